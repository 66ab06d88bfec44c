"""A user's own distribution as a factor of the prior, with its tails examined numerically."""

from dataclasses import dataclass
from math import inf, log
from typing import Any

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend
from ..support.threads import cached_property
from .distributions import Between, Distribution, Opaque
from .factors import Factor, Fixed, gamma_kernel, inverse_gamma_kernel, normal_kernel

Belief = float | Between | Distribution | Opaque

_EDGE = 230.0  # log 1e100: libraries' densities are sound inside, and a power law continues them outside


def own_factor(name: str, belief: Belief, positive: bool) -> Factor:
    """Return the factor for what a user believes about one parameter."""
    if isinstance(belief, float):
        if not (0 if positive else -inf) < belief < inf:
            allowed = "positive and finite" if positive else "finite"
            raise ValueError(f"{name} cannot be fixed at {belief:g}: it must be {allowed}.")
        return Fixed(log(belief) if positive else belief)
    if isinstance(belief, Between):
        if positive and belief.lower <= 0:
            raise ValueError(f"{name} is positive, so the lower end of {belief} must be above zero.")
        return normal_kernel(*belief.normal(log if positive else float))
    if isinstance(belief, Distribution):
        if belief.family == ("LogNormal" if positive else "Normal"):
            return normal_kernel(*belief.values)
        if positive and belief.family == "Exponential":
            return gamma_kernel(1.0, *belief.values)
        if positive and belief.family in ("Gamma", "InverseGamma"):
            return (gamma_kernel if belief.family == "Gamma" else inverse_gamma_kernel)(*belief.values)
    else:
        belief.require_faithful(name, positive)
    if positive and belief.support[1] <= 0:
        raise ValueError(f"{name} is positive, but its prior {belief} allows no positive value.")
    factor = OwnFactor(belief, positive)
    factor.require_resolvable(name)
    return factor


@dataclass(frozen=True)
class OwnFactor(Factor):
    """A proper distribution from a library, cut to the parameter's range."""

    source: Distribution | Opaque
    positive: bool

    @property
    def truncated(self) -> bool:
        """Whether the distribution reaches below zero, where the parameter cannot go."""
        return self.positive and self.source.support[0] < 0

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.source.support
        return (log(low) if low > 0 else -inf, log(high)) if self.positive else (low, high)

    @cached_property
    def _interior(self) -> tuple[float, float]:
        """The support less a rounding error, so that a bound is never evaluated from outside."""
        low, high = self.source.support
        margins = [2e-15 * abs(end) if 0 < abs(end) < inf else 1e-300 for end in (low, high)]
        return max(low + margins[0], -1e300), min(high - margins[1], 1e300)

    def require_resolvable(self, name: str) -> None:
        """Refuse a density that piles up so close to a bound that doubles cannot separate the two."""
        for end in self.source.support:
            reached = 0 < (end if self.positive else abs(end)) < inf
            if reached and (np.abs(self.source.sample - end) < 1e-13 * abs(end)).any():
                raise ValueError(
                    f"The prior for {name} has a spike at {end:g} too sharp to compute with. "
                    "Use a smoother distribution, or fix the parameter with a number."
                )

    def _log_pdf(self, x: Array, xp: Backend) -> Array:
        x = xp.minimum(xp.maximum(x, self._interior[0]), self._interior[1])
        if xp is NUMPY:
            with np.errstate(all="ignore"):
                return self.source.log_pdf(x)
        import pymc as pm
        from pytensor.graph import graph_replace

        # To derive a density PyMC may clone its argument, which would disconnect it from the model.
        stand_in = x.type()
        return graph_replace(pm.logp(self.source.pymc(), stand_in), {stand_in: x}, strict=False)

    def _inside(self, w: Array, xp: Backend = NUMPY) -> Array:
        return self._log_pdf(xp.exp(w), xp) + w if self.positive else self._log_pdf(w, xp)

    @cached_property
    def _edge_slopes(self) -> tuple[float, float]:
        low, high = (self._fall(side * (_EDGE - 30), side * _EDGE) / 30 for side in (-1, 1))
        return float(f"{min(low, 1e6):.9g}"), float(f"{min(high, 1e6):.9g}")  # rounded as `power` is

    def log_density(self, w: Array, xp: Backend) -> Array:
        if not self.positive:
            return self._inside(w, xp)
        floored = xp.maximum(w, -_EDGE)
        clipped = xp.minimum(floored, _EDGE)
        low, high = self._edge_slopes
        return self._inside(clipped, xp) - low * (floored - w) - high * (floored - clipped)

    def _fall(self, near: float, far: float) -> float:
        """How much lower the log density is at the working value `far` than at `near`."""
        # The Jacobian is added last, or a hugely negative log density would round it away.
        first, second = self._log_pdf(np.exp([near, far]) if self.positive else np.array([near, far]), NUMPY)
        log_jacobian = near - far if self.positive else 0.0
        return float(first - second) + log_jacobian if second > -inf else inf

    def _limit(self, side: float, near: float, far: float) -> float:
        """The limit of a sequence seen at two far points: it settles, grows without end, or vanishes."""
        if abs(self.support[side > 0]) < inf or far == inf or far > 1.05 * near > 0:
            return inf
        return 0.0 if far < 0.5 * near else float(f"{far:.9g}")

    def power(self, side: int) -> float:
        starts = (100.0, 170.0) if self.positive else (1e20, 1e40)
        return self._limit(side, *(self._fall(side * w, side * w * 1.3) / (0.3 * w) for w in starts))

    def decay(self, exponent: float) -> float:
        side, size = (1 if exponent > 0 else -1), abs(exponent)
        rates = (self._fall(side * (w - 30), side * w) / np.exp(size * w) for w in (80.0, 110.0))
        return self._limit(side, *rates)

    def index(self, side: int) -> float:
        if self.positive:
            return inf
        slopes = (self._fall(side * w, side * w * 1e10) / log(1e10) for w in (1e30, 1e50))
        return self._limit(side, *slopes) - 1

    def log_power(self, side: int) -> float:
        near, far = (100.0, 200.0) if self.positive else (1e4, 1e6)
        excess = self.power(side) * (far - near) - self._fall(side * near, side * far)
        return round(excess / log(far / near), 2)

    def edge_power(self, side: int) -> float:
        end = self.support[side > 0]
        if abs(end) == inf:
            return 0.0
        return round(self._fall(end - side * 1e-6, end - side * 1e-9) / log(1e3), 2)

    def drift(self) -> float:
        if not isinstance(self.source, Distribution) or not self.source.family.endswith("Normal"):
            return inf
        return self.source.parameters.get("mu", 0.0) / self.source.parameters["sigma"] ** 2

    @cached_property
    def sample(self) -> np.ndarray:
        draws = self.source.sample
        return np.sort(np.log(draws[draws > 0]) if self.positive else draws)

    def landmarks(self) -> tuple[float, ...]:
        # Only a distribution outside the table can have several modes.
        if isinstance(self.source, Distribution) or not self.sample.size:
            return ()
        return tuple(np.quantile(self.sample, np.linspace(0.01, 0.99, 15), method="nearest"))

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        draws = self.source.draw(rng, size)
        if not self.positive:
            return draws
        for _ in range(1000):
            outside = draws <= 0
            if not outside.any():
                return np.log(draws)
            draws[outside] = self.source.draw(rng, int(outside.sum()))
        raise ValueError(f"The prior {self.source} has too little mass above zero to draw from.")

    def distribution(self, positive: bool) -> Any:
        return None if self.truncated else self.source.pymc()
