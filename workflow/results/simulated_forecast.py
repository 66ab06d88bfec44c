"""Forecasts for systems whose failures depend on their past, from simulated futures."""

import numpy as np

from ...models.core.questions import Questions
from ...models.support.notes import Note
from ..support.tables import Interval
from .state import FitState

_BATCHES = 20  # of consecutive draws, whose scatter gives the Monte Carlo errors
_MOST_FUTURES, _LEAST_FUTURES, _MOST_STEPS = 40_000, 2000, 4_000_000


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


def simulated_forecast(
    state: FitState, questions: Questions, horizon: float, interval: Interval
) -> tuple[np.ndarray, list[str | None]]:
    """A forecast's row over its Monte Carlo errors, and its notes."""
    if not 0 <= horizon < np.inf:
        raise ValueError(f"horizon must be finite and at least 0, not {horizon:g}.")
    problem, sample = questions.problem, questions.problem.samples[questions.sample]
    observation, data, rng = problem.model.observation, sample.data, state.rng(8)
    last = np.flatnonzero(observation.at_risk(data))
    wanted = problem.rows_at(questions.at, data)[last] if questions.at else np.ones(last.size, bool)
    if not wanted.any():
        raise ValueError(f"No system is running at {questions.at}. A forecast is of the data's own systems.")
    draws = dict(zip(state.values, map(np.ravel, np.broadcast_arrays(*state.values.values())), strict=True))

    def futures(shares: np.ndarray) -> np.ndarray:
        """The count in one future for each of these places among the draws."""
        values = {name: x[(shares * x.size).astype(int)] for name, x in draws.items()}
        args = problem.arguments_by_row(values, [x[last] for x in sample.columns], questions.sample)
        counts = observation.future_counts(problem.model.law, args, data, np.array([horizon]), rng)
        return counts[:, wanted, 0].sum(axis=1)

    work = last.size + np.median(futures(rng.random(9)))
    size = int(np.clip(_MOST_STEPS / work, _LEAST_FUTURES, _MOST_FUTURES)) // _BATCHES * _BATCHES
    batches = list(map(futures, np.split(np.arange(size) / size, _BATCHES)))
    found = _statistics(np.concatenate(batches), interval)
    errors = np.std([_statistics(one, interval) for one in batches], axis=0, ddof=1) / np.sqrt(_BATCHES)
    text = f"The forecast and its mean and sd are those of {size:,} simulated futures."
    runaway = (
        f"In some futures up to {horizon:g}, a system fails too many thousands of times to follow. Those "
        "count as inf, and the mean and sd are not known. Try a shorter horizon."
    )
    notes = [Note(text, "sampling"), Note(runaway, "range") if np.isnan(found[3]) else None]
    return np.stack([found, np.nan_to_num(errors)]), [*notes]
