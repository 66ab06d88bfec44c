"""Predictors, which give each parameter of a law its value on a row of data or at a condition."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..numerics.backend import Array, Values
from ..support.notes import Note
from .law import Arguments, Law


@dataclass(frozen=True, eq=False)
class Condition:
    """The units that a question is about: one sample of a model, at some values of its covariates.

    Attributes
    ----------
    given : the covariates' values, as the user gave them.
    row : the value of each coefficient's column, the intercept's 1 first.
    listed : whether it came in a frame or in lists, so that answers are indexed by it.
    lot : with random effects, the lot's number, or None for a new lot.
    """

    given: dict[str, Any] = field(default_factory=dict)
    row: np.ndarray = field(default_factory=lambda: np.ones(1))
    notes: tuple[Note, ...] = ()
    listed: bool = False
    lot: int | None = None
    sample: int = 0

    def __str__(self) -> str:
        return ", ".join(f"{name}={label(value)}" for name, value in self.given.items())


def label(value: Any) -> str:
    """A covariate's value as users write it: 40, not 40.0."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Predictor:
    """power * (intercept + slopes @ columns), where the coefficients are named. A constant has no slopes."""

    intercept: str
    slopes: tuple[str, ...] = ()
    power: float = 1

    def __call__(self, values: Values, columns: Sequence[Array]) -> Array:
        slopes, total = [values[name] for name in self.slopes], values[self.intercept]
        if len(slopes) > 1 and columns and all(map(_is_column, slopes)) and np.ndim(columns[0]) == 1:
            table = np.concatenate(np.broadcast_arrays(*slopes), axis=-1)
            total = table @ np.array(columns[: len(slopes)]) + total
        else:
            total = sum((slope * x for slope, x in zip(slopes, columns, strict=False)), total)
        return total if isinstance(self.power, int) and self.power == 1 else self.power * total

    def renamed(self, prefix: str) -> "Predictor":
        slopes = tuple(prefix + name for name in self.slopes)
        return replace(self, intercept=prefix + self.intercept, slopes=slopes)


def _is_column(value: Array) -> bool:
    return isinstance(value, np.ndarray) and value.shape[-1:] == (1,)


@dataclass(frozen=True)
class Predictors:
    """A law, and a predictor for each of its arguments. It holds no data, so one compiled sampler serves any.

    Attributes
    ----------
    sd : the name of the sd of the random effects on log life, if there are any.
    """

    law: Law
    by_key: dict[str, Predictor]
    sd: str | None = None

    @classmethod
    def constant(cls, law: Law) -> "Predictors":
        """Each parameter is a coefficient of the same name."""
        return cls(law, {parameter.key: Predictor(parameter.name) for parameter in law.parameters})

    @property
    def names(self) -> list[str]:
        """The coefficients."""
        return [name for one in self.by_key.values() for name in (one.intercept, *one.slopes)]

    def arguments(self, values: Values, columns: Sequence[Array] = (), effects: Array = None) -> Arguments:
        """The law's arguments at these columns.

        `effects` has the lots along its last axis, and the last column is then each row's lot.
        """
        args = {key: predictor(values, columns) for key, predictor in self.by_key.items()}
        return (
            args if effects is None else self.law.stretched(args, effects[..., columns[-1].astype("int64")])
        )

    def by_row(self, values: Values, columns: Sequence[Array] = (), effects: Array = None) -> Arguments:
        """As `arguments` for NumPy values of any shape, with the rows along a new last axis."""
        return self.arguments(with_row_axis(values, self.names), columns, effects)


def with_row_axis(values: Values, names: Iterable[str]) -> Values:
    """Some of the values, each with a last axis of length one."""
    return {name: np.asarray(values[name])[..., None] for name in names}
