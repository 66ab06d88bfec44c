"""The predictive time of the r-th failure, among new units or among those still running."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import prod

import numpy as np
from scipy import special

from ...models.core.quantities import LOG, Quantity
from ...models.core.verdict import TailIndexBetween, exceeds, upper_bound
from ...models.numerics.backend import NUMPY, Array, Values
from ...models.parts.law import Arguments, Law
from ...models.support.errors import plural
from ...models.support.progress import count_step
from ...models.support.threads import cached_property
from .fleet import Cohort, survivors
from .predictive import LOG_RANGE, Predictive

_STEPS = 0.14 * np.arange(-24, 25)
_WIDE_STEPS = 0.25 * np.arange(-24, 25)
_MOST_CELLS = 2**20  # in one array of nodes by ages


@lru_cache(maxsize=16)
def _hazard_rule(rank: int, units: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the cumulative hazard at a failure: a trapezoid rule in its normal scores."""
    a, b, z = rank, units - rank + 1, 2.5 * np.sinh(_STEPS)
    tail, weights = special.ndtr(-np.abs(z)), np.exp(-z * z / 2) * np.cosh(_STEPS)
    early, late = special.betaincinv(a, b, tail), special.betaincinv(b, a, tail)
    hazards = np.where(z < 0, -np.log1p(-early), -np.log(late))
    kept = (hazards > 0) & (hazards < np.inf)
    return hazards[kept], weights[kept] / weights[kept].sum()


def _lives(law: Law, args: Arguments, hazards: np.ndarray, spent: Array = 0.0) -> np.ndarray:
    """`Law.life` at each further hazard, along a last axis."""
    columns, start = (
        {key: np.asarray(arg)[..., None] for key, arg in args.items()},
        np.asarray(spent)[..., None],
    )
    nodes = int(np.prod(np.broadcast_shapes(*map(np.shape, columns.values()))))
    parts = np.array_split(hazards, min(hazards.size, 1 + nodes * hazards.size // _MOST_CELLS))
    return np.concatenate([law.life(start + some, columns) for some in parts], axis=-1)


def _is_light(moment: Quantity) -> bool:
    return exceeds(moment.tail_index, 3) and not moment.remote


@dataclass(frozen=True)
class _Ranked(Predictive):
    rank: int

    def _tail_index(self, k: int) -> float:
        """The time is below the sum of all the lives, and has a fixed chance to exceed any life quantile."""
        if self.questions.law.endless:
            return 0.0
        lower = self.questions.moment(k).tail_index
        upper = np.inf if self.questions.law.signed else upper_bound(self.questions.life(0.99).tail_index) / k
        return TailIndexBetween(lower, max(lower, upper))

    def _mean(self, moment: Quantity) -> float:
        """Each value is costly, so a light tail is averaged on the posterior's nodes with no wider search."""
        if not _is_light(moment):
            return super()._mean(moment)

        def evaluate(values: Values, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            by_node = np.where(weights > 0, moment.scale.natural(moment(values)), 0.0)
            allowed = 1e-4 * (np.abs(by_node) * weights).sum()
            return float((by_node * weights).sum()), by_node[None], np.array([allowed])

        return self.posterior.average(moment.label, evaluate)


@dataclass(frozen=True)
class AmongNew(_Ranked):
    """Given the parameters, F at the r-th of m failures is Beta(r, m - r + 1) (David and Nagaraja, 2003)."""

    units: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self.questions.require_alike("A rank among new units")

    @property
    def _beta(self) -> tuple[int, int]:
        return self.rank, self.units - self.rank + 1

    def given(self, what: str, t: Array, values: Values) -> np.ndarray:
        (a, b), failed = self._beta, np.minimum(super().given("cdf", t, values), 1.0)
        if what == "cdf":
            return special.betainc(a, b, failed)
        logs = special.xlogy(a - 1, failed) + special.xlog1py(b - 1, -failed) - special.betaln(a, b)
        return np.exp(logs) * super().given("pdf", t, values)

    def _bracket(self, p: float, values: Values, weights: np.ndarray) -> np.ndarray:
        return super()._bracket(min(special.betaincinv(*self._beta, p), 1 - 1e-16), values, weights)

    def moment(self, k: int) -> Quantity:
        law, (hazards, weights) = self.questions.law, _hazard_rule(self.rank, self.units)

        def formula(values: Values) -> Array:
            lives = _lives(law, self.questions.arguments(values), hazards)
            return (
                lives**k @ weights if law.signed else special.logsumexp(k * lives + np.log(weights), axis=-1)
            )

        return replace(self.questions.moment(k), formula=formula, tail_index=self._tail_index(k), parts=None)


@dataclass(frozen=True)
class AmongRunning(_Ranked):
    """The further time is at most t if the count of failures within t, a sum of binomials, reaches r."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rank > (running := round(self.units.number.sum())):
            raise ValueError(
                f"rank is {self.rank}, but the data have {plural(running, 'unit')} still running here. For "
                "new units, give their number as of=."
            )

    @cached_property
    def units(self) -> Cohort:
        return survivors(self.questions)[0].merged()

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def _hazards(self, t: Array, values: Values) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For a few kinds of survivor at a time, their numbers, and their hazards over a further t."""
        kinds, nodes = self.units.age.size, np.broadcast_shapes(*map(np.shape, [t, *values.values()]))
        for some in np.array_split(np.arange(kinds), min(kinds, 1 + kinds * prod(nodes) // _MOST_CELLS)):
            part = self.units.take(some)
            hazards = np.exp(
                np.minimum(part.log_hazard(np.asarray(t)[..., None], part.arguments(values)), 6.5)
            )
            yield self.units.number[some], hazards + np.zeros((*nodes, some.size))

    def _survival(self, t: Array, values: Values) -> np.ndarray:
        """The probability of fewer than r failures within t."""
        if self.rank == 1:
            return np.exp(-sum(hazards @ counts for counts, hazards in self._hazards(t, values)))
        if self.units.age.size == 1:
            ((counts, hazards),) = self._hazards(t, values)
            return special.betainc(counts[0] - self.rank + 1, self.rank, np.exp(-hazards[..., 0]))
        pmf = np.zeros(0)  # of the counts below r, along the first axis
        for counts, hazards in self._hazards(t, values):
            count_step()
            if not pmf.size:
                pmf = np.zeros((self.rank, *hazards.shape[:-1]))
                pmf[0] = 1.0
            for n, hazard in zip(counts.round().astype(int), np.moveaxis(hazards, -1, 0), strict=True):
                log_odds, log_chance = np.log(np.expm1(hazard)), -n * hazard
                before, pmf = pmf, pmf * np.exp(log_chance)
                for j in range(1, min(n + 1, self.rank)):
                    log_chance = log_chance + log_odds + np.log((n - j + 1) / j)
                    pmf[j:] += before[:-j] * np.exp(log_chance)
        return np.minimum(pmf.sum(axis=0), 1.0)

    def given(self, what: str, t: Array, values: Values) -> np.ndarray:
        if not t > 0:
            return np.zeros(())
        if what == "cdf":
            return 1 - self._survival(t, values)
        before, after = (self._survival(t * (1 + step), values) for step in (-1e-5, 1e-5))
        return np.maximum(before - after, 0.0) / (2e-5 * t)

    def _log_time(self, failures: float, values: Values) -> np.ndarray:
        """The log of the further time within which so many failures are expected, by bisection."""
        log_time = np.zeros(())
        for step in 700.0 / 2.0 ** np.arange(1, 23):
            each = self._hazards(np.exp(log_time), values)
            expected = sum(-np.expm1(-hazards) @ counts for counts, hazards in each)
            log_time = log_time + np.where(expected < failures, step, -step)
        return log_time

    def _bracket(self, p: float, values: Values, weights: np.ndarray) -> np.ndarray:
        heaviest = {
            name: np.broadcast_to(x, weights.shape).flat[weights.argmax()] for name, x in values.items()
        }
        ends = self._log_time(self.rank - 0.3, heaviest) + np.zeros(2)
        for place, side in enumerate((-1, 1)):
            for step in 4.0 ** np.arange(7):
                if side * ((self.given("cdf", np.exp(ends[place]), values) * weights).sum() - p) > 0:
                    break
                ends[place] = np.clip(ends[place] + side * step, *LOG_RANGE)
        return ends

    def _log_moment_at_one_age(self, k: int, values: Values) -> Array:
        """Units of one age are like new ones that start with the hazard of that age."""
        law, args, age = self.questions.law, self.questions.arguments(values), self.units.age[0]
        hazards, weights = _hazard_rule(self.rank, round(self.units.number[0]))
        spent = -law.log_sf(age, args, NUMPY) if age else 0.0
        lives = _lives(law, args, hazards, spent)
        logs = np.log(lives - age) if law.signed else lives + np.log1p(-age * np.exp(-lives))
        return special.logsumexp(k * np.fmax(logs, -np.inf) + np.log(weights), axis=-1)

    def _log_moment(self, k: int, values: Values) -> np.ndarray:
        """The integral of k t**k S(t) over log t, on nodes that thin out away from the bulk."""
        spread = 0.25 * np.sqrt(self.rank * (1 - (self.rank - 1) / self.units.number.sum()))
        early, late = (self._log_time(self.rank - 0.4 + side * spread, values) for side in (-1, 1))
        width = np.clip(2 * (late - early), 1e-3, 1.0)
        terms = []
        for step in _WIDE_STEPS:
            log_time = np.clip((early + late) / 2 + width * np.sinh(step), *LOG_RANGE)
            terms.append(np.log(self._survival(np.exp(log_time), values) * np.cosh(step)) + k * log_time)
        return special.logsumexp(terms, axis=0) + np.log(k * width * (_WIDE_STEPS[1] - _WIDE_STEPS[0]))

    def moment(self, k: int) -> Quantity:
        problem = self.questions.problem
        index = TailIndexBetween(0.0) if problem.designs or problem.by_row else self._tail_index(k)
        several = self.units.age.size > 1 or not self.units.by_age
        formula = partial(self._log_moment if several else self._log_moment_at_one_age, k)
        whole = Quantity(
            f"the time to failure {self.rank}", formula, LOG, index, remote=problem.verdict.remote
        )
        # A search of the tails would take minutes.
        costly = len(problem.axes) > 1 and (whole.remote or (several and not _is_light(whole)))
        return replace(whole, tail_index=TailIndexBetween(0.0, upper_bound(index))) if costly else whole
