"""Parse dates as people write them, without guessing the order of day and month."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .table import MISSING, Column

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
_TIME_OF_DAY = re.compile(
    r"(?:t|,? (?:at )?|:)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(?:(z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?)$"
)
_IGNORED_WORDS = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]"
)
_PLACEHOLDERS = {(1899, 12, 30), (1899, 12, 31), (1900, 1, 1), (2099, 12, 31), (2999, 12, 31)}
_SERIALS = (25_569, 73_051)  # Excel's numbers for 1970 and 2100. Stata's, SAS's and R's dates lie below.


class DateFields(NamedTuple):
    """A date's fields. Where ``order_unknown`` is set, ``month`` and ``day`` are the first and second."""

    year: int
    month: int
    day: int
    order_unknown: bool = False
    short_year: bool = False
    clock: float | None = None  # seconds since midnight
    offset: float | None = None  # seconds ahead of UTC

    @property
    def dayfirst(self) -> bool | None:
        """The order that this date shows, if it shows one."""
        return self.month > 12 if self.order_unknown and (self.month > 12) != (self.day > 12) else None

    @property
    def is_ambiguous(self) -> bool:
        return self.order_unknown and self.month != self.day and 0 < self.month <= 12 and 0 < self.day <= 12

    def to_datetime(self, dayfirst: bool | None) -> datetime | None:
        """Return the local time, or None if the date is impossible or a placeholder."""
        month, day = (self.day, self.month) if self.order_unknown and dayfirst else (self.month, self.day)
        if (self.year, month, day) in _PLACEHOLDERS or not 1600 < self.year < 3000:
            return None
        try:
            return datetime(self.year, month, day) + timedelta(seconds=self.clock or 0)
        except ValueError:
            return None


@lru_cache(maxsize=1 << 14)
def parse_date(text: str) -> DateFields | None:
    """Split a date with a day, a month and a year into its fields, or return None for any other text."""
    text, clock, offset = text.casefold().lstrip("'"), None, None
    if len(text) > 60:
        return None
    if found := _TIME_OF_DAY.search(text):
        hour, minute, second, half, utc, sign, hours, minutes = found.groups()
        if int(hour) > (12 if half else 24) or int(minute) > 59:
            return None
        hour = int(hour) % 12 + (12 if half == "p" else 0) if half else int(hour)
        clock = 3600 * hour + 60 * int(minute) + float((second or "0").replace(",", "."))
        if sign or utc:
            offset = (-1 if sign == "-" else 1) * (3600 * int(hours or 0) + 60 * int(minutes or 0))
        text = text[: found.start()]
    text = _IGNORED_WORDS.sub(" ", text)
    if compact := re.fullmatch(r"((?:19|20)\d\d)([01]\d)([0-3]\d)", text):
        text = "-".join(compact.groups())
    parts = re.findall(r"[0-9]+|[^\W\d]+|[^-\u2013/., ']", text)
    digits = [part for part in parts if part.isascii() and part.isdecimal()]
    names = [MONTHS[part] for part in parts if part in MONTHS]
    if len(parts) != 3 or len(digits) < 2 or len(digits) + len(names) != 3:
        return None
    year_first = len(digits[0]) == 4
    year = digits.pop(0 if year_first else -1)
    if len(year) not in (2, 4) or any(len(part) > 2 for part in digits):
        return None
    month, day = *names, *map(int, digits)
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    return DateFields(full, month, day, not year_first and not names, len(year) == 2, clock, offset)


def from_serial(text: str, epoch: datetime) -> DateFields | None:
    """Return the date for which Excel stores this number, if it is a likely one."""
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
        days = float(text.replace(",", "."))
        if _SERIALS[0] <= days < _SERIALS[1]:
            day = epoch + timedelta(days=int(days))
            return DateFields(day.year, day.month, day.day, clock=round(days % 1 * 86_400, 3) or None)
    return None


def is_date(text: str) -> bool:
    """Say whether text is spelled as a date, and not as a number."""
    return not text.isdecimal() and parse_date(text) is not None


def is_calendar(values: np.ndarray) -> bool:
    """Say whether numbers could all be years, Excel's dates, or dates and timestamps in digits."""
    known = values[np.isfinite(values)]
    spans = (1900, 2100), _SERIALS, (19e6, 3e9)
    return bool(known.size) and any(((low <= known) & (known < high)).all() for low, high in spans)


def holds_dates(column: Column) -> bool:
    """Say whether most of a column's distinct cells are spelled as dates."""
    cells = [text for text in column.sample[:50] if text not in MISSING]
    return 2 * sum(map(is_date, cells)) > len(cells)
