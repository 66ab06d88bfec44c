"""Failure modes whose likelihood does not factorise: their joint problem, and what it says of each mode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import log1p
from typing import Any, Self

import numpy as np

from ..core.model import ProblemView, Shortcuts
from ..core.problem import Problem
from ..core.quantities import Quantity
from ..core.verdict import Improper, TailIndexBetween
from ..data.life_data import LifeData
from ..numerics.backend import Array, Values
from ..observations.causes import NODES, Causes
from ..parts.law import joined, own
from ..parts.predictors import Condition
from ..priors.named import PriorDensity
from ..support.errors import ImproperPosteriorError
from ..verdicts.numerical import UNKNOWN, numerical_verdict, undecided
from .joint import competing_risks
from .straightened import Straightened


@dataclass(frozen=True, eq=False)
class _Joint(Straightened):
    def parameter(self, name: str) -> Quantity:
        place, _, inner = name.partition(":")
        return replace(super().parameter(name), label=f"{inner} of {list(self.components)[int(place)]}")

    def flat(self, fixed: Mapping[str, float]) -> Self:
        each = enumerate(self.components.values())
        return self.under(PriorDensity(joined([one.flat(own(fixed, i)).factors for i, one in each])))


class _CheckedIntervals(Shortcuts):
    def accuracy_warnings(self, problem: ProblemView, draws: Callable[[], Values]) -> list[str]:
        assert isinstance(problem, Problem)
        model, few = problem.model, {name: np.ravel(x)[:40] for name, x in draws().items()}
        finer = Causes(list(problem.components), 4 * NODES).terms(model.law, problem.samples[0])
        if np.std(model.likelihood(model.predictors, (finer,))(few) - problem.likelihood(few)) < 0.02:
            return []
        return ["A hazard changes too sharply within a failure's interval to integrate. Use a smoother law."]


def _within(label: Any, whole: Problem) -> Problem:
    """A mode, with the verdict on its own tails of the joint posterior, and nothing derived for it alone."""
    place, mode = list(whole.components).index(label), whole.components[label]
    try:
        verdict = numerical_verdict(whole, [one.name for one in whole.axes if own({one.name: 0}, place)])
    except Improper as reason:
        cause = str(reason).replace(f"{place}:", "")
        raise ImproperPosteriorError(
            f"Mode {label!r} has no posterior: {cause}. Give it a proper prior."
        ) from None

    def of_log(log: Callable[[Values], Array]) -> float:
        return verdict.of_log(lambda values: log(own(values, place)))

    def of_law(at: Condition, method: str, given: float) -> float:
        return of_log(lambda values: getattr(mode.model.law, method)(given, mode.arguments(values, at)))

    unknown = undecided(mode.model)
    seen = replace(
        verdict,
        high=unknown.high | {name: verdict.high[f"{place}:{name}"] for name in mode.model.example},
        low=unknown.low | {name: verdict.low[f"{place}:{name}"] for name in mode.model.example},
        life=lambda at, p: of_law(at, "life", -log1p(-p)),
        hazard=lambda at, t: of_law(at, "log_hazard", t),
        moment=lambda at, k: of_law(at, "moment", k),
        of_log=of_log,
    )
    return replace(mode, model=replace(mode.model, shortcuts=Shortcuts()), verdict=seen)


def dependent_risks(modes: Mapping[Any, Problem], data: LifeData) -> Problem:
    """As `competing_risks`, for modes that were fitted together.

    Their posterior is a mixture, over the possible causes, of independent ones. So a sum of their tail
    indices is still a lower bound, but no longer an upper one.
    """
    system = competing_risks(modes, data)
    summed, loosened = system.verdict, TailIndexBetween if len(modes) > 1 else lambda index: index
    verdict = replace(
        summed,
        life=lambda at, p: loosened(summed.life(at, p)),
        moment=lambda at, k: loosened(summed.moment(at, k)),
        followed=UNKNOWN.followed,
    )
    return replace(system, verdict=verdict)


def joint_problem(modes: Mapping[Any, Problem], data: LifeData) -> Problem:
    """The problem of all the modes together, from those of the failures that are surely each one's."""
    if any(one.model.groupings for one in modes.values()):
        raise ValueError(
            "Masked and interval-censored failures cannot be fitted with random effects. Write C(lot) in "
            "place of (1|lot)."
        )
    unjudged = competing_risks(modes, data)
    whole = dependent_risks({label: _within(label, unjudged) for label in modes}, data)
    return _Joint.of(replace(whole, model=replace(whole.model, shortcuts=_CheckedIntervals())))
