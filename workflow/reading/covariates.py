"""The columns that say under what conditions each row's units ran: numbers, or else labels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.errors import DataError
from .numbers import decimal_mark, holds_numbers, is_number, parse, possible_marks
from .options import quote
from .roles import Roles
from .rows import refuse_short_rows
from .table import MISSING, Column

_NO_LABEL = {"", "na", "n/a", "nan", "nat", "null"}  # but "none" and "-" can be levels
# Part numbers such as 007, serials too long for a double, and bounds such as 5+ are not measurements.
_CODE = re.compile(r"0\d+|\d{16,}|[<>].*|.*\+")


def take_leftovers(roles: Roles) -> None:
    """Make a covariate of each column that has no role and was not ignored."""
    busy = [*roles.values(), *roles.claimed, *roles.ignored, *roles.covariates.values()]
    for column in roles.table.columns:
        if column not in busy and not column.is_index:
            if column.name in roles.covariates:
                raise DataError(f"Several columns are named {quote(column.name)}. Rename all but one.")
            roles.covariates[column.name] = column


def read_covariates(roles: Roles, lines: np.ndarray) -> dict[str, Any]:
    """Return each covariate's values on these lines."""
    if roles.covariates and roles.table.separator == " ":  # an empty cell would shift those after it
        refuse_short_rows(roles.table, list(roles.covariates.values()))
    return {name: _values(roles, column).take(lines) for name, column in roles.covariates.items()}


def _values(roles: Roles, column: Column) -> Any:
    table, texts = roles.table, column.texts
    if column.typed is not None and not (table.decimal and holds_numbers(column) and not column.stored.all()):
        return column.typed
    missing = np.array([text.casefold() in MISSING for text in texts])
    numeric = column.stored | [is_number(text) and not _CODE.fullmatch(text) for text in texts]
    labels = np.array(["" if text.casefold() in _NO_LABEL else text for text in texts], dtype=object)
    if 2 * numeric[column.codes].sum() < (~missing[column.codes]).sum() or not numeric.any():
        return labels.astype(str)[column.codes]
    only_numbers = replace(column, cells=np.where(numeric[column.codes], column.cells, ""))
    numbers = parse(table, only_numbers, _mark(roles, only_numbers)).values
    if (numeric | missing).all():
        whole = (numbers == np.floor(numbers)).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers
    # With points for commas, a formula sees the stray word among numbers and does not make levels of them.
    cells = labels[column.codes]
    marked = numeric[column.codes] & np.array(["," in text for text in texts])[column.codes]
    cells[marked] = [repr(number).removesuffix(".0") for number in numbers[marked].tolist()]
    return cells.astype(str)


def _mark(roles: Roles, column: Column) -> str:
    """The decimal mark that the column shows, or else the one that the other columns in use show."""
    if not roles.table.decimal and len(marks := possible_marks(column)) == 1:
        return marks
    others = filter(holds_numbers, [*roles.values(), *roles.claimed, *roles.covariates.values()])
    return decimal_mark(replace(roles.table, notes=[]), [column, *others])
