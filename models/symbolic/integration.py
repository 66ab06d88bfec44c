"""Both tails of a law from its density or its hazard: by algebra where a known form fits, else by quadrature.

SymPy's own integrator is not used, since nothing bounds its time.
"""

from collections.abc import Iterator
from itertools import product
from math import factorial, perm, prod

import numpy as np
import sympy
from sympy import Add, Mul

from .algebra import Algebra, derivative
from .precise import evaluate
from .text import HALF, E, Expr, Gamma, GammaP, GammaQ, Log, Phi, T

# Integrals of a function of t: over all ages, and up to t. Share(f, side, total) lies before t, or after it.
Total, Accumulated, Share = map(sympy.Function, ("Total", "Accumulated", "Share"))
_MOST_TERMS = 8


def _summands(e: Expr) -> list[Expr]:
    """The terms of an expression, with the sums that depend on t multiplied out if they are few."""
    if e.is_Add and e.has(T):
        return [term for x in e.args for term in _summands(x)]
    if e.is_Mul or (e.is_Pow and e.exp in (2, 3)):
        lists = [_summands(x) for x in (e.args if e.is_Mul else [e.base] * e.exp)]
        if prod(map(len, lists)) <= _MOST_TERMS:
            return list(Add.make_args(Add(*(Mul(*chosen) for chosen in product(*lists)))))
    return [e]


def _positive_terms(e: Expr, algebra: Algebra) -> list[Expr]:
    terms = _summands(e)
    for found in (terms, list(Add.make_args(e))):
        if len(found) <= _MOST_TERMS and all(algebra.sign(term) > 0 for term in found):
            return found
    return [e]


def _log_parts(e: Expr, algebra: Algebra) -> tuple[Expr, Expr, Expr]:
    """c, p and r(t) such that log e = c + p log t + r(t)."""
    terms = _summands(algebra.log(e))
    powers = [x for x in terms if not (x / Log(T)).has(T)]
    rest = [x for x in terms if x.has(T) and x not in powers]
    return Add(*(x for x in terms if not x.has(T))), Add(*(x / Log(T) for x in powers)), Add(*rest)


def _gamma_form(term: Expr, algebra: Algebra) -> tuple[Expr, Expr, Expr] | None:
    """The integral of c t^(ak - 1) exp(-b t^k), and its shares before and after t."""
    log_c, power, rest = _log_parts(term, algebra)
    if rest == 0 or algebra.sign(rest) >= 0:
        return None
    forms = {_log_parts(-x, algebra)[1:] for x in Add.make_args(rest)}
    k, other = forms.pop()
    if forms or other != 0 or not (side := algebra.sign(k)) or algebra.sign(a := (power + 1) / k) <= 0:
        return None
    shares = (1 - E**rest, E**rest) if a == 1 else (GammaP(a, -rest), GammaQ(a, -rest))
    return E**log_c * Gamma(a) / (side * k * (-rest).xreplace({T: 1}) ** a), *shares[::side]


def _bessel_parts(term: Expr, algebra: Algebra) -> tuple[Expr, Expr, Expr, Expr] | None:
    """log c, p, a and b, if the term is c t^p exp(-a t - b/t)."""
    log_c, power, rest = _log_parts(term, algebra)
    a, b = (-Add(*(x / unit for x in Add.make_args(rest) if not (x / unit).has(T))) for unit in (T, 1 / T))
    fits = algebra.sign(a) > 0 and algebra.sign(b) > 0 and rest == -a * T - b / T
    return (log_c, power, a, b) if fits else None


def _bessel_total(term: Expr, algebra: Algebra) -> Expr | None:
    """The integral of c t^(n - 1/2) exp(-a t - b/t): a Bessel function K that is a finite sum."""
    if not (parts := _bessel_parts(term, algebra)) or parts[1] + HALF not in (0, 1, 2):
        return None
    log_c, power, a, b = parts
    n, root = int(power + HALF), (a * b) ** HALF
    series = Add(*(perm(n + j, 2 * j) // factorial(j) / (4 * root) ** j for j in range(n + 1)))
    return E ** (log_c - 2 * root) * Gamma(HALF) * (root / a) ** n / a**HALF * series


def _inverse_gaussian_form(term: Expr, algebra: Algebra) -> tuple[Expr, Expr, Expr] | None:
    """As `_gamma_form`, for c t^(-3/2) exp(-a t - b/t) (Chhikara and Folks, 1989)."""
    if not (parts := _bessel_parts(term, algebra)) or parts[1] != -3 * HALF:
        return None
    log_c, _, a, b = parts
    late, early, root = (2 * a * T) ** HALF, (2 * b / T) ** HALF, (a * b) ** HALF
    reflected = E ** (4 * root) * Phi(-late - early)
    total = E ** (log_c - 2 * root) * Gamma(HALF) / b**HALF
    return total, Phi(late - early) + reflected, Phi(early - late) - reflected


def _guesses(pdf: Expr) -> Iterator[Expr]:
    """What the chain rule could have made the density from: u^(k + 1) for a factor u^k, or exp(u)."""
    powers = [factor.as_base_exp() for factor in Mul.make_args(pdf) if factor.has(T)]
    exponents = [term for base, power in powers if base == E for term in _summands(power)]
    yield from (base ** (power + 1) for base, power in powers if not power.has(T))
    yield from (E**exponent for exponent in dict.fromkeys([Add(*exponents), *exponents]))


def survival_by_substitution(pdf: Expr, real: tuple[str, ...]) -> Expr | None:
    """A guess at a tail that vanishes at its end, and has the density as its slope at scattered points."""
    rng, names = np.random.default_rng(0), sorted(map(str, pdf.free_symbols))
    points = [{name: rng.uniform(-0.7, -0.1) for name in names} | {"t": rng.normal()} for _ in range(6)]

    def near(e: Expr, target: int, **moved: float) -> bool:
        values = (evaluate(e, point | moved, real) for point in points)
        return all(value is not None and abs(value - target) < 1e-12 for value in values)

    for tail, side in product(_guesses(pdf), (1, -1)):
        slope = derivative(tail) / pdf
        if near(slope, -side) and any(near(tail, 0, t=side * far) for far in (200.0, 1e12)):
            return tail if side > 0 else 1 - tail
    return None


def tails(pdf: Expr, algebra: Algebra) -> dict[str, Expr]:
    """The "sf" and "cdf". Terms are integrated apart, since each has its own peak in a mixture."""
    terms = _positive_terms(pdf, algebra)
    parts = []
    for term in terms:
        total = Total(term) if terms[1:] else 1
        known = _gamma_form(term, algebra) or _inverse_gaussian_form(term, algebra)
        parts.append(known or (total, Share(term, -1, total), Share(term, 1, total)))
    whole = Add(*(part[0] for part in parts))
    return {key: Add(*(part[0] * part[k] for part in parts)) / whole for key, k in (("sf", 2), ("cdf", 1))}


def over_all_ages(factor: Expr, e: Expr, algebra: Algebra) -> Expr:
    """The integral of a factor times an expression, term by term."""
    terms = [factor * term for term in _positive_terms(e, algebra)]
    return Add(
        *((_gamma_form(term, algebra) or [_bessel_total(term, algebra) or Total(term)])[0] for term in terms)
    )


def cumulative_hazard(hazard: Expr, algebra: Algebra) -> Expr:
    """Powers of t, exponentials and c t^(k - 1) / (a + b t^k) are integrated by algebra."""

    def integral(term: Expr) -> Expr:
        log_c, power, rest = _log_parts(term, algebra)
        if rest == 0 and algebra.sign(power + 1) > 0:
            return term * T / (power + 1)
        if power == 0 and rest != 0 and not (rate := rest / T).has(T):
            return E**log_c * (E**rest - 1) / rate
        for below in (x.base for x in Mul.make_args(term) if x.is_Pow and x.exp == -1 and x.base.is_Add):
            start, rise = below.as_independent(T, as_Add=True)
            if algebra.sign(start) > 0 and algebra.sign(rise) > 0:
                _, k, other = _log_parts(rise, algebra)
                log_c, *left = _log_parts(term * below * T / rise, algebra)
                if algebra.sign(k) > 0 and [other, *left] == [0, 0, 0]:
                    return E**log_c / k * Log(1 + rise / start)
        return Accumulated(term)

    return Add(*map(integral, _positive_terms(hazard, algebra)))
