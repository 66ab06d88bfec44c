"""Rows that are consecutive pieces of lives (start-stop data), and how they become a row for each unit."""

from dataclasses import replace

import numpy as np

from ..support.errors import DataError
from .covariates import Covariates
from .rounding import in_full, snapped
from .steps import MOST_STEPS, START, changing, in_step

ID = "id="  # the covariate that carries each row's unit until the rows are joined

History = list[tuple[float, int]]  # each step's starting age, and a row that has its covariates


def _codes(column: np.ndarray) -> np.ndarray:
    return np.unique(column, return_inverse=True)[1]


def joined_pieces(
    rows: dict[str, np.ndarray | None], table: Covariates
) -> tuple[dict[str, np.ndarray | None], Covariates | None]:
    """The arrays and covariates of LifeData with a row for each unit, from those with one for each piece."""
    table.checker.require(~table.missing(ID), lambda _: "the id is missing. Give every row its unit's id.")
    given, ids = {name: x for name, x in rows.items() if x is not None}, table.columns[ID]
    _, first_rows, which = np.unique(ids, return_index=True, return_inverse=True)
    order = np.lexsort([given["upper"] < np.inf, given["lower"], given["entry"], first_rows[which]])
    given, table = {name: x[order] for name, x in given.items()}, table.take(order)
    starts = np.append(True, np.diff(which[order]) != 0)
    _require_consecutive(given, table, starts)

    first, last = np.flatnonzero(starts), np.flatnonzero(np.roll(starts, -1))
    units = rows | {name: x[first if name == "entry" else last] for name, x in given.items()}
    columns = {name: x for name, x in table.columns.items() if name != ID}
    varied = {name: x for name, x in columns.items() if np.diff(_codes(x))[~starts[1:]].any()}
    table = replace(table, columns=columns, categories=table.categories - {ID})
    if not varied:
        return units, table.take(first) if columns else None
    if changing(table):
        raise DataError("Give the covariates that change either by lz.steps or by rows with id=, not both.")
    kinds = np.unique([_codes(x) for x in varied.values()], axis=1, return_inverse=True)[1].ravel()
    histories = _histories(given, kinds, first, last)
    if (size := max(map(len, histories))) > MOST_STEPS:
        raise DataError(f"A unit has {size:,} steps, and the limit is {MOST_STEPS}. Merge similar ones.")
    joined = table.take(first)
    for k in range(1, size):  # a unit with fewer steps repeats its last
        ages, places = map(np.array, zip(*(own[min(k, len(own) - 1)] for own in histories), strict=True))
        step = {START: np.where(ages > 0, ages, 1.0)} | {name: x[places] for name, x in varied.items()}
        joined = replace(joined, columns=joined.columns | {in_step(k + 1, n): x for n, x in step.items()})
    return units, joined


def _require_consecutive(rows: dict[str, np.ndarray], table: Covariates, starts: np.ndarray) -> None:
    """The rows are sorted by unit and age, and `starts` marks each unit's first."""
    entry, before, ids = rows["entry"], np.roll(rows["lower"], 1), table.columns[ID].tolist()

    def unit(row: int) -> str:
        return f"unit {ids[row]!r}".removesuffix(".0")

    table.checker.require(
        np.roll(starts, -1) | np.isinf(rows["upper"]),
        lambda i: (
            f"{unit(i)} fails by age {in_full(rows['upper'][i])}, before its last row. Only the last piece "
            "of a life can end in failure. For a system that is repaired, use group= in place of id=."
        ),
    )
    table.checker.require(
        starts | (snapped(entry, before) == before),
        lambda i: (
            f"{unit(i)} has {'a gap' if entry[i] > before[i] else 'an overlap'}: one row ends at "
            f"{in_full(before[i])} and the next starts at {in_full(entry[i])}. Give each piece of a life the "
            "end of the one before as its entry=."
        ),
    )
    for name in [name for name in ("count", "group", "cutoff") if name in rows]:
        table.checker.require(
            starts | (rows[name] == np.roll(rows[name], 1)),
            lambda i, name=name: f"the {name} of {unit(i)} changes. Give all its rows the same one.",  # type: ignore[misc]
        )


def _histories(
    rows: dict[str, np.ndarray], kinds: np.ndarray, first: np.ndarray, last: np.ndarray
) -> list[History]:
    """Each unit's steps. Rows of one kind have the same covariates.

    Copies of the data need the steps that a failed unit would have gone on to. It borrows those of the
    longest-lived unit with the same past. That leaves its likelihood as it is.
    """
    entry, ends = rows["entry"], np.where(rows["upper"] < np.inf, rows["upper"], rows["lower"])[last]
    histories: list[History] = [[] for _ in first]
    longest: dict[tuple[tuple[float, int], ...], History] = {}
    for unit in np.argsort(-ends, kind="stable"):
        changes = (i for i in range(first[unit] + 1, last[unit] + 1) if kinds[i] != kinds[i - 1])
        own = [(0.0, first[unit]), *((entry[i], i) for i in changes if entry[i] > 0)]
        past = tuple((age, kinds[i]) for age, i in own)
        future = longest.get(past, [])[len(own) :]
        if future and future[0][0] >= ends[unit] and rows["upper"][last[unit]] < np.inf:
            own += future
        histories[unit] = own
        for size in range(1, len(past) + 1):
            longest.setdefault(past[:size], own)
    return histories


def look_like_pieces(entry: np.ndarray, lower: np.ndarray, upper: np.ndarray, matrix: np.ndarray) -> bool:
    """Whether most late entries follow on from a survivor's row, and some under another row of the matrix."""
    late, ended = entry > 0, np.isinf(upper)
    follows = late & np.isin(entry, lower[ended])
    if 2 * follows.sum() <= late.sum():
        return False
    before = set(map(tuple, np.column_stack([lower, matrix])[ended]))
    return not before.issuperset(map(tuple, np.column_stack([entry, matrix])[follows]))
