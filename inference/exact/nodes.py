"""Adaptive importance sampling on scrambled Sobol points: fit a map and a proposal, then weight the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.numerics.backend import NUMPY
from ...models.numerics.newton import Maxima
from ...models.support.threads import cached_property
from .proposal import LARGEST_PARETO_K, Proposal, pareto_k, refit
from .triangular_warp import LogDensity, TriangularWarp, fit_warp

SCRAMBLINGS = 8
FIRST_POWER, LAST_POWER = 11, 16  # of two, for the points in each scrambling
_GOOD_EFFICIENCY = 0.6
_HARMLESS = 2e-4  # the most of the whole posterior that one node of a minor cell may carry
_FEW, _EVEN = 3, 12.0  # up to this dimension, refit until no weight is this many times the mean


def standard_error(sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """A weighted mean's error, from each scrambling's weighted sum (on the last axis) and total weight."""
    gaps = sums - sums.sum(axis=-1, keepdims=True) * totals
    return np.sqrt((gaps**2).sum(axis=-1) * SCRAMBLINGS / (SCRAMBLINGS - 1))


def mean_error(by_node: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The standard errors of the means of functions of the node, which are given along leading axes."""
    return standard_error((np.where(weights > 0, by_node, 0.0) * weights).sum(axis=-1), weights.sum(axis=-1))


def heavy_tailed(terms: np.ndarray) -> bool:
    """Whether a sum of positive terms shows signs of mass that the points hardly reach."""
    return not (terms.max() < 40 * terms.mean() or pareto_k(terms) < LARGEST_PARETO_K)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Coordinates by axis, scrambling and point, and each point's log importance weight.

    `beside` is the log mass of the posterior's other cells, if errors are to be judged against the whole.
    """

    coordinates: np.ndarray
    logs: np.ndarray
    beside: float = -np.inf

    @property
    def share(self) -> float:
        return float(special.expit(self.log_integral - self.beside))

    @cached_property
    def log_integral(self) -> float:
        return float(self.logs.max() + np.log(np.exp(self.logs - self.logs.max()).mean()))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.exp(self.logs - self.log_integral) / self.logs.size

    @cached_property
    def unreliable(self) -> bool:
        """Whether the weights are too heavy-tailed for the scramblings to estimate an error."""
        harmless = self.share < 0.5 and self.share * self.weights.max() < _HARMLESS
        return not np.isfinite(self.log_integral) or (not harmless and heavy_tailed(self.weights))

    @property
    def relative_error(self) -> float:
        """The relative standard error of the integral."""
        return (
            np.inf
            if self.unreliable
            else float(self.weights.sum(axis=1).std(ddof=1) * (SCRAMBLINGS * self.share) ** 0.5)
        )


def _weigh(
    f: LogDensity, warp: TriangularWarp, proposal: Proposal, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    points, log_jacobian = warp.points(z, NUMPY)
    logs = f(points) + log_jacobian - proposal.log_density(z)
    return points, np.where(logs < np.inf, logs, -np.inf)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A map and a proposal, tried on points that no answer uses."""

    warp: TriangularWarp
    proposal: Proposal
    z: np.ndarray
    logs: np.ndarray

    @classmethod
    def of(cls, f: LogDensity, warp: TriangularWarp, proposal: Proposal, attempt: int) -> "_Trial":
        power = 11 + (attempt > 0) + (attempt > 2) + (warp.lead.size > 8)
        z = proposal.points(0, 2**power, SCRAMBLINGS + attempt)
        return cls(warp, proposal, z, _weigh(f, warp, proposal, z)[1])

    @cached_property
    def efficiency(self) -> float:
        """The effective number of points, as a share of them all."""
        return float(np.nan_to_num(1 / (special.softmax(self.logs) ** 2).sum() / self.logs.size))


def _best_trial(f: LogDensity, peak: Maxima, lead_axes: Sequence[int]) -> _Trial:
    """Try each leading coordinate, and then mixtures of more components, until the weights are even."""
    trials = []
    for lead in lead_axes:
        try:
            trials.append(_Trial.of(f, fit_warp(f, peak, lead), Proposal.standard(peak.points.size), 0))
        except (FloatingPointError, ValueError):  # as NumPy and SciPy refuse what is singular or not finite
            continue
        if trials[-1].efficiency > _GOOD_EFFICIENCY:
            break
    if not any(trial.efficiency for trial in trials):
        raise FloatingPointError("No map fits the density.")
    best = last = max(trials, key=lambda trial: trial.efficiency)
    for attempt, components in enumerate((1, 2, 4, 4, 8, 8, 8), start=1):
        if best.efficiency > _GOOD_EFFICIENCY - 0.02 * attempt or not last.efficiency:
            break
        last = _Trial.of(f, last.warp, refit(last.z, last.logs, components), attempt)
        best = max(best, last, key=lambda trial: trial.efficiency)
    return best


def _covering_tails(f: LogDensity, trial: _Trial) -> Proposal:
    """Refit the proposal to cover a curved tail that holds too little mass for a small trial to notice."""
    proposal, tried = trial.proposal, []
    for attempt in range(5):
        z = proposal.points(0, 2**15, 2 * SCRAMBLINGS + attempt)
        logs = _weigh(f, trial.warp, proposal, z)[1]
        weights = special.softmax(logs) * logs.size
        tried.append(((weights**4).mean(), proposal))
        if weights.max() < _EVEN or attempt == 4:
            break
        # The points of largest weight get extra emphasis, which draws components towards them.
        kept = np.union1d(np.arange(2**12), np.flatnonzero(weights > 2))
        emphasis = np.where(weights > 2, np.log(np.minimum(weights, 30) / 8), 0.0)
        proposal = refit(z[kept], (logs + emphasis)[kept], 10)
    return min(tried, key=lambda pair: pair[0])[1]


class Integral:
    """A density's map and proposal, and its nodes at each size. Raises FloatingPointError if it has none.

    A `curved` density may have a thin, curved tail, as where a law's own parameters trade off. A formula's
    coefficients make only funnels, which the map straightens. `beside` is as for `Nodes`. It is given
    where modes overlap, so that a cell can hold another's tail and needs more refitting.

    Attributes
    ----------
    first : the power of two at which the integral is accurate enough. Every answer starts from it.
    """

    def __init__(
        self,
        f: LogDensity,
        peak: Maxima,
        lead_axes: Sequence[int],
        relative_error: float,
        least: int,
        curved: bool,
        beside: float | None = None,
    ) -> None:
        best = _best_trial(f, peak, lead_axes)
        self._f, self.warp, self._proposal = f, best.warp, best.proposal
        if curved and peak.points.size <= _FEW:
            self._proposal = _covering_tails(f, best)
        self._nodes: dict[int, Nodes] = {}
        self._least = self.first = least
        self._beside = -np.inf if beside is None else beside
        if beside is not None and best.efficiency < _GOOD_EFFICIENCY and self.nodes().share > _HARMLESS**2:
            self._proposal, self._nodes = _covering_tails(f, best), {}
        while self.first < LAST_POWER and not self.nodes().relative_error <= relative_error:
            self.first += 1

    def nodes(self, power: int | None = None) -> Nodes:
        """2**power points in each scrambling, by default `first`. Each power extends the one before."""
        power = power or self.first
        if power not in self._nodes:
            start = 0 if power == self._least else 2 ** (power - 1)
            z = (self._proposal.points(start, 2**power, k) for k in range(SCRAMBLINGS))
            weighed = (_weigh(self._f, self.warp, self._proposal, one) for one in z)
            points, logs = map(np.array, zip(*weighed, strict=True))
            # A node with no weight may lie beyond doubles, where a quantity would be NaN.
            lost = logs < logs.max() - 600
            points[lost], logs[lost] = points.reshape(logs.size, -1)[logs.argmax()], -np.inf
            coordinates = np.moveaxis(points, -1, 0)
            if start:
                half = self.nodes(power - 1)
                coordinates, logs = np.dstack([half.coordinates, coordinates]), np.hstack([half.logs, logs])
            self._nodes[power] = Nodes(np.ascontiguousarray(coordinates), logs, self._beside)
        return self._nodes[power]
