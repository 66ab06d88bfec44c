"""Maps from the axes that suit the engines to the parameters that users see."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..numerics.backend import Array, Backend, Values


class Reparameterisation(ABC):
    """Gives parameters from axes that stand in for them."""

    @abstractmethod
    def derive(self, values: Values, xp: Backend) -> Values:
        """Return the parameters that are not axes."""

    def log_volume(self, values: Values, xp: Backend) -> Array:
        """The log Jacobian, for a map from axes to values on which the prior is stated."""
        return 0.0


@dataclass(frozen=True)
class Ratio(Reparameterisation):
    """The axis "ratio" stands in for its numerator."""

    numerator: str
    denominator: str

    def derive(self, values: Values, xp: Backend) -> Values:
        return {self.numerator: values["ratio"] + values[self.denominator]}


class StandIn(Protocol):
    """A map from some axes to as many parameters, with a constant Jacobian unless it is a `logit`."""

    @property
    def stand_ins(self) -> dict[str, str]: ...
    @property
    def logit(self) -> bool: ...
    def derive(self, values: Values, xp: Backend) -> Values: ...
    def invert(self, values: Values, xp: Backend) -> Values: ...


@dataclass(frozen=True, eq=False)
class Affine:
    """Coefficients as an affine function of as many axes, and of other values that are already known.

    Attributes
    ----------
    stand_ins : by axis, the coefficient that it stands in for.
    weights : row after row, each coefficient's weights on 1, on the axes and then on the others.
    logit : whether the axis is the log of a fraction, which enters by its logit.
    """

    stand_ins: dict[str, str]
    others: tuple[str, ...]
    weights: Array
    logit: bool = False

    def _applied(self, axes: list[Array], values: Values, xp: Backend) -> Array:
        inputs = [1.0, *axes, *(values[name] for name in self.others)]
        return xp.product(self.weights.reshape((len(axes), len(inputs))), inputs)

    def derive(self, values: Values, xp: Backend) -> Values:
        axes = [values[name] for name in self.stand_ins]
        derived = self._applied([w - xp.log1mexp(w) for w in axes] if self.logit else axes, values, xp)
        return {name: derived[i] for i, name in enumerate(self.stand_ins.values())}

    def invert(self, values: Values, xp: Backend) -> Values:
        size, at_zero = len(self.stand_ins), self._applied([0.0] * len(self.stand_ins), values, xp)
        gaps = [values[name] - at_zero[i] for i, name in enumerate(self.stand_ins.values())]
        axes = xp.product(np.linalg.inv(self.weights.reshape(size, -1)[:, 1 : size + 1]), gaps)
        return {
            name: -xp.softplus(-axes[i]) if self.logit else axes[i] for i, name in enumerate(self.stand_ins)
        }


@dataclass(frozen=True, eq=False)
class Coefficients(Reparameterisation):
    """A formula's coefficients and sampled effects, and the scales of a mixture's ordered components.

    Attributes
    ----------
    effects : by effect, the names of its sd and of the standard normal axis that it is the sd times.
    maps : applied in order, so that each may use what those before it gave.
    """

    effects: dict[str, tuple[str, str]]
    maps: tuple[StandIn, ...]

    @property
    def stand_ins(self) -> dict[str, str]:
        """By axis, the coefficient that it stands in for."""
        return {axis: name for one in self.maps for axis, name in one.stand_ins.items()}

    def derive(self, values: Values, xp: Backend) -> Values:
        found = {name: xp.capped_exp(values[sd]) * values[z] for name, (sd, z) in self.effects.items()}
        for one in self.maps:
            found |= one.derive(values | found, xp)
        return found

    def invert(self, values: Values, xp: Backend) -> Values:
        """The axes, from the parameters and the effects."""
        found = {z: values[name] * xp.exp(-values[sd]) for name, (sd, z) in self.effects.items()}
        for one in reversed(self.maps):
            found |= one.invert(values | found, xp)
        return found

    def log_jacobian(self, values: Values, xp: Backend) -> Array:
        """What a density over the axes gains as a density over the coefficients, up to a constant."""
        return sum(xp.log1mexp(values[axis]) for one in self.maps if one.logit for axis in one.stand_ins)
