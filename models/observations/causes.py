"""One set of data for each mode, where the likelihood factorises."""

from typing import Any

import numpy as np

from ..data.columns import Columns
from ..data.life_data import LifeData
from ..data.modes import distinct_modes
from ..support.errors import DataError

MOST_MODES = 20


def by_mode(data: LifeData) -> dict[Any, LifeData]:
    """Each mode's view of the rows, in which a unit that failed otherwise is a survivor at that age."""
    if data.mode is None:
        raise DataError(
            "The data have no failure modes. Name the column with lz.read(source, mode=...), "
            "or give LifeData a mode= label for each failure."
        )
    if not data.n_failed:
        raise DataError("No unit has failed, so there are no modes to tell apart. Use lz.fit.")
    if len(labels := distinct_modes(data.mode)) > MOST_MODES:
        raise DataError(
            f"There are {len(labels):,} failure modes, and the limit is {MOST_MODES}. Check that the column "
            "holds modes, and merge the rare ones under one label."
        )
    apart, rows = "so the modes cannot be fitted one by one", Columns()
    rows.require(
        data._exact | data._running,
        lambda i: (
            f"the failure is known only to lie between {data.lower[i]:g} and {data.upper[i]:g}. Nobody knows "
            f"how long the other modes were survived, {apart}. Give its age, or fit all modes as one."
        ),
    )
    rows.require(
        data._running | np.not_equal(data.mode, np.array(None)),
        lambda _: (
            f"a unit failed and its mode is not known. It could belong to any of them, {apart}. Give its "
            "mode, or mark it as a survivor if it is one, or fit all modes as one."
        ),
    )
    return {label: data._with(upper=np.where(data.mode == label, data.upper, np.inf)) for label in labels}
