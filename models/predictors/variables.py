"""The values of a formula's variables in a table of covariates: numbers, or places among levels."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.columns import Columns, to_float
from ..data.covariates import Covariates
from ..data.life_data import LifeData, covariate_table
from ..support.errors import DataError, label, listed, unknown_name
from .grammar import FUNCTIONS, Formula, Function, Variable

_CODE = re.compile(r"0\d+|\d{16,}")  # digits that would not survive as a number


def table_of(data: LifeData, formula: Formula) -> Covariates:
    """The columns that a formula names."""
    columns = (table := covariate_table(data)).columns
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


def numbers_of(table: Covariates, variable: Variable) -> np.ndarray:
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


def labels_of(table: Covariates, variable: Variable) -> np.ndarray:
    return numbers_of(table, variable) if variable.functions[1:] else present(table, variable.column)


def has_levels(table: Covariates, variable: Variable) -> bool:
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


def levels_of(table: Covariates, variable: Variable) -> np.ndarray:
    """A variable's levels, the baseline first. They are sorted, unless the formula says otherwise."""
    levels = np.unique(labels_of(table, variable))
    if levels.size == 1:
        raise DataError(f"{variable.name} is {label(levels[0].item())} in every row. Leave it out.")
    if variable.ordered:
        if variable.column not in table.orders or variable.functions[1:]:
            raise DataError(
                f"{variable} needs a column that is an ordered pandas Categorical. Make it one, or name the "
                f"first level, as in C({Variable(variable.column)}, baseline='a')."
            )
        order = [
            to_float(text) if levels.dtype.kind in "iuf" else text for text in table.orders[variable.column]
        ]
        keys = levels.tolist() if levels.dtype.kind in "iuf" else map(str, levels.tolist())
        levels = levels[np.argsort([order.index(key) for key in keys])]
    if variable.baseline is None:
        return levels
    formula = replace(table, origin=np.zeros(1, int), name_row=lambda _: "the formula's baseline")
    (first,) = level_numbers(formula, variable.column, np.array([variable.baseline]), levels)
    return np.append(levels[first], np.delete(levels, first)).astype(levels.dtype)


def values_of(table: Covariates, variable: Variable, levels: Mapping[Variable, np.ndarray]) -> np.ndarray:
    """Each row's number, or its place among the variable's levels."""
    if variable not in levels:
        return numbers_of(table, variable)
    return level_numbers(table, variable.column, labels_of(table, variable), levels[variable])
