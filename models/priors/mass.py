"""The mass of one factor of a prior, which the engines leave unnormalised."""

from math import inf

import numpy as np

from ..numerics.backend import NUMPY
from ..support.errors import ConvergenceError
from .factors import Factor

_GRID = np.sinh(np.linspace(-7, 7, 15))
_ALLOWED = 1e-3  # the relative error of a mass


def has_finite_mass(factor: Factor, top: float) -> bool:
    """Whether the factor is proper once it is cut at the working value `top`."""
    return factor.proper or (top < inf and (factor.power(-1) > 0 or factor.index(-1) > 0))


def log_mass(name: str, factor: Factor, top: float) -> float:
    """The log of its integral up to `top`, by tanh-sinh quadrature between its own quantiles."""
    from scipy.integrate import tanhsinh

    low, high = factor.support[0], min(factor.support[1], top)
    inner = np.concatenate([factor.sample[::20], factor.sample[-1:], factor.landmarks(), _GRID])
    edges = np.concatenate([[low], np.unique(inner[(inner > low) & (inner < high)]), [high]])

    def log_density(w: np.ndarray) -> np.ndarray:
        return np.fmax(factor.log_density(w, NUMPY), -inf)

    middles = (edges[1:] + edges[:-1]) / 2
    level = log_density(middles[np.isfinite(middles)]).max()
    panels = tanhsinh(lambda w: np.exp(log_density(w) - level), edges[:-1], edges[1:], rtol=1e-9, maxlevel=7)
    errors = np.where(panels.integral == 0, 0.0, panels.error)  # SciPy 1.15 gives an empty panel NaN
    if not errors.sum() < _ALLOWED * panels.integral.sum():
        raise ConvergenceError(f"The prior for {name} could not be normalised. Use a smoother one.")
    return float(level + np.log(panels.integral.sum()))
