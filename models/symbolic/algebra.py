"""Rewrite differences as products whose signs are known, so that their logs lose no digits.

1 - exp(-x) is the one difference that is computed, as `Rise(x)`. The others are brought to it: A - B is
A Rise(log A - log B), wherever that argument can be shown to be positive in the same way.
"""

from collections.abc import Callable, Collection
from functools import cache
from itertools import permutations, product
from math import prod, tau

import sympy
from sympy import Add, Mul

from .text import BetaP, E, Expr, Gamma, GammaP, GammaQ, Log, Phi, T, constant, constant_value

Rise = sympy.Function("Rise")
# The functions that lie between 0 and 1, each with what it leaves of 1.
COMPLEMENTS: dict[Expr, Callable[..., Expr]] = {
    Rise: lambda x: E**-x,
    Phi: lambda z: Phi(-z),
    GammaP: GammaQ,
    GammaQ: GammaP,
    BetaP: lambda a, b, odds: BetaP(b, a, 1 / odds),
}

_MOST_TERMS = 32
_MOST_ATTEMPTS = 400  # after this many, sums stay as they are written, so that no formula takes long
_SLOPES: dict[Expr, Callable[..., Expr]] = {  # in the last argument
    Log: lambda x: 1 / x,
    Phi: lambda z: E ** (-(z**2) / 2) * constant(tau**-0.5),
    GammaP: lambda a, x: x**a / x * E**-x / Gamma(a),
    GammaQ: lambda a, x: -(x**a) / x * E**-x / Gamma(a),
    BetaP: lambda a, b, x: x**a / x * (1 + x) ** (-a - b) * Gamma(a + b) / (Gamma(a) * Gamma(b)),
}


def derivative(e: Expr) -> Expr:
    """The derivative in t. A power keeps its exponent, so that it stays a common factor."""
    if e == T or not e.has(T):
        return sympy.Integer(e == T)
    if e.is_Add:
        return Add(*map(derivative, e.args))
    if e.is_Mul:
        return Add(*(Mul(*e.args[:i], derivative(x), *e.args[i + 1 :]) for i, x in enumerate(e.args)))
    if e.is_Pow:
        base, power = e.args
        return e * (power * derivative(base) / base + derivative(power) * (1 if base == E else Log(base)))
    return derivative(e.args[-1]) * _SLOPES[e.func](*e.args)


def _multiplied_out(e: Expr) -> list[Expr]:
    """The terms of an expression. Raises OverflowError if they are many."""
    if e.is_Add:
        return [term for x in e.args for term in _multiplied_out(x)]
    if e.is_Mul or (e.is_Pow and e.base.is_Add and e.exp in (2, 3, 4)):
        lists = [_multiplied_out(x) for x in (e.args if e.is_Mul else [e.base] * e.exp)]
        if prod(map(len, lists)) > _MOST_TERMS:
            raise OverflowError
        return [Mul(*chosen) for chosen in product(*lists)]
    return [e]


class Algebra:
    """What follows from the parameters' domains. Those not named are positive."""

    def __init__(self, real: Collection[str], fraction: Collection[str]) -> None:
        self.real, self.fraction, self._attempts = real, fraction, 0
        self.sign, self.log, self.factored = cache(self._sign), cache(self._log), cache(self._factored)

    def reduced(self, e: Expr) -> Expr:
        """With each x / (x + y), to whatever power, as 1 / (1 + y/x), which stays accurate near 1."""
        if e.is_Atom:
            return e
        e = e.func(*map(self.reduced, e.args))
        for part, whole in permutations(Mul.make_args(e), 2):
            (x, power), (total, opposite) = part.as_base_exp(), whole.as_base_exp()
            share = power == -opposite and set(Add.make_args(x)) < set(Add.make_args(total))
            if share and self.sign(x) > 0 and self.sign(total - x) > 0:
                rest = Mul(*(factor for factor in e.args if factor not in (part, whole)))
                return self.reduced(rest) * (1 + (total - x) / x) ** opposite
        return e

    def _sign(self, e: Expr) -> int:
        """1 or -1 where that is so for all times and parameters, and else 0."""
        if e.is_Number:
            return int(sympy.sign(e))
        if e.is_Symbol:
            return int(e.name not in self.real)
        if e.is_Mul:
            return prod(map(self.sign, e.args))
        if e.is_Pow:
            return self.sign(e.base) if e.exp.is_Integer and e.exp % 2 else 1
        if e.is_Add:
            if not (found := self.factored(e)).is_Add:
                return self.sign(found)
            signs = set(map(self.sign, found.args))
            return signs.pop() if len(signs) == 1 else 0
        if e.func != Log:
            return 1
        if (found := self.log(x := e.args[0])) != e:
            return self.sign(found)
        if number := x if x.is_Number else x.is_Symbol and constant_value(x):
            return 1 if number > 1 else -1
        if x.is_Add:
            return int(self.sign(x) > 0 and float(x.as_coeff_Add()[0]) >= 1)
        return -int(x.func in COMPLEMENTS or (x.is_Symbol and x.name in self.fraction))

    def _log(self, e: Expr) -> Expr:
        """The log of a positive expression, taken apart as far as signs allow."""
        if e in (1, E):
            return sympy.Integer(e == E)
        if e.is_Mul:
            known = [x for x in e.args if self.sign(x)]
            rest = Mul(*(self.sign(x) or x for x in e.args))
            return Add(*(self._log_size(x) for x in known), 0 if rest == 1 else Log(rest))
        if e.is_Pow and (not e.exp.is_Integer or self.sign(e.base) > 0):
            return e.exp * self.log(e.base)
        if e.is_Add and (found := self.factored(e)) != e:
            return Log(found) if found.is_Add else self.log(found)
        return Log(e)

    def _log_size(self, e: Expr) -> Expr:
        if self.sign(e) > 0:
            return self.log(e)
        if e.is_Pow:
            return e.exp * self._log_size(e.base)
        return Log(-e) if e.func == Log else self.log(-e)

    def _factored(self, e: Expr) -> Expr:
        """A sum as a product, or with its terms paired off, or else as it is."""
        if not e.is_Add:
            return e
        factors = [Mul.make_args(term) for term in e.args]
        if common := [x for x in factors[0] if not x.is_Number and all(x in each for each in factors)]:
            return Mul(*common, Add(*(Mul(*(x for x in each if x not in common)) for each in factors)))
        signs = set(map(self.sign, e.args))
        self._attempts += 1
        if signs in ({1}, {-1}) or self._attempts > _MOST_ATTEMPTS:
            return e
        paired = [self._paired(e, side) for side in (1, -1)]
        for found in paired:
            if abs(sum(map(self.sign, Add.make_args(found)))) == len(Add.make_args(found)):
                return found
        merged = self._over_one_denominator(e)
        return self.factored(merged) if merged != e and self.sign(merged) else paired[0]

    def _paired(self, e: Expr, side: int) -> Expr:
        """Take each term of the other sign from one of this sign that is known to be larger."""
        larger, rest = ([x for x in e.args if (self.sign(x) == side) is wanted] for wanted in (True, False))
        for i, small in enumerate(rest):
            for large in larger if self.sign(small) else ():
                gap = self.log(side * large) - self.log(-side * small)
                if self.sign(gap) > 0:
                    larger.remove(large)
                    rest[i] = large * self._rise(gap)
                    break
        return Add(*larger, *rest)

    def _rise(self, gap: Expr) -> Expr:
        inner = (-gap).args[0] if (-gap).func == Log else gap
        if inner is gap or inner.func not in COMPLEMENTS:
            return Rise(gap)
        return COMPLEMENTS[inner.func](*inner.args)

    def _over_one_denominator(self, e: Expr) -> Expr:
        """Multiplied out, so that terms which cancel do so exactly."""
        powers: dict[Expr, int] = {}
        for x in (x for term in e.args for x in Mul.make_args(term)):
            if x.is_Pow and x.base.is_Add and x.exp.is_Integer and x.exp < 0:
                powers[x.base] = max(powers.get(x.base, 0), -x.exp)
        below = [base**power for base, power in powers.items()]
        try:
            above = Add(*(x for term in e.args for x in _multiplied_out(Mul(term, *below))))
        except OverflowError:
            return e
        return Mul(above, *(1 / x for x in below)) if len(Add.make_args(above)) <= _MOST_TERMS else e
