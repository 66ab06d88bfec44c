"""The decisions that a fit informs. They rest on the exact posterior if there is one, whatever the method."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.exact.average import MixedModels
from ...inference.exact.marginal import Marginal
from ...inference.exact.posterior import ExactPosterior
from ...inference.exact.product import Product
from ...inference.posterior import Posterior
from ...inference.questions.demonstration import MOST_UNITS, Demonstration, FromPrior, OverModels, Plan
from ...inference.questions.replacement import Replacement
from ...inference.questions.reweighting import Reweighted
from ...models.core.questions import Questions
from ...models.support.errors import plural
from ...models.support.notes import Note
from ..support.inputs import computing, probability, whole_number
from ..support.tables import Interval, natural, number_text
from .estimates import Estimates
from .state import FitState

if TYPE_CHECKING:
    import pandas as pd

_REPLACEMENT = ("age", "cost_rate", "lower", "upper", "run_to_failure", "saving")


def _number(name: str, value: Any, high: float = np.inf) -> float:
    if not isinstance(value, Real) or isinstance(value, bool | np.timedelta64) or not 0 < float(value) < high:
        wanted = "lie between 0 and 1, such as 0.9" if high == 1 else "be one positive, finite number"
        raise ValueError(f"{name} must {wanted}, not {value!r}.")
    return float(value)


def _basis(state: FitState, questions: Questions, decision: str) -> tuple[Posterior, Questions]:
    """What a decision rests on. A system of one mode is that mode, whose integrals are the finer."""
    questions.problem.model.require("life", decision)
    questions.require_alike(decision)
    if len(state.components) == 1:
        (state,) = state.components.values()
        questions = Questions(state.problem, at=questions.at and questions.at.of(0))
    return state.exact or state.posterior, questions


def replacement_of(state: FitState, questions: Questions, planned: Any, unplanned: Any) -> Replacement:
    """The choice of an age, at costs as a user gave them."""
    costs = _number("The cost planned", planned), _number("The cost unplanned", unplanned)
    return Replacement(*_basis(state, questions, "replacement"), *costs)


def _where(questions: Questions) -> str:
    if questions.at and questions.at.given:
        return f" at {questions.at}"
    return f" for {questions.problem.samples[questions.sample].group}" if questions.problem.order else ""


def _replacement_notes(choice: Replacement) -> list[str]:
    (age, _, never), where, notes = choice.best, _where(choice.questions), list[str]()
    if age == np.inf:
        if choice.planned >= choice.unplanned:
            reason = "a planned replacement costs no less than a failure"
        elif never:
            reason = "no age costs less than running to failure"
        else:
            reason = "the mean life is infinite, so running to failure costs nothing in the long run"
        notes.append(Note(f"Replacing before failure does not pay{where}: {reason}."))
    if not choice.by_mean:
        text = (
            f"The posterior mean cost{where} may be infinite at every age, since nothing rules out very "
            "short lives firmly enough. The age and the costs are those of the posterior median instead."
        )
        notes.append(Note(text, "moments"))
    return notes


def checked_test(
    life: Any, reliability: Any, duration: Any, failures: Any, prob: Any, units: Any
) -> tuple[float, float, float, int, float]:
    """The arguments of a `Demonstration` that a user gave."""
    life, failures = _number("life", life), whole_number("failures", failures, 0)
    if units is not None:
        if duration is not None:
            raise ValueError("Give duration= to find the units, or units= to find the duration, not both.")
        whole_number("units", units, failures + 1)
    length = life if duration is None else _number("duration", duration)
    return life, _number("reliability", reliability, 1.0), length, failures, probability(prob)


def planned(test: Demonstration, units: int | None) -> tuple[list[float], list[str]]:
    """The row and notes of the smallest test, or of the shortest with so many units."""
    plan = test.plan() if units is None else test.shortest(int(units))
    size = plan.units if units is None else plan.duration
    return [size, plan.p_pass, plan.now, plan.shown], _plan_notes(test, plan)


def plan_columns(units: int | None) -> tuple[str, ...]:
    return "units" if units is None else "duration", "p_pass", "p_now", "p_after"


def _plan_notes(test: Demonstration, plan: Plan) -> list[str]:
    target = (
        f"a reliability above {test.reliability:g} at {number_text(test.life, 6)}{_where(test.questions)}"
    )
    if 0 in (plan.units, plan.duration):
        known = "prior" if isinstance(test, FromPrior) else "fit"
        text = f"No test is needed: the {known} already shows {target}, with probability {plan.now:.4g}."
        return [Note(text)]
    if plan.duration == np.inf:
        text = f"No test of {plural(int(plan.units), 'unit')} for up to a million times that age can show"
        return [Note(f"{text} {target}. Test more units, or lower the target.")]
    if plan.units == np.inf:
        advice = "Test for longer, or lower the target." if test.duration < test.life else "Lower the target."
        return [
            Note(
                f"No test of length {number_text(test.duration, 6)} can show {target}: with up to "
                f"{plan.tried:,} units, a pass leaves its probability below {test.prob:g}. {advice}"
            )
        ]
    notes: list[str] = []
    if plan.p_pass < 0.05:
        text = f"A test of {plural(int(plan.units), 'unit')}{_where(test.questions)} is unlikely to pass"
        notes.append(Note(f"{text}: its chance is {plan.p_pass:.2g}."))
    if (least := plan.plausible[0]) != (most := plan.plausible[1]):
        others = f"as many as {most:,}" if most < MOST_UNITS else "none may be enough"
        text = f"Within the Monte Carlo error, as few as {least:,} units may be needed, or {others}."
        notes.append(Note(text, "sampling"))
    return notes


class Decisions(Estimates):
    """The part of `Fit` that turns its posterior into a choice."""

    def _decided(self, name: str, columns: tuple[str, ...], decide: Any, group: Any, at: Any) -> pd.DataFrame:
        def row(questions: Questions, _: str) -> tuple[np.ndarray, list[str]]:
            values, notes = decide(questions)
            return np.array([values, np.zeros(len(columns))]), notes

        frame = self._table(self._state.questions(group, at), ["decision"], [(name,)], row, columns)
        frame.attrs.pop("mcse", None)
        if not self._exact:
            frame.attrs["notes"].append(Note("With no exact posterior, this rests on the draws.", "sampling"))
        return frame

    @computing
    def replacement(
        self, planned: float, unplanned: float, prob: float = 0.95, *, group: Any = None, at: Any = None
    ) -> pd.DataFrame:
        """Choose the age at which to replace a unit that has not yet failed.

        Parameters
        ----------
        planned, unplanned : float
            The whole cost of a replacement before failure, and of one after it.
        prob, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            The ``age`` with the least posterior mean ``cost_rate``, which is the cost per unit of time;
            ``lower`` and ``upper`` bounds on that cost; the cost if units ``run_to_failure``; and the
            ``saving``, as a share of that. The age is ``inf`` if replacing does not pay. Where the cost
            has no mean, its median is used. ``attrs["notes"]`` says so in both cases.

        Examples
        --------
        >>> fit.replacement(planned=1, unplanned=5)
        """
        ends = Interval(prob).levels[1:]

        def decide(questions: Questions) -> tuple[list[float], list[str]]:
            choice = replacement_of(self._state, questions, planned, unplanned)
            age, cost, never = choice.best
            rate = choice.cost(age)
            bounds = natural(rate, choice.posterior.quantiles(rate, ends))
            return [age, cost, *bounds, never, 1 - cost / never if never else 0.0], _replacement_notes(choice)

        return self._decided("replacement", _REPLACEMENT, decide, group, at)

    @computing
    def plan_test(
        self,
        life: float,
        reliability: float,
        duration: float | None = None,
        failures: int = 0,
        prob: float = 0.9,
        *,
        units: int | None = None,
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Find the fewest new units, or the shortest test, whose passing would demonstrate a reliability.

        Parameters
        ----------
        life, reliability : float
            The target: more than this share of units last to this age.
        duration : float, optional
            How long each unit is tested. By default, for `life`.
        failures : int, default 0
            The most failures with which the test is passed.
        prob : float, default 0.9
            The probability that the target must have, given the fit's data and a pass.
        units : int, optional
            The units at hand. The least ``duration`` is then found, and is the first column.
        group, at
            As for `life`. The test runs under the same condition as the target.

        Returns
        -------
        pandas.DataFrame
            ``units``; ``p_pass``, the predictive chance that they pass; and the target's probability as it
            is, ``p_now``, and after a pass, ``p_after``. ``units`` is 0 if the target is already shown.
            It is ``inf`` if no test of this length can show it, and then ``p_after`` is the most that was
            reached. ``attrs["notes"]`` says so in both cases.

        Examples
        --------
        >>> fit.plan_test(life=10_000, reliability=0.94, duration=15_000)
        """
        given = checked_test(life, reliability, duration, failures, prob, units)

        def decide(questions: Questions) -> tuple[list[float], list[str]]:
            posterior, questions = _basis(self._state, questions, "plan_test")
            integrable = isinstance(posterior, ExactPosterior) and not questions.problem.components
            integrable &= not isinstance(posterior, Marginal | Product)
            kind = Demonstration if integrable else Reweighted
            kind = OverModels if isinstance(posterior, MixedModels) else kind
            return planned(kind(posterior, questions, *given), units)

        return self._decided("test", plan_columns(units), decide, group, at)
