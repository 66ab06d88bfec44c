"""The models of a comparison, mixed by their stacking weights."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from ...inference.exact.average import MixedModels
from ...models.assembly.average import Averaged
from ...models.support.threads import cached_property
from ..display.text import bullets
from ..fitting.fit import Fit
from ..results.answers import state_of
from ..results.decisions import Decisions
from ..results.state import FitState
from ..support.inputs import computing
from ..support.tables import formatted


class Average(Decisions):
    """A mixture of the posteriors of several models. It takes the questions and decisions of a `Fit`.

    Attributes
    ----------
    weights : dict
        The weight of each model that has any, by label.
    fits : dict
        Their fits, which have the parameters, checks and notes.
    """

    def __init__(self, fits: Mapping[str, Fit], weights: Mapping[str, float]) -> None:
        self.weights, self.fits = dict(weights), {label: fits[label] for label in weights}
        states = {label: state_of(fit) for label, fit in self.fits.items()}
        for label, state in states.items():
            if state.problem.model.observation.takes_readings:
                raise ValueError(
                    "Models of degradation cannot be averaged, since each reads a unit's future from its "
                    "readings in its own way. Take one from the comparison's .fits."
                )
            if not state.exact or state.problem.order:
                fault = "answers for each group apart" if state.exact else "has no exact posterior"
                raise ValueError(f"{label} {fault}, so it cannot be averaged. Compare the models without it.")
        problem = Averaged.of([state.problem for state in states.values()])
        if problem.model.law.signed and problem.model.law.endless:
            raise ValueError(
                "Lives can be negative in one of these models and infinite in one, so they cannot be "
                "averaged. Compare the models without one of those."
            )
        members = [state.exact for state in states.values() if state.exact]
        with np.errstate(all="ignore"):
            mixed = MixedModels(problem, members, np.array(list(weights.values())))
        super().__init__(FitState(problem, next(iter(states.values())).settings, mixed))

    @cached_property
    def notes(self) -> list[str]:
        return [f"{label}: {note}" for label, fit in self.fits.items() for note in fit.notes]

    @property
    def prior(self) -> Any:
        return {label: fit.prior for label, fit in self.fits.items()}

    @property
    def formula(self) -> Any:
        return {label: fit.formula for label, fit in self.fits.items()}

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse, since only a single model has parameters and draws."""
        raise ValueError(
            "An average has no parameters or draws of its own. Ask it a question such as life(0.1), or take "
            "one model from its .fits."
        )

    summary = mle = check = _refuse

    def estimate(self, loss: str = "squared", **options: Any) -> Any:
        """As `Fit.estimate`, for a `quantity` such as ``"life(0.1)"``."""
        return self._refuse() if options.get("quantity") is None else super().estimate(loss, **options)

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """As `Fit.plot`, for the kinds of plot that need no parameters."""
        from ..plots import plot

        return plot(self, kind, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return Average, (self.fits, self.weights)

    @computing
    def __repr__(self) -> str:
        weights = bullets([f"{label}: {weight:.3g}" for label, weight in self.weights.items()])
        lives = "" if self._problem.designs else formatted(self.ask(["life(0.1)", "life(0.5)"])).to_string()
        return "\n\n".join(
            filter(None, [f"Average of models for {self.data}, with the weights", weights, lives])
        )
