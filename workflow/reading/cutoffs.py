"""The column of cutoffs, in a table of right-truncated lives."""

import re

import numpy as np

from ...models.support.errors import DataError
from .dates import parse_date
from .names import words
from .numbers import holds_numbers, trial_numbers
from .options import option
from .quantities import stated_unit
from .roles import Roles
from .rows import Rows, read_numbers
from .table import Column

_NAME = re.compile(r"cut ?offs?|tr|right trunc\w*")


def named_as_cutoffs(roles: Roles) -> list[Column]:
    """Return the free columns that have a cutoff's name."""
    return [column for column in roles.free if _NAME.fullmatch(" ".join(words(column.name)))]


def check_unit_beside_dates(roles: Roles, role: str) -> None:
    """Refuse a column of ages whose unit is not that of the ages made from dates."""
    if (unit := stated_unit(roles[role])) not in (None, roles.request.unit):
        raise DataError(
            f"{roles[role]} is in {unit} but the ages made from dates are in {roles.request.unit}. "
            f"Convert and rename the column, or give {option('unit')} to match it."
        )


def read_cutoffs(roles: Roles, rows: Rows) -> np.ndarray | None:
    """Return each row's cutoff, if a column is given for them, or has their name and could hold them."""
    if rows.cutoff is not None:  # made from dates
        return rows.cutoff
    if "cutoff" not in roles:
        named = filter(holds_numbers, named_as_cutoffs(roles))
        limits = ((c, trial_numbers(roles.table, c)[rows.line]) for c in named)
        roles.assign("cutoff", [c for c, ages in limits if not (ages < rows.upper).any()])
    if "cutoff" not in roles:
        return None
    ages = read_numbers(roles, "time", "lower", "upper", "cutoff")[0]["cutoff"].values[rows.line]
    if "start" in roles:
        check_unit_beside_dates(roles, "cutoff")
    elif all(map(parse_date, filter(None, roles["cutoff"].sample))) and np.isfinite(ages).any():
        roles.table.warnings.append(f"{roles['cutoff']} was read as ages. If it holds dates, convert them.")
    return np.where(np.isnan(ages), np.inf, ages)
