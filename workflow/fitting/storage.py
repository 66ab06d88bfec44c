"""load: a saved fit."""

import os
from typing import Any

from ..results.netcdf import Assembled, read
from .fit import Fit
from .system import System
from .system_file import unpacked


def load(path: str | os.PathLike[str]) -> Fit | Any:
    """Restore a fit, or a system of fits, that `save` wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit or System
        It has the same draws, and gives the same answers. A system from `fit_modes` comes back as one.

    Raises
    ------
    DataError
        If the file is damaged, is not a saved fit, or needs a newer lifezoo.
    """
    saved = read(path)
    return System(*unpacked(saved)) if isinstance(saved, Assembled) else Fit(saved)
