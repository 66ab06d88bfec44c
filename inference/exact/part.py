"""The interface that quadrature and quasi-Monte Carlo share: the posterior restricted to one mode's cell."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ...models.core.closed_forms import Moments
from ...models.core.density import Density
from ...models.core.quantities import Quantity
from ...models.core.target import Target
from ...models.numerics.backend import Array, Backend, Values
from ..posterior import Average, T
from .modes import Cell

Tilt = Callable[[Values], Array]

FINENESSES = (1, 4, 16, 256, 2**40)  # of a condensed likelihood, in the order in which they are tried
TAILS = np.array([-9.0, -1.1, 1.1, 9.0])  # log odds of the far tails and the quartiles
IDLE_SPREAD = 0.1  # the sd of z[0] when pm.do leaves it unused: a wider one would distort the other entries


class Warp(Protocol):
    """A transport map from z to a part's coordinates, under which z is nearly a standard normal."""

    def coordinates(self, z: Array, xp: Backend) -> tuple[tuple[Array, ...], Array]:
        """The coordinates for z, whose first axis runs over them, and the log Jacobian."""

    def inverse(self, coordinates: list[Array]) -> np.ndarray:
        """The z that gives these coordinates, along a new last axis."""

    def idle_densities(self, z: Array, xp: Backend) -> list[Array]:
        """For each coordinate, a proper log density that keeps z proper if pm.do fixes that coordinate."""


class Part(Protocol):
    """One cell as a distribution of its own, with the methods of `Posterior`."""

    cell: Cell
    whole: Target  # over every cell
    target: Target  # over the cell's axes
    density: Density  # over the cell's axes, with large samples condensed
    log_evidence: float  # the log of the integral of prior times likelihood, over working values
    beside: float  # the same over the cells that were integrated before it

    def __init__(self, target: Target, cell: Cell, beside: float = -np.inf) -> None:
        """Integrate the cell with the coarsest condensed likelihood that agrees with the full one."""
        self.cell, self.whole, self.beside = cell, target, beside
        self.target = target if cell.axes == target.axes else replace(target, axes=cell.axes)
        for density in map(target.condensed, FINENESSES):
            self.density = density if cell.axes == density.axes else replace(density, axes=cell.axes)
            self.log_evidence = self._integrate() + sum(axis.log_constant for axis in cell.axes)
            if density is target.density or self._agrees_with(target.density):
                break

    def _integrate(self) -> float:
        """Return the log of the integral of `density`, or raise ConvergenceError."""

    def _agrees_with(self, full: Density) -> bool:
        """Whether the condensed likelihood matches the full one across the posterior."""

    @property
    def error(self) -> float:
        """The estimated error, which `describe` puts into words."""

    @property
    def effective_points(self) -> float:
        """How many independent draws a rough answer is worth at least."""

    @property
    def middle(self) -> Values:
        """Typical values of the parameters."""

    @property
    def warp(self) -> Warp: ...

    @property
    def hard(self) -> bool:
        """Whether there is a long flat tail, a funnel or a narrow ridge, which can bias plain NUTS."""

    @staticmethod
    def describe(error: float) -> str: ...

    @staticmethod
    def average(label: str, parts: Sequence[Any], shares: np.ndarray, evaluate: Average[T]) -> T:
        """Evaluate on the nodes of several of this engine's parts at once."""

    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray: ...

    def cdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray: ...

    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray: ...

    def moments(self, quantity: Quantity, count: int) -> Moments:
        """The mean, sd and skewness, of which the first `count` exist."""

    def log_expectation(self, label: str, tilt: Tilt, remote: bool = False) -> float:
        """log E exp(tilt), or NaN with a warning if that does not converge."""

    def at_scores(self, z: np.ndarray) -> Values:
        """Parameters that follow the posterior if the two rows of z are standard normal."""


def same_shape(whole: Density, condensed: Density, values: Values, allowed: float = 1e-5) -> bool:
    """Whether the two log likelihoods agree at these values."""
    full = whole.likelihood(values)
    return bool(np.abs(full - condensed.likelihood(values)).max() < allowed + 1e-14 * np.abs(full).max())


def has_long_tail(tails: np.ndarray) -> bool:
    """Whether a coordinate with these quantiles at `TAILS` reaches far beyond its bulk."""
    far_low, low, high, far_high = tails
    return bool(far_high - far_low > min(30, 16 * (high - low)))
