"""What engines and questions may ask of a likelihood with random effects.

The effects are integrated out. One more axis, a standard normal score, makes any one lot's effect a function
of the axes: its conditional quantile at that score. NUTS draws the effects themselves, and then they are
among the values.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..data.sample import Sample
from ..numerics.backend import Array, Backend, Values
from .likelihood import Likelihood

SCORE, _EFFECT = "#score", "#effect"


def is_score(name: str) -> bool:
    """Whether an axis is the normal score of an effect, integrated or sampled."""
    return name == SCORE or name.startswith("#z(")


def effect_key(lot: int) -> str:
    """Where a sampled effect stands among the values."""
    return f"{_EFFECT} {lot}"


def by_key(effects: np.ndarray) -> Values:
    """Effects along a last axis, as they stand among the values."""
    return {effect_key(lot): effects[..., lot] for lot in range(effects.shape[-1])}


def packed(values: Values) -> Values:
    """The values with any sampled effects as one array, along its last axis."""
    effects = [name for name in values if name.startswith(f"{_EFFECT} ")]
    rest = {name: value for name, value in values.items() if not name.startswith(f"{_EFFECT} ")}
    return rest | {_EFFECT: np.stack([values[name] for name in effects], axis=-1)} if effects else rest


def unpacked(values: Values) -> Values:
    """The inverse of `packed`."""
    rest = {name: value for name, value in values.items() if name != _EFFECT}
    return rest | by_key(values[_EFFECT]) if _EFFECT in values else rest


class Transport(Protocol):
    """A map from standard normal z onto the effects, given the parameters. The last axis is the lot's."""

    @property
    def size(self) -> Any: ...

    def at(self, values: Values, z: Array, xp: Backend) -> tuple[Array, Array]:
        """The effects, and the log density that their Normal law gives each z, up to a constant."""

    def inverse(self, values: Values, effects: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class MarginalLikelihood(Likelihood, ABC):
    """A likelihood with the effects of a grouping's lots integrated out, times the density of the score."""

    grouping: str
    labels: list[Any]

    @abstractmethod
    def effect(self, values: Values, lot: int | None) -> Array:
        """One lot's effect, or a new lot's. Two of them have the right marginals but are not independent."""

    @abstractmethod
    def effects(self, values: Values, lots: np.ndarray | None = None) -> np.ndarray:
        """A joint draw of these lots' effects, by default of all, along a new last axis."""

    @abstractmethod
    def quantiles(self, values: Values, lots: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """These lots' effects at normal scores, given the parameters. The last axis runs over the lots."""

    @abstractmethod
    def scores_at(self, values: Values, lots: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """The inverse of `quantiles`."""

    @abstractmethod
    def unpooled(self, values: Values, scores: np.ndarray) -> np.ndarray:
        """Every lot's effect under a flat prior, at flat arrays of values and scores. NaN if unbounded."""

    @abstractmethod
    def scores(self, values: Values) -> np.ndarray:
        """The normal score of each sampled effect, given the parameters."""

    @abstractmethod
    def left_out(self, values: Values, sample: Sample, units: list[np.ndarray]) -> np.ndarray:
        """The log density of one unit of each set of rows, given the parameters and the rest of its lot."""

    @abstractmethod
    def transport(self, values: Values) -> Transport:
        """A map under which NUTS meets no funnel, fitted at flat arrays of typical values."""
