"""A smooth function of two or three values that is known on a grid, as a cubic B-spline.

Outside the grid, and where a value on it is unknown, it is continued along straight lines from the origin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import convolve1d

from ..numerics.backend import NUMPY, Array, Backend

_UNIT = 2.5
_GRIDS = {2: (0.13, 24), 3: (0.27, 10)}  # by dimension, the step in asinh and the knots on each side
_MARGIN = 4  # the further knots that the spline's outermost pieces rest on
_LINEAR = 20.0  # larger heights are carried as logs, since an entropy can grow exponentially
# The inverse of the spline's weights (1, 4, 1) / 6, cut short so that a remote knot has no effect.
_PREFILTER = np.array([1, -10, 54, -10, 1]) / 36


@dataclass(frozen=True, eq=False)
class Surface:
    """`coefficients` run over the grid and its margin, row after row."""

    coefficients: np.ndarray

    @classmethod
    def through(cls, height: Callable[[np.ndarray], np.ndarray], dimension: int) -> "Surface | None":
        """`height` takes a row of values for each dimension. None if it is unknown near the origin."""
        step, side = _GRIDS[dimension]
        places = np.arange(-side - _MARGIN, side + _MARGIN + 1)
        knots = _UNIT * np.sinh(step * places)
        points = np.stack(np.meshgrid(*[knots] * dimension, indexing="ij"), axis=-1)
        shells = np.abs(np.meshgrid(*[places] * dimension)).max(axis=0)
        table, inner = np.full(shells.shape, np.nan), points[shells <= side]
        chunks = np.array_split(inner, len(inner) // 200)
        table[shells <= side] = np.concatenate([height(chunk.T) for chunk in chunks])
        if not np.isfinite(table[shells <= 2]).all():
            return None
        table -= table[shells == 0]
        radii = knots[places >= 0]
        for shell in range(3, radii.size):
            unknown = (shells == shell) & ~np.isfinite(table)
            within = RegularGridInterpolator([knots] * dimension, np.nan_to_num(table, posinf=0, neginf=0))
            far, near = (within(points[unknown] * radii[shell - k] / radii[shell]) for k in (1, 2))
            steps = np.diff(radii[shell - 2 : shell + 1])
            table[unknown] = far + (far - near) * steps[1] / steps[0]
        table = np.arcsinh(table / _LINEAR)
        for axis in range(dimension):
            table = convolve1d(table, _PREFILTER, axis)
        return cls(table.ravel())

    def __call__(self, point: list[Array], xp: Backend) -> Array:
        step, side = _GRIDS[len(point)]
        sizes = (xp.where(v > 0, v, -v) / (_UNIT * np.sinh(step * side)) for v in point)
        beyond = reduce(lambda a, b: xp.where(a > b, a, b), sizes, 1.0)
        edge = self._inside([v / beyond for v in point], xp)
        if xp is NUMPY and np.all(beyond == 1):
            return edge
        return edge + (beyond - 1) * 5 * (edge - self._inside([0.8 * v / beyond for v in point], xp))

    def _inside(self, point: list[Array], xp: Backend) -> Array:
        step, side = _GRIDS[len(point)]
        size, first, weights = 2 * (side + _MARGIN) + 1, 0, []
        for v in point:
            place = xp.log(v / _UNIT + (1 + (v / _UNIT) ** 2) ** 0.5) / step + side + _MARGIN
            piece = xp.where(place > 1, place, 1.0).astype("int64")  # which also keeps NaN from an index
            x, y = place - piece, 1 - place + piece
            weights.append([y**3, 4 + x * x * (3 * x - 6), 4 + y * y * (3 * y - 6), x**3])
            first = first * size + piece - 1
        coefficients = xp.asarray(self.coefficients)
        offsets = np.ravel_multi_index(
            np.transpose(list(product(range(4), repeat=len(point)))), [size] * len(point)
        )
        terms = [coefficients[first + int(offset)] for offset in offsets]
        for own in reversed(weights):
            terms = [
                sum(w * term for w, term in zip(own, terms[i:], strict=False)) / 6
                for i in range(0, len(terms), 4)
            ]
        return _LINEAR * (xp.exp(terms[0]) - xp.exp(-terms[0])) / 2
