"""An expression's log as a list of array operations, for NumPy and PyTensor alike.

Each part is carried as a coefficient times the exponential of a log, so that none overflows before it must.
Times and positive parameters come as their logs.
"""

import operator
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Add, Mul

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..numerics.incomplete_gamma import log_tails
from ..numerics.tail_integral import log_incomplete_beta, log_outward, log_share, log_total, peak
from .algebra import COMPLEMENTS, Algebra, Rise
from .integration import Accumulated, Share, Total
from .text import BetaP, E, Expr, Gamma, GammaP, GammaQ, Log, Phi, T, constant_value

_ZERO, _ONE = sympy.S.Zero, sympy.S.One


# Each branch below sees only arguments at which it and its gradient are finite.
def _log_rise(xp: Backend, x: Array) -> Array:
    """log(1 - exp(-exp(x))). Unlike `log_gumbel_cdf` it allows an infinite x."""
    return xp.where(x < -37, x, xp.log1mexp(-xp.exp(xp.minimum(xp.maximum(x, -38.0), 6.5))))


def _log_log_rise(xp: Backend, x: Array) -> Array:
    return xp.where(x > 3.7, -xp.exp(x), xp.log(-_log_rise(xp, xp.minimum(x, 3.8))))


def _log_log_phi(xp: Backend, z: Array) -> Array:
    return xp.where(z > 8.5, xp.log_ndtr(-z), xp.log(-xp.log_ndtr(xp.minimum(z, 9.0))))


def _log_minus_log(xp: Backend, log_p: Array, log_rest: Array) -> Array:
    """log(-log p), given also the log of 1 - p."""
    return xp.where(log_rest < -37, log_rest, xp.log(-xp.minimum(log_p, np.float64(-1e-17))))


def _log_sum(xp: Backend, a: Array, b: Array) -> Array:
    return xp.where(a > b, a, b) + xp.softplus(xp.where(a > b, b - a, a - b))


def _gap(xp: Backend, x: Array) -> Array:
    """expm1(x), over exp(x) where x is positive."""
    return xp.where(x > 0, -1.0, 1.0) * xp.expm1(xp.where(x > 0, -x, x))


_OPERATIONS: dict[str, Any] = {
    "Add": lambda xp, *terms: reduce(operator.add, terms),
    "Mul": lambda xp, *factors: reduce(operator.mul, factors),
    "Pow": lambda xp, base, power: base**power,
    "exp_": lambda xp, x: xp.exp(x),
    "log_": lambda xp, x: xp.log(x),
    "larger": lambda xp, a, b: xp.where(a > b, a, b),
    "softplus": lambda xp, x: xp.softplus(x),
    "log_phi": lambda xp, z: xp.log_ndtr(z),
    "log_softplus": lambda xp, x: xp.log_softplus(x),
    "log_rise": _log_rise,
    "log_log_rise": _log_log_rise,
    "log_log_phi": _log_log_phi,
    "log_sum": _log_sum,
    "gap": _gap,
    "log_minus_log": _log_minus_log,
    "log_gamma": lambda xp, x: xp.gammaln(1 + xp.exp(x)) - x,
    "log_gamma_p": lambda xp, a, x: log_tails(a, x, xp)[0],
    "log_gamma_q": lambda xp, a, x: log_tails(a, x, xp)[1],
    "log_beta_p": log_incomplete_beta,
}
# These functions' logs are operations on their arguments' logs.
_IN_LOGS = {
    Rise: "log_rise",
    Gamma: "log_gamma",
    GammaP: "log_gamma_p",
    GammaQ: "log_gamma_q",
    BetaP: "log_beta_p",
}
# The first argument of each of these is the log of an integrand over log t.
_INTEGRALS: dict[str, Any] = {rule.__name__: rule for rule in (peak, log_outward, log_total, log_share)}
# The exponential of each of these is a sign times another operation.
_EXPONENTIALS = {
    "log_softplus": (1, "softplus"),
    "log_log_rise": (-1, "log_rise"),
    "log_log_phi": (-1, "log_phi"),
}


def _call(name: str, *arguments: Expr) -> Expr:
    return sympy.Function(name)(*arguments)


def _exp(x: Expr) -> Expr:
    if x.func.__name__ in _EXPONENTIALS:
        sign, name = _EXPONENTIALS[x.func.__name__]
        return sign * _call(name, *x.args)
    return _ONE if x == 0 else x.args[0] if x.func.__name__ == "log_" else _call("exp_", x)


class Lowering:
    """From expressions in times and parameters to ones in their working values and `_OPERATIONS`."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra, self._parts = algebra, cache(self._split)

    def log(self, e: Expr) -> Expr:
        coefficient, log = self._parts(e)
        return log if coefficient == 1 else log + _call("log_", coefficient)

    def _value(self, e: Expr) -> Expr:
        if e.is_Add and self._algebra.factored(e) == e and not self._is_difference(e):
            return Add(*map(self._value, e.args))
        coefficient, log = self._parts(e)
        return coefficient * _exp(log)

    def _is_difference(self, e: Expr) -> bool:
        return sorted(map(self._algebra.sign, e.args)) == [-1, 1]

    def _split(self, e: Expr) -> tuple[Expr, Expr]:
        """The coefficient, and the log of the rest."""
        if e.is_Number:
            return e, _ZERO
        if e == E:
            return _ONE, _ONE
        if e.is_Symbol:
            if constant_value(e):
                return _ONE, _call("log_", e)
            return (e, _ZERO) if e.name in self._algebra.real else (_ONE, e)
        if e.is_Mul:
            coefficients, logs = zip(*map(self._parts, e.args), strict=True)
            return Mul(*coefficients), Add(*logs)
        if e.is_Pow:
            if e.exp.is_Integer:
                coefficient, log = self._parts(e.base)
                return coefficient**e.exp, e.exp * log
            if e.exp.is_Number:
                return _ONE, e.exp * self.log(e.base)
            return _ONE, self._value(e.exp if e.base == E else e.exp * Log(e.base))
        if e.is_Add:
            found = self._algebra.factored(e)
            return self._sum(found) if found.is_Add else self._parts(found)
        if e.func == Phi:
            return _ONE, _call("log_phi", self._value(e.args[0]))
        if e.func in _IN_LOGS:
            return _ONE, _call(_IN_LOGS[e.func], *map(self.log, e.args))
        if e.func in (Accumulated, Share, Total):
            return _ONE, self._integral(e)
        return self._logarithm(e)

    def _integral(self, e: Expr) -> Expr:
        g = self.log(e.args[0]) + T
        if e.func == Accumulated:
            return _call("log_outward", g, T, -1)
        if e.func == Total:
            return _call("log_total", g, _call("peak", g))
        return _call("log_share", g, T, e.args[1], _call("peak", g), self.log(e.args[2]))

    def _logarithm(self, e: Expr) -> tuple[Expr, Expr]:
        (x,) = e.args
        if (found := self._algebra.log(x)) != e:
            return self._parts(found)
        if x.func == Rise:
            return -_ONE, _call("log_log_rise", self.log(x.args[0]))
        if x.func == Phi:
            return -_ONE, _call("log_log_phi", self._value(x.args[0]))
        if x.func in COMPLEMENTS:
            return -_ONE, _call("log_minus_log", self.log(x), self.log(COMPLEMENTS[x.func](*x.args)))
        if x.is_Add and self._algebra.sign(e) > 0:
            return _ONE, _call("log_softplus", self.log(x - 1))
        return self.log(x), _ZERO

    def _sum(self, e: Expr) -> tuple[Expr, Expr]:
        signs = list(map(self._algebra.sign, e.args))
        if abs(sum(signs)) == len(signs) and all(self._parts(x)[0].is_Number for x in e.args):
            logs = [self.log(signs[0] * x) for x in e.args]
            total = reduce(lambda a, b: _call("softplus", b) if a == 0 else _call("log_sum", a, b), logs)
            return sympy.Integer(signs[0]), total
        if self._is_difference(e):
            plus, minus = (self.log(side * e.args[signs.index(side)]) for side in (1, -1))
            return _call("gap", plus - minus), _call("larger", plus, minus)
        parts = list(map(self._parts, e.args))
        top = reduce(lambda a, b: _call("larger", a, b), dict.fromkeys(log for _, log in parts))
        return Add(*(coefficient * _exp(log - top) for coefficient, log in parts)), top


class Program:
    """A lowered expression, in which each part is computed once, and those without t before the rest."""

    def __init__(self, e: Expr) -> None:
        self._steps: list[tuple[Any, tuple[int, ...]]] = []
        self._places: dict[Expr, int] = {}
        self._timed: set[int] = set()
        self._place(e)

    @np.errstate(all="ignore")
    def _place(self, e: Expr) -> int:
        if e not in self._places:
            step: Any
            if e.is_Atom:
                step, places = float(e) if e.is_number else constant_value(e) or e.name, tuple[int, ...]()
            elif e.func.__name__ in _INTEGRALS:
                g, *given = e.args
                free = sorted((x for x in g.free_symbols - {T} if not constant_value(x)), key=str)
                integrand = partial(Program(g).in_order, ["t", *map(str, free)])
                step = partial(_INTEGRALS[e.func.__name__], integrand)
                places = tuple(map(self._place, [*given, *(free or [_ZERO])]))
            else:
                places = tuple(map(self._place, e.args))
                step, known = _OPERATIONS[e.func.__name__], [self._steps[i][0] for i in places]
                if all(isinstance(value, float) for value in known):
                    step, places = float(step(NUMPY, *np.array(known))), ()
                elif e.is_Add or e.is_Mul:
                    places = tuple(sorted(places, key=self._timed.__contains__))
            if step == "t" or self._timed.intersection(places):
                self._timed.add(len(self._steps))
            self._places[e] = len(self._steps)
            self._steps.append((step, places))
        return self._places[e]

    def in_order(self, names: list[str], xp: Backend, *values: Array) -> Array:
        """Evaluate at values in the order of these names, the time first, as an integrand."""
        found = self(dict(zip(names, values, strict=False)), xp, at_most=xp is NUMPY)
        return found if self._timed else found + 0 * values[0]

    def __call__(self, values: Values, xp: Backend = NUMPY, *, at_most: bool = False) -> Array:
        """Evaluate at working values by name, with the log of the time as "t".

        At absurd parameters the last sum's terms are huge and cancel. With `at_most` their rounding is taken
        off, so that what is left can only lower a density there, and makes no false maximum.
        """
        found: list[Array] = []
        for step, places in self._steps:
            if places:
                found.append(step(xp, *(found[i] for i in places)))
            else:
                found.append(xp.asarray(values[step] if isinstance(step, str) else step))
        if at_most and step is _OPERATIONS["Add"]:
            return found[-1] - 4e-16 * sum(abs(found[i]) for i in places)
        return found[-1]
