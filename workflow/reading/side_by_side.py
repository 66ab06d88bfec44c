"""Lists side by side: the ages of the failures in one column, and those of the survivors in another."""

import re

import numpy as np

from .names import bracketed, names_covariate, role_of, word_set, words
from .numbers import decimal_mark, holds_numbers, parse
from .quantities import check_counts, check_same_unit
from .roles import Roles
from .rows import Rows, refuse_short_rows, whole_numbers
from .status import beyond_0_and_1
from .table import Column

_LISTS = {
    "failures": word_set("failures failure failed fails"),
    "survivors": word_set(
        "censored censor censoring suspensions suspension suspended survivors runouts unfailed"
    ),
    "units found failed": word_set("left"),
}
_PLURALS = word_set("failures suspensions survivors runouts times lives")
_COMMENT = re.compile("comment|note|remark", re.IGNORECASE)
_NUMBER = word_set("number num no n qty quantity count")


def _list_of(column: Column) -> tuple[str, bool] | None:
    """Return the list that a column's name belongs to, and whether it gives that list's counts."""
    found = set(words(column.name)) - {"of", "to", "at", "right", "data"}
    if "left" in found:
        found = found - {"censored"} if "censored" in found else set()
    for kind, known in _LISTS.items():
        rest = found - known - _NUMBER
        if found & known and (not rest or role_of(" ".join(rest)) == "time"):
            return kind, bool(found & _NUMBER)
    return None


def from_lists(roles: Roles) -> Rows | None:
    """Read the lists, if no other column could be an age at which they count units."""
    if roles.request.failed or roles.keys() - {"group"}:
        return None
    table = roles.table
    named = {column: found for column in roles.free if (found := _list_of(column))}
    ages = {kind: column for column, (kind, is_count) in named.items() if not is_count}
    counts = {kind: column for column, (kind, is_count) in named.items() if is_count}
    others = [column for column in roles.free if column not in named and not column.is_index]
    if (
        not 1 < len(named) == len(ages) + len(counts)
        or "failures" not in ages
        or (counts and counts.keys() != ages.keys())
        or not all(names_covariate(column.name) or role_of(column.name) == "group" for column in others)
        or not all(holds_numbers(c) and beyond_0_and_1(c) or not c.filled.any() for c in ages.values())
    ):
        return None
    filled = np.column_stack([column.filled for column in ages.values()])
    lists = any(word in _PLURALS for column in named for word in words(column.name))
    # If each row is one unit, two ages in it are a failure time and a planned censoring time, not lists.
    per_unit = any(not _COMMENT.search(column.name) for column in others) or (filled.all() and not lists)
    if not filled.any() or (per_unit and (filled.sum(axis=1) > 1).any()):
        return None
    if roles.covariates or (roles.request.keep_leftovers and others):
        table.require(
            filled.sum(axis=1) < 2,
            lambda _: (
                f"{' and '.join(map(str, ages.values()))} are separate lists, so a covariate on the line "
                "belongs to no one unit. Give a row for each unit, with its time, status and covariates."
            ),
        )
    if table.separator == " ":  # an empty cell leaves no trace, so a lone number could be in either list
        refuse_short_rows(table, list(named))
    if (filled.sum(axis=1) > 1).any():
        for column in ages.values():
            later = np.cumsum(column.filled[::-1])[::-1]
            advice = "in the middle of its list. Fill in the age, or close the gap."
            column.require(column.filled | (later == 0), advice)
    decimal = decimal_mark(table, named)
    check_same_unit(list(ages.values()))
    check_counts(table, decimal, list(counts.values()))
    parts = [_read_list(roles, kind, column, counts.get(kind), decimal) for kind, column in ages.items()]
    lower, upper, line, count = map(np.concatenate, zip(*parts, strict=True))
    roles.claimed += named
    roles.settled.add("status")
    unit = bracketed(ages["failures"].name)
    return Rows(lower, upper, line, f"time ({unit})" if unit else "time", count=count)


def _read_list(
    roles: Roles, kind: str, column: Column, counts: Column | None, decimal: str
) -> tuple[np.ndarray, ...]:
    """Return the lower and upper bounds, the lines and the counts of one list."""
    ages, above, below = parse(column, decimal)
    given = ~np.isnan(ages)
    column.require(
        ~given | (np.isfinite(ages) & (ages > 0) & ~below & (~above | (kind == "survivors"))),
        f"In a list of {kind}, write each age as a positive number, and leave spare cells empty. "
        "If these are numbers of units, add a Time column.",
    )
    count = np.ones(ages.size)
    if counts is not None:
        count = whole_numbers(counts, decimal)
        roles.table.require(
            np.where(given, counts.filled, count == 0),
            lambda row: f"{column.holds(row)} but {counts.holds(row)}. Give both or neither.",
        )
    counted = f" with {counts} as their counts" if counts else ""
    roles.described.append(f"{column} as the ages of {kind}{counted}")
    lower = np.zeros(ages.size) if kind == "units found failed" else ages
    upper = np.full(ages.size, np.inf) if kind == "survivors" else ages
    return lower[given], upper[given], np.flatnonzero(given), count[given]
