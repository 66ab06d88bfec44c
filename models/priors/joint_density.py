"""A prior that is written as the formula of its density, such as ``1/(a*lam)``.

The formula is taken apart into a factor for each parameter, and a coupling for the terms with several.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, log

import numpy as np
import sympy

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..parts.parameter import Parameter
from ..support.errors import unknown_name
from ..symbolic.algebra import Algebra
from ..symbolic.program import Lowering, Program
from ..symbolic.text import E, Expr, Log, constant_value, parse
from .factors import Coupling, Factor, Kernel, grid_draws
from .named import GeneralDensity

_TRIALS = 4000


@dataclass(frozen=True)
class _Terms(Coupling):
    """The log of some of a formula's factors. `names` pairs each of its symbols with a parameter."""

    program: Program
    names: tuple[tuple[str, str], ...]

    def log_density(self, values: Values, xp: Backend) -> Array:
        with np.errstate(all="ignore"):
            found = self.program({symbol: values[name] for symbol, name in self.names}, xp)
        return np.fmax(found, -inf) if xp is NUMPY else found


@dataclass(frozen=True)
class _Marginal(Factor):
    """The terms in one parameter alone, with their tails examined numerically."""

    terms: _Terms
    slope: float
    fraction: bool

    def log_density(self, w: Array, xp: Backend) -> Array:
        return self.terms.log_density({self.terms.names[0][1]: w}, xp) + self.slope * w

    @property
    def support(self) -> tuple[float, float]:
        return -inf, 0.0 if self.fraction else inf

    def _fall(self, near: float, far: float) -> float:
        first, second = self.log_density(np.array([near, far]), NUMPY)
        return float(first - second) if second > -inf else inf

    def power(self, side: int) -> float:
        if self.fraction and side > 0:
            return inf if self._fall(-1e-20, -1e-40) > -0.99 * log(1e20) else 0.0
        near, far = (self._fall(side * w, side * 2 * w) / w for w in (1e4, 1e6))
        return inf if far == inf or far > 2 * near > 0 else round(far, 4)

    def index(self, side: int) -> float:
        if self.power(side) or (self.fraction and side > 0):
            return super().index(side)
        return round(self._fall(side * 1e4, side * 1e6) / log(100), 2) - 1

    def decay(self, exponent: float) -> float:
        return inf if self.power(1 if exponent > 0 else -1) == inf else 0.0

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if self.fraction:
            return -np.exp(grid_draws(lambda v: self.log_density(-np.exp(v), NUMPY) + v, rng, size))
        return grid_draws(lambda w: self.log_density(w, NUMPY), rng, size)

    def landmarks(self) -> tuple[float, ...]:
        return tuple(self.sample[40::280])


def _symbols(e: Expr) -> set[str]:
    return {s.name for s in e.free_symbols if s != E and not constant_value(s)}


def _number(e: Expr) -> float | None:
    """The value of a product of numbers, or None for any other expression."""
    value = e.xreplace({s: sympy.Float(constant_value(s)) for s in e.free_symbols if constant_value(s)})
    return float(value) if value.is_Number else None


def _multiplicands(e: Expr) -> Iterator[Expr]:
    """The factors of a product, with exp(a + b) as two."""
    for factor in sympy.Mul.make_args(e):
        base, power = factor.as_base_exp()
        yield from (E**term for term in sympy.Add.make_args(power)) if base == E else [factor]


def _absorbed(kernel: Kernel, term: Expr, x: Expr) -> Kernel | None:
    """The kernel times a power of x, exp(-b x) or exp(-b / x), if the product is again a kernel."""
    base, power = term.as_base_exp()
    if base == x and (slope := _number(power)) is not None:
        return replace(kernel, slope=round(kernel.slope + slope, 14))
    for direction in (1, -1) if base == E and not kernel.rate else ():
        if (rate := _number(-power / x**direction) or 0.0) > 0:
            return replace(kernel, rate=rate, direction=float(direction))
    return None


def _trial_points(symbols: Mapping[str, Parameter]) -> Values:
    """Working values, the first of them ordinary and the last remote."""
    rng, spreads = np.random.default_rng(0), np.geomspace(0.3, 20, _TRIALS)
    points = {}
    for symbol, parameter in symbols.items():
        w = spreads * rng.standard_normal(_TRIALS)
        points[symbol] = (
            -NUMPY.softplus(w) if parameter.upper < inf else w if parameter.positive else np.sinh(w)
        )
    return points


@np.errstate(all="ignore")
def _require_density(text: str, whole: Expr, lowering: Lowering, symbols: Mapping[str, Parameter]) -> None:
    """Refuse a formula that is negative or has a pole, at trial points or where one of its parts is zero."""
    points, height = _trial_points(symbols), Program(lowering.log(whole))

    def refusal(fault: str, at: Values, row: int) -> ValueError:
        place = ", ".join(
            f"{p.name} = {np.exp(at[s][row]) if p.positive else at[s][row]:.4g}" for s, p in symbols.items()
        )
        return ValueError(
            f"The prior density {text} {fault}{f' at {place}' if place else ''}. It must be finite and not "
            "negative for all values of the parameters. For a bounded range, give a prior such as "
            "Uniform(lower, upper) for that parameter."
        )

    def is_negative(part: Program, at: Values) -> np.ndarray:
        return np.atleast_1d(np.isnan(part(at)))

    def require_real(at: Values) -> None:
        # A remote point can overflow, which is no fault of the formula, so its parts' signs must show it too.
        suspect = sum(is_negative(sign, at) for sign in signs) > 0
        for row in np.flatnonzero(is_negative(height, at) & suspect)[:1]:
            raise refusal("is negative or has no real value", at, int(row))

    parts = [e for e in sympy.preorder_traversal(whole) if e.is_Add or e.is_Symbol or e.func == Log]
    signs = [Program(lowering.log(e)) for e in dict.fromkeys([*parts, whole.as_coeff_Mul()[0]])]
    require_real(points)
    if not np.any(height(points) > -inf):
        raise ValueError(f"The prior density {text} is zero everywhere.")
    for sign in signs:
        negative = is_negative(sign, points)
        if negative.all() or not negative.any():
            continue
        size = min(negative.sum(), (~negative).sum(), 5)
        low, high = ({s: w[side][:size] for s, w in points.items()} for side in (negative, ~negative))
        step, share = {s: high[s] - low[s] for s in points}, np.zeros(size)
        for k in range(1, 50):
            share += 2.0**-k * is_negative(sign, {s: low[s] + (share + 2.0**-k) * step[s] for s in points})
        for side in (-1, 1):
            far, near = (
                {s: low[s] + (share + side * gap) * step[s] for s in points} for gap in (1e-9, 1e-12)
            )
            require_real(far)
            for row in np.flatnonzero(height(near) > height(far) + 0.1 + 1e-3 * np.abs(height(far)))[:1]:
                raise refusal("is infinite", near, int(row))


@lru_cache(64)
def joint_density(text: str, known: tuple[Parameter, ...]) -> GeneralDensity:
    """The density over the working values of those parameters that the text names."""
    symbols, plain = {p.name: p for p in known}, text
    for place, p in sorted(enumerate(known), key=lambda pair: -len(pair[1].name)):
        if p.name in ("t", "e") or not re.fullmatch(r"[A-Za-z]\w{0,29}", p.name, re.ASCII):  # such as sd(lot)
            symbols[f"term_{place}"] = symbols.pop(p.name)
            plain = re.sub(rf"(?<![\w.]){re.escape(p.name)}(?!\w)", f"term_{place}", plain)
    whole, written = parse(plain, timed=False)
    for name in (*written, *_symbols(whole)):
        if name not in symbols:
            raise unknown_name("parameter in the prior density", name, [p.name for p in known])
    symbols = {symbol: symbols[symbol] for symbol in written}
    real = [s for s, p in symbols.items() if not p.positive]
    lowering = Lowering(Algebra(real, [s for s, p in symbols.items() if p.upper < inf]))
    _require_density(text, whole, lowering, symbols)

    def terms(each: list[Expr]) -> _Terms:
        e = sympy.Mul(*each)
        # The whole is not negative, so a factor that is, is so everywhere.
        sign = -1 if np.isnan(Program(lowering.log(e))(dict.fromkeys(symbols, -0.3))) else 1
        return _Terms(
            Program(lowering.log(sign * e)), tuple((s, symbols[s].name) for s in sorted(_symbols(e)))
        )

    factors: dict[str, Factor] = {}
    multiplicands = list(_multiplicands(whole))
    for symbol, p in symbols.items():
        own = [term for term in multiplicands if _symbols(term) == {symbol}]
        kernel: Kernel | None = Kernel(slope=float(p.positive))
        for term in own:
            kernel = _absorbed(kernel, term, sympy.Symbol(symbol)) if kernel and p.positive else None
        factors[p.name] = kernel or _Marginal(terms(own), float(p.positive), p.upper < inf)
    shared = [term for term in multiplicands if len(_symbols(term)) > 1]
    return GeneralDensity(factors, terms(shared) if shared else None)
