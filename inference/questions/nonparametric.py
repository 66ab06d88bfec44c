"""What the data say with no model: Kaplan and Meier's estimate, or Turnbull's, with truncation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ...models.data.life_data import LifeData, cutoffs_of, is_truncated, right_censored, subset, uncensored
from .turnbull import best_hazards, covering, running_total

_MOST_DROPS, _GRID_LINES = 2000, 300
_TOLERANCE, _MOST_STEPS = 1e-8, 2000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A survival function, as drops within spells: the stretches of age when some unit was at risk.

    Attributes
    ----------
    since, ages : where each drop may have begun, and where it is over. They are equal for an exact failure.
    hazards : each drop's cumulative hazard, which is infinite if it took every unit at risk.
    failed : the number of units in each drop.
    spell : the spell of each drop.
    starts, ends : the ages between which each spell lies.
    settled : whether the search for the estimate converged.
    log_fit : a fit's log survival at `starts` and `ends`, for the ages of which the data say nothing.
    """

    data: LifeData
    since: np.ndarray
    ages: np.ndarray
    hazards: np.ndarray
    failed: np.ndarray
    spell: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    settled: bool
    log_fit: np.ndarray

    @property
    def name(self) -> str:
        return "Kaplan–Meier" if (uncensored(self.data) | right_censored(self.data)).all() else "Turnbull"

    @property
    def anchors(self) -> list[float]:
        """The ages at which it must start or end at a fit's level, since the data cannot give one."""
        return [self.starts[0]] if self.starts[0] else []

    @property
    def running(self) -> np.ndarray:
        """The ages of the survivors that were watched for any time."""
        return np.unique(self.data.lower[right_censored(self.data) & (self.data.lower > self.data.entry)])

    @property
    def survival(self) -> np.ndarray:
        """The survival just after each drop."""
        return self._level(self.spell, np.arange(self.ages.size) + 1)

    @property
    def before(self) -> np.ndarray:
        """The survival just before each drop."""
        return self._level(self.spell, np.arange(self.ages.size))

    def bridged(self, log_survival: Callable[[np.ndarray], np.ndarray]) -> Estimate:
        """The estimate with a fit's survival standing in wherever no unit was at risk."""
        return replace(self, log_fit=log_survival(np.append(self.starts, self.ends)).reshape(2, -1))

    def _level(self, spell: np.ndarray, drops: np.ndarray) -> np.ndarray:
        """The survival within spells, after so many of all the drops."""
        numbers, total = np.arange(self.starts.size), np.isinf(self.hazards)
        first = np.searchsorted(self.spell, numbers)
        fallen, zeros = running_total(np.where(total, 0, self.hazards)), running_total(total)
        # Across a gap the curve falls as the fit does. After reaching zero it restarts from the fit.
        origin = np.maximum.accumulate(numbers * (np.diff(zeros[first], prepend=0) > 0))
        gaps = running_total(self.log_fit[0, 1:] - self.log_fit[1, :-1])
        offset = gaps + (self.log_fit[0] - gaps + fallen[first])[origin]
        return np.exp(offset[spell] - fallen[drops]) * (zeros[drops] == zeros[first][spell])

    def at(self, ages: np.ndarray) -> np.ndarray:
        """The survival after the drops that are over by each age."""
        spell = np.maximum(np.searchsorted(self.starts, ages) - 1, 0)
        return self._level(spell, np.searchsorted(self.ages, ages, side="right"))

    def _visible_drops(self) -> np.ndarray:
        """The drops to draw. Of very many, those that cross a grid line of the survival or its logit."""
        if self.ages.size <= _MOST_DROPS:
            return np.arange(self.ages.size)
        levels = np.clip([self.before, self.survival], 1e-12, 1 - 1e-12)
        scales = levels, np.log(levels / (1 - levels))
        lines = [np.floor(_GRID_LINES * (scale - scale.min()) / (np.ptp(scale) or 1)) for scale in scales]
        crossing = np.any([before != after for before, after in lines], axis=0)
        return np.flatnonzero(crossing | np.isinf(self.hazards))

    def path(self) -> tuple[np.ndarray, np.ndarray]:
        """The curve's corners, with NaN between spells. It slopes where the data cannot place a drop."""
        kept, numbers = self._visible_drops(), np.arange(self.starts.size)
        first, stop = (np.searchsorted(self.spell, numbers, side=side) for side in ("left", "right"))
        drops = [
            np.column_stack([one[kept], other[kept]]).ravel()
            for one, other in ((self.since, self.ages), (self.before, self.survival))
        ]
        breaks = np.full(numbers.size - 1, np.nan)
        ages = np.concatenate([self.starts, drops[0], self.ends, breaks])
        levels = np.concatenate([self._level(numbers, first), drops[1], self._level(numbers, stop), breaks])
        spells = np.concatenate([numbers, self.spell[kept].repeat(2), numbers, numbers[:-1]])
        order = np.argsort(spells, kind="stable")
        return ages[order], levels[order]

    def plotting_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Ages and fractions failed: halfway up the step of an exact failure, and on top of any other."""
        fractions = 1 - np.where(self.since == self.ages, (self.before + self.survival) / 2, self.survival)
        kept = self._visible_drops()
        kept = kept[self.ages[kept] > 0]
        return self.ages[kept], fractions[kept]

    def binned_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of bins with about equal numbers of failures, and their failures per time at risk."""
        if not self.ages.size:
            return np.empty(0), np.empty(0)
        data, failed = self.data, np.cumsum(self.failed)
        bins = int(np.clip(np.sqrt(data.n_failed), 1, 20))
        last = np.append(np.searchsorted(failed, failed[-1] * np.arange(1, bins) / bins * (1 - 1e-7)), -1)
        # Units come at their entry, and go when last seen running or in the middle of their drop.
        moves = np.concatenate([data.entry, data.lower[right_censored(data)], (self.since + self.ages) / 2])
        units = np.concatenate([data.count, -data.count[right_censored(data)], -self.failed])
        lower, upper, count = (column[data.event] for column in (data.lower, data.upper, data.count))
        edges, exposure = [self.starts[0]], [0.0]
        for edge in np.unique(self.ages[last]):
            time, near = units @ np.maximum(edge - moves, 0), count * ((lower <= edge) & (upper > edges[-1]))
            # A bin joins its neighbour if it has no time at risk, or is much finer than its failures' own
            # intervals: Turnbull's drops come in lumps, which would show as spikes.
            timed = time - exposure[-1] > 1e-13 * data.n_units * edge
            wide = 2 * (edge - edges[-1]) * near.sum() >= near @ ((upper - lower) * (lower < edge))
            if timed and (wide or (edge == self.ages[-1] and len(edges) == 1)):
                edges, exposure = [*edges, edge], [*exposure, time]
        if len(edges) == 1:
            return np.empty(0), np.empty(0)
        edges[-1], exposure[-1] = self.ages[-1], time
        failed = failed[np.searchsorted(self.ages, edges[1:], side="right") - 1]
        return np.array(edges), np.diff(failed, prepend=0) / np.diff(exposure)


def _cells(data: LifeData) -> tuple[np.ndarray, ...]:
    """The cells of age that can hold a drop, and the number of them before each entry, bound and cutoff.

    A drop gains by moving later past a lower bound or a cutoff, and earlier past an upper bound or an entry.
    So a cell runs from a bound of the first kind to one of the second, with none between.
    """
    columns = [data.entry, data.lower, data.upper, *([cutoffs_of(data)] if is_truncated(data) else [])]
    ages, ranks = np.unique(np.concatenate(columns), return_inverse=True)
    # Ties go in this order: entries in time to fail at that age, the lower bounds of exact failures, upper
    # bounds and other entries, then other lower bounds. So odd keys open cells, and even keys close them.
    entry, lower, upper, *last = 4 * ranks.reshape(len(columns), -1)
    entry += np.where((data.entry == 0) | (data.entry == data.upper), 0, 2)
    keys = np.array([entry, lower + np.where(uncensored(data), 1, 3), upper + 2, *(x + 3 for x in last)])
    order = np.flatnonzero(np.bincount(keys.ravel()))
    opening = np.flatnonzero(order[:-1] % 2 > order[1:] % 2)
    closed = np.cumsum(np.bincount(order[opening + 1], minlength=4 * ages.size))
    return ages[order[opening] // 4], ages[order[opening + 1] // 4], *closed[keys]


def estimate(data: LifeData) -> Estimate:
    """The survival function of greatest likelihood, for any censoring and truncation."""
    if is_truncated(data):
        return _truncated_estimate(data)
    watched = data.event | (data.lower > data.entry)
    rows = subset(data, np.flatnonzero(watched)) if watched.any() else data
    since, ages, enter, first, stop = _cells(rows)
    count, event = rows.count.astype(float), rows.event
    passed = covering(enter, first, count, ages.size)
    hazards, settled = best_hazards(first[event], stop[event], count[event], passed)
    drops = np.flatnonzero(hazards > 1e-7 / rows.n_units)  # anything smaller is the optimiser's error

    # Those at risk in a drop are those left by the one before, with the balance of arrivals and survivors.
    arrived = np.diff(covering(enter, np.where(event, ages.size, first), count, ages.size)[drops], prepend=0)
    steps = zip(arrived.tolist(), np.exp(-np.append(0, hazards[drops]))[:-1].tolist(), strict=True)
    at_risk = np.array(list(accumulate(steps, lambda units, step: step[0] + units * step[1], initial=0.0)))
    failed = -np.expm1(-hazards[drops]) * at_risk[1:]

    # A spell ends when all its units have left, or at a drop that takes them all.
    zeros = np.flatnonzero(np.isinf(hazards))
    order = np.lexsort((enter, rows.entry))
    entry, zeros_before = rows.entry[order], np.searchsorted(zeros, enter[order])
    last = np.where(event, rows.upper, rows.lower)[order]
    reach = np.maximum.accumulate(np.minimum(last, np.append(ages[zeros], np.inf)[zeros_before]))
    breaks = np.flatnonzero((entry[1:] > reach[:-1] * (1 + 1e-12)) | (np.diff(zeros_before) > 0))
    starts, ends = entry[np.append(0, breaks + 1)], reach[np.append(breaks, -1)]
    spell = np.searchsorted(enter[order][breaks + 1], drops, side="right")
    unknown = np.zeros((2, starts.size))
    return Estimate(
        data, since[drops], ages[drops], hazards[drops], failed, spell, starts, ends, settled, unknown
    )


class _Truncated(Estimate):
    """From right-truncated lives: Lynden-Bell's (1971) estimate, or Turnbull's in general.

    Its hazards are those of lives that end within its one spell. A fit gives the level at each end.
    """

    @property
    def name(self) -> str:
        return "Lynden-Bell" if uncensored(self.data).all() and not self.data.entry.any() else "Turnbull"

    @property
    def anchors(self) -> list[float]:
        return [*super().anchors, *self.ends[self.ends == cutoffs_of(self.data).max()]]

    def _level(self, spell: np.ndarray, drops: np.ndarray) -> np.ndarray:
        top, floor = np.exp(self.log_fit[:, 0]) * [1, self.ends[0] in self.anchors]
        return floor + (top - floor) * np.exp(-running_total(self.hazards)[drops])

    def binned_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        """In each bin, the fall in survival over the area under it."""
        ages, falls = np.append(self.starts, self.ages), self.before - self.survival
        areas = running_total(np.diff(ages) * self.before - (self.ages - self.since) * falls / 2)
        shares = np.linspace(0, 1 - 1e-7, 1 + int(np.clip(np.sqrt(self.data.n_failed), 1, 20)))
        ends = np.searchsorted(running_total(self.failed), shares * self.failed.sum())
        ends = ends[np.unique(ages[ends], return_index=True)[1]]
        return ages[ends], np.diff(running_total(falls)[ends]) / np.diff(areas[ends])


@np.errstate(divide="ignore")
def _truncated_estimate(data: LifeData) -> Estimate:
    """By the fixed point of Efron and Petrosian (1999), at which each cell holds the failures it expects."""
    since, ages, enter, first, stop, last = _cells(data)

    def weights(begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        total = running_total(mass)
        return covering(begin, end, data.count / np.maximum(total[end] - total[begin], 1e-12), ages.size)

    mass = np.full(ages.size, 1 / ages.size)
    for _ in range(_MOST_STEPS):
        failed = mass * np.maximum(weights(first, stop), 0)
        previous, mass = mass, failed / np.maximum(weights(enter, last), 1)
        mass /= mass.sum()
        if settled := bool(np.abs(np.cumsum(mass - previous)).max() < _TOLERANCE):
            break
    drops = np.flatnonzero((failed > 1e-4) & np.isfinite(ages))
    # Nothing compares the masses of two neighbouring drops unless some unit could have been seen in both.
    begin, end = np.searchsorted(drops, [enter, last])
    settled &= bool(covering(begin, np.maximum(end - 1, begin), data.count, drops.size)[:-1].all())
    hazards = -np.log1p(-mass[drops] / np.cumsum(mass[::-1])[::-1][drops])
    seen = np.concatenate([data.lower, data.upper, cutoffs_of(data)])
    spell = np.zeros(drops.size, int), data.entry.min(keepdims=True), seen[seen < np.inf].max(keepdims=True)
    log_fit = np.array([[0.0], [-np.inf]])
    return _Truncated(data, since[drops], ages[drops], hazards, failed[drops], *spell, settled, log_fit)
