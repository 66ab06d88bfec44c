"""The age at which to replace a unit before it fails: the age-replacement policy of Barlow and Proschan.

Replacing at age a costs (planned S(a) + unplanned F(a)) per cycle, and a cycle lasts for the integral of S
up to a. By the renewal-reward theorem, their ratio is the long-run cost per unit of time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ...models.core.quantities import LOG, Quantity
from ...models.core.questions import Questions
from ...models.core.verdict import exceeds
from ...models.numerics.backend import NUMPY, Values
from ...models.parts.law import Arguments, Law
from ...models.support.progress import count_step
from ...models.support.threads import cached_property
from ..posterior import Posterior

LEAST_SAVING = 1e-5  # a smaller share of the cost is within the error of the integrals

_KNOTS = -np.expm1(-np.array([1e-7, 1e-4, 3e-3, 0.05, 0.3, 1, 2.5, 5, 10, 20, 34]))  # as fractions failed
_POINTS, _WEIGHTS = special.roots_sh_legendre(8)
_OLDEST = 1e300
_ALLOWED = 2e-6  # the relative error asked of a cost
_SCANNED = 2000  # the nodes on which the minima are first sought
_STEP = 1.1  # the cost is also resolved at this multiple of the best age, and so is its slope


@dataclass(frozen=True, eq=False)
class _Cycles:
    """Replacement cycles under many values of the parameters, which lie along one axis."""

    law: Law
    args: Arguments

    def _log_sf(self, t: np.ndarray | float) -> np.ndarray:
        count_step()
        return np.fmax(self.law.log_sf(t, self.args, NUMPY), -np.inf)

    def _area(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The integral of S. In the fourth root of age, a panel may span any number of decades."""
        low, width = start**0.25, end**0.25 - start**0.25
        total = np.zeros(width.shape)
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True):
            root = low + point * width
            cube = root * root * root
            total += weight * cube * np.exp(self._log_sf(np.maximum(cube * root, 1e-300)))
        return 4 * width * total

    @cached_property
    def knots(self) -> np.ndarray:
        """Zero, and then ages between which S is smooth, among the units that ever fail."""
        ever_fails = -np.expm1(self._log_sf(_OLDEST))
        lives = np.array([self.law.life(-np.log1p(-ever_fails * share), self.args) for share in _KNOTS])
        ages = np.clip(np.nan_to_num(lives if self.law.signed else np.exp(lives)), 0.0, _OLDEST)
        return np.maximum.accumulate(np.vstack([np.zeros(ages.shape[1]), ages]))

    @cached_property
    def _areas(self) -> np.ndarray:
        panels = map(self._area, self.knots[:-1], self.knots[1:])
        return np.cumsum([self.knots[0], *panels], axis=0)

    def _length(self, age: float) -> np.ndarray:
        if age == np.inf:
            # The area under S also stands in where a defined law's mean has lost its digits, and is NaN.
            mean = np.nan if self.law.signed else np.exp(self.law.moment(1, self.args))
            return np.where(np.isnan(mean), self._areas[-1], mean)
        last = (self.knots[1:] < age).sum(axis=0), np.arange(self.knots.shape[1])
        return self._areas[last] + self._area(self.knots[last], np.array(age))

    def cost(self, age: float, planned: float, unplanned: float) -> np.ndarray:
        """The cost per unit of time."""
        log_sf = -np.inf if age == np.inf else self._log_sf(age)
        each = planned * np.exp(log_sf) - unplanned * np.expm1(log_sf)
        return np.fmin(each / self._length(age), _OLDEST)


def _quantiles(x: np.ndarray, weights: np.ndarray, p: list[float]) -> np.ndarray:
    order = np.argsort(x)
    return x[order[np.searchsorted(np.cumsum(weights[order])[:-1], p)]]


def _mean(costs: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean, and the function of the node whose average is its relative error."""
    mean = float(weights @ costs)
    return mean, costs / (mean or 1.0)


def _median(costs: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """As `_mean`. The step at the median is smoothed, by a kernel whose bias is of the fourth order."""
    from scipy.optimize import brentq

    logs = np.log(np.maximum(costs, 1e-300))
    low, middle, high = _quantiles(logs, weights, [0.25, 0.5, 0.75])
    if (width := 0.25 * min(middle - low, high - middle)) < 1e-12:
        median = float(np.exp(middle)) if middle > -690 else 0.0
        return median, np.zeros(costs.size)

    def below(x: float) -> np.ndarray:
        z = np.clip((x - logs) / width, -30, 30)
        return special.ndtr(z) + z * np.exp(-z * z / 2) / np.sqrt(8 * np.pi)

    found = brentq(lambda x: weights @ below(x) - 0.5, low - 4 * width, high + 4 * width, xtol=1e-12)
    return float(np.exp(found)), below(found) * min(8 * width, 0.5)


def _least(cost: Callable[[float], float], ages: np.ndarray, rough: np.ndarray) -> float:
    """The age of least cost, near the lowest few local minima of its rough values at these ages."""
    from scipy.optimize import minimize_scalar

    @cache
    def at(place: int) -> float:
        return cost(ages[place]) if 0 <= place < ages.size else np.inf

    def descended(place: int) -> int:
        lowest = min(place, place - 1, place + 1, key=at)
        return place if lowest == place else descended(lowest)

    costs = np.array([np.inf, *rough, np.inf])
    minima = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] < costs[2:]))
    minima = minima[rough[minima] <= 1.05 * costs.min()]
    found = []
    for place in {descended(one) for one in minima[np.argsort(rough[minima])][:3]}:
        found.append((at(place), ages[place]))
        # Where the cost has levelled off, it is that of running to failure.
        if max(at(place - 1), at(min(place + 1, ages.size - 1))) > at(place) * (1 + LEAST_SAVING / 10):
            ends = np.log(ages[[max(place - 1, 0), min(place + 1, ages.size - 1)]] / ages[place])
            best = minimize_scalar(
                lambda x, age=ages[place]: cost(age * np.exp(x)), bounds=ends, options={"xatol": 1e-6}
            )
            found.append((best.fun, ages[place] * np.exp(best.x)))
    return float(min(found)[1])


@dataclass(frozen=True, eq=False)
class Replacement:
    """The choice of an age for one sample or condition."""

    posterior: Posterior
    questions: Questions
    planned: float
    unplanned: float

    @cached_property
    def by_mean(self) -> bool:
        """Whether the cost has a posterior mean. If not, its median is minimised."""
        return exceeds(self.questions.renewal_tail_index, 1)

    def _cycles(self, values: Values, kept: np.ndarray) -> _Cycles:
        args = self.questions.arguments(values)
        args = {name: np.broadcast_to(arg, kept.shape)[kept] for name, arg in args.items()}
        return _Cycles(self.questions.law, args)

    def _typical(self, cycles: _Cycles, weights: np.ndarray, age: float) -> tuple[float, np.ndarray]:
        return (_mean if self.by_mean else _median)(cycles.cost(age, self.planned, self.unplanned), weights)

    def _scanned(self, cycles: _Cycles, weights: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Roughly the cost at each age, from the nodes that are heavy or that add much to the cost."""
        if weights.size > 2 * _SCANNED:
            costs = cycles.cost(ages[ages.size // 2], self.planned, self.unplanned)
            sizes = weights * (1 + self.by_mean * costs / (weights @ costs or 1.0))
            marks = (np.arange(_SCANNED) + 0.5) / _SCANNED * sizes.sum()
            kept, times = np.unique(np.searchsorted(np.cumsum(sizes)[:-1], marks), return_counts=True)
            cycles = _Cycles(cycles.law, {name: arg[kept] for name, arg in cycles.args.items()})
            weights = times * weights[kept] / sizes[kept]
        return np.array([self._typical(cycles, weights / weights.sum(), age)[0] for age in ages])

    def _choose(self, cycles: _Cycles, weights: np.ndarray) -> float:
        def cost(age: float) -> float:
            return self._typical(cycles, weights, age)[0]

        never = cost(np.inf)
        if self.planned >= self.unplanned or not never:
            return np.inf
        # A cycle costs at least `planned` and lasts at most its age, so no younger age can pay.
        youngest = self.planned / never
        lives = np.ravel([_quantiles(knot, weights, [0.05, 0.5, 0.95]) for knot in cycles.knots[1:-1]])
        oldest = float(np.clip(lives.max(), 2 * youngest, _OLDEST))
        spaced = np.geomspace(youngest, min(oldest, 1e4 * youngest), 24)
        ages = np.unique(np.append(lives[lives > youngest], spaced))
        age = _least(cost, ages, self._scanned(cycles, weights, ages))
        return age if cost(age) < never * (1 - LEAST_SAVING) else np.inf

    @cached_property
    def best(self) -> tuple[float, float, float]:
        """The age, which may be infinite, the cost there, and the cost of running to failure."""
        by_size: dict[int, tuple[float, ...]] = {}

        def evaluate(values: Values, weights: np.ndarray) -> tuple[tuple[float, ...], np.ndarray, np.ndarray]:
            kept = weights > 1e-18
            cycles, shares = self._cycles(values, kept), weights[kept] / weights[kept].sum()
            age = self._choose(cycles, shares)
            each = (self._typical(cycles, shares, one) for one in (age, np.inf, age * _STEP))
            costs, errors = zip(*each, strict=True)
            by_node = np.zeros((3, *weights.shape))
            by_node[:, kept] = errors
            # The nodes' own estimate of error is cautious, so two refinements that change nothing end it.
            by_size[weights.size] = costs
            last = np.array(list(by_size.values())[-3:])
            by_node *= not (len(last) == 3 and np.allclose(last, costs, rtol=_ALLOWED / 20, atol=0))
            return (age, *costs[:2]), by_node, np.full(3, _ALLOWED)

        age, cost, never = self.posterior.average("the cost of replacement", evaluate)
        return age, cost, never

    def cost(self, age: float) -> Quantity:
        """The cost per unit of time at one age."""

        def formula(values: Values) -> np.ndarray:
            shape = np.broadcast(*self.questions.arguments(values).values()).shape
            cycles = self._cycles(values, np.ones(shape, bool))
            return np.log(cycles.cost(age, self.planned, self.unplanned)).reshape(shape)

        tail_index = self.questions.renewal_tail_index
        return Quantity("the cost rate", formula, LOG, tail_index, limits=(-760.0, 760.0))

    def curve(self, ages: np.ndarray, prob: float) -> np.ndarray:
        """By age, the lower bound, the cost that is minimised and the upper bound, for a plot."""

        def evaluate(values: Values, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            kept = weights > 1e-18
            cycles, shares = self._cycles(values, kept), weights[kept] / weights[kept].sum()
            middles = [self._typical(cycles, shares, age)[0] for age in ages]
            return np.array(middles), np.zeros((1, *weights.shape)), np.ones(1)

        points = self.posterior.points(4181)
        even = self._cycles(points, np.ones(max(map(np.size, points.values())), bool))
        costs = [even.cost(age, self.planned, self.unplanned) for age in ages]
        low, high = np.quantile(costs, [(1 - prob) / 2, (1 + prob) / 2], axis=1)
        return np.array([low, self.posterior.average("the cost of replacement", evaluate), high])
