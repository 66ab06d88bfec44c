"""Read one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from datetime import time, timedelta
from itertools import chain
from typing import Any

import numpy as np
import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet.formula import ArrayFormula

from ...models.errors import DataError, plural
from . import table as _table
from .dates import is_date
from .header import HEAD, Grid, to_table
from .numbers import is_number
from .options import Request, listing, option, quote
from .table import Table, as_text, like_number, too_large

# openpyxl's streaming reader gives none of these, and its other reader is many times larger in memory.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row\s[^>]*?hidden=[\"'](?:1|true)[^>]*")
_NOT_COMPUTED = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
_ZEROS = (0, time(0), timedelta(0))  # what XlsxWriter stores for a result, under each number format


def read_workbook(content: bytes, request: Request) -> Table:
    """Return the table in the sheet that was asked for, or in the only one with numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _table.MAX_BYTES:
                raise too_large()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                sheet = _choose(book.worksheets, request.sheet)
                settings = (
                    archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
                )
                rows = _rows(sheet, content, stale=any(map(_NOT_COMPUTED.search, settings)))
            markup = archive.read(sheet._worksheet_path)
        merged = _fill_merged(rows, _MERGED.findall(markup))
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise DataError(
            "The file is a damaged workbook, or a zip archive of another kind. Save it as .xlsx or CSV."
        ) from error
    cells = np.array(list(chain.from_iterable(rows)), dtype=object)
    grid = Grid(cells, np.array([len(row) for row in rows], dtype=int), np.arange(len(rows)) + 1)
    if merged:
        grid.merged = np.zeros(cells.size, dtype=bool)
        grid.merged[[grid.starts[row] + index for row, index in merged]] = True
    table = to_table(grid, request, "row", None)
    table.epoch = book.epoch
    if shared := [c.name for c in table.columns if c.merged is not None and c.merged.any()]:
        table.notes.append(f"Gave the value of each merged cell to all that it covers, in {listing(shared)}.")
    _note_hidden(table, markup)
    if others := [other.title for other in book.worksheets if other is not sheet]:
        table.notes.insert(0, f"Read the sheet {quote(sheet.title)}, and not {listing(others)}.")
    return table


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record too small a size, which would cut rows off
    if wanted is not None:
        names = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        names |= {as_text(sheet.title).casefold(): sheet for sheet in sheets}
        if (key := as_text(wanted).casefold()) not in names:
            titles = listing(sheet.title for sheet in sheets)
            raise DataError(f"There is no sheet {quote(wanted)}. Give {option('sheet')} one of {titles}.")
        return names[key]
    filled = [sheet for sheet in sheets if _has_numbers(sheet)]
    if len(filled) > 1:
        titles = listing(sheet.title for sheet in filled)
        raise DataError(f"The sheets {titles} each hold data. Choose one with {option('sheet')}.")
    return (filled or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    cells = chain.from_iterable(sheet.iter_rows(max_row=HEAD, values_only=True))
    return any(like_number(text) or is_date(text) or text.startswith("=") for text in map(as_text, cells))


def _rows(sheet: Any, content: bytes, stale: bool) -> list[list[object]]:
    """Return the cells. ``stale`` says that the workbook's writer left its formulas to be computed."""
    rows, formulas = [], set()
    for number, row in enumerate(sheet.iter_rows()):
        rows.append([_cell(cell.value) for cell in row])
        formulas |= {(number, index) for index, cell in enumerate(row) if cell.data_type == "f"}
    if formulas:
        # A formula with no saved result keeps its text and is refused later: empty would mean a survivor.
        results = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)[sheet.title]
        results.reset_dimensions()
        for number, row in enumerate(results.iter_rows()):
            for index, cell in enumerate(row):
                saved = cell.value is not None or cell.data_type == "str"
                if (number, index) in formulas and saved and not (stale and cell.value in _ZEROS):
                    rows[number][index] = _cell(cell.value)
    return rows


def _cell(value: Any) -> object:
    if isinstance(value, ArrayFormula):
        value = value.text or "=..."
    return value if type(value) in (int, float) else as_text(unescape(value) if type(value) is str else value)


def _fill_merged(rows: list[list[object]], ranges: list[bytes]) -> set[tuple[int, int]]:
    """Give each cell of a merged range the value that it shows, and return the cells so filled."""
    own = [sum(cell != "" for cell in row) for row in rows]
    width, filled = max(map(len, rows), default=0), set()
    for reference in ranges:
        left, top, right, bottom = (bound - 1 for bound in range_boundaries(reference.decode()))
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        # Words across columns are a title or a heading. A row with nothing of its own only adds height.
        across = not isinstance(value, str) or is_number(value) or is_date(value)
        for row in range(top, min(bottom + 1, len(rows))) if value != "" else ():
            for index in range(left, min(right + 1, width) if across else left + 1):
                if own[row] and (row, index) != (top, left):
                    rows[row] += [""] * (index + 1 - len(rows[row]))
                    rows[row][index] = value
                    filled.add((row, index))
    return filled


def _note_hidden(table: Table, markup: bytes) -> None:
    numbers = (re.search(rb"\sr=[\"'](\d+)", tag) for tag in _HIDDEN_ROW.findall(markup))
    if hidden := {f"row {int(number[1])}" for number in numbers if number}:
        used = [name for name in map(table.name_row, range(table.columns[0].cells.size)) if name in hidden]
        if used:
            table.notes.append(
                f"Read {plural(len(used), 'hidden row')} with the others, starting with {used[0]}. "
                "Delete any that should not count."
            )
