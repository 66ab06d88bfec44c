"""Readings of degradation: the paths out to the threshold, and their residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from ...inference.checking.adequacy import fitted_point
from ...inference.checking.paths import scores_of
from ...inference.questions.shapes import band
from ...models.data.readings import side_of, start_of, unit_numbers, value_label_of
from ...models.numerics.backend import NUMPY
from ...models.parts.law import SPREAD, Arguments
from .curves import Span, checked_span
from .scene import Curve, Scene
from .style import INK, MUTED, literal, pen, percent, set_range, style_axes

_POINTS, _DRAWS, _MOST_UNITS = 987, 3000, 200
_HEIGHT = 0.22  # of a life's density, as a share of the way to the threshold


def _arguments(curve: Curve, size: int) -> tuple[Arguments, np.ndarray]:
    """The law's arguments at so many points of the posterior, in a random order, and evenly spaced levels."""
    values = curve.layer.state.posterior.points(_POINTS)
    columns = np.broadcast_arrays(*values.values())
    chosen = np.resize(np.random.default_rng(0).permutation(columns[0].size), size)
    args = curve.questions.arguments(
        {name: x.ravel()[chosen] for name, x in zip(values, columns, strict=True)}
    )
    return {key: x + np.zeros(size) for key, x in args.items()}, (np.arange(size) + 0.5) / size


def _window(scene: Scene, span: Span, log: bool | None) -> tuple[float, float, bool]:
    """Out to where nearly all units have failed, unless that would crowd out the rest."""
    drawn = ((curve.law, *_arguments(curve, 300)) for curve in scene.curves)
    logs = [law.life(-np.log(levels), args).clip(-200, 200) for law, args, levels in drawn]
    medians, ends = np.exp(np.nanquantile(logs, [0.5, 0.99], axis=1))
    times = np.concatenate([layer.fit.data.time for layer in scene.layers])
    end = max(1.15 * np.minimum(ends, 4 * medians).max(), 1.05 * times.max())
    if span is not None:
        return *checked_span(span, bool(log)), bool(log)
    if log is None:
        log = bool(end > 25 * min(times.max(), medians.min()))
    return (times[times > 0].min() / 1.5, 2 * end, True) if log else (0.0, end, False)


def _draw_units(ax: Axes, data: Any, colour: str, log: bool) -> None:
    units = unit_numbers(data)
    rows = np.lexsort([data.time, units])
    followed = np.bincount(units).max() > 1
    every = -(-(units.max() + 1) // _MOST_UNITS) if followed else 1
    rows = rows[(units[rows] % every == 0) & ((data.time[rows] > 0) | (not log))]
    breaks = np.flatnonzero(np.diff(units[rows])) + 1
    x, y = (np.insert(one[rows], breaks, np.nan) for one in (data.time, data.value))
    label = "readings" if every == 1 else f"readings of one unit in {every}"
    look: dict[str, Any] = {"linewidth": 0.6, "markersize": 2 if followed else 4, "markeredgewidth": 0}
    ax.plot(x, y, "o-" if followed else "o", color=colour, alpha=0.65, label=label, zorder=2, **look)


def _draw_curve(ax: Axes, scene: Scene, curve: Curve, ages: np.ndarray, log: bool) -> np.ndarray:
    """Draw the mean path, the band of a unit's reading and the density of life. Return the band."""
    law: Any = curve.law
    data: Any = curve.layer.fit.data
    args, levels = _arguments(curve, _DRAWS)
    own = args
    if law.includes_effect and SPREAD in args:
        own = law.stretched(
            args, np.exp(args[SPREAD]) * special.ndtri(np.random.default_rng(1).permutation(levels))
        )
    colour, t = curve.pen["color"], ages[:, None]
    low, _, high = band(law.reading_quantile(levels, t, own), scene.prob)
    middle = np.median(law.mean(t, own), axis=1)
    # Past the threshold a unit has failed, so each line ends there.
    short = np.minimum if side_of(data) > 0 else np.maximum
    low, high = short(low, data.threshold), short(high, data.threshold)
    name = curve.label or "median path"
    (line,) = ax.plot(ages, middle, linewidth=1.8, label=name, zorder=3, **curve.pen)
    past = np.flatnonzero(side_of(data) * (middle - data.threshold) > 0)[:1]
    if past.size and (i := past[0]):
        share = (data.threshold - middle[i - 1]) / (middle[i] - middle[i - 1])
        crossing = np.interp(share, [0, 1], ages[i - 1 : i + 1])
        line.set_data(np.append(ages[:i], crossing), np.append(middle[:i], data.threshold))
    look: dict[str, Any] = {"color": colour, "linewidth": 0}
    if curve.banded:
        ax.fill_between(ages, low, high, alpha=0.15, label=f"{percent(scene.prob)} of readings", **look)
    failed = -np.expm1(law.log_sf(t, {key: x[:500] for key, x in args.items()}, NUMPY)).mean(axis=1)
    density = np.gradient(failed, np.log(ages) if log else ages)
    if np.ptp(failed) > 0.01:  # or else the peak would be a tail's
        top = data.threshold + _HEIGHT * (data.threshold - start_of(data)) * density / density.max()
        ax.fill_between(ages, data.threshold, top, alpha=0.4, label="density of life", **look)
    return np.array([low, high])


def draw_paths(ax: Axes, scene: Scene, span: Span = None, log: bool | None = None, points: int = 200) -> None:
    """The units' readings, the band in which a unit's reading falls, and when units reach the threshold."""
    start, end, log = _window(scene, span, log)
    ages = (
        np.geomspace(start, end, points) if log else start + (end - start) * np.linspace(0, 1, points) ** 1.5
    )
    heights, drawn = [_draw_curve(ax, scene, curve, ages, log).ravel() for curve in scene.curves], []
    for layer in scene.layers:
        data: Any = layer.fit.data
        own = [(c.data, c.pen["color"]) for c in scene.curves if c.layer is layer and c.data is not None]
        if data not in drawn:
            drawn.append(data)
            for part, colour in own if scene.curves[1:] and own and not scene.layers[1:] else [(data, MUTED)]:
                _draw_units(ax, part, colour, log)
            ax.plot([start, end], [data.threshold] * 2, "--", color=INK, linewidth=0.9, label="threshold")
            heights += [np.append(data.value, data.threshold + _HEIGHT * (data.threshold - start_of(data)))]
    style_axes(ax, scene.time_label, literal(value_label_of(drawn[0]) or "reading"))
    set_range(ax.xaxis, start, end, log=log)
    seen = np.concatenate(heights[len(scene.curves) :])
    every = np.concatenate(heights).clip(seen.min() - np.ptp(seen) / 4, seen.max() + np.ptp(seen) / 4)
    set_range(ax.yaxis, *(np.nanquantile(every, [0, 1]) + np.ptp(seen) * np.array([-0.04, 0.04])))


def draw_scores(axes: list[Axes], scene: Scene) -> None:
    """Each reading's or step's normal score. If the model holds, they form an even band about zero."""
    if not all(layer.state.problem.model.observation.takes_readings for layer in scene.layers):
        raise ValueError("Readings and lifetimes have different residuals. Draw each on its own axes.")
    (ax,) = axes
    oldest, edge = (
        max(layer.fit.data.time.max() for layer in scene.layers),
        special.ndtri(0.5 + scene.prob / 2),
    )
    ax.axhspan(-edge, edge, color=MUTED, alpha=0.12, lw=0, label=f"{percent(scene.prob)} should lie here")
    for layer in scene.layers:
        state, times = layer.state, layer.fit.data.time
        point = fitted_point(state.problem, state.exact or state.posterior, state.rng(5, 0))
        scores, colour = scores_of(state.problem, point), pen(layer.index)["color"]
        ax.plot(times, scores, "o", color=colour, markersize=3, alpha=0.6, mew=0, label=layer.label or None)
        edge = max(edge, np.nanmax(np.abs(scores)))
    style_axes(ax, scene.time_label, "residual, as a normal score")
    set_range(ax.xaxis, -0.02 * oldest, 1.02 * oldest)
    set_range(ax.yaxis, -1.1 * edge, 1.1 * edge)
