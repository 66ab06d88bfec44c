"""Recombination (Litterer and Lyons, 2012): a weighted subset in place of many intervals or covariate rows.

By Carathéodory's theorem, as few rows as there are sums to keep can carry positive weights that keep them
all. The sums kept are the log likelihood's at points scattered round the posterior's peak, so the subset
is accurate only there, and whoever uses it must verify it against the full data.
"""

from collections.abc import Callable
from dataclasses import replace
from math import comb, log

import numpy as np

from ..numerics.newton import Maxima, maximise
from ..parts.predictors import Predictors
from ..parts.terms import Block
from ..support.progress import count_step
from .density import Density

_LEAST_TERMS = 600
_PILOT = 1500  # rows of a block that show roughly where the peak is
_REACH = 1.8  # the probes' spread, in posterior sds
_SHRINKING = 4  # each round keeps one row in so many


def recombined(
    features: Callable[[np.ndarray], np.ndarray], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some rows, and positive weights for them that keep the total and the weighted sum of each feature.

    `features` gives a column for each of the rows that it is asked for. Rows are merged into groups, most
    groups are dropped by non-negative least squares, and so on until each group is one row.
    """
    from scipy.optimize import nnls

    rows, weights = np.random.default_rng(0).permutation(weights.size), weights.copy()
    count = len(features(rows[:1])) + 1
    while True:
        groups = min(_SHRINKING * count, rows.size)
        count_step()
        sums = np.zeros((count, groups))
        for start in range(0, rows.size, groups):
            some = rows[start : start + groups]
            sums[1:, : some.size] += features(some) * weights[some]
            sums[0, : some.size] += weights[some]
        if not np.isfinite(sums).all():
            break
        sums[1:] /= np.abs(sums[1:]).max() + 1e-300
        sums[0] /= sums[0].max()
        _, sizes, basis = np.linalg.svd(sums, full_matrices=False)
        basis = basis[sizes > 1e-13 * sizes[0]]
        try:
            factors = nnls(basis, basis.sum(axis=1), maxiter=20 * groups)[0][np.arange(rows.size) % groups]
        except RuntimeError:
            break
        last = rows.size == groups
        weights[rows] *= factors
        rows = rows[factors > 0]
        if last:
            break
    return np.sort(rows), weights[np.sort(rows)]


def _probe_count(size: int, fineness: int) -> int:
    """Enough to fix a polynomial in so many coordinates, of a degree that rises with the fineness."""
    degree = (5 if size <= 2 else 4) + round(log(fineness, 2))
    return min(round(1.2 * comb(size + degree, degree)), max(120, size * (size + 3)) * round(fineness**0.5))


def is_scattered(block: Block) -> bool:
    """Whether a block is large, and its terms depend on more than one time."""
    return block.time.size > _LEAST_TERMS and (block.upper is not None or bool(block.columns))


def _with_blocks(density: Density, change: Callable[[Predictors, Block], Block]) -> Density:
    likelihood = density.likelihood.mapped(lambda own, b: change(own, b) if is_scattered(b) else b)
    return replace(density, likelihood=likelihood)


def _thinned(_: Predictors, block: Block) -> Block:
    few = block.take(np.random.default_rng(0).permutation(block.time.size)[:_PILOT])
    return replace(few, weight=few.weight * (block.weight.sum() / few.weight.sum()))


def peak_of(density: Density, guess: np.ndarray) -> Maxima:
    """The posterior's peak, approached on a few rows and then on them all."""

    def top(one: Density, start: Maxima, gain: float) -> Maxima:
        return maximise(
            lambda _, x: one.log_posterior(*np.moveaxis(x, -1, 0)), start.points, start.scales, gain=gain
        )

    start = Maxima(guess[:1], np.zeros(1), np.diag(guess[1])[None])
    rough = top(_with_blocks(density, _thinned), start, 0.1)
    # A few rows can lack what bounds a parameter, such as a rare level's failures.
    sound = (rough.spreads < 3).all() and (np.abs(rough.points - start.points) < 30).all()
    return top(density, rough if sound else start, 3000.0 if sound else 1.0)


def near_peak(density: Density, peak: Maxima, fineness: int) -> Density:
    """The density with each scattered block recombined, where that makes it much smaller."""
    size = len(density.axes)
    count = _probe_count(size, fineness)
    z = np.random.default_rng(0).standard_normal((count, size)) * _REACH
    z[0] = 0.0
    probes = density.values(*(peak.points + z @ peak.scales[0].T).T)

    def change(predictors: Predictors, block: Block) -> Block:
        def features(rows: np.ndarray) -> np.ndarray:
            part = block.take(rows)
            terms = part.log_terms(predictors.law, predictors.by_row(probes, part.columns))
            terms[1:] -= terms[0]
            return terms

        if fineness > 16 or block.time.size < 4 * count:
            return block
        rows, weight = recombined(features, block.weight)
        return replace(block.take(rows), weight=weight)

    return _with_blocks(density, change)
