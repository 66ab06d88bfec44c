"""The posterior predictive distribution of a new unit's life."""

from dataclasses import dataclass

import numpy as np

from ...models.core.closed_forms import standardise
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.core.verdict import TailIndexBetween, exceeds, upper_bound
from ...models.numerics.backend import NUMPY, Array, Values
from ...models.support.progress import count_step
from ..posterior import Posterior

LOG_RANGE = (-744.0, 709.0)


@dataclass(frozen=True)
class Predictive:
    """Times are on their natural scale."""

    posterior: Posterior
    questions: Questions

    def __post_init__(self) -> None:
        self.questions.problem.model.require("life", "The life of a new unit")

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf if self.questions.law.signed else 0.0, np.inf

    @property
    def tail_index(self) -> float:
        """0 if there is no mean, 2 if there is only a mean, and otherwise infinite."""

        def tail_index(mean: float, square: float) -> float:
            return 0.0 if not exceeds(mean, 1) else np.inf if exceeds(square, 1) else 2.0

        given = [self.moment(k).tail_index for k in (1, 2)]
        return TailIndexBetween(tail_index(*given), tail_index(*map(upper_bound, given)))

    def moment(self, k: int) -> Quantity:
        """The k-th raw moment, given the parameters."""
        return self.questions.moment(k)

    def given(self, what: str, t: Array, values: Values) -> np.ndarray:
        """The "pdf" or the "cdf" at given parameters."""
        count_step()
        law = self.questions.law
        formula = law.log_pdf if what == "pdf" else law.log_cdf
        result = np.exp(formula(t, self.questions.arguments(values), NUMPY))
        return np.nan_to_num(result if law.signed else np.where(t > 0, result, result * (t == 0)), nan=0.0)

    def _averaged(self, what: str, t: np.ndarray) -> np.ndarray:
        def one(time: float) -> float:
            def evaluate(values: Values, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
                by_node = self.given(what, time, values) + np.zeros(weights.shape)
                mean = float((by_node * weights).sum())
                return mean, by_node[None], np.array([1e-5 * mean + 1e-9 * by_node.max() + 1e-300])

            if time == np.inf:
                return float(what == "cdf")
            return self.posterior.average("the predictive life", evaluate)

        return np.array([one(time) for time in t])

    def cdf(self, t: np.ndarray) -> np.ndarray:
        return np.minimum(self._averaged("cdf", t), 1.0)

    def pdf(self, t: np.ndarray) -> np.ndarray:
        return self._averaged("pdf", t)

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return np.array([self._quantile(one) for one in p.tolist()])

    def _bracket(self, p: float, values: Values, weights: np.ndarray) -> np.ndarray:
        """Working times on both sides of a quantile. A mixture's lies among those of its components."""
        return (self.questions.life(p)(values) + np.zeros(weights.shape))[weights > 1e-16]

    def _quantile(self, p: float) -> float:
        from scipy.optimize import brentq

        signed = self.support[0] < 0

        def evaluate(values: Values, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            lives = self._bracket(p, values, weights)
            centre = float(np.median(lives))
            unit = (float(np.median(np.abs(lives - centre))) or 1.0) if signed else 1.0
            ends = np.array([lives.min(), lives.max()])
            ends = np.arcsinh((ends - centre) / unit) if signed else np.clip(ends, *LOG_RANGE)

            def time(x: float) -> float:
                return centre + unit * np.sinh(x) if signed else np.exp(x)

            def excess(x: float) -> float:
                return float((self.given("cdf", time(x), values) * weights).sum()) - p

            low, high = ends + np.array([-1e-6, 1e-6])
            no_error = np.zeros((1, *weights.shape)), np.ones(1)
            if excess(low) > 0:
                return 0.0 if low < LOG_RANGE[0] else time(low), *no_error
            if excess(high) < 0:
                return time(high) if high < LOG_RANGE[1] else np.inf, *no_error
            result = time(brentq(excess, low, high, xtol=1e-11))
            by_node = self.given("cdf", result, values) + np.zeros(weights.shape)
            return result, by_node[None], np.array([max(1e-5 * min(p, 1 - p), 1e-9)])

        return self.posterior.average("the predictive life", evaluate)

    def shortest_interval(self, prob: float) -> np.ndarray:
        from scipy.optimize import minimize_scalar

        def ends(share: float) -> np.ndarray:
            return self.quantiles((1 - prob) * share + np.array([0.0, prob]))

        def width(share: float) -> float:
            return float(np.log(min(np.diff(ends(share))[0], 1e300)))

        best = minimize_scalar(width, bounds=(1e-7, 1 - 1e-7), method="bounded", options={"xatol": 1e-5}).x
        return ends(best if width(best) < width(1e-7) else 1e-7)

    def _mean(self, moment: Quantity) -> float:
        return self.posterior.moments(moment, 1)[0]

    def moments(self, count: int = 2) -> tuple[float, ...]:
        """The first `count` of the mean, sd and skewness."""
        raw = [self._mean(self.moment(k)) for k in range(1, count + 1)]
        found = standardise(*raw, *[np.nan] * (3 - count))
        # An infinite moment makes every higher one infinite, known or not.
        return tuple(np.inf if np.inf in raw[: k + 1] else float(found[k]) for k in range(count))
