"""The Poisson-exponential's hypergeometric series, its information and its objective priors.

The defining series alternate and lose every digit by theta = 40. A Kummer-type transformation turns each
into a Poisson-weighted sum of positive terms, and from theta = 40 on its asymptotic form is exact to
double precision. Everything takes log theta, since posteriors reach beyond the range of doubles.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, zeta

from .backend import NUMPY, Array, Backend, Floats

_LOG_SWITCH = float(np.log(40.0))
_ZETA2 = np.pi**2 / 6
_K = np.arange(130.0)
_LOG_FACTORIAL = gammaln(_K + 1)
_FACTORIAL = np.cumprod(np.maximum(_K, 1))


def _harmonic(shift: int, order: int) -> np.ndarray:
    return np.cumsum(np.arange(1.0, _K.size + shift) ** -order)[shift - 1 :]


_H1, _H2, _H3 = (_harmonic(1, order) for order in (1, 2, 3))
_PAIR = (_K + 1) * (_K + 2)
_WEIGHTS = np.array(
    [
        1 / (_K + 1),
        _H1 / (_K + 1),
        4 * (_harmonic(2, 1) - 1) / _PAIR,
        4 * ((_harmonic(2, 1) - 1) ** 2 + _harmonic(2, 2) - 1) / _PAIR,
        # From 4 sinh^2(theta/2) - theta^2, which is where the information on theta cancels.
        np.where(_K % 2 == 0, 2 / (_PAIR * (_K + 3) * (_K + 4)), 0.0),
    ]
)
# Raw moments of the largest of k + 1 unit exponentials.
_MOMENT_WEIGHTS = np.array([_H1, _H1**2 + _H2, _H1**3 + 3 * _H1 * _H2 + 2 * _H3]) / (_K + 1)


class _Sums(NamedTuple):
    """The series at min(theta, 40), and what is needed to continue them beyond."""

    small: Array  # whether theta < 40
    theta: Array
    q: Array  # theta / (1 - exp(-theta))
    a: Array  # 2F2(1,1;2,2;-theta)
    b: Array  # 2F2(2,2;3,3;-theta)
    c: Array  # 3F3(2,2,2;3,3,3;-theta)
    d: Array  # the information on theta, over q^2
    large_log_theta: Array

    @property
    def m(self) -> Array:
        """The mean of the limiting Gumbel, at lam = 1."""
        return self.large_log_theta + np.euler_gamma

    @property
    def information(self) -> tuple[Array, Array, Array]:
        return self.q**2 * self.d, -self.q * self.b / 4, 1 + self.theta * self.q * self.c / 4


def _poisson_sums(log_theta: Array, weights: np.ndarray, xp: Backend) -> tuple[Array, Array]:
    """Theta, and the Poisson average of each row of weights along a last axis."""
    # Both clips lie outside the branch that uses them, so neither touches its gradient.
    clipped = xp.asarray(xp.maximum(xp.minimum(log_theta, _LOG_SWITCH + 0.01), -740.0))
    theta, k, log_factorial, by_term = xp.exp(clipped), _K, _LOG_FACTORIAL, weights.T.copy()
    if xp is NUMPY:
        return theta, np.exp(-theta)[..., None] * (_powers(theta) @ (by_term / _FACTORIAL[:, None]))
    if xp.trims:
        needed = (16 + theta + 9 * theta**0.5).astype("int64")  # the rest weigh under 1e-19
        k, log_factorial, by_term = (xp.asarray(table)[:needed] for table in (k, log_factorial, by_term))
    poisson = xp.exp(clipped[..., None] * k - theta[..., None] - log_factorial)
    return theta, (poisson[..., None] * by_term).sum(axis=-2)


def _powers(theta: np.ndarray) -> np.ndarray:
    """theta**k along a last axis, by doubling, which is several times quicker than exponentials."""
    powers, known = np.ones((_K.size, np.size(theta))), 1
    while known < _K.size:
        more = min(known, _K.size - known)
        factor = np.ravel(theta) * powers[known - 1]
        # A power that cannot matter is dropped before it is subnormal, where arithmetic is slow.
        np.multiply(powers[:more], np.where(factor < 1e-30, 0.0, factor), out=powers[known : known + more])
        known += more
    return powers.T.reshape(*np.shape(theta), _K.size)


def _sums(log_theta: Array, xp: Backend) -> _Sums:
    theta, sums = _poisson_sums(log_theta, _WEIGHTS, xp)
    inverse_q, a, b, c, d = (sums[..., i] for i in range(5))
    return _Sums(log_theta < _LOG_SWITCH, theta, 1 / inverse_q, a, b, c, d, xp.maximum(log_theta, 1.0))


def log_series(log_theta: Array, xp: Backend = NUMPY) -> tuple[Array, Array, Array]:
    """Return the logs of 2F2(1,1;2,2;-theta), 2F2(2,2;3,3;-theta) and 3F3(2,2,2;3,3,3;-theta)."""
    s = _sums(log_theta, xp)
    return (
        xp.where(s.small, xp.log(s.a), xp.log(s.m) - log_theta),
        xp.where(s.small, xp.log(s.b), xp.log(4 * (s.m - 1)) - 2 * log_theta),
        xp.where(s.small, xp.log(s.c), xp.log(4 * ((s.m - 1) ** 2 + _ZETA2 - 1)) - 2 * log_theta),
    )


def log_priors(log_theta: Array, xp: Backend = NUMPY) -> tuple[Array, Array, Array]:
    """Return the log densities in theta of the Jeffreys, reference and MDIP priors."""
    s = _sums(log_theta, xp)
    i11, i12, i22 = s.information
    jeffreys = xp.where(s.small, xp.log(i11 * i22 - i12**2) / 2, np.log(_ZETA2) / 2 - log_theta)
    reference = jeffreys - xp.log(xp.where(s.small, i22, (s.m - 1) ** 2 + _ZETA2)) / 2
    mdip = xp.where(s.small, xp.log(s.q) - s.q * (s.a - xp.exp(-s.theta)), -np.euler_gamma)
    return jeffreys, reference, mdip


def information(log_theta: Floats) -> tuple[Floats, Floats, Floats]:
    """Return one unit's Fisher information at lam = 1: on theta, shared, and on lam."""
    s = _sums(log_theta, NUMPY)
    inverse = np.exp(-s.large_log_theta)
    large = inverse**2, -(s.m - 1) * inverse, (s.m - 1) ** 2 + _ZETA2
    i11, i12, i22 = (np.where(s.small, *pair) for pair in zip(s.information, large, strict=True))
    return i11, i12, i22


def raw_moment(log_theta: Floats, order: int) -> Floats:
    """Return the first, second or third raw moment at lam = 1."""
    _, sums = _poisson_sums(log_theta, np.array([_MOMENT_WEIGHTS[order - 1], _WEIGHTS[0]]), NUMPY)
    m = log_theta + np.euler_gamma
    gumbel = (m, m**2 + _ZETA2, m**3 + 3 * m * _ZETA2 + 2 * zeta(3))[order - 1]
    return np.where(log_theta < _LOG_SWITCH, sums[..., 0] / sums[..., 1], gumbel)
