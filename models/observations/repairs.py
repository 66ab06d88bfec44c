"""The histories of repairable systems under minimal repair: a non-homogeneous Poisson process.

The law's hazard is the intensity of failures. So each gap between failures is a life that enters late, at the
failure before it. A system is watched until its last row.
"""

import re
from dataclasses import replace

import numpy as np

from ..data.columns import Columns
from ..data.life_data import (
    LifeData,
    last_seen,
    subset,
    time_column_of,
    uncensored,
    with_columns,
    with_empty_periods,
)
from ..data.sample import Sample
from ..parts.law import Arguments, Law, at_rows
from ..parts.terms import Block, Terms
from ..support.errors import DataError, plural, warn_of_data
from .lives import Lives
from .periods import (
    at_period_ends,
    count_blocks,
    counted,
    first_period,
    in_order,
    later_period,
    repeats,
    systems,
)

_MOST_COUNTED = 100_000
_GAP_NAME = re.compile(
    r"between|btwn|zwischen|inter.?(arrival|failure|event|occurrence)|since.?(the.)?(last|prev|prior|repair)"
    r"|to.?next|gap.?time|(?<![a-z])(entre|m?[tdh]bf|gaps?)(?![a-z])"
)


def check_ages(data: LifeData) -> None:
    """Refuse times that are named as the gaps between failures, and warn of those ordered as gaps may be."""
    if 2 * (tied := data.count[uncensored(data) & (data.count > 1)].sum()) > data.n_failed:
        warn_of_data(
            f"{tied:,} of the {data.n_failed:,} failures are in counts, and are taken as tied at exact ages. "
            "If they were counted by period, give intervals: columns lower, upper and count, or "
            "LifeData.from_intervals. If they are ties, give each failure a row."
        )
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
    system, ages = systems(data)[uncensored(data)], data.lower[uncensored(data)]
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
        data.event | (data.count == 1),
        lambda i: (
            "a count means tied failures of one system, and this row is no failure. Give each system a row "
            "and a group of its own."
        ),
    )
    if len(data) < data.n_units > _MOST_COUNTED:
        raise DataError(f"Counts may add up to {_MOST_COUNTED:,} failures. Give each of more a row.")
    source = np.repeat(np.arange(len(data)), data.count)
    units, system = subset(data, source), systems(data)[source]
    order, before = in_order(units), np.empty(source.size)
    before[order] = np.where(np.diff(system[order], prepend=-1), -1.0, np.roll(last_seen(units)[order], 1))
    rows.require(
        np.bincount(source, (before > units.lower) & ~repeats(units)) == 0,
        lambda i: (
            "another row of the same system ends inside this period. A system's periods must not overlap: "
            "name each row's system with group= (--group)."
        ),
    )
    before = np.minimum(before, units.lower)
    unwatched = uncensored(units) & (units.lower == units.entry) & (before < units.lower)
    rows.require(
        np.bincount(source, unwatched) == 0,
        lambda i: (
            "the system failed at the moment its watch began, where the likelihood is zero or unbounded. "
            "Give the age at which it had run before failing, or leave the row out."
        ),
    )
    return with_columns(units, entry=np.maximum(units.entry, before), count=np.ones(source.size, np.int64))


def histories(
    data: LifeData, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, LifeData]:
    """Some rows with new ages, in order. Those beyond the end of `upper` are sightings."""
    order, upper = np.argsort(lower, kind="stable"), np.append(upper, np.full(rows.size - upper.size, np.inf))
    return rows[order], with_columns(subset(data, rows[order]), lower=lower[order], upper=upper[order])


class Repairs(Lives):
    """Rows are the failures and sightings of systems, which `group` tells apart."""

    subject = "systems that are repaired"
    questions: tuple[str, ...] = "hazard(t)", "mtbf()", "forecast(horizon)"
    plots: tuple[str, ...] = "cumulative", "hazard", "duane"
    headline, headline_name = "mtbf()", "current MTBF"
    rate_name = "intensity"
    counts = "poisson"
    uses_groups = True

    def sample(self, data: LifeData) -> Sample:
        watched = gaps(data)
        check_ages(data)
        return Sample(watched)

    def completed(self, data: LifeData) -> LifeData:
        return with_empty_periods(data)

    def is_lives(self, sample: Sample) -> bool:
        return sample.plain

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        if sample.plain:
            return super().blocks(law, sample)
        upper = np.where(counted(sample.data), np.inf, sample.data.upper)
        watch = replace(sample, data=with_columns(at_period_ends(sample.data), upper=upper))
        return super().blocks(law, watch) + count_blocks(sample)

    def layout(self, terms: Terms) -> Terms:
        return (*super().layout(terms), *(one for one in terms if one.kind in (first_period, later_period)))

    def at_risk(self, data: LifeData) -> np.ndarray:
        """The last row of each system."""
        order = np.lexsort((last_seen(data), system := systems(data)))
        return np.isin(np.arange(len(data)), order[np.diff(system[order], append=-1) != 0])

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        """Each gap is a stretch of watch, in which failures are uniform in the cumulative hazard."""
        data, watch = sample.data, at_period_ends(sample.data)
        start, end = (np.exp(law.log_cumulative_hazard(ages, args)) for ages in (watch.entry, watch.lower))
        gap = np.repeat(np.arange(len(data)), rng.poisson(end - start))
        ages = np.exp(law.life(rng.uniform(start[gap], end[gap]), at_rows(args, gap)))
        # Where all failures were counted, so would any have been in the stretches that had none.
        coarse = (counted(data) | (not sample.plain and not sample.exact))[gap]
        inside = ages > data.lower[gap]
        lower = np.where(coarse, np.where(inside, data.lower[gap], data.entry[gap]), ages)
        upper = np.where(coarse, np.where(inside, watch.lower[gap], data.lower[gap]), ages)
        seen = np.flatnonzero(~repeats(data))
        return histories(data, np.append(gap, seen), np.append(lower, watch.lower[seen]), upper)

    def describe(self, data: LifeData) -> str:
        number = plural(self.at_risk(data).sum(), "system")
        return f"{plural(data.n_failed, 'failure')} of {number}, watched up to age {last_seen(data).max():,g}"


def mean_cumulative(watched: LifeData) -> tuple[np.ndarray, np.ndarray]:
    """Nelson's estimate from `gaps`: the ages of failures, and the failures per system up to each."""
    ages, failures = np.unique(watched.lower[uncensored(watched)], return_counts=True)
    entered, left = (np.searchsorted(np.sort(times), ages) for times in (watched.entry, watched.lower))
    return ages, np.cumsum(failures / np.maximum(entered - left, 1))
