"""The Weibull, lognormal and log-logistic models: one implementation under two sets of names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, log, log1p
from typing import Any

import numpy as np

from ..backend import Array, Backend, Values
from ..data.columns import Columns
from ..data.life_data import LifeData
from .density import Density, Link
from ..priors.distributions import between
from ..priors.factors import Fixed, Kernel, normal_kernel
from ..families.family import Arguments
from .closed_forms import GammaLaw, Law
from ..families.location_scale import LogLocationScale, LogLogisticFamily, LogNormalFamily, WeibullFamily
from .location_scale_verdict import Tails
from .model import Conditional, Model, Parameter, Samples
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from .problem import Problem, life_probability
from ..data.sample import Sample
from .verdict import Verdict

_WEAK_SHAPE = between(0.2, 10.0)


@dataclass(frozen=True)
class _LocationFromLife(Link):
    life: str
    location: str
    spread: str
    direction: int
    z: float

    def derive(self, values: Values, xp: Backend) -> Values:
        return {
            self.location: values[self.life] - self.z * xp.capped_exp(self.direction * values[self.spread])
        }


def _objective_priors(spread: str, location: str, direction: int) -> tuple[NamedPrior, ...]:
    def flat_in_mu(kernel: Kernel) -> Callable[[], PriorDensity]:
        return lambda: PriorDensity({spread: kernel, location: Kernel()})

    centre, sd = _WEAK_SHAPE.normal(log)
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


class _LocationScaleModel(Model):
    """`spread` names the parameter whose log, times `direction`, is log sigma."""

    family: LogLocationScale
    scale_name: str = "scale"
    spread = "shape"
    direction = -1

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        Columns().require(
            data.upper > data.entry,
            lambda i: (
                f"the unit failed at {'time zero' if data.upper[i] == 0 else 'the moment it entered'}, "
                f"where the {self.name} likelihood is zero or unbounded. Give the failure as an interval up "
                "to the first time it could have been seen (LifeData.from_intervals), or use the "
                "exponential model."
            ),
        )
        return (Sample(data),)

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        return ((values[self.scale_name], self.direction * values[self.spread]),)

    def _z(self, p: float) -> float:
        return float(self.family.standard_quantile(-log1p(-p)))

    def life_link(self, name: str, p: float) -> Link:
        return _LocationFromLife(name, self.scale_name, self.spread, self.direction, self._z(p))

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        (_, spread), (name, location) = prior.factors.items()
        p = life_probability(name)
        tails = Tails(
            self.family, samples[0], spread, self.direction, location, 0.0 if p is None else self._z(p)
        )
        tails.require_proper()
        tails.require_resolvable()
        if self.direction > 0:
            high, low = {"mu": tails.mu(), "sigma": tails.wide}, {"mu": 0.0, "sigma": tails.narrow}
        else:
            high = {"shape": tails.narrow, "scale": tails.exponential(0.0)}
            low = {"shape": tails.wide, "scale": tails.exponential(0.0, -1)}
        return Verdict(
            high,
            low,
            lambda i, p: tails.life(p),
            lambda i, t: tails.hazard(t),
            lambda i, k: tails.moment(k),
            signs={"mu": tails.mu_sign()},
            remote=not isinstance(spread, Fixed),
        )

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        (sample,) = samples
        spread = (sample.failed + 1) ** -0.5
        if name == self.spread:
            return -0.5 * self.direction, spread
        sigma = np.exp(self.direction * known.get(self.spread, 0.0))
        p = life_probability(name)
        failed = (sample.failed + 0.5) / (sample.data.n_units + 1)
        z = (0.0 if p is None else self._z(p)) - self._z(min(failed, 0.5))
        return log(sample.typical_time) + sigma * z, sigma * max(spread, 0.2)


def _weibayes(shape: float) -> PriorDensity:
    return PriorDensity({"shape": Fixed(log(shape)), "scale": Kernel(slope=-shape)})


class Weibull(_LocationScaleModel):
    name = "weibull"
    title = "Weibull: a failure rate that rises or falls as a power of age"
    family = WeibullFamily()
    parameters = (
        Parameter("shape", "above 1 for wear-out, below 1 for early failures"),
        Parameter("scale", "the age by which 63.2% fail", 1),
    )
    priors = (
        *_objective_priors("shape", "scale", -1),
        NamedPrior(
            "weibayes",
            "a known shape, and flat in scale^-shape: it needs no failures",
            _weibayes,
            (Hyperparameter("shape", 2.0, (0.3, 10), required=True, positive=True),),
        ),
    )
    example = {"shape": 2.0, "scale": 1.0}

    def conditional(self, problem: Problem, density: Density) -> Conditional | None:
        (sample,), scale = problem.samples, problem.factors.get("scale")
        known_shape = "shape" in problem.fixed
        if not (
            sample.plain
            and isinstance(scale, Kernel)
            and scale.conjugate(0)
            and (known_shape or not scale.slope)
        ):
            return None
        terms = density.terms[0]
        logs = np.log(np.concatenate([block.time for block in terms]))
        weights = np.concatenate(
            [-block.weight if block.kind == "entry" else block.weight for block in terms]
        )
        top = logs.max()
        events = sample.failed - (scale.slope / exp(problem.fixed["shape"]) if known_shape else 0.0)

        def given(log_shape: Array) -> GammaLaw:
            shape = np.exp(log_shape)
            exposure = np.exp(np.multiply.outer(shape, logs - top)) @ weights
            return GammaLaw(events, shape * top + np.log(exposure), -shape)

        return given

    def closed_forms(self, problem: Problem) -> dict[str, Law]:
        given = self.conditional(problem, problem.density) if "shape" in problem.fixed else None
        return {"scale": given(problem.fixed["shape"])} if given else {}


class LogLogistic(_LocationScaleModel):
    name = "loglogistic"
    title = "Log-logistic: a failure rate that rises, then falls"
    family = LogLogisticFamily()
    parameters = (
        Parameter("shape", "larger for lives that are more alike"),
        Parameter("scale", "the median life", 1),
    )
    priors = _objective_priors("shape", "scale", -1)
    example = {"shape": 3.0, "scale": 1.0}


class LogNormal(_LocationScaleModel):
    name = "lognormal"
    title = "Lognormal: log life is normal"
    family = LogNormalFamily()
    parameters = (
        Parameter("mu", "the mean of log life", positive=False),
        Parameter("sigma", "the sd of log life"),
    )
    priors = _objective_priors("sigma", "mu", 1)
    example = {"mu": 0.2, "sigma": 0.6}
    scale_name = "mu"
    spread = "sigma"
    direction = 1
