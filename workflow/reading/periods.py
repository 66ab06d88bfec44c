"""Place the labels of a Nevada chart's rows or columns on the calendar."""

import re
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from .dates import MONTHS, DateFields, from_serial, parse_date

_NAMES = {("month", 1): "months", ("month", 3): "quarters", ("month", 12): "years"}
_NAMES |= {("day", 1): "days", ("day", 7): "weeks"}
_NOUNS = dict.fromkeys(["w", "wk", "cw", "kw", "week"], "weeks") | dict.fromkeys(["m", "month"], "months")


class Periods(NamedTuple):
    """Where each label's period starts, counted in months, in days, or in no known unit."""

    starts: np.ndarray
    unit: str = ""
    length: int = 1  # 3 for labels that are quarters, and 12 for years
    has_year: bool = True
    noun: str = ""  # what plain numbers count, such as weeks, if their labels say
    codes: tuple[int, ...] = ()  # labels such as 2352, a year with its week or month

    @property
    def steps(self) -> np.ndarray:
        steps = np.diff(self.starts)
        # Without years, December to January is a step of 1. Up to 3 months backwards stays negative.
        return (steps + 3) % 12 - 3 if self.unit == "month" and not self.has_year else steps

    @property
    def step(self) -> int:
        return int(min(self.steps[self.steps > 0], default=self.length))

    @property
    def name(self) -> str:
        return _NAMES.get((self.unit, self.step), "periods")

    def out_of_step(self, step: int) -> int:
        """Return the position of the first label that is not ``step`` after the one before, or 0."""
        return next((int(index) + 1 for index in np.flatnonzero(self.steps != step)), 0)

    def shares_codes(self, other: "Periods") -> bool:
        """Say whether both are labelled from one series of years, or of codes such as 2313."""
        coded = (self.codes and other.codes) or self.length == other.length == 12
        return bool(
            coded and self.steps.all() and abs(self.lead(other)) <= max(other.starts.size, 13) * self.length
        )

    def lead(self, other: "Periods") -> int:
        """Return how long after the other's first period this one's first starts."""
        if self.codes and other.codes:
            if self.codes[0] in other.codes:
                return int(other.starts[other.codes.index(self.codes[0])] - other.starts[0])
            if _starts_a_year(np.array([self.codes[0], other.codes[0]])).all():
                return -1
        return int(self.starts[0] - other.starts[0])


def parse_periods(labels: list[str], epoch: datetime) -> list[Periods]:
    """Return the ways to read the labels, with those in even and usual steps first."""
    labels = [label.casefold().removesuffix(".0") for label in labels]
    dates = [one for label in labels if (one := parse_date(label) or from_serial(label, epoch))]
    found = _of_dates(dates) if len(dates) == len(labels) else _of_words(labels)
    return sorted(found, key=lambda periods: (np.unique(periods.steps).size, periods.name == "periods"))


def _of_dates(dates: list[DateFields], has_year: bool = True) -> list[Periods]:
    """Read full dates as days or as months, with the day first and with the month first."""
    found = []
    for dayfirst in (True, False):
        days = [moment for one in dates if (moment := one.to_datetime(dayfirst))]
        if len(days) == len(dates):
            months = np.array([12 * day.year + day.month - 1 for day in days])
            by_month = Periods(months, "month", 1, has_year)
            by_day = Periods(np.array(list(map(date.toordinal, days))), "day", 1, has_year)
            weekly = set(by_day.steps) <= {1, 7, 14} or (len(days) > 3 and set(by_day.steps) == {28})
            if 0 in by_month.steps:
                found.append(by_day)
            else:
                found += [by_day, by_month] if weekly else [by_month]
    return found


def _of_words(labels: list[str]) -> list[Periods]:
    """Read labels such as Jan, Jan 22, 2024 Q1, 202401, 2024, 2352 or Week 7."""
    parts = [re.findall(r"[^\W\d]+|\d{1,8}", label) for label in labels]
    numbers = [[int(part) for part in found if part.isdecimal()] for found in parts]
    months = np.array([next((MONTHS[part] for part in found if part in MONTHS), 0) for found in parts])
    if months.all():
        if not all(numbers):
            return [Periods(months - 1, "month", has_year=False)]
        last = np.array([found[-1] for found in numbers])  # in "Jan 22", a year or a day
        as_years = Periods(12 * np.where(last < 100, last + 2000, last) + months - 1, "month")
        years = np.cumsum(np.diff(months, prepend=0) < 0)
        # No year is given, so try a leap day in the third year, the second and the first.
        days = [list(map(DateFields, (first + years).tolist(), months, last)) for first in (2022, 2023, 2024)]
        as_days = [periods for dates in days for periods in _of_dates(dates, has_year=False)]
        return [as_years, *(p for p in as_days if p.unit == "day" or as_years.out_of_step(as_years.step))]
    numbers = [list(divmod(found[0], 100)) if found[:1] > [190_000] else found for found in numbers]
    if {len(found) for found in numbers} not in ({1}, {2}):
        return []
    within, year = (np.array(list(map(pick, numbers))) for pick in (min, max))
    has_year = len(numbers[0]) == 2
    start_of_year = 12 * np.where(year < 100, year + 2000, year) if has_year else 0
    if within.max() <= 4 and all(re.search(r"(?<![a-z])q(tr|uarter)?(?![a-z])", label) for label in labels):
        return [Periods(start_of_year + 3 * (within - 1), "month", 3, has_year)]
    if has_year and year.min() > 1900 and within.max() <= 12 and not re.search("[a-z]", "".join(labels)):
        return [Periods(start_of_year + within - 1, "month")]
    new_year = _starts_a_year(within)
    if not has_year and year.min() > 1900 and year.max() < 2100 and not new_year.any():
        return [Periods(12 * year, "month", 12)]
    starts = np.cumsum([within[0], *np.where(new_year, 1, np.diff(within))])
    noun = next((_NOUNS[part] for part in parts[0] if part in _NOUNS), "")
    joined = 100 * year + within if has_year and year.min() > 1900 else within
    codes = tuple(joined.tolist()) if joined.min() > 100 else ()
    return [Periods(starts, has_year=has_year, noun=noun, codes=codes)]


def _starts_a_year(numbers: np.ndarray) -> np.ndarray:
    """Say of each step whether it passes a year's end, as 52 to 1 and 2352 to 2401 do."""
    year, period = np.divmod(numbers, 100)
    next_year = (np.diff(year) == 1) | (year[1:] + year[:-1] == 0)
    return next_year & (period[1:] <= 1) & np.isin(period[:-1], [4, 12, 52, 53])
