"""A problem's data as the entries of an observed variable: their log likelihood and draws, in NumPy."""

from dataclasses import dataclass

import numpy as np

from ..core.model import Samples
from ..core.problem import Problem
from ..data.life_data import LifeData, subset, with_columns
from ..numerics.backend import Array, Values, shape_of
from ..support.threads import cached_property

OBSERVED = "time"
MOST_UNITS = 100_000  # counts are expanded to one entry per unit up to here


def as_units(data: LifeData) -> LifeData:
    """The data with a row for each unit."""
    if (data.count == 1).all():
        return data
    units = subset(data, np.repeat(np.arange(len(data)), data.count))
    return with_columns(units, count=np.ones(len(units), np.int64))


@dataclass(frozen=True)
class Observed:
    """A problem's data as entries: one per unit, or one per row weighted by its count."""

    problem: Problem
    by_unit: bool

    @classmethod
    def of(cls, problem: Problem) -> "Observed":
        return cls(problem, problem.data.n_units <= MOST_UNITS)

    @cached_property
    def data(self) -> LifeData:
        return as_units(self.problem.data) if self.by_unit else self.problem.data

    @cached_property
    def _samples(self) -> Samples:
        return self.problem.model.samples(self.data, self.problem.order)

    def _rows(self, index: int) -> np.ndarray:
        rows = self._samples[index].rows
        return np.arange(len(self.data)) if rows is None else rows

    @property
    def times(self) -> np.ndarray:
        return self.problem.model.observation.observed(self.data)

    @np.errstate(all="ignore")
    def log_likelihood(
        self, values: Values, *, lifetimes: bool | None = None, rows: Array = None
    ) -> np.ndarray:
        """One unit's log likelihood for each entry, along a new last axis.

        `rows` picks entries, in increasing order. `lifetimes` picks the terms of lives, or the others.
        """
        rows = np.arange(len(self.data)) if rows is None else rows
        problem, total = self.problem, np.zeros((*shape_of(values), rows.size))
        for index, sample in enumerate(self._samples):
            if lifetimes not in (None, sample.lifetimes):
                continue
            _, places, own = np.intersect1d(rows, self._rows(index), assume_unique=True, return_indices=True)
            for part, block in problem.model.observation.blocks(problem.model.law, sample.take(own)):
                args = problem.arguments_by_row(values, block.columns, index)
                total[..., places[part]] += block.log_terms(problem.model.law, args)
        return total

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        """An uncensored life for each entry, given its entry and cutoff, along a new last axis."""
        model, lives = self.problem.model, np.empty((*shape_of(values), len(self.data)))
        for index, sample in enumerate(self._samples[: self.problem.model.groups]):
            args, size = self.problem.arguments_by_row(values, sample.columns, index), len(sample.data)
            own = model.observation.lives(model.law, sample.data, args, rng, (*lives.shape[:-1], size))
            lives[..., self._rows(index)] = own
        return lives
