"""Readings at odds with a model of degradation: the units' starting values, and another fleet's."""

from typing import Any

import numpy as np
from scipy import special

from ...inference.posterior import Posterior
from ...inference.questions.fleet import Cohort, Watched, flat_points, point_count
from ...models.core.problem import Problem
from ...models.data.readings import Readings, unit_numbers, unit_of
from ...models.support.errors import listed, warn_of_data
from ...models.support.notes import Note

_LEVEL = 1e-4  # of the t and F tests of the starting values
_OWN_STARTS = (
    "The units start at different values (sd {:.2g}), but the model gives all one start, which makes early "
    "lives too long. If a failure is a change from the start, subtract each unit's first reading."
)


def _noise(data: Readings) -> tuple[float, int]:
    """The variance of the readings about each unit's own parabola, and its degrees of freedom."""
    units, x = unit_numbers(data), (data.time / data.time.max()) ** (data.power or 1.0)
    each = np.split(np.argsort(units, kind="stable"), np.cumsum(np.bincount(units))[:-1])
    each = [rows for rows in each if rows.size > 3]
    squares = sum(np.linalg.lstsq(np.vander(x[rows], 3), data.value[rows])[1].sum() for rows in each)
    freedom = sum(rows.size - 3 for rows in each)
    return squares / max(freedom, 1), freedom


def start_fault(problem: Problem, posterior: Posterior) -> str | None:
    """What the readings at time 0 say against the model, which starts every unit at one value."""
    data, law = problem.data, problem.model.law
    if not isinstance(data, Readings) or not (starts := data.value[data.time == 0]).size:
        return None
    count, spread = starts.size, starts.std(ddof=int(starts.size > 1))
    # A process has no error of measurement, so a single start is exact.
    process = getattr(law, "is_process", False)
    if data.initial is not None and (count > 1 or process):
        chance = -special.stdtrit(max(count - 1, 1), _LEVEL / 2) * spread / count**0.5
        if abs(starts.mean() - data.initial) > max(chance, 0.02 * abs(data.threshold - data.initial)):
            return (
                f"The readings at time 0 average {starts.mean():.4g}, but initial is {data.initial:g}, and "
                "lives are counted from there. Correct initial=, or leave it out."
            )
    if process:
        # The starts' variance adds to sigma², so an sd above sigma / 3 widens the lives by over 5%.
        # Where sigma has a formula, 2% of the way to the threshold stands in for that limit.
        logs = posterior.points(987).get("sigma")
        unlike = spread > (
            0.02 * abs(data.threshold - starts.mean()) if logs is None else np.exp(np.median(logs)) / 3
        )
    else:
        noise, freedom = _noise(data)
        unlike = (
            freedom
            and count > 2
            and spread**2 > noise * max(special.fdtri(count - 1, freedom, 1 - _LEVEL), 2)
        )
    return _OWN_STARTS.format(spread) if unlike else None


def unlike_the_fit(posterior: Posterior, cohort: Cohort) -> list[Note]:
    """Warn of another fleet's units whose first or last reading is far from all that the fit predicts."""
    problem, data = cohort.questions.problem, cohort.data
    if not (isinstance(cohort, Watched) and isinstance(data, Readings)) or data == problem.data:
        return []
    law: Any = cohort.questions.law
    values, rng = flat_points(posterior, 987), np.random.default_rng(0)
    speed, error = rng.standard_normal((2, point_count(values), 1))
    if sd := problem.model.predictors[0].sd:
        args = law.stretched(cohort.without_effect(values), speed * np.exp(values[sd])[:, None])
    else:
        args = cohort.arguments(values)
    units, new = unit_numbers(data), data.time == 0
    starts = np.full(units.max() + 1, np.nan)
    starts[units[new]] = data.value[new]
    starts, last = starts[units[cohort.rows]], data.value[cohort.rows]

    def outside(seen: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Whether each reading lies beyond the range of simulated ones, widened by 40% on each side."""
        log_sd = args["log_sigma"] + law.log_progress(age, args) / 2 * law.is_process
        low, middle, high = np.quantile(law.mean(age, args) + error * np.exp(log_sd), [0, 0.5, 1], axis=0)
        return (seen < low - 0.4 * (middle - low)) | (seen > high + 0.4 * (high - middle))

    if law.is_process:  # only the change since the unit's own first reading counts
        odd = outside(last - np.nan_to_num(starts - law.initial), cohort.age) & (cohort.age > 0)
    else:
        odd = outside(last, cohort.age) | outside(starts, 0 * cohort.age)
    if not odd.any():
        return []
    names = [unit_of(data, row) for row in cohort.rows[odd][:4]] + ["others"] * int(odd.sum() > 4)
    text = (
        f"The readings of {listed(names)} are far from any that the fit predicts, so it may not describe "
        "them. Check their unit of measure, their times and their starting values."
    )
    warn_of_data(text)
    return [Note(text, "data")]
