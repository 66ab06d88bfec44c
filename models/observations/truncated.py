"""Right-truncated lives: a unit is in the data only if it failed between its entry and its cutoff."""

from dataclasses import replace

import numpy as np

from ..data.life_data import LifeData, cutoffs_of, subset, with_columns
from ..data.sample import Sample
from ..parts.law import Arguments, Law, at_rows, draw_before
from ..parts.terms import CUTOFFS, Block, Terms, cutoff, window
from .lives import Lives
from .watch import as_recorded


class TruncatedLives(Lives):
    """A row with a cutoff is divided by F(cutoff) - F(entry), in place of S(entry) (Turnbull, 1976)."""

    allows_cutoffs = True

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        data, last = sample.data, cutoffs_of(sample.data)
        cut, late = np.isfinite(last), data.entry > 0
        lives = replace(sample, data=with_columns(data, entry=np.where(cut, 0.0, data.entry)))
        return super().blocks(law, lives) + [
            (rows, Block.of(kind, sample, rows, *times))
            for kind, mask, *times in ((cutoff, cut & ~late, last), (window, cut & late, data.entry, last))
            if (rows := np.flatnonzero(mask)).size
        ]

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        data, last = sample.data, cutoffs_of(sample.data)
        rows = np.repeat(np.arange(len(data)), data.count * np.isfinite(last))
        lives = draw_before(law, data.entry[rows], last[rows], at_rows(args, rows), rng, rows.shape)
        parts = [(rows, *as_recorded(data, rows, lives, last[rows], rng), np.ones_like(rows))]
        if (others := np.flatnonzero(np.isinf(last))).size:
            source, new = super().simulate(law, at_rows(args, others), sample.take(others), rng)
            parts.append((others[source], new.lower, new.upper, new.count))
        source, lower, upper, count = map(np.concatenate, zip(*parts, strict=True))
        return source, with_columns(subset(data, source), lower=lower, upper=upper, count=count)

    def layout(self, terms: Terms) -> Terms:
        return (*super().layout(terms), *(block for block in terms if block.kind in CUTOFFS))


TRUNCATED = TruncatedLives()
