"""Parse numbers as people write them: decimal commas, thousands separators and 1200+."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...models.support.errors import DataError
from .options import option, quote
from .table import MISSING, Column, Table, like_number

_ENDLESS = {sign + word: sign + "inf" for sign in ("", "+", "-") for word in ("inf", "infinity", "\u221e")}


def _pattern(decimal: str) -> str:
    point, other = re.escape(decimal), re.escape("," if decimal == "." else ".")
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+"
    if decimal == ".":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs
    digits = rf"(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+"
    return rf"(?:[<>] ?|[+-])?(?:{digits})(?:[eE][+-]?[0-9]+)?(?: ?\+)?"


# These search all of a column's distinct cells at once, joined as lines.
_NUMBER = {mark: re.compile(_pattern(mark)) for mark in ".,"}
_OTHER_LINES = {mark: re.compile(rf"^(?!{_pattern(mark)}$).*$", re.MULTILINE) for mark in ".,"}
_ONLY_WITH = {
    mark: re.compile(rf"^(?=.*[.,])(?!{_pattern(other)}$){_pattern(mark)}$", re.MULTILINE)
    for mark, other in (".,", ",.")
}
_EITHER = {mark: re.compile(rf"^[<> ]*[1-9]\d{{0,2}}[{mark}]\d{{3}}[ +]*$", re.MULTILINE) for mark in ".,"}
_DATE = re.compile(r"\d+([-/.])\w+\1\d+|\d:\d\d|^\d+ days?\b.*:")
UNSAVED = (
    "a formula with no saved result. Open the workbook in a spreadsheet program, recalculate and save it."
)


class Numbers(NamedTuple):
    """A column's values (NaN where missing), and the rows marked as more or less than that value."""

    values: np.ndarray
    above: np.ndarray
    below: np.ndarray


def is_number(text: str) -> bool:
    """Say whether text is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def holds_numbers(column: Column) -> bool:
    """Say whether most of a column's distinct cells are numbers, or formulas that may give them."""
    cells = [text for text in column.sample if text not in MISSING and text not in _ENDLESS]
    return 2 * sum(is_number(text) or text.startswith("=") for text in cells) > len(cells)


def rough(table: Table, column: Column) -> np.ndarray:
    """Return values to judge a column by, before the decimal mark is known. All are NaN if some are text."""
    marks = table.decimal or (",." if table.separator == ";" else ".,")
    for mark in marks if holds_numbers(column) else "":
        with suppress(DataError):
            return parse(table, column, mark).values
    return np.full(column.cells.size, np.nan)


def _written(column: Column) -> list[str]:
    """Return the distinct cells that are text."""
    if column.stored.all():
        return []
    if not column.stored.any():
        return column.texts
    return [text for text, stored in zip(column.texts, column.stored, strict=True) if not stored]


def possible_marks(column: Column) -> str:
    """Return the decimal marks under which every written cell is a number or missing."""
    texts = [text for text in _written(column) if text.casefold() not in MISSING]
    return "".join(mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, texts)))


def _first_row(column: Column, text: str) -> int:
    return int((np.array(column.texts, dtype=object) == text)[column.codes].argmax())


def decimal_mark(table: Table, columns: Iterable[Column]) -> str:
    """Return the caller's decimal mark, or infer it from the cells that can be read only one way."""
    if table.decimal:
        return table.decimal
    joined = {column: "\n".join(_written(column)) for column in columns}
    marked = {column: text for column, text in joined.items() if "." in text or "," in text}
    for column, text in marked.items():
        if table.separator and len(table.columns) == 1 and re.fullmatch(r"(\d+,[01](\n|$))+", text):
            raise DataError(
                f"In {table.name_row(0)}, {column.holds(0)}, which could be one number or a time and a "
                f"status. Give {option('decimal', ',')}, or name both columns in the header."
            )
    # With evidence for both marks, one is taken and `parse` refuses the cells that contradict it.
    for mark in ".,":
        for column, text in marked.items():
            if (mark == "." or "," in text or text.count(".") > 1) and (
                found := _ONLY_WITH[mark].search(text)
            ):
                if mark == ",":
                    table.notes.append(
                        f"Read commas as decimal marks, as {quote(found[0])} in {column} implies."
                    )
                return mark
    for column, text in marked.items():
        found = _EITHER[","].search(text)
        if not found and _points_may_group(table, text):
            found = _EITHER["."].search(text)
        if found:
            digits = found[0].strip("<> +")
            readings = f"{re.sub('[.,]', '', digits)} or {float(digits.replace(',', '.')):g}"
            raise _ambiguous(table, column, found[0], readings)
    return "."


def _points_may_group(table: Table, text: str) -> bool:
    """Say whether 1.234 may be 1234, as it may among semicolons or beside whole numbers such as 950."""
    if table.separator in (";", ","):
        return table.separator == ";"
    return re.search(r"^[1-9]\d\d[ +]*$", text, re.MULTILINE) is not None


def _ambiguous(table: Table, column: Column, text: str, readings: str) -> DataError:
    row = _first_row(column, text)
    return DataError(
        f"In {table.name_row(row)}, {column.holds(row)}, which could be {readings}. "
        f"Give the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
    )


def parse(table: Table, column: Column, decimal: str) -> Numbers:
    """Return a column's numbers, or name the first cell that is neither a number nor missing."""
    size, written = column.distinct.size, ~column.stored
    values, above, below = np.empty(size), np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    values[column.stored] = column.distinct[column.stored].astype(float)
    if texts := _written(column):
        joined = "\n".join(texts)
        for symbol, marks in (("+", above), (">", above), ("<", below)):
            if symbol in joined:
                marks[written] |= [text[-1:] == symbol if symbol == "+" else symbol in text for text in texts]

        def special(match: re.Match[str]) -> str:
            word = match[0].casefold()
            if word in MISSING or word in _ENDLESS:
                return _ENDLESS.get(word, "nan")
            row = _first_row(column, match[0])
            raise DataError(
                f"In {table.name_row(row)}, {column.holds(row)}, {_fault(match[0], column, decimal)}"
            )

        joined = _OTHER_LINES[decimal].sub(special, joined) + "\n"
        for symbol in " '<>" + ("," if decimal == "." else "."):
            joined = joined.replace(symbol, "")
        values[written] = list(map(float, joined.replace("+\n", "\n").replace(",", ".").split()))
    return Numbers(values[column.codes], above[column.codes], below[column.codes])


def _fault(text: str, column: Column, decimal: str) -> str:
    if is_number(text):
        return (
            f"which is not a number if the decimal mark is {decimal!r}. "
            f"Write all numbers in one style, and give it with {option('decimal')}."
        )
    if _DATE.search(text):
        return (
            "a date or a clock time. Give ages as numbers in one unit, or name two columns of dates with "
            f"{option('start')} and {option('end')}."
        )
    if text.startswith("="):
        return UNSAVED
    if text.casefold() == column.name.casefold():
        return "so the header is repeated. Keep one table with one header."
    if like_number(text):
        return "which is not a number. Write the number alone, with any unit in the header."
    return (
        "which is not a number. Correct it, or remove the row if it is a total, a comment or a row of units."
    )
