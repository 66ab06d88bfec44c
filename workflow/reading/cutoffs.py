"""The column of cutoffs, in a table of right-truncated lives."""

import re

import numpy as np

from .names import words
from .numbers import holds_numbers, trial_numbers
from .roles import Roles
from .rows import Rows, read_numbers

_NAME = re.compile(r"cut ?offs?|tr|right trunc\w*")


def read_cutoffs(roles: Roles, rows: Rows) -> np.ndarray | None:
    """Return each row's cutoff, if a column is given for them, or has their name and could hold them."""
    if "cutoff" not in roles:
        named = [c for c in roles.free if _NAME.fullmatch(" ".join(words(c.name))) and holds_numbers(c)]
        limits = ((c, trial_numbers(roles.table, c)[rows.line]) for c in named)
        roles.assign("cutoff", [c for c, ages in limits if not (ages < rows.upper).any()])
    if "cutoff" not in roles:
        return None
    ages = read_numbers(roles, "time", "lower", "upper", "cutoff")[0]["cutoff"].values[rows.line]
    return np.where(np.isnan(ages), np.inf, ages)
