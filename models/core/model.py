"""What a model must supply, and what it may. The engines know nothing else about it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, log, log1p
from typing import Any, Protocol

import numpy as np

from ..assembly.life_quantile import ScaleFromLife
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..numerics.backend import Array, Values
from ..predictors.design import Design
from ..priors.factors import Factor, Fixed
from ..priors.named import NamedPrior, Prior, PriorDensity
from .closed_forms import ClosedForm, GammaPosterior
from .density import Axis, Density, Lifetimes, Reparameterisation
from .law import Arguments, Law
from .likelihood import Terms, merged_terms
from .verdict import Verdict

Samples = tuple[Sample, ...]
Conditional = Callable[[Array], GammaPosterior]

_LIFE = re.compile(r"life\((.+)\)|[bB](\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Parameter:
    """A model's parameter, and its domain.

    Attributes
    ----------
    time_power : in other units of time it scales by their ratio to this power.
    upper : its greatest value, such as 1 for a fraction.
    example : an ordinary value, for lives of the order of 1.
    formula : for a quantity that is derived from the parameters, its working value.
    """

    name: str
    meaning: str
    time_power: int = 0
    positive: bool = True
    upper: float = inf
    example: float = 1.0
    formula: Callable[[Values], Array] | None = None

    def working(self, value: float) -> float:
        return log(value) if self.positive else value


class Posed(Protocol):
    """What a model's optional methods may ask of a problem."""

    @property
    def samples(self) -> Samples: ...
    @property
    def prior(self) -> Prior: ...
    @property
    def prior_density(self) -> PriorDensity: ...
    @property
    def factors(self) -> dict[str, Factor]: ...
    @property
    def fixed(self) -> dict[str, float]: ...
    @property
    def density(self) -> Density: ...


class Oracle(Protocol):
    """What a model may ask of the exact posterior when it writes its notes."""

    def probability_below(self, name: str, value: float) -> float: ...

    def describe(self, name: str) -> dict[str, float]: ...

    def under(self, prior: Prior) -> Oracle: ...


class Model:
    """A family of lifetimes with its parameters and priors. It needs only the first five attributes."""

    name: str
    title: str
    law: Law
    parameters: tuple[Parameter, ...]
    priors: tuple[NamedPrior, ...]  # the default first

    paper = ""  # the paper that it comes from, if it is one of the five
    rank = 100  # its place in the zoo
    scale_name: str | None = None  # the parameter that a prior on a life quantile replaces, by `life_link`
    groups = 1
    derived: tuple[Parameter, ...] = ()
    design: Design | None = None  # that of a formula
    repairable = False  # whether rows are the failures of systems that run on, rather than lives
    headline = "life(0.1)"  # the question that displays and comparisons lead with
    narrow_ridge = False  # whether the parameters themselves are too correlated for plain NUTS
    definition: dict[str, Any] | None = None  # the arguments of `define`, if that made it

    @property
    def example(self) -> dict[str, float]:
        return {parameter.name: parameter.example for parameter in self.parameters}

    @property
    def lifetimes(self) -> Lifetimes:
        """What the density takes of the model. A compiled sampler serves all whose `lifetimes` are equal."""
        return self

    def positive(self, name: str) -> bool:
        """Whether the working value of this parameter or axis is a log."""
        return all(parameter.positive for parameter in self.parameters if parameter.name == name)

    def require_lives(self, what: str) -> None:
        """Refuse a question that has no meaning for a repairable system."""
        if self.repairable:
            raise ValueError(
                f"{what} is about units that fail once, and {self.name} is about systems that are repaired. "
                "Ask for hazard(t), mtbf() or forecast(horizon), or plot 'cumulative'."
            )

    def life_probability(self, name: str) -> float | None:
        """Return p for "life(p)" or its other name "B<100p>", unless that is a parameter's own name."""
        match = None if name in self.example or self.repairable else _LIFE.fullmatch(name)
        try:
            return None if not match else float(match[1]) if match[1] else float(match[2]) / 100
        except ValueError:
            return None

    # What a model of one sample, whose parameters are its family's, gets for nothing.
    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        """Split the data by distribution, raising DataError for rows that have no meaning here."""
        return (Sample(data),)

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        """The family's arguments for each sample."""
        return ({"log_" * p.positive + p.name: values[p.name] for p in self.parameters},)

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        """The free axes, shapes before scales, and the link if one of them stands in for a parameter."""
        stand_ins = [name for name in prior.factors if name not in self.example]
        axes = []
        for p in sorted(self.parameters, key=lambda p: (p.name == self.scale_name, p.time_power != 0)):
            name = p.name if p.name in prior.factors else stand_ins[0]
            if not isinstance(prior.factors[name], Fixed):
                axes.append(Axis.over(name, prior.factors[name], top=p.working(p.upper)))
        return tuple(axes), self.life_reparameterisation(stand_ins[0]) if stand_ins else None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        """A rough centre and spread of one working value, given those known. Engines search from it."""
        parameter, spread = (
            next(p for p in self.parameters if p.name == name),
            (samples[0].failed + 1) ** -0.5,
        )
        unit = samples[0].rough_mean_life ** parameter.time_power
        return parameter.working(parameter.example * unit), spread * (1.0 if parameter.positive else unit)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        """The derived verdict, raising `Improper` if there is no posterior. None asks for a numerical one."""
        return None

    def life_reparameterisation(self, name: str) -> Reparameterisation:
        """The link by which the life quantile `name` stands in for `scale_name`."""
        (scale,) = (p for p in self.parameters if p.name == self.scale_name)
        (shape,) = self.example.keys() - {scale.name}
        hazard = -log1p(-(self.life_probability(name) or 0.0))

        def log_quantile(shapes: Array) -> Array:
            return self.law.life(hazard, self.arguments({shape: shapes, scale.name: 0.0})[0])

        return ScaleFromLife.tabulate(name, scale.name, shape, scale.time_power, log_quantile)

    def why_unbounded(self, samples: Samples, fixed: dict[str, float]) -> str | None:
        """Where the likelihood grows without bound, if it does so out of reach of a search from its peak."""
        return None

    def describe(self, data: LifeData) -> str:
        """The data in a few words."""
        return str(data)

    def notes(self, problem: Posed, oracle: Oracle) -> list[str]:
        """What a user should know about this posterior in particular."""
        return []

    def accuracy_warnings(self, problem: Posed, draws: Callable[[], Values]) -> list[str]:
        """Reasons to distrust the model's own formulas where these posterior draws lie. Each is a warning."""
        return []

    # What a model with latent variables adds.
    def with_latent(self, density: Density, samples: Samples) -> Density:
        """The density with them integrated out."""
        return density

    def draw_latent(self, values: Values, rng: np.random.Generator, size: int) -> Values:
        """Draws of them from their prior, given the parameters."""
        return {}

    # Shortcuts, which make answers quicker or exact and never change them.
    def terms(self, sample: Sample) -> Terms:
        """The terms of a sample's likelihood."""
        return merged_terms(self.law, sample)

    def closed_forms(self, problem: Posed) -> dict[str, ClosedForm]:
        """The parameters whose marginal posterior has a closed form."""
        return {}

    def conditional(self, problem: Posed, density: Density) -> Conditional | None:
        """The second axis's posterior given the first one's working value, where that is a gamma."""
        return None

    def mle(self, samples: Samples) -> dict[str, float] | None:
        """The maximum likelihood estimates, where they have a closed form."""
        return None

    def __repr__(self) -> str:
        return f"<model {self.name}>"
