"""Exact moments: from a part's nodes where they hold them, and otherwise by integrating tilted posteriors.

A moment that barely exists depends on parameter values far beyond the posterior's own mass. It is then
the ratio of two integrals, and the numerator is integrated on nodes of its own.
"""

from collections.abc import Callable
from math import comb

import numpy as np

from ...models.core.closed_forms import Moments, standardise
from ...models.core.quantities import LINEAR, LOG, PROBABILITY, Quantity
from ...models.numerics.backend import NUMPY, Array, Values
from .modes import NEGLIGIBLE
from .part import Part


def depends_on_minor_mode(posterior: Part, quantity: Quantity, count: int) -> bool:
    """Whether a mode with too little mass to have nodes could add to one of the first `count` moments."""
    minor = posterior.cell.starts.take(posterior.cell.starts.log_shares <= -NEGLIGIBLE)
    if not minor.log_shares.size:
        return False
    names = (axis.name for axis in posterior.target.axes)
    working = quantity(posterior.density.complete(dict(zip(names, minor.values.T, strict=True))))
    quartiles = posterior.quantiles(quantity, np.array([0.25, 0.75]), rough=True)
    if quantity.scale is LOG:
        distance = np.abs(_arcsinh_of_ratio(working - quartiles[1], -np.expm1(-np.ptp(quartiles))))
    else:
        low, high = quantity.scale.natural(quartiles)
        distance = np.log(np.abs(quantity.scale.natural(working) - high) / (high - low))
    return bool((minor.log_shares + count * distance > -12).any())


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
    mean = np.clip((x * weights).sum(), x.min(), x.max())  # the weights' sum is 1 only to rounding
    gap = x - mean
    powers = np.stack([gap, gap * gap, gap * gap * gap][:count] if count > 1 else [gap])
    sizes = (np.abs(powers) * weights).sum(axis=(1, 2))
    variance, third = (*sizes, 0.0)[1], (powers[-1] * weights).sum()
    floor = (1e-9 * abs(mean)) ** np.arange(1, count + 1) + 1e-30
    return (mean * unit, np.sqrt(variance) * unit, third / variance**1.5), powers, 1e-5 * sizes + floor


def pooled_moments(
    quantity: Quantity, count: int, values: Values, weights: np.ndarray
) -> tuple[Moments, np.ndarray, np.ndarray]:
    """As `moments_on_nodes`, but a tiny probability's mean need be right only to about 1e-5."""
    found, powers, allowed = moments_on_nodes(quantity, count, values, weights)
    return found, powers, allowed + (quantity.scale is PROBABILITY) * np.array([3e-9, 1e-11, 1e-13])[:count]


def tilted_moments(posterior: Part, quantity: Quantity, count: int, narrow: float) -> Moments:
    """Raw moments serve for a positive quantity, unless the log of its quartiles' ratio is below `narrow`."""

    def log_mean(exponent: Callable[[Array], Array], k: int) -> float:
        label = f"a moment of {quantity.label}, which barely exists"
        # Where the tilt all but cancels a prior's tail, rounding must not make the integral diverge.
        power = k * (1 - 1e-14)
        return posterior.log_expectation(
            label, lambda v: power * exponent(quantity.formula(v)), quantity.remote
        )

    def level(w: Array) -> Array:
        """The quantity if it is signed, and otherwise its log."""
        return -np.exp(-w) if quantity.scale is PROBABILITY else w

    low, centre, high = level(posterior.quantiles(quantity, np.array([0.25, 0.5, 0.75]), rough=True))
    unit, signed = high - low, quantity.scale is LINEAR
    if not signed and (count == 1 or not 0 < unit < narrow):
        # Near 1, the integrals' errors would exceed a probability's variation, so its complement is used.
        flipped = quantity.scale is PROBABILITY and centre > -np.log(2)
        exponent = (lambda w: NUMPY.log_gumbel_cdf(-w)) if flipped else level
        logs = np.array([log_mean(exponent, k) for k in range(1, count + 1)] + [np.nan] * (3 - count))
        if logs[0] == -np.inf:
            return float(flipped), 0.0, np.nan
        log_unit = logs[1] / 2 if count > 1 else logs[0]
        _, sd, skewness = standardise(*np.exp(logs - log_unit * np.arange(1, 4)))
        mean = -np.expm1(logs[0]) if flipped else np.exp(logs[0])
        return mean, sd * np.exp(log_unit), -skewness if flipped else skewness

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
