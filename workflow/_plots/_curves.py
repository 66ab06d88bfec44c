"""Survival, hazard and probability plots: credible bands over what the data alone say."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from lifezoo._plots._scene import Curve, Scene
from lifezoo._plots._style import FAINT, dress, percent, set_range, tick_text
from lifezoo.models._backend import NUMPY
from lifezoo.models._errors import unknown_name
from lifezoo.models._registry import MODELS

Span = Sequence[float] | None
_MOST_MARKS = 150


def _window(scene: Scene, span: Span, log: bool | None) -> tuple[float, float, bool]:
    """The ages to show, and whether on a log axis."""
    estimates = [estimate for estimate, _ in scene.observed]
    ages = np.concatenate([e.ages if e.ages.size else e.running for e in estimates])
    ages = np.sort(ages[ages > 0]) if (ages > 0).any() else np.ones(1)
    first, last = ages[0], max(ages[-1], *(estimate.end for estimate in estimates))
    if span is not None:
        start, end = _checked(span, bool(log))
        return start, end, bool(log)
    if log is None:
        log = bool(ages.size > 3 and last > 50 * np.median(ages))
    bunched = 0 < last - first < 0.25 * last and any(estimate.ages.size for estimate in estimates)
    if bunched:
        return first - 0.6 * (last - first), last + 0.6 * (last - first), log
    if log:
        margin = max(1.5, (last / first) ** 0.06)
        return (first / margin, last * margin, log) if last > first else (first / 10, last * 3, log)
    return 0.0, 1.08 * last, log


def _checked(span: Any, log: bool) -> tuple[float, float]:
    try:
        start, end = (float(age) for age in span)
    except (TypeError, ValueError):
        start = end = np.nan
    if not 0 <= start < end < np.inf or (log and start == 0):
        least = "above 0 on a log axis" if log else "at least 0"
        raise ValueError(f"span must be two ages, (start, end), in order and {least}, not {span!r}.")
    return start, end


def _ages(start: float, end: float, log: bool, points: int) -> np.ndarray:
    if log:
        return np.geomspace(start, end, points)
    # Curves bend fastest near age 0, where a hazard may also be infinite.
    return start + (end - start) * np.linspace(0.005, 1, points) ** (1.5 if start == 0 else 1.0)


def _draw_band(ax: Axes, scene: Scene, curve: Curve, ages: np.ndarray, band: np.ndarray) -> None:
    lower, median, upper = band
    ax.plot(ages, median, linewidth=1.8, label=curve.label or "posterior median", zorder=3, **curve.pen)
    label = None if curve.label else f"{percent(scene.prob)} credible band"
    layers = len({other.layer for other in scene.curves})
    if layers <= 2:
        ax.fill_between(ages, lower, upper, color=curve.pen["color"], alpha=0.16, linewidth=0, label=label)
    elif layers <= 4:  # more fills would blend into mud, and beyond four even outlines hide the medians
        ax.fill_between(ages, lower, upper, color=curve.pen["color"], alpha=0.04, linewidth=0)
        ax.plot(ages, lower, ages, upper, linewidth=0.7, alpha=0.7, **curve.pen)


def draw_survival(
    ax: Axes, scene: Scene, span: Span = None, log: bool | None = None, points: int = 160
) -> None:
    """The fraction surviving, over the Kaplan-Meier or Turnbull estimate."""
    start, end, log = _window(scene, span, log)
    ages, lowest = _ages(start, end, log, points), 1.0
    for curve in scene.curves:
        band = np.exp(curve.band(partial(curve.family.log_sf, xp=NUMPY), ages, scene.prob))
        _draw_band(ax, scene, curve, ages, band)
        lowest = min(lowest, np.nanmin(band))
    for estimate, colour in scene.observed:
        x, y = estimate.path()
        y = y * _surviving_to(scene, estimate.start)
        ax.plot(x, y, color=colour, linewidth=1.0, zorder=4, label=estimate.label)
        if 0 < estimate.running.size <= _MOST_MARKS:
            levels = np.interp(np.nextafter(estimate.running, np.inf), x, y)
            ax.plot(
                estimate.running, levels, "|", color=colour, markersize=6, zorder=4, label="still running"
            )
        lowest = min(lowest, np.interp(end, x, y))
    dress(ax, scene.time_label, "fraction surviving")
    set_range(ax.xaxis, start, end, log=log)
    # Where few units fail, the whole story lies just under 1.
    depth = 1.0 if lowest < 0.35 else max(1.08 * (1 - lowest), 1e-9)
    set_range(ax.yaxis, 1 - depth, 1 + 0.03 * depth)


def _surviving_to(scene: Scene, age: float) -> float:
    """The fitted survival to the age of the first entry, before which the data say nothing."""
    curve = next((curve for curve in scene.curves if curve.data.entry.min() == age), None)
    if age == 0 or curve is None:
        return 1.0
    return float(np.exp(curve.band(partial(curve.family.log_sf, xp=NUMPY), np.array([age]), 0.5)[1, 0]))


def draw_hazard(ax: Axes, scene: Scene, span: Span = None, log: bool | None = None) -> None:
    """The failure rate, over its average in bins of age."""
    start, end, log = _window(scene, span, log)
    ages = _ages(start, end, log, 200)
    bands = np.array([np.exp(c.band(c.family.log_hazard, ages, scene.prob)) for c in scene.curves])
    bands = np.minimum(bands, 1e300)
    for curve, band in zip(scene.curves, bands, strict=True):
        _draw_band(ax, scene, curve, ages, band)
    seen = [np.zeros(0)]
    for estimate, colour in scene.observed:
        edges, rates = estimate.binned_hazard()
        if rates.size:
            look: dict[str, Any] = {"color": colour, "linewidth": 1.0, "zorder": 4}
            ax.stairs(rates, np.maximum(edges, start), baseline=None, label="observed rate, in bins", **look)
            seen.append(rates)
    dress(ax, scene.time_label, "hazard (failures per unit of time)")
    set_range(ax.xaxis, start, end, log=log)
    # A hazard can be infinite at age 0, and an upper bound can run away, so neither sets the limits.
    settled = bands if log else bands[..., ages > start + 0.03 * (end - start)]
    medians = np.append(settled[:, 1], np.concatenate(seen))
    top = 1.08 * max(medians.max(), min(settled[:, 2].max(), 3 * medians.max())) or 1.0
    if log and (medians > 0).any():
        set_range(ax.yaxis, max(medians[medians > 0].min() / 3, top * 1e-12), top, log=True)
    else:
        set_range(ax.yaxis, 0, top)


def _paper(scene: Scene, paper: str | None) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    """The name of a probability paper, and its map from cumulative hazard to height."""
    families: dict[str, Any] = {name: model.family for name, model in MODELS.items()}
    papers = {name: f.standard_quantile for name, f in families.items() if hasattr(f, "standard_quantile")}
    if paper is None:
        models = {layer.fit.model for layer in scene.layers}
        paper = models.pop() if len(models) == 1 and models <= papers.keys() else next(iter(papers))
    if paper not in papers:
        raise unknown_name("paper", paper, papers)
    return paper, papers[paper]


def draw_probability(ax: Axes, scene: Scene, span: Span = None, paper: str | None = None) -> None:
    """The fraction failed on probability paper, with the data's plotting positions."""
    name, quantile = _paper(scene, paper)
    start, end, _ = _window(scene, span, True)
    ages = np.geomspace(start, end, 200)
    hazards = np.geomspace(1e-18, 36, 2000)
    fractions, heights = -np.expm1(-hazards), quantile(hazards)
    ax.set_yscale(
        "function",
        functions=(
            lambda f: quantile(-np.log1p(-np.clip(f, 1e-18, 1 - 1e-15))),
            lambda z: np.interp(z, heights, fractions),
        ),
    )
    shown = [np.zeros(0)]
    bands = [
        -np.expm1(-np.exp(c.band(c.family.log_cumulative_hazard, ages, scene.prob))) for c in scene.curves
    ]
    for curve, band in zip(scene.curves, bands, strict=True):
        _draw_band(ax, scene, curve, ages, band)
    for estimate, colour in scene.observed:
        x, y = estimate.plotting_positions()
        y = 1 - (1 - y) * _surviving_to(scene, estimate.start)
        if x.size:
            look: dict[str, Any] = {"markersize": 4.5 if x.size < 100 else 2.5, "markeredgewidth": 0}
            ax.plot(x, y, "o", color=colour, zorder=4, label=f"failures ({estimate.label})", **look)
            shown.append(y)
    dress(ax, scene.time_label, f"fraction failed ({name.capitalize()} paper)")
    set_range(ax.xaxis, start, end, log=True)
    if end > 6 * start:
        ax.xaxis.set_minor_locator(ticker.LogLocator(subs=np.arange(2.0, 10.0).tolist(), numticks=12))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        ax.grid(which="minor", axis="x", color=FAINT, linewidth=0.4)
    points = np.concatenate(shown)
    low = points.min() / 4 if points.size else np.clip(min(band[1, 0] for band in bands), 1e-9, 0.01)
    high = max(points.max(initial=4 * low), *(band[2, -1] for band in bands))
    _rule_paper(ax, low, min(high, max(0.999, 1 - (1 - points.max(initial=0.0)) / 4)))


def _rule_paper(ax: Axes, low: float, high: float) -> None:
    """Label the roundest percentages that leave each other room."""
    ax.set_ylim(low, high)
    decades = 10.0 ** -np.arange(1, 13)
    wanted = np.concatenate([decades, [0.5], 1 - decades[:7], 5 * decades[1:], 2 * decades, [0.3, 0.7]])
    height = ax.yaxis.get_transform().transform
    room, ticks = np.ptp(height(np.array([low, high]))) / 16, list[float]()
    for fraction in wanted[(wanted >= low) & (wanted <= high)]:
        if (np.abs(height(np.array(ticks)) - height(np.array([fraction]))) > room).all():
            ticks.append(fraction)
    ax.set_yticks(sorted(ticks))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda fraction, _: f"{tick_text(100 * fraction)}%"))
