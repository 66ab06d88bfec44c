"""A model, data and a prior whose posterior exists: the target that a model of parts gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Self

import numpy as np

from ..data.life_data import LifeData
from ..numerics.backend import Array, Values
from ..parts.law import Arguments, own
from ..parts.predictors import Condition
from ..priors.named import OWN, Prior, PriorDensity
from ..support.threads import cached_property
from .closed_forms import ClosedForm
from .density import Density
from .effects import SCORE, by_key
from .likelihood import Likelihood
from .model import Conditional, Model, Samples
from .quantities import LINEAR, LOG, Parts, Quantity
from .target import Target
from .verdict import Verdict


@dataclass(frozen=True, eq=False)
class Problem(Target):
    """Beyond a target, it knows the law at any condition, which is what questions need.

    Attributes
    ----------
    components : by label, the problems whose posteriors multiply to this one, if it factorises so.
    """

    model: Model
    data: LifeData
    samples: Samples
    prior: Prior
    verdict: Verdict
    components: Mapping[Any, "Problem"] = field(default_factory=dict)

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
        """The labels of the lots that have random effects, if any do."""
        return self.model.design.lots.tolist() if self.model.design else []

    def positive(self, name: str) -> bool:
        return self.model.positive(name)

    def arguments(self, values: Values, at: Condition) -> Arguments:
        """The law's arguments at a condition."""
        args = self.model.predictors[at.sample].arguments(values, at.row[1:].tolist())
        return self.model.law.stretched(args, self.marginal.effect(values, at.lot)) if self.marginal else args

    def arguments_by_row(self, values: Values, columns: Sequence[np.ndarray], sample: int = 0) -> Arguments:
        """The law's arguments for rows with these columns, along a new last axis."""
        predictors = self.model.predictors[sample]
        if not (self.marginal and columns[-1].size):
            return predictors.by_row(values, columns)
        lots, places = np.unique(columns[-1].astype(int), return_inverse=True)
        return predictors.by_row(values, (*columns[:-1], places), self.marginal.effects(values, lots))

    def under(self, prior: PriorDensity) -> Self:
        """The same likelihood under another prior, which has not been judged."""
        axes, reparameterisation = self.model.coordinates.axes(self.samples, prior)
        return replace(self, prior_density=prior, axes=axes, reparameterisation=reparameterisation)

    def parameter(self, name: str) -> Quantity:
        known = {one.name: one for one in (*self.model.parameters, *self.model.derived)}[name]
        scale, verdict = LOG if known.positive else LINEAR, self.verdict
        formula = known.formula or (lambda values: values[name])
        sign, remote = (verdict.signs or {}).get(name, 1), verdict.remote and bool(known.time_power)
        whole = Quantity(name, formula, scale, verdict.high[name], sign, parameter=name)
        for place, component in enumerate(self.components.values()):
            if inner := own({name: None}, place):
                term = component.parameter(*inner)
                return replace(whole, remote=term.remote, parts=Parts("sum", {place: term}))
        return replace(whole, remote=remote and known.positive)

    def reciprocal(self, name: str) -> Quantity:
        """1 over a positive parameter."""
        direct = self.parameter(name)
        return Quantity(f"1/{name}", lambda values: -direct(values), LOG, self.verdict.low[name])

    def guess(self, name: str, known: Values) -> tuple[Array, Array]:
        return self.model.coordinates.guess(self.samples, name, known)

    @property
    def multimodal(self) -> bool:
        return self.model.law.multimodal

    @property
    def may_have_modes(self) -> bool:
        """Named priors that leave a gamma in each slice give one mode."""
        if self.multimodal or not self.informative:
            return self.multimodal
        return self.prior.name == OWN or len(self.axes) != 2 or not self.conditional(self.condensed(1))

    @property
    def narrow_ridge(self) -> bool:
        return bool(self.model.design and self.model.design.ill_conditioned)

    @property
    def curved(self) -> bool:
        return self.model.design is None

    def closed_forms(self) -> dict[str, ClosedForm]:
        return self.model.shortcuts.closed_forms(self)

    def conditional(self, density: Density) -> Conditional | None:
        return self.model.shortcuts.conditional(self, density)

    def layout(self, likelihood: Likelihood) -> Likelihood:
        return Likelihood(likelihood.predictors, tuple(map(self.model.observation.layout, likelihood.terms)))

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
        if sd := self.model.sd:
            effects = np.exp(values[sd]) * rng.standard_normal((len(self.lots), size))
            values |= {SCORE: rng.standard_normal(size)} | by_key(effects.T)
        return values
