"""What can be asked of a posterior, whether it is exact or a set of draws."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..models.core.closed_forms import Moments
from ..models.core.quantities import Quantity
from ..models.core.target import Target
from ..models.core.verdict import exceeds, missing_moment
from ..models.numerics.backend import Values
from ..models.support.errors import PosteriorWarning
from ..models.support.time_limit import OutOfTime, time_limit

T = TypeVar("T")
_MOMENTS_SHARE = 1 / 6  # of a question's time limit, so that its quantiles are still given

# Takes the parameters at nodes, and their weights. Returns a result, the functions of the node (along a first
# axis) whose posterior means the result is computed from, and the error allowed in each of those means.
Average = Callable[[Values, np.ndarray], tuple[T, np.ndarray, np.ndarray]]


class Posterior(ABC):
    """Quantiles, probabilities and densities are on the quantity's working scale; moments are not."""

    target: Target

    @abstractmethod
    def quantiles(self, quantity: Quantity, p: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """`rough` asks for no more accuracy than a plot can show."""

    @abstractmethod
    def cdf(self, quantity: Quantity, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def pdf(self, quantity: Quantity, x: np.ndarray, *, rough: bool = False) -> np.ndarray: ...

    @abstractmethod
    def shortest_interval(self, quantity: Quantity, prob: float) -> np.ndarray:
        """The two ends of the interval that is shortest on the natural scale."""

    @abstractmethod
    def average(self, label: str, evaluate: Average[T]) -> T:
        """Evaluate on nodes that are dense enough."""

    @abstractmethod
    def points(self, count: int) -> Values:
        """Equally likely values of the parameters, as flat arrays: `count` of them, or all the draws."""

    @abstractmethod
    def finite_moments(self, quantity: Quantity, count: int) -> Moments:
        """The mean, sd and skewness, of which the first `count` exist and are wanted."""

    def meshes(self, z: np.ndarray) -> list[tuple[float, Values]]:
        """Each mode's share and its parameters at pairs of normal scores, if a smooth map gives them."""
        return []

    def moments(self, quantity: Quantity, count: int = 2) -> tuple[float, ...]:
        """The first `count` of the mean, sd and skewness. The verdict says which are infinite or unknown."""
        finite = sum(exceeds(quantity.tail_index, k) for k in range(1, count + 1))
        try:
            with time_limit(f"The mean of {quantity.label}", _MOMENTS_SHARE):
                found = self.finite_moments(quantity, finite)[:finite] if finite else ()
        except OutOfTime as error:
            warnings.warn(f"{error} Its mean and sd show as NaN.", PosteriorWarning, stacklevel=2)
            found = (np.nan,) * finite
        missing = (
            quantity.sign ** (k % 2) * missing_moment(quantity.tail_index, k)
            for k in range(finite + 1, count + 1)
        )
        return (*map(float, found), *missing)
