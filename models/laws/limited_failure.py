"""The limited failure population (Meeker, 1987): S(t) = 1 - fraction (1 - exp(-(t / scale)^shape)).

In medical statistics it is the Weibull mixture cure model, whose cure fraction is 1 - fraction.
"""

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter
from .weibull import WeibullLaw

_WEIBULL = WeibullLaw()


class LimitedFailureLaw(Law):
    parameters = (
        Parameter("shape", "the Weibull's shape, among the units that can fail", example=2.0),
        Parameter("scale", "the age by which 63.2% of those fail", 1),
        Parameter("fraction", "the share of units that can fail", upper=1.0, example=0.7),
    )
    time_scale = "log_scale", 1
    endless = True

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_fraction"] + _WEIBULL.log_cdf(t, args, xp)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_fraction"] + _WEIBULL.log_pdf(t, args, xp)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_fraction"] + _WEIBULL.log_interval(lower, upper, args, xp)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        log_fraction = xp.minimum(args["log_fraction"], -1e-300)
        log_sf = _WEIBULL.log_sf(t, args, xp)
        failed, immune = -xp.exp(log_fraction) * xp.expm1(log_sf), xp.log1mexp(log_fraction)
        late = immune + xp.softplus(log_fraction + log_sf - immune)
        return xp.where(failed < 0.5, xp.log1p(-xp.minimum(failed, 0.6)), late)

    def location_and_log_spread(self, args: Arguments) -> tuple[Floats, Floats]:
        return _WEIBULL.location_and_log_spread(args)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        log_susceptible = args["log_fraction"] + _WEIBULL.log_sf(t, args, NUMPY) - self.log_sf(t, args, NUMPY)
        return np.where(log_susceptible > -1e300, log_susceptible + _WEIBULL.log_hazard(t, args), -np.inf)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        log_share = np.minimum(NUMPY.log1mexp(-cumulative_hazard) - args["log_fraction"], 0.0)
        return _WEIBULL.life(-NUMPY.log1mexp(log_share), args)

    def moment(self, order: int, args: Arguments) -> Floats:
        return np.where(args["log_fraction"] < 0, np.inf, _WEIBULL.moment(order, args))
