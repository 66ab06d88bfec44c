"""Maximum likelihood under a formula, where the geometry of the rows says whether a maximum exists."""

from dataclasses import replace

import numpy as np

from ...models.core.problem import Problem
from ...models.priors.factors import Fixed, Kernel
from ...models.priors.named import PriorDensity
from ...models.regression.model import Regression
from ..exact.sobol import summit

_STEP = 1e-3  # of the differences, in standard errors
_WIDEST = 1e3  # a peak with a standard error above this, in logs, is a level stretch


def _no_maximum(reason: str) -> ValueError:
    return ValueError(f"The likelihood of these data has no maximum: {reason}. Use the posterior.")


def regression_mle(problem: Problem, model: Regression) -> dict[str, float]:
    """The estimates and the log likelihood. Of the prior, only fixed values count."""
    fixed = problem.fixed
    flat = PriorDensity({name: Fixed(fixed[name]) if name in fixed else Kernel() for name in problem.factors})
    tails, spread = model.tails(problem.samples, flat), model.spread not in (None, *fixed)
    if reason := tails.unbounded(np.array([name not in fixed for name in model.design.names])):
        raise _no_maximum(reason)
    if spread and tails.scatter_free() is not None:
        raise _no_maximum("the formula can fit every row with no scatter")
    axes, link = model.axes(problem.samples, flat)
    free = replace(problem, prior_density=flat, axes=axes, link=link)
    peak = summit(free, free.condensed(1))
    point, root, steps = peak.points[0], peak.roots[0], _STEP * peak.roots[0].T
    # The climber's stencil is wide, which leaves it a little off the top of a skewed peak.
    for _ in range(50):
        ahead, behind = (free.density.log_posterior(*(point + side * steps).T) for side in (1, -1))
        move = (ahead - behind) / (2 * _STEP)
        point = point + root @ move
        if not np.abs(move).max() > 1e-7:
            break
    if not (np.abs(move).max() < 1e-4 and peak.spreads.max() < _WIDEST):
        raise _no_maximum("it keeps rising as the spread of lives widens")
    values = free.density.values(*point)
    return {
        p.name: float(np.exp(values[p.name]) if p.positive else values[p.name]) for p in model.parameters
    } | {"log_likelihood": float(free.density.log_likelihood(values))}
