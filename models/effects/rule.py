"""Quadrature over each lot's random effect: the trapezoid rule in t, where v = centre + scale sinh(t).

For a lot with no failure the integrand is a normal that is cut off sharply on one side, which Gauss-Hermite
quadrature at the mode cannot follow. So the nodes gather where the curvature is greatest. The rule converges
geometrically (Trefethen and Weideman, 2014). A case that fails its check is repeated with more nodes.
"""

from functools import cache
from math import log
from typing import NamedTuple

import numpy as np
from scipy import special

from ..parts.terms import CONDITIONS, CUTOFFS
from .integrand import Integrand

TOLERANCE, FINE_TOLERANCE = 3e-4, 1e-9
_GROWTH = (1, 1, 1, 2, 2, 4, 4, 8, 16, 32)  # of the number of nodes, from one try to the next
_CHUNK = 2**15  # terms times nodes evaluated at once


def _depth(tolerance: float) -> float:
    """The nodes go on until the integrand has fallen by this much, in logs."""
    return 6 - log(tolerance)


class Span(NamedTuple):
    """Where each case's nodes lie."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    def take(self, cases: np.ndarray) -> "Span":
        return Span(*(field[cases] for field in self))

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest t."""
        first, last = (np.arcsinh((v - self.centre) / self.scale) for v in (self.low, self.high))
        return first, last

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """v, cosh(t), and the step in t."""
        first, last = self.ends
        step = (last - first) / (count - 1)
        rising = np.exp(np.column_stack([first, step]) @ np.vander(np.arange(count * 1.0), 2, True).T)
        falling = 1 / rising
        v = (rising - falling) * (self.scale / 2)[:, None]
        v += self.centre[:, None]
        return v, (rising + falling) / 2, step


def wright_omega(x: np.ndarray) -> np.ndarray:
    """Winitzki's (2003) approximation and a Newton step: four digits, several times as fast as SciPy."""
    soft = np.maximum(x, 0) + np.log1p(np.exp(-np.minimum(np.abs(x), 650.0)))
    omega = soft * (1 - np.log(1 + soft) / (2 + soft))
    return np.maximum(omega * (1 + (x - omega - np.log(omega)) / (1 + omega)), 1e-300)


def _first_span(f: Integrand, depth: np.ndarray) -> Span:
    """The span of a Weibull lot, whose log density falls as a (x - 1 + exp(-x)) + x² / 2k from its mode."""
    if own := f.span(depth):
        return Span(*own)
    failures, log_hazard, k = f.failures, f.log_hazard, f.kappa**2
    log_k = np.log(k)
    omega = wright_omega(np.maximum(log_hazard + log_k + failures * k, -600.0))
    mode = np.where(omega > 1, log_hazard + log_k - np.log(omega), omega - failures * k)
    a = omega / k
    right = 2 * (depth + a) / (a + np.sqrt(a * a + 2 * (depth + a) / k))
    for _ in range(2):
        right = np.sqrt(depth / (a / (2 + right) + 0.5 / k))
    normal = np.sqrt(2 * depth / (a + 1 / k))
    left = np.minimum(normal, np.log1p(depth / a + np.sqrt(2 * depth / a)))
    if f.is_weibull:
        return Span(mode - left, mode + right, mode + np.clip(np.log(a) - 1, -left, 0), 1.2 + 0 * a)
    # Only a guess, so it is made wide: a lot whose units all entered late can have a second peak at zero.
    reach = f.kappa * np.sqrt(2 * depth)
    spread = np.minimum(f.kappa, (failures + 0.3) ** -0.5)
    if f.precision is not None:
        weight = f.precision * k / (1 + f.precision * k)
        mode = np.where(f.precision > 0, np.maximum(weight * f.centre, mode - 3 * spread), mode)
    centre = np.where(failures == 0, mode + np.clip(np.log(a), -left, 0), mode)
    low, high = centre - 10 * spread, np.maximum(mode + 1.3 * right, centre + 8 * spread)
    if any(part.block.kind in CONDITIONS for part in f.ragged):
        low = np.minimum(low, -reach)
    if any(part.block.kind in CUTOFFS for part in f.ragged):  # the likelihood levels off as lives lengthen
        high = np.maximum(high, reach)
    return Span(low, high, centre, 1.5 * spread)


def _better_span(span: Span, v: np.ndarray, logs: np.ndarray, depth: np.ndarray) -> Span:
    """A better span, from the log density at the nodes, whose greatest value is zero."""
    each, last = np.arange(len(v)), v.shape[1] - 1
    heavy = logs > -depth[:, None]
    first, final = heavy.argmax(axis=1), last - heavy[:, ::-1].argmax(axis=1)
    width = span.high - span.low

    def beyond(end: int, inner: int) -> np.ndarray:
        """A concave log density falls at least as fast as it last did."""
        slope = (logs[:, inner] - logs[:, end]) / np.abs(v[:, inner] - v[:, end])
        return np.where(slope > 0, np.fmin((depth + 1 + logs[:, end]) / slope, 3 * width), 20 * width)

    low = np.where(first == 0, span.low - beyond(0, 1), v[each, first - 1])
    high = np.where(final == last, span.high + beyond(-1, -2), v[each, np.minimum(final + 1, last)])
    bends = np.abs(np.diff(np.diff(np.exp(logs)) / np.diff(v))) / (v[:, 2:] - v[:, :-2]) * 2
    sharpest = np.nan_to_num(bends).argmax(axis=1)
    escaped = (logs[:, 0] == 0) | (logs[:, -1] == 0)
    centre = np.where(escaped, v[each, logs.argmax(axis=1)], v[each, sharpest + 1])
    scale = np.where(escaped, width, np.fmin(1.5 / np.sqrt(bends[each, sharpest]), high - low))
    return Span(low, high, np.clip(centre, low, high), scale)


@cache
def _fourier_weights(count: int) -> np.ndarray:
    """Weights for the sum and for a Fourier coefficient near the Nyquist frequency, to gauge its error."""
    angles = 0.9 * np.pi * np.arange(count)
    return np.column_stack([np.ones(count), np.cos(angles), np.sin(angles)])


def _parts(f: Integrand, count: int) -> list[tuple[np.ndarray, Integrand]]:
    cases = np.arange(f.level.size)
    pieces = min(-(-f.terms * count // (2 * _CHUNK)), cases.size)
    return [(cases, f)] if pieces < 2 else [(own, f.take(own)) for own in np.array_split(cases, pieces)]


def _converged(f: Integrand, tolerance: float, depth: np.ndarray) -> tuple[np.ndarray, Span, np.ndarray]:
    """Each case's log integral less `log_constant`, with the span and the number of nodes that gave it."""
    span, size = _first_span(f, depth), f.level.size
    results, counts, pending = np.empty(size), np.empty(size, int), np.arange(size)
    for attempt, growth in enumerate(_GROWTH, start=1):
        count, failed = growth * round(-3.2 * log(tolerance)), []
        for own, part in _parts(f if attempt == 1 else f.take(pending), count):
            cases = pending[own]
            tried = span.take(cases)
            v, stretch, step = tried.nodes(count)
            logs = part.log_density(v)
            top = logs.max(axis=1)
            logs -= top[:, None]
            stretch *= np.exp(np.maximum(logs, -200.0))
            total, *wave = (stretch @ _fourier_weights(count)).T
            results[cases], counts[cases] = top + np.log(total * step * tried.scale), count
            cut = np.maximum(logs[:, 0], logs[:, -1]) > 2.5 - depth[cases]
            rough = np.hypot(*wave) > (tolerance + 1e-14 * np.abs(top)) * total
            # Where rounding swamps the integrand's shape, the density is nil anyway.
            again = np.flatnonzero((cut | rough) & (np.abs(top) < 1e13))
            if again.size and attempt < len(_GROWTH):
                failed.append(cases[again])
                better = _better_span(tried.take(again), v[again], logs[again], depth[cases[again]])
                for field, fresh in zip(span, better, strict=True):
                    field[cases[again]] = fresh
        if not failed:
            break
        pending = np.concatenate(failed)
    return results, span, counts


def log_integrals(f: Integrand, tolerance: float) -> np.ndarray:
    """Each case's log likelihood with its effect integrated out."""
    if f.is_normal:
        ratio = f.precision * f.kappa**2
        return f.level - (np.log1p(ratio) + f.precision * f.centre**2 / (1 + ratio)) / 2
    depth = np.full(f.level.size, _depth(tolerance))
    return np.fmax(_converged(f, tolerance, depth)[0] + f.log_constant, -np.inf)


def _tabulated(f: Integrand, span: Span, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, and the mass below and above each. Each step is an exponential, corrected for curvature."""
    v, stretch, _ = span.nodes(count)
    logs = f.log_density(v) + np.log(stretch)
    logs = np.maximum(logs - logs.max(axis=1, keepdims=True), -600.0)
    rises = np.diff(logs)
    bends = np.pad(np.clip(np.diff(rises), -1, 1), ((0, 0), (1, 1)), "edge")
    gaps = np.abs(rises) + 1e-12
    peaks = np.maximum(logs[:, 1:], logs[:, :-1]) - (bends[:, 1:] + bends[:, :-1]) / 24
    steps = np.exp(peaks) * -np.expm1(-gaps) / gaps
    steps /= steps.sum(axis=1, keepdims=True)
    return v[:, 1:-1], steps.cumsum(axis=1)[:, :-1], steps[:, ::-1].cumsum(axis=1)[:, -2::-1]


def _scores(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    return special.ndtri(np.minimum(below, above)) * np.where(below < above, 1, -1)


def _interpolated(f: Integrand, given: np.ndarray, depth: np.ndarray, *, inverse: bool) -> np.ndarray:
    """v for a normal score of its distribution in each case or, if `inverse`, the score for v."""
    _, span, counts = _converged(f, TOLERANCE, depth)
    result = np.empty(given.size)
    for count in np.unique(counts).tolist():
        alike = np.flatnonzero(counts == count)
        for own, part in _parts(f.take(alike), 2 * count):
            cases = alike[own]
            v, below, above = _tabulated(part, span.take(cases), 2 * count)
            x = given[cases, None]
            passed = v < x if inverse else np.where(x < 0, below < special.ndtr(x), above > special.ndtr(-x))
            near = np.clip(passed.sum(axis=1), 1, v.shape[1] - 1)[:, None] + np.array([-1, 0])
            v, below, above = (np.take_along_axis(table, near, axis=1) for table in (v, below, above))
            scores = _scores(below, above)
            (x0, x1), (y0, y1) = (v.T, scores.T) if inverse else (scores.T, v.T)
            result[cases] = y0 + np.nan_to_num((x[:, 0] - x0) / (x1 - x0)) * (y1 - y0)
    return result


def quantiles(f: Integrand, scores: np.ndarray) -> np.ndarray:
    """Each case's v, at a normal score of its distribution given the data and the parameters."""
    if f.is_normal:
        precision = f.precision + f.kappa**-2
        return (f.precision * f.centre + scores * np.sqrt(precision)) / precision
    return _interpolated(f, scores, _depth(TOLERANCE) + np.minimum(scores**2 / 2, 300.0), inverse=False)


def all_quantiles(f: Integrand, scores: np.ndarray) -> np.ndarray:
    """As `quantiles`, for every case at each of the scores."""
    _, span, _ = _converged(f, TOLERANCE, np.full(f.level.size, _depth(TOLERANCE) + (scores**2).max() / 2))
    v, below, above = _tabulated(f, span, 128)
    return np.array([np.interp(scores, *pair) for pair in zip(_scores(below, above), v, strict=True)])


def scores_of(f: Integrand, v: np.ndarray) -> np.ndarray:
    """The inverse of `quantiles`."""
    return _interpolated(f, v, np.full(v.size, _depth(TOLERANCE)), inverse=True)
