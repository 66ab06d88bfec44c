"""The Monte Carlo errors of answers that come from draws, and which of them are too large to show.

Each class mirrors a distribution's methods. A method takes what that one took, and what it found.
"""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy.special import ndtr

from ...models.core.quantities import LINEAR, PROBABILITY, Quantity
from ...models.support.threads import cached_property
from ..sampling.draws import Draws, shortest_among
from .forecast import Forecast
from .predictive import Predictive

Errors = tuple[np.ndarray, np.ndarray]  # each standard error, and whether it is too large

FEWEST_DRAWS = 30  # with fewer beyond a point, even its error is a guess
LARGEST_SHARE = 0.1  # of a point or an sd
LARGEST_SHARE_OF_AVERAGE = 0.05  # stricter, since an average that rests on rare draws understates its error
_SECTIONS = 16


def _batches(by_draw: np.ndarray) -> np.ndarray:
    """The last two axes, chain and draw, recut into runs long enough to be nearly independent."""
    length = isqrt(by_draw.shape[-1])
    whole = by_draw.shape[-1] // length * length
    return by_draw[..., :whole].reshape(*by_draw.shape[:-2], by_draw.shape[-2] * whole // length, length)


def _between(means: np.ndarray) -> np.ndarray:
    return means.std(axis=-1, ddof=1) / np.sqrt(means.shape[-1])


def average_error(by_draw: np.ndarray) -> np.ndarray:
    """The error of averages over chain and draw, by batch means: ArviZ's takes longer than the answers."""
    return _between(_batches(by_draw).mean(axis=-1))


def _rare(p: np.ndarray | float, draws: Draws) -> np.ndarray:
    return np.minimum(p, 1 - p) * np.prod(draws.shape) < FEWEST_DRAWS


def _moment_errors(
    powers: list[np.ndarray], mean: float, unit: float, found: np.ndarray, size: float
) -> Errors:
    """By the delta method, from each draw's first raw moments and their `mean`, all in `unit`s."""
    first, second, third = (powers + [np.zeros_like(powers[0])] * 2)[:3]
    variance = second - 2 * mean * first
    influences = [first, variance / 2]
    if found.size > 2:
        influences.append(third - 3 * mean * second + 3 * (mean**2 - 1) * first - 1.5 * found[2] * variance)
    errors = average_error(np.stack(influences[: found.size])) * [unit, unit, 1.0][: found.size]
    skewness = np.maximum(np.abs(found[2:]), 1.0)
    limits = [LARGEST_SHARE_OF_AVERAGE * size, *LARGEST_SHARE * found[1:2], *LARGEST_SHARE * skewness]
    return errors, ~(errors < limits)


@dataclass(frozen=True, eq=False)
class QuantityErrors:
    """For a function of the parameters."""

    draws: Draws
    quantity: Quantity

    @cached_property
    def _working(self) -> np.ndarray:
        return self.draws.of(self.quantity)

    @cached_property
    def _ordered(self) -> np.ndarray:
        return np.sort(self._working, axis=None)

    def _at(self, p: np.ndarray) -> np.ndarray:
        return self._ordered[np.rint(np.clip(p, 0, 1) * (self._ordered.size - 1)).astype(int)]

    def _share_error(self, points: np.ndarray) -> np.ndarray:
        """The error in the share of draws at or below each working value."""
        parts = np.array_split(points, 1 + points.size // 256)
        return np.concatenate([average_error(self._working <= part[:, None, None]) for part in parts])

    def quantiles(self, p: np.ndarray, found: np.ndarray) -> Errors:
        scale = self.quantity.scale
        reach = 2 * np.maximum(self._share_error(self._at(p)), np.sqrt(p * (1 - p) / self._ordered.size))
        low, high = self._at(p - reach), self._at(p + reach)
        width = scale.natural(high) - scale.natural(low)
        errors = np.where(reach < np.minimum(p, 1 - p), width / 4, np.inf)
        size = np.ones(p.size)  # an error in a log is already relative
        if scale is PROBABILITY:
            size = np.exp(np.minimum(self._at(p), 0.0))  # relative to the smaller of R and 1 - R
        elif scale is LINEAR:
            first, median, third = self._at(np.array([0.25, 0.5, 0.75]))
            size = np.maximum(np.abs(found - median), third - first)
        return errors, _rare(p, self.draws) | ((high - low) / 4 > LARGEST_SHARE * size)

    def shortest_interval(self, prob: float, found: np.ndarray) -> Errors:
        sections = np.array_split(self._working.ravel(), min(_SECTIONS, self._working.size // 5))
        scale = self.quantity.scale
        ends = scale.natural(np.array([shortest_among(part, scale, prob) for part in sections]))
        # The ends of a shortest interval settle only as the cube root of the number of draws.
        errors = ends.std(axis=0, ddof=1) / len(sections) ** (1 / 3)
        rare = _rare(min(prob, 1 - prob) / 2, self.draws)
        return errors, rare | ~(errors <= LARGEST_SHARE_OF_AVERAGE * np.ptp(found))

    def cdf(self, x: np.ndarray, found: np.ndarray) -> Errors:
        return self._share_error(self.quantity.scale.working(x)), _rare(found, self.draws)

    def pdf(self, x: np.ndarray, found: np.ndarray) -> Errors:
        if self.draws.exact:
            return np.zeros(x.size), np.zeros(x.size, bool)
        kernels = self.draws.kernels(self.quantity, self.quantity.scale.working(x))
        relative = np.array([average_error(kernel) / kernel.mean() for kernel in kernels])
        return relative * found, ~(relative < LARGEST_SHARE)

    def moments(self, count: int, found: np.ndarray) -> Errors:
        sampled = np.array([self.draws.settles(self.quantity, k) for k in range(1, count + 1)])
        if not sampled.any():
            return np.zeros(count), sampled
        scale, mean = self.quantity.scale, found[0]
        gaps = scale.natural(self._working) - mean
        sd = found[1] if count > 1 else self.draws.moments(self.quantity)[1]
        size = sd if scale is LINEAR else min(mean, 1 - mean) if scale is PROBABILITY else mean
        unit = sd if 0 < sd < np.inf else 1.0
        z = gaps / unit
        errors, large = _moment_errors([z, z * z, z * z * z], 0.0, unit, found, size)
        return np.where(sampled, errors, 0.0), large & sampled


@dataclass(frozen=True, eq=False)
class PredictiveErrors:
    """For the life of a new unit."""

    draws: Draws
    life: Predictive

    def _error(self, what: str, t: np.ndarray) -> np.ndarray:
        flat = np.zeros(self.draws.shape)
        return np.array([average_error(self.life.given(what, time, self.draws.values) + flat) for time in t])

    def quantiles(self, p: np.ndarray, found: np.ndarray) -> Errors:
        errors = self._error("cdf", found) / self.life.pdf(found)
        size = np.abs(found) if self.life.support[0] == 0 else np.inf
        return errors, _rare(p, self.draws) | ~(errors <= LARGEST_SHARE * size)

    def shortest_interval(self, prob: float, found: np.ndarray) -> Errors:
        errors = np.nan_to_num(self._error("cdf", found) / self.life.pdf(found))
        rare = _rare((1 - prob) / 2, self.draws)
        return errors, rare | ~(errors <= LARGEST_SHARE_OF_AVERAGE * np.ptp(found))

    def cdf(self, t: np.ndarray, found: np.ndarray) -> Errors:
        errors = self._error("cdf", t)
        return errors, ~(errors < LARGEST_SHARE_OF_AVERAGE * np.minimum(found, 1 - found))

    def pdf(self, t: np.ndarray, found: np.ndarray) -> Errors:
        errors = self._error("pdf", t)
        return errors, ~(errors < LARGEST_SHARE_OF_AVERAGE * found)

    def moments(self, count: int, found: np.ndarray) -> Errors:
        sd = self.life.moments()[1]
        unit, powers = sd if sd < np.inf else abs(found[0]), []
        for k in range(1, count + 1):
            moment = self.life.moment(k)
            by_draw = moment.scale.natural(self.draws.of(moment)) / unit**k
            powers.append(by_draw if self.draws.settles(moment, 1) else np.zeros(self.draws.shape))
        size = found[0] if self.life.support[0] == 0 else unit
        errors, large = _moment_errors(powers, found[0] / unit, unit, found, size)
        return np.where(np.isfinite(found), errors, 0.0), large & np.isfinite(found)


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """For a count of failures."""

    draws: Draws
    forecast: Forecast

    def _error(self, by_node: np.ndarray) -> np.ndarray:
        return average_error(by_node.reshape(*by_node.shape[:-1], *self.draws.shape))

    def _point_errors(self, counts: np.ndarray) -> np.ndarray:
        count = self.forecast.count
        step = np.maximum(np.round(count.moments()[1] / 4), 1.0)
        density = (count.series_by_node(counts + step) - count.series_by_node(counts - step)).mean(axis=1) / 2
        return np.nan_to_num(self._error(count.series_by_node(counts)) * step / np.abs(density))

    def quantiles(self, p: np.ndarray, found: np.ndarray) -> Errors:
        errors = self._point_errors(found)
        large = _rare(p, self.draws) | (errors > np.maximum(LARGEST_SHARE * found, 0.5))
        # However small that error, it moves the count by one where the cdf only just reaches or misses p.
        count, sides = self.forecast.count, np.concatenate([found - 1, found]).astype(int)
        gaps = np.abs(count.below(sides + 1) - np.tile(p, 2)) / self._error(count.series_by_node(sides))
        moves = np.nan_to_num(ndtr(-gaps)).reshape(2, -1).sum(axis=0)
        return np.maximum(errors, np.sqrt(moves)), large

    def shortest_interval(self, prob: float, found: np.ndarray) -> Errors:
        errors, rare = self._point_errors(found), _rare((1 - prob) / 2, self.draws)
        return errors, rare | (errors > max(LARGEST_SHARE_OF_AVERAGE * np.ptp(found), 0.5))

    def moments(self, count: int, found: np.ndarray) -> Errors:
        means, variances, *_ = (part.reshape(self.draws.shape) for part in self.forecast.count.cumulants)
        mean, unit = found[0], found[1] or 1.0
        z = (means - mean) / unit
        return _moment_errors([z, z * z + variances / unit**2], 0.0, unit, found, mean)

    def p_none(self, found: np.ndarray) -> Errors:
        errors = self._error(self.forecast.count.none_by_node[None])
        # Most forecasts make it negligible, and then its digits matter to nobody.
        return errors, errors > np.maximum(LARGEST_SHARE * np.minimum(found, 1 - found), 1e-6)
