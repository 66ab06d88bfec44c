"""Maximum likelihood under a formula, where the geometry of the rows says whether a maximum exists."""

from dataclasses import replace

import numpy as np

from ...models.assembly.formula import Regression
from ...models.assembly.pooled import Pooled
from ...models.core.problem import Problem
from ...models.priors.factors import Fixed, Kernel
from ...models.priors.named import PriorDensity
from ...models.verdicts.pooled import PooledTails
from ..exact.sobol import highest_mode

_STEP = 1e-3  # of the differences, in standard errors
_NO_SD, _LEVEL = -30.0, 1e-6  # the log of an sd that is as good as 0, and a gain that is none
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
    if spread and isinstance(tails, PooledTails) and tails.absorbed() is not None:
        raise _no_maximum("the effects can fit every row with no scatter")
    if isinstance(model, Pooled) and model.sd not in fixed:
        return _pooled_maximum(problem, model, flat)
    return _maximum(problem, model, flat)


def _pooled_maximum(problem: Problem, model: Pooled, flat: PriorDensity) -> dict[str, float]:
    """With the effects integrated out. The maximum often lies where the lots do not differ at all."""
    alike = _maximum(problem, model, PriorDensity(flat.factors | {model.sd: Fixed(_NO_SD)})) | {model.sd: 0.0}
    try:
        apart = _maximum(problem, model, flat)
    except ValueError:
        free = _under(problem, model, flat)
        if highest_mode(free, free.density).heights[0] > alike["log_likelihood"] + _LEVEL:
            raise
        return alike
    return apart if apart["log_likelihood"] > alike["log_likelihood"] + _LEVEL else alike


def _under(problem: Problem, model: Regression, flat: PriorDensity) -> Problem:
    axes, reparameterisation = model.axes(problem.samples, flat)
    return replace(problem, prior_density=flat, axes=axes, reparameterisation=reparameterisation)


def _maximum(problem: Problem, model: Regression, flat: PriorDensity) -> dict[str, float]:
    free = _under(problem, model, flat)
    peak = highest_mode(free, free.condensed(1))
    point, root, steps = peak.points[0], peak.scales[0], _STEP * peak.scales[0].T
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
