"""Parse numbers as people write them: decimal commas, thousands separators and 1200+."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...models.support.errors import DataError
from .options import option, quote
from .table import MISSING, Column, Table, starts_as_number

_INFINITIES = {sign + word: sign + "inf" for sign in ("", "+", "-") for word in ("inf", "infinity", "\u221e")}


def _pattern(decimal: str) -> str:
    point, other = re.escape(decimal), re.escape("," if decimal == "." else ".")
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+"
    if decimal == ".":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # Indian grouping, as in 1,20,000
    digits = rf"(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+"
    return rf"(?:[<>] ?|[+-])?(?:{digits})(?:[eE][+-]?[0-9]+)?(?: ?\+)?"


# These search all of a column's distinct cells at once, joined as lines.
_NUMBER = {mark: re.compile(_pattern(mark)) for mark in ".,"}
_NOT_A_NUMBER = {mark: re.compile(rf"^(?!{_pattern(mark)}$).*$", re.MULTILINE) for mark in ".,"}
_ONLY_WITH = {
    mark: re.compile(rf"^(?=.*[.,])(?!{_pattern(other)}$){_pattern(mark)}$", re.MULTILINE)
    for mark, other in (".,", ",.")
}
_DECIMAL_OR_THOUSANDS = {
    mark: re.compile(rf"^[<> ]*[1-9]\d{{0,2}}[{mark}]\d{{3}}[ +]*$", re.MULTILINE) for mark in ".,"
}
_DATE = re.compile(r"\d+([-/.])\w+\1\d+|\d:\d\d|^\d+ days?\b.*:")
UNCOMPUTED_FORMULA = (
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
    cells = [text for text in column.sample if text not in MISSING and text not in _INFINITIES]
    return 2 * sum(is_number(text) or text.startswith("=") for text in cells) > len(cells)


def trial_numbers(table: Table, column: Column) -> np.ndarray:
    """Parse a column under the likelier decimal mark, for checks only. All are NaN if any is text."""
    marks = table.decimal or (",." if table.separator == ";" else ".,")
    if holds_numbers(column):
        for mark in marks:
            with suppress(DataError):
                return parse(column, mark).values
    return np.full(column.cells.size, np.nan)


def _text_cells(column: Column) -> list[str]:
    """Return the distinct cells that are text."""
    if column.stored.all():
        return []
    return list(compress(column.texts, ~column.stored)) if column.stored.any() else column.texts


def possible_marks(column: Column) -> str:
    """Return the decimal marks under which every written cell is a number or missing."""
    texts = [text for text in _text_cells(column) if text.casefold() not in MISSING]
    return "".join(mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, texts)))


def decimal_mark(table: Table, columns: Iterable[Column]) -> str:
    """Return the caller's decimal mark, or infer it from the cells that can be read only one way."""
    if table.decimal:
        return table.decimal
    joined = {column: "\n".join(_text_cells(column)) for column in columns}
    marked = {column: text for column, text in joined.items() if "." in text or "," in text}
    for column, text in marked.items():
        if table.separator and len(table.columns) == 1 and re.fullmatch(r"(\d+,[01](\n|$))+", text):
            raise DataError(
                f"In {column.cell(0)}, which could be one number or a time and a status. "
                f"Give {option('decimal', ',')}, or name both columns in the header."
            )
    # With evidence for both marks, one is taken and `parse` refuses the cells that contradict it.
    if any(map(_ONLY_WITH["."].search, marked.values())):
        return "."
    for column, text in marked.items():
        if ("," in text or text.count(".") > 1) and (found := _ONLY_WITH[","].search(text)):
            table.notes.append(f"Read commas as decimal marks, as {quote(found[0])} in {column} implies.")
            return ","
    for column, text in marked.items():
        found = _DECIMAL_OR_THOUSANDS[","].search(text)
        if not found and _points_may_group(table, text):
            found = _DECIMAL_OR_THOUSANDS["."].search(text)
        if found:
            digits = found[0].strip("<> +")
            whole, fraction = re.sub("[.,]", "", digits), float(digits.replace(",", "."))
            raise DataError(
                f"In {column.cell(column.first_row(found[0]))}, which could be {whole} or {fraction:g}. "
                f"Give the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
            )
    return "."


def _points_may_group(table: Table, text: str) -> bool:
    """Say whether 1.234 may be 1234, as it may among semicolons or beside whole numbers such as 950."""
    if table.separator in (";", ","):
        return table.separator == ";"
    return re.search(r"^[1-9]\d\d[ +]*$", text, re.MULTILINE) is not None


def parse(column: Column, decimal: str) -> Numbers:
    """Return a column's numbers, or name the first cell that is neither a number nor missing."""
    size, written = column.distinct.size, ~column.stored
    values, above, below = np.empty(size), np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    values[column.stored] = column.distinct[column.stored].astype(float)
    if texts := _text_cells(column):
        joined = "\n".join(texts)
        for symbol, marks in (("+", above), (">", above), ("<", below)):
            if symbol in joined:
                marks[written] |= [text[-1:] == symbol if symbol == "+" else symbol in text for text in texts]

        def as_nan_or_inf(match: re.Match[str]) -> str:
            word = match[0].casefold()
            if word in MISSING or word in _INFINITIES:
                return _INFINITIES.get(word, "nan")
            row = column.first_row(match[0])
            raise DataError(f"In {column.cell(row)}, {_fault(match[0], column, decimal)}")

        joined = _NOT_A_NUMBER[decimal].sub(as_nan_or_inf, joined) + "\n"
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
    if starts_as_number(text) and text.casefold() != column.name.casefold():
        return "which is not a number. Write the number alone, with any unit in the header."
    return stray_text(text, column) or (
        "which is not a number. Correct it, or remove the row if it is a total, a comment or a row of units."
    )


def stray_text(text: str, column: Column) -> str | None:
    """Explain a cell that is an uncomputed formula or a copy of the header."""
    if text.startswith("="):
        return UNCOMPUTED_FORMULA
    if text.casefold() == column.name.casefold():
        return "so the header is repeated. Keep one table with one header."
    return None
