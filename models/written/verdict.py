"""Whether a user's posterior exists, and which of its moments do.

In few dimensions every tail is followed numerically. In more, only those of improper priors are, and a moment
is known to exist where the prior's does, since a likelihood is bounded.
"""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..core.verdict import Improper, TailIndexBetween, Verdict
from ..numerics.backend import NUMPY, Array
from ..numerics.graphs import frozen, is_positive, is_rearrangement, nodes_of, operands, roots_of, scalar_name
from ..parts.parameter import Parameter
from ..support.errors import ImproperPosteriorError, listed
from ..verdicts.numerical import UNKNOWN, numerical_verdict
from .graph import Free, Outputs
from .problem import FEW, WrittenProblem

_MOST_WALKED = 30  # axes, beyond which following even one tail takes too long
_ANY = TailIndexBetween(0.0, inf)
_BOUNDED = ("logodds", "simplex", "circular")
_POLYNOMIAL = ("Add", "Sub", "Mul", "Neg", "Sqr", "Abs", "Dot", "Join", "CumOp")


def judged(
    problem: WrittenProblem,
    natural: dict[Array, Array],
    elements: dict[Array, list[Parameter]],
    potentials: list[Array],
) -> WrittenProblem:
    """The problem with its verdict.

    `natural` and `elements` give the graph and the parameters of each free variable and Deterministic.
    """
    graph = problem.written.graph
    tilted = graph.depends_on(potentials)
    doubtful = [one for one in graph.free if not one.drawn or one in tilted]
    axes = [name for one in doubtful for name in one.axes]
    found, unsure = UNKNOWN, listed(one.variable.name for one in doubtful)
    try:
        if problem.continuous and len(graph.axes) <= FEW:
            found = numerical_verdict(problem)
        elif problem.continuous and doubtful and len(graph.axes) <= _MOST_WALKED:
            found = numerical_verdict(problem, only=axes)
    except Improper as reason:
        raise ImproperPosteriorError(
            f"This model has no posterior (it is improper): {reason}. Give "
            f"{unsure} a proper prior, in place of a flat one or a "
            "Potential."
        ) from None
    if found.basis == "unknown" or len(graph.axes) > FEW:
        high = _from_the_prior(problem, natural, elements, doubtful)
        verdict = replace(UNKNOWN, high=high, low=dict.fromkeys(high, _ANY), basis="derived")
        if found.basis == "numerical":
            high |= {name: found.high[name] for name in axes if name in high}
            detail = f"That this posterior is proper was found numerically, from the tails of {unsure}."
            verdict = replace(verdict, basis="numerical", detail=detail)
        elif doubtful:
            detail = (
                "That this posterior exists is not established: with many variables or discrete ones, the "
                f"tails of {unsure} cannot be followed. Use proper "
                "priors, and no Potential."
            )
            unknown: dict[str, float] = dict.fromkeys(high, _ANY)
            verdict = replace(verdict, high=unknown, basis="unknown", detail=found.detail or detail)
        found = verdict
    elif not doubtful:
        found = replace(found, detail="")
    # Following the tails cannot show a pole that lies within them.
    for variable in (
        x for x in natural if x not in graph.model.free_RVs and _has_pole(problem, [natural[x]])
    ):
        found.high.update(dict.fromkeys((one.name for one in elements[variable]), _ANY))
    if _has_pole(problem, [x for one in problem.written.lives for x in one.arguments.values()]):
        found = replace(found, life=UNKNOWN.life, hazard=UNKNOWN.hazard, moment=UNKNOWN.moment)
    views = {
        name: replace(one, verdict=_about(found, i)) for i, (name, one) in enumerate(problem.views.items())
    }
    return replace(problem, verdict=found, views=views)


def _has_pole(problem: WrittenProblem, outputs: list[Array]) -> bool:
    """Whether the outputs divide by something that takes both signs, as a normal variable does."""
    graph, divisors = problem.written.graph, []
    for node in nodes_of(frozen(outputs, graph.data)):
        name = scalar_name(node)
        powers = [x.data for x in roots_of(node.inputs[1:]) if hasattr(x, "data")] if name == "Pow" else []
        if name in ("TrueDiv", "Reciprocal") or any(np.any(np.less(x, 0)) for x in powers):
            divisors.append(node.inputs[1 if name == "TrueDiv" else 0])
    if not (divisors := [x for x in divisors if graph.depends_on([x]) and not is_positive(x)]):
        return False
    rng, reach = np.random.default_rng(0), np.geomspace(0.1, 1e6, 300)
    trials = {
        name: graph.prior_draws[name][:300] + (0 if one.discrete else reach * rng.standard_normal(300))
        for one in graph.free
        for name in one.axes
    }
    return any(((x > 0).any(axis=0) & (x < 0).any(axis=0)).any() for x in Outputs(graph, divisors)(trials))


def _about(whole: Verdict, sample: int) -> Verdict:
    """The verdict for one of several lifetime variables."""
    return replace(
        whole,
        life=lambda at, p: whole.life(replace(at, sample=sample), p),
        hazard=lambda at, t: whole.hazard(replace(at, sample=sample), t),
        moment=lambda at, k: whole.moment(replace(at, sample=sample), k),
    )


def _from_the_prior(
    problem: WrittenProblem,
    natural: dict[Array, Array],
    elements: dict[Array, list[Parameter]],
    doubtful: list[Free],
) -> dict[str, float]:
    """Tail indices that the prior vouches for. A polynomial of variables with all moments has them all."""
    graph, light, found = problem.written.graph, set[Any](), dict[str, float]()
    free = {one.variable: one for one in graph.free}
    for variable in natural:  # in the order of the model, so each comes after its parents
        index: float = _ANY
        if (one := free.get(variable)) is None:
            index = inf if variable.dtype == "bool" or _is_light([variable], light, free) else _ANY
        elif one.transform in _BOUNDED or variable.owner.op.name in ("bernoulli", "categorical"):
            index = inf
        elif one not in doubtful:
            inputs = [x for x in variable.owner.inputs if hasattr(x, "dtype")]
            # A positive variable with a random parent can be the exponential of one, as a lognormal is.
            if _is_light(inputs, light if not one.transform else set(), free):
                index = inf if one.discrete else _along_own_axis(problem, one, elements[variable][0])
        light |= {variable} if index == inf else set()
        found |= dict.fromkeys((parameter.name for parameter in elements[variable]), index)
    return found


def _is_light(outputs: list[Array], light: set[Any], free: dict[Array, Free]) -> bool:
    """Whether the outputs are polynomials in `light` variables, and depend on no other random one."""
    random = dict.fromkeys(free, False) | dict.fromkeys(light, True)
    for node in nodes_of(outputs, random):
        if own := [random[x] for x in operands(node) if x in random]:
            name = scalar_name(node)
            divides = name == "TrueDiv" and node.inputs[1] not in random
            polynomial = name in _POLYNOMIAL or is_rearrangement(node) or divides
            random |= dict.fromkeys(node.outputs, name.startswith("Shape") or (polynomial and all(own)))
    return all(random.get(x, True) for x in outputs)


def _along_own_axis(problem: WrittenProblem, one: Free, parameter: Parameter) -> float:
    """A lower bound on the tail index of a variable's prior, from its fall far along each of its axes."""
    graph, far = problem.written.graph, np.array([[20.0, 40.0], [-20.0, -40.0]])
    steps = far if one.transform else np.sinh(far)
    spreads = {name: getattr(problem.factors[name], "spread", 1.0) for name in one.axes}
    moved = (
        np.eye(len(one.axes))[: len(one.axes) if len(one.axes) <= _MOST_WALKED else 1, :, None, None] * steps
    )
    values = graph.start | {
        name: graph.start[name] + moved[:, place] * (1.0 if one.transform else spreads[name])
        for place, name in enumerate(one.axes)
    }
    logs = problem.prior_density.log_parts(values, NUMPY)[one.axes[0]] + (
        0.0 if one.transform else np.abs(far)
    )
    slopes = np.nan_to_num((logs[..., 0] - logs[..., 1]) / 20, nan=inf, posinf=inf)
    slopes = slopes[:, :1] if one.transform == "log" else slopes  # the other side is bounded by zero
    if one.transform == "interval" and parameter.formula:  # only a side with no bound has a tail
        sizes = np.abs(parameter.formula(values))[0]
        slopes = slopes[:, sizes[:, 1] > 1e6 * (1 + sizes[:, 0])] if not parameter.positive else slopes[:, :1]
    # A power tail this steep is as good as a light one.
    return inf if (least := float(slopes.min(initial=inf))) > 100 else TailIndexBetween(0.98 * least, inf)
