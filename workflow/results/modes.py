"""The questions that a system of failure modes answers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.observations.causes import Causes, masked
from ...models.support.errors import listed, unknown_name
from ...models.support.threads import cached_property
from ..support.inputs import computing, numbers
from ..support.tables import Interval
from .decisions import Decisions
from .masked import MaskedState, masked_system
from .state import system_of

if TYPE_CHECKING:
    import pandas as pd

_POINTS = 4181


def label_among(label: Any, labels: Iterable[Any]) -> Any:
    """The mode that a user means, who may have typed its number as text."""
    known = list(labels)
    for one in known:
        if str(label) == str(one) or (isinstance(label, float) and label == one):
            return one
    raise unknown_name("mode", label, known)


class Modes(Decisions):
    """The part of `Fit` that is about a system's failure modes."""

    @cached_property
    def modes(self) -> Mapping[Any, Self]:
        """For a system from `fit_modes`, each label's fit, of units that could fail in no other way."""
        if not self._state.components:
            raise AttributeError("This fit has no failure modes. lz.fit_modes fits a system that has.")
        return MappingProxyType({label: type(self)(one) for label, one in self._state.components.items()})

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
        kept = {label: fit._state for label, fit in self.modes.items() if label not in gone}
        if not kept:
            raise ValueError(f"Without {listed(gone)} no mode is left, so nothing would fail. Keep one.")
        if isinstance(self._state, MaskedState):
            return type(self)(masked_system(self._state.whole, kept))
        return type(self)(system_of(self.data, kept, self._state.settings))

    @computing
    def causes(self) -> pd.DataFrame:
        """Give the posterior probability that each mode caused each masked failure.

        Returns
        -------
        pandas.DataFrame
            A row for each failure with several candidates or no mode, indexed by its position in the data,
            and a column for each mode of the data. Each row adds up to 1.
        """
        import pandas as pd

        state = getattr(self.without()._state, "whole", self._state)
        problem, rows = state.problem, np.flatnonzero(masked(self.data))
        labels, points = list(problem.components), state.posterior.points(_POINTS)
        total, size = np.zeros((rows.size, len(labels))), max(map(np.size, points.values()))
        for i, row in enumerate(rows):
            copies = problem.samples[0].take(np.full(size, row))  # one for each point
            args = problem.arguments_by_row(points, [x[:1] for x in copies.columns])
            args = {key: np.ravel(x) for key, x in args.items()}
            ((_, _, chances),) = Causes(labels).chances(problem.model.law, args, copies)
            total[i] = chances.sum(axis=2).mean(axis=0)
        return pd.DataFrame(total, pd.Index(rows, name="row"), pd.Index(labels, name="mode"))

    @computing
    def shares(
        self,
        t: ArrayLike | None = None,
        prob: float = 0.95,
        *,
        interval: str = "equal-tailed",
        at: Any = None,
    ) -> pd.DataFrame:
        """Estimate the fraction of the failures that each mode causes.

        Parameters
        ----------
        t : float or array_like, optional
            Count only the failures up to this age, such as the end of a warranty. By default every unit
            runs until it fails, which can be far beyond the ages in the data.
        prob, interval, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`, with a row for each mode, within each ``t``. The means add up to 1.
        """
        labels, ages = list(self.modes), [inf] if t is None else numbers("t", t).tolist()
        keys = [(label,) if t is None else (age, label) for age in ages for label in labels]
        found: dict[int, dict[Any, Quantity]] = {}

        def share(system: Questions, *key: Any) -> Quantity:
            if id(system) not in found:
                found[id(system)] = dict(
                    zip(keys, (one for age in ages for one in system.shares(age)), strict=True)
                )
            return found[id(system)][key]

        names = ["mode"] if t is None else ["t", "mode"]
        return self._answer(self._state.questions(at=at), Interval(prob, interval), names, keys, share)
