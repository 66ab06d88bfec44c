"""Leave-one-out for degradation, where a whole unit is left out at a time.

Every model is scored on the joint density of a unit's readings after time 0. A process takes those at time 0
as given, and its steps have the density of the readings that they add up to, so all stand on one footing.
"""

import numpy as np

from ...models.assembly.posing import pose
from ...models.core.problem import Problem
from ...models.data.life_data import LifeData, subset
from ...models.data.readings import unit_numbers
from ...models.factory.observed import Observed
from ...models.numerics.backend import Values
from ...models.support.errors import DataError, ImproperPosteriorError
from ..exact.posterior import ExactPosterior
from ..exact.proposal import LARGEST_PARETO_K
from .loo import Scores, importance_scores

_ROWS_AT_ONCE = 1000


def scored_rows(data: LifeData) -> list[np.ndarray]:
    """For each unit that has any, its rows after time 0."""
    units, later = unit_numbers(data), np.flatnonzero(data.time > 0)
    later = later[np.argsort(units[later], kind="stable")]
    return np.split(later, np.flatnonzero(np.diff(units[later])) + 1)


def _terms(problem: Problem, units: list[np.ndarray], values: Values) -> np.ndarray:
    if problem.marginal:
        return problem.marginal.left_out(values, problem.samples[0], units)
    by_row = Observed(problem, by_unit=False).log_likelihood(values, rows=np.concatenate(units))
    return np.add.reduceat(by_row, np.cumsum([0, *map(len, units[:-1])]), axis=-1)


def _refit(problem: Problem, rows: np.ndarray) -> float:
    try:
        rest = subset(problem.data, np.setdiff1d(np.arange(len(problem.data)), rows))
        posterior = ExactPosterior(pose(problem.model, rest, problem.prior))
    except (ImproperPosteriorError, DataError):
        raise ImproperPosteriorError(
            "Without one of the units there is no posterior, so there is no leave-one-out score. Test more "
            "units, or use a more informative prior."
        ) from None
    return posterior.log_expectation("a left-out unit", lambda v: _terms(problem, [rows], v)[..., 0])


def score_units(problem: Problem, draws: Values) -> Scores:
    """Score every unit, from draws of the full posterior."""
    units = scored_rows(problem.data)
    if len(units) < 3:
        raise DataError("A unit is left out at a time, so comparing needs three or more. Use adequacy().")
    step = max(_ROWS_AT_ONCE // max(map(len, units)), 1)
    parts = [
        importance_scores(_terms(problem, units[i : i + step], draws)) for i in range(0, len(units), step)
    ]
    scores, pareto_k = np.concatenate(parts, axis=1)
    for unit in (unsafe := np.flatnonzero(~(pareto_k <= LARGEST_PARETO_K))):
        scores[unit] = _refit(problem, units[unit])
    return Scores(scores, unsafe.size)
