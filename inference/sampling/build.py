"""The PyMC model that users get: the plain one, or a warped one where NUTS would fail on that."""

import warnings
from functools import partial
from math import log, pi
from typing import Any

import numpy as np

from ...models.core.effects import SCORE, Transport
from ...models.core.problem import Problem
from ...models.core.reparameterisation import Ratio
from ...models.factory.plain import (
    Effects,
    deterministic,
    draw_prior,
    free_axes,
    lot_names,
    observe,
    open_model,
    plain_model,
    with_stand_in,
)
from ...models.factory.warped import marked
from ...models.numerics.backend import NUMPY, Array, Values, tensor_backend
from ...models.parts.predictors import with_row_axis
from ...models.support.errors import ConvergenceError, PosteriorWarning
from ...models.support.threads import exclusively
from ..exact.part import Warp
from ..exact.posterior import ExactPosterior
from .chart import Chart, rough_warp
from .template import with_constants

_SEVERAL_MODES = (
    "This posterior has several modes, because the prior conflicts with the data. Chains on this model will "
    "stay in one of them. Use lz.fit, which samples them all."
)


def build_model(problem: Problem) -> Any:
    """Return the model with free variables under the parameters' names, unless NUTS would then fail."""
    exact, warp = _guides(problem)
    effects = partial(_mapped_effects, _effect_map(problem, exact))
    if warp:
        return _warped_model(problem, warp, effects)
    if exact and len(exact.parts) > 1 and (exact.shares[1] > 1e-5 or exact.parts[0].hard):
        warnings.warn(_SEVERAL_MODES, PosteriorWarning, stacklevel=4)
    return plain_model(problem, exact.parts[0].middle if exact else None, effects=effects)


def other_free_variables(
    problem: Problem, values: Values, exact: ExactPosterior | None
) -> dict[str, np.ndarray]:
    """The built model's free variables that are no parameters, at these working values.

    PyMC draws afresh whatever depends on a free variable that a trace lacks.
    """
    values, (exact, warp), found = with_stand_in(problem, values), _guides(problem, exact), {}
    if effects := _effect_map(problem, exact):
        assert problem.marginal
        own = with_row_axis(values, values)
        found[lot_names(problem)[2]] = effects.inverse(own, problem.marginal.effects(values))
    for grouping in problem.model.design.sampled if problem.model.design else ():
        found[lot_names(problem, grouping.name)[2]] = np.stack(
            [values[z] for z in grouping.keys("z")[:-1]], axis=-1
        )
    if warp:
        return found | {_z_name(problem): _unwarped(problem, warp, values)}
    names = {axis.name for axis in free_axes(problem)} - {p.name for p in problem.model.parameters}
    return found | {name: np.exp(values[name]) for name in names}


def _effect_map(problem: Problem, exact: ExactPosterior | None) -> Transport | None:
    if not problem.lots:
        return None
    if exact:
        chart = Chart(exact.parts[0].cell.axes, exact.parts[0].warp)
    else:
        chart = Chart(problem.axes, rough_warp(problem))
    return chart.with_effects(problem.condensed(1)).effects


def _mapped_effects(effects: Transport | None, problem: Problem, values: Values) -> Array:
    """The effects, from a free variable whose density makes them Normal at any value of the parameters."""
    import pymc as pm

    assert effects is not None
    xp, (dimension, _, name) = tensor_backend(), lot_names(problem)
    inputs = {
        key: xp.asarray(values[key]) for key in (*problem.model.example, *problem.model.predictors[0].names)
    }
    tensors = with_constants(effects, xp.asarray)

    def logp(z: Array, *given: Array) -> Array:
        return tensors.at(dict(zip(inputs, given, strict=True)), z, xp)[1] - log(2 * pi) / 2

    def random(*given: np.ndarray, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        own = dict(zip(inputs, given, strict=True))
        with np.errstate(all="ignore"):
            return effects.inverse(
                own, np.exp(own[str(problem.model.predictors[0].sd)]) * rng.standard_normal(size)
            )

    z = pm.CustomDist(
        name,
        *inputs.values(),
        logp=logp,
        random=random,
        dims=dimension,
        shape=len(problem.lots),
        class_name="Effects",
    )
    return tensors.at(inputs, z, xp)[0]


def _guides(
    problem: Problem, exact: ExactPosterior | None = None
) -> tuple[ExactPosterior | None, Warp | None]:
    """The exact posterior if it can be had, and the warp if one is needed."""
    try:
        exact = exact or ExactPosterior(problem)
        hard = problem.narrow_ridge or exact.parts[0].hard
        warped = len(exact.parts) == 1 and hard and not problem.model.groupings[1:]
        return exact, exact.parts[0].warp if warped else None
    except ConvergenceError:
        return None, None


@exclusively()
def _warped_model(problem: Problem, warp: Warp, effects: Effects) -> Any:
    import pymc as pm

    xp = tensor_backend()
    with open_model() as model:
        z, tensors = _z(problem, warp, len(problem.axes)), with_constants(warp, xp.asarray)
        coordinates, log_jacobian = tensors.coordinates(z, xp)
        coordinates, log_jacobian = marked("coordinate", coordinates), marked("slope", [log_jacobian])[0]
        warped, log_slopes = {}, []
        for axis, coordinate in zip(problem.axes, coordinates, strict=True):
            warped[axis.name], log_slope = axis.value(coordinate, xp)
            log_slopes.append(log_slope)
        warped, names = problem.density.complete(warped, xp), [axis.name for axis in free_axes(problem)]
        free = {name: deterministic(problem, name, warped[name], logs=True) for name in names}
        pm.Potential("prior", xp.asarray(sum(observe(problem, free, effects, logs=True).values())))
        # For each variable that pm.do sets, a direction of z is left with no density. A normal holds it.
        idle = [abs(free[name] - warped[name]) > 1e-10 * abs(warped[name]) for name in names]
        if isinstance(problem.reparameterisation, Ratio) and free_axes(problem) != list(
            problem.axes
        ):  # at a given ratio, the second entry moves either one
            idle = [idle[0] | idle[1], idle[0] & idle[1]]
        terms = map(xp.where, idle, marked("idle", tensors.idle_densities(z, xp)), log_slopes)
        pm.Potential("jacobian", log_jacobian + sum(terms) - warped.get(SCORE, 0.0) ** 2 / 2)
    return model


def _z_name(problem: Problem) -> str:
    return "z (free)" if "z" in problem.model.example else "z"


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

    vars(random)["warp"] = warp
    return pm.CustomDist(
        _z_name(problem), logp=lambda z: 0 * z, random=random, shape=length, class_name="Flat"
    )


def _values(problem: Problem, warp: Warp, z: np.ndarray) -> Values:
    return problem.density.values(*warp.coordinates(z, NUMPY)[0])


def _unwarped(problem: Problem, warp: Warp, values: Values) -> np.ndarray:
    """The z that gives these working values, along a new last axis."""
    # A value that was rounded onto a bound has an infinite coordinate, for which a far one serves.
    return warp.inverse(
        [
            np.nan_to_num(
                axis.coordinate(values[axis.name]), posinf=axis.high + 40, neginf=max(axis.low - 40, -745)
            )
            for axis in problem.axes
        ]
    )
