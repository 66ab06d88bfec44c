"""Read covariates, each as numbers or else as labels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.support.errors import DataError
from .names import LABELS, MEASURES, words
from .numbers import decimal_mark, holds_numbers, is_number, parse, possible_marks
from .options import listing, option, quote
from .roles import Roles
from .rows import Rows, refuse_short_rows
from .table import MISSING, Column, Table

_NO_LABEL = {"", "na", "n/a", "nan", "nat", "null"}  # but "none" and "-" can be levels
# Part numbers such as 007, serials too long for a double, and bounds such as 5+ are not measurements.
_CODE = re.compile(r"0\d+|\d{16,}|[<>].*|.*\+")


def take_leftovers(roles: Roles) -> None:
    """Make a covariate of each column that has no role and was not ignored."""
    in_use = [*roles.values(), *roles.claimed, *roles.ignored, *roles.covariates.values()]
    for column in roles.table.columns:
        if column not in in_use and not column.is_index:
            if column.name in roles.covariates:
                raise DataError(f"Several columns are named {quote(column.name)}. Rename all but one.")
            roles.covariates[column.name] = column


def read_covariates(roles: Roles, lines: np.ndarray) -> dict[str, Any]:
    """Return each covariate's values on these lines."""
    if roles.covariates and roles.table.separator == " ":  # an empty cell would shift those after it
        refuse_short_rows(roles.table, list(roles.covariates.values()))
    return {name: _values(roles, column).take(lines) for name, column in roles.covariates.items()}


def _values(roles: Roles, column: Column) -> Any:
    """Return numbers if the column holds only those, and otherwise labels. A DataFrame keeps its types."""
    table, texts = roles.table, column.texts
    if column.typed is not None and not (table.decimal and holds_numbers(column) and not column.stored.all()):
        return column.typed
    missing = np.array([text.casefold() in MISSING for text in texts])
    numeric = column.stored | [is_number(text) and not _CODE.fullmatch(text) for text in texts]
    labels = np.array(["" if text.casefold() in _NO_LABEL else text for text in texts], dtype=object)
    if "NA" in texts and any(labels) and all(re.fullmatch("[A-Z]{2,}|", label) for label in labels):
        labels[texts.index("NA")] = "NA"  # beside EU and APAC, it is North America
        table.notes.append(f"Read 'NA' in {column} as a label. Leave the cell empty if it is missing.")
    if 2 * numeric[column.codes].sum() < (~missing[column.codes]).sum() or not numeric.any():
        return labels[column.codes]
    only_numbers = replace(column, cells=np.where(numeric[column.codes], column.cells, ""))
    numbers = parse(only_numbers, _mark(roles, only_numbers)).values
    if _are_labels(table, column, numbers):
        return labels[column.codes]
    if (numeric | missing).all():
        whole = (numbers == np.floor(numbers)).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers
    # Decimal commas become points, so that a formula can refuse the stray word among these numbers.
    cells = labels[column.codes]
    marked = numeric[column.codes] & column.where(lambda text: "," in text)
    cells[marked] = [repr(number).removesuffix(".0") for number in numbers[marked].tolist()]
    return cells


def _are_labels(table: Table, column: Column, numbers: np.ndarray) -> bool:
    """Say whether numbers must stay as written, as the lots 2023.1 and 2023.10 must."""
    name = set(words(column.name))
    if name & MEASURES or column.stored.all():
        return False
    by_cell = np.empty(column.distinct.size)
    by_cell[column.codes] = numbers
    distinct, repeats = np.unique(by_cell, return_counts=True)
    spellings = ({column.texts[code] for code in np.flatnonzero(by_cell == n)} for n in distinct[repeats > 1])
    equal = next((texts for texts in spellings if len(texts) > 1), None)
    if name & LABELS:
        return bool(equal) or any(re.search(r"[.,]\d*[1-9]0+$", text) for text in column.texts)
    if equal:
        table.warnings.append(
            f"{column} holds {listing(sorted(equal))}, which are one number but different labels, and was "
            "read as labels. If it is a measurement, write each number in one way."
        )
    return bool(equal)


def _mark(roles: Roles, column: Column) -> str:
    """The decimal mark that the column shows, or else the one that the other columns in use show."""
    if not roles.table.decimal and len(marks := possible_marks(column)) == 1:
        return marks
    others = filter(holds_numbers, [*roles.values(), *roles.claimed, *roles.covariates.values()])
    return decimal_mark(replace(roles.table, notes=[]), [column, *others])


def check_split_lives(roles: Roles, rows: Rows) -> None:
    """Note rows that may continue one life (start-stop data), and warn of time-varying covariates."""
    if rows.entry is None or "id" in roles:
        return
    ends, continues = np.isinf(rows.upper), rows.entry > 0
    late, entry = continues.sum(), rows.entry
    continues &= np.isin(rows.entry, rows.lower[ends])
    if not continues.any():
        return
    rows.notes.append(
        "Some rows enter at the age where another is censored. If they continue one life, the number of "
        "units and any forecast still count each row as a unit."
    )

    def varies(*columns: Column) -> bool:
        codes = [column.codes[rows.line] for column in columns]
        before = set(zip(rows.lower[ends], *(code[ends] for code in codes), strict=True))
        return not before.issuperset(zip(entry[continues], *(c[continues] for c in codes), strict=True))

    # An unused column that differs in every row is more likely a row's number than a condition.
    unused = [c for c in roles.free if c.distinct.size < c.cells.size or MEASURES & set(words(c.name))]
    conditions = [*roles.covariates.values(), *unused, *filter(None, [roles.get("group")])]
    if 2 * continues.sum() > late and varies(*conditions):
        roles.table.warnings.append(
            f"{listing(c.name for c in list(filter(varies, conditions)) or conditions)} may change during a "
            "life. Each row is fitted as a unit that had always run under that row's conditions, so earlier "
            f"damage is not carried over. To join the pieces of each life, name its unit with {option('id')}."
        )
