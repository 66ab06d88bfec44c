"""A monotone map from standard normal coordinates onto the posterior, shaped from the exact one.

It turns shelves, ridges and funnels into a ball. The sampler's target stays the model's own density times
this map's Jacobian, but chains never reach a mode that the map leaves out: the witness looks for those.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...models.backend import NUMPY, Array, Backend, Values
from ...models.core.density import Axis, Density
from ...models.core.problem import Problem
from ..exact.modes import start
from ..exact.panels import DERIVATIVE, ORDER
from ..exact.quadrature import Quadrature
from ..exact.slices import scores

_REACH = 5.5  # beyond this normal score the splines are straight


def _cubics(knots: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Hermite coefficients about each piece's left knot, with a straight piece added at both ends."""
    step = np.diff(knots)
    secant, first, last = np.diff(values) / step, slopes[:-1], slopes[1:]
    origin = np.append(0, np.arange(knots.size))
    bends = np.zeros((2, origin.size))
    bends[:, 1:-1] = (3 * secant - 2 * first - last) / step, (first + last - 2 * secant) / step**2
    return np.column_stack([values[origin], slopes[origin], *bends])


@dataclass(frozen=True, eq=False)
class Spline:
    """An increasing cubic spline y(x), and `followers` further splines in y on the same pieces.

    `table` holds, piece after piece, the origin in x and then four coefficients for each spline.
    """

    knots: Array
    table: Array
    followers: int

    @classmethod
    def through(
        cls, x: np.ndarray, y: np.ndarray, slope: np.ndarray, *followers: tuple[np.ndarray, np.ndarray]
    ) -> "Spline":
        """Each follower is its values at the knots and its slopes in y."""
        secant = np.diff(y) / np.diff(x)
        least = np.minimum(np.append(secant, np.inf), np.append(np.inf, secant))
        slope = np.clip(slope, least / 100, 2.9 * least)  # Fritsch and Carlson's bound keeps it increasing
        columns = [
            np.append(x[0], x),
            _cubics(x, y, slope),
            *(_cubics(y, *follower) for follower in followers),
        ]
        return cls(x, np.column_stack(columns).ravel(), len(followers))

    def at(self, x: Array, xp: Backend) -> tuple[list[Array], Array]:
        """y and its followers, and dy/dx. With PyTensor, x is one point."""
        piece = np.searchsorted(self.knots, x, side="right") if xp is NUMPY else (self.knots <= x).sum()
        width = 5 + 4 * self.followers
        origin, y, *c = (self.table[piece * width + i] for i in range(width))
        t = x - origin
        rise = t * (c[0] + t * (c[1] + t * c[2]))
        followers = [
            c[i] + rise * (c[i + 1] + rise * (c[i + 2] + rise * c[i + 3])) for i in range(3, len(c), 4)
        ]
        return [y + rise, *followers], c[0] + t * (2 * c[1] + 3 * t * c[2])


@dataclass(frozen=True, eq=False)
class Warp:
    """`outer` gives the first coordinate, and the second one's centre and log spread; `inner` its shape."""

    outer: Spline
    inner: Spline | None

    def coordinates(self, z: Array, xp: Backend) -> tuple[tuple[Array, ...], Array]:
        """The coordinates for z, whose first axis runs over them, and the log Jacobian."""
        (u, *guides), slope = self.outer.at(z[0], xp)
        if self.inner is None:
            return (u,), xp.log(slope)
        (centre, log_spread), ((shape,), inner_slope) = guides, self.inner.at(z[1], xp)
        return (u, centre + xp.exp(log_spread) * shape), xp.log(slope * inner_slope) + log_spread


@dataclass(frozen=True, eq=False)
class Chart:
    """A warp onto one cell's axes. Over cells that tile the space, the densities of z add up."""

    axes: tuple[Axis, ...]
    warp: Warp
    log_constant: float = 0.0

    def at(self, density: Density, z: Array, xp: Backend) -> tuple[Values, Array]:
        """The working values for z, and the log prior as a density in z."""
        coordinates, log_jacobian = self.warp.coordinates(z, xp)
        values, log_prior = replace(density, axes=self.axes).values_and_log_prior(coordinates, xp)
        return values, log_prior + log_jacobian + self.log_constant


def _increasing(x: np.ndarray, least_step: float) -> np.ndarray:
    kept, last = [], -np.inf
    for index, value in enumerate(x.tolist()):
        if value > last + least_step and abs(value) < _REACH:
            kept.append(index)
            last = value
    return np.array(kept)


def fitted_warp(exact: Quadrature) -> Warp:
    """The map under which one part of the exact posterior is nearly a standard normal."""
    grid, line = exact.smooth_grid, exact.line
    z = special.ndtri(line.cdf(grid.u))
    rows = _increasing(z, 1e-5)
    slope = np.exp(-(z**2) / 2 + line.log_mass[0] - grid.log_mass) / np.sqrt(2 * np.pi)
    marginal = z[rows], grid.u[rows], slope[rows]
    if grid.table.shape[1] == 1:
        return Warp(Spline.through(*marginal), None)
    inside = np.abs(scores(0)) <= _REACH
    b, table = scores(0)[inside], grid.table[:, :: 2**grid.level][:, inside]
    middle = b.size // 2
    centre, spread = table[:, middle], np.maximum((table[:, middle + 4] - table[:, middle - 4]) / 2, 1e-300)
    guides = np.stack([centre, np.log(spread)])
    # On a narrow ridge the centre's slope must be as accurate as the panels' own polynomials.
    slopes = guides.reshape(2, -1, ORDER) @ DERIVATIVE.T * (2 / (grid.right - grid.left))[:, None]
    outer = Spline.through(*marginal, *zip(guides[:, rows], slopes.reshape(2, -1)[:, rows], strict=True))
    shape = np.average(
        ((table - centre[:, None]) / spread[:, None])[rows], axis=0, weights=grid.row_weights[rows]
    )
    return Warp(outer, Spline.through(b, shape, np.gradient(shape, b)))


def rough_warp(problem: Problem) -> Warp:
    """A linear map from the model's guesses, for a posterior that quadrature cannot give."""
    (centre, spread), *second = (start(problem, axis, {}, 2) for axis in problem.axes)
    z = np.array([-1.0, 1.0])
    if not second:
        return Warp(Spline.through(z, centre + spread * z, spread), None)
    guides = (second[0][0], np.zeros(2)), (np.log(second[0][1]), np.zeros(2))
    return Warp(Spline.through(z, centre + spread * z, spread, *guides), Spline.through(z, z, np.ones(2)))
