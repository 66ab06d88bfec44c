"""The limited failure population: a fraction of units have Weibull lives, and the rest never fail."""

import numpy as np

from ..core.law import Arguments, Law
from ..numerics.backend import NUMPY, Array, Backend
from .weibull import WeibullLaw

_WEIBULL = WeibullLaw()


def _weibull(args: Arguments) -> Arguments:
    return {"mu": args["log_scale"], "log_sigma": -args["log_shape"]}


class LimitedFailureLaw(Law):
    """Its arguments are `log_shape`, `log_scale` and `log_fraction`."""

    endless = True

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_fraction"] + _WEIBULL.log_cdf(t, _weibull(args), xp)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_fraction"] + _WEIBULL.log_pdf(t, _weibull(args), xp)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_fraction"] + _WEIBULL.log_interval(lower, upper, _weibull(args), xp)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        log_fraction, log_sf = (
            xp.minimum(args["log_fraction"], -1e-300),
            _WEIBULL.log_sf(t, _weibull(args), xp),
        )
        failed, immune = -xp.exp(log_fraction) * xp.expm1(log_sf), xp.log1mexp(log_fraction)
        late = immune + xp.softplus(log_fraction + log_sf - immune)
        return xp.where(failed < 0.5, xp.log1p(-xp.minimum(failed, 0.6)), late)

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        mortal = (
            args["log_fraction"] + _WEIBULL.log_sf(t, _weibull(args), NUMPY) - self.log_sf(t, args, NUMPY)
        )
        return np.where(mortal > -1e300, mortal + _WEIBULL.log_hazard(t, _weibull(args)), -np.inf)

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        log_share = np.minimum(NUMPY.log1mexp(-cumulative_hazard) - args["log_fraction"], 0.0)
        return _WEIBULL.life(-NUMPY.log1mexp(log_share), _weibull(args))

    def moment(self, order: int, args: Arguments) -> Array:
        return np.where(args["log_fraction"] < 0, np.inf, _WEIBULL.moment(order, _weibull(args)))
