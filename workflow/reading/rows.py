"""What a layout makes of a table, and the checked reading of the columns that it needs."""

from dataclasses import dataclass, field

import numpy as np

from ...models.data.columns import Columns
from ...models.support.errors import DataError
from .numbers import Numbers, decimal_mark, parse, possible_marks
from .options import option, quote
from .quantities import check_counts, check_same_unit
from .roles import Roles
from .table import Column, Table

MEANINGS = {
    "time": "the time",
    "lower": "the lower bound",
    "upper": "the upper bound",
    "start": "the start",
    "end": "the end",
    "as_of": "the date last seen running",
    "shipped": "the number shipped",
    "event": "the status",
    "censored": "the status",
    "status": "the status",
    "n_inspected": "the number inspected",
    "n_failed": "the number failed",
    "n_running": "the number not failed",
    "n_at_risk": "the number at risk",
    "entry": "the age at entry",
    "cutoff": "the cutoff of right truncation",
    "count": "the count",
    "group": "the group",
    "id": "the unit",
    "mode": "the failure mode",
}


@dataclass
class Rows:
    """Lifetimes, each with the line of the table that it came from. A line may give several, or none."""

    lower: np.ndarray
    upper: np.ndarray
    line: np.ndarray
    time_label: str
    entry: np.ndarray | None = None
    count: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    cutoff: np.ndarray | None = None

    @classmethod
    def from_counts(cls, lower: np.ndarray, upper: np.ndarray, counts: np.ndarray, time_label: str) -> "Rows":
        """Make a row of each cell that has units, from matrices with one row for each line of the table."""
        used = np.nonzero(counts)
        return cls(lower[used], upper[used], used[0], time_label, count=counts[used])


def read_numbers(
    roles: Roles, *wanted: str, beside: tuple[Column, ...] = ()
) -> tuple[dict[str, Numbers], str]:
    """Return the numbers of those roles that have a column, and the decimal mark that they share."""
    refuse_short_rows(roles.table, list(roles.values()))
    columns = {role: roles[role] for role in wanted if role in roles}
    if roles.table.separator != ",":  # beside a covariate of 2,5 a time of 1.200 is not 1.2
        beside += tuple(column for column in roles.covariates.values() if possible_marks(column) == ",")
    decimal = decimal_mark(roles.table, [*columns.values(), *beside])
    check_same_unit([column for role, column in columns.items() if role != "count"])
    if "count" in columns:
        check_counts(roles.table, decimal, [columns["count"]])
    numbers = {role: _checked_numbers(column, role, decimal) for role, column in columns.items()}
    count = None if "count" in roles.settled else columns.get("count")
    if count and count.name.casefold() == "n" and count.cells.size > 2 and is_row_number(count):
        raise DataError(
            f"The column {count} could be counts or row numbers. "
            f"Give {option('count', count.name)} or {option('ignore', count.name)}."
        )
    return numbers, decimal


def _checked_numbers(column: Column, role: str, decimal: str) -> Numbers:
    """Return a column's numbers, or refuse the first that its role cannot take."""
    numbers = values, above, below = parse(column, decimal)
    if role in ("lower", "entry"):  # as R and SurPyval write no bound
        values[np.isneginf(values)] = np.nan if role == "lower" else 0
    column.require(~(values < 0), f"{MEANINGS[role].capitalize()} cannot be negative.")
    if role not in ("lower", "upper", "cutoff"):
        column.require(~np.isnan(values), f"Fill in {MEANINGS[role]}, or remove the row.")
    if role not in ("upper", "cutoff", "count"):
        column.require(~np.isinf(values), "Give a finite age, and mark a survivor by its status or as 1200+.")
    if role == "time":
        column.require(~(above & below), "Mark it as above or below that age, not both.")
    else:
        column.require(
            ~(above | below), "Only a lone time column can carry +, > or <. Write the number alone."
        )
    if role == "count":
        Columns(column.name_row).require(
            values == np.floor(values),
            lambda row: (
                f"count is {values[row]:g} in {column}, and a row must be a whole number of units. "
                f"Give whole counts, or set the column aside with {option('ignore', column.name)}."
            ),
        )
        _refuse_merged(column)
    return numbers


def whole_numbers(column: Column, decimal: str) -> np.ndarray:
    """Return a column's numbers of units, with zero for an empty cell."""
    values, above, below = parse(column, decimal)
    values = np.where(np.isnan(values), 0, values)
    whole = (values >= 0) & (values < 2**53) & (values == np.floor(values))
    column.require(whole & ~above & ~below, "A number of units must be a whole number, 0 or more.")
    _refuse_merged(column)
    return values


def _refuse_merged(column: Column) -> None:
    if column.merged is not None:
        reason = f"{column} is a merged cell, whose units could be shared or repeated. Unmerge it."
        Columns(column.name_row).require(~column.merged, lambda _: reason)


def is_row_number(column: Column) -> bool:
    """Say whether a column counts up by one from row to row."""
    if column.distinct.size < column.cells.size or not all(text.isdecimal() for text in column.sample):
        return False
    return bool((np.diff([float(text) for text in column.sample]) == 1).all())


def refuse_short_rows(table: Table, used: list[Column]) -> None:
    """Refuse a line that ends early: any cell may be the lost one, and no upper bound means a survivor."""
    if (widths := table.widths) is not None:
        last = max(used, key=lambda column: column.position)
        table.require(
            widths > last.position,
            lambda row: (
                f"the line ({quote(table.columns[0].text(row))}...) ends before {last}. "
                "Give it a field for each column, or remove it if it is a total or a comment."
            ),
        )
