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
from ..parts.law import Arguments, Law
from ..parts.observation import Observation
from ..parts.terms import Block, Terms, entry, exact, interval, left, survivor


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
            (entry, (data.entry > 0) & ~silent, data.entry, None),
            (left, left_censored(data), data.upper, None),
            (interval, interval_censored(data), data.lower, data.upper),
        )
        return [
            (rows, Block.of(kind, sample, rows, *times))
            for kind, mask, *times in kinds
            if (rows := np.flatnonzero(mask)).size
        ]

    def simulate(self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator) -> LifeData:
        """A failed unit's end of watch is not recorded, so it is taken as the oldest survivor's age."""
        rows = np.repeat(np.arange(len(sample.data)), sample.data.count)
        data, args = subset(sample.data, rows), {k: x[rows] if np.ndim(x) else x for k, x in args.items()}
        lives = law.draw(data.entry, args, rng, rows.shape)
        oldest = data.lower[right_censored(data)].max(initial=0.0)
        end = np.where(uncensored(data), np.where(data.upper <= oldest, oldest, np.inf), data.upper)
        end = np.where(right_censored(data), data.lower, end)
        # A unit that was inspected is inspected again, at the bounds that it had.
        inspected, early = left_censored(data) | interval_censored(data), lives <= data.lower
        lower = np.where(inspected, np.where(early, data.entry, data.lower), lives)
        upper = np.where(inspected, np.where(early, data.lower, data.upper), lives)
        lower, upper = np.where(lives > end, end, lower), np.where(lives > end, np.inf, upper)
        return with_columns(data, lower=lower, upper=upper, count=np.ones(rows.size, np.int64))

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
