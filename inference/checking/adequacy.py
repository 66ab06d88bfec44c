"""Smooth score tests of whether a model suits its data, in the manner of Neyman (1937).

Each test adds a little of some function of the cumulative hazard H to H, and asks how fast the likelihood
rises. Powers of u = 1 - exp(-H) bend the law. Along a covariate x, x^2 H curves its effect, and x H log H
changes the spread. The same scores of simulated copies of the data give the null distribution. Regressing out
the model's own scores stands in for refitting each copy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ...models.core.effects import SCORE, is_score
from ...models.core.problem import Problem
from ...models.numerics.backend import Array, Backend, Values
from ...models.parts.law import Arguments, Law, at_rows
from ...models.parts.terms import entry, survivor
from ..posterior import Posterior
from .replicates import Replicates

REPLICATES = 1999
_POWERS = np.arange(1, 5)[:, None]
_STEP = 1e-6
_FEW = 8  # coefficients, beyond which no sampled point lies near the peak
_MOST_OWN = 120  # scores that are regressed out
_NEGLIGIBLE = 1e-4  # the sd of a direction that the model's own scores have taken up, relative to before
_MANY_FAILURES = 500  # beyond which a sum of scores is normal


class Test(NamedTuple):
    """`kind` is "shape", "curvature" or "spread". A test with no degrees of freedom could not be made."""

    kind: str
    term: str
    statistic: float
    freedom: int
    p: float


class Gap(NamedTuple):
    """The age by which the number of failures is furthest from the model's."""

    age: float
    seen: float
    expected: float


class _Bent(Law):
    """A law with each direction added to its cumulative hazard, along a new first axis. The first is none.

    u is 1 - exp(-rate H), over its greatest value in the data.
    """

    def __init__(self, law: Law, rate: float, top: float) -> None:
        self._law, self._rate, self._top = law, rate, -np.expm1(-rate * top)
        self.parameters, self.signed = law.parameters, law.signed

    def _directions(self, t: Array, args: Arguments) -> tuple[np.ndarray, np.ndarray]:
        """The bent cumulative hazards, and the factors on the hazard."""
        logs = np.clip(self._law.log_cumulative_hazard(t, args), -700, 700)
        hazard = np.exp(logs)
        u, zeros = -np.expm1(-self._rate * hazard) / self._top, np.zeros(logs.shape)
        added = np.vstack([zeros, hazard, hazard * logs, self._top / self._rate * u**_POWERS])
        slopes = np.vstack(
            [zeros, zeros + 1, logs + 1, _POWERS * u ** (_POWERS - 1) * np.exp(-self._rate * hazard)]
        )
        return hazard + _STEP * added, 1 + _STEP * slopes

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return -self._directions(t, args)[0]

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        hazards, factors = self._directions(t, args)
        return self._law.log_hazard(t, args) + np.log(factors) - hazards


def fitted_point(problem: Problem, posterior: Posterior, rng: np.random.Generator) -> Values:
    """The likeliest of many points of the posterior, or with latent effects a single draw.

    Effects at their best values leave residuals that are too small. Given a draw of them, the data have just
    the distribution that the model says (Johnson, 2007).
    """
    points = posterior.points(987)
    points = dict(zip(points, np.broadcast_arrays(*points.values()), strict=True))
    if is_latent(problem):
        chosen = int(rng.integers(next(iter(points.values())).size))
        return {name: x[chosen] for name, x in points.items()} | (
            {SCORE: rng.normal()} if problem.marginal else {}
        )
    points = {name: np.append(x[:: x.size // 987 or 1], np.median(x)) for name, x in points.items()}
    best = np.fmax(problem.condensed(1).likelihood(points), -np.inf).argmax()
    return {name: x[best] for name, x in points.items()}


def is_latent(problem: Problem) -> bool:
    written = not problem.model.priors
    return bool(problem.marginal) or (written and (len(problem.axes) > _FEW or not problem.continuous))


@dataclass(frozen=True, eq=False)
class Fitted:
    """One sample of lives at one value of the parameters."""

    problem: Problem
    index: int
    values: Values

    def _arguments(self, values: Values) -> Arguments:
        return self.problem.arguments_by_row(values, self.problem.samples[self.index].columns, self.index)

    def _jacobian(self, args: Arguments, keys: list[str]) -> np.ndarray:
        """By argument and row, the slope in each free coefficient and in each lot's effect."""
        problem, sample = self.problem, self.problem.samples[self.index]
        predictors, size = problem.model.predictors[self.index], len(sample.data)
        names = predictors.names if problem.model.priors else [axis.name for axis in problem.axes]
        columns = []
        for name in [name for name in names if name not in problem.fixed and not is_score(name)][:_MOST_OWN]:
            values = self.values | {name: self.values[name] + _STEP}
            if problem.marginal:  # the effects are held
                base, moved = (predictors.by_row(v, sample.columns) for v in (self.values, values))
            else:
                base, moved = args, self._arguments(values)
            columns.append([(moved[key] - base[key]) / _STEP + np.zeros(size) for key in keys])
        if 0 < len(problem.lots) <= _MOST_OWN and predictors.law.time_scale:
            scale = predictors.law.time_scale[0]
            columns += [
                [(sample.lots == lot) * (key == scale) for key in keys] for lot in range(len(problem.lots))
            ]
        return np.moveaxis(np.array(columns, dtype=float).reshape(-1, len(keys), size), 0, -1)

    def _scores(
        self, rows: Replicates, args: Arguments, keys: list[str], bent: _Bent, fixed: Array = None
    ) -> np.ndarray:
        """For one unit of each row, the scores of the bent law's directions and then of the arguments.

        `fixed` marks the rows whose time at risk is left out.
        """
        model, scores = self.problem.model, np.zeros((2 + _POWERS.size + len(keys), rows.row.size))
        for own, block in model.observation.blocks(model.law, rows.sample):
            there = at_rows(args, rows.row[own])
            base, *others = block.log_terms(bent, there)
            plain = block.log_terms(model.law, there)
            moved = (block.log_terms(model.law, there | {key: there[key] - _STEP}) for key in keys)
            kept = ~fixed[own] if fixed is not None and block.kind in (survivor, entry) else True
            scores[:, own] += np.array([*(others - base), *(plain - one for one in moved)]) / _STEP * kept
        return np.nan_to_num(scores, nan=0.0, posinf=0.0, neginf=0.0)

    def tests(self, terms: Mapping[str, np.ndarray], rng: np.random.Generator) -> tuple[list[Test], Gap]:
        """Test the law's shape, and each term: a column of numbers, or one for each of its levels."""
        model, sample = self.problem.model, self.problem.samples[self.index]
        law, data, args = model.law, sample.data, self._arguments(self.values)
        keys = [one.key for one in law.parameters if not one.threshold]  # a threshold has no regular score
        keys += [key for key, one in model.predictors[self.index].by_key.items() if one.later and one.slopes]
        top = float(
            np.exp(law.log_cumulative_hazard(np.where(data.event, data.upper, data.lower), args)).max()
        )
        top = float(np.clip(np.nan_to_num(top, nan=1.0), 1e-200, 1e200))
        bent = _Bent(law, 1 / top if model.observation.counts == "poisson" else 1.0, top)

        # Each sum is a score times a weight for its row. `names` says which test it belongs to.
        jacobian, ones = self._jacobian(args, keys), np.ones((len(data), 1))
        names = [("own", "")] * jacobian.shape[2] + [("shape", "")] * _POWERS.size
        weights = [
            (2 + _POWERS.size + place, slice(0, jacobian.shape[2]), one) for place, one in enumerate(jacobian)
        ]
        weights += [
            (2 + k, slice(jacobian.shape[2] + k, jacobian.shape[2] + k + 1), ones)
            for k in range(_POWERS.size)
        ]
        for term, x in terms.items():
            x = (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-300)
            for kind, score, weight in (("curvature", 0, x**2), ("spread", 1, x)):
                if kind == "spread" or (x.shape[1] == 1 and np.unique(x).size > 2):
                    weights.append((score, slice(len(names), len(names) + x.shape[1]), weight))
                    names += [(kind, term)] * x.shape[1]

        def summed(rows: Replicates, multipliers: sparse.csr_array, scores: np.ndarray) -> np.ndarray:
            sums = np.zeros((multipliers.shape[0], len(names)))
            for score, columns, weight in weights:
                places = np.arange(rows.row.size), rows.row
                by_row = sparse.csr_array((scores[score], places), shape=(rows.row.size, len(data)))
                sums[:, columns] += multipliers @ by_row @ weight
            return sums

        seen = Replicates.observed(sample)
        copies = Replicates.draw(
            model.observation, law, args, sample, Replicates.affordable(sample, REPLICATES), rng
        )
        fixed = None
        if copies.size < REPLICATES and model.observation.counts == "poisson" and not sample.plain:
            # A period's time at risk is the same in every copy, so resampling it would add false scatter.
            fixed = ((data.lower < data.upper) & (data.event | (not sample.exact)))[copies.row]
        observed, scores = self._scores(seen, args, keys, bent), self._scores(copies, args, keys, bent, fixed)
        sums = [summed(seen, _by_copy(seen), observed)]
        if copies.size == REPLICATES:
            sums.append(summed(copies, _by_copy(copies), scores))
        else:
            sums.append(_resampled(copies, scores, weights, len(names), rng))
        return _judged(np.vstack(sums), names), _largest_gap(seen, copies)


def _by_copy(rows: Replicates) -> sparse.csr_array:
    places = rows.copy, np.arange(rows.copy.size)
    return sparse.csr_array((rows.sample.data.count * 1.0, places), shape=(rows.size, rows.copy.size))


def _resampled(
    copies: Replicates,
    scores: np.ndarray,
    weights: list[tuple[int, slice, np.ndarray]],
    width: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Sums for more copies than were simulated, by a Poisson bootstrap of the units of those that were.

    Failures are resampled one by one if they are few, since that keeps the sums' skewness. The rest add a
    normal vector.
    """
    data, units = copies.sample.data, np.zeros((copies.row.size, width))
    for score, columns, weight in weights:
        units[:, columns] += scores[score, :, None] * weight[copies.row]
    rates = data.count / (copies.size * copies.share)
    few = data.event & (rates[data.event].sum() < _MANY_FAILURES)
    scatter = np.linalg.qr(units[~few] * np.sqrt(rates[~few, None]), mode="r")
    sums = rng.standard_normal((REPLICATES, len(scatter))) @ scatter
    if few.any():
        which = np.repeat(np.arange(REPLICATES), rng.poisson(rates[few].sum(), REPLICATES))
        chosen = rng.choice(np.flatnonzero(few), which.size)
        picks = sparse.csr_array((np.ones(which.size), (which, chosen)), shape=(REPLICATES, few.size))
        sums += picks @ units - rates[few] @ units[few]
    return sums


def _basis(columns: np.ndarray, least: float) -> np.ndarray:
    """Orthonormal columns with the same span, less the directions that are shorter than `least`."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > least]


def _share_beyond(x: np.ndarray) -> np.ndarray:
    """For each value, the share of all that are at least as large."""
    return 1 - np.searchsorted(np.sort(x), x) / x.size


def _judged(sums: np.ndarray, names: list[tuple[str, str]]) -> list[Test]:
    """The first row is the data's. It is treated as the copies are, so its rank among them is uniform."""

    def block(name: tuple[str, str]) -> np.ndarray:
        columns = sums[:, [one == name for one in names]]
        return columns / (np.linalg.norm(columns, axis=0) + 1e-300)

    own, tests = _basis(block(("own", "")), _NEGLIGIBLE), []
    for name in dict.fromkeys(name for name in names if name[0] != "own"):
        columns = block(name) - own @ (own.T @ block(name))
        # High powers add heavy tails and little else to a simple misfit, so each order is judged in turn.
        orders = range(1, columns.shape[1] + 1) if name[0] == "shape" else [columns.shape[1]]
        nested = [_basis(columns[:, :order], _NEGLIGIBLE) for order in orders]
        forms = [len(sums) * (directions**2).sum(axis=1) for directions in nested]
        p = np.array([_share_beyond(form) for form in forms])
        combined = _share_beyond(-np.log(p.min(axis=0)) - 1e-3 * np.log(p).sum(axis=0))[0]
        tests.append(Test(*name, float(forms[-1][0]), nested[-1].shape[1], float(combined)))
    return tests


def _largest_gap(seen: Replicates, copies: Replicates) -> Gap:
    data = seen.sample.data
    ages = np.unique(np.quantile(data.upper[data.event], np.linspace(0, 1, 200), method="nearest"))
    found, expected = seen.failed_by(ages)[0], copies.failed_by(ages).mean(axis=0)
    worst = int(special.kl_div(found + 0.5, expected + 0.5).argmax())  # the Poisson deviance
    return Gap(float(ages[worst]), float(found[worst]), float(expected[worst]))
