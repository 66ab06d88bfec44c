"""The coordinates that NUTS moves in, under which each mode is nearly a standard normal.

The sampler's target stays the model's own density times the map's Jacobian, but chains never reach a mode
that the maps leave out: the independent search looks for those.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ...models.core.density import Axis, Density
from ...models.core.effects import SCORE, MarginalLikelihood, Transport, by_key
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY, Array, Backend, Values
from ...models.parts.predictors import with_row_axis
from ..exact.part import Warp
from ..exact.proposal import sobol
from ..exact.slices import start
from ..exact.sobol import highest_mode
from ..exact.triangular_warp import TriangularWarp
from ..exact.warp import GridWarp
from ..splines import Spline


@dataclass(frozen=True, eq=False)
class Chart:
    """A transport map onto one cell's axes. Over cells that tile the space, the densities of z add up."""

    axes: tuple[Axis, ...]
    warp: Warp
    log_constant: float = 0.0
    effects: Transport | None = None  # for the entries of z that follow the axes'

    def _parameters(self, density: Density, z: Array, xp: Backend) -> tuple[Values, Array]:
        coordinates, log_jacobian = self.warp.coordinates(z[: len(self.axes)] if self.effects else z, xp)
        values, log_slopes = replace(density, axes=self.axes).unpack(coordinates, xp)
        return values, log_jacobian + log_slopes + self.log_constant

    def _effects(self, values: Values, z: Array, xp: Backend) -> tuple[Array, Array]:
        """The effects and each one's log prior, along a last axis."""
        assert self.effects
        if xp is NUMPY:
            return self.effects.at(with_row_axis(values, values), np.moveaxis(z[len(self.axes) :], 0, -1), xp)
        return self.effects.at(values, z[len(self.axes) :], xp)

    def log_density(self, density: Density, z: Array, xp: Backend) -> Array:
        """The log posterior density of z. The density's likelihood must be conditional on any effects."""
        values, total = self._parameters(density, z, xp)
        total = total + sum(density.log_prior_parts(values, xp).values())
        if not self.effects:
            return total + density.likelihood(values, xp)
        effects, log_priors = self._effects(values, z, xp)
        return (
            total + log_priors.sum(axis=-1) - values[SCORE] ** 2 / 2 + density.likelihood(values, xp, effects)
        )

    def values(self, density: Density, z: np.ndarray) -> Values:
        """The parameters for each z, and any effects."""
        values = self._parameters(density, z, NUMPY)[0]
        return values | by_key(self._effects(values, z, NUMPY)[0]) if self.effects else values

    def with_effects(self, density: Density) -> "Chart":
        """The chart with a map for the effects, if the density has any."""
        if not isinstance(density.likelihood, MarginalLikelihood):
            return self
        z = special.ndtri(sobol(len(self.axes), 0, 2 ** max(5, (3 * len(self.axes)).bit_length()), 0)).T
        return replace(self, effects=density.likelihood.transport(self.values(density, z)))

    @property
    def size(self) -> Any:
        """The length of z."""
        return len(self.axes) + self.effects.size if self.effects else max(len(self.axes), 2)


def rough_warp(target: Target) -> Warp:
    """A linear map from the model's guesses, for a posterior that no exact engine can give."""
    if len(target.axes) > 2 or target.marginal:
        return TriangularWarp.linear(highest_mode(target, target.condensed(1)))
    (centre, spread), *second = (start(target, axis, {}, 2) for axis in target.axes)
    z = np.array([-1.0, 1.0])
    if not second:
        return GridWarp(Spline.through(z, centre + spread * z, spread), None)
    guides = (second[0][0], np.zeros(2)), (np.log(second[0][1]), np.zeros(2))
    return GridWarp(Spline.through(z, centre + spread * z, spread, *guides), Spline.through(z, z, np.ones(2)))
