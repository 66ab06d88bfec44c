"""Gauss quadrature in place of a large sample: a few weighted times with the same likelihood.

A block's log likelihood is a sum of one smooth function of log time. Within each narrow bin, the
four-point Gauss rule of the bin's own times sums every polynomial up to degree seven exactly.
"""

from dataclasses import replace

import numpy as np

from ..parts.terms import Block

_POINTS = 4
_BINS = 16


def condense(block: Block, fineness: int) -> Block:
    """A merged block with a few hundred terms times `fineness` at each condition, or itself if that small."""
    most = 4 * _POINTS * _BINS * fineness
    if block.upper is not None or block.time.size <= most or block.time.min() < 0:
        return block
    changes = np.any([x[1:] != x[:-1] for x in block.columns] or [[False]], axis=0)
    edges = np.concatenate([[0], np.flatnonzero(changes) + 1, [block.time.size]])
    if not (long := np.flatnonzero(np.diff(edges) > most)).size:
        return block
    time, weight, kept = block.time.copy(), block.weight.copy(), np.ones(block.time.size, dtype=bool)
    for start, end in zip(edges[long], edges[long + 1], strict=True):
        nodes, weights = _gauss_rule(time[start:end], weight[start:end], _BINS * fineness)
        stop = start + nodes.size
        time[start:stop], weight[start:stop], kept[stop:end] = nodes, weights, False
    return replace(block, time=time, weight=weight).take(kept)


def _gauss_rule(time: np.ndarray, weight: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Condense sorted, distinct times with positive weights."""
    zeros = int(time[0] == 0)
    x, w = np.log(time[zeros:]), weight[zeros:]
    # Bins are narrow both in log time, for the tails, and in rank, for the bulk.
    by_width = np.searchsorted(x, np.linspace(x[0], x[-1], bins, endpoint=False))
    edges = np.unique(np.concatenate([by_width, np.linspace(0, x.size, bins + 1).astype(int), [x.size - 1]]))
    parts = [_bin_rule(x[a:b], w[a:b]) for a, b in zip(edges[:-1], edges[1:], strict=True)]
    nodes, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
    return np.concatenate([time[:zeros], np.exp(nodes)]), np.concatenate([weight[:zeros], weights])


def _bin_rule(x: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stieltjes' procedure for the bin's orthogonal polynomials, then Golub-Welsch (1969) for the nodes."""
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
