"""Several problems as one, whose law combines their laws and whose prior is the product of theirs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import expm1, log1p
from typing import Any

import numpy as np

from ..core.density import Axis, Reparameterisation
from ..core.model import Coordinates, Model, Samples, Shortcuts
from ..core.problem import Problem
from ..core.verdict import OrderBetween, Verdict, least, upper_bound
from ..data.life_data import LifeData
from ..laws.series import Series
from ..numerics.backend import Array, Backend, Values
from ..observations.causes import Causes
from ..parts.law import Law, joined, own
from ..parts.observation import Observation
from ..parts.predictors import Condition, Predictors
from ..priors.named import OWN, Prior, PriorDensity
from ..support.errors import listed

_SPLITS = 64


@dataclass(frozen=True, eq=False)
class _JointMap(Reparameterisation):
    each: tuple[Reparameterisation | None, ...]

    def derive(self, values: Values, xp: Backend) -> Values:
        return joined([one.derive(own(values, i), xp) if one else {} for i, one in enumerate(self.each)])


@dataclass(frozen=True, eq=False)
class _JointCoordinates:
    """Each component's own, on its own view of the data."""

    problems: tuple[Problem, ...]

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        each = [one.under(PriorDensity(own(prior.factors, i))) for i, one in enumerate(self.problems)]
        axes = joined([{axis.name: axis for axis in one.axes} for one in each])
        maps = _JointMap(tuple(one.reparameterisation for one in each))
        return tuple(replace(axis, name=name) for name, axis in axes.items()), maps

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        place, _, inner = name.partition(":")
        return self.problems[int(place)].guess(inner, own(known, int(place)))


def _life_order(verdicts: Sequence[Verdict], p: float, bound: Callable[[float], float]) -> float:
    """The system outlasts an age if its hazard can be split so that every mode does, on its own part.

    The modes are independent, so their orders add, and the split with the least sum rules. Parts are rounded
    up, which can only lower an order.
    """
    parts = [-expm1(log1p(-p) * (step + 1) / _SPLITS) for step in range(_SPLITS)]
    sums, *others = (
        np.array([bound(one.life(Condition(), part)) for part in [*parts[:-1], p]]) for one in verdicts
    )
    for orders in others:
        sums = np.array([(sums[: step + 1] + orders[step::-1]).min() for step in range(_SPLITS)])
    return float(sums[-1])


def _moment_order(verdicts: Sequence[Verdict], k: int) -> float:
    """The system's moment is below each mode's, so their orders add."""
    orders = [one.moment(Condition(), k) for one in verdicts]
    return OrderBetween(sum(orders), sum(map(upper_bound, orders)))


def _verdict(verdicts: Sequence[Verdict]) -> Verdict:
    """That of a series system, whose components' posteriors are independent."""
    weakest = max(verdicts, key=lambda one: ("derived", "numerical", "unknown").index(one.basis))
    return Verdict(
        high=joined([one.high for one in verdicts]),
        low=joined([one.low for one in verdicts]),
        life=lambda at, p: OrderBetween(*(_life_order(verdicts, p, end) for end in (float, upper_bound))),
        hazard=lambda at, t: least(one.hazard(at, t) for one in verdicts),
        moment=lambda at, k: _moment_order(verdicts, k),
        remote=any(one.remote for one in verdicts),
        basis=weakest.basis,
        detail=weakest.detail,
    )


def _joint_model(
    models: Sequence[Model], law: Law, observation: Observation, coordinates: Coordinates
) -> Model:
    each = [model.predictors[0].by_key for model in models]
    predictors = joined(
        [{key: one.renamed(f"{i}:") for key, one in own.items()} for i, own in enumerate(each)]
    )
    parameters = joined([{p.name: p for p in model.parameters} for model in models])
    return Model(
        listed(dict.fromkeys(model.name for model in models)),
        "Failure-mode: a unit fails with the first of its modes",
        (Predictors(law, predictors),),
        observation,
        tuple(replace(parameter, name=name) for name, parameter in parameters.items()),
        (),
        lambda data, order: (observation.sample(data),),
        coordinates,
        Shortcuts(),
        (_joint_model, (models, law, observation, coordinates)),
    )


def competing_risks(modes: Mapping[Any, Problem], data: LifeData) -> Problem:
    """The problem of the units that these failure modes act on, by label.

    Every failure's mode is known, so the likelihood factorises, and the modes are its `components`.
    """
    problems = tuple(modes.values())
    law, coordinates = Series([one.model.law for one in problems]), _JointCoordinates(problems)
    model = _joint_model([one.model for one in problems], law, Causes(list(modes)), coordinates)
    prior, samples = PriorDensity(joined([one.factors for one in problems])), model.samples(data, None)
    verdict = _verdict([one.verdict for one in problems])
    return Problem(prior, *coordinates.axes(samples, prior), model, data, samples, Prior(OWN), verdict, modes)
