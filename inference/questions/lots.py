"""A pooled fit lot by lot: each one's own rows, and its answer with and without the others' help."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...models.core.effects import SCORE, MarginalLikelihood, effect_key
from ...models.core.problem import Problem
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.numerics.backend import Array, Values
from ...models.parts.predictors import Condition
from ..posterior import Average, Posterior, T

_EFFECTS, _LEAST_POINTS, _MOST_POINTS = 200_000, 400, 8000
_BLOCK = 512  # so many Sobol points in a row are even on their own


def pooled(problem: Problem) -> MarginalLikelihood:
    """The likelihood of a problem that has lots."""
    if not problem.marginal:
        raise ValueError("This fit pools no lots. Fit with a grouping, as in formula='(1|lot)'.")
    return problem.marginal


def counts(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each lot's units and failures."""
    data, lots, size = problem.data, problem.samples[0].lots, len(problem.lots)
    units, failures = (np.bincount(lots, data.count * kept, size).astype(int) for kept in (1, data.event))
    return units, failures


def in_each_lot(problem: Problem, at: Condition) -> list[Questions]:
    """The questions of a condition that names no lot, for each lot in turn."""
    name = pooled(problem).grouping
    notes = tuple(note for note in at.notes if note.kind == "range")
    return [
        Questions(problem, at=replace(at, given=at.given | {name: label}, notes=notes, lot=lot))
        for lot, label in enumerate(problem.lots)
    ]


def _points(posterior: Posterior, lots: int) -> Values:
    """Equally likely values, fewer as the lots are more, with scores that are spread evenly."""
    count = int(np.clip(_EFFECTS // lots, _LEAST_POINTS, _MOST_POINTS))
    points = posterior.points(count)
    step = max(points[SCORE].size // count, 1)
    points = {name: value[::step] for name, value in points.items()}
    return points | {SCORE: special.ndtri(((np.arange(points[SCORE].size) + 0.5) * 2**0.5) % 1)}


def _pooled_effects(marginal: MarginalLikelihood, points: Values) -> np.ndarray:
    if effect_key(0) in points:
        return marginal.effects(points)
    return marginal.quantiles(points, np.arange(len(marginal.labels)), points[SCORE][:, None])


def median_effects(problem: Problem, posterior: Posterior, less: int | None = None) -> Array:
    """For each row of the data, its lot's median effect less that of one lot. 0 if nothing is pooled."""
    if not problem.marginal:
        return 0.0
    medians = np.median(_pooled_effects(problem.marginal, _points(posterior, len(problem.lots))), axis=0)
    return medians[problem.samples[0].lots] - (0.0 if less is None else medians[less])


@dataclass(frozen=True, eq=False)
class Forest:
    """Quantiles good enough to draw, on the quantity's own scale: by level and lot, and for a new lot.

    Attributes
    ----------
    alone : under a flat prior on the lot's effect, with the shape and the slopes of the pooled fit. NaN
        where the lot's own rows leave its life unbounded.
    """

    quantity: Quantity
    pooled: np.ndarray
    alone: np.ndarray
    new: np.ndarray

    @classmethod
    def of(
        cls, problem: Problem, posterior: Posterior, at: Condition, name: str, levels: np.ndarray
    ) -> "Forest":
        marginal, new = pooled(problem), Questions(problem, at=at).named(name)
        points = _points(posterior, len(problem.lots))
        # One lot's formula serves them all, when it is handed their effects side by side.
        first = in_each_lot(problem, at)[0].named(name)

        def quantiles(effects: np.ndarray) -> np.ndarray:
            columns = {key: value[:, None] for key, value in points.items()} | {effect_key(0): effects}
            return new.scale.natural(np.quantile(first(columns), levels, axis=0))

        own = marginal.unpooled(points, points[SCORE])
        alone = np.where(np.isnan(own[0]), np.nan, quantiles(own))
        for_new = new.scale.natural(posterior.quantiles(new, levels, rough=True))
        return cls(new, quantiles(_pooled_effects(marginal, points)), alone, for_new)


def on_fewer_nodes(evaluate: Average[T], step: int) -> Average[T]:
    """The average over one block of quasi-Monte Carlo nodes in so many. Its error is that of those."""

    def thinned(values: Values, weights: np.ndarray) -> tuple[T, np.ndarray, np.ndarray]:
        if effect_key(0) in values:
            return evaluate(values, weights)
        kept = np.arange(weights.shape[1]) // _BLOCK % step == 0
        own, some = weights[:, kept], {k: v[:, kept] if np.ndim(v) else v for k, v in values.items()}
        result, by_node, allowed = evaluate(some, own / own.sum())
        gaps = np.zeros((len(by_node), *weights.shape))
        gaps[..., kept] = (by_node - (by_node * own).sum(axis=(1, 2), keepdims=True) / own.sum()) / own.sum()
        return result, gaps, allowed

    return thinned
