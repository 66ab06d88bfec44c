"""Maximise many log densities at once, in any dimension, by Newton's method with finite differences.

The differences are taken along the axes of each peak, as last estimated. The Hessian's eigenvalues are made
positive (Greenstadt, 1967), and each step ends with a line search.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

# Given the numbers of P searches and M points for each, shaped (P, M, D), returns the log densities (P, M).
Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Newton's step is tried at many lengths, since against a term like -exp(x) it moves x by only 1.
_LENGTHS = np.array([0.01, 0.06, 0.25, 0.6, 1.0, 2.0, 5.0, 15.0, 50.0, 200.0])
_REACH = 0.4  # of the stencil, in standard deviations


class Maxima(NamedTuple):
    """Where each search stopped. The columns of its `scales` are the axes of its peak, one sd long."""

    points: np.ndarray
    heights: np.ndarray
    scales: np.ndarray

    @property
    def spreads(self) -> np.ndarray:
        return np.linalg.norm(self.scales, axis=2)

    @property
    def log_integrals(self) -> np.ndarray:
        """Laplace's approximation, less a constant."""
        return self.heights + np.linalg.slogdet(self.scales)[1]

    def take(self, chosen: np.ndarray) -> "Maxima":
        return Maxima(*(field[chosen] for field in self))

    def triangular(self, lead: int) -> np.ndarray:
        """The Cholesky factor of the first maximum's covariance, with the axis `lead` moved to the front."""
        return cholesky_factors(np.vstack([self.scales[0, lead], np.delete(self.scales[0], lead, axis=0)]))


def cholesky_factors(scales: np.ndarray) -> np.ndarray:
    """Those of `scales @ scales.mT`, by QR, since forming that product would lose half the digits."""
    lower = np.linalg.qr(scales.mT, mode="r").mT
    return lower * np.copysign(1.0, np.diagonal(lower, axis1=-2, axis2=-1))[..., None, :]


@cache
def _stencil(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps along each axis and each pair of axes, then the same reversed; and the pairs."""
    first, second = np.triu_indices(size, 1)
    steps = np.vstack([np.eye(size), np.eye(size)[first] + np.eye(size)[second]])
    return np.vstack([steps, -steps]), first, second


def maximise(
    f: Surface, points: np.ndarray, scales: np.ndarray, steps: int = 80, gain: float = 1e-3
) -> Maxima:
    """Search from each point, until a step raises the log density by less than `gain`."""
    x, basis, (count, size) = points.copy(), _REACH * scales, points.shape
    stencil, first, second = _stencil(size)
    height, active = f(np.arange(count), x[:, None])[:, 0], np.arange(count)
    for _ in range(steps):
        here, top, frame, each = x[active], height[active], basis[active], np.arange(active.size)
        around = here[:, None] + stencil @ frame.mT
        seen = f(active, around)
        # Far below the peak, differences must stay clear of the height's rounding.
        unit = _REACH**2 + 1e-9 * np.abs(top)
        rises = np.fmin(np.fmax((seen - top[:, None]) / unit[:, None], -1e12), 1e12)
        ahead, behind = rises[:, : len(stencil) // 2], rises[:, len(stencil) // 2 :]
        bends = -(ahead + behind)
        curvature = bends[:, :size, None] * np.eye(size)
        mixed = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
        curvature[:, first, second] = curvature[:, second, first] = mixed
        sizes, vectors = np.linalg.eigh(curvature)
        sizes = np.maximum(np.abs(sizes), 1e-2)
        slope = ((ahead - behind)[:, None, :size] @ vectors)[:, 0] / 2
        frame = frame @ vectors
        along = here[:, None] + _LENGTHS[:, None] * ((slope / sizes)[:, None] @ frame.mT)
        tried, seen = np.hstack([around, along]), np.hstack([seen, f(active, along)])
        best = seen.argmax(axis=1)
        better = seen[each, best] > top
        x[active[better]], height[active[better]] = tried[each, best][better], seen[each, best][better]
        stretch = np.clip(sizes**-0.5, 0.05, 3.0)
        stretch[height[active] == -np.inf] = 4.0  # the density is zero all round, so widen the stencil
        basis[active] = frame * stretch[:, None]
        fitted = (stretch > 0.5).all(axis=1) & (stretch < 2).all(axis=1)
        reach = np.abs(basis[active]).max(axis=(1, 2))
        stuck = ~((reach > 1e-14 * np.abs(here).max(axis=1)) & (reach < 1e100))
        active = active[~(stuck | fitted & (height[active] - top < gain * unit / _REACH**2))]
        if not active.size:
            break
    return Maxima(x, height, basis / _REACH)


def maximise_slices(
    f: Callable[[np.ndarray], np.ndarray], axis: int, held: np.ndarray, points: np.ndarray, scales: np.ndarray
) -> Maxima:
    """Profile one density: maximise over the other coordinates, with `axis` at each of the values `held`."""
    return maximise(
        lambda rows, rest: f(np.insert(rest, axis, held[rows, None], axis=2)), points, scales, 30, 0.02
    )
