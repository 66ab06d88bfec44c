"""Find the header among titles and export details, and cut the rows below it into columns."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ...models.support.errors import DataError, plural
from ...models.support.threads import cached_property
from .dates import is_date
from .names import TIME_ROLES, is_convention_name, is_unit, names_id, names_shipments, role_of
from .numbers import is_number
from .options import Request, option, quote
from .table import MISSING, Column, Table, as_text, check_size, starts_as_number

HEADER_LINES = 200  # the header must be within this many lines of the top


@dataclass
class Grid:
    """A file's cells in one flat array, with the width and the line number of each row."""

    cells: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    merged: np.ndarray | None = None  # True for each cell that repeats the one that it is merged with
    positions: list[int] | None = None  # each column's place in a sheet, whose empty columns are left out

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.widths) - self.widths

    def row(self, row: int) -> list:
        return self.cells[self.starts[row] : self.starts[row] + self.widths[row]].tolist()

    def column(self, index: int, rows: np.ndarray) -> np.ndarray:
        present = self.widths[rows] > index
        cells = np.full(rows.size, "", dtype=object)
        cells[present] = self.cells[self.starts[rows[present]] + index]
        return cells

    def merged_in(self, index: int, rows: np.ndarray) -> np.ndarray | None:
        if self.merged is None:
            return None
        return (self.widths[rows] > index) & self.merged.take(self.starts[rows] + index, mode="clip")

    def extents(self) -> np.ndarray:
        """Return the width of each row without the empty cells at its end."""
        filled = np.where(self.cells != "", np.arange(1, self.cells.size + 1), 0)
        last = np.maximum.accumulate(np.r_[0, filled])  # last[k] is the last filled cell among the first k
        return np.maximum(last[self.starts + self.widths] - self.starts, 0)


class Header(NamedTuple):
    """Where the names are (None if there are none), where the data start, and how many names are known."""

    row: int | None
    start: int
    score: int


def find_header(rows: list[list[str]], request: Request) -> Header | None:
    """Locate the header in the first rows of a file, or return None if they hold no data."""
    found = _by_options(rows, request) or _above_a_series(rows, request)
    return found or _by_names(rows, request) or _by_position(rows)


def _above_a_series(rows: list[list[str]], request: Request) -> Header | None:
    """Over readings, the names of units or of times may be numbers, beside a name such as Hours or Unit."""
    if request.readings is None:
        return None
    asked = {as_text(name).casefold() for name in request.columns.values() if not name.isdigit()}
    for index, row in enumerate(rows[:-1]):
        numbered = sum(map(starts_as_number, row))
        corners = [cell for cell in row if cell and not starts_as_number(cell)]
        if any(cell.casefold() in asked or names_id(cell) or role_of(cell) == "time" for cell in corners):
            # Export details such as "Test time, 1000" are narrower than the table.
            width = max(sum(map(bool, below)) for below in rows[index + 1 : index + 6])
            if len(set(row) - {""}) >= max(width, 3):
                return Header(index, index + 1, len(row)) if numbered > 1 else None
        elif numbered > 1:
            break
    return None


def _by_options(rows: list[list[str]], request: Request) -> Header | None:
    """Take the fullest row that has the name given as ``start``, ``end`` or ``shipped``."""
    names = [name for role, name in request.columns.items() if role in ("start", "end", "shipped")]
    wanted = {as_text(name).casefold() for name in names if not name.isdigit()}
    found = [index for index, row in enumerate(rows[:-1]) if wanted & {cell.casefold() for cell in row}]
    if not found:
        return None
    index = max(found, key=lambda index: len(set(rows[index]) - {""}))
    return Header(index, index + 1, len(set(rows[index]) - {""}))


def _by_names(rows: list[list[str]], request: Request) -> Header | None:
    """Take the row with the most known names before the numbers begin. Ties go to the fuller row."""
    asked = {as_text(name).casefold(): role for role, name in request.columns.items() if not name.isdigit()}
    best: Header | None = None
    best_rank = (1, 0)
    time_positions: list[int] = []
    for index, row in enumerate(rows):
        if _has_number(row, time_positions):
            break
        roles = [
            asked.get(cell.casefold()) or (None if starts_as_number(cell) else role_of(cell)) for cell in row
        ]
        found = [position for position, role in enumerate(roles) if role in TIME_ROLES]
        known = {position for position, role in enumerate(roles) if role}
        if not found and sum(map(is_convention_name, row)) > 1:
            found = [position for position, cell in enumerate(row) if is_convention_name(cell)]
            known.update(found)
        # Export details such as "Test time, 1000" name a time too, but have their value beside it.
        detail = any(is_number(cell) or (starts_as_number(cell) and ":" in cell) for cell in row)
        # In a Nevada chart, dates and numbers are the names of periods.
        if (detail or not found) and sum(map(bool, row)) > 2 and any(map(names_shipments, row)):
            found, detail = [position for position, cell in enumerate(row) if names_shipments(cell)], False
            known.add(found[0])
        rank = len(known) - int(detail), sum(cell not in ("", "-") for cell in row)
        if not found or rank < best_rank or (rank == best_rank and all(is_unit(row[at]) for at in found)):
            continue
        if any(_has_number(below, found) for below in rows[index + 1 :]):
            best, best_rank, time_positions = Header(index, index + 1, rank[0]), rank, found
    return best


def _has_number(row: list[str], positions: list[int]) -> bool:
    return any(starts_as_number(row[position]) for position in positions if position < len(row))


def _by_position(rows: list[list[str]]) -> Header | None:
    """Take the row above the first with a number."""
    above = None
    for index, row in enumerate(rows):
        texts = [cell for cell in row if cell]
        is_missing_value = len(texts) == 1 and texts[0].casefold() in MISSING
        if is_missing_value or any(starts_as_number(text) or is_date(text) for text in texts):
            all_numbers = all(map(starts_as_number, texts))
            if above is None or (len(rows[above]) == 1 < len(texts) and not all_numbers):
                return Header(None, index, 0)  # one cell above a wider table is its title
            return Header(above, above + 1, 0)
        if texts and not texts[0].startswith("#"):
            above = index
    return None


def to_table(grid: Grid, request: Request, noun: str, separator: str | None) -> Table:
    """Return the columns under the header. ``noun`` is what the source calls a row."""
    head = [list(map(as_text, grid.row(row))) for row in range(min(HEADER_LINES, grid.widths.size))]
    extents = grid.extents()
    if not extents.any():
        raise DataError("There are no data: the file is empty. Give at least one unit.")
    header = find_header(head, request)
    if header is None:
        raise DataError(
            f"There are no data: no {noun} among the first {HEADER_LINES} holds a number. "
            "Give a table with a header and a row for each unit."
        )
    names = [] if header.row is None else head[header.row]
    notes = _skipped_above(head[: header.start if header.row is None else header.row], names, grid, noun)
    rows = header.start + np.flatnonzero(extents[header.start :])
    if not rows.size:
        raise DataError("There are no data below the header. Give at least one unit.")
    gaps = rows[-1] + 1 - header.start - rows.size
    units: dict[int, str] = {}
    if rows.size > 1 and rows[0] < len(head) and _is_units_row(head[rows[0]], names):
        units = {index: cell.strip("()[]") for index, cell in enumerate(head[rows[0]]) if is_unit(cell)}
        notes.append(f"Read {noun} {grid.lines[rows[0]]} as the units of the columns.")
        names = [
            f"{name} ({units[index]})" if index in units and not _is_asked(name, request) else name
            for index, name in enumerate(names)
        ]
        rows = rows[1:]
    if rows.size > 1 and rows[0] < len(head) and _names_the_periods(head[rows[0]], names, request):
        notes.append(f"Read {noun} {grid.lines[rows[0]]} as the names of the periods.")
        names = [lower or upper for upper, lower in zip_longest(names, head[rows[0]], fillvalue="")]
        rows = rows[1:]
    check_size(rows.size)
    if gaps:
        notes.append(f"Skipped {plural(gaps, f'empty {noun}')}.")

    lines, extents = grid.lines[rows], extents[rows]
    table = Table([], lambda row: f"{noun} {lines[row]}", notes, separator)
    if separator is not None:
        table.widths = grid.widths[rows]
        if names:
            _refuse_long_rows(table, extents, names)
    for index in range(max(extents.max(), len(names))):
        name, cells = names[index] if index < len(names) else "", grid.column(index, rows)
        position = grid.positions[index] if grid.positions else index
        if name or (cells != "").any():
            label, merged = name or str(position + 1), grid.merged_in(index, rows)
            unit = units.get(index, "")
            table.columns.append(
                Column(label, cells, table.name_row, bool(name), position, merged, unit=unit)
            )
    return table


def _is_asked(name: str, request: Request) -> bool:
    asked = ",".join([*request.columns.values(), *request.ignore, *request.covariates])
    return name.casefold() in asked.casefold()


def _skipped_above(rows: list[list[str]], names: list[str], grid: Grid, noun: str) -> list[str]:
    filled = [index for index, row in enumerate(rows) if any(row)]
    for index in filled:
        if is_number(rows[index][0] or "-") and sum(map(bool, rows[index])) >= sum(map(bool, names)):
            raise DataError(
                f"In {noun} {grid.lines[index]}, there are data above the header "
                f"(which is {noun} {grid.lines[len(rows)]}). Move the header to the top, or remove them."
            )
    if not filled:
        return []
    first = next(cell for cell in rows[filled[0]] if cell)
    return [f"Skipped {plural(len(filled), noun)} above the table, starting with {quote(first)}."]


def _is_units_row(row: list[str], names: list[str]) -> bool:
    with_unit = [name for cell, name in zip(row, names, strict=False) if is_unit(cell)]
    return any(role_of(name) in TIME_ROLES for name in with_unit) and not any(map(starts_as_number, row))


def _names_the_periods(row: list[str], names: list[str], request: Request) -> bool:
    """Say whether a row names a Nevada chart's periods, under one heading such as Returns."""
    shipped, names = request.columns.get("shipped", "").casefold(), [name.casefold() for name in names]
    if not shipped or shipped not in names:
        return False
    after = names.index(shipped) + 1
    return not any(row[:after]) and sum(map(bool, row[after:])) > sum(map(bool, names[after:]))


def _refuse_long_rows(table: Table, extents: np.ndarray, names: list[str]) -> None:
    """Refuse a line with too many fields, since a separator within a cell shifts the cells after it."""
    width = max(index + 1 for index, name in enumerate(names) if name)
    advice = "Name every column in the header, and put quotes round any cell that holds the separator"
    if table.separator == ",":
        advice += f", such as a number with a comma (which may also need {option('decimal')})"
    table.require(
        extents <= width, lambda row: f"there are {extents[row]} fields but the header has {width}. {advice}."
    )
