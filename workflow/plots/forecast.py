"""The number of further failures among the units still running."""

from numbers import Real

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...models.data.columns import refuse_durations
from ...models.data.life_data import LifeData
from .ruler import roundest
from .scene import Scene
from .style import dress, percent, set_range


def usual_horizon(data: LifeData) -> float:
    """A round time near half the age of the oldest unit still running."""
    oldest = float(data.lower[data._running].max(initial=0.0)) or 2.0
    return roundest(0.35 * oldest, 0.7 * oldest)


def horizons_of(scene: Scene, horizon: float | None) -> np.ndarray:
    """About ten round times up to the horizon."""
    if not any(curve.data._running.any() for curve in scene.curves):
        raise ValueError(
            "No unit is still running, so there is nothing to forecast. For a new unit, use fit.predict()."
        )
    refuse_durations("horizon", horizon)
    if horizon is None:
        horizon = max(usual_horizon(curve.data) for curve in scene.curves if curve.data._running.any())
    if not isinstance(horizon, Real) or not 0 < horizon < np.inf:
        raise ValueError(f"horizon must be one positive time, the end of the forecast, not {horizon!r}.")
    steps = np.asarray(ticker.MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(0, horizon))
    return np.append(steps[(steps > 0) & (steps < horizon - steps[1] / 2)], horizon)


def draw_forecast(ax: Axes, scene: Scene, horizon: float | None = None) -> None:
    """Bars for the predictive interval, since a count has no values between whole numbers."""
    times, top = horizons_of(scene, horizon), 1.0
    width = 0.6 * times[0] / len(scene.curves)
    for number, curve in enumerate(scene.curves):
        table = curve.layer.fit.forecast(times, scene.prob, group=curve.group)
        x = times + width * (number - (len(scene.curves) - 1) / 2)
        ax.bar(
            x,
            table["upper"] - table["lower"],
            0.9 * width,
            table["lower"],
            color=curve.pen["color"],
            alpha=0.25,
            label=None if curve.label else f"{percent(scene.prob)} prediction interval",
        )
        look = {"marker": "o", "markersize": 4, "markevery": slice(1, None), "linewidth": 1.6, **curve.pen}
        ax.plot(np.append(0, x), np.append(0, table["mean"]), label=curve.label or "expected number", **look)
        top = max(top, table["upper"].max(), table["mean"].max())
    dress(ax, f"further {scene.time_label}", "further failures, cumulative")
    set_range(ax.xaxis, 0, times[-1] + 0.6 * times[0])
    set_range(ax.yaxis, 0, 1.06 * top, whole=True)
