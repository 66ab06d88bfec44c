"""Field records: a date on which each unit entered service, and another on which it failed."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...models.support.errors import DataError, plural
from .dates import Written, from_serial, holds_dates, written
from .numbers import UNSAVED, holds_numbers, is_number
from .options import SECONDS, option, quote
from .roles import STATUS_ROLES, Roles, column_named
from .rows import Rows, read_numbers
from .status import WORDS, Kind, status_key
from .table import MISSING, Column, Table, as_text

_ORIGIN = datetime(1970, 1, 1)  # Unix's day 0, which is the most common placeholder
_DAY = SECONDS["days"]


class _Moments(NamedTuple):
    """Seconds on the wall clock, ahead of UTC and since midnight, each NaN where it is not given."""

    wall: np.ndarray
    offset: np.ndarray
    clock: np.ndarray

    def since(self, other: "_Moments") -> np.ndarray:
        return self.wall - other.wall - np.nan_to_num(self.offset - other.offset)


def from_dates(roles: Roles) -> Rows | None:
    """Subtract the dates that ``start``, ``end`` and ``as_of`` name."""
    if "start" not in roles:
        return None
    table, request, notes = roles.table, roles.request, list[str]()
    if request.as_of and as_text(request.as_of).casefold() in [c.name.casefold() for c in table.columns]:
        roles["as_of"] = column_named(table, request.as_of, "as_of")
    roles.find_status()
    roles.find("count", *(["entry"] if all(map(holds_numbers, roles.named("entry"))) else []))
    entry_dated = "entry" in roles and holds_dates(roles["entry"])
    numbers, _ = read_numbers(roles, "count", *([] if entry_dated else ["entry"]))
    dated = [role for role in ("start", "end", "as_of", "entry") if role in roles and role not in numbers]
    fields = {role: _fields(table, roles[role], role, notes) for role in dated}
    dayfirst = _order(roles, fields, notes)
    moments = {role: _moments(table, roles[role], fields[role], dayfirst) for role in dated}

    _doubt_placeholders(roles, moments)
    start, end = moments["start"], moments["end"]
    table.require(
        ~np.isnan(start.wall),
        lambda row: f"{roles['start'].holds(row)}. Give the date that it entered service, or remove the row.",
    )
    age, no_end = end.since(start), np.isnan(end.wall)
    table.require(
        ~(age < 0),
        lambda row: f"{roles['end'].holds(row)}, before the start: {roles['start'].holds(row)}. Correct one.",
    )
    kind = _kinds(roles, no_end)
    age = np.where(no_end, _age_when_seen(roles, moments, dayfirst, notes), age) / SECONDS[request.unit]
    running = no_end | (kind == Kind.RUNNING)
    _doubt_unused_dates(roles, dayfirst, start, age * SECONDS[request.unit])
    if at_once := int((~running & (age == 0)).sum()):
        notes.append(
            f"In {plural(at_once, 'row')} the end is the start, which is a failure at age 0. "
            "Most models need a positive age: add the time of day."
        )
    entry, count = (numbers[role].values if role in numbers else None for role in ("entry", "count"))
    if entry_dated:  # a unit watched from before its start, or with no such date, is watched from age 0
        entry = np.fmax(moments["entry"].since(start), 0) / SECONDS[request.unit]
    lower, upper = np.where(kind == Kind.LEFT, 0, age), np.where(running, np.inf, age)
    notes = [f"Ages are in {request.unit}.", *dict.fromkeys(notes)]
    return Rows(lower, upper, np.arange(age.size), request.unit, entry, count, notes)


def _fields(table: Table, column: Column, role: str, notes: list[str]) -> list[Written | None]:
    """Return the fields of each distinct cell, with None for one that gives no date."""
    fields, faulty = [], []
    for text in column.texts:
        if date := from_serial(text, table.epoch):
            notes.append(f"Read the numbers in {column} as Excel's dates.")
        date = date or written(text)
        if date and date.short_year:
            notes.append("Read years of two digits as 1969 to 2068.")
        running = role == "end" and len(text) > 4 and WORDS.get(status_key(text)) == Kind.RUNNING
        fields.append(date)
        faulty.append(date is None and text.casefold() not in MISSING and not running)
    table.require(~np.array(faulty)[column.codes], lambda row: f"{column.holds(row)}, {_fault(column, row)}")
    return fields


def _fault(column: Column, row: int) -> str:
    text = column.text(row)
    if text.startswith("="):
        return UNSAVED
    if text.casefold() == column.name.casefold():
        return "so the header is repeated. Keep one table with one header."
    if is_number(text):
        return (
            "a number that is not a date. Write dates as 2024-03-15. If these are ages, name them with "
            f"{option('entry')} and {option('time')}, or with {option('lower')} and {option('upper')}."
        )
    return (
        "which is not a date with a day, a month and a year. Write it as 2024-03-15, or remove the row if it "
        "is a total or a comment."
    )


def _order(roles: Roles, fields: dict[str, list[Written | None]], notes: list[str]) -> bool | None:
    """Say whether the day comes first, from the caller, the columns in use, or the table's other dates."""
    table = roles.table
    if roles.request.dayfirst is not None:
        return roles.request.dayfirst
    used = {roles[role]: dates for role, dates in fields.items()}
    _doubt_year_first(roles, used)

    def cell(column: Column, code: int) -> str:
        row = int((column.codes == code).argmax())
        return f"{table.name_row(row)}, {column.holds(row)}"

    def shown(columns: dict[Column, list[Written | None]]) -> dict[bool, tuple[Column, int]]:
        found: dict[bool, tuple[Column, int]] = {}
        for column, dates in columns.items():
            for code, date in enumerate(dates):
                if date and date.dayfirst is not None:
                    found.setdefault(date.dayfirst, (column, code))
        return found

    doubtful = [
        (c, code) for c, dates in used.items() for code, d in enumerate(dates) if d and d.is_ambiguous
    ]
    orders = shown(used)
    if len(orders) > 1:
        raise DataError(
            f"In {cell(*orders[True])}, with the day first, but in {cell(*orders[False])}, with the month "
            "first. Write all dates in one order."
        )
    if doubtful and not orders:
        others = [column for column in table.columns if column not in [*used, *roles.aside]]
        orders = shown({column: list(map(written, column.texts)) for column in others if holds_dates(column)})
        if len(orders) != 1:
            raise DataError(
                f"In {cell(*doubtful[0])}, and the table does not show whether the day or the month comes "
                f"first. Give {option('dayfirst', True)} or {option('dayfirst', False)}."
            )
    for dayfirst, where in orders.items():
        notes.append(
            f"Read dates with the {'day' if dayfirst else 'month'} first, because in {cell(*where)}."
        )
    return next(iter(orders), None)


def _doubt_year_first(roles: Roles, used: dict[Column, list[Written | None]]) -> None:
    """Doubt dates such as 23/01/05 if they make sense with the year first too."""
    latest = written(roles.request.as_of or "") or Written(datetime.now().year, 12, 31)
    days, years = {}, []
    for column, dates in used.items():
        other = [date and written(f"20{text}") for date, text in zip(dates, column.texts, strict=True)]
        for date, swapped in zip(dates, other, strict=True):
            if date and not (
                date.short_year and swapped and swapped.moment(None) and swapped.year <= latest.year
            ):
                return
            years += [(date.year, swapped.year)] if date and swapped else []
        days[column] = np.array([_seconds(date, None)[0] for date in other], dtype=float)[column.codes]
    if not years or (days[roles["end"]] < days[roles["start"]]).any():
        return
    message = (
        f"In {roles.table.name_row(0)}, {roles['start'].holds(0)}, whose year could be first or last. Write "
        f"years with four digits, or if it is last, give {option('dayfirst', True)} or "
        f"{option('dayfirst', False)}."
    )
    span_if_last, span_if_first = np.ptp(years, axis=0)
    if span_if_first <= span_if_last:
        raise DataError(message)
    roles.table.warnings.append(message)


def _doubt_placeholders(roles: Roles, moments: dict[str, _Moments]) -> None:
    """Warn of a date at the turn of a year that is far from the others, as a default for 'unknown' is."""
    days = {role: np.floor(one.wall / _DAY) for role, one in moments.items()}
    distinct = np.unique(np.concatenate([day[~np.isnan(day)] for day in days.values()]))
    turns = np.array([f"{_ORIGIN + timedelta(day):%m-%d}" in ("01-01", "12-31") for day in distinct], bool)
    span = 0 if turns.all() else np.ptp(distinct[~turns])
    for day in distinct[turns]:
        gaps, is_epoch = np.abs(distinct - day), abs(day) <= 1
        limit = 366 if is_epoch else max(span, 5 * 366)
        if (is_epoch or gaps.max() > limit) and not ((gaps > 1) & (gaps <= limit)).any():
            role, row = next(
                (role, row) for role in days for row in np.flatnonzero(days[role] == day).tolist()
            )
            roles.table.warnings.append(
                f"In {roles.table.name_row(row)}, {roles[role].holds(row)}, far from the other dates, and "
                "was read as it stands. If it is a placeholder, correct it, empty it or remove the row."
            )


def _doubt_unused_dates(roles: Roles, dayfirst: bool | None, start: _Moments, age: np.ndarray) -> None:
    """Warn of unused dates that all fall within their units' lives, where they could start or end a watch."""
    for column in filter(holds_dates, roles.free):
        wall = np.array([_seconds(written(text), dayfirst)[0] for text in column.texts], dtype=float)
        since = wall[column.codes] - start.wall
        if not (since > age + _DAY).any() and ((since >= _DAY) & (since <= age - _DAY)).any():
            roles.table.warnings.append(
                f"The unused column {column} holds dates within the units' lives. Give "
                f"{option('entry', column.name)} if failures were recorded only from then, "
                f"{option('as_of', column.name)} if only until then, or else {option('ignore', column.name)}."
            )


def _seconds(date: Written | None, dayfirst: bool | None) -> tuple[float | None, ...]:
    moment = date and date.moment(dayfirst)
    return ((moment - _ORIGIN).total_seconds(), date.offset, date.clock) if date and moment else (None,) * 3


def _moments(table: Table, column: Column, fields: list[Written | None], dayfirst: bool | None) -> _Moments:
    moments = _Moments(*np.array([_seconds(date, dayfirst) for date in fields], dtype=float)[column.codes].T)

    def fault(row: int) -> str:
        date = fields[column.codes[row]]
        if date and dayfirst is not None and date.dayfirst == (not dayfirst):
            return (
                f"{column.holds(row)}, which is no date with the {'day' if dayfirst else 'month'} first. "
                f"Correct it, or give {option('dayfirst', not dayfirst)}."
            )
        return (
            f"{column.holds(row)}, which is not a real date. Correct it, or empty it if it stands for none."
        )

    table.require(np.array([date is None for date in fields])[column.codes] | ~np.isnan(moments.wall), fault)
    return moments


def _age_when_seen(
    roles: Roles, moments: dict[str, _Moments], dayfirst: bool | None, notes: list[str]
) -> np.ndarray:
    """Return each unit's age in seconds at ``as_of``."""
    table, text, no_end = roles.table, roles.request.as_of, np.isnan(moments["end"].wall)
    if text is None:
        table.require(
            ~no_end,
            lambda row: (
                f"{roles['end'].holds(row)}, so the unit is still running. Give the date on which the "
                f"records were taken, such as {option('as_of', '2024-12-31')}."
            ),
        )
        return np.zeros(no_end.size)
    if "as_of" in roles:
        seen, checked = moments["as_of"], {"start": no_end}
        table.require(
            ~no_end | ~np.isnan(seen.wall),
            lambda row: f"{roles['end'].holds(row)} and {roles['as_of'].holds(row)}. Give one of the dates.",
        )
    else:
        date = written(as_text(text))
        if date and date.is_ambiguous and dayfirst is None:
            raise DataError(
                f"{option('as_of')} is {quote(text)}, whose day could be first or second. "
                "Write it as 2024-12-31."
            )
        order = date.dayfirst if date and date.dayfirst is not None else dayfirst
        if date is None or (moment := date.moment(order)) is None:
            raise DataError(
                f"{option('as_of')} is {quote(text)}, which is neither a date nor a column. "
                "Write it as 2024-12-31."
            )
        seen = _Moments(*np.array([_seconds(date, order)], dtype=float).T)
        checked, text = {"start": np.ones_like(no_end), "end": ~no_end}, str(moment).removesuffix(" 00:00:00")
        notes.append(f"A unit with no end was still running on {text}.")
    for role, rows in checked.items():
        after = moments[role].since(seen)
        _refuse_later(roles, role, rows & np.where(seen.clock > 0, after > 0, after >= _DAY), text)
    return np.maximum(seen.since(moments["start"]), 0)


def _refuse_later(roles: Roles, role: str, later: np.ndarray, as_of: str) -> None:
    roles.table.require(
        ~later,
        lambda row: (
            f"{roles[role].holds(row)}, after {option('as_of', as_of)}. "
            "Correct the row, or give the date on which the records were really taken."
        ),
    )


def _kinds(roles: Roles, no_end: np.ndarray) -> np.ndarray:
    """Read the status, which tells the units that left service unfailed from those that failed."""
    status = roles.status
    if status is None:
        return roles.kinds()
    try:
        kind = roles.kinds(optional=no_end)
    except DataError:
        # Unknown status words are harmless if they only repeat whether there is an end date.
        keys = np.array(list(map(status_key, status.texts)), dtype=object)[status.codes]
        ended, others = set(keys[~no_end]), set(keys[no_end])
        if roles.request.failed or len(ended) > 1 or not others or ended & others:
            raise
        for role in STATUS_ROLES:
            roles.pop(role, None)
        return roles.kinds()
    roles.table.require(
        np.where(no_end, np.isin(kind, [Kind.UNKNOWN, Kind.RUNNING]), kind != Kind.INTERVAL),
        lambda row: (
            f"{status.holds(row)}, but {roles['end'].holds(row)}. Give the date of the failure, correct the "
            f"status, or set it aside with {option('ignore', status.name)}."
        ),
    )
    return kind
