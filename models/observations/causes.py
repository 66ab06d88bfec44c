"""Lives that end by one of several modes: competing risks.

A masked failure is known only to be by one of some candidates. The masking is taken not to depend on which
of them was the cause (Usher and Hodgson, 1988).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from ..data.life_data import LifeData, subset, uncensored, with_columns
from ..data.modes import as_cell, candidates, distinct_modes
from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend
from ..parts.law import Arguments, Law, at_rows
from ..parts.terms import Block, Terms, exact, interval, left
from ..support.errors import DataError
from .lives import Lives

MOST_MODES = 20
NODES = 32


def _densities(law: Law, t: Array, args: Arguments, xp: Backend) -> list[Array]:
    """For each component of a law of laws, the log of its density times the others' survival."""
    each = law.each(args)  # type: ignore[attr-defined]
    lasts = [one.log_sf(t, its, xp) for one, its in each]
    return [sum(lasts[:i] + lasts[i + 1 :], one.log_pdf(t, its, xp)) for i, (one, its) in enumerate(each)]


def _at_nodes(law: Law, block: Block, args: Arguments, xp: Backend, nodes: int) -> tuple[Array, list[Array]]:
    """Along a new last axis, ages within each interval, and each component's log mass there, less a constant.

    The rule is Gauss-Legendre in t^(1/4), in which a hazard that is infinite at age 0 is smooth enough.
    """
    x, weights = special.roots_sh_legendre(nodes)
    roots = block.time[:, None] ** 0.25 * (1 - x) + block.upper[:, None] ** 0.25 * x
    logs = _densities(law, roots**4, {key: xp.asarray(one)[..., None] for key, one in args.items()}, xp)
    return roots**4, [one + xp.log(roots**3 * weights) for one in logs]


@dataclass(frozen=True)
class _FailedBy:
    """The term of a failure by any of some components, at its time or within its interval."""

    places: tuple[int, ...]
    nodes: int

    def __call__(self, law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
        if block.upper is None:
            logs = _densities(law, block.time, args, xp)
            return reduce(xp.logaddexp, (logs[i] for i in self.places))
        # Quadrature gives only the candidates' share of the interval's probability, so its errors cancel.
        logs = [xp.maximum(one, -1e300) for one in _at_nodes(law, block, args, xp, self.nodes)[1]]
        ours, total = (_log_sum(some, xp) for some in ([logs[i] for i in self.places], logs))
        lower = xp.where(block.time > 0, block.time, block.upper / 2)
        between = law.log_interval(lower, block.upper, args, xp)
        return xp.where(block.time > 0, between, law.log_cdf(block.upper, args, xp)) + (ours - total)


def _log_sum(logs: list[Array], xp: Backend) -> Array:
    """The log of the sum over a list and over a last axis."""
    top = xp.constant(reduce(xp.maximum, logs).max(axis=-1))
    return top + xp.log(sum(xp.exp(one - top[..., None]).sum(axis=-1) for one in logs))


class Causes(Lives):
    """`labels` name the law's components, in order. A failure with no mode has them all as candidates."""

    def __init__(self, labels: Sequence[Any], nodes: int = NODES) -> None:
        self.labels, self.nodes = tuple(labels), nodes

    def _suspected(self, data: LifeData) -> np.ndarray:
        """By row and mode, whether the mode is a candidate for the row's failure."""
        cells = [None] * len(data) if data.mode is None else data.mode.tolist()
        known = {
            cell: [cell is None or one in candidates(cell) for one in self.labels] for cell in set(cells)
        }
        return np.array([known[cell] for cell in cells]) & data.event[:, None]

    def _failures(self, sample: Sample) -> Iterator[tuple[np.ndarray, Block]]:
        data, suspected = sample.data, self._suspected(sample.data)
        for among, upper in ((uncensored(data), None), (data.event & ~uncensored(data), data.upper)):
            for pattern in np.unique(suspected[among], axis=0):
                rows = np.flatnonzero(among & (suspected == pattern).all(axis=1))
                kind = _FailedBy(tuple(np.flatnonzero(pattern).tolist()), self.nodes)
                yield rows, Block.of(kind, sample, rows, data.lower, upper)

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        others = [pair for pair in super().blocks(law, sample) if pair[1].kind not in (exact, left, interval)]
        return [*self._failures(sample), *others]

    def chances(self, law: Law, args: Arguments, sample: Sample) -> Iterator[tuple[np.ndarray, Array, Array]]:
        """Some failed rows, their possible ages, and by row, mode and age the chance that it was so."""
        for rows, block in self._failures(sample):
            there = at_rows(args, rows)
            if block.upper is None:
                ages = block.time[:, None]
                logs = [one[:, None] for one in _densities(law, block.time, there, NUMPY)]
            else:
                ages, logs = _at_nodes(law, block, there, NUMPY, self.nodes)
            allowed = self._suspected(subset(sample.data, rows[:1]))[..., None]
            masses = np.where(allowed, np.fmax(np.stack(logs, axis=1), -1e300), -np.inf)
            yield rows, ages, special.softmax(masses, axis=(1, 2))

    def imputed(self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator) -> LifeData:
        """The data with one mode and an exact age for each failure, drawn given what is known of it."""
        data, running = sample.data, np.flatnonzero(~sample.data.event)
        found = [(running, data.lower[running], data.count[running], np.full(running.size, -1))]
        for rows, ages, chances in self.chances(law, args, sample):
            counts = rng.multinomial(data.count[rows], chances.reshape(rows.size, -1)).reshape(chances.shape)
            row, place, node = np.nonzero(counts)
            found.append((rows[row], ages[row, node], counts[row, place, node], place))
        rows, ages, counts, places = map(np.concatenate, zip(*found, strict=True))
        upper, modes = np.where(places < 0, np.inf, ages), np.array([*self.labels, None], object)[places]
        whole = with_columns(subset(data, rows), lower=ages, upper=upper, count=counts, mode=modes)
        return subset(whole, np.argsort(rows, kind="stable"))

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        rows, data = super().simulate(law, args, sample, rng)
        causes = np.zeros(len(data), int)
        for own, _, chances in self.chances(law, at_rows(args, rows), Sample(data)):
            causes[own] = rng.multinomial(1, chances.sum(axis=2) * (1 - 1e-12)).argmax(axis=1)
        # Each failure is examined as a random one in the data was, which tells its candidates from the rest.
        seen = self._suspected(sample.data)[sample.data.event]
        seen = rng.choice(seen, len(data)) if seen.size else np.eye(len(self.labels), dtype=bool)[causes]
        alike = seen == seen[np.arange(len(data)), causes, None]
        modes = [as_cell([self.labels[i] for i in np.flatnonzero(row)]) for row in alike]
        return rows, with_columns(data, mode=np.where(data.event, np.array(modes, object), np.array(None)))

    def layout(self, terms: Terms) -> Terms:
        return terms


def masked(data: LifeData) -> np.ndarray:
    """True for each failure that has several candidates, or no mode."""
    assert data.mode is not None
    return data.event & [len(candidates(cell)) != 1 for cell in data.mode]


def factorises(data: LifeData) -> bool:
    """Whether the likelihood is a product over the modes."""
    assert data.mode is not None
    return not (masked(data) | data.event & ~uncensored(data)).any() or len(distinct_modes(data.mode)) == 1


def by_mode(data: LifeData, labels: Sequence[Any] = ()) -> dict[Any, LifeData]:
    """Each mode's view of the rows, in which a unit that may have failed otherwise is a survivor."""
    if data.mode is None:
        raise DataError(
            "The data have no failure modes. Name the column with lz.read(source, mode=...), "
            "or give LifeData a mode= label for each failure."
        )
    if not data.n_failed:
        raise DataError("No unit has failed, so there are no modes to tell apart. Use lz.fit.")
    if len(labels := labels or distinct_modes(data.mode)) > MOST_MODES:
        raise DataError(
            f"There are {len(labels):,} failure modes, and the limit is {MOST_MODES}. Check that the column "
            "holds modes, and merge the rare ones under one label."
        )
    if not labels:
        raise DataError("No failure has a mode, so there are no modes to tell apart. Use lz.fit.")
    modes = np.where(data.event & np.equal(data.mode, np.array(None)), as_cell(list(labels)), data.mode)
    uppers = {label: np.where(modes == label, data.upper, np.inf) for label in labels}
    return {label: with_columns(data, upper=upper, mode=modes) for label, upper in uppers.items()}
