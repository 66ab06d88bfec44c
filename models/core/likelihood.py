"""The one likelihood layer: every kind of row, for every family, in NumPy and in PyTensor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import NUMPY, Array, Backend
from ..data.life_data import LifeData
from ..families.family import Arguments, Family

_CHUNK = 2**15  # elements evaluated at once: small enough to stay in the processor's cache

# Far in a tail, a late entrant's two terms are huge and cancel. Its entry term is shrunk by a little more
# than their rounding, so that what is left can only lower the density there and never fake a peak.
ENTRY_MARGIN = 2e-14


@dataclass(frozen=True, eq=False)
class Block:
    """Weighted terms of one kind: "exact", "survivor", "entry", "left" or "interval"."""

    kind: str
    time: Array
    weight: Array
    upper: Array = None


Terms = tuple[Block, ...]


def log_terms(family: Family, block: Block, args: Arguments, xp: Backend) -> Array:
    """Return each term's log likelihood, before its weight."""
    if block.kind == "interval":
        return family.log_interval(block.time, block.upper, args, xp)
    if block.kind == "entry":
        return -family.log_sf(block.time, args, xp)
    formula = {"exact": family.log_pdf, "survivor": family.log_sf, "left": family.log_cdf}[block.kind]
    return formula(block.time, args, xp)


def blocks_by_row(family: Family, data: LifeData) -> list[tuple[np.ndarray, Block]]:
    """Split the rows into blocks, each with the numbers of the rows that it comes from."""
    # A survivor watched for no time says nothing, unless it is new and lives can be negative.
    silent = data._running & (data.lower == data.entry)
    if family.signed:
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
            blocks.append((rows, Block(kind, time[rows], data.count[rows] * 1.0, upper)))
    return blocks


def merged_terms(family: Family, data: LifeData) -> Terms:
    """Return sorted blocks with ties merged, so that row order and repetition cannot matter."""
    return tuple(merge(block) for _, block in blocks_by_row(family, data))


def merge(block: Block) -> Block:
    """Sort a block, and merge its ties."""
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


def log_likelihood(family: Family, terms: Terms, args: Arguments, xp: Backend) -> Array:
    """Return the total log likelihood. With NumPy the arguments may be arrays that broadcast."""
    if xp is not NUMPY:
        return sum((log_terms(family, block, args, xp) * block.weight).sum() for block in terms)
    shape, columns = np.broadcast(*args.values()).shape, _each(args, (..., None))
    total = np.zeros(shape)
    for block in terms:
        if block.time.size * total.size <= _CHUNK:
            total += _weighted_sum(family, block, columns)
        else:
            total += _in_chunks(family, block, columns, shape)
    return total


def _each(args: Arguments, index: Any) -> Arguments:
    return {name: np.asarray(arg)[index] for name, arg in args.items()}


def _weighted_sum(family: Family, block: Block, columns: Arguments) -> Array:
    if block.kind == "exact":
        summed = family.summed_log_pdf(block.time, block.weight, _each(columns, (..., 0)))
        if summed is not None:
            return summed
    return log_terms(family, block, columns, NUMPY) @ block.weight


def _in_chunks(family: Family, block: Block, columns: Arguments, shape: tuple[int, ...]) -> Array:
    if not shape:
        return _in_chunks(family, block, _each(columns, None), (1,))[0]
    total = np.zeros(shape)
    # Only the leading axis is cut, so what depends on it alone is still computed once per row.
    sliced = {name: c for name, c in columns.items() if c.ndim > len(shape) and c.shape[0] > 1}
    width = min(block.time.size, max(_CHUNK // total[0].size, 16))
    step = max(_CHUNK // (total[0].size * width), 1)
    for first in range(0, block.time.size, width):
        terms = slice(first, first + width)
        upper = None if block.upper is None else block.upper[terms]
        part = Block(block.kind, block.time[terms], block.weight[terms], upper)
        for start in range(0, shape[0], step):
            rows = slice(start, start + step)
            total[rows] += _weighted_sum(family, part, columns | _each(sliced, rows))
    return total


def pointwise_log_likelihood(family: Family, data: LifeData, args: Arguments) -> np.ndarray:
    """Return the log likelihood of one unit of each row, along a new last axis."""
    result, columns = np.zeros((*np.broadcast(*args.values()).shape, len(data))), _each(args, (..., None))
    with np.errstate(all="ignore"):
        for rows, block in blocks_by_row(family, data):
            result[..., rows] += log_terms(family, block, columns, NUMPY)
    return result
