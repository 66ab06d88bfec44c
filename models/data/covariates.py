"""The conditions under which each row's units ran: numbers or labels, by column."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ..support.errors import DataError
from .columns import Columns, RowNamer, is_missing, row_by_position

MARKED = "lifezoo_covariates"  # the key in a DataFrame's attrs that lists its covariates for the reader


def as_columns(table: Any, argument: str = "covariates") -> dict[str, Any]:
    """The columns of a DataFrame, dict, named Series, Arrow table or structured array, by name."""
    if table is None:
        return {}
    if isinstance(table, Mapping):
        pairs = list(table.items())
    elif names := getattr(table, "column_names", None) or getattr(
        getattr(table, "dtype", None), "names", None
    ):
        pairs = [(name, table[name]) for name in names]
    elif hasattr(table, "columns"):
        pairs = [(name, table[name]) for name in table.columns]
    elif getattr(table, "name", None) not in (None, ""):
        pairs = [(table.name, table)]
    else:
        raise DataError(f"{argument} needs names for its columns. Give a DataFrame, or a dict of columns.")
    names = [str(name) for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"{argument} has two columns named {twice[0]!r}. Rename one.")
    return {str(name): column for name, column in pairs}


def _tidy(name: str, values: Any, reader: Columns) -> np.ndarray:
    """Numbers, dates or text. A missing value becomes NaN or empty text."""
    array = reader.array(name, values, dates=True)
    if array.dtype.kind != "O":
        return array.copy() if array.dtype.kind in "iufbmM" else array.astype(str)
    items = array.tolist()
    present = [item for item in items if not is_missing(item)]
    if all(isinstance(item, Real | np.bool_) or type(item).__name__ == "Decimal" for item in present):
        numbers = np.array(items if len(present) == len(items) else [np.nan])
        if numbers.dtype.kind in "iub":
            return numbers
        return np.array([np.nan if is_missing(item) else float(item) for item in items])
    if all(hasattr(item, "isoformat") or hasattr(item, "total_seconds") for item in present):
        kind = "timedelta64[us]" if hasattr(present[0], "total_seconds") else "datetime64[us]"
        if hasattr(present[0], "year") or kind.startswith("timedelta"):
            naive = [item.replace(tzinfo=None) if hasattr(item, "tzinfo") else item for item in items]
            return np.array([None if is_missing(item) else item for item in naive], dtype=kind)
    return reader.texts(name, ["" if is_missing(item) else str(item) for item in items])


@dataclass(frozen=True, eq=False)
class Covariates:
    """Columns of equal length. A value may be missing until a formula needs it.

    Attributes
    ----------
    categories : the columns of numbers that came as a pandas Categorical, and so are labels.
    orders : the categories, as text, of each column that came as an ordered Categorical.
    origin : where each row stood in what the user gave, which `name_row` puts into words.
    """

    columns: dict[str, np.ndarray]
    categories: frozenset[str]
    origin: np.ndarray
    name_row: RowNamer = row_by_position
    orders: Mapping[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for column in self.columns.values():
            column.flags.writeable = False

    @classmethod
    def of(cls, given: Mapping[str, Any], reader: Columns) -> "Covariates":
        columns = {name: _tidy(name, values, reader) for name, values in given.items()}
        categorical = getattr(sys.modules.get("pandas"), "CategoricalDtype", ())
        categories = (name for name, c in given.items() if isinstance(getattr(c, "dtype", None), categorical))
        orders = {
            name: [str(level) for level in column.dtype.categories]
            for name, column in given.items()
            if getattr(getattr(column, "dtype", None), "ordered", False)
        }
        return cls(columns, frozenset(categories), np.arange(reader.length), reader.name_row, orders)

    def take(self, rows: np.ndarray) -> "Covariates":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, origin=self.origin[rows])

    @property
    def checker(self) -> Columns:
        """Its `require` names rows as the user knows them."""
        return Columns(lambda row: self.name_row(int(self.origin[row])))

    def missing(self, name: str) -> np.ndarray:
        column = self.columns[name]
        return np.char.strip(column) == "" if column.dtype.kind == "U" else column != column

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Covariates)
            and (self.columns.keys(), self.categories) == (other.columns.keys(), other.categories)
            and all(
                np.array_equal(self.missing(name), other.missing(name))
                and np.array_equal(column[~self.missing(name)], other.columns[name][~other.missing(name)])
                for name, column in self.columns.items()
            )
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A file's own namer of rows would hold the whole file.
        return Covariates, (self.columns, self.categories, self.origin, row_by_position, self.orders)
