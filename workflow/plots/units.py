"""The data's rows as marks: failures, survivors and intervals, with their counts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...models.data.life_data import LifeData
from .style import tick_text

_MOST_COUNTS = 30


def draw_units(
    ax: Axes, x: np.ndarray, data: LifeData, colour: str, *, faint: bool = False, logs: bool = False
) -> np.ndarray:
    """Draw each row's ages, or their logs, above its x. Return the heights drawn."""
    rows, which = np.unique(np.column_stack([x, data.lower, data.upper]), axis=0, return_inverse=True)
    (x, lower, upper), count = rows.T, np.bincount(which.ravel(), data.count)
    exact, running = lower == upper, np.isinf(upper) & (lower > 0)
    left, between = (lower == 0) & np.isfinite(upper), (lower > 0) & (lower < upper) & np.isfinite(upper)
    low, high = np.log(rows.T[1:]) if logs else rows.T[1:]
    middle = (low + high) / 2 if logs else np.sqrt(low) * np.sqrt(high)
    height = np.select([left, between], [high, middle], low)
    look: dict[str, Any] = {"color": colour, "alpha": 0.4 if faint else 0.9, "zorder": 4}
    size = 4.5 if x.size < 100 else 3.0
    suffix = ", moved" if faint else ""
    for kind, marker, face, label in (
        (exact, "o", colour, "failed"),
        (running, "^", "none", "still running"),
        (left, "v", colour, "failed earlier"),
        (between, "s", colour, "failed in the interval"),
    ):
        if kind.any():
            mark: dict[str, Any] = {
                "markersize": size + 1 if face == "none" else size,
                "markerfacecolor": face,
                "markeredgewidth": 0.8,
            }
            ax.plot(x[kind], height[kind], marker, label=label + suffix, **mark, **look)
    if between.any():
        ax.vlines(x[between], low[between], high[between], linewidth=1.0, **look)
    drawn = exact | running | left | between
    several = drawn & (count > 1)
    # Beyond a few, numbers would hide the marks, so the marks grow instead.
    if several.sum() > _MOST_COUNTS:
        areas = size**2 * (1 + 15 * count[several] / count[several].max())
        ax.scatter(x[several], height[several], areas, colour, alpha=0.15, lw=0, label="several units")
    else:
        for i in np.flatnonzero(several):  # survivors' counts go on the left, clear of the last failures'
            place: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": 7.5}
            place["ha"] = "right" if running[i] else "left"
            ax.annotate(
                f"×{tick_text(count[i])}", (x[i], height[i]), (-5 if running[i] else 5, 0), **place, **look
            )
    return np.concatenate([height[drawn], low[between], high[between]])
