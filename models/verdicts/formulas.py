"""The shortcuts of a log-location-scale law under a formula on its time scale."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from ..core.model import Known, Oracle, Samples, Shortcuts
from ..core.verdict import Verdict
from ..data.sample import Sample
from ..predictors.design import Design
from ..priors.factors import Factor, Fixed, Kernel
from ..priors.named import PriorDensity
from .pooled import PooledTails
from .regression import RegressionTails

_FEW_LOTS = 4


@dataclass(frozen=True, eq=False)
class RegressionShortcuts(Shortcuts):
    """`spread` and `sd` name the law's shape or sigma, and the sd of the effects, where there are such."""

    law: Any
    design: Design
    spread: str | None
    sd: str | None

    def _tails(self, sample: Sample, factors: dict[str, Factor]) -> RegressionTails:
        spread, direction = (
            factors[self.spread] if self.spread else Fixed(0.0),
            1 if self.spread == "sigma" else -1,
        )
        parts = self.law, self.design, sample, spread, direction, tuple(factors[n] for n in self.design.names)
        return PooledTails(*parts, factors[self.sd]) if self.sd else RegressionTails(*parts)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict:
        tails, weights = self._tails(samples[0], prior.factors), self.design.weights
        tails.require_proper()
        high = {name: tails.coefficient(index) for index, name in enumerate(self.design.names)}
        low, remote = dict.fromkeys(high, 0.0), not isinstance(tails.spread, Fixed)
        if self.spread:
            ends = (tails.wide, tails.narrow) if tails.direction > 0 else (tails.narrow, tails.wide)
            high[self.spread], low[self.spread] = ends
        if self.sd and isinstance(tails, PooledTails):
            high[self.sd], low[self.sd] = tails.scattered, tails.alike
            remote |= tails.between.support[1] == inf
        return Verdict(
            high,
            low,
            lambda at, p: tails.life(weights(at), p),
            lambda at, t: tails.hazard(weights(at), t),
            lambda at, k: tails.moment(weights(at), k),
            remote=remote,
            acceleration=lambda use, test: tails.exponential(weights(use) - weights(test)),
            renewal=lambda at: tails.renewal(weights(at)),
        )

    def why_no_maximum(self, samples: Samples, fixed: dict[str, float]) -> str | None:
        names = filter(None, (*self.design.names, self.spread, self.sd))
        tails = self._tails(samples[0], {n: Fixed(fixed[n]) if n in fixed else Kernel() for n in names})
        reason = tails.unbounded(np.array([name not in fixed for name in self.design.names]))
        if reason or self.spread in (None, *fixed):
            return reason
        if tails.scatter_free() is not None:
            return "the formula can fit every row with no scatter"
        absorbed = isinstance(tails, PooledTails) and tails.absorbed() is not None
        return "the effects can fit every row with no scatter" if absorbed else None

    def notes(self, problem: Known, oracle: Oracle) -> list[str]:
        count, name = len(self.design.lots), self.design.formula.grouping
        if not self.sd or count > _FEW_LOTS or self.sd in problem.fixed:
            return []
        return [f"With only {count} levels of {name}, {self.sd} and answers for a new one lean on its prior."]
