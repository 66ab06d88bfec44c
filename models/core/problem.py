"""A model, data and a prior, put together and judged: what every engine starts from."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from ..data.life_data import LifeData
from ..numerics.backend import NUMPY, Array, Values
from ..numerics.newton import Maxima
from ..priors.factors import Factor, Fixed
from ..priors.named import OWN, NamedPrior, Prior, PriorDensity
from ..priors.own_factor import OwnFactor, own_factor
from ..support.errors import unknown_name
from ..support.threads import cached_property
from ..verdicts.numerical import UNKNOWN, numerical_verdict
from .condense import condense
from .density import Axis, Density, Reparameterisation
from .model import Model, Samples
from .recombine import is_scattered, near_peak, peak_of
from .verdict import Verdict


@dataclass(frozen=True, eq=False)
class Problem:
    """A posterior that is known to exist."""

    model: Model
    data: LifeData
    samples: Samples
    prior: Prior
    prior_density: PriorDensity
    verdict: Verdict
    axes: tuple[Axis, ...]
    reparameterisation: Reparameterisation | None

    @property
    def factors(self) -> dict[str, Factor]:
        return self.prior_density.factors

    @property
    def fixed(self) -> dict[str, float]:
        return {name: factor.value for name, factor in self.factors.items() if isinstance(factor, Fixed)}

    @property
    def free(self) -> list[str]:
        """The model's parameters that vary."""
        return [parameter.name for parameter in self.model.parameters if parameter.name not in self.fixed]

    @property
    def order(self) -> list[Any] | None:
        """The groups' labels, in a model of several groups."""
        return [sample.group for sample in self.samples] if self.model.groups > 1 else None

    @property
    def kinks(self) -> tuple[float, ...]:
        """Working values of the first axis at which the density has a corner."""
        return tuple(self.axes[0].corners.tolist())

    @property
    def lots(self) -> list[Any]:
        """The labels of the lots that are pooled, if any are."""
        return self.model.design.lots.tolist() if self.model.design else []

    def positive(self, name: str) -> bool:
        return self.model.positive(name)

    @cached_property
    def density(self) -> Density:
        terms = tuple(self.model.terms(sample) for sample in self.samples)
        plain = Density(
            self.model.lifetimes, self.axes, self.fixed, self.reparameterisation, self.prior_density, terms
        )
        return self.model.with_latent(plain, self.samples)

    def guessed(self, given: dict[str, tuple[float, float]]) -> np.ndarray:
        """Coordinates and spreads: these working values and spreads, and the model's guess for the rest."""
        known, found = dict[str, Array](self.fixed), []
        for axis in self.axes:
            value, spread = given.get(axis.name) or self.model.guess(self.samples, axis.name, known)
            spread = min(spread / axis.unit, 1.0) if axis.name in given else spread
            found.append((axis.inside(value), np.clip(spread, 1e-200, 1e200)))
            known[axis.name] = axis.value(found[-1][0], NUMPY)[0]
        return np.array(found, dtype=float).T

    @cached_property
    def _condensed(self) -> dict[int, Density]:
        return {}

    @cached_property
    def condensed_locally(self) -> bool:
        """Whether `condensed` holds only near the peak that is reached from the model's guess."""
        # Under pooling the likelihood is no sum over rows, so no row can stand in for another.
        return not self.lots and any(is_scattered(block) for blocks in self.density.terms for block in blocks)

    @cached_property
    def _peak(self) -> Maxima:
        return peak_of(self._binned(1), self.guessed({}))

    def _binned(self, fineness: int) -> Density:
        # Where lives can be negative, a threshold puts a corner in each term, which takes finer bins.
        fineness *= 4 if self.model.law.signed else 1
        terms = tuple(tuple(condense(block, fineness) for block in blocks) for blocks in self.density.terms)
        return replace(self.density, terms=terms)

    def condensed(self, fineness: int) -> Density:
        """The density with large samples condensed; the density itself if there are none."""
        if fineness not in self._condensed and self.lots:
            self._condensed[fineness] = self.density.quicker(fineness)
        if fineness not in self._condensed:
            small = self._binned(fineness)
            small = near_peak(small, self._peak, fineness) if self.condensed_locally else small
            sizes = [
                sum(b.time.size for blocks in one.terms for b in blocks) for one in (small, self.density)
            ]
            self._condensed[fineness] = self.density if sizes[0] == sizes[1] else small
        return self._condensed[fineness]

    def draw_prior(self, rng: np.random.Generator, size: int) -> Values:
        """Draw every parameter's working value from the prior."""
        if not self.prior_density.proper:
            loose = " and ".join(name for name, factor in self.factors.items() if not factor.proper)
            raise ValueError(
                f"The prior {self.prior} is improper in {loose}: its mass is infinite, so nothing can be "
                "drawn from it. Give every parameter a proper prior, such as lz.between(lower, upper)."
            )
        values = self.prior_density.draw(rng, size)
        for parameter in self.model.parameters:  # a prior is cut at the top of the domain, as it is at zero
            for _ in range(1000 * (parameter.upper < inf)):
                if not (outside := values[parameter.name] > parameter.working(parameter.upper)).any():
                    break
                values[parameter.name][outside] = self.factors[parameter.name].draw(rng, int(outside.sum()))
        missing = any(parameter.name not in values for parameter in self.model.parameters)
        values = self.density.complete(values) if missing else values
        return values | self.model.draw_latent(values, rng, size)


def judge(model: Model, data: LifeData, samples: Samples, prior: Prior) -> Problem:
    """The problem under a completed prior. Raises `Improper`, with no advice."""
    density = prior_density(model, prior)
    verdict = model.verdict(samples, density)
    axes, reparameterisation = model.axes(samples, density)
    if not axes:
        raise ValueError("The prior fixes every parameter, which leaves nothing to fit. Leave one free.")
    problem = Problem(model, data, samples, prior, density, verdict or UNKNOWN, axes, reparameterisation)
    if verdict is None:
        return replace(problem, verdict=numerical_verdict(problem))
    if examined := [name for name, factor in density.factors.items() if isinstance(factor, OwnFactor)]:
        detail = (
            f"No analytic condition covers your prior on {' and '.join(examined)}, so its tails were "
            "examined numerically to decide that the posterior is proper and which moments exist."
        )
        return replace(problem, verdict=replace(verdict, basis="numerical", detail=detail))
    return problem


def time_unit(samples: Samples) -> float:
    """The pooled rough mean life, which defaults with units of time are scaled by."""
    lives = [sample for sample in samples if sample.lifetimes]
    exposure = sum(sample.exposure for sample in lives) or lives[0].typical_time
    return exposure / max(sum(sample.failed for sample in lives), 1)


def named_prior(model: Model, name: str) -> NamedPrior:
    """Look a prior up by its name."""
    for entry in model.priors:
        if entry.name == name.lower():
            return entry
    raise unknown_name(f"prior for {model.name}", name, [entry.name for entry in model.priors])


def example_priors(model: Model, samples: Samples) -> list[Prior]:
    """Every named prior, with example values for the hyperparameters that have no default."""
    return [entry.complete(Prior(entry.name), time_unit(samples), examples=True) for entry in model.priors]


def complete_prior(model: Model, samples: Samples, prior: Prior | None) -> Prior:
    """Return the prior with its defaults filled in."""
    prior = prior or Prior(model.priors[0].name)
    return prior if prior.name == OWN else named_prior(model, prior.name).complete(prior, time_unit(samples))


def prior_density(model: Model, prior: Prior) -> PriorDensity:
    """Return the factors of a completed prior."""
    if prior.name != OWN:
        return named_prior(model, prior.name).density(**prior.values)
    parameters = {parameter.name: parameter for parameter in model.parameters}
    stand_ins: dict[str | None, str] = {}
    for name in prior.values:
        p = model.life_probability(name) if model.scale_name else None
        if p is None and name not in parameters:
            others = ["life(p)"] if model.scale_name and not model.repairable else []
            raise unknown_name(f"parameter of {model.name}", name, [*parameters, *others])
        if p is not None and not 0 < p < 1:
            raise ValueError(f"{name} is no life quantile: the fraction failed must lie between 0 and 1.")
        replaced = name if p is None else model.scale_name
        if replaced in stand_ins:
            raise ValueError(
                f"{name} and {stand_ins[replaced]} both set the scale. Give a prior for one of them."
            )
        stand_ins[replaced] = name
    default = model.priors[0]
    base = default.density(**default.complete(Prior(default.name), 1.0).values)
    missing = [name for name in parameters if name not in stand_ins]
    if missing and base.coupling:
        raise ValueError(
            f"The default prior of {model.name} ties its parameters together, so {missing[0]} cannot keep "
            f"its share of it. Give a prior for {missing[0]} too."
        )
    factors = {}
    for slot, factor in base.factors.items():
        name = stand_ins.get(slot, slot)
        positive = name != slot or parameters[slot].positive
        factors[name] = own_factor(name, prior.values[name], positive) if slot in stand_ins else factor
    return PriorDensity(factors)
