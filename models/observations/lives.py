"""Lives that end in one failure, under any mix of censoring and late entry."""

import numpy as np

from ..data.columns import Columns
from ..data.life_data import (
    LifeData,
    interval_censored,
    left_censored,
    right_censored,
    subset,
    uncensored,
    with_columns,
)
from ..data.sample import Sample
from ..numerics.backend import NUMPY
from ..parts.law import Arguments, Law, at_rows
from ..parts.observation import Observation
from ..parts.terms import Block, Terms, entry, exact, interval, left, survivor
from .watch import as_recorded, ends_of_watch


class Lives(Observation):
    """A row is an exact, a right-, a left- or an interval-censored life, given its survival to entry."""

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        data = sample.data
        # A survivor watched for no time says nothing, unless it is new and lives can be negative.
        silent = right_censored(data) & (data.lower == data.entry)
        if law.signed:
            silent &= data.entry > 0
        kinds = (
            (exact, uncensored(data), data.lower, None),
            (survivor, right_censored(data) & ~silent, data.lower, None),
            (entry, (data.entry != 0) & ~silent, data.entry, None),
            (left, left_censored(data), data.upper, None),
            (interval, interval_censored(data), data.lower, data.upper),
        )
        return [
            (rows, Block.of(kind, sample, rows, *times))
            for kind, mask, *times in kinds
            if (rows := np.flatnonzero(mask)).size
        ]

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        """Only failures are drawn one by one, so a row of many survivors costs no more than one."""
        data = sample.data
        rows = np.repeat(np.arange(len(data)), np.where(data.event, data.count, 1))
        units = np.where(data.event, 1, data.count)[rows]
        kinds = sum(np.exp(place) * x for place, x in enumerate(args.values())) + np.zeros(len(data))
        ends, own = ends_of_watch(data, rows, kinds, rng), at_rows(args, rows)
        entries = data.entry[rows]
        spent = np.where(entries > 0, -law.log_sf(entries, own, NUMPY), 0.0) if entries.any() else 0 * entries
        chance = np.nan_to_num(-np.expm1(np.minimum(law.log_sf(ends, own, NUMPY) + spent, 0.0)), nan=1.0)
        failed = np.repeat(np.arange(rows.size), failures := rng.binomial(units, chance))
        hazard = spent[failed] - np.log1p(-chance[failed] * rng.random(failed.size))
        lives = law.life(hazard, at_rows(own, failed)) + np.zeros(failed.size)
        lives = np.minimum(lives if law.signed else np.exp(np.maximum(lives, -700.0)), ends[failed])
        lower, upper = as_recorded(data, rows[failed], lives, ends[failed], rng)
        running = np.flatnonzero(failures < units)
        source = rows[np.append(failed, running)]
        return source, with_columns(
            subset(data, source),
            lower=np.append(lower, ends[running]),
            upper=np.append(upper, np.full(running.size, np.inf)),
            count=np.append(np.ones(failed.size, np.int64), (units - failures)[running]),
        )

    def layout(self, terms: Terms) -> Terms:
        """Every data set has exact and survivor terms, and either both kinds of inspected term or neither."""
        empty, found = np.empty(0), {block.kind: block for block in terms}
        columns = (empty,) * len(terms[0].columns) if terms else ()
        failures, ends, entries, *inspected = (
            found.get(kind, Block(kind, empty, empty, empty if kind is interval else None, columns))
            for kind in (exact, survivor, entry, left, interval)
        )
        watched = Block(
            survivor,
            np.append(ends.time, entries.time),
            np.append(ends.weight, -entries.weight),
            columns=tuple(map(np.append, ends.columns, entries.columns)),
        )
        return (failures, watched, *inspected) if found.keys() & {left, interval} else (failures, watched)


LIVES = Lives()


def require_lived(data: LifeData, name: str, otherwise: str) -> None:
    """Refuse a failure after no time at risk."""
    Columns().require(
        data.upper > data.entry,
        lambda i: (
            f"the unit failed at {'time zero' if data.upper[i] == 0 else 'the moment it entered'}, "
            f"where the {name} likelihood is zero or unbounded. Give the failure as an interval up "
            f"to the first time it could have been seen (LifeData.from_intervals){otherwise}."
        ),
    )
