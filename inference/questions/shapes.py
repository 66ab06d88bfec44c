"""The shapes that plots draw, from any posterior: bands, a prior along one parameter, and joint regions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.core.reparameterisation import Coefficients
from ...models.numerics.backend import NUMPY, Values
from ..posterior import Posterior

_SCORES = np.array(np.meshgrid(np.linspace(-4.2, 4.2, 421), np.linspace(-4.2, 4.2, 85), indexing="ij"))
_POINTS, _BINS = 2**15, 160

Place = Callable[[Values], np.ndarray]


def band(table: np.ndarray, prob: float) -> np.ndarray:
    """The lower bound, the median and the upper bound of each row of equally likely values."""
    table = np.sort(table, axis=1)
    # A few neighbours are averaged, or the edge of a band would jitter from point to point.
    size, reach = table.shape[1], min((1 - prob) / 12, 0.01)
    levels = np.array([1 - prob, 1.0, 1 + prob]) / 2
    runs = [table[:, int((level - reach) * size) : int((level + reach) * size) + 1] for level in levels]
    return np.array([run.mean(axis=1) for run in runs])


def life_band(asked: Sequence[Questions], points: Values, p: float, prob: float) -> np.ndarray:
    """The `band` of the log of a life quantile, at each of a regression's conditions."""
    lives = [one.law.life(-np.log1p(-p), one.arguments(points)) for one in asked]
    found = band(np.array([np.ravel(life) for life in lives]), prob)
    return np.log(np.maximum(found, 0.0)) if asked[0].law.signed else found


def log_prior_along(problem: Problem, points: Values, name: str, working: np.ndarray) -> np.ndarray:
    """The log prior along one parameter, with the others at the medians of these points."""
    if not problem.model.priors:  # a written model's variable has a prior to show only if it is an axis
        if name not in points:
            return np.full(working.size, -np.inf)
        middle = {key: np.quantile(x, 0.5, method="nearest") for key, x in points.items()}
        return np.array(sum(problem.density.log_prior_parts(middle | {name: working}, NUMPY).values()))
    values = {p.name: np.median(points[p.name]) for p in problem.model.parameters} | {name: working}
    if isinstance(coefficients := problem.reparameterisation, Coefficients):
        # A formula's prior is on the law's parameters at the mean row, which follow from the coefficients.
        values |= coefficients.invert(values | dict.fromkeys(coefficients.effects, 0.0), NUMPY)
    values |= {p.name: problem.parameter(p.name)(values) for p in problem.model.derived}
    for key in problem.factors.keys() - values.keys():  # a life quantile that stands in for the scale
        hazard = -np.log1p(-(problem.model.life_probability(key) or 0.0))
        moving = problem.model.law.life(hazard, Questions(problem).arguments(values))
        values[key] = np.median(points[key]) if name in problem.factors and key in points else moving
    total = sum(problem.density.log_prior_parts(values, NUMPY).values()) + np.zeros(working.size)
    total += coefficients.log_jacobian(values, NUMPY) if isinstance(coefficients, Coefficients) else 0.0
    # A bound on a derived quantity, such as a hard order, is kept by its axis and not by a factor.
    derived = {parameter.name for parameter in problem.model.derived}
    bounds = {axis.name: axis.range for axis in problem.axes if axis.name in derived}
    bounds |= {key: factor.support for key, factor in problem.factors.items() if key not in problem.fixed}
    for key, (low, high) in bounds.items():
        total = np.where((values[key] >= low) & (values[key] <= high), total, -np.inf)
    return total


class Regions(NamedTuple):
    """Meshes along a first axis, the log density on them, and the level that bounds each region."""

    x: np.ndarray
    y: np.ndarray
    height: np.ndarray
    levels: np.ndarray


def regions(posterior: Posterior, places: Sequence[Place], shares: Sequence[float]) -> Regions:
    """The regions of highest density in two functions of the parameters, which hold these shares."""
    x, y, height, mass = _on_meshes(posterior, places) or _smoothed(posterior, places)
    height = np.nan_to_num(height, nan=-1e3).clip(-1e3, 1e3)
    order = np.argsort(-height, axis=None)
    reached = np.searchsorted(np.cumsum(mass.ravel()[order]), np.array(shares) * mass.sum())
    levels = height.ravel()[order[np.minimum(reached, order.size - 1)]]
    # The border is lowered, so that a region which ends at a bound of a parameter is closed there.
    height[:, [0, -1]] = height[..., [0, -1]] = levels.min() - 1
    return Regions(x, y, height, levels)


def _on_meshes(posterior: Posterior, places: Sequence[Place]) -> tuple[np.ndarray, ...] | None:
    """Meshes of conditional quantiles, which follow a ridge or a long tail better than a rectangular grid."""
    if not (meshes := posterior.meshes(_SCORES.reshape(2, -1))):
        return None
    x, y = (np.reshape([place(values) for _, values in meshes], (-1, *_SCORES.shape[1:])) for place in places)
    (x_row, x_column), (y_row, y_column) = np.gradient(x, axis=(1, 2)), np.gradient(y, axis=(1, 2))
    mass = np.multiply.outer([share for share, _ in meshes], np.exp(-(_SCORES**2).sum(axis=0) / 2))
    return x, y, np.log(mass / np.abs(x_row * y_column - x_column * y_row)), mass


def _smoothed(posterior: Posterior, places: Sequence[Place]) -> tuple[np.ndarray, ...]:
    """A smoothed histogram of points, sheared along their trend so that a narrow ridge stays narrow."""
    from scipy.ndimage import gaussian_filter

    points = posterior.points(_POINTS)
    x, y = (place(points) for place in places)
    x_ends, y_ends = np.quantile([x, y], [2e-4, 1 - 2e-4], axis=1).T
    slope = np.polyfit(x.clip(*x_ends) - x_ends[0], y.clip(*y_ends), 1)[0]
    sheared = np.array([x, y - slope * x])
    low, first, third, high = np.quantile(sheared, [2e-4, 0.25, 0.75, 1 - 2e-4], axis=1)
    mass, *edges = np.histogram2d(sheared[0], sheared[1], _BINS, np.column_stack([low, high]))
    density = gaussian_filter(mass, np.maximum(0.16 * _BINS * (third - first) / (high - low), 1.0))
    across, up = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges), indexing="ij")
    return across[None], (up + slope * across).clip(*y_ends)[None], np.log(density)[None], mass[None]
