"""Pointwise confidence bounds on Nelson's mean cumulative function, which assume no model."""

import numpy as np
from scipy.special import gammaincinv, ndtri

from ...models.data.life_data import LifeData, uncensored

_MOST_AGES = 300
_LEAST_SYSTEMS = 5  # fewer cannot show how much systems differ


def mean_cumulative_bounds(watched: LifeData, prob: float) -> tuple[np.ndarray, np.ndarray, str]:
    """Ages of failures, the lower and upper bounds at them, and the method's name. Rows are gaps.

    The robust variance is that of Lawless and Nadeau (1995), and the bounds are normal in logs. For a few
    systems, failures are taken to be Poisson counts, whose bounds are exact while all systems are watched.
    """
    failed = uncensored(watched)
    ages, failures = np.unique(watched.lower[failed], return_counts=True)
    entered, left = (np.searchsorted(np.sort(times), ages) for times in (watched.entry, watched.lower))
    at_risk = np.maximum(entered - left, 1)
    mean, poisson = np.cumsum(failures / at_risk), np.append(0.0, np.cumsum(failures / at_risk**2))
    kept = np.unique(np.linspace(0, ages.size - 1, _MOST_AGES).round().astype(int))
    labels, system = np.unique(
        np.zeros(len(watched)) if watched.group is None else watched.group, return_inverse=True
    )
    if labels.size < _LEAST_SYSTEMS:
        # The estimate is matched to a multiple of one Poisson count, by its mean and variance.
        weight = poisson[kept + 1] / mean[kept]
        count = mean[kept] / weight
        ends = gammaincinv(count, (1 - prob) / 2), gammaincinv(count + 1, (1 + prob) / 2)
        return ages[kept], weight * np.array(ends), "Poisson"
    first, last = (np.searchsorted(ages, times, "right") for times in (watched.entry, watched.lower))
    jump, variance = failed / at_risk[last - 1], []
    for end in kept + 1:
        excess = jump * (last <= end) - (poisson[np.minimum(last, end)] - poisson[np.minimum(first, end)])
        variance.append(np.sum(np.bincount(system, excess) ** 2))
    factor = np.exp(ndtri((1 + prob) / 2) * np.sqrt(variance) / mean[kept])
    return ages[kept], mean[kept] * np.array([1 / factor, factor]), "robust"
