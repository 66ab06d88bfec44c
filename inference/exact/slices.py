"""The posterior at fixed values of its first coordinate: each slice's mass and quantiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from math import lgamma, log
from typing import Any, Protocol

import numpy as np
from scipy import special

from ...models.core.closed_forms import log_gamma_quantile
from ...models.core.density import Axis, Density
from ...models.core.model import Conditional
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY, Array
from .bracketing import find_peaks
from .modes import Starts
from .panels import integrate

LogDensity = Callable[..., np.ndarray]
_EMPTY = 45.0  # in logs. The mass near an outermost quantile is about 25 below its slice's.


@cache
def scores(level: int) -> np.ndarray:
    """The standard normal scores at which slices' quantiles are tabulated. Each level halves the step."""
    return np.linspace(-7, 7, 56 * 2**level + 1)


@cache
def _log_odds(level: int) -> np.ndarray:
    return special.log_ndtr(scores(level)) - special.log_ndtr(-scores(level))


@lru_cache(maxsize=64)
def _gamma_table(shape: float, level: int) -> np.ndarray:
    return log_gamma_quantile(shape, special.ndtr(scores(level)), special.ndtr(-scores(level)))


class Slices(Protocol):
    """Points `u` of the first coordinate are one-dimensional arrays."""

    def rough(self, u: np.ndarray) -> np.ndarray:
        """Roughly the log mass of each slice."""
        return self.cut(u, None)[0]

    def cut(self, u: np.ndarray, level: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each slice's log mass, relative error, and quantiles at `scores(level)` unless that is None."""


@dataclass(frozen=True)
class PointSlices(Slices):
    """There is no second coordinate."""

    log_density: LogDensity

    def cut(self, u: np.ndarray, level: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.log_density(u), np.zeros(u.size), np.zeros((u.size, 1))


@dataclass(frozen=True)
class GammaSlices(Slices):
    """A power of the second parameter is conditionally gamma, so a slice's mass follows from its mode."""

    density: Density
    conditional: Conditional

    def cut(self, u: np.ndarray, level: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        law = self.conditional(self.density.axes[0].value(u, NUMPY)[0])
        a, slope = law.shape, law.slope + np.zeros(u.size)
        log_integral = self.density.log_posterior(u, (log(a) - law.log_rate) / slope)
        log_integral += lgamma(a) - a * log(a) + a - np.log(np.abs(slope))
        log_integral[~(log_integral < np.inf)] = -np.inf
        if level is None:
            return log_integral, np.zeros(u.size), np.zeros((u.size, 1))
        table = _gamma_table(a, level) if slope[0] > 0 else np.flip(_gamma_table(a, level))
        return log_integral, np.zeros(u.size), (table - law.log_rate[:, None]) / slope[:, None]


@dataclass(frozen=True)
class NumericSlices(Slices):
    """Each slice is found and integrated on its own, so that a narrow, curved ridge is no harder."""

    log_density: LogDensity
    target: Target
    starts: Starts

    def _guesses(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outer = self.target.axes[0]
        return guesses(self.target, self.starts, 1, {outer.name: outer.value(u, NUMPY)[0]}, u.size)

    def rough(self, u: np.ndarray) -> np.ndarray:
        centres, spreads = self._guesses(u)
        at = np.repeat(u, centres.shape[1])[:, None]
        _, width, height = find_peaks(
            lambda i, v: self.log_density(at[i], v), centres.ravel(), spreads.ravel()
        )
        return (height + np.log(width)).reshape(centres.shape).max(axis=1)

    def cut(self, u: np.ndarray, level: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        marks = landmarks(self.target, self.target.axes[1])
        panels = integrate(lambda rows, v: self.log_density(u[rows, None], v), *self._guesses(u), marks)
        if level is None:
            return panels.log_integral, panels.error, np.zeros((u.size, 1))
        table = self._within_mass(u, panels.log_integral, panels.quantiles(_log_odds(level)))
        return panels.log_integral, panels.error, table

    def _within_mass(self, u: np.ndarray, log_integral: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Draw in the outer quantiles that a panel's error has put where there is no density.

        They weigh next to nothing, but a cost or a moment can be so large there that it swamps its mean.
        """
        middle = table.shape[1] // 2

        def is_empty(rows: Any, columns: Any) -> np.ndarray:
            v = table[rows][:, columns]
            log_mass = self.log_density(u[rows, None], v) + np.log(np.abs(v - table[rows, middle, None]))
            return log_mass < log_integral[rows, None] - _EMPTY

        for end, inwards in ((0, np.arange(middle)), (-1, -1 - np.arange(middle))):
            if (rows := np.flatnonzero(is_empty(slice(None), [end]))).size:
                empty = np.logical_and.accumulate(is_empty(rows, inwards), axis=1)
                half = table[rows[:, None], np.append(inwards, middle)]
                last = np.take_along_axis(half, empty.sum(axis=1, keepdims=True), axis=1)
                table[rows[:, None], inwards] = np.where(
                    empty, last + 1e-6 * (half[:, :-1] - last), half[:, :-1]
                )
        return table


def slices_of(target: Target, density: Density, starts: Starts) -> Slices:
    """Return the quickest slices that apply."""
    if len(density.axes) == 1:
        return PointSlices(density.log_posterior)
    if conditional := target.conditional(density):
        return GammaSlices(density, conditional)
    return NumericSlices(density.log_posterior, target, starts)


def start(target: Target, axis: Axis, known: dict[str, Array], size: int) -> tuple[np.ndarray, np.ndarray]:
    """The model's guess for an axis, as coordinates, for each of so many rows."""
    value, spread = target.guess(axis.name, target.fixed | known)
    return axis.inside(value + np.zeros(size)), np.fmin(np.fmax(spread + np.zeros(size), 1e-200), 1e200)


def guesses(
    target: Target, starts: Starts, index: int, known: dict[str, Array], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and spreads from which to search one axis, by row: the model's guess, then the modes'."""
    axis = target.axes[index]
    centre, spread = start(target, axis, known, size)
    if not starts.values.size:
        return centre[:, None], spread[:, None]
    centres, spreads = (np.tile(row, (size, 1)) for row in starts.along(target.axes, index))
    return np.column_stack([centre, centres]), np.column_stack([spread, spreads])


def landmarks(target: Target, axis: Axis, extra: tuple[float, ...] = ()) -> np.ndarray:
    """The coordinates that the search along an axis must not step over."""
    factor = target.factors.get(axis.name)
    values = (*(factor.landmarks() if factor else ()), *extra)
    if not values:
        return np.empty(0)
    marks = axis.coordinate(np.array(values))
    return marks[np.isfinite(marks)]
