"""contrast and stress_strength: questions about two fits."""

from __future__ import annotations

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.questions.interference import log_chances, log_tails_at
from ...inference.questions.sampling_error import average_error
from ...models.core.arithmetic import NOT_KNOWN, Expression
from ...models.core.expressions import as_expression, as_quantity
from ...models.core.quantities import LINEAR, PROBABILITY, Quantity
from ...models.core.verdict import least
from ...models.laws.k_of_n import Block
from ...models.numerics.backend import Array, Values, shape_of
from ...models.support.notes import Note
from ..results.answers import Answers
from ..support.inputs import computing
from ..support.tables import STATISTICS, Interval
from .components import Component, JointState, component

if TYPE_CHECKING:
    import pandas as pd


def _joint(*sides: Component) -> JointState:
    return JointState.of(Block(1, tuple((place, 1) for place in range(len(sides)))), sides)


class _Pair(Answers):
    def row(
        self, key: str, quantity: Quantity, kind: Interval, notes: list[Note], **more: Any
    ) -> pd.DataFrame:
        """A table of one row. `more` has further columns' values and errors."""
        state, (cells, own) = self._state, self._explained(quantity, kind)
        row = np.column_stack([cells, *more.values()]), [*own, *notes]
        return self._table(state.questions(), ["quantity"], [(key,)], lambda *_: row, (*STATISTICS, *more))


def _ratio(state: JointState, a: Component, b: Component, text: str) -> Quantity:
    """Its moments need those of the first and of one over the second."""
    first, second = a.questions.named(text), b.questions.named(f"1/({text})")

    def lifted(side: Component, x: Expression, index: float) -> Expression:
        def split(values: Values) -> tuple[Array, Array]:
            return x.split(side.values(state.sources, values))

        return replace(x, split=split, index=index, inverse_index=NOT_KNOWN, differences=(), exponent=None)

    x, y = as_expression(a.questions.problem, first), as_expression(b.questions.problem, second)
    label = f"the ratio of {text}"
    if a.of is b.of:
        within = as_quantity(a.questions.problem, x * y, label)
        whole = lifted(a, as_expression(a.questions.problem, within), a.reached(within))
    else:
        x, y = lifted(a, x, a.reached(first)), lifted(b, y, b.reached(second))
        whole = x * y if set(a.sources) & set(b.sources) else replace(x * y, index=least([x.index, y.index]))
    return as_quantity(state.problem, whole, label)


@computing
def contrast(
    a: Any, b: Any, quantity: str = "life(0.1)", prob: float = 0.95, *, interval: str = "equal-tailed"
) -> pd.DataFrame:
    """Estimate the first design's quantity over the second's.

    Parameters
    ----------
    a, b : Fit, System or the result of `component`
        `component` gives a side its condition or group. One fit on both sides shares its parameters.
    quantity : str, default "life(0.1)"
        As for `Fit.ask`.
    prob, interval
        As for `Fit.summary`.

    Returns
    -------
    pandas.DataFrame
        The columns of `Fit.life` for the ratio, and ``p_greater``, the probability that a's is the greater.

    Examples
    --------
    >>> lz.contrast(new, old, "life(0.1)")
    """
    kind, sides = Interval(prob, interval), (component(a), component(b))
    if not (isinstance(quantity, str) and all(isinstance(one.of, Answers) for one in sides)):
        raise TypeError("contrast takes two fits or systems, and one quantity as text, such as 'life(0.1)'.")
    state = _joint(*sides)
    ratio, each = _ratio(state, *sides, quantity), [one.questions.named(quantity) for one in sides]

    def both(values: Values) -> list[Array]:
        """On the working scale if they share one, where probabilities near 1 keep their digits."""
        found = [q(one.values(state.sources, values)) for q, one in zip(each, sides, strict=True)]
        return found if each[0].scale is each[1].scale else [each[i].scale.natural(found[i]) for i in (0, 1)]

    def greater(values: Values, weights: np.ndarray) -> tuple[list[float], np.ndarray, np.ndarray]:
        by_node = np.greater(*both(values)) + np.zeros(weights.shape)
        error = float(average_error(by_node)) if state.draws else 0.0
        return [min((by_node * weights).sum(), 1.0), error], by_node[None], np.array([1e-6])

    if np.isnan(ratio.formula(points := state.posterior.points(987))).any():
        raise ValueError(
            f"{quantity} can be 0 or infinite in both, so they have no ratio. Try reliability(t)."
        )
    negative = any(q.scale is LINEAR and bool(np.min(x) < 0) for q, x in zip(each, both(points), strict=True))
    notes = [Note(f"{quantity} can be negative, so go by p_greater and not the ratio.", "range")] * negative
    return _Pair(state).row(
        quantity, ratio, kind, notes, p_greater=state.posterior.average("p_greater", greater)
    )


@computing
def stress_strength(
    *, stress: Any, strength: Any, failure: bool = False, prob: float = 0.95, interval: str = "equal-tailed"
) -> pd.DataFrame:
    """Estimate the probability that a unit's strength exceeds an independent stress.

    Parameters
    ----------
    stress, strength : Fit, frozen SciPy distribution, float or the result of `component`
        A number is a fixed stress or strength.
    failure : bool, default False
        Give the probability of failure instead, which keeps its digits however small it is.
    prob, interval
        As for `Fit.summary`.

    Returns
    -------
    pandas.DataFrame
        The columns of `Fit.life`. The mean is the predictive probability.
    """
    kind, load, unit = Interval(prob, interval), component(stress), component(strength)
    if not (varying := [one for one in (unit, load) if not isinstance(one.of, float)]):
        raise ValueError("Both stress and strength are numbers. Give a fit or a distribution for one.")
    for one in varying:
        if one.sources:
            one.questions.problem.model.require("life", "A stress or strength")
    state, name = _joint(*varying), "failure" if failure else "reliability"
    known: list[tuple[Values, Array]] = []  # the integral is costly, and each statistic asks for it again

    def formula(values: Values) -> Array:
        if (found := next((x for seen, x in known if seen is values), None)) is None:
            sides = [
                (one.law, one.arguments(state.sources, values if state.sources else {})) for one in varying
            ]
            fails: Array
            holds: Array
            if sides[1:]:
                fails, holds = log_chances(*sides)
            elif varying[0] is unit:
                fails, holds = log_tails_at(load.of, *sides[0])
            else:
                holds, fails = log_tails_at(unit.of, *sides[0])
            found = -np.log(0.0 - (fails if failure else holds)) + np.zeros(shape_of(values))
            known.append((values, found))
        return found

    quantity = Quantity(f"the {name}", formula, PROBABILITY, inf, limits=(-8.0, 45.0))
    frame = _Pair(state).row(name, quantity, kind, [])
    if not failure and frame["median"].iloc[0] > 1 - 1e-6:
        frame.attrs["notes"].append(
            Note("failure=True gives the chance of failure with all its digits.", "range")
        )
    return frame
