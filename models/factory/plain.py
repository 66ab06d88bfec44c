"""A problem as the PyMC model that a person would write."""

from collections.abc import Callable
from math import exp, inf, log
from typing import Any

import numpy as np

from ..backend import NUMPY, Array, Values, tensor_backend
from ..core.density import Axis, Ratio
from ..core.problem import Problem
from ..priors.factors import FAR
from ..threads import exclusively
from .observed import Observed

_LARGEST_LOG = log(np.finfo(float).max)


def free_axes(problem: Problem) -> list[Axis]:
    """What the plain model's free variables stand for."""
    # An unbounded ratio only serves quadrature, so the user gets the parameter that it stands in for.
    if isinstance(problem.link, Ratio) and problem.axes[0] == Axis("ratio"):
        return [Axis(name) for name in problem.factors]
    return list(problem.axes)


def with_stand_in(problem: Problem, values: Values) -> Values:
    """Add the ratio or life quantile that stands in for a parameter, if the values lack it."""
    for axis in problem.axes:
        if axis.name not in values and problem.link:
            at_zero, at_one = (problem.link.derive(values | {axis.name: w}, NUMPY) for w in (0.0, 1.0))
            (name,) = at_zero  # a link is linear in its stand-in, with a slope of 1 or -1
            return values | {
                axis.name: (values[name] - at_zero[name]) * np.sign(at_one[name] - at_zero[name])
            }
    return values


def draw_prior(problem: Problem, rng: np.random.Generator, size: tuple[int, ...] | None) -> Values:
    """Working values from the whole prior, its Potential included, in the shape that PyMC asks for."""
    shape = () if size is None else tuple(size)
    count = int(np.prod(shape))
    values = with_stand_in(problem, problem.draw_prior(rng, count))
    return {name: (value + np.zeros(count)).reshape(shape) for name, value in values.items()}


@exclusively()
def plain_model(problem: Problem, centre: Values | None = None) -> Any:
    """Return the model with free variables under their own names.

    Chains start at the working values `centre`, by default the model's guesses.
    """
    import pymc as pm

    xp, centre = tensor_backend(), centre or _guesses(problem)
    seed = pm.DiscreteUniform.dist(0, 2**53)  # shared, so that the variables come from one draw of the prior
    with pm.Model() as model:
        free, potential, registered = {}, [], set()
        for axis in free_axes(problem):
            name, positive, factor = axis.name, problem.positive(axis.name), problem.factors.get(axis.name)
            distribution = factor.distribution(positive) if factor else None
            variable = _variable(problem, axis, distribution, centre[name], seed)
            free[name] = xp.log(variable) if positive else variable
            if distribution is not None:
                registered.add(name)
            elif positive:
                potential.append(-free[name])  # factors are densities in the log
        potential += [part for name, part in observe(problem, free).items() if name not in registered]
        if potential:
            pm.Potential("prior", xp.asarray(sum(potential)))
    return model


def observe(problem: Problem, free: Values, *, logs: bool = False) -> Values:
    """Add the other parameters and the likelihood to the model in context. Return the log prior's parts."""
    xp = tensor_backend()
    names = [parameter.name for parameter in problem.model.parameters]
    values = free | {name: deterministic(problem, name, value) for name, value in problem.fixed.items()}
    derived = problem.link.derive(values, xp) if problem.link and set(names) - set(values) else {}
    named = {name: deterministic(problem, name, value, logs=logs) for name, value in derived.items()}
    Observed.of(problem).register(values | named)
    # The prior is that of the free variables, which setting a derived parameter does not change.
    return problem.density.log_prior_parts(values | derived, xp)


def deterministic(problem: Problem, name: str, working: Array, *, logs: bool = False) -> Array:
    """Record a quantity under its name, and return its working value as read back from that record.

    What is computed from the result follows pm.do and a trace's draws, and yet keeps a log that is
    beyond the range of doubles. With `logs`, that log is recorded too.
    """
    import pymc as pm
    import pytensor.tensor as pt

    working = tensor_backend().asarray(working)
    if not problem.positive(name):
        return pm.Deterministic(name, working)
    if logs:
        working = pm.Deterministic(f"log_{name}", working)
    # Each branch sees only arguments at which its gradient is finite.
    natural = pt.where(working > _LARGEST_LOG, inf, pt.exp(pt.minimum(working, _LARGEST_LOG)))
    recorded = pm.Deterministic(name, natural)
    untouched = pt.eq(recorded, natural)
    return pt.where(untouched, working, pt.log(pt.where(untouched, 1.0, recorded)))


def _guesses(problem: Problem) -> Values:
    known: Values = {}
    for axis in problem.axes:
        guess, _ = problem.model.guess(problem.samples, axis.name, problem.fixed | known)
        with np.errstate(all="ignore"):
            coordinate = axis.coordinate(guess)
        if not np.isfinite(coordinate):  # outside the prior's support: start by the nearer bound
            bound = axis.high if coordinate > 0 else axis.low
            coordinate = bound if abs(bound) < FAR else 0.0
        known[axis.name] = axis.value(coordinate, NUMPY)[0]
    return problem.density.complete(known)


def _variable(problem: Problem, axis: Axis, distribution: Any, centre: float, seed: Array) -> Any:
    """A free variable, flat if it has no distribution, whose chains start at the working value `centre`."""
    import pymc as pm
    from pymc.distributions import transforms
    from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none

    positive = problem.positive(axis.name)
    natural: Callable[[Array], Array] = np.exp if positive else np.float64
    low, high = (exp(end) for end in axis.range) if positive else axis.range
    if (low, high) == (0, inf):
        transform = transforms.log
    elif (low, high) == (-inf, inf):
        transform = None
    else:
        transform = transforms.Interval(*(np.float64(end) if abs(end) < inf else None for end in (low, high)))

    def sized(size: Any) -> Any:
        return change_dist_size(distribution, () if rv_size_is_none(size) else size)

    def logp(x: Array, _: Array) -> Array:
        return 0 * x if distribution is None else pm.logp(distribution, x)

    def random(seed: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
        return natural(draw_prior(problem, np.random.default_rng(np.ravel(seed)), size)[axis.name])

    # An initval would be simpler, but PyMC then refuses to copy the model, as compute_log_likelihood must.
    def start(*_: Any) -> Any:
        return tensor_backend().asarray(np.float64(natural(centre)))

    family = "Flat" if distribution is None else getattr(distribution.owner.op, "_print_name", ["Prior"])[0]
    if distribution is None or problem.prior_density.coupling:
        variable = pm.CustomDist.dist(seed, logp=logp, random=random, support_point=start, class_name=family)
    else:
        variable = pm.CustomDist.dist(dist=sized, support_point=start, class_name=family)
    return pm.modelcontext(None).register_rv(variable, axis.name, default_transform=transform)
