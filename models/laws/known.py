"""Laws with nothing to estimate. Their one argument is zero, and only gives answers their shape."""

from typing import Any

import numpy as np

from ..numerics.backend import Array, Backend, Floats
from ..parts.law import Arguments, Law

ZERO = "zero"


class Frozen(Law):
    """A frozen SciPy distribution."""

    parameters = ()

    def __init__(self, distribution: Any) -> None:
        self._of, self.signed = distribution, bool(distribution.support()[0] < 0)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._of.logsf(t) + args[ZERO]

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._of.logcdf(t) + args[ZERO]

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        log_sf = self._of.logsf(t)
        return np.where(log_sf > -np.inf, self._of.logpdf(t) - log_sf, np.inf) + args[ZERO]

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        early, late = self._of.ppf(-np.expm1(-cumulative_hazard)), self._of.isf(np.exp(-cumulative_hazard))
        age = np.where(cumulative_hazard < 0.7, early, late) + args[ZERO]
        return age if self.signed else np.log(age)


class OnDemand(Law):
    """A unit that works with a known probability whatever its age, and is otherwise dead from the start."""

    parameters, endless = (), True

    def __init__(self, reliability: float) -> None:
        self._log = float(np.log(reliability))

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._log + np.zeros(np.shape(t)) + args[ZERO]

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return np.full(np.shape(t), -np.inf) + args[ZERO]

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return np.where(cumulative_hazard <= -self._log, -np.inf, np.inf) + args[ZERO]
