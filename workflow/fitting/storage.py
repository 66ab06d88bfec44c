"""load: a saved fit."""

import os
from typing import Any

from ..results.netcdf import read
from ..results.system import SystemRecord
from .fit import Fit
from .modes import ModesFit


def load(path: str | os.PathLike[str]) -> Fit | Any:
    """Restore a fit that `Fit.save` wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit
        It has the same draws, and gives the same answers. A system from `fit_modes` comes back as one.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved fit, or needs a newer lifezoo.
    """
    state = read(path)
    return ModesFit(state) if isinstance(state, SystemRecord) else Fit(state)
