"""The number of further failures among the units still running."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...models.core.model import Model
from ...models.data.columns import refuse_durations
from ...models.data.life_data import LifeData, last_seen, subset
from .ruler import roundest
from .scene import Layer, Scene
from .style import COLOURS, add_heading, condition_pen, literal, pen, percent, set_range, style_axes


def running_ages(data: LifeData, model: Model) -> np.ndarray:
    """The ages of the rows that run on. A repairable system does so even after a failure."""
    return last_seen(data)[model.observation.at_risk(data)]


def usual_horizon(ages: np.ndarray) -> float:
    """A round time near half the age of the oldest unit still running."""
    oldest = float(ages.max(initial=0.0)) or 2.0
    return roundest(0.35 * oldest, 0.7 * oldest)


class _Count(NamedTuple):
    """The survivors whose failures one series counts."""

    layer: Layer
    data: LifeData
    which: dict[str, Any]
    label: str
    pen: dict[str, Any]


def _counts(scene: Scene) -> list[_Count]:
    """One for each group or condition asked about. A regression's units run on under their own covariates."""
    counts = []
    for layer in scene.layers:
        data, problem = layer.data, layer.state.problem
        if not layer.designs:
            if scene.at is not None:
                raise ValueError("A fit without a formula forecasts all its survivors. Leave it or at= out.")
            if problem.by_row:
                counts.append(_Count(layer, data, {}, layer.label, pen(layer.index)))
            for c in () if problem.by_row else Scene([layer], scene.prob).curves:
                counts.append(_Count(layer, c.data or data, {"group": c.group}, c.label, c.pen))
        elif scene.at is None:
            counts.append(_Count(layer, data, {}, layer.label, pen(layer.index)))
        else:
            conditions = layer.state.conditions(scene.at, whole=False)
            for number, condition in enumerate(conditions):
                rows = np.flatnonzero(
                    problem.rows_at(condition, data) & problem.model.observation.at_risk(data)
                )
                if not rows.size:
                    raise ValueError(
                        f"No unit is still running at {condition}, and a forecast is of the data's own "
                        "survivors. Leave at= out, or use fit.predict(at=) for a new unit."
                    )
                label = ", ".join(
                    filter(None, [layer.label, literal(condition) if len(conditions) > 1 else ""])
                )
                own = pen(layer.index + len(COLOURS) * number) if layer.label else condition_pen(number)
                counts.append(_Count(layer, subset(data, rows), {"at": condition.given}, label, own))
    return counts


def _horizons(counts: list[_Count], horizon: float | None) -> np.ndarray:
    """About ten round times up to the horizon."""
    ages = np.concatenate([running_ages(count.data, count.layer.state.problem.model) for count in counts])
    if not ages.size:
        raise ValueError(
            "No unit is still running, so there is nothing to forecast. For a new unit, use fit.predict()."
        )
    refuse_durations("horizon", horizon)
    if horizon is None:
        horizon = usual_horizon(ages)
    if not isinstance(horizon, Real) or not 0 < horizon < np.inf:
        raise ValueError(f"horizon must be one positive time, the end of the forecast, not {horizon!r}.")
    steps = np.asarray(ticker.MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(0, horizon))
    return np.append(steps[(steps > 0) & (steps < horizon - steps[1] / 2)], horizon)


def draw_forecast(ax: Axes, scene: Scene, horizon: float | None = None) -> None:
    """Bars for the predictive interval, since a count has no values between whole numbers."""
    counts = _counts(scene)
    times, top = _horizons(counts, horizon), 1.0
    width = 0.6 * times[0] / len(counts)
    for number, curve in enumerate(counts):
        table = curve.layer.fit.forecast(times, scene.prob, **curve.which)
        x = times + width * (number - (len(counts) - 1) / 2)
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
        top = max(top, table[["upper", "mean"]].replace(np.inf, 0).max(axis=None))
    if first := next((count for count in counts if count.layer.designs), None):
        asked = [] if scene.at is None else first.layer.state.conditions(scene.at, whole=False)
        whose = "All survivors" if not asked else f"The survivors at {'; '.join(map(str, asked))}"
        add_heading(ax, f"{whose}, each under its own conditions")
    style_axes(ax, f"further {scene.time_label}", "further failures, cumulative")
    set_range(ax.xaxis, 0, times[-1] + 0.6 * times[0])
    set_range(ax.yaxis, 0, 1.06 * top, whole=True)
