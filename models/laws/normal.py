"""The normal (Meeker and Escobar, 1998): S(t) = Phi((mu - t) / sigma), where t can be negative."""

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter
from .lognormal import LogNormalLaw

_STANDARD = LogNormalLaw()


def _z(t: Array, args: Arguments, xp: Backend) -> Array:
    return (t - args["mu"]) * xp.capped_exp(-args["log_sigma"])


class NormalLaw(Law):
    parameters = (
        Parameter("mu", "the mean life or strength", 1, positive=False, example=2.0),
        Parameter("sigma", "its sd", 1, example=0.5),
    )
    signed = True

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_ndtr(-_z(t, args, xp))

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_ndtr(_z(t, args, xp))

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return _STANDARD.standard_log_pdf(_z(t, args, xp), xp) - args["log_sigma"]

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return _STANDARD.standard_log_hazard(_z(t, args, NUMPY)) - args["log_sigma"]

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return args["mu"] + NUMPY.capped_exp(args["log_sigma"]) * _STANDARD.standard_quantile(
            cumulative_hazard
        )

    def moment(self, order: int, args: Arguments) -> Floats:
        mu, variance = np.broadcast_arrays(args["mu"], NUMPY.capped_exp(2 * args["log_sigma"]))
        return mu if order == 1 else mu**2 + variance if order == 2 else mu * (mu**2 + 3 * variance)
