"""The gamma: the time until several independent shocks have come."""

from dataclasses import dataclass
from math import exp, inf

import numpy as np

from ..core.model import Samples
from ..core.verdict import ONE_AGE, Verdict, require
from ..laws.gamma import GammaLaw
from ..laws.weibull import WeibullLaw
from ..numerics.backend import Array, Backend, Floats, Values
from ..parts.predictors import Condition
from ..priors.factors import Fixed, Kernel
from ..priors.named import NamedPrior, PriorDensity
from ..support.errors import plural
from ..verdicts.location_scale import Tails
from .bases.shape_scale import ShapeScaleEntry, flat_in_log_scale, require_both_limits, weak_prior


@dataclass(frozen=True)
class _Objective(Kernel):
    """shape^slope times the reference prior on log shape, a sqrt(trigamma(a) - 1/a), level at both ends."""

    def log_density(self, w: Array, xp: Backend) -> Array:
        # Twelve steps of the trigamma's recurrence, which are all positive, and then its asymptotic series.
        log_shape = xp.minimum(xp.maximum(xp.asarray(w), -40.0), 40.0)
        a = xp.exp(log_shape)
        shifted, r = a[..., None] + np.arange(12.0), 1 / (a + 12)
        rest = r**2 * (1 / 2 + r * (1 / 6 - r**2 * (1 / 30 - r**2 * (1 / 42 - r**2 / 30))))
        return self.slope * w + (log_shape + xp.log((1 / (shifted**2 * (shifted + 1))).sum(-1) + rest) / 2)


class Gamma(ShapeScaleEntry):
    name = "gamma"
    title = "Gamma: a failure rate that rises or falls to a plateau"
    rank = 9
    law = GammaLaw()
    priors = (
        NamedPrior(
            "reference", "Berger and Bernardo's reference prior", lambda: flat_in_log_scale(_Objective())
        ),
        NamedPrior("jeffreys", "Jeffreys' prior", lambda: flat_in_log_scale(_Objective(0.5))),
        weak_prior(0.2, 50),
    )
    scale_name = "scale"

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        (sample,), shape, scale = samples, prior.factors["shape"], prior.factors.get("scale")
        if scale is None:
            return None
        require_both_limits(sample, scale)
        oldest, first, from_new = sample.oldest, sample.first_failure, sample.from_new
        wide = shape.power(-1) + (from_new if scale.proper else min(from_new, sample.two_sided - 1))
        seen = f"{plural(sample.two_sided, 'failure')} known exactly or between two inspections"
        seen = seen if from_new else "no unit watched working from new"
        require(wide, f"with {seen}, this prior cannot rule out an endlessly wide spread of lives")
        # Along the ridge of a constant mean life, the lives' relative sd is 1 / sqrt(shape).
        ridge = shape.power(1) + scale.power(-1) + ((oldest == first) - sample.exact) / 2
        ridge = ridge if oldest <= first else inf
        narrow = ridge if sample.failed else shape.power(1)
        require(narrow, ONE_AGE)
        if not scale.proper:
            Tails(WeibullLaw(), sample, shape, Kernel()).require_resolvable()
        small = ridge if oldest else scale.power(-1)
        large = Tails(WeibullLaw(), sample, shape, scale).scale()  # early on, both have F ~ t^shape
        life = large if sample.failed else min(large, narrow)

        def hazard(_: Condition, t: float) -> float:
            if t == 0:
                least = exp(shape.support[0])
                return 0.0 if least < 1 else small if shape == Fixed(0.0) else inf
            return inf if t < oldest else small if t > oldest else 2 * ridge + (oldest < first)

        return Verdict(
            {"shape": narrow, "scale": large},
            {"shape": wide, "scale": small},
            lambda i, p: life,
            hazard,
            lambda i, k: life / k,
            remote=not isinstance(shape, Fixed),
        )

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread = (sample.failed + 1) ** -0.5
        if name == "shape":
            return 0.7, 1.5 * spread
        log_shape = known.get("shape", 0.7)
        if name == "scale" and sample.data.entry.all():  # late entrants keep the scale near their own ages
            log_shape = np.maximum(log_shape, 0.0)
        width = np.maximum(-log_shape / 2, -log_shape)
        return self.located(sample, name, log_shape), max(spread, 0.2) * np.exp(width)
