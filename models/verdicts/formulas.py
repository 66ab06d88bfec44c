"""What is derived for a model under a formula.

A log-location-scale law with a formula on its time scale alone has a whole verdict. For any other, one
linear programme finds coefficients that the data leave unbounded, and the numerical verdict does the rest.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, fields, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from ..core.model import Model, PosteriorView, ProblemView, Samples, Shortcuts
from ..core.verdict import Improper, TailIndexBetween, Verdict
from ..data.life_data import with_columns
from ..data.sample import Sample
from ..laws.location_scale import LogLocationScale
from ..numerics.backend import Values
from ..parts.predictors import Condition
from ..predictors.design import Design
from ..predictors.groupings import Grouping
from ..predictors.linear import INTERCEPT
from ..priors.factors import Factor, Fixed, Kernel
from ..priors.named import PriorDensity
from .pooled import PooledTails
from .regression import RegressionTails

_FEW_LOTS = 4


@dataclass(frozen=True, eq=False)
class FormulaShortcuts(Shortcuts):
    """`base` is the model of one sample."""

    base: Model
    design: Design

    @property
    def _spread(self) -> str | None:
        """The name of a log-location-scale law's shape or sigma."""
        return next((name for name in self.base.example if name in ("shape", "sigma")), None)

    def _is_derived(self, factors: dict[str, Factor]) -> bool:
        located = isinstance(self.base.law, LogLocationScale) and set(self.design.parts) == {None}
        return located and INTERCEPT in factors and self.design.steps == 1

    def _plain(self, sample: Sample, factors: dict[str, Factor]) -> RegressionTails:
        if self.design.eyring:
            factor = np.exp(-self.design.offset_in(sample.design))
            ages = {name: getattr(sample.data, name) * factor for name in ("lower", "upper", "entry")}
            sample = replace(sample, data=with_columns(sample.data, **ages))
        spread = factors[self._spread] if self._spread and self._is_derived(factors) else Fixed(0.0)
        coefficients = tuple(factors[name] for name in self.design.parts[None].names)
        return RegressionTails(self.base.law, sample, spread, self.design, coefficients)

    def _pooled(self, plain: RegressionTails, factors: dict[str, Factor]) -> list[PooledTails]:
        """The tails with each grouping's effects in turn."""
        lots = {one: self.design.lots_of(one, plain.sample.data) for one in self.design.groupings}
        parts, found = {field.name: getattr(plain, field.name) for field in fields(plain)}, []
        for one, own in lots.items():
            # The largest grouping's tails also ask whether all the effects together leave no scatter.
            others = self.design.sampled if one is self.design.integrated else []
            columns = np.hstack(
                [np.empty((own.size, 0)), *(np.eye(other.size)[lots[other]] for other in others)]
            )
            parts["sample"] = replace(plain.sample, lots=own)
            found.append(PooledTails(**parts, between=factors[one.sd], name=one.name, others=columns))
        return found

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        if not self.base.observation.is_lives(samples[0]):
            return None
        if not self._is_derived(prior.factors):
            flat = {name for name, factor in prior.factors.items() if not factor.proper}
            if reason := self._unbounded(samples[0], prior.factors, flat):
                raise Improper(reason)
            return None
        design, plain = self.design, self._plain(samples[0], prior.factors)
        pooled, names = self._pooled(plain, prior.factors), design.parts[None].names
        each: list[Any] = [*pooled] or [plain]
        for tails in each:
            tails.require_proper()
        high = {name: min(tails.coefficient(index) for tails in each) for index, name in enumerate(names)}
        low = dict.fromkeys(high, 0.0)
        if self._spread:
            wide, narrow = min(tails.wide for tails in each), min(tails.narrow for tails in each)
            high[self._spread], low[self._spread] = (wide, narrow) if plain.direction > 0 else (narrow, wide)
        for grouping, tails in zip(design.groupings, pooled, strict=True):
            high[grouping.sd], low[grouping.sd] = tails.large_sd, tails.small_sd

        def index(method: str, at: Condition, *given: float, less: Condition | None = None) -> float:
            """With several groupings, each alone only bounds an index from above."""
            found = []
            for grouping, tails in zip(design.groupings or [None], each, strict=True):
                weights = self._weights(at, grouping) - (self._weights(less, grouping) if less else 0.0)
                found.append(getattr(tails, method)(weights, *given))
            return TailIndexBetween(0.0, min(found)) if found[1:] else found[0]

        return Verdict(
            high,
            low,
            partial(index, "life"),
            lambda at, t: index("hazard", at, t * np.exp(-design.offset_in(at.row))),
            partial(index, "moment"),
            remote=not isinstance(plain.spread, Fixed)
            or any(one.between.support[1] == inf for one in pooled),
            acceleration=lambda use, test: index("exponential", use, less=test),
            renewal=partial(index, "renewal"),
        )

    def _weights(self, at: Condition, grouping: Grouping | None) -> np.ndarray:
        """A condition's columns, and then a 1 among the grouping's lots, of which the last is a new one."""
        row = at.row[: len(self.design.parts[None].names)]
        if not grouping:
            return row
        return np.append(row, np.arange(grouping.size + 1) == self.design.lot_at(grouping, at))

    def _unbounded(self, sample: Sample, factors: dict[str, Factor], free: Container[str]) -> str | None:
        """How these coefficients of the time scale can grow without end at no cost in likelihood."""
        if INTERCEPT not in factors or self.design.steps > 1:
            return None
        return self._plain(sample, factors).unbounded(
            np.array([n in free for n in self.design.parts[None].names])
        )

    def why_no_maximum(self, samples: Samples, fixed: dict[str, float]) -> str | None:
        if self.design.steps > 1 or not self.base.observation.is_lives(samples[0]):
            return None
        names = [*self.base.example, *(one.sd for one in self.design.groupings)]
        names += self.design.parts[None].names if None in self.design.parts else ()
        factors: dict[str, Factor] = {
            name: Fixed(fixed[name]) if name in fixed else Kernel() for name in names
        }
        reason = self._unbounded(samples[0], factors, factors.keys() - fixed.keys())
        if reason or not self._is_derived(factors) or self._spread in (None, *fixed):
            return reason or self.base.shortcuts.why_no_maximum(samples, fixed)
        if (plain := self._plain(samples[0], factors)).scatter_free() is not None:
            return "the formula can fit every row with no scatter"
        absorbed = any(tails.absorbed() is not None for tails in self._pooled(plain, factors))
        return "the effects can fit every row with no scatter" if absorbed else None

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        varying = self.design.parts.keys() & self.base.example.keys()
        return [
            *([] if varying else self.base.shortcuts.notes(problem, posterior)),
            *(
                f"With only {one.size} levels of {one.name}, {one.sd} and answers for a new one lean on "
                "its prior."
                for one in self.design.groupings
                if one.size <= _FEW_LOTS and one.sd not in problem.fixed
            ),
        ]

    def accuracy_warnings(self, problem: ProblemView, draws: Callable[[], Values]) -> list[str]:
        def at_mean_row() -> Values:
            args = problem.density.likelihood.predictors[0].arguments(draws(), self.design.means[1:].tolist())
            return {parameter.name: args[parameter.key] for parameter in self.base.law.parameters}

        return self.base.shortcuts.accuracy_warnings(problem, at_mean_row)
