"""How a law's parameters absorb a change in the unit of time, found numerically.

In exp(-lam t^-a), lives that are c times as long add a log c to log lam. An objective prior need not be
tabulated along such a path, which saves one dimension.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..parts.law import Law
from .information import log_density_at

_POINTS, _STEP = 10, 1e-4
_HAZARDS = np.geomspace(0.02, 4, 8)


@dataclass(frozen=True)
class Power:
    """The power of the unit of time in a parameter: a number, times any `shape` to the power 1 or -1."""

    number: float
    shape: str | None = None
    exponent: int = 0

    def at(self, values: Values, xp: Backend) -> Array:
        if self.shape is None:
            return self.number
        return self.number * xp.exp(xp.maximum(xp.minimum(self.exponent * values[self.shape], 300.0), -300.0))


def ordinary_points(law: Law, size: int, reach: float) -> Values:
    """Working values that are scattered around those of 1, or of a half for a fraction."""
    rng = np.random.default_rng(0)
    points = {p: rng.uniform(-reach, reach, size) for p in law.parameters}
    return {p.name: -NUMPY.softplus(w) if p.upper == 1 else w for p, w in points.items()}


@np.errstate(all="ignore")
def unit_powers(law: Law) -> dict[str, Power]:
    """By parameter, the powers that are not zero. It is empty if no such powers absorb the change."""
    points = ordinary_points(law, _POINTS, 1.0)
    values = {name: w[:, None] for name, w in points.items()}
    ages = law.life(_HAZARDS, law.arguments(values))

    def slope(name: str | None) -> np.ndarray:
        def at(by: float) -> np.ndarray:
            moved = values | {name: values[name] + by} if name else values
            return log_density_at(law, ages if name else ages + by, law.arguments(moved))

        return (at(_STEP) - at(-_STEP)) / (2 * _STEP)

    by_age, by_parameter = slope(None)[..., None], np.stack([slope(name) for name in values], axis=-1)
    if not np.isfinite(by_age + by_parameter).all():
        return {}
    found = dict(zip(values, -(np.linalg.pinv(by_parameter) @ by_age)[..., 0].T, strict=True))
    timed = [name for name, each in found.items() if np.abs(each).max() > 1e-3]
    shapes = [p.name for p in law.parameters if p.positive and p.name not in timed]
    forms = [Power(1.0), *(Power(1.0, shape, exponent) for shape in shapes for exponent in (1, -1))]
    powers = {}
    for name in timed:
        form = min(forms, key=lambda form: np.ptp(found[name] / form.at(points, NUMPY)))
        number = Fraction(np.median(found[name] / form.at(points, NUMPY))).limit_denominator(100)
        powers[name] = Power(float(number), form.shape, form.exponent)
    left = by_age[..., 0] + sum(power.at(values, NUMPY) * slope(name) for name, power in powers.items())
    moves_fraction = any(p.upper == 1 and p.name in powers for p in law.parameters)
    return powers if np.abs(left).max() < 1e-5 * np.abs(by_age).max() and not moves_fraction else {}
