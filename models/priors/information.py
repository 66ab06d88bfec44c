"""The Fisher information and the entropy of one uncensored life, at many values of the parameters at once.

Expectations are by composite Gauss-Legendre quadrature, and scores by seven-point central differences.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.backend import NUMPY, Floats
from ..parts.law import Arguments, Law

# Panels end at these log odds of having failed, so that they follow the law wherever its shape takes it.
_ODDS = 6 * np.sinh(np.linspace(-2.3, 2.55, 41))
_OFFSETS = np.arange(-3.0, 4.0)
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_NOISE = np.array([1, -6, 15, -20, 15, -6, 1]) / 30  # a sixth difference, which estimates rounding error
_STEP = 0.004
_TOLERANCE = 1e-4


class Information(NamedTuple):
    """By point. Each is NaN where it could not be had to about four digits.

    Attributes
    ----------
    logs : for each score in turn, the log of its information that is left when those before it are unknown.
        They add up to the log determinant.
    density : the mean log density, which is minus the entropy.
    """

    logs: np.ndarray
    density: np.ndarray


def log_density_at(law: Law, ages: np.ndarray, args: Arguments) -> np.ndarray:
    """The log density of what `law.life` returns, which is a log unless lives are signed."""
    return law.log_pdf(ages, args, NUMPY) if law.signed else law.log_pdf_of_log(ages, args)


@np.errstate(all="ignore")
def information(
    law: Law, arguments: Arguments, keys: Sequence[str | None], *, rough: bool = False
) -> Information:
    """Integrate at each of the arguments' values, with a third of the nodes if `rough`.

    `keys` name the arguments whose scores are wanted. None stands for the log of the unit of time.
    """
    args = {name: np.reshape(value, (-1, 1)) for name, value in arguments.items()}
    odds, (nodes, rule) = _ODDS[:: 4 if rough else 1], np.polynomial.legendre.leggauss(14 if rough else 10)
    edges = law.life(np.logaddexp(0.0, odds), args)
    widths = np.repeat(np.diff(edges), nodes.size, axis=1)
    ages = np.repeat(edges[:, :-1], nodes.size, axis=1) + widths * np.tile(nodes + 1, odds.size - 1) / 2
    centre = log_density_at(law, ages, args)
    weights = np.exp(centre) * widths * np.tile(rule, odds.size - 1) / 2

    def mean(values: np.ndarray) -> np.ndarray:
        return (weights * values).sum(axis=1, keepdims=True)

    def score(key: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The derivative in an argument, or else in the log age, and its error."""

        def rise(by: Floats) -> np.ndarray:
            moved = (ages + by, args) if key is None else (ages, args | {key: args[key] + by})
            return log_density_at(law, *moved) - centre

        if key is None:
            step = _STEP * widths / (4 if rough else 1)
        else:
            step = _STEP / np.fmax(np.sqrt(mean(rise(1e-7) ** 2)) / 1e-7, 1.0)
        rises = np.stack([rise(k * step) if k else 0 * centre for k in _OFFSETS], axis=-1)
        return rises @ _SLOPE / step, (np.abs(rises @ _NOISE) + 1e-16 * np.abs(centre)) / step

    def log_square(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The log mean square of a score. NaN unless its mean is zero and the last panels add little."""
        square = mean(values**2)
        outermost = mean(values**2 * np.repeat(np.r_[1, np.zeros(odds.size - 3), 1], nodes.size))
        accurate = mean(errors**2) + mean(values) ** 2 < _TOLERANCE**2 * square
        sound = accurate & (outermost < (100 if rough else 1) * _TOLERANCE * square)
        return np.where(sound & normalised, np.log(square), np.nan)[:, 0]

    normalised = np.abs(mean(np.ones(1)) - 1) < _TOLERANCE / 10
    residuals: list[tuple[np.ndarray, np.ndarray]] = []
    for values, error in map(score, keys):
        # The residual is formed before it is squared, since a determinant would lose twice the digits.
        for earlier, earlier_error in residuals:
            share = mean(values * earlier) / mean(earlier**2)
            values, error = values - share * earlier, error + np.abs(share) * earlier_error
        residuals.append((values, error))
    logs = np.reshape([log_square(*residual) for residual in residuals], (len(keys), len(ages)))
    density = mean(centre if law.signed else centre - ages)
    normalised &= 1e-10 * mean(np.abs(ages)) < _TOLERANCE * (1 + np.abs(density))  # or the log ages cancel
    return Information(logs, np.where(normalised, density, np.nan)[:, 0])
