"""Components that were fitted apart, as one problem whose law is that of a block diagram."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import expm1, inf, log1p
from typing import Any, Self

import numpy as np

from ..core.model import Model, Shortcuts
from ..core.problem import Problem
from ..core.verdict import TailIndexBetween, Verdict, upper_bound
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..laws.k_of_n import Block, KOfN
from ..laws.known import ZERO
from ..numerics.backend import Values
from ..observations.lives import LIVES
from ..parts.law import Arguments, Law, joined
from ..parts.predictors import Condition, Predictors, with_row_axis
from ..priors.named import OWN, Prior, PriorDensity

_MOST_ENUMERATED = 14


@dataclass(frozen=True, eq=False)
class Part:
    """A component, as its system sees it.

    Attributes
    ----------
    arguments : its law's, from the system's values.
    tail_index : that of its own "life", "moment" or "hazard" at a number, or of "renewal" for so many units.
    family : the same for parts whose parameters are dependent.
    """

    name: str
    law: Law
    arguments: Callable[[Values], Arguments]
    tail_index: Callable[[str, float], float]
    family: int


def _least_sum(block: Block, parts: Sequence[Part], indices: Sequence[float], upper: bool) -> float:
    """A bound on the tail index of `Block.life`, which is large only if enough parts are large together.

    The indices of independent parts add. Those of one family are worth at least the greatest of them.
    """
    own = np.array(indices, dtype=float)
    finite, families = np.flatnonzero(own < inf), np.array([part.family for part in parts])
    if finite.size > _MOST_ENUMERATED:
        return inf if upper else -float(block.life(list(-own)))
    large = np.zeros((own.size, 2**finite.size))
    large[finite] = np.arange(2**finite.size) >> np.arange(finite.size)[:, None] & 1
    total = np.zeros(large.shape[1])
    for rows in (families == family for family in set(families)):
        greatest = np.where(large[rows] > 0, own[rows, None], 0.0).max(axis=0)
        total += np.where(upper & (large[rows].sum(axis=0) > 1), inf, greatest)
    return float(total[block.life(list(large)) > 0].min(initial=inf))


def _verdict(law: KOfN, parts: Sequence[Part]) -> Verdict:
    """Bounds on the tail indices, from the components' own."""
    block, alone = law.block, np.eye(len(parts))

    @cache
    def each(question: str, given: float) -> list[float]:
        return [part.tail_index(question, given) for part in parts]

    def uppers(question: str, given: float) -> np.ndarray:
        """A heavy tail of negative lives would be none of the system's."""
        pairs = zip(parts, each(question, given), strict=True)
        return np.array([inf if part.law.signed else upper_bound(index) for part, index in pairs])

    def between(lower: float, upper: float) -> float:
        return TailIndexBetween(min(lower, upper), upper)

    def life(_: Condition, p: float) -> float:
        early, late = (min(-expm1(-hazard), 1 - 1e-16) for hazard in law.bracket(-log1p(-p)))
        upper = _least_sum(block, parts, list(uppers("life", early)), True)
        return between(_least_sum(block, parts, each("life", late), False), upper)

    def moment(at: Condition, k: int) -> float:
        """It is at least a multiple of a power of the median, and that of any part that suffices alone."""
        upper = uppers("moment", k)[block.life(list(alone)) > 0].min(initial=upper_bound(life(at, 0.5)) / k)
        return 0.0 if law.endless else between(_least_sum(block, parts, each("moment", k), False), upper)

    def hazard(_: Condition, t: float) -> float:
        """It is at most the sum of the units' hazards, and at least that of any that is needed."""
        needed = block.life(list(1 - alone)) < 1
        return between(min(each("hazard", t)), uppers("hazard", t)[needed].min(initial=inf))

    def renewal(_: Condition) -> float:
        families = [parts[place].family for place in block.units]
        return TailIndexBetween(min(one.tail_index("renewal", families.count(one.family)) for one in parts))

    return Verdict({}, {}, life, hazard, moment, renewal=renewal)


@dataclass(frozen=True, eq=False, kw_only=True)
class SystemProblem(Problem):
    """It answers questions, and has no parameters or density of its own."""

    block: Block
    parts: tuple[Part, ...]
    sources: tuple[Problem, ...]

    @classmethod
    def of(cls, block: Block, parts: Sequence[Part], data: LifeData, sources: Sequence[Problem] = ()) -> Self:
        """`data` have no survivors, and only label the ages. The values are those of `sources`, joined."""
        law = KOfN(block, [part.law for part in parts])
        none: Any = None
        predictors, title = (Predictors(law, {}),), "A system of components"
        model = Model("system", title, predictors, LIVES, (), (), none, none, Shortcuts(), none)
        described = model, data, (Sample(data),), Prior(OWN), _verdict(law, parts)
        return cls(
            PriorDensity({}), (), None, *described, block=block, parts=tuple(parts), sources=tuple(sources)
        )

    @property
    def marginal(self) -> None:
        return None

    @property
    def probes(self) -> Values:
        each = joined([one.probes for one in self.sources]) or {ZERO: np.zeros(1)}
        return {name: np.resize(x, max(map(np.size, each.values()))) for name, x in each.items()}

    def likely_probes(self) -> np.ndarray:
        each = [one.likely_probes() for one in self.sources] or [np.ones(1, bool)]
        return np.all([np.resize(x, max(map(len, each))) for x in each], axis=0)

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        raise ValueError(f"A system takes no {argument}=. Give each fit its own: lz.component(fit, at=...).")

    def arguments(self, values: Values, at: Condition, beside: Condition | None = None) -> Arguments:
        return joined([part.arguments(values) for part in self.parts])

    def arguments_by_row(self, values: Values, columns: Sequence[np.ndarray], sample: int = 0) -> Arguments:
        args = self.arguments(values, Condition())
        return with_row_axis(args, args)
