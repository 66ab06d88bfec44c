"""A planned test's conditions, with the number of units at each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...models.data.covariates import as_columns
from ...models.data.life_data import LifeData, subset, with_columns
from ...models.data.steps import split_profile

_UNITS = "units"


def allocations(design: Any, formula: str | None) -> dict[str, LifeData]:
    """Each design by its label, as a row for each unit, grouped by condition. The lives are placeholders."""
    if design is None or formula is None:
        raise ValueError("design= and formula= go together: the conditions, and how life depends on them.")
    tables = list(design.values()) if isinstance(design, Mapping) else []
    several = tables and all(isinstance(table, Mapping) or hasattr(table, "columns") for table in tables)
    return {str(label): _units(table) for label, table in (design if several else {"design": design}).items()}


def _units(table: Any) -> LifeData:
    columns = as_columns(table, "design")
    if _UNITS not in columns:
        raise ValueError(f"design needs a column {_UNITS!r}, with the number of units at each condition.")
    counts = columns.pop(_UNITS)
    size = max(np.size(column) for column in (counts, *columns.values()))
    profile = split_profile(columns)[0]
    age = 2 * max([0.5, *profile.until[:-1]]) if profile else 1.0  # one that reaches every step
    rows = LifeData(np.full(size, age), count=counts, group=list(range(size)), covariates=columns)
    return with_columns(
        subset(rows, np.repeat(np.arange(len(rows)), rows.count)), count=np.ones(rows.n_units, np.int64)
    )
