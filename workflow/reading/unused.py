"""Check whether a column that was left unused could be the time, a status, a count, a bound or an entry age.

The table is refused if the column's name and values agree on such a role, or if its values alone leave no
other explanation. If they merely fit the role, there is a warning, unless the column is named as a covariate.
"""

import re
from typing import NamedTuple

import numpy as np

from ...models.support.errors import DataError
from .dates import is_calendar
from .names import (
    SUMMARY,
    hints_at_time,
    is_age_or_period,
    is_unit,
    mentions_time,
    names_covariate,
    names_shipments,
    role_of,
    unit_of,
    words,
)
from .numbers import trial_numbers
from .options import listing, option
from .roles import LABEL_ROLES, Roles, ambiguous_role
from .rows import Rows, is_row_number
from .status import FLAGS, WORDS, Kind, beyond_0_and_1, holds_flags, keys_of, status_key
from .table import MISSING, Column
from .tallies import tally_role

_STATUS_NAME = re.compile(
    r"\b(fail|cens|susp|surviv|status|event|dead|death|died|alive|running|broke|outcome|remov|return)"
)
_VAGUE_NAME = re.compile(r"\b(state|result|condition|fate|delta|flag|indicator|observed|code|d|e|fustat)\b")
_DETAIL_NAME = re.compile(r"\b(mode|cause|reason|date|description|mechanism|location|id)\b")
_COUNT_NAME = re.compile(
    r"\b(counts?|qty|quantit\w+|freq\w*|units|inspected|tested|at risk|(fleet|group|batch|lot|sample) size)\b"
    r"|^(number|num|no|nr|n)\b|^(failures|events|deaths|suspensions|survivors|total|#)$"
)
_SERIALS = ("no", "nr", "#")
_WEIGHT_NAME = re.compile(r"^((case|sampl|survey|freq|prob)\w* )?([fpa]?weights?|wts?|wgt|ipt?c?w|w)( \d)?$")
_ENTRY_NAME = re.compile(r"\b(t?start|begin|entry|enter|l?trunc|at install)|^(tl|xl|t(ime)? ?0|lb|t ?min)$")
_RIGHT_TRUNCATION = re.compile(r"^(tr|rt)$|\br ?trunc|\b(right|upper) ?trunc|\btrunc\w* (right|upper|r)\b")


class _Unused(NamedTuple):
    """An unused column, with its name in lower-case words and its number, or NaN, in each row."""

    column: Column
    name: str
    values: np.ndarray

    @property
    def is_covariate(self) -> bool:
        """Whether the name's main noun is a covariate's: true of 'Oven temp C', but not of 'Parts in lot'."""
        phrase = re.split(" (?:in|per|at) ", self.name)[0].split()
        nouns = [word for word in phrase if len(word) > 2 and word not in ("number", "name", "type", "code")]
        unit = self.column.name.partition("(")[2]
        return names_covariate(" ".join([*phrase[-1:], *nouns[-1:], unit]))


class _Suspicion(NamedTuple):
    """The role that a column may have and the option for it. A strong suspicion refuses the table."""

    reason: str
    is_strong: bool


def check_unused(roles: Roles, rows: Rows) -> None:
    """Raise, or add a warning to the table, for each unused column that could change the reading."""
    table = roles.table
    for column in [*roles.free, *(c for c in roles.covariates.values() if c not in roles.ignored)]:
        _refuse_summary_row(column)
    unused = [
        _Unused(c, (" ".join(words(c.name)) or c.name) if c.named else "", trial_numbers(table, c)[rows.line])
        for c in roles.free
    ]
    if "time" in roles and "time" not in roles.settled:
        others = [one.column for one in unused if _could_be_the_time(roles["time"], rows, one)]
        if others:
            raise ambiguous_role("time", sorted([roles["time"], *others], key=lambda column: column.position))
    for one in unused:
        suspicions = [found for check in _CHECKS if (found := check(roles, rows, one))]
        if not suspicions:
            continue
        column, strong = one.column, [found for found in suspicions if found.is_strong]
        reasons = ". It also ".join(found.reason for found in strong[:1] or suspicions)
        message = (
            f"The unused {'column ' if column.named else ''}{column} (holding {listing(column.texts[:3])}) "
            f"{reasons}. If it is something else, give {option('ignore', column.name)}."
        )
        if strong:
            raise DataError(message)
        table.warnings.append(message)


def _could_be_the_time(time: Column, rows: Rows, unused: _Unused) -> bool:
    column, name, values = unused
    numeric = (values > 0).any() and not (values < 0).any() and not holds_flags(column)
    if not name or not numeric or tally_role(column) or _ENTRY_NAME.search(name):
        return False
    if hints_at_time(column.name, is_age_or_period(time.name)) or role_of(column.name) == "time":
        return is_age_or_period(time.name) or not is_age_or_period(column.name)
    if words(time.name) == ["age"] and not names_covariate(column.name) and not is_row_number(column):
        # If the ages could be patients', any widely spread column could be the survival time.
        varied = np.unique(values).size > min(values.size / 2, 20) and np.nanmax(values) > 3 * values.min()
        return bool(varied and ((rows.lower >= 15) & (rows.lower <= 105)).all())
    return name == "t2" and words(time.name) in (["t"], ["t1"])


def _as_right_truncation(roles: Roles, rows: Rows, unused: _Unused) -> _Suspicion | None:
    column, name, limits = unused
    way = f"If only failures up to this age were recorded, give {option('cutoff', column.name)}"
    if re.search(r"\bcut ?offs?\b", name):  # which may also be a date, or the end of a test
        return _Suspicion(f"may be right truncation. {way}", False)
    abbreviates_something_else = len(name) == 2 and np.mean(limits < rows.lower) > 0.5
    if not _RIGHT_TRUNCATION.search(name) or not np.isfinite(limits).any() or abbreviates_something_else:
        return None
    return _Suspicion(f"looks like right truncation, without which lives come out too short. {way}", True)


def _as_status(roles: Roles, rows: Rows, unused: _Unused) -> _Suspicion | None:
    column, name, _ = unused
    if roles.status is not None or "status" in roles.settled or not column.filled.any():
        return None
    codes, running = column.codes[rows.line], np.isinf(rows.upper)
    if "end" in roles:  # the dates show who is still running, but not who left service unfailed
        ended = {status_key(column.texts[code]) for code in np.unique(codes[~running])}
        flags = _STATUS_NAME.search(name) and not _DETAIL_NAME.search(name) and holds_flags(column)
        mixed = len(ended) > 1 and bool(flags or ended & {"failed", "failure"})
        strong = _has_censored_word(ended) or mixed
    elif "upper" in roles and running.any() and not _STATUS_NAME.search(name):
        strong = _has_censored_word(keys_of(column))
    else:
        strong = _is_status(column, name)
    if running.any():  # the survivors' one value is also on some of the rows that were read as failures
        alike = codes == codes[running][0]
        possible = "end" in roles and alike[running].all() and running.sum() < alike.sum() < alike.size
        possible = possible and not unused.is_covariate
    else:
        oldest = rows.lower == rows.lower.max()  # a test that is stopped leaves its survivors at one age
        marks_the_oldest = 1 < oldest.sum() < oldest.size and (oldest == (codes == codes[oldest][0])).all()
        few = 1 < column.distinct.size <= min(3, codes.size - 1) and not (np.abs(unused.values) > 9).any()
        possible = marks_the_oldest or (not unused.is_covariate and (few or not column.filled.all()))
    if strong and tally_role(column) == "n_failed" and beyond_0_and_1(column):
        advice = f"Give {option('count', column.name)} if every unit failed, or add a column of Suspensions"
        return _Suspicion(f"may be a number of failures. {advice}", True)
    reason = (
        f"{'looks like' if strong else 'may be'} a status, without which survivors count as failures. Give "
        f"{option('event', column.name)} if 1 is a failure or {option('censored', column.name)} if it is a "
        f"survivor, adding {option('failed')} for codes of your own"
    )
    return _Suspicion(reason, strong) if strong or possible else None


def _has_censored_word(keys: set[str]) -> bool:
    """Say whether some value surely means a survivor. OK and Pass may be the result of another test."""
    return any(WORDS.get(key) == Kind.RUNNING and (len(key) > 5 or key == "+") for key in keys - {"passed"})


def _is_status(column: Column, name: str) -> bool:
    keys, filled = set(map(status_key, column.sample)), keys_of(column)
    survivors = any(WORDS.get(key) == Kind.RUNNING for key in filled)
    if _STATUS_NAME.search(name):  # but a failure mode or date on every row agrees that every unit failed
        return not _DETAIL_NAME.search(name) or survivors or bool(keys & (MISSING | {"0"}))
    if _has_censored_word(filled) or (len(keys) > 1 and filled & {"failed", "failure"}):
        return True
    if names_covariate(column.name) or (is_row_number(column) and column.position == 0):
        return filled in ({"f", "s"}, {"f", "c"})
    hinted = _VAGUE_NAME.search(name) is not None or (not name and column.position > 0)
    if len(keys) == 1:
        return hinted and survivors
    known = filled <= WORDS.keys() | FLAGS.keys() | {"*", "x"}
    coded = filled <= {"-1", "0", "1", "2", "3"} and not filled.isdisjoint({"-1", "0"})
    return known or (coded and not is_row_number(column)) or (hinted and len(keys) <= 3)


def _as_second_status(roles: Roles, rows: Rows, unused: _Unused) -> _Suspicion | None:
    """Look for what adds to the status: which failures are inexact, or how many more units survived."""
    column, keys = unused.column, keys_of(unused.column)
    if tally_role(column) == "n_running" and beyond_0_and_1(column) and "end" not in roles:
        reason = "Name neither a status nor a count, so that it is read beside a column called Failures"
        return _Suspicion(f"looks like numbers of survivors, which would be lost. {reason}", True)
    flagged = re.search(r"\b(left|interval) ?cens", unused.name) and any(FLAGS.get(key, True) for key in keys)
    spelled = keys & {"left censored", "interval censored"} or {"left", "exact"} <= keys
    if "time" in roles and (flagged or (spelled and not roles.settled & {"event", "censored"})):
        advice = f"Write Left for them in the status column, or give {option('lower')} and {option('upper')}"
        return _Suspicion(f"marks failures whose times are not exact. {advice}", True)
    return None


def _as_count(roles: Roles, rows: Rows, unused: _Unused) -> _Suspicion | None:
    column, name, values = unused
    known, weight = values[~np.isnan(values)], _WEIGHT_NAME.search(name)
    counted = rows.count is not None and not weight
    if (counted and (roles.status or np.isinf(rows.upper).any())) or "count" in roles.settled:
        return None
    row_numbers = is_row_number(column) and (column.position == 0 or known.size > 4 or name in _SERIALS)
    if (known == 1).all() or (known < 0).any() or np.isinf(known).any() or row_numbers:
        return None
    shipped = names_shipments(name) and name not in ("ship", "production") and not is_calendar(known)
    serial = name in _SERIALS and known.size > 2 and np.mean(np.diff(known) > 0) > 0.8
    # Rising numbers are serial numbers if they come first in the row, unless they leap at a survivor.
    leaps = serial and (np.isinf(rows.upper[1:]) & (values[1:] > 3 * values[:-1] + 10)).any()
    leads = serial and all(column.position < roles[role].position for role in roles.keys() - LABEL_ROLES)
    flag = holds_flags(column) and name.endswith("ed")
    named = bool(weight or shipped or _COUNT_NAME.search(name))
    covariate = names_covariate(column.name) and not re.search("size|qty|quantity|units", name)
    named = named and not (serial or flag or counted or covariate or is_row_number(column))
    if (known % 1 > 0).any():
        # The masses of people or parts lie in a narrow range, far above 1.
        mass = name in ("weight", "wt") and known.max() < 5 * known.min() > 100
        reason = "looks like weights, but a row can stand only for a whole number of units. Give whole counts"
        is_weight = named and not mass and (weight or re.fullmatch("freq|counts?|n .*", name))
        return _Suspicion(reason, True) if is_weight else None
    measured = unused.is_covariate or mentions_time(column.name)
    if not (named or leaps) and (measured or leads or not _could_be_counts(rows, values)):
        return None
    failures, survivors = values[np.isfinite(rows.upper)], values[np.isinf(rows.upper)]
    few_fail = failures.size > 2 and survivors.size > 0 and survivors.min() > 20 * failures.max() > 0
    chart = f", or {option('shipped', column.name)} for a Nevada chart" if shipped else ""
    advice = f"Give {option('count', column.name)} if the units in a row all fared alike{chart}"
    return _Suspicion(f"may be a number of units, but each row counts once. {advice}", named or few_fail)


def _could_be_counts(rows: Rows, values: np.ndarray) -> bool:
    known = np.nan_to_num(values, nan=1)  # a count of 1 is sometimes left blank
    if known.max() < 2 or is_calendar(values):
        return False
    if np.mean(known == 1) > 0.5:  # most rows are single units
        return True
    if np.isnan(values).any() or _are_serials(values) or _in_blocks(values):
        return False
    # Large numbers of units fail together only where ages are grouped, into intervals or equal steps.
    grouped = np.mean(rows.lower == rows.upper) < 0.5 or np.unique(np.diff(np.unique(rows.lower))).size == 1
    least = known.min()
    round_settings = np.mean(known % 5 == 0) > 0.9 and known.size >= 20 and np.ptp(known) > 0
    return not round_settings and (least < 15 or grouped or least < min(known.max() / 4, 1000))


def _are_serials(values: np.ndarray) -> bool:
    """Say whether values are serial numbers: mostly consecutive, and either sorted or equally frequent."""
    distinct, repeats = np.unique(values[np.isfinite(values)], return_counts=True)
    consecutive = distinct.size > 5 and np.mean(np.diff(distinct) == 1) > 0.6
    return bool(consecutive and (np.ptp(repeats) == 0 or (values[1:] >= values[:-1]).all()))


def _in_blocks(values: np.ndarray) -> bool:
    """Say whether values are the levels of an experiment, each of which fills several rows in a run."""
    runs = np.diff(np.flatnonzero(np.diff(values, prepend=-1, append=-1)))
    return bool(runs.size > 1 and (runs.min() > 2 or np.median(runs) > 3))


def _as_entry_or_bound(roles: Roles, rows: Rows, unused: _Unused) -> _Suspicion | None:
    column, name, values = unused
    ages = np.where(rows.lower > 0, rows.lower, rows.upper)
    given = ~np.isnan(values)
    role = role_of(column.name) if "time" in roles else None
    if not (values > 0).any() or "shipped" in roles or np.allclose(values[given], ages[given], rtol=0.01):
        return None
    if role in ("lower", "upper") and roles.named("lower" if role == "upper" else "upper"):
        return None  # the caller chose a time over a pair of bounds
    below, above = np.mean(values[given] <= ages[given]), np.mean(values[given] >= ages[given])
    could_enter, could_end = "entry" not in roles and below == 1, "time" in roles and above == 1
    # Under a full name such as "Start age", a few mistyped ages do not clear the column.
    fits = "entry" not in roles and "end" not in roles and below >= (0.5 if len(name) > 4 else 1)
    named = fits and _ENTRY_NAME.search(name) and not names_covariate(column.name)
    strong = bool(named or role in ("lower", "upper") or (could_end and np.isinf(values).any()))
    possible = could_end and role != "time" and _could_be_upper(roles, rows, unused)
    # Entry ages below a twentieth of the lives would hardly change a fit.
    if could_enter and np.nanmin(values) >= 0:
        possible = np.mean(values[values > 0] / ages[values > 0]) > 0.05
    patients = name == "age" and np.nanmedian(values) >= 18 and np.nanmax(values) <= 110
    other = unused.is_covariate or patients or _WEIGHT_NAME.search(name) or holds_flags(column)
    numbered = is_row_number(column) or (values.min() > 0 and _are_serials(values))
    if not strong and (other or numbered or not possible):
        return None
    reason = f"name both bounds with {option('lower')} and {option('upper')}"
    if could_end:
        reason += f", or {option('cutoff', column.name)} if later failures went unrecorded"
        return _Suspicion(
            f"is never below the time, so it may be a bound on the life. If so, {reason}", strong
        )
    reason = f"Give {option('entry', column.name)}, or {reason}"
    return _Suspicion(f"may be an age at entry or a lower bound on the life. {reason}", strong)


def _could_be_upper(roles: Roles, rows: Rows, unused: _Unused) -> bool:
    """Say whether values overlap the ages in range, or lie just above a possible lower bound."""
    others = (trial_numbers(roles.table, c)[rows.line] for c in roles.free if c is not unused.column)
    return np.nanmin(unused.values) < 1.25 * rows.lower.max() or any(
        not (lower > unused.values).any() and np.mean(lower > unused.values / 3) > 0.2 for lower in others
    )


def _as_units(roles: Roles, rows: Rows, unused: _Unused) -> _Suspicion | None:
    column, name, _ = unused
    cells = [text for text in column.sample if text not in MISSING]
    if roles.keys() & {"end", "shipped"} or 2 * sum(map(is_unit, cells)) <= len(cells):
        return None
    units = {unit_of(f"({text})") or text for text in cells}
    named = re.search(r"\b(units?|uom|measure)\b", name) is not None
    spelled = any(len(text) > 1 and is_unit(text) for text in cells)  # single letters may be labels
    if len(units) < 2 or not (spelled or (named and all(map(is_unit, cells)))):
        return None
    return _Suspicion("may give each age its own unit. Convert the ages to one unit", named)


_CHECKS = (_as_units, _as_right_truncation, _as_status, _as_second_status, _as_count, _as_entry_or_bound)


def _refuse_summary_row(column: Column) -> None:
    """Refuse a row labelled as a total, which would otherwise be read as one long-lived unit."""
    for row in range(max(column.cells.size - 10, 1), column.cells.size):
        # A word that recurs, as in "total" and "partial", describes the units.
        if SUMMARY.fullmatch(column.text(row)) and (column.codes == column.codes[row]).sum() == 1:
            raise DataError(
                f"In {column.cell(row)}, so the row looks like a summary. Remove it, or if it is a unit, "
                f"set the column aside with {option('ignore', column.name)}."
            )
