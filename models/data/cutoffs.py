"""Cutoffs: for right-truncated rows, the latest age at which a failure would have been recorded."""

from typing import Any

import numpy as np

from .columns import Columns
from .rounding import in_full, snapped


def checked_cutoffs(columns: Columns, given: Any, upper: np.ndarray, entry: np.ndarray, ids: Any) -> Any:
    """Each row's cutoff, or None if no row has one. Rows with equal `ids` are pieces of one life."""
    if given is None:
        return None
    cutoff = columns.times("cutoff", given, endless=True)
    cutoff = np.maximum(cutoff, snapped(cutoff, upper))
    failed = np.isfinite(upper)
    columns.require(
        (failed if ids is None else np.isin(ids, ids[failed])) | np.isinf(cutoff),
        lambda i: (
            f"a survivor has a cutoff ({in_full(cutoff[i])}), which says that only failures by that age were "
            "recorded. If it would have been recorded anyway, give it a cutoff of inf. If it is known to "
            "have failed by then, give that as its upper bound."
        ),
    )
    columns.require(
        ~failed | (upper <= cutoff) & (entry < cutoff),
        lambda i: (
            f"a failure by age {in_full(upper[i])} could not have been recorded with entry at "
            f"{in_full(entry[i])} and a cutoff of {in_full(cutoff[i])}. The cutoff is the latest age at "
            "which it would have been, so measure it from the start of the unit's life."
        ),
    )
    return cutoff if np.isfinite(cutoff).any() else None
