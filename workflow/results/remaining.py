"""The table of each survivor's remaining life."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.questions.fleet import Cohort, flat_points, point_count
from ...inference.questions.remaining import all_quantiles, chances
from ...inference.questions.sampling_error import FEWEST_DRAWS
from ...models.core.questions import Questions
from ...models.data.life_data import ids_of, labels_of
from ...models.data.readings import Readings
from ...models.support.notes import Note
from ..support.tables import Interval
from .forecasts import positive, running
from .notes import endless_note
from .odd_readings import unlike_the_fit
from .state import FitState

if TYPE_CHECKING:
    import pandas as pd

_POINTS, _MORE_POINTS = 4000, 32_000  # of an exact posterior, for many kinds of unit and for a few


def _remaining(state: FitState, cohort: Cohort, interval: Interval, within: float | None) -> pd.DataFrame:
    import pandas as pd

    data, rows, problem = cohort.data, cohort.rows, cohort.questions.problem
    assert data is not None
    keys = [cohort.age, *(cohort.columns or ())] if cohort.by_age else [rows]
    _, first, kind = np.unique(keys[::-1], axis=1, return_index=True, return_inverse=True)
    kinds, few = cohort.take(first), first.size < 40 and not any(one.groupings for one in problem.designs)
    values, kind = flat_points(state.posterior, _MORE_POINTS if few else _POINTS), kind.ravel()
    points = interval.points(
        lambda levels: all_quantiles(kinds, values, levels)[:, kind], np.array, (0.0, np.inf)
    )
    columns = {"age": cohort.age, "count": data.count[rows]}
    columns |= zip(("median", "lower", "upper"), points, strict=True)
    columns |= {"p_fail": chances(kinds, values, within)[kind]} if within else {}
    name, labels = "row" if ids_of(data) is None else "id", labels_of(data)
    if problem.model.observation.counts == "poisson":
        name, labels = "system", np.zeros(len(data), int) if data.group is None else data.group
    if isinstance(data, Readings) and data.id is not None:
        whole = data.id.dtype.kind == "f" and (data.id == data.id.astype(np.int64)).all()
        name, labels = "id", data.id.astype(np.int64) if whole else data.id
        columns = {"age": cohort.age, "value": data.value[rows]} | columns
    frame = pd.DataFrame(columns, pd.Index(labels[rows], name=name))
    notes, size = [*unlike_the_fit(state.posterior, cohort), *cohort.notes], point_count(values)
    if cohort.questions.law.endless:
        notes.append(endless_note("a remaining life"))
    if size * min(interval.levels.min(), 1 - interval.levels.max()) < FEWEST_DRAWS:
        notes.append(Note(f"Bounds so far out are rough: they rest on {size:,} draws.", "sampling"))
    frame.attrs["notes"] = notes
    return frame


def remaining_lives(
    state: FitState, asked: list[Questions], interval: Interval, within: Any, fleet: Any
) -> pd.DataFrame:
    """The table of `remaining_life`. Groups get a level of the index, since a label can recur in each."""
    import pandas as pd

    if interval.kind == "hdi":
        raise ValueError('Remaining lives have no interval="hdi". Use "equal-tailed", "lower" or "upper".')
    within = None if within is None else positive("within", within)
    grouped, frames, notes = len(asked) > 1 and not asked[0].at, {}, []
    for place, questions in enumerate(asked):
        if cohorts := [one for one in running(questions, fleet) if one.rows.size]:
            each = [_remaining(state, one, interval, within) for one in cohorts]
            notes += [note for one in each for note in one.attrs.pop("notes")]
            order = np.argsort(np.concatenate([one.rows for one in cohorts]))
            frames[(state.problem.order or [])[place] if grouped else place] = pd.concat(each).iloc[order]
    if not frames:
        raise ValueError("No such unit is still running. For a new unit, use predict().")
    frame = pd.concat(frames, names=["group"]) if grouped else pd.concat(frames.values())
    repaired = asked[0].problem.model.observation.counts == "poisson"
    further = f"These are further times{' to the next failure' * repaired}, from the age in each row."
    frame.attrs["notes"] = list(dict.fromkeys([Note(further, "data"), *notes]))
    return frame
