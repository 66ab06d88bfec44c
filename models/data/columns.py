"""Turn what a user passes for a column into an array, or name the row that is wrong."""

import hashlib
import reprlib
import sys
from collections.abc import Callable, Iterator, Mapping, Set
from datetime import date, time, timedelta
from itertools import combinations
from typing import Any

import numpy as np

from ..support.errors import DataError, plural
from .rounding import in_full

RowNamer = Callable[[int], str]
_MAX_CHARACTERS = 25_000_000  # in one padded array of labels, which is then 100 MB


def row_by_position(index: int) -> str:
    """Name a row of an array, counting from 1."""
    return f"row {index + 1}"


def refuse_durations(name: str, values: Any, error: type[ValueError] = ValueError) -> None:
    """Raise if a value, or any of several, is a date or a duration, whose unit a cast would drop."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return  # not numbers either, which the caller will say
    kinds = set(map(type, array.flat)) if array.dtype.kind == "O" else {array.dtype.type}
    if any(issubclass(kind, timedelta | date | time | np.timedelta64 | np.datetime64) for kind in kinds):
        raise error(
            f"{name} holds dates or durations, but times are plain numbers here, all in the data's one "
            "unit. Convert to that unit: for hours, (end - start) / pd.Timedelta(hours=1)."
        )


def aligned(**columns: Any) -> tuple[list[Any], tuple[str, ...]]:
    """The columns and notes, with Series that have one index in different orders put in the first's order.

    Anything else pairs by position.
    """
    pandas = sys.modules.get("pandas")
    labelled = (pandas.Series, pandas.DataFrame) if pandas else ()
    indexes = {name: column.index for name, column in columns.items() if isinstance(column, labelled)}
    shuffled = [(a, b) for a, b in combinations(indexes, 2) if _reordered(indexes[a], indexes[b])]
    if not shuffled:
        return list(columns.values()), ()
    first, second = shuffled[0]
    index, moved = indexes[first], [b for a, b in shuffled if a == first]
    matched = [name for name in indexes if name in moved or indexes[name].equals(index)]
    unmatched = [
        name for name, c in columns.items() if name not in matched and np.iterable(c) and not np.isscalar(c)
    ]
    if unmatched or not index.is_unique:
        obstacle = f"{unmatched[0]} does not share it" if unmatched else "its labels repeat"
        raise DataError(
            f"{first} and {second} have the same index in different orders, and {obstacle}, so the rows "
            "cannot be matched. Take them all from one DataFrame, or use .to_numpy() to pair by position."
        )
    note = f"Matched {' and '.join(moved)} to {first} by index, since their orders differed."
    return [c.reindex(index) if name in moved else c for name, c in columns.items()], (note,)


def index_of(column: Any) -> np.ndarray | None:
    """The index of a pandas Series or DataFrame, as numbers or else as text."""
    if not hasattr(column, "iloc"):
        return None
    labels = np.array(column.index)
    return labels if labels.dtype.kind in "iuf" else np.array(list(map(str, column.index)), object)


def _reordered(first: Any, second: Any) -> bool:
    if len(first) != len(second) or first.equals(second):
        return False
    codes, _ = first.to_flat_index().append(second.to_flat_index()).factorize(use_na_sentinel=False)
    ours, theirs = np.split(codes, 2)
    return not np.array_equal(ours, theirs) and np.array_equal(np.sort(ours), np.sort(theirs))


class Columns:
    """Converts and validates columns, which must all be as long as the first."""

    def __init__(self, name_row: RowNamer = row_by_position) -> None:
        self.name_row = name_row
        self.notes: list[str] = []
        self._first: tuple[str, int] | None = None

    def require(self, valid: np.ndarray, fault: Callable[[int], str]) -> None:
        """Raise for the first row that is not valid, with ``fault(row)`` as the reason."""
        if not valid.all():
            rows = np.flatnonzero(~valid)
            others = f" ({rows.size:,} rows have this fault.)" if rows.size > 1 else ""
            raise DataError(f"In {self.name_row(int(rows[0]))}, {fault(int(rows[0]))}{others}")

    def times(self, name: str, values: Any, *, endless: bool = False) -> np.ndarray:
        """Return times, which are at least zero, and finite unless ``endless``."""
        array = self.array(name, values)
        if array.dtype.kind == "b":
            raise DataError(f"{name} holds True and False, not times. Pass the flags as event=.")
        hint = "Use inf for a unit that is still running." if endless else "Fill it in or remove the row."
        times = self._numbers(name, array, hint)
        self.require(times >= 0, lambda i: f"{name} is {times[i]:g}. Times cannot be negative.")
        if not endless:
            self.require(
                np.isfinite(times),
                lambda i: f"{name} is infinite. For a survivor, give its age and mark it as censored.",
            )
        return np.abs(times, out=times)  # a negative zero would print as -0

    def flags(self, name: str, values: Any, meaning: str) -> np.ndarray:
        """Return booleans from zeros and ones."""
        flags = self._numbers(name, self.array(name, values), f"Use {meaning}.")
        self.require((flags == 0) | (flags == 1), lambda i: f"{name} is {in_full(flags[i])}. Use {meaning}.")
        return flags == 1

    def counts(self, values: Any) -> np.ndarray:
        """Return whole numbers of units."""
        hint = "Give the number of units in the row, a whole number from 0 to 1e12."
        counts = self._numbers("count", self.array("count", values), hint)
        whole = (counts >= 0) & (counts <= 1e12) & (counts == np.floor(counts))
        self.require(whole, lambda i: f"count is {in_full(counts[i])}. {hint}")
        return counts.astype(np.int64)

    def labels(self, values: Any) -> np.ndarray:
        """Return group labels, as numbers if all are numbers and otherwise as text."""
        labels = self.array("group", values, dates=True)
        if labels.dtype.kind not in "iub":
            present = np.array([not is_missing(label) for label in labels.tolist()])
            self.require(present, lambda i: "group is missing. Give every row a group.")
        if labels.dtype.kind == "O":
            if any(isinstance(label, str) for label in labels):
                return self.texts("group", list(map(str, labels)))
            labels = np.array(labels.tolist())
        return labels.copy() if labels.dtype.kind in "iufb" else labels.astype(str)

    def texts(self, name: str, labels: list[str]) -> np.ndarray:
        """Return labels as a NumPy text array, which pads every row to the length of the longest.

        Labels so long that this would exhaust memory are cut, and end in a digest that keeps them distinct.
        """
        width = max(64, _MAX_CHARACTERS // len(labels), 4 * sum(map(len, labels)) // len(labels))
        short = {}
        for label in {label for label in labels if len(label) > width}:
            digest = hashlib.sha256(label.encode(errors="replace")).hexdigest()
            short[label] = f"{label[: width - 20]}... {digest[:16]}"
        if short:
            self.notes.append(f"Cut {plural(len(short), 'label')} in {name} to {width:,} characters.")
        return np.array([short.get(label, label) for label in labels])

    @property
    def length(self) -> int:
        return self._first[1] if self._first else 1

    def array(self, name: str, values: Any, *, dates: bool = False) -> np.ndarray:
        """Return any values, one for each row. A scalar is repeated for every row."""
        if isinstance(values, Mapping | Set):
            raise DataError(f"{name} must be a list or an array, not a {type(values).__name__}.")
        if isinstance(values, Iterator):
            values = list(values)
        if isinstance(values, np.ma.MaskedArray):
            if not dates:
                refuse_durations(name, values.data, DataError)
            values = np.ma.filled(values.astype(object), np.nan)
        if type(values).__module__.startswith("polars") and str(getattr(values, "dtype", "")) == "String":
            values = values.to_list()
        # As text, NumPy would pad every row to the longest, and spell a NaN among words as "nan".
        kinds = set(map(type, values)) if isinstance(values, list | tuple) else set()
        try:
            array = np.asarray(values, object if str in kinds and not kinds & {list, tuple} else None)
        except ValueError:
            raise DataError(f"{name} must hold one value per row, not nested lists.") from None
        if array.dtype.kind == "U" and isinstance(values, list | tuple):
            array = np.array(values, dtype=object)
        if array.ndim == 2 and array.shape[1] == 1:
            array = array[:, 0]
        if array.ndim > 1:
            raise DataError(f"{name} has shape {array.shape}. Pass one column, or read a table with lz.read.")
        if array.ndim == 0:
            array = np.repeat(array, self.length)
        if self._first is None:
            if array.size == 0:
                raise DataError(f"There are no data: {name} is empty. Give at least one unit.")
            self._first = (name, array.size)
        elif array.size != self._first[1]:
            first, length = self._first
            raise DataError(
                f"{name} has length {array.size:,} but {first} has length {length:,}, so "
                f"{self.name_row(min(array.size, length))} is incomplete. Give one value per row."
            )
        return array

    def _numbers(self, name: str, array: np.ndarray, hint: str) -> np.ndarray:
        refuse_durations(name, array, DataError)
        if array.dtype.kind in "iufb":
            numbers = array.astype(float)
        else:
            items = array.tolist()
            parsed = [np.nan if is_missing(item) else to_float(item) for item in items]
            self.require(
                np.array([number is not None for number in parsed]),
                lambda i: f"{name} is {reprlib.repr(items[i])}, which is not a number. {hint}",
            )
            numbers = np.array(parsed, dtype=float)
        self.require(~np.isnan(numbers), lambda i: f"{name} is missing. {hint}")
        return numbers


def is_missing(item: object) -> bool:
    """Whether a cell is empty, in any library's way of saying so."""
    if isinstance(item, str):
        return not item.strip()
    return item is None or type(item).__name__ in ("NAType", "NaTType") or item != item


def to_float(item: Any) -> float | None:
    """The number that a cell holds, if it holds one."""
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        return None
