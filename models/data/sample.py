"""One set of lifetimes from one distribution, and the statistics that verdicts are stated in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.threads import cached_property
from .life_data import LifeData, count_units, left_censored, right_censored, subset, uncensored, with_columns
from .rounding import WIDEST_ROUNDING, snapped


def _oldest(lower: np.ndarray, entry: np.ndarray) -> float:
    return float(np.where(lower > entry, lower, 0.0).max())


def _with_exact_ties(data: LifeData) -> LifeData:
    """Make near ties exact, so that rounding error counts neither as time at risk nor as spread."""
    lower, upper, late = data.lower, data.upper, data.entry.any()
    entry = snapped(data.entry, lower) if late else data.entry
    first = upper.min()
    if (_oldest(lower, entry) if late else lower.max()) <= first * (1 + WIDEST_ROUNDING) < np.inf:
        starts, ends, entries = (snapped(times, first) for times in (lower, upper, entry))
        if _oldest(starts, entries) <= first:
            lower, upper, entry = starts, ends, entries
    if lower is data.lower and upper is data.upper and entry is data.entry:
        return data
    upper, entry = np.maximum(upper, lower), np.minimum(entry, lower)
    return with_columns(data, lower=lower, upper=upper, entry=entry, mode=data.mode)


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that share one distribution.

    Attributes
    ----------
    group : the group's label in a model of several groups, else None.
    rows : where the rows stand in the whole data, or None for all of them.
    lifetimes : False for times that the likelihood holds but that are not lives.
    design : under a formula, each row's value of each coefficient's column.
    lots : under pooling, the number of each row's lot.
    """

    data: LifeData
    group: object = None
    rows: np.ndarray | None = None
    lifetimes: bool = True
    design: Any = None
    lots: Any = None

    def __post_init__(self) -> None:
        if len(self.data) and self.data.lower.min() >= 0:  # only simulated values can be negative
            object.__setattr__(self, "data", _with_exact_ties(self.data))

    @cached_property
    def columns(self) -> tuple[np.ndarray, ...]:
        """What predictors take of each row: the design's columns but the intercept's, and then the lot."""
        columns = () if self.design is None else tuple(self.design.T[1:])
        return columns if self.lots is None else (*columns, self.lots * 1.0)

    def take(self, rows: np.ndarray) -> "Sample":
        """Some of the rows."""
        design, lots = (None if column is None else column[rows] for column in (self.design, self.lots))
        return Sample(subset(self.data, rows), design=design, lots=lots)

    @cached_property
    def failed(self) -> int:
        """Failures of every kind."""
        return self.data.n_failed

    @cached_property
    def exact(self) -> int:
        """Failures at known times."""
        return count_units(self.data, uncensored(self.data))

    @cached_property
    def left(self) -> int:
        """Left-censored failures."""
        return 0 if self.plain else count_units(self.data, left_censored(self.data))

    @property
    def two_sided(self) -> int:
        """Failures that are exact or interval-censored."""
        return self.failed - self.left

    @property
    def plain(self) -> bool:
        """Whether every row is exact or right-censored."""
        return self.exact == self.failed

    @cached_property
    def exposure(self) -> float:
        """Total time on test: the time for which units were seen working."""
        return float(np.einsum("i,i", self.data.lower - self.data.entry, self.data.count))

    @property
    def from_new(self) -> int:
        """Units seen working from age 0: neither left-truncated nor left-censored."""
        return count_units(self.data, (self.data.entry == 0) & (self.data.lower > 0))

    def exposure_after(self, age: float) -> float:
        """Total time for which units older than `age` were seen working."""
        data = self.data
        start = np.maximum(np.where(data.entry > 0, data.entry, -np.inf), age) if data.entry.any() else age
        return float((np.maximum(data.lower - start, 0.0) * data.count * ~left_censored(data)).sum())

    @cached_property
    def first_failure(self) -> float:
        """The earliest age by which some unit had surely failed; infinite if none did."""
        return float(self.data.upper.min())

    @cached_property
    def oldest(self) -> float:
        """The greatest age at which a unit was at risk."""
        return _oldest(self.data.lower, self.data.entry)

    @cached_property
    def typical_time(self) -> float:
        """A positive time on the scale of the data."""
        data = self.data
        ends = data.lower if self.plain else np.where(right_censored(data), data.lower, data.upper)
        return float((np.abs(ends) * data.count).sum() / data.n_units) or 1.0

    @property
    def rough_mean_life(self) -> float:
        """The exponential's estimate of the mean life, made finite and positive for any data."""
        return (self.exposure or self.typical_time) / max(self.failed, 1)
