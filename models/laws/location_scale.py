"""Log-location-scale families: log T = mu + sigma Z, for a standard variable Z."""

from abc import abstractmethod

import numpy as np

from ..core.law import Arguments, Law
from ..numerics.backend import NUMPY, Array, Backend


class LogLocationScale(Law):
    """Its arguments are `mu` and `log_sigma`. A subclass gives the formulas for Z."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    @abstractmethod
    def standard_log_pdf(self, z: Array, xp: Backend) -> Array: ...

    @abstractmethod
    def standard_log_sf(self, z: Array, xp: Backend) -> Array: ...

    @abstractmethod
    def standard_log_cdf(self, z: Array, xp: Backend) -> Array: ...

    @abstractmethod
    def standard_log_hazard(self, z: Array) -> Array: ...

    @abstractmethod
    def standard_quantile(self, cumulative_hazard: Array) -> Array: ...

    @abstractmethod
    def log_mgf(self, s: Array) -> Array:
        """log E exp(s Z)."""

    def _z(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return (xp.log(t) - args["mu"]) * xp.capped_exp(-args["log_sigma"])

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_pdf(self._z(t, args, xp), xp) - (args["log_sigma"] + xp.log(t))

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_sf(self._z(t, args, xp), xp)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_cdf(self._z(t, args, xp), xp)

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        inside = self.standard_log_hazard(self._z(t, args, NUMPY)) - args["log_sigma"] - np.log(t)
        return inside if np.all(t) else np.where(t > 0, inside, self._log_hazard_at_zero(args))

    def _log_hazard_at_zero(self, args: Arguments) -> Array:
        return np.where(args["log_sigma"] == 0, -args["mu"], np.sign(args["log_sigma"]) * np.inf)

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        return args["mu"] + np.exp(args["log_sigma"]) * self.standard_quantile(cumulative_hazard)

    def moment(self, order: int, args: Arguments) -> Array:
        return order * args["mu"] + self.log_mgf(order * np.exp(args["log_sigma"]))
