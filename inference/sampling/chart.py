"""The coordinates that NUTS moves in, under which each mode is nearly a standard normal.

The sampler's target stays the model's own density times the map's Jacobian, but chains never reach a mode
that the maps leave out: the witness looks for those.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...models.core.density import Axis, Density
from ...models.core.problem import Problem
from ...models.effects.density import PooledDensity
from ...models.effects.transport import EffectMap, fitted_map
from ...models.numerics.backend import NUMPY, Array, Backend, Values
from ..exact.part import Warp
from ..exact.proposal import sobol
from ..exact.shear import Shear
from ..exact.slices import start
from ..exact.sobol import highest_mode
from ..exact.warp import GridWarp
from ..splines import Spline


@dataclass(frozen=True, eq=False)
class Chart:
    """A warp onto one cell's axes. Over cells that tile the space, the densities of z add up."""

    axes: tuple[Axis, ...]
    warp: Warp
    log_constant: float = 0.0
    effects: EffectMap | None = None  # under pooling, for the entries of z that follow the axes'

    def at(self, density: Density, z: Array, xp: Backend) -> tuple[Values, Array]:
        """The working values for z, and the log prior as a density in z."""
        coordinates, log_jacobian = self.warp.coordinates(z[: len(self.axes)] if self.effects else z, xp)
        values, log_prior = replace(density, axes=self.axes).values_and_log_prior(coordinates, xp)
        return values, log_prior + log_jacobian + self.log_constant

    def values(self, density: Density, z: np.ndarray) -> Values:
        coordinates, _ = self.warp.coordinates(z[: len(self.axes)] if self.effects else z, NUMPY)
        return replace(density, axes=self.axes).values(*coordinates)

    def with_effects(self, density: Density) -> "Chart":
        """The chart with a map for the lots' effects, if the density has any."""
        if not isinstance(density, PooledDensity):
            return self
        z = special.ndtri(sobol(len(self.axes), 0, 32 if len(self.axes) < 12 else 64, 0)).T
        return replace(self, effects=fitted_map(density, self.values(density, z)))


def rough_warp(problem: Problem) -> Warp:
    """A linear map from the model's guesses, for a posterior that no exact engine can give."""
    if len(problem.axes) > 2 or problem.lots:
        return Shear.linear(highest_mode(problem, problem.density))
    (centre, spread), *second = (start(problem, axis, {}, 2) for axis in problem.axes)
    z = np.array([-1.0, 1.0])
    if not second:
        return GridWarp(Spline.through(z, centre + spread * z, spread), None)
    guides = (second[0][0], np.zeros(2)), (np.log(second[0][1]), np.zeros(2))
    return GridWarp(Spline.through(z, centre + spread * z, spread, *guides), Spline.through(z, z, np.ones(2)))
