"""Tables that give, for each age, the number failed and the number withdrawn or inspected."""

import re

import numpy as np

from ...models.support.errors import DataError, plural
from .names import word_set, words
from .options import option
from .quantities import check_counts
from .roles import STATUS_ROLES, Roles
from .rows import Rows, read_numbers, whole_numbers
from .status import beyond_0_and_1, keys_of, status_key
from .table import Column

_NUMBER = word_set("number num no nr n qty quantity count units items parts")
_IGNORED_WORDS = _NUMBER | word_set("of found right still from test service")
_PLURALS = word_set("failures deaths events fails")
_TALLIES = {
    "n_failed": _PLURALS | word_set("failed died dead failure event observed cracked defective broken"),
    "n_running": word_set(
        "suspensions survivors withdrawals removals censored censor censorings suspended suspension survived "
        "surviving withdrawn removed unfailed running"
    ),
    "n_inspected": word_set("inspected tested examined checked"),
    "n_at_risk": word_set("risk atrisk"),
}
# What lifelines' event table and R's survfit work out from the numbers of units.
_ESTIMATES = word_set("removed entrance surv survival estimate lower upper conf std cumhaz")


def tally_role(column: Column) -> str | None:
    """Return the role of a column that is named and filled as numbers of units are."""
    found = set(words(column.name)) - _IGNORED_WORDS if column.named else set()
    found = {"risk"} if found == {"at", "risk"} else found
    role = next((role for role, known in _TALLIES.items() if len(found) == 1 and found <= known), None)
    return role if role and all(re.fullmatch(r"[\d,. ]*|=.*", key) for key in keys_of(column)) else None


def _tallies(roles: Roles, role: str) -> list[Column]:
    return [column for column in roles.free if tally_role(column) == role]


def _says_number(column: Column) -> bool:
    return "#" in column.name or not (_NUMBER | _PLURALS).isdisjoint(words(column.name))


def from_tallies(roles: Roles) -> Rows | None:
    """Read the numbers failed and withdrawn, unless they could be flags or the caller has said otherwise."""
    if roles.request.failed or roles.keys() & {"event", "censored", "count"}:
        return None
    failed, withdrawn, at_risk = (_tallies(roles, role) for role in ("n_failed", "n_running", "n_at_risk"))
    if at_risk and len(withdrawn) > 1:
        withdrawn = [column for column in withdrawn if words(column.name) != ["removed"]]
    if at_risk and len(failed) == 1 and not withdrawn and _says_number(failed[0]):
        raise DataError(
            f"{at_risk[0]} and {failed[0]} do not say when the survivors left. Add a column with the Number "
            "censored at each age, or give a row for each unit."
        )
    if len(failed) != 1 or len(withdrawn) != 1:
        return None
    # One column coded 1 and 2 could still be a status, so it is the survivors' numbers that settle it.
    if not (at_risk or _says_number(failed[0]) or beyond_0_and_1(withdrawn[0])):
        return None
    roles |= {"n_failed": failed[0], "n_running": withdrawn[0]}
    roles.assign("n_at_risk", at_risk)
    if at_risk:
        roles.aside += [column for column in roles.free if _ESTIMATES.intersection(words(column.name)[:1])]
    values = _read(roles, "n_failed", "n_running")
    if at_risk:
        _check_at_risk(roles, values["n_at_risk"], values["n_failed"] + values["n_running"])
    else:
        _check_withdrawn(roles, values["time"], values["n_failed"], values["n_running"])
    return _rows(roles, values, values["time"], values["n_running"])


def _check_withdrawn(roles: Roles, time: np.ndarray, failed: np.ndarray, running: np.ndarray) -> None:
    """Refuse or warn of survivors who may be the same units, counted again at each age."""
    column = roles["n_running"]
    if time[0] > time[-1]:
        time, failed, running = time[::-1], failed[::-1], running[::-1]
    later = np.diff(time) > 0  # a new group starts where the age falls
    fall = -np.diff(running)[later]
    if not (fall > 0).any() or re.search("withdraw|remov", column.name.casefold()):
        return
    # The survivors may be counted after or before each row's failures, and those may be running totals.
    losses = failed[1:][later], failed[:-1][later], np.diff(failed)[later]
    exact = any((fall == lost).all() for lost in losses)
    could_remain = not re.search("susp|cens", column.name.casefold())
    message = (
        f"{column} falls as units fail, so it may count the same units at each age. If so, give only those "
        "that left the test at each age, with all the rest in the last row. If each row is other units, "
        "name the column Withdrawn."
    )
    if exact and fall.size > 1:
        raise DataError(message)
    if could_remain and (exact or (fall.size > 1 and (fall >= losses[0]).all())):
        roles.table.warnings.append(message)


def _check_at_risk(roles: Roles, at_risk: np.ndarray, leaving: np.ndarray) -> None:
    """Refuse numbers at risk that imply late entries, or units that the other columns leave out."""
    left = at_risk - leaving
    valid = (left == np.append(at_risk[1:], 0)) | (left == 0)  # a new stratum starts where none are left
    for column in roles.table.columns:
        if words(column.name) == ["entrance"]:
            valid[1:] &= column.where(lambda text: status_key(text) in ("", "0"))[1:]
    roles["n_at_risk"].require(
        valid,
        "which the numbers failed and censored do not account for. If units entered late, give a row for "
        "each with its Entry age. Otherwise correct the numbers.",
    )


def from_inspections(roles: Roles) -> Rows | None:
    """Read the numbers inspected and found failed, where each unit was looked at once."""
    if roles.request.failed or roles.keys() & {"event", "censored", "lower", "upper"}:
        return None
    named_as_count = "count" in roles
    inspected = [roles["count"]] if named_as_count else _tallies(roles, "n_inspected")
    failed = _tallies(roles, "n_failed")
    if len(failed) != 1 or len(inspected) != 1 or tally_role(inspected[0]) != "n_inspected":
        return None
    # Beside a flag, the number tested may be a plain count, and beside a status it may be anything.
    is_tally = "inspected" in words(inspected[0].name) or _says_number(failed[0]) or beyond_0_and_1(failed[0])
    if not is_tally or not beyond_0_and_1(inspected[0]) or set(roles.named(*STATUS_ROLES)) - {*failed}:
        return None
    roles.pop("count", None)
    roles |= {"n_inspected": inspected[0], "n_failed": failed[0]}
    values = _read(roles, "n_inspected", "n_failed")
    time, seen, found = values["time"], values["n_inspected"], values["n_failed"]
    roles.table.require(
        (found <= seen) & ((time > 0) | (found == 0)),
        lambda row: (
            f"{failed[0].holds(row)}, {inspected[0].holds(row)} and {roles['time'].holds(row)}. Units can be "
            "found failed only among those inspected, and after age 0."
        ),
    )
    if not named_as_count and time.size > 1 and (np.diff(seen[np.argsort(time, kind="stable")]) <= 0).all():
        raise DataError(
            f"{inspected[0]} never rises with age, so the same units may have been inspected repeatedly. "
            "If so, give the bounds on each life in columns Lower, Upper and Count. If each row is other "
            f"units, give {option('count', inspected[0].name)}."
        )
    rows = _rows(roles, values, np.zeros(time.size), seen - found)
    rows.notes.insert(0, "Each unit was taken to be inspected once, so one found failed is left-censored.")
    return rows


def _read(roles: Roles, first: str, second: str) -> dict[str, np.ndarray]:
    """Return the ages, any entry ages and the numbers of units, by role."""
    roles.find_all()
    if "time" not in roles or roles.status is not None or "count" in roles:
        raise DataError(
            f"{roles[first]} and {roles[second]} look like numbers of units, which go with one time column "
            "and no other status or count. Give each its own rows, or set columns aside with "
            f"{option('ignore')}."
        )
    roles.settled.add("status")
    tallies = {role: roles[role] for role in _TALLIES if role in roles}
    ages, decimal = read_numbers(roles, "time", "entry", beside=tuple(tallies.values()))
    marked = ages["time"].above | ages["time"].below
    roles["time"].require(~marked, "Beside numbers of units, write the age alone.")
    check_counts(roles.table, decimal, list(tallies.values()))
    counts = {role: whole_numbers(column, decimal) for role, column in tallies.items()}
    return counts | {role: numbers.values for role, numbers in ages.items()}


def _rows(roles: Roles, values: dict[str, np.ndarray], earliest: np.ndarray, running: np.ndarray) -> Rows:
    """Each line gives a row of failures between ``earliest`` and its time, and a row of survivors."""
    time, counts = values["time"], np.column_stack([values["n_failed"], running])
    if not counts.any():
        raise DataError("There are no data: every number of units is zero. Give at least one unit.")
    lower, upper = np.column_stack([earliest, time]), np.column_stack([time, np.full(time.size, np.inf)])
    rows = Rows.from_counts(lower, upper, counts, roles.time_label)
    if "entry" in values:
        rows.entry = values["entry"][rows.line]
    if empty := int((counts == 0).all(axis=1).sum()):
        rows.notes.append(f"Left out {plural(empty, 'row')} with no units.")
    return rows
