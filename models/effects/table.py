"""A Weibull lot's integral and quantiles from tables, where no row is left- or interval-censored.

About its mode the integrand is exp(-(omega (x - 1 + exp(-x)) + x² / 2) / kappa²), whatever the rows are.
So Laplace's approximation lacks only a smooth function of omega and kappa, which quadrature gives once.
"""

from functools import cache

import numpy as np

from . import rule
from .integrand import Integrand

# Of log omega and log kappa. Past an end the correction is as it is there, except for a larger kappa.
_LOWS, _HIGHS = (-80.0, -8.0), (16.0, 2.5)
_STEP, _FINER = 0.25, 4
_SKEW_GRID = np.array([[-24.0, -5.0, -5.0], [12.0, 1.25, 5.0], [0.2, 0.125, 0.125]])  # lows, highs and steps
_SIZES = [round((high - low) / _STEP * _FINER) + 1 for low, high in zip(_LOWS, _HIGHS, strict=True)]


def _mode(f: Integrand, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mode, omega and its log, with a row of cases for each row of kappa."""
    log_hazard, failures = (x.reshape(len(kappa), -1) for x in (f.log_hazard, f.failures))
    at_zero, pull = log_hazard + 2 * np.log(kappa), failures * (kappa * kappa)
    x = np.maximum(at_zero + pull, -600.0)
    rough = rule.wright_omega(x.clip(-60.0, 1e37).astype(np.float32))  # whose logs are several times as fast
    omega = np.exp(log_omega := np.where(x < 0, x - rough, np.log(rough)))
    step = (x - omega - log_omega) / (1 + omega)  # Newton's, which doubles the digits
    omega, log_omega = omega * (1 + step), log_omega + step
    return np.where(x > 1, at_zero - log_omega, omega - pull), omega, log_omega


class _Centred(Integrand):
    """Lots whose failures equal their cumulative hazard, so that the mode is zero and nothing cancels."""

    @classmethod
    def over(cls, log_omegas: np.ndarray, log_kappas: np.ndarray) -> "_Centred":
        log_omega, log_kappa = (grid.ravel() for grid in np.meshgrid(log_omegas, log_kappas, indexing="ij"))
        failures = np.exp(log_hazard := log_omega - 2 * log_kappa)
        return cls(np.ones(failures.size), np.exp(log_kappa), 0 * failures, failures, log_hazard)

    def log_likelihood(self, v: np.ndarray) -> np.ndarray:
        return -self.failures[:, None] * (v + np.expm1(np.minimum(-v, 600.0)))


@cache
def _corrections() -> np.ndarray:
    """For each cell, the coefficients of 1, x, x², y, y² and xy, about its centre and in its own units."""
    from scipy.interpolate import RectBivariateSpline

    coarse = [np.arange(low, high + _STEP, _STEP) for low, high in zip(_LOWS, _HIGHS, strict=True)]
    coarse[0] = coarse[0][(coarse[0] > -12) | (coarse[0] % 1 == 0)]
    f = _Centred.over(*coarse)
    gaps = rule.log_integrals(f, rule.FINE_TOLERANCE) + np.log1p(f.failures * f.kappa**2) / 2
    spline, side = RectBivariateSpline(*coarse, gaps.reshape(coarse[0].size, -1), kx=5, ky=5), _STEP / _FINER
    fine = list(map(np.linspace, _LOWS, _HIGHS, _SIZES))
    orders = (0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)
    return np.array([spline(*fine, i, j).T.ravel() * side ** (i + j) / max(i, j, 1) for i, j in orders])


def log_integrals(f: Integrand, lots: int, tolerance: float) -> np.ndarray:
    """As `rule.log_integrals`, which takes over where the table has no entry. Each point has so many lots."""
    if not f.is_weibull:
        return rule.log_integrals(f, tolerance)
    mode, omega, log_omega = _mode(f, kappa := f.kappa[::lots, None])
    x, y = (
        (np.fmin(np.fmax(u, low), high) - low) * (_FINER / _STEP)
        for u, low, high in zip((log_omega, np.log(kappa)), _LOWS, _HIGHS, strict=True)
    )
    row, column = np.rint(x), np.rint(y)
    place, x, y = (column * _SIZES[0] + row).astype(int), x - row, y - column
    level, by_x, by_xx, by_y, by_yy, by_xy = (terms.take(place, mode="clip") for terms in _corrections())
    level += x * (by_x + x * by_xx + y * by_xy) + y * (by_y + y * by_yy)
    level -= (omega + mode * mode / 2) * kappa**-2 + np.log(1 + omega) / 2
    result = level.ravel() + f.level - f.failures * mode.ravel()
    if (beyond := np.flatnonzero(f.kappa > np.exp(_HIGHS[1]))).size:
        result[beyond] = rule.log_integrals(f.take(beyond), tolerance)
    return np.fmax(result, -np.inf)


@cache
def _skews() -> np.ndarray:
    """By log omega, log kappa and score: the quantile in Laplace's sds from the mode, less the score."""
    *grid, scores = (np.arange(low, high + step / 2, step) for low, high, step in _SKEW_GRID.T)
    f = _Centred.over(*grid)
    sds = f.kappa / np.sqrt(1 + f.failures * f.kappa**2)
    return (rule.all_quantiles(f, scores) / sds[:, None] - scores).reshape(grid[0].size, grid[1].size, -1)


def quantiles(f: Integrand, scores: np.ndarray) -> np.ndarray:
    """As `rule.quantiles`, which takes over where the table has no entry."""
    if not f.is_weibull:
        return rule.quantiles(f, scores)
    from scipy.ndimage import map_coordinates

    (mode, omega, log_omega), log_kappa = map(np.ravel, _mode(f, f.kappa[:, None])), np.log(f.kappa)
    lows, highs, steps = _SKEW_GRID[..., None]
    places = (np.fmin(np.fmax([log_omega, log_kappa, scores], lows), highs) - lows) / steps
    skews = map_coordinates(_skews(), places, order=1, mode="nearest")
    result = mode + (scores + skews) * f.kappa / np.sqrt(1 + omega)
    if (beyond := np.flatnonzero((log_kappa > highs[1]) | (np.abs(scores) > highs[2]))).size:
        result[beyond] = rule.quantiles(f.take(beyond), scores[beyond])
    return result
