"""The one likelihood layer: every kind of row, for every family, in NumPy and in PyTensor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend
from ..support.progress import count_step
from .law import Arguments, Law

_CHUNK = 2**15  # elements evaluated at once: small enough to stay in the processor's cache

# Far in a tail, a late entrant's two terms are huge and cancel. Its entry term is shrunk by a little more
# than their rounding, so that what is left can only lower the density there and never fake a peak.
ENTRY_MARGIN = 2e-14

SLOPE = "slope_"  # under a formula, the arguments "slope_0", "slope_1"... multiply a design's columns


@dataclass(frozen=True, eq=False)
class Block:
    """Weighted terms of one kind: "exact", "survivor", "entry", "left" or "interval".

    Under a formula, `design` has a column for each coefficient but the intercept.
    """

    kind: str
    time: Array
    weight: Array
    upper: Array = None
    design: tuple[Array, ...] = ()

    def take(self, terms: Any) -> "Block":
        upper = None if self.upper is None else self.upper[terms]
        return Block(
            self.kind, self.time[terms], self.weight[terms], upper, tuple(x[terms] for x in self.design)
        )


Terms = tuple[Block, ...]


def located(args: Arguments, design: Sequence[Array]) -> Arguments:
    """The arguments of units whose columns, the intercept's aside, have these values."""
    if not len(design):
        return args
    slopes = [args[f"{SLOPE}{i}"] for i in range(len(design))]
    own = {name: arg for name, arg in args.items() if not name.startswith(SLOPE)}
    if len(design) > 1 and all(map(_is_column, slopes)) and np.ndim(design[0]) == 1:
        return own | {
            "mu": np.concatenate(np.broadcast_arrays(*slopes), axis=-1) @ np.array(design) + own["mu"]
        }
    return own | {"mu": sum((slope * x for slope, x in zip(slopes, design, strict=True)), own["mu"])}


def shifted(args: Arguments, effects: Array, rows: Any = slice(None)) -> Arguments:
    """The arguments with these rows' effects, if there are any, added to log life."""
    return args if effects is None else args | {"mu": args["mu"] + effects[..., rows]}


def _is_column(value: Array) -> bool:
    return isinstance(value, np.ndarray) and value.shape[-1:] == (1,)


def log_terms(law: Law, block: Block, args: Arguments, xp: Backend) -> Array:
    """Return each term's log likelihood, before its weight."""
    args = located(args, block.design)
    if block.kind == "interval":
        return law.log_interval(block.time, block.upper, args, xp)
    if block.kind == "entry":
        return -law.log_sf(block.time, args, xp)
    formula = {"exact": law.log_pdf, "survivor": law.log_sf, "left": law.log_cdf}[block.kind]
    return formula(block.time, args, xp)


def blocks_by_row(law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
    """Split the rows into blocks, each with the numbers of the rows that it comes from."""
    data, design = sample.data, () if sample.design is None else sample.design.T[1:]
    # A survivor watched for no time says nothing, unless it is new and lives can be negative.
    silent = data._running & (data.lower == data.entry)
    if law.signed:
        silent &= data.entry > 0
    kinds = (
        ("exact", data._exact, data.lower),
        ("survivor", data._running & ~silent, data.lower),
        ("entry", (data.entry > 0) & ~silent, data.entry),
        ("left", data._left, data.upper),
        ("interval", data._interval, data.lower),
    )
    blocks = []
    for kind, mask, time in kinds:
        if (rows := np.flatnonzero(mask)).size:
            upper = data.upper[rows] if kind == "interval" else None
            blocks.append(
                (rows, Block(kind, time[rows], data.count[rows] * 1.0, upper, tuple(x[rows] for x in design)))
            )
    return blocks


def merged_terms(law: Law, sample: Sample) -> Terms:
    """Return sorted blocks with ties merged, so that row order and repetition cannot matter."""
    return tuple(merge(block) for _, block in blocks_by_row(law, sample))


def merge(block: Block) -> Block:
    """Sort a block, and merge its ties."""
    if block.design:
        keys = np.array([block.time, block.time if block.upper is None else block.upper, *block.design])
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0)))
        weight = np.add.reduceat(block.weight[order], starts) * (1 - ENTRY_MARGIN * (block.kind == "entry"))
        return replace(block.take(order[starts]), weight=weight)
    key = block.time if block.upper is None else block.time + 1j * block.upper
    if (block.weight == 1).all():
        key, weight = np.sort(key), block.weight
    else:
        order = np.argsort(key)
        key, weight = key[order], block.weight[order]
    fresh = key[1:] != key[:-1]
    if not fresh.all():
        starts = np.flatnonzero(np.concatenate([[True], fresh]))
        key, weight = key[starts], np.add.reduceat(weight, starts)
    if block.kind == "entry":
        weight = weight * (1 - ENTRY_MARGIN)
    return Block(block.kind, key.real.copy(), weight, None if block.upper is None else key.imag.copy())


def log_likelihood(law: Law, terms: Terms, args: Arguments, xp: Backend) -> Array:
    """Return the total log likelihood. With NumPy the arguments may be arrays that broadcast."""
    if xp is not NUMPY:
        return sum((log_terms(law, block, args, xp) * block.weight).sum() for block in terms)
    shape, columns = np.broadcast(*args.values()).shape, _each(args, (..., None))
    total = np.zeros(shape)
    for block in terms:
        if block.time.size * total.size <= _CHUNK:
            total += _weighted_sum(law, block, columns)
        else:
            total += _in_chunks(law, block, columns, shape)
    return total


def _each(args: Arguments, index: Any) -> Arguments:
    return {name: np.asarray(arg)[index] for name, arg in args.items()}


def _weighted_sum(law: Law, block: Block, columns: Arguments) -> Array:
    count_step()
    if block.kind == "exact" and not block.design:
        summed = law.summed_log_pdf(block.time, block.weight, _each(columns, (..., 0)))
        if summed is not None:
            return summed
    if block.kind in ("exact", "survivor"):
        return law.summed_terms(
            block.time, block.weight, located(columns, block.design), block.kind == "exact"
        )
    return log_terms(law, block, columns, NUMPY) @ block.weight


def _in_chunks(law: Law, block: Block, columns: Arguments, shape: tuple[int, ...]) -> Array:
    if not shape:
        return _in_chunks(law, block, _each(columns, None), (1,))[0]
    total = np.zeros(shape)
    # Only the leading axis is cut, so what depends on it alone is still computed once per row.
    sliced = {name: c for name, c in columns.items() if c.ndim > len(shape) and c.shape[0] > 1}
    width = min(block.time.size, max(_CHUNK // total.size, 512 // total[0].size, 16))
    step = max(_CHUNK // (total[0].size * width), 1)
    for first in range(0, block.time.size, width):
        part = block.take(slice(first, first + width))
        for start in range(0, shape[0], step):
            rows = slice(start, start + step)
            total[rows] += _weighted_sum(law, part, columns | _each(sliced, rows))
    return total


def pointwise_log_likelihood(law: Law, sample: Sample, args: Arguments, effects: Array = None) -> np.ndarray:
    """Return the log likelihood of one unit of each row, along a new last axis, as `effects` are."""
    result, columns = (
        np.zeros((*np.broadcast(*args.values()).shape, len(sample.data))),
        _each(args, (..., None)),
    )
    with np.errstate(all="ignore"):
        for rows, block in blocks_by_row(law, sample):
            result[..., rows] += log_terms(law, block, shifted(columns, effects, rows), NUMPY)
    return result
