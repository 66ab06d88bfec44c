"""Assemble a table's columns into LifeData, with notes on how they were read."""

import re
from dataclasses import replace

import numpy as np

from lifezoo._reading._names import bracketed
from lifezoo._reading._numbers import Numbers, decimal_mark, parse
from lifezoo._reading._options import Request, listing, option, quote
from lifezoo._reading._roles import STATUS_ROLES, assign
from lifezoo._reading._status import Kind, kinds
from lifezoo._reading._table import Column, Table
from lifezoo._reading._tallies import find_tallies
from lifezoo._reading._unused import check_unused, numbers_the_rows
from lifezoo.models._data import LifeData
from lifezoo.models._errors import DataError, plural

_MEANINGS = {
    "time": "the time",
    "lower": "the lower bound",
    "upper": "the upper bound",
    "entry": "the age at entry",
    "count": "the count",
    "group": "the group",
}


def lifetimes(table: Table, request: Request) -> LifeData:
    """Interpret a table."""
    if tallies := find_tallies(table, request):
        return _from_tallies(table, request, *tallies)
    roles, unused = assign(table, request)
    _refuse_short_rows(table, list(roles.values()))
    numeric = {role: roles[role] for role in _MEANINGS if role in roles and role != "group"}
    decimal = request.decimal or decimal_mark(table, numeric.values())
    numbers = {role: _numbers(table, column, role, decimal) for role, column in numeric.items()}
    check_unused(table, roles, unused)
    if "count" in roles and "count" not in request.columns:
        _refuse_row_numbers(roles["count"])

    reading = _readings(roles)
    status, kind = None, np.full(table.columns[0].cells.size, Kind.UNKNOWN)
    for role in roles.keys() & set(STATUS_ROLES):
        status = roles[role]
        kind, coding = kinds(table, status, role, request.failed)
        reading.insert(1 if "time" in roles else 2, f"{status} as the status ({coding})")
    notes = [f"Read {', '.join(reading)}."]
    if "time" in roles:
        lower, upper = _from_times(table, roles["time"], numbers["time"], status, kind)
        if status is None:
            notes += _without_status(table, numbers["time"])
    else:
        lower, upper = _from_bounds(table, roles, numbers, status, kind)
    group = _labels(table, roles["group"]) if "group" in roles else None
    notes += _unused_note(table, list(roles.values()))
    return LifeData._from_table(
        lower,
        upper,
        numbers["entry"].values if "entry" in numbers else None,
        numbers["count"].values if "count" in numbers else None,
        group,
        name_row=table.name_row,
        notes=(*notes, *table.notes),
        time_label=_time_label(roles),
    )


def _from_tallies(table: Table, request: Request, failed: Column, withdrawn: Column) -> LifeData:
    """Each line becomes a row for its failures and a row for its survivors, where it has any."""
    roles, unused = assign(table, replace(request, ignore=(*request.ignore, failed.name, withdrawn.name)))
    if "time" not in roles or roles.keys() & {*STATUS_ROLES, "count"}:
        raise DataError(
            f"{failed} and {withdrawn} look like numbers of units, which go with one time column and no "
            f"other status or count. Give each its own rows, or set columns aside with {option('ignore')}."
        )
    used = [*roles.values(), failed, withdrawn]
    _refuse_short_rows(table, used)
    check_unused(table, roles | {"event": failed, "count": withdrawn}, unused)
    decimal = request.decimal or decimal_mark(table, [c for c in used if c is not roles.get("group")])
    ages = {role: _numbers(table, roles[role], role, decimal) for role in ("time", "entry") if role in roles}
    table.require(
        ~(ages["time"].above | ages["time"].below),
        lambda row: f"{roles['time'].holds(row)}. Beside numbers of units, write the age alone.",
    )
    counts = np.nan_to_num(np.column_stack([parse(table, c, decimal).values for c in (failed, withdrawn)]))
    line, is_survivor = np.nonzero(counts)
    time = ages["time"].values[line]
    reading = _readings(roles)
    notes = [
        f"Read {', '.join(reading)}, {failed} as the number failed, {withdrawn} as the number not failed."
    ]
    if empty := int((counts == 0).all(axis=1).sum()):
        notes.append(f"Left out {plural(empty, 'row')} with no units.")
    return LifeData._from_table(
        time,
        np.where(is_survivor, np.inf, time),
        ages["entry"].values[line] if "entry" in ages else None,
        counts[line, is_survivor],
        _labels(table, roles["group"])[line] if "group" in roles else None,
        name_row=lambda row: table.name_row(line[row]),
        notes=(*notes, *_unused_note(table, used), *table.notes),
        time_label=_time_label(roles),
    )


def _readings(roles: dict[str, Column]) -> list[str]:
    return [f"{roles[role]} as {meaning}" for role, meaning in _MEANINGS.items() if role in roles]


def _unused_note(table: Table, used: list[Column]) -> list[str]:
    spare = [str(column) for column in table.columns if column not in used]
    return [f"Left unused: {', '.join(spare)}."] if spare else []


def _refuse_short_rows(table: Table, used: list[Column]) -> None:
    """A line that stops early may have lost any of its cells, and an absent upper bound is a survivor."""
    if (widths := table.widths) is not None:
        last = max(used, key=lambda column: column.position)
        table.require(
            widths > last.position,
            lambda row: (
                f"the line ({quote(table.columns[0].text(row))}...) ends before {last}. "
                "Give it a field for each column, or remove it if it is a total or a comment."
            ),
        )


def _refuse_row_numbers(column: Column) -> None:
    if column.name.casefold() == "n" and column.cells.size > 2 and numbers_the_rows(column):
        raise DataError(
            f"The column {column} could be counts or row numbers. "
            f"Give {option('count', column.name)} or {option('ignore', column.name)}."
        )


def _numbers(table: Table, column: Column, role: str, decimal: str) -> Numbers:
    numbers = values, above, below = parse(table, column, decimal)

    def require(valid: np.ndarray, advice: str) -> None:
        table.require(valid, lambda row: f"{column.holds(row)}. {advice}")

    require(~(values < 0), f"{_MEANINGS[role].capitalize()} cannot be negative.")
    if role not in ("lower", "upper"):
        require(~np.isnan(values), f"Fill in {_MEANINGS[role]}, or remove the row.")
    if role not in ("upper", "count"):
        require(~np.isinf(values), "Give a finite age, and mark a survivor by its status or as 1200+.")
    if role == "time":
        require(~(above & below), "Mark it as above or below that age, not both.")
    else:
        require(~(above | below), "Only a lone time column can carry +, > or <. Write the number alone.")
    return numbers


def _from_times(
    table: Table, column: Column, times: Numbers, status: Column | None, kind: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    running, left = times.above | (kind == Kind.RUNNING), times.below | (kind == Kind.LEFT)
    if status is not None:
        table.require(
            kind != Kind.INTERVAL,
            lambda row: (
                f"{status.holds(row)}, but {column} gives only one end of the interval. "
                f"Give both ends, in columns named by {option('lower')} and {option('upper')}."
            ),
        )
        table.require(
            ~(times.above & (kind != Kind.RUNNING)) & ~(times.below & running),
            lambda row: f"{column.holds(row)} but {status.holds(row)}, and they disagree. Correct one.",
        )
    _refuse_left_at_zero(table, left, times.values)
    return np.where(left, 0.0, times.values), np.where(running, np.inf, times.values)


def _from_bounds(
    table: Table,
    roles: dict[str, Column],
    numbers: dict[str, Numbers],
    status: Column | None,
    kind: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = numbers["lower"].values, numbers["upper"].values
    no_lower, no_upper = np.isnan(lower), ~np.isfinite(upper)

    def both(row: int) -> str:
        return f"{roles['lower'].holds(row)} and {roles['upper'].holds(row)}"

    table.require(~(no_lower & no_upper), lambda row: f"{both(row)}. Give a bound, or remove the row.")
    table.require(~(lower > upper), lambda row: f"{both(row)}, so the bounds are out of order. Swap them.")
    if status is not None:
        # With a status, a row that has one age may put it in either column or in both.
        age, one_age = np.where(no_upper, lower, upper), no_lower | no_upper | (lower == upper)
        running, left = kind == Kind.RUNNING, kind == Kind.LEFT
        agrees = np.select(
            [running, left, kind == Kind.INTERVAL],
            [one_age, (one_age | (lower == 0)) & ~np.isinf(upper), ~no_upper & (lower != upper)],
            ~np.isinf(upper),
        )
        table.require(
            agrees,
            lambda row: (
                f"{both(row)}, but {status.holds(row)}. Correct the row, or if these are ages at entry "
                f"and exit, name them with {option('entry')} and {option('time')}."
            ),
        )
        _refuse_left_at_zero(table, left, age)
        lower, upper = np.select([running, left], [age, 0.0], lower), np.where(running, np.inf, age)
    return np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)


def _refuse_left_at_zero(table: Table, left: np.ndarray, age: np.ndarray) -> None:
    table.require(
        ~left | (age > 0),
        lambda _: "the unit failed before age 0. Give the age at which it was found failed.",
    )


def _without_status(table: Table, times: Numbers) -> list[str]:
    notes = []
    if times.above.any():
        notes.append("Read times marked with + or > as still running, and the others as failures.")
    else:
        notes.append("There is no status column, so every unit counts as failed.")
    values = times.values
    if values.size > 4 and values[-1] > 0 and np.isclose(values[-1], values[:-1].sum(), rtol=1e-6, atol=0):
        notes.append(
            f"The time in {table.name_row(values.size - 1)} is the sum of those above it, and was read as a "
            "unit. Remove it if it is a total."
        )
    return notes


def _labels(table: Table, column: Column) -> np.ndarray:
    table.require(
        np.array([text != "" for text in column.texts])[column.codes],
        lambda row: f"{column.holds(row)}. Give every row a group.",
    )
    if table.is_frame:
        return column.cells
    texts = column.texts
    if table.garbled:
        table.require(
            np.array([text.isascii() for text in texts])[column.codes],
            lambda row: (
                f"{column} is in an unknown code page. Give its {option('encoding')}, such as cp1251."
            ),
        )
    # Plain numbers sort as numbers, but part numbers such as 007 and 1.10 must stay as written.
    if all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{0,8}[1-9])?", text) for text in texts):
        return np.array(texts).astype(float if "." in "".join(texts) else int)[column.codes]
    keys = [text.casefold().removesuffix(".") for text in texts]
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(column.codes), kind="stable"):
        usual.setdefault(keys[index], texts[index])
    labels = [usual[key] for key in keys]
    if merged := [text for text, label in zip(texts, labels, strict=True) if text != label]:
        table.notes.append(f"Merged {listing(merged)} in {column} with the label's more common spelling.")
    return np.array(labels)[column.codes]


def _time_label(roles: dict[str, Column]) -> str:
    if "time" in roles:
        return roles["time"].name if roles["time"].named and not roles["time"].name.isdigit() else "time"
    unit = bracketed(roles["lower"].name)
    return f"time ({unit})" if unit else "time"
