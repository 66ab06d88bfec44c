"""The exponential distribution (Radha): density rate * exp(-rate * t)."""

from dataclasses import dataclass
from math import log, log1p

from ..core.model import Samples, life_probability
from ..core.reparameterisation import Reparameterisation
from ..core.verdict import Verdict, rate_tail_indices
from ..numerics.backend import Backend, Floats, Values
from ..priors.factors import gamma_kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from .bases.rates import RateEntry


@dataclass(frozen=True)
class _RateFromLife(Reparameterisation):
    life: str
    log_cumulative_hazard: float

    def derive(self, values: Values, xp: Backend) -> Values:
        return {"rate": self.log_cumulative_hazard - values[self.life]}


def _gamma(a: float, b: float) -> PriorDensity:
    return PriorDensity({"rate": gamma_kernel(a, b)})


class Exponential(RateEntry):
    name = "exponential"
    title = "Exponential: a constant failure rate"
    paper, rank = "Radha", 1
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
    formula_priors = tuple(
        NamedPrior(name, "flat in log rate", lambda: _gamma(0, 0))
        for name in ("reference", "jeffreys", "weak")
    )
    scale_name = "rate"

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        ((name, factor),) = prior.factors.items()
        slow, fast = rate_tail_indices(samples[0], factor, 1 if name == "rate" else -1)
        return Verdict.of_rates({"rate": fast}, {"rate": slow}, [(slow, fast)])

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        log_mean = log(samples[0].rough_mean_life)
        return -log_mean if name == "rate" else log_mean, (samples[0].failed + 1) ** -0.5

    def scale_from(self, name: str) -> Reparameterisation:
        return _RateFromLife(name, log(-log1p(-(life_probability(name) or 0.0))))
