"""The threshold Weibull: nothing fails before a threshold, and life beyond it is Weibull."""

from dataclasses import dataclass, replace
from math import exp, inf, log

import numpy as np

from ..core.density import Axis
from ..core.model import PosteriorView, ProblemView, Samples
from ..core.reparameterisation import Reparameterisation
from ..core.verdict import NO_FAILURES, Improper, Verdict, exceeds, inclusive
from ..data.life_data import LifeData, count_units, uncensored, unchecked_data
from ..data.rounding import ROUNDING
from ..data.sample import Sample
from ..laws.threshold_weibull import ThresholdWeibullLaw
from ..laws.weibull import WeibullLaw
from ..numerics.backend import Floats, Values
from ..parts.predictors import Condition
from ..priors.factors import Factor, Fixed, Kernel
from ..priors.named import PriorDensity
from ..support.errors import DataError
from ..support.threads import cached_property
from ..verdicts.location_scale import Tails
from .bases.shape_scale import ShapeScaleEntry, weak_prior


@dataclass(frozen=True)
class _Tails(Tails):
    """`lost` is 1 if the threshold can reach an exact failure, which then does not inform the shape."""

    lost: int = 0

    @cached_property
    def wide(self) -> float:
        return super().wide - self.lost


def _beyond(data: LifeData, threshold: float) -> Sample:
    lower, upper, entry = (np.maximum(ages - threshold, 0.0) for ages in (data.lower, data.upper, data.entry))
    return Sample(unchecked_data(lower, upper, entry, data.count, None))


def _at_first(sample: Sample) -> tuple[int, int]:
    """How many units failed exactly at the first failure's age, and how many by then in all."""
    data, first = sample.data, sample.data.upper <= sample.first_failure * (1 + ROUNDING)
    return count_units(data, first & uncensored(data)), count_units(data, first & data.event)


def _gap_index(sample: Sample, shape: Factor, threshold: Factor) -> float:
    """The tail index of 1 over the gap between the threshold and the first failure."""
    exact, failed = _at_first(sample)
    reached = exact and threshold.support[1] >= log(sample.first_failure) - ROUNDING
    return failed * exp(shape.support[0]) - exact + 1 if reached else inf


class ThresholdWeibull(ShapeScaleEntry):
    name = "threshold_weibull"
    title = "Threshold Weibull: a failure-free period, then a Weibull life"
    rank = 12
    law = ThresholdWeibullLaw()
    priors = (weak_prior(0.2, 10, " and in the threshold", threshold=Kernel(slope=1.0)),)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        (sample,), (shape, scale, threshold) = samples, (prior.factors[name] for name in self.model.example)
        first, fixed = sample.first_failure, isinstance(threshold, Fixed)
        bottom, top = np.minimum(np.exp(threshold.support), first).tolist()
        if not sample.failed and not (scale.proper and threshold.proper):
            raise Improper(NO_FAILURES)
        if bottom >= first * (1 - ROUNDING):
            raise DataError(
                f"The prior keeps the threshold at or above {exp(threshold.support[0]):g}, but a unit had "
                f"failed by {first:g}. Allow a lower threshold."
            )
        exact, edge = _at_first(sample)[0], _gap_index(sample, shape, threshold)
        if edge < inf and threshold.support[1] < log(first) + ROUNDING and threshold.edge_power(1):
            return None
        if exact > 1 and not exceeds(inclusive(edge, shape.edge_power(-1) > 0), 0):
            raise Improper(
                f"{exact:,} failures are tied at the first age, {first:g}, and under a small shape the "
                "threshold has infinite mass just below it. If the times were rounded, give each as an "
                "interval (LifeData.from_intervals), or else keep the shape at 1 or more"
            )
        if sample.oldest <= top * (1 + ROUNDING):
            if not scale.proper and (sample.oldest < top * (1 - ROUNDING) or edge < inf or fixed):
                raise Improper(
                    "no unit was seen working beyond the latest possible threshold, so nothing rules out a "
                    "scale of zero"
                )
            return None
        # Given the threshold the model is a Weibull, and each tail is heaviest at an end of the range.
        lost = int(exact == 1 and edge < inf)
        latest = top if fixed else top * (1 - 1e-9)
        lowest, highest = (
            _Tails(WeibullLaw(), _beyond(sample.data, age), shape, scale, lost=lost)
            for age in (bottom, latest)
        )
        late = sample.data.entry.any() and shape.power(-1) < inf
        if not fixed and (late or (sample.oldest <= first and scale.support != (-inf, inf))):
            return None
        highest.require_proper()
        highest.require_resolvable()
        least = exp(shape.support[0])

        def hazard(_: Condition, t: float) -> float:
            if t > top:
                return min(lowest.hazard(t - bottom), highest.hazard(t - latest))
            if t <= bottom or least >= 1:
                return inf
            # The hazard has a pole where the threshold meets t. Its integral is finite for any shape.
            room = _at_first(sample)[1] * least - exact + 1 if t == first else 1.0
            return inclusive(room / (1 - least), least == 0 and room == 1)

        return highest.verdict({"threshold": (inf, threshold.power(-1))}, hazard=hazard)

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        axes = {axis.name: axis for axis in super().axes(samples, prior)[0]}
        if "threshold" in axes:
            data, first = samples[0].data, samples[0].first_failure
            ages = np.unique(np.concatenate([data.lower, data.entry]))
            axis = Axis.over("threshold", prior.factors["threshold"], top=log(first))
            axes["threshold"] = replace(axis, corners=np.log(ages[(ages > 0) & (ages < first)][-64:]))
        return tuple(axes[name] for name in ("shape", "threshold", "scale") if name in axes), None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread, first = (sample.failed + 1) ** -0.5, min(sample.first_failure, sample.typical_time)
        if name != "scale":
            return (0.4, spread) if name == "shape" else (log(first / 2), 1.0)
        sigma, threshold = np.exp(-known.get("shape", 0.0)), np.exp(known.get("threshold", log(first / 2)))
        beyond = np.maximum(sample.typical_time - threshold, 0.01 * sample.typical_time)
        odds = log((sample.data.n_units + 1) / (sample.failed + 1))
        return np.log(beyond) + sigma * odds, sigma * max(spread, 0.2)

    def why_no_maximum(self, samples: Samples, fixed: dict[str, float]) -> str | None:
        exact, failed = _at_first(samples[0])
        if "threshold" in fixed or failed * exp(fixed.get("shape", -inf)) >= exact:
            return None
        return "it grows without bound as the threshold nears the first failure under a shape below 1"

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        (sample,), factors = problem.samples, problem.factors
        if _at_first(sample)[0] < 2 or _gap_index(sample, factors["shape"], factors["threshold"]) > 0.3:
            return []
        return [
            "The first failures are tied, and this prior is close to leaving no posterior. Some mass can lie "
            "nearer to them than doubles resolve, so give rounded times as intervals."
        ]
