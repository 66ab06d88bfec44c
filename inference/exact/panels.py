"""Adaptive composite Gauss-Lobatto quadrature of many one-dimensional densities at once.

A panel's error is estimated from the last coefficients of its Legendre series.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...models.support.threads import cached_property
from .bracketing import RowDensity, cover

ORDER = 16
_LAST = legendre.Legendre.basis(ORDER - 1)
NODES = np.concatenate([[-1.0], np.sort(_LAST.deriv().roots().real), [1.0]])
WEIGHTS = 2 / (ORDER * (ORDER - 1) * _LAST(NODES) ** 2)
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1))
_TO_INTEGRAL = legendre.legint(_TO_SERIES, lbnd=-1)
DERIVATIVE = legendre.legvander(NODES, ORDER - 2) @ legendre.legder(_TO_SERIES)
_TAIL = _TO_SERIES[-2:].T.copy()

_TOLERANCE = 1e-7
_MOST_PANELS = 300


def basis(t: np.ndarray) -> np.ndarray:
    """The weights that interpolate values at the nodes to the points t of [-1, 1]."""
    return legendre.legvander(t, ORDER - 1) @ _TO_SERIES


def roughness(values: np.ndarray) -> np.ndarray:
    """How far a polynomial through the nodes' values may be from the function: its last coefficients."""
    tail = np.abs(values @ _TAIL)
    return tail[..., 0] + tail[..., 1]


def rule_error(values: np.ndarray) -> np.ndarray:
    """The error of each panel's integral. Where the coefficients have decayed, it is about their square."""
    rough = roughness(values)
    return rough * np.minimum(1.0, 30 * rough / (np.abs(values) @ WEIGHTS + 1e-300))


def nodes_of(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The nodes of each panel, as a row."""
    return left[:, None] + (right - left)[:, None] * ((NODES + 1) / 2)


@cache
def _fine_rules(points: int) -> tuple[np.ndarray, np.ndarray]:
    t = np.linspace(-1, 1, points + 1)
    below = legendre.legvander(t, ORDER) @ _TO_INTEGRAL
    return (t + 1) / 2, np.stack([basis(t).T, below.T, (WEIGHTS - below).T])


@dataclass(frozen=True, eq=False)
class Panels:
    """Densities as piecewise polynomials. Panels are sorted by row, and then from left to right.

    Attributes
    ----------
    density : at each panel's nodes, normalised within its row.
    log_integral, error : by row. The error is relative, and infinite where the tails did not vanish.
    """

    row: np.ndarray
    left: np.ndarray
    right: np.ndarray
    density: np.ndarray
    log_integral: np.ndarray
    error: np.ndarray

    @cached_property
    def _half(self) -> np.ndarray:
        return (self.right - self.left) / 2

    @cached_property
    def _mass_around(self) -> tuple[np.ndarray, np.ndarray]:
        """The row's mass before each panel, and after it."""
        mass = self.density @ WEIGHTS * self._half
        place = np.arange(self.row.size) - np.searchsorted(self.row, self.row) + 1
        padded = np.zeros((self.log_integral.size, place.max() + 2))
        padded[self.row, place] = mass
        before, after = padded.cumsum(axis=1), padded[:, ::-1].cumsum(axis=1)[:, ::-1]
        return before[self.row, place - 1], after[self.row, place + 1]

    def _log_odds(self, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A fine table of x, the log odds of lying below x offset by 100 per row, and dx by the log odds."""
        fraction, rules = _fine_rules(points)
        density, below, above = self.density @ rules
        half, (before, after) = self._half[:, None], self._mass_around
        below = np.maximum(below * half + before[:, None], 1e-18)
        above = np.maximum(above * half + after[:, None], 1e-18)
        key = np.maximum.accumulate((np.log(below / above) + 100.0 * self.row[:, None]).ravel())
        x = self.left[:, None] + 2 * half * fraction
        return x.ravel(), key, (below * above / np.maximum(density, 1e-300)).ravel()

    @cached_property
    def _line(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._log_odds(96)

    def quantiles(self, log_odds: np.ndarray) -> np.ndarray:
        """Each row's quantiles at these log odds, by monotone Hermite interpolation."""
        rows = self.log_integral.size
        x, key, slope = self._line if rows == 1 else self._log_odds(24)
        wanted = np.minimum(np.maximum(log_odds, -40.0), 40.0) + 100.0 * np.arange(rows)[:, None]
        upper = np.minimum(np.maximum(np.searchsorted(key, wanted), 1), key.size - 1)
        lower = upper - 1
        span, rise = key[upper] - key[lower] + 1e-300, x[upper] - x[lower]
        t = np.minimum(np.maximum((wanted - key[lower]) / span, 0.0), 1.0)
        first, last = (np.minimum(slope[end] * span, 3 * rise) - rise for end in (lower, upper))
        return x[lower] + t * (rise + (1 - t) * (first - t * (first + last)))

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a single row, the panel of each x and its place there, from -1 to 1."""
        panel = np.minimum(np.searchsorted(self.right, x), self.right.size - 1)
        return panel, np.clip((x - self.left[panel]) / self._half[panel] - 1, -1.0, 1.0)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """A single row's distribution function."""
        panel, t = self.locate(x)
        inside = (legendre.legvander(t, ORDER) @ _TO_INTEGRAL * self.density[panel]).sum(axis=-1)
        return np.clip(self._mass_around[0][panel] + inside * self._half[panel], 0.0, 1.0)

    def pdf(self, x: np.ndarray) -> np.ndarray:
        """A single row's density."""
        panel, t = self.locate(x)
        covered = (x >= self.left[0]) & (x <= self.right[-1])
        return np.maximum((basis(t) * self.density[panel]).sum(axis=-1), 0.0) * covered


def integrate(
    f: RowDensity,
    centres: np.ndarray,
    spreads: np.ndarray,
    marks: np.ndarray,
    rough: RowDensity | None = None,
) -> Panels:
    """Find each row's mass from its guesses, and halve its panels until they resolve it.

    `rough` is a cheaper approximation to `f`, for finding the mass.
    """
    (edges, vanished), size = cover(rough or f, centres, spreads, marks), len(centres)
    wide = edges[:, 1:] > edges[:, :-1]
    wide[~wide.any(axis=1), 0] = True
    row, left, right = np.nonzero(wide)[0], edges[:, :-1][wide], edges[:, 1:][wide]
    state = _measure(f, row, left, right)
    for attempt in range(50):
        row, left, right, shape, peak, mass, rough_part = state
        top = np.full(size, -1e300)
        np.maximum.at(top, row, peak)
        scale = np.exp(peak - top[row])
        total = np.bincount(row, mass * scale, size)
        scale /= np.maximum(total, 1e-300)[row]
        log_integral, share, error = top + np.log(total), mass * scale, rough_part * scale
        # Rows that hardly count need less accuracy, and none can have more than its rounding allows.
        slack = np.exp(np.minimum(np.maximum(log_integral.max() - log_integral - 9, 0.0), 14.0))
        tolerance = (_TOLERANCE * slack + 1e-14 * np.abs(top))[row]
        split = (error > tolerance) | ((error > 1e4 * tolerance * share) & (share > 1e-4 * tolerance))
        split &= (np.bincount(row) < _MOST_PANELS)[row] & (right - left > 1e-13 * np.abs(left))
        if attempt == 49 or not split.any():
            break
        middle = (left[split] + right[split]) / 2
        halves = (row[split],) * 2, (left[split], middle), (middle, right[split])
        added = _measure(f, *map(np.concatenate, halves))
        state = tuple(np.concatenate([old[~split], new]) for old, new in zip(state, added, strict=True))
    order = np.lexsort((left, row))
    errors = np.where(vanished, np.bincount(row, error, size), np.inf)
    density = (shape * scale[:, None])[order]
    return Panels(row[order], left[order], right[order], density, log_integral, errors)


def _measure(f: RowDensity, row: np.ndarray, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, ...]:
    logs = f(row, nodes_of(left, right))
    peak = np.maximum(logs.max(axis=1), -1e300)
    shape, half = np.exp(logs - peak[:, None]), (right - left) / 2
    return row, left, right, shape, peak, shape @ WEIGHTS * half, roughness(shape) * half
