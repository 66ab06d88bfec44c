"""The reader's options, and how messages refer to them and to cells."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from operator import itemgetter
from typing import Any

from ...models.support.errors import DataError

OPTIONS: dict[str, str] = {
    "time": "column of ages at failure or when last seen running",
    "event": "status column in which 1, yes or true is a failure",
    "censored": "status column in which 1, yes or true is a survivor",
    "lower": "column of lower bounds on each life",
    "upper": "column of upper bounds on each life, empty for a survivor",
    "entry": "column of ages at which units came under observation",
    "cutoff": "column of the latest ages at which failures would have been recorded, empty for no limit",
    "count": "column of the number of units in each row",
    "group": "column of group labels",
    "covariates": "columns of conditions to keep, separated by commas; those of a formula always are",
    "mode": "column of failure modes",
    "id": "column that names each row's unit, where a unit has a row for each piece of its life",
    "mode_separator": "what separates a masked failure's candidate modes, such as '|'",
    "start": "column of dates on which units entered service",
    "end": "column of dates of failure, empty for a unit still running",
    "as_of": "date on which the units with no end were still running, or a column of such dates",
    "unit": "unit of ages made from dates: seconds, minutes, hours, days (default), weeks, months or years",
    "dayfirst": "whether 01/02/2024 is 1 February; needed only where no date in the table shows it",
    "shipped": "column of the number shipped, in a Nevada chart",
    "warranty": "age after which failures go unreported, such as 12 for a year in a monthly Nevada chart",
    "failed": "status values that mean a failure, separated by commas; others are survivors",
    "ignore": "columns to leave unused, separated by commas",
    "decimal": "decimal mark, '.' or ','",
    "encoding": "encoding of a text file, such as cp1251",
    "sheet": "sheet of a workbook, by name or by number from 1",
    "threshold": "the value at which a unit fails, for a file of readings of degradation",
    "value": "column of readings, or one for each unit or each time, separated by commas",
    "initial": "the mean reading of a new unit; by default it is found from the readings",
    "power": "the readings are linear in time to this power (default 1), or 'estimated'",
}
_COLUMNS = "time event censored lower upper entry cutoff count group mode id start end shipped"
SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,  # a twelfth of a year of 365.25 days
    "years": 31_557_600,
}
_EXCLUSIVE = [
    ("event", "censored"),
    *product(["time"], ["lower", "upper"]),
    *product(["start"], ["time", "lower", "upper"]),
    *product(["shipped"], ["time", "event", "censored", "lower", "upper", "entry", "count", "start"]),
]


def flag(name: str) -> str:
    """Return an option's command-line flag."""
    return f"--{name.replace('_', '-')}"


def option(name: str, value: str | int | None = None) -> str:
    """Spell an option for both Python and the command line."""
    if value is None:
        return f"{name}= ({flag(name)})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag(name if value else f'no_{name}')})"
    return f"{name}={value!r} ({flag(name)} {shlex.quote(str(value))})"


def quote(text: str) -> str:
    """Quote a cell or a name so that it fits in a one-line message."""
    return repr(text if len(text) <= 50 else f"{text[:47]}...")


def listing(texts: Iterable[str], most: int = 12) -> str:
    """Quote several cells or names."""
    items = list(texts)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + rest


@dataclass(frozen=True)
class Request:
    """What the caller said about the file."""

    columns: dict[str, str]
    failed: tuple[str, ...]
    ignore: tuple[str, ...]
    decimal: str | None
    encoding: str | None
    sheet: str | None
    as_of: str | None
    unit: str
    dayfirst: bool | None
    warranty: float | None
    covariates: tuple[str, ...]
    keep_leftovers: bool
    profiles: tuple[Any, ...] = ()
    mode_separator: str | None = None
    readings: dict[str, float | None] | None = None  # the threshold, initial and power
    values: tuple[str, ...] = ()

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Request:
        """Take the arguments of `read`, and refuse those that no file could satisfy."""
        named = {role: str(given[role]) for role in _COLUMNS.split() if given[role] is not None}
        for role in named:
            if isinstance(given[role], Iterable) and not isinstance(given[role], str):
                raise DataError(f"{option(role)} takes the name of a column. Pass values to lz.LifeData.")
        unit, dayfirst, decimal, encoding = itemgetter("unit", "dayfirst", "decimal", "encoding")(given)
        sheet, as_of = (None if given[key] is None else str(given[key]) for key in ("sheet", "as_of"))
        for first, second in _EXCLUSIVE:
            if first in named and second in named:
                raise DataError(f"Give {option(first)} or {option(second)}, not both.")
        if ("start" in named) != ("end" in named):
            raise DataError(
                f"Ages come from two columns of dates. Give {option('start')} and {option('end')}."
            )
        plural_unit = str(unit).strip().casefold().removesuffix("s") + "s"
        if plural_unit not in SECONDS:
            raise DataError(f"{option('unit')} is {unit!r}. Use one of {listing(SECONDS)}.")
        if dayfirst not in (None, True, False):
            raise DataError(f"{option('dayfirst')} is {dayfirst!r}. Use True or False.")
        for_dates = {"as_of": as_of, "dayfirst": dayfirst, "unit": None if plural_unit == "days" else unit}
        for name, value in for_dates.items():
            if value is not None and "start" not in named and not (name == "unit" and "shipped" in named):
                raise DataError(
                    f"{option(name)} is for ages made from dates. "
                    f"Name their columns with {option('start')} and {option('end')}, or leave it out."
                )
        if decimal not in (None, ".", ","):
            raise DataError(f"{option('decimal')} is {decimal!r}. Use '.' or ','.")
        if encoding is not None:
            try:
                "".encode(encoding)
            except (LookupError, ValueError):
                raise DataError(
                    f"{option('encoding')} is {encoding!r}, which is unknown. Use a name such as cp1251."
                ) from None
        separator = given["mode_separator"]
        if separator is not None and not (isinstance(separator, str) and separator and "mode" in named):
            raise DataError(f"{option('mode_separator')} takes text such as '|', and needs {option('mode')}.")
        failed, ignore = _several(given["failed"]), _several(given["ignore"])
        dates = as_of, plural_unit, None if dayfirst is None else bool(dayfirst)
        names, profiles = _without_profiles(given["covariates"])
        kept = _covariate_names(names), names is True, profiles
        warranty = _warranty(given["warranty"])
        rest = separator, _readings(given), _several(given["value"])
        return cls(named, failed, ignore, decimal, encoding, sheet, *dates, warranty, *kept, *rest)


def _readings(given: Mapping[str, Any]) -> dict[str, float | None] | None:
    """What `Readings` needs beside its columns, if the table is one of readings."""
    if given["threshold"] is None:
        if given["value"] is not None or given["initial"] is not None or given["power"] != 1:
            raise DataError(f"Readings need the value at which a unit fails. Give {option('threshold')}.")
        return None
    foreign = [name for name in (*_COLUMNS.split(), "warranty", "failed") if name not in ("time", "id")]
    for name in (name for name in foreign if given[name] is not None):
        raise DataError(f"{option(name)} is for lifetimes, and {option('threshold')} for readings. Drop one.")
    if _without_profiles(given["covariates"])[1]:
        raise DataError("Readings take no profile of steps. Give each covariate as a column.")
    path = {name: given[name] for name in ("threshold", "initial", "power")}
    for name, value in path.items():
        if isinstance(value, str):  # from the command line
            with suppress(ValueError):
                path[name] = None if (name, value) == ("power", "estimated") else float(value)
    return path


def _warranty(given: object) -> float | None:
    if given is None:
        return None
    with suppress(ValueError):
        if (age := float(str(given))) > 0:
            return age
    raise DataError(f"{option('warranty')} is {given!r}. Give a positive number, in the unit of the ages.")


def _without_profiles(given: Any) -> tuple[Any, tuple[Any, ...]]:
    from ...models.data.steps import Steps

    if not isinstance(given, Steps | list | tuple):
        return given, ()
    items = [given] if isinstance(given, Steps) else given
    return [x for x in items if not isinstance(x, Steps)], tuple(x for x in items if isinstance(x, Steps))


def _covariate_names(given: Any) -> tuple[str, ...]:
    if given is None or isinstance(given, bool):
        return ()
    if isinstance(given, Mapping) or hasattr(given, "columns") or hasattr(given, "iloc"):
        raise DataError(f"{option('covariates')} takes the names of columns. Pass values to lz.LifeData.")
    return _several(list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given)


def _several(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple | set | range) else (str(value),)


def split_commas(items: Iterable[str], whole: Iterable[str]) -> list[str]:
    """Split each item at its commas, unless it is one of ``whole`` as it stands."""
    known = {text.casefold() for text in whole}
    parts = ([item] if item.strip().casefold() in known else item.split(",") for item in items)
    return [part.strip() for group in parts for part in group if part.strip()]
