"""How many of the units still running will fail within a period.

Given the parameters, the count is a sum of binomials, or a Poisson for systems that are repaired. Its
generating function is averaged over the posterior and inverted by FFT; for counts too large for that, an
Edgeworth series takes over.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ...models.core.problem import Problem
from ...models.core.quantities import LOG, Quantity
from ...models.core.recombine import recombined
from ...models.core.verdict import least
from ...models.numerics.backend import NUMPY, Values
from ...models.parts.predictors import Condition
from ...models.support.progress import count_step
from ...models.support.threads import cached_property
from ..posterior import Posterior
from .fleet import Cohort
from .lots import on_fewer_nodes

_LARGEST_EXACT_COUNT = 1024
_SERIES_ERROR = 0.1  # over the cube of a node's sd: about four times the worst that is seen
_BLOCK = 2**14
_MOST_KINDS = 400  # of survivors, beyond which they are recombined
_MOST_POOLED = 40  # kinds of survivor, beyond which the effects are found at fewer nodes
_ALLOWED = 2e-4  # the error in a tail's probability, relative to it


@dataclass(frozen=True, eq=False)
class Count:
    """A mixture of sums of binomials.

    Attributes
    ----------
    units : the number running at each age.
    hazard : by node and age, the hazard that one of them accumulates over the horizon.
    """

    weights: np.ndarray
    units: np.ndarray
    hazard: np.ndarray

    @property
    def running(self) -> int:
        return round(self.units.sum())

    @cached_property
    def cumulants(self) -> tuple[np.ndarray, ...]:
        """The first four at each node."""
        fails = -np.expm1(-self.hazard)
        spread = fails * np.exp(-self.hazard)
        return tuple(
            x @ self.units for x in (fails, spread, spread * (1 - 2 * fails), spread * (1 - 6 * spread))
        )

    def moments(self) -> tuple[float, float]:
        means, variances = self.cumulants[:2]
        mean = self.weights @ means
        return float(mean), float(np.sqrt(self.weights @ (variances + (means - mean) ** 2)))

    @property
    def none_by_node(self) -> np.ndarray:
        return np.exp(-self.hazard @ self.units)

    def cdf(self, counts: np.ndarray) -> np.ndarray:
        """P(count <= k) for each whole k."""
        small = counts <= _LARGEST_EXACT_COUNT
        # A few survivors among many failures are as skewed as a few failures, so count those instead.
        nearly_all = ~small & (self.running - counts <= _LARGEST_EXACT_COUNT) & (counts < self.running)
        result = np.ones(counts.size)
        if small.any():
            result[small] = self._exact_cdf(int(counts[small].max()), survivors=False)[counts[small]]
        if nearly_all.any():
            left = self.running - counts[nearly_all] - 1
            result[nearly_all] = 1 - self._exact_cdf(int(left.max()), survivors=True)[left]
        between = ~small & ~nearly_all & (counts < self.running)
        if between.any():
            result[between] = self._series_cdf(counts[between])
        return np.clip(np.where(counts >= self.running, 1.0, result), 0.0, 1.0)

    def _each(self, survivors: bool) -> np.ndarray:
        """What one unit adds to the count, on average."""
        return np.exp(-self.hazard) if survivors else -np.expm1(-self.hazard)

    def _exact_cdf(self, most: int, survivors: bool) -> np.ndarray:
        size = max(most + 1 + most // 2, 16)
        radius = 1e-9 ** (1 / size)  # damps what the FFT folds back from counts beyond its size
        z = radius * np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        chance = self._each(survivors)
        means = chance @ self.units
        nodes = np.flatnonzero(
            (self.weights > 1e-9 / self.weights.size**0.5) & (means - 7 * np.sqrt(means) < most)
        )
        generating, variances = np.zeros(z.size, complex), self.cumulants[1]
        nodes = nodes[np.argsort(variances[nodes])]
        for part in np.array_split(nodes, 1 + nodes.size * max(self.units.size, z.size) // _BLOCK):
            count_step()
            # The wider a node's count, the sooner its generating function dies away round the circle.
            alive = variances[part].min(initial=np.inf) * (radius - z.real) < 36
            generating[alive] += self.weights[part] @ np.exp(self._log_generating(chance[part], z[alive]))
        return np.cumsum(np.fft.irfft(generating, size)[: most + 1] / radius ** np.arange(most + 1))

    def _log_generating(self, chance: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Sum of units * log(1 + chance (z - 1)), by its power series about a middle chance where it can."""
        middle = (chance.min(axis=1, initial=1.0) + chance.max(axis=1, initial=0.0))[:, None] / 2
        gaps, base = chance - middle, 1 + middle * (z - 1)
        step = (1 - z) / base
        ratio = np.abs(gaps).max(axis=1, initial=0.0)[:, None] * np.abs(step)
        near = ratio < 0.6
        count = int(np.log(1e-15 / (1 + self.running)) / np.log(ratio[near].max(initial=1e-9) + 1e-9)) + 1
        power, sums = np.ones_like(gaps), []
        for degree in range(1, count + 1):
            power *= gaps
            sums.append(power @ self.units / degree)
        series, step = np.zeros_like(base), np.where(near, step, 0.0)
        for term in reversed(sums):
            series += term[:, None]
            series *= step
        result = self.units.sum() * np.log(base) - series
        (node, place), (order, starts) = np.nonzero(~near), self._alike
        ordered, units = chance[:, order], self.units[order[starts]]
        for some in np.array_split(np.arange(node.size), 1 + node.size * self.units.size // _BLOCK):
            factors = 1 + ordered[node[some]] * (z[place[some], None] - 1)
            products = np.multiply.reduceat(factors, starts, axis=1) if starts.size else factors
            result[node[some], place[some]] = np.log(products + 1e-300) @ units
        return result

    @cached_property
    def _alike(self) -> tuple[np.ndarray, np.ndarray]:
        """An order of the ages, and where its runs of one whole number of units start.

        A run needs only one complex log, whose branch a whole power does not see.
        """
        order = np.argsort(self.units, kind="stable")
        units = self.units[order]
        return order, np.flatnonzero((np.diff(units, prepend=-np.inf) != 0) | (units % 1 != 0))

    def _series_cdf(self, counts: np.ndarray) -> np.ndarray:
        return self.series_by_node(counts) @ self.weights

    def series_by_node(self, counts: np.ndarray) -> np.ndarray:
        """The Edgeworth series for the cdf, by count and node."""
        mean, variance, third, fourth = self.cumulants
        sd, wide = np.sqrt(np.maximum(variance, 1e-12)), np.maximum(variance, 1.0)
        z = np.clip((counts[:, None] + 0.5 - mean) / sd, -40, 40)
        skew, square = np.clip(third / sd**3, -1, 1) / 6, z * z
        # The 1 / wide corrects for the lattice of whole numbers.
        second = (fourth / wide**2 * (square - 3) - 1 / wide) / 24
        second += skew**2 / 2 * ((square - 10) * square + 15)
        return special.ndtr(z) - (skew * (square - 1) + second * z) * np.exp(-square / 2) / np.sqrt(2 * np.pi)

    @property
    def series_error(self) -> float:
        """More than the series can be off by."""
        return float(self.weights @ np.minimum(_SERIES_ERROR / (self.cumulants[1] + 1e-9) ** 1.5, 1.0))

    def rough_quantiles(self, p: np.ndarray) -> np.ndarray:
        """The quantiles by the series alone."""
        low, high = np.full(p.size, -1), np.full(p.size, self.running)
        while (high - low > 1).any():
            middle = np.maximum((low + high) // 2, 0)
            reached = self._series_cdf(middle) >= p
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        """The least counts whose cdf reaches p."""
        high = self.rough_quantiles(p)
        gaps = self._series_cdf(np.append(high - 1, high)).reshape(2, -1) - p
        if (gaps * [[-1], [1]] > self.series_error).all():
            return high
        for reach in (6, 64, 2 * _LARGEST_EXACT_COUNT):
            nearby = np.clip(high[:, None] + np.arange(-reach, reach + 1), 0, self.running)
            reached = self.cdf(nearby.ravel()).reshape(nearby.shape) >= p[:, None]
            if (reached[:, -1] & (~reached[:, 0] | (nearby[:, 0] == 0))).all():
                break
        return nearby[np.arange(p.size), reached.argmax(axis=1)]

    def below(self, counts: np.ndarray) -> np.ndarray:
        """P(count < k) for each whole k."""
        return np.where(counts > 0, self.cdf(np.maximum(counts - 1, 0)), 0.0)

    def shortest_start(self, prob: float) -> tuple[int, float]:
        """The lower end of the shortest interval that holds `prob`, and the probability below it."""
        outside = 1 - prob
        first, latest, last = self.quantiles(np.array([outside / 1000, outside, 1 - outside / 1000]))
        starts = np.unique(np.linspace(first, latest, 500).round().astype(int))
        ends = np.unique(np.geomspace(1, last - first + 1, 1500).round().astype(int)) + first - 1
        below, cdf = self.below(starts), np.maximum.accumulate(self.cdf(ends))
        # Between tabulated ends the cdf is interpolated. Among equally short intervals the fullest wins.
        reach = np.interp(below + prob + _ALLOWED * outside, cdf, ends, right=np.inf)
        best = np.lexsort((reach - starts, np.ceil(reach) - starts))[0]
        return int(starts[best]), float(below[best])


class PoissonCount(Count):
    """A mixture of Poissons: the failures of systems that run on."""

    running = 2**53  # no count that doubles can tell from the next is larger

    @cached_property
    def cumulants(self) -> tuple[np.ndarray, ...]:
        return (self.hazard @ self.units,) * 4

    def _each(self, survivors: bool) -> np.ndarray:
        return self.hazard * (np.inf if survivors else 1.0)

    def _log_generating(self, chance: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.outer(chance @ self.units, z - 1)


# Each kind of count, with the greatest log hazard that matters to it.
_COUNTS = {"binomial": (Count, 6.5), "poisson": (PoissonCount, 40.0)}


def _log_hazards(cohort: Cohort, period: tuple[float, float], values: Values) -> np.ndarray:
    """Along a last axis, the log of the hazard that gives each kind its chance of failing in the period."""
    args, (before, by_end) = cohort.arguments(values), map(cohort.served, period)
    end = cohort.log_hazard(by_end, args)
    if not before.any():
        return end
    start = cohort.log_hazard(before, args)
    added = np.where(start < end, end + NUMPY.log1mexp(start - end), -np.inf)
    if cohort.questions.problem.model.observation.counts == "poisson":
        return added
    return np.log(-np.log1p(np.exp(-np.exp(start)) * np.expm1(-np.exp(added))))


def _recombined(
    posterior: Posterior, chances: Callable[[Values, np.ndarray], np.ndarray], units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few kinds of survivor, and numbers of them, that give the count the cumulants that all give."""
    every = np.arange(units.size)
    if units.size <= _MOST_KINDS or posterior.target.marginal:  # effects vary in too many ways for that
        return every, units
    points = posterior.points(2000)
    scores = np.array([(x - np.median(x)) / (x.std() or 1.0) for x in np.broadcast_arrays(*points.values())])
    outermost = np.argsort(-(scores**2).sum(axis=0))

    def powers(chosen: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        chance = chances({k: (v + np.zeros(outermost.size))[chosen] for k, v in points.items()}, kinds)
        return np.vstack([chance, (chance * (1 - chance))[::2], (chance**3)[::8]])

    trial = outermost[1::40]
    whole = sum(powers(trial, some) @ units[some] for some in np.array_split(every, 1 + every.size // 1000))
    # An error matters beside the count's spread, which in a large fleet is mostly the parameters' doing.
    allowed = 1e-4 * np.minimum(whole, np.sqrt(whole) + np.std(np.asarray(whole)[: trial.size])) + 1e-7
    for step in (32, 8):
        kinds, numbers = recombined(partial(powers, np.append(outermost[:32:2], outermost[32::step])), units)
        errors = np.abs(powers(trial, kinds) @ numbers - whole)
        if (errors < allowed).all():
            return kinds, numbers
    return every, units


def _count(forecast: "Forecast", p: np.ndarray) -> Count:
    """The predictive count, most accurate around its quantiles at p."""
    posterior, (kind, most) = forecast.posterior, _COUNTS[forecast.problem.model.observation.counts]

    def hazards(cohort: Cohort, values: Values) -> np.ndarray:
        return np.exp(np.minimum(_log_hazards(cohort, forecast.period, values), most))

    cohorts = forecast.few
    units = np.concatenate([cohort.number for cohort in cohorts])

    def evaluate(values: Values, weights: np.ndarray) -> tuple[Count, np.ndarray, np.ndarray]:
        kept = weights > 1e-13
        at_kept = {name: np.broadcast_to(value, weights.shape)[kept] for name, value in values.items()}
        each = [hazards(cohort, at_kept) for cohort in cohorts]
        count = kind(weights[kept] / weights[kept].sum(), units, np.hstack(each) if each[1:] else each[0])
        # The nodes must resolve the count's cdf, which is steep in the parameters when many units run.
        (means, variances, *_), cuts = count.cumulants, count.rough_quantiles(p)[:, None]
        by_node = np.zeros((p.size + 1, *weights.shape))
        gaps = np.sqrt(cuts + 0.5) - np.sqrt(means)  # square roots stabilise a count's variance
        by_node[:-1, kept] = special.ndtr(gaps * 2 * np.sqrt((means + 1) / (variances + 1)))
        by_node[-1, kept] = means if kind is Count else 0.0  # the moments of repairs are found apart
        allowed = np.maximum(_ALLOWED * np.minimum(p, 1 - p), 1e-6)
        return count, by_node, np.append(allowed, 1e-5 * (count.weights @ means) + 1e-12)

    costly = posterior.target.marginal and units.size > _MOST_POOLED
    return posterior.average(forecast.label, on_fewer_nodes(evaluate, 2) if costly else evaluate)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The number of failures between two times from now, for quantiles at the `levels`."""

    posterior: Posterior
    cohorts: list[Cohort]
    period: tuple[float, float]
    levels: np.ndarray

    @property
    def problem(self) -> Problem:
        return self.cohorts[0].questions.problem

    @property
    def label(self) -> str:
        return f"forecast({self.period[1]:g})"

    @cached_property
    def at_risk(self) -> list[Cohort]:
        """The units that are in service and in warranty for some of the period."""
        start, end = self.period
        return [one.take(one.served(end) > one.served(start)).merged(end) for one in self.cohorts]

    @cached_property
    def few(self) -> list[Cohort]:
        """Those units, or fewer kinds that stand in for them."""

        def fewer(cohort: Cohort) -> Cohort:
            def chances(values: Values, some: np.ndarray) -> np.ndarray:
                logs = _log_hazards(cohort.take(some), self.period, values)
                return -np.expm1(-np.exp(np.minimum(logs, _COUNTS["binomial"][1])))

            kinds, numbers = _recombined(self.posterior, chances, cohort.number)
            return replace(cohort.take(kinds), number=numbers)

        return self.at_risk if self._repaired else list(map(fewer, self.at_risk))

    @cached_property
    def count(self) -> Count:
        return _count(self, self.levels)

    @property
    def support(self) -> tuple[float, float]:
        return 0, np.inf if self._repaired else round(sum(one.number.sum() for one in self.at_risk))

    @property
    def _repaired(self) -> bool:
        return self.problem.model.observation.counts == "poisson" and any(x.age.size for x in self.at_risk)

    @property
    def tail_index(self) -> float:
        """A count of repairs has no bound, and so has the tail of the systems' final intensity."""
        if not self._repaired:
            return np.inf
        problem, indices = self.problem, [np.inf]
        for one in (one for one in self.at_risk if one.age.size):
            end = (one.age + one.served(self.period[1])).max()
            rows = np.unique(np.column_stack([np.ones(one.age.size), *(one.columns or ())]), axis=0)
            each = (
                Condition(row=r[:-1], lot=int(r[-1])) if problem.marginal else Condition(row=r) for r in rows
            )
            indices += [
                problem.verdict.hazard(at, end)
                for at in ([one.questions.where] if one.columns is None else each)
            ]
        return least(indices)

    def _expected_repairs(self, values: Values) -> np.ndarray:
        each = [_log_hazards(one, self.period, values) + np.log(one.number) for one in self.at_risk]
        return special.logsumexp(np.concatenate(each, axis=-1), axis=-1)

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        found = self.count.quantiles(p)
        return np.where(found < PoissonCount.running, found, np.inf) if self._repaired else found

    def shortest_interval(self, prob: float) -> np.ndarray:
        """Whole bounds that hold at least `prob`, both included."""
        start, below = self.count.shortest_start(prob)
        # The nodes were chosen for other quantiles, so the mass is measured afresh at these ends.
        ends = np.clip([below, below + prob], 1e-9, 1 - 1e-9)
        count = _count(self, ends)
        while (top := count.below(np.array([start]))[0] + prob + _ALLOWED * (1 - prob)) >= 1 and start:
            start = max(start - 1 - start // 100, 0)
        return np.array([start, count.quantiles(np.array([top]))[0]])

    def moments(self, count: int = 2) -> tuple[float, ...]:
        if not self._repaired:
            return self.count.moments()[:count]
        expected = Quantity(self.label, self._expected_repairs, LOG, self.tail_index)
        mean, sd = self.posterior.moments(expected)
        return (mean, float(np.hypot(np.sqrt(mean), sd)))[:count]

    def p_none(self) -> float:
        return float(np.average(self.count.none_by_node, weights=self.count.weights))
