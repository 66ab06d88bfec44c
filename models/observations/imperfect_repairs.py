"""Repairs that make a system younger (Kijima, 1989). Each gap is a life that enters at a virtual age.

After a gap x, the virtual age v becomes v + q x in the first model, and q (v + x) in the second.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.columns import Columns
from ..data.life_data import LifeData, subset, with_columns
from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend
from ..parts.law import Arguments, Law, at_rows
from ..parts.terms import ENTRY_MARGIN, Block, Terms
from ..support.progress import count_step
from .lives import LIVES
from .periods import counted, in_order, systems
from .repairs import Repairs, histories

_MOST_FAILURES = 5000  # that one system is simulated to have
_SLAB = 32  # earlier gaps that are summed at once, which limits the memory


@dataclass(frozen=True, eq=False)
class _Past:
    """What came before each row. The virtual age at its last repair is the sum of spans times powers of q.

    Attributes
    ----------
    spans : by failure, its age in the first model, and its gap in the second.
    last, depth : by row, the place of its last repair among those, and how many count, going back from it.
    since : by row, the time from that repair to its entry.
    back : 0, 1, ... up to the greatest depth.
    """

    spans: Array
    last: Array
    depth: Array
    since: Array
    back: Array

    def age(self, rows: Array, log_q: Array, xp: Backend = NUMPY) -> Array:
        """The virtual age at which these rows enter."""
        spans, last, depth, total = (xp.asarray(x) for x in (self.spans, self.last, self.depth, self.since))
        rows = xp.asarray(rows).astype("int64")
        total, slabs = total[rows], [xp.asarray(self.back)]
        for back in np.array_split(self.back, 1 + self.back.size // _SLAB) if xp is NUMPY else slabs:
            places = xp.maximum(last[rows][..., None] - back, 0).astype("int64")
            past = spans[places] * (back < depth[rows][..., None])
            powers = xp.exp(xp.asarray(log_q)[..., None] * (back + 1))
            total = total + (np.einsum("...k,...k", past, powers) if xp is NUMPY else (past * powers).sum(-1))
        return total


@dataclass(frozen=True, eq=False)
class _Gap:
    """The kind of term for a row after a repair. Its `time` is the row's number, and `upper` its length."""

    past: _Past
    failed: bool

    def __call__(self, law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
        age = xp.maximum(self.past.age(block.time, args["log_q"], xp), 1e-300)
        end = (law.log_pdf if self.failed else law.log_sf)(age + block.upper, args, xp)
        return end - law.log_sf(age, args, xp) * (1 - ENTRY_MARGIN)


class ImperfectRepairs(Repairs):
    """The law must have a parameter q. `model` is Kijima's number, 1 or 2."""

    subject = "systems that are repaired imperfectly, whose intensity depends on their past failures"
    questions = ("forecast(horizon)",)
    plots = "cumulative", "predictive"
    headline, headline_name = "q", "share of age that a repair leaves, q,"
    by_age, has_memory = False, True

    def __init__(self, model: int) -> None:
        self._model = model

    def sample(self, data: LifeData) -> Sample:
        way = "The virtual age needs the age of every failure since new. power_law_process does not."
        Columns().require(~counted(data), lambda i: f"these failures are known only to a period. {way}")
        order, before = in_order(data), np.empty(len(data))
        before[order] = np.where(np.diff(systems(data)[order], prepend=-1), 0, np.roll(data.lower[order], 1))
        watched = data.entry <= before * (1 + 1e-12)
        Columns().require(watched, lambda i: f"the system was not watched before its entry. {way}")
        return super().sample(data)

    def is_lives(self, sample: Sample) -> bool:
        return False

    def _past(self, data: LifeData) -> _Past:
        order = in_order(data)
        failed, system = data.event[order], systems(data)[order]
        earlier = np.cumsum(failed) - failed
        repairs = earlier - earlier[np.searchsorted(system, system)]
        ages = np.append(0.0, data.lower[order][failed])
        repaired_at = np.where(repairs > 0, ages[earlier], 0.0)
        spans = ages - np.append(0.0, repaired_at[failed]) * (self._model == 2)
        depth = repairs if self._model == 2 else np.minimum(repairs, 1)
        by_row = np.array([earlier, depth, data.entry[order] - repaired_at])[:, np.argsort(order)]
        last, depth, since = by_row
        return _Past(spans, last, depth, since, np.arange(max(depth.max(), 1.0)))

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        data, past = sample.data, self._past(sample.data)
        new, numbers = np.flatnonzero(past.depth == 0), np.arange(len(data)) * 1.0
        return [(new[rows], block) for rows, block in LIVES.blocks(law, sample.take(new))] + [
            (rows, Block.of(_Gap(past, failed), sample, rows, numbers, data.lower - data.entry))
            for failed in (True, False)
            if (rows := np.flatnonzero((past.depth > 0) & (data.event == failed))).size
        ]

    def layout(self, terms: Terms) -> Terms:
        return terms

    def lives(
        self, law: Law, data: LifeData, args: Arguments, rng: np.random.Generator, size: Array
    ) -> Array:
        age = self._past(data).age(np.arange(len(data)), args["log_q"])
        return data.entry + law.draw(age, args, rng, size) - age

    def _failures(
        self, law: Law, args: Arguments, age: Array, since: Array, span: Array, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Round by round, the systems that fail again within their spans, and when.

        They start at a virtual age, some time `since` their last repair.
        """
        which, clock = np.arange(span.size), np.zeros(span.size)
        for _ in range(_MOST_FAILURES):
            count_step()
            gap = np.maximum(law.draw(age, at_rows(args, which), rng, age.shape) - age, 1e-12 * clock)
            kept = clock + gap <= span[which]
            which, clock, age, since = (x[kept] for x in (which, clock + gap, age + gap, since + gap))
            if not which.size:
                return
            yield which, clock
            q = np.exp(at_rows(args, which)["log_q"])
            age, since = q * age if self._model == 2 else age - (1 - q) * since, 0 * since

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        """Each system runs from new to its last row."""
        data, last = sample.data, np.flatnonzero(self.at_risk(sample.data))
        ends = data.lower[last]
        found = list(self._failures(law, at_rows(args, last), 0 * ends, 0 * ends, ends, rng))
        which, ages = (
            np.concatenate([x[:0], *(one[k] for one in found)]) for k, x in enumerate((last, ends))
        )
        fresh = with_columns(data, entry=np.zeros(len(data)))
        return histories(fresh, np.append(last[which], last), np.append(ages, ends), ages)

    def _ahead(self, data: LifeData, last: np.ndarray) -> tuple[_Past, np.ndarray]:
        """The past of one more row that enters where each of these ends, and the new rows' numbers."""
        last, which = np.unique(last, return_inverse=True)
        longer = subset(data, np.append(np.arange(len(data)), last))
        entry, upper = np.append(data.entry, data.lower[last]), np.append(data.upper, np.inf + last)
        return self._past(with_columns(longer, entry=entry, upper=upper)), len(data) + which

    def log_hazard_ahead(
        self, law: Law, data: LifeData, rows: np.ndarray, span: Array, args: Arguments
    ) -> Array:
        past, more = self._ahead(data, rows)
        return law.log_added_hazard(past.age(more, args["log_q"]), span, args)

    def future_counts(
        self, law: Law, args: Arguments, data: LifeData, horizons: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The arguments broadcast to futures by systems, which are in the order of their last rows."""
        past, more = self._ahead(data, np.flatnonzero(self.at_risk(data)))
        *each, age, since = np.broadcast_arrays(
            *args.values(), past.age(more, args["log_q"]), past.since[more]
        )
        ends = np.broadcast_to(horizons, (*age.shape, horizons.shape[-1])).reshape(age.size, -1)
        flat, counts = dict(zip(args, map(np.ravel, each), strict=True)), np.zeros(ends.shape)
        for k, (which, clock) in enumerate(
            self._failures(law, flat, age.ravel(), since.ravel(), ends[:, -1], rng), 1
        ):
            counts[which, (clock[:, None] > ends[which]).sum(axis=1)] += 1 if k < _MOST_FAILURES else np.inf
        return np.cumsum(counts, axis=1).reshape(*age.shape, -1)
