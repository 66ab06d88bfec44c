"""The Fisher information and the entropy of one uncensored life, at many shapes at once.

Expectations are by composite Gauss-Legendre quadrature, and scores by seven-point central differences.
"""

from typing import NamedTuple

import numpy as np

from ..parts.law import Arguments, Law

# Panels end at these log odds of having failed, so that they follow the law wherever its shape takes it.
_ODDS = 6 * np.sinh(np.linspace(-2.3, 2.55, 41))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_OFFSETS = np.arange(-3.0, 4.0)
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_NOISE = np.array([1, -6, 15, -20, 15, -6, 1]) / 30  # a sixth difference, which estimates rounding error
_STEP = 0.004
_TOLERANCE = 1e-4


class Information(NamedTuple):
    """By shape, in logs. Each is NaN where it could not be had to about four digits.

    Attributes
    ----------
    shape : the information on the shape that is left when the scale, if there is one, is unknown.
    scale : the information on the log scale.
    density : the mean log density, which is minus the entropy.
    """

    shape: np.ndarray
    scale: np.ndarray
    density: np.ndarray


@np.errstate(all="ignore")
def information(law: Law, arguments: Arguments, shape: str | None, *, scaled: bool) -> Information:
    """Integrate at each of the arguments' values. `shape` names the argument whose score is wanted."""
    args = {name: np.reshape(value, (-1, 1)) for name, value in arguments.items()}
    edges = law.life(np.logaddexp(0.0, _ODDS), args)
    widths = np.repeat(np.diff(edges), _NODES.size, axis=1)
    ages = np.repeat(edges[:, :-1], _NODES.size, axis=1) + widths * np.tile(_NODES + 1, _ODDS.size - 1) / 2
    centre = law.log_pdf_of_log(ages, args)
    weights = np.exp(centre) * widths * np.tile(_WEIGHTS, _ODDS.size - 1) / 2

    def mean(values: np.ndarray) -> np.ndarray:
        return (weights * values).sum(axis=1, keepdims=True)

    def score(name: str | None, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivative in an argument, or else in the log age, and its error."""

        def moved(by: np.ndarray) -> np.ndarray:
            if name is None:
                return law.log_pdf_of_log(ages + by, args)
            return law.log_pdf_of_log(ages, args | {name: args[name] + by})

        rises = np.stack([moved(k * step) - centre if k else 0 * centre for k in _OFFSETS], axis=-1)
        return rises @ _SLOPE / step, (np.abs(rises @ _NOISE) + 1e-16 * np.abs(centre)) / step

    def log_square(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The log mean square of a score. NaN unless its mean is zero and the last panels add little."""
        square = mean(values**2)
        outermost = mean(values**2 * np.repeat(np.r_[1, np.zeros(_ODDS.size - 3), 1], _NODES.size))
        accurate = mean(errors**2) + mean(values) ** 2 < _TOLERANCE**2 * square
        sound = accurate & (outermost < _TOLERANCE * square)
        return np.where(sound & normalised, np.log(square), np.nan)[:, 0]

    normalised = np.abs(mean(np.ones(1)) - 1) < _TOLERANCE / 10
    on_shape = on_scale = np.zeros(len(ages))
    if scaled and shape:
        by_scale, scale_error = score(None, _STEP * widths)
        on_scale = log_square(by_scale, scale_error)
    if shape:
        nudged = law.log_pdf_of_log(ages, args | {shape: args[shape] + 1e-7})
        by_shape, error = score(shape, _STEP / np.fmax(np.sqrt(mean((nudged - centre) ** 2)) / 1e-7, 1.0))
        if scaled:
            # The residual is formed before it is squared, since a determinant would lose twice the digits.
            share = mean(by_shape * by_scale) / mean(by_scale**2)
            by_shape, error = by_shape - share * by_scale, error + np.abs(share) * scale_error
        on_shape = log_square(by_shape, error)
    density = mean(centre - ages)
    normalised &= 1e-10 * mean(np.abs(ages)) < _TOLERANCE * (1 + np.abs(density))  # or the log ages cancel
    return Information(on_shape, on_scale, np.where(normalised, density, np.nan)[:, 0])
