"""A model, data and a prior whose posterior exists: the target that a model of parts gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Self

import numpy as np

from ..data.life_data import LifeData, covariate_table
from ..data.sample import Sample
from ..data.steps import changing, in_step
from ..numerics.backend import NUMPY, Array, Values
from ..parts.law import SPREAD, Arguments, joined, own
from ..parts.predictors import Condition
from ..predictors.design import Design
from ..priors.factors import Factor, Fixed, Kernel
from ..priors.named import OWN, GeneralDensity, Prior, PriorDensity
from ..support.threads import cached_property
from .closed_forms import ClosedForm
from .density import ORDER, Density
from .effects import SCORE, by_key, is_score
from .likelihood import Likelihood
from .model import Conditional, Model, Samples
from .profiles import conditions_of
from .quantities import LINEAR, LOG, Parts, Quantity
from .reparameterisation import Coefficients, StandIn
from .target import Target
from .verdict import Verdict

PROBES = 600


@dataclass(frozen=True, eq=False)
class Problem(Target):
    """A target that also gives the law's arguments at any condition, as the questions need.

    Attributes
    ----------
    components : by label, the problems of a system's failure modes.
    views : if its groups differ in law, the same posterior as a problem about each one, by name.
    """

    model: Model
    data: LifeData
    samples: Samples
    prior: Prior
    verdict: Verdict
    components: Mapping[Any, "Problem"] = field(default_factory=dict)
    views: Mapping[str, "Problem"] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"the {self.model.name} posterior under the prior {self.prior}"

    @cached_property
    def likelihood(self) -> Likelihood:
        model = self.model
        terms = (model.shortcuts.sufficient(s, model.observation.terms(model.law, s)) for s in self.samples)
        return model.likelihood(model.predictors, tuple(terms))

    @property
    def free(self) -> list[str]:
        return [parameter.name for parameter in self.model.parameters if parameter.name not in self.fixed]

    @property
    def order(self) -> list[Any] | None:
        """The groups' labels, in a model of several groups."""
        return [sample.group for sample in self.samples] if self.model.groups > 1 else None

    @property
    def lots(self) -> list[Any]:
        """The labels of the lots whose effects are integrated out, if there are any."""
        return self.marginal.labels if self.marginal else []

    @property
    def designs(self) -> list[Design]:
        """The design of its formula, or those of its components' formulas."""
        return [one.model.design for one in (self, *self.components.values()) if one.model.design]

    @property
    def accelerated(self) -> bool:
        """Whether it is an accelerated failure time model, in which all lives change by one factor."""
        return self.model.accelerated and not self.components

    @property
    def by_row(self) -> bool:
        """Whether one model gives each row its own arguments, and so has residuals."""
        return self.model.design is not None

    @property
    def why_no_conditions(self) -> str | None:
        """Why no condition can say what a question is about, if that is so."""
        return None

    def rows_at(self, condition: Condition, data: LifeData) -> np.ndarray:
        """Whether each row of the data has the condition's values."""
        return np.all([design.matching(condition, data) for design in self.designs], axis=0)

    @property
    def centre(self) -> Condition:
        """The mean of the data's rows, in new lots."""
        if self.model.design:
            return self.model.design.centre
        return Condition(components=tuple(one.centre for one in self.components.values()))

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        """The conditions that a user gave. Unless `whole`, they may leave covariates out."""
        if self.components and not self.designs:
            raise ValueError(
                f"These modes have no formula, so their answers never vary. Leave {argument}= out."
            )
        if not self.designs:
            raise ValueError(f"This fit has no formula, so it takes no {argument}=. Fit with formula=.")
        if self.model.design:
            return conditions_of(self.model, at, self.data, argument, whole)
        return together(list(self.components.values()), at, argument, whole)

    def positive(self, name: str) -> bool:
        return self.model.positive(name)

    def arguments(self, values: Values, at: Condition, beside: Condition | None = None) -> Arguments:
        """The law's arguments at a condition. Its lot's effect is drawn jointly with that of `beside`."""
        if self.components:
            each = enumerate(self.components.values())
            return joined(
                [one.arguments(own(values, i), at.of(i), beside and beside.of(i)) for i, one in each]
            )
        args = self.model.predictors[at.sample].arguments(values, at.row[1:].tolist())
        args |= at.later(values) if at.later else {}
        if not self.marginal:
            return args
        if at.lot is None and self.model.law.includes_effect:
            return args | {SPREAD: values[str(self.model.predictors[0].sd)]}
        if beside and at.lot is not None:
            return self.model.law.stretched(args, self.marginal.effects(values, np.array([at.lot]))[..., 0])
        return self.model.law.stretched(args, self.marginal.effect(values, at.lot))

    def arguments_by_row(self, values: Values, columns: Sequence[np.ndarray], sample: int = 0) -> Arguments:
        """The law's arguments for rows with these columns, along a new last axis."""
        if self.components:
            each = list(self.components.values())
            edges = np.cumsum([0, *(len(one.samples[0].columns) for one in each)])
            return joined(
                [
                    one.arguments_by_row(own(values, i), columns[edges[i] : edges[i + 1]])
                    for i, one in enumerate(each)
                ]
            )
        predictors = self.model.predictors[sample]
        if not (self.marginal and columns[-1].size):
            return predictors.by_row(values, columns)
        lots, places = np.unique(columns[-1].astype(int), return_inverse=True)
        return predictors.by_row(values, (*columns[:-1], places), self.marginal.effects(values, lots))

    def columns_of(self, data: LifeData) -> tuple[np.ndarray, ...] | None:
        """The columns that `arguments_by_row` takes for other data, or None if it cannot serve them."""
        if any(one.steps > 1 for one in self.designs) and not changing(covariate_table(data)):
            return None
        return tuple(x for design in self.designs for x in design.applied(Sample(data)).columns)

    def arguments_if(self, values: Values, effects: Array, given: Mapping[str, Any]) -> Arguments:
        """Each row's arguments had it run at these values. It keeps its own of any that are left out."""
        (predictors,), (sample,) = self.model.predictors, self.samples
        if not (given and self.model.design):
            return predictors.by_row(values, sample.columns, effects)
        table, steps = covariate_table(sample.data), range(1, self.model.design.steps + 1)
        held = {in_step(k, name): np.full(len(sample.data), x) for name, x in given.items() for k in steps}
        held = {name: x for name, x in held.items() if name in table.columns}
        columns = self.model.design.predictor_columns(replace(table, columns=table.columns | held))
        return predictors.by_row(values, columns, effects)

    def under(self, prior: PriorDensity) -> Self:
        """The same likelihood under another prior, which has not been judged."""
        axes, reparameterisation = self.model.coordinates.axes(self.samples, prior)
        return replace(self, prior_density=prior, axes=axes, reparameterisation=reparameterisation)

    def flat(self, fixed: Mapping[str, float]) -> Self:
        """The same with no prior but these fixed values, which can include a life quantile."""
        life = next(filter(self.model.life_probability, fixed), None) if self.model.scale_name else None
        names = [life if life and p.name == self.model.scale_name else p.name for p in self.model.parameters]
        factors: dict[str, Factor] = {
            name: Fixed(fixed[name]) if name in fixed else Kernel() for name in names
        }
        return self.under(
            PriorDensity(factors | {name: f for name, f in self.factors.items() if is_score(name)})
        )

    def parameter(self, name: str) -> Quantity:
        known = {one.name: one for one in (*self.model.parameters, *self.model.derived)}[name]
        scale, verdict = LOG if known.positive else LINEAR, self.verdict
        formula = known.formula or (lambda values: values[name])
        sign, remote = (verdict.signs or {}).get(name, 1), verdict.remote and bool(known.time_power)
        whole = Quantity(
            name, formula, scale, verdict.high[name], sign, parameter=name, discrete=known.discrete
        )
        for place, component in enumerate(self.components.values()):
            if inner := own({name: None}, place):
                term = component.parameter(*inner)
                return replace(whole, remote=term.remote, parts=Parts("sum", {place: term}))
        return replace(whole, remote=remote and known.positive)

    def guess(self, name: str, known: Values) -> tuple[Array, Array]:
        return self.model.coordinates.guess(self.samples, name, known)

    @cached_property
    def _probed(self) -> np.ndarray:
        centre, spread = self.guessed({})[:, :, None]
        reach = np.geomspace(0.3, 100, PROBES)
        return centre + spread * reach * np.random.default_rng(0).standard_normal((centre.size, PROBES))

    @property
    def probes(self) -> Values:
        """Points around the model's guess at the posterior, from close by to far out in every direction."""
        return self.density.values(*self._probed)

    def likely_probes(self) -> np.ndarray:
        """Whether each of the `probes` has more than negligible density."""
        heights = np.nan_to_num(self.condensed(1).log_posterior(*self._probed), nan=-inf)
        return heights > heights.max() - 10

    @property
    def ordered(self) -> list[StandIn]:
        """The maps from the axes that keep a mixture's components in order, and so cut the prior."""
        maps = self.reparameterisation.maps if isinstance(self.reparameterisation, Coefficients) else ()
        return [one for one in maps if any(axis.startswith(ORDER) for axis in one.stand_ins)]

    def out_of_order(self, values: Values) -> np.ndarray:
        """Whether these values of the parameters lie where that cut leaves no prior."""
        axes = (
            self.reparameterisation.invert(values, NUMPY)
            if isinstance(self.reparameterisation, Coefficients) and self.ordered
            else {}
        )
        return np.array([w > 0 for name, w in axes.items() if name.startswith(ORDER)]).any(axis=0)

    @property
    def multimodal(self) -> bool:
        return self.model.law.multimodal

    @property
    def overlapping_modes(self) -> bool:
        return bool(self.model.mixed)

    @property
    def _general(self) -> bool:
        return isinstance(self.prior_density, GeneralDensity)

    @property
    def may_have_modes(self) -> bool:
        """Named priors that leave a gamma in each slice give one mode."""
        if self._general:
            return True
        if self.multimodal or not self.informative:
            return self.multimodal
        return self.prior.name == OWN or len(self.axes) != 2 or not self.conditional(self.condensed(1))

    @property
    def narrow_ridge(self) -> bool:
        return any(part.ill_conditioned for design in self.designs for part in design.parts.values())

    @property
    def curved(self) -> bool:
        """A formula with a derived verdict has a log-concave likelihood."""
        return not (self.model.design and self.verdict.basis == "derived")

    def closed_forms(self) -> dict[str, ClosedForm]:
        return {} if self._general else self.model.shortcuts.closed_forms(self)

    def conditional(self, density: Density) -> Conditional | None:
        return None if self._general else self.model.shortcuts.conditional(self, density)

    def layout(self, likelihood: Likelihood) -> Likelihood:
        return Likelihood(likelihood.predictors, tuple(map(self.model.observation.layout, likelihood.terms)))

    def draw_prior(self, rng: np.random.Generator, size: int) -> Values:
        """Draw every parameter's working value from the prior."""
        if not self.ordered:
            return self._draw_factors(rng, size)
        values = self._draw_factors(rng, 50 * size + 5000)
        kept = np.flatnonzero(~self.out_of_order(values))[:size]
        if kept.size < size:
            raise ValueError(
                "This prior seldom has the components in order. Give the first the shortest lives."
            )
        return {name: value[kept] if np.ndim(value) else value for name, value in values.items()}

    def _draw_factors(self, rng: np.random.Generator, size: int) -> Values:
        if self._general and self.prior_density.coupling:
            raise ValueError(
                f"The prior {self.prior} ties its parameters together and may be improper, so nothing can be "
                "drawn from it. Give every parameter a proper prior, such as lz.between(lower, upper)."
            )
        if not self.prior_density.proper:
            loose = " and ".join(name for name, factor in self.factors.items() if not factor.proper)
            raise ValueError(
                f"The prior {self.prior} is improper in {loose}: its mass is infinite, so nothing can be "
                "drawn from it. Give every parameter a proper prior, such as lz.between(lower, upper)."
            )
        values = self.prior_density.draw(rng, size)
        # A prior is truncated at the top of the parameter's domain, as it is at zero.
        for parameter in self.model.law.parameters:
            for _ in range(1000 if parameter.upper < inf and parameter.name in values else 0):
                if not (outside := values[parameter.name] > parameter.working(parameter.upper)).any():
                    break
                values[parameter.name][outside] = self.factors[parameter.name].draw(rng, int(outside.sum()))
        missing = any(name not in values for one in self.model.predictors for name in one.names)
        for one in self.ordered:
            values |= one.invert(values, NUMPY)
        values = self.density.complete(values) if missing else values
        if sd := self.model.predictors[0].sd:
            effects = np.exp(values[sd]) * rng.standard_normal((len(self.lots), size))
            values |= {SCORE: rng.standard_normal(size)} | by_key(effects.T)
        return values


def together(problems: Sequence[Problem], at: Any, argument: str, whole: bool) -> list[Condition]:
    """The conditions that a user gave, each with every problem's own view of it."""
    each = [one.conditions(at, argument, whole=whole) if one.designs else [Condition()] for one in problems]
    return [_as_one([own[row % len(own)] for own in each]) for row in range(max(map(len, each)))]


def _as_one(each: Sequence[Condition]) -> Condition:
    """The components' views of one condition, as one."""
    given = {name: value for one in each for name, value in one.given.items()}
    notes = tuple(dict.fromkeys(note for one in each for note in one.notes))
    return Condition(given, notes=notes, listed=any(one.listed for one in each), components=tuple(each))
