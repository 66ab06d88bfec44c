"""The Gompertz (1825): S(t) = exp(-shape (exp(t / scale) - 1))."""

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law, weighted_sum
from ..parts.parameter import Parameter

_STEP = 0.4
_LOG_HAZARDS = np.arange(-30.0, 4.2, _STEP)


class GompertzLaw(Law):
    parameters = (
        Parameter("shape", "smaller for lives that are more alike; large for exponential", example=0.2),
        Parameter("scale", "the time in which the failure rate grows by a factor e", 1, example=0.6),
    )
    time_scale = "log_scale", 1

    def log_cumulative_hazard(self, t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        log_x = xp.log(t) - args["log_scale"]
        return args["log_shape"] + xp.capped_exp(log_x) + xp.log_gumbel_cdf(log_x)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return -xp.capped_exp(self.log_cumulative_hazard(t, args, xp))

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_gumbel_cdf(self.log_cumulative_hazard(t, args, xp))

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        # The floor keeps the gradient finite for a failure at time zero.
        log_sf = self.log_sf(xp.maximum(t, 1e-300), args, xp)
        # The cumulative hazard is capped, so the hazard is too, or a late entrant's density could overflow.
        return xp.minimum(self.log_hazard(t, args, xp), 1e200) + log_sf

    def summed_terms(self, t: np.ndarray, weight: np.ndarray, args: Arguments, failed: bool) -> Floats:
        x, log_shape = t * np.exp(-args["log_scale"]), args["log_shape"]
        if not all(np.abs(value).max(initial=0.0) < 300 for value in (x, *args.values())):
            return super().summed_terms(t, weight, args, failed)
        rates = x @ weight + weighted_sum(log_shape - args["log_scale"], weight) if failed else 0.0
        return rates - (np.exp(log_shape) * np.expm1(x)) @ weight

    def log_hazard(self, t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        return args["log_shape"] - args["log_scale"] + t * xp.capped_exp(-args["log_scale"])

    def log_added_hazard(self, age: Floats, span: Floats, args: Arguments) -> Floats:
        return self.log_cumulative_hazard(span, args) + age * NUMPY.capped_exp(-args["log_scale"])

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return args["log_scale"] + NUMPY.log_softplus(np.log(cumulative_hazard) - args["log_shape"])

    def moment(self, order: int, args: Arguments) -> Floats:
        # The trapezoid rule over the log of the cumulative hazard at failure, once for each distinct shape.
        shapes, which = np.unique(args["log_shape"], return_inverse=True)
        logs = (
            order * NUMPY.log_softplus(_LOG_HAZARDS - shapes[:, None]) + _LOG_HAZARDS - np.exp(_LOG_HAZARDS)
        )
        standard = special.logsumexp(logs, axis=1)[which].reshape(np.shape(args["log_shape"]))
        return order * args["log_scale"] + standard + np.log(_STEP)
