"""The posterior at fixed values of its first coordinate: each slice's mass and quantiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from math import lgamma, log
from typing import Protocol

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
        table = np.zeros((u.size, 1)) if level is None else panels.quantiles(_log_odds(level))
        return panels.log_integral, panels.error, table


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
