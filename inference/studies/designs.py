"""Life tests on paper: samples drawn from known parameters, under a censoring design."""

from dataclasses import dataclass
from math import ceil, inf, log
from typing import Any

import numpy as np

from ...models.assembly.judging import named_prior
from ...models.assembly.posing import pose
from ...models.assembly.rehearsal import pose_unjudged
from ...models.core.effects import SCORE, by_key, effect_key
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.data.life_data import LifeData, subset, unchecked_data, with_columns
from ...models.data.sample import Sample
from ...models.numerics.backend import Values
from ...models.parts.law import Arguments, at_rows, draw_before
from ...models.priors.named import DENSITY, EARLIER, OWN, Prior
from ...models.support.errors import DataError, ImproperPosteriorError, UnderivedPriorError


@dataclass(frozen=True)
class Design:
    """When a unit stops being watched: at the first of these that comes. Each group is its own test.

    Attributes
    ----------
    time : the age at which the test ends.
    failures : the failure that ends the test, or below 1 the fraction of units, rounded up.
    random : the mean of an exponential censoring time, drawn for each unit.
    whichever : "last" if the test goes on until both its time and its failure have come.
    progressive : how many survivors are withdrawn, at random, at each failure in turn.
    records : "upper" if only the lives that exceed all earlier ones are seen.
    cutoff : the age by which a unit must fail to be in the sample at all.
    periods : for repairable systems, the number of equal periods by which failures are counted, if they are.
    """

    time: float = inf
    failures: float = inf
    random: float = inf
    whichever: str = "first"
    progressive: tuple[int, ...] = ()
    records: str = ""
    cutoff: float = inf
    periods: int = 0

    def cutoffs(self, size: int) -> Any:
        return np.full(size, self.cutoff) if self.cutoff < inf else None

    def last_failure(self, n: int) -> float:
        # Rounding first keeps 0.07 * 100 from becoming 8.
        return max(ceil(round(self.failures * n, 9)), 1) if self.failures < 1 else self.failures

    def limits(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The age up to which each unit is watched, for a row of lives per group."""
        limits = np.full(lives.shape, inf)
        if self.random < inf:
            limits = rng.exponential(self.random, lives.shape)
        for own, watched in zip(lives, limits, strict=True) if self.progressive else ():
            self._withdraw(own, watched, rng)
        end = np.full((len(lives), 1), inf)
        if (last := self.last_failure(lives.shape[1])) < inf:
            end = np.sort(np.where(lives <= limits, lives, inf), axis=1)[:, int(last) - 1, None]
        return np.minimum(limits, (np.maximum if self.whichever == "last" else np.minimum)(end, self.time))

    def _withdraw(self, lives: np.ndarray, limits: np.ndarray, rng: np.random.Generator) -> None:
        """Lower the limits of the units that are withdrawn (Balakrishnan and Aggarwala, 2000)."""
        running = rng.permutation(lives.size)
        for count in self.progressive:
            age = lives[running].min(where=(lives <= limits)[running], initial=inf)
            running = running[np.minimum(lives, limits)[running] > age]
            limits[running[:count]], running = age, running[count:]


def working_values(model: Model, natural: dict[str, float]) -> Values:
    """Parameters as the engines hold them."""
    return {p.name: log(natural[p.name]) if p.positive else natural[p.name] for p in model.parameters}


def censors_itself(model: Model) -> bool:
    """Whether the model has a distribution beyond those of its groups, which is that of censoring times."""
    return len(model.predictors) > model.groups


def draw(model: Model, truth: Values, design: Design, n: int, rng: np.random.Generator) -> LifeData:
    """One test of n units per group. Groups are labelled from 1."""
    if model.observation.counts == "poisson":
        units = unchecked_data(np.ones(n), np.ones(n), np.zeros(n), np.ones(n, np.int64))
        return _histories(model, model.predictors[0].arguments(truth), design, units, rng)
    group = np.repeat(np.arange(1, model.groups + 1), n) if model.groups > 1 else None
    ones = np.ones(n * model.groups, dtype=np.int64)
    if design.records:
        ages = np.array([_records(model, one.arguments(truth), n, rng) for one in model.predictors])
        entries = np.column_stack([np.zeros(len(ages)), ages[:, :-1]])
        return unchecked_data(ages.ravel(), ages.ravel(), entries.ravel(), ones, group)
    each = (one.arguments(truth) for one in model.predictors)
    times = np.array([draw_before(model.law, 0.0, design.cutoff, args, rng, (n,)) for args in each])
    lives, losses = times[: model.groups], times[model.groups :]
    limits = np.minimum(design.limits(lives, rng), losses.min(axis=0, initial=inf))
    lower, upper = np.minimum(lives, limits).ravel(), np.where(lives <= limits, lives, inf).ravel()
    _require_finite(model, lower)
    return unchecked_data(lower, upper, np.zeros(lower.size), ones, group, cutoff=design.cutoffs(lower.size))


@np.errstate(all="ignore")
def _histories(
    model: Model, args: Arguments, design: Design, units: LifeData, rng: np.random.Generator
) -> LifeData:
    """The failures of these repairable systems, each watched from new until the design's time."""
    system, period = np.divmod(np.arange(len(units) * (count := design.periods or 1)), count)
    edges, data = np.linspace(0, design.time, count + 1), subset(units, system)
    lower, upper = (edges[period], edges[period + 1]) if design.periods else (edges[period + 1], inf + period)
    if (
        not np.max(model.law.log_cumulative_hazard(design.time, args)) < 12
        and not model.observation.has_memory
    ):
        raise DataError(
            "A simulated system would fail too often. Use a shorter time, or a less extreme truth."
        )
    watch = with_columns(data, lower=lower, upper=upper, entry=edges[period], group=system)
    return model.observation.simulate(model.law, at_rows(args, system), Sample(watch), rng)[1]


@np.errstate(all="ignore")
def _records(model: Model, args: Arguments, n: int, rng: np.random.Generator) -> np.ndarray:
    """The first n upper records, whose cumulative hazards are a Poisson process of rate 1."""
    found = model.law.life(np.cumsum(rng.standard_exponential(n)), args)
    ages = found if model.law.signed else np.exp(found)
    _require_finite(model, ages)
    if not (np.diff(ages) > 0).all():
        raise DataError("Two simulated records are equal in doubles. Use fewer, or a less extreme truth.")
    return ages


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


def _as_systems(units: LifeData) -> LifeData:
    return with_columns(units, group=np.arange(len(units)))


def draw_allocated(
    model: Model, truth: Values, design: Design, units: LifeData, rng: np.random.Generator
) -> LifeData:
    """One test of these units, each under its own covariates. Each of their groups is its own test."""
    if model.observation.uses_groups and not model.observation.takes_readings:
        units = _as_systems(units)
    (sample,), (predictors,), size = model.samples(units, None), model.predictors, len(units)
    effects = None
    if sample.lots is not None:
        effects = np.array([truth[effect_key(i)] for i in np.unique(sample.lots)])
    args = predictors.arguments(truth, sample.columns, effects)
    if model.observation.takes_readings:
        return model.observation.simulate(model.law, args, sample, rng)[1]
    if model.observation.counts == "poisson":
        return _histories(model, args, design, units, rng)
    lives = draw_before(model.law, 0.0, design.cutoff, args, rng, (size,))
    limits = np.empty(size)
    for label in np.unique(units.group) if units.group is not None else ():
        own = units.group == label
        limits[own] = design.limits(lives[None, own], rng)[0]
    lower = np.minimum(lives, limits)
    _require_finite(model, np.where(lower > 0, lower, np.nan))
    return with_columns(
        units, lower=lower, upper=np.where(lives <= limits, lives, inf), cutoff=design.cutoffs(size)
    )


def example_problem(model: Model, units: LifeData | None = None, prior: Prior | None = None) -> Problem:
    """A posterior on which questions can be tried. A formula needs its units.

    `prior` serves if the model has no default for it to keep.
    """
    weak = Prior("weak") if units and "weak" in (entry.name for entry in model.priors) else None
    data = _example_data(model, units)
    try:
        return pose(model, data, weak)
    except (UnderivedPriorError, ImproperPosteriorError):
        return pose_unjudged(model, data, prior)


def prior_problem(model: Model, units: LifeData | None, prior: Prior | None) -> Problem:
    """A problem from whose prior truths can be drawn: one that is the same whatever the data."""
    entry = (
        named_prior(model, prior.name)
        if prior and prior.name not in (OWN, DENSITY, EARLIER)
        else model.priors[0]
    )
    given = prior or Prior(entry.name)
    if given.name not in (OWN, DENSITY, EARLIER) and entry.complete(given, 1.0) != entry.complete(given, 2.0):
        raise ValueError(
            f"The defaults of the prior {entry.name} scale with the data, so no truth can be drawn from it. "
            f"Give its values, as in {entry.complete(given, 1.0)}."
        )
    return pose_unjudged(model, _example_data(model, units), prior)


def _example_data(model: Model, units: LifeData | None) -> LifeData:
    if units and model.observation.takes_readings:
        return units
    if model.design and units:
        lives = np.random.default_rng(0).exponential(size=len(units))
        units = _as_systems(units) if model.observation.uses_groups else units
        return with_columns(units, lower=lives, upper=lives, entry=np.zeros(lives.size), cutoff=None)
    truth = working_values(model, model.example)
    design = Design(time=10.0 if model.law.endless else 2.0 if model.observation.counts == "poisson" else inf)
    return draw(model, truth, design, 20, np.random.default_rng(0))
