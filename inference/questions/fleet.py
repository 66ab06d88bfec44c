"""The units that a forecast or a remaining life is about: the data's survivors, another fleet's, or sales."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ...models.core.condense import condense
from ...models.core.effects import MarginalLikelihood, effect_key
from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import (
    LifeData,
    count_units,
    covariates_of,
    is_truncated,
    last_seen,
    subset,
    unchecked_data,
    warranty_of,
)
from ...models.data.readings import UNIT, Readings, last_readings, unit_numbers
from ...models.data.sample import Sample
from ...models.numerics.backend import Array, Values
from ...models.parts.law import Arguments
from ...models.parts.observation import require_steady
from ...models.parts.predictors import with_row_axis
from ...models.parts.terms import Block, survivor
from ...models.support.errors import DataError, listed, plural
from ...models.support.notes import Note
from ...models.support.progress import count_step
from ..posterior import Posterior

_MOST_CONDITIONS = 200  # in a fleet whose conditions are evaluated one at a time
_MOST_SYSTEMS = 100_000  # that are sold, if each must be simulated


@dataclass(frozen=True, eq=False)
class Cohort:
    """Kinds of unit, along the first axis of each array, whose arguments are found together.

    Attributes
    ----------
    start : the time from now at which they enter service.
    columns : what the predictors take of them, or None if they are all at the condition of `questions`.
    data, rows : where their pasts are. Without data, their ages say all.
    warranty : the greatest age at which a failure counts.
    known_to : the age past which some units were left out, since the data lose sight of them.
    """

    questions: Questions
    age: np.ndarray
    number: np.ndarray
    start: np.ndarray
    columns: tuple[np.ndarray, ...] | None
    rows: np.ndarray
    data: LifeData | None = None
    warranty: float = np.inf
    known_to: float = np.inf
    notes: tuple[Note, ...] = ()

    def take(self, kinds: np.ndarray) -> Self:
        arrays = {name: getattr(self, name)[kinds] for name in ("age", "number", "start", "rows")}
        return replace(self, columns=self.columns and tuple(x[kinds] for x in self.columns), **arrays)

    @property
    def by_age(self) -> bool:
        return self.data is None or self.questions.problem.model.observation.by_age

    def arguments(self, values: Values) -> Arguments:
        """The law's arguments, with the kinds along a new last axis."""
        count_step()
        problem = self.questions.problem
        if self.columns is not None:
            return problem.arguments_by_row(values, self.columns, self.questions.sample)
        where = self.questions.where
        return {key: np.asarray(x)[..., None] for key, x in problem.arguments(values, where, where).items()}

    def log_hazard(self, span: Array, args: Arguments) -> np.ndarray:
        """The log of the hazard that each kind accumulates over a further span in service."""
        law, observation = self.questions.law, self.questions.problem.model.observation
        if self.by_age or self.data is None or not self.age.size:
            logs = law.log_added_hazard(self.age, span, args)
        else:
            logs = observation.log_hazard_ahead(law, self.data, self.rows, span, args)
        return np.where(span > 0, np.where(np.isnan(logs), 700.0, logs), -np.inf)

    def chance(self, span: Array, args: Arguments) -> np.ndarray:
        """The probability of a failure within that span."""
        return -np.expm1(-np.exp(self.log_hazard(span, args)))

    def served(self, time: Array) -> np.ndarray:
        """The further span that each kind has spent in service and in warranty by a time from now."""
        return np.clip(time - self.start, 0.0, np.maximum(self.warranty - self.age, 0.0))

    def merged(self, end: float | None = None) -> "Cohort":
        """With equal kinds merged. For a forecast up to an `end`, a Gauss rule replaces many ages."""
        if not self.by_age:
            return self
        # A rule must not straddle the age beyond which the warranty cuts the span short.
        cut = self.age + (end or 0.0) - self.start > self.warranty
        block = Block(
            survivor, self.age, self.number, None, (cut, self.start, *(self.columns or ()))
        ).merged()
        if end is not None and not self.questions.problem.model.predictors[0].stepped:
            block = condense(block, 1)
        _, start, *columns = block.columns
        own = None if self.columns is None else tuple(columns)
        rows = np.zeros(start.size, int)
        return replace(self, age=block.time, number=block.weight, start=start, columns=own, rows=rows)


@dataclass(frozen=True, eq=False)
class Watched(Cohort):
    """Units whose futures follow from their own readings. `rows` are the last of those.

    `own` integrates over each unit's effect, if there is one. The last of the `columns` is a place in it.
    """

    own: MarginalLikelihood | None = None

    @property
    def by_age(self) -> bool:
        return False

    def without_effect(self, values: Values) -> Arguments:
        assert self.columns
        columns = *self.columns[:-1], np.zeros(self.age.size, int)
        return self.questions.problem.model.predictors[0].by_row(values, columns, np.zeros(1))

    def _effects(self) -> tuple[MarginalLikelihood, np.ndarray]:
        assert self.own and self.columns
        return self.own, self.columns[-1].astype(int)

    def arguments(self, values: Values) -> Arguments:
        problem = self.questions.problem
        if self.questions.law.includes_effect:  # the life is a function of the effect, which is integrated
            names = [*(predictors := problem.model.predictors[0]).names, str(predictors.sd)]
            return with_row_axis(values, names) | self.without_effect(values)
        if self.own is None or self.own is problem.marginal or not self.age.size:
            return super().arguments(values)
        count_step()
        own, lots = self._effects()
        effects = own.effects({name: x for name, x in values.items() if name != effect_key(0)}, lots)
        return self.questions.law.stretched(self.without_effect(values), effects)

    def log_hazard(self, span: Array, args: Arguments) -> np.ndarray:
        if not (self.questions.law.includes_effect and self.age.size):
            return super().log_hazard(span, args)
        own, lots = self._effects()
        names = [*own.predictors[0].names, str(own.predictors[0].sd)]
        limits = np.log(self.age + span) - self.questions.law.log_time_scale(args)
        scores = own.scores_at({name: args[name][..., 0] for name in names}, lots, limits)
        return np.where(span > 0, np.log(-special.log_ndtr(-np.minimum(scores, 1e3))), -np.inf)

    def further_lives(self, values: Values) -> np.ndarray:
        """By point and unit, a draw of the time left, for a law that `includes_effect`. It can be 0."""
        own, lots = self._effects()
        scores = special.ndtri(((np.arange(point_count(values)) + 0.5) * 2**0.5) % 1)
        logs = self.questions.law.log_time_scale(self.without_effect(values))
        return np.maximum(np.exp(logs + own.quantiles(values, lots, scores[:, None])) - self.age, 0.0)


def flat_points(posterior: Posterior, count: int) -> Values:
    """Equally likely values of the parameters, each an array of the same length."""
    points = posterior.points(count)
    return dict(zip(points, np.broadcast_arrays(*map(np.atleast_1d, points.values())), strict=True))


def point_count(values: Values) -> int:
    return len(next(iter(values.values())))


def at_points(values: Values, chosen: np.ndarray) -> Values:
    return {name: x[chosen] for name, x in values.items()}


def survivors(questions: Questions, fleet: LifeData | None = None) -> list[Cohort]:
    """The units that can still fail, in the fit's own data or in a fleet, at any condition that was asked."""
    problem, sample = questions.problem, questions.problem.samples[questions.sample]
    observation, data = problem.model.observation, sample.data
    if isinstance(data if fleet is None else fleet, Readings):
        return [_watched(questions, fleet)]
    if fleet is not None:
        data = fleet if observation.by_age and not observation.uses_groups else observation.sample(fleet).data
    if observation.takes_readings:
        questions.require_alike("A fleet without readings")
    running = observation.at_risk(data)
    if fleet is None and is_truncated(data) and not running.any():
        raise ValueError(
            "Right-truncated data hold no survivors to forecast. Give fleet=, which is [] for sales alone, "
            "or ask for reliability(t)."
        )
    if fleet is not None:
        _require_usable(questions, data, running)
        if problem.order and data.group is not None:
            running = running & (data.group.astype(str) == str(sample.group))
    running = running & problem.rows_at(questions.at, data) if questions.at else running
    reported = warranty_of(problem.data if fleet is None else fleet) or np.inf
    rows, ages = np.flatnonzero(running & (last_seen(data) < reported)), last_seen(data)
    whole = Cohort(questions, ages[rows], data.count[rows] * 1.0, 0.0 * rows, None, rows, data)
    if lapsed := count_units(data, running & (ages >= reported)):
        text = f"This leaves out {plural(lapsed, 'unit')} past the warranty of {reported:g}."
        whole = replace(whole, known_to=reported, notes=(Note(text, "data"),))
    if fleet is None:
        return [replace(whole, columns=tuple(x[rows] for x in sample.columns))]
    if not (rows.size and (problem.designs or problem.by_row)):
        return [replace(whole, columns=tuple(x[:0] for x in sample.columns))]
    return _under_own_conditions(whole, subset(data, rows))


def _watched(questions: Questions, fleet: LifeData | None) -> Watched:
    """The units that are short of the threshold, among the fit's own readings or others."""
    problem, (sample, *_) = questions.problem, questions.problem.samples
    model, own, notes = problem.model, problem.marginal, tuple[Note, ...]()
    own = own if model.design and model.design.integrated and UNIT in model.design.integrated.levels else None
    model.observation.require_kind(sample.data if fleet is None else fleet, model.name)
    if not model.observation.answers("forecast"):
        raise ValueError(
            f"{model.name} is about {model.observation.subject}, so none runs on from a reading. Give units "
            "by their ages, as in fleet=lz.LifeData(ages, event=0), or give fleet=[] and sales=."
        )
    if fleet is not None:
        sample = Sample(data := model.observation.as_fitted(model.law, fleet, sample.data))
        if not (running := model.observation.at_risk(data)).any():
            raise DataError("Every unit of the fleet has passed the threshold, so none is running.")
        _require_usable(questions, data, running)
        if (design := model.design) and (table := covariates_of(data)):
            lots = unit_numbers(data) if own else design.integrated and design.integrated.numbers(table)
            require_steady(sample := replace(sample, design=design.matrix(table), lots=lots), model.name)
            named = {name: table.columns[name] for name in design.formula.covariates}
            notes = tuple(note for note in _range_notes(problem, named) if note.kind != "new lot")
        if own:
            terms = model.observation.terms(model.law, sample)
            own = replace(own, terms=(terms,), labels=last_readings(data).tolist())
    data, running = sample.data, model.observation.at_risk(sample.data)
    rows = np.flatnonzero(running & problem.rows_at(questions.at, data) if questions.at else running)
    if past := last_readings(data).size - int(running.sum()):
        notes += (Note(f"This leaves out {plural(past, 'unit')} already past the threshold.", "data"),)
    ones, at_rows = np.ones(rows.size), tuple(x[rows] for x in sample.columns)
    return Watched(questions, data.time[rows], ones, 0 * ones, at_rows, rows, data, notes=notes, own=own)


def _needed(problem: Problem) -> list[str]:
    """The covariates that a fleet must have. A unit's effect that is part of the law needs none."""
    names = (name for design in problem.designs for name in design.formula.columns)
    return [name for name in names if not (name == UNIT and problem.model.law.includes_effect)]


def _range_notes(problem: Problem, given: Mapping[str, np.ndarray]) -> tuple[Note, ...]:
    """The notes on the most extreme of some rows."""
    ends = [int(f(x)) for x in given.values() if x.dtype.kind in "iuf" for f in (np.argmin, np.argmax)]
    extremes = problem.conditions({name: x[ends or [0]] for name, x in given.items()}) if given else []
    return tuple(note for one in extremes for note in one.notes)


def _require_usable(questions: Questions, fleet: LifeData, running: np.ndarray) -> None:
    problem, table = questions.problem, covariates_of(fleet)
    if not running.any():
        raise DataError("No unit of the fleet is running. Mark them, as in lz.LifeData(ages, event=0).")
    needed = [*_needed(problem), *(questions.at.given if questions.at else ())]
    if absent := [name for name in dict.fromkeys(needed) if not (table and name in table.columns)]:
        raise DataError(f"The fleet lacks {listed(absent)}, which this answer needs. Give it covariates=.")
    groups = set() if fleet.group is None or not problem.order else set(fleet.group.astype(str).tolist())
    if strange := sorted(groups - set(map(str, problem.order or ()))):
        raise DataError(f"The fleet has the group {listed(strange)}, which the fit does not.")


def _under_own_conditions(whole: Cohort, data: LifeData) -> list[Cohort]:
    """Another fleet's survivors, each under its row's covariates, with notes on any that were not tested."""
    problem, table = whole.questions.problem, covariates_of(data)
    given = {name: table.columns[name] for name in _needed(problem) if table}
    if not problem.model.law.includes_effect and (columns := problem.columns_of(data)) is not None:
        return [replace(whole, columns=columns, notes=whole.notes + _range_notes(problem, given))]
    codes = [np.zeros(len(data)), *(np.unique(x, return_inverse=True)[1] for x in given.values())]
    _, first, which = np.unique(codes, axis=1, return_index=True, return_inverse=True)
    if first.size > _MOST_CONDITIONS:
        raise ValueError(
            f"The fleet has {first.size:,} conditions, and this kind of fit takes {_MOST_CONDITIONS}. "
            "Round its covariates."
        )
    return [
        replace(
            whole.take(which.ravel() == k),
            questions=replace(whole.questions, at=at),
            notes=(*whole.notes, *at.notes),
        )
        for k, at in enumerate(problem.conditions({name: x[first] for name, x in given.items()} or None))
    ]


def sold(questions: Questions, sales: Mapping[float, int]) -> Cohort:
    """New units, by the time from now at which they enter service, at the condition that was asked."""
    problem, data = questions.problem, None
    start, number = np.array(list(sales), float), np.array(list(sales.values()), float)
    if problem.designs or problem.by_row:
        try:
            questions = replace(questions, at=problem.conditions(questions.at and questions.at.given)[0])
        except ValueError as error:
            raise ValueError(f"sales= needs the condition of the units that are sold. {error}") from None
    questions.require_alike("sales=")
    if problem.model.observation.has_memory:
        if (total := int(number.sum())) > _MOST_SYSTEMS:
            raise ValueError(f"Each system is simulated, so sales may add up to {_MOST_SYSTEMS:,}.")
        start, number, zeros = np.repeat(start, number.astype(int)), np.ones(total), np.zeros(total)
        data = unchecked_data(zeros, zeros + np.inf, zeros, np.ones(total, int), np.arange(total))
    notes = questions.at.notes if questions.at else ()
    return Cohort(questions, 0 * start, number, start, None, np.arange(start.size), data, notes=notes)
