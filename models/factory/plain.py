"""A problem as the PyMC model that a person would write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf, log
from typing import Any

import numpy as np

from ..core.density import Axis
from ..core.effects import is_score
from ..core.problem import Problem
from ..core.reparameterisation import Coefficients, Ratio
from ..numerics.backend import NUMPY, Array, Backend, Values, tensor_backend
from ..priors.named import OWN
from ..support.threads import exclusively
from .likelihood import add_lifetimes
from .observed import OBSERVED

_LARGEST_LOG = log(np.finfo(float).max)


def free_axes(problem: Problem) -> list[Axis]:
    """What the plain model's free variables stand for."""
    # An unbounded ratio only serves quadrature, so the user gets the parameter that it stands in for.
    if isinstance(problem.reparameterisation, Ratio) and problem.axes[0] == Axis("ratio"):
        return [Axis(name) for name in problem.factors]
    maps = problem.reparameterisation
    stand_ins = maps.stand_ins if isinstance(maps, Coefficients) else {}
    return [
        Axis(stand_ins[axis.name]) if axis.name in stand_ins else axis
        for axis in problem.axes
        if not is_score(axis.name)
    ]


def variable_name(name: str) -> str:
    """A parameter's name in PyMC and xarray, which forbid a slash in a level's label."""
    return name.replace("/", "\N{DIVISION SLASH}").replace("::", ":\N{RATIO}")


Effects = Callable[[Problem, Values], Array]  # adds the lots' free variable, and gives their effects


def lot_names(problem: Problem, grouping: str | None = None) -> tuple[str, str, str]:
    """The names of the lots' coordinate, of their effects, and of the free variable behind those.

    The grouping is by default the one whose effects the engines integrate out.
    """
    assert problem.marginal
    name = variable_name(grouping or problem.marginal.grouping)
    name = name if name.isprintable() else repr(name)[1:-1]
    taken = (*map(variable_name, problem.model.example), OBSERVED, "chain", "draw", "prior", "jacobian", "z")
    return f"{name}_level" if name in taken else name, f"effect({name})", f"z({name})"


def _standard_effects(problem: Problem, values: Values) -> Array:
    import pymc as pm

    dimension, _, name = lot_names(problem)
    return pm.math.exp(values[str(problem.model.predictors[0].sd)]) * pm.Normal(name, dims=dimension)


def _add_effects(problem: Problem, values: Values, effects: Effects) -> Array:
    import pymc as pm

    dimension, name, _ = lot_names(problem)
    pm.modelcontext(None).add_coord(dimension, problem.lots)
    return pm.Deterministic(name, effects(problem, values), dims=dimension)


def _sampled_effects(problem: Problem, values: Values) -> Values:
    """Add the effects of every other grouping to the model in context, each as its sd times a normal."""
    import pymc as pm

    found: Values = {}
    for grouping in problem.model.design.sampled if problem.model.design else ():
        dimension, name, free = lot_names(problem, grouping.name)
        pm.modelcontext(None).add_coord(dimension, grouping.labels)
        scaled = pm.math.exp(values[grouping.sd]) * pm.Normal(free, dims=dimension)
        effects = pm.Deterministic(name, scaled, dims=dimension)
        found |= zip(grouping.keys("effect"), [*(effects[i] for i in range(grouping.size)), 0.0], strict=True)
    return found


def with_stand_in(problem: Problem, values: Values, xp: Backend = NUMPY) -> Values:
    """Add the ratio or life quantile that stands in for a parameter, if the values lack it."""
    if isinstance(problem.reparameterisation, Coefficients):
        return values | problem.reparameterisation.invert(values, xp)
    for axis in problem.axes:
        if axis.name not in values and problem.reparameterisation:
            name, slope = _replaced_by(problem, axis)
            at_zero = problem.reparameterisation.derive(values | {axis.name: 0.0}, xp)[name]
            return values | {axis.name: (values[name] - at_zero) * slope}
    return values


def _replaced_by(problem: Problem, stand_in: Axis) -> tuple[str, float]:
    """The parameter that an axis stands in for. It is linear in that axis, with a slope of 1 or -1."""
    assert problem.reparameterisation is not None
    zeros = dict.fromkeys([*problem.model.example, stand_in.name], 0.0)
    at_zero, at_one = (
        problem.reparameterisation.derive(zeros | {stand_in.name: w}, NUMPY) for w in (0.0, 1.0)
    )
    (name,) = at_zero
    return name, float(np.sign(at_one[name] - at_zero[name]))


def draw_prior(problem: Problem, rng: np.random.Generator, size: tuple[int, ...] | None) -> Values:
    """Working values from the whole prior, its Potential included, in the shape that PyMC asks for."""
    shape = () if size is None else tuple(size)
    count = int(np.prod(shape))
    values = with_stand_in(problem, problem.draw_prior(rng, count))
    return {name: (value + np.zeros(count)).reshape(shape) for name, value in values.items()}


@contextmanager
def open_model() -> Iterator[Any]:
    """The PyMC model in context, whose name then prefixes the variables' names, or else a new one."""
    import pymc as pm

    outer = pm.Model.get_context(error_if_none=False)
    with pm.Model() if outer is None else outer as model:
        yield model


@exclusively()
def plain_model(
    problem: Problem,
    centre: Values | None = None,
    *,
    as_written: bool = False,
    effects: Effects = _standard_effects,
) -> Any:
    """Return the model with free variables under their own names.

    Chains start at the working values `centre`, by default the model's guesses. `as_written` frees the
    parameter itself where a life quantile or a ratio would stand in, and names the Potential after the prior.
    """
    import pymc as pm

    xp, centre = tensor_backend(), centre or problem.density.values(*problem.guessed({})[0])
    seed = pm.DiscreteUniform.dist(0, 2**53)  # shared, so that the variables come from one draw of the prior
    with open_model() as model:
        free: Values = {}
        potential, registered, axes = [], set(), free_axes(problem)
        stand_ins = [axis for axis in axes if as_written and axis.name not in problem.model.example]
        for axis in [axis for axis in axes if axis not in stand_ins] + stand_ins:
            name, ends = axis.name, [end if abs(end) < inf else None for end in axis.range]
            if problem.reparameterisation and axis in stand_ins:
                (name, slope), known = _replaced_by(problem, axis), problem.fixed | free
                derive = problem.reparameterisation.derive
                ends = [None if end is None else derive(known | {axis.name: end}, xp)[name] for end in ends]
                ends = ends if slope > 0 else ends[::-1]
            factor = None if axis in stand_ins else problem.factors.get(name)
            positive = problem.positive(name)
            distribution = factor.distribution(positive) if factor else None
            variable = _variable(problem, name, ends, distribution, centre[name], seed)
            free[name] = xp.log(variable) if positive else variable
            if distribution is not None:
                registered.add(name)
            elif positive:
                potential.append(-free[name])  # factors are densities in the log
        if stand_ins:
            free[stand_ins[0].name] = with_stand_in(problem, problem.fixed | free, xp)[stand_ins[0].name]
        potential += [
            part for name, part in observe(problem, free, effects).items() if name not in registered
        ]
        if potential:
            named = as_written and problem.prior.name != OWN
            pm.Potential(f"{problem.prior.name}_prior" if named else "prior", xp.asarray(sum(potential)))
    return model


def observe(problem: Problem, free: Values, effects: Effects, *, logs: bool = False) -> Values:
    """Add the other parameters and the likelihood to the model in context. Return the log prior's parts."""
    xp = tensor_backend()
    names = [parameter.name for parameter in problem.model.parameters]
    fixed = {name: value for name, value in problem.fixed.items() if name in names or not problem.designs}
    values = free | {name: deterministic(problem, name, value) for name, value in fixed.items()}
    values |= _sampled_effects(problem, values)
    missing = problem.reparameterisation if set(names) - set(values) else None
    derived = missing.derive(problem.fixed | values, xp) if missing else {}
    named = {
        name: deterministic(problem, name, derived[name], logs=logs) for name in derived if name not in values
    }
    add_lifetimes(
        problem, values | named, _add_effects(problem, values | named, effects) if problem.lots else None
    )
    # The prior is that of the free variables, which setting a derived parameter does not change.
    values = (
        with_stand_in(problem, values | derived, xp)
        if problem.designs or problem.model.mixed
        else values | derived
    )
    parts = {
        name: part for name, part in problem.density.log_prior_parts(values, xp).items() if not is_score(name)
    }
    if isinstance(maps := problem.reparameterisation, Coefficients) and not logs:
        # Here the coefficients are free, so a prior at the mean row brings its Jacobian and its bounds.
        parts["#jacobian"] = maps.log_jacobian(values, xp)
        for axis in (
            axis for axis in problem.axes if axis.name in maps.stand_ins and axis.range != (-inf, inf)
        ):
            inside = (values[axis.name] >= axis.range[0]) & (values[axis.name] <= axis.range[1])
            parts[axis.name] = xp.where(inside, parts.get(axis.name, 0.0), -inf)
    return parts


def deterministic(problem: Problem, name: str, working: Array, *, logs: bool = False) -> Array:
    """Record a quantity under its name, and return its working value as read back from that record.

    What is computed from the result follows pm.do and a trace's draws, and yet keeps a log that is
    beyond the range of doubles. With `logs`, that log is recorded too.
    """
    import pymc as pm
    import pytensor.tensor as pt

    working = tensor_backend().asarray(working)
    if not problem.positive(name):
        return pm.Deterministic(variable_name(name), working)
    if logs:
        working = pm.Deterministic(f"log_{name}", working)
    # Each branch sees only arguments at which its gradient is finite.
    natural = pt.where(working > _LARGEST_LOG, inf, pt.exp(pt.minimum(working, _LARGEST_LOG)))
    recorded = pm.Deterministic(name, natural)
    untouched = pt.eq(recorded, natural)
    return pt.where(untouched, working, pt.log(pt.where(untouched, 1.0, recorded)))


def _variable(
    problem: Problem, name: str, ends: list[Array], distribution: Any, centre: float, seed: Array
) -> Any:
    """A free variable, flat if it has no distribution, between the working values `ends` that are not None.

    Its chains start at the working value `centre`.
    """
    import pymc as pm
    from pymc.distributions import transforms
    from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none
    from pymc.pytensorf import floatX

    positive, xp = problem.positive(name), tensor_backend()
    natural: Callable[[Array], Array] = np.exp if positive else np.float64
    # A bound that depends on another variable must be an input, for PyMC to follow it.
    bounds = [(xp.exp if positive else xp.asarray)(xp.asarray(end)) for end in ends if end is not None]

    def interval(*inputs: Array) -> tuple[Array, Array]:
        given = [floatX(bound) for bound in inputs[-len(bounds) :]]  # the variable's own precision
        low, high = (None if end is None else given.pop(0) for end in ends)
        return (floatX(xp.asarray(0.0)) if positive and low is None else low), high

    transform = transforms.Interval(bounds_fn=interval) if bounds else transforms.log if positive else None

    def sized(size: Any) -> Any:
        return change_dist_size(distribution, () if rv_size_is_none(size) else size)

    def logp(x: Array, *_: Array) -> Array:
        return 0 * x if distribution is None else pm.logp(distribution, x)

    def random(seed: np.ndarray, *_: Array, rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
        return natural(draw_prior(problem, np.random.default_rng(np.ravel(seed)), size)[name])

    # An initval would be simpler, but PyMC then refuses to copy the model, as compute_log_likelihood must.
    def start(*_: Any) -> Any:
        return tensor_backend().asarray(np.float64(natural(centre)))

    family = "Flat" if distribution is None else getattr(distribution.owner.op, "_print_name", ["Prior"])[0]
    if distribution is None or problem.prior_density.coupling or bounds:
        variable = pm.CustomDist.dist(
            seed, *bounds, logp=logp, random=random, support_point=start, class_name=family
        )
    else:
        variable = pm.CustomDist.dist(dist=sized, support_point=start, class_name=family)
    return pm.modelcontext(None).register_rv(variable, variable_name(name), default_transform=transform)
