"""The Birnbaum-Saunders: the number of load cycles until a crack reaches a critical length."""

from math import inf, log, pi, sqrt

import numpy as np

from ..core.model import Samples
from ..core.verdict import ONE_AGE, Verdict, require
from ..laws.birnbaum_saunders import BirnbaumSaundersLaw
from ..laws.lognormal import LogNormalLaw
from ..numerics.backend import Array, Backend, Floats, Values
from ..priors.factors import Fixed, Kernel
from ..priors.named import NamedPrior, PriorDensity
from ..verdicts.location_scale import Tails
from .bases.shape_scale import ShapeScaleEntry, flat_in_log_scale, require_both_limits, weak_prior


class _Jeffreys(Kernel):
    """The square root of the information on log scale: 1/shape for a small shape, and level for a large."""

    def log_density(self, w: Array, xp: Backend) -> Array:
        shape = xp.exp(xp.minimum(xp.maximum(w, -8.0), 40.0))
        mills = xp.exp(2 / shape**2 + xp.log_ndtr(-2 / shape))
        return xp.log(xp.capped_exp(-2 * w) + 1 / 2 - sqrt(pi / 2) * mills / shape) / 2

    def power(self, side: int) -> float:
        return 0.0 if side > 0 else -1.0


class BirnbaumSaunders(ShapeScaleEntry):
    name = "birnbaum_saunders"
    title = "Birnbaum-Saunders: fatigue, as a crack grows with each cycle"
    rank = 11
    law = BirnbaumSaundersLaw()
    priors = (
        weak_prior(0.05, 3),
        NamedPrior("reference", "1/(shape scale): always refused", lambda: flat_in_log_scale(Kernel())),
        NamedPrior("jeffreys", "Jeffreys' prior: always refused", lambda: flat_in_log_scale(_Jeffreys())),
    )
    scale_name = "scale"

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        (sample,), shape, scale = samples, prior.factors["shape"], prior.factors.get("scale")
        if scale is None:
            return None
        tail, above, below = shape.power(1), scale.power(1), scale.power(-1)
        wide = tail + min(sample.two_sided, 2 * above, 2 * below)
        require(
            wide,
            "as the shape grows, with the scale growing or falling as its square, the likelihood of any "
            "data tends to a positive constant, and this prior has infinite mass there",
        )
        require_both_limits(sample, scale)
        tails = Tails(LogNormalLaw(), sample, shape, scale)  # its limit as the shape falls to 0
        require(tails.narrow, ONE_AGE)
        tails.require_resolvable()
        if not sample.exposure:
            return None
        early, large, late = above, above, min(above, tail / 2)
        if sample.failed:
            early, large = inf, above + tail / 2
            late = min(large, tail + sample.two_sided) / 2
        return Verdict(
            {"shape": wide, "scale": large},
            {"shape": tails.narrow, "scale": below + tail / 2},
            lambda i, p: early if p < 0.5 else large if p == 0.5 else late,
            lambda i, t: tails.hazard(t),
            lambda i, k: late / k,
            remote=not isinstance(shape, Fixed),
        )

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread = (sample.failed + 1) ** -0.5
        if name == "shape":
            return log(0.6), spread
        log_shape = known.get("shape", log(0.6))
        return self.located(sample, name, log_shape), max(spread, 0.2) * np.exp(np.minimum(log_shape, 1.0))
