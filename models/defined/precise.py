"""A formula as it was written, evaluated in 150 digits to check the quick evaluation in doubles."""

from functools import cache
from math import inf, nan
from typing import Any

import mpmath

from .text import E, Expr, Log, constant_value

_DIGITS = 150
_RESOLUTION = 1e-130


@cache
def _context() -> Any:
    context = mpmath.MPContext()  # of its own, since the precision of the shared one is the user's
    context.dps = _DIGITS
    return context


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
        (x,) = parts
        if e.func == Log:
            return resolved(log(x), int(not e.args[0].is_Symbol))
        return x if mp.isnan(x) else mp.ncdf(max(min(x, 1e15), -1e15))

    try:
        return of(e)
    except (ZeroDivisionError, FloatingPointError):
        return None


def precise_log(e: Expr, values: dict[str, float], real: tuple[str, ...]) -> float | None:
    if (value := evaluate(e, values, real)) is None:
        return None
    return float(_context().log(value)) if value >= 0 else nan
