"""Turn a status column's words and codes into kinds of row."""

import re
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ...models.support.errors import DataError
from .numbers import UNSAVED, is_number
from .options import listing, option, split_commas
from .table import MISSING, Column, Table, as_text


class Kind(IntEnum):
    """What a status says of a unit."""

    UNKNOWN = 0
    FAILED = 1
    RUNNING = 2
    LEFT = 3
    INTERVAL = 4


_SPELLINGS = {
    Kind.FAILED: (
        "f, fail, fails, failed, failure, event, exact, dead, death, died, broken, broke, uncensored, "
        "not censored"
    ),
    Kind.RUNNING: (
        "s, c, rc, cens, censor, censored, right, right censored, susp, suspend, suspended, suspension, "
        "running, still running, survived, survivor, surviving, alive, working, operating, in service, "
        "right cens, uf, nf, unfail, no fail, unfailed, not failed, no failure, runout, run out, "
        "ok, pass, passed, +"
    ),
    Kind.LEFT: "l, lc, left, left censored",
    Kind.INTERVAL: "i, ic, interval, interval censored",
}
WORDS = {word: kind for kind, spellings in _SPELLINGS.items() for word in spellings.split(", ")}
FLAGS = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false"], False)
SURPYVAL = {"0": Kind.FAILED, "1": Kind.RUNNING, "-1": Kind.LEFT, "2": Kind.INTERVAL}


def status_key(text: str) -> str:
    """Spell a status in one way: 'Right-Censored.' as 'right censored', and '1.0' as '1'."""
    if text[-1:] == "-" and text[:-1].isdecimal():  # as accounting systems write a minus
        text = f"-{text[:-1]}"
    if is_number(text):
        try:
            return as_text(float(text.replace(",", ".")))
        except ValueError:
            return text
    text = text.casefold()
    return "" if text in MISSING - {"*", "none"} else text.replace("-", " ").replace("_", " ").strip(". ")


def keys_of(column: Column) -> set[str]:
    """Return the statuses that a sample of a column's cells would spell, without the empty one."""
    return set(map(status_key, column.sample)) - {""}


def kinds(
    table: Table,
    column: Column,
    role: str,
    failed: tuple[str, ...],
    codes: dict[str, Kind] | None = None,
    optional: np.ndarray | bool = False,
) -> tuple[np.ndarray, str]:
    """Return the kind of each row, and the coding in words.

    ``codes`` are those of the program that wrote the table. Rows marked ``optional`` may stay unknown.
    """
    keys = list(map(status_key, column.texts))

    def refuse(faulty: Callable[[str], object], fault: str) -> None:
        valid = np.array([not faulty(text) for text in column.texts])[column.codes]
        table.require(valid, lambda row: f"{column.holds(row)}, {fault}")

    refuse(re.compile(r"=.").match, UNSAVED)
    refuse(re.compile(r"#(N/A|[A-Z/0]+[!?])$").match, "a spreadsheet's error. Give the row a status.")
    if failed:
        meaning = _as_told(column, keys, failed)
        refuse(
            lambda text: _is_negative(key := status_key(text)) and meaning[key] == Kind.RUNNING,
            "and a negative code may mark a unit found failed. Write Left in its place if so, or Censored "
            f"for a survivor, or list it in {option('failed')} for a failure at that time.",
        )
    else:
        meaning = WORDS | codes if codes else _by_convention(table, column, keys, role)
    found = np.array([meaning.get(key, Kind.UNKNOWN) for key in keys])[column.codes]

    def fault(row: int) -> str:
        if not status_key(column.text(row)):
            return f"{column.holds(row)}. Give the row a status, or remove it if it is not a unit."
        return (
            f"{column.holds(row)}, which is not a known status. Write Failed or Censored, list the values "
            f"that mean a failure with {option('failed')}, or set the column aside with {option('ignore')}."
        )

    table.require((found != Kind.UNKNOWN) | optional, fault)
    labels = {
        Kind.FAILED: "failed",
        Kind.RUNNING: "still running",
        Kind.LEFT: "left-censored",
        Kind.INTERVAL: "interval-censored",
    }
    spelled = dict(zip(keys[::-1], column.texts[::-1], strict=True))
    coding = [
        f"{label}: {listing(sorted(texts), 6)}"
        for kind, label in labels.items()
        if (texts := [text for key, text in spelled.items() if meaning.get(key) == kind])
    ]
    return found, "; ".join(coding)


def _as_told(column: Column, keys: list[str], failed: tuple[str, ...]) -> dict[str, Kind]:
    told = {status_key(as_text(value)) for value in split_commas(failed, column.texts)}
    present = set(keys)
    # A value that never occurs is probably mistyped, unless the column says that nothing has failed yet.
    none_failed = len(present) == 1 and (
        WORDS.get(keys[0]) == Kind.RUNNING or all(map(is_number, told | present))
    )
    if not told & present and not none_failed:
        raise DataError(
            f"{column} never holds {listing(failed)}. "
            f"Give {option('failed')} some of {listing(column.texts)}."
        )
    meaning = dict.fromkeys(present, Kind.RUNNING)
    if present - told != {""}:  # empty cells are survivors only where failures alone are marked
        meaning[""] = Kind.UNKNOWN
    meaning |= dict.fromkeys(told - {""}, Kind.FAILED)
    inexact = {
        key: kind for key, kind in WORDS.items() if kind in (Kind.LEFT, Kind.INTERVAL) and len(key) > 2
    }
    if told == {"0"} and {"-1", "1"} <= present <= SURPYVAL.keys():
        inexact["-1"] = Kind.LEFT
    return meaning | inexact


def _is_negative(key: str) -> bool:
    return key.startswith("-") and is_number(key) and key != "-0"


def _by_convention(table: Table, column: Column, keys: list[str], role: str) -> dict[str, Kind]:
    codes = {key for key in keys if is_number(key)}
    if codes - {"0", "1"}:
        row = int(np.array([key in codes - {"0", "1"} for key in keys])[column.codes].argmax())
        raise DataError(
            f"In {table.name_row(row)}, {column.holds(row)}, and conventions differ for a status coded "
            f"{listing(sorted(codes), 6)}. Say which values mean a failure with {option('failed')}. "
            f"If they are numbers of units, give failures and survivors their own rows and a count column."
        )
    flags = FLAGS | ({"f": False} if "t" in keys else {})  # beside T, F is false and not a failure
    # Under "censor", yes is a survivor. True is the event in scikit-survival's data, and often so is 1.
    answers = {"yes", "y", "no", "n"} if "cens" in column.name.casefold() else set()
    if role == "status" and (flags.keys() - answers) & set(keys):
        raise DataError(
            f"{column} holds {listing(column.texts, 4)}, and conventions differ on which is a failure. Give "
            f"{option('event', column.name)} if 1 or true is a failure, or {option('censored', column.name)} "
            "if it is a survivor."
        )
    sides = {"r": Kind.RUNNING} if {"l", "i"} & set(keys) else {}  # alone, R may be replaced or repaired
    return (
        WORDS
        | sides
        | {key: Kind.FAILED if flag == (role == "event") else Kind.RUNNING for key, flag in flags.items()}
    )
