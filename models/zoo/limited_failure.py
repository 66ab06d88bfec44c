"""The limited failure population: only a fraction of units carry the flaw, and their lives are Weibull."""

from math import exp, inf, log

import numpy as np

from ..core.model import PosteriorView, ProblemView, Samples
from ..core.verdict import Improper, Verdict
from ..data.life_data import LifeData, right_censored, unchecked_data
from ..data.sample import Sample
from ..laws.limited_failure import LimitedFailureLaw
from ..laws.weibull import WeibullLaw
from ..numerics.backend import Floats, Values
from ..parts.predictors import Condition
from ..priors.factors import UnitUniform
from ..priors.named import PriorDensity
from ..verdicts.location_scale import Tails
from .bases.shape_scale import ShapeScaleEntry, weak_prior


def _failures(data: LifeData) -> Sample:
    """The failures alone, which decide the tails, since any survivor may be a unit that never fails."""
    lower = np.where(right_censored(data), 0.0, data.lower)
    return Sample(unchecked_data(lower, data.upper, np.zeros(len(data)), data.count, None))


class LimitedFailure(ShapeScaleEntry):
    name = "limited_failure"
    title = "Limited failure population: a fraction have Weibull lives, and the rest never fail"
    rank = 13
    law = LimitedFailureLaw()
    priors = (weak_prior(0.2, 10, " and in the fraction", fraction=UnitUniform()),)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        shape, scale, fraction = (prior.factors[name] for name in self.model.example)
        sample, least = _failures(samples[0].data), exp(fraction.support[0])
        if least >= 1:
            raise ValueError("The prior must let fraction be below 1. If every unit can fail, use weibull.")
        if sample.failed and not (sample.two_sided or scale.proper):
            raise Improper("every failure is left-censored, so nothing rules out a scale of zero")
        tails = Tails(WeibullLaw(), sample, shape, scale)
        tails.require_proper()
        tails.require_resolvable()
        earliest, latest = tails.common_age

        def hazard(_: Condition, t: float) -> float:
            if t == 0:
                return tails.hazard(t)
            return tails.narrow + (earliest < latest) if earliest <= log(t) <= latest else inf

        return tails.verdict(
            {"fraction": (inf, sample.failed + fraction.power(-1))},
            life=lambda at, p: tails.life(p / least) if p < least * (1 - 1e-12) else 0.0,
            hazard=hazard,
            moment=lambda at, k: 0.0,
        )

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        data, spread = sample.data, (sample.failed + 1) ** -0.5
        if name == "fraction":
            return log((sample.failed + 1) / (data.n_units + 3)), spread
        if name == "shape":
            return 0.3, spread
        failed = data.event
        age = np.average(data.upper[failed], weights=data.count[failed]) if failed.any() else None
        return log(age or sample.typical_time), max(spread, 0.2) * np.exp(-known.get("shape", 0.0))

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        return [
            "Some units never fail, so the mean life is inf, and so is a life quantile beyond the fraction "
            "that can fail. Ask for the reliability at an age instead."
        ]
