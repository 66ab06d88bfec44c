"""The histories of repairable systems under minimal repair: a non-homogeneous Poisson process.

The law's hazard is the intensity of failures. So each gap between failures is a life that enters late, at the
failure before it. A system is watched until its last row.
"""

import re

import numpy as np

from ..data.columns import Columns
from ..data.life_data import LifeData, right_censored, subset, time_column_of, uncensored, with_columns
from ..data.sample import Sample
from ..parts.law import Arguments, Law, at_rows
from ..support.errors import DataError, plural, warn_of_data
from .lives import Lives

_MOST_COUNTED = 100_000
_GAP_NAME = re.compile(
    r"between|btwn|zwischen|inter.?(arrival|failure|event|occurrence)|since.?(the.)?(last|prev|prior|repair)"
    r"|to.?next|gap.?time|(?<![a-z])(entre|m?[tdh]bf|gaps?)(?![a-z])"
)


def _systems(data: LifeData) -> np.ndarray:
    return np.zeros(len(data), int) if data.group is None else np.unique(data.group, return_inverse=True)[1]


def check_ages(data: LifeData) -> None:
    """Refuse times that are named as the gaps between failures, and warn of those ordered as gaps may be."""
    if data.entry.any():
        return
    advice = (
        "A repairable system needs its age at each failure: give each system's running total of the times"
    )
    column = time_column_of(data)
    name = column.casefold()
    if _GAP_NAME.search(name) and not re.search("cum|total", name):
        raise DataError(
            f"{column!r} names the times between failures. {advice}, as np.cumsum does, or rename "
            "the column if it holds ages."
        )
    system, ages = _systems(data)[uncensored(data)], data.lower[uncensored(data)]
    order = np.argsort(system, kind="stable")
    if ((np.diff(ages[order]) < 0) & (np.diff(system[order]) == 0)).any():
        warn_of_data(
            "A system's failures are not in order of age, so these may be the times between failures. "
            f"{advice}. If they are ages, sort the rows, and name each row's system with group= (--group)."
        )


def gaps(data: LifeData) -> LifeData:
    """A row for each failure or sighting, which enters where its system's row before it ends."""
    rows = Columns()
    rows.require(
        uncensored(data) | right_censored(data),
        lambda i: "the failure's age is known only to an interval. A repairable system needs each exactly.",
    )
    rows.require(
        uncensored(data) | (data.count == 1),
        lambda i: (
            "a count means tied failures of one system, and this row is no failure. Give each system a row "
            "and a group of its own."
        ),
    )
    if len(data) < data.n_units > _MOST_COUNTED:
        raise DataError(f"Counts may add up to {_MOST_COUNTED:,} failures. Give each of more a row.")
    source = np.repeat(np.arange(len(data)), data.count)
    units, system = subset(data, source), _systems(data)[source]
    order = np.lexsort((right_censored(units), units.entry, units.lower, system))
    before = np.empty(source.size)
    before[order] = np.where(np.diff(system[order], prepend=-1), -1.0, np.roll(units.lower[order], 1))
    unwatched = uncensored(units) & (units.lower == units.entry) & (before < units.lower)
    rows.require(
        np.bincount(source, unwatched) == 0,
        lambda i: (
            "the system failed at the moment its watch began, where the likelihood is zero or unbounded. "
            "Give the age at which it had run before failing, or leave the row out."
        ),
    )
    return with_columns(units, entry=np.maximum(units.entry, before), count=np.ones(source.size, np.int64))


class Repairs(Lives):
    """Rows are the failures and sightings of systems, which `group` tells apart."""

    subject = "systems that are repaired"
    questions = "hazard(t)", "mtbf()", "forecast(horizon)"
    plots = "cumulative", "hazard"
    headline, headline_name = "mtbf()", "current MTBF"
    rate_name = "intensity"
    counts = "poisson"
    uses_groups = True

    def sample(self, data: LifeData) -> Sample:
        watched = gaps(data)
        check_ages(data)
        return Sample(watched)

    def at_risk(self, data: LifeData) -> np.ndarray:
        """The last row of each system."""
        order = np.lexsort((data.lower, system := _systems(data)))
        return np.isin(np.arange(len(data)), order[np.diff(system[order], append=-1) != 0])

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        """Each gap is a stretch of watch, in which failures are uniform in the cumulative hazard."""
        data = sample.data
        start, end = (np.exp(law.log_cumulative_hazard(ages, args)) for ages in (data.entry, data.lower))
        gap = np.repeat(np.arange(len(data)), rng.poisson(end - start))
        ages = np.exp(law.life(rng.uniform(start[gap], end[gap]), at_rows(args, gap)))
        order = np.argsort(lower := np.append(ages, data.lower), kind="stable")
        upper, rows = np.append(ages, np.full(len(data), np.inf)), np.append(gap, np.arange(len(data)))[order]
        return rows, with_columns(subset(data, rows), lower=lower[order], upper=upper[order])

    def describe(self, data: LifeData) -> str:
        systems = plural(self.at_risk(data).sum(), "system")
        return f"{plural(data.n_failed, 'failure')} of {systems}, watched up to age {data.lower.max():,g}"


def mean_cumulative(watched: LifeData) -> tuple[np.ndarray, np.ndarray]:
    """Nelson's estimate from `gaps`: the ages of failures, and the failures per system up to each."""
    ages, failures = np.unique(watched.lower[uncensored(watched)], return_counts=True)
    entered, left = (np.searchsorted(np.sort(times), ages) for times in (watched.entry, watched.lower))
    return ages, np.cumsum(failures / np.maximum(entered - left, 1))
