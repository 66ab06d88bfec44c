"""A formula applied to data: the columns that its predictors take, for those data or for any condition."""

import warnings
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.columns import Columns
from ..data.covariates import Covariates, as_columns
from ..data.life_data import LifeData, covariate_table, covariates_of
from ..data.sample import Sample
from ..data.steps import at_ages, by_step, changing, split_profile
from ..numerics.backend import Array
from ..parts.predictors import Condition
from ..support.errors import DataError, DataWarning, label, listed, unknown_name
from ..support.notes import Note
from .grammar import KELVIN_PER_EV, Formula, Variable
from .groupings import Grouping
from .linear import Linear
from .steps import later_columns
from .temperature import column_unit_warning, value_unit_warning
from .variables import has_levels, level_numbers, levels_of, numbers_of, table_of, values_of

_MOST_SAMPLED = 100  # lots, in all the groupings but the largest


def _warn_each(messages: Iterable[str | None]) -> tuple[str, ...]:
    """Issue a DataWarning for each message that is not None, and return those."""
    found = tuple(filter(None, messages))
    for message in found:
        warnings.warn(message, DataWarning, stacklevel=2)
    return found


def lived(data: LifeData, formula: Formula) -> tuple[Covariates, np.ndarray, int]:
    """The formula's columns in each step that a row's units may have reached, with the counts and steps."""
    table, steps = table_of(data, formula), by_step(covariate_table(data), formula.columns)
    if not steps[1:]:
        return table, data.count, 1
    starts, ends = np.array([start for start, _ in steps]), np.where(data.event, data.upper, data.lower)
    step, row = np.nonzero((starts == 0) | ((starts < ends) & (np.diff(starts, axis=0, prepend=0) > 0)))
    columns = {name: np.array([one.columns[name] for _, one in steps])[step, row] for name in table.columns}
    return replace(table, columns=columns, origin=table.origin[row]), data.count[row], len(steps)


@dataclass(frozen=True, eq=False)
class Design:
    """What a formula learnt from the data, and so can apply to others.

    A row of its matrix is a 1, the slopes' columns part by part, the offset of any Eyring terms, and the
    number of the row's lot in each of the `sampled` groupings.

    Attributes
    ----------
    levels : the values of each variable that has levels, the baseline first.
    ranges : the least and greatest value of each column that is used as a number.
    parts : by the parameter that each predicts. The time scale's, under None, comes first.
    notes : what could be misread, such as a temperature that seems to be in another unit.
    means : the mean row, in new lots.
    steps : the number of steps in which the formula's covariates change during a life, or 1.
    """

    formula: Formula
    levels: dict[Variable, np.ndarray]
    ranges: dict[str, tuple[float, float]]
    parts: dict[str | None, Linear]
    groupings: tuple[Grouping, ...]
    notes: tuple[str, ...]
    means: Array = None
    steps: int = 1

    @classmethod
    def of(cls, formula: Formula, data: LifeData) -> "Design":
        table, counts, steps = lived(data, formula)
        levels = {v: levels_of(table, v) for v in formula.variables if has_levels(table, v)}
        numbers = {v: numbers_of(table, Variable(v.column)) for v in formula.variables if v not in levels}
        design = cls(
            formula,
            levels,
            {v.column: (float(x.min()), float(x.max())) for v, x in numbers.items()},
            {part.parameter: Linear.of(part, levels, table, counts) for part in formula.parts},
            tuple(Grouping.of(table, columns) for part in formula.parts for columns in part.groupings),
            _warn_each(column_unit_warning(*pair) for pair in numbers.items()),
        )
        if (count := sum(grouping.size for grouping in design.sampled)) > _MOST_SAMPLED:
            raise ValueError(
                f"Apart from the largest grouping, the formula pools {count:,} levels, and the limit is "
                f"{_MOST_SAMPLED}. Merge some, or leave a grouping out."
            )
        offset = [counts @ design.offset(table) / counts.sum()] if design.eyring else []
        slopes = (part.means[1:] for part in design.parts.values())
        means = np.hstack([1.0, *slopes, offset, [one.size for one in design.sampled]])
        return replace(design, means=means, steps=steps)

    @property
    def integrated(self) -> Grouping | None:
        """The largest grouping. Its effects are integrated out, lot by lot."""
        return max(self.groupings, key=lambda grouping: grouping.size, default=None)

    @property
    def sampled(self) -> list[Grouping]:
        """The other groupings, each of whose effects is an axis."""
        return [grouping for grouping in self.groupings if grouping is not self.integrated]

    @property
    def eyring(self) -> list[Variable]:
        first = self.formula.parts[0]
        return [term[0] for term in first.terms if term[0].functions[:1] == ("eyring",) and not term[1:]]

    @property
    def slopes(self) -> dict[str, tuple[float, float]]:
        """The mean and the sd of each slope's column, in the order of a row."""
        return {
            name: (float(mean), float(spread))
            for part in self.parts.values()
            for name, mean, spread in zip(part.names[1:], part.means[1:], part.spreads[1:], strict=True)
        }

    @property
    def offset_column(self) -> int | None:
        """The place of the offset in a row, if there is one."""
        return 1 + len(self.slopes) if self.eyring else None

    def offset_in(self, rows: np.ndarray) -> Array:
        return 0.0 if self.offset_column is None else rows[..., self.offset_column]

    @property
    def centre(self) -> Condition:
        return Condition({}, self.means)

    @property
    def settable(self) -> list[str]:
        """The names that a condition can give values to."""
        return self.formula.columns

    def grouping(self, name: str | None) -> Grouping:
        """The one that a user named, which they need not do if it is the only one."""
        by_name = {grouping.name: grouping for grouping in self.groupings}
        if name is None and len(by_name) > 1:
            raise ValueError(
                f"This fit has several groupings. Give grouping= {listed(map(repr, by_name), 'or')}."
            )
        if name is not None and name not in by_name:
            raise unknown_name("grouping", name, by_name)
        return self.groupings[0] if name is None else by_name[name]

    def columns(self, data: LifeData) -> dict[str, np.ndarray]:
        """The data's columns that the formula names."""
        return table_of(data, self.formula).columns

    def offset(self, table: Covariates) -> np.ndarray:
        """Minus the log of the absolute temperature, for each Eyring term."""
        return np.sum([np.log(numbers_of(table, v) / KELVIN_PER_EV) for v in self.eyring], axis=0)

    def matrix(self, table: Covariates) -> np.ndarray:
        """A row for each row of the table."""
        first, *rest = (part.matrix(table) for part in self.parts.values())
        further = [*(part[:, 1:] for part in rest), *([self.offset(table)] if self.eyring else [])]
        further += [grouping.numbers(table) for grouping in self.sampled]
        return np.asfortranarray(np.column_stack([first, *further])) if further else first

    def predictor_columns(self, table: Covariates) -> list[np.ndarray]:
        """What predictors take of each row, as in `Sample.columns`."""
        lots = [self.integrated.numbers(table) * 1.0] if self.integrated else []
        return [*self._with_steps(table).T[1:], *lots]

    def _with_steps(self, table: Covariates) -> np.ndarray:
        """The matrix of the first step, and then the columns of any later ones."""
        starts, tables = zip(*by_step(table, self.formula.columns), strict=True)
        if len(starts) != self.steps:
            raise DataError(f"These covariates have {len(starts)} steps, and the fit's have {self.steps}.")
        matrices = list(map(self.matrix, tables))
        return np.column_stack([matrices[0], *later_columns(starts, matrices)]) if starts[1:] else matrices[0]

    def applied(self, sample: Sample) -> Sample:
        """The sample with its rows' columns and lots."""
        table, integrated = table_of(sample.data, self.formula), self.integrated
        design = self._with_steps(covariate_table(sample.data))
        return replace(sample, design=design, lots=integrated.numbers(table) if integrated else None)

    def lots_of(self, grouping: Grouping, data: LifeData) -> np.ndarray:
        return grouping.numbers(table_of(data, self.formula))

    def lot_at(self, grouping: Grouping, at: Condition) -> int:
        """The lot that a condition names, or the number of a new one."""
        if grouping is self.integrated:
            return grouping.size if at.lot is None else at.lot
        return int(at.row[self.sampled.index(grouping) - len(self.sampled)])

    def _given(self, at: Any, data: LifeData, argument: str, whole: bool) -> tuple[Covariates, bool]:
        """A dict or row of values, or a dict or frame of columns; and whether it was one of the last two."""
        is_row = hasattr(at, "iloc") and at.ndim == 1 and at.name not in self.formula.columns
        given = as_columns(at.to_dict() if is_row else at, argument)
        known = [*self.formula.columns, *(stored.columns if (stored := covariates_of(data)) else ())]
        # A frame may have other columns, unless one of them could be the lot's under a wrong name.
        unlotted = not given.keys() >= set(self.formula.grouping_columns)
        for name in given if isinstance(at, Mapping) or unlotted else ():
            if name not in known:
                raise unknown_name(f"covariate in {argument}=", name, self.formula.columns)
        names = [name for name in dict.fromkeys(self.formula.columns if whole else known) if name in given]
        return self._table({name: given[name] for name in names}, argument)

    @staticmethod
    def _table(given: dict[str, Any], argument: str) -> tuple[Covariates, bool]:
        names = sorted(
            given, key=lambda name: not np.ndim(given[name])
        )  # one value follows the lists' length
        several = any(np.ndim(given[name]) for name in names)
        reader = Columns(lambda row: f"row {row + 1} of {argument}=" if several else f"{argument}=")
        return Covariates.of({name: given[name] for name in names}, reader), several

    def conditions(
        self, at: Any, data: LifeData, argument: str = "at", *, whole: bool = True
    ) -> list[Condition]:
        """The conditions that a user gave.

        Unless `whole` they only select rows of the data, by any of its covariates, and have no `row`.
        """
        if split_profile(at)[0]:
            raise ValueError(f"Here {argument}= takes steady values, and no lz.steps.")
        table, several = self._given({} if at is None else at, data, argument, whole)
        if whole and (absent := [name for name in self.formula.covariates if name not in table.columns]):
            example = ", ".join(f"{name!r}: ..." for name in self.formula.covariates)
            raise ValueError(
                f"Life depends on {listed(absent)} in this fit, so say what the question is about: "
                f"{argument}={{{example}}}."
            )
        for variable in self.formula.variables:
            if variable.column in table.columns:
                values_of(table, variable, self.levels)
        named = [grouping for grouping in self.groupings if grouping.levels.keys() <= table.columns.keys()]
        lots = {grouping: grouping.numbers(table).tolist() for grouping in named}
        for name in set(self.formula.grouping_columns) & table.columns.keys() if whole else ():
            if not any(name in grouping.levels for grouping in named):
                within = next(grouping for grouping in self.groupings if name in grouping.levels)
                raise ValueError(
                    f"A {name} is known only as a {within.name}. Give {argument}= {listed(within.levels)}."
                )
        rows, conditions = self.matrix(table) if whole else np.empty((table.origin.size, 0)), []
        beyond = (part.leverage(part.matrix(table)) > part.reach * (1 + 1e-6) for part in self.parts.values())
        unusual = np.any(list(beyond), axis=0) if whole else ()
        for index, row in enumerate(rows):
            names = dict.fromkeys([*self.formula.columns, *table.columns])
            given = {name: table.columns[name][index].item() for name in names if name in table.columns}
            notes = (*self._range_notes(given, unusual[index]), *self._new_lot_notes(named)) if whole else ()
            lot = lots[self.integrated][index] if self.integrated and self.integrated in lots else None
            conditions.append(Condition(given, row, notes, several, lot))
        return conditions

    def matching(self, condition: Condition, data: LifeData) -> np.ndarray:
        """The rows of the data that have a condition's values, at the age when last seen working."""
        table, rows = table_of(data, self.formula), np.ones(len(data), dtype=bool)
        labelled = {*self.formula.grouping_columns, *(v.column for v in self.levels if not v.functions[1:])}
        others = stored.columns if (stored := covariates_of(data)) else {}
        labelled |= {name for name in others.keys() - table.columns.keys() if others[name].dtype.kind == "U"}
        table = replace(table, columns=others | table.columns)
        present = {name: at_ages(table, name, data.lower) for name in changing(table)}
        table = replace(table, columns=table.columns | present)
        for name in condition.given.keys() & table.columns.keys():
            if name in labelled:
                levels, which = np.unique(table.columns[name], return_inverse=True)
                rows &= which == level_numbers(table, name, np.array([condition.given[name]]), levels)[0]
            else:
                rows &= numbers_of(table, Variable(name)) == float(condition.given[name])
        return rows

    def changed_parts(self, names: Container[str]) -> list[str | None]:
        """The parts that these changing covariates act on."""
        for name in (name for name in self.formula.grouping_columns if name in names):
            raise ValueError(f"{name} is pooled over, so it cannot change during a life.")
        parts = self.formula.parts
        return [one.parameter for one in parts if any(v.column in names for term in one.terms for v in term)]

    def _new_lot_notes(self, named: list[Grouping]) -> list[Note]:
        return [
            Note(
                f"This answer is for a new {one.name}, so it includes the spread from one {one.name} to the "
                f"next. For one in the data, add {str(one.given(0))[1:-1]} to at=.",
                "new lot",
            )
            for one in self.groupings
            if one not in named
        ]

    def _range_notes(self, given: dict[str, Any], unusual: bool) -> list[Note]:
        unit_warnings = _warn_each(
            value_unit_warning(v, float(given[v.column]), *self.ranges[v.column])
            for v in self.formula.variables
            if v not in self.levels
        )
        alone = [Note(text, "range") for text in unit_warnings] + [
            Note(
                f"{name}={label(given[name])} lies outside the tested range, {low:g} to {high:g}. This is an "
                "extrapolation: it rests on the formula, which the data cannot confirm there.",
                "range",
            )
            for name, (low, high) in self.ranges.items()
            if not low <= float(given[name]) <= high
        ]
        names = self.formula.covariates
        if alone or len(names) < 2 or not unusual:
            return alone
        together = " with ".join(f"{name}={label(given[name])}" for name in names)
        return [
            Note(
                f"{together} lies outside the tested combinations, though each value is in range. This is "
                "an extrapolation: it rests on the formula, which the data cannot confirm there.",
                "range",
            )
        ]
