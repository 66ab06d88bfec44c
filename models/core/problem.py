"""A model, data and a prior, put together and judged: what every engine starts from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..backend import Values
from ..data.life_data import LifeData
from ..errors import ImproperPosteriorError, unknown_name
from ..priors.factors import Factor, Fixed
from ..priors.named import OWN, NamedPrior, Prior, PriorDensity
from ..priors.own_factor import own_factor
from ..priors.text import as_prior
from .density import Axis, Density, Link
from .model import Model, Samples
from .verdict import Improper, Verdict

_LIFE = re.compile(r"life\((.+)\)|[bB](\d+(?:\.\d+)?)")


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
    link: Link | None

    @property
    def factors(self) -> dict[str, Factor]:
        return self.prior_density.factors

    @property
    def fixed(self) -> dict[str, float]:
        return {name: factor.value for name, factor in self.factors.items() if isinstance(factor, Fixed)}

    @property
    def order(self) -> list[Any] | None:
        """The groups' labels, in a model of several groups."""
        return [sample.group for sample in self.samples] if self.model.groups > 1 else None

    @property
    def kinks(self) -> tuple[float, ...]:
        """Working values of the first axis at which the density has a corner."""
        return tuple(self.model.kinks(self))

    def positive(self, name: str) -> bool:
        """Whether the working value of this parameter or axis is a log."""
        return all(parameter.positive for parameter in self.model.parameters if parameter.name == name)

    @cached_property
    def density(self) -> Density:
        terms = tuple(self.model.terms(sample) for sample in self.samples)
        return Density(self.model, self.axes, self.fixed, self.link, self.prior_density, terms)

    def condensed(self, fineness: int) -> Density:
        """The density with large samples condensed; the density itself if there are none."""
        full = self.density
        terms = tuple(
            self.model.condense(*pair, fineness) for pair in zip(self.samples, full.terms, strict=True)
        )
        sizes = [sum(block.time.size for blocks in both for block in blocks) for both in (terms, full.terms)]
        return full if sizes[0] == sizes[1] else replace(full, terms=terms)

    def draw_prior(self, rng: np.random.Generator, size: int) -> Values:
        """Draw every parameter's working value from the prior."""
        if not self.prior_density.proper:
            loose = " and ".join(name for name, factor in self.factors.items() if not factor.proper)
            raise ValueError(
                f"The prior {self.prior} is improper in {loose}: its mass is infinite, so nothing can be "
                "drawn from it. Give every parameter a proper prior, such as lz.between(lower, upper)."
            )
        values = self.model.draw_prior(self.prior_density, rng, size)
        missing = any(parameter.name not in values for parameter in self.model.parameters)
        return self.density.complete(values) if missing else values


def pose(model: Model, data: LifeData, prior: Any = None, order: Sequence[Any] | None = None) -> Problem:
    """Resolve the prior and give the verdict.

    Raises
    ------
    ImproperPosteriorError
        With the reason, and a prior that works on these data.
    """
    if order is not None and model.groups == 1:
        raise ValueError(f"order= names the groups of a model that has several, and {model.name} has one.")
    samples = model.samples(data, order)
    chosen = complete_prior(model, samples, as_prior(prior))
    try:
        return judge(model, data, samples, chosen)
    except Improper as reason:
        from .advice import advice  # which poses problems of its own

        raise ImproperPosteriorError(
            f"The {model.name} model has no posterior under the prior {chosen} (it is improper): "
            f"{reason}. {advice(model, data, samples, chosen)}"
        ) from None


def judge(model: Model, data: LifeData, samples: Samples, prior: Prior) -> Problem:
    """The problem under a completed prior. Raises `Improper`, with no advice."""
    density = prior_density(model, prior)
    verdict = model.verdict(samples, density)
    axes, link = model.axes(samples, density)
    if not axes:
        raise ValueError("The prior fixes every parameter, which leaves nothing to fit. Leave one free.")
    for name in density.factors:
        if (p := life_probability(name)) is not None:
            link = model.life_link(name, p)
    return Problem(model, data, samples, prior, density, verdict, axes, link)


def life_probability(name: str) -> float | None:
    """Return p for "life(p)" or its other name "B<100p>", and None for any other name."""
    match = _LIFE.fullmatch(name)
    try:
        return None if not match else float(match[1]) if match[1] else float(match[2]) / 100
    except ValueError:
        return None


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
    """Return the factors of a completed prior, in the order of the model's axes."""
    if prior.name != OWN:
        return named_prior(model, prior.name).density(**prior.values)
    parameters = {parameter.name: parameter for parameter in model.parameters}
    stand_ins: dict[str | None, str] = {}
    for name in prior.values:
        p = life_probability(name) if model.scale_name else None
        if p is None and name not in parameters:
            others = ["life(p)"] if model.scale_name else []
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
