"""The usual layout: a row for each unit or set of like units, with its age or the bounds on its life."""

import numpy as np

from .conventions import adopt_convention
from .numbers import Numbers
from .options import option
from .roles import Roles
from .rows import Rows, read_numbers
from .status import Kind
from .stray_ages import check_placeholder, check_summary_rows
from .table import Table

ALL_FAILED = "There is no status column, so every unit counts as failed."
_MARKED = "Read times marked with + or > as still running, and the others as failures."


def from_ages(roles: Roles) -> Rows:
    """Read a time or two bounds, with a status, an entry age and a count where there are any."""
    adopt_convention(roles)
    roles.find_all()
    numbers, _ = read_numbers(roles, "time", "lower", "upper", "entry", "count")
    kind, notes = roles.kinds(), []
    if "time" in roles:
        lower, upper = _from_times(roles, numbers["time"], kind)
        if roles.status is None:
            notes = [_MARKED if numbers["time"].above.any() else ALL_FAILED]
        check_summary_rows(roles, numbers["time"].values)
    else:
        if roles.adjust_bounds:
            roles.adjust_bounds(numbers["lower"].values, numbers["upper"].values, kind)
        lower, upper = _from_bounds(roles, numbers, kind)
    if roles.status is None:
        check_placeholder(roles, lower, upper)
    entry, count = (numbers[role].values if role in numbers else None for role in ("entry", "count"))
    return Rows(lower, upper, np.arange(lower.size), roles.time_label, entry, count, notes)


def _from_times(roles: Roles, times: Numbers, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds on each life, from its time and its censoring."""
    table, column, status = roles.table, roles["time"], roles.status
    running, left = times.above | (kind == Kind.RUNNING), times.below | (kind == Kind.LEFT)
    if status is not None:
        status.require(
            kind != Kind.INTERVAL,
            f"but {column} gives only one end of the interval. "
            f"Give both ends, in columns named by {option('lower')} and {option('upper')}.",
        )
        table.require(
            ~(times.above & (kind != Kind.RUNNING)) & ~(times.below & running),
            lambda row: f"{column.holds(row)} but {status.holds(row)}, and they disagree. Correct one.",
        )
    _refuse_left_at_zero(table, left, times.values)
    return np.where(left, 0.0, times.values), np.where(running, np.inf, times.values)


def _from_bounds(
    roles: Roles, numbers: dict[str, Numbers], kind: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    table, status = roles.table, roles.status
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
    reason = "the unit failed before age 0. Give the age at which it was found failed."
    table.require(~left | (age > 0), lambda _: reason)
