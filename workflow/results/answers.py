"""The questions that a fit answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...inference.checking.check import Check
from ...inference.questions.forecast import Forecast
from ...inference.questions.sampling_error import ForecastErrors
from ...inference.sampling.draws import DIAGNOSTICS
from ...models.core.problem import Problem
from ...models.core.quantities import LOG, Quantity
from ...models.core.questions import Questions
from ...models.data.columns import aligned
from ...models.data.life_data import LifeData, last_seen
from ...models.numerics.backend import Values
from ...models.parts.predictors import Condition
from ...models.support.notes import Note, condensed
from ...models.support.threads import cached_property
from ..support.inputs import computing, numbers
from ..support.tables import STATISTICS, Interval, statistics, table
from .marginal import Marginal, of_new_life, of_quantity, prediction_in
from .monte_carlo import WithErrors
from .notes import (
    absence_note,
    by_component,
    endless_note,
    moment_note,
    notes_on,
    unknown_note,
)
from .simulated_forecast import simulated_forecast
from .state import FitState

if TYPE_CHECKING:
    import pandas as pd

_EQUAL = "equal-tailed"
_Row = tuple[np.ndarray, Sequence[str | None]]  # the values over their Monte Carlo errors, and notes


class Answers:
    """The questions of `Fit`, which displays use. It answers from the draws if there are any, or exactly."""

    def __init__(self, state: FitState) -> None:
        self._state = state
        self._problem, self._exact, self._draws = state.problem, state.exact, state.draws
        self._progress = state._progress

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

    def _table(
        self,
        asked: list[Questions],
        names: list[str],
        keys: Sequence[tuple[Any, ...]],
        row: Callable[..., _Row],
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
        return self._noted(frame, rows, columns, conditions)

    def _noted(
        self,
        frame: pd.DataFrame,
        rows: Sequence[_Row],
        columns: tuple[str, ...],
        conditions: Sequence[Condition] = (),
    ) -> pd.DataFrame:
        every = [*(condition.notes for condition in conditions), *(notes for _, notes in rows)]
        frame.attrs["notes"] = list(dict.fromkeys(note for notes in every for note in notes if note))
        if self._draws:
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

    def _row(self, quantity: Quantity, interval: Interval) -> _Row:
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

    def _explained(self, quantity: Quantity, interval: Interval) -> _Row:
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

    @computing
    def summary(self, prob: float = 0.95, *, interval: str = _EQUAL) -> pd.DataFrame:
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
        interval: str = _EQUAL,
        group: Any = None,
        at: Any = None,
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

        Returns
        -------
        pandas.DataFrame
            The columns of `summary`, with a row for each ``p``. ``attrs`` is as for `summary`, and
            its notes also explain any ``inf``.
        """
        keys = [(value,) for value in numbers("p", p).tolist()]
        return self._answer(
            self._state.questions(group, at), Interval(prob, interval), ["p"], keys, lambda q, p: q.life(p)
        )

    @computing
    def reliability(
        self,
        t: ArrayLike,
        age: ArrayLike = 0.0,
        prob: float = 0.95,
        *,
        interval: str = _EQUAL,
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
        (t, age), _ = aligned(t=t, age=age)
        times, ages = numbers("t", t), numbers("age", age)
        if 1 not in (times.size, ages.size) and times.size != ages.size:
            raise ValueError(
                f"t has {times.size} values and age has {ages.size}. Give as many of each, or one age."
            )
        if ages.size == 1:
            keys = [(time,) for time in times.tolist()]
            return self._answer(
                self._state.questions(group, at),
                Interval(prob, interval),
                ["t"],
                keys,
                lambda q, t: q.reliability(t, ages[0]),
            )
        pairs = list(zip(*(array.tolist() for array in np.broadcast_arrays(times, ages)), strict=True))
        return self._answer(
            self._state.questions(group, at),
            Interval(prob, interval),
            ["t", "age"],
            pairs,
            lambda q, t, age: q.reliability(t, age),
        )

    @computing
    def hazard(
        self, t: ArrayLike, prob: float = 0.95, *, interval: str = _EQUAL, group: Any = None, at: Any = None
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
        self, prob: float = 0.95, *, interval: str = _EQUAL, group: Any = None, at: Any = None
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
        interval: str = _EQUAL,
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
        interval: str = _EQUAL,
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
    def predict(
        self,
        prob: float = 0.95,
        *,
        interval: str = _EQUAL,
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

        def row(questions: Questions, key: Any) -> _Row:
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
        interval: str = _EQUAL,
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

        def row(questions: Questions, span: float) -> _Row:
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
