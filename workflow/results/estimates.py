"""Any quantity that a user writes as text, and point estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.questions.losses import Estimate, check_loss, explained_estimate
from ...inference.questions.mle import maximum_likelihood
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.support.notes import Note
from ..support.inputs import computing
from ..support.tables import STATISTICS, Interval
from .answers import Answers
from .masked import MaskedState

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {"squared": STATISTICS.index("mean"), "absolute": STATISTICS.index("median")}


class Estimates(Answers):
    """The part of `Fit` that takes quantities as text, or gives single numbers."""

    def _asked(self, given: Any, group: Any, at: Any) -> tuple[list[Questions], list[str]]:
        """The texts, and whom to put them to: once only, if they are about parameters alone."""
        texts = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        if not (texts and all(isinstance(text, str) for text in texts)):
            raise TypeError(
                f"Give a quantity as text, such as 'life(0.5)/life(0.1)', or a list, not {given!r}."
            )
        asked = self._state.questions(group, at)
        if at is None and all(asked[0].named(text).shared for text in texts):
            asked = [replace(asked[0], at=None)]
        return asked, texts

    @computing
    def ask(
        self,
        quantity: str | Sequence[str],
        prob: float = 0.95,
        *,
        interval: str = "equal-tailed",
        group: Any = None,
        at: Any = None,
    ) -> pd.DataFrame:
        """Estimate any expression in the parameters and the questions.

        Parameters
        ----------
        quantity : str or list of str
            Such as ``"theta/lam"`` or ``"life(0.5)/life(0.1)"``. It can have the parameters as `summary`
            names them, ``life(p)``, ``reliability(t, age)``, ``hazard(t)``, ``mean_life()``, ``variance()``,
            ``mtbf()``, arithmetic, and functions such as ``exp``, ``log``, ``sqrt`` and ``gamma``.
        prob, interval, group, at
            As for `life`.

        Returns
        -------
        pandas.DataFrame
            As for `life`, with a row for each quantity. A mean or sd that is not known to exist is NaN.
        """
        asked, texts = self._asked(quantity, group, at)
        keys = [(text,) for text in texts]
        return self._answer(asked, Interval(prob, interval), ["quantity"], keys, Questions.named)

    def _estimate(self, quantity: Quantity, loss: str, c: float | None) -> tuple[Estimate, Sequence[Any]]:
        if self._draws and loss in _COLUMNS:
            cells = self._row(quantity, Interval())[0]
            if np.isfinite(value := cells[0, _COLUMNS[loss]]):
                return Estimate(value, error=cells[1, _COLUMNS[loss]]), []
        found = explained_estimate(self._state.posterior, quantity, loss, c)
        if found.reason:
            return found, [
                Note(f"{quantity.label} has no estimate under {loss} loss: {found.reason}.", "moments")
            ]
        rough = "With no exact posterior, a mode is the peak of a kernel estimate, and so is rough."
        return found, [Note(rough, "sampling")] if loss == "mode" and not self._exact else []

    @computing
    def estimate(
        self,
        loss: str = "squared",
        *,
        c: float | None = None,
        quantity: str | Sequence[str] | None = None,
        group: Any = None,
        at: Any = None,
    ) -> pd.Series:
        """Return the Bayes estimate of each parameter, or of other quantities.

        Parameters
        ----------
        loss : {"squared", "absolute", "quadratic", "linex", "entropy", "mode"}
            Squared error gives the mean, and absolute error the median. Quadratic loss,
            ``(1 - estimate / x)**2``, gives ``E[1/x] / E[1/x**2]``. LINEX gives ``-log E[exp(-c x)] / c``,
            and general entropy ``E[x**-c]**(-1/c)``. "mode" is the peak of the quantity's own density.
        c : float
            For "linex" and "entropy". If it is positive, too high an estimate costs more than too low.
        quantity : str or list of str, optional
            As for `ask`.
        group, at
            As for `life`, with `quantity`.

        Returns
        -------
        pandas.Series
            NaN where an expectation that the estimate needs does not exist or is not known to, though an
            infinite mean is ``inf``. ``attrs["notes"]`` says so.
        """
        import pandas as pd

        check_loss(loss, c)
        notes: list[Any] = []
        if quantity is not None:
            asked, texts = self._asked(quantity, group, at)
            groups = self._problem.order if asked[1:] and at is None else None
            suffixes = [f" of {label}" for label in groups] if groups else [""] * len(asked)
            each = [
                (one.named(text), end) for one, end in zip(asked, suffixes, strict=True) for text in texts
            ]
            quantities = {q.label if q.shared else q.label + end: q for q, end in each}
            notes += [note for one in asked if one.at for note in one.at.notes]
        elif group is not None or at is not None:
            raise ValueError("group= and at= are for a question. Give one too, such as quantity='life(0.1)'.")
        elif self._state.components:
            return self._by_component(lambda state: Estimates(state).estimate(loss, c=c))
        else:
            quantities = {
                one.name: self._problem.parameter(one.name) for one in self._problem.model.parameters
            }
        rows = [self._estimate(one, loss, c) for one in quantities.values()]
        result = pd.Series([found.value for found, _ in rows], list(quantities), name=loss, dtype=float)
        result = result if quantity is None else result.rename_axis("quantity")
        result.attrs["notes"] = list(dict.fromkeys([*notes, *(note for _, own in rows for note in own)]))
        if self._draws:
            result.attrs["mcse"] = [float(np.nan_to_num(found.error)) for found, _ in rows]
        return result

    @computing
    def mle(self) -> pd.Series:
        """Return the maximum likelihood estimates, for comparison.

        Returns
        -------
        pandas.Series
            Each parameter, the order-restricted (isotonic) rates for ``ordered_rates``, and the
            ``log_likelihood`` at the maximum. An estimate on the boundary is 0 or ``inf``. One that
            varies along a ridge of maxima is NaN, and ``attrs["notes"]`` says so. Of the prior, only
            fixed values count.

        Raises
        ------
        ValueError
            If the likelihood has no maximum.
        """
        import pandas as pd

        if isinstance(state := self._state, MaskedState):
            joint = Estimates(state.whole).mle()
            found = pd.Series(state.select(joint.to_dict()) | {"log_likelihood": joint.iloc[-1]}, name="mle")
            if state.components:
                keys = [
                    (state.labels[int(i)], name) for i, name in (k.split(":", 1) for k in found.index[:-1])
                ]
                keys.append(("system", "log_likelihood"))
                found.index = pd.MultiIndex.from_tuples(keys, names=["mode", "parameter"])
            found.attrs = joint.attrs
            return found
        if self._state.components:
            return self._by_component(lambda state: Estimates(state).mle())
        result = pd.Series(maximum_likelihood(self._problem), name="mle")
        loose = " and ".join(result.index[result.isna()])
        ridge = (
            f"The maximum is not unique: the likelihood is level along a ridge, so these data do not "
            f"determine {loose}. Use the posterior, or fix a parameter in the prior."
        )
        result.attrs["notes"] = [Note(ridge, "data")] if loose else []
        if self._problem.model.groupings[1:]:
            laplace = "All but the largest grouping's effects are integrated out by Laplace's approximation."
            result.attrs["notes"].append(Note(laplace))
        return result
