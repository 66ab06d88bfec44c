"""What the verdicts of one sample and of a regression share: a log-location-scale law's prior on sigma."""

from dataclasses import dataclass
from math import exp, inf
from typing import Any

from ..data.sample import Sample
from ..laws.lognormal import LogNormalLaw
from ..priors.factors import Factor


@dataclass(frozen=True, eq=False)
class SpreadTails:
    """`spread` is the factor on log sigma for the lognormal, and on the log shape, -log sigma, for others."""

    law: Any
    sample: Sample
    spread: Factor

    @property
    def _normal(self) -> bool:
        return isinstance(self.law, LogNormalLaw)

    @property
    def direction(self) -> int:
        """The side of `spread` on which sigma is large."""
        return 1 if self._normal else -1

    def _bound(self, side: int) -> float:
        """The greatest sigma (side 1) or shape (side -1) that the prior allows."""
        end = side * self.direction * self.spread.support[side * self.direction > 0]
        return exp(end) if end < 700 else inf
