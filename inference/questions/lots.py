"""A pooled fit lot by lot: each one's own rows, and its answer with and without the others' help."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...models.core.effects import SCORE, MarginalLikelihood, by_key, effect_key
from ...models.core.problem import Problem
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.numerics.backend import Values
from ...models.parts.predictors import Condition
from ...models.predictors.groupings import Grouping
from ..posterior import Average, Posterior, T

_EFFECTS, _LEAST_POINTS, _MOST_POINTS = 200_000, 400, 8000
_BLOCK = 512  # so many Sobol points in a row are even on their own


def grouping_of(problem: Problem, name: str | None) -> Grouping:
    """The grouping that a user named, or the only one."""
    if not (problem.model.design and problem.model.groupings):
        if problem.components:
            way = "Take a mode's fit from .modes."
        else:
            way = "Fit with a grouping, as in formula='(1|lot)'."
        raise ValueError(f"This fit pools no lots. {way}")
    return problem.model.design.grouping(name)


def counts(problem: Problem, grouping: Grouping) -> tuple[np.ndarray, np.ndarray]:
    """Each lot's units and failures. Each repairable system counts as one unit."""
    (design,), data = problem.designs, problem.data
    units = data.count * (
        problem.model.observation.at_risk(data) if problem.model.observation.uses_groups else 1
    )
    lots = design.lots_of(grouping, data)
    return np.bincount(lots, units).astype(int), np.bincount(lots, data.count * data.event).astype(int)


def in_each_lot(problem: Problem, grouping: Grouping, at: Condition) -> list[Questions]:
    """The questions of a condition for each lot in turn, within any larger lots that it is nested in."""
    (design,), size = problem.designs, grouping.size
    lots = design.lots_of(grouping, problem.data)
    first = np.unique(lots, return_index=True)[1]
    given = {name: [value] * size for name, value in at.given.items()}
    for other in design.groupings:
        theirs = design.lots_of(other, problem.data)
        if (theirs == theirs[first][lots]).all():
            given |= {name: [other.given(lot)[name] for lot in theirs[first]] for name in other.levels}
    return [Questions(problem, at=replace(one, listed=False)) for one in problem.conditions(given)]


def effects_of(problem: Problem, grouping: Grouping, values: Values) -> np.ndarray:
    """A joint draw of a grouping's effects, along a new last axis."""
    if problem.marginal and grouping.name == problem.marginal.grouping:
        return problem.marginal.effects(values)
    return np.stack([values[name] for name in grouping.keys("effect")[:-1]], axis=-1)


def even_points(posterior: Posterior, lots: int) -> Values:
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


def median_effects(marginal: MarginalLikelihood, points: Values) -> np.ndarray:
    """Each lot's median effect, from `even_points`."""
    return np.median(_pooled_effects(marginal, points), axis=0)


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
        cls, posterior: Posterior, grouping: Grouping, new: Questions, name: str, levels: np.ndarray
    ) -> "Forest":
        problem, marginal, quantity = new.problem, new.problem.marginal, new.named(name)
        assert marginal
        points, each = even_points(posterior, grouping.size), in_each_lot(problem, grouping, new.where)

        def quantiles(effects: np.ndarray) -> np.ndarray:
            """With the integrated effects at these values, along a last axis of lots."""
            values = points | by_key(effects)
            working = [one.named(name)(values) + np.zeros(len(effects)) for one in each]
            return quantity.scale.natural(np.quantile(working, levels, axis=1))

        alone = np.full((levels.size, grouping.size), np.nan)
        if grouping.name == marginal.grouping:
            own = marginal.unpooled(points, points[SCORE])
            alone = np.where(np.isnan(own[0]), np.nan, quantiles(own))
        for_new = quantity.scale.natural(posterior.quantiles(quantity, levels, rough=True))
        return cls(quantity, quantiles(_pooled_effects(marginal, points)), alone, for_new)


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
