"""Simulated counts of failures, for forecasts that have no formula: replacements and imperfect repairs.

A small fleet is followed failure by failure. In a large one, a sample of units gives the count's mean and
variance at each point of the posterior, and the count is drawn from a binomial or a negative binomial that
has them. Every point uses the same random numbers, and a far larger sample at one point removes their error.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...models.data.life_data import subset
from ...models.numerics.backend import Values
from ...models.parts.law import Arguments, Law, at_rows
from ...models.support.progress import count_step
from ..posterior import Posterior
from ..sampling.draws import Draws
from .fleet import Cohort, at_points, flat_points, point_count

BATCHES = 20  # of consecutive draws, whose scatter gives the Monte Carlo errors
_POINTS, _PILOT = 4000, 15
_MOST_FUTURES, _LEAST_FUTURES = 60_000, 2000
_STEPS = 6_000_000  # kinds of unit and failures, over all futures
_LARGE = 600  # as many in one future, beyond which units are sampled
_MOST_RENEWALS = 3000  # of one unit
_CELLS = 2**20  # in one array


def _flat(args: Arguments, shape: tuple[int, ...], places: np.ndarray) -> Arguments:
    return {key: np.broadcast_to(x, shape).flat[places] for key, x in args.items()}


def _life(law: Law, hazard: np.ndarray, args: Arguments) -> np.ndarray:
    life = law.life(hazard, args)
    return np.maximum(life, 0.0) if law.signed else np.exp(life)


def _first(law: Law, args: Arguments, age: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The further time by which this share of the units of an age has failed. It is known to be by `end`."""
    spent = np.where(age > 0, np.exp(law.log_cumulative_hazard(age, args)), 0.0)
    return np.fmin(np.maximum(_life(law, spent - np.log1p(-share), args) - age, 0.0), end)


def _renewals(
    law: Law, args: Arguments, clock: np.ndarray, end: np.ndarray, uniform: Callable[[int], np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Round by round, the units that fail by their `end`, when, and what that counts for."""
    which = np.arange(clock.size)
    for k in range(1, _MOST_RENEWALS + 1):
        if not which.size:
            return
        count_step()
        yield which, clock, 1.0 if k < _MOST_RENEWALS else np.inf
        hazard, left = -np.log1p(-uniform(which.size)), end[which] - clock
        fails = (left > 0) & (np.log(hazard) < law.log_cumulative_hazard(left, at_rows(args, which)))
        which, clock = which[fails], clock[fails]
        if which.size:
            clock = np.fmin(clock + _life(law, hazard[fails], at_rows(args, which)), end[which])


@dataclass(frozen=True, eq=False)
class Futures:
    """Counts of failures by each of some sorted times from now or, if `per_period`, since the one before."""

    times: np.ndarray
    per_period: bool
    replace: bool
    rng: np.random.Generator

    def _totals(self, by_period: np.ndarray) -> np.ndarray:
        return by_period if self.per_period else np.cumsum(by_period, axis=-1)

    def _period(self, time: np.ndarray) -> np.ndarray:
        return np.minimum(np.searchsorted(self.times, time), self.times.size - 1)

    def _repaired(self, cohort: Cohort, values: Values, repeats: int) -> np.ndarray:
        observation, data = cohort.questions.problem.model.observation, cohort.data
        assert data is not None
        data = data if data.group is None else subset(data, np.isin(data.group, data.group[cohort.rows]))
        args = cohort.arguments({name: np.tile(x, repeats) for name, x in values.items()})
        spans = cohort.served(self.times[:, None]).T
        counts = observation.future_counts(cohort.questions.law, args, data, spans, self.rng).sum(axis=1)
        added = np.where(np.isinf(counts), np.inf, np.diff(counts, prepend=0.0))
        return self._totals(added)

    def _followed(self, cohort: Cohort, values: Values, repeats: int) -> np.ndarray:
        """Only the failures are drawn one by one, so that a row of many units costs no more than one."""
        law, args, end = cohort.questions.law, cohort.arguments(values), cohort.served(self.times[-1])
        shape = repeats, point_count(values), end.size
        chance = np.broadcast_to(cohort.chance(end, args), shape)
        failed = self.rng.binomial(cohort.number.astype(np.int64), chance).ravel()
        places = np.repeat(np.flatnonzero(failed), failed[failed > 0])
        (future, kind), args = np.divmod(places, end.size), _flat(args, shape, places)
        counts = np.zeros((repeats * shape[1], self.times.size))
        if places.size:
            share = chance.flat[places] * self.rng.random(places.size)
            first = _first(law, args, cohort.age[kind], end[kind], share)
            for which, clock, size in _renewals(law, args, first, end[kind], self.rng.random):
                np.add.at(counts, (future[which], self._period(clock + cohort.start[kind[which]])), size)
        return self._totals(counts)

    def _moments(self, sample: Cohort, values: Values, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """By point and period, the count's mean and its variance over its mean.

        Each kind is followed twice, given that it fails. A life adds to the mean its chance of ending in each
        period, which is smoother than whether it does.
        """
        law, args, spans = sample.questions.law, sample.arguments(values), sample.served(self.times[:, None])
        shape = 2, point_count(values), spans.shape[1]
        ended = np.stack([np.broadcast_to(sample.chance(span, args), shape[1:]) for span in spans], axis=-1)
        added, chance = np.diff(ended, prepend=0.0), ended[..., -1:]
        if not self.replace:
            each = self._totals(added)
            return sample.number @ each, _ratio(sample.number @ (each * (1 - each)), sample.number @ each)
        places = np.arange(np.prod(shape))
        kind, args, rng = places % shape[2], _flat(args, shape, places), np.random.default_rng(seed)
        path, running = places // (shape[1] * shape[2]) * shape[2] + kind, places

        def uniform(_: int) -> np.ndarray:
            return rng.random(2 * shape[2])[path[running]]

        share = np.tile(chance.ravel(), 2) * uniform(0)
        first = _first(law, args, sample.age[kind], spans[-1, kind], share)
        counts, later = np.zeros((2, places.size, self.times.size))
        for running, clock, size in _renewals(law, args, first, spans[-1, kind], uniform):
            counts[running, self._period(clock + sample.start[kind[running]])] += size
            left = spans[:, kind[running]] - clock
            logs = law.log_cumulative_hazard(np.maximum(left, 1e-300), at_rows(args, running))
            later[running] += size * np.diff(np.where(left > 0, -np.expm1(-np.exp(logs)), 0.0).T, prepend=0.0)
        one, other = self._totals(counts).reshape(*shape, -1)
        mean = sample.number @ self._totals(added + chance * later.reshape(*shape, -1).mean(axis=0))
        variance = sample.number @ (chance * ((one - other) ** 2 / 2 + (1 - chance) * one * other))
        return np.where(np.isnan(mean), np.inf, mean), _ratio(
            variance, sample.number @ (chance * (one + other) / 2)
        )

    def _sample(self, cohort: Cohort, shares: np.ndarray, size: int) -> Cohort:
        """A systematic sample of kinds with these probabilities, whose numbers stand for all."""
        ends = np.cumsum(shares)[:-1]
        kinds = np.searchsorted(ends, (np.arange(size) + self.rng.random()) / size, side="right")
        expected = size * shares[kinds]
        sample = cohort.take(kinds)
        sample.number[:] /= np.where(expected < 1, expected, np.bincount(kinds)[kinds])
        return sample

    def _matched(self, mean: np.ndarray, dispersion: np.ndarray, repeats: int) -> np.ndarray:
        """Counts with this mean and this variance over the mean."""
        finite, gap = np.tile(np.minimum(mean, 1e15), (repeats, 1)), np.tile(dispersion - 1, (repeats, 1))
        trials, spread = np.ceil(np.clip(finite / np.maximum(-gap, 1e-3), 1, 1e18)), np.maximum(gap, 1e-9)
        narrow = self.rng.binomial(trials.astype(np.int64), finite / trials)
        wide = self.rng.poisson(self.rng.gamma(finite / spread, spread))
        return np.where(finite < 1e15, np.where(gap < 0, narrow, wide), np.inf)

    def _plan(self, cohort: Cohort, values: Values, among: int) -> tuple[float, Callable[..., np.ndarray]]:
        """The steps in one future, and what gives the counts at some points, each repeated so many times."""
        pilot = at_points(values, self.rng.integers(point_count(values), size=_PILOT))
        if not cohort.by_age:
            return cohort.age.size + np.median(self._repaired(cohort, pilot, 1).max(axis=1)), self._repaired
        args, shares, before = cohort.arguments(pilot), 0.0 * cohort.age, 0.0 * cohort.age
        for span in map(cohort.served, self.times):  # each period gets an equal part of the sample
            own = cohort.number * (cohort.chance(span, args).mean(axis=0) + 1e-12) * (span > before)
            shares, before = shares + own / (own.sum() or 1.0), span
        shares /= shares.sum()
        by_point = self._moments(self._sample(cohort, shares, 32), pilot, 0)[0]
        totals = by_point.sum(axis=1) if self.per_period else by_point[:, -1]
        typical = at_points(pilot, middle := np.argsort(totals)[[_PILOT // 2]])
        failures, units = (
            totals[middle[0]],
            cohort.chance(before, cohort.arguments(typical))[0] @ cohort.number,
        )
        if not (rounds := failures / (units or 1.0)) < _MOST_RENEWALS / 5:
            raise ValueError("Each unit would be replaced many hundreds of times. Give a shorter horizon.")
        if self.replace and cohort.age.size < _LARGE:
            # The average, since rare points of the posterior can have far more failures than the typical one.
            first = cohort.chance(before, cohort.arguments(values)).mean(axis=0) @ cohort.number
            if (steps := cohort.age.size + rounds * first) < _LARGE / among:
                return steps, self._followed
        lots = sum(one.size for design in cohort.questions.problem.designs for one in design.groupings)
        effort = max(rounds, 1.0) * (4 + self.times.size) * among
        size = int(max(np.clip(4000 / effort, 16, 256), 4 * lots, 0 if self.replace else 256))
        whole = self._sample(cohort, shares, int(np.clip(3e6 / effort, 2000, 200_000)))
        centre, dispersion = self._moments(whole, typical, int(self.rng.integers(2**31)))

        def sampled(_: Cohort, values: Values, repeats: int) -> np.ndarray:
            sample, seed = self._sample(cohort, shares, size), int(self.rng.integers(2**31))
            points = np.arange(point_count(values))
            parts = np.array_split(
                points, min(points.size, 1 + points.size * size * self.times.size // _CELLS)
            )
            each = [self._moments(sample, at_points(values, part), seed) for part in parts]
            (mean, spread), own = np.concatenate(each, axis=1), self._moments(sample, typical, seed)
            mean = np.where(own[0] > 0, mean * _ratio(centre, own[0]), mean + centre)
            return self._matched(mean, np.maximum(spread + dispersion - own[1], 0.0), repeats)

        return 0.0, sampled

    def batches(self, posterior: Posterior, cohorts: list[Cohort]) -> tuple[np.ndarray, bool]:
        """The counts by batch, future and time; and whether any come from a sample of the units."""
        values = flat_points(posterior, _POINTS)
        points, end = np.arange(point_count(values)), self.times[-1]
        cohorts = [one.take(one.served(end) > 0).merged() for one in cohorts if one.served(end).any()]
        plans = [self._plan(cohort, values, len(cohorts)) for cohort in cohorts]
        if not (work := sum(steps for steps, _ in plans)) * _LEAST_FUTURES < 30 * _STEPS:
            raise ValueError("These systems fail too often to simulate. Give fewer, or a shorter horizon.")
        futures = np.clip(_STEPS / (work + self.times.size), _LEAST_FUTURES, _MOST_FUTURES)
        size = max(int(min(points.size, futures)) // BATCHES, 1)
        points = np.linspace(0, points.size - 1, size * BATCHES).round().astype(int)
        # The points of an exact posterior are in order, so each batch takes them from all along it.
        by_batch = (
            points.reshape(BATCHES, -1) if isinstance(posterior, Draws) else points.reshape(-1, BATCHES).T
        )
        repeats = round(futures / points.size) or 1
        counts = np.zeros((BATCHES, repeats * size, self.times.size))
        for batch, chosen in zip(counts, by_batch, strict=True):
            for cohort, (_, draw) in zip(cohorts, plans, strict=True):
                batch += draw(cohort, at_points(values, chosen), repeats)
        return counts, not all(steps for steps, _ in plans)


def _ratio(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.nan_to_num(x / y, nan=1.0, posinf=1.0)
