"""What the data say with no model: SurPyval's Kaplan-Meier and Turnbull estimates."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from lifezoo.models._data import LifeData

_MOST_ROWS = 2000
_RUNGS = 400


@dataclass(frozen=True)
class Estimate:
    """A survival function, at the ages by which it has dropped.

    Attributes
    ----------
    since : where each drop may have begun; for a failure at a known time, the age itself.
    failed : the number of units in each drop.
    running : the ages of survivors.
    """

    name: str
    ages: np.ndarray
    since: np.ndarray
    survival: np.ndarray
    failed: np.ndarray
    running: np.ndarray
    start: float
    end: float

    @property
    def label(self) -> str:
        """With only late entrants the data give no level to start from, so plots borrow the fit's."""
        return f"{self.name}, set to the fit at age {self.start:g}" if self.start else self.name

    @property
    def before(self) -> np.ndarray:
        """The survival just before each drop."""
        return np.append(1.0, self.survival)[:-1]

    def path(self) -> tuple[np.ndarray, np.ndarray]:
        """The curve's corners. It slopes across an interval within which the data cannot place a drop."""
        ages = np.column_stack([self.since, self.ages]).ravel()
        levels = np.column_stack([self.before, self.survival]).ravel()
        levels = np.append(1.0, levels)
        return np.concatenate([[self.start], ages, [self.end]]), np.append(levels, levels[-1])

    def plotting_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Ages and fractions failed: halfway up the step of an exact failure, and on top of any other."""
        fractions = 1 - np.where(self.since == self.ages, (self.before + self.survival) / 2, self.survival)
        shown = (fractions < 1 - 1e-9) & (self.ages > 0)
        return self.ages[shown], fractions[shown]

    def binned_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of bins with about equal numbers of failures, and their failures per time at risk."""
        if not self.ages.size or self.ages[-1] <= self.start:
            return np.empty(0), np.empty(0)
        at_risk = self.failed / (1 - self.survival / self.before)
        exposure = (
            at_risk * np.diff(self.ages, prepend=self.start) - self.failed * (self.ages - self.since) / 2
        )
        failed, exposure = np.cumsum(self.failed), np.cumsum(exposure)
        bins = int(np.clip(np.sqrt(failed[-1]), 1, 20))
        last = np.unique(np.searchsorted(failed, failed[-1] * np.arange(1, bins + 1) / bins * (1 - 1e-9)))
        last = last[self.ages[last] > self.start]
        rates = np.diff(failed[last], prepend=0.0) / np.diff(exposure[last], prepend=0.0)
        return np.append(self.start, self.ages[last]), rates


def estimate(data: LifeData) -> Estimate:
    """The estimate that suits the censoring."""
    exact = bool((data._exact | data._running).all())
    name, running = "Kaplan–Meier" if exact else "Turnbull", np.unique(data.lower[data._running])
    start, end = float(data.entry.min()), float(np.where(data._running, data.lower, data.upper).max())
    if not data.n_failed:
        none = np.empty(0)
        return Estimate(name, none, none, none, none, running, start, end)
    data = _coarsened(data) if len(data) > _MOST_ROWS else data
    bounds = np.unique(np.concatenate([[0.0], data.lower, data.upper[data.event], data.entry]))
    ranks, survival, failed = _by_rank(data, bounds, exact)
    dropped = np.diff(survival, prepend=1.0) < -1e-9
    ages, previous = bounds[ranks[dropped]], bounds[np.maximum(ranks[dropped] - 1, 0)]
    since = np.where(np.isin(ages, data.lower[data._exact]), ages, previous)
    return Estimate(name, ages, since, survival[dropped], failed[dropped], running, start, end)


def _by_rank(data: LifeData, bounds: np.ndarray, exact: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ranks among the bounds, with the survival and the failures at each. Only the order of ages matters."""
    import surpyval

    # A survivor that left as it entered was never at risk, and SurPyval refuses it.
    data = data._take(np.flatnonzero(data.event | (data.lower > data.entry)))
    lower, upper, entry = (
        np.searchsorted(bounds, ages) + 1.0 for ages in (data.lower, data.upper, data.entry)
    )
    kinds = np.select([data._exact, data._running], [0, 1], 2)
    # SurPyval wants entry strictly before failure.
    entry -= 0.5 * (data._exact & (entry == lower))
    given = {"c": kinds, "n": data.count, "tl": entry if data.entry.any() else None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the last digits of an estimate that is only drawn
        if exact:
            found = surpyval.KaplanMeier.fit(lower, **given)
        else:
            ends = np.column_stack([lower, np.where(data._running, lower, upper)])
            found = surpyval.Turnbull.fit(ends, turnbull_estimator="Kaplan-Meier", **given)
    ranks = np.unique(upper[data.event])
    survival = np.nan_to_num(np.asarray(found.sf(ranks), dtype=float))
    failed = np.bincount(np.searchsorted(ranks, found.x), found.d, ranks.size + 1)[:-1]
    return ranks.astype(int) - 1, survival, failed


def _coarsened(data: LifeData) -> LifeData:
    """The data with ages moved to the next rung of a ladder that is finer than a plot can show."""
    ages = np.concatenate([data.upper[data.event], data.lower[data.lower > 0]])
    reach = np.log(ages.size)
    by_rank = np.quantile(ages, special.expit(np.linspace(-reach, reach, _RUNGS)), method="nearest")
    even = np.quantile(ages, np.linspace(0, 1, _RUNGS), method="nearest")
    rungs = np.unique(np.concatenate([[0.0, np.inf], by_rank, even]))
    codes = [np.searchsorted(rungs, column) for column in (data.lower, data.upper, data.entry)]
    shape = (rungs.size,) * 3
    distinct, which = np.unique(np.ravel_multi_index(codes, shape), return_inverse=True)
    lower, upper, entry = (rungs[code] for code in np.unravel_index(distinct, shape))
    return LifeData._trusted(lower, upper, entry, np.bincount(which, data.count).astype(np.int64))
