"""Tests of whether a model of degradation suits its readings.

Each reading, or each step of a process, has a score that is standard normal and independent of the rest. That
holds exactly at a draw from the posterior (Johnson, 2007), so the classical tests of residuals apply.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from ...models.core.effects import is_score
from ...models.core.problem import Problem
from ...models.data.readings import unit_numbers
from ...models.numerics.backend import Values
from .adequacy import Test

_STEP = 1e-5
_NEGLIGIBLE = 1e-6  # the length of what is left of a direction, once others have taken it up
_MOST_SHAPIRO = 5000


def scores_of(problem: Problem, values: Values) -> np.ndarray:
    """Each row's score, or NaN if it has none."""
    sample, model = problem.samples[0], problem.model
    observation: Any = model.observation
    return observation.residuals(model.law, problem.arguments_by_row(values, sample.columns), sample.data)


def _basis(columns: np.ndarray) -> np.ndarray:
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > _NEGLIGIBLE]


class _Regression:
    """Scores, less what the model's own directions explain. Each lot may have its own multiple of `along`."""

    def __init__(self, scores: np.ndarray, own: np.ndarray, along: Any = None, lots: Any = None) -> None:
        self._along, self._lots = along, lots
        self._own = _basis(self._within(own / (np.linalg.norm(own, axis=0) + 1e-300)))
        self.left = self._beyond(scores[:, None])[:, 0]
        taken = 0 if lots is None else np.count_nonzero(np.bincount(lots, along**2))
        self.freedom = scores.size - self._own.shape[1] - taken

    def _within(self, columns: np.ndarray) -> np.ndarray:
        if self._lots is None or not columns.size:
            return columns
        along, lots = self._along, self._lots
        slopes = [np.bincount(lots, along * x) / (np.bincount(lots, along**2) + 1e-300) for x in columns.T]
        return columns - (along * np.array(slopes)[:, lots]).T

    def _beyond(self, columns: np.ndarray) -> np.ndarray:
        within = self._within(columns)
        return within - self._own @ (self._own.T @ within)

    def test(self, kind: str, term: str, columns: np.ndarray) -> Test:
        """The F test of further directions."""
        extra = _basis(self._beyond(columns / (np.linalg.norm(columns, axis=0) + 1e-300)))
        return self.gain(kind, term, float(((self.left @ extra) ** 2).sum()), extra.shape[1])

    def gain(self, kind: str, term: str, explained: float, count: int) -> Test:
        if not 0 < count < self.freedom - 1:
            return Test(kind, term, 0.0, 0, 1.0)
        rest = max(self.left @ self.left - explained, 1e-300) / (self.freedom - count)
        ratio = explained / count / rest
        return Test(kind, term, ratio, count, float(stats.f.sf(ratio, count, self.freedom - count)))


def _normality(kind: str, x: np.ndarray) -> Test:
    if x.size < 8 or not np.ptp(x):
        return Test(kind, "", 0.0, 0, 1.0)
    statistic, p = (stats.shapiro if x.size <= _MOST_SHAPIRO else stats.jarque_bera)(x)
    return Test(kind, "", float(statistic), x.size, float(p))


def _normal_test(kind: str, term: str, z: float) -> Test:
    return Test(kind, term, z, int(np.isfinite(z)), float(2 * stats.norm.sf(abs(z))))


def _change_of_scatter(term: str, scores: np.ndarray, x: np.ndarray) -> Test:
    """Spearman's test of the scores' sizes."""
    sizes, x = (stats.rankdata(one) - (one.size + 1) / 2 for one in (np.abs(scores), x))
    return _normal_test("scatter", term, sizes @ x * np.sqrt((x.size - 1) / (sizes @ sizes) / (x @ x)))


def path_tests(problem: Problem, values: Values, terms: Mapping[str, np.ndarray]) -> list[Test]:
    """Test the path, the scatter, the units and each term: a column of numbers, or one for each level."""
    sample, predictors = problem.samples[0], problem.model.predictors[0]
    law: Any = problem.model.law
    observation: Any = problem.model.observation
    data, args = sample.data, problem.arguments_by_row(values, sample.columns)
    scores, units = scores_of(problem, values), unit_numbers(data)
    rows = np.lexsort([data.time, units])
    rows = rows[~np.isnan(scores[rows])]
    scores, units = np.clip(scores[rows], -1e50, 1e50), units[rows]

    def shift(change: Any) -> np.ndarray:
        return np.nan_to_num(observation.shift(law, args, data, change)[rows], posinf=0.0, neginf=0.0)

    def slope(name: str) -> np.ndarray:
        """How a coefficient moves the scores, with any effects held."""
        base, moved = (
            predictors.by_row(values | {name: values[name] + h}, sample.columns) for h in (0, _STEP)
        )
        up, down = (args | {key: args[key] + k * (moved[key] - base[key]) for key in base} for k in (1, -1))
        return shift(lambda t: law.mean(t, up) - law.mean(t, down))

    def progress(t: np.ndarray) -> np.ndarray:
        return law.drift(t, args) / law.distance(args) * (t > 0)

    names = [name for name in predictors.names if name not in problem.fixed and not is_score(name)]
    own, speed = np.array(list(map(slope, names))).reshape(-1, rows.size).T, shift(progress)
    lots = sample.lots[rows] if problem.marginal else None
    fitted = _Regression(scores, own, speed, lots)
    bends = [lambda t: progress(t) * law.log_progress(t, args), lambda t: progress(t) ** 2, np.sign]
    tests = [fitted.test("path", "", np.column_stack([speed, *map(shift, bends)]))]
    tests.append(_change_of_scatter("the path", scores, progress(data.time)[rows]))
    tests.append(_normality("law", scores))
    if (follows := np.diff(units) == 0).sum() >= 10:
        products = (scores[1:] * scores[:-1])[follows]
        tests.append(_normal_test("serial", "", products.sum() / follows.sum() ** 0.5 / np.mean(scores**2)))
    if follows.any() and not problem.marginal:
        apart = _Regression(scores, own, speed, units)
        explained = fitted.left @ fitted.left - apart.left @ apart.left
        tests.append(fitted.gain("units", "", explained, fitted.freedom - apart.freedom))
    effects = problem.marginal.effects(values) if problem.marginal else np.zeros(0)
    tests.append(_normality("effects", effects))
    for term, x in terms.items():
        if x.shape[1] > 1:
            continue
        x = (x[:, 0] - x.mean()) / x.std()
        tests.append(_change_of_scatter(term, scores, x[rows]))
        tests.append(fitted.test("curvature", term, (speed * x[rows] ** 2)[:, None]))
        if problem.marginal and not tests[-1].freedom:  # the effects have taken up any curvature
            held, first = np.unique(sample.lots, return_index=True)
            design = np.column_stack([np.ones(first.size), *(one[first] for one in terms.values())])
            tests.append(_Regression(effects[held], design).test("curvature", term, x[first, None] ** 2))
    return [test for test in tests if test.freedom]
