"""Each lot alone beside its pooled answer, above the answer for a new lot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...inference.questions.lots import Forest, counts, grouping_of
from ...models.core.quantities import LOG
from ...models.core.questions import Questions
from ...models.support.errors import label
from ..results.lots import across_lots
from ..support.tables import Interval
from .scene import Scene
from .style import COLOURS, FAINT, INK, MUTED, add_heading, literal, percent, set_range, style_axes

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


def draw_forest(ax: Axes, scene: Scene, quantity: str | None = None, grouping: str | None = None) -> None:
    """The lots are in the order of their pooled medians."""
    if len(scene.layers) > 1:
        raise ValueError("A forest plot shows one fit. Draw the others on their own axes.")
    layer, state, problem = scene.layers[0], scene.layers[0].state, scene.layers[0].state.problem
    lots, quantity = grouping_of(problem, grouping), quantity or problem.model.observation.headline
    given = scene.settings(layer, single=True)[0].given if scene.at is None else scene.at
    at = across_lots(state, quantity, lots, given)
    forest = Forest.of(
        state.posterior, lots, Questions(problem, at=at), quantity, Interval(scene.prob).levels
    )
    name, size, any_alone = literal(lots.name, 20), lots.size, not np.isnan(forest.alone).all()
    order, named = np.argsort(forest.pooled[0], kind="stable"), size <= _MOST_NAMED
    y = np.arange(size, dtype=float)[::-1]
    last = -max(1.3, size / 20)
    mark = 4.5 if named else max(200 / size, 1.0)
    figure = ax.figure
    if isinstance(figure, Figure) and figure.axes == [ax] and figure.get_constrained_layout():
        figure.set_figheight(max(figure.get_figheight(), 1.9 + 0.24 * (size if named else 20)))
    ax.axvspan(*forest.new[1:], color=COLOURS[1], alpha=0.07, linewidth=0)
    if any_alone:
        grey = MUTED if named else "#b8bec4"
        _bars(ax, forest.alone[:, order], y + 0.17, grey, f"each {name} alone", "s", 0.8 * mark)
    _bars(ax, forest.pooled[:, order], y - 0.17, COLOURS[0], "pooled", "o", mark)
    _bars(ax, forest.new[:, None], np.array([last]), COLOURS[1], f"a new {name}", "D", 5.0)
    quantity_label = literal(forest.quantity.label)
    timed = forest.quantity.scale is LOG and not forest.quantity.label.startswith("hazard")
    lives = not problem.model.observation.takes_readings  # readings have no failures to count
    style_axes(
        ax,
        f"{quantity_label} ({scene.time_label})" if timed else quantity_label,
        name + " (failures / units)" * lives if named else f"{size:,} levels of {name}",
        grid=False,
    )
    ax.grid(axis="x", color=FAINT, linewidth=0.7)
    units, failures = counts(problem, lots)
    labelled = order if named else order[:0]
    names = [
        literal(label(lots.labels[i]), 24) + f" ({failures[i]:,}/{units[i]:,})" * lives for i in labelled
    ]
    ax.set_yticks([*y[: labelled.size], last], [*names, "new"], color=INK)
    ax.set_ylim(last - max(0.8, size / 30), size - 1 + max(0.7, size / 50))
    _rule(ax, forest)
    sentences = [f"Medians and {percent(scene.prob)} intervals."]
    if lives and any_alone and (failures == 0).any():
        sentences.append(f"A {name} with no failure has no answer alone.")
    if any(note.kind == "range" for note in at.notes):
        sentences.append("The condition is outside the tested range.")
    add_heading(ax, " ".join(sentences))
