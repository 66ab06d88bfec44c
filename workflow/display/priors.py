"""One answer of a fit under other priors, for a report or the command line."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inference.checking.sensitivity import largest_shift
from ...inference.methods import best_method
from ...models.assembly.judging import complete_prior, example_priors
from ...models.core.problem import Problem
from ...models.priors.named import OWN, Prior
from ...models.priors.text import as_prior
from ...models.support.errors import ConvergenceError, DataError, ImproperPosteriorError, UnderivedPriorError
from ..results.masked import MaskedState
from ..results.sensitivity import conclusion_on, side_by_side, varied_priors
from ..results.state import FitState, Settings, run, system_of
from ..support.inputs import as_problem, computing
from ..support.tables import STATISTICS, Interval, statistics


class Sensitivity(NamedTuple):
    """The table of `compare_priors` with its conclusion and fits, of which the fit's own prior is first.

    `matters` is None if fewer than two priors give a posterior.
    """

    table: pd.DataFrame
    conclusion: str
    states: dict[str, FitState]
    matters: bool | None


def _other_priors(problem: Problem, given: Sequence[str]) -> list[Prior]:
    """Those given, or else the model's priors that need no values from the user."""
    model = problem.model
    examples = zip(model.priors, example_priors(model, problem.samples), strict=True)
    usual = [prior for entry, prior in examples if not any(h.required for h in entry.hyperparameters)]
    chosen = [complete_prior(model, problem.samples, as_prior(text)) for text in given]
    return [one for one in chosen or usual + varied_priors(model, problem.prior) if one != problem.prior]


def _systems(state: FitState, given: Sequence[str]) -> dict[str, FitState]:
    """The system as it is, and with each other prior on every mode that has a posterior under it."""
    own = {label: one.problem for label, one in state.components.items()}
    # A prior that the user named is never passed over in silence.
    refusals = () if given else (ImproperPosteriorError, UnderivedPriorError, DataError, ConvergenceError)
    changes: dict[str, dict[Any, Problem]] = {}
    for label, problem in own.items():
        for prior in _other_priors(problem, given):
            with suppress(*refusals):
                changed = as_problem(problem.data, problem.model, prior, None)
                changes.setdefault(str(prior) if prior.name == OWN or given else prior.name, {})[label] = (
                    changed
                )
    systems = {"each mode's own": state}
    for name, changed_modes in changes.items():
        problems = own | changed_modes
        exact = all(best_method(one) == "exact" for one in problems.values())
        settings = Settings("exact" if exact else "nuts", 0)
        where = "" if changed_modes.keys() == own.keys() else f" for {', '.join(map(str, changed_modes))}"
        with suppress(*refusals):
            modes = {label: run(one, settings, progress=False) for label, one in problems.items()}
            systems[name + where] = system_of(state.problem.data, modes, settings)
    return systems


@computing
def under_other_priors(
    state: FitState, quantity: str, prob: float, at: Any, given: Sequence[str] = ()
) -> Sensitivity:
    """Compare the fit's prior with those given, or with the model's usual ones."""
    problem, interval = state.problem, Interval(prob)
    if isinstance(state, MaskedState):
        raise ValueError("With masked causes the modes share one posterior. Fit again under each prior.")
    if state.components:
        states = _systems(state, given)
    else:
        priors = [problem.prior, *_other_priors(problem, given)]
        table, conclusion, states = side_by_side(
            problem.data, problem.model, priors, quantity, prob, problem.order, at=at
        )
    # The fit's own draws have Monte Carlo error, which must not pass for the prior's effect.
    each = [(one.exact or one.posterior, one.by_label(quantity, at)) for one in states.values()]
    shifts = []
    for name in each[0][1] if each else ():
        asked = [(posterior, quantities[name]) for posterior, quantities in each]
        rows = np.array([statistics(*pair, interval) for pair in asked])
        shifts.append(largest_shift(rows[:, :3], asked, interval.levels))
        if state.components:
            table = pd.DataFrame(rows, pd.MultiIndex.from_product([[name], states]), STATISTICS).assign(
                note=""
            )
            conclusion = conclusion_on(name, rows[:, :3], asked, interval, "")
    return Sensitivity(table, conclusion, states, any(one.matters for one in shifts) if each[1:] else None)
