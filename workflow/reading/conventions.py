"""The tables that other programs write, recognised where their documentation leaves one meaning.

Each convention is given the columns by name, and returns the roles that it would give them, or None.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...models.support.errors import DataError, plural
from .dates import is_calendar
from .names import TIME_ROLES, is_age_or_period, role_of, words
from .numbers import decimal_mark, holds_numbers, parse, trial_numbers
from .options import Request, option
from .roles import LABEL_ROLES, STATUS_ROLES, Roles
from .status import SURPYVAL, Kind, holds_flags, keys_of, status_key
from .table import Column, Table

Named = dict[str, Column]
_PAIRS = [
    ("start", "stop"),
    ("tstart", "tstop"),
    ("time", "time2"),
    ("time1", "time2"),
    ("enter", "exit"),
    ("entry", "exit"),
    ("start time", "stop time"),
    ("start", "end"),
    ("start time", "end time"),
]


@dataclass
class _Convention:
    source: str | None  # whose it is, for the notes
    roles: Mapping[str, Column | None]
    codes: dict[str, Kind] | None = None
    adjust_bounds: Callable[[np.ndarray, np.ndarray, np.ndarray], None] | None = None
    settles: tuple[str, ...] = ()  # the roles that no unused column is then suspected of having


def adopt_convention(roles: Roles) -> None:
    """Fill the open roles from the first convention that fits the table and the caller's options."""
    labels = [roles[role] for role in LABEL_ROLES if role in roles]
    columns = [c for c in roles.table.columns if c.named and c not in roles.aside and c not in labels]
    keys = [c.name.casefold() if c.name.startswith("_") else " ".join(words(c.name)) for c in columns]
    named = {key: column for key, column in zip(keys, columns, strict=True) if keys.count(key) == 1}
    for recognise in _CONVENTIONS:
        if (convention := recognise(roles, named)) is None:
            continue
        offered = {role: column for role, column in convention.roles.items() if column is not None}
        if any(offered.get(role) is not roles[role] for role in TIME_ROLES if role in roles):
            continue
        if roles.status is None or (roles.request.failed and roles.status in offered.values()):
            roles.codes = convention.codes
        elif convention.codes and convention.adjust_bounds:
            continue
        for role, column in offered.items():
            is_open = roles.status is None if role in STATUS_ROLES else role not in roles
            if is_open and column not in roles.values():
                roles[role] = column
        roles.adjust_bounds = convention.adjust_bounds
        roles.settled.update(convention.settles)
        if convention.source:
            roles.table.notes.insert(0, f"The columns follow {convention.source}.")
        return


def _first(named: Named, *names: str) -> Column | None:
    return next((named[name] for name in names if name in named), None)


def _scikit_survival(roles: Roles, named: Named) -> _Convention | None:
    """An array of two fields: whether the event happened, then the time. Their names are free."""
    if not roles.table.is_structured or len(roles.table.columns) != 2 or roles.aside:
        return None
    event, time = roles.table.columns
    if not set(event.sample) <= {"true", "false"} or not holds_numbers(time):
        return None
    if role_of(event.name) == "censored" and roles.status is None:
        raise DataError(
            f"In scikit-survival's arrays True is a failure, but the field is named {event}. "
            f"Give {option('event', event.name)} if so, or {option('censored', event.name)}."
        )
    return _Convention("scikit-survival", {"time": time, "event": event}, settles=("time",))


def _stata(roles: Roles, named: Named) -> _Convention | None:
    """stset adds _t0, _t and _d, and keeps the columns that it made them from."""
    if not {"_t", "_d"} <= named.keys():
        return None
    found = {"time": named["_t"], "event": named["_d"], "entry": named.get("_t0")}
    return _Convention("Stata's stset", found, settles=("time", "event"))


def without_excluded_rows(table: Table, request: Request) -> Table:
    """Leave out the rows that Stata's stset marked as outside the analysis."""
    named = {column.name.casefold(): column for column in table.columns}
    ages = {request.columns.get(role, "_t").casefold() for role in (*TIME_ROLES, "start")}
    ignored = re.split(", ?", ",".join(request.ignore))
    if not {"_st", "_t", "_d"} <= named.keys() or ages != {"_t"} or "_st" in ignored:
        return table
    used = named["_st"].where(lambda text: status_key(text) != "0")
    if not used.any():
        raise DataError("There are no data: '_st' is 0 in every row, so stset excluded them all.")
    if not used.all():
        table.notes.append(f"Left out {plural(int((~used).sum()), 'row')} where '_st' is 0, as Stata does.")
    return table.take(np.flatnonzero(used))


def _surpyval(roles: Roles, named: Named) -> _Convention | None:
    """x, or xl and xr; c is 0 for a failure, 1 for a survivor, -1 and 2 for inexact failures; n; tl."""
    bounds = {"xl", "xr"} <= named.keys()
    if ("x" in named) == bounds or roles.named("time", *STATUS_ROLES):
        return None
    if "c" in named:
        if not keys_of(named["c"]) <= SURPYVAL.keys() | {"f", "c", "s"}:
            return None
    elif not bounds and not {"x"} < named.keys() <= {"x", "n", "tl", "tr"}:
        return None
    ages = {"lower": named["xl"], "upper": named["xr"]} if bounds else {"time": named["x"]}
    rest = {"status": named.get("c"), "count": named.get("n"), "entry": named.get("tl")}
    return _Convention("SurPyval", {**ages, **rest}, SURPYVAL, settles=("count",) if "n" in named else ())


def _reliability(roles: Roles, named: Named) -> _Convention | None:
    """The package's XCN format. Its FR and FNRN formats are lists side by side."""
    if not {"event time", "censor code", "number of events"} <= named.keys():
        return None
    found = {"time": named["event time"], "status": named["censor code"], "count": named["number of events"]}
    codes = {"0": Kind.FAILED, "1": Kind.RUNNING, "r": Kind.RUNNING}
    return _Convention("the reliability package", found, codes)


def _weibull_pp(roles: Roles, named: Named) -> _Convention | None:
    """A failure lies between Last Inspected and the end time, and a suspension is at the end time."""
    end = _first(named, "state end time", "time to f or s", "time failed")
    if end is None or "last inspected" not in named:
        return None

    def adjust(lower: np.ndarray, upper: np.ndarray, kind: np.ndarray) -> None:
        suspended = (kind == Kind.RUNNING) & (lower < upper) & np.isfinite(upper)
        lower[suspended] = upper[suspended]

    return _Convention("Weibull++", {"lower": named["last inspected"], "upper": end}, adjust_bounds=adjust)


def _two_ages(roles: Roles, named: Named) -> _Convention | None:
    """Two ages are entry and exit in R and lifelines, but bounds in Minitab, JMP and R's interval types."""
    pair = next((pair for pair in _PAIRS if set(pair) <= named.keys()), None)
    if pair is None:
        return None
    first, second = (named[key] for key in pair)
    if not holds_numbers(first) or not (holds_numbers(second) or not second.filled.any()):
        return None
    chose_others = any(roles[role] not in (first, second) for role in TIME_ROLES if role in roles)
    if chose_others or {"lower", "upper"} <= roles.keys():
        return None
    if roles.get("time") is first or roles.get("entry") not in (None, first):
        return None
    durations = [c for c in roles.named(*TIME_ROLES) if c not in (first, second) and holds_numbers(c)]
    if "time" not in roles and not all(is_age_or_period(column.name) for column in durations):
        return None  # they may only be the clock times between which a duration was measured
    a, b = trial_numbers(roles.table, first), trial_numbers(roles.table, second)
    status = roles.status or next(iter(roles.named(*STATUS_ROLES)), None)
    if status is None and "e" in named and holds_flags(named["e"]):
        status = named["e"]
    event = {"event": status} if status is named.get("e") else {}
    start_stop = _Convention("R's Surv, as ages at entry and exit", {"entry": first, "time": second, **event})
    bounds = _Convention("Minitab, JMP and R, as bounds on each life", {"lower": first, "upper": second})
    if "entry" in roles:
        start_stop.source = None
        return start_stop
    if np.isnan(a).all():
        if not roles.named("time") and "time" not in roles:  # name the cell that is not a number
            parse(first, decimal_mark(roles.table, [first]))
        return None
    calendar = is_calendar(np.concatenate([a, b]))
    unbounded = bool((~np.isfinite(a) | ~np.isfinite(b)).any())
    if not calendar and status is not None:
        codes = trial_numbers(roles.table, status)
        dummy = (b[codes != 3] == 1).all()  # R writes a time2 of 1 in every row that is not an interval
        has_intervals = 3 in codes and not (a < b).all()
        if pair[1] == "time2" and np.isin(codes, range(4)).all() and (dummy or has_intervals):
            return _r_intervals(first, second, status)
        if (a < b).all() and not unbounded and "end" not in pair[1]:
            return start_stop
    if "time" in roles:
        return None
    # Intervals with a few open ends could as well be when each unit was switched on and when it failed.
    starred = "*" in second.sample or (unbounded and pair[1] == "time2")
    like_bounds = not np.isfinite(a).all() or (a == b).any() or ("end" in pair[1] and roles.named("count"))
    if not calendar and (starred or (like_bounds and status is None)):
        return bounds
    raise DataError(
        f"{first} and {second} could be ages at entry and exit, or bounds on each life. Give "
        f"{option('entry', first.name)} and {option('time', second.name)}, or "
        f"{option('lower', first.name)} and {option('upper', second.name)}. If they are dates, give "
        f"{option('start', first.name)} and {option('end', second.name)}."
    )


def _r_intervals(first: Column, second: Column, status: Column) -> _Convention:
    def adjust(lower: np.ndarray, upper: np.ndarray, kind: np.ndarray) -> None:
        upper[kind != Kind.INTERVAL] = lower[kind != Kind.INTERVAL]  # R uses time2 for intervals only

    codes = {"0": Kind.RUNNING, "1": Kind.FAILED, "2": Kind.LEFT, "3": Kind.INTERVAL}
    found = {"lower": first, "upper": second, "status": status}
    return _Convention("R's Surv of type interval", found, codes, adjust)


def _lifelines(roles: Roles, named: Named) -> _Convention | None:
    """T or duration, E or observed, and whole weights for identical subjects."""
    time = roles.get("time") or _first(named, "t", "duration", "durations")
    event = _first(named, "e", "observed", "event observed")
    if time is None or event is None or not holds_numbers(time) or not holds_flags(event):
        return None
    if set(roles.named(*STATUS_ROLES)) - {event} or (event is named.get("e") and time is not named.get("t")):
        return None
    weights = named.get("weights")
    if weights and (roles.named("count") or not all(key.isdecimal() for key in keys_of(weights))):
        weights = None
    return _Convention("lifelines", {"time": time, "event": event, "count": weights})


def _r_clinical(roles: Roles, named: Named) -> _Convention | None:
    """Beside the time and the status of a clinical table, the patients' ages are a covariate."""
    time = _first(named, "time", "futime", "stime", "survtime")
    if time is None or "age" not in named or set(roles.named(*TIME_ROLES)) != {time, named["age"]}:
        return None
    ages = trial_numbers(roles.table, named["age"])
    ages = ages[~np.isnan(ages)]
    adults = ages.size and np.median(ages) >= 18 and ages.max() <= 110
    if not (adults and holds_numbers(time) and (roles.status or roles.named(*STATUS_ROLES))):
        return None
    return _Convention("R's survival tables, where 'age' is a covariate", {"time": time})


_CONVENTIONS = (
    _scikit_survival,
    _stata,
    _surpyval,
    _reliability,
    _weibull_pp,
    _two_ages,
    _lifelines,
    _r_clinical,
)
