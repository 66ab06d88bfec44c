"""The lognormal (Meeker and Escobar, 1998): S(t) = Phi((mu - log t) / sigma)."""

from math import log, pi

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments
from ..parts.parameter import Parameter
from .location_scale import LogLocationScale


class LogNormalLaw(LogLocationScale):
    """Z is normal."""

    parameters = (
        Parameter("mu", "the mean of log life", positive=False, example=0.2),
        Parameter("sigma", "the sd of log life", example=0.6),
    )
    time_scale = "mu", 1

    def log_sigma(self, args: Arguments) -> Array:
        return args["log_sigma"]

    def standard_log_pdf(self, z: Array, xp: Backend) -> Array:
        return -(z**2 + log(2 * pi)) / 2

    def standard_log_sf(self, z: Array, xp: Backend) -> Array:
        return xp.log_ndtr(-z)

    def standard_log_cdf(self, z: Array, xp: Backend) -> Array:
        return xp.log_ndtr(z)

    def standard_log_hazard(self, z: Floats) -> Floats:
        late = -np.log(special.erfcx(z / np.sqrt(2)) * np.sqrt(pi / 2))
        return np.where(z > 0, late, self.standard_log_pdf(z, NUMPY) - special.log_ndtr(-z))

    def _log_hazard_at_zero(self, args: Arguments) -> Floats:
        return -np.inf

    def standard_quantile(self, cumulative_hazard: Floats) -> np.ndarray:
        return -special.ndtri_exp(-cumulative_hazard)

    def log_mgf(self, s: Floats) -> Floats:
        return s**2 / 2
