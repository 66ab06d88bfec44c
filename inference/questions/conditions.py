"""A regression's data by condition: the units' ages at another, and their residuals."""

from typing import NamedTuple

import numpy as np

from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData
from ...models.numerics.backend import Values
from ..posterior import Posterior
from .lots import median_effects

_HALF = np.array([0.5])
_FARTHEST = 300.0  # in logs, so that a scaled age is neither 0 nor infinite


def _medians(problem: Problem, posterior: Posterior) -> Values:
    """Each parameter's median, but for an intercept that gives the mean row its median life.

    The intercept's own median would not do: far from the data, it need not match the slopes' medians.
    """
    found = {
        name: posterior.quantiles(problem.parameter(name), _HALF, rough=True)[0] for name in problem.free
    }
    values, (centre,), law = problem.fixed | found, Questions.typical(problem), problem.model.law
    (predictors,), wanted = (
        problem.model.predictors,
        posterior.quantiles(centre.life(0.5), _HALF, rough=True)[0],
    )
    assert law.time_scale
    intercept = predictors.by_key[law.time_scale[0]].intercept
    reached = law.life(np.log(2), predictors.arguments(values, centre.where.row[1:].tolist()))
    return values | {intercept: values[intercept] + wanted - reached}


def _scaled(data: LifeData, shift: np.ndarray, spread: float = 1.0) -> LifeData:
    """The rows with every log age less `shift` and over `spread`. Ages of 0 and inf stay as they are."""

    def scale(ages: np.ndarray) -> np.ndarray:
        real = (ages > 0) & np.isfinite(ages)
        logs = (np.log(np.where(real, ages, 1.0)) - shift) / spread
        return np.where(real, np.exp(logs.clip(-_FARTHEST, _FARTHEST)), ages)

    return data._with(lower=scale(data.lower), upper=scale(data.upper), entry=scale(data.entry))


def moved(problem: Problem, posterior: Posterior, rows: np.ndarray, lot: int | None = None) -> LifeData:
    """The data as if each unit had run under a row of the design, and in any lot named, by medians."""
    (predictors,), values = problem.model.predictors, _medians(problem, posterior)
    own, other = (
        predictors.law.log_time_scale(predictors.arguments(values, columns))
        for columns in (problem.samples[0].columns, list(rows.T[1:]))
    )
    return _scaled(
        problem.data, own - other + (0.0 if lot is None else median_effects(problem, posterior, lot))
    )


class Residuals(NamedTuple):
    """Each row's fitted median life, and exp of its standardised residual, censored as its life is."""

    fitted: np.ndarray
    data: LifeData


def residuals(problem: Problem, posterior: Posterior) -> Residuals:
    """(log age - location) / sigma, at the medians of the parameters and of each effect."""
    (predictors,), law = problem.model.predictors, problem.model.law
    args = predictors.arguments(_medians(problem, posterior), problem.samples[0].columns)
    args = law.stretched(args, median_effects(problem, posterior) + np.zeros(len(problem.data)))
    location, log_sigma = law.location_and_log_spread(args)
    lives = np.exp(law.life(np.log(2), args).clip(-_FARTHEST, _FARTHEST))
    return Residuals(lives, _scaled(problem.data, location, np.exp(log_sigma)))
