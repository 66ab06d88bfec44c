"""Refuse a reading while a leftover column makes another one plausible.

Each doubt looks at a column's name and at its values, and returns the reason and the way out, or None.
"""

import re

import numpy as np

from ...models.errors import DataError
from .dates import is_calendar
from .names import (
    SUMMARY,
    hints_at_time,
    is_incidental,
    is_plain,
    names_shipments,
    role_of,
    words,
)
from .numbers import holds_numbers, is_number, rough
from .options import listing, option, quote
from .roles import Roles, holds_flags, rivals
from .rows import Rows, numbers_the_rows
from .status import FLAGS, WORDS, Kind, keys_of, status_key
from .table import MISSING, Column, Table
from .tallies import beyond_flags, tally_of

_STATUS_NAME = re.compile(
    r"\b(fail|cens|susp|surviv|status|event|dead|death|died|alive|running|broke|outcome|remov|return"
    r"|ausf[aä]ll|ausgefallen|zensiert|d[eé]faill|panne|fall[ao]\b|statut)"
)
_VAGUE_NAME = re.compile(
    r"\b(state|result|condition|delta|flag|indicator|observed|code|d|e|[fp]?stat|fustat|zustand|[eé]tat"
    r"|estado|disposition|relapse|churn(ed)?)\b"
)
_DETAIL_NAME = re.compile(r"\b(mode|cause|reason|date|description|mechanism|location|id)\b")
_FATES = re.compile(
    r"replaced|removed|returned|repaired|scrapped|retired|withdrawn|defective|active|intact|in use"
)
_COUNT_NAME = re.compile(
    r"\b(counts?|cnt|qty|quantity|freq|frequency|units|pcs|pieces|amount|repeats|multiplicity|occurrences"
    r"|inspected|tested|examined|checked|sampled|exposed|at risk|anzahl|menge|st[uü]ck(zahl)?|cantidad)\b"
    r"|^(number|num|no|nr|nb|n)\b|^(failures|events|deaths|suspensions|survivors)$"
    r"|^(how many.*|total|on test|nombre)$"
    r"|^(population|fleet|(fleet|group|batch|lot|sample) size|vehicles|items|parts|cases|samples|specimens)$"
)
_WEIGHT_NAME = re.compile(
    r"^((case|sampl\w+|survey|freq\w*|prob\w*|ipt?c?w?|stabili[sz]ed|inverse|row|obs\w*|unit|final) )*"
    r"([fpa]?weights?|wts?|wgt|ipt?c?w|w)( col\w*| \d)?$"
)
_START_NAME = re.compile(
    r"\b(t?start|begin|entry|enter|l?trunc)|\b(last|previous|prev) (ok|good|seen|check|insp|working)"
    r"|\b(age|hours|time|km|miles|mileage|cycles) (at|when) (install|purchase|enrol|recruit|first)"
    r"|^(initial|baseline|install\w*) (age|hours|time|km|miles|mileage|cycles)$"
)
_SHORT_START_NAME = re.compile(r"tl|xl|t ?0|time ?0|lb|t? ?min")
_UPPER_NAME = re.compile(r"xr|ub|t? ?max|until|(next|first) (bad|failed|insp\w*)|found failed( at)?")
_RIGHT_TRUNCATION = re.compile(r"^(tr|rt)$|\br ?trunc|\b(right|upper) ?trunc|\btrunc\w* (right|upper|r)\b")
_INEXACT_NAME = re.compile(r"\b(left|interval) ?cens")


def check_unused(roles: Roles, rows: Rows) -> None:
    """Raise if a column that nobody set aside could be the time, a bound, a count or a status."""
    unused = roles.free
    for column in [*unused, *(c for c in roles.covariates.values() if c not in roles.ignored)]:
        _refuse_summary_row(roles.table, column)
    guessed = "time" in roles and "time" not in roles.settled
    if others := [column for column in unused if guessed and _could_be_the_time(roles, column)]:
        raise rivals("time", sorted([roles["time"], *others], key=lambda column: column.position))
    for column in unused:
        name = " ".join(words(column.name)) if column.named else ""
        for doubt in (_truncation, _status, _inexact, _survivors, _count, _bound):
            if reason := doubt(roles, rows, column, name):
                raise DataError(
                    f"The column {quote(column.name) if column.named else column.name} (holding "
                    f"{listing(column.sample[:3])}) {reason}, or set it aside with "
                    f"{option('ignore', column.name)}."
                )


def _could_be_the_time(roles: Roles, column: Column) -> bool:
    time, table = roles["time"], roles.table
    if not column.named or not holds_numbers(column) or holds_flags(column) or tally_of(column):
        return False
    if _START_NAME.search(" ".join(words(column.name))):
        return False
    if hints_at_time(column.name, is_incidental(time.name)) or role_of(column.name) == "time":
        likely = is_incidental(time.name) or not is_incidental(column.name)
    elif words(time.name) == ["age"] and not is_plain(column.name) and not numbers_the_rows(column):
        # Where the ages could be people's, the life may be under a name that says nothing.
        ages, values = rough(table, time), rough(table, column)
        varied = (
            np.unique(values).size > min(values.size / 2, 20)
            and np.nanmax(values, initial=0) > 3 * values.min()
        )
        likely = bool(((ages >= 15) & (ages <= 105)).all() and varied)
    else:
        likely = words(column.name) == ["t2"] and words(time.name) in (["t"], ["t1"])
    return likely and not (rough(table, column) < 0).any()


def _truncation(roles: Roles, rows: Rows, column: Column, name: str) -> str | None:
    if not _RIGHT_TRUNCATION.search(name):
        return None
    limits = rough(roles.table, column)[rows.line]
    if not np.isfinite(limits).any() or (len(name) == 2 and np.mean(limits < rows.lower) > 0.5):
        return None
    return (
        "looks like right truncation, which no model here allows for, and without it lives would come out "
        "too short. Use data that were not selected by failing early"
    )


def _status(roles: Roles, rows: Rows, column: Column, name: str) -> str | None:
    if roles.status is not None or "status" in roles.settled:
        return None
    if "end" in roles:  # the dates show who is still running, but not who left service unfailed
        ended = {status_key(column.texts[code]) for code in np.unique(column.codes[np.isfinite(rows.upper)])}
        flags = _STATUS_NAME.search(name) and not _DETAIL_NAME.search(name) and holds_flags(column)
        doubtful = _spells_survivors(ended) or (len(ended) > 1 and (flags or ended & {"failed", "failure"}))
    elif "upper" in roles and np.isinf(rows.upper).any() and not _STATUS_NAME.search(name):
        doubtful = _spells_survivors(keys_of(column))
    else:
        doubtful = _like_status(column, name)
    if not doubtful:
        return None
    if tally_of(column) == "n_failed" and beyond_flags(column):
        return (
            "looks like a status or a number of failures. If every unit in the table failed, give "
            f"{option('count', column.name)}. Otherwise add a column of Suspensions"
        )
    return (
        "looks like a status, and without it survivors would count as failures. Give "
        f"{option('event', column.name)} if 1 is a failure or {option('censored', column.name)} if it is a "
        f"survivor, adding {option('failed')} for codes of your own"
    )


def _spells_survivors(keys: set[str]) -> bool:
    """Short words such as OK and Pass may be the result of some other test."""
    return any(WORDS.get(key) == Kind.RUNNING and (len(key) > 5 or key == "+") for key in keys - {"passed"})


def _like_status(column: Column, name: str) -> bool:
    keys = {status_key(text) for text in column.sample}
    filled = keys - {""}
    if not filled:
        return False
    survivors = {key for key in filled if WORDS.get(key) == Kind.RUNNING}
    if _STATUS_NAME.search(name):
        # A failure mode or date on every row agrees that every unit failed.
        return not _DETAIL_NAME.search(name) or bool(survivors or keys & (MISSING | {"0"}))
    if _spells_survivors(filled):
        return True
    vague = _VAGUE_NAME.search(name) is not None and not is_plain(column.name)
    if len(keys) == 1 or (len(keys) < 4 and numbers_the_rows(column) and column.position == 0):
        return vague and bool(survivors)
    if filled & {"failed", "failure"} or filled == {"f", "s"} or filled == {"f", "c"}:
        return True
    if is_plain(column.name):
        return False
    if filled <= WORDS.keys() | FLAGS.keys() | {"*", "x"}:
        return True
    codes = filled <= {"-1", "0", "1", "2", "3"}
    if codes and filled & {"-1", "0"} and not numbers_the_rows(column):
        return True
    if len(keys) <= 5 and any(_FATES.fullmatch(key) or (key in survivors and len(key) > 1) for key in filled):
        return True
    return (len(keys) <= 3 or codes) and (vague or (not column.named and column.position > 0))


def _inexact(roles: Roles, rows: Rows, column: Column, name: str) -> str | None:
    """A second status may say which of the failures were only found later."""
    if "time" not in roles:
        return None
    keys = keys_of(column)
    flagged = _INEXACT_NAME.search(name) and any(FLAGS.get(key, True) for key in keys)
    spelled = keys & {"left censored", "interval censored"} or (
        "left" in keys and keys & {"exact", "interval"}
    )
    if flagged or (spelled and not roles.settled & {"event", "censored"}):
        return (
            "marks failures whose times are not exact. Write Left for them in the one status column, name "
            f"their bounds with {option('lower')} and {option('upper')}"
        )
    return None


def _survivors(roles: Roles, rows: Rows, column: Column, name: str) -> str | None:
    if tally_of(column) != "n_running" or not beyond_flags(column) or "end" in roles:
        return None
    return (
        "looks like numbers of survivors, which would be lost. Name neither a status nor a count, so that "
        "it is read beside a column called Failures"
    )


def _count(roles: Roles, rows: Rows, column: Column, name: str) -> str | None:
    weight = _WEIGHT_NAME.search(name)
    shipped = names_shipments(name) and name not in ("ship", "production")
    named = weight or shipped or _COUNT_NAME.search(name) or column.name == "#"
    if not named or "count" in roles.settled or (rows.count is not None and not weight):
        return None
    keys = keys_of(column)
    measured = is_plain(column.name) and not re.search(
        r"\b(size|qty|quantity|units|(batch|lot) count)\b", name
    )
    if measured or not keys - {"1"} or numbers_the_rows(column):
        return None
    if not all(is_number(key) or key.startswith("=") for key in keys):
        return None
    values = rough(roles.table, column)
    if (values < 0).any() or (holds_flags(column) and not weight and re.search("ed$", name)):
        return None
    if (values % 1 > 0).any():
        # What people or parts weigh lies in a narrow range, well above the weight of a case.
        mass = name in ("weight", "wt") and np.nanmax(values) < 5 * np.nanmin(values) > 100
        if mass or not (weight or re.fullmatch("freq|counts?|n .*", name)):
            return None
        return "looks like weights, and a row can stand only for a whole number of units. Give whole counts"
    serial = name in ("no", "nr", "") and values.size > 2 and np.mean(np.diff(values) > 0) > 0.8
    if serial or (shipped and is_calendar(values)):
        return None
    chart = f", {option('shipped', column.name)} for a Nevada chart" * shipped
    return (
        "may be a number of units, and without it each row would count once. "
        f"Give {option('count', column.name)} if the units in a row all fared alike{chart}"
    )


def _bound(roles: Roles, rows: Rows, column: Column, name: str) -> str | None:
    role = role_of(column.name) if "time" in roles else None
    if "end" in roles or "shipped" in roles or not holds_numbers(column) or keys_of(column) == {"0"}:
        return None
    if role in ("lower", "upper"):
        if roles.named("lower" if role == "upper" else "upper"):
            return None  # the caller chose a time over a pair of bounds
    elif is_plain(column.name) and not _START_NAME.fullmatch(name) and not name.startswith("previous"):
        return None
    elif "time" in roles and _UPPER_NAME.fullmatch(name):
        if (rough(roles.table, column)[rows.line] < rows.lower).any():
            return None
    elif "entry" not in roles and (_START_NAME.search(name) or _SHORT_START_NAME.fullmatch(name)):
        # Calendar years and the like are told from ages at entry by coming after the ends of the lives.
        ends = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
        late = np.mean(rough(roles.table, column)[rows.line] > ends)
        if late > (0.5 if _START_NAME.search(name) else 0) or re.search(r"\b(year|date)\b", name) and late:
            return None
    else:
        return None
    return (
        f"may be an age at entry or a bound on the life. Give {option('entry', column.name)}, name both "
        f"bounds with {option('lower')} and {option('upper')}"
    )


def _refuse_summary_row(table: Table, column: Column) -> None:
    """A total labelled in an unused column would otherwise pass for one long-lived unit."""
    size = column.cells.size
    for row in range(max(size - 10, 1), size):
        text = column.text(row)
        # A word that recurs, as in "total" and "partial", describes the units.
        if SUMMARY.fullmatch(text) and (column.cells == column.cells[row]).sum() == 1:
            raise DataError(
                f"In {table.name_row(row)}, {column.holds(row)}, so the row looks like a summary. Remove it, "
                f"or if it is a unit, set the column aside with {option('ignore', column.name)}."
            )
