"""The verdict of a model that derives none: its posterior's tails are followed outwards."""

from collections.abc import Callable
from dataclasses import replace
from math import inf, log1p
from typing import Protocol

import numpy as np

from ..backend import NUMPY, Array, Values
from ..climb import Summits
from .density import Density
from .model import Model, Samples
from .tails import DISTANCES, Walks, ascend, is_sharp, outposts, walk
from .verdict import Improper, OrderBetween, Verdict

_ANY = OrderBetween(0.0, inf)
UNKNOWN = Verdict({}, {}, lambda i, p: _ANY, lambda i, t: _ANY, lambda i, k: _ANY, basis="unknown")


class Searchable(Protocol):
    """What the verdict needs of a problem."""

    @property
    def model(self) -> Model: ...
    @property
    def samples(self) -> Samples: ...

    def condensed(self, fineness: int) -> Density: ...

    def guessed(self, given: dict[str, tuple[float, float]]) -> np.ndarray: ...


def _stretches(resolved: np.ndarray) -> np.ndarray:
    """The places of the last three distances that doubles resolve, each about twice the one before."""
    last = np.maximum(np.cumprod(resolved, axis=-1).sum(axis=-1) - 1, 0)
    return np.maximum(last[..., None] + np.array([-4, -2, 0]), 0)


def _explore(problem: Searchable) -> tuple[Density, Summits, Walks]:
    """Walk from the peak, and start again if a walk passes a far higher one."""
    density, (start, spread) = problem.condensed(1), problem.guessed({})[:, None]
    last = density.axes[-1]

    def adapt(points: np.ndarray) -> np.ndarray:
        known = density.fixed | {
            axis.name: axis.value(u, NUMPY)[0] for axis, u in zip(density.axes[:-1], points.T, strict=False)
        }
        return last.inside(problem.model.guess(problem.samples, last.name, known)[0])

    for _ in range(3):
        peak = ascend(density, start, spread)
        if not is_sharp(peak.points, peak.roots)[0]:  # it ran off, so the walks set out from the start
            peak = Summits(start, density.log_posterior(*start.T), spread[:, None] * np.eye(spread.size))
        walks = walk(density, peak, adapt)
        crest = np.where(walks.resolved, np.fmax(walks.log_masses[:, :, 0], -inf), -inf)
        axis, side, k = np.unravel_index(crest.argmax(), crest.shape)
        if not (crest[axis, side, k] > 5 and crest[axis, side, k] > walks.log_masses[axis, side, 0, -1] + 5):
            break
        if not walks.resolved[axis, side, k:][:3].all():
            break
        start = walks.points[axis, side, 0, k][None]
    return density, peak, walks


def _is_vague(density: Density, near: np.ndarray, far: np.ndarray) -> bool:
    """Whether a prior that must fall in the end has hardly begun to between these points."""
    start, end = density.values(*near), density.values(*far)
    for name, factor in density.prior.factors.items():
        side = int(np.sign(end[name] - start[name]))
        must_fall = abs(end[name] - start[name]) > 1 and (factor.power(side) > 0 or factor.index(side) > 0)
        if must_fall and factor.log_density(start[name], NUMPY) - factor.log_density(end[name], NUMPY) < 1:
            return True
    return False


def _no_limit(name: str, upper: bool) -> Improper:
    return Improper(
        f"neither the data nor this prior set {'an upper' if upper else 'a lower'} limit on {name}"
    )


def _refuse_if_endless(density: Density, peak: np.ndarray) -> None:
    """Raise `Improper` if, immensely far out, each e-fold of distance holds as much mass as the last."""
    near, far = (
        density.log_posterior(*np.moveaxis(outposts(peak, np.exp(k)), -1, 0)).max(axis=-1) + k
        for k in (12, 20)
    )
    for index, side in np.argwhere((near > -1e3) & (far > near - 0.1)):
        raise _no_limit(density.axes[index].name, bool(side))


def _unsettled(density: Density, walks: Walks) -> str | None:
    """The first axis whose tail cannot be judged. Raises `Improper` where the mass does not fall."""
    unsure, places = None, _stretches(walks.resolved)
    for index, side in np.ndindex(*places.shape[:2]):
        axis, at = density.axes[index], places[index, side]
        masses, points = walks.log_masses[index, side, 0], walks.points[index, side, 0]
        falls, last = -np.diff(masses[at]), at[-1]
        # The mass must fall faster than 1/distance, which is by log 2 over a stretch. A level stretch that
        # ends in a cliff far out may be no more than a formula running out of digits.
        steady = falls[0] > 0.5 or DISTANCES[last] < 16 or masses[at[1]] < -100
        if (falls[-1] > 1 and steady and masses[last] < 0) or (not last and not masses[0] > 0):
            continue
        # What lies past the last resolved point can be too low through rounding, but not too high.
        if last < DISTANCES.size - 1 and masses[last] < -100 and not (masses[last:] > -100).any():
            continue
        level = (falls < 0.1).all() and (DISTANCES[last] >= 16 or masses[-1] > 1e6)
        if level and not density.prior.proper and not _is_vague(density, *points[at[1:]]):
            near, far = (axis.value(points[k, index], NUMPY)[0] for k in (0, -1))
            raise _no_limit(axis.name, far > near)
        unsure = unsure or axis.name
    return unsure


@np.errstate(all="ignore")
def numerical_verdict(problem: Searchable) -> Verdict:
    """Judge a posterior by how fast its mass falls far out. Raises `Improper` where it does not fall."""
    model = problem.model
    parameters = {parameter.name: parameter for parameter in (*model.parameters, *model.derived)}
    density, peak, walks = _explore(problem)
    unsure = _unsettled(density, walks) if peak.heights[0] > -inf else density.axes[0].name
    if unsure and model.definition and not density.prior.proper:
        _refuse_if_endless(density, peak.points[0])
    if unsure:
        detail = (
            f"That this posterior exists is not established: its tail in {unsure} falls too slowly to tell. "
            "Means and sds show as NaN. Use a more informative prior."
        )
        return replace(
            UNKNOWN, high=dict.fromkeys(parameters, _ANY), low=dict.fromkeys(parameters, _ANY), detail=detail
        )
    places = _stretches(walks.resolved)[:, :, None]
    masses = np.take_along_axis(walks.log_masses, places, axis=3)
    falls = np.where(masses[..., 1:] > -inf, -np.diff(masses), inf)
    values = density.values(*np.moveaxis(np.take_along_axis(walks.points, places[..., None], axis=3), -1, 0))
    # A flank that runs into a wall shows nothing.
    falls[~(masses > masses[:, :, :1] - 300).all(axis=-1)] = inf
    family = model.family
    # Only a defined law is computed in logs throughout, with nothing capped, and so holds that far out.
    remote = (
        np.vstack([peak.points, outposts(peak.points[0], 1e9).reshape(-1, len(density.axes))])
        if model.definition
        else peak.points
    )
    heights, remote_values = density.log_posterior(*remote.T), density.values(*remote.T)

    def order(logs: Callable[[Values], Array]) -> float:
        near = _order(masses, falls, logs(values))
        return min(near, _remote_order(heights, logs(remote_values))) if near and model.definition else near

    def size_of(life: Array) -> Array:
        if not family.signed:
            return life
        sizes = np.log1p(np.abs(life)) + np.zeros(masses.shape)
        sizes[:, :, 0] = np.median(sizes, axis=2)  # on the crest alone, a signed life can cancel by chance
        return sizes

    def of(name: str, side: int) -> float:
        formula: Callable[[Values], Array] = parameters[name].formula or (lambda values: values[name])
        if not parameters[name].positive:
            return order(lambda v: np.log1p(np.abs(formula(v)))) if side > 0 else 0.0
        if any(axis.name == name and abs(axis.range[side > 0]) < inf for axis in density.axes):
            return inf
        return order(lambda v: side * formula(v))

    return Verdict(
        {name: of(name, 1) for name in parameters},
        {name: of(name, -1) for name in parameters},
        lambda i, p: order(lambda v: size_of(family.life(-log1p(-p), model.arguments(v)[i]))),
        lambda i, t: order(lambda v: family.log_hazard(t, model.arguments(v)[i])),
        lambda i, k: order(lambda v: size_of(family.moment(k, model.arguments(v)[i]))),
        remote=True,
        basis="numerical",
        detail=(
            "That this posterior is proper, and which moments exist, was found numerically: its tails were "
            f"followed to a factor of {np.exp(DISTANCES[-1]):.0e} from its peak in each parameter, or as far "
            "as doubles can follow them."
        ),
    )


def _order(masses: np.ndarray, falls: np.ndarray, logs: Array) -> float:
    """The order below which a quantity has moments, from its logs at the ends of the stretches."""
    logs = logs + np.zeros(masses.shape)
    if ((logs == inf) & (masses > masses[:, :, :1] - 300)).any():
        return 0.0
    rises = np.diff(logs)
    # A flank is far lighter than the crest, so it matters only where the quantity is larger and grows faster.
    telling = (rises > 1.25 * np.maximum(rises[:, :, :1], 0.0)) & (logs > logs[:, :, :1])[..., -1:]
    telling[:, :, 0] = True
    telling &= (rises > 1e-3) & (falls < inf)
    earlier, later = np.moveaxis(np.where(telling, falls / rises, inf), -1, 0)
    # Against a mass that falls only as a power of the distance, a steady rise wins in the end.
    outrun = (earlier < inf) & (later < 0.8 * earlier) & (falls[..., 1] < 1.7 * falls[..., 0])
    return float(np.where(outrun, 0.0, np.maximum(0.98 * later, 0.0)).min())


def _remote_order(heights: np.ndarray, logs: Array) -> float:
    """The power of a quantity that would lift an outpost as high as the peak, which is the first point."""
    logs = logs + np.zeros(heights.shape)
    falls, rises = heights[0] - heights, logs - logs[0]
    telling = (falls > 0) & (rises > 1e6) & (rises < 1e12)
    return 0.98 * float((falls[telling] / rises[telling]).min(initial=inf))
