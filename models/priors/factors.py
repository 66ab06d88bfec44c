"""Factors of a prior density, and the facts about their tails that verdicts need.

A factor is a density in the working value w of one parameter: log x where x is positive, else x.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log
from typing import Any

import numpy as np

from ..numerics.backend import Array, Backend, Values
from ..support.threads import cached_property

FAR = 1e300  # stands for "no bound" where an infinity would make a gradient NaN


class Factor(ABC):
    """The prior of one parameter."""

    @abstractmethod
    def log_density(self, w: Array, xp: Backend) -> Array:
        """Log density in w, up to a constant."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """Bounds on w."""

    @abstractmethod
    def power(self, side: int) -> float:
        """The p for which the density falls like exp(-p |w|) on the side -1 or +1."""

    @abstractmethod
    def decay(self, exponent: float) -> float:
        """The limit of -log(density) / x**exponent as x**exponent grows."""

    def index(self, side: int) -> float:
        """The tail index of |w| on the side -1 or +1, which is -1 where the density is flat."""
        return inf if self.power(side) > 0 else -1.0

    # The next three are the slower factors that decide a moment which lies exactly at a tail index.
    def log_power(self, side: int) -> float:
        """The g for which the density falls like |w|**g exp(-power |w|)."""
        return 0.0

    def edge_power(self, side: int) -> float:
        """The q for which the density at a bound is like the distance to it, to the power q."""
        return 0.0

    def drift(self) -> float:
        """The m for which the density of x falls like exp(m x - r x**2); infinite for other tails."""
        return inf

    @property
    def proper(self) -> bool:
        """Whether the factor has finite mass."""
        return all(self.power(side) > 0 or self.index(side) > 0 for side in (-1, 1))

    @property
    def informative(self) -> bool:
        """Whether the factor can pull against the data, and so make a second mode."""
        return self.proper or any(0 < self.decay(side) < inf for side in (-1, 1))

    def landmarks(self) -> tuple[float, ...]:
        """Values of w that a search for the posterior's mass must not step over."""
        return ()

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw w from a proper factor."""
        raise ValueError("An improper prior has no draws.")

    @cached_property
    def sample(self) -> np.ndarray:
        """Sorted draws of w that are the same every time; none if the factor is improper."""
        return np.sort(self.draw(np.random.default_rng(0), 4000)) if self.proper else np.empty(0)

    def distribution(self, positive: bool) -> Any:
        """The PyMC distribution of x that equals this factor, or None."""
        return None


class Coupling(ABC):
    """A factor that ties parameters together."""

    @abstractmethod
    def log_density(self, values: Values, xp: Backend) -> Array:
        """Log density, up to a constant."""

    def condensed(self, fineness: int) -> "Coupling":
        """A quicker stand-in, if it holds a large sample, or else itself."""
        return self


@dataclass(frozen=True)
class Kernel(Factor):
    """exp(slope w - rate exp(direction w) - precision (w - centre)^2 / 2) for low < w < high.

    Powers, gammas, inverse gammas and (log)normals are all of this form, so that one compiled sampler
    serves them all. A factor uses the rate or the precision, never both.
    """

    slope: float = 0.0
    rate: float = 0.0
    direction: float = 1.0
    precision: float = 0.0
    centre: float = 0.0
    low: float = -FAR
    high: float = FAR

    def log_density(self, w: Array, xp: Backend) -> Array:
        if isinstance(self.rate, float) and not self.rate and not self.precision:
            return self.slope * w
        gaussian = self.precision * (w - self.centre) ** 2 / 2
        return self.slope * w - self.rate * xp.capped_exp(self.direction * w) - gaussian

    @property
    def support(self) -> tuple[float, float]:
        return (self.low if self.low > -FAR else -inf, self.high if self.high < FAR else inf)

    def _ends(self, side: float) -> bool:
        return abs(self.support[side > 0]) < inf

    def power(self, side: int) -> float:
        vanishes = self._ends(side) or self.precision or (self.rate and side == self.direction)
        return inf if vanishes else -side * self.slope

    def decay(self, exponent: float) -> float:
        if self._ends(exponent):
            return inf
        reach = exponent * self.direction
        if not self.rate or reach < 0 or reach > 1:
            return 0.0
        return self.rate if reach == 1 else inf

    def conjugate(self, direction: float) -> bool:
        """Whether this is a gamma kernel, proper or not, in x**direction."""
        plain = not self.precision and self.support == (-inf, inf)
        return plain and (not self.rate or self.direction == direction)

    def landmarks(self) -> tuple[float, ...]:
        return (-1 / self.slope,) if 0 < abs(self.slope) < 1e-3 else ()

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if self.precision:
            return rng.normal(self.centre, self.precision**-0.5, size)
        return self.direction * (log_gamma_draws(self.slope * self.direction, rng, size) - log(self.rate))

    def distribution(self, positive: bool) -> Any:
        import pymc as pm

        if not self.proper or self.support != (-inf, inf):
            return None
        if self.precision:
            law = pm.LogNormal if positive else pm.Normal
            return law.dist(np.float64(self.centre), np.float64(self.precision**-0.5))
        law = pm.Gamma if self.direction > 0 else pm.InverseGamma
        return law.dist(np.float64(self.slope * self.direction), np.float64(self.rate))


@dataclass(frozen=True)
class UnitUniform(Kernel):
    """Uniform between 0 and 1."""

    slope: float = 1.0
    high: float = 0.0

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return -rng.standard_exponential(size)


class Unstated(Kernel):
    """Holds the place of a parameter whose prior is stated on the coefficients of its formula."""


@dataclass(frozen=True)
class Fixed(Factor):
    """A parameter held at one value."""

    value: float

    def log_density(self, w: Array, xp: Backend) -> Array:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def power(self, side: int) -> float:
        return inf

    def decay(self, exponent: float) -> float:
        return inf

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return np.full(size, self.value)


def gamma_kernel(shape: float, rate: float) -> Kernel:
    """Gamma(shape, rate) on x. Zeros give its improper limits."""
    return Kernel(slope=float(shape), rate=float(rate))


def inverse_gamma_kernel(shape: float, scale: float) -> Kernel:
    """InverseGamma(shape, scale) on x. Zeros give its improper limits."""
    return Kernel(slope=-float(shape), rate=float(scale), direction=-1.0)


def normal_kernel(centre: float, sd: float) -> Kernel:
    """Normal on w, which is lognormal on a positive x."""
    return Kernel(precision=float(sd) ** -2, centre=float(centre))


def grid_draws(
    log_density: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator, size: int
) -> np.ndarray:
    """Draws from a density on the real line, by its distribution function on a fine grid."""
    edges = np.sinh(np.linspace(-16, 16, 32001))
    with np.errstate(all="ignore"):
        logs = np.fmax(log_density((edges[1:] + edges[:-1]) / 2), -inf)
    mass = np.append(0.0, np.cumsum(np.exp(logs - logs.max()) * np.diff(edges)))
    return np.interp(rng.random(size) * mass[-1], mass, edges)


def log_gamma_draws(shape: float, rng: np.random.Generator, size: int) -> np.ndarray:
    """Logs of gamma draws, by G(a) = G(a + 1) U^(1/a) (Stuart, 1962), since the draws can underflow."""
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape
