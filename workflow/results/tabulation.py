"""How answers become tables, with their notes and Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models.core.quantities import LOG, Quantity
from ...models.core.questions import Questions
from ...models.data.columns import aligned
from ...models.parts.predictors import Condition
from ...models.support.notes import Note
from ..support.inputs import numbers
from ..support.tables import STATISTICS, Interval, statistics, table
from .marginal import of_quantity
from .notes import (
    OWN_SPEEDS,
    by_component,
    endless_note,
    moment_note,
)
from .state import FitState

if TYPE_CHECKING:
    import pandas as pd

EQUAL = "equal-tailed"
Row = tuple[np.ndarray, Sequence[str | None]]  # the values over their Monte Carlo errors, and notes


class Tabulation:
    """What the questions of a fit share. They answer from the draws if there are any, or exactly."""

    def __init__(self, state: FitState) -> None:
        self._state = state
        self._problem, self._exact, self._draws = state.problem, state.exact, state.draws
        self._progress = state._progress

    def _table(
        self,
        asked: list[Questions],
        names: list[str],
        keys: Sequence[tuple[Any, ...]],
        row: Callable[..., Row],
        columns: tuple[str, ...] = STATISTICS,
    ) -> pd.DataFrame:
        """A table with a row for each key, within each group or condition."""
        rows = [row(questions, *key) for questions in asked for key in keys]
        conditions = [questions.at for questions in asked if questions.at]
        if conditions and conditions[0].listed:
            names = [*conditions[0].given, *names]
            keys = [(*condition.given.values(), *key) for condition in conditions for key in keys]
        elif len(asked) > 1:
            names = ["group", *names]
            keys = [(label, *key) for label in self._problem.order or () for key in keys]
        frame = table([cells[0] for cells, _ in rows], keys, names, columns)
        if conditions and asked[0].speed_unknown and conditions[0].notes:
            rows[0] = rows[0][0], [Note(OWN_SPEEDS, "model"), *rows[0][1]]
        return self._noted(frame, rows, columns, conditions)

    def _noted(
        self,
        frame: pd.DataFrame,
        rows: Sequence[Row],
        columns: tuple[str, ...],
        conditions: Sequence[Condition] = (),
    ) -> pd.DataFrame:
        every = [*(condition.notes for condition in conditions), *(notes for _, notes in rows)]
        frame.attrs["notes"] = list(dict.fromkeys(note for notes in every for note in notes if note))
        if self._draws or any(cells[1].any() for cells, _ in rows):
            # Plain lists, because pandas compares, copies and serialises attrs.
            errors = np.array([cells[1] for cells, _ in rows]).T.tolist()
            frame.attrs["mcse"] = dict(zip(columns, errors, strict=True))
        return frame

    def _by_component(self, ask: Callable[[FitState], Any]) -> Any:
        """A table or Series about parameters, with each component's rows under its label."""
        import pandas as pd

        each = {label: ask(one) for label, one in self._state.components.items()}
        whole = pd.concat(each, names=["mode", "parameter"])
        whole.attrs = {"notes": by_component({label: one.attrs["notes"] for label, one in each.items()})}
        if errors := [one.attrs["mcse"] for one in each.values() if "mcse" in one.attrs]:
            if isinstance(errors[0], dict):
                whole.attrs["mcse"] = {
                    key: [error for one in errors for error in one[key]] for key in errors[0]
                }
            else:
                whole.attrs["mcse"] = [error for one in errors for error in one]
        return whole

    def _row(self, quantity: Quantity, interval: Interval) -> Row:
        if not self._draws or quantity.constant or quantity.parameter in self._problem.fixed:
            return np.array(
                [statistics(self._state.posterior, quantity, interval), [0.0] * len(STATISTICS)]
            ), []
        source = of_quantity(self._draws, quantity)
        return source.statistics(interval), source.take_notes()

    def _answer(
        self,
        asked: list[Questions],
        interval: Interval,
        names: list[str],
        keys: Sequence[tuple[Any, ...]],
        ask: Callable[..., Quantity],
    ) -> pd.DataFrame:
        return self._table(asked, names, keys, lambda *key: self._explained(ask(*key), interval))

    def _explained(self, quantity: Quantity, interval: Interval) -> Row:
        cells, error_notes = self._row(quantity, interval)
        values, notes = cells[0], [moment_note(quantity, self._draws), *error_notes]
        median, lower, upper = values[:3]
        ends = {"lower": [median, lower], "upper": [median, upper]}.get(interval.kind, [median, lower, upper])
        if quantity.endless and np.inf in ends:
            notes = [endless_note(quantity.label), *error_notes]
        elif quantity.scale is LOG and (0 in ends or np.inf in ends):
            text = f"A quantile of {quantity.label} is 0 or inf, or lies beyond the range of doubles."
            notes.append(Note(text, "range"))
        return cells, notes

    def _at_ages(
        self, asked: list[Questions], interval: Interval, ask: Callable[..., Quantity], age: Any, **given: Any
    ) -> pd.DataFrame:
        """A question at each value of one argument, for units of one age or of an age for each."""
        (name,), ((values, age), _) = given, aligned(**given, age=age)
        values, ages = numbers(name, values), numbers("age", age)
        if ages.size == 1:
            keys = [(x,) for x in values.tolist()]
            return self._answer(asked, interval, [name], keys, lambda q, x: ask(q, x, ages[0]))
        if values.size not in (1, ages.size):
            raise ValueError(
                f"{name} has {values.size} values and age has {ages.size}. Give as many of each, or one age."
            )
        pairs = list(zip(*(array.tolist() for array in np.broadcast_arrays(values, ages)), strict=True))
        return self._answer(asked, interval, [name, "age"], pairs, ask)
