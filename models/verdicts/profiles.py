"""The tails of a posterior's marginal densities, by Laplace's approximation.

A walk holds one coordinate at growing distances from the mode and maximises over the others, as a profile
likelihood does, so it follows a curved ridge. The marginal density there is about the maximum times the
ridge's width, which is the square root of the determinant of the inverse Hessian (Tierney and Kadane, 1986).
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ..core.density import Axis, Density
from ..core.effects import is_score
from ..numerics.backend import NUMPY
from ..numerics.newton import Maxima, cholesky_factors, maximise

# In logs of a positive parameter, of the gap to a bound, or of the distance along an unbounded one.
DISTANCES = np.array([1.0, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64])
LONG_DISTANCES = np.append(DISTANCES, [90.0, 128, 181, 256])
MOST_WALKED = 8
# In conditional sds from the profile. A quantity can grow there though it shrinks along the profile itself.
FLANKS = (-20, -8, -3, 3, 8, 20)
_WALL_ERROR = 3.0  # Newton's method can stop this far short of a maximum that lies against a wall


class Walks(NamedTuple):
    """Points and log marginal densities, by axis, side, track and distance.

    `axes` are the numbers of those that were walked. The first track is the profile, or crest.
    The others, its flanks, run beside it. `log_integrals` are per unit
    of distance, and relative to Laplace's approximation of the mass at the mode. `resolved`, by axis, side
    and distance, says whether the ridge's width and the gap to a bound are still above rounding error.
    `errors`, likewise, is how far a log integral may be out because the ridge lies against a wall.
    """

    axes: np.ndarray
    distances: np.ndarray
    points: np.ndarray
    log_integrals: np.ndarray
    resolved: np.ndarray
    errors: np.ndarray


def ascend(
    density: Density, starts: np.ndarray, spreads: np.ndarray, held: np.ndarray | None = None
) -> Maxima:
    """Maximise the density from each start, holding the coordinate that `held` numbers, if it is given."""
    moving = np.arange(starts.shape[1]) != (np.full(len(starts), -1) if held is None else held)[:, None]
    places = np.nonzero(moving)[1].reshape(len(starts), -1)

    def whole(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        full = np.repeat(starts[rows, None], points.shape[1], axis=1)
        np.put_along_axis(full, places[rows, None], points, axis=2)
        return full

    def surface(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        return density.log_posterior(*np.moveaxis(whole(rows, points), -1, 0))

    rows, free = np.arange(len(starts)), starts[moving].reshape(places.shape)
    scales = spreads[moving].reshape(places.shape)[:, None] * np.eye(places.shape[1])
    if places.size:
        found = maximise(surface, free, scales)
    else:
        found = Maxima(free, surface(rows, free[:, None])[:, 0], scales)
    return found._replace(points=whole(rows, found.points[:, None])[:, 0])


def _needs_walk(density: Density, index: int) -> bool:
    """The scores of random effects are standard normal, and need none. Nor, in many dimensions, do slopes.

    A slope whose prior is flat or light is bounded by the data, given the shapes, which are walked.
    """
    axis, factor = density.axes[index], density.prior.factors.get(density.axes[index].name)
    if index == len(density.axes) - 1 or not axis.linear:
        return True
    heavy = factor is not None and factor.proper and min(factor.index(-1), factor.index(1)) < np.inf
    return not is_score(axis.name) and (heavy or len(density.axes) <= MOST_WALKED)


def walk(
    density: Density,
    peak: Maxima,
    adapt: Callable[[np.ndarray], np.ndarray] | None = None,
    distances: np.ndarray = DISTANCES,
    floor: float = -np.inf,
    only: Collection[str] = (),
) -> Walks:
    """Follow the profile of each axis both ways, until its log density falls below `floor`.

    `adapt` guesses the last coordinate from the rest. `only` names the axes to follow, if not all need it.
    """
    linear = [axis.linear for axis in density.axes]
    size = len(density.axes)
    walked = np.flatnonzero(
        [axis.name in only if only else _needs_walk(density, i) for i, axis in enumerate(density.axes)]
    )
    held, sides = np.repeat(walked, 2), np.tile([-1, 1], walked.size)
    endless = np.array(
        [linear[i] and _is_open(density.axes[i], side) for i, side in zip(held, sides, strict=True)]
    )
    centre, rows = peak.points[0, held], np.arange(held.size)
    here = np.repeat(peak.points, rows.size, axis=0)
    spreads, trend, before = np.repeat(peak.spreads, rows.size, axis=0), np.zeros(here.shape), 0.0
    points, masses, resolved, widenings, ended = [], [], [], [], np.zeros(rows.size, dtype=bool)
    for distance in distances:
        offsets = np.where(endless, peak.spreads[0, held] * np.sinh(distance), distance)
        # One search starts by linear extrapolation, and one from the last maximum, in case that overshoots.
        starts = np.vstack([here + trend * (distance - before), here])
        starts[np.arange(len(starts)), np.tile(held, 2)] = np.tile(centre + sides * offsets, 2)
        if adapt and size > 1:  # a third starts from the model's guess, which follows a sharp curve
            starts = np.vstack([starts, starts[: rows.size]])
            others = np.flatnonzero(held != size - 1) - rows.size
            starts[others, -1] = adapt(starts[others])
        searches = len(starts) // rows.size
        starts[np.tile(ended, searches)], spreads[ended] = peak.points, peak.spreads  # which costs least
        found = ascend(density, starts, np.tile(spreads, (searches, 1)), np.tile(held, searches))
        found = found.take(found.heights.reshape(searches, -1).argmax(axis=0) * rows.size + rows)
        trend, here, before = (found.points - here) / (distance - before), found.points, distance
        spreads[np.arange(size) != held[:, None]] = np.clip(found.spreads, 1e-12, 1e100).ravel()
        # Cholesky factors keep their orientation from step to step, so the flanks do too.
        aside = np.zeros((rows.size, size - 1, size))
        aside.mT[np.arange(size) != held[:, None]] = cholesky_factors(found.scales).reshape(
            size * rows.size - rows.size, size - 1
        )
        tracks = np.hstack([here[:, None], *(here[:, None] + step * aside for step in FLANKS)])
        width = np.linalg.slogdet(found.scales)[1] + np.log(offsets) * endless - np.log(2 * np.pi) / 2
        widenings.append(_widening(density, found, aside))
        width += widenings[-1]
        points.append(tracks)
        masses.append(
            density.log_posterior(*np.moveaxis(tracks, -1, 0)) + width[:, None] - peak.log_integrals[0]
        )
        resolved.append(is_resolved(density, found, held) & ~ended)
        ended |= masses[-1][:, 0] < floor
    shape = walked.size, 2, -1, distances.size
    return Walks(
        walked,
        distances,
        np.stack(points, axis=2).reshape(*shape, size),
        np.stack(masses, axis=2).reshape(shape),
        np.stack(resolved, axis=1).reshape(walked.size, 2, -1),
        np.minimum(np.stack(widenings, axis=1), _WALL_ERROR).reshape(walked.size, 2, -1),
    )


def _widening(density: Density, found: Maxima, aside: np.ndarray) -> np.ndarray:
    """The log of the factor by which each ridge is wider than its curvature says, less a margin of 2 an axis.

    Where a parameter comes to bound the ages, the maximum lies against a wall. The curvature there is the
    wall's, while the mass spreads far to the other side. So the density is integrated along each axis.
    """
    if not aside.size:
        return np.zeros(len(aside))
    steps = np.exp(np.arange(-2.0, 28))
    lines = found.points[:, None, None, None] + np.outer([-1, 1], steps)[..., None] * aside[:, :, None, None]
    rises = density.log_posterior(*np.moveaxis(lines, -1, 0)) - found.heights[:, None, None, None]
    # Only the fall from this maximum counts, and no other peak on the line.
    falls = np.minimum.accumulate(np.minimum(np.fmax(rises, -np.inf), 0.0), axis=-1)
    widths = (np.exp(falls) @ steps).sum(axis=-1) / np.sqrt(2 * np.pi)
    return np.log(np.maximum(widths / 2, 1.0)).sum(axis=-1)


def remote_points(peak: np.ndarray, distance: float) -> np.ndarray:
    """By axis and side, points at this distance from the mode, with each axis in turn varied around it.

    With many failures no profile comes near a small shape, under which a scale's tail is heaviest.
    """
    units, steps = np.eye(peak.size), np.arange(-26.0, 27, 2)[:, None]
    beside = (steps[:, None] * units).reshape(-1, peak.size)
    return peak + np.array([[beside + side * distance * unit for side in (-1, 1)] for unit in units])


def is_resolved(density: Density, found: Maxima, held: np.ndarray | None = None) -> np.ndarray:
    """Whether each maximum is far wider than its rounding error, and can be told from the axes' bounds."""
    free = found.points if held is None else found.points[np.arange(len(density.axes)) != held[:, None]]
    free = np.abs(free).reshape(found.scales.shape[:2])
    relative = np.nan_to_num(found.scales / (1 + free)[..., None], posinf=0.0, neginf=0.0)
    thinnest = np.linalg.svd(relative, compute_uv=False).min(axis=1, initial=1.0)
    recovered = [
        axis.coordinate(axis.value(u, NUMPY)[0]) for axis, u in zip(density.axes, found.points.T, strict=True)
    ]
    distinct = np.isclose(np.transpose(recovered), found.points, rtol=1e-9, atol=0.01).all(axis=1)
    return (found.heights > -np.inf) & (thinnest > 1e-11) & (free < 1e11).all(axis=1) & distinct


def _is_open(axis: Axis, side: int) -> bool:
    return axis.range == (-np.inf, np.inf) or (type(axis) is Axis and abs(axis.range[side > 0]) == np.inf)
