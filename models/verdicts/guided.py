"""A sample's numerical verdict, found quickly by starting from the walks of a similar sample.

The full verdict follows each tail a step at a time. Here another sample's steps say roughly where the crests
lie, so all are climbed at once, on this sample's own density. The same rules then judge them.
Callers silence floating-point warnings.
"""

from typing import NamedTuple

import numpy as np

from ..core.density import Axis, Density
from ..core.problem import Problem
from ..numerics.newton import Maxima
from .numerical import explore, undecided_axis
from .profiles import DISTANCES, FLANKS, Walks, ascend, is_resolved

_STENCIL = np.arange(-4, 5)
_MOST_ROUNDS = 24
_OVERFLOWING = 1e9  # a log density that no mode has


class Survey(NamedTuple):
    """A posterior's mode, and the walks out from it."""

    peak: Maxima
    walks: Walks


def _suits(problem: Problem) -> bool:
    """Whether the posterior is a smooth density in one or two plain coordinates."""
    plain = all(type(axis) is Axis for axis in problem.axes) and not (problem.kinks or problem.marginal)
    return plain and len(problem.axes) <= 2 and not problem.model.design


def survey(problem: Problem) -> Survey | None:
    """The full walks of one sample, if they can guide others."""
    if not _suits(problem):
        return None
    _, peak, walks = explore(problem, DISTANCES, ())
    sound = np.isfinite(peak.heights[0]) and walks.resolved[..., :6].all()
    return Survey(peak, walks) if sound else None


def followed(problem: Problem, guide: Survey) -> Survey | None:
    """This sample's own survey, or None unless it settles every tail. Raises `Improper`."""
    density, (old_peak, old) = problem.density, guide
    starts = old_peak.points
    if problem.informative:  # the guide's mode may be the prior's, and this sample's the likelihood's
        starts = np.vstack([starts, problem.guessed({})[0]])
    peaks = ascend(density, starts, np.broadcast_to(old_peak.spreads, starts.shape))
    peak = peaks.take(np.array([0]))
    single = (np.abs(peaks.points - peak.points) < peak.spreads).all()
    found = single and is_resolved(density, peak)[0] and peak.heights[0] < _OVERFLOWING
    if not found:  # the walks may still show that there is no posterior
        peak = old_peak._replace(heights=density.log_posterior(*old_peak.points.T))
    size, linear = len(density.axes), np.array([axis.linear for axis in density.axes])
    # Along a linear axis, distances are in units of the peak's spread.
    stretch = np.where(linear, peak.spreads / old_peak.spreads, 1.0)[0]
    held = np.arange(size)[:, None, None, None] == np.arange(size)
    tracks = peak.points + (old.points - old_peak.points) * stretch
    crests, aside = tracks[:, :, 0], np.broadcast_to(~held, tracks[:, :, 0].shape)
    old_widths = np.abs(tracks[:, :, -1] - crests).sum(axis=-1) / FLANKS[-1] if size > 1 else 1.0
    widths = old_widths * np.ones(old.resolved.shape)
    if size > 1:
        own = old.resolved
        climbed = _climb(density, crests[own], aside[own], widths[own], peak.heights[0])
        if climbed is None:
            return None
        crests[own], widths[own] = climbed
    steps = np.array([0, *FLANKS])[:, None, None]
    points = crests[:, :, None] + steps * (aside * widths[..., None])[:, :, None]
    # The guide's masses hold the Jacobian of its distances, which is 1 on a logged axis.
    reach = np.abs(((crests - peak.points) * held).sum(axis=-1))
    jacobians = np.where(reach > old.distances * (1 + 1e-6) + 1, reach, 1.0)
    volumes = np.log(widths * jacobians / np.sqrt(2 * np.pi)) - peak.log_integrals[0]
    masses = density.log_posterior(*np.moveaxis(points, -1, 0)) + volumes[:, :, None]
    walks = old._replace(points=points, log_integrals=masses)
    return None if undecided_axis(density, walks) or not found else Survey(peak, walks)


def _climb(
    density: Density, points: np.ndarray, aside: np.ndarray, widths: np.ndarray, top: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The maximum and its width on each line, from a stencil that shrinks once it holds the maximum."""
    steps, active = np.maximum(widths, 0.1), np.arange(len(points))
    for _ in range(_MOST_ROUNDS):
        tried = points[active, None] + (steps[active, None] * _STENCIL)[..., None] * aside[active, None]
        heights = density.log_posterior(*np.moveaxis(tried, -1, 0))
        best, each = heights.argmax(axis=1), np.arange(active.size)
        points[active], inner = tried[each, best], np.abs(_STENCIL[best]) < _STENCIL[-1] - 1
        around = np.clip(best, 2, _STENCIL.size - 3)[:, None] + np.arange(-2, 3)
        drops = heights[each, best, None] - np.take_along_axis(heights, around, axis=1)
        bend, fall = drops[:, 1] + drops[:, 3], top - heights[each, best]
        # A concave peak is at most `bend` higher than the best point. Far below the mode, that may be large.
        measured = inner & (bend > 0) & (bend < 0.05 + 0.01 * np.abs(fall))
        widths[active[measured]] = (steps[active] / np.sqrt(bend))[measured]
        # Further still, a peak beside a cliff is bounded by its gentler side, and its width does not matter.
        done = measured | inner & (fall > 1e4) & (drops[:, [0, 4]].min(axis=1) < 0.01 * fall)
        done |= fall < -1e4  # far above the mode, a lower bound says enough
        steps[active] *= np.select([inner, np.abs(_STENCIL[best]) == _STENCIL[-1]], [1 / 3, 3.0], 1.0)
        if not (active := active[~done]).size:
            return points, widths
    return None
