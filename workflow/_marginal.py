"""The posterior distribution of one quantity."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifezoo._inputs import numbers, quietly
from lifezoo._tables import Interval, natural
from lifezoo.inference._exact import ExactPosterior
from lifezoo.inference._posterior import Posterior
from lifezoo.inference._predictive import Predictive
from lifezoo.models._errors import ConvergenceError
from lifezoo.models._quantities import Quantity


class OfQuantity:
    """A quantity's distribution on its natural scale, with the methods of `Predictive`."""

    def __init__(self, posterior: Posterior, exact: ExactPosterior | None, quantity: Quantity) -> None:
        self._posterior, self._exact, self._quantity = posterior, exact, quantity
        low, high = natural(quantity, [-np.inf, np.inf])
        self.support = (low, high)

    def pdf(self, x: np.ndarray) -> np.ndarray:
        if self._exact is None:
            raise ConvergenceError("This fit has no exact posterior to give a density. Use its draws.")
        scale, density = self._quantity.scale, np.zeros(x.size)
        working = scale.working(x)
        inside = np.isfinite(working)
        if inside.any():
            density[inside] = self._exact.pdf(self._quantity, working[inside]) / scale.slope(working[inside])
        return density

    def cdf(self, x: np.ndarray) -> np.ndarray:
        below = self._posterior.cdf(self._quantity, self._quantity.scale.working(x))
        return np.where(x < self.support[0], 0.0, np.where(x >= self.support[1], 1.0, below))

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return natural(self._quantity, self._posterior.quantiles(self._quantity, p))

    def shortest_interval(self, prob: float) -> np.ndarray:
        return natural(self._quantity, self._posterior.shortest_interval(self._quantity, prob))

    def moments(self, count: int = 2) -> tuple[float, ...]:
        return self._posterior.moments(self._quantity, count)


class Marginal:
    """The posterior distribution of one quantity, as `Fit.marginal` returns it.

    For a NUTS fit, `pdf` is the exact density and everything else comes from the draws.
    """

    def __init__(self, label: str, source: OfQuantity | Predictive) -> None:
        self._label, self._source = label, source

    @quietly
    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at x."""
        return self._source.pdf(numbers("x", x)).reshape(np.shape(x))[()]

    @quietly
    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability that the quantity is at most x."""
        return self._source.cdf(numbers("x", x)).reshape(np.shape(x))[()]

    @quietly
    def quantile(self, p: ArrayLike) -> Any:
        """Return the value below which the quantity lies with probability p."""
        flat = numbers("p", p)
        if not ((flat >= 1e-9) & (flat <= 1 - 1e-9)).all():
            raise ValueError("p must lie between 0 and 1, and at least 1e-9 from either.")
        return self._source.quantiles(flat).reshape(np.shape(p))[()]

    @quietly
    def interval(self, prob: float = 0.95, *, interval: str = "equal-tailed") -> tuple[float, float]:
        """Return the ends of a credible interval. The arguments are those of `Fit.summary`."""
        source = self._source
        _, lower, upper = Interval(prob, interval).points(
            source.quantiles, source.shortest_interval, source.support
        )
        return float(lower), float(upper)

    @quietly
    def mean(self) -> float:
        """Return the mean, which is infinite if it does not exist."""
        return self._source.moments(1)[0]

    @quietly
    def sd(self) -> float:
        """Return the standard deviation, which is infinite if it does not exist."""
        return self._source.moments(2)[1]

    @quietly
    def skewness(self) -> float:
        """Return the skewness, which is infinite if it does not exist."""
        return self._source.moments(3)[2]

    def __repr__(self) -> str:
        median, (lower, upper) = self.quantile(0.5), self.interval()
        return f"Posterior of {self._label}: median {median:.4g}, 95% interval {lower:.4g} to {upper:.4g}"
