"""Life tests on paper: samples drawn from known parameters, under a censoring design."""

from dataclasses import dataclass
from math import ceil, inf, log

import numpy as np

from ...models.assembly.posing import pose
from ...models.core.effects import SCORE, by_key, effect_key
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.data.life_data import LifeData, subset, unchecked_data, with_columns
from ...models.numerics.backend import Values
from ...models.support.errors import DataError


@dataclass(frozen=True)
class Design:
    """When a unit stops being watched: at the first of these that comes. Each group is its own test.

    Attributes
    ----------
    time : the age at which the test ends.
    failures : the failure that ends the test, or below 1 the fraction of units, rounded up.
    random : the mean of an exponential censoring time, drawn for each unit.
    """

    time: float = inf
    failures: float = inf
    random: float = inf

    def last_failure(self, n: int) -> float:
        # Rounding first keeps 0.07 * 100 from becoming 8.
        return max(ceil(round(self.failures * n, 9)), 1) if self.failures < 1 else self.failures

    def limits(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The age up to which each unit is watched, for a row of lives per group."""
        limits = np.full(lives.shape, self.time)
        if self.random < inf:
            limits = np.minimum(limits, rng.exponential(self.random, lives.shape))
        if (last := self.last_failure(lives.shape[1])) < inf:
            seen = np.sort(np.where(lives <= limits, lives, inf), axis=1)
            limits = np.minimum(limits, seen[:, int(last) - 1, None])
        return limits


def working_values(model: Model, natural: dict[str, float]) -> Values:
    """Parameters as the engines hold them."""
    return {p.name: log(natural[p.name]) if p.positive else natural[p.name] for p in model.parameters}


def censors_itself(model: Model) -> bool:
    """Whether the model has a distribution beyond those of its groups, which is that of censoring times."""
    return len(model.predictors) > model.groups


def draw(model: Model, truth: Values, design: Design, n: int, rng: np.random.Generator) -> LifeData:
    """One test of n units per group. Groups are labelled from 1."""
    times = np.array([model.law.draw(0.0, one.arguments(truth), rng, (n,)) for one in model.predictors])
    lives, losses = times[: model.groups], times[model.groups :]
    limits = np.minimum(design.limits(lives, rng), losses.min(axis=0, initial=inf))
    lower, upper = np.minimum(lives, limits).ravel(), np.where(lives <= limits, lives, inf).ravel()
    _require_finite(model, lower)
    group = np.repeat(np.arange(1, model.groups + 1), n) if model.groups > 1 else None
    return unchecked_data(lower, upper, np.zeros(lower.size), np.ones(lower.size, dtype=np.int64), group)


def _require_finite(model: Model, ages: np.ndarray) -> None:
    if model.law.endless and np.isinf(ages).any():
        raise DataError(f"Under {model.name} some units never fail, so the test must end at a set time.")
    if not np.isfinite(ages).all():
        raise DataError("A simulated life is beyond the range of doubles. Use a less extreme truth.")


def with_effects(model: Model, truth: Values, rng: np.random.Generator) -> Values:
    """The truth with fresh random effects, for each lot and for a new one."""
    if not (model.design and (integrated := model.design.integrated)):
        return truth
    values = truth | by_key(np.exp(truth[integrated.sd]) * rng.standard_normal(integrated.size))
    for grouping in model.design.sampled:
        effects = np.exp(truth[grouping.sd]) * rng.standard_normal(grouping.size + 1)
        values |= zip(grouping.keys("effect"), effects, strict=True)
    return values | {SCORE: rng.standard_normal()}


def draw_allocated(
    model: Model, truth: Values, design: Design, units: LifeData, rng: np.random.Generator
) -> LifeData:
    """One test of these units, each under its own covariates. Each of their groups is its own test."""
    (sample,), (predictors,), size = model.samples(units, None), model.predictors, len(units)
    effects = None
    if sample.lots is not None:
        effects = np.array([truth[effect_key(i)] for i in np.unique(sample.lots)])
    lives = model.law.draw(0.0, predictors.arguments(truth, sample.columns, effects), rng, (size,))
    limits = np.empty(size)
    for label in np.unique(units.group) if units.group is not None else ():
        own = units.group == label
        limits[own] = design.limits(lives[None, own], rng)[0]
    lower = np.minimum(lives, limits)
    _require_finite(model, np.where(lower > 0, lower, np.nan))
    return with_columns(units, lower=lower, upper=np.where(lives <= limits, lives, inf))


def example_problem(model: Model, units: LifeData | None = None) -> Problem:
    """A posterior that surely exists, on which questions can be tried. A formula needs its units."""
    if model.design and units:
        lives = np.random.default_rng(0).exponential(size=len(units))
        weak = "weak" if "weak" in (entry.name for entry in model.priors) else None
        return pose(model, with_columns(units, lower=lives, upper=lives, entry=np.zeros(lives.size)), weak)
    truth = working_values(model, model.example)
    design = Design(time=10.0 if model.law.endless else inf)
    data = draw(model, truth, design, 20, np.random.default_rng(0))
    return pose(model, subset(data, np.argsort(data.lower)))  # repairs that are out of order bring a warning
