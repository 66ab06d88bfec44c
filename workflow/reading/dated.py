"""Field records: a date on which each unit entered service, and another on which it failed."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...models.support.errors import DataError, plural
from .cutoffs import check_unit_beside_dates, named_as_cutoffs
from .dates import DateFields, from_serial, holds_dates, parse_date
from .numbers import holds_numbers, is_number, stray_text
from .options import SECONDS, option, quote
from .quantities import stated_unit
from .roles import STATUS_ROLES, Roles, column_named
from .rows import Rows, read_numbers
from .status import WORDS, Kind, status_key
from .table import MISSING, Column, Table, as_text

_EPOCH = datetime(1970, 1, 1)  # Unix's day 0, and the most common placeholder for an unknown date
_DAY = SECONDS["days"]


class _Timestamps(NamedTuple):
    """Local time since 1970, offset from UTC and time of day, in seconds. Each is NaN if it is not given."""

    local: np.ndarray
    offset: np.ndarray
    clock: np.ndarray

    def since(self, other: "_Timestamps") -> np.ndarray:
        return self.local - other.local - np.nan_to_num(self.offset - other.offset)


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
    if "entry" in numbers:
        check_unit_beside_dates(roles, "entry")
    dated = [role for role in ("start", "end", "as_of", "entry") if role in roles and role not in numbers]
    if "cutoff" not in roles:
        roles.assign("cutoff", [c for c in named_as_cutoffs(roles) if _is_dated(roles, c)])
    if "cutoff" in roles and _is_dated(roles, roles["cutoff"]):
        dated.append("cutoff")
    fields = {role: _fields(table, roles[role], role, notes) for role in dated}
    dayfirst = _is_dayfirst(roles, fields, notes)
    stamps = {role: _timestamps(roles[role], fields[role], dayfirst) for role in dated}

    _warn_of_placeholders(roles, stamps)
    start, end = stamps["start"], stamps["end"]
    roles["start"].require(
        ~np.isnan(start.local), "Give the date that it entered service, or remove the row."
    )
    age, no_end = end.since(start), np.isnan(end.local)
    table.require(
        ~(age < 0),
        lambda row: f"{roles['end'].holds(row)}, before the start: {roles['start'].holds(row)}. Correct one.",
    )
    kind = _kinds(roles, no_end)
    age = np.where(no_end, _age_when_seen(roles, stamps, dayfirst, notes), age) / SECONDS[request.unit]
    running = no_end | (kind == Kind.RUNNING)
    _warn_of_unused_dates(roles, dayfirst, start, age * SECONDS[request.unit])
    if at_once := int((~running & (age == 0)).sum()):
        notes.append(
            f"In {plural(at_once, 'row')} the end is the start, which is a failure at age 0. "
            "Most models need a positive age: add the time of day."
        )
    entry, count = (numbers[role].values if role in numbers else None for role in ("entry", "count"))
    if entry_dated:  # an entry date that is empty or before the start means no left truncation
        entry = np.fmax(stamps["entry"].since(start), 0) / SECONDS[request.unit]
    lower, upper = np.where(kind == Kind.LEFT, 0, age), np.where(running, np.inf, age)
    notes = [f"Ages are in {request.unit}.", *dict.fromkeys(notes)]
    rows = Rows(lower, upper, np.arange(age.size), request.unit, entry, count, notes)
    if "cutoff" in stamps:
        cutoff = np.nan_to_num(stamps["cutoff"].since(start) / SECONDS[request.unit], nan=np.inf)
        if "cutoff" in roles.settled or (upper <= cutoff).all():
            rows.cutoff = cutoff
        else:  # it may be the date of the records, so it is set aside with a warning
            column = roles.pop("cutoff")
            roles.aside.append(column)
            table.warnings.append(
                f"{column} was left unused, since some lives pass its dates. Give "
                f"{option('cutoff', column.name)} if only failures by then were recorded, "
                f"{option('as_of', column.name)} if the watch ended then, or {option('ignore', column.name)}."
            )
    return rows


def _is_dated(roles: Roles, column: Column) -> bool:
    """Say whether a column that could hold ages holds dates, which may be written as 20240630 or 45473."""
    if stated_unit(column):
        return holds_dates(column)
    cells, epoch = [text for text in column.sample if text not in MISSING], roles.table.epoch
    # Excel's numbers for dates are likely ages only in units shorter than a day.
    serial = SECONDS[roles.request.unit] >= _DAY or from_serial(roles["start"].text(0), epoch)
    return any(map(parse_date, cells)) or bool(serial and cells and all(from_serial(c, epoch) for c in cells))


def _fields(table: Table, column: Column, role: str, notes: list[str]) -> list[DateFields | None]:
    """Return the fields of each distinct cell, with None for one that gives no date."""
    fields, faulty = [], []
    for text in column.texts:
        if date := from_serial(text, table.epoch):
            notes.append(f"Read the numbers in {column} as Excel's dates.")
        date = date or parse_date(text)
        if date and date.short_year:
            notes.append("Read years of two digits as 1969 to 2068.")
        running = role == "end" and len(text) > 4 and WORDS.get(status_key(text)) == Kind.RUNNING
        fields.append(date)
        faulty.append(date is None and text.casefold() not in MISSING and not running)
    valid = ~np.array(faulty)[column.codes]
    column.require(valid, _fault(column.text(int(valid.argmin())), column))
    return fields


def _fault(text: str, column: Column) -> str:
    if reason := stray_text(text, column):
        return reason
    if is_number(text):
        return (
            "a number that is not a date. Write dates as 2024-03-15. If these are ages, name them with "
            f"{option('entry')} and {option('time')}, or with {option('lower')} and {option('upper')}."
        )
    return (
        "which is not a date with a day, a month and a year. Write it as 2024-03-15, or remove the row if it "
        "is a total or a comment."
    )


def _is_dayfirst(roles: Roles, fields: dict[str, list[DateFields | None]], notes: list[str]) -> bool | None:
    """Say whether the day comes first, from the caller, the columns in use, or the table's other dates."""
    if roles.request.dayfirst is not None:
        return roles.request.dayfirst
    used = {roles[role]: dates for role, dates in fields.items()}
    _check_year_first(roles, used)
    orders = _examples(used)
    ambiguous = orders.pop(None, None)
    if len(orders) > 1:
        raise DataError(
            f"In {orders[True]}, with the day first, but in {orders[False]}, with the month first. "
            "Write all dates in one order."
        )
    if ambiguous and not orders:
        others = [c for c in roles.table.columns if c not in [*used, *roles.aside] and holds_dates(c)]
        orders = _examples({column: list(map(parse_date, column.texts)) for column in others})
        orders.pop(None, None)
        if len(orders) != 1:
            raise DataError(
                f"In {ambiguous}, and the table does not show whether the day or the month comes first. "
                f"Give {option('dayfirst', True)} or {option('dayfirst', False)}."
            )
    for dayfirst, cell in orders.items():
        notes.append(f"Read dates with the {'day' if dayfirst else 'month'} first, because in {cell}.")
    return next(iter(orders), None)


def _examples(columns: dict[Column, list[DateFields | None]]) -> dict[bool | None, str]:
    """Describe the first cell with the day first (True), the month first (False), and either (None)."""
    found: dict[bool | None, str] = {}
    for column, dates in columns.items():
        for text, date in zip(column.texts, dates, strict=True):
            if date and date.dayfirst not in found and (date.dayfirst is not None or date.is_ambiguous):
                found[date.dayfirst] = column.cell(column.first_row(text))
    return found


def _check_year_first(roles: Roles, used: dict[Column, list[DateFields | None]]) -> None:
    """Refuse or warn of dates such as 23/01/05 if they make sense with the year first too."""
    as_of = parse_date(roles.request.as_of or "")
    last_year = as_of.year if as_of else datetime.now().year
    days, years = {}, []
    for column, dates in used.items():
        other = [date and parse_date(f"20{text}") for date, text in zip(dates, column.texts, strict=True)]
        for date, swapped in zip(dates, other, strict=True):
            if date is None:
                continue
            if not (date.short_year and swapped and swapped.to_datetime(None)) or swapped.year > last_year:
                return
            years.append((date.year, swapped.year))
        days[column] = np.array([_seconds(date, None)[0] for date in other], dtype=float)[column.codes]
    if not years or (days[roles["end"]] < days[roles["start"]]).any():
        return
    message = (
        f"In {roles['start'].cell(0)}, whose year could be first or last. Write years with four digits, "
        f"or if it is last, give {option('dayfirst', True)} or {option('dayfirst', False)}."
    )
    span_if_last, span_if_first = np.ptp(years, axis=0)
    if span_if_first <= span_if_last:
        raise DataError(message)
    roles.table.warnings.append(message)


def _warn_of_placeholders(roles: Roles, stamps: dict[str, _Timestamps]) -> None:
    """Warn of a date at the turn of a year that is far from the others, as a default for 'unknown' is."""
    days = {role: np.floor(one.local / _DAY) for role, one in stamps.items()}
    distinct = np.unique(np.concatenate([day[~np.isnan(day)] for day in days.values()]))
    new_year = np.isin([f"{_EPOCH + timedelta(day):%m-%d}" for day in distinct], ["01-01", "12-31"])
    span = 0 if new_year.all() else np.ptp(distinct[~new_year])
    for day in distinct[new_year]:
        gaps, is_epoch = np.abs(distinct - day), abs(day) <= 1
        limit = 366 if is_epoch else max(span, 5 * 366)
        if (is_epoch or gaps.max() > limit) and not ((gaps > 1) & (gaps <= limit)).any():
            role = next(role for role in days if day in days[role])
            roles.table.warnings.append(
                f"In {roles[role].cell(int((days[role] == day).argmax()))}, far from the other dates, and "
                "was read as it stands. If it is a placeholder, correct it, empty it or remove the row."
            )


def _warn_of_unused_dates(roles: Roles, dayfirst: bool | None, start: _Timestamps, age: np.ndarray) -> None:
    """Warn of unused dates within their units' lives, which could be dates of entry or of censoring."""
    for column in filter(holds_dates, roles.free):
        local = np.array([_seconds(parse_date(text), dayfirst)[0] for text in column.texts], dtype=float)
        since = local[column.codes] - start.local
        if not (since > age + _DAY).any() and ((since >= _DAY) & (since <= age - _DAY)).any():
            roles.table.warnings.append(
                f"The unused column {column} holds dates within the units' lives. Give "
                f"{option('entry', column.name)} if failures were recorded only from then, "
                f"{option('as_of', column.name)} if only until then, or else {option('ignore', column.name)}."
            )


def _seconds(date: DateFields | None, dayfirst: bool | None) -> tuple[float | None, ...]:
    moment = date and date.to_datetime(dayfirst)
    return ((moment - _EPOCH).total_seconds(), date.offset, date.clock) if date and moment else (None,) * 3


def _timestamps(column: Column, fields: list[DateFields | None], dayfirst: bool | None) -> _Timestamps:
    seconds = np.array([_seconds(date, dayfirst) for date in fields], dtype=float)
    stamps = _Timestamps(*seconds[column.codes].T)
    valid = np.array([date is None for date in fields])[column.codes] | ~np.isnan(stamps.local)
    date = fields[column.codes[valid.argmin()]]
    if date and dayfirst is not None and date.dayfirst == (not dayfirst):
        first, advice = "day" if dayfirst else "month", option("dayfirst", not dayfirst)
        column.require(valid, f"which is no date with the {first} first. Correct it, or give {advice}.")
    column.require(valid, "which is not a real date. Correct it, or empty it if it stands for none.")
    return stamps


def _age_when_seen(
    roles: Roles, stamps: dict[str, _Timestamps], dayfirst: bool | None, notes: list[str]
) -> np.ndarray:
    """Return each unit's age in seconds at ``as_of``."""
    table, text, no_end = roles.table, roles.request.as_of, np.isnan(stamps["end"].local)
    if text is None:
        roles["end"].require(
            ~no_end,
            "so the unit is still running. Give the date on which the records were taken, "
            f"such as {option('as_of', '2024-12-31')}.",
        )
        return np.zeros(no_end.size)
    if "as_of" in roles:
        seen, checked = stamps["as_of"], {"start": no_end}
        table.require(
            ~no_end | ~np.isnan(seen.local),
            lambda row: f"{roles['end'].holds(row)} and {roles['as_of'].holds(row)}. Give one of the dates.",
        )
    else:
        date = parse_date(as_text(text))
        order = date.dayfirst if date and date.dayfirst is not None else dayfirst
        ambiguous = date and date.is_ambiguous and dayfirst is None
        if ambiguous or date is None or (moment := date.to_datetime(order)) is None:
            if ambiguous:
                fault = "whose day could be first or second"
            else:
                fault = "which is neither a date nor a column"
            raise DataError(f"{option('as_of')} is {quote(text)}, {fault}. Write it as 2024-12-31.")
        seen = _Timestamps(*np.array([_seconds(date, order)], dtype=float).T)
        checked, text = {"start": np.ones_like(no_end), "end": ~no_end}, str(moment).removesuffix(" 00:00:00")
        notes.append(f"A unit with no end was still running on {text}.")
    for role, rows in checked.items():
        after = stamps[role].since(seen)
        roles[role].require(
            ~(
                rows & np.where(seen.clock > 0, after > 0, after >= _DAY)
            ),  # a bare date includes its whole day
            f"after {option('as_of', text)}. "
            "Correct the row, or give the date on which the records were really taken.",
        )
    return np.maximum(seen.since(stamps["start"]), 0)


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
