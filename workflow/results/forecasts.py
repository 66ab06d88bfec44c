"""The rows of a forecast, from what a user says of a fleet and its future."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...inference.posterior import Posterior
from ...inference.questions.fleet import Cohort, sold, survivors
from ...inference.questions.forecast import Forecast
from ...inference.questions.futures import BATCHES, Futures
from ...inference.questions.sampling_error import ForecastErrors
from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData, warranty_of
from ...models.support.errors import plural
from ...models.support.notes import Note
from ...models.support.threads import cached_property
from ..support.inputs import as_data, numbers, require_same_unit
from ..support.tables import Interval
from .monte_carlo import WithErrors
from .notes import absence_note
from .odd_readings import unlike_the_fit
from .state import FitState
from .tabulation import Row

_MOST_PERIODS = 400
_MOST_KINDS, _MOST_POOLED = 1000, 2500  # of unit, beyond which they are recombined or sampled, for memory
_MOST_RECOMBINED = 3  # rows of a forecast, since each takes seconds


def positive(name: str, value: Any, *, endless: bool = False) -> float:
    """Return one number above 0, which is finite unless `endless`."""
    first, *others = numbers(name, value).tolist()
    if others or first <= 0 or (first == np.inf and not endless) or isinstance(value, bool):
        raise ValueError(f"{name} must be one {'' if endless else 'finite '}number above 0, not {value!r}.")
    return first


def fleet_formulas(problem: Problem) -> list[str]:
    """A formula for each column that a fleet must have."""
    return [f"`{name}`" for design in problem.designs for name in design.formula.columns]


def running(questions: Questions, fleet: Any) -> list[Cohort]:
    """The survivors of the fit's data, or of a fleet in any form that `fit` takes."""
    if fleet is None:
        return survivors(questions)
    if isinstance(fleet, list | tuple) and not fleet:
        return []
    problem = questions.problem
    data = as_data(fleet, *fleet_formulas(problem))
    require_same_unit(problem.samples[questions.sample].data, data, "The fit's")
    return survivors(questions, data)


def _statistics(counts: np.ndarray, interval: Interval) -> np.ndarray:
    counts = np.sort(counts)

    def shortest(prob: float) -> np.ndarray:
        ends = counts[int(np.ceil(prob * counts.size)) - 1 :]
        best = np.nan_to_num(ends - counts[: ends.size], nan=np.inf).argmin()
        return np.array([counts[best], ends[best]])

    points = interval.points(
        lambda p: counts[np.ceil(p * counts.size).astype(int) - 1], shortest, (0, np.inf)
    )
    moments = (counts.mean(), counts.std()) if counts[-1] < np.inf else (np.nan, np.nan)
    return np.array([*points, *moments, np.mean(counts == 0)])


@dataclass(frozen=True, eq=False)
class Outlook:
    """The arguments of `Fit.forecast`, as the user gave them."""

    horizon: Any
    period: Any = None
    warranty: Any = None
    cost: Any = None
    fleet: Any = None
    sales: Any = None
    replace: Any = False

    @cached_property
    def horizons(self) -> np.ndarray:
        """The time from now at which each row ends."""
        ends = numbers("horizon", self.horizon)
        for end in ends[(ends < 0) | (ends == np.inf)]:
            raise ValueError(f"horizon must be finite and at least 0, not {end:g}.")
        if self.period is None:
            return ends
        period = positive("period", self.period)
        if ends.size > 1 or ends[0] > _MOST_PERIODS * period:
            raise ValueError(f"With period=, give one horizon, of at most {_MOST_PERIODS} periods.")
        return np.append(period * np.arange(1, np.ceil(ends[0] / period - 1e-9)), ends)

    def _sales(self) -> dict[float, int]:
        if not hasattr(self.sales, "items") or hasattr(self.sales, "columns"):
            raise TypeError("sales must be a dict of units by time from now, such as {0: 100, 30: 200}.")
        sales: dict[float, int] = {}
        for given, number in self.sales.items():
            time, units = numbers("A time in sales", given), numbers("A number in sales", number)
            if time.size > 1 or not 0 <= time[0] < np.inf:
                raise ValueError(f"sales has the time {given}. Give 0 or later, and older units in fleet=.")
            if units.size > 1 or not (0 <= units[0] <= 1e12 and units[0] % 1 == 0):
                raise ValueError(f"sales has {number} units at {given}. Give a whole number from 0 to 1e12.")
            sales[time[0]] = sales.get(time[0], 0) + int(units[0])
        return {time: units for time, units in sales.items() if units}

    def require_valid(self) -> None:
        """Raise for what is impossible whatever the fit, so that nobody waits for one to learn of it."""
        _ = self.horizons, self.sales is None or self._sales()
        for name in ("cost", "warranty"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name), endless=name == "warranty")
        if not isinstance(self.replace, bool | np.bool_):
            raise TypeError(f"replace must be True or False, not {self.replace!r}.")

    def limit(self, data: LifeData) -> float:
        """The greatest age at which a failure counts. By default it is the warranty of the fit's data."""
        if self.warranty is None:
            return warranty_of(data) or np.inf
        return positive("warranty", self.warranty, endless=True)

    def cohorts(self, questions: Questions) -> list[Cohort]:
        """The units that it is about."""
        cohorts = running(questions, self.fleet)
        if self.sales is not None and (sales := self._sales()):
            cohorts.append(sold(questions, sales))
        if not cohorts:
            raise ValueError("The fleet is empty. Give it some units, or give sales=.")
        limit = self.limit(questions.problem.data)
        for known in (one.known_to for one in cohorts if one.known_to < limit):
            raise ValueError(
                f"The data lose sight of units at the warranty of {known:g}, so they cannot say how many "
                "fail later. Give fleet= with the units' present ages, read without warranty=."
            )
        return [replace(one, warranty=limit) for one in cohorts]

    def _require_replaceable(self, cohorts: list[Cohort]) -> None:
        model = cohorts[0].questions.problem.model
        if self.replace and model.observation.counts == "poisson":
            raise ValueError("These systems are repaired, so every failure counts. Leave replace= out.")
        if self.replace and not all(one.by_age for one in cohorts):
            raise ValueError("replace=True needs units that are known by their ages alone. Leave it out.")
        if self.replace and any(
            one.columns and one.age.size for one in cohorts if model.predictors[0].stepped
        ):
            raise ValueError("A replacement's steps are not known. Give a fleet= under steady conditions.")

    def _notes(self, questions: Questions, cohorts: list[Cohort]) -> list[str]:
        problem, texts = questions.problem, []
        units = round(sum(one.number.sum() for one in cohorts))
        unlike = any(x.formula.variables for x in problem.designs) if problem.designs else problem.by_row
        limited, at = cohorts[0].warranty < np.inf, str(questions.at or "")
        if limited and self.warranty is None:
            texts.append(
                f"As in the data, only failures within the warranty of {cohorts[0].warranty:g} count."
            )
        if self.fleet is not None or self.sales is not None or self.warranty is not None:
            covered = round(sum(one.number @ (one.served(self.horizons.max()) > 0) for one in cohorts))
            state = "in service and in warranty" if limited else "in service"
            texts.append(f"Of {plural(units, 'unit')}, this forecast has {covered:,} {state}.")
        if at and not units:
            whose = " A forecast is of the data's own survivors." * (self.fleet is None)
            texts.append(f"No unit is still running at {at}.{whose}")
        if at and self.sales is not None and not isinstance(self.fleet, list | tuple):
            texts.append(f"The sales are at {at}, and only the survivors there are counted.")
        if unlike and not questions.at and self.fleet is None:
            texts.append(
                "This forecast is of the data's own survivors, each under the conditions of its row."
            )
        lotted = sum(len(x.groupings) for x in problem.designs) > problem.model.law.includes_effect
        if lotted and (self.replace or self.sales is not None):
            texts.append(
                "All sales share one lot, and a replacement comes from the lot of the unit before it."
            )
        if self.period is not None:
            texts.append("Each row has only the failures of the period that ends at its horizon.")
            if self.horizons.size > 1 and (last := np.diff(self.horizons)[-1]) < 0.999 * self.horizons[0]:
                texts.append(f"The last period is only {last:g} long.")
        if self.cost is not None:
            texts.append(f"These are costs, at {positive('cost', self.cost):,.10g} for each failure.")
        return [*(Note(text, "data") for text in texts), *(note for one in cohorts for note in one.notes)]

    def rows(self, state: FitState, questions: Questions, interval: Interval) -> Mapping[float, Row]:
        """By horizon, the statistics and ``p_none`` over their Monte Carlo errors, and the notes."""
        self.require_valid()
        ends, cohorts = np.unique(self.horizons), self.cohorts(questions)
        factors = [*[1.0 if self.cost is None else positive("cost", self.cost)] * 5, 1.0]
        self._require_replaceable(cohorts)
        problem, notes = questions.problem, self._notes(questions, cohorts)
        notes += [note for one in cohorts for note in unlike_the_fit(state.posterior, one)]
        starts = 0 * ends if self.period is None else np.append(0.0, ends[:-1])
        counts = [
            Forecast(state.posterior, cohorts, x, interval.levels) for x in zip(starts, ends, strict=True)
        ]
        if self.replace or problem.model.observation.has_memory or _too_large(counts):
            futures = Futures(ends, self.period is not None, self.replace, state.rng(8))
            rows = _simulated(*futures.batches(state.posterior, cohorts), interval)
        else:
            rows = [_computed(counts.pop(0), interval) for _ in ends]  # each one's arrays are freed in turn
        return {end: (cells * factors, [*own, *notes]) for end, (cells, own) in zip(ends, rows, strict=True)}


def _too_large(counts: list[Forecast]) -> bool:
    """Whether there are too many kinds of unit to take each at every point of the posterior."""

    def many(cohorts: list[Cohort]) -> bool:
        most = _MOST_POOLED if counts[0].posterior.target.marginal else _MOST_KINDS
        return sum(one.age.size for one in cohorts if one.by_age) > most

    large = [one for one in counts if many(one.at_risk)]
    if large and large[0].problem.model.observation.counts != "binomial":
        return False
    return len(large) > _MOST_RECOMBINED or any(many(one.few) for one in large)


def _computed(forecast: Forecast, interval: Interval) -> Row:
    def under(posterior: Posterior) -> Forecast:
        return forecast if posterior is forecast.posterior else replace(forecast, posterior=posterior)

    count = WithErrors(forecast.label, forecast.posterior, under, ForecastErrors)
    cells = np.hstack([count.statistics(interval), count.ask("p_none")])
    return cells, [absence_note(count.label, count.source.tail_index), *count.take_notes()]


def _simulated(counts: np.ndarray, sampled: bool, interval: Interval) -> list[Row]:
    text = f"The forecast and its mean and sd are those of {counts[..., 0].size:,} simulated futures."
    text += (
        " In so large a fleet, each is drawn from the count's mean and variance given the parameters."
        * sampled
    )
    runaway = (
        "In some futures, one unit fails too many thousands of times to follow. Those count as inf, and the "
        "mean and sd are not known. Try a shorter horizon."
    )
    rows: list[Row] = []
    for batches in np.moveaxis(counts, -1, 0):
        found = _statistics(batches.ravel(), interval)
        errors = np.std([_statistics(one, interval) for one in batches], axis=0, ddof=1) / np.sqrt(BATCHES)
        notes = [Note(text, "sampling"), Note(runaway, "range") if np.isnan(found[3]) else None]
        rows.append((np.stack([found, np.nan_to_num(errors)]), notes))
    return rows
