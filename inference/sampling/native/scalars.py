"""PyTensor's operations on single numbers, as LLVM's instructions."""

from collections.abc import Callable
from functools import reduce
from math import inf, log
from typing import Any

from .emitter import ONE, REAL, WHOLE, ZERO, Emitter, Unsupported, Value, kind_of

_SIGNS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}
_NAMED = {name: f"llvm.{name.lower()}.f64" for name in ("Exp", "Log", "Sqrt", "Pow")}
_NAMED |= {name: name.lower() for name in ("Expm1", "Log1p", "Erf", "Erfc")}  # from C's library


def combine(e: Emitter, name: str, x: Value, y: Value) -> Value:
    """Apply an arithmetic or logical operation to two numbers. A maximum or minimum passes NaN on."""
    real = x.type == REAL
    if name in ("Maximum", "Minimum"):
        best = e.choose(x, ">" if name == "Maximum" else "<", y, x, y)
        return e.choose(x, "!=", x, x, best) if real else best
    method = {"Add": "add", "Sub": "sub", "Mul": "mul", "AND": "and_", "OR": "or_"}.get(name)
    if method is None:
        raise Unsupported(name)
    return getattr(e.b, f"f{method}" if real else method)(x, y)


def _softplus(e: Emitter, x: Value) -> Value:
    tail = e.call("log1p", e.call(_NAMED["Exp"], e.b.fneg(e.call("llvm.fabs.f64", x))))
    return e.b.fadd(combine(e, "Maximum", x, REAL(0.0)), tail)


def _log1mexp(e: Emitter, x: Value) -> Value:
    """log(1 - exp(x)), by Mächler's (2012) two formulas."""
    result = e.variable(x)
    with e.b.if_else(e.holds(x, "<", REAL(-log(2)))) as (far, near):
        with far:
            e.b.store(e.call("log1p", e.b.fneg(e.call(_NAMED["Exp"], x))), result)
        with near:
            e.b.store(e.call(_NAMED["Log"], e.b.fneg(e.call("expm1", x))), result)
    return e.b.load(result)


_RULES: dict[str, Callable[..., Value]] = {
    "Cast": lambda e, x: x,
    "Neg": lambda e, x: combine(e, "Mul", x, x.type(-1)),
    "Abs": lambda e, x: e.cast(e.call("llvm.fabs.f64", e.cast(x, REAL)), x.type),
    "Sign": lambda e, x: e.choose(x, "<", ZERO, x.type(-1), e.choose(x, ">", ZERO, x.type(1), x)),
    "Sqr": lambda e, x: combine(e, "Mul", x, x),
    "TrueDiv": lambda e, x, y: e.b.fdiv(x, y),
    "Sigmoid": lambda e, x: e.b.fdiv(REAL(1.0), e.b.fadd(REAL(1.0), e.call(_NAMED["Exp"], e.b.fneg(x)))),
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


def scalar_name(op: Any) -> str:
    """The name of an operation, or of the one that it applies to elements, in any version of PyTensor."""
    return type(getattr(op, "scalar_op", op)).__name__.replace("ScalarM", "M")


def apply(e: Emitter, op: Any, dtype: str, args: list[Value], in_gradient: bool) -> Value:
    """The result of a scalar operation, in the type `dtype`.

    In a gradient, zero times anything is zero: the branch that a switch did not take may be infinite.
    """
    name, kind = scalar_name(op), kind_of(dtype)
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
    if in_gradient and kind == REAL and name in ("Mul", "TrueDiv"):
        for x in args if name == "Mul" else args[:1]:
            result = e.choose(x, "==", ZERO, REAL(0.0), result)
    return e.choose(result, "!=", ZERO, ONE, ZERO) if dtype == "bool" else result
