"""Random censoring (Abu-Taleb, Smadi & Alawneh): life and censoring time are independent exponentials."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log
from typing import Any

import numpy as np

from ..core.closed_forms import ClosedForm, GammaPosterior
from ..core.density import Axis, Density
from ..core.model import Conditional, ProblemView, Samples
from ..core.reparameterisation import Ratio, Reparameterisation
from ..core.verdict import NO_EXPOSURE, Improper, Verdict, rate_tail_indices
from ..data.columns import Columns
from ..data.life_data import LifeData, right_censored, uncensored, unchecked_data
from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend, Floats, Values
from ..parts.parameter import Parameter
from ..parts.predictors import Predictor, Predictors
from ..priors.factors import Coupling, Kernel, inverse_gamma_kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from .bases.rates import RateEntry

_NAMES = ("mean_life", "mean_censoring")


@dataclass(frozen=True)
class _Share(Coupling):
    """(p (1 - p))**power, where p is the share of units that fail."""

    power: float

    def log_density(self, values: Values, xp: Backend) -> Array:
        odds = values["mean_censoring"] - values["mean_life"]
        return self.power * (odds - 2 * xp.softplus(odds))


def _jeffreys() -> PriorDensity:
    return PriorDensity({name: Kernel() for name in _NAMES}, _Share(0.5))


def _inverse_gamma(a1: float, b1: float, a2: float, b2: float) -> PriorDensity:
    factors = inverse_gamma_kernel(a1, b1), inverse_gamma_kernel(a2, b2)
    return PriorDensity(dict(zip(_NAMES, factors, strict=True)), _Share(0.0))


class RandomCensoring(RateEntry):
    name = "random_censoring"
    title = "Random censoring: exponential lives, cut short at exponential times"
    paper, rank = "Abu-Taleb, Smadi & Alawneh", 3
    parameters = (
        Parameter("mean_life", "the mean time to failure", 1),
        Parameter("mean_censoring", "the mean time to censoring", 1, example=2.0),
    )
    predictors = tuple(Predictors(RateEntry.law, {"log_rate": Predictor(name, power=-1)}) for name in _NAMES)
    priors = (
        NamedPrior("jeffreys", "Jeffreys' prior for the pair", _jeffreys),
        NamedPrior(
            "inverse_gamma",
            "InverseGamma(a1, b1) on mean_life and InverseGamma(a2, b2) on mean_censoring",
            _inverse_gamma,
            tuple(
                Hyperparameter(name, 1.0, (0.01, 100), time_power=int(name[0] == "b"), required=True)
                for name in ("a1", "b1", "a2", "b2")
            ),
        ),
    )

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        Columns().require(
            uncensored(data) | right_censored(data),
            lambda i: (
                "the failure is left- or interval-censored, which has no meaning in random_censoring: there "
                "every unit is watched until it fails or is lost. Use the exponential model."
            ),
        )
        losses = unchecked_data(
            data.lower, np.where(right_censored(data), data.lower, inf), data.entry, data.count
        )
        return Sample(data), Sample(losses, lifetimes=False)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        if prior.coupling == _Share(0.5):
            if samples[0].exposure == 0:
                raise Improper(NO_EXPOSURE)
            indices = [(min(sample.data.n_units, sample.failed + 0.5), inf) for sample in samples]
        else:
            none_lost = "no unit was censored, so neither the data nor this prior limit mean_censoring"
            indices = [
                rate_tail_indices(samples[0], prior.factors["mean_life"], -1),
                rate_tail_indices(samples[1], prior.factors["mean_censoring"], -1, none_lost),
            ]
        high, low = (dict(zip(_NAMES, side, strict=True)) for side in zip(*indices, strict=True))
        return Verdict.of_rates(high, low, indices)

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        if prior.coupling:
            return (Axis("ratio"), Axis("mean_life")), Ratio("mean_censoring", "mean_life")
        return super().axes(samples, prior)[0][::-1], None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        logs = [log(sample.rough_mean_life) for sample in samples]
        if name == "ratio":
            return logs[1] - logs[0], (min(sample.failed for sample in samples) + 1) ** -0.5
        which = _NAMES.index(name)
        shift = NUMPY.softplus(-known["ratio"] - logs[0] + logs[1]) if "ratio" in known else 0.0
        return logs[which] + shift, (samples[which].failed + 1) ** -0.5

    def closed_forms(self, problem: ProblemView) -> dict[str, ClosedForm]:
        return {} if problem.density.prior.coupling == _Share(0.5) else super().closed_forms(problem)

    def conditional(self, problem: ProblemView, density: Density) -> Conditional | None:
        life, loss = (problem.factors[name] for name in _NAMES)
        if not (problem.density.reparameterisation and isinstance(life, Kernel) and isinstance(loss, Kernel)):
            return None
        shape = problem.samples[0].data.n_units - life.slope - loss.slope
        exposure = problem.samples[0].exposure
        logs = log(exposure + life.rate), log(exposure + loss.rate)
        return lambda ratio: GammaPosterior(shape, np.logaddexp(logs[0], logs[1] - ratio), -1.0)
