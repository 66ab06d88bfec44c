"""A quantity from text such as "life(0.5)/life(0.1)". The text is held against a list, and never run."""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from inspect import signature
from math import inf, log, pi

import numpy as np

from ..support.errors import unknown_name
from .arithmetic import Expression
from .expressions import as_expression, as_quantity
from .problem import Problem
from .quantities import BEYOND_DOUBLES, LOG, Quantity

_MOST_CHARACTERS, _MOST_NODES = 1000, 300
_ONE = Expression.constant(1.0)
# Each function, and the least argument that it can take.
_FUNCTIONS: dict[str, tuple[Callable[[Expression], Expression], float]] = {
    "exp": (Expression.exp, -inf),
    "expm1": (lambda x: x.exp() - _ONE, -inf),
    "log": (Expression.log, 0),
    "ln": (Expression.log, 0),
    "log1p": (lambda x: abs(x + _ONE).log(), -1),
    "log10": (lambda x: x.log() / Expression.constant(log(10)), 0),
    "sqrt": (lambda x: x.power(0.5), 0),
    "abs": (abs, -inf),
    "gamma": (Expression.gamma, 0),
    "Phi": (Expression.normal_cdf, -inf),
    "expit": (lambda x: _ONE / (_ONE + (-x).exp()), -inf),
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_ALLOWED = (
    "A quantity has numbers, parameters, questions such as life(0.1), + - * / **, brackets, and the "
    f"functions {', '.join(_FUNCTIONS)}."
)


@dataclass
class Reader:
    """Reads one text.

    Attributes
    ----------
    names : the parameters' names, which can hold any characters.
    lookup : gives the quantity of a name, or raises.
    questions : by name, the functions that make a quantity from numbers.
    """

    problem: Problem
    names: list[str]
    lookup: Callable[[str], Quantity]
    questions: Mapping[str, Callable[..., Quantity]]
    _used: list[Quantity] = field(default_factory=list)
    _written: list[str] = field(default_factory=list)

    @np.errstate(all="ignore")
    def read(self, text: str, suffix: str = "") -> Quantity:
        """The quantity. Its label is the text, and the suffix unless it is about parameters alone."""
        text = " ".join(text.split())
        tree = self._parse(text)
        if alone := self._quantity(tree):
            return alone
        x = self._expression(tree)
        if not self._used:
            raise ValueError(f"{text!r} names no parameter and no question. {_ALLOWED}")
        endless = sum(one.endless for one in self._used)
        if endless > 1 or self._is_undefined(x):
            raise ValueError(
                f"In this fit {text} can be 0/0, inf/inf or inf - inf, which has no value. Ask for its parts "
                "one at a time."
            )
        shared = all(one.shared for one in self._used)
        whole = as_quantity(self.problem, x, text if shared else text + suffix)
        clipped = whole.scale is LOG and any(one.limits != Quantity.limits for one in self._used)
        limits = BEYOND_DOUBLES if clipped else whole.limits
        return replace(whole, of_parameters=shared, endless=bool(endless), limits=limits)

    def _parse(self, text: str) -> ast.expr:
        """The tree, in which each name stands as its place in `_written`, since few are valid in Python."""
        if len(text) > _MOST_CHARACTERS:
            raise ValueError(f"The quantity has {len(text):,} characters. The limit is {_MOST_CHARACTERS:,}.")
        odd = sorted((name for name in self.names if not name.isidentifier()), key=len, reverse=True)
        spaced = (r"\s*".join(map(re.escape, re.findall(r"\w+|\S", name))) for name in odd)
        choices = "".join(rf"({pattern}(?!\w))|" for pattern in spaced)

        def stand_in(match: re.Match[str]) -> str:
            self._written.append(odd[match.lastindex - 1] if match.lastindex else match[0])
            return f"_{len(self._written) - 1}"

        source = re.sub(rf"(?<![\w.])(?:{choices}[^\W\d]\w*)", stand_in, text).replace("^", "**")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            tree = None
        if tree is None or "#" in source:
            raise ValueError(
                f"Cannot read the quantity {text!r}. Check its brackets, and write each product with *. The "
                f"parameters are: {', '.join(self.names[:20]) or 'those of each mode'}."
            )
        if sum(1 for _ in ast.walk(tree)) > _MOST_NODES:
            raise ValueError("The quantity has too many operations. Ask for its parts one at a time.")
        return tree

    def _text(self, node: ast.AST | str) -> str:
        source = node if isinstance(node, str) else ast.unparse(node)
        return re.sub(r"(?<![\w.])_(\d+)\b", lambda match: self._written[int(match[1])], source)

    def _quantity(self, node: ast.expr) -> Quantity | None:
        """The parameter or the question that a node is, if it is one."""
        if isinstance(node, ast.Name):
            name = self._text(node)
            return None if name == "pi" and name not in self.names else self.lookup(name)
        if not (isinstance(node, ast.Call) and (ask := self.questions.get(self._text(node.func)))):
            return None
        given = [self._number(one) for one in node.args]
        named = {self._text(one.arg or ""): self._number(one.value) for one in node.keywords}
        try:
            signature(ask).bind(*given, **named)
        except TypeError:
            usage = f"{self._text(node.func)}({', '.join(signature(ask).parameters)})"
            raise ValueError(f"Cannot read {self._text(node)}. Write it as {usage}.") from None
        return ask(*given, **named)

    def _number(self, node: ast.expr) -> float:
        x = self._expression(node)
        if x.low != x.high:
            raise ValueError(f"A question takes numbers, and {self._text(node)} is not one.")
        return float(x.low)

    def _expression(self, node: ast.expr) -> Expression:
        if quantity := self._quantity(node):
            self._used.append(quantity)
            return as_expression(self.problem, quantity)
        found = self._operation(node)
        if not (found.low < inf and found.high > -inf):
            raise ValueError(f"{self._text(node)} is not a finite number.")
        return found

    def _operation(self, node: ast.expr) -> Expression:
        match node:
            case ast.Constant(value=int() | float() as number):
                return Expression.constant(float(number) if number < 1e308 else inf)
            case ast.Name():
                return Expression.constant(pi)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                x = self._expression(operand)
                return -x if isinstance(sign, ast.USub) else x
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                k = self._expression(right)
                if k.low == k.high and k.low % 1 == 0:
                    return self._expression(left).power(k.low)
                x = self._at_least(0, left, node)
                return x.power(k.low) if k.low == k.high else (k * x.log()).exp()
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                x, y = self._expression(left), self._expression(right)
                if isinstance(op, ast.Div) and y.low == y.high == 0:
                    raise ValueError(f"{self._text(node)} divides by zero.")
                return _OPERATORS[type(op)](x, y)
            case ast.Call(func=ast.Name() as name, args=[argument], keywords=[]) if (
                self._text(name) in _FUNCTIONS
            ):
                function, least = _FUNCTIONS[self._text(name)]
                return function(self._at_least(least, argument, node))
            case ast.Call(func=ast.Name() as name) if self._text(name) not in _FUNCTIONS:
                known = [*self.names[:20], *self.questions, *_FUNCTIONS]
                raise unknown_name("quantity", self._text(node), known)
            case ast.Subscript():
                raise unknown_name("quantity", self._text(node), self.names[:20])
            case ast.Compare():
                raise ValueError(
                    "A quantity cannot be a comparison. For P(x <= 1), use marginal('x').cdf(1)."
                )
        raise ValueError(f"Cannot use {self._text(node)!r}. {_ALLOWED}")

    def _at_least(self, least: float, node: ast.expr, whole: ast.expr) -> Expression:
        """An argument, which is refused if it is found outside its function's domain."""
        x = self._expression(node)
        if x.low >= least:
            return x
        if np.any(x(self.problem.probes) < least):
            raise ValueError(
                f"{self._text(whole)} has no value where {self._text(node)} is below {least}, which this fit "
                "allows. Use abs(), or a prior that rules that out."
            )
        return abs(x) if least == 0 else x

    def _is_undefined(self, x: Expression) -> bool:
        """Whether it is NaN at a point of more than negligible density. Only questions reach 0 or inf."""
        if all(one.shared for one in self._used) or not np.any(undefined := np.isnan(x(self.problem.probes))):
            return False
        return bool(np.any(undefined & self.problem.likely_probes()))
