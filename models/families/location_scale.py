"""Log-location-scale families: log T = mu + sigma Z, for a standard variable Z."""

from abc import abstractmethod
from math import log, pi

import numpy as np
from scipy import special

from ..backend import NUMPY, Array, Backend
from .family import Arguments, Family


class LogLocationScale(Family):
    """Its arguments are mu and log sigma. A subclass gives the formulas for Z."""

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
        return (xp.log(t) - args[0]) * xp.capped_exp(-args[1])

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_pdf(self._z(t, args, xp), xp) - (args[1] + xp.log(t))

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_sf(self._z(t, args, xp), xp)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_cdf(self._z(t, args, xp), xp)

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        inside = self.standard_log_hazard(self._z(t, args, NUMPY)) - args[1] - np.log(t)
        return inside if np.all(t) else np.where(t > 0, inside, self._log_hazard_at_zero(args))

    def _log_hazard_at_zero(self, args: Arguments) -> Array:
        return np.where(args[1] == 0, -args[0], np.sign(args[1]) * np.inf)

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        return args[0] + np.exp(args[1]) * self.standard_quantile(cumulative_hazard)

    def moment(self, order: int, args: Arguments) -> Array:
        return order * args[0] + self.log_mgf(order * np.exp(args[1]))


class WeibullFamily(LogLocationScale):
    """Z is the smallest extreme value, with cumulative hazard exp(z)."""

    def standard_log_sf(self, z: Array, xp: Backend) -> Array:
        return -xp.capped_exp(z)

    def standard_log_pdf(self, z: Array, xp: Backend) -> Array:
        return xp.minimum(z, 700.0) + self.standard_log_sf(z, xp)

    def standard_log_cdf(self, z: Array, xp: Backend) -> Array:
        return xp.log_gumbel_cdf(z)

    def standard_log_hazard(self, z: Array) -> Array:
        return z

    def standard_quantile(self, cumulative_hazard: Array) -> Array:
        return np.log(cumulative_hazard)

    def log_mgf(self, s: Array) -> Array:
        return special.gammaln(1 + s)

    def log_cumulative_hazard(self, t: Array, args: Arguments) -> Array:
        return self._z(t, args, NUMPY)


class LogNormalFamily(LogLocationScale):
    """Z is normal."""

    def standard_log_pdf(self, z: Array, xp: Backend) -> Array:
        return -(z**2 + log(2 * pi)) / 2

    def standard_log_sf(self, z: Array, xp: Backend) -> Array:
        return xp.log_ndtr(-z)

    def standard_log_cdf(self, z: Array, xp: Backend) -> Array:
        return xp.log_ndtr(z)

    def standard_log_hazard(self, z: Array) -> Array:
        late = -np.log(special.erfcx(z / np.sqrt(2)) * np.sqrt(pi / 2))
        return np.where(z > 0, late, self.standard_log_pdf(z, NUMPY) - special.log_ndtr(-z))

    def _log_hazard_at_zero(self, args: Arguments) -> Array:
        return -np.inf

    def standard_quantile(self, cumulative_hazard: Array) -> Array:
        return -special.ndtri_exp(-cumulative_hazard)

    def log_mgf(self, s: Array) -> Array:
        return s**2 / 2


class LogLogisticFamily(LogLocationScale):
    """Z is logistic."""

    def standard_log_sf(self, z: Array, xp: Backend) -> Array:
        return -xp.softplus(z)

    def standard_log_cdf(self, z: Array, xp: Backend) -> Array:
        return -xp.softplus(-z)

    def standard_log_pdf(self, z: Array, xp: Backend) -> Array:
        return z - 2 * xp.softplus(z)

    def standard_log_hazard(self, z: Array) -> Array:
        return self.standard_log_cdf(z, NUMPY)

    def standard_quantile(self, cumulative_hazard: Array) -> Array:
        return cumulative_hazard + NUMPY.log1mexp(-cumulative_hazard)

    def log_mgf(self, s: Array) -> Array:
        return np.where(s < 1, -np.log(np.sinc(s)), np.inf)
