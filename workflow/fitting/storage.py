"""load: a saved fit."""

import os

from ..results.netcdf import read
from .fit import Fit


def load(path: str | os.PathLike[str]) -> Fit:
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
    saved = read(path)
    assert not isinstance(saved, tuple)
    return Fit(saved)
