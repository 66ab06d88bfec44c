"""The box of parameters on a probability plot."""

from matplotlib.axes import Axes

from ..support.tables import Interval, statistics
from .scene import Scene
from .style import FAINT, INK, literal, percent, tick_text

_MOST_ROWS = 6


def add_parameter_box(ax: Axes, scene: Scene) -> None:
    """List a lone fit's parameters at the lower right, which rising lines leave empty."""
    if scene.layers[1:]:
        return
    state, rows = scene.layers[0].state, []
    fits = {f" of {label}": one for label, one in state.components.items()} or {"": state}
    named = [(one, p.name, suffix) for suffix, one in fits.items() for p in one.problem.model.parameters]
    for one, name, suffix in named[:_MOST_ROWS]:
        points = statistics(one.posterior, one.problem.parameter(name), Interval(scene.prob))[:3]
        digits = next((n for n in range(3, 12) if len({f"{x:.{n}g}" for x in points}) == len(set(points))), 3)
        median, lower, upper = (
            tick_text(float(f"{x:.{digits}g}")) if abs(x) < 1e300 else "∞" for x in points
        )
        bounds = "fixed" if name in one.problem.fixed else f"{lower} to {upper}"
        rows.append(f"{literal(name + suffix, 30)}: {median} ({bounds})")
    if len(named) > _MOST_ROWS:
        rows.append(f"and {len(named) - _MOST_ROWS:,} more")
    box = ax.text(
        0.98,
        0.03,
        "\n".join([f"median ({percent(scene.prob)} interval)", *rows]),
        transform=ax.transAxes,
        ha="right",
        va="bottom",
        multialignment="left",
        fontsize=8,
        color=INK,
        zorder=3.5,  # over the lines, and under the data
        gid="parameters",
        bbox={"facecolor": "white", "edgecolor": FAINT, "alpha": 0.85},
    )
    box.set_in_layout(False)
