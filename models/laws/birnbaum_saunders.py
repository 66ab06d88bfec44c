"""The Birnbaum-Saunders (1969): S(t) = Phi(-z), where z = (sqrt(t / scale) - sqrt(scale / t)) / shape."""

from math import log, pi, sqrt

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law, weighted_sum
from ..parts.parameter import Parameter
from .lognormal import LogNormalLaw

_NORMAL = LogNormalLaw()
_LARGEST = 300.0  # bounds log |z|, whose square must stay within doubles
# The raw moments at a scale of 1, as polynomials in the square of the shape.
_MOMENTS = {1: (1, 1 / 2), 2: (1, 2, 3 / 2), 3: (1, 9 / 2, 9, 15 / 2)}


class BirnbaumSaundersLaw(Law):
    parameters = (
        Parameter("shape", "the spread: when small, the sd of log life", example=0.5),
        Parameter("scale", "the median life", 1),
    )
    time_scale = "log_scale", 1

    def _deviate(self, t: Array, args: Arguments, xp: Backend) -> tuple[Array, Array]:
        """z, and log dz/dt."""
        log_ratio = xp.log(t) - args["log_scale"]
        side = xp.where(log_ratio > 0, 1.0, -1.0)
        log_size = side * log_ratio / 2 - args["log_shape"]
        z = -side * xp.exp(xp.minimum(log_size, _LARGEST)) * xp.expm1(-side * log_ratio)
        return z, log_size + xp.softplus(-side * log_ratio) - xp.log(t) - log(2)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_ndtr(-self._deviate(t, args, xp)[0])

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_ndtr(self._deviate(t, args, xp)[0])

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        z, log_slope = self._deviate(t, args, xp)
        return xp.where(t > 0, _NORMAL.standard_log_pdf(z, xp) + log_slope, -np.inf)

    def summed_terms(self, t: np.ndarray, weight: np.ndarray, args: Arguments, failed: bool) -> Floats:
        half, log_shape = (np.log(t) - args["log_scale"]) / 2, args["log_shape"]
        if not all(np.abs(value).max(initial=0.0) < 100 for value in (half, log_shape)):
            return super().summed_terms(t, weight, args, failed)
        sinh, twice = np.sinh(half), 2 * np.exp(-log_shape)
        if not failed:
            return NUMPY.log_ndtr(-twice * sinh) @ weight
        squared = np.square(sinh, out=sinh)
        constant = weighted_sum(np.log(twice), weight) - np.log(t * sqrt(8 * pi)) @ weight
        return (np.log1p(squared) - twice**2 * squared) @ weight / 2 + constant

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        z, log_slope = self._deviate(t, args, NUMPY)
        return np.where(t > 0, _NORMAL.standard_log_hazard(z) + log_slope, -np.inf)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        z = _NORMAL.standard_quantile(cumulative_hazard)
        return args["log_scale"] + 2 * np.arcsinh(NUMPY.capped_exp(args["log_shape"]) * z / 2)

    def moment(self, order: int, args: Arguments) -> Floats:
        terms = [log(c) + 2 * k * np.asarray(args["log_shape"]) for k, c in enumerate(_MOMENTS[order])]
        return order * args["log_scale"] + special.logsumexp(terms, axis=0)
