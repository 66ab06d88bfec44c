"""Failures of repairable systems that were counted by period: each count is Poisson (Crow, 1974).

A sample has a row for each counted failure. One row of each period bears its time at risk.
"""

import numpy as np

from ..data.life_data import LifeData, last_seen, right_censored, uncensored, with_columns
from ..data.sample import Sample
from ..numerics.backend import Array, Backend
from ..parts.law import Arguments, Law
from ..parts.terms import Block


def systems(data: LifeData) -> np.ndarray:
    """The number of each row's system."""
    return np.zeros(len(data), int) if data.group is None else np.unique(data.group, return_inverse=True)[1]


def counted(data: LifeData) -> np.ndarray:
    """True for each row of failures that are known only to a period."""
    return data.event & ~uncensored(data)


def in_order(data: LifeData) -> np.ndarray:
    """The rows' places, sorted by system and then by age."""
    return np.lexsort((data.entry, right_censored(data), data.lower, last_seen(data), systems(data)))


def repeats(data: LifeData) -> np.ndarray:
    """True for each counted row but the first of its system and period."""
    found = np.zeros(len(data), bool)
    if counted(data).any():
        order = in_order(data)
        same = np.all([x[order[1:]] == x[order[:-1]] for x in (systems(data), data.lower, data.upper)], 0)
        found[order[1:]] = same
    return found & counted(data)


def at_period_ends(watched: LifeData) -> LifeData:
    """The same gaps, had every counted failure come at the end of its period."""
    ends = last_seen(watched)
    return with_columns(watched, lower=ends, entry=np.where(repeats(watched), ends, watched.entry))


def first_period(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """The log of the mean count up to the time."""
    return xp.log(-law.log_sf(block.time, args, xp))


def later_period(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """The log of the mean count between the two times."""
    return xp.log(law.log_sf(block.time, args, xp) - law.log_sf(block.upper, args, xp))


def count_blocks(sample: Sample) -> list[tuple[np.ndarray, Block]]:
    """A term for each counted failure."""
    data = sample.data
    kinds = (
        (first_period, data.lower == 0, data.upper, None),
        (later_period, data.lower > 0, data.lower, data.upper),
    )
    return [
        (rows, Block.of(kind, sample, rows, *times))
        for kind, mask, *times in kinds
        if (rows := np.flatnonzero(mask & counted(data))).size
    ]
