"""Log-location-scale laws (Meeker and Escobar, 1998): S(t) = P(Z > (log t - mu) / sigma), for a standard Z.

With mu linear in covariates, each is an accelerated failure time model.
"""

from abc import abstractmethod

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law


class LogLocationScale(Law):
    """A subclass gives the formulas for Z. mu is the log of the time scale, and sigma is 1 / shape."""

    def log_sigma(self, args: Arguments) -> Array:
        return -args["log_shape"]

    def location_and_log_spread(self, args: Arguments) -> tuple[Floats, Floats]:
        return self.log_time_scale(args), self.log_sigma(args)

    @abstractmethod
    def standard_log_pdf(self, z: Array, xp: Backend) -> Array: ...

    @abstractmethod
    def standard_log_sf(self, z: Array, xp: Backend) -> Array: ...

    @abstractmethod
    def standard_log_cdf(self, z: Array, xp: Backend) -> Array: ...

    @abstractmethod
    def standard_log_hazard(self, z: Floats) -> Floats: ...

    @abstractmethod
    def standard_quantile(self, cumulative_hazard: Floats) -> np.ndarray: ...

    @abstractmethod
    def log_mgf(self, s: Floats) -> Floats:
        """log E exp(s Z)."""

    def _z(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return (xp.log(t) - self.log_time_scale(args)) * xp.capped_exp(-self.log_sigma(args))

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_pdf(self._z(t, args, xp), xp) - (self.log_sigma(args) + xp.log(t))

    def log_pdf_of_log(self, log_t: Floats, args: Arguments) -> Floats:
        mu, log_sigma = self.location_and_log_spread(args)
        return self.standard_log_pdf((log_t - mu) * np.exp(-log_sigma), NUMPY) - log_sigma

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_sf(self._z(t, args, xp), xp)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.standard_log_cdf(self._z(t, args, xp), xp)

    def log_hazard(self, t: Floats, args: Arguments) -> np.ndarray:
        inside = self.standard_log_hazard(self._z(t, args, NUMPY)) - self.log_sigma(args) - np.log(t)
        return inside if np.all(t) else np.where(t > 0, inside, self._log_hazard_at_zero(args))

    def _log_hazard_at_zero(self, args: Arguments) -> Floats:
        mu, log_sigma = self.location_and_log_spread(args)
        return np.where(log_sigma == 0, -mu, np.sign(log_sigma) * np.inf)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return self.log_time_scale(args) + np.exp(self.log_sigma(args)) * self.standard_quantile(
            cumulative_hazard
        )

    def moment(self, order: int, args: Arguments) -> Floats:
        return order * self.log_time_scale(args) + self.log_mgf(order * np.exp(self.log_sigma(args)))
