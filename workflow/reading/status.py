"""Turn a status column's words and codes into kinds of censoring."""

import re
from enum import IntEnum

import numpy as np

from ...models.support.errors import DataError
from .numbers import UNCOMPUTED_FORMULA, is_number
from .options import listing, option, split_commas
from .table import MISSING, Column, as_text


class Kind(IntEnum):
    """The kind of censoring: none (FAILED), right (RUNNING), left or interval."""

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
        "still in service, still working, still operating, still alive, did not fail, end of test, "
        "end of study, test ended, ok, pass, passed, +"
    ),
    Kind.LEFT: "l, lc, left, left censored",
    Kind.INTERVAL: "i, ic, interval, interval censored",
}
_DESCRIPTIONS = {
    Kind.FAILED: "failed",
    Kind.RUNNING: "still running",
    Kind.LEFT: "left-censored",
    Kind.INTERVAL: "interval-censored",
}
WORDS = {word: kind for kind, spellings in _SPELLINGS.items() for word in spellings.split(", ")}
FLAGS = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false"], False)
SURPYVAL = {"0": Kind.FAILED, "1": Kind.RUNNING, "-1": Kind.LEFT, "2": Kind.INTERVAL}


def status_key(text: str) -> str:
    """Normalise a status: 'Right-Censored.' as 'right censored', and '1.0' as '1'."""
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
    """Return the normalised statuses in a sample of a column's cells, without the empty one."""
    return set(map(status_key, column.sample)) - {""}


def holds_flags(column: Column) -> bool:
    """Say whether a column holds only such values as 1 and 0, or yes and no."""
    keys = keys_of(column)
    return bool(keys) and keys <= FLAGS.keys() | {"f"}


def beyond_0_and_1(column: Column) -> bool:
    """Say whether a column holds anything but 0 and 1."""
    return bool({status_key(text) for text in column.texts} - {"", "0", "1"})


def kinds(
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
    column.require(~column.where(re.compile(r"=.").match), UNCOMPUTED_FORMULA)
    errors = column.where(re.compile(r"#(N/A|[A-Z/0]+[!?])$").match)
    column.require(~errors, "a spreadsheet's error. Give the row a status.")
    if failed:
        meaning = _by_failed_option(column, keys, failed)
        column.require(
            ~np.array([_is_negative(key) and meaning[key] == Kind.RUNNING for key in keys])[column.codes],
            "and a negative code may mark a unit found failed. Write Left in its place if so, or Censored "
            f"for a survivor, or list it in {option('failed')} for a failure at that time.",
        )
    else:
        meaning = WORDS | codes if codes else _by_convention(column, keys, role)
    found = np.array([meaning.get(key, Kind.UNKNOWN) for key in keys])[column.codes]
    valid = (found != Kind.UNKNOWN) | optional
    if status_key(column.text(int(valid.argmin()))):
        advice = (
            "which is not a known status. Write Failed or Censored, list the values that mean a failure with "
            f"{option('failed')}, or set the column aside with {option('ignore')}."
        )
    else:
        advice = "Give the row a status, or remove it if it is not a unit."
    column.require(valid, advice)
    spelled = dict(zip(keys[::-1], column.texts[::-1], strict=True))
    coding = [
        f"{label}: {listing(sorted(texts), 6)}"
        for kind, label in _DESCRIPTIONS.items()
        if (texts := [text for key, text in spelled.items() if meaning.get(key) == kind])
    ]
    return found, "; ".join(coding)


def _by_failed_option(column: Column, keys: list[str], failed: tuple[str, ...]) -> dict[str, Kind]:
    listed = {status_key(as_text(value)) for value in split_commas(failed, column.texts)}
    present = set(keys)
    # A value that never occurs is probably mistyped, unless the column says that nothing has failed yet.
    could_be_running = WORDS.get(keys[0]) == Kind.RUNNING or all(map(is_number, listed | present))
    none_failed = len(present) == 1 and could_be_running
    if not listed & present and not none_failed:
        raise DataError(
            f"{column} never holds {listing(failed)}. "
            f"Give {option('failed')} some of {listing(column.texts)}."
        )
    meaning = dict.fromkeys(present, Kind.RUNNING)
    if present - listed != {""}:  # empty cells are survivors only where failures alone are marked
        meaning[""] = Kind.UNKNOWN
    meaning |= dict.fromkeys(listed - {""}, Kind.FAILED)
    inexact = {key: WORDS[key] for key in ("left", "left censored", "interval", "interval censored")}
    if listed == {"0"} and {"-1", "1"} <= present <= SURPYVAL.keys():
        inexact["-1"] = Kind.LEFT
    return meaning | inexact


def _is_negative(key: str) -> bool:
    return key.startswith("-") and is_number(key) and key != "-0"


def _by_convention(column: Column, keys: list[str], role: str) -> dict[str, Kind]:
    codes = {key for key in keys if is_number(key)}
    if unusual := codes - {"0", "1"}:
        row = int(column.where(lambda text: status_key(text) in unusual).argmax())
        raise DataError(
            f"In {column.cell(row)}, and conventions differ for a status coded {listing(sorted(codes), 6)}. "
            f"Say which values mean a failure with {option('failed')}. "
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
    flagged = {key: Kind.FAILED if flag == (role == "event") else Kind.RUNNING for key, flag in flags.items()}
    return WORDS | sides | flagged
