"""Refuse to leave a column unused where that would change the answer unnoticed."""

import re

import numpy as np

from lifezoo._reading._names import bracketed, role_of, words
from lifezoo._reading._numbers import MISSING, holds_numbers, is_number
from lifezoo._reading._options import listing, option, quote
from lifezoo._reading._roles import STATUS_ROLES
from lifezoo._reading._status import FLAGS, WORDS, Kind, status_key
from lifezoo._reading._table import Column, Table
from lifezoo._reading._tallies import is_tally_of_survivors
from lifezoo.models._errors import DataError

_STATUS_NAME = re.compile(
    r"\b(fail|cens|susp|surviv|status|event|dead|death|died|alive|running|broke|outcome|remov|return)"
)
_VAGUE_NAME = re.compile(r"\b(state|result|condition|delta|flag|indicator|observed|code|d|e)\b")
_DETAIL_NAME = re.compile(r"\b(mode|cause|reason|date|description|mechanism|location|id)\b")
_COUNT_NAME = re.compile(
    r"\b(counts?|qty|quantity|freq|frequency|weights?|wt|units|pcs|pieces|amount|repeats|multiplicity)\b"
    r"|^(number|num|no|nr|n)\b|^(failures|events|deaths|suspensions|survivors|w|how many.*)$"
    r"|^(population|fleet|(fleet|group|batch|lot|sample) size|vehicles|items|parts)$"
)
_START_NAME = re.compile(r"\b(t?start|begin|entry|enter|trunc)")
_SUMMARY = re.compile(
    r"(.* )?(sub-?)?totals?:?|(sum|mean|average|avg|median|std ?dev|mttf|mtbf):?", re.IGNORECASE
)


def check_unused(table: Table, roles: dict[str, Column], unused: list[Column]) -> None:
    """Raise if a column that nobody set aside looks like a status, a count, an entry age or a bound."""
    for column in unused:
        _refuse_summary_row(table, column)
    for column in unused:
        name = " ".join(words(column.name)) if column.named else ""
        aside = f"or set it aside with {option('ignore', column.name)}."
        if not roles.keys() & set(STATUS_ROLES) and _like_status(column, name):
            raise DataError(
                f"{_subject(column)} looks like a status, and without it survivors would count as failures. "
                f"Name it with {option('event')} or {option('censored')}, adding {option('failed')} for "
                f"codes of your own, {aside}"
            )
        if is_tally_of_survivors(column):
            raise DataError(
                f"{_subject(column)} looks like numbers of survivors, which would be lost. Name neither a "
                f"status nor a count, so that it is read beside a column called Failures, {aside}"
            )
        if "count" not in roles and _like_count(column, name):
            raise DataError(
                f"{_subject(column)} may be a number of units, and without it each row would count once. "
                f"Name it with {option('count')}, {aside}"
            )
        bound = "time" in roles and role_of(column.name) in ("lower", "upper")
        if bound and any(
            role_of(other.name) in {"lower", "upper"} - {role_of(column.name)} for other in unused
        ):
            continue  # the caller chose a time over a pair of bounds
        start = "entry" not in roles and _START_NAME.search(name)
        if (bound or start) and holds_numbers(column) and set(map(status_key, column.sample)) != {"0"}:
            raise DataError(
                f"{_subject(column)} may be an age at entry or a bound on the life. Name it with "
                f"{option('entry')}, or name the bounds with {option('lower')} and {option('upper')}, {aside}"
            )


def numbers_the_rows(column: Column) -> bool:
    """Say whether a column counts up by one from row to row."""
    if column.distinct.size < column.cells.size or not all(text.isdecimal() for text in column.sample):
        return False
    return bool((np.diff([float(text) for text in column.sample]) == 1).all())


def _subject(column: Column) -> str:
    name = quote(column.name) if column.named else column.name
    return f"The column {name} (holding {listing(column.sample[:3])})"


def _like_status(column: Column, name: str) -> bool:
    keys = {status_key(text) for text in column.sample}
    filled = keys - {""}
    if not filled:
        return False
    survivors = {key for key in filled if WORDS.get(key) == Kind.RUNNING}
    if _STATUS_NAME.search(name):
        # A failure mode or date on every row agrees that every unit failed.
        return not _DETAIL_NAME.search(name) or bool(survivors or keys & (MISSING | {"0"}))
    if any(len(key) > 5 or key == "+" for key in survivors - {"passed"}):
        return True
    if len(keys) == 1 or (filled == {"0", "1"} and numbers_the_rows(column)):
        return False
    if filled <= WORDS.keys() | FLAGS.keys() | {"*", "x"} or filled & {"failed", "failure"}:
        return True
    return len(keys) <= 3 and (
        _VAGUE_NAME.search(name) is not None or not column.named and column.position > 0
    )


def _like_count(column: Column, name: str) -> bool:
    if not (_COUNT_NAME.search(name) or column.name == "#") or bracketed(column.name).casefold() in (
        "kg",
        "g",
        "hz",
    ):
        return False
    keys = {status_key(text) for text in column.sample} - {""}
    whole = all(key.isdecimal() for key in keys) and all(map(is_number, keys))
    return whole and bool(keys - {"1"}) and not numbers_the_rows(column)


def _refuse_summary_row(table: Table, column: Column) -> None:
    """A total labelled in an unused column would otherwise pass for one long-lived unit."""
    size = column.cells.size
    for row in range(max(size - 10, 1), size):
        text = column.text(row)
        # A word that recurs, as in "total" and "partial", describes the units.
        if _SUMMARY.fullmatch(text) and (column.cells == column.cells[row]).sum() == 1:
            raise DataError(
                f"In {table.name_row(row)}, {column.holds(row)}, so the row looks like a summary. Remove it, "
                f"or if it is a unit, set the column aside with {option('ignore', column.name)}."
            )
