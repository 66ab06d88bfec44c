"""The search for every mode of a posterior, and the cuts that give each a cell of its own.

A prior that disagrees with the data makes one mode near the likelihood's peak and another near its own,
with a valley between that no local search crosses. So this is a multi-start Newton search: from both peaks,
and from the tempered path between them, along which the prior's informative factors are raised to a power.
Where the likelihood itself can have several modes, more starts are scattered around the model's guess.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import special

from ...models.core.density import Axis, Density
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY
from ...models.numerics.newton import Maxima, Surface, maximise, maximise_slices
from ...models.priors.factors import Factor

_POWERS_FROM_DATA = (1e-5, 0.03, 30.0)
_POWERS_FROM_PRIOR = (1e4, 10.0, 0.1)
_MOST_PEAKS = 8
_SCATTER = (0.7, 1.5, 3.0, 5.0, 9.0)  # distances from the guess, mostly in logs
NEGLIGIBLE = 25.0  # a mode whose log mass is this far below the largest can matter only to a moment
_LEAST_VALLEY = 0.05
_BETWEEN = special.expit(np.linspace(-7, 7, 29))


@dataclass(frozen=True, eq=False)
class Starts:
    """Places at which the search along each axis starts: working values and spreads, by place and axis.

    Attributes
    ----------
    log_shares : the log of the approximate mass around each place, relative to the largest mode's.
    """

    values: np.ndarray
    spreads: np.ndarray
    log_shares: np.ndarray

    def take(self, chosen: np.ndarray) -> "Starts":
        return Starts(self.values[chosen], self.spreads[chosen], self.log_shares[chosen])

    @property
    def major(self) -> "Starts":
        """Those at modes whose mass is not negligible."""
        return self.take(self.log_shares > -NEGLIGIBLE)

    def along(self, axes: tuple[Axis, ...], index: int) -> tuple[np.ndarray, np.ndarray]:
        """The distinct coordinates on one axis, and their spreads."""
        centres, spreads = axes[index].inside(self.values[:, index]), self.spreads[:, index]
        near = np.abs(centres - centres[:, None]) < np.minimum(spreads, spreads[:, None])
        fresh = ~np.tril(near, -1).any(axis=1)
        return centres[fresh], spreads[fresh]


NO_STARTS = Starts(np.empty((0, 2)), np.empty((0, 2)), np.empty(0))


@dataclass(frozen=True, eq=False)
class Cell:
    """A box of parameter values that holds one mode. `depth` is that of the shallowest valley round it."""

    axes: tuple[Axis, ...]
    starts: Starts
    depth: float = np.inf


@lru_cache(maxsize=64)
def peaks_of(factor: Factor) -> tuple[tuple[float, float], ...]:
    """The working value and spread of each peak of a prior factor that its draws reach, highest first."""
    if (draws := np.unique(factor.sample)).size < 2:
        return ()
    heights = np.pad(np.round(factor.log_density(draws, NUMPY), 9), 1, constant_values=-np.inf)
    tops = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    peaks = []
    for top in tops[np.argsort(-heights[tops + 1])][:_MOST_PEAKS]:
        distances = np.abs(draws - draws[top])
        lower = distances[heights[1:-1] < heights[top + 1] - 0.5]
        peaks.append((float(draws[top]), float(lower.min(initial=distances.max()))))
    return tuple(peaks)


def _tempered(density: Density, names: list[str], powers: np.ndarray) -> Surface:
    """The posterior with the named factors raised to the power of each start."""

    def surface(starts: np.ndarray, points: np.ndarray) -> np.ndarray:
        values, log_jacobian = density.unpack(tuple(np.moveaxis(points, -1, 0)), NUMPY)
        parts = density.log_prior_parts(values, NUMPY)
        total = log_jacobian + density.likelihood(values)
        for name, part in parts.items():
            total = total + (part * powers[starts, None] if name in names else part)
        return np.where(total < np.inf, total, -np.inf) + np.zeros(points.shape[:-1])

    return surface


def _scattered(target: Target) -> list[np.ndarray]:
    """Starts around the model's guess. In half of them, the last axis is guessed from the others."""
    rng, (centres, spreads) = np.random.default_rng(0), target.guessed({})
    steps = np.tile(np.outer(_SCATTER, [-1, 1]).ravel(), centres.size)
    points = centres + np.column_stack([rng.permutation(steps) for _ in centres])
    starts = [np.array([point, spreads]) for point in points]
    for point in points if centres.size > 1 else ():
        others = zip(target.axes[:-1], point, spreads, strict=False)
        starts.append(target.guessed({axis.name: (axis.value(u, NUMPY)[0], sd) for axis, u, sd in others}))
    return starts


def _search(target: Target, density: Density) -> tuple[Maxima, Maxima]:
    """The local maxima of the posterior, and the tempered path's ends at the prior's peaks."""
    names = target.informative
    peaks = {axis.name: peaks_of(target.factors[axis.name]) for axis in target.axes if axis.name in names}
    pinned = [{name: peak} for name, own in peaks.items() for peak in own]
    if len(together := {name: own[0] for name, own in peaks.items() if own}) > 1:
        pinned.append(together)
    origins: list[tuple[np.ndarray, tuple[float, ...]]] = [(target.guessed({}), _POWERS_FROM_DATA)]
    origins += [(target.guessed(given), _POWERS_FROM_PRIOR) for given in pinned]
    origins += [(start, (1.0,)) for start in (_scattered(target) if target.multimodal else ())]
    points, spreads = np.array([origin for origin, powers in origins for _ in powers]).swapaxes(0, 1)
    powers = np.concatenate([powers for _, powers in origins])
    scales = spreads[:, None] * np.eye(len(target.axes))
    path = maximise(_tempered(density, names, powers), points, scales, 25, 0.05)
    posterior = _tempered(density, [], powers)
    ends = Maxima(path.points, posterior(np.arange(powers.size), path.points[:, None])[:, 0], scales)
    return maximise(posterior, path.points, scales), ends.take(powers == _POWERS_FROM_PRIOR[0])


def _distinct(maxima: Maxima, surface: Surface) -> Maxima:
    """The maxima that a valley separates from every higher one, highest first."""
    maxima = maxima.take(np.argsort(-maxima.heights))
    kept, rest = [], np.flatnonzero(maxima.heights > -np.inf)
    while rest.size:
        kept.append(rest[0])
        ends, rest = maxima.points[rest[1:], None], rest[1:]
        if rest.size:
            way = surface(rest, ends + _BETWEEN[:, None] * (maxima.points[kept[-1]] - ends))
            rest = rest[way.min(axis=1) < maxima.heights[rest] - _LEAST_VALLEY]
    return maxima.take(np.array(kept, dtype=int))


def _valley(surface: Surface, pair: Maxima, index: int) -> tuple[float, float]:
    """The depth and place of the valley between two maxima, in the profile log density of one axis."""
    way = pair.points[0] + _BETWEEN[:, None] * (pair.points[1] - pair.points[0])
    others = np.arange(way.shape[1]) != index
    if others.any():
        origins = np.vstack([way, *(np.where(others, end, way) for end in pair.points)])
        scales = np.tile(np.diag(pair.spreads.min(axis=0)[others]), (len(origins), 1, 1))
        tops = maximise_slices(
            partial(surface, np.zeros(1, int)), index, origins[:, index], origins[:, others], scales
        )
        profile = tops.heights.reshape(3, -1).max(axis=0)
    else:
        profile = surface(np.zeros(1, int), way[None])[0]
    return float(pair.heights.min() - profile.min()), float(way[profile.argmin(), index])


def _divide(
    surface: Surface, modes: Maxima, box: np.ndarray, cuttable: range, depth: float
) -> list[tuple[np.ndarray, float]]:
    """Cut a box of coordinates at valleys until no part holds two modes."""
    for other in range(1, len(modes.heights)):
        valleys = [(*_valley(surface, modes.take(np.array([0, other])), i), i) for i in cuttable]
        enough = max(0.9 * min(max(found for found, _, _ in valleys), NEGLIGIBLE), _LEAST_VALLEY)
        # The last axis is preferred, since a cut there also leaves each slice of a grid with one peak.
        for found, place, index in reversed(valleys):
            if found >= enough:
                below, halves = modes.points[:, index] < place, np.array([box, box])
                halves[0, index, 1] = halves[1, index, 0] = place
                return [
                    part
                    for side, half in zip((below, ~below), halves, strict=True)
                    for part in _divide(surface, modes.take(side), half, cuttable, min(depth, found))
                ]
    return [(box, depth)]


def find_cells(target: Target) -> list[Cell]:
    """Boxes that together cover every parameter value, with at most one non-negligible mode in each."""
    axes = target.axes
    if not target.may_have_modes:
        return [Cell(axes, NO_STARTS)]
    density = target.condensed(1)
    cuttable = range(1 if len(axes) == 2 and target.conditional(density) else len(axes))
    maxima, ends = _search(target, density)
    surface = _tempered(density, [], np.empty(0))
    modes = _distinct(maxima, surface)
    if target.condensed_locally and modes.heights.size > 1:  # only the whole likelihood can weigh them
        surface = _tempered(target.density, [], np.empty(0))
        modes = _distinct(maximise(surface, modes.points, modes.scales), surface)
    largest = modes.log_integrals.max(initial=-np.inf)
    places = Maxima(*map(np.concatenate, zip(modes, ends, strict=True)))
    values = np.column_stack([axis.value(u, NUMPY)[0] for axis, u in zip(axes, places.points.T, strict=True)])
    # A prior's peak counts as a minor mode: it only shows where a moment's integrand may have mass.
    log_shares = np.append(
        modes.log_integrals - largest, np.minimum(ends.log_integrals - largest, -NEGLIGIBLE)
    )
    starts = Starts(values, np.clip(places.spreads, 1e-200, 1e200), log_shares)
    whole = np.tile([-np.inf, np.inf], (len(axes), 1))
    major = modes.take(modes.log_integrals > largest - NEGLIGIBLE)
    return [
        Cell(
            tuple(axis.within(*span) for axis, span in zip(axes, box, strict=True)),
            starts.take(((places.points >= box[:, 0]) & (places.points < box[:, 1])).all(axis=1)),
            depth,
        )
        for box, depth in _divide(surface, major, whole, cuttable, np.inf)
    ]
