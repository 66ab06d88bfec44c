"""Predictors, which give each parameter of a law its value on a row of data or at a condition."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import mul
from typing import Any

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..support.errors import label
from ..support.notes import Note
from .law import Arguments, Law


@dataclass(frozen=True, eq=False)
class Condition:
    """The units that a question is about: one sample of a model, at some values of its covariates.

    Attributes
    ----------
    given : the covariates' values, as the user gave them.
    row : its row of the design matrix, a 1 first.
    listed : whether it came in a frame or in lists, so that answers are indexed by it.
    lot : its lot in the grouping whose effects are integrated out, or None for a new lot.
    components : for a problem with components, the same condition under each one's own formula.
    later : under a profile, the arguments of the steps after the first, given the coefficients.
    """

    given: dict[str, Any] = field(default_factory=dict)
    row: np.ndarray = field(default_factory=lambda: np.ones(1))
    notes: tuple[Note, ...] = ()
    listed: bool = False
    lot: int | None = None
    sample: int = 0
    components: tuple["Condition", ...] = ()
    later: Callable[[Values], Arguments] | None = None

    @property
    def stepped(self) -> bool:
        """Whether it changes during a life."""
        return bool(self.later) or any(one.stepped for one in self.components)

    def of(self, place: int) -> "Condition":
        """A component's view of it."""
        return self.components[place] if self.components else Condition()

    def __str__(self) -> str:
        return ", ".join(f"{name}={label(value)}" for name, value in self.given.items())


@dataclass(frozen=True)
class Predictor:
    """power * (intercept + slopes @ columns + offset + effects), from named coefficients.

    A constant has only an intercept.

    Attributes
    ----------
    first : the place of the slopes' first column.
    offset : the place of a column that has no coefficient, if there is one.
    effects : for each sampled grouping, the place of its column of lots, and the names of their effects.
    means : if there is no intercept, the means of the columns and of any offset, at which it is zero.
    logit : whether it is the logit of a fraction. The working value is then the fraction's log.
    later : whether it is about a later step of changing covariates. A steady condition lacks its columns.
    """

    intercept: str | None
    slopes: tuple[str, ...] = ()
    power: float = 1
    first: int = 0
    offset: int | None = None
    effects: tuple[tuple[int, tuple[str, ...]], ...] = ()
    means: tuple[float, ...] = ()
    logit: bool = False
    later: bool = False

    @property
    def names(self) -> list[str]:
        effects = (name for _, names in self.effects for name in names)
        return [*filter(None, [self.intercept]), *self.slopes, *effects]

    def __call__(self, values: Values, columns: Sequence[Array], xp: Backend) -> Array:
        slopes = [values[name] for name in self.slopes]
        own = columns[self.first : self.first + len(self.slopes)]
        total = values[self.intercept] if self.intercept else -sum(map(mul, [*slopes, 1.0], self.means))
        if len(slopes) > 1 and all(map(_is_column, slopes)) and np.ndim(own[0]) == 1:
            total = np.concatenate(np.broadcast_arrays(*slopes), axis=-1) @ np.array(own) + total
        else:
            total = sum((slope * x for slope, x in zip(slopes, own, strict=True)), total)
        if self.offset is not None:
            total = total + columns[self.offset]
        for place, names in self.effects:
            total = total + _chosen([values[name] for name in names], columns[place], xp)
        if self.logit:
            return -xp.softplus(-total)
        return total if isinstance(self.power, int) and self.power == 1 else self.power * total

    def renamed(self, prefix: str, shift: int) -> "Predictor":
        """The same within a larger model, where `shift` columns come before its own."""
        return replace(
            self,
            intercept=self.intercept and prefix + self.intercept,
            slopes=tuple(prefix + name for name in self.slopes),
            first=self.first + shift,
            offset=None if self.offset is None else self.offset + shift,
            effects=tuple((place + shift, tuple(prefix + n for n in names)) for place, names in self.effects),
        )


def _chosen(effects: list[Array], lots: Array, xp: Backend) -> Array:
    """The effect of each row's lot. With NumPy and many rows, each effect has a last axis of length one."""
    if isinstance(lots, float):
        return effects[int(lots)]
    if xp is NUMPY:
        by_lot = np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, effects)), axis=-1)
        return by_lot[..., lots.astype(int)]
    return xp.stack(effects)[xp.asarray(lots).astype("int64")]


def _is_column(value: Array) -> bool:
    return isinstance(value, np.ndarray) and value.shape[-1:] == (1,)


@dataclass(frozen=True)
class Predictors:
    """A law, and a predictor for each of its arguments. It holds no data, so one compiled sampler serves any.

    Attributes
    ----------
    sd : the name of the sd of the effects that are integrated out, if there are any.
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
        """The coefficients, and any sampled effects."""
        return [name for one in self.by_key.values() if not one.later for name in one.names]

    @property
    def stepped(self) -> bool:
        """Whether the rows' covariates change during their lives."""
        return any(one.later for one in self.by_key.values())

    def arguments(
        self, values: Values, columns: Sequence[Array] = (), effects: Array = None, xp: Backend = NUMPY
    ) -> Arguments:
        """The law's arguments at these columns.

        `effects` has the lots along its last axis, and the last column is then each row's lot.
        """
        known = {key: one for key, one in self.by_key.items() if not one.later or one.first < len(columns)}
        args = {key: predictor(values, columns, xp) for key, predictor in known.items()}
        if effects is None:
            return args
        return self.law.stretched(args, effects[..., columns[-1].astype("int64")])

    def by_row(self, values: Values, columns: Sequence[Array] = (), effects: Array = None) -> Arguments:
        """As `arguments` for NumPy values of any shape, with the rows along a new last axis."""
        return self.arguments(with_row_axis(values, self.names), columns, effects)


def with_row_axis(values: Values, names: Iterable[str]) -> Values:
    """Some of the values, each with a last axis of length one."""
    return {name: np.asarray(values[name])[..., None] for name in names}
