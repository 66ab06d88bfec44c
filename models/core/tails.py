"""Walks outwards from a posterior's peak along each axis, which follow any ridge that they meet."""

from typing import NamedTuple

import numpy as np

from ..climb import Summits, climb
from .density import Axis, Density

# In logs of a positive parameter, of the gap to a bound, or of the distance along an unbounded one.
DISTANCES = np.array([1.0, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64])
_FLANKS = (-20, -8, -3, 3, 8, 20)  # in sds across the crest, where a life can grow though it shrinks on top


class Walks(NamedTuple):
    """By axis, side, track and distance: coordinates, and the log mass per unit of distance there.

    The first track is the crest, and the others run along its flanks. The masses are Laplace's, relative to
    that of the peak.
    """

    points: np.ndarray
    log_masses: np.ndarray


def ascend(
    density: Density, starts: np.ndarray, spreads: np.ndarray, held: np.ndarray | None = None
) -> Summits:
    """Climb the posterior from each start, keeping the coordinate that `held` numbers, if it is given."""
    moving = np.arange(starts.shape[1]) != (np.full(len(starts), -1) if held is None else held)[:, None]
    places = np.nonzero(moving)[1].reshape(len(starts), -1)

    def whole(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        full = np.repeat(starts[rows, None], points.shape[1], axis=1)
        np.put_along_axis(full, places[rows, None], points, axis=2)
        return full

    def surface(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        return density.log_posterior(*np.moveaxis(whole(rows, points), -1, 0))

    rows, free = np.arange(len(starts)), starts[moving].reshape(places.shape)
    roots = spreads[moving].reshape(places.shape)[:, None] * np.eye(places.shape[1])
    found = (
        climb(surface, free, roots)
        if places.size
        else Summits(free, surface(rows, free[:, None])[:, 0], roots)
    )
    return found._replace(points=whole(rows, found.points[:, None])[:, 0])


def walk(density: Density, peak: Summits) -> Walks:
    """Follow the profile of each axis both ways."""
    linear = [not density.model.positive(axis.name) for axis in density.axes]
    size = len(density.axes)
    held, sides = np.repeat(np.arange(size), 2), np.tile([-1, 1], size)
    endless = np.array(
        [linear[i] and _is_open(density.axes[i], side) for i, side in zip(held, sides, strict=True)]
    )
    centre, rows = peak.points[0, held], np.arange(2 * size)
    here = np.repeat(peak.points, rows.size, axis=0)
    spreads, trend, before = np.repeat(peak.spreads, rows.size, axis=0), np.zeros(here.shape), 0.0
    points, masses = [], []
    for distance in DISTANCES:
        offsets = np.where(endless, peak.spreads[0, held] * np.sinh(distance), distance)
        # One climber goes on in a straight line, and another from where the walk is, in case that is a wall.
        starts = np.vstack([here + trend * (distance - before), here])
        starts[np.arange(len(starts)), np.tile(held, 2)] = np.tile(centre + sides * offsets, 2)
        found = ascend(density, starts, np.vstack([spreads, spreads]), np.tile(held, 2))
        found = found.take(found.heights.reshape(2, -1).argmax(axis=0) * rows.size + rows)
        trend, here, before = (found.points - here) / (distance - before), found.points, distance
        spreads[np.arange(size) != held[:, None]] = np.clip(found.spreads, 1e-12, 1e100).ravel()
        aside = np.zeros((rows.size, size - 1, size))
        aside.mT[np.arange(size) != held[:, None]] = found.roots.reshape(rows.size * (size - 1), size - 1)
        tracks = np.hstack([here[:, None], *(here[:, None] + step * aside for step in _FLANKS)])
        width = np.linalg.slogdet(found.roots)[1] + np.log(offsets) * endless - np.log(2 * np.pi) / 2
        points.append(tracks)
        masses.append(
            density.log_posterior(*np.moveaxis(tracks, -1, 0)) + width[:, None] - peak.log_masses[0]
        )
    shape = size, 2, -1, DISTANCES.size
    return Walks(np.stack(points, axis=2).reshape(*shape, size), np.stack(masses, axis=2).reshape(shape))


def _is_open(axis: Axis, side: int) -> bool:
    return axis.range == (-np.inf, np.inf) or (type(axis) is Axis and abs(axis.range[side > 0]) == np.inf)
