"""What a model must supply. The engines know nothing else about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..backend import Array, Values
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..families.family import Arguments, Family
from ..priors.factors import Fixed
from ..priors.named import NamedPrior, Prior, PriorDensity
from .closed_forms import GammaLaw, Law
from .condense import condense
from .density import Axis, Density, Link
from .likelihood import Terms, merged_terms
from .verdict import Verdict

if TYPE_CHECKING:
    from .problem import Problem

Samples = tuple[Sample, ...]
Conditional = Callable[[Array], GammaLaw]


@dataclass(frozen=True)
class Parameter:
    """A model's parameter. In other units of time it scales by their ratio to the `time_power`."""

    name: str
    meaning: str
    time_power: int = 0
    positive: bool = True


class Oracle(Protocol):
    """What a model may ask of the exact posterior when it writes its notes."""

    def probability_below(self, name: str, value: float) -> float: ...

    def describe(self, name: str) -> dict[str, float]: ...

    def under(self, prior: Prior) -> Oracle: ...


class Model(ABC):
    """A family of lifetimes with its parameters, priors and verdict."""

    name: str
    title: str
    family: Family
    parameters: tuple[Parameter, ...]
    priors: tuple[NamedPrior, ...]  # the default first
    example: dict[str, float]  # ordinary parameter values, for lives of the order of 1
    scale_name: str | None = None  # the parameter that a prior on a life quantile replaces
    groups = 1
    derived: tuple[Parameter, ...] = ()  # further quantities, which `derive` computes

    @abstractmethod
    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        """The family's arguments for each sample."""

    @abstractmethod
    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        """Judge the posterior, raising `Improper` if it does not exist."""

    @abstractmethod
    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        """A rough centre and spread of one working value, given those known. Engines search from it."""

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        """Split the data by distribution, raising DataError for rows that have no meaning here."""
        return (Sample(data),)

    def axes(self, samples: Samples, prior: PriorDensity) -> tuple[tuple[Axis, ...], Link | None]:
        """The free axes, the shape-like one first, and the link if one of them stands in."""
        free = [(name, factor) for name, factor in prior.factors.items() if not isinstance(factor, Fixed)]
        return tuple(Axis.over(name, factor) for name, factor in free), None

    def life_link(self, name: str, p: float) -> Link:
        """The link by which the life quantile `name`, at probability p, stands in for the scale."""
        raise NotImplementedError

    def derive(self, values: Values) -> Values:
        """The working values of the `derived` quantities."""
        return {}

    def kinks(self, problem: Problem) -> Sequence[float]:
        """Working values of the first axis at which the density has a corner."""
        return ()

    def closed_forms(self, problem: Problem) -> dict[str, Law]:
        """The parameters whose marginal posterior has a closed form."""
        return {}

    def conditional(self, problem: Problem, density: Density) -> Conditional | None:
        """The second axis's posterior given the first one's working value, where that is a gamma."""
        return None

    def terms(self, sample: Sample) -> Terms:
        """The terms of a sample's likelihood."""
        return merged_terms(self.family, sample.data)

    def condense(self, sample: Sample, terms: Terms, fineness: int) -> Terms:
        """Fewer terms with nearly the same likelihood. The engines verify them."""
        return tuple(condense(block, fineness) for block in terms)

    def mle(self, samples: Samples) -> dict[str, float] | None:
        """The maximum likelihood estimates, where they have a closed form."""
        return None

    def draw_prior(self, prior: PriorDensity, rng: np.random.Generator, size: int) -> Values:
        """Draw the factors' working values from a proper prior."""
        return {name: factor.draw(rng, size) for name, factor in prior.factors.items()}

    def notes(self, problem: Problem, oracle: Oracle) -> list[str]:
        """What a user should know about this posterior in particular."""
        return []

    def __repr__(self) -> str:
        return f"<model {self.name}>"
