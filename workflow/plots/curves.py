"""Survival, hazard, density and probability plots: credible bands over what the data alone say."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...inference.questions.nonparametric import Estimate
from ...inference.questions.shapes import life_band
from ...models.data.columns import refuse_durations
from ...models.laws.location_scale import LogLocationScale
from ...models.numerics.backend import NUMPY
from ...models.observations.lives import LIVES
from ...models.support.errors import unknown_name
from ...models.zoo import MODELS
from .parameters import add_parameter_box
from .scene import Curve, Scene
from .style import FAINT, INK, percent, set_range, style_axes, tick_text

Span = Sequence[float] | None
_MOST_MARKS = 150
_RESUMES = "The data's estimate borrows from the fit to resume."


def _window(scene: Scene, span: Span, log: bool | None) -> tuple[float, float, bool]:
    """The ages to show, and whether on a log axis."""
    estimates = [estimate for estimate, _ in scene.observed]
    # A condition at which no unit failed is shown over the ages at which the fit has its units fail.
    lives = [_lives(curve) for curve in scene.curves if curve.questions.at or curve.beyond]
    unseen = [_lives(curve) for curve in scene.curves if curve.beyond]
    seen = [e.ages if e.ages.size else e.running for e in estimates]
    ages = np.concatenate([*seen, *unseen] or lives)
    ages = np.sort(ages[ages > 0]) if (ages > 0).any() else np.ones(1)
    first, last = ages[0], max([ages[-1], *(estimate.ends[-1] for estimate in estimates)])
    if span is not None:
        start, end = checked_span(span, bool(log))
        return start, end, bool(log)
    if log is None:
        log = bool(ages.size > 3 and last > 50 * np.median(ages))
        log |= bool(lives and np.ptp(np.log(lives)[:, 1]) > np.log(10))
    bunched = 0 < last - first < 0.25 * last and any(estimate.ages.size for estimate in estimates)
    if bunched:
        return first - 0.6 * (last - first), last + 0.6 * (last - first), log
    if log:
        margin = max(1.5, (last / first) ** 0.06)
        return (first / margin, last * margin, log) if last > first else (first / 10, last * 3, log)
    return 0.0, 1.08 * last, log


def _lives(curve: Curve) -> np.ndarray:
    """The ages by which 1% and 90% have failed, of the units that fail but not at once, at a condition."""
    first, last = -np.expm1(_log_survival(curve, np.exp([-200.0, 200.0])))
    fractions = np.clip(first + (last - first) * np.array([0.01, 0.9]), 1e-12, 1 - 1e-12)
    logs = [life_band([curve.questions], curve.layer.values, p, 0.5)[1, 0] for p in fractions]
    return np.exp(np.clip(logs, -200, 200))


def checked_span(span: Any, log: bool) -> tuple[float, float]:
    """The first and last age that a user asked to see."""
    refuse_durations("span", span)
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
    ax.plot(
        ages,
        median,
        linewidth=1.8 if curve.banded else 1.3,
        label=curve.label or "posterior median",
        zorder=3,
        **curve.pen,
    )
    label = None if curve.label else f"{percent(scene.prob)} credible band"
    layers = len({other.layer for other in scene.curves if other.banded})
    if not curve.banded:
        return
    if layers <= 2:
        ax.fill_between(ages, lower, upper, color=curve.pen["color"], alpha=0.16, linewidth=0, label=label)
    elif (
        layers <= 4
    ):  # more than two fills cannot be told apart, and more than four outlines hide the medians
        ax.fill_between(ages, lower, upper, color=curve.pen["color"], alpha=0.04, linewidth=0)
        ax.plot(ages, lower, ages, upper, linewidth=0.7, alpha=0.7, **curve.pen)


def draw_survival(
    ax: Axes, scene: Scene, span: Span = None, log: bool | None = None, points: int = 160
) -> None:
    """The fraction surviving, over the Kaplan-Meier or Turnbull estimate."""
    start, end, log = _window(scene, span, log)
    ages, lowest = _ages(start, end, log, points), 1.0
    for curve in scene.curves:
        band = np.exp(curve.band(partial(curve.law.log_sf, xp=NUMPY), ages, scene.prob))
        _draw_band(ax, scene, curve, ages, band)
        lowest = min(lowest, np.nanmin(band))
    for estimate, colour in _bridged(scene):
        (x, y), running = estimate.path(), estimate.running
        ax.plot(x, y, color=colour, linewidth=1.0, zorder=4, label=_label(estimate))
        if 0 < running.size <= _MOST_MARKS:
            levels = estimate.at(running)
            ax.plot(running, levels, "|", color=colour, markersize=6, zorder=4, label="still running")
        drawn = ~np.isnan(x)
        lowest = min(y[(x >= start) & (x <= end)].min(initial=lowest), np.interp(end, x[drawn], y[drawn]))
    style_axes(ax, scene.time_label, "fraction surviving")
    set_range(ax.xaxis, start, end, log=log)
    # Where few units fail, the whole curve lies just under 1.
    depth = 1.0 if lowest < 0.35 else max(1.08 * (1 - lowest), 1e-9)
    set_range(ax.yaxis, 1 - depth, 1 + 0.03 * depth)
    _add_note(ax, scene, _RESUMES)


def _bridged(scene: Scene) -> list[tuple[Estimate, str]]:
    """The data's estimates, with the first fit of the same data standing in where no unit was at risk."""
    estimates = []
    for found, colour in scene.observed:
        if found.starts[-1] > 0 or found.anchors:
            curve = next(c for c in scene.curves if c.data == found.data)
            found = found.bridged(partial(_log_survival, curve))
        estimates.append((found, colour))
    return estimates


def _log_survival(curve: Curve, ages: np.ndarray) -> np.ndarray:
    """The posterior median, interpolated if the ages are very many."""
    knots = np.unique(np.quantile(ages[ages > 0], np.linspace(0, 1, 400), method="nearest"))
    median = curve.band(partial(curve.law.log_sf, xp=NUMPY), knots, 0.5)[1]
    return np.interp(ages, np.append(0, knots), np.append(0, median))


def _label(estimate: Estimate) -> str:
    ages = " and ".join(f"{age:g}" for age in estimate.anchors)
    return f"{estimate.name}, set to the fit at age {ages}" if ages else estimate.name


def _add_note(ax: Axes, scene: Scene, consequence: str) -> None:
    """Say under the plot, which may have no legend, where the data's estimate cannot stand alone."""
    estimates = [estimate for estimate, _ in scene.observed]
    gaps = sorted({gap for e in estimates for gap in zip(e.ends[:-1], e.starts[1:], strict=True)})
    sentences = []
    if gaps:
        left, entered = (tick_text(float(f"{age:.6g}")) for age in gaps[0])
        where = f"after age {left} until more entered" + (f" at {entered}" if entered != left else "")
        more = f" ({len(gaps):,} such gaps in all)" if len(gaps) > 1 else ""
        whose = " in one sample" if len(estimates) > 1 else ""
        sentences += [f"No unit{whose} was at risk {where}{more}.", consequence]
    sentences += sorted(
        {f"The {e.name} estimate had not fully converged." for e in estimates if not e.settled}
    )
    note, earlier = textwrap.fill(" ".join(sentences), 56), [t for t in ax.texts if t.get_gid() == "note"]
    if not note or note in [text.get_text() for text in earlier]:
        return  # the explorer draws on the same axes again and again
    above = earlier[-1] if earlier else ax.xaxis.label
    place: dict[str, Any] = {"xycoords": above, "textcoords": "offset points", "ha": "center", "va": "top"}
    ax.annotate(note, (0.5, 0), (0, -4), gid="note", fontsize=8, color=INK, **place)
    if ax.figure.get_layout_engine() is None:  # then nothing else makes room for it
        left, bottom, width, height = ax.get_position().bounds
        room = min((14 + 10 * note.count("\n")) / 72 * ax.figure.dpi / ax.figure.bbox.height, height / 3)
        ax.set_position((left, bottom + room, width, height - room))
        ax.set_in_layout(True)


def draw_hazard(ax: Axes, scene: Scene, span: Span = None, log: bool | None = None) -> None:
    """The failure rate, over its average in bins of age."""
    start, end, log = _window(scene, span, log)
    ages = _ages(start, end, log, 200)
    bands = np.array([np.exp(c.band(c.law.log_hazard, ages, scene.prob)) for c in scene.curves])
    bands = np.minimum(bands, 1e300)
    for curve, band in zip(scene.curves, bands, strict=True):
        _draw_band(ax, scene, curve, ages, band)
    seen = [np.zeros(0)]
    for estimate, colour in _bridged(scene):
        edges, rates = estimate.binned_hazard()
        if rates.size:
            look: dict[str, Any] = {"color": colour, "linewidth": 1.0, "zorder": 4}
            ax.stairs(rates, np.maximum(edges, start), baseline=None, label="observed rate, in bins", **look)
            seen.append(rates)
    _add_note(ax, scene, "The observed rate counts only time at risk.")
    rate = " or ".join(
        sorted({curve.questions.problem.model.observation.rate_name for curve in scene.curves})
    )
    style_axes(ax, scene.time_label, f"{rate} (failures per unit of time)")
    set_range(ax.xaxis, start, end, log=log)
    # A hazard can be infinite at age 0, so that does not set the limits.
    settled = bands if log else bands[..., ages > start + 0.03 * (end - start)]
    medians = np.append(settled[:, 1], np.concatenate(seen))
    top = _top(settled, seen)
    if log and (medians > 0).any():
        set_range(ax.yaxis, max(medians[medians > 0].min() / 3, top * 1e-12), top, log=True)
    else:
        set_range(ax.yaxis, 0, top)


def draw_density(ax: Axes, scene: Scene, span: Span = None, log: bool | None = None) -> None:
    """The density of life, over a histogram that allows for censoring."""
    start, end, log = _window(scene, span, log)
    ages, seen = _ages(start, end, log, 200), [np.zeros(0)]
    bands = np.array(
        [np.exp(c.band(partial(c.law.log_pdf, xp=NUMPY), ages, scene.prob)) for c in scene.curves]
    )
    for curve, band in zip(scene.curves, bands, strict=True):
        _draw_band(ax, scene, curve, ages, np.minimum(band, 1e300))
    estimates = _bridged(scene)
    for estimate, colour in estimates:
        if (edges := _bin_edges(estimate, start, log)).size > 1:
            # The first bin includes its left edge.
            survival = estimate.at(np.append(np.nextafter(edges[0], -1), edges[1:]))
            seen.append(heights := np.maximum(-np.diff(survival), 0.0) / np.diff(edges))
            label = (
                "histogram"
                if estimate.data.n_failed == estimate.data.n_units and estimate.data.cutoff is None
                else f"{estimate.name}, in bins"
            )
            ax.stairs(heights, edges, color=colour, linewidth=1.0, zorder=2, label=label)
            if len(estimates) == 1:
                ax.bar(
                    edges[:-1],
                    heights,
                    np.diff(edges),
                    align="edge",
                    color=FAINT,
                    edgecolor="white",
                    zorder=0.9,
                )
    _add_note(ax, scene, _RESUMES)
    style_axes(ax, scene.time_label, "density (per unit of time)")
    set_range(ax.xaxis, start, end, log=log)
    set_range(ax.yaxis, 0, _top(bands if log else bands[..., ages > start + 0.03 * (end - start)], seen))


def _bin_edges(estimate: Estimate, start: float, log: bool) -> np.ndarray:
    """Equal bins up to the last failure, or bins that follow the inspections if failures are not exact."""
    if not estimate.ages.size or (estimate.since < estimate.ages).any():
        return estimate.binned_hazard()[0]
    first, last = max(estimate.starts[0], min(start, estimate.ages[0])), estimate.ages[-1]
    bins = int(min(1 + np.ceil(np.log2(estimate.data.n_failed)), 30))  # Sturges's rule
    return np.unique((np.geomspace if log and first > 0 else np.linspace)(first, last, bins + 1))


def _top(bands: np.ndarray, seen: list[np.ndarray]) -> float:
    """Room for the medians and the data. An upper bound can run away, so it counts only so far."""
    highest = np.nanmax(np.append(bands[:, 1], np.concatenate(seen)))
    return 1.08 * max(highest, min(np.nanmax(bands[:, 2]), 3 * highest)) or 1.0


def paper_of(scene: Scene, paper: str | None) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    """The name of a probability paper, and its map from cumulative hazard to height."""
    laws: dict[str, Any] = {name: model.law for name, model in MODELS.items() if model.observation is LIVES}
    papers = {
        name: f.standard_quantile
        for name, f in laws.items()
        if isinstance(f, LogLocationScale) and not f.memoryless
    }
    if paper is None:
        models = {layer.fit.model for layer in scene.layers}
        paper = models.pop() if len(models) == 1 and models <= papers.keys() else next(iter(papers))
    if paper not in papers:
        raise unknown_name("paper", paper, papers)
    return paper, papers[paper]


def use_paper(ax: Axes, quantile: Callable[[np.ndarray], np.ndarray]) -> None:
    """Space the fractions failed as a probability paper does."""
    hazards = np.geomspace(1e-18, 36, 2000)
    fractions, heights = -np.expm1(-hazards), quantile(hazards)
    ax.set_yscale(
        "function",
        functions=(
            lambda f: quantile(-np.log1p(-np.clip(f, 1e-18, 1 - 1e-15))),
            lambda z: np.interp(z, heights, fractions),
        ),
    )


def draw_positions(ax: Axes, x: np.ndarray, y: np.ndarray, colour: str, label: str) -> np.ndarray:
    """Draw plotting positions, and return the fractions that the paper has room for."""
    if (beyond := y > 1 - 1e-9).any():  # the paper has no 100%, so these go on its top edge
        edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": colour, "markersize": 5}
        ax.plot(x[beyond], np.full(beyond.sum(), 0.985), "^", zorder=4, label="100% failed", **edge)
        x, y = x[~beyond], y[~beyond]
    if x.size:
        look: dict[str, Any] = {"markersize": 4.5 if x.size < 100 else 2.5, "markeredgewidth": 0}
        ax.plot(x, y, "o", color=colour, zorder=4, label=label, **look)
    return y


def draw_probability(
    ax: Axes, scene: Scene, span: Span = None, paper: str | None = None, parameters: bool = True
) -> None:
    """The fraction failed on probability paper, with the data's plotting positions."""
    name, quantile = paper_of(scene, paper)
    start, end, _ = _window(scene, span, True)
    ages = np.geomspace(start, end, 200)
    use_paper(ax, quantile)
    shown = [np.zeros(0)]
    bands = [-np.expm1(-np.exp(c.band(c.law.log_cumulative_hazard, ages, scene.prob))) for c in scene.curves]
    for curve, band in zip(scene.curves, bands, strict=True):
        _draw_band(ax, scene, curve, ages, band)
    for estimate, colour in _bridged(scene):
        shown.append(
            draw_positions(ax, *estimate.plotting_positions(), colour, f"failures ({_label(estimate)})")
        )
    _add_note(ax, scene, _RESUMES)
    style_axes(ax, scene.time_label, f"fraction failed ({name.capitalize()} paper)")
    set_range(ax.xaxis, start, end, log=True)
    if end > 6 * start:
        ax.xaxis.set_minor_locator(ticker.LogLocator(subs=np.arange(2.0, 10.0).tolist(), numticks=12))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        ax.grid(which="minor", axis="x", color=FAINT, linewidth=0.4)
    points = np.concatenate(shown)
    low = points.min() / 4 if points.size else np.clip(min(band[1, 0] for band in bands), 1e-9, 0.01)
    if any(curve.beyond for curve in scene.curves):
        low = min(low, 0.005)
    high = max(points.max(initial=4 * low), *(band[2, -1] for band in bands))
    rule_paper(ax, low, min(high, max(0.999, 1 - (1 - points.max(initial=0.0)) / 4)))
    if parameters:
        add_parameter_box(ax, scene)


def rule_paper(ax: Axes, low: float, high: float) -> None:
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
