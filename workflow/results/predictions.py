"""The questions about units to come and units still running."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...inference.questions.forecast import Forecast
from ...inference.questions.sampling_error import ForecastErrors
from ...models.core.questions import Questions
from ...models.support.notes import Note
from ..support.inputs import computing, numbers
from ..support.tables import STATISTICS, Interval
from .fleets import remaining_lives
from .marginal import of_new_life
from .monte_carlo import WithErrors
from .notes import (
    absence_note,
    endless_note,
)
from .simulated_forecast import simulated_forecast
from .tabulation import EQUAL, Row, Tabulation

if TYPE_CHECKING:
    import pandas as pd


class Predictions(Tabulation):
    """Their intervals hold both chance and the uncertainty of the parameters."""

    @computing
    def predict(
        self,
        prob: float = 0.95,
        *,
        interval: str = EQUAL,
        group: Any = None,
        at: Any = None,
        rank: int | Sequence[int] | None = None,
        of: int | str | None = None,
    ) -> pd.DataFrame:
        """Predict the life of a new unit, with the uncertainty of the parameters included.

        Parameters
        ----------
        prob, interval, group, at
            As for `life`.
        rank : int or list of int, optional
            Predict this failure instead, counting from 1 for the first.
        of : int or "running"
            With `rank`, the number of new units, which in a pooled fit share a lot. "running" takes the
            data's own survivors, as `forecast` does, and the answer is then the further time from now.

        Returns
        -------
        pandas.DataFrame
            The columns of `summary`, for the predictive distribution.
        """
        kind = Interval(prob, interval)

        running = isinstance(of, str)
        further = Note("These are further times, from the age at which each unit was last seen.", "data")

        def row(questions: Questions, key: Any) -> Row:
            life = of_new_life(self._state.posterior, questions, None if rank is None else key, of)
            absence: Note | None
            if questions.law.endless:
                absence = endless_note(life.label)
            else:
                absence = absence_note(life.label, life.source.tail_index)
            return life.statistics(kind), [absence, *life.take_notes(), further if running else None]

        asked = self._state.questions(group, at, whole=not running)
        if rank is None:
            return self._table(asked, ["quantity"], [("new_life",)], row)
        return self._table(asked, ["rank"], [(one,) for one in np.ravel(rank).tolist() or [rank]], row)

    @computing
    def forecast(
        self,
        horizon: ArrayLike,
        prob: float = 0.95,
        *,
        interval: str = EQUAL,
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Predict how many of the units still running will fail, with the parameters' uncertainty.

        Parameters
        ----------
        horizon : float or array_like
            The further time for which each of them runs. Failed units are not replaced. Repairable
            systems all run on from their last rows, and every failure counts.
        prob, interval, group
            As for `life`.
        at : dict or DataFrame, optional
            Each unit runs on under its own covariates. This counts only the units that have these values.

        Returns
        -------
        pandas.DataFrame
            The columns of `summary` for the count, and ``p_none``, the probability that none fails. The
            bounds are whole numbers, so the interval holds at least ``prob``.
        """
        kind = Interval(prob, interval)

        def row(questions: Questions, span: float) -> Row:
            if questions.problem.model.observation.has_memory:
                return simulated_forecast(self._state, questions, span, kind)
            count = WithErrors(
                f"forecast({span:g})",
                self._state.posterior,
                lambda under: Forecast(under, questions, span, kind.levels),
                ForecastErrors,
            )
            cells = np.hstack([count.statistics(kind), count.ask("p_none")])
            idle = questions.at and not count.source.support[1]
            empty = f"No unit is still running at {questions.at}. A forecast is of the data's own survivors."
            absent = absence_note(count.label, count.source.tail_index)
            notes = [absent, *count.take_notes(), Note(empty, "data") if idle else None]
            designs = questions.problem.designs
            unlike = any(one.formula.variables for one in designs) if designs else questions.problem.by_row
            if unlike and not questions.at:
                own = "This forecast is of the data's own survivors, each under the conditions of its row."
                notes.append(Note(own, "data"))
            return cells, notes

        keys = [(value,) for value in numbers("horizon", horizon).tolist()]
        return self._table(
            self._state.questions(group, at, whole=False), ["horizon"], keys, row, (*STATISTICS, "p_none")
        )

    @computing
    def remaining_life(
        self,
        prob: float = 0.95,
        *,
        within: float | None = None,
        fleet: Any = None,
        interval: str = EQUAL,
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Predict the further life of each unit still running, or each repairable system's next failure.

        Parameters
        ----------
        prob, interval, group
            As for `life`, except that there is no "hdi".
        within : float, optional
            A further time. It adds ``p_fail``, each unit's probability of failing by then.
        fleet, at : optional
            As for `forecast`.

        Returns
        -------
        pandas.DataFrame
            A row for each row of survivors, under its id or else its label in the data's index. It has their
            ``age`` and ``count``, and the ``median``, ``lower`` and ``upper`` of the further life.
        """
        asked = self._state.questions(group, at, whole=False)
        return remaining_lives(self._state, asked, Interval(prob, interval), within, fleet)
