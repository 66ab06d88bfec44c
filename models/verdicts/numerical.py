"""Whether a posterior and its moments exist, from its log density alone.

Each coordinate's marginal density is followed outwards by Laplace's approximation (see `profiles`). Its tail
has finite mass if it falls faster than 1/distance. A quantity's tail index is the fall in log density for
each unit that the quantity's log rises. What the walks do not settle is reported as not known.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from math import inf, log1p

import numpy as np

from ..core.density import Density
from ..core.model import Model
from ..core.problem import Problem
from ..core.verdict import Improper, TailIndexBetween, Verdict, least
from ..numerics.backend import NUMPY, Floats, Values
from ..numerics.newton import Maxima
from ..parts.parameter import Parameter
from ..parts.predictors import Condition
from ..priors.factors import Kernel
from ..priors.named import PriorDensity
from .profiles import DISTANCES, LONG_DISTANCES, MOST_WALKED, Walks, ascend, is_resolved, remote_points, walk

_TIE = 0.999  # an index this close to a moment's order counts as equal to it, and that moment diverges
_ANY = TailIndexBetween(0.0, inf)
UNKNOWN = Verdict({}, {}, lambda at, p: _ANY, lambda at, t: _ANY, lambda at, k: _ANY, basis="unknown")


class _Lazy(dict[str, float]):
    """Tail indices by name, each found when it is first asked for."""

    def __init__(self, find: Callable[[str], float]) -> None:
        self._find = find

    @np.errstate(all="ignore")
    def __missing__(self, name: str) -> float:
        return self.setdefault(name, self._find(name))


def _length(usable: np.ndarray) -> np.ndarray:
    """How many of each walk's points come before the first that is not usable, and at least one."""
    return np.maximum(np.cumprod(usable, axis=-1).sum(axis=-1), 1)


def _keeps_digits(problem: Problem, density: Density, walks: Walks) -> np.ndarray:
    """Whether rounding is a small part of the density's fall. In a user's formula, huge terms can cancel."""
    values, (sample,) = density.values(*np.moveaxis(walks.points[:, :, 0], -1, 0)), problem.samples
    error = problem.model.law.rounding(sample.typical_time, problem.arguments(values, problem.centre))
    return ~(sample.exact * error > 0.01 * (1 + np.abs(walks.log_integrals[:, :, 0])))


def explore(problem: Problem, distances: np.ndarray, only: Collection[str]) -> tuple[Density, Maxima, Walks]:
    """Walk out from the posterior's mode, and start again if a walk passes a far higher one."""
    density, (start, spread) = problem.condensed(1), problem.guessed({})[:, None]
    last, logged = density.axes[-1], [not axis.linear for axis in density.axes]

    # Integrals over random effects are very slow in remote tails, so those walks end sooner.
    floor = -1e3 - 30.0 * problem.data.n_units if problem.marginal else -inf

    def adapt(points: np.ndarray) -> np.ndarray:
        known = density.fixed | {
            axis.name: axis.value(u, NUMPY)[0] for axis, u in zip(density.axes[:-1], points.T, strict=False)
        }
        return last.inside(problem.guess(last.name, known)[0])

    for _ in range(3):
        peak = ascend(density, start, spread)
        # A search that ends beyond the longest walk has found no mode, or only one of rounding or overflow.
        strayed = (np.abs(peak.points - start)[0, logged] > LONG_DISTANCES[-1]).any()
        if strayed or not is_resolved(density, peak)[0]:
            peak = Maxima(start, density.log_posterior(*start.T), spread[:, None] * np.eye(spread.size))
        walks = walk(density, peak, adapt, distances, floor, only)
        if problem.model.definition:
            walks = walks._replace(resolved=walks.resolved & _keeps_digits(problem, density, walks))
        crest = np.where(walks.resolved, np.fmax(walks.log_integrals[:, :, 0], -inf), -inf)
        axis, side, k = np.unravel_index(crest.argmax(), crest.shape)
        if not (
            crest[axis, side, k] > 5 and crest[axis, side, k] > walks.log_integrals[axis, side, 0, -1] + 5
        ):
            break
        if not walks.resolved[axis, side, k:][:3].all():
            break
        start = walks.points[axis, side, 0, k][None]
    return density, peak, walks


def _is_vague(density: Density, near: np.ndarray, far: np.ndarray) -> bool:
    """Whether a prior with finite mass in this direction will fall much faster than between these points."""
    start, end = density.values(*near), density.values(*far)
    for name, factor in density.prior.factors.items():
        side = int(np.sign(end[name] - start[name]))
        must_fall = abs(end[name] - start[name]) > 1 and (factor.power(side) > 0 or factor.index(side) > 0)
        fall = factor.log_density(start[name], NUMPY) - factor.log_density(end[name], NUMPY)
        if must_fall and (fall < 1 or factor.power(side) == inf):
            return True
    if not (coupling := density.prior.coupling):
        return False
    line = {name: start[name] + (end[name] - start[name]) * np.array([0, 1, 30]) for name in start}
    first, second, remote = coupling.log_density(line, NUMPY)
    return bool(remote < first + 30 * min(second - first, 0.0) - 1e3)


def _no_limit(name: str, upper: bool) -> Improper:
    return Improper(
        f"neither the data nor this prior set {'an upper' if upper else 'a lower'} limit on {name}"
    )


def _refuse_if_endless(density: Density, peak: np.ndarray) -> None:
    """Raise `Improper` if the density falls no faster than 1/distance between the distances e^12 and e^20."""
    near, far = (
        density.log_posterior(*np.moveaxis(remote_points(peak, np.exp(k)), -1, 0)).max(axis=-1) + k
        for k in (12, 20)
    )
    for index, side in np.argwhere((near > -1e3) & (far > near - 0.1)):
        raise _no_limit(density.axes[index].label, bool(side))


@np.errstate(all="ignore")
def refuse_if_level(problem: Problem) -> None:
    """Raise `Improper` if the density levels off, however low, along one axis whose prior is flat.

    Under right truncation it does so as the scale grows, where a walk may follow another ridge.
    """
    density, start = problem.condensed(1), problem.guessed({})[0]
    for index, axis in enumerate(density.axes):
        for side in (-1, 1) if density.prior.factors.get(axis.name) == Kernel() else ():
            points = start + np.outer(side * np.array([60.0, 120.0]), np.eye(start.size)[index])
            near, far = density.log_posterior(*points.T)
            if not axis.linear and near > -1e9 and abs(far - near) < 1e-3:
                raise _no_limit(axis.label, side > 0)


@np.errstate(all="ignore")
def refuse_if_rising(problem: Problem) -> None:
    """Raise `Improper` if the density rises without end beyond a valley that is too wide for a walk.

    Under a prior that is flat in its scale, the Weibull's does so where the shape is below 1 / failures.
    """
    density, start = problem.condensed(1), problem.guessed({})[0]
    level = max(density.log_posterior(*start[:, None])[0], 0.0)
    # The log density grows exponentially at moderate distances, or at least linearly at remote ones.
    for distances, growth in (((14.0, 18.0), 20), (np.exp([20, 22]), 2)):
        near, far = (
            density.log_posterior(*np.moveaxis(remote_points(start, d), -1, 0)).max(axis=-1) - level
            for d in distances
        )
        for index, side in np.argwhere((near > 1e4) & (far > growth * near)):
            raise _no_limit(density.axes[index].label, bool(side))


def _slopes(walks: Walks, logs: np.ndarray) -> np.ndarray:
    """The power of the distance at which a density falls over each step. A finite mass needs more than 1."""
    return -np.diff(logs) / np.diff(np.log(walks.distances[: logs.size]))


def _falls_off(walks: Walks, masses: np.ndarray, errors: np.ndarray, priors: np.ndarray) -> bool:
    """Whether a marginal density ends in a fall that is fast enough, and that can be expected to last.

    How low it is does not count: with many rows, a ridge of infinite mass can lie far below the mode.
    """
    if masses.size < 2 or masses[-1] < -1e12:  # the walk has met a bound of the density's support
        return not masses[-1] > 0
    slopes = _slopes(walks, masses) - errors[1:] / np.diff(np.log(walks.distances[: masses.size]))
    # A fall that comes after a long level stretch, and not from the prior, can be a formula losing digits.
    level = np.flatnonzero((slopes < 0.5) & (walks.distances[1 : masses.size] >= 16))
    if level.size and priors[level[-1]] - priors[-1] < 1:
        return False
    levelling_off = slopes.size > 1 and slopes[-1] < 0.65 * slopes[-2]
    return slopes[-1] > 1.4 and not levelling_off and masses[-1] < 0


def _is_bounded(walks: Walks, logs: np.ndarray) -> bool:
    """Whether a function has stopped rising by the end of a walk, or is converging."""
    rises = -_slopes(walks, logs)
    return rises.size > 1 and rises[-1] < max(0.1, 0.65 * rises[-2])


def _prior_suffices(
    density: Density, walks: Walks, index: int, points: np.ndarray, masses: np.ndarray
) -> bool:
    """Whether the density along a walk is a proper prior times a bounded likelihood, so has finite mass.

    If only this coordinate's prior is proper, the likelihood is that with the others integrated out.
    """
    if density.prior.proper:
        return _is_bounded(walks, density.likelihood(density.values(*points.T)))
    axis = density.axes[index]
    factor = density.prior.factors.get(axis.name)
    if not (factor and factor.proper and not axis.linear):
        return False
    value, log_jacobian = axis.value(points[:, index], NUMPY)
    return _is_bounded(walks, masses - factor.log_density(value, NUMPY) - log_jacobian)


def undecided_axis(density: Density, walks: Walks, start: np.ndarray | None = None) -> str | None:
    """The first axis whose tail cannot be judged. Raises `Improper` where the density does not fall.

    `start` is the point from which the mode was sought.
    """
    unsure, ends = None, _length(walks.resolved)
    for place, side in np.ndindex(ends.shape):
        index, end = walks.axes[place], ends[place, side]
        axis = density.axes[index]
        whole = walks.log_integrals[place, side, 0]
        path = walks.points[place, side, 0]
        masses, points = whole[:end], path[:end]
        priors = density.values_and_log_prior(tuple(points.T), NUMPY)[1] + np.zeros(end)
        falls_off = _falls_off(walks, masses, walks.errors[place, side, :end], priors)
        if falls_off or _prior_suffices(density, walks, index, points, masses):
            continue
        slopes = _slopes(walks, masses)[-2:]
        # A slope that is small but growing belongs to a slow exponential fall, whose mass is finite.
        level = end > 2 and (slopes < 0.15).all() and not 0.003 < slopes[0] < slopes[1]
        far_enough = walks.distances[end - 1] >= 11 or whole[-1] > 1e6
        if level and far_enough and not density.prior.proper and not _is_vague(density, *points[[-3, -1]]):
            near, far = (axis.value(points[k, index], NUMPY)[0] for k in (0, -1))
            # If it is level both ways, the search for the mode has run out along the endless tail.
            if start is not None and np.ptp(walks.log_integrals[place, :, 0]) < 1e-3:
                near, far = (axis.value(u, NUMPY)[0] for u in (start[index], points[0, index]))
            raise _no_limit(axis.label, far > near)
        unsure = unsure or axis.label
    return unsure


@np.errstate(all="ignore")
def numerical_verdict(problem: Problem, only: Collection[str] = ()) -> Verdict:
    """Judge a posterior by how fast its tails fall, or `only` some. Raises `Improper` if one does not."""
    for distances in (DISTANCES, LONG_DISTANCES):
        density, peak, walks = explore(problem, distances, only)
        found = peak.heights[0] > -inf
        unsure = undecided_axis(density, walks, problem.guessed({})[0]) if found else density.axes[0].label
        if not unsure:
            break
    if unsure and not density.prior.proper:
        _refuse_if_endless(density, peak.points[0])
    if unsure:
        detail = (
            f"That this posterior exists is not established: its tail in {unsure} falls too slowly to tell. "
            "Means and sds show as NaN. Use a more informative prior."
        )
        return undecided(problem.model, detail)
    return verdict_along(problem, density, peak, walks, only)


def undecided(model: Model, detail: str = "") -> Verdict:
    """The verdict under which no tail index is known."""
    unknown = {parameter.name: _ANY for parameter in (*model.parameters, *model.derived)}
    return replace(UNKNOWN, high=dict(unknown), low=dict(unknown), detail=detail)


def verdict_along(
    problem: Problem, density: Density, peak: Maxima, walks: Walks, only: Collection[str] = ()
) -> Verdict:
    """The tail indices of a posterior that these walks have shown to be proper."""
    model = problem.model
    parameters = {parameter.name: parameter for parameter in (*model.parameters, *model.derived)}
    if model.mixed:
        found = mixture_verdict(model.parameters, problem.prior_density)
        return replace(found, detail=f"That this posterior is proper was found numerically. {found.detail}")
    values = density.values(*np.moveaxis(walks.points, -1, 0))
    remote = np.vstack([peak.points, remote_points(peak.points[0], 1e9).reshape(-1, len(density.axes))])
    heights, remote_values = density.log_posterior(*remote.T), density.values(*remote.T)

    @np.errstate(all="ignore")
    def tail_index(logs: Callable[[Values], Floats], walks: Walks = walks) -> float:
        return least([_tail_index(walks, logs(values)), _remote_tail_index(heights, logs(remote_values))])

    def of_law(at: Condition, method: str, given: float) -> float:
        law = model.predictors[at.sample].law

        def logs(values: Values) -> Floats:
            found = getattr(law, method)(given, problem.arguments(values, at))
            return _log_size(walks, found) if law.signed and method != "log_hazard" else found

        return tail_index(logs)

    def of(name: str, side: int) -> float:
        formula: Callable[[Values], Floats] = parameters[name].formula or (lambda values: values[name])
        if not parameters[name].positive:
            return tail_index(lambda v: _log_size(walks, formula(v))) if side > 0 else 0.0
        if any(axis.name == name and abs(axis.range[side > 0]) < inf for axis in density.axes):
            return inf
        return tail_index(lambda v: side * formula(v))

    complete = len(density.axes) <= MOST_WALKED and not only
    return Verdict(
        _Lazy(partial(of, side=1)),
        _Lazy(partial(of, side=-1)),
        lambda at, p: of_law(at, "life", -log1p(-p)),
        lambda at, t: of_law(at, "log_hazard", t),
        lambda at, k: of_law(at, "moment", k),
        of_log=tail_index,
        followed=partial(tail_index, walks=_within_precision(walks)) if complete else UNKNOWN.followed,
        remote=True,
        basis="numerical",
        detail=(
            "That this posterior is proper, and which moments exist, was found numerically: its tails were "
            f"followed to a factor of {np.exp(walks.distances[-1]):.0e} from its peak in each parameter, "
            "or as far as doubles can follow them."
        ),
    )


def mixture_verdict(parameters: Sequence[Parameter], prior: PriorDensity) -> Verdict:
    """A mixture's walks jump between ridges, so they show that it is proper but give no tail index.

    Where a component is empty its parameters follow their prior, and the likelihood grows at most as a power
    of a shape. So a light prior gives a parameter all moments. Those of a time rest on such remote values.
    """

    def of(side: int) -> dict[str, float]:
        def is_light(p: Parameter) -> bool:
            factor = prior.factors.get(p.name)
            return bool(factor and factor.power(side) == inf and not (p.time_power and p.positive))

        return {p.name: inf if prior.proper and is_light(p) else _ANY for p in parameters}

    detail = (
        "In a mixture, the mean and sd of a scale or a life can rest on remote values at which a component "
        "is empty, so they show as NaN. Use the median."
    )
    return replace(UNKNOWN, high=of(1), low=of(-1), basis="numerical", detail=detail)


def _within_precision(walks: Walks) -> Walks:
    """End an exponential tail before rounding hides its tracks, so that exp(x) can be held against it."""
    crest = walks.log_integrals[:, :, 0]
    deep = ((crest > -1e17) & (crest < -1e6)).any(axis=-1, keepdims=True)
    return walks._replace(resolved=walks.resolved & ~(deep & (crest <= -1e17)))


def with_followed_tails(problem: Problem) -> Problem:
    """The problem with `Verdict.followed` added to its derived verdict."""

    @cache
    def numerical() -> Verdict:
        try:
            return numerical_verdict(problem) if len(problem.axes) <= MOST_WALKED else UNKNOWN
        except Improper:  # the derived verdict is the surer one
            return UNKNOWN

    return replace(problem, verdict=replace(problem.verdict, followed=lambda log: numerical().followed(log)))


def _log_size(walks: Walks, signed: Floats) -> Floats:
    """log(1 + |x|). On one track x can cancel, so along walks it is at least its size within a few sds."""
    sizes, masses = np.log1p(np.abs(signed)), walks.log_integrals
    if np.shape(sizes) != masses.shape:
        return sizes
    return np.maximum(sizes, np.where(masses > masses[:, :, :1] - 10, sizes, 0.0).max(axis=2, keepdims=True))


@np.errstate(all="ignore")
def _tail_index(walks: Walks, logs: Floats) -> float:
    """Bounds on a quantity's tail index, from its logs along the walks. A NaN log ends its walk."""
    logs = logs + np.zeros(walks.log_integrals.shape)
    ends = _length(walks.resolved & ~np.isnan(logs[:, :, 0]))
    places = np.maximum(ends[..., None, None] + np.array([-3, -2, -1]), 0)
    masses, logs = (np.take_along_axis(x, places, axis=3) for x in (walks.log_integrals, logs))
    # A flank whose density is negligible beside the crest's has left the support, and shows nothing.
    inside = masses > masses[:, :, :1] - 300
    if ((logs == inf) & inside).any():
        return 0.0
    if (ends < np.minimum(_length(walks.resolved), 3)).any():  # too few of its logs are known to show a trend
        return _ANY
    falls, rises = -np.diff(masses), np.diff(logs)
    # A flank is far lighter than the crest, so it matters only where the quantity is larger and grows faster.
    usable = (rises > 1.25 * np.maximum(rises[:, :, :1], 0.0)) & (logs > logs[:, :, :1])[..., -1:]
    usable[:, :, 0] = True
    usable &= (rises > 1e-3) & inside.all(axis=-1, keepdims=True)
    earlier, later = np.moveaxis(np.where(usable, np.maximum(falls / rises, 0.0), inf), -1, 0)
    # The factor by which the estimate changes as the distance doubles, which takes two steps.
    trend = np.where((earlier < inf) & (later < inf), (later / earlier) ** 2, 1.0)
    # Against a density that falls only as a power of the distance, a steady rise dominates in the end.
    powers = falls / np.diff(np.log(walks.distances[places]))
    outrun = (trend < 0.8) & (powers[..., 1] < 1.2 * powers[..., 0])
    # Slowly varying factors move the estimate as far again. One that grows fast may have no limit.
    lower = 0.98 * later * np.fmax(np.fmin(trend, 1.0) ** 2, 0.8)
    upper = np.where(trend < 1.3, _TIE * later * np.maximum(trend, 1.0) ** 2, inf)
    return TailIndexBetween(*(float(np.where(outrun, 0.0, bound).min()) for bound in (lower, upper)))


def _remote_tail_index(heights: np.ndarray, logs: Floats) -> float:
    """The power of a quantity that would make a remote point as dense as the mode, which is the first."""
    logs = logs + np.zeros(heights.shape)
    falls, rises = heights[0] - heights, logs - logs[0]
    usable = (falls > 0) & (rises > 1e6) & (rises < 1e12)
    tail_index = float((falls[usable] / rises[usable]).min(initial=inf))
    return TailIndexBetween(0.98 * tail_index, _TIE * tail_index)
