"""Failure modes (causes, in competing risks): the label that says how a unit failed."""

import re
from collections.abc import Hashable, Set
from typing import Any

import numpy as np

from ..support.errors import DataError, listed
from .columns import Columns, is_missing, to_float

# What people write where there is no mode to give. It is never taken for a mode's name.
_BLANKS = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "unknown"}
    | {"censored", "suspended", "survived", "survivor", "running"}
    | {"in service", "still in service", "still running", "still working", "still operating", "still alive"}
    | {"did not fail", "end of test", "end of study", "test ended"}
)
# These may be modes, and may mark survivors.
DOUBTFUL = frozenset({"c", "r", "s", "suspension"})
_MEMBER = r"""'[^']*'|"[^"]*"|-?\d+(?:\.\d+)?"""
_PRINTED_SET = re.compile(rf"(?:frozenset\()?\{{(?:{_MEMBER})(?:, ?(?:{_MEMBER}))*\}}\)?")


class Candidates(frozenset[Any]):
    """The modes of which one caused a masked failure. They print in order, and so alike in any process."""

    def __repr__(self) -> str:
        return f"{{{', '.join(map(repr, sorted(self)))}}}"


def candidates(cell: Any) -> Set[Any]:
    """The modes that a cell names."""
    return cell if isinstance(cell, Set) else frozenset([] if cell is None else [cell])


def printed_set(cell: Any) -> list[str]:
    """The labels in text such as "{'A', 'B'}", which is what a CSV file keeps of a set."""
    is_set = isinstance(cell, str) and _PRINTED_SET.fullmatch(cell)
    return [one[1:-1] if one[0] in "'\"" else one for one in re.findall(_MEMBER, cell)] if is_set else []


def is_blank(label: Any) -> bool:
    """Whether a cell names no mode."""
    if isinstance(label, Set):
        return not label
    return is_missing(label) or (isinstance(label, str) and label.strip(" \t-–—?.").casefold() in _BLANKS)


def marks_survivors(labels: list[Any], name: str, advice: str) -> np.ndarray:
    """Which labels mean a survivor where there is no status: 0, and the blanks other than 'unknown'."""
    sets = [label for label in labels if isinstance(label, Set)]
    # Among sets of candidates, None is an unknown mode, and whatever is in a set is a mode.
    modes = {None, *(one for label in sets for one in label)} if sets else set()
    labels = ["?" if isinstance(label, Hashable) and label in modes else label for label in labels]
    keys = [str(label).strip(" .").casefold() for label in labels]
    if doubtful := {repr(label) for label, key in zip(labels, keys, strict=True) if key in DOUBTFUL}:
        raise DataError(
            f"In {name}, {listed(sorted(doubtful))} could be a mode or a survivor, and there is no status. "
            + advice
        )
    unknown = np.array([key == "unknown" or "?" in key for key in keys])
    return np.array([is_blank(label) or to_float(label) == 0 for label in labels]) & ~unknown


def mode_labels(columns: Columns, values: Any, failed: np.ndarray) -> np.ndarray:
    """Each row's mode, as numbers if all are numbers and otherwise as text. None where there is none."""
    cells = columns.array("mode", values, dates=True)[failed].tolist()
    if any(isinstance(cell, list | tuple | np.ndarray) for cell in cells):
        raise DataError("mode holds a list. Give a failure's candidates as a set, such as {'A', 'B'}.")
    cells = [set(printed_set(cell)) or cell for cell in cells]
    # A set with a blank in it leaves every mode open.
    named = [[] if any(map(is_blank, one)) else list(map(_plain, one)) for one in map(candidates, cells)]
    if any(isinstance(label, str) for one in named for label in one):
        named = [list(map(str, one)) for one in named]
    labels = np.full(failed.size, None)
    labels[failed] = list(map(as_cell, named))
    return labels


def as_cell(labels: list[Any]) -> Any:
    """None, the one label, or `Candidates`."""
    return Candidates(labels) if len(set(labels)) > 1 else next(iter(labels), None)


def _plain(cell: Any) -> Any:
    """A label that JSON can hold. Blanks turn a column of whole numbers into floats, which is undone."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    return cell if isinstance(cell, int) else str(cell).strip()


def distinct_modes(labels: np.ndarray) -> list[Any]:
    """The modes that occur, in order."""
    return sorted(set().union(*map(candidates, set(labels.tolist()))))
