"""Nevada charts: a row for each shipment, and a column for each period of returns."""

import re
from datetime import datetime
from itertools import pairwise

import numpy as np

from ...models.errors import DataError, plural
from .dates import MONTHS, from_serial, written
from .names import AXES, SUMMARY, is_plain, names_shipments, words
from .numbers import decimal_mark, holds_numbers, is_number
from .options import listing, option, quote
from .roles import STATUS_ROLES, Roles, holds_flags
from .rows import Rows, refuse_short_rows, whole_numbers
from .status import status_key
from .table import MISSING, Column, like_number

_DERIVED = re.compile(
    r"total|\bsum|remain|surviv|running|in service|suspen|rate\b|percent|%|cumul|gesamt", re.I
)
_PERIOD = re.compile(r"\b(month|week|quarter|year|period|day|date)s?\b")


def from_chart(roles: Roles) -> Rows | None:
    """Read the chart whose shipments ``shipped`` names, and refuse any other table that looks like one."""
    if "shipped" not in roles:
        _refuse_unnamed_chart(roles)
        return None
    if roles.request.failed:
        raise DataError(f"A Nevada chart has no status. Leave out {option('failed')}.")
    table, shipped = roles.table, roles["shipped"]
    roles.find("group")
    periods = _periods(roles)
    labels = [column for column in [*roles.free, *roles.covariates.values()] if column not in periods]
    refuse_short_rows(table, [shipped, *periods] if table.separator == " " else [shipped])
    decimal = table.decimal or _mark_of_whole_numbers(shipped) or decimal_mark(table, [shipped, *periods])
    units = whole_numbers(table, shipped, decimal)
    returns = np.column_stack([whole_numbers(table, column, decimal) for column in periods])
    notes, size = [], units.size
    is_total = size > 1 and any(SUMMARY.fullmatch(column.text(-1)) for column in labels)
    if is_total and (units[-1] == units[:-1].sum() or not shipped.filled[-1]):
        size -= 1
        notes.append(f"Left out the totals in {table.name_row(size)}.")
        units, returns = units[:size], returns[:size]
    table.require(
        shipped.filled[:size],
        lambda row: f"{shipped.holds(row)}. Give the number shipped, 0 if none were, or remove the row.",
    )
    age = np.arange(len(periods)) - np.arange(size)[:, None] + 1  # at the end of each cell's period
    _check_triangle(roles, periods, returns, age)
    left = units - returns.sum(axis=1)
    table.require(
        left >= 0,
        lambda row: (
            f"there are {returns[row].sum():,.0f} returns but {shipped.holds(row)}. More cannot come back "
            "than were shipped: give each period's own returns, not running totals."
        ),
    )
    label = _check_calendar(roles, labels, periods, size)
    if not periods[-1].filled[:size].any():
        notes.append(
            f"{periods[-1]} is empty, and was read as a period with no returns. If it has not ended, give "
            f"{option('ignore', periods[-1].name)}."
        )
    if size > 1 and len(periods) > 1 and not any(c.filled[row] for row, c in enumerate(periods[:size])):
        notes.append(
            f"Every shipment's first period is empty. If ages start a period later, give "
            f"{option('ignore', periods[0].name)}."
        )
    if (unit := roles.request.unit) != "days":
        if label not in ("periods", unit):
            raise DataError(
                f"The chart's periods are {label}, and so are its ages. Leave out {option('unit')}."
            )
        label = unit
    if not units.any():
        raise DataError(f"There are no data: {shipped} is 0 in every row. Give at least one unit.")

    roles.claimed += periods
    roles.described.append(f"{periods[0]} to {periods[-1]} as {plural(len(periods), 'period')} of returns")
    roles.aside += labels  # their places in the chart leave no doubt about them
    counts = np.column_stack([returns, left])
    lower, upper = np.column_stack([age - 1, age[:, -1]]), np.column_stack([age, np.full(size, np.inf)])
    cells = np.nonzero(counts)
    notes.insert(0, f"Ages are in {label}. A return in a shipment's k-th period failed between k - 1 and k.")
    return Rows(lower[cells], upper[cells], cells[0], label, count=counts[cells], notes=notes)


def _mark_of_whole_numbers(column: Column) -> str | None:
    """A number of units written 1,200 or 1.200 cannot be 1.2."""
    grouped = (re.fullmatch(r"[1-9]\d{0,2}([.,])(?!000)\d{3}", text) for text in column.sample)
    return next(("." if found[1] == "," else "," for found in grouped if found), None)


def _names_a_period(column: Column) -> bool:
    parts = words(column.name)
    return column.named and any(part in MONTHS or re.search(r"\d", part) for part in parts)


def _periods(roles: Roles) -> list[Column]:
    """Return the columns of returns: those after the shipments, without totals and comments."""
    shipped = roles["shipped"]
    free = [column for column in roles.free if not _DERIVED.search(column.name)]
    after = [c for c in free if c.position > shipped.position and not _PERIOD.fullmatch(c.name.casefold())]
    periods = [
        column
        for column in after
        if _names_a_period(column)
        or any(map(like_number, column.sample))
        or not (column.filled.any() or is_plain(column.name))
    ] or list(filter(_names_a_period, free))
    if not periods:
        raise DataError(f"There are no columns of returns after {shipped}. Give a column for each period.")
    odd = [column.name for column in periods if not _names_a_period(column)]
    if odd and (len(odd) < len(periods) or any(map(is_plain, odd))):
        raise DataError(
            f"{listing(odd)} may not be a period of returns. Name each period by its month, date or number, "
            f"or give {option('ignore', ','.join(odd))}."
        )
    return periods


def _check_triangle(roles: Roles, periods: list[Column], returns: np.ndarray, age: np.ndarray) -> None:
    table, (size, width) = roles.table, returns.shape
    filled = np.column_stack([column.filled[:size] for column in periods])
    early = (age < 1) & (returns > 0)
    if size > 1 and (filled == (age[:, ::-1] >= 1)).all():  # counted from the left, though only zeros show it
        early = (age < 1) & filled

    def fault(row: int) -> str:
        first = f"whose first period is {periods[row]}" if row < width else "which has no period yet"
        return (
            f"{periods[early[row].argmax()].holds(row)}, before this shipment, {first}. List the shipments "
            "oldest first, each one column further right than the last, and remove any row of totals."
        )

    table.require(~early.any(axis=1), fault)
    table.require(
        age[:, -1] >= 0,
        lambda _: (
            f"the shipment starts after the chart's {plural(width, 'period')} of returns. Give one row and "
            "one column for each period, and remove shipments that are yet to come."
        ),
    )


def _steps(labels: list[str], epoch: datetime) -> tuple[list[int], str] | None:
    """Return the steps from each label to the next and their unit, if the labels can be put in order."""
    labels = [status_key(label) if is_number(label) else label for label in labels]
    dates = [date for label in labels if (date := written(label) or from_serial(label, epoch))]
    if len(dates) == len(labels):
        readings = []
        for dayfirst in (True, False):
            days = [moment for date in dates if (moment := date.moment(dayfirst))]
            if len(days) == len(dates):
                steps = [(b - a).days for a, b in pairwise(days)]
                months = [12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days)]
                weekly = set(steps) in ({1}, {7}, {14}) or (len(steps) > 2 and set(steps) == {28})
                readings.append((steps, "days") if weekly or 0 in months else (months, "months"))
        return min(readings, key=lambda found: (len(set(found[0])), found[1] == "days"), default=None)
    parts = [re.findall(r"[^\W\d]+|\d+", label.casefold()) for label in labels]
    months = [next((MONTHS[part] for part in found if part in MONTHS), 0) for found in parts]
    numbers = [[int(part) for part in found if part.isdecimal() and len(part) < 9] for found in parts]
    if all(months):
        steps = [(b - a + 3) % 12 - 3 for a, b in pairwise(months)]
        return (steps, "months") if 0 not in steps else None  # weeks may be named as "Jan 8"
    if (
        all(re.fullmatch(r"\d{4}[-/.]\d\d?|\d\d?[-/.]\d{4}", label) for label in labels)
        and max(map(min, numbers)) <= 12
    ):
        return [12 * (max(b) - max(a)) + min(b) - min(a) for a, b in pairwise(numbers)], "months"
    if {len(found) for found in numbers} in ({1}, {2}):  # a number, or a year and a number within it
        within = [min(found) % 100 if min(found) > 190_000 else min(found) for found in numbers]
        return [1 if b <= 1 and a in (4, 12, 52, 53) else b - a for a, b in pairwise(within)], ""
    return None


def _check_calendar(roles: Roles, labels: list[Column], periods: list[Column], size: int) -> str:
    """Refuse a missing or misplaced period, which would shift every age after it, and name the period."""
    across = _steps([column.name for column in periods], roles.table.epoch) if len(periods) > 1 else None
    if across and (bad := _uneven(across[0])):
        raise DataError(
            f"The column {periods[bad]} follows {periods[bad - 1]}, so the periods are out of step. "
            "Give every period a column, oldest first, even if nothing came back in it."
        )
    for column in labels if size > 1 else ():
        down = _steps([column.text(row) for row in range(size)], roles.table.epoch)
        if not down or not (down[1] or _PERIOD.search(" ".join(words(column.name)))):
            continue
        if words(column.name) == ["year"] and 0 in down[0]:
            continue
        step = across[0][0] if across and across[1] == down[1] == "months" else None
        if bad := _uneven(down[0], step or (None if down[1] else 1)):
            raise DataError(
                f"In {roles.table.name_row(bad)}, {column.holds(bad)} after {quote(column.text(bad - 1))}, "
                "so the shipments are not one period apart. Give every period a row, oldest first, with 0 if "
                f"nothing was shipped, or give {option('ignore', column.name)}."
            )
    names = {(1, "months"): "months", (3, "months"): "quarters", (7, "days"): "weeks", (1, "days"): "days"}
    return names.get((across[0][0], across[1]), "periods") if across else "periods"


def _uneven(steps: list[int], expected: int | None = None) -> int:
    """Return the position of the first label that is out of step, or 0."""
    expected = expected or min((step for step in steps if step > 0), default=1)
    return next((position for position, step in enumerate(steps, 1) if step != expected), 0)


def _refuse_unnamed_chart(roles: Roles) -> None:
    if roles.keys() & {*AXES, *STATUS_ROLES} or roles.named(*STATUS_ROLES):
        return
    free = [
        column for column in roles.free if names_shipments(column.name) or not _DERIVED.search(column.name)
    ]
    free = [column for column in free if not is_plain(column.name)]
    found = [c for c in free if names_shipments(c.name) and any(map(_names_a_period, free))]
    found += [c for index, c in enumerate(free) if _look_like_returns(free[index + 1 :]) and c.filled.all()]
    for column in filter(holds_numbers, found):
        raise DataError(
            "The table looks like a Nevada chart, with a row for each shipment and a column for each period "
            f"of returns. Give {option('shipped', column.name)}, or name the ages with {option('time')}."
        )


def _look_like_returns(columns: list[Column]) -> bool:
    """Say whether columns are named from the calendar, or each can hold one more shipment than the last."""
    if len(columns) < 2 or columns[0].cells.size > 10_000 or not all(map(holds_numbers, columns[:2])):
        return False
    if all(written(c.name) or not MONTHS.keys().isdisjoint(words(c.name)) for c in columns[:2]):
        return True
    nothing = MISSING | {"0"}
    used = [np.array([text.casefold() not in nothing for text in c.texts])[c.codes] for c in columns]
    stairs = all(not cells[row + 1 :].any() for row, cells in enumerate(used))
    return stairs and used[0].size > 2 and bool(used[1][1]) and not all(map(holds_flags, columns))
