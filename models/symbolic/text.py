"""A formula's text as a SymPy expression. It is parsed against a list of what is allowed, and never run.

The functions here are inert, and e is a symbol, so that SymPy collects terms and computes nothing else.
"""

import ast
import re
import warnings
from collections.abc import Callable
from inspect import signature
from math import inf, log, pi
from typing import Any

import sympy

from ..support.errors import unknown_name

Expr = Any

MOST_CHARACTERS, MOST_OPERATIONS, DEEPEST = 500, 60, 20
_MOST_PARTS = 300  # once written out: tanh repeats its argument, so nesting it doubles the size each time
_LARGEST_EXACT = 100  # a fraction with larger terms is carried as a float, so that no power of it is taken
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,29}")

T, E = sympy.Symbol("t"), sympy.Symbol("<e>")
Log, Phi = sympy.Function("Log"), sympy.Function("Phi")
# The regularised incomplete functions: GammaP(a, x), GammaQ(a, x) = 1 - GammaP, and BetaP(a, b, x/(1 - x)).
Gamma, GammaP, GammaQ, BetaP = map(sympy.Function, ("Gamma", "GammaP", "GammaQ", "BetaP"))
HALF = sympy.Rational(1, 2)


def constant(value: float) -> Expr:
    """A positive number that SymPy takes for a symbol."""
    return sympy.Symbol(f"#{value!r}")


def constant_value(symbol: Expr) -> float | None:
    return float(symbol.name[1:]) if symbol.name[0] == "#" else None


def _odds(x: Expr) -> Expr:
    above, below = x.as_numer_denom() if x.is_Mul or (x.is_Pow and x.exp == -1) else (x, 1)
    return above / (below - above)


# These names are functions only before a bracket, and are otherwise free for parameters.
_SPECIAL: dict[str, Callable[..., Expr]] = {
    "gamma": lambda a: Gamma(a),
    "loggamma": lambda a: Log(Gamma(a)),
    "beta": lambda a, b: Gamma(a) * Gamma(b) / Gamma(a + b),
    "gammainc": lambda a, x: GammaP(a, x),
    "gammaincc": lambda a, x: GammaQ(a, x),
    "lowergamma": lambda a, x: Gamma(a) * GammaP(a, x),
    "uppergamma": lambda a, x: Gamma(a) * GammaQ(a, x),
    "betainc": lambda a, b, x: BetaP(a, b, _odds(x)),
}
FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": lambda x: E**x,
    "expm1": lambda x: E**x - 1,
    "log": Log,
    "ln": Log,
    "log1p": lambda x: Log(1 + x),
    "log10": lambda x: Log(x) / constant(log(10)),
    "sqrt": lambda x: x**HALF,
    "Phi": Phi,
    "erf": lambda x: 1 - 2 * Phi(-(2**HALF) * x),
    "erfc": lambda x: 2 * Phi(-(2**HALF) * x),
    "expit": lambda x: 1 / (1 + E**-x),
    "sinh": lambda x: (E**x - E**-x) / 2,
    "cosh": lambda x: (E**x + E**-x) / 2,
    "tanh": lambda x: (1 - E ** (-2 * x)) / (1 + E ** (-2 * x)),
    **_SPECIAL,
}
_OPERATORS: dict[type, Callable[..., Expr]] = {
    ast.Add: lambda a, b: a + b,
    ast.Sub: lambda a, b: a - b,
    ast.Mult: lambda a, b: a * b,
    ast.Div: lambda a, b: a / b,
    ast.Pow: lambda a, b: a**b,
    ast.USub: lambda a: -a,
    ast.UAdd: lambda a: a,
}
_ALLOWED = f"A formula has numbers, names, + - * / **, brackets, and the functions {', '.join(FUNCTIONS)}."


def parse(text: str, *, timed: bool = True) -> tuple[Expr, tuple[str, ...]]:
    """Return the expression, and its parameters in the order in which they are written."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"The formula has {len(text):,} characters, and the limit is {MOST_CHARACTERS}.")
    if odd := re.search(r"[^A-Za-z0-9_.+\-*/^(),\s]", text):
        raise ValueError(f"The formula cannot contain {odd[0]!r}. {_ALLOWED}")
    # Each name gets a prefix, since Python would take lambda for a keyword.
    source = re.sub(r"(?<![\w.])(?=[A-Za-z_])", "_", " ".join(text.split())).replace("^", "**")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"Cannot read the formula {text!r}. Check its brackets, and write each product with *."
        ) from None
    if sum(isinstance(node, ast.BinOp | ast.Call) for node in ast.walk(tree)) > MOST_OPERATIONS:
        raise ValueError(f"The formula has more than {MOST_OPERATIONS} operations, which is the limit.")
    names: dict[str, None] = {}
    expression = _expression(tree, names, 0)
    if timed and not expression.has(T):
        raise ValueError(f"The formula {text!r} does not depend on the time, which must be called t.")
    if idle := [name for name in names if not expression.has(sympy.Symbol(name))]:
        raise ValueError(f"{idle[0]} cancels out of the formula, so no data could tell its value.")
    return expression, tuple(name for name in names if name != "t")


def _expression(node: ast.expr, names: dict[str, None], depth: int) -> Expr:
    if depth > DEEPEST:
        raise ValueError(f"The formula is nested more than {DEEPEST} deep, which is the limit.")

    def of(*children: ast.expr) -> list[Expr]:
        return [_expression(child, names, depth + 1) for child in children]

    match node:
        case ast.Constant(value=int() | float() as number):
            if not number < 1e300:
                raise ValueError("The formula has a number that is too large to compute with.")
            found = sympy.Rational(repr(number))
        case ast.Name(id="_pi"):
            found = constant(pi)
        case ast.Name(id=prefixed):
            names[_checked(prefixed[1:])] = None
            found = sympy.Symbol(prefixed[1:])
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            found = _OPERATORS[type(op)](*of(left, right))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            found = _OPERATORS[type(sign)](*of(operand))
        case ast.Call(func=ast.Name(id=prefixed), args=arguments, keywords=[]):
            found = _called(prefixed[1:], of(*arguments))
        case ast.Attribute() | ast.Call(func=ast.Attribute()):
            raise ValueError(f"A name cannot have a dot in it: write exp, not np.exp. {_ALLOWED}")
        case _:
            written = re.sub(r"\b_", "", ast.unparse(node))
            raise ValueError(f"Cannot use {written!r}. {_ALLOWED} Write each product with *.")
    if sum(1 for _ in sympy.preorder_traversal(found)) > _MOST_PARTS:
        raise ValueError(
            f"Written out in exp, the formula has more than {_MOST_PARTS} parts, which is the limit."
        )
    if found.has(sympy.zoo, sympy.nan, sympy.I):
        raise ValueError("The formula divides by zero, or takes a root of a negative number.")
    large = [n for n in found.atoms(sympy.Rational) if max(abs(n.p), n.q) > _LARGEST_EXACT]
    if not all(0 < abs(float(n)) < inf for n in large):
        raise ValueError("The formula has a number that is too large or too small to compute with.")
    return found.xreplace({n: sympy.sign(n) * constant(abs(float(n))) for n in large})


def _called(name: str, arguments: list[Expr]) -> Expr:
    if name not in FUNCTIONS:
        raise ValueError(f"{unknown_name('function', name, FUNCTIONS)} For a product, write {name}*(...).")
    wanted = list(signature(_SPECIAL[name]).parameters) if name in _SPECIAL else ["x"]
    usage = f"{name}({', '.join(wanted)})"
    if len(arguments) != len(wanted):
        raise ValueError(f"Write {usage}, with that many arguments. For a product, write {name}*(...).")
    for role, argument in zip(wanted, arguments, strict=True):
        if role != "x" and argument.has(T):
            raise ValueError(f"In {usage}, {role} cannot depend on t. For a product, write {name}*(...).")
    return FUNCTIONS[name](*arguments)


def _checked(name: str) -> str:
    if name in FUNCTIONS and name not in _SPECIAL:
        raise ValueError(f"{name} is a function. Write {name}(...).")
    if name == "e":
        raise ValueError("e could be a number or a parameter. Write exp(...), or choose another name.")
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a parameter. Start with a letter, and use at most 30.")
    return name
