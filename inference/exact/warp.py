"""An approximate inverse Rosenblatt transform, from standard normals to a posterior of one or two axes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.numerics.backend import NUMPY, Array, Backend
from ..splines import REACH, Spline, increasing
from .grid import Grid
from .panels import DERIVATIVE, ORDER, Panels
from .part import IDLE_SPREAD
from .slices import scores


@dataclass(frozen=True, eq=False)
class GridWarp:
    """`outer` gives the first coordinate, and the second one's centre and log spread; `inner` its shape."""

    outer: Spline
    inner: Spline | None

    def coordinates(self, z: Array, xp: Backend) -> tuple[tuple[Array, ...], Array]:
        """The coordinates for z, whose first axis runs over them, and the log Jacobian."""
        (u, *conditionals), slope = self.outer.at(z[0], xp)
        if self.inner is None:
            return (u,), xp.log(slope)
        (centre, log_spread), ((shape,), inner_slope) = conditionals, self.inner.at(z[1], xp)
        return (u, centre + xp.exp(log_spread) * shape), xp.log(slope * inner_slope) + log_spread

    def inverse(self, coordinates: list[Array]) -> np.ndarray:
        z = [self.outer.inverse(coordinates[0])]
        if self.inner:
            (_, centre, log_spread), _ = self.outer.at(z[0], NUMPY)
            z.append(self.inner.inverse((coordinates[1] - centre) * np.exp(-log_spread)))
        return np.stack(z, axis=-1)

    def idle_densities(self, z: Array, xp: Backend) -> list[Array]:
        log_outer = xp.log(self.outer.at(z[0], xp)[1])
        first = -((z[0] / IDLE_SPREAD) ** 2) / 2 - log_outer
        return [first, log_outer - self.coordinates(z, xp)[1] - z[1] ** 2 / 2] if self.inner else [first]


def fitted_warp(grid: Grid, line: Panels) -> GridWarp:
    """The map under which one part of the exact posterior is nearly a standard normal."""
    z = special.ndtri(line.cdf(grid.u))
    rows = increasing(z, 1e-5)
    slope = np.exp(-(z**2) / 2 + line.log_integral[0] - grid.log_integral) / np.sqrt(2 * np.pi)
    marginal = z[rows], grid.u[rows], slope[rows]
    if grid.table.shape[1] == 1:
        return GridWarp(Spline.through(*marginal), None)
    inside = np.abs(scores(0)) <= REACH
    b, table = scores(0)[inside], grid.table[:, :: 2**grid.level][:, inside]
    middle = b.size // 2
    centre, spread = table[:, middle], np.maximum((table[:, middle + 4] - table[:, middle - 4]) / 2, 1e-300)
    conditionals = np.stack([centre, np.log(spread)])
    # On a narrow ridge the centre's slope must be as accurate as the panels' own polynomials.
    slopes = conditionals.reshape(2, -1, ORDER) @ DERIVATIVE.T * (2 / (grid.right - grid.left))[:, None]
    outer = Spline.through(
        *marginal, *zip(conditionals[:, rows], slopes.reshape(2, -1)[:, rows], strict=True)
    )
    standardised = (table - centre[:, None]) / spread[:, None]
    shape = np.average(standardised[rows], axis=0, weights=grid.row_weights[rows])
    return GridWarp(outer, Spline.through(b, shape, np.gradient(shape, b)))
