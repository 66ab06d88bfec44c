"""Integrals of exp(g(x)) from a point outwards, by rules of fixed length that any back end can differentiate.

Each starts at its own point and runs away from the peak of g, so a tail keeps its digits however small it is.
The nodes are placed by comparisons, and count as constants in a gradient.
"""

from collections.abc import Callable
from functools import wraps

import numpy as np
from scipy import special

from .backend import NUMPY, Array, Backend

# g(xp, x, *parameters), elementwise
Integrand = Callable[..., Array]

_NODES, _WEIGHTS = special.roots_sh_legendre(24)
_FALLS = np.array([0.05, 3.0, 30.0])  # Gauss-Legendre panels end where g has fallen by so much
# What each panel's end adds to each node's distance from the start, and to its weight.
_PLACES = np.kron(np.eye(3), _NODES) + np.kron(np.eye(3, k=1), 1 - _NODES)
_SHARES = np.kron(np.eye(3) - np.eye(3, k=1), _WEIGHTS)
_SHORTEST, _LONGEST = -24.0, 26.0  # the logs of the distances at which a panel can end
_SCAN = np.linspace(-1, 1, 17)
_BLOCK = 500


def _in_blocks(rule: Callable[..., Array]) -> Callable[..., Array]:
    """With NumPy, apply a rule to a few elements at a time, since each needs memory for all its nodes."""

    @wraps(rule)
    def blocked(g: Integrand, xp: Backend, *arrays: Array) -> Array:
        if xp is not NUMPY:
            return rule(g, xp, *map(xp.asarray, arrays))
        full = np.broadcast(*arrays)
        flat, found = [np.broadcast_to(x, full.shape).ravel() for x in arrays], np.empty(full.size)
        with np.errstate(all="ignore"):
            for start in range(0, full.size, _BLOCK):
                found[start : start + _BLOCK] = rule(g, xp, *(x[start : start + _BLOCK] for x in flat))
        return found.reshape(full.shape)

    return blocked


def _along(g: Integrand, xp: Backend, x: Array, parameters: tuple[Array, ...]) -> Array:
    """g at points along a further axis. What has overflowed counts as -inf."""
    heights = g(xp, x, *(value[..., None] for value in parameters))
    return xp.where(heights < np.inf, heights, -np.inf)


@_in_blocks
def peak(g: Integrand, xp: Backend, *parameters: Array) -> Array:
    """Where g is greatest, by ever finer scans of asinh x."""
    best = xp.asarray(0.0)
    for level in range(7):
        angles = best[..., None] + _SCAN * 12 / 8**level
        heights = xp.constant(_along(g, xp, (xp.exp(angles) - xp.exp(-angles)) / 2, parameters))
        best = xp.constant(xp.where(heights >= heights.max(-1)[..., None], angles, -np.inf).max(-1))
    return (xp.exp(best) - xp.exp(-best)) / 2


@_in_blocks
def log_outward(g: Integrand, xp: Backend, x: Array, side: Array, *parameters: Array) -> Array:
    """The log of the integral from x to infinity on a side, 1 or -1, towards which g falls."""
    floors = xp.constant(g(xp, x, *parameters))[..., None, None] - _FALLS[:, None]
    x, side, columns = x[..., None], side[..., None], tuple(value[..., None] for value in parameters)
    # Bisection needs the fewest evaluations, and a wider search makes a smaller graph.
    parts, levels = (2, 15) if xp is NUMPY else (8, 5)
    ends, step = xp.asarray(np.full(_FALLS.size, _SHORTEST)), _LONGEST - _SHORTEST
    for _ in range(levels):
        step /= parts
        tried = x[..., None] + side[..., None] * xp.exp(ends[..., None] + step * np.arange(1.0, parts))
        ends = xp.constant(ends + xp.where(_along(g, xp, tried, columns) > floors, step, 0.0).sum(-1))
    reach = xp.exp(ends + step)
    distances, weights = (
        reach @ table if xp is NUMPY else (reach[..., None] * table).sum(-2) for table in (_PLACES, _SHARES)
    )
    heights = _along(g, xp, x + side * distances, parameters)
    top = xp.constant(xp.maximum(heights.max(-1), -1e308))
    return top + xp.log((xp.exp(heights - top[..., None]) * weights).sum(-1))


def log_total(g: Integrand, xp: Backend, top: Array, *parameters: Array) -> Array:
    """The log of the integral over all x, given the `peak`."""
    return xp.logaddexp(*(log_outward(g, xp, top, side, *parameters) for side in (-1.0, 1.0)))


def log_share(
    g: Integrand, xp: Backend, x: Array, side: Array, top: Array, total: Array, *parameters: Array
) -> Array:
    """The log of the share that lies on a side of x, given the `peak` and the `log_total`."""
    outward = xp.where(x > top, 1.0, -1.0)
    tail = xp.minimum(log_outward(g, xp, x, outward, *parameters) - total, np.float64(-1e-300))
    return xp.where(outward * side > 0, tail, xp.log1mexp(tail))


def _beta(xp: Backend, x: Array, a: Array, b: Array) -> Array:
    return -a * xp.softplus(-x) - b * xp.softplus(x)


def log_incomplete_beta(xp: Backend, log_a: Array, log_b: Array, log_odds: Array) -> Array:
    """The log of the regularised incomplete beta function I_x(a, b), from the log of x / (1 - x)."""
    a, b, top = xp.exp(log_a), xp.exp(log_b), log_a - log_b
    total = xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(a + b)
    return log_share(_beta, xp, log_odds, -1.0, top, total, a, b)
