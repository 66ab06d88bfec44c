"""Many priors on one sample, from one grid of the likelihood.

The grid is a product of panels in the logs of two positive parameters. A prior that factorises is then
two vectors, and its marginals are two matrix products. The panels are split, and the range widened,
until the estimated error of every answer is small. Callers silence floating-point warnings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from ...models.backend import NUMPY
from ...models.core.density import Axis
from ...models.core.likelihood import log_likelihood
from ...models.core.problem import Problem
from ...models.core.verdict import exceeds
from ...models.families.family import Family
from ...models.priors.factors import Factor
from ..exact.modes import peaks_of
from ..exact.panels import NODES, ORDER, WEIGHTS, nodes_of

_TOLERANCE = 1e-4  # on the sum of the relative errors of all the answers
_MOST_NODES = 600_000
_MOST_ROUNDS = 9
_FLOOR = -300.0  # of the log likelihood below its peak, which keeps products clear of underflow
_LEAST_ORDER = 1.0  # a moment closer than this to not existing reaches too far along a ridge
_FIRST_EDGES = (0.0, 2.0, 4.0, 7.0, 12.0)  # in the model's guessed spreads
_STRIDE = 4  # the factor by which panels grow along a shelf
_ENDS = np.array([0, -1])

# From a panel's values: its last two Legendre coefficients, and its integral.
_RULES = np.vstack([np.linalg.inv(legendre.legvander(NODES, ORDER - 1))[-2:], WEIGHTS])
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, ORDER - 1)).T
_POWERS = np.arange(ORDER)
_SIGNS = (-1.0) ** _POWERS
_FINE = np.linspace(-1, 1, 257)
_FINE_BELOW = _TO_POWERS @ ((_FINE[1:-1, None] ** (_POWERS + 1) + _SIGNS) / (_POWERS + 1)).T


class Summary(NamedTuple):
    """A parameter's mean (NaN unless asked for), and the logs of its quantiles."""

    mean: float
    quantiles: np.ndarray


def passes(problem: Problem) -> int:
    """How many times a grid must be gone over to give the likelihood."""
    sums = type(problem.model.family).summed_log_pdf is not Family.summed_log_pdf
    blocks = [block for terms in problem.density.terms for block in terms]
    return sum(1 if sums and block.kind == "exact" else block.time.size for block in blocks)


def summarise(problems: Sequence[Problem], p: np.ndarray, *, means: bool) -> list[dict[str, Summary] | None]:
    """Summarise posteriors that differ only in the prior, with None for each that cannot be vouched for."""
    suited = [problem for problem in problems if _suits(problem, means)]
    found = dict(zip(suited, _refine(suited, p, means) if suited else (), strict=False))
    return [found.get(problem) for problem in problems]


def _suits(problem: Problem, means: bool) -> bool:
    axes, verdict = problem.axes, problem.verdict
    if len(axes) != 2 or problem.link or problem.prior_density.coupling or (means and verdict.remote):
        return False
    for axis in axes:
        if (
            type(axis) is not Axis
            or not problem.positive(axis.name)
            or problem.factors[axis.name].landmarks()
        ):
            return False
        low, high = _decay(problem, axis.name, means)
        if not (exceeds(low, 0) and high >= _LEAST_ORDER):
            return False
    return not (problem.kinks or _is_distant(problem))


def _is_distant(problem: Problem) -> bool:
    """Whether the prior could hold a mode of its own outside a grid that is laid round the likelihood."""
    peaks = [peaks_of(problem.factors[axis.name]) for axis in problem.axes]
    if not any(peaks):
        return False
    return any(
        abs(place - centre) > 4 * (spread + width)
        for own, centre, spread in zip(peaks, *problem.guessed({}), strict=True)
        for place, width in own
    )


def _decay(problem: Problem, name: str, means: bool) -> tuple[float, float]:
    """The rates at which the integrands finally fall, towards each end of a parameter's log."""
    high = problem.verdict.high[name]
    return problem.verdict.low[name], high - (means and exceeds(high, 1))


@dataclass(frozen=True, eq=False)
class _Panels:
    """Panels along one axis, with each prior's factor at their nodes.

    Attributes
    ----------
    to_cuts : on each side, how far beyond the end the furthest bound of a prior lies.
    """

    edges: np.ndarray
    half: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    priors: np.ndarray
    to_cuts: np.ndarray


@lru_cache(maxsize=256)  # a shape's guess often ignores the data, so that its panels recur through a study
def _lay_out(factors: tuple[Factor, ...], wanted: tuple[float, ...]) -> _Panels:
    supports = np.array([factor.support for factor in factors])
    cuts = supports[(supports > wanted[0]) & (supports < wanted[-1])]
    edges = np.array(sorted({*wanted, *cuts.tolist()}))
    half, nodes = (edges[1:] - edges[:-1]) / 2, nodes_of(edges[:-1], edges[1:]).ravel()
    # A cut is a node of the panels on both its sides, so whole panels are in or out.
    middle = (edges[:-1] + half).repeat(ORDER)
    inside = (middle > supports[:, :1]) & (middle < supports[:, 1:])
    logs = np.where(inside, [factor.log_density(nodes, NUMPY) for factor in factors], -inf)
    to_cuts = np.where(np.isfinite(supports), (supports - edges[_ENDS]) * [-1, 1], 0.0).max(axis=0)
    priors = np.exp(logs - logs.max(axis=1, keepdims=True))
    return _Panels(edges, half, nodes, (half[:, None] * WEIGHTS).ravel(), priors, to_cuts)


class _Line:
    """One axis of the grid, as it is refined."""

    def __init__(self, problems: Sequence[Problem], name: str, known: dict[str, float], means: bool) -> None:
        self.name, self._factors = name, tuple(problem.factors[name] for problem in problems)
        self.has_mean = np.array([means and exceeds(problem.verdict.high[name], 1) for problem in problems])
        self.centre, spread = map(float, problems[0].model.guess(problems[0].samples, name, known))
        self._decay = np.array([_decay(problem, name, means) for problem in problems]).min(axis=0)
        edges = []
        for side, rate in zip((-1, 1), self._decay.tolist(), strict=True):
            distances = [spread * step for step in _FIRST_EDGES]
            while distances[-1] * rate < 20:
                distances.append(distances[-1] * (_STRIDE if rate < _LEAST_ORDER else 2))
            edges += [self.centre + side * distance for distance in distances]
        self.panels = _lay_out(self._factors, tuple(sorted(edges)))

    def reach(self) -> np.ndarray:
        """On each side, a length that turns the density at the end into a bound on the mass beyond."""
        so_far = np.abs(self.panels.edges[_ENDS] - self.centre)
        return np.maximum(np.maximum(so_far, 1 / self._decay), self.panels.to_cuts)

    def refine(self, errors: np.ndarray, tails: np.ndarray, allowed: float) -> None:
        """Split the panels and extend the ends whose errors are above what is allowed."""
        edges = self.panels.edges.tolist()
        added = (2 * self.panels.edges[_ENDS] - self.centre)[tails > allowed].tolist()
        for panel in np.flatnonzero(errors > allowed).tolist():
            parts, left, right = 4 if errors[panel] > 3e-2 else 2, edges[panel], edges[panel + 1]
            added += [left + (right - left) * part / parts for part in range(1, parts)]
        if added:
            self.panels = _lay_out(self._factors, tuple(sorted(edges + added)))


class _Answers(NamedTuple):
    """What one axis's marginals give, by prior.

    Attributes
    ----------
    influence : by node, the total relative error in the answers that a unit error of mass there causes.
    errors : by panel, the error of interpolating within it to a quantile.
    """

    means: np.ndarray
    quantiles: np.ndarray
    influence: np.ndarray
    errors: np.ndarray


def _answers(line: _Line, marginals: np.ndarray, p: np.ndarray) -> _Answers:
    by_panel = marginals.reshape(len(marginals), -1, ORDER)
    rules = by_panel @ _RULES.T * line.panels.half[:, None]
    below = np.cumsum(rules[..., 2], axis=1)
    prior = np.arange(len(marginals))[:, None]
    panel = (below[:, None, :-1] < p[:, None]).sum(axis=-1)
    values, half = by_panel[prior, panel], line.panels.half[panel]
    place, density, step = _invert(values, (p - (below - rules[..., 2])[prior, panel]) / half)
    shift = 1 / np.fmax(density, 1e-12)  # of a quantile, by the mass below it
    # The integral of a high Legendre polynomial up to any point is under a twentieth of its size.
    partial = np.abs(rules[prior, panel, :2]).sum(axis=-1) / 20 * shift + step * half
    side = np.arange(line.panels.half.size) - panel[..., None]
    pull = np.maximum((side <= 0) * (1 - p[:, None]), (side >= 0) * p[:, None])
    influence = np.repeat(1 + (pull * shift[..., None]).sum(axis=1), ORDER, axis=1)
    x = NUMPY.capped_exp(line.panels.nodes - line.centre)
    means = np.where(line.has_mean, marginals @ (x * line.panels.weights), inf)
    return _Answers(
        means * np.exp(line.centre),
        line.panels.edges[panel] + half * (place + 1),
        influence + x / means[:, None],
        np.bincount(panel.ravel(), partial.ravel(), line.panels.half.size),
    )


def _invert(values: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where in [-1, 1] each panel has gathered its mass, its density there, and Newton's last step."""
    shape, values, mass = mass.shape, values.reshape(-1, ORDER), mass.ravel()
    cell = (values @ _FINE_BELOW < mass[:, None]).sum(axis=1)
    low, high = _FINE[cell], _FINE[cell + 1]
    series = values @ _TO_POWERS
    integral = series / (_POWERS + 1)
    wanted, place = mass - integral @ _SIGNS, (low + high) / 2
    for _ in range(3):
        powers = np.vander(place, ORDER, increasing=True)
        density = np.vecdot(series, powers)
        step = (place * np.vecdot(integral, powers) - wanted) / density
        place = np.fmin(np.fmax(place - step, low), high)
    return place.reshape(shape), density.reshape(shape), np.fmin(np.abs(step), 2.0).reshape(shape)


def _likelihood(problem: Problem, first: _Line, second: _Line) -> np.ndarray:
    family = problem.model.family
    arguments = problem.model.arguments(
        {first.name: first.panels.nodes[:, None], second.name: second.panels.nodes[None]}
    )
    logs = np.zeros((first.panels.nodes.size, second.panels.nodes.size))
    for terms, args in zip(problem.density.terms, arguments, strict=True):
        for block in terms:
            summed = family.summed_log_pdf(block.time, block.weight, args) if block.kind == "exact" else None
            logs += log_likelihood(family, (block,), args, NUMPY) if summed is None else summed
    logs -= np.fmax.reduce(logs, axis=None)
    return np.exp(np.fmax(logs, _FLOOR, out=logs), out=logs)


def _errors(line: _Line, other: _Line, stakes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors of integrating along a line, by panel and beyond each end.

    They are found at each node of the other line, since a marginal can hide a ridge that its grid misses.
    """
    rules = np.abs(_RULES @ stakes.reshape(-1, ORDER, other.panels.nodes.size))
    rough = rules[:, 0] + rules[:, 1]
    # Where the coefficients have decayed, the rule's error is about their square.
    errors = rough * np.minimum(1.0, 30 * rough / (rules[:, 2] + 1e-300))
    return errors @ other.panels.weights * line.panels.half, stakes[
        _ENDS
    ] @ other.panels.weights * line.reach()


def _refine(problems: Sequence[Problem], p: np.ndarray, means: bool) -> list[dict[str, Summary]]:
    """Every posterior's summaries, or none at all."""
    names = [axis.name for axis in problems[0].axes]
    first = _Line(problems, names[0], {}, means)
    second = _Line(problems, names[1], {first.name: first.centre}, means)
    for _ in range(_MOST_ROUNDS):
        if first.panels.nodes.size * second.panels.nodes.size > _MOST_NODES:
            break
        likelihood = _likelihood(problems[0], first, second)
        along_first = first.panels.priors * (second.panels.priors * second.panels.weights @ likelihood.T)
        along_second = second.panels.priors * (first.panels.priors * first.panels.weights @ likelihood)
        mass = (along_first @ first.panels.weights)[:, None]
        one, two = _answers(first, along_first / mass, p), _answers(second, along_second / mass, p)
        rows = np.vstack([first.panels.priors * one.influence / mass, first.panels.priors / mass])
        columns = np.vstack([second.panels.priors, second.panels.priors * two.influence])
        # This fails for a prior in hopeless conflict with the data, and for any NaN.
        if not np.exp(_FLOOR) * (rows @ first.panels.weights) @ (columns @ second.panels.weights) < 1e-12:
            break
        stakes = np.multiply(likelihood, rows.T @ columns, out=likelihood)
        (errors_1, tails_1), (errors_2, tails_2) = (
            _errors(first, second, stakes),
            _errors(second, first, stakes.T),
        )
        errors_1, errors_2 = errors_1 + one.errors, errors_2 + two.errors
        every = np.concatenate([errors_1, errors_2, tails_1, tails_2])
        if every.sum() < _TOLERANCE:
            return [
                {
                    name: Summary(found.means[k] if means else np.nan, found.quantiles[k])
                    for name, found in zip(names, (one, two), strict=True)
                }
                for k in range(len(problems))
            ]
        first.refine(errors_1, tails_1, _TOLERANCE / every.size)
        second.refine(errors_2, tails_2, _TOLERANCE / every.size)
    return []
