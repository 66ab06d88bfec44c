"""The reader's options, and how messages refer to them and to cells."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lifezoo.models._errors import DataError

OPTIONS: dict[str, str] = {
    "time": "column of ages at failure or when last seen running",
    "event": "status column in which 1, yes or true is a failure",
    "censored": "status column in which 1, yes or true is a survivor",
    "lower": "column of lower bounds on each life",
    "upper": "column of upper bounds on each life, empty for a survivor",
    "entry": "column of ages at which units came under observation",
    "count": "column of the number of units in each row",
    "group": "column of group labels",
    "failed": "status values that mean a failure, separated by commas; others are survivors",
    "ignore": "columns to leave unused, separated by commas",
    "decimal": "decimal mark, '.' or ','",
    "encoding": "encoding of a text file, such as cp1251",
    "sheet": "sheet of a workbook, by name or by number from 1",
}


def option(name: str, value: str | None = None) -> str:
    """Spell an option for both Python and the command line."""
    if value is None:
        return f"{name}= (--{name})"
    return f"{name}={value!r} (--{name} {value if value.isalnum() else repr(value)})"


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
    """What the caller said about the file, with every value as text."""

    columns: dict[str, str]
    failed: tuple[str, ...]
    ignore: tuple[str, ...]
    decimal: str | None
    encoding: str | None
    sheet: str | None

    @classmethod
    def checked(
        cls,
        columns: Mapping[str, object],
        failed: object,
        ignore: object,
        decimal: str | None,
        encoding: str | None,
        sheet: object,
    ) -> Request:
        """Refuse options that no file could satisfy."""
        named = {}
        for role, name in columns.items():
            if isinstance(name, Iterable) and not isinstance(name, str):
                raise DataError(f"{option(role)} takes the name of a column. Pass values to lz.LifeData.")
            if name is not None:
                named[role] = str(name)
        for first, second in (("event", "censored"), ("time", "lower"), ("time", "upper")):
            if first in named and second in named:
                raise DataError(f"Give {option(first)} or {option(second)}, not both.")
        if decimal not in (None, ".", ","):
            raise DataError(f"{option('decimal')} is {decimal!r}. Use '.' or ','.")
        if encoding is not None:
            try:
                "".encode(encoding)
            except (LookupError, ValueError):
                raise DataError(
                    f"{option('encoding')} is {encoding!r}, which is unknown. Use a name such as cp1251."
                ) from None
        return cls(
            named,
            _several(failed),
            _several(ignore),
            decimal,
            encoding,
            None if sheet is None else str(sheet),
        )


def _several(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple | set | range) else (str(value),)


def split_commas(items: Iterable[str], whole: Iterable[str]) -> list[str]:
    """Split each item at its commas, unless it is one of ``whole`` as it stands."""
    known = {text.casefold() for text in whole}
    parts = ([item] if item.strip().casefold() in known else item.split(",") for item in items)
    return [part.strip() for group in parts for part in group if part.strip()]
