"""The threshold, or three-parameter, Weibull (Smith and Naylor, 1987).

S(t) = exp(-((t - threshold) / scale)^shape) beyond the threshold.
"""

from math import comb, log

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter
from .weibull import WeibullLaw

_WEIBULL = WeibullLaw()

# Under a small shape, much probability lies closer to the threshold than doubles can resolve. Within this
# relative gap the density is replaced by its average over the gap, which keeps that probability.
_RESOLVED = 1e-12


def _gap(t: Array, args: Arguments, xp: Backend) -> tuple[Array, Array]:
    """Whether t is past the threshold, and by how much. Before it, 1 keeps the gradients finite."""
    gap = t - xp.capped_exp(args["log_threshold"])
    return gap > 0, xp.where(gap > 0, gap, 1.0)


class ThresholdWeibullLaw(Law):
    parameters = (
        Parameter("shape", "the Weibull's shape, beyond the threshold", example=2.0),
        Parameter("scale", "the further time by which 63.2% fail", 1),
        Parameter("threshold", "the age before which nothing fails", 1, example=0.5, threshold=True),
    )
    time_scale = "log_scale", 1

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        past, gap = _gap(t, args, xp)
        return xp.where(past, _WEIBULL.log_sf(gap, args, xp), 0.0)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        past, gap = _gap(t, args, xp)
        return xp.where(past, _WEIBULL.log_cdf(gap, args, xp), -np.inf)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        gap, least = t - xp.capped_exp(args["log_threshold"]), _RESOLVED * t
        log_pdf = _WEIBULL.log_pdf(xp.maximum(gap, least), args, xp)
        averaged = xp.where(gap < least, _WEIBULL.log_cdf(least, args, xp) - xp.log(least), log_pdf)
        return xp.where(gap > -least / 10, averaged, -np.inf)  # rounding can put the threshold just past t

    def summed_terms(self, t: np.ndarray, weight: np.ndarray, args: Arguments, failed: bool) -> Floats:
        gap = t - NUMPY.capped_exp(args["log_threshold"])
        if (gap > _RESOLVED * t).all():
            return _WEIBULL.summed_terms(gap, weight, args, failed)
        return super().summed_terms(t, weight, args, failed)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        (past, start), (_, end) = _gap(lower, args, xp), _gap(upper, args, xp)
        inside = _WEIBULL.log_interval(start, xp.where(past, end, 2.0), args, xp)
        return xp.where(past, inside, self.log_cdf(upper, args, xp))

    def location_and_log_spread(self, args: Arguments) -> tuple[Floats, Floats]:
        return _WEIBULL.location_and_log_spread(args)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        past, gap = _gap(t, args, NUMPY)
        return np.where(past, _WEIBULL.log_hazard(gap, args), -np.inf)

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        past, gap = _gap(t, args, NUMPY)
        return np.where(past, _WEIBULL.log_cumulative_hazard(gap, args), -np.inf)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return np.logaddexp(args["log_threshold"], _WEIBULL.life(cumulative_hazard, args))

    def moment(self, order: int, args: Arguments) -> Floats:
        terms = [
            log(comb(order, k)) + (order - k) * args["log_threshold"] + _WEIBULL.moment(k, args)
            for k in range(order + 1)
        ]
        return special.logsumexp(np.broadcast_arrays(*terms), axis=0)
