"""Many priors on one sample, from shared evaluations of the likelihood.

The exact engine's panels are laid along the logs of two positive parameters. On their product a prior that
factorises is two vectors, and its marginals are two matrix products. `integrate` would give each slice
panels of its own, which share nothing. Callers silence floating-point warnings.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...models.core.density import Axis
from ...models.core.likelihood import Likelihood
from ...models.core.problem import Problem
from ...models.core.verdict import exceeds
from ...models.numerics.backend import NUMPY
from ...models.parts.terms import exact
from ...models.priors.factors import Factor
from ..exact.bracketing import find_edges
from ..exact.modes import peaks_of
from ..exact.panels import ORDER, WEIGHTS, Panels, nodes_of, roughness, rule_error
from ..exact.quadrature import USABLE_ERROR

_MOST_NODES = 600_000
_MARKS = np.array([-11.0, -4, 4, 11])  # in spreads: further first edges, so that one round mostly does
_FLOOR = -300.0  # of the log likelihood below its peak, which keeps products clear of underflow


class Summary(NamedTuple):
    """A parameter's mean (NaN unless asked for), and the logs of its quantiles."""

    mean: float
    quantiles: np.ndarray


class _Line(NamedTuple):
    """Panels along one axis, with each prior's factor at their nodes."""

    edges: np.ndarray
    half: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    priors: np.ndarray


def summarise(problems: Sequence[Problem], p: np.ndarray, *, means: bool) -> list[dict[str, Summary] | None]:
    """Summarise posteriors that differ only in the prior, with None for each whose accuracy is in doubt."""
    suited = [problem for problem in problems if _factorises(problem, means)]
    if not suited:
        return [None] * len(problems)
    centres, spreads = suited[0].guessed({})
    suited = [problem for problem in suited if not _may_have_own_mode(problem, centres, spreads)]
    found = dict(zip(suited, _summaries(suited, centres, spreads, p, means) if suited else (), strict=False))
    return [found.get(problem) for problem in problems]


def _factorises(problem: Problem, means: bool) -> bool:
    """Whether the prior is a smooth factor for each of two parameters, and the tails are short."""
    if len(problem.axes) != 2 or problem.reparameterisation or problem.prior_density.coupling:
        return False
    if problem.kinks or problem.multimodal:  # only the exact engine handles corners and looks for modes
        return False
    for axis in problem.axes:
        name = axis.name
        if type(axis) is not Axis or not problem.positive(name) or problem.factors[name].landmarks():
            return False
        low, high = _decay(problem, name, means)
        # A moment that comes closer to not existing reaches too far along a ridge.
        if not (exceeds(low, 0) and high >= 1):
            return False
    return not (means and problem.verdict.remote)


def _may_have_own_mode(problem: Problem, centres: np.ndarray, spreads: np.ndarray) -> bool:
    """Whether the prior could hold mass that panels laid round the likelihood would miss."""
    peaks = [peaks_of(problem.factors[axis.name]) for axis in problem.axes]
    return any(
        len(own) > 1 or abs(place - centre) > 4 * (spread + width)
        for own, centre, spread in zip(peaks, centres, spreads, strict=True)
        for place, width in own
    )


def _decay(problem: Problem, name: str, means: bool) -> tuple[float, float]:
    """The rates at which the integrands finally fall, towards each end of a parameter's log."""
    high = problem.verdict.high[name]
    return problem.verdict.low[name], high - (means and exceeds(high, 1))


@lru_cache(maxsize=256)
def _first_edges(low: float, high: float) -> np.ndarray:
    """The engine's edges for a standard normal peak whose tails fall at these rates."""

    def log_density(_: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.fmax(-(x**2) / 2, np.where(x < 0, low * x, -high * x))

    return find_edges(log_density, np.zeros(1), np.array([2 / 3]), np.zeros(1), _MARKS)[0][0]


@lru_cache(maxsize=256)  # a shape's guess often ignores the data, so that its panels recur through a study
def _lay_out(factors: tuple[Factor, ...], wanted: tuple[float, ...]) -> _Line:
    supports = np.array([factor.support for factor in factors])
    edges = np.union1d(wanted, supports[np.isfinite(supports)])
    half, nodes = np.diff(edges) / 2, nodes_of(edges[:-1], edges[1:]).ravel()
    # A cut is a node of the panels on both its sides, so whole panels are in or out.
    middle = (edges[:-1] + half).repeat(ORDER)
    inside = (middle > supports[:, :1]) & (middle < supports[:, 1:])
    logs = np.where(inside, [factor.log_density(nodes, NUMPY) for factor in factors], -np.inf)
    priors = np.exp(logs - logs.max(axis=1, keepdims=True))
    return _Line(edges, half, nodes, np.outer(half, WEIGHTS).ravel(), priors)


def _likelihood(problem: Problem, first: _Line, second: _Line) -> np.ndarray:
    law, (one, two) = problem.model.law, problem.axes
    values = {one.name: first.nodes[:, None], two.name: second.nodes[None]}
    logs = np.zeros((first.nodes.size, second.nodes.size))
    for predictors, terms in zip(problem.model.predictors, problem.likelihood.terms, strict=True):
        for block in terms:
            args = predictors.arguments(values)
            summed = law.summed_log_pdf(block.time, block.weight, args) if block.kind is exact else None
            logs += Likelihood((predictors,), ((block,),))(values) if summed is None else summed
    logs -= np.fmax.reduce(logs, axis=None)
    return np.exp(np.fmax(logs, _FLOOR, out=logs), out=logs)


def _quantiles(line: _Line, density: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each prior's quantiles, its density at them, and how far they may be off."""
    each = np.arange(len(density) // line.half.size)[:, None]
    # Set end to end, the marginals are one row whose cdf goes up by one across each.
    edges = line.edges + (offset := each * 2 * np.ptp(line.edges))
    left, right, none = edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.zeros(each.size)
    x = Panels(each.repeat(line.half.size), left, right, density, none, none).quantiles(special.logit(p))
    chain = Panels(np.zeros(left.size, int), left, right, density / each.size, none[:1], none[:1])
    # Newton's method corrects a quantile beside a cut, where log odds are too steep to interpolate.
    for _ in range(5):
        heights = np.fmax(chain.pdf(x) * each.size, 1e-12)
        step = (chain.cdf(x) * each.size - each - p) / heights
        x = np.clip(x - step, edges[:, :1], edges[:, -1:])
        if np.abs(step).max() < 1e-5:
            break
    return x - offset, heights, np.abs(step)


def _answers(
    line: _Line, marginals: np.ndarray, p: np.ndarray, has_mean: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each prior's mean and quantiles along one axis.

    Then, by prior and node, the relative error that a unit error of mass there causes in those answers;
    and by panel, the error of interpolating within it to the quantiles.
    """
    density = marginals.reshape(-1, ORDER)
    quantiles, heights, miss = _quantiles(line, density, p)
    shift = 1 / heights[..., None]  # of a quantile, by the mass below it
    below, above = line.edges[:-1] <= quantiles[..., None], line.edges[1:] >= quantiles[..., None]
    sensitivity = (shift * np.maximum(below * (1 - p[:, None]), above * p[:, None])).sum(axis=1)
    # The integral of a high Legendre polynomial up to any point is under a twentieth of its size.
    inner = roughness(density).reshape(len(marginals), 1, -1) / 20 * line.half * shift
    partial = ((inner + miss[..., None]) * (below & above)).sum(axis=(0, 1))
    x = NUMPY.capped_exp(line.nodes)
    means = np.where(has_mean, marginals @ (x * line.weights), np.inf)
    return means, quantiles, 1 + sensitivity.repeat(ORDER, axis=1) + x / means[:, None], partial


def _errors(
    line: _Line, other: _Line, weighted: np.ndarray, partial: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """The errors along a line: before its start, in each panel and beyond its end.

    They are found at each node of the other line, since a marginal can hide a ridge that its grid misses.
    """
    errors = rule_error(weighted.reshape(-1, ORDER)).reshape(len(weighted), -1)
    before, beyond = other.weights @ weighted[:, [0, -1]] * reach
    return np.hstack([before, other.weights @ errors * line.half + partial, beyond])


def _summaries(
    problems: Sequence[Problem], centres: np.ndarray, spreads: np.ndarray, p: np.ndarray, means: bool
) -> list[dict[str, Summary]]:
    """Every posterior's summaries, or none at all."""
    names = [axis.name for axis in problems[0].axes]
    factors = [tuple(problem.factors[name] for problem in problems) for name in names]
    has_mean = np.array([[means and exceeds(q.verdict.high[name], 1) for q in problems] for name in names])
    decay = np.array([[_decay(problem, name, means) for name in names] for problem in problems]).min(axis=0)
    rates = 2 ** np.floor(np.log2(decay * spreads[:, None]))  # rounded down, so that they recur
    edges = [centres[i] + spreads[i] * _first_edges(*rates[i]) for i in (0, 1)]
    for _ in range(14):
        lines = first, second = [_lay_out(factors[i], tuple(edges[i].tolist())) for i in (0, 1)]
        if first.nodes.size * second.nodes.size > _MOST_NODES:
            break
        likelihood = _likelihood(problems[0], first, second)
        along_first = first.priors * (second.priors * second.weights @ likelihood.T)
        along_second = second.priors * (first.priors * first.weights @ likelihood)
        mass = (along_first @ first.weights)[:, None]
        found = [
            _answers(lines[i], m / mass, p, has_mean[i]) for i, m in enumerate((along_first, along_second))
        ]
        mean, quantiles, influence, partial = zip(*found, strict=True)
        rows = np.vstack([first.priors * influence[0] / mass, first.priors / mass])
        columns = np.vstack([second.priors, second.priors * influence[1]])
        # This fails for a prior in hopeless conflict with the data, and for any NaN.
        if not np.exp(_FLOOR) * (rows @ first.weights) @ (columns @ second.weights) < 1e-12:
            break
        weighted = np.multiply(likelihood, rows.T @ columns, out=likelihood)
        ends = [lines[i].edges[[0, -1]] - centres[i] for i in (0, 1)]
        errors = [
            _errors(lines[i], lines[1 - i], own, partial[i], np.maximum(np.abs(ends[i]), 1 / decay[i]))
            for i, own in enumerate((weighted.T, weighted))
        ]
        if (every := np.concatenate(errors)).sum() < USABLE_ERROR:
            reported = np.where(means, mean, np.nan)
            by_axis = (map(Summary, reported[i], quantiles[i]) for i in (0, 1))
            return [dict(zip(names, pair, strict=True)) for pair in zip(*by_axis, strict=True)]
        for i, line in enumerate(lines):
            before, beyond = centres[i] + 3 * ends[i]
            further = np.hstack([before, line.edges[:-1] + line.half, beyond])
            edges[i] = np.union1d(line.edges, further[errors[i] > USABLE_ERROR / every.size])
    return []
