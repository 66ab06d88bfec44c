"""The posterior density in unbounded coordinates: what quadrature integrates and NUTS samples."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import log

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..priors.factors import FAR, Factor
from ..priors.named import PriorDensity
from .likelihood import Likelihood
from .reparameterisation import Reparameterisation

CENTRED = "#centred "  # starts the name of an axis that stands in for a coefficient
ORDER = "#ratio of medians "  # starts the name of an axis that orders two components of a mixture


@dataclass(frozen=True)
class Axis:
    """A map from the real line onto one working value's range. Away from a bound it is linear.

    Attributes
    ----------
    corners : the working values at which the density is not smooth.
    linear : whether the working value is the quantity itself, rather than its log.
    """

    name: str
    low: float = -FAR
    high: float = FAR
    unit: float = 1.0
    corners: np.ndarray = field(default_factory=lambda: np.empty(0), compare=False)
    linear: bool = False

    @property
    def label(self) -> str:
        """Its name in a message."""
        return self.name.removeprefix(CENTRED).removeprefix("#")

    @classmethod
    def over(
        cls, name: str, factor: Factor, unit: float = 1.0, top: float = FAR, *, linear: bool = False
    ) -> Axis:
        """The axis that covers a factor's support, up to the top of the parameter's domain."""
        low, high = factor.support
        if low >= top:
            raise ValueError(f"The prior for {name} allows no value that it can take.")
        return cls(name, max(low / unit, -FAR), min(high / unit, top, FAR), unit, linear=linear)

    def _bounded(self, u: Array, xp: Backend) -> tuple[Array, Array]:
        if isinstance(self.low, float) and self.low == -FAR and self.high == FAR:
            return u, 0.0
        rise, fall = xp.softplus(self.low - u), xp.softplus(u - self.high)
        # Past the top, the gap is computed by itself, so that a fraction near 1 keeps its digits.
        w = xp.where(u > self.high, self.high - xp.softplus(self.high - u), u - fall) + rise
        return (np.clip(w, self.low, self.high) if xp is NUMPY else w), -rise - fall

    def _unbounded(self, w: Array) -> Array:
        w = np.clip(w, self.low, self.high)
        return w + NUMPY.log1mexp(self.low - w) - NUMPY.log1mexp(w - self.high)

    def value(self, u: Array, xp: Backend) -> tuple[Array, Array]:
        """Return the working value, and the log of its derivative up to a constant."""
        w, log_slope = self._bounded(u, xp)
        return w * self.unit, log_slope

    def coordinate(self, value: Array) -> Array:
        """The inverse of `value`; infinite at a bound and beyond it."""
        return self._unbounded(value / self.unit)

    def within(self, start: float, end: float) -> Axis:
        """The axis over the part of this one that lies between two coordinates."""
        low = self.low if start == -np.inf else float(self._bounded(start, NUMPY)[0])
        high = self.high if end == np.inf else float(self._bounded(end, NUMPY)[0])
        return replace(self, low=low, high=high)

    def inside(self, value: Array) -> np.ndarray:
        """The coordinate of a working value, or of a point by the nearer bound if it lies outside."""
        centre = self.coordinate(value)
        nearest = np.where(centre > 0, self.high, self.low)
        return np.where(np.isfinite(centre), centre, np.where(np.abs(nearest) < FAR, nearest, 0.0))

    @property
    def log_constant(self) -> float:
        """What `value` leaves out of the log of its derivative."""
        return log(self.unit) + float(NUMPY.log1mexp(self.low - self.high))

    @property
    def range(self) -> tuple[float, float]:
        """Bounds on the working value."""
        low, high = (end * self.unit if abs(end) < FAR else end * np.inf for end in (self.low, self.high))
        return low, high


@dataclass(frozen=True)
class GapAxis(Axis):
    """An axis for a value that lies below `top`. Its coordinate is the log of the gap."""

    top: float = 0.0

    @classmethod
    def between(cls, name: str, bottom: float, top: float) -> GapAxis:
        return cls(name, high=min(log(top - bottom), FAR), top=float(top))

    def value(self, u: Array, xp: Backend) -> tuple[Array, Array]:
        log_gap, log_slope = self._bounded(u, xp)
        # Past the range of doubles the density stays level, so any mass out there fails to converge.
        log_gap = xp.minimum(log_gap, 650.0)
        # The gap never rounds to nothing, where a likelihood can be unbounded.
        return self.top - (xp.exp(log_gap) + 2e-16 * abs(self.top)), log_slope + log_gap

    def coordinate(self, value: Array) -> Array:
        return self._unbounded(np.log(np.maximum(self.top - value, 0.0)))

    @property
    def range(self) -> tuple[float, float]:
        return self.top - (np.exp(self.high) if self.high < FAR else np.inf), self.top


@dataclass(frozen=True, eq=False)
class Density:
    """An unnormalised posterior over its axes, of which the first is shape-like."""

    likelihood: Likelihood
    prior: PriorDensity
    axes: tuple[Axis, ...]
    fixed: dict[str, float]
    reparameterisation: Reparameterisation | None

    def complete(self, free: Values, xp: Backend = NUMPY) -> Values:
        """Add the fixed and the derived parameters to the axes' values."""
        values = self.fixed | free
        return values | self.reparameterisation.derive(values, xp) if self.reparameterisation else values

    def unpack(self, coordinates: tuple[Array, ...], xp: Backend) -> tuple[Values, Array]:
        """Every parameter's working value, and the log Jacobian of the axes."""
        free, log_jacobian = {}, 0.0
        for axis, coordinate in zip(self.axes, coordinates, strict=False):
            free[axis.name], log_slope = axis.value(coordinate, xp)
            log_jacobian = log_jacobian + log_slope
        values, maps = self.complete(free, xp), self.reparameterisation
        return values, log_jacobian + maps.log_volume(values, xp) if maps else log_jacobian

    def values(self, *coordinates: Array) -> Values:
        """Every parameter's working value at these coordinates."""
        return self.unpack(coordinates, NUMPY)[0]

    def log_prior_parts(self, values: Values, xp: Backend) -> Values:
        """The log prior in working values, by factor."""
        return self.prior.log_parts(values, xp)

    def values_and_log_prior(self, coordinates: tuple[Array, ...], xp: Backend) -> tuple[Values, Array]:
        """The working values, and the log prior as a density in the coordinates."""
        values, log_jacobian = self.unpack(coordinates, xp)
        return values, log_jacobian + sum(self.log_prior_parts(values, xp).values())

    def log_posterior(self, *coordinates: Array) -> np.ndarray:
        """The log density in the coordinates; -inf wherever it is beyond doubles."""
        values, log_prior = self.values_and_log_prior(coordinates, NUMPY)
        total = log_prior + self.likelihood(values)
        return np.where(total < np.inf, total, -np.inf)
