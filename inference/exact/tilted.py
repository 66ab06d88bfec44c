"""E exp(tilt) as a ratio of two quadratures, since the integrand's mass may lie far from the posterior's."""

import numpy as np

from ...models.core.target import Target
from ...models.numerics.backend import Array
from .grid import Grid, outer_marks
from .modes import Starts
from .panels import ORDER, Panels, integrate
from .part import Tilt
from .slices import NumericSlices, Slices

_REMOTE_STEPS = np.array([1.0, 2, 3, 4, 6, 8, 12, 16, 24])
_COLUMN_STEPS = np.array([0.1, 0.3, 0.6, 1, 2, 4, 8, 16])  # in widths of a row
_NEGLIGIBLE = -16.0


def log_expectation(
    target: Target, grid: Grid, whole: Panels, starts: Starts, tilt: Tilt, remote: bool
) -> float:
    """log E exp(tilt), or NaN if that does not converge."""

    def tilted(base: np.ndarray, *coordinates: Array) -> np.ndarray:
        total = base + tilt(grid.density.values(*coordinates))
        return np.where(total < np.inf, total, -np.inf)

    by_row = np.shape(tilt(grid.values))[-1:] != grid.table.shape[1:] or grid.table.shape[1] == 1
    by_row &= not isinstance(grid.slices, NumericSlices)  # their accuracy follows the untilted mass
    slices: Slices = grid.slices
    if not by_row:
        slices = NumericSlices(lambda u, v: tilted(grid.density.log_posterior(u, v), u, v), target, starts)
    visited = []

    def finish(log_integral: np.ndarray, u: np.ndarray) -> np.ndarray:
        return (tilted(log_integral, u.ravel(), 0.0) if by_row else log_integral).reshape(u.shape)

    def marginal(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        log_integral, errors, _ = slices.cut(u.ravel(), None)
        visited.append((finish(log_integral, u).ravel(), errors))
        return visited[-1][0].reshape(u.shape)

    def rough(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        return finish(slices.rough(u.ravel()), u)

    low, centre, high = whole.quantiles(np.array([-1.0, 0.0, 1.0]))[0]
    marks = outer_marks(target)
    if remote:
        marks = np.concatenate([marks, centre - _REMOTE_STEPS, centre + _REMOTE_STEPS])
    candidates = np.concatenate([[centre], marks, grid.u[:: ORDER // 2]])
    best = candidates[rough(candidates, candidates).argmax()]
    others, widths = starts.along(target.axes, 0)
    centres, spreads = np.append(best, others)[None], np.append(min(high - low, 1.0), widths)[None]
    line = integrate(marginal, centres, spreads, marks, rough)
    heights, errors = map(np.concatenate, zip(*visited, strict=True))
    if line.log_integral[0] == -np.inf:
        return -np.inf
    if not line.error[0] + errors[heights >= heights.max() - 5].max() < 1e-4:
        return np.nan
    return float(line.log_integral[0] - whole.log_integral[0])


def reaches_beyond(target: Target, grid: Grid, whole: Panels, starts: Starts, tilt: Tilt) -> bool:
    """Whether values outside the grid may add more than about 1e-7 to E exp(tilt).

    It probes the ridge beyond the grid's rows, and some of the rows beyond their columns.
    """

    def tilted(*coordinates: Array) -> np.ndarray:
        total = grid.density.log_posterior(*coordinates) + tilt(grid.density.values(*coordinates))
        return np.where(total < np.inf, total, -np.inf) - whole.log_integral[0]

    centre = whole.quantiles(np.zeros(1))[0, 0]
    edges = grid.u[0] - _REMOTE_STEPS, grid.u[-1] + _REMOTE_STEPS
    u = np.concatenate([outer_marks(target), centre - _REMOTE_STEPS, centre + _REMOTE_STEPS, *edges])
    u = u[(u < grid.u[0]) | (u > grid.u[-1])]
    if grid.table.shape[1] == 1:
        return bool((tilted(u) > _NEGLIGIBLE).any())
    rows = grid.table[:: ORDER // 2]
    steps = np.ptp(rows, axis=1, keepdims=True) * _COLUMN_STEPS
    v = np.hstack([rows[:, :1] - steps, rows[:, -1:] + steps])
    beside = tilted(grid.u[:: ORDER // 2, None], v) + np.log(np.tile(steps, 2))
    return bool(
        (beside > _NEGLIGIBLE).any() or (NumericSlices(tilted, target, starts).rough(u) > _NEGLIGIBLE).any()
    )
