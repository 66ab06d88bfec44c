"""The questions about units to come and units still running."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...models.core.questions import Questions
from ...models.support.notes import Note
from ..support.inputs import computing
from ..support.tables import STATISTICS, Interval
from .forecasts import Outlook
from .marginal import of_new_life
from .notes import (
    absence_note,
    endless_note,
)
from .remaining import remaining_lives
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
        period: float | None = None,
        warranty: float | None = None,
        cost: float | None = None,
        fleet: Any = None,
        sales: Mapping[float, int] | None = None,
        replace: bool = False,
    ) -> pd.DataFrame:
        """Predict how many of the units still running will fail, with the parameters' uncertainty.

        Parameters
        ----------
        horizon : float or array_like
            The further time for which each of them runs. Repairable systems all run on from their last
            rows, and every failure counts.
        prob, interval, group
            As for `life`.
        at : dict or DataFrame, optional
            Each unit runs on under its own covariates. This counts only the units that have these values,
            and is the condition of any `sales`.
        period : float, optional
            Give a row for each period of this length up to the horizon, with that period's failures alone.
        warranty : float, optional
            Count only failures at ages up to this. By default, any that the data were read with.
        cost : float, optional
            The cost of one failure, by which the counts are multiplied.
        fleet : LifeData, DataFrame or path, optional
            Data whose survivors take the place of the fit's own. With ``[]``, only `sales` count.
        sales : dict, optional
            The number of new units that enter service at each time from now.
        replace : bool, default False
            Whether each failure starts a new unit, which keeps what is left of the warranty. With
            ``interval="upper"``, the bound is the stock of spares that lasts with probability `prob`.

        Returns
        -------
        pandas.DataFrame
            The columns of `summary` for the count, and ``p_none``, the probability that none fails. The
            bounds are whole numbers of failures, so the interval holds at least ``prob``.
        """
        kind, outlook = (
            Interval(prob, interval),
            Outlook(horizon, period, warranty, cost, fleet, sales, replace),
        )
        asked = self._state.questions(group, at, whole=False)
        rows = {id(questions): outlook.rows(self._state, questions, kind) for questions in asked}
        keys = [(time,) for time in outlook.horizons.tolist()]
        return self._table(asked, ["horizon"], keys, lambda q, t: rows[id(q)][t], (*STATISTICS, "p_none"))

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
