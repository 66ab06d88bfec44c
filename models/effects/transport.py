"""A transport map from standard normals onto the random effects, for NUTS.

It is partial non-centring (Papaspiliopoulos, Roberts and Sköld, 2007). Each lot's likelihood is approximated
by a normal density, its "peak", or if the lot bounds its life on one side only, by a normal cdf, its "wall".
The map needs only to be roughly right: the sampler's target stays the model's own density.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..parts.predictors import Predictors

_WALL_SLOPE = 0.4  # a wall steepens faster than a normal cdf's, so it is approached slowly


def _against_wall(
    xp: Backend, side: Array, z: Array, place: Array, share: Array, narrow: Array, variance: Array
) -> tuple[Array, Array]:
    """The effect and its derivative. It is nearly a truncated normal, whose quantiles a softplus follows."""
    whole = variance**0.5
    wall = side * place / whole
    above = (wall + (wall * wall + 0.1) ** 0.5) / 2
    step, squeeze = side * z + above - wall, (1 + above * above) ** -0.5
    rise, leak = xp.softplus(step), narrow * (1 - (1 - _WALL_SLOPE) * share)
    effect = side * share * whole * (wall + rise * squeeze) + leak * z
    return effect, share * whole * squeeze * xp.exp(step - rise) + leak


@dataclass(frozen=True, eq=False)
class EffectMap:
    """A `Transport`. Each array but `walls` has a number for each lot.

    Attributes
    ----------
    sd, intercept : the names of the effects' sd, and of the intercept of the log time scale, if it has one.
    log_sigma, log_sigma_by : log sigma is the first, plus each of the second times its parameter.
    place : the peak or wall is this, plus `by_sigma` times sigma, plus each of `by_name` times its
        parameter, less the intercept.
    fixed_variance, variance : its squared width is the first plus the second times sigma squared.
    peaked : 1 for a peak, and otherwise 0.
    side : 1 for a wall below, -1 for one above, and otherwise 0.
    walls, among_walls : the lots that have a wall, which are never none, and each lot's place among them.
    """

    sd: str
    intercept: str
    log_sigma: float
    log_sigma_by: dict[str, float]
    place: Array
    by_sigma: Array
    by_name: dict[str, Array]
    fixed_variance: Array
    variance: Array
    peaked: Array
    side: Array
    skew: Array
    walls: Array
    among_walls: Array

    @property
    def size(self) -> Any:
        return self.place.shape[0]

    def _map(self, values: Values, z: Array, xp: Backend) -> tuple[Array, Array]:
        """The effects, and the log of each one's derivative."""
        sigma = xp.exp(
            sum((slope * values[name] for name, slope in self.log_sigma_by.items()), self.log_sigma)
        )
        place = self.place + self.by_sigma * sigma - values.get(self.intercept, 0.0)
        between = xp.exp(2 * values[self.sd])
        place = sum((slope * values[name] for name, slope in self.by_name.items()), place)
        within = self.fixed_variance + self.variance * sigma**2
        share, hyperbola = between / (between + within), (1 + z * z) ** 0.5
        narrow, skew = (share * within) ** 0.5, share * self.skew
        peak = share * place + narrow * (z + skew * (hyperbola - 1))
        peak_slope = narrow * (1 + skew * z / hyperbola)
        walls, back = self.walls.astype("int64"), self.among_walls.astype("int64")
        own = (x[..., walls] for x in (self.side, z, place, share, narrow, between + within))
        walled, wall_slope = (x[..., back] for x in _against_wall(xp, *own))
        sided, free = self.side**2, (1 - self.peaked - self.side**2) * xp.exp(values[self.sd])
        effects = self.peaked * peak + sided * walled + free * z
        return effects, xp.log(self.peaked * peak_slope + sided * wall_slope + free)

    def at(self, values: Values, z: Array, xp: Backend) -> tuple[Array, Array]:
        u, log_slopes = self._map(values, z, xp)
        return u, log_slopes - values[self.sd] - (u * xp.exp(-values[self.sd])) ** 2 / 2

    def inverse(self, values: Values, effects: np.ndarray) -> np.ndarray:
        """The z of these effects, by Newton's method within a shrinking bracket."""
        z, low, high = (np.full(effects.shape, start) for start in (0.0, -np.inf, np.inf))
        for _ in range(100):
            found, log_slopes = self._map(values, z, NUMPY)
            step = (effects - found) * np.exp(-log_slopes)
            if not (np.abs(step) > 1e-9 * (1 + np.abs(z))).any():
                break
            low, high = np.where(step > 0, z, low), np.where(step < 0, z, high)
            z = np.where((low <= z + step) & (z + step <= high), z + step, (low + high) / 2)
        return z


def _regression(y: np.ndarray, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The intercepts and the slopes of least squares, for each column of y. A constant gets no slope."""
    x = np.reshape(columns, (-1, len(y))).T
    centres, units = x.mean(axis=0), x.std(axis=0)
    units = np.where(units > 1e-12 * np.abs(centres), units, np.inf)
    slopes = np.linalg.lstsq((x - centres) / units, y - y.mean(axis=0))[0] / units[:, None]
    return y.mean(axis=0) - centres @ slopes, slopes


def fitted_map(
    predictors: Predictors, values: Values, sigma: np.ndarray, points: Array, peaked: Array, side: Array
) -> EffectMap:
    """Fit the map to the low, middle and high `points` of each lot's peak or wall, at flat arrays."""
    assert predictors.law.time_scale and predictors.sd
    scale, (low, middle, high) = predictors.by_key[predictors.law.time_scale[0]], points
    values = {name: values[name] + np.zeros(sigma.size) for name in predictors.names}
    shapes = [name for name in values if name not in scale.names]
    log_sigma, by_shape = _regression(np.log(sigma)[:, None], [values[name] for name in shapes])
    others = [*scale.names[bool(scale.intercept) :], *shapes[1:]]  # sigma itself stands for the first shape
    place, slopes = _regression(
        middle + (values[scale.intercept][:, None] if scale.intercept else 0.0),
        [sigma, *map(values.__getitem__, others)],
    )
    # Intervals keep a width of their own as sigma shrinks.
    squares = np.maximum(((high - low) / 2) ** 2, 1e-12 * sigma[:, None] ** 2)
    order = np.argsort(sigma)
    (small, large), (first, last) = (
        [x[half].mean(axis=0) for half in np.array_split(order, 2)] for x in (sigma**2, squares)
    )
    growth = (last - first) / (large - small) if large > 1.01 * small else first / small
    variance = np.clip(growth, 1e-3 * first / small, first / small)
    skew = np.nan_to_num((high + low - 2 * middle) / (high - low)).mean(axis=0) / (2**0.5 - 1)
    return EffectMap(
        predictors.sd,
        scale.intercept or "",
        float(log_sigma[0]),
        dict(zip(shapes, by_shape[:, 0].tolist(), strict=True)),
        place,
        slopes[0],
        dict(zip(others, slopes[1:], strict=True)),
        first - variance * small,
        variance,
        peaked * 1.0,
        side,
        np.clip(1.2 * skew, -0.6, 0.6),
        np.append(0.0, np.flatnonzero(side)),
        np.cumsum(side**2) * side**2,
    )
