"""What residuals would look like if the model were right, from copies that are censored as the data were."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...models.core.problem import Problem
from ...models.data.life_data import LifeData, cutoffs_of, right_censored, subset, uncensored
from ...models.parts.law import at_rows
from ..questions.conditions import Residuals, as_residuals
from ..questions.nonparametric import estimate
from .replicates import Replicates

_COPIES, _TURNBULL_COPIES = 200, 40
_MOST_BINS = 8


def _exposures(hazards: LifeData) -> np.ndarray:
    """The cumulative hazard that each row's unit met, or its expected value within an interval."""
    width = np.where(hazards.event & ~uncensored(hazards), hazards.upper - hazards.lower, 0.0)
    within = np.where(width > 1e-6, 1 - width / np.expm1(width), width / 2)
    # A cutoff lowers the mean exposure from 1 by this much.
    unseen = 1 / special.exprel(cutoffs_of(hazards) - hazards.entry)
    return hazards.lower - hazards.entry + np.nan_to_num(within, nan=1.0) + unseen


@dataclass(frozen=True, eq=False)
class ResidualBands:
    """The residuals of one fit, with copies of its data."""

    problem: Problem
    residuals: Residuals
    copies: Replicates

    @classmethod
    def of(cls, problem: Problem, residuals: Residuals, rng: np.random.Generator) -> "ResidualBands":
        model, (sample,) = problem.model, problem.samples
        plain = (uncensored(sample.data) | right_censored(sample.data)).all()
        size = Replicates.affordable(sample, _COPIES if plain else _TURNBULL_COPIES)
        return cls(
            problem,
            residuals,
            Replicates.draw(model.observation, model.law, residuals.args, sample, size, rng),
        )

    def _of_copies(self, standardised: bool) -> LifeData:
        args = at_rows(self.residuals.args, self.copies.row)
        return as_residuals(self.copies.sample.data, self.problem.model.law, args, standardised)

    def fractions_failed(
        self, ages: np.ndarray, standardised: bool, log_survival: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """By copy, its own estimate at these residuals. It is NaN beyond the last unit that was seen."""
        every, found = self._of_copies(standardised), []
        order = np.argsort(self.copies.copy, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.copies.copy[order])) + 1):
            own = estimate(subset(every, rows)).bridged(log_survival)
            survival = own.at(ages)
            found.append(np.where((ages <= own.ends[-1]) | (survival == 0), 1 - survival, np.nan))
        return np.array(found)

    def hazard_ratios(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In bins of fitted life: that life, the failures over those expected, and the same by copy."""
        fitted, law, data = self.residuals.fitted, self.problem.model.law, self.problem.samples[0].data
        count = int(np.clip(data.n_failed // 8, 2, _MOST_BINS))
        levels = np.unique(fitted)
        if levels.size > _MOST_BINS:  # then each bin has about as many failures
            failed = fitted[data.event] if data.event.any() else fitted
            levels = np.unique(np.quantile(failed, np.arange(count) / count, method="nearest"))
        bins = np.maximum(np.searchsorted(levels, fitted, "right") - 1, 0)

        def ratios(hazards: LifeData, places: np.ndarray, size: int) -> np.ndarray:
            seen, met = (
                np.bincount(places, hazards.count * x, size * levels.size)
                for x in (hazards.event, _exposures(hazards))
            )
            return ((seen + 0.5) / (met + 0.5)).reshape(size, -1)  # the halves keep an empty bin in view

        own = ratios(as_residuals(data, law, self.residuals.args, False), bins, 1)[0]
        copies = ratios(
            self._of_copies(False), self.copies.copy * levels.size + bins[self.copies.row], self.copies.size
        )
        lives = np.exp(np.bincount(bins, np.log(fitted)) / np.bincount(bins))
        # A bin in which no failure was seen, and hardly any could have been, says nothing.
        failures = np.bincount(bins[self.copies.row], self.copies.sample.data.event, levels.size)
        told = (np.bincount(bins, data.event) > 0) | (failures > self.copies.size / 2)
        return lives[told], own[told], copies[:, told]
