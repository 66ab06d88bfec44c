"""What an engine makes of one cell of a posterior. Nothing outside it asks which engine that is."""

from collections.abc import Callable, Sequence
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
IDLE_SPREAD = 0.1  # of the first entry of z when it is unused: a wider one would bend the others' posterior


class Warp(Protocol):
    """A map from standard normal z onto a part's coordinates. It turns shelves and funnels into a ball."""

    def coordinates(self, z: Array, xp: Backend) -> tuple[tuple[Array, ...], Array]:
        """The coordinates for z, whose first axis runs over them, and the log Jacobian."""

    def inverse(self, coordinates: list[Array]) -> np.ndarray:
        """The z that gives these coordinates, along a new last axis."""

    def idle_densities(self, z: Array, xp: Backend) -> list[Array]:
        """For each coordinate, a proper log density that can hold it when the model no longer does."""


class Part(Protocol):
    """One cell as a distribution of its own. Its questions are those of `Posterior`."""

    cell: Cell
    target: Target  # over the cell's axes

    def __init__(self, target: Target, cell: Cell) -> None:
        """Integrate the cell, or raise ConvergenceError."""

    @property
    def density(self) -> Density:
        """The density over the cell's axes, with large samples condensed."""

    @property
    def log_evidence(self) -> float:
        """The log of the integral of prior times likelihood, over working values."""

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
        """Whether there is a shelf, funnel or narrow ridge, where plain NUTS goes wrong quietly."""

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


def has_shelf(tails: np.ndarray) -> bool:
    """Whether a coordinate with these quantiles at `TAILS` reaches far beyond its bulk."""
    far_low, low, high, far_high = tails
    return bool(far_high - far_low > min(30, 16 * (high - low)))
