"""A quantity's weighted quantiles, with standard errors from the independent scramblings."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.support.threads import cached_property
from .nodes import SCRAMBLINGS, Nodes, standard_error

_STEP = 0.005  # between the normal scores of the tabulated quantiles
_STRIDE = 25  # an error is computed for one quantile in this many
_SCORES = np.arange(-1400, 1401) * _STEP
_USUAL = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_LEAST_BEYOND = 10  # nodes beyond a quantile, without which its error is unknown
_BLUR = 0.15  # of the density's Gaussian smoother, in normal scores


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """Quantiles at evenly spaced normal scores, and standard errors at every `_STRIDE`-th.

    Attributes
    ----------
    score_errors : those errors in normal scores.
    limits : the quantity's. An interval that reaches one has no width to measure an error by.
    """

    points: np.ndarray
    errors: np.ndarray
    score_errors: np.ndarray
    limits: tuple[float, float]

    @classmethod
    def of(cls, x: np.ndarray, nodes: Nodes, limits: tuple[float, float]) -> "QuantileTable":
        x = np.broadcast_to(x, nodes.logs.shape)
        order = np.argsort(x, axis=None)
        if np.isin(limits, x.ravel()[order[[0, -1]]]).any():
            # Ties are interleaved across the scramblings, or those would seem to disagree.
            order = np.arange(x.size).reshape(x.shape).T.ravel()[np.argsort(x.T, axis=None, kind="stable")]
        order = order[nodes.weights.ravel()[order] > 0]
        ordered, weights = x.ravel()[order], nodes.weights.ravel()[order]
        below, p = np.cumsum(weights) - weights / 2, special.ndtr(_SCORES[::_STRIDE])
        cuts = np.searchsorted(below, p)
        bins = np.repeat(np.arange(p.size + 1), np.diff(cuts, prepend=0, append=order.size))
        sums = np.bincount(bins * SCRAMBLINGS + order // x.shape[1], weights, (p.size + 1) * SCRAMBLINGS)
        running = sums.reshape(-1, SCRAMBLINGS).cumsum(axis=0)
        # Eight scramblings give a noisy error, so it is averaged over neighbouring quantiles.
        relative = standard_error(running[:-1], running[-1]) / np.minimum(p, 1 - p)
        errors = np.sqrt(np.convolve(relative**2, np.ones(3) / 3, "same")) * np.minimum(p, 1 - p)
        spans = np.interp(p + 2 * errors, below, ordered) - np.interp(p - 2 * errors, below, ordered)
        unknown = nodes.unreliable | (np.minimum(cuts, order.size - cuts) < _LEAST_BEYOND)
        score_errors = errors * np.sqrt(2 * np.pi) * np.exp(_SCORES[::_STRIDE] ** 2 / 2)
        points = np.interp(special.ndtr(_SCORES), below, ordered)
        return cls(
            points, np.where(unknown, np.inf, spans / 4), np.where(unknown, np.inf, score_errors), limits
        )

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return np.interp(special.ndtri(p), _SCORES, self.points)

    def error_at(self, p: np.ndarray) -> np.ndarray:
        """Quantiles' standard errors, over the width of the 95% interval or of a wider one that they end."""
        tail = np.minimum(np.minimum(p, 1 - p), 0.025)
        low, high = self.quantiles(tail), self.quantiles(1 - tail)
        errors = np.interp(special.ndtri(p), _SCORES[::_STRIDE], self.errors)
        score_errors = np.interp(special.ndtri(p), _SCORES[::_STRIDE], self.score_errors)
        at_limit = (low <= self.limits[0]) | (high >= self.limits[1])
        shares = np.where(at_limit, score_errors / (-2 * special.ndtri(tail)), errors / (high - low))
        return np.where(errors == 0, 0.0, np.fmin(shares, np.inf))

    @cached_property
    def error(self) -> float:
        """The largest error from the 2.5% point to the 97.5% point."""
        return float(self.error_at(_USUAL).max())

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(np.interp(x, self.points, _SCORES, -np.inf, np.inf))

    def pdf(self, x: np.ndarray) -> np.ndarray:
        """From the quantiles' smoothed slope, which is good to a few percent."""
        z = np.interp(x, self.points, _SCORES, -np.inf, np.inf)
        return np.nan_to_num(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / np.interp(z, _SCORES, self._slopes))

    @cached_property
    def _slopes(self) -> np.ndarray:
        kernel = np.exp(-((np.arange(-90, 91) * _STEP / _BLUR) ** 2) / 2)
        return np.convolve(np.gradient(self.points, _STEP), kernel / kernel.sum(), "same")
