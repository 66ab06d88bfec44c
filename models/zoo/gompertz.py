"""The Gompertz: a failure rate that grows exponentially with age."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..core.model import Samples
from ..core.verdict import NO_FAILURES, ONE_AGE, Verdict, exceeds, require
from ..data.columns import Columns
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..laws.gompertz import GompertzLaw
from ..numerics.backend import Floats, Values
from ..parts.predictors import Condition
from ..priors.factors import Factor
from ..priors.named import PriorDensity
from ..priors.objective import derived_priors
from .bases.shape_scale import ShapeScaleEntry, require_both_limits, weak_prior


def _ridges(sample: Sample, scale: Factor) -> tuple[np.ndarray, np.ndarray]:
    """Ages m on which lives can concentrate as the shape falls to 0, and the c in likelihood ~ shape^c."""
    data, decay = sample.data, scale.decay(-1)
    if decay == inf:
        return np.empty(0), np.empty(0)
    order = np.flatnonzero(data.event)[np.argsort(data.upper[data.event])]
    ends, counts = data.upper[order], data.count[order]
    ages = np.append(sample.oldest, ends[ends > sample.oldest])
    earlier = np.searchsorted(ends, ages)
    units, total = (np.append(0, np.cumsum(terms))[earlier] for terms in (counts, counts * ends))
    return ages, units + (decay - total) / ages


class Gompertz(ShapeScaleEntry):
    name = "gompertz"
    title = "Gompertz: a failure rate that grows exponentially with age"
    rank = 10
    law = GompertzLaw()
    priors = (*(replace(one, takes_interest=False) for one in derived_priors(law)[:2]), weak_prior(1e-5, 10))
    scale_name = "scale"

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        Columns().require(
            (data.upper > data.entry) | (data.upper == 0),
            lambda i: (
                "the unit failed at the moment it entered, where the gompertz likelihood can be unbounded. "
                "Give the failure as an interval up to the first time it could have been seen "
                "(LifeData.from_intervals), or use the exponential model."
            ),
        )
        return (Sample(data),)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        (sample,), shape, scale = samples, prior.factors["shape"], prior.factors.get("scale")
        if scale is None:
            return None
        require_both_limits(sample, scale)
        if not sample.exposure:
            return None
        oldest, first = sample.oldest, sample.first_failure
        ages, costs = _ridges(sample, scale)
        narrow = shape.power(-1) + min(sample.failed, costs.min(initial=inf))
        small = inf
        if not exceeds(narrow, 0):
            # The density falls like no power of the shape, so powers of |log shape| ~ 1 / scale decide.
            require(shape.index(-1) if not sample.failed else inf, NO_FAILURES)
            narrow, small = 0.0, shape.index(-1) + scale.power(-1) + (oldest == first) - sample.exact
            require(small, ONE_AGE)
        life = sample.failed + scale.power(1)

        def hazard(_: Condition, t: float) -> float:
            if t <= oldest:
                return inf if t < oldest else small + (oldest < first)
            passed = ages < t
            return float(((costs[passed] + shape.power(-1)) / (t / ages[passed] - 1)).min(initial=inf))

        return Verdict(
            {"shape": shape.power(1) + scale.power(1), "scale": min(life, shape.power(1) + scale.power(1))},
            {"shape": narrow, "scale": small},
            lambda i, p: life,
            hazard,
            lambda i, k: life / k,
        )

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread = (sample.failed + 1) ** -0.5
        if name == "shape":
            return -1.5, 3 * spread
        log_shape = known.get("shape", -1.5)
        return self.located(sample, name, log_shape), spread / (1 + np.maximum(-log_shape, 0.0))
