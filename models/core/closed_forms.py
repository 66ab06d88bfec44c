"""Closed-form posteriors, on the working scale."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..numerics.backend import Array, Floats

Moments = tuple[float, float, float]  # mean, sd and skewness; any that does not exist is meaningless


def standardise(first: float, second: float, third: float) -> Moments:
    """Return the mean, sd and skewness from the first three raw moments."""
    variance = np.maximum(np.float64(second) - first * first, 0.0)
    return first, np.sqrt(variance), (third - 3 * first * variance - first * first * first) / variance**1.5


def log_gamma_quantile(shape: float, below: Floats, above: Floats) -> np.ndarray:
    """The log of the standard gamma's quantile, from whichever of the two tail areas is smaller."""
    below, above = np.broadcast_arrays(below, above)
    x, lower = np.empty(below.shape), below < 0.5
    x[lower], x[~lower] = special.gammaincinv(shape, below[lower]), special.gammainccinv(shape, above[~lower])
    return np.where(x > 1e-200, np.log(x), (np.log(below) + special.gammaln(shape + 1)) / shape)


@dataclass(frozen=True)
class GammaPosterior:
    """x**slope is Gamma(shape, exp(log_rate)). As a conditional, its last two fields are arrays."""

    shape: float
    log_rate: Array
    slope: Array = 1.0

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        tails = (p, 1 - p) if self.slope > 0 else (1 - p, p)
        return (log_gamma_quantile(self.shape, *tails) - self.log_rate) / self.slope

    def cdf(self, w: np.ndarray) -> np.ndarray:
        y = self.slope * w + self.log_rate
        tiny = np.exp(self.shape * y - special.gammaln(self.shape + 1))
        if self.slope > 0:
            return np.where(y < -400, tiny, special.gammainc(self.shape, np.exp(y)))
        return np.where(y < -400, 1 - tiny, special.gammaincc(self.shape, np.exp(y)))

    def pdf(self, w: np.ndarray) -> np.ndarray:
        y = np.minimum(self.slope * w + self.log_rate, 700.0)
        return abs(self.slope) * np.exp(self.shape * y - np.exp(y) - special.gammaln(self.shape))

    def moments(self) -> Moments:
        a, unit = np.float64(self.shape), np.exp(-self.log_rate / self.slope)
        mean: float
        if self.slope == 1:
            mean, sd, skewness = a, np.sqrt(a), 2 / np.sqrt(a)
        elif self.slope == -1:
            mean, sd, skewness = 1 / (a - 1), 1 / (a - 1) / np.sqrt(a - 2), 4 * np.sqrt(a - 2) / (a - 3)
        else:
            mean, sd, skewness = standardise(*(special.poch(a, k / self.slope) for k in (1, 2, 3)))
        return mean * unit, sd * unit, skewness


@dataclass(frozen=True)
class LomaxGapPosterior:
    """top - x is Lomax(shape, scale)."""

    top: float
    shape: float
    scale: float

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return self.top - self.scale * np.expm1(-np.log(p) / self.shape)

    def cdf(self, w: np.ndarray) -> np.ndarray:
        return np.exp(-self.shape * np.log1p(np.maximum(self.top - w, 0.0) / self.scale))

    def pdf(self, w: np.ndarray) -> np.ndarray:
        return np.where(w <= self.top, self.shape * self.cdf(w) / (self.scale + self.top - w), 0.0)

    def moments(self) -> Moments:
        a = np.float64(self.shape)
        gap, spread = self.scale / (a - 1), np.sqrt(a / (a - 2))
        return self.top - gap, gap * spread, -2 * (a + 1) / (a - 3) / spread


ClosedForm = GammaPosterior | LomaxGapPosterior
