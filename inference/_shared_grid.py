"""Many priors on one sample, from one grid of the likelihood.

The grid is a product of panels in the logs of two positive parameters. A prior that factorises is then
two vectors, and its marginals are two matrix products. The panels are split, and the range widened,
until the estimated error of every answer is small. Callers silence floating-point warnings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from lifezoo.inference._panels import NODES, ORDER, WEIGHTS, nodes_of
from lifezoo.models._backend import NUMPY
from lifezoo.models._density import Axis
from lifezoo.models._factors import Factor
from lifezoo.models._likelihood import log_likelihood
from lifezoo.models._problem import Problem
from lifezoo.models._verdict import exceeds

_TOLERANCE = 3e-5  # on the sum of the relative errors of all the answers
_MOST_NODES = 600_000
_MOST_ROUNDS = 9
_FLOOR = -300.0  # of the log likelihood below its peak, which keeps products clear of underflow
_LEAST_ORDER = 1.0  # a moment closer than this to not existing reaches too far along a ridge
_FIRST_EDGES = np.array([0.0, 2.0, 4.0, 7.0, 12.0])  # in the model's guessed spreads

# From a panel's values: its last two Legendre coefficients, and its integral.
_RULES = np.vstack([np.linalg.inv(legendre.legvander(NODES, ORDER - 1))[-2:], WEIGHTS])
_TO_POWERS = np.linalg.inv(polynomial.polyvander(NODES, ORDER - 1)).T
_POWERS = np.arange(ORDER)
_FINE = np.linspace(-1, 1, 65)
_FINE_BELOW = _TO_POWERS @ ((_FINE[:, None] ** (_POWERS + 1) + (-1.0) ** _POWERS) / (_POWERS + 1)).T


class Summary(NamedTuple):
    """A parameter's mean (NaN unless asked for), and the logs of its quantiles."""

    mean: float
    quantiles: np.ndarray


def passes(problem: Problem) -> int:
    """How many times a grid must be gone over to give the likelihood."""
    family, density = problem.model.family, problem.density
    arguments = problem.model.arguments({parameter.name: 0.0 for parameter in problem.model.parameters})
    return sum(
        1
        if block.kind == "exact" and family.summed_log_pdf(block.time, block.weight, args) is not None
        else block.time.size
        for terms, args in zip(density.terms, arguments, strict=True)
        for block in terms
    )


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
        if type(axis) is not Axis or not problem.positive(axis.name) or problem.factors[axis.name].landmarks():
            return False
        low, high = _decay(problem, axis.name, means)
        if not (exceeds(low, 0) and high >= _LEAST_ORDER):
            return False
    return not problem.model.kinks(problem)


def _decay(problem: Problem, name: str, means: bool) -> tuple[float, float]:
    """The rates at which the integrands finally fall, towards each end of a parameter's log."""
    high = problem.verdict.high[name]
    return problem.verdict.low[name], high - (means and exceeds(high, 1))


@dataclass(eq=False)
class _Line:
    """One axis of the grid. Arrays by prior have a row for each."""

    name: str
    factors: list[Factor]
    has_mean: np.ndarray
    decay: np.ndarray  # the slowest of any prior, on each side
    centre: float
    edges: np.ndarray

    @classmethod
    def start(cls, problems: Sequence[Problem], name: str, known: dict[str, float], means: bool) -> "_Line":
        centre, spread = map(float, problems[0].model.guess(problems[0].samples, name, known))
        decay = np.min([_decay(problem, name, means) for problem in problems], axis=0)
        sides = []
        for rate in decay:
            distances = list(spread * _FIRST_EDGES)
            while distances[-1] * rate < 20:
                distances.append(distances[-1] * (4 if rate < _LEAST_ORDER else 2))
            sides.append(np.array(distances))
        return cls(
            name,
            [problem.factors[name] for problem in problems],
            np.array([means and exceeds(problem.verdict.high[name], 1) for problem in problems]),
            decay,
            centre,
            centre + np.concatenate([-sides[0][:0:-1], sides[1]]),
        )

    def __post_init__(self) -> None:
        self.supports = np.array([factor.support for factor in self.factors])
        self._lay_out(self.edges)

    def _lay_out(self, edges: np.ndarray) -> None:
        cuts = self.supports[(self.supports > edges[0]) & (self.supports < edges[-1])]
        self.edges = np.union1d(edges, cuts)
        self.half = np.diff(self.edges) / 2
        self.nodes = nodes_of(self.edges[:-1], self.edges[1:]).ravel()
        self.weights = np.outer(self.half, WEIGHTS).ravel()
        # A cut is a node of the panels on both its sides, so whole panels are in or out.
        middle = np.repeat(self.edges[:-1] + self.half, ORDER)
        inside = (middle > self.supports[:, :1]) & (middle < self.supports[:, 1:])
        logs = np.where(inside, [factor.log_density(self.nodes, NUMPY) for factor in self.factors], -inf)
        self.priors = np.exp(logs - logs.max(axis=1, keepdims=True))

    def reach(self) -> np.ndarray:
        """On each side, a length that turns the density at the end into a bound on the mass beyond."""
        ends = self.edges[[0, -1]]
        to_cuts = np.where(np.isfinite(self.supports), (self.supports - ends) * [-1, 1], 0.0).max(axis=0)
        return np.max([np.abs(ends - self.centre), 1 / self.decay, to_cuts], axis=0)

    def refine(self, errors: np.ndarray, tails: np.ndarray, allowed: float) -> None:
        """Split the panels and extend the ends whose errors are above what is allowed."""
        added = [self.centre + 2 * (self.edges[[0, -1]] - self.centre)[tails > allowed]]
        for parts, marked in ((2, (errors > allowed) & (errors < 3e-2)), (4, errors >= 3e-2)):
            steps = np.outer(2 * self.half[marked], np.arange(1, parts) / parts)
            added.append((self.edges[:-1][marked, None] + steps).ravel())
        if any(part.size for part in added):
            self._lay_out(np.sort(np.concatenate([self.edges, *added])))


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
    rules = by_panel @ _RULES.T * line.half[:, None]
    below = np.cumsum(rules[..., 2], axis=1)
    prior = np.arange(len(marginals))[:, None]
    panel = (below[:, None, :-1] < p[:, None]).sum(axis=-1)
    values, half = by_panel[prior, panel], line.half[panel]
    place, density = _invert(values, (p - (below - rules[..., 2])[prior, panel]) / half)
    shift = 1 / np.fmax(density, 1e-12)  # of a quantile, by the mass below it
    # The integral of a high Legendre polynomial up to any point is under a twentieth of its size.
    partial = np.abs(rules[prior, panel, :2]).sum(axis=-1) / 20 * shift
    side = np.arange(line.half.size) - panel[..., None]
    pull = np.maximum((side <= 0) * (1 - p[:, None]), (side >= 0) * p[:, None])
    influence = np.repeat(1 + (pull * shift[..., None]).sum(axis=1), ORDER, axis=1)
    x = NUMPY.capped_exp(line.nodes - line.centre)
    means = np.where(line.has_mean, marginals @ (x * line.weights), inf)
    return _Answers(
        means * np.exp(line.centre),
        line.edges[panel] + half * (place + 1),
        influence + x / means[:, None],
        np.bincount(panel.ravel(), partial.ravel(), line.half.size),
    )


def _invert(values: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where in [-1, 1] each polynomial through the nodes has gathered its mass, and its value there."""
    cell = ((values @ _FINE_BELOW)[..., 1:-1] < mass[..., None]).sum(axis=-1)
    low, high = _FINE[cell], _FINE[cell + 1]
    series = values @ _TO_POWERS
    integral = series / (_POWERS + 1)
    wanted, place = mass - integral @ (-1.0) ** _POWERS, (low + high) / 2
    for _ in range(4):
        powers = place[..., None] ** _POWERS
        density = np.vecdot(series, powers)
        step = (place * np.vecdot(integral, powers) - wanted) / density
        place = np.fmin(np.fmax(place - step, low), high)
    # A root that has not settled counts as one that the density cannot pin down.
    return place, np.where(np.abs(step) < 1e-7, density, density / 100)


def _likelihood(problem: Problem, first: _Line, second: _Line) -> np.ndarray:
    family = problem.model.family
    arguments = problem.model.arguments({first.name: first.nodes[:, None], second.name: second.nodes[None]})
    logs = np.zeros((first.nodes.size, second.nodes.size))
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
    rules = np.abs(_RULES @ stakes.reshape(-1, ORDER, other.nodes.size))
    rough = rules[:, 0] + rules[:, 1]
    # Where the coefficients have decayed, the rule's error is about their square.
    errors = rough * np.minimum(1.0, 30 * rough / (rules[:, 2] + 1e-300))
    return errors @ other.weights * line.half, stakes[[0, -1]] @ other.weights * line.reach()


def _refine(problems: Sequence[Problem], p: np.ndarray, means: bool) -> list[dict[str, Summary]]:
    """Every posterior's summaries, or none at all."""
    names = [axis.name for axis in problems[0].axes]
    first = _Line.start(problems, names[0], {}, means)
    second = _Line.start(problems, names[1], {first.name: first.centre}, means)
    for _ in range(_MOST_ROUNDS):
        if first.nodes.size * second.nodes.size > _MOST_NODES:
            break
        likelihood = _likelihood(problems[0], first, second)
        along_first = first.priors * (second.priors * second.weights @ likelihood.T)
        along_second = second.priors * (first.priors * first.weights @ likelihood)
        mass = (along_first @ first.weights)[:, None]
        one, two = _answers(first, along_first / mass, p), _answers(second, along_second / mass, p)
        rows = np.vstack([first.priors * one.influence / mass, first.priors / mass])
        columns = np.vstack([second.priors, second.priors * two.influence])
        # This fails for a prior in hopeless conflict with the data, and for any NaN.
        if not np.exp(_FLOOR) * (rows @ first.weights) @ (columns @ second.weights) < 1e-12:
            break
        stakes = np.multiply(likelihood, rows.T @ columns, out=likelihood)
        (errors_1, tails_1), (errors_2, tails_2) = _errors(first, second, stakes), _errors(second, first, stakes.T)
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
