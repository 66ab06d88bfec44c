"""The power-law process (Crow, 1974), or Crow-AMSAA: a Poisson process with the mean (t/scale)^shape.

Its likelihood is the Weibull's, with each gap between failures entering late, at the failure before it.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import exp, inf, log
from typing import Any

import numpy as np

from ..core.model import PosteriorView, ProblemView, Samples
from ..core.verdict import Improper, Verdict, inclusive
from ..data.life_data import LifeData, right_censored
from ..data.sample import Sample
from ..observations.periods import counted
from ..observations.repairs import Repairs
from ..parts.parameter import Parameter
from ..priors.named import PriorDensity
from .bases.location_scale import objective_priors
from .weibull import Weibull

_REASONS = {  # the Weibull's causes, in the terms of a process
    "late entry": "no system was watched from new, so nothing rules out a shape near zero",
    "wide": "with so few failures, this prior cannot rule out a shape near zero",
    "narrow": "every failure came at the last age watched, which allows an endlessly large shape",
}


def _mtbf_index(sample: Sample, prior: PriorDensity) -> float:
    """The tail index of (scale / the greatest age watched)^shape."""
    shape, scale, data = prior.factors["shape"], prior.factors["scale"], sample.data
    if (steepest := shape.support[1]) < 700:
        return sample.failed + scale.power(1) / exp(steepest)
    if (top := scale.support[1]) == inf:
        return inclusive(sample.failed, scale.proper)  # a proper prior keeps that very moment finite
    beyond = top - log(data.lower.max() or 1e-300)
    return ((top - np.log(data.lower[data.event])).sum() + shape.decay(1)) / beyond if beyond > 0 else inf


def one_system_notes(data: LifeData) -> list[str]:
    """A caution if rows without groups look like those of several systems."""
    sightings = int(right_censored(data).sum())
    text = (
        f"All rows are taken to be of one system, yet {sightings:,} of them are no failure. If they "
        "end the watch of several systems, these answers are wrong: name each row's with group=."
    )
    return [text] if data.group is None and sightings > 1 and not counted(data).any() else []


class PowerLawProcess(Weibull):
    name = "power_law_process"
    title = "Power-law process: repairable systems whose failures come faster or slower with age"
    rank = 1000
    observation = Repairs()
    parameters = (
        Parameter("shape", "below 1 if failures are becoming rarer, above 1 if more frequent", example=2.0),
        Parameter("scale", "the age by which a system has had one failure, on average", 1),
    )
    priors = objective_priors("shape", "scale", -1)

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        return (self.observation.sample(data),)  # which allows tied failures, unlike the Weibull's

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:  # type: ignore[override]
        if not self.observation.is_lives(samples[0]):
            return None
        try:
            verdict = super().verdict(samples, prior)
        except Improper as reason:
            raise Improper(_REASONS.get(reason.cause, str(reason))) from None
        mtbf = min(verdict.low["shape"], _mtbf_index(samples[0], prior))
        return replace(verdict, mtbf=lambda at: mtbf)

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        notes = one_system_notes(problem.samples[0].data)
        if "shape" not in problem.fixed:
            improving = posterior.probability_below("shape", 1.0)
            notes.append(
                f"P(shape < 1) = {improving:.4g}. That is the probability that failures are becoming rarer "
                "with age."
            )
        return notes
