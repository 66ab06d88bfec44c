"""A demonstration test by importance weights, for a posterior that cannot be integrated afresh.

Draws are weighted by the chance of a pass. So is a product of independent components, but it starts nearer:
units that all survive tell of each component apart, so its posterior after any number of them is a product.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...models.core.questions import Questions
from ...models.numerics.backend import Values
from ...models.support.errors import ConvergenceError
from ..exact.nodes import FIRST_POWER, SCRAMBLINGS
from ..exact.product import Product
from ..posterior import Posterior
from .demonstration import Demonstration, Pass

_EVEN = 0.4  # the share of the points that even weights are worth
_USABLE = 150  # the least number of independent points that they must be worth
_TRIALS = 16


@dataclass(eq=False)
class Reweighted(Demonstration):
    """Its posterior is a `Product`, or draws."""

    def __post_init__(self) -> None:
        self._known: dict[int, Any] = {0: self.posterior}

    def _after(self, survivors: int) -> Any:
        if survivors not in self._known:
            problem, at = self.questions.problem, self.questions.where
            each = (
                Pass(Questions(one, at=at.of(i)), self.duration, 0, survivors)
                for i, one in enumerate(problem.components.values())
            )
            self._known[survivors] = Product(problem, [one.posterior() for one in each], ())
        return self._known[survivors]

    def _weighed(self, units: int, survivors: int) -> tuple[Values, np.ndarray]:
        """Points after so many survivors, and the log weights that make them the posterior after a pass."""
        values = self._after(survivors).points(SCRAMBLINGS * 2**FIRST_POWER - 1)
        start = Pass(self.questions, self.duration, 0, survivors).log_chance(values)
        return values, np.fmax(self._pass(units).log_chance(values) - start, -np.inf)

    def _survivors(self, units: int) -> int:
        """How many tell about as much as a pass. They are too few if the weights favour low hazards."""
        apart = isinstance(self.posterior, Product) and self.questions.problem.components
        most, efficiency = max(units - self.failures, 0) if apart else 0, {}
        low, high = 0, most  # beyond that the weights would have no bound
        for _ in range(_TRIALS):
            known = [size for size in self._known if low <= size <= high and size not in efficiency]
            trial = max(known) if known else (low + high + 1) // 2 if self.failures else most
            values, logs = self._weighed(units, trial)
            weights = special.softmax(logs)
            efficiency[trial] = float(np.nan_to_num(1 / (weights**2).sum() / weights.size))
            if efficiency[trial] > _EVEN or not most:
                break
            lasts = self.questions.reliability(self.duration)(values)
            low, high = (low, trial) if (weights * lasts).sum() < lasts.mean() else (trial, high)
        if max(efficiency.values()) * weights.size < _USABLE:
            raise ConvergenceError(
                f"A test of {units:,} units that allows {self.failures:,} failures is too unlike these data "
                "to plan by reweighting. Allow fewer failures or lower the target, or fit with more "
                "draws or with a simpler model."
            )
        return max(efficiency, key=efficiency.__getitem__)

    def _near(self, units: int) -> tuple[Posterior, Pass]:
        survivors = self._survivors(units)
        return self._after(survivors), Pass(self.questions, self.duration, 0, survivors)

    def _probability(self, units: int) -> float:
        values, logs = self._weighed(units, self._survivors(units))
        return float((special.softmax(logs) * self._met(values)).sum())

    def p_pass(self, units: int) -> float:
        survivors = self._survivors(units)
        logs, survive = self._weighed(units, survivors)[1], 0.0
        if survivors:
            pairs = zip(self._after(survivors).factors, self._after(0).factors, strict=True)
            survive = sum(after.log_evidence - before.log_evidence for after, before in pairs)
        return min(float(np.exp(survive + special.logsumexp(logs)) / logs.size), 1.0)
