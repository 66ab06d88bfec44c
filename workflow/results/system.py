"""The questions that a system of failure modes answers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...inference.checking.check import NOTHING_SAMPLED, Check
from ...inference.exact.product import Product
from ...inference.sampling.draws import Draws
from ...models.assembly.joint import SystemQuestions, system_of
from ...models.core.quantities import Questions
from ...models.data.life_data import LifeData
from ...models.data.modes import DOUBTFUL
from ...models.laws.series import joined
from ...models.numerics.backend import Values
from ...models.support.errors import listed, unknown_name
from ...models.support.notes import Note
from ...models.support.threads import cached_property
from ..support.inputs import computing, numbers
from ..support.tables import Interval
from .answers import Answers
from .decisions import Decisions
from .state import FitState, Settings

if TYPE_CHECKING:
    import pandas as pd

NO_FORMULA = (
    "Failure modes take no formula, and so no at=. Fit each condition's rows apart, or fit one mode with "
    "lz.fit(lz.LifeData(time, event=mode == label, covariates=frame), model, formula=...)."
)


def label_among(label: Any, labels: Iterable[Any]) -> Any:
    """The mode that a user means, who may have typed its number as text."""
    known = list(labels)
    for one in known:
        if str(label) == str(one) or (isinstance(label, float) and label == one):
            return one
    raise unknown_name("mode", label, known)


class SystemRecord(FitState):
    """The modes' records as one. Draws are paired in order, since the modes' streams are independent."""

    def __init__(self, data: LifeData, modes: Mapping[Any, FitState], settings: Settings) -> None:
        self.modes, states = dict(modes), list(modes.values())
        problem = system_of([state.problem for state in states], data)
        exacts = [state.exact for state in states if state.exact]
        exact = Product(problem, exacts) if len(exacts) == len(states) else None
        draws = None
        if each := [state.draws for state in states if state.draws]:
            diverging = np.array([one.statistics["diverging"] for one in each]).max(axis=0)
            draws = Draws(problem, joined([one.values for one in each]), {"diverging": diverging}, exact)
        super().__init__(problem, settings, exact, draws, states[0]._progress)

    @cached_property
    def values(self) -> Values:
        return joined([state.values for state in self.modes.values()])

    @cached_property
    def check(self) -> Check:
        checks = {label: state.check for label, state in self.modes.items()}
        if all(one is NOTHING_SAMPLED for one in checks.values()):
            return NOTHING_SAMPLED
        rows = [(f"{label}: {name}", *row) for label, one in checks.items() for name, *row in one._rows]
        doubts = {label: checks[label] for label, state in self.modes.items() if state.unverified}
        if not doubts:
            return Check(True, "Check passed: each mode's draws agree with its exact posterior.", rows)
        ok = False if any(one.ok is False for one in doubts.values()) else None
        return Check(ok, " ".join(f"Mode {label}: {one.message}" for label, one in doubts.items()), rows)

    def check_of(self, idata: Any) -> Check:
        raise ValueError("Draws are checked one mode at a time. Use .modes[label].check(idata).")

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> Any:
        raise ValueError(NO_FORMULA)

    def questions(self, group: Any = None, at: Any = None, *, whole: bool = True) -> list[Questions]:
        if at is not None:
            raise ValueError(NO_FORMULA)
        if group is not None:
            raise ValueError("The system pools all rows, so it has no group=. For a mode, use .modes[label].")
        return [SystemQuestions(self.problem)]

    def __reduce__(self) -> tuple[Any, ...]:
        return SystemRecord, (self.problem.data, self.modes, self.settings)


class SystemAnswers(Decisions):
    """Questions about lives are the system's. Those about parameters are each mode's, side by side."""

    _state: SystemRecord

    @cached_property
    def modes(self) -> Mapping[Any, Answers]:
        return {label: Answers(state) for label, state in self._state.modes.items()}

    @property
    def model(self) -> str:
        return listed(dict.fromkeys(fit.model for fit in self.modes.values()))

    @property
    def prior(self) -> Any:
        return {label: fit.prior for label, fit in self.modes.items()}

    @property
    def _removed(self) -> list[Any]:
        assert self.data.mode is not None
        return sorted(set(self.data.mode.tolist()) - {None, *self.modes})

    @cached_property
    def notes(self) -> list[str]:
        notes = _by_mode({label: fit.notes for label, fit in self.modes.items()})
        if self._removed:
            text = (
                f"This is the system without {listed(self._removed)}. It supposes that the change leaves the "
                "other modes as they are, which the data cannot show."
            )
            notes.insert(0, Note(text, "model"))
        elif len(self.modes) > 1:
            notes.append(Note("The modes are taken to be independent, which the data cannot show.", "model"))
        odd = [label for label in self.modes if label == 0 or str(label).casefold() in {"0", *DOUBTFUL}]
        if odd and not self.data._running.any():
            which = listed(odd, "or")
            text = f"Every unit counts as failed. If the mode {which} marks survivors, give event= too."
            notes.insert(0, Note(text, "data"))
        return notes

    def without(self, *labels: Any) -> Self:
        """Return the system as it would be with modes designed out. Nothing is fitted again.

        Parameters
        ----------
        *labels
            The modes to remove. At least one must remain.

        Returns
        -------
        object
            Another system. Its forecast is for the units that are still running in the data.
        """
        gone = [label_among(label, self.modes) for label in labels]
        kept = {label: state for label, state in self._state.modes.items() if label not in gone}
        if not kept:
            raise ValueError(f"Without {listed(gone)} no mode is left, so nothing would fail. Keep one.")
        return type(self)(SystemRecord(self.data, kept, self._state.settings))

    def _stacked(self, ask: Callable[[Answers], Any]) -> Any:
        import pandas as pd

        each = {label: ask(fit) for label, fit in self.modes.items()}
        whole = pd.concat(each, names=["mode", "parameter"])
        whole.attrs = {"notes": _by_mode({label: one.attrs["notes"] for label, one in each.items()})}
        if errors := [one.attrs["mcse"] for one in each.values() if "mcse" in one.attrs]:
            whole.attrs["mcse"] = (
                {column: [error for one in errors for error in one[column]] for column in errors[0]}
                if isinstance(errors[0], dict)
                else [error for one in errors for error in one]
            )
        return whole

    def summary(self, prob: float = 0.95, *, interval: str = "equal-tailed") -> pd.DataFrame:
        """Summarise the parameters, as `Fit.summary` does, with a row for each mode and parameter."""
        return self._stacked(lambda fit: fit.summary(prob, interval=interval))

    def estimate(self, loss: str = "squared") -> pd.Series:
        """Return each mode's Bayes estimates, as `Fit.estimate` does."""
        return self._stacked(lambda fit: fit.estimate(loss))

    def mle(self) -> pd.Series:
        """Return each mode's maximum likelihood estimates, as `Fit.mle` does."""
        return self._stacked(Answers.mle)

    @computing
    def shares(
        self, t: ArrayLike | None = None, prob: float = 0.95, *, interval: str = "equal-tailed"
    ) -> pd.DataFrame:
        """Estimate the fraction of the failures that each mode causes.

        Parameters
        ----------
        t : float or array_like, optional
            Count only the failures up to this age, such as the end of a warranty. By default every unit
            runs until it fails, which can be far beyond the ages in the data.
        prob, interval
            As for `summary`.

        Returns
        -------
        pandas.DataFrame
            As for `life`, with a row for each mode, within each ``t``. The means add up to 1.
        """
        system, labels = SystemQuestions(self._problem), list(self.modes)
        asked = {
            (label,) if t is None else (age, label): share
            for age in ([inf] if t is None else numbers("t", t).tolist())
            for label, share in zip(labels, system.shares(labels, age), strict=True)
        }
        names = ["mode"] if t is None else ["t", "mode"]
        return self._answer(
            [system], Interval(prob, interval), names, list(asked), lambda _, *key: asked[key]
        )


def _by_mode(notes: Mapping[Any, Iterable[str]]) -> list[str]:
    """Each note once, after the modes that it is about."""
    about: dict[str, list[Any]] = {}
    for label, own in notes.items():
        for note in own:
            about.setdefault(note, []).append(label)
    return [
        Note(f"{listed(labels)}: {note}", getattr(note, "kind", "model")) for note, labels in about.items()
    ]
