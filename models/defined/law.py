"""The law of a formula."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..numerics.backend import NUMPY, Array, Backend, Floats, Values
from ..parts.law import Arguments, Law
from .algebra import Algebra, derivative
from .program import Lowering, Program
from .text import E, Expr, parse

KINDS = ("survival", "cdf", "cumulative_hazard")
_REACH = 96.0  # bisection searches between -sinh and sinh of this
# A trapezoid rule in the asinh of log age. Its nodes reach 1e10, for a tail that barely converges.
_STEPS, _STEP = np.linspace(-11, 11, 265, retstep=True)
_ANGLES = _STEPS + (_STEPS / 7.6) ** 7
_OFFSETS, _WEIGHTS = np.sinh(_ANGLES), _STEP * np.cosh(_ANGLES) * (1 + 7 * _STEPS**6 / 7.6**7)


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


def crossing(passed: Callable[[Floats], Floats]) -> np.ndarray:
    """Where on the real line a condition starts to hold, by bisection. Infinite if it does so nowhere."""
    x: Floats = 0.0
    for k in range(1, 58):
        x = x + np.where(passed(np.sinh(x)), -_REACH, _REACH) / 2**k
    return np.where(np.abs(x) < _REACH - 1, np.sinh(x), np.copysign(np.inf, x))


def _formulas(sf: Expr) -> dict[str, Expr]:
    return {"sf": sf, "cdf": 1 - sf, "pdf": -derivative(sf)}


class FormulaLaw(Law):
    """Both tails and the density each have their own formula, so each keeps its digits.

    Attributes
    ----------
    formulas : the survival function "sf", "cdf" and "pdf", before any rewriting.
    programs : their logs, and that of the "hazard".
    """

    multimodal = True

    def __init__(self, definition: Definition) -> None:
        written, self.names = parse(definition.text)
        self._keys = {name: name if name in definition.real else f"log_{name}" for name in self.names}
        sf = {"survival": written, "cdf": 1 - written, "cumulative_hazard": E**-written}[definition.kind]
        self.formulas = _formulas(sf)
        algebra = Algebra(definition.real, definition.fraction)
        logs = {key: Lowering(algebra).log(e) for key, e in _formulas(algebra.reduced(sf)).items()}
        self.programs = {k: Program(e) for k, e in (logs | {"hazard": logs["pdf"] - logs["sf"]}).items()}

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
        return self._log(key, xp.maximum(xp.log(xp.asarray(t)), np.float64(-1e100)), args, xp)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.where(t < np.inf, xp.minimum(self._at("sf", t, args, xp), 0.0), -np.inf)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.where(t < np.inf, xp.minimum(self._at("cdf", t, args, xp), 0.0), 0.0)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._at("pdf", t, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        return self._at("hazard", t, args)

    def log_pdf_of_log(self, log_t: Floats, args: Arguments) -> Floats:
        return self._log("pdf", log_t, args) + log_t

    def reached(self, cumulative_hazard: Floats, log_t: Floats, args: Arguments) -> Floats:
        """Whether the cumulative hazard has been reached by this log age."""
        late = self._log("sf", log_t, args) <= -cumulative_hazard
        if np.all(cumulative_hazard > 1e-4):
            return late
        early = self._log("cdf", log_t, args) >= NUMPY.log1mexp(-cumulative_hazard)
        return np.where(cumulative_hazard > 1e-4, late, early)

    def _standard(self, args: Arguments) -> tuple[Arguments, Floats]:
        """The arguments at a scale of 1, which on a grid are far fewer, and the log of the true scale."""
        if not self.time_scale:
            return args, 0.0
        return args | {self.time_scale[0]: 0.0}, self.log_time_scale(args)

    @np.errstate(all="ignore")
    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        standard, log_scale = self._standard(args)
        return crossing(lambda log_t: self.reached(cumulative_hazard, log_t, standard)) + log_scale

    @np.errstate(all="ignore")
    def moment(self, order: int, args: Arguments) -> Floats:
        """The log of the integral of k t^k S(t) over log t, or NaN where S has lost its digits."""
        standard, log_scale = self._standard(args)
        middle, late = (np.asarray(self.life(hazard, standard)) for hazard in (1.0, 3.0))
        width = np.minimum(late - middle, 1.0)[..., None]
        log_age = middle[..., None] + width * _OFFSETS
        log_sf = self._log("sf", log_age, {key: np.asarray(arg)[..., None] for key, arg in standard.items()})
        terms = log_sf + order * log_age + np.log(order * width * _WEIGHTS)
        total = logsumexp(terms, axis=-1)
        counts = terms > total[..., None] - 15
        # Rounding shows as a survival that drops to exactly 0, or stops falling, while its terms still count.
        vanishes = (counts[..., :-1] & (log_sf[..., 1:] == -np.inf)).any(axis=-1)
        stalls = counts[..., -1] & (log_sf[..., -1] >= log_sf[..., -2])
        total = np.select([vanishes | stalls, counts[..., -1]], [np.nan, np.inf], total)
        # Lives that are all but equal, or beyond all bounds, leave nothing to integrate.
        return np.where((late - middle < 1e-7) | (late == np.inf), order * late, total) + order * log_scale
