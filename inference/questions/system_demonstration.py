"""A demonstration test of a system of failure modes.

Units that all survive tell of each mode apart, so the posterior stays a product. A pass that allows failures
ties the modes together. It is reached by weighing the posterior after some number of survivors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.core.quantities import Questions
from ...models.numerics.backend import Values
from ...models.support.errors import ConvergenceError
from ..exact.nodes import FIRST_POWER
from ..exact.product import Product
from .demonstration import Demonstration, Pass

_EVEN, _USABLE = 0.4, 0.02  # effective numbers of points, as shares of them all
_TRIALS = 16


@dataclass(eq=False)
class SystemDemonstration(Demonstration):
    """Its `exact` posterior is the product of the modes'."""

    exact: Product

    def __post_init__(self) -> None:
        self._known = {0: self.exact}

    def _after(self, survivors: int) -> Product:
        if survivors not in self._known:
            each = (Pass(Questions(one.problem), self.duration, 0, survivors) for one in self.exact.factors)
            self._known[survivors] = Product(self.exact.problem, [one.posterior() for one in each])
        return self._known[survivors]

    def _weighed(self, units: int, survivors: int) -> tuple[Values, np.ndarray]:
        """Points after so many survivors, and the log weights that make them the posterior after a pass."""
        values = self._after(survivors).even(FIRST_POWER)
        start = Pass(self.questions, self.duration, 0, survivors).log_chance(values)
        return values, np.fmax(self._pass(units).log_chance(values) - start, -np.inf)

    def _survivors(self, units: int) -> int:
        """How many tell about as much as a pass. They are too few if the weights favour low hazards."""
        most, efficiency = max(units - self.failures, 0), {}
        low, high = 0, most  # beyond that the weights would have no bound
        for _ in range(_TRIALS):
            known = [size for size in self._known if low <= size <= high and size not in efficiency]
            trial = max(known) if known else (low + high + 1) // 2 if self.failures else most
            values, logs = self._weighed(units, trial)
            weights = special.softmax(logs)
            efficiency[trial] = float(np.nan_to_num(1 / (weights**2).sum() / weights.size))
            if efficiency[trial] > _EVEN:
                break
            lasts = self.questions.reliability(self.duration)(values)
            low, high = (low, trial) if (weights * lasts).sum() < lasts.mean() else (trial, high)
        if max(efficiency.values()) < _USABLE:
            raise ConvergenceError(
                f"A test of {units:,} units that allows {self.failures:,} failures is too unlike these data "
                "to plan for a system. Allow fewer failures, or fit all modes as one with lz.fit."
            )
        return max(efficiency, key=efficiency.__getitem__)

    def _near(self, units: int) -> tuple[Product, Pass]:
        survivors = self._survivors(units)
        return self._after(survivors), Pass(self.questions, self.duration, 0, survivors)

    def _probability(self, units: int) -> float:
        values, logs = self._weighed(units, self._survivors(units))
        return float((special.softmax(logs) * self._met(values)).sum())

    def _p_pass(self, units: int) -> float:
        survivors = self._survivors(units)
        pairs = zip(self._after(survivors).factors, self.exact.factors, strict=True)
        logs = self._weighed(units, survivors)[1]
        survive = sum(after.log_evidence - before.log_evidence for after, before in pairs)
        return min(float(np.exp(survive + special.logsumexp(logs)) / logs.size), 1.0)
