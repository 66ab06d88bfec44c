"""A formula applied to data: a column of numbers for each coefficient, for those data or any condition."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..data.columns import Columns, to_float
from ..data.covariates import Covariates, as_columns
from ..data.life_data import LifeData
from ..parts.predictors import Condition, label
from ..support.errors import DataError, DataWarning, listed, unknown_name
from ..support.notes import Note
from ..support.threads import cached_property
from .grammar import FUNCTIONS, MOST_COEFFICIENTS, Formula, Function, Term, Variable
from .temperature import doubt_of_column, doubt_of_value

INTERCEPT = "intercept"
MOST_LOTS = 2000
_COLLINEAR = 1e-7  # a column with less than this share of its spread to itself is made of the others
_CODE = re.compile(r"0\d+|\d{16,}")  # digits that would not survive as a number


def table_of(data: LifeData, formula: Formula) -> Covariates:
    """The columns that a formula names. The data's own `group` counts as one."""
    table = data._covariates or Covariates({}, frozenset(), np.arange(len(data)))
    columns = table.columns | (
        {} if data.group is None or "group" in table.columns else {"group": data.group}
    )
    for name in formula.columns:
        if not columns:
            raise DataError(
                f"The formula needs the column {name!r}, but these data have no covariates. Give them to "
                "LifeData or lz.read as covariates=."
            )
        if name not in columns:
            raise DataError(str(unknown_name("covariate", name, columns)))
    return replace(table, columns={name: columns[name] for name in formula.columns})


def present(table: Covariates, name: str) -> np.ndarray:
    """A column that has a usable value in every row."""
    table.checker.require(~table.missing(name), lambda i: f"{name} is missing. Fill it in or remove the row.")
    if table.columns[name].dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations. Make it a number, such as the year, or a label.")
    return table.columns[name]


def _numbers(table: Covariates, variable: Variable) -> np.ndarray:
    column, require = present(table, variable.column), table.checker.require
    if column.dtype.kind == "U":
        texts, column = column, np.array([to_float(text) for text in column.tolist()], dtype=float)
        require(column == column, lambda i: f"{variable.column} is {str(texts[i])!r}, which is not a number.")
    x, inner = column.astype(float), Variable(variable.column)
    require(np.abs(x) < 1e150, lambda i: f"{inner} is {x[i]:g}. Give a finite number.")
    for name in reversed([name for name in variable.functions if name != "C"]):
        function, outer = FUNCTIONS[name], Variable(inner.column, (name, *inner.functions))
        x, inner = _applied(function, x, inner, outer, table.checker), outer
    return x


def _applied(
    function: Function, x: np.ndarray, inner: Variable, outer: Variable, checker: Columns
) -> np.ndarray:
    needs = f"{outer} needs a value {function.domain}. Correct it, or change the term."
    checker.require(function.takes(x), lambda i: f"{inner} is {x[i]:g}, but {needs}")
    return function.apply(x)


def _labels(table: Covariates, variable: Variable) -> np.ndarray:
    return _numbers(table, variable) if variable.functions[1:] else present(table, variable.column)


def _has_levels(table: Covariates, variable: Variable) -> bool:
    if variable.functions or variable.column in table.categories:
        return variable.functions[:1] in (("C",), ())
    if (column := present(table, variable.column)).dtype.kind != "U":
        return False
    # One stray word would otherwise turn a column of numbers into levels.
    texts, which = np.unique(column, return_inverse=True)
    numeric = np.array([to_float(text) is not None for text in texts.tolist()])[which]
    if 0.5 <= numeric.mean() < 1:
        table.checker.require(
            numeric,
            lambda i: (
                f"{variable} is {str(column[i])!r}, among numbers. Correct it, or write C({variable}) if "
                "they are all labels."
            ),
        )
    return True


def level_numbers(table: Covariates, name: str, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each value's place among the levels. Text levels match by spelling, and numbers by value too."""
    places = {label(level): place for place, level in enumerate(levels.tolist())}
    by_value: dict[float, list[str]] = {}
    for text, level in zip(places, levels.tolist(), strict=True):
        if (number := to_float(level)) is not None:
            by_value.setdefault(number, []).append(text)

    def place(value: Any) -> int:
        text, number = label(value), to_float(value)
        equal = [] if number is None else by_value.get(number, [])
        if isinstance(value, float) and len(equal) > 1:  # 2023.10 and 2023.1 are one float
            raise DataError(f"The number {text} could be the {name} {listed(equal, 'or')}. Give it as text.")
        if text not in places and equal and levels.dtype.kind != "U" and not _CODE.fullmatch(text):
            text = equal[0]
        return places.get(text, -1)

    distinct, which = np.unique(values, return_inverse=True)
    found = np.array([place(value) for value in distinct.tolist()])[which]
    table.checker.require(
        found >= 0,
        lambda i: (
            f"{name} is {label(values[i].item())!r}, a level that the data lack. They have {listed(places)}."
        ),
    )
    return found


def _warned(doubts: Iterable[str | None]) -> tuple[str, ...]:
    found = tuple(filter(None, doubts))
    for doubt in found:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return found


def _lots(table: Covariates, name: str | None) -> np.ndarray:
    if name is None:
        return np.empty(0)
    lots = np.unique(present(table, name))
    if lots.dtype.kind == "f" and (lots == lots.round()).all() and np.abs(lots).max() < 2**53:
        lots = lots.astype(np.int64)
    if lots.size == 1:
        raise DataError(f"{name} is {label(lots[0].item())} in every row, so there is nothing to pool.")
    if lots.size > MOST_LOTS:
        raise ValueError(f"{name} has {lots.size:,} levels, and the limit is {MOST_LOTS:,}. Merge some.")
    return lots


@dataclass(frozen=True, eq=False)
class Design:
    """What a formula learnt from the data, and so can apply to others.

    Attributes
    ----------
    levels : the sorted values of each variable that has levels.
    ranges : the least and greatest value of each column that is used as a number.
    means, spreads : of each coefficient's column, weighted by the counts. The intercept's are 1 and 0.
    cholesky : a triangular R, such that RᵀR is the mean outer product of a row.
    lots : the sorted labels of the formula's grouping; none if it has none.
    reach : the greatest leverage of any row of the data.
    doubts : that a temperature seems to be in another unit.
    """

    formula: Formula
    levels: dict[Variable, np.ndarray]
    ranges: dict[str, tuple[float, float]]
    means: np.ndarray
    spreads: np.ndarray
    cholesky: np.ndarray
    lots: np.ndarray
    reach: float = np.inf
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, formula: Formula, data: LifeData) -> "Design":
        table, unset = table_of(data, formula), np.empty(0)
        levels = {v: np.unique(_labels(table, v)) for v in formula.variables if _has_levels(table, v)}
        numbers = {
            v.column: _numbers(table, Variable(v.column)) for v in formula.variables if v not in levels
        }
        ranges = {name: (float(x.min()), float(x.max())) for name, x in numbers.items()}
        design = cls(formula, levels, ranges, unset, unset, unset, _lots(table, formula.grouping))
        design._require_few_levels()
        matrix, weights = design.matrix(table), data.count / data.n_units
        means = np.append(1.0, weights @ matrix[:, 1:])
        centred = (matrix - means) * np.sqrt(weights)[:, None]
        spreads = np.linalg.norm(centred, axis=0)
        cholesky = np.zeros((means.size, means.size))
        cholesky[1 : len(data) + 1, 1:] = np.linalg.qr(centred[:, 1:], mode="r")
        cholesky[0] = means
        design = replace(design, means=means, spreads=spreads, cholesky=cholesky)
        design._require_independent()
        doubts = _warned(doubt_of_column(v, numbers[v.column]) for v in formula.variables if v not in levels)
        return replace(design, reach=float(design._leverage(matrix).max()), doubts=doubts)

    def _leverage(self, rows: np.ndarray) -> np.ndarray:
        """Each row's squared distance from the data's mean, in the data's own spread."""
        whitening = np.linalg.inv(self.cholesky[1:, 1:] / self.spreads[1:])
        return ((((rows - self.means)[..., 1:] / self.spreads[1:]) @ whitening) ** 2).sum(axis=-1)

    def _kept_levels(self, term: Term, variable: Variable) -> range:
        """The first level is the baseline only if the term is also there without this variable."""
        rest = frozenset(term) - {variable}
        return range(not rest or rest in map(frozenset, self.formula.terms), self.levels[variable].size)

    @cached_property
    def _products(self) -> list[tuple[tuple[Variable, int | None], ...]]:
        """For each coefficient but the intercept, its variables with their levels."""
        return [
            tuple(zip(term, places, strict=True))
            for term in self.formula.terms
            for places in product(*(self._kept_levels(term, v) if v in self.levels else [None] for v in term))
        ]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The coefficients' names, the intercept first."""

        def part(v: Variable, place: int | None) -> str:
            return str(v) if place is None else f"{v}[{label(self.levels[v][place].item())}]"

        return INTERCEPT, *(":".join(part(*pair) for pair in pairs) for pairs in self._products)

    def _require_few_levels(self) -> None:
        for variable, levels in self.levels.items():
            if levels.size == 1:
                raise DataError(f"{variable} is {label(levels[0].item())} in every row. Leave it out.")
        count = 1 + sum(
            np.prod([float(len(self._kept_levels(term, v))) for v in term if v in self.levels])
            for term in self.formula.terms
        )
        if count > MOST_COEFFICIENTS:
            most = max(self.levels, key=lambda v: self.levels[v].size, default=None)
            pool = (
                most and f", or pool the {self.levels[most].size:,} levels of {most} with (1|{most.column})"
            )
            raise ValueError(
                f"The formula has {count:,.0f} coefficients, and the limit is {MOST_COEFFICIENTS}. "
                f"Leave some terms out{pool or ''}."
            )

    def _require_independent(self) -> None:
        for index, name in enumerate(self.names[1:], start=1):
            if self.spreads[index] <= 1e-12 * abs(self.means[index]):
                raise DataError(
                    f"{name} is {self.means[index]:g} in every row, so it is collinear with the intercept. "
                    "Leave it out."
                )
            if abs(self.cholesky[index, index]) < _COLLINEAR * self.spreads[index]:
                shares = np.linalg.solve(self.cholesky[1:index, 1:index], self.cholesky[1:index, index])
                involved = np.abs(shares) * self.spreads[1:index] > 1e-5 * self.spreads[index]
                raise DataError(
                    f"{name} is collinear with {listed(np.array(self.names[1:index])[involved])}: in these "
                    "data it follows from them, so their effects cannot be told apart. Leave one out."
                )

    def _values(self, table: Covariates, variable: Variable) -> np.ndarray:
        if variable not in self.levels:
            return _numbers(table, variable)
        return level_numbers(table, variable.column, _labels(table, variable), self.levels[variable])

    def matrix(self, table: Covariates) -> np.ndarray:
        """A row for each row of the table, and a column for each coefficient."""
        values = {variable: self._values(table, variable) for variable in self.formula.variables}
        matrix = np.ones((table.origin.size, len(self.names)), order="F")
        for index, pairs in enumerate(self._products, start=1):
            for variable, place in pairs:
                matrix[:, index] *= values[variable] if place is None else values[variable] == place
        return matrix

    def _lots_in(self, table: Covariates) -> np.ndarray:
        name = str(self.formula.grouping)
        return level_numbers(table, name, present(table, name), self.lots)

    def columns(self, data: LifeData) -> dict[str, np.ndarray]:
        """The data's columns that the formula names."""
        return table_of(data, self.formula).columns

    def lot_numbers(self, data: LifeData) -> np.ndarray:
        """Each row's place among the lots."""
        return self._lots_in(table_of(data, self.formula))

    def weights(self, condition: Condition) -> np.ndarray:
        """A condition's row and then, under pooling, a 1 among the lots, of which the last is a new one."""
        if not self.lots.size:
            return condition.row
        lot = self.lots.size if condition.lot is None else condition.lot
        return np.append(condition.row, np.arange(self.lots.size + 1) == lot)

    def _given(self, at: Any, data: LifeData, argument: str) -> tuple[Covariates, bool]:
        """A dict or row of values, or a dict or frame of columns; and whether it was one of the last two."""
        is_row = hasattr(at, "iloc") and at.ndim == 1 and at.name not in self.formula.columns
        given = as_columns(at.to_dict() if is_row else at, argument)
        known = [*self.formula.columns, *(data._covariates.columns if data._covariates else ())]
        # A frame may have other columns, unless one of them could be the lot's under a wrong name.
        unlotted = self.lots.size and self.formula.grouping not in given
        for name in given if isinstance(at, Mapping) or unlotted else ():
            if name not in known:
                raise unknown_name(f"covariate in {argument}=", name, self.formula.columns)
        names = [name for name in self.formula.columns if name in given]
        names.sort(key=lambda name: not np.ndim(given[name]))  # a single value follows the lists' length
        several = any(np.ndim(given[name]) for name in names)
        reader = Columns(lambda row: f"row {row + 1} of " * several + f"{argument}=")
        return Covariates.of({name: given[name] for name in names}, reader), several

    def conditions(
        self, at: Any, data: LifeData, argument: str = "at", *, whole: bool = True
    ) -> list[Condition]:
        """The conditions that a user gave. Unless `whole`, they may leave covariates out and have no row."""
        table, several = self._given({} if at is None else at, data, argument)
        absent = dict.fromkeys(v.column for v in self.formula.variables if v.column not in table.columns)
        if absent and whole:
            example = ", ".join(
                f"{name!r}: ..." for name in dict.fromkeys(v.column for v in self.formula.variables)
            )
            raise ValueError(
                f"Life depends on {listed(absent)} in this fit, so say what the question is about: "
                f"{argument}={{{example}}}."
            )
        for variable in self.formula.variables:
            if variable.column in table.columns:
                self._values(table, variable)
        names, conditions = [name for name in self.formula.columns if name in table.columns], []
        lots = self._lots_in(table).tolist() if self.formula.grouping in names else None
        for index, row in enumerate(self.matrix(table) if whole else np.empty((table.origin.size, 0))):
            given = {name: table.columns[name][index].item() for name in names}
            notes = (*self._range_notes(given, row), *self._new_lot_notes(given)) if whole else ()
            conditions.append(Condition(given, row, notes, several, lots[index] if lots else None))
        return conditions

    def matching(self, condition: Condition, data: LifeData) -> np.ndarray:
        """The rows of the data that have a condition's values."""
        table, rows = table_of(data, self.formula), np.ones(len(data), dtype=bool)
        labelled = {self.formula.grouping, *(v.column for v in self.levels if not v.functions[1:])}
        for name, value in condition.given.items():
            if name in labelled:
                levels, which = np.unique(table.columns[name], return_inverse=True)
                rows &= which == level_numbers(table, name, np.array([value]), levels)[0]
            else:
                rows &= _numbers(table, Variable(name)) == float(value)
        return rows

    def _new_lot_notes(self, given: dict[str, Any]) -> list[Note]:
        if (name := self.formula.grouping) is None or name in given:
            return []
        return [
            Note(
                f"This answer is for a new {name}, so it includes the spread from one {name} to the next. "
                f"For one in the data, add {name!r}: {self.lots[0].item()!r} to at=."
            )
        ]

    def _range_notes(self, given: dict[str, Any], row: np.ndarray) -> list[Note]:
        doubts = _warned(
            doubt_of_value(v, float(given[v.column]), *self.ranges[v.column])
            for v in self.formula.variables
            if v not in self.levels
        )
        alone = [Note(doubt, "range") for doubt in doubts] + [
            Note(
                f"{name}={label(given[name])} lies outside the tested range, {low:g} to {high:g}. This is an "
                "extrapolation: it rests on the formula, which the data cannot confirm there.",
                "range",
            )
            for name, (low, high) in self.ranges.items()
            if not low <= float(given[name]) <= high
        ]
        names = list(dict.fromkeys(variable.column for variable in self.formula.variables))
        if alone or len(names) < 2 or self._leverage(row) <= self.reach * (1 + 1e-6):
            return alone
        together = " with ".join(f"{name}={label(given[name])}" for name in names)
        return [
            Note(
                f"{together} lies outside the tested combinations, though each value is in range. This is "
                "an extrapolation: it rests on the formula, which the data cannot confirm there.",
                "range",
            )
        ]

    @property
    def ill_conditioned(self) -> bool:
        """Whether the coefficients themselves are too correlated for plain NUTS."""
        return bool(np.linalg.cond(self.cholesky / np.linalg.norm(self.cholesky, axis=0)) > 300)

    @property
    def centre(self) -> Condition:
        """The mean of the data's rows."""
        return Condition({}, self.means)
