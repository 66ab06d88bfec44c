"""Answers from draws, with their Monte Carlo errors, and the exact value wherever an error is large."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...inference.posterior import Posterior
from ...inference.sampling.draws import Draws
from ...models.support.errors import ConvergenceError
from ...models.support.notes import Note
from ..support.tables import Interval, number_text

_MOST_NAMED = 3
_MOMENTS = ("mean", "sd", "skewness")


def _cell_name(method: str, arguments: tuple[Any, ...], place: int) -> str:
    if method == "quantiles":
        return f"{100 * arguments[0][place]:.9g}% point"
    if method == "shortest_interval":
        return f"shortest interval's {('lower', 'upper')[place]} end"
    if method == "moments":
        return _MOMENTS[place]
    return f"{method} at {arguments[0][place]:g}" if arguments else method


def _with_error(value: float, error: float) -> str:
    if not (0 < error < np.inf and 0 < abs(value) < np.inf):
        return f"the draws give {number_text(value)}"
    digits = int(np.clip(np.log10(abs(value) / error) + 2, 3, 15))
    return f"the draws give {number_text(value, digits)} ± {number_text(error, 2)}"


class WithErrors:
    """A distribution whose methods give two rows: the values, and the Monte Carlo errors of those shown.

    Parameters
    ----------
    under : gives the distribution under a posterior.
    errors : from the draws and the distribution under them, gives the errors of its methods.
    """

    def __init__(
        self,
        label: str,
        posterior: Posterior,
        under: Callable[[Posterior], Any],
        errors: Callable[[Draws, Any], Any],
    ) -> None:
        self.label, self.source = label, under(posterior)
        self.sampled, self._errors, self._exact = isinstance(posterior, Draws), None, None
        if isinstance(posterior, Draws):
            self._errors = errors(posterior, self.source)
            self._exact = under(posterior.exact) if posterior.exact else None
        self._replaced: list[str] = []
        self._imprecise: list[str] = []

    def ask(self, method: str, *arguments: Any) -> np.ndarray:
        """Call one of the distribution's methods."""
        found = np.array(getattr(self.source, method)(*arguments), dtype=float, ndmin=1)
        if self._errors is None:
            return np.stack([found, np.zeros(found.size)])
        errors, large = getattr(self._errors, method)(*arguments, found)
        errors = np.where(np.isnan(errors), np.inf, errors)  # a NaN would make equal attrs unequal
        if not large.any():
            return np.stack([found, errors])
        exact = self._exactly(method, arguments, large)
        if method in ("quantiles", "cdf"):
            in_order = np.where(np.isnan(exact), found, exact)[np.argsort(arguments[0])]
            if (np.diff(in_order) < 0).any():
                exact = self._exactly(method, arguments, np.ones(found.size, bool))
        rounding = 1e-12 * np.nan_to_num(abs(found[0]), posinf=0.0) if method == "moments" else 0.0
        differs = ~np.isclose(exact, found, rtol=1e-12, atol=rounding)
        known = ~np.isnan(exact)
        for place in np.flatnonzero(large & differs).tolist():
            cell = f"{_cell_name(method, arguments, place)} ({_with_error(found[place], errors[place])})"
            (self._replaced if known[place] else self._imprecise).append(cell)
        return np.stack([np.where(known, exact, found), np.where(known, 0.0, errors)])

    def _exactly(self, method: str, arguments: tuple[Any, ...], wanted: np.ndarray) -> np.ndarray:
        """The exact values where they are wanted and can be had, and NaN elsewhere."""
        exact = np.full(wanted.size, np.nan)
        if self._exact is None:
            return exact
        try:
            if method in ("quantiles", "cdf", "pdf"):
                exact[wanted] = getattr(self._exact, method)(arguments[0][wanted])
            else:
                wanted = wanted | (method == "shortest_interval")  # its ends only hold their mass together
                exact[wanted] = np.atleast_1d(getattr(self._exact, method)(*arguments))[wanted]
        except ConvergenceError:
            pass
        return exact

    def points(self, interval: Interval) -> np.ndarray:
        """The median and the interval's ends."""
        low, high = self.source.support
        points = interval.points(
            lambda p: self.ask("quantiles", p).T,
            lambda prob: self.ask("shortest_interval", prob).T,
            ((low, 0.0), (high, 0.0)),
        )
        return np.array(points).T

    def statistics(self, interval: Interval) -> np.ndarray:
        """`STATISTICS`."""
        return np.hstack([self.points(interval), self.ask("moments", 2)])

    def take_notes(self) -> list[str]:
        """What there is to say about the answers given since the last call."""
        endings = (
            (self._replaced, "The exact value is shown instead."),
            (self._imprecise, "There is no exact value to show instead, so use more draws."),
        )
        notes: list[str] = []
        for cells, ending in endings:
            if cells:
                named = " and ".join(cells[:_MOST_NAMED]) + (" and more" if len(cells) > _MOST_NAMED else "")
                text = f"The Monte Carlo error of {self.label} is too large in its {named}. {ending}"
                brief = f"The Monte Carlo error of {{}} is too large in places. {ending}"
                notes.append(Note(text, "sampling", [(brief, self.label)]))
        self._replaced, self._imprecise = [], []
        return notes
