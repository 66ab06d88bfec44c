"""How each unit would have been watched had it lasted longer or failed sooner, as far as the data show it."""

import numpy as np

from ..data.life_data import LifeData, left_censored, right_censored, uncensored

NO_END = 1e300
_MOST_STRATA = 30
_SHARED = 0.8  # the share of inspected failures that must fit one schedule for it to be everyone's


def _inexact(data: LifeData) -> np.ndarray:
    return data.event & ~uncensored(data)


def inspected_once(data: LifeData) -> bool:
    """Whether the data are of current status: each unit was seen once, working or failed."""
    return bool(data.n_failed and (left_censored(data) | right_censored(data)).all())


def ends_of_watch(
    data: LifeData, rows: np.ndarray, kinds: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """An end for each of these rows. A survivor's is known, and a failed unit's is drawn beyond its failure.

    The draws follow the Kaplan-Meier estimate of the censoring distribution. That is estimated apart for each
    of the `kinds` of row if they are few, since each condition of a test may have had its own length.
    """
    running = right_censored(data)
    seen = np.where(running, data.lower, data.upper)
    if inspected_once(data):
        return seen[rows]
    # A watch may end at an age, or a time after entry. The survivors' ends are more alike on the right scale.
    by_duration = running.any() and np.var((seen - data.entry)[running]) < np.var(seen[running])
    origin = data.entry if by_duration else np.zeros(len(data))
    clock, start = seen - origin, data.entry - origin
    # Where any watch ended, none is taken to go on far beyond the longest.
    longest = 1.25 * clock.max() if running.any() else NO_END
    ends = np.where(running, seen, longest + origin)[rows]
    labels, strata = np.unique(kinds, return_inverse=True)
    if labels.size > min(_MOST_STRATA, np.unique(kinds + np.pi * seen).size / 2):
        strata = np.zeros(len(data), int)
    for stratum in np.unique(strata[running]):
        own = strata == stratum
        times, which = np.unique(clock[own & running], return_inverse=True)
        ended = np.bincount(which, data.count[own & running])

        # Failures at an age come before the censorings there.
        entered, failed_by, ended_by = (
            np.cumsum(np.bincount(np.searchsorted(times, ages[among]), data.count[among], times.size + 1))[
                :-1
            ]
            for ages, among in ((start, own), (clock, own & ~running), (clock, own & running))
        )
        at_risk = entered - failed_by - ended_by + ended
        hazard = np.append(
            0.0, np.cumsum(-np.log1p(-np.minimum(ended / np.maximum(at_risk, ended), 1 - 1e-12)))
        )
        failed = np.flatnonzero((own & ~running)[rows])
        spent = hazard[np.searchsorted(times, clock[rows[failed]])]
        place = np.searchsorted(hazard, spent + rng.standard_exponential(failed.size)) - 1
        ends[failed] = np.append(times, longest)[place] + origin[rows[failed]]
    return ends


def as_recorded(
    data: LifeData, rows: np.ndarray, lives: np.ndarray, ends: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds that would have been recorded for these rows' units, had they failed at these ages."""
    inexact, entry = _inexact(data), data.entry[rows]
    if not inexact.any():
        return lives, lives
    if inspected_once(data):
        return entry, ends
    bounds = np.unique(np.append(data.lower[inexact & (data.lower > data.entry)], data.upper[inexact]))
    marks = np.union1d(bounds, data.lower[uncensored(data)])
    inside = np.searchsorted(marks, data.upper[inexact]) - np.searchsorted(
        marks, data.lower[inexact], "right"
    )
    if data.count[inexact] @ (inside == 0) > _SHARED * data.count[inexact].sum():
        cell = np.searchsorted(bounds, lives)
        lower, upper = np.append(0.0, bounds)[cell], np.append(bounds, np.inf)[cell]
        coarse = np.isin(upper, data.upper[inexact]) | ~uncensored(data).any()
    else:
        # Each unit has its own schedule, whose step a survivor borrows from some failed unit.
        failed = np.flatnonzero(data.event)
        other = rng.choice(failed, rows.size, p=data.count[failed] / data.n_failed)
        model = np.where(data.event[rows], rows, other)
        step, anchor = (data.upper - data.lower)[model], np.where(data.event, data.upper, data.lower)[rows]
        coarse = step > 0
        upper = anchor + step * np.ceil((lives - anchor) / np.where(coarse, step, 1.0))
        lower = np.where(upper - step < 1e-9 * step, 0.0, upper - step)
    lower, upper = np.maximum(lower, entry), np.minimum(upper, ends)
    return np.where(coarse, lower, lives), np.where(coarse, np.where(upper < NO_END, upper, np.inf), lives)
