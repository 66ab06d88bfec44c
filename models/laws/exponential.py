"""The exponential (Epstein and Sobel, 1953): S(t) = exp(-rate t)."""

from math import lgamma

import numpy as np

from ..numerics.backend import Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter
from .weibull import WeibullLaw


class ExponentialLaw(WeibullLaw):
    """The Weibull of shape 1, whose own formulas hold at age zero too."""

    parameters = (Parameter("rate", "failures per unit of time", -1),)
    time_scale = "log_rate", -1
    memoryless = True
    summed_terms = Law.summed_terms

    def log_sigma(self, args: Arguments) -> Array:
        return 0.0

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return -xp.capped_exp(args["log_rate"]) * t

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return args["log_rate"] + self.log_sf(t, args, xp)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_gumbel_cdf(args["log_rate"] + xp.log(t))

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_sf(lower, args, xp) + self.log_cdf(upper - lower, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> np.ndarray:
        return args["log_rate"] + np.zeros_like(t)

    def log_added_hazard(self, age: Floats, span: Floats, args: Arguments) -> Floats:
        return args["log_rate"] + np.log(span + np.zeros_like(age))

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return np.log(cumulative_hazard) - args["log_rate"]

    def moment(self, order: int, args: Arguments) -> Floats:
        return lgamma(order + 1) - order * args["log_rate"]
