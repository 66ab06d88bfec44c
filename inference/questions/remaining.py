"""The predictive further life of each unit that is still running.

A unit's cdf is an average over points of the posterior. For many units, a few weighted points stand in for
all, once they are seen to give the same averages for units that had no part in choosing them.
"""

import numpy as np

from ...models.core.recombine import recombined
from ...models.numerics.backend import Values
from .fleet import Cohort, Watched, at_points, point_count
from .predictive import LOG_RANGE

_CELLS = 2**18  # points times kinds of unit, in one array
_ROUGH = 64  # points that give the first guess
_TRIALS = 48  # kinds that choose the few points, and as many that test them
_ALLOWED = 2e-3  # the error in a tail's probability, relative to it


def _parts(cohort: Cohort, points: int) -> list[np.ndarray]:
    kinds = cohort.age.size
    return np.array_split(np.arange(kinds), min(kinds, 1 + kinds * points // _CELLS))


def chances(cohort: Cohort, values: Values, span: float) -> np.ndarray:
    """Each kind's predictive probability of failing within the span."""
    size = point_count(values)
    parts = map(cohort.take, _parts(cohort, size))
    return np.concatenate([one.chance(span, one.arguments(values)).mean(axis=0) for one in parts])


def _solved(cohort: Cohort, values: Values, weights: np.ndarray, p: float, ends: np.ndarray) -> np.ndarray:
    """Each kind's log quantile between its two `ends`, or -inf or inf if it lies beyond one."""
    from scipy.optimize.elementwise import find_root

    def solve(kinds: np.ndarray) -> np.ndarray:
        part = cohort.take(kinds)
        args = part.arguments(values)

        def excess(x: np.ndarray, some: np.ndarray) -> np.ndarray:
            own = {key: arg[..., some] if np.shape(arg)[-1:] > (1,) else arg for key, arg in args.items()}
            cdf = weights @ part.take(some).chance(np.exp(x), own)
            # The log of the cumulative hazard is nearly straight in log time.
            return np.log(np.log1p(-np.clip(cdf, 1e-100, 1 - 1e-15)) / np.log1p(-p))

        root = find_root(
            excess,
            tuple(ends[:, kinds]),
            args=(np.arange(kinds.size),),
            tolerances={"xatol": 1e-7, "fatol": 1e-5},
        )
        return np.where(root.success, root.x, np.where(root.f_bracket[0] > 0, -np.inf, np.inf))

    return np.concatenate([solve(kinds) for kinds in _parts(cohort, weights.size)])


def _fewer(cohort: Cohort, values: Values, p: float, guess: np.ndarray) -> tuple[Values, np.ndarray]:
    """A few of the points with weights, if they give the cdf near each kind's guess. Otherwise all."""
    size = point_count(values)
    weights, spans = np.full(size, 1 / size), np.exp(np.clip(guess, *LOG_RANGE))
    if guess.size < 8 * _TRIALS:
        return values, weights
    orders = [np.argsort(x, kind="stable") for x in (guess, cohort.age, *(cohort.columns or ()))]
    spread = np.linspace(0, guess.size - 1, 2 * _TRIALS).astype(int)

    def cdfs(half: int) -> np.ndarray:
        kinds = np.concatenate([orders[0][spread[half::2]], *(one[[half, -1 - half]] for one in orders)])
        part = cohort.take(kinds)
        return part.chance(spans[kinds] * np.resize([1.0, 0.9, 1.1], kinds.size), part.arguments(values)).T

    kept, held_out = cdfs(0), cdfs(1)
    chosen, few = recombined(lambda points: kept[:, points], weights)
    if np.abs(held_out[:, chosen] @ few - held_out @ weights).max() < _ALLOWED * min(p, 1 - p):
        return at_points(values, chosen), few
    return values, weights


def quantiles(cohort: Cohort, values: Values, p: float) -> np.ndarray:
    """Each kind's further time by which it has failed with probability p: inf if it may never."""
    size, widest = point_count(values), np.outer(LOG_RANGE, np.ones(cohort.age.size))
    some = at_points(values, np.random.default_rng(0).integers(size, size=_ROUGH))
    guess = np.clip(_solved(cohort, some, np.full(_ROUGH, 1 / _ROUGH), p, widest), -700, 700)
    values, weights = _fewer(cohort, values, p, guess)
    found = _solved(cohort, values, weights, p, guess + np.array([[-0.4], [0.4]]))
    if (far := np.flatnonzero(np.isinf(found))).size:
        found[far] = _solved(cohort.take(far), values, weights, p, widest)
    return np.exp(found)


def all_quantiles(cohort: Cohort, values: Values, levels: np.ndarray) -> np.ndarray:
    """The `quantiles`, by level and kind."""
    if not (isinstance(cohort, Watched) and cohort.questions.law.includes_effect):
        return np.array([quantiles(cohort, values, p) for p in levels])
    parts = map(cohort.take, _parts(cohort, point_count(values)))
    return np.hstack([np.quantile(one.further_lives(values), levels, axis=0) for one in parts])
