"""What the commands share: the data file with its flags, and tables as JSON."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def add_file(command: argparse.ArgumentParser) -> None:
    from ..reading import OPTIONS, flag

    command.add_argument("file", help="a CSV, TSV or xlsx file, or - for standard input")
    command.add_argument(
        "--order", nargs=2, metavar="GROUP", help="for ordered_rates: the faster-failing group first"
    )
    command.add_argument("--seed", type=int, help="makes the draws repeatable")
    command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    reading = command.add_argument_group("reading the file (needed only where it is ambiguous)")
    for name, meaning in OPTIONS.items():
        action = argparse.BooleanOptionalAction if name == "dayfirst" else "store"
        spellings = dict.fromkeys([flag(name), f"--{name}"])
        reading.add_argument(*spellings, action=action, help=meaning.replace("%", "%%"))


def plain_switches(argv: Sequence[str]) -> list[str]:
    """Rewrite '--dayfirst false' as '--no-dayfirst'.

    If argparse gave the flag an optional value, '--dayfirst FILE' would take the file as that value.
    """
    switches = dict.fromkeys(["true", "yes"], "--dayfirst") | dict.fromkeys(["false", "no"], "--no-dayfirst")
    words: list[str] = []
    for word in argv:
        name, _, value = word.partition("=")
        if words[-1:] == ["--dayfirst"] and word.lower() in switches:
            words[-1] = switches[word.lower()]
        else:
            words.append(switches.get(value.lower(), word) if name == "--dayfirst" else word)
    return words


def read_file(arguments: argparse.Namespace, *formulas: str | None, profile: Any = None) -> Any:
    from ..reading import OPTIONS, read
    from ..support.inputs import formula_columns

    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    needed = [name for name in formula_columns(*formulas) if name != "group" or not arguments.group]
    stepped = dict(profile.values) if profile else {}
    kept = [*(name for name in needed if name not in stepped), *filter(None, [arguments.covariates])]
    given["covariates"] = [*kept, *filter(None, [profile])]
    return read(arguments.file, **given)


def json_rows(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A table's rows by label, with None for the numbers that JSON lacks."""

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return {
        " of ".join(map(str, key[::-1])) if isinstance(key, tuple) else str(key): {
            name: plain(value) for name, value in row.items()
        }
        for key, row in frame.to_dict("index").items()
    }
