"""The PyMC model that users get: the plain one, or a warped one where NUTS would fail on that."""

import warnings
from typing import Any

import numpy as np

from ...models.backend import NUMPY, Array, Values, tensor_backend
from ...models.core.problem import Problem
from ...models.errors import ConvergenceError, PosteriorWarning
from ...models.factory.plain import (
    deterministic,
    draw_prior,
    free_axes,
    observe,
    plain_model,
    with_stand_in,
)
from ...models.threads import exclusively
from ..exact.posterior import ExactPosterior
from ..exact.quadrature import Quadrature
from .template import with_constants
from .warp import Spline, Warp, fitted_warp

_SEVERAL_MODES = (
    "This posterior has several modes, because the prior conflicts with the data. Chains on this model will "
    "stay in one of them. Use lz.fit, which samples them all."
)
_TAILS = np.array([-9.0, -1.1, 1.1, 9.0])  # log odds of the far tails and the quartiles
_IDLE = (0.1, 1.0)  # the spreads of unused entries of z: the first would bend the second one's posterior


def build_model(problem: Problem) -> Any:
    """Return the model with free variables under the parameters' names, unless NUTS would then fail."""
    exact, warp = _guides(problem)
    if warp:
        return _warped_model(problem, warp)
    if exact and len(exact.parts) > 1 and (exact.shares[1] > 1e-5 or _is_hard(exact.parts[0])):
        warnings.warn(_SEVERAL_MODES, PosteriorWarning, stacklevel=4)
    return plain_model(problem, exact.parts[0].middle if exact else None)


def other_free_variables(problem: Problem, values: Values) -> dict[str, np.ndarray]:
    """The built model's free variables that are no parameters, at these working values.

    PyMC draws afresh whatever depends on a free variable that a trace lacks.
    """
    values, (_, warp) = with_stand_in(problem, values), _guides(problem)
    if warp:
        return {"z": _unwarped(problem, warp, values)}
    names = {axis.name for axis in free_axes(problem)} - {p.name for p in problem.model.parameters}
    return {name: np.exp(values[name]) for name in names}


def _guides(problem: Problem) -> tuple[ExactPosterior | None, Warp | None]:
    """The exact posterior if it can be had, and the warp if one is needed."""
    if len(problem.axes) > 2:
        return None, None
    try:
        exact = ExactPosterior(problem)
        return exact, fitted_warp(exact.parts[0]) if len(exact.parts) == 1 and _is_hard(
            exact.parts[0]
        ) else None
    except ConvergenceError:
        return None, None


def _is_hard(exact: Quadrature) -> bool:
    """Whether the posterior has a shelf, funnel or narrow ridge, where plain NUTS goes wrong quietly."""
    far_low, low, high, far_high = exact.line.quantiles(_TAILS)[0]
    if far_high - far_low > min(30, 16 * (high - low)):
        return True
    grid = exact.grid
    if grid.table.shape[1] == 1:
        return False
    rows = grid.table[(grid.u > far_low) & (grid.u < far_high)]
    middle = rows.shape[1] // 2
    spread = rows[:, middle + 4] - rows[:, middle - 4]
    return bool(spread.max() > 15 * spread.min() or np.ptp(rows[:, middle]) > 60 * spread.min())


@exclusively()
def _warped_model(problem: Problem, warp: Warp) -> Any:
    import pymc as pm

    xp = tensor_backend()
    with pm.Model() as model:
        z, tensors = _z(problem, warp, len(problem.axes)), with_constants(warp, xp.asarray)
        coordinates, log_jacobian = tensors.coordinates(z, xp)
        log_outer = xp.log(tensors.outer.at(z[0], xp)[1])
        warped, log_slopes = {}, [log_outer, log_jacobian - log_outer]
        for index, axis in enumerate(problem.axes):
            warped[axis.name], log_slope = axis.value(coordinates[index], xp)
            log_slopes[index] += log_slope
        warped, names = problem.density.complete(warped, xp), [axis.name for axis in free_axes(problem)]
        free = {name: deterministic(problem, name, warped[name], logs=True) for name in names}
        pm.Potential("prior", xp.asarray(sum(observe(problem, free, logs=True).values())))
        # For each variable that pm.do sets, an entry of z is left with no density. A normal holds it.
        idle = [abs(free[name] - warped[name]) > 1e-10 * abs(warped[name]) for name in names]
        if free_axes(problem) != list(problem.axes):  # at a given ratio, the second entry moves either one
            idle = [idle[0] | idle[1], idle[0] & idle[1]]
        terms = (xp.where(idle[i], -((z[i] / _IDLE[i]) ** 2) / 2, log_slopes[i]) for i in range(len(idle)))
        pm.Potential("jacobian", sum(terms))
    return model


def _z(problem: Problem, warp: Warp, length: int) -> Any:
    """The flat free vector, whose forward draws are those of the prior."""
    import pymc as pm

    def random(rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = draw_prior(problem, rng, tuple(size)[:-1])
            z = _unwarped(problem, warp, values)
            back = _values(problem, warp, np.moveaxis(z, -1, 0))
        if not all(np.allclose(back[axis.name], values[axis.name], 1e-4, 1e-4) for axis in problem.axes):
            raise ValueError(
                "This model's variable z is shaped to the posterior, and cannot reach all of the prior. "
                "Use lz.fit(...).sample_prior_predictive()."
            )
        return z

    return pm.CustomDist("z", logp=lambda z: 0 * z, random=random, shape=length, class_name="Flat")


def _values(problem: Problem, warp: Warp, z: np.ndarray) -> Values:
    return problem.density.values(*warp.coordinates(z, NUMPY)[0])


def _unwarped(problem: Problem, warp: Warp, values: Values) -> np.ndarray:
    """The z that gives these working values, along a new last axis."""
    # A value that was rounded onto a bound has an infinite coordinate, for which a far one serves.
    first, *second = (
        np.nan_to_num(
            axis.coordinate(values[axis.name]), posinf=axis.high + 40, neginf=max(axis.low - 40, -745)
        )
        for axis in problem.axes
    )
    z = [_inverse(warp.outer, first)]
    if warp.inner:
        (_, centre, log_spread), _ = warp.outer.at(z[0], NUMPY)
        z.append(_inverse(warp.inner, (second[0] - centre) * np.exp(-log_spread)))
    return np.stack(z, axis=-1)


def _inverse(spline: Spline, y: Array) -> np.ndarray:
    """Newton's method, which bisects where it would leave its bracket. The end pieces are straight."""
    (heights, *_), _ = spline.at(spline.knots, NUMPY)
    ends, piece = np.concatenate([[-np.inf], spline.knots, [np.inf]]), np.searchsorted(heights, y)
    x, low, high = np.interp(y, heights, spline.knots), ends[piece], ends[piece + 1]
    for _ in range(60):
        (height, *_), slope = spline.at(x, NUMPY)
        step = (y - height) / slope
        if not np.any(np.abs(step) > 1e-10 * (1 + np.abs(x))):
            break
        low, high = np.where(step > 0, x, low), np.where(step < 0, x, high)
        x = np.where(
            (low <= x + step) & (x + step <= high) | np.isinf(high - low), x + step, (low + high) / 2
        )
    return x + step
