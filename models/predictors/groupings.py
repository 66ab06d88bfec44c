"""A grouping of rows into lots, each of which has a Normal random effect on log life."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.covariates import Covariates
from ..support.errors import DataError, label, listed
from ..support.threads import cached_property
from .grammar import GroupingColumns
from .variables import level_numbers, present

MOST_LOTS = 2000


@dataclass(frozen=True, eq=False)
class Grouping:
    """The lots are the combinations of some columns' values that occur in the data.

    Attributes
    ----------
    levels : each column's sorted values.
    cells : for each lot, its place among each column's levels.
    """

    levels: dict[str, np.ndarray]
    cells: np.ndarray

    @classmethod
    def of(cls, table: Covariates, columns: GroupingColumns) -> "Grouping":
        levels, places = {}, []
        for name in columns:
            found, which = np.unique(present(table, name), return_inverse=True)
            whole = found.dtype.kind == "f" and (found == found.round()).all() and np.abs(found).max() < 2**53
            levels[name] = found.astype(np.int64) if whole else found
            places.append(which)
        grouping = cls(levels, np.unique(np.column_stack(places), axis=0))
        if grouping.size == 1:
            raise DataError(
                f"{grouping.name} is {label(grouping.labels[0])} in every row, so there is nothing to pool."
            )
        if grouping.size > MOST_LOTS:
            raise ValueError(
                f"{grouping.name} has {grouping.size:,} levels, and the limit is {MOST_LOTS:,}. Merge some."
            )
        return grouping

    @property
    def name(self) -> str:
        return ":".join(self.levels)

    @property
    def sd(self) -> str:
        """The name of its effects' sd."""
        return f"sd({self.name})"

    @property
    def size(self) -> int:
        return len(self.cells)

    def given(self, lot: int) -> dict[str, Any]:
        """A lot, as `at=` names it."""
        pairs = zip(self.levels.items(), self.cells[lot], strict=True)
        return {name: levels[place].item() for (name, levels), place in pairs}

    @cached_property
    def labels(self) -> list[Any]:
        each = (list(self.given(lot).values()) for lot in range(self.size))
        return [":".join(map(label, values)) if values[1:] else values[0] for values in each]

    def keys(self, prefix: str) -> tuple[str, ...]:
        """Names among the working values for something of each lot, and then of a new lot."""
        return tuple(f"#{prefix}({self.name}) {lot}" for lot in (*range(self.size), "new"))

    def numbers(self, table: Covariates) -> np.ndarray:
        """Each row's lot. It is a new one, numbered after the others, if the table lacks a column."""
        if not self.levels.keys() <= table.columns.keys():
            return np.full(table.origin.size, self.size)
        places = [level_numbers(table, name, present(table, name), own) for name, own in self.levels.items()]
        shape = [levels.size for levels in self.levels.values()]
        known, wanted = (np.ravel_multi_index(tuple(cells), shape) for cells in (self.cells.T, places))
        lots = np.searchsorted(known, wanted).clip(max=self.size - 1)
        table.checker.require(
            known[lots] == wanted,
            lambda _: f"the data have no such {self.name}. They have {listed(self.labels)}.",
        )
        return lots
