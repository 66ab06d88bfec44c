"""The logs of the regularised incomplete gamma functions P(a, x) and Q(a, x), from the logs of a and x.

SciPy's underflow in the tails, and PyTensor's derivatives in a are loops that underflow too. These are sums
of fixed length, which any back end can differentiate: a power series below x = 2, and above it a
Gauss-Legendre rule for the tail that lies away from the mode.
"""

from math import log, tau

import numpy as np
from scipy import special

from .backend import NUMPY, Array, Backend

_SHIFTS = np.arange(1.0, 10)
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_LOG_FACTORIAL = (-np.euler_gamma, *(float((-1) ** k * special.zeta(k) / k) for k in range(2, 8)))
_POWERS = np.arange(1.0, 25)
_SERIES = (-1) ** _POWERS / special.factorial(_POWERS)
_SPLIT = log(2)
_NODES, _WEIGHTS = special.roots_sh_legendre(32)
_DEPTH = 36.0  # the Gauss rule ends where its integrand has fallen by this much in logs
_LARGEST = 300.0  # of the logs, so that squares stay within doubles
_LARGEST_X = _LARGEST + 5  # or a capped x would sit on the peak of the density with a capped shape


def _polynomial(x: Array, coefficients: tuple[float, ...]) -> Array:
    return coefficients[0] + x * _polynomial(x, coefficients[1:]) if coefficients[1:] else coefficients[0]


def _clipped(log_value: Array, xp: Backend, top: float = _LARGEST) -> Array:
    return xp.minimum(xp.maximum(xp.asarray(log_value), -2 * _LARGEST), top)


def _log_peak(log_a: Array, xp: Backend) -> Array:
    """log(a**a exp(-a) / Gamma(a)), by Stirling's series at a + 10. No large terms cancel."""
    a = xp.exp(log_a)
    b = a + 10
    shifts = xp.log((a[..., None] + _SHIFTS) / b[..., None]).sum(-1)
    stirling = _polynomial((1 / b) ** 2, _STIRLING) / b
    return log_a - xp.log(tau * b) / 2 + shifts + (10 - a * xp.softplus(log(10) - log_a)) - stirling


def log_density_of_log(log_a: Array, log_x: Array, xp: Backend) -> Array:
    """log(x**a exp(-x) / Gamma(a)), which is the density of log x."""
    log_a = _clipped(log_a, xp)
    a, ratio = xp.exp(log_a), xp.minimum(log_x, _LARGEST_X) - log_a
    excess = xp.where(ratio < 1, a * xp.expm1(xp.minimum(ratio, 2.0)), xp.exp(ratio + log_a) - a)
    return _log_peak(log_a, xp) - (excess - a * ratio)


def _log_lower_by_series(log_a: Array, log_x: Array, xp: Backend) -> Array:
    """log P, which keeps its digits as a falls to 0 and P rises to 1."""
    a, small = xp.exp(log_a), xp.exp(xp.minimum(log_a, 0.0))
    log_factorial = xp.where(
        a < 0.01, small * _polynomial(small, _LOG_FACTORIAL), (a + 1) * log_a - a - _log_peak(log_a, xp)
    )
    terms = xp.exp(log_x[..., None] * _POWERS) * _SERIES / (a[..., None] + _POWERS)
    return a * log_x - log_factorial + xp.log1p(a * terms.sum(-1))


def log_tail_over_density(log_a: Array, log_x: Array, xp: Backend) -> Array:
    """The log of Q if x > a, or else of P, over `log_density_of_log`. It needs x >= 2."""
    log_a, log_x = _clipped(log_a, xp), _clipped(log_x, xp, _LARGEST_X)
    a, x, side = xp.exp(log_a), xp.exp(log_x), xp.where(log_x > log_a, 1.0, -1.0)
    slope = side * (x - a)
    parabolic = 2 * _DEPTH / (slope + (slope**2 + 2 * _DEPTH * x) ** 0.5)
    reach = xp.where(
        side > 0, xp.minimum(parabolic, xp.log1p(parabolic + _DEPTH / x)), parabolic + _DEPTH / (x + slope)
    )
    step = (side * reach)[..., None] * _NODES
    fall = (x - a)[..., None] * step + x[..., None] * (xp.expm1(step) - step)
    return xp.log(reach * (xp.exp(-fall) * _WEIGHTS).sum(-1))


def summed_log_tails(log_a: Array, log_x: Array, xp: Backend) -> tuple[Array, Array]:
    """log P and log Q. Each branch sees only arguments at which it and its gradient are finite."""
    log_a, log_x = _clipped(log_a, xp), xp.asarray(log_x)
    near = log_x < _SPLIT
    below, above = xp.where(near, log_x, _SPLIT), xp.where(near, _SPLIT, log_x)
    far = log_density_of_log(log_a, above, xp) + log_tail_over_density(log_a, above, xp)
    direct = xp.minimum(xp.where(near, _log_lower_by_series(log_a, below, xp), far), -1e-300)
    other, upper = xp.log1mexp(direct), xp.where(near, -np.inf, log_x) > log_a
    return xp.where(upper, other, direct), xp.where(upper, direct, other)


def log_tails(log_a: Array, log_x: Array, xp: Backend) -> tuple[Array, Array]:
    """log P and log Q. With NumPy, SciPy gives those that it can, because it is quicker."""
    if xp is not NUMPY:
        return summed_log_tails(log_a, log_x, xp)
    shape = np.broadcast(log_a, log_x).shape
    log_a, log_x = (np.broadcast_to(value, shape).ravel() for value in (log_a, log_x))
    with np.errstate(all="ignore"):
        a, x = np.exp(log_a), np.exp(log_x)
        upper, usual = x > a, (np.abs(log_a) < 6) & (np.abs(log_x) < _LARGEST)
        tail = np.zeros(a.size)
        for function, places in ((special.gammaincc, usual & upper), (special.gammainc, usual & ~upper)):
            tail[places] = function(a[places], x[places])
        direct, other = np.log(tail), np.log1p(-tail)
        log_p, log_q = np.where(upper, other, direct), np.where(upper, direct, other)
        # For a tiny x, P is the first term of its series: x**a / Gamma(1 + a).
        if (tiny := ~(tail > 1e-280) & (log_x < -40)).any():
            small = np.exp(_clipped(log_a[tiny], xp))
            log_factorial = np.where(
                small < 0.01, small * _polynomial(small, _LOG_FACTORIAL), special.gammaln(1 + small)
            )
            log_p[tiny] = np.minimum(small * log_x[tiny] - log_factorial, -1e-300)
            log_q[tiny] = xp.log1mexp(log_p[tiny])
        if (rest := ~(tail > 1e-280) & ~tiny).any():
            log_p[rest], log_q[rest] = summed_log_tails(log_a[rest], log_x[rest], xp)
    return log_p.reshape(shape), log_q.reshape(shape)
