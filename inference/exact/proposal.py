"""An importance proposal: a defensive mixture (Hesterberg, 1995) of multivariate Student-t distributions."""

from dataclasses import dataclass
from functools import cache, lru_cache
from math import lgamma, log, pi

import numpy as np
from scipy import special

LARGEST_PARETO_K = 0.7  # the limit of Pareto-smoothed importance sampling (Vehtari et al., 2024)
_WIDE_SHARE, _WIDE_FREEDOM, _WIDE_SCALE = 0.125, 3.0, 1.5  # of the defensive component
_MOST_KEPT = 2**16  # numbers in a set of points that is worth caching


def sobol(size: int, start: int, stop: int, scrambling: int) -> np.ndarray:
    """A stretch of a scrambled Sobol sequence, strictly inside the unit cube, the same on every call."""
    from scipy.stats import qmc

    return qmc.Sobol(size, seed=scrambling).random(stop)[start:] + 2.0**-31


def _freedom(size: int) -> float:
    """In many dimensions, few degrees of freedom would put most points where a posterior is not."""
    return 6.0 + 2 * size


@cache
def _radii(size: int, wide_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Log radii at equal quantiles: of a normal, and of a Student-t with this share of the defensive one."""
    logs = np.linspace(-8, 14, 8000)
    ratios = np.exp(2 * logs) / size
    inside, outside = (
        (1 - wide_share) * tail(size, _freedom(size), ratios)
        + wide_share * tail(size, _WIDE_FREEDOM, ratios / _WIDE_SCALE**2)
        for tail in (special.fdtr, special.fdtrc)
    )
    squares = np.where(inside < 0.5, 2 * special.gammaincinv(size / 2, inside), special.chdtri(size, outside))
    return np.log(squares[outside > 1e-300]) / 2, logs[outside > 1e-300]


def _spherical(cube: np.ndarray, wide_share: float) -> np.ndarray:
    """Student-t points, by rescaling normal ones. A chi-square factor would take another Sobol dimension."""
    normal = special.ndtri(cube)
    logs = np.log(np.einsum("ij,ij->i", normal, normal)) / 2
    return normal * np.exp(np.interp(logs, *_radii(cube.shape[1], wide_share)) - logs)[:, None]


def _standard(size: int, start: int, stop: int, scrambling: int, single: bool) -> tuple[np.ndarray, ...]:
    """Uniform numbers that choose each point's component, and the standardised points.

    A `single` component is concentric with the defensive one, so one radial law serves for both.
    """
    if single:
        return np.ones(0), _spherical(sobol(size, start, stop, scrambling), _WIDE_SHARE)
    cube = sobol(size + 1, start, stop, scrambling)
    wide, points = cube[:, 0] < _WIDE_SHARE, np.empty((len(cube), size))
    points[wide] = _spherical(cube[wide, 1:], 1.0) / _WIDE_SCALE
    points[~wide] = _spherical(cube[~wide, 1:], 0.0)
    return cube[:, 0].copy(), points


_cached_standard = lru_cache(maxsize=128)(_standard)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Each component's share, centre and Cholesky factor. The first is wide, to keep the weights bounded."""

    shares: np.ndarray
    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def defensive(cls, shares: np.ndarray, centres: np.ndarray, covariances: np.ndarray) -> "Proposal":
        gaps = centres - (middle := shares @ centres)
        whole = np.tensordot(shares, covariances, 1) + (gaps.T * shares) @ gaps
        return cls(
            np.append(_WIDE_SHARE, (1 - _WIDE_SHARE) * shares),
            np.vstack([middle, centres]),
            np.linalg.cholesky(np.concatenate([_WIDE_SCALE**2 * whole[None], covariances])),
        )

    @classmethod
    def standard(cls, size: int) -> "Proposal":
        return cls.defensive(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def points(self, start: int, stop: int, scrambling: int) -> np.ndarray:
        size = self.centres.shape[1]
        source = _cached_standard if (stop - start) * size <= _MOST_KEPT else _standard
        chance, points = source(size, start, stop, scrambling, single := self.shares.size == 2)
        if single:
            return self.centres[1] + points @ self.scales[1].T
        component = np.searchsorted(np.cumsum(self.shares)[:-1], chance, side="right")
        z = np.empty_like(points)
        for index, (centre, cholesky) in enumerate(zip(self.centres, self.scales, strict=True)):
            z[component == index] = centre + points[component == index] @ cholesky.T
        return z

    def log_components(self, z: np.ndarray) -> np.ndarray:
        """Each component's log density times its share."""
        size, logs = z.shape[1], []
        for index, cholesky in enumerate(self.scales):
            freedom = _freedom(size) if index else _WIDE_FREEDOM
            y = (z - self.centres[index]) @ np.linalg.inv(cholesky).T
            constant = lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size * log(freedom * pi) / 2
            kernel = -(freedom + size) / 2 * np.log1p(np.einsum("ij,ij->i", y, y) / freedom)
            logs.append(log(self.shares[index]) + constant - np.log(np.diag(cholesky)).sum() + kernel)
        return np.array(logs)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        components = self.log_components(z)
        return components[0] + np.log(np.exp(components - components[0]).sum(axis=0))


def refit(z: np.ndarray, log_weights: np.ndarray, components: int) -> Proposal:
    """Fit a mixture to weighted points by EM, starting from equal slabs along the most skewed direction."""
    weights = np.exp(np.minimum(log_weights - np.partition(log_weights, -8)[-8], 0.0))
    weights /= weights.sum()
    size, gaps = z.shape[1], z - weights @ z
    whole = (gaps.T * weights) @ gaps + 1e-3 * np.eye(size)
    order = np.argsort(gaps @ ((weights * (gaps**2).sum(axis=1)) @ gaps))
    slab = np.empty(len(z), dtype=int)
    slab[order] = np.minimum(components * np.cumsum(weights[order]), components - 1)
    responsibility = (slab == np.arange(components)[:, None]) * weights
    for _ in range(1 if components == 1 else 12):
        shares = responsibility.sum(axis=1) + 1e-9
        centres = responsibility @ z / shares[:, None]
        # A component with few effective points is shrunk towards the overall covariance.
        shrinkage = np.minimum(size * (responsibility**2).sum(axis=1) / shares**2 + 1e-6, 1.0)
        covariances = [
            (1 - lean) * ((z - centre).T * own) @ (z - centre) / share + lean * whole
            for own, centre, share, lean in zip(responsibility, centres, shares, shrinkage, strict=True)
        ]
        proposal = Proposal.defensive(shares / shares.sum(), centres, np.array(covariances))
        if components > 1:
            responsibility = special.softmax(proposal.log_components(z)[1:], axis=0) * weights
    return proposal


def pareto_k(weights: np.ndarray) -> float:
    """The generalised Pareto shape of the largest weights, by Zhang and Stephens' (2009) estimator."""
    count = int(3 * weights.size**0.5)
    tail = np.sort(np.partition(weights, -count - 1, axis=None)[-count - 1 :])
    excess, steps = tail[1:] - tail[0], np.arange(40) + 0.5
    if not excess[count // 4] > 0:
        return -np.inf if tail[0] > 0 else np.inf
    rates = 1 / excess[-1] + (1 - np.sqrt(steps.size / steps)) / (3 * excess[count // 4])
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = special.softmax(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(-rate * excess).mean())
