"""The terms that a log likelihood is a weighted sum of. An observation says which terms its rows have."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend
from .law import Arguments, Law

# Far in a tail, a late entrant's two terms are huge and cancel. Its entry term is shrunk by a little more
# than their rounding, so that what is left can only lower the density there and never fake a peak.
ENTRY_MARGIN = 2e-14


@dataclass(frozen=True, eq=False)
class Block:
    """Weighted terms of one kind.

    Attributes
    ----------
    kind : gives each term's log likelihood, before its weight. It can be any function, such as `exact`.
    upper : a second time, for the kinds that need one.
    columns : each term's row of the design matrix, less the intercept, and then its lot if it has one.
    marks : anything else that the kind needs of each term. Such a block has an `upper` too.
    """

    kind: Callable[[Law, "Block", Arguments, Backend], Array]
    time: Array
    weight: Array
    upper: Array = None
    columns: tuple[Array, ...] = ()
    marks: tuple[Array, ...] = ()

    @classmethod
    def of(cls, kind: Any, sample: Sample, rows: np.ndarray, time: Array, upper: Array = None) -> "Block":
        """The terms of some of a sample's rows, from times for all its rows."""
        return cls(kind, time, sample.data.count * 1.0, upper, sample.columns).take(rows)

    def take(self, terms: Any) -> "Block":
        upper = None if self.upper is None else self.upper[terms]
        columns, marks = (tuple(x[terms] for x in own) for own in (self.columns, self.marks))
        return Block(self.kind, self.time[terms], self.weight[terms], upper, columns, marks)

    def log_terms(self, law: Law, args: Arguments, xp: Backend = NUMPY) -> Array:
        return self.kind(law, self, args, xp)

    def merged(self) -> "Block":
        """The block sorted, by its last column first, and with equal terms merged."""
        keys = [self.time, *(() if self.upper is None else (self.upper,)), *self.marks, *self.columns]
        if len(keys) == 1 and (self.weight == 1).all():  # sorting values is quicker than finding their order
            block = replace(self, time=np.sort(self.time))
        else:
            block = self.take(np.lexsort(keys) if keys[1:] else np.argsort(self.time))
        keys = [block.time, *(() if block.upper is None else (block.upper,)), *block.marks, *block.columns]
        if not (differs := np.any([key[1:] != key[:-1] for key in keys], axis=0)).all():
            starts = np.flatnonzero(np.append(True, differs))
            block = replace(block.take(starts), weight=np.add.reduceat(block.weight, starts))
        return replace(block, weight=block.weight * (1 - ENTRY_MARGIN)) if self.kind in CONDITIONS else block


Terms = tuple[Block, ...]


def exact(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """A failure at the time."""
    return law.log_pdf(block.time, args, xp)


def survivor(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """Survival up to the time: right censoring."""
    return law.log_sf(block.time, args, xp)


def entry(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """The condition of survival up to the time: left truncation."""
    return -law.log_sf(block.time, args, xp)


def left(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """A failure before the time: left censoring."""
    return law.log_cdf(block.time, args, xp)


def interval(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """A failure between the two times: interval censoring."""
    return law.log_interval(block.time, block.upper, args, xp)


def cutoff(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """The condition of failure before the time: right truncation."""
    return _reciprocal(left(law, block, args, xp), xp)


def window(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """The condition of failure between the two times: truncation on both sides."""
    possible = law.log_cdf(block.upper, args, xp) > -np.inf  # after an underflow, `interval` is only rough
    return _reciprocal(xp.where(possible, interval(law, block, args, xp), -np.inf), xp)


def _reciprocal(log_chance: Array, xp: Backend) -> Array:
    """-log_chance. Where that would cancel every digit of the row's other term, the row gets no density."""
    return xp.where(log_chance > -1e15, -log_chance, -1e15)


CUTOFFS = cutoff, window
CONDITIONS = entry, *CUTOFFS
