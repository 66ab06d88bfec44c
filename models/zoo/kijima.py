"""Kijima's (1989) two models of imperfect repair, in which each gap between failures is a Weibull life."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..assembly.entry import ZooEntry
from ..core.model import Samples
from ..data.life_data import LifeData
from ..laws.restored import Restored
from ..laws.weibull import WeibullLaw
from ..observations.imperfect_repairs import ImperfectRepairs
from ..observations.periods import systems
from ..priors.factors import UnitUniform
from ..support.errors import DataError
from .bases.shape_scale import weak_prior
from .power_law_process import one_system_notes

_MOST_FAILURES = 2000  # of one system, whose past costs their square


class Kijima1(ZooEntry):
    name = "kijima1"
    title = "Kijima I: a repair undoes some of the ageing since the repair before it"
    rank = 1001
    law = Restored(WeibullLaw())
    observation = ImperfectRepairs(1)
    priors = (weak_prior(0.2, 10, " and in q", q=UnitUniform()),)

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        sample = self.observation.sample(data)
        if (tied := sample.data.upper[sample.data.upper == sample.data.entry]).size:
            raise DataError(
                f"A system failed twice at the age {tied[0]:g}. Under {self.name} a gap of zero makes the "
                "likelihood unbounded. Count the two as one failure, or use power_law_process."
            )
        if np.bincount(systems(sample.data), sample.data.event).max() > _MOST_FAILURES:
            raise DataError(
                f"{self.name} takes {_MOST_FAILURES:,} failures of a system. Use power_law_process."
            )
        return (sample,)

    def notes(self, problem: Any, posterior: Any) -> list[str]:
        return one_system_notes(problem.data)


class Kijima2(Kijima1):
    name = "kijima2"
    title = "Kijima II: a repair undoes some of all the ageing since new"
    observation = ImperfectRepairs(2)
