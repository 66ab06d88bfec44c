"""The shifted exponential (Ahmad & Bhat): no failures before a threshold, a constant rate after it."""

from dataclasses import replace
from math import inf, log

import numpy as np

from ..assembly.entry import ZooEntry
from ..core.closed_forms import ClosedForm, GammaPosterior, LomaxGapPosterior
from ..core.density import Axis, Density, GapAxis
from ..core.model import Conditional, PosteriorView, ProblemView, Samples
from ..core.reparameterisation import Reparameterisation
from ..core.verdict import NO_FAILURES, Improper, Verdict, require
from ..data.life_data import left_censored, uncensored
from ..data.sample import Sample
from ..laws.shifted_exponential import ShiftedExponentialLaw
from ..numerics.backend import Array, Floats, Values
from ..parts.predictors import Condition
from ..parts.terms import Terms
from ..priors.factors import FAR, Factor, Fixed, Kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from ..support.errors import DataError, plural
from .bases.rates import exposure_terms, pool


def _power(c: float, threshold_min: float = -inf) -> PriorDensity:
    return PriorDensity({"threshold": Kernel(low=max(threshold_min, -FAR)), "scale": Kernel(slope=1.0 - c)})


def _top(sample: Sample, threshold: Factor) -> float:
    """The greatest threshold that both the data and the prior allow."""
    return min(sample.first_failure, threshold.support[1])


def _conjugate(problem: ProblemView) -> Kernel | None:
    """The scale's factor, if it is conjugate given the threshold."""
    scale = problem.factors["scale"]
    return scale if problem.samples[0].plain and isinstance(scale, Kernel) and scale.conjugate(-1) else None


_FLOOR = Hyperparameter("threshold_min", lambda _: -inf, (-1, 1), time_power=1, bounds=(-inf, inf))


class ShiftedExponential(ZooEntry):
    name = "shifted_exponential"
    title = "Shifted exponential: a failure-free period, then a constant rate"
    paper, rank = "Ahmad & Bhat", 2
    law = ShiftedExponentialLaw()
    priors = (
        NamedPrior("reference", "1/scale", lambda **floor: _power(1, **floor), (_FLOOR,)),
        NamedPrior("jeffreys", "1/scale²", lambda **floor: _power(2, **floor), (_FLOOR,)),
        NamedPrior("flat", "flat in both", lambda **floor: _power(0, **floor), (_FLOOR,)),
        NamedPrior("power", "1/scale^c", _power, (Hyperparameter("c", 3.0, (0, 6), required=True), _FLOOR)),
    )

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        (sample,), threshold, scale = samples, prior.factors["threshold"], prior.factors["scale"]
        data, first, fixed = sample.data, sample.first_failure, isinstance(threshold, Fixed)
        bottom, top = threshold.support[0], _top(sample, threshold)
        touches = fixed and bottom == first and uncensored(data)[data.upper == first].all()
        if bottom >= first and not touches:
            raise DataError(
                f"The prior keeps the threshold at or above {bottom:g}, but a unit had failed by {first:g}. "
                "Allow a lower threshold, through threshold_min or your own prior on it."
            )
        if top == inf and not threshold.proper:
            raise Improper(NO_FAILURES)
        tail = threshold.index(-1)
        from_new = ((data.entry == 0) & ~left_censored(data)).any()
        if not from_new:
            require(tail, "no unit was watched working from new, so nothing limits the threshold from below")
        large = scale.power(1) + sample.two_sided + min(tail, sample.left)
        require(
            large,
            f"with {plural(sample.failed, 'failure')}, this prior cannot rule out an endlessly large scale",
        )
        small = inf
        if top == inf or sample.exposure_after(top) == 0:
            # If a unit was seen working right up to `top`, the threshold lies within about one scale of it.
            at_top = (data.lower == top) & ((data.entry < top) | (top == 0))
            pinned = not fixed and at_top.any()
            small = scale.power(-1) - sample.exact + pinned
            require(
                small, "no unit was seen to outlive the first failure, so nothing rules out a scale of zero"
            )
        early = tail + (scale.power(1) + sample.two_sided if from_new else 0.0)
        location = min(early, threshold.index(1) if top == inf else inf)
        life = min(location, large)

        def hazard(_: Condition, t: float) -> float:
            # The hazard at the oldest age seen is large only if the threshold lies within one scale below it.
            edge = t == sample.oldest < top and not fixed
            return small + edge if t >= max(bottom, min(top, sample.oldest)) else inf

        return Verdict(
            {"threshold": location, "scale": large},
            {"threshold": 0.0, "scale": small},
            lambda i, p: life,
            hazard,
            lambda i, k: life / k,
            signs={"threshold": -1 if early == location else 1},
        )

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        axes, _ = super().axes(samples, prior)
        threshold = prior.factors["threshold"]
        if isinstance(threshold, Fixed):
            return axes, None
        top = _top(samples[0], threshold)
        data = samples[0].data
        corners = np.concatenate([data.lower[~left_censored(data)], data.entry[data.entry > 0]])
        corners = np.unique(corners[corners < samples[0].first_failure])[-64:]
        axis = Axis.over("threshold", threshold, samples[0].typical_time, linear=True)
        axis = GapAxis.between("threshold", threshold.support[0], top) if top < inf else axis
        return (replace(axis, corners=corners), *axes[1:]), None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        first = min(sample.first_failure, float(sample.data.lower.max()) + sample.typical_time)
        scale = sample.exposure_after(first) / max(sample.failed, 1) or sample.typical_time
        if name == "threshold":
            return first - scale / sample.data.n_units, 1.0
        gap = np.abs(first - known.get("threshold", first))
        return np.log(scale + gap * sample.data.n_units / max(sample.failed, 1)), (sample.failed + 1) ** -0.5

    def closed_forms(self, problem: ProblemView) -> dict[str, ClosedForm]:
        (sample,), threshold, scale = problem.samples, problem.factors["threshold"], _conjugate(problem)
        data, first = sample.data, sample.first_failure
        if threshold != Kernel() or not scale or data.entry.any() or data.lower.min() < first:
            return {}
        shape, total = sample.failed - scale.slope - 1, sample.exposure_after(first) + scale.rate
        return {
            "threshold": LomaxGapPosterior(first, shape, total / data.n_units),
            "scale": GammaPosterior(shape, log(total), -1.0),
        }

    def conditional(self, problem: ProblemView, density: Density) -> Conditional | None:
        (sample,), scale = problem.samples, _conjugate(problem)
        if not scale:
            return None
        times, weights = exposure_terms(density.likelihood.terms[0])

        def given(threshold: Array) -> GammaPosterior:
            exposure = np.maximum(times - threshold[..., None], 0.0) @ weights
            return GammaPosterior(sample.failed - scale.slope, np.log(exposure + scale.rate), -1.0)

        # Where the exposure can vanish, it is better to integrate the scale numerically.
        return given if scale.rate or sample.exposure_after(sample.first_failure) > 0 else None

    def sufficient(self, sample: Sample, terms: Terms) -> Terms:
        return tuple(pool(block, sample.first_failure) for block in terms)

    def mle(self, samples: Samples) -> dict[str, float] | None:
        (sample,) = samples
        if not (sample.plain and sample.failed):
            return None
        first = sample.first_failure
        return {"threshold": first, "scale": sample.exposure_after(first) / sample.failed}

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        negative = posterior.probability_below("threshold", 0.0)
        if negative < 0.001 or problem.factors["threshold"].support[0] >= 0:
            return []
        return [
            f"The threshold is negative with probability {negative:.1%}, which lets lives be negative. "
            "To rule that out, give a named prior threshold_min=0."
        ]
