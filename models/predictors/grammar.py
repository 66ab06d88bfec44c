"""The grammar of formulas. The text is matched against it, and never evaluated."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

KELVIN_PER_EV, ZERO_CELSIUS = 11604.518, 273.15
MOST_COEFFICIENTS = 100
THERMAL = "arrhenius", "eyring"  # Eyring's term also divides life by the absolute temperature
_LONGEST, _DEEPEST = 2000, 8
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"\s*(`[^`]+`|'[^']*'|\"[^\"]*\"|{_NAME}|\d[\w.]*|\*\*|\S)")
_HINTS = {
    "-": "Terms cannot be taken away, and the intercept is always there.",
    "0": "The intercept is always there.",
    "~": "Separate parts by a semicolon, each with one name before its ~, as in log(x); shape ~ log(x).",
    "/": "Only 1/x is a term. For a ratio, make a column of it.",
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


# Each states a temperature's unit inside a thermal term, and converts it to Celsius.
_UNITS = {
    "celsius": Function(lambda x: x, lambda x: x > -ZERO_CELSIUS, "above -273.15"),
    "kelvin": Function(lambda x: x - ZERO_CELSIUS, lambda x: x > 0, "above zero"),
    "fahrenheit": Function(lambda x: (x - 32) / 1.8, lambda x: x > -459.67, "above -459.67"),
}
FUNCTIONS = {
    "log": Function(np.log, lambda x: x > 0, "above zero"),
    "sqrt": Function(np.sqrt, lambda x: x >= 0, "of at least zero"),
    "square": Function(np.square, lambda x: np.abs(x) < 1e75, "below 1e75"),
    "1/": Function(np.reciprocal, lambda x: np.abs(x) > 1e-150, "other than zero"),
    **dict.fromkeys(
        THERMAL,
        Function(
            lambda celsius: KELVIN_PER_EV / (celsius + ZERO_CELSIUS),
            lambda celsius: celsius > -ZERO_CELSIUS,
            "in degrees Celsius, above -273.15",
        ),
    ),
    **_UNITS,
}


@dataclass(frozen=True)
class Variable:
    """A column under some functions, the outermost first. "C" makes levels of it.

    Attributes
    ----------
    baseline, ordered : the level to put first, and whether the levels keep a Categorical's own order.
    """

    column: str
    functions: tuple[str, ...] = ()
    baseline: str | None = None
    ordered: bool = False

    @property
    def name(self) -> str:
        """As its coefficients are named."""
        text = self.column if re.fullmatch(_NAME, self.column) else f"`{self.column}`"
        for function in reversed(self.functions):
            text = f"1/{text}" if function == "1/" else f"{function}({text})"
        return text

    def __str__(self) -> str:
        quote = '"' if "'" in (self.baseline or "") else "'"
        options = ["ordered"] if self.ordered else []
        options += [] if self.baseline is None else [f"baseline={quote}{self.baseline}{quote}"]
        return f"{self.name[:-1]}, {', '.join(options)})" if options else self.name


Term = tuple[Variable, ...]  # a product
GroupingColumns = tuple[str, ...]  # each combination of their values is one lot


@dataclass(frozen=True)
class Part:
    """The terms and the groupings that act on one parameter, which is the time scale if it has no name."""

    parameter: str | None
    terms: tuple[Term, ...]
    groupings: tuple[GroupingColumns, ...] = ()

    def __str__(self) -> str:
        pooled = (f"(1|{':'.join(str(Variable(name)) for name in columns)})" for columns in self.groupings)
        terms = " + ".join([*(":".join(map(str, term)) for term in self.terms), *pooled]) or "1"
        return terms if self.parameter is None else f"{Variable(self.parameter)} ~ {terms}"


@dataclass(frozen=True)
class Formula:
    parts: tuple[Part, ...]

    @property
    def variables(self) -> list[Variable]:
        return list(
            dict.fromkeys(variable for part in self.parts for term in part.terms for variable in term)
        )

    @property
    def covariates(self) -> list[str]:
        """The columns of its terms."""
        return list(dict.fromkeys(variable.column for variable in self.variables))

    @property
    def grouping_columns(self) -> list[str]:
        return list(
            dict.fromkeys(name for part in self.parts for columns in part.groupings for name in columns)
        )

    @property
    def columns(self) -> list[str]:
        """Every column that it names."""
        return list(dict.fromkeys([*self.covariates, *self.grouping_columns]))

    def __str__(self) -> str:
        return "; ".join(map(str, self.parts))


def parse_formula(text: str) -> Formula:
    """Read a formula, raising ValueError for anything outside the grammar."""
    if not isinstance(text, str):
        raise TypeError(f"A formula is text, such as 'arrhenius(celsius)', not a {type(text).__name__}.")
    return _Parser(text).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._groupings = text, dict[frozenset[str], GroupingColumns]()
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
        if found:
            del self._tokens[: len(tokens)]
        return found

    def _close(self) -> None:
        if self._tokens[:1] == ["|"]:
            raise self._error("random slopes are not supported", "Give each group an effect with (1|lot).")
        if not self._took(")"):
            raise self._unexpected()

    def formula(self) -> Formula:
        parts = [self._part()]
        while self._took(";") and self._tokens:
            parts.append(self._part())
        if self._tokens:
            raise self._unexpected()
        return Formula(tuple(parts))

    def _part(self) -> Part:
        parameter = self._name() if self._tokens[1:2] == ["~"] else None
        self._took("~")
        self._groupings.clear()
        terms = tuple(term for term in self._sum(0) if term)
        return Part(parameter, terms, tuple(self._groupings.values()))

    def _grouping(self) -> None:
        """a:b is one grouping by both columns, and a/b is short for a and a:b."""
        columns = [self._name()]
        while self._tokens[:1] in (["/"], [":"]):
            if self._tokens.pop(0) == "/":
                self._groupings.setdefault(frozenset(columns), tuple(dict.fromkeys(columns)))
            columns.append(self._name())
        self._groupings.setdefault(frozenset(columns), tuple(dict.fromkeys(columns)))
        self._close()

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
                self._grouping()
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
        if self._took("1", "/"):
            variable = self._variable()
            if "C" in variable.functions:
                raise self._error("levels have no reciprocal", "Leave out C.")
            return [(Variable(variable.column, ("1/", *variable.functions)),)]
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
        return [(self._variable(),)]

    def _variable(self) -> Variable:
        names = [self._name()]
        while self._took("("):
            if names[-1] not in FUNCTIONS.keys() - {"1/"} and names != ["C"]:
                listed = f"The functions are {', '.join(filter(str.isalpha, FUNCTIONS))}, and C outermost."
                raise self._error(f"{names[-1]!r} is not a function that it can use there", listed)
            if names[-1] in _UNITS and not set(names[-2:-1]) & set(THERMAL):
                raise self._error(
                    "a unit goes directly inside arrhenius or eyring", "Write arrhenius(kelvin(x))."
                )
            if len(names) > _DEEPEST:
                raise self._error("its functions nest too deeply", "Write it more simply.")
            names.append(self._name())
        variable = Variable(names[-1], tuple(names[:-1]))
        for function in reversed(variable.functions):
            while function == "C" and self._took(","):
                variable = self._with_option(variable)
            self._close()
        return variable

    def _with_option(self, variable: Variable) -> Variable:
        if self._took("ordered"):
            return replace(variable, ordered=True)
        if not (self._took("baseline", "=") and self._tokens):
            raise self._error("C has no such option", "Write C(x, baseline='a') or C(x, ordered).")
        sign = "-" if self._took("-") and self._tokens else ""
        text = self._tokens.pop(0) if self._tokens else ""
        return replace(variable, baseline=sign + (text[1:-1] if text[1:] and text[0] in "'\"`" else text))

    def _name(self) -> str:
        if not (self._tokens and re.fullmatch(rf"`[^`]+`|{_NAME}", self._tokens[0])):
            raise self._unexpected()
        return self._tokens.pop(0).strip("`")
