"""Whether a prior and the data disagree, whichever of them the posterior follows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...models.core.density import Density
from ...models.core.problem import Problem
from ...models.core.quantities import LOG
from ...models.core.questions import Questions
from ...models.numerics.backend import NUMPY, Array, Values
from ...models.numerics.newton import maximise
from ...models.priors.named import EARLIER
from ..posterior import Posterior

_CHANCE = 0.002  # of so large a disagreement, were the prior right
_VAGUE = 20.0  # the gap between the logs of the quartiles of a prior that believes in no one place


class Conflict(NamedTuple):
    """Where the data alone, the prior alone and the posterior put one quantity."""

    name: str
    data: float
    prior: float
    posterior: float


def _peak(density: Density, of: Callable[[Values], np.ndarray], start: np.ndarray) -> tuple[Values, float]:
    """Where a function peaks, and its height. A weak penalty towards the start keeps those finite."""
    centre, spread = start

    def penalised(_: np.ndarray, points: np.ndarray) -> np.ndarray:
        height = of(density.values(*np.moveaxis(points, -1, 0)))
        pull = (((points - centre) / np.maximum(3 * spread, 1.5)) ** 2).sum(axis=-1) / 2
        return np.fmax(height - pull, -np.inf)

    values = density.values(*maximise(penalised, centre[None], np.diag(spread)[None]).points[0])
    return values, float(of(values))


def _likelihood_peak(problem: Problem) -> tuple[Problem, Values, float]:
    """The problem with no prior, its likelihood's peak and the height."""
    density = (free := problem.flat({})).condensed(1)
    return free, *_peak(density, density.likelihood, free.guessed({}))


def _with_earlier_fit(problem: Problem, posterior: Posterior) -> list[Conflict]:
    """A likelihood ratio test that a power prior and the data share their parameters.

    It names the parameter on which they lie the most posterior sds apart.
    """
    density, points = problem.condensed(1), posterior.points(233)

    def prior(values: Values) -> Array:
        return sum(density.log_prior_parts(values, NUMPY).values())

    best = np.nanargmax(prior(points) + density.likelihood(points))
    start = np.array(
        [[axis.inside(points[axis.name][best]) for axis in problem.axes], problem.guessed({})[1]]
    )
    sides = density.likelihood, prior, lambda values: prior(values) + density.likelihood(values)
    peaks, (data, earlier, both) = zip(*(_peak(density, one, start) for one in sides), strict=True)
    if not 2 * (data + earlier - both) > special.chdtri(len(problem.axes), _CHANCE):
        return []
    name = max(problem.free, key=lambda name: abs(peaks[0][name] - peaks[1][name]) / np.std(points[name]))
    quantity = problem.parameter(name)
    places = [peaks[0][name], peaks[1][name], posterior.quantiles(quantity, np.array([0.5]))[0]]
    return [Conflict(name, *quantity.scale.natural(np.array(places, dtype=float)))]


def conflicts(problem: Problem, posterior: Posterior) -> list[Conflict]:
    """The beliefs at odds with the data. What the posterior gives up of each side adds to a chi-square."""
    if problem.prior.name == EARLIER:
        return _with_earlier_fit(problem, posterior)
    beliefs = {name: np.array([value]) for name, value in problem.fixed.items()}
    beliefs |= {name: problem.factors[name].sample for name in problem.informative if name[0] != "#"}
    if not beliefs:
        return []
    free, peak, height = _likelihood_peak(problem)
    typical = np.median(problem.condensed(1).likelihood(posterior.points(233)))
    surprise, found = max(2 * (height - typical) - len(problem.axes), 0.0), []
    for name, draws in beliefs.items():
        quantity = Questions.typical(problem)[0].named(name)
        alone = float(Questions.typical(free)[0].named(name)(peak))
        median = draws[0] if name in problem.fixed else posterior.quantiles(quantity, np.array([0.5]))[0]
        # Gamma(0.001, 0.001) has nearly all its mass near zero, yet is level wherever data put a parameter.
        vague = quantity.scale is LOG and draws.size > 1 and np.ptp(np.quantile(draws, [0.25, 0.75])) > _VAGUE
        surprise += 0.0 if vague else _score(draws, median) ** 2
        places = quantity.scale.natural(np.array([alone, np.median(draws) if draws.size else np.nan, median]))
        found.append((_score(draws, alone) if draws.size > 1 else np.inf, Conflict(name, *places)))
    if not surprise > special.chdtri(len(beliefs), _CHANCE):
        return []
    # Where factors are coupled the fault may lie with the coupling, on which the model has its own note.
    enough = 2.0 if problem.prior_density.coupling else min(max(score for score, _ in found), 2.0)
    return [conflict for score, conflict in found if score >= enough]


def _score(draws: np.ndarray, value: float) -> float:
    """How many normal sds out in the draws a value lies."""
    share = (draws < value).mean() if draws.size > 1 else 0.5
    return float(-special.ndtri(max(min(share, 1 - share), 1e-6)))
