"""Decode a text file, find its separator, and split it into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from ...models.support.errors import DataError
from .header import HEADER_LINES, Grid, find_header, to_table
from .names import role_of
from .numbers import is_number
from .options import Request, option
from .status import WORDS, status_key
from .table import Table, as_text, starts_as_number

_BYTE_ORDER_MARKS = {  # UTF-32 first, since its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Maps each byte that UTF-8's surrogateescape could not decode to its character in Windows-1252.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_ONE_COLUMN = "\x1f"  # a separator that no line holds


def read_text(content: bytes | str, request: Request) -> Table:
    """Return the table in a delimited text file."""
    notes: list[str] = []
    text = content if isinstance(content, str) else _decode(content, request.encoding, notes)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # old DOS programs end a file with Ctrl-Z
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:4096])) > len(text[:4096]) / 100:
        raise DataError(f"The file is not text. Save it as CSV or .xlsx, or give its {option('encoding')}.")
    text = re.sub(r"\r*\n|\r", "\n", text.replace("\r\n", "\n")) if "\r" in text else text
    text = text.replace("\0", "")
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):  # Excel's own hint
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text.split("\n", HEADER_LINES)[:HEADER_LINES], request)
    table = to_table(_split(text, separator), request, "line", separator)
    table.notes[:0] = notes
    # Western words have an accent here and there. Runs of such bytes are another script.
    table.garbled = bool(notes and isinstance(content, bytes) and re.search(rb"[\x80-\xff]{3}", content))
    return table


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), encoding)
    if content.startswith(codecs.BOM_UTF8):
        encoding = None
    if encoding is None:  # without its mark, UTF-16 shows as a zero in every other byte
        even, odd = (content[start:2000:2].count(0) / (len(content[:2000]) / 2 + 1) for start in (0, 1))
        if abs(even - odd) > 0.5:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
    if encoding is not None:
        raise DataError(
            f"In line {line}, the text is not valid {encoding}. "
            f"Save the file as UTF-8, or give the right {option('encoding')}."
        )
    # Digits and separators are the same in every code page, so a wrong one can only garble words.
    notes.append(
        f"Line {line} is not UTF-8, so such text was read as Windows-1252. "
        f"If names look wrong, give the {option('encoding')}."
    )
    return content.decode("utf-8", "surrogateescape").translate(_WINDOWS)


def _records(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _separator(lines: list[str], request: Request) -> str:
    """Choose the separator under which the header makes most sense."""

    def trial(separator: str) -> tuple[int, list[str], list[list[str]]]:
        """Return the header's score, its names and the rows below it."""
        try:
            rows = [list(map(as_text, row)) for row in _records(lines, separator)]
        except csv.Error:
            return -1, [], []
        header = find_header(rows, request)
        if header is None:
            return -1, [], []
        names = [] if header.row is None else rows[header.row]
        return header.score, names, [row for row in rows[header.start :] if any(row)]

    _, title, body = trial(_ONE_COLUMN)
    all_numbers = bool(body) and all(is_number(row[0]) for row in body)
    if all_numbers and not title and request.decimal and not request.columns:
        return _ONE_COLUMN
    best, best_rank = _ONE_COLUMN, (-1, False)
    for separator in "\t;|,":
        score, names, rows = trial(separator)
        rank = score, (len(names) if names else max(map(len, rows), default=0)) > 1
        if rank > best_rank:
            best, best_rank = (separator if rank[1] else _ONE_COLUMN), rank
    if best != _ONE_COLUMN:
        return best
    # Spaces also occur within one name ("Failure time") and one number ("1 200").
    score, names, rows = trial(" ")
    under_title = score > 1 and names != " ".join(title).split()
    if title and not under_title and (role_of(title[0]) == "time" or (all_numbers and score < 2)):
        return _ONE_COLUMN
    spread = sum(len(row) > 1 and (len(row) == len(names) or not names) and row[1] != "+" for row in rows)
    return " " if spread > len(rows) / 2 else _ONE_COLUMN


def _split(text: str, separator: str) -> Grid:
    cells: list[str] = []
    widths, ends = [], [0]
    # The empty line added at the end comes out as an empty record unless a quote was left open.
    records = _records(chain(io.StringIO(text), ["\n"]), separator)
    try:
        for record in records:
            cells += record
            widths.append(len(record))
            ends.append(records.line_num)
    except csv.Error:
        raise DataError(
            f"In line {ends[-1] + 1}, a cell is too long to be data. Look for a quote that is never closed."
        ) from None
    if ends[-1] - ends[-2] > 1:
        raise DataError(f"In line {ends[-2] + 1}, a quote is never closed. Close it or remove it.")
    stripped = np.array(list(map(str.strip, cells)), dtype=object)
    grid = Grid(stripped, np.array(widths), np.array(ends[:-1]) + 1)
    if several_lines := np.flatnonzero(np.diff(ends) > 1).tolist():
        unquoted = re.sub(r'"[^"]*"', "", text[:100_000])
        spaced = 2 * unquoted.count(f"{separator} ") > unquoted.count(separator)
        for row in several_lines:
            _refuse_swallowed_rows(grid.row(row), separator, grid.lines[row], spaced)
    return grid


def _refuse_swallowed_rows(record: list[str], separator: str, line: int, spaced: bool) -> None:
    """Refuse a cell that holds rows of data, as two stray quotes such as ditto marks would make."""

    def shape(cell: str) -> str:
        return "number" if is_number(cell.strip()) else "status" if status_key(cell.strip()) in WORDS else ""

    for position, text in enumerate(record):
        for inner in islice(text.split("\n"), 0 if starts_as_number(text) else 1, None):
            fields = inner.split(separator)
            if len(fields) < len(record) or "number" not in map(shape, fields):
                continue
            # A comment's own lines have spaces after their commas, or words where a row has none.
            prose = not spaced and all(field.startswith(" ") for field in fields[1:]) and len(fields) > 1
            pairs = zip(map(shape, record[:position]), fields, strict=False)
            if not prose and all(own in ("", shape(field)) or not field for own, field in pairs):
                raise DataError(f"In line {line}, a quote runs on over rows of data. Close it or remove it.")
