"""Readings of degradation: a row for each, or a column for each unit or for each time."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.data.readings import UNIT, Readings, readings_from_table
from ...models.support.errors import DataError, plural, warn_of_data
from .covariates import read_covariates, take_leftovers
from .labels import group_labels
from .names import MEASURES, SUMMARY, is_unit, mentions_time, names_covariate, names_id, unit_of, words
from .numbers import decimal_mark, holds_numbers, is_number, parse, trial_numbers
from .options import Request, listing, option, split_commas
from .roles import Roles, ambiguous_role, column_named
from .rows import is_row_number, refuse_short_rows
from .table import Column, Table

_NUMBER = re.compile(r"-?\d+(?:[.,' ]\d+)*(?:[eE][+-]?\d+)?")
_UNBRACKETED = str.maketrans("()[]", "    ")


class _Layout(NamedTuple):
    """The columns of values. The times and the ids broadcast to those columns by the table's lines."""

    values: list[Column]
    times: np.ndarray
    ids: np.ndarray | None
    time_label: str
    described: str


def readings(table: Table, request: Request) -> Readings:
    """Interpret a table."""
    assert request.readings is not None
    # In a formula, unit stands for the ids, whatever their column is called.
    kept = tuple(name for name in request.covariates if name != UNIT)
    roles = Roles(table, replace(request, covariates=kept))
    if not any(column.named for column in table.columns) and not (request.values and "time" in roles):
        raise DataError(
            f"In {table.name_row(0)}, data start with no header that names a time or a unit. Name the first "
            f"column time or unit, or number the columns in {option('time')}, {option('id')} and "
            f"{option('value')}."
        )
    names = split_commas(request.values, [column.name for column in table.columns])
    roles.claimed = list(dict.fromkeys(column_named(table, name, "value") for name in names))
    for column in set(roles.claimed) & {*roles.values(), *roles.aside}:
        raise DataError(f"{column} is given as {option('value')} and as something else. Change one.")
    layout = _by_time(roles) or _with_time_column(roles)
    roles.claimed = layout.values
    if table.separator == " ":  # an empty cell would shift those after it
        refuse_short_rows(table, [*roles.values(), *layout.values])
    _check_unused(roles, layout)
    if request.keep_leftovers:
        take_leftovers(roles)
    values = np.array(_numbers(roles, layout.values))
    lines = np.tile(np.arange(table.n_rows), len(values))
    notes = [layout.described + "".join(f", {c} as a covariate" for c in roles.covariates.values()) + "."]
    if spare := [*roles.free, *roles.ignored]:
        notes.append(f"Left unused: {', '.join(map(str, spare))}.")

    def name_row(row: int) -> str:
        where = f" under {layout.values[row // table.n_rows]}" if layout.values[1:] else ""
        return table.name_row(lines[row]) + where

    times, ids = (x if x is None else np.broadcast_to(x, values.shape).ravel() for x in layout[1:3])
    columns = values.ravel(), times, ids, read_covariates(roles, lines)
    labels = (
        layout.time_label,
        "" if layout.values[1:] or not layout.values[0].named else layout.values[0].name,
    )
    data = readings_from_table(columns, request.readings, labels, name_row)
    data.notes = (*notes, *table.notes, *table.warnings, *data.notes)
    for message in table.warnings:
        warn_of_data(message)
    return data


def _numbers(roles: Roles, columns: list[Column]) -> list[np.ndarray]:
    """The columns' numbers, under the decimal mark that they show together with the times and values."""
    table, found = roles.table, []
    others = [*roles.claimed, *filter(None, [roles.get("time")])]
    table.decimal = table.decimal or decimal_mark(table, [*columns, *others])
    for column in columns:
        values, above, below = parse(column, table.decimal)
        column.require(~(above | below), "which is a bound. Give a number, or leave the cell empty.")
        found.append(values)
    return found


def _pattern(column: Column) -> str:
    """What the names of a series of columns share: 'Unit 7' and 'Unit B' both give 'unit #'."""
    return re.sub(r"\b[a-z]\b$", "#", _NUMBER.sub("#", column.name.casefold().replace("_", " ")))


def _names_a_time(column: Column) -> bool:
    """True of '250', '250 h', 't=250', 'Week 3' and R's 'X250'."""
    rest = _NUMBER.sub(" ", column.name).strip(" _")
    timed = not rest or rest == "X" or is_unit(rest) or mentions_time(rest)
    return column.named and len(_NUMBER.findall(column.name)) == 1 and timed


def _counts_up(values: np.ndarray) -> bool:
    return values.size > 2 and bool((np.diff(values) == 1).all())


def _refuse_transposed(roles: Roles, corner: Column, ids: np.ndarray, times: np.ndarray) -> None:
    """The corner of a table of bare numbers may name either its rows or its columns."""
    if not (roles.settled or roles.claimed) and _counts_up(times) and times[0] > 1 and not _counts_up(ids):
        raise DataError(
            f"The times would be {times[0]:g}, {times[1]:g} and so on, which look like the units' numbers. "
            f"Give {option('id', corner.name)} if each row is a unit, or {option('time', corner.name)} if "
            "each row is a time."
        )


def _ids(roles: Roles) -> np.ndarray | None:
    """Each line's unit. Of several columns that could name it, any will do if they agree."""
    if "id" not in roles:
        found = [c for c in [*roles.free, *roles.covariates.values()] if names_id(c.name)]
        found = [c for c in found if c.distinct.size > 1] or found[:1]
        if any(not np.array_equal(c.codes, found[0].codes) for c in found):
            raise ambiguous_role("id", found)
        roles.assign("id", found[:1])
    if (column := roles.get("id")) is None:
        return None
    column.require(~column.where(SUMMARY.fullmatch), "so the row looks like a summary. Remove it.")
    return group_labels(roles.table, column, "its unit")


def _by_time(roles: Roles) -> _Layout | None:
    """A row for each unit, and a column for each time."""
    table, columns = roles.table, roles.claimed or list(filter(_names_a_time, roles.free))
    if "time" in roles or not columns[1:] or not all(map(_names_a_time, columns)):
        return None
    if "id" not in roles and any(c not in columns and not names_id(c.name) for c in roles.named("time")):
        return None
    if (
        len(patterns := {unit_of(f"({_NUMBER.sub(' ', c.name).translate(_UNBRACKETED)})") for c in columns})
        > 1
    ):
        raise DataError(f"The times {listing(c.name for c in columns)} differ in their unit. Use one.")
    texts = np.array([_NUMBER.findall(column.name)[0] for column in columns], object)
    ids, first, bare = _ids(roles), table.columns[0], is_number(columns[0].name)
    if ids is None and first in roles.free and first not in columns and not holds_numbers(first):
        roles["id"] = first
        ids = _ids(roles)
    if ids is None and bare:
        raise DataError(
            f"The names {listing(texts, 4)} could be times or units. Name the column of units with "
            f"{option('id')}, or the column of times with {option('time')}."
        )
    settled, roles.claimed = roles.claimed, columns
    (times,) = _numbers(roles, [Column("the time", texts, lambda _: "the header")])
    roles.claimed, unit = settled, patterns.pop()
    if bare:
        _refuse_transposed(roles, roles["id"], trial_numbers(table, roles["id"]), times)
    if not (unit or bare) and _counts_up(times):
        table.warnings.append(f"{listing(c.name for c in columns[:3])} may only number the times.")
    whose = f"{roles['id']} as the unit" if "id" in roles else "each row as a unit"
    text = f"Read {whose}, and {columns[0]} to {columns[-1]} as readings at {len(columns):,} times"
    return _Layout(columns, times[:, None], table.labels if ids is None else ids, unit or "time", text)


def _with_time_column(roles: Roles) -> _Layout:
    """A row for each reading, or a row for each time and a column for each unit."""
    table, columns = roles.table, roles.claimed
    if "time" not in roles:
        found = roles.named("time") or [c for c in roles.free if mentions_time(c.name)]
        roles.assign("time", [c for c in found if holds_numbers(c)] or found)
    if (time := roles.get("time")) is None:
        raise DataError(
            f"Found no time among {listing(c.name for c in table.columns)}. Name its column with "
            f"{option('time')}, or name each column of readings by its time, as in '250 h'."
        )
    ids = _ids(roles)
    if not columns:
        columns = [c for c in roles.free if holds_numbers(c) and not c.is_index]
        if ids is not None:  # what never changes within a unit is a condition
            columns = [c for c in columns if _pairs(c, roles["id"]) > roles["id"].distinct.size] or columns
        series = {_pattern(c) for c in columns}
        wide = len(series) == 1 and ids is None and time.distinct.size == table.n_rows
        if not columns or (columns[1:] and not wide):
            raise DataError(
                f"Cannot tell which of {listing(c.name for c in columns or table.columns)} holds the "
                f"readings. Name it with {option('value')}, or list them there if each column is a unit."
            )
        if wide:  # a unit with no readings, or with words for them, is still one of the series
            columns = [c for c in roles.free if c in columns or _pattern(c) in series]
    settled, roles.claimed = roles.claimed, columns
    (times,), roles.claimed = _numbers(roles, [time]), settled
    if not columns[1:]:
        whose = f", {roles['id']} as the unit" if "id" in roles else ""
        text = f"Read {columns[0]} as the reading, {time} as the time{whose}"
        return _Layout(columns, times, ids, roles.time_label, text)
    if ids is not None:
        raise DataError(f"With a column of units, {roles['id']}, give one column as {option('value')}.")
    names = Column("the unit", np.array([c.name for c in columns], object), lambda _: "the header")
    _refuse_transposed(roles, time, trial_numbers(table, names), times)
    ids = group_labels(table, names)
    if len(set(ids)) < len(ids):
        raise DataError(f"Two of the units {listing(names.cells)} have one name. Rename one.")
    text = f"Read {time} as the time, and {columns[0]} to {columns[-1]} as {plural(len(columns), 'unit')}"
    return _Layout(columns, times, ids[:, None], roles.time_label, text)


def _pairs(first: Column, second: Column) -> int:
    """The number of distinct pairs of cells."""
    return len(set(zip(first.codes.tolist(), second.codes.tolist(), strict=True)))


def _check_unused(roles: Roles, layout: _Layout) -> None:
    """Refuse or warn of a column left over that could hold readings, units or a condition of the test."""
    rows = roles.table.n_rows
    for column in [c for c in roles.free if c.distinct.size > 1 and not (c.is_index and is_row_number(c))]:
        escape, name = f"If it is something else, give {option('ignore', column.name)}.", words(column.name)
        given = roles.request.values or roles.request.keep_leftovers
        if layout.values[1:] and holds_numbers(column) and not (given or names_covariate(column.name)):
            raise DataError(f"{column} may hold readings too. If so, name it by its time. {escape}")
        if layout.ids is None and column.distinct.size < rows == _pairs(column, roles["time"]):
            raise DataError(f"{column} may name the units. If so, give {option('id', column.name)}. {escape}")
        if {UNIT, "units", "uom", *MEASURES} & set(name) and not roles.request.keep_leftovers:
            roles.table.warnings.append(
                f"The unused column {column} varies, and the readings are pooled across it. To use it in a "
                f"formula, give {option('covariates', column.name)}. {escape}"
            )


def _correlation(x: np.ndarray, y: np.ndarray) -> float:
    """The size of Spearman's, where both are known."""
    return float(np.nan_to_num(abs(pd.DataFrame({"x": x, "y": y}).dropna().rank().corr().iloc[0, 1])))


def check_not_readings(table: Table, request: Request) -> None:
    """Refuse or warn if what would be read as failure times are the times of some column's readings."""
    roles = Roles(table, request)
    found = [roles["time"]] if "time" in roles else roles.named("time")
    others = roles.named("event", "censored", "status", "count", "entry", "lower", "upper")
    if len(found) != 1 or others or roles.keys() - {"time", "id", "group"}:
        return
    time, rows = found[0], table.n_rows
    spare = [c for c in roles.free if c is not time and not c.is_index and not names_id(c.name)]
    spare = [c for c in spare if holds_numbers(c) and not is_row_number(c)]
    spare = [c for c in spare if c.distinct.size > max(min(rows / 4, 20), 3)]
    if not spare or np.isnan(times := trial_numbers(table, time)).all():
        return
    ids = [c for c in table.columns if c is roles.get("id") or names_id(c.name)]
    followed = any(3 * c.distinct.size <= rows and _pairs(c, time) == rows for c in ids)
    steps = np.diff(np.unique(times))
    planned = 2 * time.distinct.size <= rows or np.nanmin(times) == 0 or np.allclose(steps, steps[0])
    series = len(spare) > 1 and len(set(map(_pattern, spare))) == 1
    strength, column = max(
        ((_correlation(times, trial_numbers(table, c)), c) for c in spare), key=lambda pair: pair[0]
    )
    if not (followed or (planned and strength > min(2.5 / rows**0.5, 0.7)) or (series and strength > 0.7)):
        return
    message = (
        f"{column} may hold readings of degradation, taken at the times in {time}. If so, give the value at "
        f"which a unit fails as {option('threshold')}. If each row is a failure, give "
        f"{option('ignore', column.name)}."
    )
    if np.nanmin(times) == 0 or (followed and planned):
        raise DataError(message)
    table.warnings.append(message)
