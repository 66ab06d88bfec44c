"""Data under a formula at the posterior medians: moved to another condition, or as residuals."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...models.core.problem import Problem
from ...models.data.life_data import LifeData, with_columns
from ...models.numerics.backend import NUMPY, Array, Values
from ...models.parts.law import Arguments, Law
from ..posterior import Posterior
from .lots import even_points, median_effects

_POINTS = 4181
_FARTHEST = 300.0  # in logs, so that a moved age is neither 0 nor infinite


def _medians(problem: Problem, posterior: Posterior) -> tuple[Values, Array]:
    """Each coefficient's median, and any integrated effects' medians.

    An intercept's own median would not do: far from the data, it need not match the slopes' medians. So each
    is set to give the mean row its median.
    """
    (predictors,), centre = problem.model.predictors, problem.centre.row[1:].tolist()
    points = even_points(posterior, len(problem.lots)) if problem.marginal else posterior.points(_POINTS)
    if not problem.model.design:  # each median is one of the points, so that a discrete value stays whole
        return {name: np.quantile(x, 0.5, method="nearest") for name, x in points.items()}, None
    values = {name: np.median(points[name]) for name in predictors.names}
    for predictor in predictors.by_key.values():
        if predictor.intercept:
            linear = replace(predictor, power=1, logit=False, effects=())
            values[predictor.intercept] += np.median(linear(points, centre, NUMPY)) - linear(
                values, centre, NUMPY
            )
    return values, median_effects(problem.marginal, points) if problem.marginal else None


def _mapped(data: LifeData, logs: Callable[[np.ndarray], np.ndarray]) -> LifeData:
    """The rows with `logs` of each age as its new log. Ages of 0 and inf stay as they are."""

    def new(ages: np.ndarray) -> np.ndarray:
        real = (ages > 0) & np.isfinite(ages)
        return np.where(
            real, np.exp(np.fmin(np.fmax(logs(np.where(real, ages, 1.0)), -_FARTHEST), _FARTHEST)), ages
        )

    names = "lower", "upper", "entry", "cutoff"
    return with_columns(data, **{k: new(ages) for k in names if (ages := getattr(data, k)) is not None})


def moved(problem: Problem, posterior: Posterior, given: Mapping[str, Any]) -> LifeData:
    """The data as if each unit had run at these values of some covariates, and in any lot that they name.

    Each age becomes that with the same cumulative hazard there.
    """
    law, (sample,), (values, effects) = problem.model.law, problem.samples, _medians(problem, posterior)
    own, other = (problem.arguments_if(values, effects, held) for held in ({}, given))
    if problem.accelerated and not problem.model.predictors[0].stepped:
        return _mapped(
            sample.data, lambda ages: np.log(ages) + law.log_time_scale(other) - law.log_time_scale(own)
        )

    def matched(ages: np.ndarray) -> np.ndarray:
        hazard = np.exp(law.log_cumulative_hazard(ages, own))
        life = law.life(hazard, other)
        return np.where(hazard > 0, np.log(life) if law.signed else life, np.log(ages))

    return _mapped(sample.data, matched)


class Residuals(NamedTuple):
    """Each row's fitted life, and exp of its residual, censored as its life is.

    Attributes
    ----------
    fraction : the fraction failed whose life is fitted. It is a half, unless fewer may ever fail.
    args : the law's arguments on each row.
    """

    fitted: np.ndarray
    data: LifeData
    fraction: float
    args: Arguments


def residuals(problem: Problem, posterior: Posterior, *, standardised: bool) -> Residuals:
    """(log age - location) / sigma if `standardised`, and otherwise the log of Cox and Snell's residual.

    The latter is the cumulative hazard at each age, which under any right law is a standard exponential.
    """
    law, (sample,) = problem.model.law, problem.samples
    args = problem.arguments_if(*_medians(problem, posterior), {})
    fraction = float(np.min(-np.expm1(law.log_sf(1e300, args, NUMPY)))) / 2
    life = law.life(-np.log1p(-fraction), args) + np.zeros(len(sample.data))
    fitted = np.exp(np.fmin(np.fmax(np.log(life) if law.signed else life, -_FARTHEST), _FARTHEST))
    return Residuals(fitted, as_residuals(sample.data, law, args, standardised), fraction, args)


def as_residuals(data: LifeData, law: Law, args: Arguments, standardised: bool) -> LifeData:
    """The rows with exp of its residual in place of each age."""
    if not standardised:
        return _mapped(data, partial(law.log_cumulative_hazard, args=args))
    location, log_sigma = law.location_and_log_spread(args)
    return _mapped(data, lambda ages: (np.log(ages) - location) / np.exp(log_sigma))
