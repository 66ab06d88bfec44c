"""From quantities to expressions, on which arithmetic can be done, and back."""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from ..numerics.backend import Array, Values
from .arithmetic import NOT_KNOWN, Expression, sign_and_log
from .problem import Problem
from .quantities import LINEAR, LOG, PROBABILITY, Quantity
from .verdict import TailIndexBetween, is_unknown, upper_bound


def as_expression(problem: Problem, quantity: Quantity) -> Expression:
    if quantity.expression:
        return quantity.expression
    name, scale, formula = quantity.parameter or "", quantity.scale, quantity.formula
    ends = problem.factors[name].support if name in problem.factors else (-inf, inf)
    low, high = scale.natural(np.array(ends))
    if scale is LINEAR:
        return Expression(lambda values: sign_and_log(formula(values)), low, high, quantity.tail_index)
    if scale is PROBABILITY:
        return Expression(lambda values: (-1.0, -formula(values)), *-np.exp(-np.array(ends))).exp()
    inverse_index = problem.verdict.low[name] if name else NOT_KNOWN
    return Expression(lambda values: (1.0, formula(values)), low, high, quantity.tail_index, inverse_index)


def _log_size(x: Expression, values: Values) -> Array:
    """log(1 + |x|), or NaN where it is infinite only because a difference has rounded to zero."""
    log = np.logaddexp(0.0, x.split(values)[1])
    for split in x.differences:
        log = np.where((log == inf) & (split(values)[1] == -inf), np.nan, log)
    return log


def as_quantity(problem: Problem, x: Expression, label: str, order: int = 4) -> Quantity:
    """If a moment up to `order` is in doubt, the tails are followed. That would not find a pole."""
    index, positive = x.index, x.low >= 0 and not x.vanishes
    if not x.singular and any(is_unknown(index, k) for k in range(1, order + 1)):
        found = problem.verdict.followed(partial(_log_size, x))
        index = TailIndexBetween(*np.clip([found, upper_bound(found)], index, upper_bound(index)).tolist())
    return Quantity(
        label,
        (lambda values: x.split(values)[1]) if positive else x,
        LOG if positive else LINEAR,
        index,
        sign=1 if x.low > -inf else -1 if x.high < inf else 0,
        remote=problem.verdict.remote and max(-x.low, x.high) == inf,
        expression=replace(x, index=index),
    )
