"""The distribution of a quantity that depends on the first coordinate alone."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...models.core.quantities import Quantity
from ...models.support.threads import cached_property
from .grid import Grid
from .panels import Panels


def _bisect(is_below: Callable[..., np.ndarray], low: np.ndarray, high: np.ndarray, steps: int) -> np.ndarray:
    """The least points at which a monotone condition fails."""
    for _ in range(steps):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


class OfFirstAxis:
    """A monotone quantity transforms the first marginal's quantiles; any other is tabulated densely."""

    def __init__(self, line: Panels, grid: Grid, quantity: Quantity) -> None:
        self._line, self._density, self._quantity = line, grid.density, quantity
        self._is_axis = quantity.parameter == grid.density.axes[0].name
        values = np.broadcast_to(quantity(grid.values), grid.table.shape)[grid.row_weights > 1e-15, 0]
        steps, noise = np.diff(values), 1e-12 * np.abs(values[1:])
        self._direction = 1 if (steps >= -noise).all() else -1 if (steps <= noise).all() else 0

    def _at(self, u: np.ndarray) -> np.ndarray:
        return self._quantity(self._density.values(u, 0.0)) + np.zeros(u.shape)

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        if self._direction:
            return self._at(self._line.quantiles(self._direction * special.logit(p))[0])
        lows, highs, _ = self._segments
        return _bisect(lambda x: self.cdf(x) < p, np.full(p.size, lows.min()), highs.max(), 80)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        if self._direction:
            below = self._line.cdf(self._inverse(x))
            return below if self._direction > 0 else 1 - below
        lows, highs, mass = self._segments
        return np.clip((x[:, None] - lows) / (highs - lows + 1e-300) + (x[:, None] >= highs), 0, 1) @ mass

    def pdf(self, x: np.ndarray) -> np.ndarray:
        if not self._direction:
            lows, highs, mass = self._segments
            return ((x[:, None] > lows) & (x[:, None] <= highs)) @ (mass / (highs - lows + 1e-300))
        u = self._inverse(x)
        step = 1e-5 * np.ptp(self._line.quantiles(np.array([-1.0, 1.0]))).clip(1e-6, 1.0)
        slope = np.abs(self._at(u + step) - self._at(u - step)) / (2 * step)
        covered = (u > self._line.left[0]) & (u < self._line.right[-1]) & (slope > 0)
        return np.where(covered, self._line.pdf(u) / slope, 0.0)

    def _inverse(self, x: np.ndarray) -> np.ndarray:
        if self._is_axis:
            return self._density.axes[0].coordinate(x)
        low, high = np.full(x.size, self._line.left[0]), self._line.right[-1]
        return _bisect(lambda u: (self._at(u) <= x) == (self._direction > 0), low, high, 70)

    @cached_property
    def _segments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The range of the quantity over each of many short stretches of the line, and their masses."""
        log_odds = 4 * np.sinh(np.linspace(-2.6, 2.6, 20_001))
        values = self._at(self._line.quantiles(log_odds)[0])
        ends = values[:-1], values[1:]
        return np.minimum(*ends), np.maximum(*ends), np.diff(special.expit(log_odds))
