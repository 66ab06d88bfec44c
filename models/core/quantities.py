"""Functions of the parameters that users ask about."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.backend import Array, Values
from ..support.progress import count_step
from .arithmetic import Expression

BEYOND_DOUBLES = (-760.0, 760.0)  # logs


@dataclass(frozen=True)
class Scale:
    """An increasing map from the scale that engines work on to the one that users see."""

    natural: Callable[[Array], Array]
    working: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # the derivative of `natural`


LINEAR = Scale(lambda w: w, lambda x: x, np.ones_like)
LOG = Scale(np.exp, lambda x: np.log(np.maximum(x, 0.0)), np.exp)
PROBABILITY = Scale(
    lambda w: np.exp(-np.exp(-w)),
    lambda x: -np.log(-np.log(np.clip(x, 0.0, 1.0)) + 0.0),
    lambda w: np.exp(-w - np.exp(-w)),
)


@dataclass(frozen=True)
class Quantity:
    """A function of the parameters, on its working scale.

    Attributes
    ----------
    tail_index : moments exist below it. It can be a `TailIndexBetween`.
    sign : the sign of its mean, if that is infinite, or 0 if either tail may be the cause.
    limits : working values beyond these look the same to the user, so they are clipped.
    parameter : the parameter's name, if it is one.
    remote : see `Verdict`.
    endless : whether it is a life that can be infinite, because some units never fail.
    discrete : whether it takes only whole values.
    parts : in a model of independent components, how it follows from their own quantities.
    expression : what it was made from, if it is the result of arithmetic.
    of_parameters : whether that arithmetic is on parameters alone.
    """

    label: str
    formula: Callable[[Values], Array]
    scale: Scale
    tail_index: float
    sign: int = 1
    limits: tuple[float, float] = (-1e300, 1e300)
    parameter: str | None = None
    remote: bool = False
    endless: bool = False
    discrete: bool = False
    parts: "Parts | None" = None
    expression: Expression | None = None
    of_parameters: bool = False

    @property
    def shared(self) -> bool:
        """Whether it is the same for every group, lot and condition."""
        return self.of_parameters or self.parameter is not None

    @property
    def constant(self) -> bool:
        """Whether it is arithmetic on parameters that the prior fixes."""
        return self.expression is not None and self.expression.low == self.expression.high

    def __call__(self, values: Values) -> np.ndarray:
        count_step()
        return np.fmin(np.fmax(self.formula(values), self.limits[0]), self.limits[1])


class Parts(NamedTuple):
    """A quantity is the "sum" or the "product" of its terms, or at most the "least" of them, as `rule` says.

    Attributes
    ----------
    terms : by the component's place.
    ceilings : one for each component. The quantity is also at most the greatest of these.
    """

    rule: str
    terms: dict[int, Quantity]
    ceilings: tuple[Quantity, ...] = ()
