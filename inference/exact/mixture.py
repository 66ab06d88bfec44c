"""The distribution of a quantity that is monotone along each row of a grid: a mixture over the rows."""

from math import sqrt, tau
from typing import NamedTuple

import numpy as np
from scipy import special

from ...models.core.quantities import Quantity
from .grid import Grid

_WINDOW = np.arange(-3, 5)
_POWERS = np.arange(1.0, _WINDOW.size)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_WINDOW, increasing=True)).T
# The interpolation error, in units of the leading coefficient: the largest product of distances to nodes.
_ERROR_FACTOR = 12.0


class Evaluation(NamedTuple):
    """A mixture at some points."""

    cdf: np.ndarray
    pdf: np.ndarray
    by_row: np.ndarray  # each row's own cdf, along the last axis
    error: np.ndarray  # in the cdf, from interpolating between the columns


def _rising(grid: Grid, table: np.ndarray) -> np.ndarray:
    """The table, with its columns reversed if most of its rows fall."""
    middle = table.shape[1] // 2
    falls = np.sign(table[:, middle + 20] - table[:, middle - 20]) @ grid.row_weights < 0
    return table[:, ::-1] if falls else table


def is_monotone(grid: Grid, table: np.ndarray) -> bool:
    """Whether a quantity runs one way along every row, but for rounding and a negligible mass."""
    table = _rising(grid, table)
    dips = np.maximum.accumulate(table, axis=1) - table > 1e-9 * (1 + np.abs(table))
    return bool(grid.weights[dips].sum() < 1e-6)


class Mixture:
    """A quantity that `is_monotone`, tabulated on a grid whose columns are evenly spaced normal scores."""

    def __init__(self, grid: Grid, quantity: Quantity) -> None:
        table = _rising(grid, quantity(grid.values))
        self._grid, self._limits = grid, quantity.limits
        self._table = np.maximum.accumulate(table, axis=1)
        self._starts = np.arange(table.shape[0]) * table.shape[1]

    def _cells(self, x: np.ndarray) -> np.ndarray:
        """For each point and row, the last column at or below the point."""
        if x.size * self._table.size < 60_000:
            return np.count_nonzero(self._table <= x[:, None, None], axis=2) - 1
        return np.stack([row.searchsorted(x, side="right") for row in self._table], axis=1) - 1

    def at(self, x: np.ndarray) -> Evaluation:
        """Invert a local polynomial through each row's quantiles."""
        columns = self._table.shape[1]
        found = self._cells(x)
        inside = (found >= 3) & (found <= columns - 5)
        point, row = np.nonzero(inside)
        cell = found[inside]
        window = self._table.ravel()[(self._starts[row] + cell)[:, None] + _WINDOW]
        base, rise = window[:, 3], window[:, 4] - window[:, 3]
        polynomial = ((window - base[:, None]) / rise[:, None]) @ _TO_POLYNOMIAL[:, 1:]
        linear = (x[point] - base) / rise
        misfit = _ERROR_FACTOR * np.abs(polynomial[:, -1])
        rough = ~(misfit < 0.02)
        if rough.any():
            polynomial[rough], misfit[rough] = _POWERS == 1, 0.2
        t, derivative = linear, polynomial * _POWERS
        for _ in range(2 if np.abs(polynomial[:, 1]).max(initial=0.0) < 0.1 else 4):
            powers = np.vander(t, _POWERS.size, increasing=True)
            slope = np.maximum(np.einsum("ij,ij->i", powers, derivative), 0.01)
            miss = t * np.einsum("ij,ij->i", powers, polynomial) - linear
            t = np.minimum(np.maximum(t - miss / slope, 0.0), 1.0)
        step = 14 / (columns - 1)
        score = (cell + t) * step - 7
        by_row = (found > 3).astype(float)
        by_row[inside] = special.ndtr(score)
        mass = np.exp(-(score**2) / 2) * (step / sqrt(tau)) * self._grid.row_weights[row]
        pdf = np.bincount(point, mass / (slope * rise), x.size)
        error = np.bincount(point, mass * misfit, x.size)
        return Evaluation(by_row @ self._grid.row_weights, pdf, by_row, error)

    def solve(self, p: np.ndarray) -> tuple[np.ndarray, Evaluation]:
        """Return the quantiles, and the mixture there, by Newton's method on normal scores."""
        thin = slice(None, None, 2 ** (self._grid.level + 1))
        heavy = self._grid.weights[:, thin] > 1e-4 * min(p.min(), 1 - p.max()) / self._table.size
        points, weights = self._table[:, thin][heavy], self._grid.weights[:, thin][heavy]
        order = np.argsort(points)
        points, cumulative = points[order], np.cumsum(weights[order])
        x = points[np.minimum(np.searchsorted(cumulative, p * cumulative[-1]), points.size - 1)]
        low, high = np.full(p.size, self._table[:, 0].min()), np.full(p.size, self._table[:, -1].max())
        target, floor, ceiling = special.ndtri(p), self._limits[0] + 1e-9, self._limits[1] - 1e-9
        for _ in range(100):
            x = np.minimum(np.maximum(x, floor), ceiling)
            here = self.at(x)
            score = special.ndtri(np.minimum(np.maximum(here.cdf, 1e-300), 1 - 1e-16))
            miss = score - target
            newton = x - miss * np.exp(-(score**2) / 2) / (sqrt(tau) * here.pdf)
            close = np.abs(miss) < 1e-4
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            stuck = (high - low <= 1e-13 * np.abs(x)) | (high <= floor) | (low >= ceiling)
            usable = (newton >= low) & (newton <= high)
            if (close | stuck).all():
                break
            if not usable.all():
                # Bisecting the sorted nodes, and not the range, crosses a heavy tail in a few steps.
                first, last = np.searchsorted(points, low, side="right"), np.searchsorted(points, high)
                middle = points[np.minimum((first + last) // 2, points.size - 1)]
                newton = np.where(usable, newton, np.where(last > first, middle, (low + high) / 2))
            x = np.where(close | stuck, x, newton)
        return np.where(close & usable, newton, x), here
