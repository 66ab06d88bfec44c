"""The law of a formula."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from math import prod

import numpy as np
from scipy.special import logsumexp

from ..numerics.backend import NUMPY, Array, Backend, Floats, Values, shape_of
from ..parts.law import Arguments, Law
from ..support.progress import count_step
from ..symbolic.algebra import Algebra, derivative
from ..symbolic.integration import (
    Accumulated,
    Share,
    Total,
    cumulative_hazard,
    over_all_ages,
    survival_by_substitution,
    tails,
)
from ..symbolic.program import Lowering, Program
from ..symbolic.text import E, Expr, T, parse

KINDS = ("survival", "cdf", "cumulative_hazard", "pdf", "hazard")
INTEGRATED = KINDS[3:]
_REACH = 96.0  # roots are sought between -sinh and sinh of this
# A trapezoid rule in the asinh of log age. Its nodes reach 1e10, for a tail that barely converges.
_STEPS, _STEP = np.linspace(-11, 11, 265, retstep=True)
_ANGLES = _STEPS + (_STEPS / 7.6) ** 7
_OFFSETS, _WEIGHTS = np.sinh(_ANGLES), _STEP * np.cosh(_ANGLES) * (1 + 7 * _STEPS**6 / 7.6**7)
# Terms that the rule resolves have no part that repeats every 2.5 nodes.
_WAVE = np.exp(0.8j * np.pi * np.arange(_STEPS.size))
_CHUNK = 128  # values of the parameters at a time, so that their terms stay in the processor's cache


@dataclass(frozen=True)
class Definition:
    """All that a user said, which is all that is saved or sent to another process."""

    name: str
    kind: str
    text: str
    real: tuple[str, ...] = ()
    fraction: tuple[str, ...] = ()

    @property
    def keywords(self) -> dict[str, str | list[str]]:
        """The arguments of `define`."""
        domains = {key: list(names) for key in ("real", "fraction") if (names := getattr(self, key))}
        return {"name": self.name, self.kind: self.text, **domains}


def _root(f: Callable[..., tuple[Array, Array]], resolution: float, *columns: np.ndarray) -> np.ndarray:
    """Where a rising f(x, *columns) is 0, by Newton's method, with bisection of asinh x where that stalls.

    f gives its slope too. The search widens from 0, since formulas lose their digits far away.
    """
    found, active = np.zeros(columns[0].size), np.arange(columns[0].size)
    x, low, high, last = (np.full(active.size, start) for start in (0.0, -np.inf, np.inf, np.inf))
    for _ in range(200):
        gap, slope = f(x, *(column[active] for column in columns))
        low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
        angle, ends = np.arcsinh(x), np.arcsinh([low, high])
        reach = 2 + np.abs(angle) / 2
        middle = np.sinh(np.clip(ends.mean(axis=0), angle - reach, angle + reach))
        newton = x - gap / slope
        sound = (newton >= low) & (newton <= high) & (np.abs(np.arcsinh(newton) - angle) < reach)
        sound &= np.abs(gap) < 0.7 * last
        x, last = np.where(sound, newton, middle), np.where(sound, np.abs(gap), np.inf)
        found[active] = np.where(np.abs(angle) < _REACH, x, np.copysign(np.inf, x))
        going = ~(last < 1e-8) & (high - low > resolution * np.abs(x)) & (np.abs(angle) < _REACH)
        active, x, low, high, last = (each[going] for each in (active, x, low, high, last))
        if not active.size:
            break
    return found


def _differentiated(sf: Expr) -> dict[str, Expr]:
    return {"sf": sf, "cdf": 1 - sf, "pdf": -derivative(sf)}


def _integrated(definition: Definition, written: Expr, algebra: Algebra) -> dict[str, Expr]:
    reduced = algebra.reduced(written)
    if definition.kind == "hazard":
        sf = E ** -cumulative_hazard(reduced, algebra)
        return {"sf": sf, "cdf": 1 - sf, "pdf": reduced * sf, "hazard": reduced}
    if (sf := survival_by_substitution(written, definition.real)) is None:
        return tails(reduced, algebra) | {"pdf": reduced}
    return _differentiated(algebra.reduced(sf)) | {"pdf": reduced}


class FormulaLaw(Law):
    """Both tails and the density each have their own formula, so each keeps its digits.

    Attributes
    ----------
    formulas : the survival function "sf", "cdf" and "pdf" before any rewriting, or only the "pdf" or
        "hazard" if that was given.
    programs : the logs of all four.
    by_quadrature : whether the tails are integrated numerically.
    """

    multimodal = True
    _last_moment: tuple[object, Floats] = None, 0.0

    def __init__(self, definition: Definition) -> None:
        written, self.names = parse(definition.text)
        self._keys = {name: name if name in definition.real else f"log_{name}" for name in self.names}
        algebra = Algebra(definition.real, definition.fraction)
        if definition.kind in INTEGRATED:
            self.formulas = {definition.kind: written}
            formulas = _integrated(definition, written, algebra)
        else:
            sf = {"survival": written, "cdf": 1 - written, "cumulative_hazard": E**-written}[definition.kind]
            self.formulas, formulas = _differentiated(sf), _differentiated(algebra.reduced(sf))
        self.by_quadrature = formulas["sf"].has(Accumulated, Share)
        key = "pdf" if definition.kind == "pdf" else "sf"
        self._integrand, self._domains = (key, formulas[key]), (definition.real, definition.fraction)
        self._moment = cache(self._lower_moment)
        logs = {key: Lowering(algebra).log(e) for key, e in formulas.items()}
        self.programs = {k: Program(e) for k, e in ({"hazard": logs["pdf"] - logs["sf"]} | logs).items()}

    def arguments(self, values: Values) -> Arguments:
        return {key: values[name] for name, key in self._keys.items()}

    def _log(self, key: str, log_t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        values = {name: args[k] for name, k in self._keys.items()} | {"t": log_t}
        found = self.programs[key](values, xp, at_most=key == "pdf" and xp is NUMPY)
        if xp is not NUMPY:
            return found + 0 * log_t
        # The law was shown to be a distribution, so what is not a number has rounded or overflowed to zero.
        return np.fmax(found, np.full(np.broadcast(log_t, *args.values()).shape, -np.inf))

    def _at(self, key: str, t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        # Age zero is taken as a limit, which is near enough at this log age and leaves no 0 * inf.
        return self._log(key, xp.maximum(xp.log(xp.asarray(t)), -1e100), args, xp)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.where(t < np.inf, xp.minimum(self._at("sf", t, args, xp), 0.0), -np.inf)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.where(t < np.inf, xp.minimum(self._at("cdf", t, args, xp), 0.0), 0.0)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._at("pdf", t, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return self._at("hazard", t, args)

    def rounding(self, t: float, args: Arguments) -> Floats:
        values = {name: args[k] for name, k in self._keys.items()} | {"t": np.log(t)}
        return self.programs["pdf"](values) - self.programs["pdf"](values, at_most=True)

    def log_pdf_of_log(self, log_t: Floats, args: Arguments) -> Floats:
        return self._log("pdf", log_t, args) + log_t

    def _standard(self, args: Arguments) -> tuple[Arguments, Floats]:
        """The arguments at a scale of 1, which on a grid are far fewer, and the log of the true scale."""
        if not self.time_scale:
            return args, 0.0
        return args | {self.time_scale[0]: 0.0}, self.log_time_scale(args)

    def _log_spent(self, key: str, log_t: Array, args: Arguments) -> Array:
        """The log of the cumulative hazard, from the "sf" or the "cdf"."""
        tail = np.minimum(self._log(key, log_t, args), 0.0)
        return np.log(-tail) if key == "sf" else np.where(tail < -37, tail, np.log(-NUMPY.log1mexp(tail)))

    @np.errstate(all="ignore")
    def solve(self, name: str, sign: int, cumulative_hazard: Floats, known: Values) -> np.ndarray:
        """The working value, of "t" or a parameter, that gives a cumulative hazard. `sign` is its slope's."""
        others = [key for key in ("t", *self.names) if key != name]
        hazards, *columns = np.broadcast_arrays(cumulative_hazard, *(known[key] for key in others))

        def excess(key: str, x: Array, hazard: Array, *given: Array) -> tuple[Array, Array]:
            step = 1e-7 * (1 + np.abs(x))
            values = dict(zip(others, given, strict=True)) | {
                name: x if name == "t" else np.stack([x, x + step])
            }
            spent = self._log_spent(key, values["t"], args := self.arguments(values))
            if name == "t":
                return spent - np.log(hazard), np.exp(self.log_pdf_of_log(x, args) + np.exp(spent) - spent)
            return sign * (spent[0] - np.log(hazard)), sign * (spent[1] - spent[0]) / step

        resolution = 1e-7 if self.by_quadrature else 1e-15
        found = np.where(hazards > 0, sign * np.inf, -sign * np.inf)
        for key, low, high in (("cdf", 0.0, 1e-4), ("sf", 1e-4, 1e308)):
            if (chosen := (hazards > low) & (hazards <= high)).any():
                found[chosen] = _root(
                    partial(excess, key), resolution, hazards[chosen], *(x[chosen] for x in columns)
                )
        return found

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        standard, log_scale = self._standard(args)
        known = {name: standard[key] for name, key in self._keys.items()}
        return self.solve("t", 1, cumulative_hazard, known) + log_scale

    def _lower_moment(self, order: int) -> tuple[Program, bool]:
        """The log of a moment as a sum of its terms' integrals, and whether algebra gave them all."""
        algebra, (key, e) = Algebra(*self._domains), self._integrand
        found = over_all_ages(T**order if key == "pdf" else order * T ** (order - 1), e, algebra)
        return Program(Lowering(algebra).log(found)), not found.has(Total)

    @np.errstate(all="ignore")
    def moment(self, order: int, args: Arguments) -> Floats:
        """Its log, or NaN where the formula has lost its digits."""
        standard, log_scale = self._standard(args)
        values = dict(
            zip(self.names, np.broadcast_arrays(*(standard[k] for k in self._keys.values())), strict=True)
        )
        by_terms, closed = self._moment(order)
        if closed:
            return by_terms(values) + np.zeros(shape_of(values)) + order * log_scale
        # One answer asks many times for the moment at the same nodes.
        asked, last = (order, shape_of(values), np.array(list(values.values())).tobytes()), self._last_moment
        if last[0] != asked:
            total, rough = self._moment_by_trapezoid(order, values)
            if rough.any():
                better = by_terms({name: x[rough] for name, x in values.items()})
                total[rough] = np.where(np.abs(better - total[rough]) < 1, better, np.nan)
            last = asked, total
            if total.size > 100:
                self._last_moment = last
        return last[1] + order * log_scale

    def _moment_by_trapezoid(self, order: int, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """The log of the integral of k t^k S or t^(k + 1) f over log t, and where nodes are too sparse."""
        args, shape = self.arguments({name: x.ravel() for name, x in values.items()}), shape_of(values)
        middle, late = (self.life(hazard, args) for hazard in (1.0, 3.0))
        middle, late = (np.broadcast_to(x, prod(shape)) for x in (middle, late))
        total, rough = np.empty(middle.size), np.empty(middle.size, bool)
        for start in range(0, middle.size, _CHUNK):
            count_step()
            rows = slice(start, start + _CHUNK)
            columns = {name: arg[rows, None] for name, arg in args.items()}
            total[rows], rough[rows] = self._trapezoid(order, middle[rows], late[rows], columns)
        return total.reshape(shape), rough.reshape(shape)

    def _last_node(self, order: int, log_age: np.ndarray, columns: Arguments) -> int:
        """The node beyond which no term counts. S never rises, so every eighth node bounds those after it."""
        ages = log_age[:, ::8]
        logs = self._log("sf", ages, columns)
        counts = logs[:, :-1] + order * ages[:, 1:] > (logs + order * ages).max(axis=1, keepdims=True) - 60
        return 8 * int(np.flatnonzero(counts.any(axis=0)).max(initial=_STEPS.size // 16) + 2)

    def _trapezoid(
        self, order: int, middle: np.ndarray, late: np.ndarray, columns: Arguments
    ) -> tuple[np.ndarray, np.ndarray]:
        width = np.minimum(late - middle, 1.0)[:, None]
        log_age, key = middle[:, None] + width * _OFFSETS, self._integrand[0]
        nodes = slice(None)
        if key == "sf":  # which is at most 1, so that early ages add nothing
            first = (order * width * _OFFSETS > -60).any(axis=0).argmax()
            nodes = slice(max(first - 1, 0), self._last_node(order, log_age, columns) + 1)
        logs = self._log(key, log_age := log_age[:, nodes], columns)
        sizes = np.log(width) + np.log(_WEIGHTS[nodes]) + (log_age if key == "pdf" else np.log(order))
        terms = logs + order * log_age + sizes
        total = logsumexp(terms, axis=-1)
        counts = terms > total[..., None] - 15
        rough = np.abs(np.exp(terms - total[..., None]) @ _WAVE[nodes]) > 1e-5
        # Rounding shows as a tail that drops to exactly 0, or stops falling, while its terms still count.
        vanishes = (counts[..., :-1] & (logs[..., 1:] == -np.inf)).any(axis=-1)
        stalls = counts[..., -1] & (logs[..., -1] >= logs[..., -2])
        total = np.select([vanishes | stalls, counts[..., -1]], [np.nan, np.inf], total)
        # Lives that are all but equal, or beyond all bounds, leave nothing to integrate.
        trivial = (late - middle < 1e-7) | (late == np.inf)
        return np.where(trivial, order * late, total), rough & np.isfinite(total) & ~trivial
