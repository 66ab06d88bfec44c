"""Read one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from itertools import chain
from typing import Any

import numpy as np
import openpyxl

from lifezoo._reading import _table
from lifezoo._reading._header import HEAD, Grid, to_table
from lifezoo._reading._options import Request, listing, option, quote
from lifezoo._reading._table import Table, as_text, like_number, too_large
from lifezoo.models._errors import DataError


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
            rows = _rows(sheet, content)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise DataError(
            "The file is a damaged workbook, or a zip archive of another kind. Save it as .xlsx or CSV."
        ) from error
    cells = np.array(list(chain.from_iterable(rows)), dtype=object)
    grid = Grid(cells, np.array([len(row) for row in rows], dtype=int), np.arange(len(rows)) + 1)
    table = to_table(grid, request, "row", None)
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
    return any(like_number(text) or text.startswith("=") for text in map(as_text, cells))


def _rows(sheet: Any, content: bytes) -> list[list[object]]:
    rows, formulas = [], False
    for row in sheet.iter_rows():
        rows.append([_cell(cell.value) for cell in row])
        formulas = formulas or any(cell.data_type == "f" for cell in row)
    if formulas:
        # A formula with no saved result keeps its text and is refused later: empty would mean a survivor.
        results = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)[sheet.title]
        results.reset_dimensions()
        for cells, row in zip(rows, results.iter_rows(), strict=True):
            for index, cell in enumerate(row):
                if cell.value is not None or cell.data_type == "str":
                    cells[index] = _cell(cell.value)
    return rows


def _cell(value: Any) -> object:
    return value if type(value) in (int, float) else as_text(value)
