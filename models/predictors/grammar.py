"""The grammar of formulas. The text is matched against it, and never evaluated."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

KELVIN_PER_EV, ZERO_CELSIUS = 11604.518, 273.15
MOST_COEFFICIENTS = 100
_LONGEST, _DEEPEST = 2000, 8
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"\s*(`[^`]+`|{_NAME}|\d[\w.]*|\*\*|\S)")
_HINTS = {
    "-": "Terms cannot be taken away, and the intercept is always there.",
    "0": "The intercept is always there.",
    "~": "Write only the right-hand side: the formula always acts on log life.",
    "**": "Write square(x) for a square.",
    "^": "Write square(x) for a square.",
}
_USAGE = (
    "Write it like arrhenius(celsius) + log(volts), with + : * between terms. "
    "Put a column's name between backticks if it has spaces or signs."
)


class Function(NamedTuple):
    """A transformation of a column, the values that it takes, and those in words."""

    apply: Callable[[np.ndarray], np.ndarray]
    takes: Callable[[np.ndarray], np.ndarray]
    domain: str


# Each states a temperature's unit inside arrhenius(), and converts it to Celsius.
_UNITS = {
    "celsius": Function(lambda x: x, lambda x: x > -ZERO_CELSIUS, "above -273.15"),
    "kelvin": Function(lambda x: x - ZERO_CELSIUS, lambda x: x > 0, "above zero"),
    "fahrenheit": Function(lambda x: (x - 32) / 1.8, lambda x: x > -459.67, "above -459.67"),
}
FUNCTIONS = {
    "log": Function(np.log, lambda x: x > 0, "above zero"),
    "sqrt": Function(np.sqrt, lambda x: x >= 0, "of at least zero"),
    "square": Function(np.square, lambda x: np.abs(x) < 1e75, "below 1e75"),
    "arrhenius": Function(
        lambda celsius: KELVIN_PER_EV / (celsius + ZERO_CELSIUS),
        lambda celsius: celsius > -ZERO_CELSIUS,
        "in degrees Celsius, above -273.15",
    ),
    **_UNITS,
}


@dataclass(frozen=True)
class Variable:
    """A column under some functions, the outermost first. "C" makes levels of it."""

    column: str
    functions: tuple[str, ...] = ()

    def __str__(self) -> str:
        name = self.column if re.fullmatch(_NAME, self.column) else f"`{self.column}`"
        return "".join(f"{function}(" for function in self.functions) + name + ")" * len(self.functions)


Term = tuple[Variable, ...]  # a product


@dataclass(frozen=True)
class Formula:
    """The terms beside the intercept, and the column whose groups each have an effect."""

    terms: tuple[Term, ...]
    grouping: str | None = None

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for term in self.terms for variable in term))

    @property
    def columns(self) -> list[str]:
        """Every column that it names."""
        grouping = [] if self.grouping is None else [self.grouping]
        return list(dict.fromkeys([*(variable.column for variable in self.variables), *grouping]))

    def __str__(self) -> str:
        pooled = [] if self.grouping is None else [f"(1|{Variable(self.grouping)})"]
        return " + ".join([*(":".join(map(str, term)) for term in self.terms), *pooled]) or "1"


def parse_formula(text: str) -> Formula:
    """Read a formula, raising ValueError for anything outside the grammar."""
    if not isinstance(text, str):
        raise TypeError(f"A formula is text, such as 'arrhenius(celsius)', not a {type(text).__name__}.")
    return _Parser(text).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._groupings = text, list[str]()
        if len(text) > _LONGEST:
            raise self._error(f"it has more than {_LONGEST:,} characters", "Shorten it.")
        self._tokens = _TOKEN.findall(text)

    def _error(self, fault: str, way_out: str = _USAGE) -> ValueError:
        return ValueError(f"Cannot read the formula {self._text[:80]!r}: {fault}. {way_out}")

    def _unexpected(self) -> ValueError:
        if not self._tokens:
            return self._error("it ends too soon")
        return self._error(f"{self._tokens[0]!r} is not allowed there", _HINTS.get(self._tokens[0], _USAGE))

    def _took(self, *tokens: str) -> bool:
        found = self._tokens[: len(tokens)] == list(tokens)
        del self._tokens[: len(tokens) * found]
        return found

    def _close(self) -> None:
        if self._tokens[:1] == ["|"]:
            raise self._error("random slopes are not supported", "Give each group an effect with (1|lot).")
        if not self._took(")"):
            raise self._unexpected()

    def formula(self) -> Formula:
        self._took("~")
        terms = self._sum(0)
        if self._tokens:
            raise self._unexpected()
        if len(set(self._groupings)) > 1:
            raise self._error("only one grouping is supported", "Keep one, and give the other as C(column).")
        return Formula(tuple(term for term in terms if term), next(iter(self._groupings), None))

    def _distinct(self, terms: list[Term]) -> list[Term]:
        found: dict[frozenset[Variable], Term] = {}
        for term in terms:
            found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(found) > MOST_COEFFICIENTS:
            raise self._error(f"it has more than {MOST_COEFFICIENTS} terms", "Leave some out.")
        return list(found.values())

    def _sum(self, depth: int) -> list[Term]:
        if depth > _DEEPEST:
            raise self._error("its brackets nest too deeply", "Write it more simply.")
        terms: list[Term] = []
        while True:
            if not depth and self._took("(", "1", "|"):
                self._groupings.append(self._name())
                if self._tokens[:1] in (["/"], [":"]):
                    raise self._error("only one grouping is supported", "Make one column of the two.")
                self._close()
            else:
                terms = self._distinct(terms + self._product(depth))
            if not self._took("+"):
                return terms

    def _product(self, depth: int) -> list[Term]:
        terms = self._interaction(depth)
        while self._took("*"):
            other = self._interaction(depth)
            terms = self._distinct([*terms, *other, *(a + b for a, b in product(terms, other))])
        return terms

    def _interaction(self, depth: int) -> list[Term]:
        terms = self._atom(depth)
        while self._took(":"):
            terms = self._distinct([a + b for a, b in product(terms, self._atom(depth))])
        return terms

    def _atom(self, depth: int) -> list[Term]:
        if self._took("1"):
            return [()]
        if self._took("("):
            if self._tokens[:1] == ["0"] and "|" in self._tokens:
                self._tokens = ["|"]
                self._close()
            if self._tokens[:2] == ["1", "|"]:
                raise self._error("a grouping must be a term of its own", "Write it like x + (1|lot).")
            terms = self._sum(depth + 1)
            self._close()
            return terms
        names = [self._name()]
        while self._took("("):
            if names[-1] not in FUNCTIONS and names != ["C"]:
                listed = f"The functions are {', '.join(FUNCTIONS)}, and C outermost."
                raise self._error(f"{names[-1]!r} is not a function that it can use there", listed)
            if names[-1] in _UNITS and names[-2:-1] != ["arrhenius"]:
                raise self._error("a unit goes directly inside arrhenius", "Write arrhenius(kelvin(x)).")
            if len(names) > _DEEPEST:
                raise self._error("its functions nest too deeply", "Write it more simply.")
            names.append(self._name())
        for _ in names[1:]:
            self._close()
        return [(Variable(names[-1], tuple(names[:-1])),)]

    def _name(self) -> str:
        if not (self._tokens and re.fullmatch(rf"`[^`]+`|{_NAME}", self._tokens[0])):
            raise self._unexpected()
        return self._tokens.pop(0).strip("`")
