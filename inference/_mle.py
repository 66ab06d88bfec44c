"""Maximum likelihood estimates, which the papers compare their Bayes estimates with."""

from dataclasses import replace

import numpy as np

from lifezoo.inference._slices import start
from lifezoo.models._density import Density
from lifezoo.models._factors import Fixed, Kernel
from lifezoo.models._priors import PriorDensity
from lifezoo.models._problem import Problem


def maximum_likelihood(problem: Problem) -> dict[str, float]:
    """Return the estimates and the log likelihood there. Of the prior, only fixed parameters count."""
    model, positive = problem.model, {p.name: p.positive for p in problem.model.parameters}
    fixed = {name: value for name, value in problem.fixed.items() if name in positive}
    estimates = None if fixed else model.mle(problem.samples)
    if estimates is not None:
        values = {
            name: np.log(estimates[name]) if logged else estimates[name] for name, logged in positive.items()
        }
        values = {
            name: np.clip(value, -1e4, 1e4) if positive[name] else value for name, value in values.items()
        }
        return estimates | {"log_likelihood": float(problem.density.log_likelihood(values))}
    flat = PriorDensity({name: Fixed(fixed[name]) if name in fixed else Kernel() for name in positive})
    axes, link = model.axes(problem.samples, flat)
    density = replace(problem.density, axes=axes, link=link, prior=flat, fixed=fixed)
    best, height = _climb(density, np.array([start(problem, axis, {}, 1)[0][0] for axis in axes]))
    values = density.values(*best)
    for index, axis in enumerate(axes):
        for side in (-1, 1):
            # Where the likelihood holds its height far out, the maximum is a limit, not a point.
            far = best + side * 40.0 * (np.arange(best.size) == index)
            if _height(density, far) > height - 1e-7:
                values[axis.name] = side * np.inf if positive[axis.name] else density.values(*far)[axis.name]
    estimates = {
        name: float(np.exp(values[name]) if logged else values[name]) for name, logged in positive.items()
    }
    return estimates | {"log_likelihood": height}


def _height(density: Density, point: np.ndarray) -> float:
    return float(np.nan_to_num(density.log_likelihood(density.values(*point)), nan=-1e300, neginf=-1e300))


def _climb(density: Density, point: np.ndarray) -> tuple[np.ndarray, float]:
    from scipy.optimize import minimize

    height = _height(density, point)
    for _ in range(6):  # a simplex can collapse on a ridge, so restart it until it gains nothing
        simplex = point + 0.3 * np.vstack([np.zeros(point.size), np.eye(point.size)])
        options = {
            "initial_simplex": simplex,
            "xatol": 1e-9,
            "fatol": 1e-13 * (1 + abs(height)),
            "maxiter": 1000,
        }
        result = minimize(lambda x: -_height(density, x), point, method="Nelder-Mead", options=options)
        point, gain, height = result.x, -result.fun - height, -float(result.fun)
        if gain < 1e-9:
            return point, height
    raise ValueError(
        "The likelihood of these data has no maximum: it keeps rising towards a limit. Use the posterior."
    )
