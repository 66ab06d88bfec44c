"""The failures per repairable system up to each age, over the data's own estimate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...models.data.life_data import last_seen
from ...models.observations.periods import at_period_ends
from ...models.observations.repairs import mean_cumulative
from .cumulative_bounds import mean_cumulative_bounds
from .growth import mean_failures
from .scene import Scene
from .style import INK, percent, set_range, style_axes


def draw_cumulative(ax: Axes, scene: Scene) -> None:
    """A curve that bends down means that the systems are improving."""
    oldest = max(float(last_seen(layer.fit.data).max()) for layer in scene.layers) or 1.0
    ages, top, shown = 1.05 * oldest * np.linspace(1e-3, 1, 150) ** 2, 0.0, []
    for curve in scene.curves:
        low, middle, high = mean_failures(curve, ages, scene.prob)
        band = None if curve.label else f"{percent(scene.prob)} credible band"
        if curve.banded:
            ax.fill_between(ages, low, high, color=curve.pen["color"], alpha=0.18, linewidth=0, label=band)
        ax.plot(ages, middle, linewidth=1.8, label=curve.label or "posterior median", **curve.pen)
        top = max(top, min(high[-1], 3 * middle[-1]))
        if curve.data is not None and (watched := at_period_ends(curve.data)) not in shown:
            shown.append(watched)
            # What came before any system was watched can only be taken from the model.
            start = float(watched.entry.min())
            times, counts = mean_cumulative(watched)
            before = np.interp(start, ages, middle, left=0.0)
            steps = np.append(0.0, counts) + before
            colour = curve.pen["color"] if shown[1:] or (curve.questions.at and curve.label) else INK
            ax.stairs(
                steps,
                np.concatenate([[start], times, [watched.lower.max()]]),
                baseline=None,
                color=colour,
                linewidth=1.1,
                zorder=3,
                label="mean cumulative function of the data" if len(shown) == 1 else None,
            )
            top = max(top, steps[-1])
            if curve.banded and times.size:
                at, bounds, method = mean_cumulative_bounds(watched, scene.prob)
                at, bounds = (
                    np.append(at, watched.lower.max()),
                    np.column_stack([bounds, bounds[:, -1]]) + before,
                )
                label = f"its {percent(scene.prob)} confidence bounds ({method})"
                look: dict[str, Any] = {"color": colour, "linewidth": 0.9, "linestyle": ":", "where": "post"}
                ax.step(at, bounds[0], label=label, **look)
                ax.step(at, bounds[1], **look)
                top = max(top, min(bounds.max(), 2 * steps[-1]))
    style_axes(ax, scene.time_label, "failures per system, cumulative")
    set_range(ax.xaxis, 0, ages[-1])
    set_range(ax.yaxis, 0, float(np.clip(1.05 * top, 1e-300, 1e300)))
