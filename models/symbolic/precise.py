"""A formula as it was written, evaluated in 150 digits to check the quick evaluation in doubles."""

from functools import cache
from math import inf, nan
from typing import Any

import mpmath

from .text import BetaP, E, Expr, Gamma, GammaP, GammaQ, Log, constant_value

_DIGITS = 150
_RESOLUTION = 1e-130
_LARGEST_SHAPE = 2000  # beyond it mpmath's incomplete functions can take minutes


@cache
def _context() -> Any:
    context = mpmath.MPContext()  # of its own, since the precision of the shared one is the user's
    context.dps = _DIGITS
    return context


def _special(function: Expr, *arguments: Any) -> Any:
    mp, (*shapes, x) = _context(), arguments
    if max(shapes, default=0) > _LARGEST_SHAPE or x == 0 or abs(mp.log(x)) > 1e6:
        raise FloatingPointError
    if function == Gamma:
        return mp.gamma(x)
    if function != BetaP:
        return mp.gammainc(*shapes, *((0, x) if function == GammaP else (x, inf)), regularized=True)
    if x * shapes[1] > 1e20 * shapes[0]:
        return 1 - _special(BetaP, *shapes[::-1], 1 / x)
    return mp.betainc(*shapes, 0, x / (1 + x), regularized=True)


def evaluate(e: Expr, values: dict[str, float], real: tuple[str, ...]) -> Any:
    """The value at working values, with the log of the time as "t".

    It is NaN where it is no real number, and None where even these digits cancel.
    """
    mp = _context()

    def exp(x: Any) -> Any:
        return mp.exp(x) if abs(x) < 1e30 or mp.isnan(x) else mp.mpf(inf if x > 0 else 0)

    def resolved(total: Any, size: Any) -> Any:
        if abs(total) < _RESOLUTION * size:
            raise FloatingPointError
        return total

    def log(x: Any) -> Any:
        return mp.log(x) if x >= 0 else mp.nan

    @cache
    def of(e: Expr) -> Any:
        if e.is_Number:
            return mp.mpf(e.p) / e.q
        if e.is_Symbol:
            if e == E or constant_value(e):
                return +mp.e if e == E else mp.mpf(constant_value(e))
            return mp.mpf(values[e.name]) if e.name in real else mp.exp(values[e.name])
        if e.is_Pow:
            if e.exp.is_Integer:
                return of(e.base) ** int(e.exp)
            return exp(of(e.exp) * (1 if e.base == E else log(of(e.base))))
        parts = list(map(of, e.args))
        if e.is_Add or e.is_Mul:
            return resolved(mp.fsum(parts), max(map(abs, parts))) if e.is_Add else mp.fprod(parts)
        if e.func in (Gamma, GammaP, GammaQ, BetaP):
            return _special(e.func, *parts) if all(x > 0 for x in parts[:-1]) and parts[-1] >= 0 else mp.nan
        (x,) = parts
        if e.func == Log:
            return resolved(log(x), int(not e.args[0].is_Symbol))
        return x if mp.isnan(x) else mp.ncdf(max(min(x, 1e15), -1e15))

    try:
        return of(e)
    except (ZeroDivisionError, FloatingPointError, mp.NoConvergence):
        return None


def precise_log(e: Expr, values: dict[str, float], real: tuple[str, ...]) -> float | None:
    if (value := evaluate(e, values, real)) is None:
        return None
    return float(_context().log(value)) if value >= 0 else nan
