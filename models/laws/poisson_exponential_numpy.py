"""The law of `poisson_exponential.py`, as a public distribution in the style of SciPy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.columns import refuse_durations
from ..numerics.backend import NUMPY
from ..numerics.hypergeometric import information, raw_moment
from .poisson_exponential import PoissonExponentialFormulas

_LAW = PoissonExponentialFormulas()
_quiet = np.errstate(all="ignore")


class PoissonExponentialLaw:
    """The Poisson-exponential distribution, with the method names of SciPy's frozen distributions.

    The density is ``theta * lam * exp(-lam * t - theta * exp(-lam * t)) / (1 - exp(-theta))`` for
    ``t >= 0``. It tends to the exponential as theta falls to 0, and to a Gumbel as theta grows.

    Parameters
    ----------
    theta : array_like, optional
        The shape, positive.
    lam : array_like, default 1
        The rate to which the hazard rises, positive.
    log_theta : array_like, optional
        In place of ``theta``, for values beyond the range of doubles.
    """

    __module__ = "lifezoo"

    @_quiet
    def __init__(
        self, theta: ArrayLike | None = None, lam: ArrayLike = 1.0, *, log_theta: ArrayLike | None = None
    ):
        if (theta is None) == (log_theta is None):
            raise ValueError("Give theta or log_theta, and not both.")
        shape = np.asarray(log_theta, float) if theta is None else np.log(np.asarray(theta, float))
        logs = np.broadcast_arrays(shape, np.log(np.asarray(lam, float)))
        self._args = {"log_theta": logs[0], "log_lam": logs[1]}
        if not np.isfinite(logs).all():
            raise ValueError("theta and lam must be positive and finite.")

    def _on_support(self, formula: Any, t: ArrayLike, below: float, at_infinity: Any) -> Any:
        refuse_durations("t", t)
        t = np.asarray(t, float)
        with np.errstate(all="ignore"):
            return np.where(t < 0, below, np.where(t == np.inf, at_infinity, formula(t)))[()]

    def logpdf(self, t: ArrayLike) -> Any:
        """Return the log density at t."""
        return self._on_support(lambda x: _LAW.log_pdf(x, self._args, NUMPY), t, -np.inf, -np.inf)

    def logcdf(self, t: ArrayLike) -> Any:
        """Return the log probability of failing by t."""
        return self._on_support(lambda x: _LAW.log_tails(x, self._args, NUMPY)[0], t, -np.inf, 0.0)

    def logsf(self, t: ArrayLike) -> Any:
        """Return the log probability of surviving beyond t."""
        return self._on_support(lambda x: _LAW.log_tails(x, self._args, NUMPY)[1], t, 0.0, -np.inf)

    def pdf(self, t: ArrayLike) -> Any:
        """Return the density at t."""
        return np.exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Any:
        """Return the probability of failing by t."""
        return np.exp(self.logcdf(t))

    def sf(self, t: ArrayLike) -> Any:
        """Return the probability of surviving beyond t."""
        return np.exp(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Any:
        """Return the failure rate at t."""
        return np.exp(
            self._on_support(lambda x: _LAW.log_hazard(x, self._args), t, -np.inf, self._args["log_lam"])
        )

    @_quiet
    def ppf(self, p: ArrayLike) -> Any:
        """Return the time by which the fraction p has failed."""
        p = np.asarray(p, float)
        if not ((p >= 0) & (p <= 1)).all():
            raise ValueError("p must lie between 0 and 1.")
        return np.exp(_LAW.life(-np.log1p(-p), self._args))[()]

    @_quiet
    def moment(self, order: int) -> Any:
        """Return the raw moment of order 1, 2 or 3."""
        if order not in (1, 2, 3):
            raise ValueError(f"order must be 1, 2 or 3, not {order!r}.")
        return np.exp(_LAW.moment(order, self._args))[()]

    def mean(self) -> Any:
        """Return the mean."""
        return self.moment(1)

    def var(self) -> Any:
        """Return the variance."""
        # For a large theta the variance is the Gumbel's, and the difference of moments would cancel.
        log_theta = np.minimum(self._args["log_theta"], 4.0)
        variance = raw_moment(log_theta, 2) - raw_moment(log_theta, 1) ** 2
        return (variance * np.exp(-2 * self._args["log_lam"]))[()]

    def std(self) -> Any:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    @_quiet
    def fisher_information(self) -> np.ndarray:
        """Return one unit's information on (theta, lam), as matrices along the last two axes."""
        (on_theta, shared, on_lam), lam = information(self._args["log_theta"]), np.exp(self._args["log_lam"])
        rows = [on_theta, shared / lam], [shared / lam, on_lam / lam**2]
        return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Return random lives, by default in the parameters' shape, from a seed or a Generator."""
        shape = self._args["log_theta"].shape if size is None else np.broadcast_shapes(size)
        return _LAW.draw(0.0, self._args, np.random.default_rng(random_state), shape)[()]
