"""The one likelihood: any law, predictors and observation, in NumPy and in PyTensor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Values, shape_of
from ..parts.predictors import Predictors, with_row_axis
from ..parts.terms import CONDITIONS, ENTRY_MARGIN, Block, Terms, exact, survivor
from ..support.progress import count_step
from .condense import condense

_CHUNK = 2**15  # elements evaluated at once: small enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Likelihood:
    """For each sample of a model, its predictors and its terms."""

    predictors: tuple[Predictors, ...]
    terms: tuple[Terms, ...]

    def __call__(self, values: Values, xp: Backend = NUMPY, effects: Array = None) -> Array:
        """The log likelihood. With NumPy the values may be arrays that broadcast.

        `effects` gives random effects along a last axis, for a likelihood that is conditional on them.
        """
        if xp is NUMPY and effects is None:
            return sum(_total(*pair, values) for pair in zip(self.predictors, self.terms, strict=True))
        total = 0.0
        for predictors, terms in zip(self.predictors, self.terms, strict=True):
            arguments = predictors.by_row if xp is NUMPY else partial(predictors.arguments, xp=xp)
            for block in terms:
                logs = block.log_terms(predictors.law, arguments(values, block.columns, effects), xp)
                total = total + (logs * block.weight).sum(axis=-1)
        return total

    @property
    def size(self) -> int:
        """The number of terms."""
        return sum(block.time.size for terms in self.terms for block in terms)

    def mapped(self, change: Callable[[Predictors, Block], Block]) -> Likelihood:
        """The likelihood with each block changed, or itself if none is."""
        pairs = zip(self.predictors, self.terms, strict=True)
        terms = tuple(tuple(change(predictors, block) for block in own) for predictors, own in pairs)
        return self if terms == self.terms else replace(self, terms=terms)

    def condensed(self, fineness: int) -> Likelihood:
        """A quicker stand-in that holds for all values of the parameters, or itself if it is small."""
        if any(own.stepped for own in self.predictors):  # a Gauss rule needs terms that are smooth in time
            return self
        # Where lives can be negative, a threshold puts a corner in each term, which takes finer bins.
        cornered = any(one.law.signed and p.threshold for one in self.predictors for p in one.law.parameters)
        return self.mapped(lambda _, block: condense(block, fineness * (4 if cornered else 1)))

    def entry_rounding(self, values: Values) -> Array:
        """How much of the log likelihood is lost to cancellation at late entries and cutoffs."""
        entries = tuple(tuple(one for one in terms if one.kind in CONDITIONS) for terms in self.terms)
        return ENTRY_MARGIN * Likelihood(self.predictors, entries)(values) if any(entries) else 0.0


def _total(predictors: Predictors, terms: Terms, values: Values) -> np.ndarray:
    values = with_row_axis(values, predictors.names)
    total = np.zeros(shape_of(values)[:-1])
    for block in terms:
        if block.time.size * total.size <= _CHUNK:
            total += _block_total(predictors, block, values)
        else:
            total += _in_chunks(predictors, block, values, total.shape)
    return total


def _each(values: Values, index: Any) -> Values:
    return {name: value[index] for name, value in values.items()}


def _block_total(predictors: Predictors, block: Block, values: Values) -> Array:
    count_step()
    law, args = predictors.law, predictors.arguments(values, block.columns)
    if block.kind is exact and not block.columns:
        summed = law.summed_log_pdf(block.time, block.weight, _each(args, (..., 0)))
        if summed is not None:
            return summed
    if block.kind in (exact, survivor):
        return law.summed_terms(block.time, block.weight, args, block.kind is exact)
    return block.log_terms(law, args) @ block.weight


def _in_chunks(predictors: Predictors, block: Block, values: Values, shape: tuple[int, ...]) -> Array:
    if not shape:
        return _in_chunks(predictors, block, _each(values, None), (1,))[0]
    total = np.zeros(shape)
    # Only the leading axis is cut, so what depends on it alone is still computed once per row.
    sliced = {name: x for name, x in values.items() if x.ndim > len(shape) and x.shape[0] > 1}
    width = min(block.time.size, max(_CHUNK // total.size, 512 // total[0].size, 16))
    step = max(_CHUNK // (total[0].size * width), 1)
    for first in range(0, block.time.size, width):
        part = block.take(slice(first, first + width))
        for start in range(0, shape[0], step):
            rows = slice(start, start + step)
            total[rows] += _block_total(predictors, part, values | _each(sliced, rows))
    return total
