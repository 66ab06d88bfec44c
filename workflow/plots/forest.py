"""Each lot alone beside its pooled answer, above the answer for a new lot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...inference.questions.lots import Forest, counts
from ...models.core.quantities import LOG
from ...models.parts.predictors import label
from ..results.lots import across_lots
from ..support.tables import Interval
from .scene import Scene
from .style import COLOURS, FAINT, INK, MUTED, add_heading, dress, literal, percent, set_range

_MOST_NAMED = 40
_WIDEST = 3.0  # lots alone may stretch the axis to so many times the pooled intervals' span


def _bars(
    ax: Axes, points: np.ndarray, y: np.ndarray, colour: str, name: str, marker: str, size: float
) -> None:
    ax.hlines(y, points[1], points[2], color=colour, linewidth=size / 3)
    ax.plot(points[0], y, marker, color=colour, markersize=size, label=name)


def _rule(ax: Axes, forest: Forest) -> None:
    log = forest.quantity.scale is LOG
    pooled, alone = (
        np.log(np.clip(x, 1e-300, 1e300)) if log else x
        for x in (np.column_stack([forest.pooled, forest.new]), forest.alone[~np.isnan(forest.alone)])
    )
    reach = (_WIDEST - 1) / 2 * np.ptp(pooled)
    shown = np.append(pooled, alone.clip(pooled.min() - reach, pooled.max() + reach))
    ends = np.array([shown.min(), shown.max()]) + (np.ptp(shown) or 1.0) * np.array([-0.04, 0.04])
    low, high = np.exp(ends.clip(-700, 700)) if log else ends.clip(0, 1)
    set_range(ax.xaxis, low, high, log=log)


def draw_forest(ax: Axes, scene: Scene, quantity: str = "life(0.1)") -> None:
    """The lots are in the order of their pooled medians."""
    if len(scene.layers) > 1:
        raise ValueError("A forest plot shows one fit. Draw the others on their own axes.")
    layer, state = scene.layers[0], scene.layers[0].state
    given = scene.settings(layer, single=True)[0].given if layer.design and scene.at is None else scene.at
    problem, at = state.problem, across_lots(state, quantity, given)
    assert problem.model.design is not None
    forest = Forest.of(problem, state.posterior, at, quantity, Interval(scene.prob).levels)
    name, size = literal(problem.model.design.formula.grouping, 20), len(problem.lots)
    order, named = np.argsort(forest.pooled[0], kind="stable"), size <= _MOST_NAMED
    y, last, mark = np.arange(size)[::-1] * 1.0, -max(1.3, size / 20), 4.5 if named else max(200 / size, 1.0)
    figure = ax.figure
    if isinstance(figure, Figure) and figure.axes == [ax] and figure.get_constrained_layout():
        figure.set_figheight(max(figure.get_figheight(), 1.9 + 0.24 * (size if named else 20)))
    ax.axvspan(*forest.new[1:], color=COLOURS[1], alpha=0.07, linewidth=0)
    _bars(
        ax,
        forest.alone[:, order],
        y + 0.17,
        MUTED if named else "#b8bec4",
        f"each {name} alone",
        "s",
        0.8 * mark,
    )
    _bars(ax, forest.pooled[:, order], y - 0.17, COLOURS[0], "pooled", "o", mark)
    _bars(ax, forest.new[:, None], np.array([last]), COLOURS[1], f"a new {name}", "D", 5.0)
    timed = forest.quantity.scale is LOG and not forest.quantity.label.startswith("hazard")
    dress(
        ax,
        literal(forest.quantity.label) + f" ({scene.time_label})" * timed,
        f"{name} (failures / units)" if named else f"{size:,} levels of {name}",
        grid=False,
    )
    ax.grid(axis="x", color=FAINT, linewidth=0.7)
    units, failures = counts(problem)
    names = [
        f"{literal(label(problem.lots[i]), 24)} ({failures[i]:,}/{units[i]:,})" for i in order[: size * named]
    ]
    ax.set_yticks([*y[: size * named], last], [*names, "new"], color=INK)
    ax.set_ylim(last - max(0.8, size / 30), size - 1 + max(0.7, size / 50))
    _rule(ax, forest)
    lacking = f" A {name} with no failure has no answer alone." * bool((failures == 0).any())
    beyond = " The condition is outside the tested range." * any(note.kind == "range" for note in at.notes)
    add_heading(ax, f"Medians and {percent(scene.prob)} intervals.{lacking}{beyond}")
