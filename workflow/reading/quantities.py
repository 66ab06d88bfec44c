"""Check that a column's numbers can be taken as they stand: ages in one unit, and counts of single units."""

import re
from collections.abc import Sequence

import numpy as np

from ...models.support.errors import DataError
from .names import scale_of, unit_of
from .numbers import trial_numbers
from .options import option
from .table import Column, Table

CUMULATIVE = re.compile(r"(?i)(?<![a-z])(ac)?cum|ytd|to date|running total")
_WHOLE_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.000")


def stated_unit(column: Column) -> str | None:
    """Return the unit of life that a column's name or a row of units gives it."""
    return unit_of(f"({column.unit})" if column.unit else column.name)


def check_same_unit(ages: Sequence[Column]) -> None:
    """Refuse columns of ages that state different units."""
    stated = {unit: column for column in ages if (unit := stated_unit(column))}
    if len(stated) > 1:
        each = " but ".join(f"{column} is in {unit}" for unit, column in stated.items())
        raise DataError(f"{each}. Convert the ages to one unit, and name the columns to match.")


def check_counts(table: Table, decimal: str, counts: list[Column], beside: Sequence[Column] = ()) -> None:
    """Refuse numbers of units that are scaled or cumulative. Those ``beside`` are not judged by name."""
    for column in counts:
        if scale := scale_of(column.name) or ("percentages of " if "%" in column.name else ""):
            raise DataError(f"{column} is in {scale}units. Write the numbers in full, and rename the column.")
        if CUMULATIVE.search(column.name):
            steps = np.diff(trial_numbers(table, column))
            if steps.size and not (steps < 0).any():
                raise DataError(f"{column} holds running totals. Give each row's own number, and rename it.")
    if decimal == "." and not table.decimal:
        _check_thousands(table, [*counts, *beside])


def _check_thousands(table: Table, counts: list[Column]) -> None:
    """Doubt a count such as 2.000, unless the table writes its numbers with decimals throughout."""
    for column in counts:
        doubtful = column.where(_WHOLE_OR_THOUSANDS.fullmatch)
        if not doubtful.any():
            continue
        text = column.text(row := int(doubtful.argmax()))
        message = (
            f"In {column.cell(row)}, which could be {text.replace('.', '')} units or {text[:-4]}. "
            f"Give the decimal mark: {option('decimal', ',')} or {option('decimal', '.')}."
        )
        if any(cell.isdecimal() and cell != "0" for one in counts for cell in one.texts):
            raise DataError(message)
        others = (cell for one in table.columns if one not in counts for cell in one.sample)
        if not any(re.fullmatch(r"\d+\.\d+", cell) for cell in others):
            table.warnings.append(message)
