"""The conditions at which units were tested, and a typical one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..data.life_data import LifeData, covariate_table
from ..data.steps import at_ages
from .design import Design

MOST_TESTED = 12

Given = dict[str, Any]


def columns_of(designs: Sequence[Design], data: LifeData) -> dict[str, np.ndarray]:
    """The columns that the terms of these formulas use, as numbers unless some term makes levels of them.

    One that changes has its value at each row's last age.
    """
    labels = {variable.column for design in designs for variable in design.levels}
    names = [v.column for d in designs for v in d.formula.variables]
    ends = np.where(data.event, data.upper, data.lower)
    columns = {name: at_ages(covariate_table(data), name, ends) for name in names}
    return {name: column if name in labels else column.astype(float) for name, column in columns.items()}


def tested(designs: Sequence[Design], data: LifeData) -> list[tuple[Given, np.ndarray]]:
    """Each distinct condition with its rows, or nothing if they are too many or too rarely repeated."""
    columns = columns_of(designs, data)
    if not columns:
        return [({}, np.arange(len(data)))]
    if any(design.steps > 1 for design in designs):
        return []
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns.values()])
    _, first, which = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    if first.size > min(MOST_TESTED, data.n_units / 2):
        return []
    return [
        ({name: column[row].item() for name, column in columns.items()}, np.flatnonzero(which.ravel() == i))
        for i, row in enumerate(first)
    ]


def typical(designs: Sequence[Design], data: LifeData) -> Given:
    """The tested condition with most failures; if there is none, each median and commonest level."""
    if found := tested(designs, data):
        return max(found, key=lambda one: data.count[one[1]] @ data.event[one[1]])[0]
    labels, given = {variable.column for design in designs for variable in design.levels}, {}
    for name, column in columns_of(designs, data).items():
        values, which = np.unique(column, return_inverse=True)
        units = np.bincount(which, data.count)
        middle = np.searchsorted(np.cumsum(units), data.n_units / 2)
        given[name] = values[units.argmax() if name in labels else middle].item()
    return given


def rows_at(given: Mapping[str, Any], designs: Sequence[Design], data: LifeData) -> np.ndarray:
    """Whether each row has these values."""
    rows = np.ones(len(data), dtype=bool)
    for design in designs:
        own = {name: given[name] for name in design.formula.columns if name in given}
        if own:
            rows &= design.matching(design.conditions(own, data, whole=False)[0], data)
    return rows
