"""PyTensor's operations on single numbers, as LLVM's instructions."""

from collections.abc import Callable
from functools import reduce
from math import inf, log
from typing import Any

from .emitter import ONE, REAL, WHOLE, ZERO, Emitter, Unsupported, Value, kind_of

_SIGNS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_INTRINSICS = {name: f"llvm.{name.lower()}.f64" for name in ("Exp", "Log", "Sqrt", "Pow", "Floor", "Ceil")}
_FROM_C = ("Expm1", "Log1p", "Erf", "Erfc", "Tanh", "Sinh", "Cosh", "Sin", "Cos", "Tan")
_NAMED = _INTRINSICS | {name: name.lower() for name in _FROM_C} | {"ArcSinh": "asinh", "ArcTan": "atan"}


def combine(e: Emitter, name: str, x: Value, y: Value) -> Value:
    """One of the operations that a reduction can repeat."""
    real = x.type == REAL
    if name in ("Maximum", "Minimum"):
        best = e.choose(x, ">" if name == "Maximum" else "<", y, x, y)
        return e.choose(x, "!=", x, x, best) if real else best
    method = {"Add": "add", "Sub": "sub", "Mul": "mul", "AND": "and_", "OR": "or_"}.get(name)
    if method is None:
        raise Unsupported(name)
    return getattr(e.b, "f" * real + method)(x, y)


def _sigmoid(e: Emitter, x: Value) -> Value:
    return e.b.fdiv(REAL(1.0), e.b.fadd(REAL(1.0), e.call(_NAMED["Exp"], e.b.fneg(x))))


def _softplus(e: Emitter, x: Value) -> Value:
    tail = e.call("log1p", e.call(_NAMED["Exp"], e.b.fneg(e.call("llvm.fabs.f64", x))))
    return e.b.fadd(combine(e, "Maximum", x, REAL(0.0)), tail)


def _log1mexp(e: Emitter, x: Value) -> Value:
    result = e.variable(x)
    with e.b.if_else(e.holds(x, "<", REAL(-log(2)))) as (far, near):
        with far:
            e.b.store(e.call("log1p", e.b.fneg(e.call(_NAMED["Exp"], x))), result)
        with near:
            e.b.store(e.call(_NAMED["Log"], e.b.fneg(e.call("expm1", x))), result)
    return e.b.load(result)


def _floor_divide(e: Emitter, x: Value, y: Value) -> Value:
    return e.cast(e.call(_NAMED["Floor"], e.b.fdiv(e.cast(x, REAL), e.cast(y, REAL))), x.type)


def _negative(e: Emitter, x: Value) -> Value:
    return e.b.fneg(x) if x.type == REAL else e.b.neg(x)


_RULES: dict[str, Callable[..., Value]] = {
    "Identity": lambda e, x: x,
    "Cast": lambda e, x: x,
    "Neg": _negative,
    "Abs": lambda e, x: e.choose(x, "<", ZERO, _negative(e, x), x),
    "Sign": lambda e, x: e.choose(x, "<", ZERO, x.type(-1), e.choose(x, ">", ZERO, x.type(1), x)),
    "Sqr": lambda e, x: combine(e, "Mul", x, x),
    "TrueDiv": lambda e, x, y: e.b.fdiv(x, y),
    "IntDiv": _floor_divide,
    "Reciprocal": lambda e, x: e.b.fdiv(REAL(1.0), x),
    "Clip": lambda e, x, low, high: e.clamp(x, low, high),
    "Sigmoid": _sigmoid,
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
}


def _truth(e: Emitter, name: str, args: list[Value]) -> Value:
    if name in _SIGNS:
        return e.holds(args[0], _SIGNS[name], args[1])
    if name == "IsInf":
        return e.holds(e.call("llvm.fabs.f64", e.cast(args[0], REAL)), "==", REAL(inf))
    if name == "IsNan":
        return e.holds(args[0], "!=", args[0])
    return e.holds(args[0], "==" if name == "Invert" else "!=", ZERO)


def apply(e: Emitter, op: Any, dtype: str, args: list[Value], *, slope: bool) -> Value:
    """The result of a scalar operation, in the type `dtype`.

    In a `slope`, zero times anything is zero: the branch that a switch did not take may be infinite.
    """
    name, kind = type(op).__name__.replace("ScalarM", "M"), kind_of(dtype)
    if dtype == "bool" and name in (*_SIGNS, "IsInf", "IsNan", "Invert", "Cast"):
        return e.b.zext(_truth(e, name, args), WHOLE)
    if name == "Switch":
        return e.choose(args[0], "!=", ZERO, e.cast(args[1], kind), e.cast(args[2], kind))
    args = [e.cast(x, kind) for x in args]
    special = (getattr(op, "nfunc_spec", None) or ("",))[0]
    if name in _RULES:
        result = _RULES[name](e, *args)
    elif name in _NAMED:
        result = e.cast(e.call(_NAMED[name], *(e.cast(x, REAL) for x in args)), kind)
    elif special.startswith("scipy.special.") and kind == REAL:
        result = e.special(special.removeprefix("scipy.special."), *args)
    elif len(args) > 1 or name in ("Add", "Mul"):
        result = reduce(lambda x, y: combine(e, name, x, y), args)
    else:
        raise Unsupported(name)
    if slope and kind == REAL and name in ("Mul", "TrueDiv"):
        for x in args if name == "Mul" else args[:1]:
            result = e.choose(x, "==", ZERO, REAL(0.0), result)
    return e.choose(result, "!=", ZERO, ONE, ZERO) if dtype == "bool" else result
