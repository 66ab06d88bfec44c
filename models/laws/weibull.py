"""The Weibull (1951): S(t) = exp(-(t / scale)^shape)."""

import numpy as np
from scipy import special

from ..numerics.backend import LARGEST_EXPONENT, NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, weighted_sum
from ..parts.parameter import Parameter
from .location_scale import LogLocationScale


class WeibullLaw(LogLocationScale):
    """Z is the smallest extreme value, with cumulative hazard exp(z)."""

    parameters: tuple[Parameter, ...] = (
        Parameter("shape", "above 1 for wear-out, below 1 for early failures", example=2.0),
        Parameter("scale", "the age by which 63.2% fail", 1),
    )
    time_scale = "log_scale", 1

    def standard_log_sf(self, z: Array, xp: Backend) -> Array:
        return -xp.capped_exp(z)

    def standard_log_pdf(self, z: Array, xp: Backend) -> Array:
        return xp.minimum(z, 700.0) + self.standard_log_sf(z, xp)

    def standard_log_cdf(self, z: Array, xp: Backend) -> Array:
        return xp.log_gumbel_cdf(z)

    def standard_log_hazard(self, z: Floats) -> Floats:
        return z

    def standard_quantile(self, cumulative_hazard: Floats) -> np.ndarray:
        return np.log(cumulative_hazard)

    def log_mgf(self, s: Floats) -> Floats:
        return special.gammaln(1 + s)

    def summed_terms(self, t: np.ndarray, weight: np.ndarray, args: Arguments, failed: bool) -> Floats:
        z = self._z(t, args, NUMPY)
        if not z.max(initial=0.0) < LARGEST_EXPONENT:
            return super().summed_terms(t, weight, args, failed)
        linear = z @ weight + weighted_sum(args["log_shape"], weight) - np.log(t) @ weight if failed else 0.0
        return linear - np.exp(z, out=z) @ weight

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        z, width = self._z(lower, args, xp), xp.log1p((upper - lower) / lower)
        rise = xp.maximum(width * xp.capped_exp(args["log_shape"]), 1e-300)
        return self.standard_log_sf(z, xp) + xp.log_gumbel_cdf(z + rise + xp.log(-xp.expm1(-rise)))

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        return self._z(t, args, NUMPY)
