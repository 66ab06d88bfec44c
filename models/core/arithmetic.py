"""Arithmetic on quantities, which keeps track of each result's range and of which moments it has.

A value is carried as its sign and the log of its size, so that nothing overflows in a far tail. Tail indices
are bounded by the inequalities of Hölder and Minkowski.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Values
from .verdict import TailIndexBetween, exceeds, least, upper_bound

Split = Callable[[Values], tuple[Array, Array]]

NOT_KNOWN = TailIndexBetween(0.0)
_LEAST_GAMMA = 0.8856  # of the gamma function on the positive numbers


def sign_and_log(x: Array) -> tuple[Array, Array]:
    return np.sign(x), np.log(np.abs(x))


def _less_one(exponent: "Expression", factor: float, values: Values) -> tuple[Array, Array]:
    """Split factor * (exp(exponent) - 1), for a factor of 1 or -1, however small the exponent is."""
    sign, log = exponent.split(values)
    size = np.exp(log)
    return factor * sign, np.where(log < -37, log, NUMPY.log1mexp(-size) + np.where(sign > 0, size, 0.0))


def _over(index: float, power: float) -> float:
    return TailIndexBetween(index / power, upper_bound(index) / power)


def _of_product(first: float, second: float) -> float:
    """Hölder's lower bound."""
    return TailIndexBetween(0.0 if min(first, second) <= 0 else 1 / (1 / np.float64(first) + 1 / second))


@dataclass(frozen=True, eq=False)
class Expression:
    """A function of the parameters. Callers silence floating-point warnings.

    Attributes
    ----------
    split : gives its sign and the log of its size.
    low, high : bounds on its value.
    index, inverse_index : the tail indices of its size and of one over that.
    folded : whether it can reach a bound at ordinary values of the parameters, as (shape - 1)**2 does.
    singular : whether it may have a pole, or other growth that following the tails would not show.
    differences : the `split` of each part of it that can round to exactly zero.
    exponent : the log of its size, if that keeps digits which are lost where the size is near 1.
    """

    split: Split
    low: float
    high: float
    index: float = NOT_KNOWN
    inverse_index: float = NOT_KNOWN
    folded: bool = False
    singular: bool = False
    differences: tuple[Split, ...] = ()
    exponent: "Expression | None" = None

    def __post_init__(self) -> None:
        if max(-self.low, self.high) < inf:
            object.__setattr__(self, "index", inf)
        if self.low > 0 or self.high < 0:
            object.__setattr__(self, "inverse_index", inf)

    @classmethod
    def constant(cls, x: float) -> "Expression":
        return cls(lambda values: sign_and_log(x), x, x)

    def __call__(self, values: Values) -> Array:
        sign, log = self.split(values)
        return sign * np.exp(log)

    @property
    def signed(self) -> bool:
        return self.low < 0 < self.high

    @property
    def vanishes(self) -> bool:
        """Whether it may be zero at ordinary values of the parameters."""
        return self.signed or (self.folded and self.low <= 0 <= self.high)

    def _with(self, other: "Expression", *differences: Split) -> dict[str, Any]:
        return {
            "folded": self.folded or other.folded,
            "singular": self.singular or other.singular,
            "differences": tuple({*self.differences, *other.differences, *differences}),
        }

    def __neg__(self) -> "Expression":
        return replace(self * Expression.constant(-1.0), exponent=self.exponent)

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __add__(self, other: "Expression") -> "Expression":
        rounds = self.low + other.low < 0 < self.high + other.high  # so rounding could give the wrong sign

        def added(values: Values) -> tuple[Array, Array]:
            (sign, log), (other_sign, other_log) = self.split(values), other.split(values)
            top, gap = (
                np.maximum(log, other_log),
                np.where((log == other_log) & (log < inf), 0.0, -np.abs(log - other_log)),
            )
            if rounds:
                gap = np.where(gap > -1e-14 * (1 + np.minimum(np.abs(top), 1e3)), 0.0, gap)
            change = np.where(sign * other_sign < 0, NUMPY.log1mexp(gap), np.log1p(np.exp(gap)))
            total = np.where((top == inf) & (sign == other_sign), inf, top + change)
            return np.where(log > other_log, sign, other_sign), total

        split: Split = added
        for one, unit in ((self, other), (other, self)):
            if one.exponent and unit.low == unit.high == (-1 if one.high > 0 else 1):
                split = partial(_less_one, one.exponent, -unit.low)
        heavy, light = sorted([self.index, other.index])
        one_sign = min(self.low, other.low) >= 0 or max(self.high, other.high) <= 0
        # Two tails can cancel only if their signs differ and neither is known to be the heavier.
        index = least([heavy, light]) if one_sign or upper_bound(heavy) < light else TailIndexBetween(heavy)
        inverse = TailIndexBetween(max(self.inverse_index, other.inverse_index)) if one_sign else NOT_KNOWN
        flags = self._with(other) if one_sign else self._with(other, split)
        return Expression(split, self.low + other.low, self.high + other.high, index, inverse, **flags)

    def __mul__(self, other: "Expression") -> "Expression":
        def split(values: Values) -> tuple[Array, Array]:
            (sign, log), (other_sign, other_log) = self.split(values), other.split(values)
            return sign * other_sign, log + other_log

        ends = [a * b if a and b else 0.0 for a in (self.low, self.high) for b in (other.low, other.high)]
        indices = _of_product(self.index, other.index), _of_product(self.inverse_index, other.inverse_index)
        for one, factor in ((self, other), (other, self)):
            if 0 < factor.low <= factor.high < inf or -inf < factor.low <= factor.high < 0:
                indices = one.index, one.inverse_index
        return Expression(split, min(ends), max(ends), *indices, **self._with(other))

    def __truediv__(self, other: "Expression") -> "Expression":
        return self * other.power(-1.0)

    def __abs__(self) -> "Expression":
        return replace(
            self,
            split=lambda values: (1.0, self.split(values)[1]),
            low=max(self.low, -self.high, 0.0),
            high=max(-self.low, self.high),
            folded=self.vanishes or self.folded,
        )

    def power(self, k: float) -> "Expression":
        """To a constant power, which must be whole if it can be negative."""
        if k == 0:
            return Expression.constant(1.0)
        base = self if k % 2 == 1 else abs(self)

        def split(values: Values) -> tuple[Array, Array]:
            sign, log = base.split(values)
            return sign, k * log

        size = abs(base)
        low, high = sorted(np.array([abs(size.low), size.high]) ** k)
        ends = (low, high) if base.low >= 0 else (-high, high if base.signed else -low)
        indices = [_over(index, abs(k)) for index in (base.index, base.inverse_index)][:: 1 if k > 0 else -1]
        pole = base.singular or (k < 0 and base.vanishes)
        return Expression(split, *ends, indices[0], indices[1], base.folded, pole, base.differences)

    def exp(self) -> "Expression":
        # A tail that lacks some moment has no exponential moment.
        heavy = upper_bound(self.index) < inf
        index = 0.0 if heavy and self.low > -inf else NOT_KNOWN
        inverse = 0.0 if heavy and self.high < inf else NOT_KNOWN
        ends = np.exp(self.low), np.exp(self.high)
        flags: dict[str, Any] = self._with(self) | {"exponent": self}
        return Expression(lambda values: (1.0, self(values)), *ends, index, inverse, **flags)

    def log(self) -> "Expression":
        """Of an expression that is never negative."""
        if self.exponent:
            return self.exponent

        def split(values: Values) -> tuple[Array, Array]:
            return sign_and_log(self.split(values)[1])

        light = exceeds(min(self.index, self.inverse_index), 0)
        ends = np.log(max(self.low, 0.0)), np.log(self.high)
        flags: dict[str, Any] = self._with(self, split) | {"singular": self.singular or self.vanishes}
        return Expression(split, *ends, inf if light else NOT_KNOWN, NOT_KNOWN, **flags)

    def gamma(self) -> "Expression":
        """The gamma function of an expression that is never negative."""

        def split(values: Values) -> tuple[Array, Array]:
            log = self.split(values)[1]
            return 1.0, special.gammaln(1 + np.exp(log)) - log

        ends = special.gamma([max(self.low, 0.0), self.high])
        low = ends[0] if self.low == self.high else _LEAST_GAMMA
        # It outgrows an exponential tail, but often only beyond where a tail can be followed.
        hidden = self.high == inf and upper_bound(self.index) == inf
        flags: dict[str, Any] = self._with(self) | {
            "folded": True,
            "singular": self.singular or self.vanishes or hidden,
        }
        return Expression(split, low, ends.max(), **flags)

    def normal_cdf(self) -> "Expression":
        ends = special.ndtr(self.low), special.ndtr(self.high)
        return Expression(lambda values: (1.0, special.log_ndtr(self(values))), *ends, **self._with(self))
