"""Read one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from bisect import bisect
from datetime import time, timedelta
from itertools import takewhile
from typing import Any

import numpy as np
import openpyxl
from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.worksheet.table import Table as TableDefinition
from openpyxl.xml.functions import fromstring

from ...models.support.errors import DataError, plural
from .dates import is_date
from .header import HEADER_LINES, Grid, to_table
from .numbers import is_number
from .options import Request, listing, option, quote
from .table import Table, as_text, check_size, starts_as_number

Cells = dict[int, dict[int, object]]  # the cells that are not empty, by row and column, counting from 1
_AGGREGATE = re.compile(r"=(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|COUNTA?)\((?:\d+, ?)?([A-Z]+)\d+:\1(\d+)\)")
_ZEROS = (0, time(0), timedelta(0))  # what XlsxWriter stores for a result, under each number format


def read_workbook(content: bytes, request: Request) -> Table:
    """Return the table in the sheet that was asked for, or in the only one with numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            check_size(n_bytes=sum(member.file_size for member in archive.infolist()))
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            sheet = _choose(book.worksheets, request.sheet)
            parser = _parser(sheet)
            cells = {number: row for number, found in parser.parse() if (row := _filled(found))}
            totals = _remove_totals(archive, sheet, cells)
            _put_results(archive, sheet, cells)
        ranges = [merged.ref for merged in parser.merged_cells.mergeCell] if parser.merged_cells else []
        grid = _grid(cells, ranges)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise DataError(
            "The file is a damaged workbook, or a zip archive of another kind. Save it as .xlsx or CSV."
        ) from error
    table = to_table(grid, request, "row", None)
    table.epoch = book.epoch
    table.notes += [f"Left out the totals in row {number}." for number in sorted(totals)]
    if shared := [c.name for c in table.columns if c.merged is not None and c.merged.any()]:
        table.notes.append(f"Gave the value of each merged cell to all that it covers, in {listing(shared)}.")
    hidden = {f"row {n}" for n, row in parser.row_dimensions.items() if row.get("hidden") in ("1", "true")}
    if hidden and (used := [n for n in map(table.name_row, range(table.n_rows)) if n in hidden]):
        table.notes.append(
            f"Read {plural(len(used), 'hidden row')} with the others, starting with {used[0]}. "
            "Delete any that should not count."
        )
    if others := [other.title for other in book.worksheets if other is not sheet]:
        table.notes.insert(0, f"Read the sheet {quote(sheet.title)}, and not {listing(others)}.")
    return table


def _parser(sheet: Any, results: bool = False) -> Any:
    """Return openpyxl's own parser, since its public readers pad each row out to the last formatted cell."""
    book = sheet.parent
    formats = book.epoch, book._date_formats, book._timedelta_formats
    return WorkSheetParser(sheet._get_source(), sheet._shared_strings, results, *formats)


def _filled(row: list[dict[str, Any]]) -> dict[int, object]:
    cells = {cell["column"]: _cell(cell["value"]) for cell in row if cell["value"] is not None}
    return {column: cell for column, cell in cells.items() if cell != ""}


def _cell(value: Any) -> object:
    if hasattr(value, "ref"):  # an array formula or a data table
        value = getattr(value, "text", None) or "=..."
    return value if type(value) in (int, float) else as_text(unescape(value) if type(value) is str else value)


def _choose(sheets: list[Any], wanted: str | None) -> Any:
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
    head = takewhile(lambda row: row[0] <= HEADER_LINES, _parser(sheet).parse())
    texts = (as_text(cell) for _, row in head for cell in _filled(row).values())
    return any(starts_as_number(text) or is_date(text) or text.startswith("=") for text in texts)


def _remove_totals(archive: zipfile.ZipFile, sheet: Any, cells: Cells) -> set[int]:
    """Remove Excel Tables' totals and formulas that sum up their own column, and return their rows."""
    totals, path = set(), get_rels_path(sheet._worksheet_path)
    links = []
    if path in archive.namelist():
        links = get_dependents(archive, path).find(TableDefinition._rel_type)
    for definition in (fromstring(archive.read(link.target)) for link in links):
        left, _, right, bottom = range_boundaries(definition.get("ref"))
        if int(definition.get("totalsRowCount", 0)):
            totals |= {(bottom, column) for column in cells.get(bottom, ()) if left <= column <= right}
    for number, row in cells.items():
        for column, cell in row.items():
            found = _AGGREGATE.fullmatch(cell.replace("$", "")) if isinstance(cell, str) else None
            if found and found[1] == get_column_letter(column) and int(found[2]) < number:
                totals.add((number, column))
    for number, column in totals:
        del cells[number][column]
    rows = {number for number, _ in totals}
    for number in rows:
        if not any(re.match(r"=|\W*\d", str(cell)) for cell in cells[number].values()):
            del cells[number]  # only the label is left
    return rows


def _put_results(archive: zipfile.ZipFile, sheet: Any, cells: Cells) -> None:
    """Replace formulas by their saved results. One with none keeps its text, and is refused if it is used."""
    formulas = {(r, c) for r, row in cells.items() for c, cell in row.items() if str(cell).startswith("=")}
    if not formulas:
        return
    results = {
        (number, cell["column"]): cell["value"]
        for number, row in _parser(sheet, results=True).parse()
        for cell in row
        if (number, cell["column"]) in formulas and (cell["value"] is not None or cell["data_type"] == "str")
    }
    # A program that cannot calculate saves 0 as each result, and these settings show that one did.
    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    skipped = re.search(rb"calc(OnSave|Completed)=.[0f]", settings) or set(results.values()) <= set(_ZEROS)
    uncalculated = re.search(rb"fullCalcOnLoad=.[1t]", settings) or (b'"manual"' in settings and skipped)
    for (number, column), result in results.items():
        if not (uncalculated and result in _ZEROS):
            cells[number][column] = _cell(result)


def _grid(cells: Cells, merged_ranges: list[str]) -> Grid:
    """Lay out the columns that hold anything, and give every cell of a merged range its value."""
    columns, rows = sorted(set().union(*cells.values())), sorted(cells)
    check_size(n_bytes=8 * len(columns) * len(rows))
    places = {column: place for place, column in enumerate(columns)}
    values = np.full((len(rows), len(columns)), "", dtype=object)
    for index, number in enumerate(rows):
        for column, cell in cells[number].items():
            values[index, places[column]] = cell
    merged = np.zeros(values.shape, dtype=bool)
    for left, top, right, bottom in map(range_boundaries, merged_ranges):
        if (value := cells.get(top, {}).get(left, "")) != "":
            # Words merged across columns are a title or a heading, and stay in the first column.
            across = not isinstance(value, str) or is_number(value) or is_date(value)
            row, column = bisect(rows, top) - 1, places[left]
            area = np.s_[row : bisect(rows, bottom), column : bisect(columns, right if across else left)]
            values[area], merged[area], merged[row, column] = value, True, False
    widths = np.zeros(max(rows, default=0), dtype=int)
    widths[np.array(rows, dtype=int) - 1] = len(columns)
    positions = [column - 1 for column in columns]
    return Grid(values.ravel(), widths, np.arange(widths.size) + 1, merged.ravel(), positions)
