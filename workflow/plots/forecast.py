"""The number of further failures among the units still running."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...models.core.model import Model
from ...models.data.columns import refuse_durations
from ...models.data.life_data import LifeData, last_seen, subset
from ..results.forecasts import Outlook, positive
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


def _counts(scene: Scene, others: bool) -> list[_Count]:
    """One for each group or condition asked about. With `others`, the data need no survivors of their own."""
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
                running = problem.model.observation.at_risk(data)
                rows = (
                    np.arange(len(data))
                    if others
                    else np.flatnonzero(problem.rows_at(condition, data) & running)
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


def _horizons(counts: list[_Count], horizon: float | None, others: bool) -> np.ndarray:
    """About ten round times up to the horizon."""
    ages = np.concatenate([running_ages(count.data, count.layer.state.problem.model) for count in counts])
    if not ages.size and others:
        ages = np.concatenate([last_seen(count.data) for count in counts])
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


def draw_forecast(ax: Axes, scene: Scene, horizon: float | None = None, **outlook: Any) -> None:
    """Bars for the predictive interval, since a count has no values between whole numbers."""
    outlook = {name: value for name, value in outlook.items() if value is not None}
    others, periods, costs = bool(outlook.keys() & {"fleet", "sales"}), "period" in outlook, "cost" in outlook
    counts = _counts(scene, others)
    times, top = _horizons(counts, horizon, others), positive("cost", outlook.get("cost", 1.0))
    asked_times = times[-1] if periods else times
    for number, curve in enumerate(counts):
        table = curve.layer.fit.forecast(asked_times, scene.prob, **curve.which, **outlook)
        times = table.index.get_level_values(-1).to_numpy(float)
        width = 0.6 * times[0] / len(counts)
        x = times + width * (number - (len(counts) - 1) / 2)
        lengths = np.diff(times, prepend=0.0) / times[0] if periods else np.ones(times.size)
        ax.bar(
            x,
            table["upper"] - table["lower"],
            0.9 * width * lengths,
            table["lower"],
            color=curve.pen["color"],
            alpha=0.25,
            label=None if curve.label else f"{percent(scene.prob)} prediction interval",
        )
        look = {"marker": "o", "markersize": 4, "markevery": slice(1, None), "linewidth": 1.6, **curve.pen}
        start = np.nan if periods else 0.0  # only a running total starts from nothing
        label = curve.label or ("expected cost" if costs else "expected number")
        x, means = np.append(0, x), np.append(start, table["mean"])
        if lengths[-1] < 0.999:  # a line down to a short last period would look like a fall in the rate
            text = "" if number else "part\nperiod"
            ax.annotate(
                text, (x[-1], table["upper"].iloc[-1]), (3, 3), textcoords="offset points", size="small"
            )
            x, means = np.insert(x, -1, np.nan), np.insert(means, -1, np.nan)
        ax.plot(x, means, label=label, **look)
        top = max(top, table[["upper", "mean"]].replace(np.inf, 0).max(axis=None))
    if first := next((count for count in counts if count.layer.designs), None):
        asked = [] if scene.at is None else first.layer.state.conditions(scene.at, whole=False)
        whose = "All survivors" if not asked else f"The survivors at {'; '.join(map(str, asked))}"
        whose = whose.replace("survivors", "units", 1) if "sales" in outlook else whose
        add_heading(ax, f"{whose}, each under its own conditions")
    limited = Outlook(horizon, **outlook).limit(counts[0].layer.data) < np.inf
    what = ("cost" if costs else "further failures") + " in warranty" * bool(limited)
    style_axes(ax, f"further {scene.time_label}", f"{what}, {'by period' if periods else 'cumulative'}")
    set_range(ax.xaxis, 0, times[-1] + 0.6 * times[0])
    set_range(ax.yaxis, 0, 1.06 * top, whole=not costs)
