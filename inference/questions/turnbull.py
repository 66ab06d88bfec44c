"""Turnbull's (1976) nonparametric maximum likelihood estimate, for lives known to lie in ranges of cells.

Write h[j] for the cumulative hazard of cell j, and r[j] for the units seen to pass through it. The log
likelihood is -r @ h, plus log(1 - exp(-sum of h over its range)) for each failure. That is concave in h, and
late entry only changes r. Iterative convex minorant steps alternate with fixed-point steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

_TOLERANCE, _MOST_STEPS = 1e-9, 2000


def covering(first: np.ndarray, stop: np.ndarray, weights: np.ndarray, cells: int) -> np.ndarray:
    """The total weight of the ranges `first:stop` that hold each cell."""
    return np.cumsum(np.bincount(first, weights, cells + 1) - np.bincount(stop, weights, cells + 1))[:-1]


def running_total(values: np.ndarray) -> np.ndarray:
    """The sum of the first 0, 1, 2, ... values."""
    return np.append(0, np.cumsum(values))


@dataclass(frozen=True)
class _Likelihood:
    first: np.ndarray
    stop: np.ndarray
    count: np.ndarray
    passed: np.ndarray

    def sums(self, hazards: np.ndarray) -> np.ndarray:
        total = running_total(hazards)
        return total[self.stop] - total[self.first]

    def odds(self, hazards: np.ndarray) -> np.ndarray:
        """The odds of outlasting each failure's range."""
        return 1 / np.expm1(np.minimum(self.sums(hazards), 500))

    def gradient(self, odds: np.ndarray) -> np.ndarray:
        """The failures' part of the gradient. At the maximum it equals `passed` wherever there is hazard."""
        return np.maximum(covering(self.first, self.stop, self.count * odds, self.passed.size), 0)

    def rescaled(self, hazards: np.ndarray, odds: np.ndarray) -> np.ndarray:
        """Each cell's own best hazard: quick where ranges are short, but it never reaches or leaves zero."""
        return np.log1p(np.expm1(np.minimum(hazards, 500)) * self.gradient(odds) / self.passed)

    def pooled(self, hazards: np.ndarray, odds: np.ndarray) -> np.ndarray:
        """A step of the iterative convex minorant: quick where ranges are long, and it finds the zeros."""
        curvature, size = self.count * odds * (1 + odds), hazards.size + 1
        curvature = np.bincount(self.first, curvature, size) + np.bincount(self.stop, curvature, size) + 1e-6
        slope = -np.diff(self.gradient(odds) - self.passed, prepend=0, append=0)
        newton = running_total(hazards) + slope / curvature
        return np.diff(optimize.isotonic_regression(newton, weights=curvature).x)

    def line_search(self, hazards: np.ndarray, odds: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Halve a step until it gains. The gain is summed directly, as a difference would lose its digits."""
        sums, cost = self.sums(step), self.passed @ step
        promised = self.count @ (odds * sums) - cost
        with np.errstate(over="ignore"):
            for share in 0.5 ** np.arange(30):
                ratios = -odds * np.expm1(-share * sums)
                if ratios.min() > -0.9 and self.count @ np.log1p(ratios) >= share * (cost + promised / 3):
                    return hazards + share * step
        return hazards


def best_hazards(
    first: np.ndarray, stop: np.ndarray, count: np.ndarray, passed: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Each cell's cumulative hazard, for `count` failures in cells `first:stop`, and whether it settled."""
    hazards = np.zeros(passed.size)
    # A cell that no unit passed takes, at no cost, every failure that can reach it.
    unpassed = np.append(np.flatnonzero(passed == 0), passed.size)
    nearest = unpassed[np.searchsorted(unpassed, first)]
    taken = nearest < stop
    hazards[nearest[taken]] = np.inf
    first, stop, count = first[~taken], stop[~taken], count[~taken]
    used = covering(first, stop, count, passed.size) > 0
    place, size = running_total(used), int(used.sum())
    ranges, which = np.unique(place[first] * (size + 1) + place[stop], return_inverse=True)
    (first, stop), count, passed = np.divmod(ranges, size + 1), np.bincount(which, count), passed[used]
    found = np.log1p(covering(first, stop, count / (stop - first), size) / passed)
    settled = bool((stop - first == 1).all())  # then that is the answer, and Kaplan and Meier's
    likelihood = _Likelihood(first, stop, count, passed)
    tolerance = _TOLERANCE * max(1, count.size / 100)  # many rows need fewer digits than they would cost
    for _ in range(0 if settled else _MOST_STEPS):
        previous = found
        for propose in (likelihood.pooled, likelihood.rescaled):
            odds = likelihood.odds(found)
            found = likelihood.line_search(found, odds, propose(found, odds) - found)
        if settled := bool(np.abs(np.cumsum(found - previous)).max() < tolerance * found.sum()):
            break
    hazards[used] = found
    return hazards, settled
