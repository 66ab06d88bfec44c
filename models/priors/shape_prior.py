"""An objective prior on a shape whose Fisher information has a closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..numerics.backend import Array, Backend
from .factors import Factor


@dataclass(frozen=True)
class ShapePrior(Factor):
    """exp(slope w) times a factor that tends to a constant at both ends, whose log `formula` gives."""

    formula: Callable[[Array, Backend], Array]
    slope: float = 0.0

    def log_density(self, w: Array, xp: Backend) -> Array:
        return self.slope * w + self.formula(xp.minimum(xp.maximum(xp.asarray(w), -40.0), 40.0), xp)

    @property
    def support(self) -> tuple[float, float]:
        return -inf, inf

    def power(self, side: int) -> float:
        return -side * self.slope

    def decay(self, exponent: float) -> float:
        return 0.0

    def index(self, side: int) -> float:
        return inf if self.power(side) > 0 else -1.0
