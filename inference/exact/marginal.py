"""The exact posterior of some of a target's parameters, with the others integrated out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.core.quantities import Quantity
from ...models.core.target import Target
from ...models.numerics.backend import Values
from ..posterior import Average, T
from .posterior import ExactPosterior


def _asked_of_whole(method: str) -> Any:
    def ask(self: "Marginal", quantity: Quantity, *given: Any, **options: Any) -> Any:
        lifted = replace(quantity, formula=lambda values: quantity.formula(self._select(values)))
        return getattr(self._whole, method)(lifted, *given, **options)

    return ask


class Marginal(ExactPosterior):
    """`select` takes the target's values from those of the whole."""

    def __init__(self, target: Target, whole: ExactPosterior, select: Callable[[Values], Values]) -> None:
        self.target, self._whole, self._select = target, whole, select
        self.engine, self.parts, self.closed_forms = whole.engine, whole.parts, {}

    quantiles = _asked_of_whole("quantiles")
    cdf = _asked_of_whole("cdf")
    pdf = _asked_of_whole("pdf")
    finite_moments = _asked_of_whole("finite_moments")
    depends_on_minor_mode = _asked_of_whole("depends_on_minor_mode")

    def average(self, label: str, evaluate: Average[T]) -> T:
        return self._whole.average(label, lambda values, weights: evaluate(self._select(values), weights))

    def log_expectation(self, label: str, tilt: Any) -> float:
        return self._whole.log_expectation(label, lambda values: tilt(self._select(values)))

    def at_scores(self, z: np.ndarray) -> Values:
        return self._select(self._whole.at_scores(z))

    def modes(self) -> list[tuple[float, Values]]:
        return [(share, self._select(values)) for share, values in self._whole.modes()]

    def meshes(self, z: np.ndarray) -> list[tuple[float, Values]]:
        return []
