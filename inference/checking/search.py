"""An independent search for the posterior's mass, by adaptive importance sampling (population Monte Carlo).

Student-t proposals start from the prior and from the data. Each is refitted to its own importance weights,
which are clipped so that it can travel, until it settles on a mode. Fresh points from the mixture of them all
then estimate the mass of any region without bias. The search has its own coordinates and Jacobian, and only
the formulas of the prior and the likelihood in common with the engines.

In three or more dimensions the weights are too uneven to adapt by. There the proposals move by Newton's
method, the one routine that is then shared, and each maximum gets a row of proposals along the first axis.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, lgamma, log, pi

import numpy as np
from numpy.random import Generator
from scipy import special

from ...models.core.density import Density
from ...models.core.target import Target
from ...models.numerics.backend import NUMPY, Array, Values
from ...models.numerics.newton import maximise, maximise_slices

LogDensity = Callable[[np.ndarray], np.ndarray]
_Proposals = tuple[np.ndarray, np.ndarray, np.ndarray]  # centres, Cholesky factors and log masses

_FREEDOM = 4.0
_MOST_MOVES = 60
_POINTS, _USUAL_ROUNDS, _MOST_ROUNDS = 1200, 12, 96
_HOPELESS = 20  # an effective size after the usual rounds that no further ones would raise far enough
_VERIFIED = 12  # points of each of two kinds at which a condensed likelihood is held against the full one
_TOLERATED = 0.05  # the relative change of mass that condensing may make
_WIDENING = 1.2
_MOST_MODES, _MOST_PER_MODE = 6, 60  # in three or more dimensions: modes, and proposals along each
_FALL = 16.0  # a row of proposals ends where a slice's log mass is this far below the largest
_PRIOR_STARTS = 6  # proposals that start at single draws of a prior, in case it has several peaks


@dataclass(frozen=True, eq=False)
class ImportanceSample:
    """Points, and log weights whose exponentials sum to an estimate of the unnormalised posterior's mass.

    Attributes
    ----------
    discrepancy : the worst error of a condensed likelihood that the full data show, where it matters.
    """

    values: Values
    log_weights: np.ndarray
    discrepancy: float

    @property
    def weights(self) -> np.ndarray:
        return special.softmax(self.log_weights)

    @property
    def effective_size(self) -> float:
        return float(np.nan_to_num(1 / (self.weights**2).sum()))


@dataclass(frozen=True, eq=False)
class _Space:
    """A free coordinate for each axis: itself, the log of its distance from a bound, or a logit."""

    density: Density

    def place(self, index: int, value: Array) -> Array:
        """The coordinates of working values; NaN outside the bounds."""
        low, high = self.density.axes[index].range
        if (low, high) == (-inf, inf):
            return value
        return (np.log(value - low) if low > -inf else 0.0) - (np.log(high - value) if high < inf else 0.0)

    def values(self, points: np.ndarray) -> tuple[Values, np.ndarray]:
        """The parameters at points whose last axis runs over the coordinates, and the log Jacobian."""
        free, total = {}, np.zeros(points.shape[:-1])
        for axis, y in zip(self.density.axes, np.moveaxis(points, -1, 0), strict=True):
            low, high = axis.range
            if low > -inf and high < inf:
                free[axis.name] = low + (high - low) * special.expit(y)
                total += log(high - low) + special.log_expit(y) + special.log_expit(-y)
            elif low > -inf or high < inf:
                free[axis.name] = low + np.exp(y) if low > -inf else np.nextafter(high - np.exp(-y), -inf)
                total += y if low > -inf else -y
            else:
                free[axis.name] = y
        values, maps = self.density.complete(free), self.density.reparameterisation
        return values, total + maps.log_volume(values, NUMPY) if maps else total

    def log_density(self, points: np.ndarray) -> np.ndarray:
        values, total = self.values(points)
        total += sum(self.density.log_prior_parts(values, NUMPY).values()) + self.density.likelihood(values)
        return np.where(total < inf, total, -inf)


def _initial_proposals(target: Target, space: _Space, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Centres and Cholesky factors: at the data's guess, at each proper prior, and at all the priors."""
    guesses = []
    for index, axis in enumerate(target.axes):
        value, spread = target.guess(axis.name, target.fixed)
        centre = space.place(index, np.float64(value))
        spread = spread * axis.unit if centre == value else spread
        guesses.append((centre, spread) if abs(centre) < inf else (0, 2))
    centre, spread = np.array(guesses, dtype=float).T
    wide = np.maximum(3 * spread, 2.0)
    proposals, at_priors = [(centre, spread), (centre, np.sqrt(spread * wide)), (centre, wide)], {}

    def beside(held: dict[int, tuple[float, float]], width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved = np.array([centre, width])
        moved[:, list(held)] = np.transpose(list(held.values()))
        return moved[0], moved[1]

    for index, axis in enumerate(target.axes):
        factor = target.factors.get(axis.name)
        draws = space.place(index, factor.sample[::10]) if factor else np.empty(0)
        if (draws := draws[np.isfinite(draws)]).size < 20:
            continue
        low, middle, high = draws[np.array([1, 3, 5]) * draws.size // 6]
        at_priors[index] = middle, (high - low) / 2
        proposals += [beside({index: at_priors[index]}, width) for width in (spread, wide, 2 * wide)]
        for rank in rng.integers(4, draws.size - 4, _PRIOR_STARTS if factor and factor.landmarks() else 0):
            proposals.append(beside({index: (draws[rank], draws[rank + 4] - draws[rank - 4])}, wide))
    if target.multimodal:
        proposals += [(centre + 4 * rng.standard_normal(centre.size), wide) for _ in range(2 * _PRIOR_STARTS)]
    if len(at_priors) > 1:
        proposals.append(beside(at_priors, wide))
    centres, spreads = np.array(proposals).swapaxes(0, 1)
    return centres, np.maximum(spreads, 1e-200)[:, None] * np.eye(centre.size)


def _student(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape) * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (*shape[:-1], 1)))


def _log_student(z: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Each proposal's log density at its standardised points."""
    size, power = z.shape[-1], (_FREEDOM + z.shape[-1]) / 2
    constant = lgamma(power) - lgamma(_FREEDOM / 2) - size * log(_FREEDOM * pi) / 2
    volume = np.log(np.abs(np.diagonal(scales, axis1=1, axis2=2))).sum(axis=1, keepdims=True)
    return constant - volume - power * np.log1p((z * z).sum(axis=-1) / _FREEDOM)


def _adapt(space: _Space, centres: np.ndarray, scales: np.ndarray, rng: Generator) -> np.ndarray:
    """Adapt the proposals in place until their weights are even. Return each one's log evidence estimate."""
    count, size = centres.shape
    points = 24 + 8 * size + size**2
    masses, moving = np.full(count, -inf), np.arange(count)
    for move in range(_MOST_MOVES):
        z = _student(rng, (moving.size, points, size))
        drawn = centres[moving, None] + z @ scales[moving].mT
        logs = space.log_density(drawn) - _log_student(z, scales[moving])
        ranked = np.sort(logs, axis=1)
        top = np.maximum(ranked[:, -1:], -1e300)
        weights = np.exp(logs - top)
        masses[moving] = top[:, 0] + np.log(weights.mean(axis=1))
        even = weights.sum(axis=1) ** 2 > 0.4 * points * (weights**2).sum(axis=1)
        # The largest quarter of the weights are clipped to one value, so that no single point dominates.
        weights = np.exp(np.minimum(logs - np.maximum(ranked[:, -points // 4, None], -1e300), 0.0)) + 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        # The spread is taken about the old centre, so that a proposal stretches in the direction it moves.
        shape = np.linalg.cholesky((z.mT * weights[:, None]) @ z + 0.02 * np.eye(size))
        centres[moving] += (weights[:, None] @ z @ scales[moving].mT)[:, 0]
        grown = scales[moving] @ shape
        sound = (np.abs(grown).max(axis=(1, 2)) < 1e100) & (np.diagonal(grown, 0, 1, 2).min(axis=1) > 1e-250)
        scales[moving[sound]] = grown[sound]
        moving = moving[sound & ~(even & (move > 0))]
        if not moving.size:
            break
    return masses


def _along_modes(space: _Space, centres: np.ndarray, scales: np.ndarray, rng: Generator) -> _Proposals:
    """Maximise from each initial proposal, and lay a row of proposals through each distinct mode."""
    f = space.log_density
    starts = centres + (scales @ rng.standard_normal((*centres.shape, 1)))[..., 0] / 2
    maxima = maximise(lambda _, points: f(points), starts, scales, 200, 0.01)
    rows: list[_Proposals] = []
    maxima = maxima.take(np.argsort(-maxima.log_integrals))
    while maxima.heights.size and len(rows) < _MOST_MODES:
        rows.append(_along_profile(f, maxima.points[0], maxima.triangular(0), rng))
        gaps = np.linalg.solve(maxima.scales[0], (maxima.points - maxima.points[0]).T)
        apart = np.linalg.norm(gaps, axis=0) > 1
        maxima = maxima.take(apart & (maxima.log_integrals > rows[0][2].max() - 40))
    centres, scales, masses = map(np.concatenate, zip(*rows, strict=True))
    return centres, scales, masses


def _along_profile(f: LogDensity, mode: np.ndarray, cholesky: np.ndarray, rng: Generator) -> _Proposals:
    """Laplace approximations of slices at even steps of the first axis, which follow a funnel or a ridge."""
    size, step = mode.size, 1.3 * cholesky[:, 0]
    places = np.arange(-6, 7)
    starts, shapes = mode + places[:, None] * step, np.tile(cholesky[1:, 1:], (places.size, 1, 1))
    proposals = np.empty((0, size)), np.empty((0, size - 1, size - 1)), np.empty(0)
    while len(starts) and len(proposals[0]) < _MOST_PER_MODE:
        # Starts are scattered, so that a slice with two peaks is searched on both sides.
        rest = starts[:, 1:] + (shapes @ rng.standard_normal((len(starts), size - 1, 1)))[..., 0] / size
        tops = maximise_slices(f, 0, starts[:, 0], rest, shapes)
        fresh = np.column_stack([starts[:, 0], tops.points]), tops.scales, tops.log_integrals
        centres, shapes, masses = map(np.concatenate, zip(proposals, fresh, strict=True))
        order = np.argsort(centres[:, 0])
        proposals = centres, shapes, masses = centres[order], shapes[order], masses[order]
        ends = np.array([0, -1])[masses[[0, -1]] > masses.max() - _FALL]
        onward = centres[ends] - centres[3 * ends + 1]
        starts = (centres[ends, None] + np.arange(1, 7)[:, None] * onward[:, None]).reshape(-1, size)
        shapes = np.repeat(shapes[ends], 6, axis=0)
    centres, shapes, masses = proposals
    scales = np.zeros((len(centres), size, size))
    scales[:, :, 0] = np.gradient(0.6 * centres, axis=0)
    scales[:, 1:, 1:] = np.linalg.qr(shapes.mT, mode="r").mT
    kept = masses >= masses.max() - _FALL
    return centres[kept], scales[kept] / _WIDENING, masses[kept] + np.log(step[0])


def _discrepancy(whole: Density, condensed: Density, values: Values, log_shares: np.ndarray) -> float:
    """The largest error in the log likelihood among the points whose share of the mass it changes much."""
    full = whole.likelihood(values)
    errors = np.nan_to_num(full - condensed.likelihood(values))
    change = np.abs(np.exp(log_shares + errors) - np.exp(log_shares))
    matters = (change > _TOLERATED) & (np.abs(errors) > 1e-12 * np.abs(full))
    return float(np.abs(errors)[matters].max(initial=0))


def importance_sample(target: Target, density: Density, rng: Generator, size: int = 0) -> ImportanceSample:
    """Look for the posterior's mass, and draw until the effective sample size is `size`, if it can.

    `density` is the target's own, or the same with its data condensed.
    """
    space = _Space(density)
    centres, scales = _initial_proposals(target, space, rng)
    if len(target.axes) > 2:
        centres, scales, masses = _along_modes(space, centres, scales, rng)
    else:
        masses = _adapt(space, centres, scales, rng)
    # Even a mode of very little mass gets points, since it can dominate a mean.
    used = np.flatnonzero(masses >= masses.max() - 30)
    kept, scales = centres[used, None], _WIDENING * scales[used]
    each, inverses = max(_POINTS * max(centres.shape[1] // 2, 1) // used.size, 150), np.linalg.inv(scales).mT
    points, logs = np.empty((0, centres.shape[1])), np.empty(0)
    for rounds in range(1, _MOST_ROUNDS + 1):
        fresh = np.vstack(kept + _student(rng, (used.size, each, centres.shape[1])) @ scales.mT)
        proposal = np.logaddexp.reduce(_log_student((fresh - kept) @ inverses, scales), axis=0) + log(each)
        points = np.vstack([points, fresh])
        logs = np.append(logs, np.fmax(space.log_density(fresh) - proposal, -inf))
        found = ImportanceSample(space.values(points)[0], logs - log(rounds), 0.0)
        # One heavy weight can spoil a sample. It may show real mass, so it is diluted and never dropped.
        short = _HOPELESS < found.effective_size < size / 2
        if found.effective_size >= size or (rounds >= _USUAL_ROUNDS and not short):
            break
    if density.likelihood is target.likelihood or logs.max() == -inf:
        return found
    # The full data are evaluated at points drawn by weight, and at the proposals' final centres.
    drawn = rng.choice(logs.size, _VERIFIED, p=found.weights)
    final = rng.permutation(masses.size)[:_VERIFIED]
    values = space.values(np.vstack([points[drawn], centres[final]]))[0]
    log_shares = np.append(np.zeros(_VERIFIED), masses[final] - masses.max())
    return replace(found, discrepancy=_discrepancy(target.density, density, values, log_shares))
