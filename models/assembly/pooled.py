"""A regression in which each lot adds a Normal effect to log life."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from math import inf
from typing import Any

import numpy as np

from ..core.density import Axis, Density, Lifetimes, Reparameterisation
from ..core.law import Arguments
from ..core.likelihood import Terms
from ..core.model import Model, Oracle, Parameter, Posed, Samples
from ..core.verdict import Verdict
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..effects.density import SCORE, PooledDensity, effect_key
from ..effects.integrand import Rows
from ..numerics.backend import Array, Values
from ..predictors.grammar import Formula
from ..priors.factors import Fixed, gamma_kernel
from ..priors.named import NamedPrior, PriorDensity
from ..support.errors import DataError
from ..support.threads import cached_property
from ..verdicts.pooled import PooledTails
from .formula import Predictor, Regression

_FEW_LOTS = 4


@dataclass(frozen=True)
class PooledPredictor(Predictor):
    """Its arguments are those of a lot whose effect is zero, and `log_sd`."""

    sd: str

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        return (super().arguments(values)[0] | {"log_sd": values[self.sd]},)

    def positive(self, name: str) -> bool:
        return name in (self.spread, self.sd)


class Pooled(Regression):
    """log T = x @ coefficients + the lot's effect + sigma Z."""

    def __init__(self, base: Model, formula: Formula, data: LifeData) -> None:
        if formula.grouping in [variable.column for variable in formula.variables]:
            raise ValueError(
                f"{formula.grouping} is both a term and the grouping, so a question could not name a new "
                "level of it. Copy the column under another name, and pool over that."
            )
        super().__init__(base, formula, data)
        self.sd = f"sd({formula.grouping})"
        if {self.sd, f"effect({formula.grouping})", f"z({formula.grouping})"} & {*self.design.names}:
            raise DataError("A covariate has the name of a part of the pooled model. Rename the column.")
        self.parameters += (Parameter(self.sd, "the sd of the effects on log life", example=0.5),)

    def _named_priors(self) -> tuple[NamedPrior, ...]:
        def with_sd(entry: NamedPrior) -> Callable[[], PriorDensity]:
            return lambda: PriorDensity(entry.density().factors | {self.sd: gamma_kernel(1, 1)})

        return tuple(
            NamedPrior(entry.name, f"{entry.meaning}; {self.sd} is Exponential(1)", with_sd(entry))
            for entry in super()._named_priors()
        )

    @cached_property
    def lifetimes(self) -> Lifetimes:
        return PooledPredictor(self.name, self.law, self.design.names, self.spread, self.direction, self.sd)

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        return (replace(super().samples(data, order)[0], lots=self.design.lot_numbers(data)),)

    def terms(self, sample: Sample) -> Terms:
        return super().terms(Sample(sample.data, design=np.column_stack([sample.design, sample.lots])))

    def with_latent(self, density: Density, samples: Samples) -> PooledDensity:
        parts = {field.name: getattr(density, field.name) for field in fields(density)}
        return PooledDensity(**parts, rows=Rows.of(samples[0], len(self.design.lots)))

    def draw_latent(self, values: Values, rng: np.random.Generator, size: int) -> Values:
        effects = np.exp(values[self.sd]) * rng.standard_normal((len(self.design.lots), size))
        return {SCORE: rng.standard_normal(size)} | {effect_key(i): u for i, u in enumerate(effects)}

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        axes, reparameterisation = super().axes(samples, prior)
        if not isinstance(factor := prior.factors[self.sd], Fixed):
            axes = (Axis.over(self.sd, factor), *axes)  # it leads, for its long tail towards zero
        return ((*axes, Axis(SCORE)) if axes else ()), reparameterisation

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        if name in (self.sd, SCORE):
            return (0.0, 1.0) if name == SCORE else (-0.7, 0.5)
        return super().guess(samples, name, known)

    def tails(self, samples: Samples, prior: PriorDensity) -> PooledTails:
        plain = super().tails(samples, prior)
        parts = {field.name: getattr(plain, field.name) for field in fields(plain)}
        return PooledTails(**parts, between=prior.factors[self.sd])

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        found, tails = super().verdict(samples, prior), self.tails(samples, prior)
        return replace(
            found,
            high=found.high | {self.sd: tails.scattered},
            low=found.low | {self.sd: tails.alike},
            remote=found.remote or tails.between.support[1] == inf,
        )

    def notes(self, problem: Posed, oracle: Oracle) -> list[str]:
        count, name = len(self.design.lots), self.design.formula.grouping
        few = f"With only {count} levels of {name}, {self.sd} and answers for a new one lean on its prior."
        return [few] * (count <= _FEW_LOTS and self.sd not in problem.fixed)
