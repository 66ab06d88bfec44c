"""The questions that a fit answers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...inference.checking.check import Check
from ...inference.sampling.draws import DIAGNOSTICS
from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData, last_seen
from ...models.numerics.backend import Values
from ...models.support.notes import Note, condensed
from ...models.support.threads import cached_property
from ..support.inputs import computing, numbers
from ..support.tables import STATISTICS, Interval, table
from .marginal import Marginal, of_new_life, of_quantity, prediction_in
from .notes import (
    notes_on,
    unknown_note,
)
from .predictions import Predictions
from .state import FitState
from .tabulation import EQUAL

if TYPE_CHECKING:
    import pandas as pd


class Answers(Predictions):
    """The questions of `Fit`, which displays use. It answers from the draws if there are any, or exactly."""

    @property
    def _values(self) -> Values:
        return self._state.values

    @property
    def data(self) -> LifeData:
        return self._problem.data

    @property
    def model(self) -> str:
        return self._problem.model.name

    @property
    def formula(self) -> Any:
        def text(problem: Problem) -> str | None:
            return str(problem.model.design.formula) if problem.model.design else None

        by_mode = {label: text(one) for label, one in self._problem.components.items()}
        if len(set(by_mode.values())) > 1:
            return by_mode
        return next(iter(by_mode.values()), text(self._problem))

    @property
    def prior(self) -> Any:
        return {label: one.prior for label, one in self._problem.components.items()} or self._problem.prior

    @property
    def method(self) -> str:
        return self._state.settings.method

    @property
    def seed(self) -> int:
        return self._state.settings.seed

    @cached_property
    @computing
    def notes(self) -> list[str]:
        return notes_on(self._state)

    def check(self, idata: Any = None) -> Check:
        """Compare draws with the exact posterior, and that with an independent search for mass.

        Parameters
        ----------
        idata : xarray.DataTree or arviz.InferenceData, optional
            Anyone's draws, such as those of ``pm.sample``, with this fit's parameters under their names.
            By default, the fit's own.

        Returns
        -------
        object
            ``ok`` is the verdict, or None if there are no draws to judge. ``message`` gives it in
            words. ``basis`` is "exact", "independent" or "diagnostics", for what they were held
            against, and ``table`` has the quantiles with their gaps in Monte Carlo errors.

        Raises
        ------
        TypeError, ValueError
            If `idata` has no draws of a parameter, or has values that it cannot take.
        """
        return self._state.check if idata is None else self._state.check_of(idata)

    @computing
    def summary(self, prob: float = 0.95, *, interval: str = EQUAL) -> pd.DataFrame:
        """Summarise the parameters.

        Parameters
        ----------
        prob : float, default 0.95
            The probability of the credible interval.
        interval : {"equal-tailed", "hdi", "lower", "upper"}
            "hdi" is the shortest interval. "lower" and "upper" are one-sided bounds, with the other
            end left open.

        Returns
        -------
        pandas.DataFrame
            A row per parameter: ``median``, ``lower``, ``upper``, ``mean`` and ``sd``. A NUTS fit adds
            ArviZ's ``r_hat``, ``ess_bulk``, ``ess_tail`` and ``mcse_mean``. A moment that does not
            exist is ``inf``, and one that is not known to is NaN. For a NUTS fit, ``attrs["mcse"]`` lists
            each column's Monte Carlo errors by row. Where one would be large the exact value is shown, and
            ``attrs["notes"]`` says so.
        """
        if self._state.components:
            return self._by_component(lambda state: Answers(state).summary(prob, interval=interval))
        kind = Interval(prob, interval)
        names = [parameter.name for parameter in self._problem.model.parameters]
        rows = [self._row(self._problem.parameter(name), kind) for name in names]
        varying = (self._problem.parameter(name) for name in names if name not in self._problem.fixed)
        unknown = condensed(unknown_note(quantity.label, quantity.tail_index) for quantity in varying)
        values = [cells[0] for cells, _ in rows]
        if self._draws:
            known, diagnose = self._draws.diagnostics, self._draws.diagnose
            values = [
                np.append(row, known.get(name) or diagnose(self._problem.parameter(name)))
                for name, row in zip(names, values, strict=True)
            ]
        columns = STATISTICS + DIAGNOSTICS if self._draws else STATISTICS
        frame = table(values, [(name,) for name in names], ["parameter"], columns)
        frame = self._noted(frame, rows, STATISTICS)
        frame.attrs["notes"] += unknown
        return frame

    @computing
    def life(
        self,
        p: ArrayLike = 0.1,
        prob: float = 0.95,
        *,
        interval: str = EQUAL,
        group: Any = None,
        at: Any = None,
        age: ArrayLike = 0.0,
    ) -> pd.DataFrame:
        """Estimate the age by which a fraction of units has failed.

        Parameters
        ----------
        p : float or array_like, default 0.1
            The fraction; 0.1 gives the B10 life.
        prob, interval
            As for `summary`.
        group : optional
            One group of a model that has several, or one lifetime variable of a PyMC model. By default
            each gets its rows.
        at : dict or DataFrame
            For a fit with a formula, the covariates' values; for a PyMC model, those of its ``pm.Data``.
            A frame, or lists of values, gives rows for each condition. A note says when one lies outside
            the tested range.
        age : float or array_like, default 0
            The age that the units have reached. The answer is then the further time by which the
            fraction `p` of them has failed.

        Returns
        -------
        pandas.DataFrame
            The columns of `summary`, with a row for each ``p``. ``attrs`` is as for `summary`, and
            its notes also explain any ``inf``.
        """
        return self._at_ages(
            self._state.questions(group, at), Interval(prob, interval), Questions.life, age, p=p
        )

    @computing
    def reliability(
        self,
        t: ArrayLike,
        age: ArrayLike = 0.0,
        prob: float = 0.95,
        *,
        interval: str = EQUAL,
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Estimate the probability that a unit lasts for a further time.

        Parameters
        ----------
        t : float or array_like
            The further time.
        age : float or array_like, default 0
            The age that the unit has reached, so that the answer is S(age + t) / S(age).
        prob, interval, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`. The mean is the predictive probability.
        """
        asked = self._state.questions(group, at)
        return self._at_ages(asked, Interval(prob, interval), Questions.reliability, age, t=t)

    @computing
    def hazard(
        self, t: ArrayLike, prob: float = 0.95, *, interval: str = EQUAL, group: Any = None, at: Any = None
    ) -> pd.DataFrame:
        """Estimate the failure rate of units that have reached an age, or a repairable system's intensity.

        Parameters
        ----------
        t : float or array_like
            The age.
        prob, interval, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`.
        """
        keys = [(value,) for value in numbers("t", t).tolist()]
        return self._answer(
            self._state.questions(group, at), Interval(prob, interval), ["t"], keys, lambda q, t: q.hazard(t)
        )

    @computing
    def mean_life(
        self, prob: float = 0.95, *, interval: str = EQUAL, group: Any = None, at: Any = None
    ) -> pd.DataFrame:
        """Estimate the mean time to failure.

        Parameters
        ----------
        prob, interval, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`.
        """
        return self._answer(
            self._state.questions(group, at),
            Interval(prob, interval),
            ["quantity"],
            [("mean_life",)],
            lambda q, _: q.moment(1),
        )

    @computing
    def mtbf(
        self,
        prob: float = 0.95,
        *,
        t: ArrayLike | None = None,
        interval: str = EQUAL,
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Estimate a repairable system's mean time between failures.

        Parameters
        ----------
        t : float or array_like, optional
            The age, past or projected. By default, the greatest age watched.
        prob, interval, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`: one over the intensity at each age, which is the index.
        """
        state = self._state.view(group) if self._problem.views else self._state
        ages = [float(last_seen(state.problem.data).max())] if t is None else numbers("t", t).tolist()
        keys = [(age,) for age in ages]
        asked = state.questions(None if self._problem.views else group, at)
        return self._answer(
            asked, Interval(prob, interval), ["t"], keys, lambda q, age: q.mtbf(None if t is None else age)
        )

    @computing
    def acceleration(
        self,
        use: Any,
        test: Any,
        prob: float = 0.95,
        *,
        interval: str = EQUAL,
        p: float | None = None,
        group: Any = None,
    ) -> pd.DataFrame:
        """Estimate how many times longer units last in use than under test.

        Parameters
        ----------
        use, test : dict or DataFrame
            The two conditions, as ``at`` in `life`. One can have several rows, or both can have as many.
        prob, interval, group
            As for `life`.
        p : float, optional
            The fraction failed whose two lives are compared. It is needed where conditions do more than
            stretch time: with a threshold, failure modes, or a formula on another parameter.

        Returns
        -------
        pandas.DataFrame
            As for `life`, with a row for each pair of conditions.
        """
        kind, state = Interval(prob, interval), self._state.view(group)
        uses, tests = state.conditions(use, "use"), state.conditions(test, "test")
        if 1 not in (len(uses), len(tests)) and len(uses) != len(tests):
            raise ValueError(
                f"use has {len(uses)} rows and test has {len(tests)}. Give as many of each, or one."
            )
        pairs = [(uses[i % len(uses)], tests[i % len(tests)]) for i in range(max(len(uses), len(tests)))]
        rows = [self._explained(Questions(state.problem, at=u).acceleration(t, p), kind) for u, t in pairs]
        keys = [tuple(map(str, pair)) for pair in pairs]
        frame = table([cells[0] for cells, _ in rows], keys, ["use", "test"], STATISTICS)
        frame = self._noted(frame, rows, STATISTICS, [*uses, *tests])
        # A lot that neither condition names is the same one in both, so its spread is no part of the ratio.
        shared = {note for note in uses[0].notes if note.kind == "new lot"} & set(tests[0].notes)
        frame.attrs["notes"] = [note for note in frame.attrs["notes"] if note not in shared]
        if shared:
            same = "Where neither condition names a lot, both are in the same one, and its effect cancels."
            frame.attrs["notes"].append(Note(same))
        return frame

    @computing
    def marginal(self, quantity: str, *, group: Any = None, at: Any = None) -> Marginal:
        """Return the whole posterior distribution of one quantity.

        Parameters
        ----------
        quantity : str
            Any text that `ask` takes, ``"ratio"`` for ``ordered_rates``, or a prediction such as
            ``"predict()"`` or ``"predict(rank=3, of=10)"``.
        group : optional
            The group that a question is about, in a model that has several.
        at : dict, optional
            The one condition that a question is about, for a fit with a formula.

        Returns
        -------
        object
            With ``pdf``, ``cdf``, ``quantile``, ``interval``, ``mean``, ``sd`` and ``skewness``, and
            ``attrs`` for the Monte Carlo errors and notes of the latest answer.

        Examples
        --------
        >>> 1 - fit.marginal("ratio").cdf(1)  # P(rate_1 > rate_2)
        """
        ranked = prediction_in(quantity)
        first, *others = self._state.questions(group, at, whole="running" not in (ranked or ()))
        if others and at is not None:
            raise ValueError("A marginal is about one condition. Give at= one value of each covariate.")
        asked = None if ranked is not None else first.named(quantity)
        if others and not (asked and asked.shared):
            raise ValueError(f"Say which group {quantity} is for: group= one of {self._problem.order}.")
        if asked is None:
            return Marginal(of_new_life(self._state.posterior, first, *ranked or ()), self._progress)
        if asked.parameter in self._problem.fixed or asked.constant:
            raise ValueError(f"The prior fixes {quantity}, so it has no posterior distribution.")
        return Marginal(of_quantity(self._state.posterior, asked), self._progress)


def state_of(fit: Answers) -> FitState:
    """The engines' view of a fit, which is no part of its public attributes."""
    return fit._state
