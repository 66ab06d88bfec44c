"""The PyMC model that users get."""

from math import exp, inf
from typing import Any

import numpy as np

from lifezoo.inference._exact import ExactPosterior
from lifezoo.inference._slices import start
from lifezoo.inference._template import with_constants
from lifezoo.inference._warp import fitted_warp
from lifezoo.models._backend import Array, Values, tensor_backend
from lifezoo.models._density import Axis, Ratio
from lifezoo.models._errors import ConvergenceError
from lifezoo.models._observed import Observed
from lifezoo.models._problem import Problem

_TAILS = np.array([-9.0, -1.1, 1.1, 9.0])  # log odds of the far tails and the quartiles


def build_model(problem: Problem) -> Any:
    """Return the model with free variables under the parameters' names, unless NUTS would then fail."""
    import pymc as pm

    exact: ExactPosterior | None = ExactPosterior(problem) if len(problem.axes) <= 2 else None
    try:
        hard = exact is not None and _is_hard(exact)
    except ConvergenceError:
        exact, hard = None, False
    with pm.Model() as model:
        values = _warped_parameters(problem, exact) if exact and hard else _plain_parameters(problem, exact)
        for parameter in problem.model.parameters:
            if parameter.name not in {name.rpartition("::")[2] for name in model.named_vars}:
                working = tensor_backend().asarray(values[parameter.name])
                pm.Deterministic(parameter.name, pm.math.exp(working) if parameter.positive else working)
        Observed.of(problem).register(values)
    return model


def _is_hard(exact: ExactPosterior) -> bool:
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


def _warped_parameters(problem: Problem, exact: ExactPosterior) -> Values:
    import pymc as pm

    xp = tensor_backend()
    warp = with_constants(fitted_warp(exact), xp.asarray)
    coordinates, log_jacobian = warp.coordinates(pm.Flat("z", shape=len(problem.axes)), xp)
    values, log_prior = problem.density.values_and_log_prior(coordinates, xp)
    pm.Potential("prior", xp.asarray(log_prior))
    pm.Potential("jacobian", log_jacobian)
    for parameter in problem.model.parameters:
        if parameter.positive and parameter.name not in problem.fixed:
            pm.Deterministic(f"log_{parameter.name}", values[parameter.name])
    return values


def _plain_parameters(problem: Problem, exact: ExactPosterior | None) -> Values:
    import pymc as pm

    xp, axes, density = tensor_backend(), problem.axes, problem.density
    if exact:
        row = np.searchsorted(np.cumsum(exact.grid.row_weights), 0.5)
        centre = density.values(exact.grid.u[row], np.median(exact.grid.table[row]))
    else:
        centre = density.values(*(start(problem, axis, {}, 1)[0][0] for axis in axes))
    # An unbounded ratio only serves quadrature, so the user gets the parameter that it stands in for.
    direct = isinstance(problem.link, Ratio) and axes[0] == Axis("ratio")
    free: Values = {}
    potential: list[Array] = []
    registered = set()
    for axis in [Axis(name) for name in problem.factors] if direct else axes:
        name, positive, factor = axis.name, problem.positive(axis.name), problem.factors.get(axis.name)
        low, high = (exp(end) for end in axis.range) if positive else axis.range
        distribution = factor.distribution(positive) if factor else None
        variable = _variable(
            name, distribution, low, high, float(np.exp(centre[name]) if positive else centre[name])
        )
        free[name] = xp.log(variable) if positive else variable
        if distribution is not None:
            registered.add(name)
        elif positive:
            potential.append(-free[name])  # factors are densities in the log
    values = problem.fixed | free if direct else density.complete(free, xp)
    potential += [
        part for name, part in density.log_prior_parts(values, xp).items() if name not in registered
    ]
    if potential:
        pm.Potential("prior", xp.asarray(sum(potential)))
    return values


def _variable(name: str, distribution: Any, low: float, high: float, start_at: float) -> Any:
    """A free variable, flat if it has no distribution, whose chains start within the posterior's mass."""
    import pymc as pm
    from pymc.distributions import transforms
    from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none

    if (low, high) == (0, inf):
        transform = transforms.log
    elif (low, high) == (-inf, inf):
        transform = None
    else:
        transform = transforms.Interval(*(np.float64(end) if abs(end) < inf else None for end in (low, high)))

    def sized(size: Any) -> Any:
        return change_dist_size(distribution, () if rv_size_is_none(size) else size)

    # An initval would be simpler, but PyMC then refuses to copy the model, as compute_log_likelihood must.
    def start(*_: Any) -> Any:
        return tensor_backend().asarray(np.float64(start_at))

    if distribution is None:
        variable = pm.CustomDist.dist(logp=lambda x: 0 * x, support_point=start, class_name="Flat")
    else:
        family = getattr(distribution.owner.op, "_print_name", ["Prior"])[0]
        variable = pm.CustomDist.dist(dist=sized, support_point=start, class_name=family)
    return pm.modelcontext(None).register_rv(variable, name, default_transform=transform)
