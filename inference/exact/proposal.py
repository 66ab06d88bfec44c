"""Scrambled Sobol points under a mixture of Student-t distributions, and the test of their weights."""

from dataclasses import dataclass
from functools import cache, lru_cache
from math import lgamma, log, pi

import numpy as np
from scipy import special

_GUARD_SHARE, _GUARD_FREEDOM, _GUARD_WIDTH = 0.125, 3.0, 1.5  # a wide part keeps the far weights bounded
_MOST_KEPT = 2**16  # numbers in a set of points that is worth remembering


def sobol(size: int, start: int, stop: int, scrambling: int) -> np.ndarray:
    """A stretch of a scrambled Sobol sequence, strictly inside the unit cube, the same on every call."""
    from scipy.stats import qmc

    return qmc.Sobol(size, seed=scrambling).random(stop)[start:] + 2.0**-31


def _freedom(size: int) -> float:
    """In many dimensions, few degrees of freedom would put most points where a posterior is not."""
    return 6.0 + 2 * size


@cache
def _radii(size: int, guarded: float) -> tuple[np.ndarray, np.ndarray]:
    """Logs of a normal's radii, and of those at the same quantiles of a part with this share of guard."""
    logs = np.linspace(-8, 14, 8000)
    ratios = np.exp(2 * logs) / size
    inside, outside = (
        (1 - guarded) * tail(size, _freedom(size), ratios)
        + guarded * tail(size, _GUARD_FREEDOM, ratios / _GUARD_WIDTH**2)
        for tail in (special.fdtr, special.fdtrc)
    )
    squares = np.where(inside < 0.5, 2 * special.gammaincinv(size / 2, inside), special.chdtri(size, outside))
    return np.log(squares[outside > 1e-300]) / 2, logs[outside > 1e-300]


def _spherical(cube: np.ndarray, guarded: float) -> np.ndarray:
    """Normal points moved along their radii. Sobol's evenness would be diluted by a coordinate for that."""
    normal = special.ndtri(cube)
    logs = np.log(np.einsum("ij,ij->i", normal, normal)) / 2
    return normal * np.exp(np.interp(logs, *_radii(cube.shape[1], guarded)) - logs)[:, None]


def _standard(
    size: int, start: int, stop: int, scrambling: int, single: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Uniform numbers that choose a part, and standard points: the guard's first, by that number.

    A `single` part is concentric with its guard, so it stands for both and there is nothing to choose.
    """
    if single:
        return np.ones(0), _spherical(sobol(size, start, stop, scrambling), _GUARD_SHARE)
    cube = sobol(size + 1, start, stop, scrambling)
    guard, points = cube[:, 0] < _GUARD_SHARE, np.empty((len(cube), size))
    points[guard], points[~guard] = (
        _spherical(cube[guard, 1:], 1.0) / _GUARD_WIDTH,
        _spherical(cube[~guard, 1:], 0.0),
    )
    return cube[:, 0].copy(), points


_remembered = lru_cache(maxsize=128)(_standard)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Each part's share, centre and triangular root. The first part is the guard."""

    shares: np.ndarray
    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def guarded(cls, shares: np.ndarray, centres: np.ndarray, covariances: np.ndarray) -> "Proposal":
        gaps = centres - (middle := shares @ centres)
        whole = np.tensordot(shares, covariances, 1) + (gaps.T * shares) @ gaps
        return cls(
            np.append(_GUARD_SHARE, (1 - _GUARD_SHARE) * shares),
            np.vstack([middle, centres]),
            np.linalg.cholesky(np.concatenate([_GUARD_WIDTH**2 * whole[None], covariances])),
        )

    @classmethod
    def standard(cls, size: int) -> "Proposal":
        return cls.guarded(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def points(self, start: int, stop: int, scrambling: int) -> np.ndarray:
        size = self.centres.shape[1]
        source = _remembered if (stop - start) * size <= _MOST_KEPT else _standard
        chance, points = source(size, start, stop, scrambling, single := self.shares.size == 2)
        if single:
            return self.centres[1] + points @ self.scales[1].T
        part, z = np.searchsorted(np.cumsum(self.shares)[:-1], chance, side="right"), np.empty_like(points)
        for index, (centre, root) in enumerate(zip(self.centres, self.scales, strict=True)):
            z[part == index] = centre + points[part == index] @ root.T
        return z

    def log_parts(self, z: np.ndarray) -> np.ndarray:
        """Each part's log density times its share."""
        size, logs = z.shape[1], []
        for index, root in enumerate(self.scales):
            freedom = _freedom(size) if index else _GUARD_FREEDOM
            y = (z - self.centres[index]) @ np.linalg.inv(root).T
            constant = lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size * log(freedom * pi) / 2
            kernel = -(freedom + size) / 2 * np.log1p(np.einsum("ij,ij->i", y, y) / freedom)
            logs.append(log(self.shares[index]) + constant - np.log(np.diag(root)).sum() + kernel)
        return np.array(logs)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        parts = self.log_parts(z)
        return parts[0] + np.log(np.exp(parts - parts[0]).sum(axis=0))


def refit(z: np.ndarray, log_weights: np.ndarray, parts: int) -> Proposal:
    """Fit so many parts to weighted points by expectation-maximisation, from slabs across the worst skew."""
    weights = np.exp(np.minimum(log_weights - np.partition(log_weights, -8)[-8], 0.0))
    weights /= weights.sum()
    size, gaps = z.shape[1], z - weights @ z
    whole = (gaps.T * weights) @ gaps + 1e-3 * np.eye(size)
    order = np.argsort(gaps @ ((weights * (gaps**2).sum(axis=1)) @ gaps))
    slab = np.empty(len(z), dtype=int)
    slab[order] = np.minimum(parts * np.cumsum(weights[order]), parts - 1)
    belonging = (slab == np.arange(parts)[:, None]) * weights
    for _ in range(1 if parts == 1 else 12):
        shares = belonging.sum(axis=1) + 1e-9
        centres = belonging @ z / shares[:, None]
        # A part that few points speak for leans on the spread of them all.
        doubt = np.minimum(size * (belonging**2).sum(axis=1) / shares**2 + 1e-6, 1.0)
        covariances = [
            (1 - lean) * ((z - centre).T * own) @ (z - centre) / share + lean * whole
            for own, centre, share, lean in zip(belonging, centres, shares, doubt, strict=True)
        ]
        proposal = Proposal.guarded(shares / shares.sum(), centres, np.array(covariances))
        if parts > 1:
            belonging = special.softmax(proposal.log_parts(z)[1:], axis=0) * weights
    return proposal


def pareto_k(weights: np.ndarray) -> float:
    """The shape of the largest weights' tail, by Zhang and Stephens' estimate. Above 0.7 errors mislead."""
    count = int(3 * weights.size**0.5)
    tail = np.sort(np.partition(weights, -count - 1, axis=None)[-count - 1 :])
    excess, steps = tail[1:] - tail[0], np.arange(40) + 0.5
    if not excess[count // 4] > 0:
        return -np.inf if tail[0] > 0 else np.inf
    rates = 1 / excess[-1] + (1 - np.sqrt(steps.size / steps)) / (3 * excess[count // 4])
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = special.softmax(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(-rate * excess).mean())
