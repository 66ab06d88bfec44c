"""Whether a formula is a lifetime distribution, how it scales with time, and where it loses its digits."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from math import inf, log
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..numerics.backend import NUMPY, Values
from ..numerics.tail_integral import peak
from ..parts.terms import Terms, exact, interval, left
from ..symbolic.precise import evaluate, precise_log
from ..symbolic.program import Program
from .law import INTEGRATED, Definition, FormulaLaw

# Round values, the plainest first, so that a refusal shows one that is easy to check.
_POSITIVE = np.array([1, 2, 0.5, 3, 0.3, 10, 0.1, 100, 0.01, 1e4, 1e-4, 1e8, 1e-8])
_REAL = np.array([1, -1, 0.5, 2, -2, 5, -5, 0.1, -0.1, 20, -20, 0.01, -0.01])
_FRACTIONS = np.array([0.5, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.01, 0.99, 1e-4, 0.9999, 1e-8, 0.999999])
_ORDINARY = 5
_TIMES = np.outer(10.0 ** np.array(sorted(range(-12, 13), key=abs)), [1, 1.5, 2, 3, 5, 7]).ravel()
_CLOSE_TIMES = np.geomspace(1e-3, 1e3, 10_000)  # for a narrow bump
_MOST_CHECKED = 40
_NAMES = {"sf": "survival function", "cdf": "cdf", "pdf": "density", "hazard": "hazard"}
_TOLERANCE = 1e-4  # in a log
# A trapezoid rule in the log of the distance in log age, far finer than the one that a fit uses.
_LOG_DISTANCES, _SPACING = np.linspace(-32, 24, 14_001, retstep=True)


def _trials(law: FormulaLaw, definition: Definition, reaches: tuple[int, ...]) -> Values:
    """Columns of working values, drawn from the first so many of the round values."""
    rng, found = np.random.default_rng(0), {}
    for name in law.names:
        values = _REAL if name in definition.real else np.log(_POSITIVE)
        values = np.log(_FRACTIONS) if name in definition.fraction else values
        found[name] = values[np.hstack([0, *(rng.integers(reach, size=60) for reach in reaches)])][:, None]
    return found


def _row(values: Values, row: int) -> dict[str, float]:
    return {name: float(column[row, 0]) for name, column in values.items()}


def _described(point: dict[str, float], definition: Definition) -> str:
    return ", ".join(f"{k} = {v if k in definition.real else np.exp(v):.6g}" for k, v in point.items())


@np.errstate(all="ignore")
def require_distribution(law: FormulaLaw, definition: Definition) -> None:
    """Raise ValueError, with a time and parameters, unless survival falls from 1 to 0."""
    for point, fault in _faults(law, definition):
        raise ValueError(
            f"{definition.kind}={definition.text!r} is not a lifetime distribution: at "
            f"{_described(point, definition)}, {fault}"
        )


def _violations(
    law: FormulaLaw, definition: Definition, values: Values, times: np.ndarray
) -> Iterator[tuple[dict[str, float], str]]:
    """Points at which the formula is no distribution: found in doubles, and confirmed in high precision."""
    ages = np.log(times)
    zeros = np.zeros((len(values[law.names[0]]), ages.size))
    sf, cdf, pdf = (law.programs[key](values | {"t": ages}) + zeros for key in law.formulas)
    flagged = np.argwhere(np.isnan(sf + cdf + pdf) | (np.maximum(sf, cdf) > 1e-9))
    # The roundest values first, and then an even selection, since the first may all be due to overflow.
    for row, column in [*flagged[:5], *flagged[:: len(flagged) // _MOST_CHECKED + 1]]:
        point = {"t": ages[column]} | _row(values, row)
        survival, density = (evaluate(law.formulas[k], point, definition.real) for k in ("sf", "pdf"))
        if survival is None:
            continue
        if survival != survival and np.isnan(sf[row, column]):
            yield point, "it has no real value, and a law with a bounded range cannot be defined"
        elif survival < -1e-9 or survival > 1 + 1e-9:
            yield point, f"the probability of survival is {float(survival):.10g}"
        elif density is not None and density * times[column] < -1e-12:
            yield point, "the probability of survival rises with age"


def _negative(
    law: FormulaLaw, definition: Definition, values: Values, times: np.ndarray
) -> Iterator[tuple[dict[str, float], str]]:
    """As `_violations`, for a density or a hazard."""
    ages, what = np.log(times), _NAMES[definition.kind]
    flagged = np.argwhere(np.isnan(law.programs[definition.kind](values | {"t": ages})))
    for row, column in [*flagged[:5], *flagged[:: len(flagged) // _MOST_CHECKED + 1]]:
        point = {"t": ages[column]} | _row(values, row)
        value = evaluate(law.formulas[definition.kind], point, definition.real)
        if value != value:
            yield point, "it has no real value, and a law with a bounded range cannot be defined"
        elif value is not None and value < 0:
            yield point, f"the {what} is negative"


def _log_integral(program: Program, point: dict[str, float], side: int) -> float:
    """The log of the integral of a density or hazard before the point's age, or after it."""
    ages = point["t"] + side * np.exp(_LOG_DISTANCES)
    terms = np.fmax(program(point | {"t": ages}, at_most=True) + ages + _LOG_DISTANCES, -np.inf)
    total = float(logsumexp(terms))
    return inf if terms[-1] > total - 12 > -inf else total + log(_SPACING)


def _unnormalised(law: FormulaLaw, points: Values) -> Iterator[tuple[dict[str, float], str]]:
    pdf = law.programs["pdf"]
    tops = peak(
        lambda xp, x, *each: pdf(dict(zip(points, each, strict=True)) | {"t": x}, at_most=True) + x,
        NUMPY,
        *points.values(),
    )
    for row in sorted(np.unique(np.hstack(list(points.values())), axis=0, return_index=True)[1]):
        point = _row(points, row)
        total = sum(np.exp(_log_integral(pdf, point | {"t": tops[row, 0]}, side)) for side in (-1, 1))
        if not abs(total - 1) < 1e-6:
            advice = "Check its constant factor, and the domains of its parameters (real=, fraction=)."
            yield point, f"its integral over t > 0 is {total:.7g}, not 1. {advice}"


def _faults(law: FormulaLaw, definition: Definition) -> Iterator[tuple[dict[str, float], str]]:
    domain = (
        "It must be one at every t > 0 and for all values of its parameters. Check that it is the "
        f"{definition.kind.replace('_', ' ')}, and declare with fraction= a parameter that is below 1."
    )
    values = _trials(law, definition, (3, _ORDINARY, 9, 13, 13))
    few = {name: column[:121:12] for name, column in values.items()}
    search = _negative if definition.kind in INTEGRATED else _violations
    for point, fault in chain(
        search(law, definition, values, _TIMES), search(law, definition, few, _CLOSE_TIMES)
    ):
        yield point, f"{fault}. {domain}"
    if definition.kind == "pdf":
        yield from _unnormalised(law, {k: v[::3] for k, v in _trials(law, definition, (3, 7)).items()})
        return
    values = _trials(law, definition, (3, _ORDINARY))
    for side, key, fault in (
        (-1, "cdf", "a fraction {:.3g} has failed already. Survival must start from 1."),
        (1, "sf", "a fraction {:.3g} still survives. If some units never fail, use limited_failure."),
    ):
        # A limit can be approached very slowly, so it is judged much further out than the time that is shown.
        left = law.programs[key](values | {"t": side * np.array([690.0, 1e100])}) + np.zeros((121, 2))
        for row in np.flatnonzero((left[:, 0] > -20) & ~(left[:, 1] < -20)):
            point = {"t": side * 300 * log(10)} | _row(values, int(row))
            yield point, fault.format(np.exp(left[row, 0]))


@np.errstate(all="ignore")
def sensitivities(law: FormulaLaw, definition: Definition) -> np.ndarray:
    """The slopes of log S at ordinary points, against the log age and then each working value."""
    values = _trials(law, definition, (_ORDINARY,))
    values = {"t": law.life(np.array([0.2, 0.7, 2.0]), law.arguments(values))} | values
    sf, step = law.programs["sf"], 1e-5
    slopes = [
        (sf(values | {k: v + step}) - sf(values | {k: v - step})) / (2 * step) for k, v in values.items()
    ]
    table = np.reshape(slopes, (len(values), -1)).T
    return table[np.isfinite(table).all(axis=1)]


def time_powers(slopes: np.ndarray) -> np.ndarray:
    """The power of the unit of time in each parameter. All are 0 if no powers can absorb a change of unit."""
    by_time, by_parameter = slopes[:, 0], slopes[:, 1:]
    found = np.linalg.lstsq(by_parameter, -by_time, rcond=1e-7)[0]
    powers = np.array([float(Fraction(power).limit_denominator(100)) for power in found])
    absorbed = np.abs(by_parameter @ powers + by_time) < 1e-5 * np.abs(by_time)
    return powers if absorbed.all() else np.zeros(powers.size)


def _right_log(law: FormulaLaw, definition: Definition, key: str, point: dict[str, float]) -> float | None:
    """A formula's log in high precision, or by a fine quadrature of the density or hazard that was given."""
    if key in law.formulas:
        return precise_log(law.formulas[key], point, definition.real)
    if definition.kind == "pdf":
        side = 1 if key == "sf" else -1
        if law.programs[key](point) > -0.5:  # the rule could step over a narrow and distant peak
            return float(NUMPY.log1mexp(_log_integral(law.programs["pdf"], point, -side)))
        return _log_integral(law.programs["pdf"], point, side)
    log_spent = _log_integral(law.programs["hazard"], point, -1)
    if key == "cdf":
        return float(NUMPY.log_gumbel_cdf(log_spent))
    log_factor = _right_log(law, definition, "hazard", point) if key == "pdf" else 0.0
    return None if log_factor is None else log_factor - float(np.exp(log_spent))


@np.errstate(all="ignore")
def lost_digits(law: FormulaLaw, definition: Definition, terms: Terms, draws: Values) -> str | None:
    """Say where the formula is inaccurate: at the data's extremes under the outermost draws, or in a tail."""
    draws = {name: np.reshape(draws[name], (-1, 1)) for name in law.names}
    rows = dict.fromkeys(int(pick(column)) for column in draws.values() for pick in (np.argmin, np.argmax))
    needs: dict[Any, list[str]] = {exact: ["pdf"], left: ["cdf"], interval: ["sf", "cdf"]}
    probes = [
        (key, {"t": log(t)} | _row(draws, row), "The posterior may be wrong.")
        for block in terms
        for key in needs.get(block.kind, ["sf"])
        for t in {block.time.min(), block.time.max()} - {0.0}
        for row in rows
    ]
    middle = {name: float(np.median(column)) for name, column in draws.items()}
    for key, hazard in (("cdf", 1e-10), ("sf", 25.0), ("sf", 50.0), ("sf", 200.0)):
        if abs(age := float(law.life(hazard, law.arguments(middle)))) < 700:
            harm = "The data do not reach there, but answers so far into the tail may be wrong."
            probes += [(each, {"t": age} | middle, harm) for each in (key, "pdf")]
    for key, point, harm in probes:
        quick = float(law.programs[key](point, NUMPY))
        right = _right_log(law, definition, key, point)
        # Where even the precise digits cancel, a finite value can only have come from an exact rewriting.
        if not (np.isfinite(quick) if right is None else np.isclose(quick, right, 1e-9, _TOLERANCE)):
            truly = "" if right is None else f", and is {right:.6g}"
            advice = (
                "Give its survival= or cdf=, which need no quadrature."
                if law.by_quadrature and key != definition.kind
                else "Write it without a difference of nearly equal terms, as a survival= or "
                "cumulative_hazard= often can be."
            )
            return (
                f"The formula of {definition.name} loses its digits: at {_described(point, definition)}, the "
                f"log of its {_NAMES[key]} comes out as {quick:.6g}{truly}. {harm} {advice}"
            )
    return None
