"""Decide which column plays which role, from the options first and the names second."""

import re

from lifezoo._reading._names import mentions_time, role_of
from lifezoo._reading._numbers import holds_numbers
from lifezoo._reading._options import Request, listing, option, quote, split_commas
from lifezoo._reading._status import FLAGS, WORDS, status_key
from lifezoo._reading._table import Column, Table, as_text
from lifezoo.models._errors import DataError

STATUS_ROLES = ("event", "censored", "status")


def assign(table: Table, request: Request) -> tuple[dict[str, Column], list[Column]]:
    """Return the column for each role, and those left over that the caller did not set aside."""
    roles = {role: _find(table, name, role) for role, name in request.columns.items()}
    taken: dict[Column, str] = {}
    for role, column in roles.items():
        if role != "group" and taken.setdefault(column, role) != role:
            raise DataError(f"{option(taken[column])} and {option(role)} both name {column}. Change one.")
    names = [column.name for column in table.columns]
    ignored = [_find(table, name, "ignore") for name in split_commas(request.ignore, names)]
    free = [column for column in table.columns if column not in ignored and column not in taken]

    def named(*wanted: str) -> list[Column]:
        found = [column for column in free if column.named and role_of(column.name) in wanted]
        others = [column for column in found if column is not roles.get("group")]
        # Grouping by the status must not turn survivors into failures.
        return others or (found if "event" in wanted else [])

    def take(role: str, candidates: list[Column]) -> None:
        if len(candidates) > 1:
            flag = "event" if role in STATUS_ROLES else role
            raise DataError(
                f"The columns {listing(column.name for column in candidates)} could each be the "
                f"{'status' if role in STATUS_ROLES else role}. Choose one with {option(flag)}"
                + (f" or {option('censored')}." if role in STATUS_ROLES else ".")
            )
        if candidates:
            roles[role] = candidates[0]
            free.remove(candidates[0])

    if "time" not in roles:
        times = named("time")
        times = [column for column in times if holds_numbers(column)] or times
        if "lower" in roles or "upper" in roles or (named("lower") and named("upper")):
            if "lower" not in roles and "upper" not in roles and any(map(holds_numbers, times)):
                raise DataError(
                    f"Both {times[0]} and the bounds {named('lower')[0]} and {named('upper')[0]} could give "
                    f"the lives. Choose {option('time')}, or {option('lower')} and {option('upper')}."
                )
            for bound in ("lower", "upper"):
                take(bound, [] if bound in roles else named(bound))
                if bound not in roles:
                    raise DataError(f"Bounds come in pairs. Name the other column with {option(bound)}.")
        else:
            take("time", times or _unusual_time(table, [c for c in free if c is not roles.get("group")]))
    if not roles.keys() & set(STATUS_ROLES):
        if found := named(*STATUS_ROLES):
            take(role_of(found[0].name) or "status", found)
        else:
            take("status", [column for column in free if _spells_out_status(column)])
    if request.failed and not roles.keys() & set(STATUS_ROLES):
        raise DataError(f"{option('failed')} needs a status column. Name it with {option('event')}.")
    for role in ("entry", "count", "group"):
        if role not in roles:
            # A column called Units may hold "hours".
            take(role, [c for c in named(role) if c.name.casefold() != "units" or holds_numbers(c)])
    return roles, [column for column in free if column is not roles.get("group")]


def _find(table: Table, name: str, role: str) -> Column:
    wanted = as_text(name)
    found = [column for column in table.columns if column.name == wanted]
    found = found or [column for column in table.columns if column.name.casefold() == wanted.casefold()]
    if len(found) > 1:
        raise DataError(f"{len(found)} columns are named {quote(name)}. Rename all but one.")
    if not found:
        names = listing((column.name for column in table.columns), 30)
        raise DataError(f"There is no column {quote(name)}. Give {option(role)} one of {names}.")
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
    )


def _spells_out_status(column: Column) -> bool:
    """Words such as Failed and Suspended identify a status column whatever its name."""
    keys = {status_key(text) for text in column.sample}
    if not keys <= WORDS.keys():
        return False
    if keys == {"f", "s"}:
        return True
    # Pass and Fail may be the result of some other test, and Left and Right may be sides.
    plain = any(
        key.startswith(("cens", "susp", "surviv")) or key.endswith(("running", "censored")) for key in keys
    )
    return plain or keys == {"failed"}
