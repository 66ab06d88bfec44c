"""The fits of modes, and of systems of them, that share one joint posterior."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...inference.checking.check import Check
from ...inference.exact.marginal import Marginal
from ...inference.sampling.draws import Draws
from ...models.assembly.masked import dependent_risks, joint_problem
from ...models.core.problem import Problem
from ...models.data.life_data import LifeData
from ...models.numerics.backend import Values
from ...models.observations.causes import Causes, by_mode, factorises
from ...models.parts.law import joined, own
from ...models.support.threads import cached_property
from ..support.inputs import as_problem, computing
from .state import FitState, Settings, around, run, system_of

COMPLETED = (
    "A mode's own data, its plotted points, its count of failures and its adequacy test take one draw from "
    "the posterior of each uncertain cause and age. No estimate rests on that draw."
)


@dataclass(eq=False, kw_only=True)
class MaskedState(FitState):
    """`whole` is the joint fit, and `labels` are the modes of it that this one is about."""

    whole: FitState
    labels: tuple[Any, ...]
    select: Callable[[Values], Values]

    @cached_property
    def values(self) -> Values:
        return self.select(self.whole.values)

    @cached_property
    def check(self) -> Check:
        return self.whole.check

    @cached_property
    def accuracy_warnings(self) -> list[str]:
        return self.whole.accuracy_warnings

    def require_single(self, what: str) -> None:
        raise ValueError(f"{what} needs a mode that was fitted alone, and these were fitted together.")

    def groups(self) -> dict[str, Any]:
        """A mode has no likelihood of its own."""
        super().require_single("idata")
        groups = plain(self).groups()
        return {name: groups[name] for name in ("posterior", "sample_stats", "log_prior")}

    def __reduce__(self) -> tuple[Any, ...]:
        whole = self.whole
        modes = {label: (one.model, one.prior) for label, one in whole.problem.components.items()}
        kept = whole.settings, whole.values, whole.statistics, self.labels, bool(self.components)
        return restore_masked, (whole.problem.data, modes, *kept)


def plain(state: FitState) -> FitState:
    """The same posterior, as if it had been fitted alone."""
    found = FitState(state.problem, state.settings, state.exact, state.draws)
    found.values = state.values
    return found


def _part(
    whole: FitState, problem: Problem, labels: Sequence[Any], modes: Mapping[Any, FitState]
) -> FitState:
    """The fit of a system of these `modes`, or else of the one mode in `labels`."""
    places = [list(whole.problem.components).index(label) for label in labels]

    def select(values: Values) -> Values:
        return joined([own(values, place) for place in places]) if modes else own(values, places[0])

    exact = Marginal(problem, whole.exact, select) if whole.exact else None
    draws = whole.draws and Draws(problem, select(whole.draws.values), whole.draws.statistics, exact)
    known = problem, whole.settings, exact, draws, whole._progress, modes
    return MaskedState(*known, whole=whole, labels=tuple(labels), select=select)


@computing
def modes_of(whole: FitState) -> dict[Any, FitState]:
    """Each mode's fit, on data that are completed at one draw of the parameters."""
    problem, rng, modes = whole.problem, whole.rng(7, 0), {}
    points, (sample,) = whole.posterior.points(987), problem.samples
    chosen = rng.integers(max(map(np.size, points.values())))
    values = {name: x[chosen] if np.size(x) > 1 else x for name, x in points.items()}
    args = problem.arguments_by_row(values, sample.columns)
    completed = Causes(list(problem.components)).imputed(problem.model.law, args, sample, rng)
    for (label, one), data in zip(
        problem.components.items(), by_mode(completed, list(problem.components)).values(), strict=True
    ):
        data.notes = (COMPLETED,)
        modes[label] = _part(
            whole, replace(one, data=data, samples=one.model.samples(data, None)), [label], {}
        )
    return modes


@computing
def masked_system(whole: FitState, modes: Mapping[Any, FitState]) -> FitState:
    """The fit of a system of some of the modes."""
    problem = dependent_risks({label: one.problem for label, one in modes.items()}, whole.problem.data)
    return _part(whole, problem, list(modes), modes)


def run_modes(
    problems: Mapping[Any, Problem], data: LifeData, settings: Settings, progress: bool | None
) -> FitState:
    """Fit a system: each mode alone if the likelihood factorises, and else all together."""
    if not factorises(data):
        whole = run(computing(joint_problem)(problems, data), settings, progress=progress)
        return masked_system(whole, modes_of(whole))
    states = {}
    for label, problem in problems.items():
        states[label] = run(problem, settings, f"Mode {label}: ", progress=progress)
    return system_of(data, states, settings)


@computing
def restore_masked(
    data: LifeData,
    given: Mapping[Any, tuple[Any, Any]],
    settings: Settings,
    values: Values,
    statistics: dict[str, np.ndarray] | None,
    labels: Sequence[Any],
    system: bool,
) -> FitState:
    """Rebuild a fit around draws that were kept, from each mode's model and prior."""
    problems = {label: as_problem(rows, *given[label], None) for label, rows in by_mode(data).items()}
    whole = around(joint_problem(problems, data), settings, values, statistics)
    modes = modes_of(whole)
    return masked_system(whole, {label: modes[label] for label in labels}) if system else modes[labels[0]]
