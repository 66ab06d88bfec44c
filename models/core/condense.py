"""Stand-ins for large samples: a few weighted times with the same likelihood.

A block's log likelihood is a sum of one smooth function of log time. Within each narrow bin, the
four-point Gauss rule of the bin's own times sums every polynomial up to degree seven exactly.
"""

import numpy as np

from .likelihood import Block

_POINTS = 4
_BINS = 16


def condense(block: Block, fineness: int) -> Block:
    """Return a block with a few hundred terms times `fineness`, or this one if it is that small."""
    if block.upper is not None or block.design:
        return block
    time, weight = gauss_rule(block.time, block.weight, fineness)
    return block if time is block.time else Block(block.kind, time, weight)


def gauss_rule(time: np.ndarray, weight: np.ndarray, fineness: int) -> tuple[np.ndarray, np.ndarray]:
    """Condense sorted, distinct times with positive weights."""
    bins = _BINS * fineness
    if time.size <= 4 * _POINTS * bins:
        return time, weight
    zeros = int(time[0] == 0)
    x, w = np.log(time[zeros:]), weight[zeros:]
    # Bins are narrow both in log time, for the tails, and in rank, for the bulk.
    by_width = np.searchsorted(x, np.linspace(x[0], x[-1], bins, endpoint=False))
    edges = np.unique(np.concatenate([by_width, np.linspace(0, x.size, bins + 1).astype(int), [x.size - 1]]))
    parts = [_bin_rule(x[a:b], w[a:b]) for a, b in zip(edges[:-1], edges[1:], strict=True)]
    nodes, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    return np.concatenate([time[:zeros], np.exp(nodes)]), np.concatenate([weight[:zeros], weights])


def _bin_rule(x: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Stieltjes recurrence for the bin's orthogonal polynomials, then Golub and Welsch's nodes."""
    if x.size <= _POINTS:
        return x, w
    middle, half, total = (x[0] + x[-1]) / 2, (x[-1] - x[0]) / 2 or 1.0, w.sum()
    z = (x - middle) / half
    previous, current, coupling = 0.0, np.sqrt(w / total), 0.0
    jacobi = np.zeros((_POINTS, _POINTS))
    for size in range(1, _POINTS + 1):
        following = z * current
        jacobi[size - 1, size - 1] = np.einsum("i,i", following, current)
        if size == _POINTS:
            break
        following -= jacobi[size - 1, size - 1] * current + coupling * previous
        coupling = np.sqrt(np.einsum("i,i", following, following))
        if coupling < 1e-7:
            break
        jacobi[size, size - 1] = coupling
        previous, current = current, following / coupling
    nodes, vectors = np.linalg.eigh(jacobi[:size, :size])
    return middle + half * nodes, total * vectors[0] ** 2
