"""The failures that were seen, beside those of data that the fit would have given."""

import numpy as np
from matplotlib.axes import Axes

from ...inference.checking.replicates import Replicates
from ...models.numerics.backend import shape_of
from ..results.state import FitState
from .scene import Scene
from .style import INK, add_heading, literal, pen, percent, set_range, style_axes

_COPIES, _LEAST_COPIES, _AGES = 400, 40, 150


def _counts(state: FitState, index: int, ages: np.ndarray) -> np.ndarray:
    """The failures by each age in copies of one sample, each from its own draw of the parameters."""
    problem, rng = state.problem, state.rng(6, 0)
    sample, points = problem.samples[index], state.values
    size, found = Replicates.affordable(sample, _COPIES), []
    for _ in range(-(-_LEAST_COPIES // size)):
        chosen = rng.integers(np.prod(shape_of(points)), size=size)
        values = {name: np.ravel(x)[chosen] if np.size(x) > 1 else x for name, x in points.items()}
        args = problem.arguments_by_row(values, sample.columns, index)
        copies = Replicates.draw(problem.model.observation, problem.model.law, args, sample, size, rng)
        found.append(copies.failed_by(ages))
    return np.vstack(found)


def draw_predictive(ax: Axes, scene: Scene) -> None:
    """The copies are censored and inspected as the data were, so the band allows for that."""
    parts = [
        (", ".join(filter(None, [layer.label, literal(name)])), own, index)
        for layer in scene.layers
        for name, own, index in layer.state.samples_of_lives()
    ]
    oldest = max(own.problem.samples[index].data.lower.max() for _, own, index in parts)
    uppers = np.concatenate([own.problem.samples[index].data.upper for _, own, index in parts])
    uppers = uppers[np.isfinite(uppers) & (uppers > 0)]
    oldest, top = max(oldest, uppers.max(initial=0.0)) or 1.0, 1.0
    log = bool(uppers.size > 3 and oldest > 30 * np.median(uppers))
    even = np.geomspace(uppers.min() / 2, oldest, _AGES) if log else np.linspace(0, oldest, _AGES)
    ages = np.union1d(
        even, np.quantile(uppers, np.linspace(0, 1, _AGES), method="nearest") if uppers.size else []
    )
    for number, (label, own, index) in enumerate(parts):
        levels, colour = np.array([1 - scene.prob, 1, 1 + scene.prob]) / 2, pen(number)["color"]
        low, middle, high = np.quantile(_counts(own, index, ages), levels, axis=0)
        seen = Replicates.observed(own.problem.samples[index]).failed_by(ages)[0]
        band = None if label else f"{percent(scene.prob)} of simulated data"
        ax.fill_between(ages, low, high, step="post", color=colour, alpha=0.18, linewidth=0, label=band)
        ax.step(ages, middle, where="post", linewidth=1.0, color=colour, label=label or "their median")
        ax.step(
            ages,
            seen,
            where="post",
            linewidth=1.8,
            color=colour if label else INK,
            label=None if label else "observed",
        )
        top = max(top, high.max(), seen.max())
    if parts[0][0]:
        add_heading(
            ax, f"Bold: observed. Thin and shaded: the median and {percent(scene.prob)} of simulated data."
        )
    style_axes(ax, scene.time_label, "failures seen, cumulative")
    set_range(ax.xaxis, ages[0], ages[-1] * 1.02, log=log)
    set_range(ax.yaxis, 0, 1.05 * top, whole=True)
