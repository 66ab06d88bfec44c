"""The shifted, or two-parameter, exponential (Epstein and Sobel, 1954).

S(t) = exp(-(t - threshold) / scale) beyond the threshold, which can be negative.
"""

from math import comb, factorial

import numpy as np

from ..numerics.backend import Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter


class ShiftedExponentialLaw(Law):
    parameters = (
        Parameter(
            "threshold", "the age before which nothing fails", 1, positive=False, example=0.5, threshold=True
        ),
        Parameter("scale", "the mean life beyond the threshold", 1),
    )
    time_scale = "log_scale", 1
    signed = True

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return -xp.maximum(t - args["threshold"], 0.0) * xp.capped_exp(-args["log_scale"])

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.where(t >= args["threshold"], self.log_sf(t, args, xp) - args["log_scale"], -np.inf)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        log_age = xp.log(xp.maximum(t - args["threshold"], 1e-300))
        return xp.where(t > args["threshold"], xp.log_gumbel_cdf(log_age - args["log_scale"]), -np.inf)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_sf(lower, args, xp) + self.log_cdf(
            upper, args | {"threshold": xp.maximum(lower, args["threshold"])}, xp
        )

    def location_and_log_spread(self, args: Arguments) -> tuple[Floats, Floats]:
        return args["log_scale"], 0.0

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return np.where(t >= args["threshold"], -args["log_scale"], -np.inf)

    def log_added_hazard(self, age: Floats, span: Floats, args: Arguments) -> Floats:
        start = np.maximum(np.where(age > 0, age, -np.inf), args["threshold"])
        return np.log(np.maximum(age + span - start, 0.0)) - args["log_scale"]

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return args["threshold"] + cumulative_hazard * np.exp(args["log_scale"])

    def moment(self, order: int, args: Arguments) -> Floats:
        threshold, scale = args["threshold"], np.exp(args["log_scale"])
        return sum(
            comb(order, k) * factorial(k) * scale**k * threshold ** (order - k) for k in range(order + 1)
        )
