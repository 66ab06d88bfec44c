"""Exact moments: from the grid where it holds them, and otherwise by integrating tilted posteriors.

A moment that barely exists draws on parameter values far beyond the posterior's own mass. It is then
the ratio of two integrals, and the search for the mass starts afresh for the upper one.
"""

import warnings
from collections.abc import Callable
from math import comb

import numpy as np

from ...models.backend import Array, Values
from ...models.core.closed_forms import Moments, standardise
from ...models.core.quantities import LINEAR, LOG, PROBABILITY, Quantity
from ...models.errors import PosteriorWarning
from .grid import Grid, outer_marks
from .modes import LIGHT
from .panels import ORDER, integrate
from .quadrature import Quadrature, average
from .slices import NumericSlices, Slices, scores

_REMOTE_STEPS = np.array([1.0, 2, 3, 4, 6, 8, 12, 16, 24])


def grid_moments(posterior: Quadrature, quantity: Quantity, count: int) -> Moments:
    """The mean, sd and skewness, of which the first `count` exist."""
    grid = posterior.grid
    first_try = moments_on_nodes(quantity, count, grid.values, grid.weights)
    if _reaches_the_edge(grid, first_try[1][-1]) or far_flung(posterior, quantity, count):
        return _tilted_moments(posterior, quantity, count)

    def evaluate(values: Values, weights: np.ndarray) -> tuple[Moments, np.ndarray, np.ndarray]:
        return first_try if values is grid.values else moments_on_nodes(quantity, count, values, weights)

    near = average(f"the moments of {quantity.label}", grid, evaluate)
    if not quantity.remote:
        return near
    far = _tilted_moments(posterior, quantity, count)
    # The grid's central moments are the more precise, unless the wider search found more mass.
    same_sd = count == 1 or np.isclose(near[1], far[1], rtol=1e-4, atol=0)
    return near if same_sd and np.isclose(near[0], far[0], rtol=1e-6, atol=0) else far


def far_flung(posterior: Quadrature, quantity: Quantity, count: int) -> bool:
    """Whether a place too light for the grid, which the search passed, could add to one of the moments."""
    light = posterior.cell.leads.take(posterior.cell.leads.log_shares <= -LIGHT)
    if not light.log_shares.size:
        return False
    names = (axis.name for axis in posterior.problem.axes)
    working = quantity(posterior.grid.density.complete(dict(zip(names, light.values.T, strict=True))))
    quartiles = posterior.quantiles(quantity, np.array([0.25, 0.75]), rough=True)
    if quantity.scale is LOG:
        distance = np.abs(_arcsinh_of_ratio(working - quartiles[1], -np.expm1(-np.ptp(quartiles))))
    else:
        low, high = quantity.scale.natural(quartiles)
        distance = np.log(np.abs(quantity.scale.natural(working) - high) / (high - low))
    return bool((light.log_shares + count * distance > -12).any())


def mixed_moments(parts: list[Moments], shares: np.ndarray) -> Moments:
    """The moments of a mixture, from those of its parts."""
    if len(parts) == 1:
        return parts[0]
    means, sds, skewnesses = np.array(parts).T
    mean = shares @ means
    unit = np.fmax(np.abs(means - mean), sds).max() or 1.0
    gaps, sds = (means - mean) / unit, sds / unit
    variance = shares @ (sds**2 + gaps**2)
    third = shares @ (np.where(sds == 0, 0.0, skewnesses) * sds**3 + 3 * gaps * sds**2 + gaps**3)
    return mean, unit * np.sqrt(variance), third / variance**1.5


def moments_on_nodes(
    quantity: Quantity, count: int, values: Values, weights: np.ndarray
) -> tuple[Moments, np.ndarray, np.ndarray]:
    """The moments over weighted nodes, as an `Average` gives them."""
    working = quantity(values) + np.zeros((weights.shape[0], 1))
    if working.shape[1] == 1:
        weights = weights.sum(axis=1, keepdims=True)
    if quantity.scale is LOG:
        # In units of the largest contribution to the mean, no power overflows or vanishes.
        log_unit = (working + np.log(weights)).max()
        x, unit = np.exp(np.minimum(working - log_unit, 230.0)), np.exp(log_unit)
    else:
        x, unit = np.clip(quantity.scale.natural(working), -1e100, 1e100), 1.0
    mean = (x * weights).sum()
    gap = x - mean
    powers = np.stack([gap, gap * gap, gap * gap * gap][:count] if count > 1 else [gap])
    sizes = (np.abs(powers) * weights).sum(axis=(1, 2))
    variance, third = (*sizes, 0.0)[1], (powers[-1] * weights).sum()
    floor = (1e-9 * abs(mean)) ** np.arange(1, count + 1) + 1e-30
    return (mean * unit, np.sqrt(variance) * unit, third / variance**1.5), powers, 1e-5 * sizes + floor


def _reaches_the_edge(grid: Grid, power: np.ndarray) -> bool:
    """Whether the outermost nodes hold a share of the highest moment."""
    if power.shape[1] == 1:
        by_row, beyond_columns = np.abs(power[:, 0]) * grid.row_weights, 0.0
    else:
        shares = np.abs(power) * grid.weights
        by_row, beyond_columns = shares.sum(axis=1), shares[:, np.abs(scores(0)) > 6.2].sum()
    return bool(beyond_columns + (by_row[0] + by_row[-1]) * ORDER**2 > 1e-5 * by_row.sum())


def _tilted_moments(posterior: Quadrature, quantity: Quantity, count: int) -> Moments:
    def log_mean(exponent: Callable[[Array], Array], k: int) -> float:
        label = f"a moment of {quantity.label}, which barely exists"
        # Where the tilt all but cancels a prior's tail, rounding must not tip it over.
        power = k * (1 - 1e-14)
        return log_expectation(
            posterior, label, lambda v: power * exponent(quantity.formula(v)), quantity.remote
        )

    def level(w: Array) -> Array:
        """The quantity if it is signed, and otherwise its log."""
        return -np.exp(-w) if quantity.scale is PROBABILITY else w

    low, centre, high = level(posterior.quantiles(quantity, np.array([0.25, 0.5, 0.75]), rough=True))
    unit, signed = high - low, quantity.scale is LINEAR
    if not signed and (count == 1 or not 0 < unit < 0.03):
        logs = np.array([log_mean(level, k) for k in range(1, count + 1)] + [np.nan] * (3 - count))
        if logs[0] == -np.inf:
            return 0.0, 0.0, np.nan
        log_unit = logs[1] / 2 if count > 1 else logs[0]
        _, sd, skewness = standardise(*np.exp(logs - log_unit * np.arange(1, 4)))
        return np.exp(logs[0]), sd * np.exp(log_unit), skewness

    # Raw moments of a signed or narrow x would cancel. Its distance from the centre is sinh(a), whose
    # powers are sums of exp(k a), each of which is positive and smooth.
    def angle(w: Array) -> Array:
        return np.arcsinh((w - centre) / unit) if signed else _arcsinh_of_ratio(level(w) - centre, unit)

    exponentials = {k: np.exp(log_mean(angle, k)) if k else 1.0 for k in range(-count, count + 1)}
    raw = [
        sum((-1) ** j * comb(n, j) * exponentials[n - 2 * j] for j in range(n + 1)) / 2**n
        for n in range(1, count + 1)
    ]
    mean, sd, skewness = standardise(*raw, *[np.nan] * (3 - count))
    origin, step = (centre, unit) if signed else (np.exp(centre), np.exp(centre) * unit)
    return origin + step * mean, step * sd, skewness


def _arcsinh_of_ratio(log_ratio: Array, unit: float) -> Array:
    """arcsinh((ratio - 1) / unit), for a ratio that may be beyond doubles."""
    return np.arcsinh(np.expm1(np.minimum(log_ratio, 40.0)) / unit) + np.maximum(log_ratio - 40.0, 0.0)


def log_expectation(
    posterior: Quadrature, label: str, tilt: Callable[[Values], Array], remote: bool = False
) -> float:
    """log E exp(tilt), or NaN with a warning if that does not converge."""
    problem, grid, leads = posterior.problem, posterior.grid, posterior.cell.leads

    def tilted(base: np.ndarray, *coordinates: Array) -> np.ndarray:
        total = base + tilt(grid.density.values(*coordinates))
        return np.where(total < np.inf, total, -np.inf)

    by_row = np.shape(tilt(grid.values))[-1:] != grid.table.shape[1:] or grid.table.shape[1] == 1
    by_row &= not isinstance(grid.slices, NumericSlices)  # those spend their effort by the untilted mass
    slices: Slices = grid.slices
    if not by_row:
        slices = NumericSlices(lambda u, v: tilted(grid.density.log_posterior(u, v), u, v), problem, leads)
    doubts = []

    def finish(log_mass: np.ndarray, u: np.ndarray) -> np.ndarray:
        return (tilted(log_mass, u.ravel(), 0.0) if by_row else log_mass).reshape(u.shape)

    def marginal(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        log_mass, errors, _ = slices.cut(u.ravel(), None)
        doubts.append((finish(log_mass, u).ravel(), errors))
        return doubts[-1][0].reshape(u.shape)

    def rough(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        return finish(slices.rough(u.ravel()), u)

    low, centre, high = posterior.line.quantiles(np.array([-1.0, 0.0, 1.0]))[0]
    marks = outer_marks(problem)
    if remote:
        marks = np.concatenate([marks, centre - _REMOTE_STEPS, centre + _REMOTE_STEPS])
    starts = np.concatenate([[centre], marks, grid.u[:: ORDER // 2]])
    best = starts[rough(starts, starts).argmax()]
    others, widths = leads.along(problem.axes, 0)
    centres, spreads = np.append(best, others)[None], np.append(min(high - low, 1.0), widths)[None]
    line = integrate(marginal, centres, spreads, marks, rough)
    heights, errors = map(np.concatenate, zip(*doubts, strict=True))
    if line.log_mass[0] == -np.inf:
        return -np.inf
    if not line.error[0] + errors[heights >= heights.max() - 5].max() < 1e-4:
        warnings.warn(f"Quadrature did not converge for {label}.", PosteriorWarning, stacklevel=2)
        return np.nan
    return float(line.log_mass[0] - posterior.line.log_mass[0])
