"""The Poisson-exponential (Cancho, Louzada-Neto and Barriga, 2011).

f(t) = theta lam exp(-lam t - theta exp(-lam t)) / (1 - exp(-theta)).
"""

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..numerics.hypergeometric import raw_moment
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter


def scaled_life(cumulative_hazard: Array, log_theta: Array, xp: Backend) -> Array:
    """lam times the age at which the cumulative hazard is reached."""
    log_theta = xp.maximum(log_theta, -40.0)
    theta, log_norm = xp.capped_exp(log_theta), xp.log_gumbel_cdf(log_theta)
    # Two forms of one solution. The first, through 1 - exp(-lam t), is accurate at early ages.
    early = xp.softplus(xp.log1mexp(-cumulative_hazard) + theta + log_norm) / theta
    tail = log_norm - cumulative_hazard
    late = log_theta - xp.where(tail < -37, tail, xp.log(-xp.log1mexp(tail)))
    return xp.where(early < 0.5, -xp.log1p(-early), late)


class PoissonExponentialFormulas(Law):
    parameters = (
        Parameter("theta", "the shape: near 0 the life is exponential", example=5.0),
        Parameter("lam", "the plateau of the failure rate", -1, example=2.0),
    )
    time_scale = "log_lam", -1

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        log_theta, log_lam = args["log_theta"], args["log_lam"]
        x = log_theta - xp.capped_exp(log_lam) * t
        return (log_lam - xp.log_gumbel_cdf(log_theta)) + x - xp.capped_exp(x)

    def summed_log_pdf(self, t: np.ndarray, weight: np.ndarray, args: Arguments) -> Floats:
        log_theta, log_lam = args["log_theta"], args["log_lam"]
        lam, first, n = NUMPY.capped_exp(log_lam), t.min(), weight.sum()
        # The floor avoids subnormal numbers, which are slow. It is negligible beside the first term, 1.
        terms = np.exp(np.maximum(np.multiply.outer(lam, first - t), -600.0))
        log_sum = np.log(terms @ weight) - lam * first
        linear = n * (log_theta - NUMPY.log_gumbel_cdf(log_theta)) + (n * log_lam - lam * (t @ weight))
        return linear - np.exp(np.clip(log_theta + log_sum, -700.0, 700.0))

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        log_theta, log_lam = args["log_theta"], args["log_lam"]
        return xp.log_gumbel_cdf(log_theta - xp.capped_exp(log_lam) * t) - xp.log_gumbel_cdf(log_theta)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        log_theta, log_lam = args["log_theta"], args["log_lam"]
        log_numerator = xp.log_gumbel_cdf(log_theta + xp.log_gumbel_cdf(log_lam + xp.log(t)))
        return (
            log_numerator
            - xp.log_gumbel_cdf(log_theta)
            - xp.capped_exp(log_theta - xp.capped_exp(log_lam) * t)
        )

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        x = np.maximum(args["log_theta"] - NUMPY.capped_exp(args["log_lam"]) * t, -40.0)
        return args["log_lam"] + x - NUMPY.capped_exp(x) - NUMPY.log_gumbel_cdf(x)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        return np.log(scaled_life(cumulative_hazard, args["log_theta"], NUMPY)) - args["log_lam"]

    def moment(self, order: int, args: Arguments) -> Floats:
        return np.log(raw_moment(args["log_theta"], order)) - order * args["log_lam"]
