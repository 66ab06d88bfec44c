"""Weighted points for a density of many coordinates, in independent scramblings that give their error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.numerics.backend import NUMPY
from ...models.numerics.newton import Maxima
from ...models.support.threads import cached_property
from .proposal import Proposal, pareto_k, refit
from .shear import LogDensity, Shear, straighten

SCRAMBLINGS = 8
FIRST_POWER, LAST_POWER = 11, 16  # of two, for the points in each scrambling
_LARGEST_PARETO_K = 0.7
_GOOD_EFFICIENCY = 0.6
_FEW, _EVEN = 3, 12.0  # in this few dimensions, no weight need be this many times the mean


def standard_error(sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """That of a weighted mean, from each scrambling's weighted sum (along the last axis) and total weight."""
    gaps = sums - sums.sum(axis=-1, keepdims=True) * totals
    return np.sqrt((gaps**2).sum(axis=-1) * SCRAMBLINGS / (SCRAMBLINGS - 1))


def mean_error(by_node: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The standard errors of the means of functions of the node, which are given along leading axes."""
    return standard_error((np.where(weights > 0, by_node, 0.0) * weights).sum(axis=-1), weights.sum(axis=-1))


def heavy_tailed(terms: np.ndarray) -> bool:
    """Whether a sum of positive terms shows signs of mass that the points hardly reach."""
    return not (terms.max() < 40 * terms.mean() or pareto_k(terms) < _LARGEST_PARETO_K)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Coordinates by axis, scrambling and point, and the log of each point's estimate of the mass."""

    coordinates: np.ndarray
    logs: np.ndarray

    @cached_property
    def log_integral(self) -> float:
        return float(self.logs.max() + np.log(np.exp(self.logs - self.logs.max()).mean()))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.exp(self.logs - self.log_integral) / self.logs.size

    @cached_property
    def doubtful(self) -> bool:
        """Whether the scramblings' agreement says nothing of the error."""
        return not np.isfinite(self.log_integral) or heavy_tailed(self.weights)

    @property
    def mass_error(self) -> float:
        """The relative standard error of the mass."""
        return np.inf if self.doubtful else float(self.weights.sum(axis=1).std(ddof=1) * SCRAMBLINGS**0.5)


def _weigh(f: LogDensity, shear: Shear, proposal: Proposal, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points, log_jacobian = shear.points(z, NUMPY)
    logs = f(points) + log_jacobian - proposal.log_density(z)
    return points, np.where(logs < np.inf, logs, -np.inf)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A map and a proposal, tried on points that no answer uses."""

    shear: Shear
    proposal: Proposal
    z: np.ndarray
    logs: np.ndarray

    @classmethod
    def of(cls, f: LogDensity, shear: Shear, proposal: Proposal, attempt: int) -> "_Trial":
        power = 11 + (attempt > 0) + (attempt > 2) + (shear.lead.size > 8)
        z = proposal.points(0, 2**power, SCRAMBLINGS + attempt)
        return cls(shear, proposal, z, _weigh(f, shear, proposal, z)[1])

    @cached_property
    def efficiency(self) -> float:
        """The effective number of points, as a share of them all."""
        return float(np.nan_to_num(1 / (special.softmax(self.logs) ** 2).sum() / self.logs.size))


def _best_trial(f: LogDensity, peak: Maxima, leads: Sequence[int]) -> _Trial:
    """Try one lead after another, and then mixtures of more and more parts, until the weights are even."""
    trials = []
    for lead in leads:
        try:
            trials.append(_Trial.of(f, straighten(f, peak, lead), Proposal.standard(peak.points.size), 0))
        except (FloatingPointError, ValueError):  # as NumPy and SciPy refuse what is singular or not finite
            continue
        if trials[-1].efficiency > _GOOD_EFFICIENCY:
            break
    if not any(trial.efficiency for trial in trials):
        raise FloatingPointError("No map fits the density.")
    best = last = max(trials, key=lambda trial: trial.efficiency)
    for attempt, parts in enumerate((1, 2, 4, 4, 8, 8, 8), start=1):
        if best.efficiency > _GOOD_EFFICIENCY - 0.02 * attempt or not last.efficiency:
            break
        last = _Trial.of(f, last.shear, refit(last.z, last.logs, parts), attempt)
        best = max(best, last, key=lambda trial: trial.efficiency)
    return best


def _reinforced(f: LogDensity, trial: _Trial) -> Proposal:
    """Give parts to a bent tail that holds too little mass for a small trial to notice."""
    proposal, tried = trial.proposal, []
    for attempt in range(5):
        z = proposal.points(0, 2**15, 2 * SCRAMBLINGS + attempt)
        logs = _weigh(f, trial.shear, proposal, z)[1]
        weights = special.softmax(logs) * logs.size
        tried.append(((weights**4).mean(), proposal))
        if weights.max() < _EVEN or attempt == 4:
            break
        # The points that were served worst count for more than their weights.
        kept = np.union1d(np.arange(2**12), np.flatnonzero(weights > 2))
        emphasis = np.where(weights > 2, np.log(np.minimum(weights, 30) / 8), 0.0)
        proposal = refit(z[kept], (logs + emphasis)[kept], 10)
    return min(tried, key=lambda pair: pair[0])[1]


class Integral:
    """A density's map and proposal, and its nodes at each size. Raises FloatingPointError if it has none.

    A `ridged` density may have a thin, bent tail, as where a law's own parameters trade off. A formula's
    coefficients make only funnels, which the map straightens.

    Attributes
    ----------
    first : the power of two at which the mass is known well enough, and every answer starts.
    """

    def __init__(
        self, f: LogDensity, peak: Maxima, leads: Sequence[int], mass_error: float, least: int, ridged: bool
    ) -> None:
        best = _best_trial(f, peak, leads)
        self._f, self.shear, self._proposal = f, best.shear, best.proposal
        if ridged and peak.points.size <= _FEW:
            self._proposal = _reinforced(f, best)
        self._nodes: dict[int, Nodes] = {}
        self._least = self.first = least
        while self.first < LAST_POWER and not self.nodes(self.first).mass_error <= mass_error:
            self.first += 1

    def nodes(self, power: int) -> Nodes:
        """2**power points in each scrambling. They grow by fixed steps, so they are always the same."""
        if power not in self._nodes:
            start = 0 if power == self._least else 2 ** (power - 1)
            z = (self._proposal.points(start, 2**power, k) for k in range(SCRAMBLINGS))
            weighed = (_weigh(self._f, self.shear, self._proposal, one) for one in z)
            points, logs = map(np.array, zip(*weighed, strict=True))
            # A node with no weight may lie beyond doubles, where a quantity would be NaN.
            lost = logs < logs.max() - 600
            points[lost], logs[lost] = points.reshape(logs.size, -1)[logs.argmax()], -np.inf
            coordinates = np.moveaxis(points, -1, 0)
            if start:
                half = self.nodes(power - 1)
                coordinates, logs = np.dstack([half.coordinates, coordinates]), np.hstack([half.logs, logs])
            self._nodes[power] = Nodes(np.ascontiguousarray(coordinates), logs)
        return self._nodes[power]
