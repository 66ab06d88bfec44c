"""The exponential distribution (Radha): density rate * exp(-rate * t)."""

from dataclasses import dataclass
from math import inf, lgamma, log, log1p

import numpy as np

from ..backend import Array, Backend, Values
from ..core.closed_forms import GammaLaw, Law
from ..core.density import Link
from ..core.likelihood import Block, Terms, blocks_by_row, merge
from ..core.model import Model, Parameter, Samples
from ..core.problem import Problem
from ..core.verdict import Verdict, rate_orders
from ..data.sample import Sample
from ..families.family import Arguments, Family
from ..priors.factors import Factor, Kernel, gamma_kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity


class ExponentialFamily(Family):
    """Its one argument is the log rate."""

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return -xp.capped_exp(args[0]) * t

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return args[0] + self.log_sf(t, args, xp)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.log_gumbel_cdf(args[0] + xp.log(t))

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        return self.log_sf(lower, args, xp) + self.log_cdf(upper - lower, args, xp)

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        return args[0] + np.zeros_like(t)

    def log_added_hazard(self, age: Array, span: Array, args: Arguments) -> Array:
        return args[0] + np.log(span + np.zeros_like(age))

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        return np.log(cumulative_hazard) - args[0]

    def moment(self, order: int, args: Arguments) -> Array:
        return lgamma(order + 1) - order * args[0]


def pool(block: Block, after: float = -inf) -> Block:
    """Replace the times beyond `after`, in which the log likelihood is linear, by their mean.

    The times must be sorted, unless all of them are pooled.
    """
    first = int(np.searchsorted(block.time, after, side="right"))
    if block.kind in ("left", "interval") or block.time.size - first < 2:
        return block
    weight = block.weight[first:].sum()
    mean = np.einsum("i,i", block.time[first:], block.weight[first:]) / weight
    return Block(block.kind, np.append(block.time[:first], mean), np.append(block.weight[:first], weight))


def rate_posterior(sample: Sample, factor: Factor | None, direction: float = 1.0) -> GammaLaw | None:
    """The posterior of rate**direction, where the data and its factor are conjugate."""
    if not (sample.plain and isinstance(factor, Kernel) and factor.conjugate(direction)):
        return None
    return GammaLaw(sample.failed + factor.slope * direction, log(sample.exposure + factor.rate), direction)


def rate_mle(sample: Sample) -> float:
    """Failures over exposure."""
    return sample.failed / sample.exposure if sample.exposure else inf


class RateModel(Model):
    """What the models of exponential samples share."""

    family = ExponentialFamily()

    def terms(self, sample: Sample) -> Terms:
        return tuple(merge(pool(block)) for _, block in blocks_by_row(self.family, sample.data))


@dataclass(frozen=True)
class _RateFromLife(Link):
    life: str
    log_cumulative_hazard: float

    def derive(self, values: Values, xp: Backend) -> Values:
        return {"rate": self.log_cumulative_hazard - values[self.life]}


def _gamma(a: float, b: float) -> PriorDensity:
    return PriorDensity({"rate": gamma_kernel(a, b)})


class Exponential(RateModel):
    name = "exponential"
    title = "Exponential: a constant failure rate"
    parameters = (Parameter("rate", "failures per unit of time", -1),)
    priors = (
        NamedPrior("jeffreys", "1/rate", lambda: _gamma(0, 0)),
        NamedPrior("flat", "flat in the rate", lambda: _gamma(1, 0)),
        NamedPrior("mdip", "proportional to the rate (maximal data information)", lambda: _gamma(2, 0)),
        NamedPrior(
            "gamma",
            "Gamma(a, b): as if a failures had been seen in time b",
            _gamma,
            (
                Hyperparameter("a", 1.0, (0.01, 100), required=True),
                Hyperparameter("b", 1.0, (0.01, 100), time_power=1, required=True),
            ),
        ),
    )
    example = {"rate": 1.0}
    scale_name = "rate"

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        return ((values["rate"],),)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        ((name, factor),) = prior.factors.items()
        slow, fast = rate_orders(samples[0], factor, 1 if name == "rate" else -1)
        return Verdict.of_rates({"rate": fast}, {"rate": slow}, [(slow, fast)])

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        return (-1 if name == "rate" else 1) * log(samples[0].rough_mean_life), (
            samples[0].failed + 1
        ) ** -0.5

    def life_link(self, name: str, p: float) -> Link:
        return _RateFromLife(name, log(-log1p(-p)))

    def closed_forms(self, problem: Problem) -> dict[str, Law]:
        law = rate_posterior(problem.samples[0], problem.factors.get("rate"))
        return {"rate": law} if law else {}

    def mle(self, samples: Samples) -> dict[str, float] | None:
        return {"rate": rate_mle(samples[0])} if samples[0].plain else None
