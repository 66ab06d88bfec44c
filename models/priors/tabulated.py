"""A prior factor that is known at points: a cubic spline through them, and a fitted formula in each tail."""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy.interpolate import CubicSpline

from ..numerics.backend import NUMPY, Array, Backend
from .factors import Factor, Kernel, grid_draws

_UNIT, _STEP, _SIDE = 3.0, 0.06, 120
KNOTS = _UNIT * np.sinh(_STEP * np.arange(-_SIDE, _SIDE + 1))  # 0.18 apart in the middle, and out to 2,000
_BACK = np.array([6, 3, 0])  # the knots, counted from an end, that its tail is fitted to


@dataclass(frozen=True)
class Tail:
    """At a distance d past the knot `end`, the log density has risen by

    slope d + log_power log(1 + d / |end|) + growth (exp(rate d) - 1).
    """

    end: float
    slope: float = 0.0
    log_power: float = 0.0
    growth: float = 0.0
    rate: float = 0.0

    @classmethod
    def through(cls, knots: np.ndarray, logs: np.ndarray) -> "Tail":
        """Fit three points, of which the last is the outermost."""
        end, far = float(knots[-1]), np.abs(knots)
        steps, rises, ratios = np.diff(far), np.diff(logs), np.diff(np.log(far))
        slopes = rises / steps
        if abs(slopes[1]) > max(1.5 * abs(slopes[0]), 10.0) and slopes[0] * slopes[1] > 0:
            rate = float(np.log(slopes[1] / slopes[0]) / steps.mean())
            return cls(end, growth=float(-rises[1] / np.expm1(-rate * steps[1])), rate=rate)
        slope, log_power = np.linalg.solve(np.column_stack([steps, ratios]), rises)
        # Whether a posterior exists can turn on a power being exactly 0, so rounding is taken out of it.
        if abs(slope - round(2 * slope) / 2) < 0.01:
            slope = round(2 * slope) / 2
            log_power = (rises[1] - slope * steps[1]) / ratios[1]
        if abs(log_power - round(2 * log_power) / 2) < 0.03:
            log_power = round(2 * log_power) / 2
        return cls(end, float(slope), float(log_power))

    @property
    def settled(self) -> bool:
        """Whether the table went far enough to show the tail's law: round powers, or exponential growth."""
        return bool(self.growth) or not (2 * self.slope % 1 or 2 * self.log_power % 1)

    def rise(self, d: Array, xp: Backend) -> Array:
        growth = self.growth * xp.expm1(xp.minimum(self.rate * d, 500.0))
        return self.slope * d + self.log_power * xp.log1p(d / abs(self.end)) + growth


@dataclass(frozen=True, eq=False)
class Tabulated(Factor):
    """A log density in the working value or, for a fraction, in its log odds.

    `cubics` holds four coefficients for each step between knots, from the knot `low.end` on.
    """

    cubics: np.ndarray
    first: float
    pieces: float
    low: Tail
    high: Tail
    fraction: bool

    @classmethod
    def through(cls, logs: np.ndarray, *, fraction: bool = False) -> "Tabulated | None":
        """From the log density at `KNOTS`, NaN where it is unknown. None if too little is known."""
        known = np.abs(logs - logs[_SIDE]) < 1e7  # a spline through larger values would ring in the middle
        start = _SIDE - int(np.append(known[_SIDE::-1], False).argmin()) + 1
        stop = _SIDE + int(np.append(known[_SIDE:], False).argmin())
        if min(_SIDE - start, stop - 1 - _SIDE) < 2 * _BACK[0]:
            return None
        spline = CubicSpline(np.arange(stop - start), logs[start:stop])
        low, high = (Tail.through(KNOTS[ends], logs[ends]) for ends in (start + _BACK, stop - 1 - _BACK))
        return cls(spline.c.T.ravel(), float(start - _SIDE), float(stop - start - 1), low, high, fraction)

    def simplified(self) -> Factor:
        """The power of the parameter that this is, if it is one to within the table's error."""
        power, w = self.high.slope, np.linspace(self.low.end, self.high.end, 200)
        plain = Tail(self.low.end, -power) == self.low and Tail(self.high.end, power) == self.high
        exact = plain and not self.fraction and np.ptp(self._at(w, NUMPY) - power * w) < 1e-3
        return Kernel(slope=power + 0.0) if exact and self.high.settled else self

    def log_density(self, w: Array, xp: Backend) -> Array:
        if not self.fraction:
            return self._at(xp.asarray(w), xp)
        log_rest = xp.log1mexp(xp.minimum(xp.asarray(w), -1e-300))
        return self._at(w - log_rest, xp) - log_rest

    def _at(self, v: Array, xp: Backend) -> Array:
        clipped = xp.where(v > self.low.end, xp.where(v < self.high.end, v, self.high.end), self.low.end)
        place = xp.log(clipped / _UNIT + (1 + (clipped / _UNIT) ** 2) ** 0.5) / _STEP - self.first
        piece = xp.minimum(place, self.pieces - 0.5).astype("int64")
        a, b, c, d = (xp.asarray(self.cubics)[4 * piece + k] for k in range(4))
        x = place - piece
        below, above = xp.where(v < clipped, clipped - v, 0.0), xp.where(v > clipped, v - clipped, 0.0)
        return ((a * x + b) * x + c) * x + d + self.low.rise(below, xp) + self.high.rise(above, xp)

    def is_extrapolated(self, w: np.ndarray) -> np.ndarray:
        """Where the density is continued from an end at which its tail had not settled."""
        v = w - NUMPY.log1mexp(np.minimum(w, -1e-300)) if self.fraction else w
        return (v < self.low.end) & (not self.low.settled) | (v > self.high.end) & (not self.high.settled)

    def _tail(self, side: float) -> Tail:
        return self.high if side > 0 else self.low

    @property
    def support(self) -> tuple[float, float]:
        return -inf, 0.0 if self.fraction else inf

    def power(self, side: int) -> float:
        tail = self._tail(side)
        return -tail.growth * inf if tail.growth else -tail.slope

    def decay(self, exponent: float) -> float:
        tail = self._tail(exponent)
        return inf if tail.growth < 0 and tail.rate >= abs(exponent) else 0.0

    def index(self, side: int) -> float:
        return -1.0 - self.log_power(side) if self.power(side) == 0 else super().index(side)

    def log_power(self, side: int) -> float:
        return self._tail(side).log_power

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        v = grid_draws(lambda v: self._at(v, NUMPY), rng, size)
        return -NUMPY.softplus(-v) if self.fraction else v
