"""A parameter of a law or of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log

from ..numerics.backend import Array, Values


@dataclass(frozen=True)
class Parameter:
    """A parameter and its domain. Its working value is its log if it is positive, and otherwise itself.

    Attributes
    ----------
    time_power : in other units of time it scales by their ratio to this power.
    upper : its greatest value, such as 1 for a fraction.
    example : an ordinary value, for lives of the order of 1.
    threshold : whether no life can be shorter than it. It is then the same at all conditions.
    formula : for a quantity that is derived from the parameters, its working value.
    discrete : whether it takes only whole values, as a variable of a PyMC model can.
    """

    name: str
    meaning: str
    time_power: int = 0
    positive: bool = True
    upper: float = inf
    example: float = 1.0
    threshold: bool = False
    formula: Callable[[Values], Array] | None = None
    discrete: bool = False

    @property
    def key(self) -> str:
        """Its name among a law's arguments, such as "log_scale", or "0:log_scale" for a component's."""
        place, colon, name = self.name.rpartition(":")
        return f"{place}{colon}log_{name}" if self.positive else self.name

    def working(self, value: float) -> float:
        return log(value) if self.positive else value
