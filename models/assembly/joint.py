"""Several problems as one, whose law combines their laws and whose prior is the product of theirs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import expm1, log1p
from typing import Any

import numpy as np

from ..core.density import Axis
from ..core.model import Model, Samples, Shortcuts
from ..core.problem import Problem
from ..core.reparameterisation import Reparameterisation
from ..core.verdict import TailIndexBetween, Verdict, least, upper_bound
from ..data.life_data import LifeData
from ..data.sample import Sample
from ..laws.series import Series
from ..numerics.backend import Array, Backend, Values
from ..observations.causes import Causes
from ..parts.law import Law, joined, own
from ..parts.observation import Observation
from ..parts.predictors import Condition, Predictors
from ..priors.factors import Coupling
from ..priors.named import OWN, GeneralDensity, Prior, PriorDensity
from ..support.errors import listed
from ..verdicts.numerical import with_followed_tails

_SPLITS = 64


@dataclass(frozen=True, eq=False)
class _JointMap(Reparameterisation):
    each: tuple[Reparameterisation | None, ...]

    def derive(self, values: Values, xp: Backend) -> Values:
        return joined([one.derive(own(values, i), xp) if one else {} for i, one in enumerate(self.each)])


@dataclass(frozen=True, eq=False)
class _JointCoupling(Coupling):
    each: tuple[Coupling | None, ...]

    def log_density(self, values: Values, xp: Backend) -> Array:
        return sum(one.log_density(own(values, i), xp) for i, one in enumerate(self.each) if one)


@dataclass(frozen=True, eq=False)
class _JointCoordinates:
    """Each component's own coordinates, on its own view of the data."""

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


def _life_tail_index(
    verdicts: Sequence[Verdict], at: Condition, p: float, bound: Callable[[float], float]
) -> float:
    """The system outlasts an age if its hazard can be split so that every mode does, on its own part.

    The modes are independent, so their indices add, and the split with the least sum rules. Parts are rounded
    up, which can only lower an index.
    """
    parts = [-expm1(log1p(-p) * (step + 1) / _SPLITS) for step in range(_SPLITS)]
    sums, *others = (
        np.array([bound(one.life(at.of(i), part)) for part in [*parts[:-1], p]])
        for i, one in enumerate(verdicts)
    )
    for indices in others:
        sums = np.array([(sums[: step + 1] + indices[step::-1]).min() for step in range(_SPLITS)])
    return float(sums[-1])


def _moment_tail_index(verdicts: Sequence[Verdict], at: Condition, k: int) -> float:
    """The system's moment is below each mode's, so their indices add."""
    indices = [one.moment(at.of(i), k) for i, one in enumerate(verdicts)]
    return TailIndexBetween(sum(indices), sum(map(upper_bound, indices)))


def _verdict(verdicts: Sequence[Verdict]) -> Verdict:
    """The verdict of a series system, whose components' posteriors are independent."""
    weakest = max(verdicts, key=lambda one: ("derived", "numerical", "unknown").index(one.basis))
    return Verdict(
        high=joined([one.high for one in verdicts]),
        low=joined([one.low for one in verdicts]),
        life=lambda at, p: TailIndexBetween(
            *(_life_tail_index(verdicts, at, p, end) for end in (float, upper_bound))
        ),
        hazard=lambda at, t: least(one.hazard(at.of(i), t) for i, one in enumerate(verdicts)),
        moment=lambda at, k: _moment_tail_index(verdicts, at, k),
        remote=any(one.remote for one in verdicts),
        basis=weakest.basis,
        detail=weakest.detail,
    )


def _joint_samples(problems: Sequence[Problem], data: LifeData, order: Sequence[Any] | None) -> Samples:
    """The rows, with every component's columns side by side."""
    columns = [
        x for one in problems if one.model.design for x in one.model.design.applied(Sample(data)).columns
    ]
    return (Sample(data, design=np.column_stack([np.ones(len(data)), *columns]) if columns else None),)


def _joint_model(problems: Sequence[Problem], law: Law, observation: Observation) -> Model:
    models = [one.model for one in problems]
    shifts = np.cumsum([0, *(len(p.samples[0].columns) for p in problems)])
    each = [
        {key: one.renamed(f"{i}:", int(shifts[i])) for key, one in model.predictors[0].by_key.items()}
        for i, model in enumerate(models)
    ]
    parameters = joined([{p.name: p for p in model.parameters} for model in models])
    return Model(
        listed(dict.fromkeys(model.name for model in models)),
        "Failure-mode: a unit fails with the first of its modes",
        (Predictors(law, joined(each)),),
        observation,
        tuple(replace(parameter, name=name) for name, parameter in parameters.items()),
        (),
        partial(_joint_samples, problems),
        _JointCoordinates(tuple(problems)),
        Shortcuts(),
        (_joint_model, (problems, law, observation)),
    )


def competing_risks(modes: Mapping[Any, Problem], data: LifeData) -> Problem:
    """The problem of the units that these failure modes act on, by label.

    The modes are its `components`. Its verdict holds only if the likelihood factorises over them.
    """
    problems = tuple(modes.values())
    model = _joint_model(problems, Series([one.model.law for one in problems]), Causes(list(modes)))
    prior, samples = PriorDensity(joined([one.factors for one in problems])), model.samples(data, None)
    if any(couplings := tuple(one.prior_density.coupling for one in problems)):
        prior = GeneralDensity(prior.factors, _JointCoupling(couplings))
    verdict = _verdict([one.verdict for one in problems])
    whole = Problem(
        prior, *model.coordinates.axes(samples, prior), model, data, samples, Prior(OWN), verdict, modes
    )
    return whole if verdict.basis == "unknown" else with_followed_tails(whole)
