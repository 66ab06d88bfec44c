"""A fit of earlier and later rows together, with the earlier fit's model, prior and settings."""

import os
from typing import Any

import numpy as np

from ...models.assembly.formula import without_formula
from ...models.core.problem import Problem
from ...models.data.life_data import (
    LifeData,
    count_units,
    failed_otherwise,
    ids_of,
    is_truncated,
    subset,
    warranty_of,
)
from ...models.data.merging import by_id, by_system, concatenated, covariate_names, more_readings
from ...models.data.readings import Readings, path_of
from ...models.observations.causes import by_mode
from ...models.support.errors import DataError, listed, plural, warn_of_data
from ..support.inputs import as_data, as_problem, require_same_unit
from .cautions import UPDATED
from .masked import MaskedState, run_modes
from .state import FitState, run


def _read(given: Any, old: LifeData, modes: bool) -> LifeData:
    """A table is read for the columns that the earlier data have."""
    if not (hasattr(given, "columns") or isinstance(given, str | os.PathLike)):
        return as_data(given)
    from ..reading import read

    wanted: dict[str, Any] = {"covariates": covariate_names(old), "mode": "mode" if modes else None}
    try:
        if isinstance(old, Readings):
            return read(given, covariates=covariate_names(old), **path_of(old))
        return read(given, id=None if ids_of(old) is None else "id", warranty=warranty_of(old), **wanted)
    except DataError as error:
        raise DataError(f"{error} To name the columns, give update the result of lz.read.") from None


def _all_rows(problem: Problem, given: Any) -> LifeData:
    """The earlier and later rows, with notes on how they were joined."""
    old, observation = problem.data, problem.model.observation
    new = observation.completed(_read(given, old, bool(problem.components)))
    observation.require_kind(new, problem.model.name)
    require_same_unit(old, new)
    if problem.components and new.mode is None and new.n_failed:
        raise DataError("The fit is of failure modes, and these failures have none. Give mode= for them too.")
    doubts: list[str] = []
    data: LifeData
    if isinstance(old, Readings) and isinstance(new, Readings):
        data, shared = more_readings(old, new)
        how = f"of which {shared:,} repeated an earlier reading"
        doubts += ["With no ids, a reading that was in the earlier data counts twice."] * (old.id is None)
    elif observation.uses_groups:
        data, shared = by_system(old, new)
        how = f"which go on with {plural(shared, 'earlier system')}"
    elif ids_of(old) is not None and ids_of(new) is not None:
        data, shared = by_id(old, new)
        how = f"of which {shared:,} matched an earlier unit by id"
        earlier = subset(data, np.arange(len(old)))  # as they now stand
        running = ~old.event & (old.lower < (warranty_of(data) or np.inf))
        if stale := count_units(old, running & ~earlier.event & (earlier.lower == old.lower)):
            how += f". {plural(stale, 'earlier survivor')} had no later age"
            if earlier.n_failed > old.n_failed and not (~earlier.event & (earlier.lower > old.lower)).any():
                doubts.append(
                    "Earlier units have since failed, but no survivor has aged, which makes lives look too "
                    "short. If the others ran on, give their ages too."
                )
    else:
        data, how = concatenated(old, new), "all taken as new units"
        doubts.append(
            "The new rows are taken as new units, so any unit that was in the earlier data counts twice. To "
            "match units, give id= for both sets of data."
        )
    if is_truncated(old):
        doubts.append(
            "Earlier rows keep their cutoffs. If those units' records now run later, give them again."
        )
    for message in doubts:
        warn_of_data(message)
    text = f"{UPDATED} {plural(len(new), 'row')}, {how}. The prior keeps the values that it had."
    if (warranty := warranty_of(data) or np.inf) < np.inf and warranty_of(old) != warranty_of(new):
        text += (
            f" The warranty of {warranty:g} holds for all the rows, so older survivors are censored there."
        )
    if isinstance(data, Readings) and data.time.max() > old.time.max():
        text += " Where it refers to the length of the test, it now takes the new length."
    if problem.designs:
        text += " Where it refers to the covariates' means and sds, it now takes those of all the rows."
    data.notes = (*old.notes, *new.notes, " ".join([text, *doubts]))
    return data


def _again(problem: Problem, data: LifeData) -> Problem:
    """The same model, formula and completed prior, so that hyperparameters keep their values."""
    formula = str(problem.model.design.formula) if problem.model.design else None
    model = without_formula(problem.model)
    # A model of degradation takes its initial value and the centre of its default prior from the readings.
    return as_problem(
        data, model.name if isinstance(data, Readings) else model, problem.prior, problem.order, formula
    )


def updated(state: FitState, given: Any, progress: bool | None) -> FitState:
    """The fit of a fit's rows and more."""
    problem = state.problem
    if not (problem.components or problem.model.priors):
        raise ValueError("This fit's data are part of its PyMC model. Build that with all the rows instead.")
    if not isinstance(problem.data, LifeData):
        raise ValueError("Only a fit of lifetimes can be updated. Fit all the rows together.")
    modes = {label: one.problem for label, one in state.components.items()}
    if modes:
        part = by_mode(problem.data).keys() != modes.keys()
    else:
        part = isinstance(state, MaskedState) or bool(failed_otherwise(problem.data).any())
    if part:
        raise ValueError("This is part of a system of failure modes. Update the whole, and take its part.")
    data = _all_rows(problem, given)
    if not modes:
        return run(_again(problem, data), state.settings, progress=progress)
    views = by_mode(data)
    if is_truncated(data) or views.keys() != modes.keys():
        raise DataError(
            f"The new rows have a cutoff, or a mode other than {listed(modes, 'or')}. Give lz.fit_modes all "
            "the rows, with a model for each mode and no cutoff."
        )
    return run_modes(
        {label: _again(modes[label], views[label]) for label in views}, data, state.settings, progress
    )
