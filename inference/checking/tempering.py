"""A search for a posterior's mass that starts from the prior: tempered sequential Monte Carlo.

Particles move from a wide reference density to the posterior through a ladder of temperatures (Del Moral,
Doucet and Jasra, 2006), by preconditioned Crank-Nicolson steps (Cotter et al., 2013). One population starts
at the prior. Another goes by way of the likelihood alone, in case the prior conflicts with the data and the
two lead to different modes. Both only shape a proposal: fresh importance samples from it give the answer.
"""

from collections.abc import Callable
from math import inf, log

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from ...models.core.target import Target
from ..exact.proposal import Proposal, refit
from .search import ImportanceSample

LogDensity = Callable[[np.ndarray], np.ndarray]

_PARTICLES, _MOVES, _MOST_STAGES = 600, 4, 150
_FREEDOM = 5.0
_WIDER = 8.0  # how many times the prior's spread the second population starts with
_BATCH, _ADAPTATIONS, _MOST_BATCHES = 8192, 3, 16


def _reference(centre: np.ndarray, spread: np.ndarray) -> LogDensity:
    return lambda x: -(_FREEDOM + 1) / 2 * np.log1p(((x - centre) / spread) ** 2 / _FREEDOM).sum(axis=1)


def _whitening(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points' mean, and the Cholesky factor of their covariance."""
    sds = x.std(axis=0) + 1e-12 * np.abs(x).max(axis=0) + 1e-300
    scaled = (x - x.mean(axis=0)) / sds
    return x.mean(axis=0), sds[:, None] * np.linalg.cholesky(
        scaled.T @ scaled / len(x) + 1e-9 * np.eye(sds.size)
    )


def _next_step(gains: np.ndarray, most: float) -> float:
    """The rise in temperature that halves the effective number of the particles that count."""

    def excess(log_step: float) -> float:
        return 2 / (special.softmax(np.exp(log_step) * gains) ** 2).sum() - gains.size

    if excess(log(most)) >= 0:
        return most
    return float(np.exp(optimize.brentq(excess, -700, log(most), xtol=0.01))) if excess(-700) > 0 else 1e-300


def _tempered(x: np.ndarray, start: LogDensity, end: LogDensity, rng: Generator) -> np.ndarray:
    """Carry particles that follow one density to the other."""
    heights, temperature, step = np.array([start(x), end(x)]), 0.0, 0.5
    for _ in range(_MOST_STAGES):
        if (usable := np.flatnonzero(np.isfinite(heights).all(axis=0))).size < 4:
            break
        gains = heights[1, usable] - heights[0, usable]
        temperature += (rise := _next_step(gains, 1 - temperature))
        shares = np.cumsum(special.softmax(rise * gains))
        chosen = usable[np.searchsorted(shares[:-1], (np.arange(len(x)) + rng.random()) / len(x))]
        x, heights, powers = x[chosen], heights[:, chosen], np.array([max(1 - temperature, 0.0), temperature])
        centre, cholesky = _whitening(x)
        z = np.linalg.solve(cholesky, (x - centre).T).T
        for _ in range(_MOVES * (1 if temperature < 1 - 1e-12 else 3)):
            moved = np.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape)
            trial = centre + moved @ cholesky.T
            found = np.array([start(trial), end(trial)])
            odds = powers @ (found - heights) + ((moved**2).sum(axis=1) - (z**2).sum(axis=1)) / 2
            taken = odds > -rng.standard_exponential(len(x))
            x[taken], z[taken], heights[:, taken] = trial[taken], moved[taken], found[:, taken]
            step = min(step * np.exp(taken.mean() - 0.3), 1.0)
        if temperature >= 1 - 1e-12:
            break
    return x


class _Shape:
    """A mixture that is fitted to one population, and then to its own importance weights."""

    def __init__(self, x: np.ndarray) -> None:
        self._centre, self._cholesky = _whitening(x)
        self._mixture: Proposal = refit(self._whitened(x), np.zeros(len(x)), 1)

    def _whitened(self, x: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._cholesky, (x - self._centre).T).T

    def draw(self, size: int, rng: Generator) -> np.ndarray:
        return self._centre + self._mixture.points(0, size, int(rng.integers(2**31))) @ self._cholesky.T

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._mixture.log_density(self._whitened(x)) - np.log(np.diag(self._cholesky)).sum()

    def adapt(self, f: LogDensity, rng: Generator) -> float:
        """Refit the mixture, and return an estimate of the log of the mass that it covers."""
        x = self.draw(_BATCH, rng)
        logs = f(x) - self.log_density(x)
        # Flattened weights let a proposal that is far off still learn from many points.
        finite = logs > -inf
        power = 1.0 if finite.sum() < 50 else min(8 * _next_step(logs[finite], 1.0), 1.0)
        size = 1 / (special.softmax(power * logs) ** 2).sum()
        if size > 2 * x.shape[1]:
            components = int(np.clip(size // (25 * x.shape[1]), 1, 4))
            self._mixture = refit(self._whitened(x), power * logs, components)
        return float(special.logsumexp(logs))


def tempered_sample(target: Target, rng: Generator, size: int) -> ImportanceSample:
    """Look for the posterior's mass, and draw until the effective sample size is `size`, if it can."""
    density = target.density
    samples = [target.factors[axis.name].sample for axis in target.axes]
    low, centre, high = np.transpose(
        [np.quantile(x, [0.16, 0.5, 0.84]) if x.size else (-5, 0, 5) for x in samples]
    )
    spread = np.maximum(high - low, 1e-12) / 2
    wide = _reference(centre, _WIDER * spread)

    def posterior(x: np.ndarray) -> np.ndarray:
        return density.log_posterior(*x.T)

    def by_data(x: np.ndarray) -> np.ndarray:
        return np.fmax(wide(x) + density.likelihood(density.values(*x.T)), -inf)

    first, second = centre + spread * rng.standard_t(_FREEDOM, (2, _PARTICLES, centre.size)) * [
        [[1]],
        [[_WIDER]],
    ]
    first = _tempered(first, _reference(centre, spread), posterior, rng)
    second = _tempered(_tempered(second, wide, by_data, rng), by_data, posterior, rng)
    shapes, masses = [_Shape(first), _Shape(second)], [0.0, 0.0]
    for _ in range(_ADAPTATIONS):
        masses = [shape.adapt(posterior, rng) for shape in shapes]
    shapes = [shape for shape, mass in zip(shapes, masses, strict=True) if not mass < max(masses) - 30]
    points, logs = np.empty((0, centre.size)), np.empty(0)
    for _ in range(_MOST_BATCHES):
        fresh = np.vstack([shape.draw(_BATCH // len(shapes), rng) for shape in shapes])
        proposal = np.logaddexp.reduce([shape.log_density(fresh) for shape in shapes]) - log(len(shapes))
        points, logs = np.vstack([points, fresh]), np.append(logs, posterior(fresh) - proposal)
        found = ImportanceSample(density.values(*points.T), logs - log(logs.size), 0.0)
        if found.effective_size >= size:
            break
    return found
