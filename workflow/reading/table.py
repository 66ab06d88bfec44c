"""A table of cells that have not been interpreted yet."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import isnan
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ...models.data.columns import Columns, RowNamer
from ...models.support.errors import DataError
from ...models.support.threads import cached_property
from .options import quote

MAX_ROWS = 10_000_000
MAX_BYTES = 1_000_000_000
MISSING = frozenset(["", "-", "--", "\u2013", "\u2014", ".", "*", "na", "n/a", "nan", "nat", "null", "none"])

# Full-width forms become ASCII and invisible characters go. NFKC would also turn 10³ into 103.
_TO_ASCII: dict[int, int | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_ASCII |= dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF])
_TO_ASCII |= {0x2212: ord("-"), 0x2019: ord("'")}

_ALREADY_CLEAN = re.compile(r"[!-^`-~]*")  # printable ASCII without spaces or underscores
_ESCAPED_SPACE = re.compile("_x000[9AD]_")  # as workbooks store tabs and line breaks, and exports keep them
_STARTS_AS_NUMBER = re.compile(r"[<>~+-]? ?[.,]?\d")


def check_size(rows: int = 0, n_bytes: int = 0) -> None:
    """Refuse a source that is past the size limit."""
    if rows > MAX_ROWS or n_bytes > MAX_BYTES:
        raise DataError(
            f"The data exceed the limit of {MAX_ROWS:,} rows or {MAX_BYTES / 1e9:g} GB. "
            "Merge equal rows into one with a count column, and remove unused columns."
        )


def as_text(cell: object) -> str:
    """Normalise a cell as text, whatever its spacing, Unicode form or type."""
    if not isinstance(cell, str):
        if isinstance(cell, float):
            return "" if isnan(cell) else str(cell).removesuffix(".0")
        cell = "" if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_TO_ASCII))
    return " ".join((_ESCAPED_SPACE.sub(" ", cell) if "_x0" in cell else cell).split())


def starts_as_number(text: str) -> bool:
    """Say whether text starts as a number does, so that even a mistyped value counts as data."""
    return _STARTS_AS_NUMBER.match(text) is not None


@dataclass(eq=False)
class Column:
    """A named column. Each distinct cell is interpreted once, and ``codes`` maps the rows to them."""

    name: str
    cells: np.ndarray
    name_row: RowNamer
    named: bool = True
    position: int = 0
    merged: np.ndarray | None = None  # True where a workbook's cell repeats the one that it is merged with
    typed: Any = None  # a DataFrame's own Series, which knows its dates and categories
    unit: str = ""  # its cell in a row of units under the header

    def __str__(self) -> str:
        return quote(self.name) if self.named else f"column {self.name}"

    @property
    def is_index(self) -> bool:
        """Whether it is the row labels that R and pandas write first."""
        return self.position == 0 and (not self.named or self.name in ("Unnamed: 0", ""))

    def take(self, rows: np.ndarray) -> Column:
        merged, typed = (None if part is None else part.take(rows) for part in (self.merged, self.typed))
        cells = self.cells[rows]
        return replace(
            self, cells=cells, name_row=lambda i: self.name_row(rows[i]), merged=merged, typed=typed
        )

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        codes, distinct = pd.factorize(self.cells)
        if (codes < 0).any():  # the code of a missing cell is -1, so it finds a NaN put last
            distinct = np.append(distinct, np.nan)
        return codes, distinct

    @property
    def codes(self) -> np.ndarray:
        return self._factors[0]

    @property
    def distinct(self) -> np.ndarray:
        return self._factors[1]

    @cached_property
    def texts(self) -> list[str]:
        """The distinct cells as text."""
        cells = self.distinct.tolist()
        if set(map(type, cells)) == {str} and _ALREADY_CLEAN.fullmatch("".join(cells)):
            return cells
        return list(map(as_text, cells))

    @cached_property
    def sample(self) -> list[str]:
        """Enough of the distinct cells, in lower case, to tell what kind of column this is."""
        return [as_text(cell).casefold() for cell in self.distinct[:1000].tolist()]

    @cached_property
    def stored(self) -> np.ndarray:
        """True for each distinct cell that the source stores as a number, which needs no parsing."""
        if self.distinct.dtype.kind in "iuf":
            return np.ones(self.distinct.size, dtype=bool)
        cells = self.distinct.tolist()
        numeric = {
            kind: issubclass(kind, Number) and kind not in (bool, complex) for kind in set(map(type, cells))
        }
        return np.array([numeric[type(cell)] for cell in cells], dtype=bool)

    @cached_property
    def filled(self) -> np.ndarray:
        """True for each row that is neither empty nor marked as missing."""
        return self.where(lambda text: text.casefold() not in MISSING)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """True for each row whose text passes the test."""
        return np.array(list(map(test, self.texts)), dtype=bool)[self.codes]

    def first_row(self, text: str) -> int:
        return int(self.where(lambda own: own == text).argmax())

    def text(self, row: int) -> str:
        return as_text(self.cells[row])

    def holds(self, row: int) -> str:
        """Say what a row holds, for a message."""
        return f"{self} is {quote(self.text(row)) if self.text(row) else 'empty'}"

    def cell(self, row: int) -> str:
        """Say where a cell is and what it holds, for a message."""
        return f"{self.name_row(row)}, {self.holds(row)}"

    def require(self, valid: np.ndarray, reason: str) -> None:
        """Raise for the first cell that is not valid. A reason in lower case continues the same sentence."""
        link = "." if reason[0].isupper() else ","
        Columns(self.name_row).require(valid, lambda row: f"{self.holds(row)}{link} {reason}")


@dataclass
class Table:
    """Columns of equal length, with what is known of where they came from."""

    columns: list[Column]
    name_row: RowNamer
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    warnings: list[str] = field(default_factory=list)  # each becomes a DataWarning and a note
    widths: np.ndarray | None = None  # the number of fields in each line of a text file
    garbled: bool = False  # text outside ASCII was probably decoded with the wrong code page
    decimal: str | None = None  # the caller's decimal mark
    epoch: datetime = datetime(1899, 12, 30)  # day 0 of Excel's dates
    is_structured: bool = False  # it was a NumPy array with named fields
    covariates: tuple[str, ...] = ()  # the columns that `LifeData.to_frame` marked as such
    index: np.ndarray | None = None  # a DataFrame's labels for its rows

    @property
    def labels(self) -> np.ndarray:
        return np.arange(self.n_rows) if self.index is None else self.index

    @property
    def n_rows(self) -> int:
        return self.columns[0].cells.size

    def take(self, rows: np.ndarray) -> Table:
        """Return the table with only these rows, which keep their names."""
        columns = [column.take(rows) for column in self.columns]
        widths = None if self.widths is None else self.widths[rows]
        return replace(
            self, columns=columns, widths=widths, name_row=columns[0].name_row, index=self.labels[rows]
        )

    def require(self, valid: np.ndarray, fault: Callable[[int], str]) -> None:
        """Raise for the first row that is not valid, with ``fault(row)`` as the reason."""
        Columns(self.name_row).require(valid, fault)
