"""A life quantile in place of the scale, for any law with one shape and a scale or rate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.reparameterisation import Reparameterisation
from ..numerics.backend import Array, Backend, Values

_REACH, _PIECES = 7.2, 4096  # in asinh of the shape's working value, which covers the range of doubles


def _asinh(x: Array, xp: Backend) -> Array:
    side = xp.where(x > 0, 1.0, -1.0)
    return side * xp.log(side * x + (x * x + 1) ** 0.5)


@dataclass(frozen=True, eq=False)
class ScaleFromLife(Reparameterisation):
    """Few laws have a quantile that PyTensor can differentiate, so this holds a cubic spline of it.

    Attributes
    ----------
    direction : 1 for a scale, and -1 for a rate.
    table : piece after piece, the coefficients of asinh of the log quantile at a scale of 1.
    """

    life: str
    scale: str
    shape: str
    direction: int
    table: Array

    @classmethod
    def tabulate(
        cls, life: str, scale: str, shape: str, direction: int, log_quantile: Callable[[np.ndarray], Array]
    ) -> "ScaleFromLife":
        """`log_quantile` takes working values of the shape. Where it leaves the doubles, it is held level."""
        from scipy.interpolate import CubicSpline

        knots = np.arange(_PIECES + 1.0)
        with np.errstate(all="ignore"):
            heights = np.arcsinh(log_quantile(np.sinh(_REACH * (2 * knots / _PIECES - 1))))
        known = np.isfinite(heights)
        spline = CubicSpline(knots, np.interp(knots, knots[known], heights[known]))
        return cls(life, scale, shape, direction, spline.c.T.ravel())

    def derive(self, values: Values, xp: Backend) -> Values:
        place = (_asinh(xp.asarray(values[self.shape]), xp) / _REACH + 1) * (_PIECES / 2)
        place = xp.minimum(xp.where(place > 0, place, 0.0), _PIECES - 1e-9)
        piece, table = place.astype("int64"), xp.asarray(self.table)
        height, within = table[4 * piece], place - piece
        for k in (1, 2, 3):
            height = height * within + table[4 * piece + k]
        return {self.scale: self.direction * (values[self.life] - (xp.exp(height) - xp.exp(-height)) / 2)}
