"""A well-behaved posterior in one or two dimensions, from a few thousand values of its density.

The nodes are evenly spaced in the inverse sinh of coordinates standardised along the peak's ridge.
On such a lattice the
trapezoid rule and sinc interpolation converge exponentially (Stenger, 1993). An answer is given only if
every second node gives it too, and neither the lattice's edge nor the walks beyond it hold any mass.
The general engine answers whatever is left. Callers silence floating-point warnings.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...models.assembly.rehearsal import Survey
from ...models.core.closed_forms import Moments
from ...models.core.problem import Problem
from ...models.core.quantities import LINEAR, LOG, Quantity
from ...models.numerics.backend import Array, Values
from ..exact.part import Tilt
from ..exact.posterior import ExactPosterior

_END = 3.0
_SIZES = (25, 49, 97, 193)  # nodes along each axis; each lattice holds the one before
_FINE = 193
_AGREEMENT = 3e-4  # with the coarser lattice, whose error is at least four times as large
_OUTSIDE = 1e-6  # the most of an integral that may be seen at the edge or beyond


def _scores(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in standard deviations, out to 41, and their spacing."""
    x, step = np.linspace(-_END, _END, size, retstep=True)
    angle = x + (x / 3.2) ** 5
    return 2 * np.sinh(angle), 2 * np.cosh(angle) * (1 + 5 * x**4 / 3.2**5) * step


@cache
def _interpolation(size: int, fine: int) -> tuple[np.ndarray, np.ndarray]:
    """From masses at the nodes to the mass at each fine node, and to the mass below it."""
    gaps = np.linspace(0, size - 1, fine)[:, None] - np.arange(size)
    return np.sinc(gaps) * (size - 1) / (fine - 1), 0.5 + special.sici(np.pi * gaps)[0] / np.pi


class _Rows(NamedTuple):
    """A quantity that rises along each row, with the mass at each node and below it."""

    table: np.ndarray
    at: np.ndarray
    below: np.ndarray

    def cdf(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability below each x and the density there, by cubic Hermite interpolation."""
        rows = np.arange(len(self.table))
        j = np.clip((self.table < x[:, None, None]).sum(axis=2) - 1, 1, self.table.shape[1] - 3)
        before, left, right, after = (self.table[rows, j + k] for k in range(-1, 3))
        span = np.maximum(right - left, 1e-300)
        inside = (left <= x[:, None]) & (x[:, None] <= right)
        s = np.clip((x[:, None] - left) / span, 0, 1)
        curve = np.clip((after - right - left + before) / (4 * span), -1, 1)
        s += s * (1 - s) * curve
        first, second = self.at[rows, j], self.at[rows, j + 1]
        rise = self.below[rows, j + 1] - self.below[rows, j]
        mass = self.below[rows, j] + s * (rise + (1 - s) * ((1 - s) * (first - rise) - s * (second - rise)))
        slope = first + s * (second - first) + s * (1 - s) * (6 * rise - 3 * first - 3 * second)
        return mass.sum(axis=1), (slope * (1 + (1 - 2 * s) * curve) / span * inside).sum(axis=1)

    def quantiles(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        """By Newton's method from x. NaN if that does not converge."""
        for _ in range(12):
            below, density = self.cdf(x)
            x = x - (below - p) / density
            if (np.abs(below - p) < 1e-3 * np.minimum(p, 1 - p)).all():
                return x
        return x * np.nan


_Distribution = Callable[[np.ndarray, int], _Rows]


class LatticePosterior(ExactPosterior):
    """The exact posterior of a sample whose survey is known."""

    def __init__(self, target: Problem, survey: Survey) -> None:
        super().__init__(target)
        self._peak, self._factor = survey.peak.points[0], survey.peak.triangular(0)
        self._tables: dict[int, tuple[Values, np.ndarray]] = {}
        self._latest: tuple[Quantity | None, _Distribution | None] = None, None
        walks, reach = survey.walks, _scores(3)[0][-1]
        offsets = walks.points[..., 0] - self._peak[0]
        beyond = np.abs(offsets) > reach * self._factor[0, 0]
        if self._peak.size > 1:
            self._shape = min(self._shapes(survey), key=lambda shape: self._misfit(survey, shape))
            centre, width = self._ridge(offsets, self._shape)
            beyond |= np.abs(walks.points[..., 1] - centre) > reach * width
        beyond &= walks.resolved[:, :, None]
        self._remote = target.density.values(*walks.points[beyond].T), walks.log_integrals[beyond]

    def _shapes(self, survey: Survey) -> list[tuple[float, float]]:
        """Rates at which the ridge may bend and widen: none, or those of the first step each way."""
        walks = survey.walks
        step, crests = walks.points[0, 1, 0, 0, 0] - self._peak[0], walks.points[0, :, 0, 0, 1]
        widths, rises = np.ptp(walks.points[0, :, :, 0, 1], axis=1), np.abs(crests - self._peak[1])
        widening, bend = np.nan_to_num(np.diff(np.log([widths, rises]))[:, 0]) / [2 * step, step]
        return [(0.0, 0.0), (np.clip(bend, min(widening, 0), max(widening, 0)), widening)]

    def _misfit(self, survey: Survey, shape: tuple[float, float]) -> float:
        """A high moment of the walks' distance from a ridge."""
        walks = survey.walks
        centre, width = self._ridge(walks.points[..., 0] - self._peak[0], shape)
        logs = walks.log_integrals + 12 * np.log1p(np.abs(walks.points[..., 1] - centre) / width)
        return np.fmax.reduce(logs[:, :, 0][walks.resolved])

    def _ridge(self, offset: np.ndarray, shape: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """The rough centre and sd of the second coordinate, at these offsets from the first one's mode."""
        (spread, _), (shear, width) = self._factor
        centre = self._peak[1] + shear / spread * offset * special.exprel(np.clip(shape[0] * offset, -20, 20))
        return centre, width * np.exp(np.clip(shape[1] * offset, -20, 20))

    def _coordinates(self, size: int) -> list[np.ndarray]:
        z = _scores(size)[0]
        offset = self._factor[0, 0] * z[:, None]
        if self._peak.size == 1:
            return [self._peak[0] + offset]
        centre, width = self._ridge(offset, self._shape)
        return [self._peak[0] + offset, centre + width * z]

    def _table(self, size: int) -> tuple[Values, np.ndarray]:
        """The parameters at the nodes, and the logs of their shares of the mass."""
        if size not in self._tables:
            density, coordinates = self.target.density, self._coordinates(size)
            spacing = np.log(_scores(size)[1])
            logs = density.log_posterior(*coordinates) + spacing[:, None]
            if len(coordinates) > 1:
                logs += spacing + np.log(self._ridge(coordinates[0] - self._peak[0], self._shape)[1])
            self._tables[size] = density.values(*coordinates), logs
        return self._tables[size]

    def _vouched(
        self, answer: Callable[[Values, np.ndarray, int], np.ndarray], tilt: Tilt
    ) -> np.ndarray | None:
        """An answer, or None if it is in doubt.

        `answer` takes nodes, their shares and the stride between them, and appends its unit of error.
        `tilt` is the log of the greatest factor by which the answer weights the posterior.
        """
        for size in _SIZES[1:]:
            values, logs = self._table(size)
            shares = _shares(logs)
            tilted = np.where(logs > -np.inf, logs - logs.max() + tilt(values), -np.inf)
            total = np.log(np.exp(tilted - tilted.max()).sum() * shares.max()) + tilted.max()
            remote = np.exp(self._remote[1] + np.maximum(tilt(self._remote[0]) - total, 0.0))
            both = shares + _shares(tilted)
            edge = both[[0, -1]].sum() + (both[:, [0, -1]].sum() if both.shape[1] > 1 else 0.0)
            if not edge + both[shares == 0].sum() + np.nansum(remote) < _OUTSIDE:
                return None
            halved = {name: x[::2, ::2] if np.ndim(x) else x for name, x in values.items()}
            rough, found = answer(halved, _shares(logs[::2, ::2]), 2), answer(values, shares, 1)
            if (np.abs(found - rough)[:-1] <= _AGREEMENT * found[-1]).all():
                return found[:-1]
        return None

    def _distribution(self, quantity: Quantity) -> _Distribution | None:
        """The quantity's rows given the shares, if it is monotone along the last axis that moves it."""
        if self._latest[0] is quantity:
            return self._latest[1]
        table = quantity(self.target.density.values(*self._coordinates(_FINE))) + np.zeros((_FINE, 1))
        across = (table == table[:, :1]).all()
        table = table[:, :1].T if across else table
        direction = 1 if np.diff(table[len(table) // 2, _FINE // 2 :])[0] > 0 else -1
        table = table[:, ::direction]

        def rows(shares: np.ndarray, stride: int) -> _Rows:
            own = table[::stride, ::stride]
            at, below = _interpolation(len(shares), own.shape[1])
            masses = (shares.sum(axis=1)[None] if across else at @ shares)[:, ::direction]
            return _Rows(own, masses @ at.T, masses @ below.T)

        self._latest = quantity, None if (np.diff(table) < 0).any() else rows
        return self._latest[1]

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        rows, levels = self._distribution(quantity), np.append(p, [0.16, 0.84])

        def answer(values: Values, shares: np.ndarray, stride: int) -> np.ndarray:
            assert rows
            flat = (quantity(values) + 0 * shares).ravel()
            order = np.argsort(flat)
            weights = shares.ravel()[order]
            start = np.interp(levels, np.cumsum(weights) - weights / 2, flat[order])
            found = rows(shares, stride).quantiles(levels, start)
            return np.append(found[:-2], (found[-1] - found[-2]) * (30 if rough else 1))

        found = self._vouched(answer, _level) if rows else None
        return super().quantiles(quantity, p, rough=rough) if found is None else found

    def _at(self, quantity: Quantity, x: np.ndarray, *, density: bool) -> np.ndarray | None:
        rows = self._distribution(quantity)

        def answer(_: Values, shares: np.ndarray, stride: int) -> np.ndarray:
            assert rows
            found = rows(shares, stride).cdf(x)[density]
            return np.append(np.maximum(found, 0.0), found.max() if density else 1.0)

        return self._vouched(answer, _level) if rows else None

    def cdf(self, quantity: Quantity, x: np.ndarray) -> np.ndarray:
        found = self._at(quantity, x, density=False)
        return super().cdf(quantity, x) if found is None else np.minimum(found, 1.0)

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray:
        found = self._at(quantity, x, density=True)
        return super().pdf(quantity, x, rough=rough) if found is None else found

    def finite_moments(self, quantity: Quantity, count: int) -> Moments:
        def answer(values: Values, shares: np.ndarray, _: int) -> np.ndarray:
            x = np.where(shares > 0, quantity.scale.natural(quantity(values)), 0.0)
            mean = (shares * x).sum()
            sd = np.sqrt((shares * (x - mean) ** 2).sum()) if count > 1 else 0.0
            return np.array([mean, sd, (shares * np.abs(x - mean)).sum()])

        def tilt(values: Values) -> Array:
            working = quantity(values)
            size = np.abs(working) if quantity.scale is LINEAR else quantity.scale.natural(working)
            return count * (working if quantity.scale is LOG else np.log(size))

        found = self._vouched(answer, tilt) if count < 3 else None
        return super().finite_moments(quantity, count) if found is None else (found[0], found[1], np.nan)


def _level(values: Values) -> float:
    return 0.0


def _shares(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
