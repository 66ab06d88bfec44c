"""Columns that label rows: groups and failure modes."""

import re
from collections.abc import Set
from itertools import compress

import numpy as np

from ...models.data.modes import candidates, is_blank, marks_survivors, printed_set
from .ages import ALL_FAILED
from .options import listing, option
from .roles import Roles
from .rows import Rows
from .status import WORDS, Kind, status_key
from .table import Column, Table

_UNFAILED = re.compile(
    r"\b(still|surviv|censor|suspen[ds]ed|withdr[ae]w|unfailed|intact|(not?|never) (yet )?(fail|fault))"
    r"|\bin (service|use|operation|field)$|\bend of (the )?(test|study|trial|obs|follow)|\blost to"
    r"|\b(test|study|trial) (end|stop|termin|complet|finish)|^(removed|retired|active|good|time ?out)\b"
)


def group_labels(table: Table, column: Column, what: str = "a group") -> np.ndarray:
    """Each line's group."""
    column.require(column.where(bool), f"Give every row {what}.")
    return _labels(table, column, column.texts) if column.typed is None else column.cells


def _labels(table: Table, column: Column, texts: list[str]) -> np.ndarray:
    """Each line's label, from the column's distinct texts, with variant spellings merged."""
    if table.garbled:
        reason = f"{column} is in an unknown code page. Give its {option('encoding')}, such as cp1251."
        table.require(np.array([text.isascii() for text in texts])[column.codes], lambda _: reason)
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
    return np.array(labels, dtype=object)[column.codes]


def read_modes(roles: Roles, rows: Rows, separator: str | None) -> np.ndarray:
    """Return each row's mode. If there is no status, mark the rows with no mode as survivors in `rows`."""
    table, column = roles.table, roles["mode"]
    blank = np.array([is_blank(text) for text in column.texts])
    masked = separator or any(map(printed_set, column.texts))
    sets = _candidates(table, column, separator)[column.codes] if masked else None
    if column.typed is not None and any(isinstance(cell, Set) for cell in column.typed):
        sets = column.typed.to_numpy()
    if roles.status is None and "time" in roles and (rows.lower == rows.upper).all():
        advice = f"Give {option('event', column.name)}, and list the modes in {option('failed')}."
        # A label such as C or 0 marks no survivor if it is also among some failure's candidates.
        several = [] if sets is None else [cell for cell in sets if len(candidates(cell)) > 1]
        modes = {str(label).casefold() for cell in several for label in cell}
        texts = ["?" if text.casefold() in modes else text for text in column.texts]
        survivors = marks_survivors(texts, str(column), advice)
        survivors |= [WORDS.get(status_key(text)) == Kind.RUNNING for text in texts]
        blank |= survivors
        _check_for_survivors(table, column, rows, blank, advice)
        if survivors.any():
            rows.upper = np.where(survivors[column.codes][rows.line], np.inf, rows.upper)
            marks = listing(compress(column.texts, survivors))
            rows.notes = [note for note in rows.notes if note != ALL_FAILED]
            rows.notes.append(f"There is no status column, so a unit is running if {column} holds {marks}.")
    if sets is not None:
        return sets[rows.line]
    # Blanks are filled with another row's mode while labels are made, so that numbered modes stay numbers.
    stand_in = next((text for text, empty in zip(column.texts, blank, strict=True) if not empty), "")
    texts = [stand_in if empty else text for text, empty in zip(column.texts, blank, strict=True)]
    labels = _labels(table, column, texts).astype(object)
    labels[blank[column.codes]] = None
    return labels[rows.line]


def _candidates(table: Table, column: Column, separator: str | None) -> np.ndarray:
    """For each distinct cell, the set of the labels in it."""
    split = (printed_set(text) or (text.split(separator) if separator else [text]) for text in column.texts)
    cells = [[part.strip() for part in cell if part.strip()] for cell in split]
    named = [part for cell in cells for part in cell if not is_blank(part)]
    parts = Column(column.name, np.array(named, object), column.name_row)
    labels = dict(zip(named, _labels(table, parts, parts.texts).tolist(), strict=True)) if named else {}
    return np.array([set(map(labels.get, cell)) for cell in cells], object)


def _check_for_survivors(table: Table, column: Column, rows: Rows, blank: np.ndarray, advice: str) -> None:
    """Warn of a mode that is worded as a survivor, or is held by just the units tied at the greatest age."""
    doubtful = np.array([bool(_UNFAILED.search(status_key(text))) for text in column.texts])
    codes, oldest = column.codes[rows.line], rows.lower == rows.lower.max()
    last = codes[oldest][0]
    doubtful[last] |= 1 < oldest.sum() < oldest.size and (oldest == (codes == last)).all()
    if (doubtful & ~blank).any():
        table.warnings.append(
            f"In {column}, {listing(compress(column.texts, doubtful & ~blank))} may mark survivors, but was "
            f"read as a failure mode, since there is no status. {advice}"
        )
