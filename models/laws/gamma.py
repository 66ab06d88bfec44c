"""The gamma (Lawless, 2003): f(t) = t^(shape - 1) exp(-t / scale) / (Gamma(shape) scale^shape)."""

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..numerics.incomplete_gamma import log_density_of_log, log_tail_over_density, log_tails
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter


class GammaLaw(Law):
    parameters = (
        Parameter("shape", "above 1 the failure rate rises, and below 1 it falls", example=3.0),
        Parameter("scale", "the mean life over the shape", 1, example=0.4),
    )
    time_scale = "log_scale", 1

    def log_tails(self, t: Array, args: Arguments, xp: Backend) -> tuple[Array, Array]:
        return log_tails(args["log_shape"], xp.log(t) - args["log_scale"], xp)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_tails(t, args, xp)[1]

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_tails(t, args, xp)[0]

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return log_density_of_log(args["log_shape"], xp.log(t) - args["log_scale"], xp) - xp.log(t)

    def log_pdf_of_log(self, log_t: Floats, args: Arguments) -> Floats:
        return log_density_of_log(args["log_shape"], log_t - args["log_scale"], NUMPY)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        log_shape, log_scale, log_t = np.broadcast_arrays(args["log_shape"], args["log_scale"], np.log(t))
        log_x = log_t - log_scale
        result = np.array(self.log_pdf(t, args, NUMPY) - self.log_sf(t, args, NUMPY))
        late = log_x > np.maximum(log_shape, 7.0)  # where log f and log S are huge, and cancel
        capped = np.minimum(log_x, 200.0)[late]
        result[late] = -log_tail_over_density(log_shape[late], capped, NUMPY) - capped - log_scale[late]
        return np.where(t > 0, result, np.where(log_shape == 0, -log_scale, -np.sign(log_shape) * np.inf))

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        hazard, log_shape = np.broadcast_arrays(cumulative_hazard, args["log_shape"])
        shape, log_p = np.exp(log_shape), NUMPY.log1mexp(-hazard)
        # Where SciPy's inverses fail: the power series' first term for a tiny life, the Wilson-Hilferty
        # (1931) approximation for a huge shape, and bisection far in the upper tail.
        tiny = (log_p + special.gammaln(1 + shape)) / shape
        cube = log_shape + 3 * np.log1p(-special.ndtri_exp(-hazard) / (3 * np.sqrt(shape)) - 1 / (9 * shape))
        log_x, usual = np.where(log_shape > 15, cube, tiny), (log_shape <= 15) & (tiny > -40)
        early, late, remote = usual & (hazard < 0.7), usual & (hazard >= 0.7), usual & (hazard > 600)
        log_x[early] = np.log(special.gammaincinv(shape[early], np.exp(log_p[early])))
        log_x[late] = np.log(special.gammainccinv(shape[late], np.exp(-hazard[late])))
        if remote.any():
            log_x[remote] = super().life(hazard[remote], {"log_shape": log_shape[remote], "log_scale": 0.0})
        return log_x + args["log_scale"]

    def moment(self, order: int, args: Arguments) -> Floats:
        rising = sum(np.logaddexp(args["log_shape"], np.log(k)) for k in range(1, order))
        return order * args["log_scale"] + args["log_shape"] + rising
