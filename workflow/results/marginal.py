"""The posterior distribution of one quantity."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...inference.posterior import Posterior
from ...inference.questions.order_statistics import AmongNew, AmongRunning
from ...inference.questions.predictive import Predictive
from ...inference.questions.sampling_error import PredictiveErrors, QuantityErrors
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.support.errors import plural
from ...models.support.notes import Note
from ..support.inputs import computing, numbers, whole_number
from ..support.tables import Interval, natural
from .monte_carlo import WithErrors


class OfQuantity:
    """A quantity's distribution on its natural scale, with the methods of `Predictive`."""

    def __init__(self, posterior: Posterior, quantity: Quantity) -> None:
        self._posterior, self._quantity = posterior, quantity
        low, high = natural(quantity, [-np.inf, np.inf])
        self.support = (low, high)

    def pdf(self, x: np.ndarray) -> np.ndarray:
        scale, density = self._quantity.scale, np.zeros(x.size)
        working = scale.working(x)
        inside = np.isfinite(working)
        if inside.any():
            density[inside] = self._posterior.pdf(self._quantity, working[inside]) / scale.slope(
                working[inside]
            )
        return density

    def cdf(self, x: np.ndarray) -> np.ndarray:
        below = self._posterior.cdf(self._quantity, self._quantity.scale.working(x))
        return np.where(x < self.support[0], 0.0, np.where(x >= self.support[1], 1.0, below))

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return natural(self._quantity, self._posterior.quantiles(self._quantity, p))

    def shortest_interval(self, prob: float) -> np.ndarray:
        return natural(self._quantity, self._posterior.shortest_interval(self._quantity, prob))

    def moments(self, count: int = 2) -> tuple[float, ...]:
        return self._posterior.moments(self._quantity, count)


def of_quantity(posterior: Posterior, quantity: Quantity) -> WithErrors:
    """The distribution of a function of the parameters."""
    return WithErrors(
        quantity.label,
        posterior,
        lambda under: OfQuantity(under, quantity),
        lambda draws, _: QuantityErrors(draws, quantity),
    )


def of_new_life(posterior: Posterior, questions: Questions, rank: Any = None, of: Any = None) -> WithErrors:
    """The predictive distribution of a life, or of the failure of some rank."""
    under: Callable[[Posterior], Predictive]
    if rank is None and of is None:
        label, under = "a new unit's life", partial(Predictive, questions=questions)
    elif rank is None or of is None or (isinstance(of, str) and of != "running"):
        raise ValueError(
            "Give both rank and of: rank=3, of=10 for the third failure among ten new units, or "
            "rank=3, of='running' for the third among those still running."
        )
    elif isinstance(of, str):
        label = f"the time to failure {whole_number('rank', rank, 1)} of those running"
        under = partial(AmongRunning, questions=questions, rank=rank)
    elif whole_number("rank", rank, 1) > whole_number("of", of, 1):
        raise ValueError(f"rank must be at most of: there is no failure {rank} among {plural(of, 'unit')}.")
    else:
        label = f"the age at failure {rank} of {of}"
        under = partial(AmongNew, questions=questions, rank=rank, units=of)
    return WithErrors(label, posterior, under, PredictiveErrors)


def prediction_in(text: str) -> tuple[Any, ...] | None:
    """Any `rank` and `of` in text such as "predict(rank=3, of=10)", or None if it is no prediction."""
    pattern = r"predict(?:\(\)|\(rank=(\d+),of=(\d+|running)\))?"
    match = re.fullmatch(pattern, re.sub(r"[\s'\"]", "", str(text)))
    return tuple(int(x) if x.isdecimal() else x for x in match.groups() if x) if match else None


class Marginal:
    """The posterior distribution of one quantity, as `Fit.marginal` returns it.

    For a NUTS fit, answers come from the draws unless their Monte Carlo error is large, and are then
    exact. So is the density of anything but a new unit's life, or else it is a kernel estimate.

    Attributes
    ----------
    attrs : dict
        The ``notes`` on the latest answer and, for a NUTS fit, the ``mcse`` of each of its numbers.
    """

    def __init__(self, source: WithErrors, progress: bool | None = False) -> None:
        self._source, self._progress = source, progress
        self.attrs: dict[str, Any] = {"notes": []}

    def _noted(self, answer: np.ndarray, shape: tuple[int, ...] = ()) -> Any:
        values, errors = answer
        self.attrs = {"notes": self._source.take_notes()}
        if self._source.sampled:
            self.attrs["mcse"] = errors.reshape(shape).tolist()
        return values.reshape(shape)[()]

    def _moment(self, k: int) -> float:
        value = float(self._noted(self._source.ask("moments", k)[:, -1]))
        if np.isnan(value):
            text = f"This posterior moment of {self._source.label} is not known, so it shows as NaN."
            self.attrs["notes"].append(Note(text, "moments"))
        return value

    @computing
    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at x."""
        return self._noted(self._source.ask("pdf", numbers("x", x)), np.shape(x))

    @computing
    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability that the quantity is at most x."""
        return self._noted(self._source.ask("cdf", numbers("x", x)), np.shape(x))

    @computing
    def quantile(self, p: ArrayLike) -> Any:
        """Return the value below which the quantity lies with probability p."""
        flat = numbers("p", p)
        if not ((flat >= 1e-9) & (flat <= 1 - 1e-9)).all():
            raise ValueError("p must lie between 0 and 1, and at least 1e-9 from either.")
        return self._noted(self._source.ask("quantiles", flat), np.shape(p))

    @computing
    def interval(self, prob: float = 0.95, *, interval: str = "equal-tailed") -> tuple[float, float]:
        """Return the ends of a credible interval. The arguments are those of `Fit.summary`."""
        lower, upper = self._noted(self._source.points(Interval(prob, interval))[:, 1:], (2,))
        return float(lower), float(upper)

    @computing
    def mean(self) -> float:
        """Return the mean: inf if it does not exist, and NaN if that is not known."""
        return self._moment(1)

    @computing
    def sd(self) -> float:
        """Return the standard deviation, which can be inf or NaN as `mean` can."""
        return self._moment(2)

    @computing
    def skewness(self) -> float:
        """Return the skewness, which can be inf or NaN as `mean` can."""
        return self._moment(3)

    def __repr__(self) -> str:
        copy = Marginal(self._source)  # being shown must not change attrs
        median, (lower, upper) = copy.quantile(0.5), copy.interval()
        return (
            f"Posterior of {self._source.label}: median {median:.4g}, 95% interval {lower:.4g} to {upper:.4g}"
        )
