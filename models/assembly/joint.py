"""Several modes' problems as one, of which the usual questions can be asked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from math import expm1, inf, log1p
from typing import Literal

import numpy as np

from ..core.law import Arguments
from ..core.model import Model
from ..core.problem import Problem
from ..core.quantities import PROBABILITY, Quantity, Questions
from ..core.verdict import OrderBetween, Verdict, least, upper_bound
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..laws.series import FirstFailure, joined, own
from ..numerics.backend import Values
from ..priors.named import OWN, Prior, PriorDensity

_SPLITS = 64
Rule = Literal["sum", "product", "least"]


class SystemModel(Model):
    """The parameters stay with the modes, so it lists none."""

    name, title, parameters, priors = (
        "system",
        "Failure-mode: a unit fails with the first of its modes",
        (),
        (),
    )
    law: FirstFailure

    def __init__(self, modes: Sequence[Problem]) -> None:
        self.modes = tuple(modes)
        self.law = FirstFailure([mode.model.law for mode in modes])

    def arguments(self, values: Values) -> tuple[Arguments, ...]:
        return (joined([mode.model.arguments(own(values, i))[0] for i, mode in enumerate(self.modes)]),)


def _life_order(verdicts: Sequence[Verdict], p: float, bound: Callable[[float], float]) -> float:
    """The system outlasts an age if its hazard can be split so that every mode does, on its own part.

    The modes are independent, so their orders add, and the split with the least sum rules. Parts are rounded
    up, which can only lower an order.
    """
    parts = [-expm1(log1p(-p) * (step + 1) / _SPLITS) for step in range(_SPLITS)]
    sums, *others = (np.array([bound(one.life(0, part)) for part in [*parts[:-1], p]]) for one in verdicts)
    for orders in others:
        sums = np.array([(sums[: step + 1] + orders[step::-1]).min() for step in range(_SPLITS)])
    return float(sums[-1])


def _moment_order(verdicts: Sequence[Verdict], k: int) -> float:
    """The system's moment is below each mode's, so their orders add."""
    orders = [one.moment(0, k) for one in verdicts]
    return OrderBetween(sum(orders), sum(map(upper_bound, orders)))


def system_of(modes: Sequence[Problem], data: LifeData) -> Problem:
    """The problem of the units that these modes act on. Its posterior is the product of theirs."""
    verdicts = [mode.verdict for mode in modes]
    weakest = max(verdicts, key=lambda one: ("derived", "numerical", "unknown").index(one.basis))
    verdict = Verdict(
        high={},
        low={},
        life=lambda _, p: OrderBetween(
            _life_order(verdicts, p, float), _life_order(verdicts, p, upper_bound)
        ),
        hazard=lambda _, t: least(one.hazard(0, t) for one in verdicts),
        moment=lambda _, k: _moment_order(verdicts, k),
        remote=any(one.remote for one in verdicts),
        basis=weakest.basis,
        detail=weakest.detail,
    )
    model = SystemModel(modes)
    return Problem(model, data, (Sample(data),), Prior(OWN), PriorDensity({}), verdict, (), None)


@dataclass(frozen=True)
class Combined(Quantity):
    """A quantity that is the sum or the product of the modes' own, or is no more than the least of them.

    If it has `ceilings`, one for each mode, it is also no more than the greatest of those.
    """

    rule: Rule = "least"
    terms: tuple[Quantity, ...] = ()
    ceilings: tuple[Quantity, ...] = ()


@dataclass(frozen=True)
class ModeQuestions(Questions):
    """Curves of one mode's problem, from the values of the system in which it has this place."""

    place: int = 0

    def arguments(self, values: Values) -> Arguments:
        return super().arguments(own(values, self.place))


class SystemQuestions(Questions):
    """Those of a problem from `system_of`."""

    @property
    def _model(self) -> SystemModel:
        assert isinstance(self.problem.model, SystemModel)
        return self.problem.model

    def _combined(self, rule: Rule, question: str, *given: float) -> Combined:
        whole = getattr(super(), question)(*given)
        terms = tuple(getattr(Questions(mode), question)(*given) for mode in self._model.modes)
        plain = Combined(**{field.name: getattr(whole, field.name) for field in fields(whole)})
        return replace(plain, rule=rule, terms=terms)

    def life(self, p: float) -> Quantity:
        whole, modes = self._combined("least", "life", p), self._model.modes
        part = -expm1(log1p(-p) / len(modes))
        return replace(whole, ceilings=tuple(Questions(mode).life(part) for mode in modes))

    def moment(self, k: int) -> Quantity:
        return self._combined("least", "moment", k)

    def reliability(self, t: float, age: float = 0.0) -> Quantity:
        return self._combined("product", "reliability", t, age)

    def hazard(self, t: float) -> Quantity:
        return self._combined("sum", "hazard", t)

    def shares(self, names: Sequence[object], t: float) -> list[Quantity]:
        """For each mode, the fraction of the failures up to age t that are its own."""
        if not t > 0:
            raise ValueError(f"t must be above 0, not {t:g}.")
        found: list[tuple[Values, np.ndarray]] = []  # one costly integral serves all the modes

        def share(place: int, values: Values) -> np.ndarray:
            if (odds := next((odds for seen, odds in found if seen is values), None)) is None:
                found.append((values, odds := self._model.law.log_odds(t, self.arguments(values))))
            return -np.log(np.logaddexp(0.0, -odds[..., place]))

        by = f" by {t:g}" * (t < inf)
        return [
            Quantity(f"the share of {name}{by}", partial(share, place), PROBABILITY, inf, limits=(-8.0, 45.0))
            for place, name in enumerate(names)
        ]
