"""A model is a law, predictors, an observation and priors."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..data.life_data import LifeData
from ..data.readings import UNIT
from ..data.sample import Sample
from ..numerics.backend import Array, Values
from ..parts.law import Law
from ..parts.observation import Observation
from ..parts.parameter import Parameter
from ..parts.predictors import Predictors
from ..parts.terms import Terms
from ..predictors.design import Design
from ..predictors.groupings import Grouping
from ..priors.factors import Factor
from ..priors.named import NamedPrior, Prior, PriorDensity
from .closed_forms import ClosedForm, GammaPosterior
from .density import Axis, Density
from .likelihood import Likelihood
from .reparameterisation import Reparameterisation
from .verdict import Verdict

Samples = tuple[Sample, ...]
Conditional = Callable[[Array], GammaPosterior]

_LIFE = re.compile(r"life\((.+)\)|[bB](\d+(?:\.\d+)?)")


class Coordinates(Protocol):
    """The unbounded coordinates that suit a model, and where in them a search should start."""

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        """The free axes, shapes before scales, and the map to any parameters that they stand in for."""

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        """A rough centre and spread of one axis's working value, given those known."""


class ProblemView(Protocol):
    """What `Shortcuts` may ask of a problem."""

    @property
    def samples(self) -> Samples: ...
    @property
    def prior(self) -> Prior: ...
    @property
    def factors(self) -> dict[str, Factor]: ...
    @property
    def fixed(self) -> dict[str, float]: ...
    @property
    def density(self) -> Density: ...


class PosteriorView(Protocol):
    """What a model's notes may ask of the posterior."""

    def probability_below(self, name: str, value: float) -> float: ...

    def describe(self, name: str) -> dict[str, float]: ...

    def under(self, prior: Prior) -> PosteriorView: ...


class Shortcuts:
    """What has been derived for one combination of parts. Where a method gives nothing, numerics serve."""

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        """The derived verdict, raising `Improper` if there is no posterior."""
        return None

    def sufficient(self, sample: Sample, terms: Terms) -> Terms:
        """Fewer terms with the same likelihood, where there are sufficient statistics."""
        return terms

    def closed_forms(self, problem: ProblemView) -> dict[str, ClosedForm]:
        """The parameters whose marginal posterior has a closed form."""
        return {}

    def conditional(self, problem: ProblemView, density: Density) -> Conditional | None:
        """The second axis's posterior given the first one's working value, where that is a gamma."""
        return None

    def mle(self, samples: Samples) -> dict[str, float] | None:
        """The maximum likelihood estimates, where they have a closed form."""
        return None

    def why_no_maximum(self, samples: Samples, fixed: dict[str, float]) -> str | None:
        """Why the likelihood has no maximum, where a search from its peak would not find that out."""
        return None

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        """What a user should know about this posterior in particular."""
        return []

    def accuracy_warnings(self, problem: ProblemView, draws: Callable[[], Values]) -> list[str]:
        """Reasons to distrust the model's own formulas where these posterior draws lie."""
        return []


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The four parts, put together. `models/assembly` makes one from the zoo, a formula or other models.

    Attributes
    ----------
    predictors : the law with its predictors, for each sample. Most models have one sample.
    parameters : the predictors' coefficients, which are the rows of a summary.
    priors : the named ones, the default first.
    samples : splits data by distribution, in a given order of groups. It raises DataError for unfit rows.
    recipe : a function and its arguments that make the model again, which is all that is pickled.
    derived : quantities that follow from the parameters, and that users may ask for by name.
    groups : how many of the samples are groups of lives. Any further one holds censoring times.
    scale_name : the parameter that a prior on a life quantile may replace.
    formula_priors : further named priors for a formula to build on, which come before `priors`.
    further_priors : those that are derived from the law on request, and that comparisons leave out.
    design : the formula's design, if there is one.
    likelihood : makes the likelihood from the predictors and the terms.
    truncated : the subclass of its observation that allows for cutoffs, if there is one.
    definition : the arguments of `define`, if that made the law.
    mixed : the components' models, if it is a mixture.
    for_data : if the data settle some of its law, gives the model for them.
    """

    name: str
    title: str
    predictors: tuple[Predictors, ...]
    observation: Observation
    parameters: tuple[Parameter, ...]
    priors: tuple[NamedPrior, ...]
    samples: Callable[[LifeData, Sequence[Any] | None], Samples]
    coordinates: Coordinates
    shortcuts: Shortcuts
    recipe: tuple[Callable[..., Model], tuple[Any, ...]]
    derived: tuple[Parameter, ...] = ()
    groups: int = 1
    scale_name: str | None = None
    formula_priors: tuple[NamedPrior, ...] = ()
    design: Design | None = None
    likelihood: Callable[[tuple[Predictors, ...], tuple[Terms, ...]], Likelihood] = Likelihood
    definition: dict[str, Any] | None = None
    further_priors: tuple[NamedPrior, ...] = ()
    truncated: Observation | None = None
    mixed: tuple[Model, ...] = ()
    for_data: Callable[[LifeData], Model] | None = None

    @property
    def law(self) -> Law:
        return self.predictors[0].law

    @property
    def groupings(self) -> tuple[Grouping, ...]:
        return self.design.groupings if self.design else ()

    @property
    def accelerated(self) -> bool:
        """Whether conditions only stretch time, so that all lives change by one factor."""
        thresholds = any(parameter.threshold for parameter in self.law.parameters)
        return not thresholds and (not self.design or set(self.design.parts) == {None})

    @property
    def example(self) -> dict[str, float]:
        return {parameter.name: parameter.example for parameter in self.parameters}

    def positive(self, name: str) -> bool:
        """Whether the working value of a parameter or axis is a log. That of a "#" axis never is."""
        known = (*self.parameters, *self.law.parameters)
        return next((one.positive for one in known if one.name == name), "#" not in name)

    @property
    def varies_by_unit(self) -> bool:
        """Whether each unit has a random effect that is not part of the law."""
        grouped = self.observation.takes_readings and any(UNIT in one.levels for one in self.groupings)
        return grouped and not self.law.includes_effect

    def require(self, question: str, what: str) -> None:
        """Refuse `what` unless the question that it rests on has a meaning for this observation."""
        if not self.observation.answers(question):
            raise self.observation.refusal(what, self.name)

    def life_probability(self, name: str) -> float | None:
        """As `life_probability`, unless that is a parameter's own name or the model has no lives."""
        if name in self.example or not self.observation.answers("life"):
            return None
        return life_probability(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe

    def __repr__(self) -> str:
        if self.mixed and not self.design:
            return f"lz.mixture({', '.join(repr(one if one.definition else one.name) for one in self.mixed)})"
        if self.definition:
            return f"lz.define({', '.join(f'{key}={value!r}' for key, value in self.definition.items())})"
        return f"<model {self.name} ~ {self.design.formula}>" if self.design else f"<model {self.name}>"


def life_probability(name: str) -> float | None:
    """Return p for "life(p)" or its other name "B<100p>"."""
    if not (match := _LIFE.fullmatch(name)):
        return None
    try:
        return float(match[1]) if match[1] else float(match[2]) / 100
    except ValueError:
        return None
