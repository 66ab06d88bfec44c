"""The estimate from right-truncated lives: Lynden-Bell's (1971), or Turnbull's (1976) in general.

Such data show the distribution only up to the last cutoff, and not the share of lives beyond it.
"""

import numpy as np

from ...models.data.life_data import LifeData, cutoffs_of, uncensored
from .nonparametric import Estimate, cells
from .turnbull import covering, running_total

_TOLERANCE, _MOST_STEPS = 1e-8, 2000


class _Truncated(Estimate):
    """Its hazards are those of lives that end within its one spell. A fit gives the level at each end."""

    @property
    def name(self) -> str:
        return "Lynden-Bell" if uncensored(self.data).all() and not self.data.entry.any() else "Turnbull"

    @property
    def anchors(self) -> list[float]:
        return [*super().anchors, *self.ends[self.ends == cutoffs_of(self.data).max()]]

    def _level(self, spell: np.ndarray, drops: np.ndarray) -> np.ndarray:
        top, floor = np.exp(self.log_fit[:, 0]) * [1, self.ends[0] in self.anchors]
        return floor + (top - floor) * np.exp(-running_total(self.hazards)[drops])

    def binned_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        """In each bin, the fall in survival over the area under it."""
        ages, falls = np.append(self.starts, self.ages), self.before - self.survival
        areas = running_total(np.diff(ages) * self.before - (self.ages - self.since) * falls / 2)
        shares = np.linspace(0, 1 - 1e-7, 1 + int(np.clip(np.sqrt(self.data.n_failed), 1, 20)))
        ends = np.searchsorted(running_total(self.failed), shares * self.failed.sum())
        ends = ends[np.unique(ages[ends], return_index=True)[1]]
        return ages[ends], np.diff(running_total(falls)[ends]) / np.diff(areas[ends])


@np.errstate(divide="ignore")
def truncated_estimate(data: LifeData) -> Estimate:
    """By the fixed point of Efron and Petrosian (1999), at which each cell holds the failures it expects."""
    since, ages, enter, first, stop, last = cells(data)

    def weights(begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        total = running_total(mass)
        return covering(begin, end, data.count / np.maximum(total[end] - total[begin], 1e-12), ages.size)

    mass = np.full(ages.size, 1 / ages.size)
    for _ in range(_MOST_STEPS):
        failed = mass * np.maximum(weights(first, stop), 0)
        previous, mass = mass, failed / np.maximum(weights(enter, last), 1)
        mass /= mass.sum()
        if settled := bool(np.abs(np.cumsum(mass - previous)).max() < _TOLERANCE):
            break
    drops = np.flatnonzero((failed > 1e-4) & np.isfinite(ages))
    # Nothing compares the masses of two neighbouring drops unless some unit could have been seen in both.
    begin, end = np.searchsorted(drops, [enter, last])
    settled &= bool(covering(begin, np.maximum(end - 1, begin), data.count, drops.size)[:-1].all())
    hazards = -np.log1p(-mass[drops] / np.cumsum(mass[::-1])[::-1][drops])
    seen = np.concatenate([data.lower, data.upper, cutoffs_of(data)])
    spell = np.zeros(drops.size, int), data.entry.min(keepdims=True), seen[seen < np.inf].max(keepdims=True)
    log_fit = np.array([[0.0], [-np.inf]])
    return _Truncated(data, since[drops], ages[drops], hazards, failed[drops], *spell, settled, log_fit)
