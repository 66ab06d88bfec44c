"""The mean number of failures of a repairable system, and Duane's (1964) plot of its MTBF."""

import numpy as np
from matplotlib.axes import Axes

from ...models.data.life_data import last_seen, unchecked_data
from ...models.observations.periods import at_period_ends
from ...models.observations.repairs import mean_cumulative
from ...models.parts.law import Arguments
from .scene import Curve, Scene
from .style import INK, percent, set_range, style_axes

_DRAWS, _SYSTEMS = 400, 200


def mean_failures(curve: Curve, ages: np.ndarray, prob: float) -> np.ndarray:
    """The band of a new system's mean number of failures by each age. With memory, it is simulated."""
    observation, rng = curve.questions.problem.model.observation, np.random.default_rng(0)

    def simulated(_: np.ndarray, args: Arguments) -> np.ndarray:
        zeros = np.zeros(_SYSTEMS)
        new = unchecked_data(zeros, zeros + np.inf, zeros, np.ones(_SYSTEMS, int), np.arange(_SYSTEMS))
        each = np.array(np.broadcast_arrays(*args.values()))
        each = each[:, rng.permutation(each.shape[1])[:_DRAWS], None]
        parts = (dict(zip(args, part, strict=True)) for part in np.array_split(each, 4, axis=1))
        return np.vstack(
            [observation.future_counts(curve.law, one, new, ages, rng).mean(1) for one in parts]
        ).T

    if observation.has_memory:
        return curve.band(simulated, ages, prob)
    return np.exp(curve.band(curve.law.log_cumulative_hazard, ages, prob))


def draw_duane(ax: Axes, scene: Scene) -> None:
    """On log axes a power-law process is a straight line, whose slope is 1 - shape."""
    every = np.concatenate([last_seen(layer.fit.data) for layer in scene.layers])
    ages = np.geomspace(
        every.min(where=every > 0, initial=every.max() or 1) / 1.5, 1.5 * every.max() or 1, 60
    )
    heights = []
    for number, curve in enumerate(scene.curves):
        high, middle, low = ages / mean_failures(curve, ages, scene.prob)
        current = np.exp(-curve.band(curve.law.log_hazard, ages, scene.prob)[1])
        if curve.banded:
            band = None if curve.label else f"{percent(scene.prob)} credible band"
            ax.fill_between(ages, low, high, color=curve.pen["color"], alpha=0.18, linewidth=0, label=band)
        ax.plot(ages, middle, linewidth=1.8, label=curve.label or "cumulative MTBF", **curve.pen)
        label = None if number else "instantaneous MTBF"
        ax.plot(ages, current, linewidth=1.2, linestyle=":", color=curve.pen["color"], label=label)
        heights += [middle, current]
        if curve.data is not None:
            times, counts = mean_cumulative(at_period_ends(curve.data))
            # What came before any system was watched can only be taken from the model.
            counts = counts + np.interp(
                curve.data.entry.min(), np.append(0, ages), np.append(0, ages / middle)
            )
            colour, label = curve.pen["color"] if curve.label else INK, None if number else "the data"
            ax.plot(times, times / counts, "o", markersize=3.5, color=colour, label=label)
            heights.append(times / counts)
    shown = np.clip(np.concatenate(heights), 1e-300, 1e300)
    style_axes(ax, scene.time_label, "mean time between failures")
    set_range(ax.xaxis, ages[0], ages[-1], log=True)
    set_range(ax.yaxis, shown.min() / 1.5, shown.max() * 1.5, log=True)
