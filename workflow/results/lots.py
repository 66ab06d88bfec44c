"""The table of every lot's answer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...inference.questions.lots import counts, grouping_of, in_each_lot
from ...models.core.questions import Questions
from ...models.core.verdict import least
from ...models.parts.predictors import Condition
from ...models.predictors.groupings import Grouping
from ..support.tables import STATISTICS, Interval, table
from .answers import Answers, state_of
from .notes import absence_note
from .state import FitState

if TYPE_CHECKING:
    import pandas as pd


def across_lots(state: FitState, quantity: str, grouping: Grouping, at: Any) -> Condition:
    """The one condition at which a question is put to every lot."""
    first, *others = state.conditions(at)
    if others or grouping.levels.keys() & first.given.keys():
        raise ValueError("This answers for every lot. Give at= one value of each covariate, and no lot.")
    if Questions(state.problem, at=first).named(quantity).shared:
        raise ValueError(f"All the lots share {quantity}. Ask a question about lives, such as 'life(0.1)'.")
    return first


def lots_table(
    fit: Answers, quantity: str, interval: Interval, at: Any, name: str | None = None
) -> pd.DataFrame:
    """A row for each lot of the named grouping: the statistics, and its units and failures."""
    state = state_of(fit)
    problem, grouping = state.problem, grouping_of(state.problem, name)
    condition = across_lots(state, quantity, grouping, at)
    asked = in_each_lot(problem, grouping, condition)
    quantities = [questions.named(quantity) for questions in asked]
    rows = [fit._row(one, interval) for one in quantities]
    frame = table(
        [cells[0] for cells, _ in rows], [(lot,) for lot in grouping.labels], [grouping.name], STATISTICS
    )
    frame = fit._noted(frame, rows, STATISTICS, [questions.at for questions in asked[:1] if questions.at])
    label = Questions(problem, at=condition).named(quantity).label
    absent = absence_note(f"{label}, in some lots,", least(one.tail_index for one in quantities))
    frame.attrs["notes"] += [absent] if absent else []
    frame["units"], frame["failures"] = counts(problem, grouping)
    return frame
