"""The box of parameters on a probability plot."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..support.tables import Interval, statistics
from .scene import Scene
from .style import FAINT, INK, literal, percent, tick_text

_MOST_ROWS = 6


def add_parameter_box(ax: Axes, scene: Scene) -> None:
    """List a lone fit's parameters, with their intervals."""
    if scene.layers[1:] or not scene.layers[0].state.problem.model.parameters:
        return
    state, rows = scene.layers[0].state, []
    fits = {f" for {label}": one for label, one in state.components.items()} or {"": state}
    named = [(one, p.name, suffix) for suffix, one in fits.items() for p in one.problem.model.parameters]
    for one, name, suffix in named[:_MOST_ROWS]:
        points = statistics(one.posterior, one.problem.parameter(name), Interval(scene.prob))[:3]
        digits = next((n for n in range(3, 12) if len({f"{x:.{n}g}" for x in points}) == len(set(points))), 3)
        median, lower, upper = (
            tick_text(float(f"{x:.{digits}g}")) if abs(x) < 1e300 else "∞" for x in points
        )
        bounds = "fixed" if name in one.problem.fixed else f"{lower} to {upper}"
        rows.append(literal(f"{name}: {median} ({bounds}){suffix}", 56))
    if len(named) > _MOST_ROWS:
        rows.append(f"and {len(named) - _MOST_ROWS:,} more")
    text = "\n".join([f"median ({percent(scene.prob)} interval)", *rows])
    look: dict[str, Any] = {"multialignment": "left", "fontsize": 8, "color": INK, "gid": "parameters"}
    look["bbox"] = {"facecolor": "white", "edgecolor": FAINT, "alpha": 0.85}
    figure = ax.figure
    if scene.curves[1:] and isinstance(figure, Figure) and figure.get_constrained_layout():
        # Several lines leave no corner empty, so the box goes under the plot.
        above = [ax.xaxis.label, *(one for one in ax.texts if one.get_gid() == "note")][-1]
        look |= {"xycoords": above, "textcoords": "offset points", "ha": "center", "va": "top"}
        ax.annotate(text, (0.5, 0), (0, -10), **look)
        if figure.axes == [ax]:
            figure.set_figheight(figure.get_figheight() + 0.3 + 0.14 * text.count("\n"))
    else:
        look |= {"transform": ax.transAxes, "ha": "right", "va": "bottom"}
        ax.text(0.98, 0.03, text, zorder=3.5, in_layout=False, **look)  # over the lines, and under the data
