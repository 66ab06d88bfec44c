"""What the Weibull, lognormal and log-logistic models share, under two sets of names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, log, log1p

import numpy as np

from ...core.model import Samples, life_probability
from ...core.reparameterisation import Reparameterisation
from ...core.verdict import Verdict
from ...laws.location_scale import LogLocationScale
from ...numerics.backend import Backend, Floats, Values
from ...priors.distributions import between
from ...priors.factors import Fixed, Kernel, normal_kernel
from ...priors.named import NamedPrior, PriorDensity
from ...verdicts.location_scale import Tails
from .shape_scale import ShapeScaleEntry


@dataclass(frozen=True)
class _LocationFromLife(Reparameterisation):
    """mu = log life - z sigma."""

    life: str
    location: str
    spread: str
    direction: int
    z: float

    def derive(self, values: Values, xp: Backend) -> Values:
        sigma = xp.capped_exp(self.direction * values[self.spread])
        return {self.location: values[self.life] - self.z * sigma}


def objective_priors(spread: str, location: str, direction: int) -> tuple[NamedPrior, ...]:
    def flat_in_mu(kernel: Kernel) -> Callable[[], PriorDensity]:
        return lambda: PriorDensity({spread: kernel, location: Kernel()})

    centre, sd = between(0.2, 10.0).normal(log)
    mu, shape = ("mu", "1/sigma") if direction > 0 else ("log scale", "the shape")
    return (
        NamedPrior("reference", f"flat in {mu} and log {spread}", flat_in_mu(Kernel())),
        NamedPrior("jeffreys", f"flat in {mu} and in {shape}", flat_in_mu(Kernel(slope=-float(direction)))),
        NamedPrior(
            "weak",
            f"flat in {mu}; {shape} is lognormal, between 0.2 and 10 with probability 95%",
            flat_in_mu(normal_kernel(-direction * centre, sd)),
        ),
    )


class LocationScaleEntry(ShapeScaleEntry):
    """`spread` names the parameter whose log, times `direction`, is log sigma."""

    law: LogLocationScale
    scale_name: str = "scale"
    spread = "shape"
    direction = -1

    def _anchor(self, name: str) -> float:
        """The z at which a location lies: that of a life quantile, or zero for the parameter itself."""
        p = life_probability(name)
        return 0.0 if p is None else float(self.law.standard_quantile(-log1p(-p)))

    def scale_from(self, name: str) -> Reparameterisation:
        return _LocationFromLife(name, self.scale_name, self.spread, self.direction, self._anchor(name))

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        spread, (name,) = prior.factors[self.spread], prior.factors.keys() - {self.spread}
        tails = Tails(self.law, samples[0], spread, prior.factors[name], self._anchor(name))
        tails.require_proper()
        tails.require_resolvable()
        verdict = tails.verdict()
        renewal = inf if samples[0].from_new > 1 else verdict.low["scale"]
        if self.direction > 0:
            high, low = {"mu": tails.mu(), "sigma": tails.wide}, {"mu": 0.0, "sigma": tails.narrow}
            verdict = replace(verdict, high=high, low=low, signs={"mu": tails.mu_sign()})
        return replace(verdict, remote=not isinstance(spread, Fixed), renewal=lambda at: renewal)

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Floats, Floats]:
        (sample,) = samples
        spread = (sample.failed + 1) ** -0.5
        if name == self.spread:
            return -0.5 * self.direction, spread
        working = known.get(self.spread, 0.0)
        return self.located(sample, name, working), np.exp(self.direction * working) * max(spread, 0.2)
