"""The log-logistic (Bennett, 1983): S(t) = 1 / (1 + (t / scale)^shape)."""

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.parameter import Parameter
from .location_scale import LogLocationScale


class LogLogisticLaw(LogLocationScale):
    """Z is logistic."""

    parameters = (
        Parameter("shape", "larger for lives that are more alike", example=3.0),
        Parameter("scale", "the median life", 1),
    )
    time_scale = "log_scale", 1

    def standard_log_sf(self, z: Array, xp: Backend) -> Array:
        return -xp.softplus(z)

    def standard_log_cdf(self, z: Array, xp: Backend) -> Array:
        return -xp.softplus(-z)

    def standard_log_pdf(self, z: Array, xp: Backend) -> Array:
        return z - 2 * xp.softplus(z)

    def standard_log_hazard(self, z: Floats) -> Floats:
        return self.standard_log_cdf(z, NUMPY)

    def standard_quantile(self, cumulative_hazard: Floats) -> np.ndarray:
        return cumulative_hazard + NUMPY.log1mexp(-cumulative_hazard)

    def log_mgf(self, s: Floats) -> Floats:
        return np.where(s < 1, -np.log(np.sinc(s)), np.inf)
