"""Failure modes (causes, in competing risks): the label that says how a unit failed."""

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


def is_blank(label: Any) -> bool:
    """Whether a cell names no mode."""
    return is_missing(label) or (isinstance(label, str) and label.strip(" \t-–—?.").casefold() in _BLANKS)


def marks_survivors(labels: list[Any], name: str, advice: str) -> np.ndarray:
    """Which labels mean a survivor where there is no status: 0, and the blanks other than 'unknown'."""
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
    named = [None if is_blank(cell) else _plain(cell) for cell in cells]
    if any(isinstance(label, str) for label in named):
        named = [None if label is None else str(label) for label in named]
    labels = np.full(failed.size, None)
    labels[failed] = named
    return labels


def _plain(cell: Any) -> Any:
    """A label that JSON can hold. Blanks turn a column of whole numbers into floats, which is undone."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    return cell if isinstance(cell, int) else str(cell).strip()


def distinct_modes(labels: np.ndarray) -> list[Any]:
    """The modes that occur, in order."""
    return sorted(set(labels.tolist()) - {None})
