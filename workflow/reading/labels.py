"""Columns that label rows: groups and failure modes."""

import re

import numpy as np

from ...models.data.modes import DOUBTFUL, is_blank
from ...models.errors import DataError
from .ages import ALL_FAILED
from .options import listing, option
from .roles import Roles
from .rows import Rows
from .status import WORDS, Kind, status_key
from .table import Column, Table


def group_labels(table: Table, column: Column) -> np.ndarray:
    """Each line's group."""
    table.require(
        np.array([text != "" for text in column.texts])[column.codes],
        lambda row: f"{column.holds(row)}. Give every row a group.",
    )
    return column.cells if table.is_frame else _spelled(table, column, list(column.texts))


def _spelled(table: Table, column: Column, texts: list[str]) -> np.ndarray:
    """Each line's label, from the column's distinct texts."""
    if table.garbled:
        table.require(
            np.array([text.isascii() for text in texts])[column.codes],
            lambda row: (
                f"{column} is in an unknown code page. Give its {option('encoding')}, such as cp1251."
            ),
        )
    # Plain numbers sort as numbers, but part numbers such as 007 and 1.10 must stay as written.
    if all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{0,8}[1-9])?", text) for text in texts):
        return np.array(texts).astype(float if "." in "".join(texts) else int)[column.codes]
    keys = [text.casefold().removesuffix(".") for text in texts]
    usual: dict[str, str] = {}
    for index in np.argsort(-np.bincount(column.codes % len(texts)), kind="stable"):
        usual.setdefault(keys[index], texts[index])
    labels = [usual[key] for key in keys]
    if merged := [text for text, label in zip(texts, labels, strict=True) if text != label]:
        table.notes.append(f"Merged {listing(merged)} in {column} with the label's more common spelling.")
    return np.array(labels)[column.codes]


def read_modes(roles: Roles, rows: Rows) -> np.ndarray:
    """Each row's mode. Where nothing else says which units failed, `rows` learns that from the modes."""
    table, column = roles.table, roles["mode"]
    blank = np.array([is_blank(text) for text in column.texts])
    if roles.status is None and "time" in roles and (rows.lower == rows.upper).all():
        keys = [status_key(text) for text in column.texts]
        if doubtful := [text for text, key in zip(column.texts, keys, strict=True) if key in DOUBTFUL]:
            raise DataError(
                f"In {column}, {listing(doubtful)} could be a mode or a survivor, and there is no status "
                f"column. Give {option('event', column.name)}, and list the modes in {option('failed')}."
            )
        unknown = np.array([text.casefold() == "unknown" or "?" in text for text in column.texts])
        blank |= [key == "0" or WORDS.get(key) == Kind.RUNNING for key in keys]
        if (survivors := blank & ~unknown).any():
            rows.upper = np.where(survivors[column.codes][rows.line], np.inf, rows.upper)
            marks = listing(np.array(column.texts)[survivors].tolist())
            rows.notes = [note for note in rows.notes if note != ALL_FAILED]
            rows.notes.append(f"There is no status column, so a unit is running if {column} holds {marks}.")
    # A blank is spelled as some mode, so that numbers are still seen to be numbers.
    stand_in = next((text for text, empty in zip(column.texts, blank, strict=True) if not empty), "")
    texts = [stand_in if empty else text for text, empty in zip(column.texts, blank, strict=True)]
    labels = _spelled(table, column, texts).astype(object)
    labels[blank[column.codes]] = None
    return labels[rows.line]
