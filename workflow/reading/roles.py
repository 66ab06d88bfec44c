"""Decide which column plays which role, from the options first and the names second."""

import re
from collections.abc import Callable

import numpy as np

from ...models.data.steps import START, in_step
from ...models.support.errors import DataError
from .dates import holds_dates
from .names import TIME_ROLES, bracketed, is_age_or_period, mentions_time, role_of, words
from .numbers import holds_numbers, trial_numbers
from .options import Request, listing, option, quote, split_commas
from .status import FLAGS, WORDS, Kind, holds_flags, keys_of, kinds, status_key
from .table import Column, Table, as_text

STATUS_ROLES = ("event", "censored", "status")
# These describe a row in any layout, and their column may have another role too.
LABEL_ROLES = ("group", "mode", "id")


class Roles(dict[str, Column]):
    """The column for each role, which starts as the caller's choices and grows as a layout finds the rest."""

    def __init__(self, table: Table, request: Request) -> None:
        super().__init__({role: column_named(table, name, role) for role, name in request.columns.items()})
        self.table, self.request = table, request
        taken: dict[Column, str] = {}
        for role, column in self.items():
            if role not in LABEL_ROLES and taken.setdefault(column, role) != role:
                raise DataError(f"{option(taken[column])} and {option(role)} both name {column}. Change one.")
        names = split_commas(request.ignore, [column.name for column in table.columns])
        self.ignored = [column_named(table, name, "ignore") for name in names]
        self.covariates = self._with_steps(self._named_covariates())
        self.aside = [*self.ignored, *self.covariates.values()]
        self.settled = set(self)  # the roles that no unused column is suspected of having
        self.claimed: list[Column] = []  # columns that a layout reads under no role
        self.described: list[str] = []  # how the notes describe those columns
        self.coding = ""  # what the status's values meant, in words
        # What another program's convention adds to the usual reading:
        self.codes: dict[str, Kind] | None = None
        self.adjust_bounds: Callable[[np.ndarray, np.ndarray, np.ndarray], None] | None = None

    def _named_covariates(self) -> dict[str, Column]:
        """Return the covariates under the caller's spelling, which is the one that a formula uses."""
        table, in_use = self.table, [*self.values(), *self.ignored]
        marked = {name: column_named(table, name, "covariates") for name in table.covariates}
        names = split_commas(self.request.covariates, [column.name for column in table.columns])
        named = {name: column_named(table, name, "covariates") for name in names}
        for role in self.keys() & {*TIME_ROLES, *STATUS_ROLES, "end"}:
            if self[role] in named.values():
                raise DataError(
                    f"{self[role]} is given as {option(role)} and as a covariate. A life cannot explain "
                    "itself, so change one."
                )
        return {name: column for name, column in marked.items() if column not in in_use} | named

    def _with_steps(self, covariates: dict[str, Column]) -> dict[str, Column]:
        """Add the covariates that have columns such as "step 2: volts", each with all of its steps."""
        table, spelling = self.table, {column: name for name, column in covariates.items()}
        by_name = {column.name.casefold(): column for column in table.columns}
        for column in table.columns:
            found = re.fullmatch(r"(?i)step ([2-9]|[1-9]\d{1,2}): (.+)", column.name)
            if not found or column in self.ignored or not (first := by_name.get(found[2].casefold())):
                continue
            start = in_step(int(found[1]), START)
            if first in spelling or (start in by_name and first not in [*self.values(), *self.ignored]):
                name = spelling.get(first, first.name)
                covariates |= {name: first, start: column_named(table, start, "covariates")}
                covariates[in_step(int(found[1]), name)] = column
        return covariates

    @property
    def free(self) -> list[Column]:
        """The columns that are neither in use nor set aside."""
        in_use = [*self.values(), *self.aside, *self.claimed]
        return [column for column in self.table.columns if column not in in_use]

    @property
    def status(self) -> Column | None:
        return next((self[role] for role in STATUS_ROLES if role in self), None)

    @property
    def time_label(self) -> str:
        if "time" in self:
            return self["time"].name if self["time"].named and not self["time"].name.isdigit() else "time"
        unit = bracketed(self["lower"].name) or bracketed(self["upper"].name)
        return f"time ({unit})" if unit else "time"

    def named(self, *wanted: str) -> list[Column]:
        """Return the free columns whose names answer to any of these roles."""
        return [column for column in self.free if column.named and role_of(column.name) in wanted]

    def assign(self, role: str, candidates: list[Column]) -> None:
        """Give a role to its only candidate, if it has one."""
        if len(candidates) > 1:
            raise ambiguous_role(role, candidates)
        if candidates:
            self[role] = candidates[0]

    def find(self, *wanted: str) -> None:
        """Fill each of these roles that is open and has a column of its name."""
        for role in wanted:
            if role not in self:
                # A column called Units may hold "hours".
                found = [c for c in self.named(role) if c.name.casefold() != "units" or holds_numbers(c)]
                self.assign(role, found)

    def find_all(self) -> None:
        """Fill the open roles of a table of ages."""
        self._find_ages()
        self.find_status()
        self.find("entry", "count")

    def _find_ages(self) -> None:
        """Find the time, or both bounds."""
        if "time" in self:
            return
        times = self.named("time")
        times = [column for column in times if holds_numbers(column)] or times
        if not all(is_age_or_period(column.name) for column in times):
            times = [column for column in times if not self._is_year_or_month(column)]
        if "lower" in self or "upper" in self or (self.named("lower") and self.named("upper")):
            if "lower" not in self and "upper" not in self and any(map(holds_numbers, times)):
                lower, upper = self.named("lower")[0], self.named("upper")[0]
                raise DataError(
                    f"Both {times[0]} and the bounds {lower} and {upper} could give the lives. Choose "
                    f"{option('time', times[0].name)}, or {option('lower', lower.name)} and "
                    f"{option('upper', upper.name)}."
                )
            for bound in ("lower", "upper"):
                self.find(bound)
                if bound not in self:
                    raise DataError(f"Bounds come in pairs. Name the other column with {option(bound)}.")
        else:
            self.assign("time", times or _unusual_time(self.table, self.free))
            self._refuse_calendar(self["time"])

    def _is_year_or_month(self, column: Column) -> bool:
        span = {"year": range(1800, 2200), "month": range(1, 13)}.get(" ".join(words(column.name)))
        return span is not None and all(key.isdecimal() and int(key) in span for key in keys_of(column))

    def _refuse_calendar(self, time: Column) -> None:
        """Refuse a time column that may hold calendar weeks or years, and not ages."""
        period = is_age_or_period(time.name) and "age" not in words(time.name)
        if period or not holds_numbers(time):
            years = "year" in words(time.name) and (trial_numbers(self.table, time) > 1800).all()
            if years or len(list(filter(holds_dates, self.table.columns))) > 1:
                raise DataError(
                    f"{time} may be a place in the calendar and not an age. If it is the age, give "
                    f"{option('time', time.name)}.{_advice_on_dates(self.table)}"
                )

    def find_status(self) -> None:
        """Find the status, if there is one."""
        if self.status is None:
            # Grouping by the status must not turn survivors into failures.
            labels = [self[role] for role in LABEL_ROLES if role in self and self[role] not in self.aside]
            found = self.named(*STATUS_ROLES) or [c for c in labels if role_of(c.name) in STATUS_ROLES]
            if found:
                self.assign(role_of(found[0].name) or "status", found)
            elif found := [column for column in [*self.free, *labels] if _spells_out_status(column)]:
                self.assign("status", found)
            else:  # lifelines' name, which beside another status may mean anything
                observed = [column for column in [*self.free, *labels] if words(column.name) == ["observed"]]
                self.assign("event", [column for column in observed if holds_flags(column)])
        if self.request.failed and self.status is None:
            raise DataError(f"{option('failed')} needs a status column. Name it with {option('event')}.")

    def kinds(self, optional: np.ndarray | bool = False) -> np.ndarray:
        """Return what the status says of each row, which is nothing if there is no status."""
        for role in self.keys() & set(STATUS_ROLES):
            kind, self.coding = kinds(self[role], role, self.request.failed, self.codes, optional)
            return kind
        return np.full(self.table.n_rows, Kind.UNKNOWN)


def ambiguous_role(role: str, candidates: list[Column]) -> DataError:
    """Return the error for columns that could each play one role."""
    status = role in STATUS_ROLES
    choices = [
        option("censored" if role_of(c.name) == "censored" else "event" if status else role, c.name)
        for c in candidates[:4]
    ]
    return DataError(
        f"The columns {listing(column.name for column in candidates)} could each be the "
        f"{'status' if status else role}. Choose one: {' or '.join(choices)}."
    )


def _advice_on_dates(table: Table) -> str:
    dated = list(filter(holds_dates, table.columns))
    if len(dated) < 2:
        return ""
    start, end = (column.name for column in dated) if len(dated) == 2 else (None, None)
    return (
        f" To subtract dates among {listing(column.name for column in dated)}, give {option('start', start)} "
        f"and {option('end', end)}, with {option('as_of')} if some units are still running."
    )


def column_named(table: Table, name: str, role: str) -> Column:
    """Return the column that an option names."""
    wanted = as_text(name)
    found = [column for column in table.columns if column.name == wanted]
    found = found or [column for column in table.columns if column.name.casefold() == wanted.casefold()]
    if len(found) > 1:
        raise DataError(f"{len(found)} columns are named {quote(name)}. Rename all but one.")
    if not found:
        names = listing((column.name for column in table.columns), 30)
        advice = "A covariate must be" if role == "covariates" else f"Give {option(role)}"
        raise DataError(f"There is no column {quote(name)}. {advice} one of {names}.")
    return found[0]


def _unusual_time(table: Table, free: list[Column]) -> list[Column]:
    """Find the time where no column has one of its usual names."""
    # Under a name such as "Suspension time", the rows are not failures.
    unknown = [c for c in free if role_of(c.name) is None and not re.search("(?i)susp|cens", c.name)]
    if len(table.columns) == 1 and (unknown or (free and role_of(free[0].name) == "event")):
        (column,) = free
        if unknown or not {status_key(text) for text in column.sample} <= FLAGS.keys():
            return free
    if likely := [column for column in unknown if mentions_time(column.name) and holds_numbers(column)]:
        return likely
    if not any(column.named for column in table.columns):
        raise DataError(
            f"In {table.name_row(0)}, data start with no header. Add one, or number the columns, as in "
            f"{option('time', '1')} and {option('event', '2')}. If each line is one number, give its "
            f"{option('decimal')} mark."
        )
    raise DataError(
        f"Found no time column among {listing((column.name for column in table.columns), 30)}. Name it with "
        f"{option('time')}, or name the bounds on each life with {option('lower')} and {option('upper')}."
        + _advice_on_dates(table)
    )


def _spells_out_status(column: Column) -> bool:
    """Say whether a column of any name holds only status words, such as Failed and Suspended."""
    keys = {status_key(text) for text in column.sample}
    if not keys <= WORDS.keys():
        return False
    # Pass and Fail may be the result of some other test, and Left and Right may be sides.
    censoring = any(re.search("^(cens|susp|surviv)|(running|censored)$", key) for key in keys)
    return censoring or keys in ({"f", "s"}, {"failed"})
