"""A map from standard normals onto the lots' effects, under which NUTS meets no funnel and no wall.

Each lot's likelihood is stood in for by a normal peak or, if the lot bounds its life on one side only, by
a normal cdf. The map needs only to be roughly right: the sampler's target stays the model's own density.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.density import Density
from ..core.law import Arguments
from ..core.likelihood import SLOPE, log_terms, shifted
from ..numerics.backend import NUMPY, Array, Backend, Values
from .density import FLAT, SCORE, PooledDensity
from .integrand import Integrand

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
    """Each attribute but `walls` has a number for each lot.

    Attributes
    ----------
    place : the peak or wall is this plus `by_sigma` times sigma plus `by_slope` times each slope, less mu.
    fixed_variance, variance : its squared width is the first plus the second times sigma squared.
    peaked : 1 for a peak, and otherwise 0.
    side : 1 for a wall below, -1 for one above, and otherwise 0.
    walls, among_walls : the lots that have a wall, which are never none, and each lot's place among them.
    """

    place: Array
    by_sigma: Array
    by_slope: tuple[Array, ...]
    fixed_variance: Array
    variance: Array
    peaked: Array
    side: Array
    skew: Array
    walls: Array
    among_walls: Array

    def at(self, args: Arguments, z: Array, xp: Backend) -> tuple[Array, Array]:
        """The effects, and the log of each one's derivative."""
        sigma, between = xp.exp(args["log_sigma"]), xp.exp(2 * args["log_sd"])
        place = self.place + self.by_sigma * sigma - args["mu"]
        place = sum((own * args[f"{SLOPE}{i}"] for i, own in enumerate(self.by_slope)), place)
        within = self.fixed_variance + self.variance * sigma**2
        share, root = between / (between + within), (1 + z * z) ** 0.5
        narrow, skew = (share * within) ** 0.5, share * self.skew
        peak, peak_slope = share * place + narrow * (z + skew * (root - 1)), narrow * (1 + skew * z / root)
        walls, back = self.walls.astype("int64"), self.among_walls.astype("int64")
        own = (x[..., walls] for x in (self.side, z, place, share, narrow, between + within))
        walled, wall_slope = (x[..., back] for x in _against_wall(xp, *own))
        sided, free = self.side**2, (1 - self.peaked - self.side**2) * xp.exp(args["log_sd"])
        effects = self.peaked * peak + sided * walled + free * z
        return effects, xp.log(self.peaked * peak_slope + sided * wall_slope + free)

    def log_prior(self, args: Arguments, z: Array, xp: Backend) -> tuple[Array, Array]:
        """The effects, and the log density that their Normal law gives each z, up to a constant."""
        u, log_slopes = self.at(args, z, xp)
        return u, log_slopes - args["log_sd"] - (u * xp.exp(-args["log_sd"])) ** 2 / 2

    def inverse(self, args: Arguments, effects: np.ndarray) -> np.ndarray:
        """The z of these effects, by Newton's method within a shrinking bracket."""
        z, low, high = (np.full(effects.shape, start) for start in (0.0, -np.inf, np.inf))
        for _ in range(100):
            found, log_slopes = self.at(args, z, NUMPY)
            step = (effects - found) * np.exp(-log_slopes)
            if not (np.abs(step) > 1e-9 * (1 + np.abs(z))).any():
                break
            low, high = np.where(step > 0, z, low), np.where(step < 0, z, high)
            z = np.where((low <= z + step) & (z + step <= high), z + step, (low + high) / 2)
        return z


def _wall(f: Integrand, side: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The v at which each case's likelihood is this share of what it is far from its wall."""
    level = f.log_likelihood(FLAT * side[:, None])[:, 0] + np.log(share)
    t, step = np.zeros(side.size), np.arcsinh(FLAT)
    for _ in range(18):
        step /= 2
        t += np.where(f.log_likelihood(np.sinh(t)[:, None])[:, 0] > level, -step, step) * side
    return np.sinh(t)


def fitted_map(density: PooledDensity, values: Values) -> EffectMap:
    """Fit the map to the lots' likelihoods at some values of the parameters, given as flat arrays."""
    rows, (args,) = density.rows, density.model.arguments(values)
    below, above = density.bounded
    side, sigma = below * 1.0 - above, density.sigma(values) + np.zeros(values[SCORE].shape)
    points = np.zeros((3, sigma.size, rows.size))
    peaks, walls = np.flatnonzero(below & above), np.flatnonzero(side)
    for own, score, share in zip(points, (-1.0, 0.0, 1.0), (0.16, 0.5, 0.84), strict=True):
        if peaks.size:
            own[:, peaks] = density.alone(values, peaks, np.full((sigma.size, 1), score))
        if walls.size:
            sides, shares = side[walls] + np.zeros((sigma.size, 1)), np.array([share])
            own[:, walls] = density.by_lot(values, rows.take(walls), _wall, sides, shares)
    side[(np.abs(points) > 0.9 * FLAT).any(axis=(0, 1))] = 0.0  # late entrants' walls can be too low to count
    low, middle, high = points * sigma[:, None]
    slopes = [arg + 0 * sigma for name, arg in args.items() if name.startswith(SLOPE)]
    terms = np.column_stack([sigma, *slopes])
    places, centres, units = middle + (args["mu"] + 0 * sigma)[:, None], terms.mean(axis=0), terms.std(axis=0)
    units = np.where(units > 1e-12 * np.abs(centres), units, np.inf)
    weights = np.linalg.lstsq((terms - centres) / units, places - places.mean(axis=0))[0] / units[:, None]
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
        places.mean(axis=0) - centres @ weights,
        weights[0],
        tuple(weights[1:]),
        first - variance * small,
        variance,
        (below & above) * 1.0,
        side,
        np.clip(1.2 * skew, -0.6, 0.6),
        np.append(0.0, np.flatnonzero(side)),
        np.cumsum(side**2) * side**2,
    )


def log_joint(density: Density, effects: EffectMap, values: Values, z: Array, xp: Backend) -> Array:
    """The log density of the data, the score and z, given the parameters. It integrates nothing.

    With NumPy, the last axis of z runs over the lots and that of each value has length one.
    """
    (args,), (terms,) = density.model.arguments(values), density.terms
    u, log_priors = effects.log_prior(args, z, xp)
    total = log_priors.sum(axis=-1)
    for block in terms:
        *design, lots = block.design
        own = shifted(args, u, lots.astype("int64"))
        logs = log_terms(density.model.law, replace(block, design=tuple(design)), own, xp)
        total = total + (logs * block.weight).sum(axis=-1)
    return total - (values[SCORE][..., 0] if xp is NUMPY else values[SCORE]) ** 2 / 2
