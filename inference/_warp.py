"""A monotone map from standard normal coordinates onto the posterior, shaped from the exact one.

The sampler's target stays the model's own density, times this map's Jacobian. A wrong map could
therefore slow the chains, but not bias them; a good one turns shelves, ridges and funnels into a ball.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifezoo.inference._exact import ExactPosterior
from lifezoo.inference._slices import scores, start
from lifezoo.models._backend import Array, Backend
from lifezoo.models._problem import Problem

_REACH = 5.0  # beyond this normal score the splines are straight


@dataclass(frozen=True, eq=False)
class Spline:
    """Cubics that share their knots. Row i of `table` holds a piece's origin, then four coefficients each."""

    knots: Array
    table: Array

    @classmethod
    def through(cls, knots: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> "Spline":
        """Hermite cubics through rows of values, of which the first is kept increasing."""
        step = np.diff(knots)
        secant = np.diff(values) / step
        bound = np.minimum(np.append(secant[0], np.inf), np.append(np.inf, secant[0]))
        slopes = np.vstack([np.clip(slopes[0], bound / 100, 2.9 * bound), slopes[1:]])
        first, last = slopes[:, :-1], slopes[:, 1:]
        bends = np.stack([(3 * secant - 2 * first - last) / step, (first + last - 2 * secant) / step**2])
        origin = np.append(0, np.arange(knots.size))
        pieces = np.concatenate(
            [np.stack([values, slopes])[..., origin], np.pad(bends, ((0, 0), (0, 0), (1, 1)))]
        )
        return cls(knots, np.column_stack([knots[origin], pieces.T.reshape(origin.size, -1)]))

    def at(self, x: Array, count: int) -> tuple[list[Array], Array]:
        """The values of the first `count` cubics at one point, and the slope of the first."""
        row = self.table[(self.knots <= x).sum()]
        t = x - row[0]
        values = [
            row[i] + t * (row[i + 1] + t * (row[i + 2] + t * row[i + 3])) for i in range(1, 4 * count, 4)
        ]
        return values, row[2] + t * (2 * row[3] + 3 * t * row[4])


@dataclass(frozen=True, eq=False)
class Warp:
    """`outer` gives the first coordinate, and the second one's centre and log spread; `inner` its shape."""

    outer: Spline
    inner: Spline | None

    def coordinates(self, z: Array, xp: Backend) -> tuple[tuple[Array, ...], Array]:
        """The coordinates of one point, and the log Jacobian."""
        if self.inner is None:
            (u,), slope = self.outer.at(z[0], 1)
            return (u,), xp.log(slope)
        (u, centre, log_spread), slope = self.outer.at(z[0], 3)
        (shape,), inner_slope = self.inner.at(z[1], 1)
        return (u, centre + xp.exp(log_spread) * shape), xp.log(slope * inner_slope) + log_spread


def _increasing(x: np.ndarray, least_step: float) -> np.ndarray:
    kept, last = [], -np.inf
    for index, value in enumerate(x.tolist()):
        if value > last + least_step and abs(value) < _REACH:
            kept.append(index)
            last = value
    return np.array(kept)


def fitted_warp(exact: ExactPosterior) -> Warp:
    """The map under which the exact posterior is nearly a standard normal."""
    grid, line = exact.grid, exact.line
    z = special.ndtri(line.cdf(grid.u))
    rows = _increasing(z, 1e-5)
    z, u, table = z[rows], grid.u[rows], grid.table[rows]
    slope = np.exp(-(z**2) / 2 + line.log_mass[0] - grid.log_mass[rows]) / np.sqrt(2 * np.pi)
    if table.shape[1] == 1:
        return Warp(Spline.through(z, u[None], slope[None]), None)
    inside = np.abs(scores(0)) <= _REACH
    b, table = scores(0)[inside], table[:, inside]
    middle = b.size // 2
    centre, spread = table[:, middle], (table[:, middle + 4] - table[:, middle - 4]) / 2
    guides = np.stack([centre, np.log(spread)])
    outer = Spline.through(
        z, np.vstack([u, guides]), np.vstack([slope, np.gradient(guides, u, axis=1) * slope])
    )
    shape = np.average((table - centre[:, None]) / spread[:, None], axis=0, weights=grid.row_weights[rows])
    return Warp(outer, Spline.through(b, shape[None], np.gradient(shape, b)[None]))


def rough_warp(problem: Problem) -> Warp:
    """A linear map from the model's guesses, for a posterior that quadrature cannot give."""
    guesses = [np.concatenate(start(problem, axis, {}, 1)) for axis in problem.axes]
    z = np.array([-1.0, 1.0])
    lines = [(guesses[0][0], guesses[0][1])]
    if len(guesses) == 2:
        lines += [(guesses[1][0], 0.0), (np.log(guesses[1][1]), 0.0)]
    heights, slopes = np.array(lines).T[:, :, None]
    inner = Spline.through(z, z[None], np.ones((1, 2))) if len(guesses) == 2 else None
    return Warp(Spline.through(z, heights + slopes * z, slopes + 0 * z), inner)
