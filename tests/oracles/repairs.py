"""Imperfect repair and counts by period, one failure at a time."""

import numpy as np
from scipy import stats


def repaired(model, age, gap, q):
    """The virtual age after a repair."""
    return age + q * gap if model == 1 else q * (age + gap)


def kijima_log_likelihood(model, law, q, rows):
    """That of one system, for any law with a pdf and an sf."""
    failures = np.sort(rows.time[rows.event])
    total, age = 0.0, 0.0
    for gap in np.diff(failures, prepend=0.0):
        total, age = total + np.log(law.pdf(age + gap) / law.sf(age)), repaired(model, age, gap, q)
    return total + np.log(law.sf(age + rows.time.max() - failures.max(initial=0.0)) / law.sf(age))


def weibull_kijima(model, data, shape, scale, q):
    """The log likelihood of all systems, from the Weibull's hazard."""
    total, groups = 0.0, np.zeros(len(data)) if data.group is None else data.group
    for group in np.unique(groups):
        times, failed = data.time[groups == group], data.event[groups == group]
        age = before = 0.0
        for t in np.sort(times[failed]):
            end = (age + t - before) / scale
            total = (
                total
                + np.log(shape / scale)
                + (shape - 1) * np.log(end)
                + (age / scale) ** shape
                - end**shape
            )
            age, before = repaired(model, age, t - before, q), t
        total = total + (age / scale) ** shape - ((age + times.max() - before) / scale) ** shape
    return np.where(q <= 1, total, -np.inf)


def history(model, rng, end, shape, scale, q, past=(), watched=0.0):
    """The ages of a system's failures between `watched` and `end`, after its `past` ones."""
    age, ages = 0.0, [0.0, *past]
    for gap in np.diff(ages):
        age = repaired(model, age, gap, q)
    survived = watched - ages[-1]
    while True:
        gap = scale * (((age + survived) / scale) ** shape + rng.exponential()) ** (1 / shape) - age
        if ages[-1] + gap > end:
            return ages[1 + len(past) :]
        age, survived = repaired(model, age, gap, q), 0.0
        ages.append(ages[-1] + gap)


def counts_log_likelihood(law, rows):
    """That of one system watched from new, less the counts' factorials. Its failures are all counted."""
    lower, upper, counts = (x[rows.event] for x in (rows.lower, rows.upper, rows.count))
    end = max(rows.lower.max(), upper.max(initial=0.0))
    means = (np.log(law.sf(a) / law.sf(b)) for a, b in zip(lower, upper, strict=True))
    return sum(n * np.log(mean) for n, mean in zip(counts, means, strict=True)) + np.log(law.sf(end))


def poisson_log_likelihood(edges, counts, shape, scale):
    means = np.diff((np.asarray(edges) / scale[..., None]) ** shape[..., None])
    return stats.poisson.logpmf(counts, means).sum(axis=-1)
