"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017).

ArviZ does the smoothing. Rows for which it is unsafe are refitted exactly.
"""

from dataclasses import dataclass

import numpy as np

from ...models.assembly.posing import pose
from ...models.core.effects import MarginalLikelihood
from ...models.core.problem import Problem
from ...models.core.recombine import recombined
from ...models.data.life_data import (
    LifeData,
    covariates_of,
    cutoffs_of,
    interval_censored,
    left_censored,
    subset,
    uncensored,
    with_columns,
)
from ...models.factory.observed import Observed
from ...models.numerics.backend import Values, shape_of
from ...models.support.errors import DataError, ImproperPosteriorError, label
from ..exact.posterior import ExactPosterior
from ..exact.proposal import LARGEST_PARETO_K
from ..stack import leave_one_out

_ROWS_AT_ONCE = 500
_LEAST_WEIGHT = 1e-4  # a smaller stacking weight is taken as zero
_SMALL_LOT = 12  # rows
_MILD = 1.0  # the range of a row's log likelihood over the draws, below which its weights have no tail


@dataclass(frozen=True, eq=False)
class Scores:
    """For each row, the log predictive density of one of its units given all the other units."""

    by_row: np.ndarray
    refits: int


def distinct_rows(data: LifeData) -> LifeData:
    """The data with equal rows merged into counts, in a fixed order."""
    group = np.zeros(len(data)) if data.group is None else np.unique(data.group, return_inverse=True)[1]
    covariates = stored.columns.values() if (stored := covariates_of(data)) else ()
    codes = (np.unique(column, return_inverse=True)[1] for column in covariates)
    table = np.column_stack([data.lower, data.upper, data.entry, cutoffs_of(data), group, *codes])
    _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return with_columns(subset(data, first), count=np.bincount(which.ravel(), data.count).astype(np.int64))


def _without_one_unit(problem: Problem, row: int) -> Problem:
    data = problem.data
    counts = data.count - (np.arange(len(data)) == row)
    if not counts.any():
        raise ImproperPosteriorError("Leave-one-out needs at least two units.")
    rest = with_columns(subset(data, counts > 0), count=counts[counts > 0])
    try:
        return pose(problem.model, rest, problem.prior, problem.order)
    except (ImproperPosteriorError, DataError):
        unit = f"failure at {data.upper[row]:g}" if data.event[row] else f"survivor at {data.lower[row]:g}"
        if (design := problem.model.design) and design.formula.columns:
            columns = design.columns(data)
            unit += f" ({', '.join(f'{name}={label(c[row].item())}' for name, c in columns.items())})"
        raise ImproperPosteriorError(
            f"Without the {unit} the posterior under {problem.prior} is improper, so it has no leave-one-out "
            "score. Use a more informative prior."
        ) from None


def _pivotal_rows(problem: Problem) -> np.ndarray:
    """The rows whose removal could change propriety or the support. Among many, each kind's extremes."""
    data = problem.data
    if len(data) <= 200 and problem.verdict.basis == "derived":
        return np.arange(len(data))
    kinds = uncensored(data), ~data.event, left_censored(data), interval_censored(data), data.entry == 0
    found = [np.flatnonzero(kind) for kind in (*kinds, np.isinf(cutoffs_of(data))) if kind.any()]
    return np.unique(
        [rows[np.argsort(ends[rows])[[0, -1]]] for rows in found for ends in (data.lower, data.upper)]
    )


def _lone_rows(problem: Problem) -> np.ndarray:
    """The rows that nearly alone bound some coefficient, as a level's only failure does: high leverage."""
    data, design = problem.data, problem.samples[0].design
    found = [np.empty(0, dtype=int)]
    if design is not None:
        for rows in map(np.flatnonzero, (uncensored(data), data.event, ~left_censored(data))):
            if rows.size:
                weighted = design[rows] / np.abs(design).max(axis=0) * np.sqrt(data.count[rows, None])
                basis, sizes, _ = np.linalg.svd(weighted, full_matrices=False)
                leverage = (basis[:, sizes > 1e-12 * sizes[0]] ** 2).sum(axis=1) / data.count[rows]
                found.append(rows[leverage > 0.4])
    return np.concatenate(found)


def _life_terms(problem: Problem, rows: np.ndarray, values: Values, lifetimes: bool | None) -> np.ndarray:
    observed, marginal = Observed(problem, by_unit=False), problem.condensed(1).likelihood
    sample = problem.samples[0]
    if not isinstance(marginal, MarginalLikelihood):
        return observed.log_likelihood(values, lifetimes=lifetimes, rows=rows)
    # One unit moves a small lot's effect too far for importance sampling, so that effect is integrated out.
    terms = np.empty((*shape_of(values), rows.size))
    small = (np.bincount(sample.lots)[sample.lots[rows]] <= _SMALL_LOT) | (rows.size == 1)
    if small.any():
        terms[..., small] = marginal.left_out(values, sample, list(rows[small, None]))
    if not small.all():
        terms[..., ~small] = observed.log_likelihood(values, rows=rows[~small])
    return terms


def _refit(problem: Problem, row: int) -> float:
    rest, rows = ExactPosterior(_without_one_unit(problem, row)), np.array([row])
    return rest.log_expectation("a left-out unit", lambda v: _life_terms(problem, rows, v, True)[..., 0])


def score(problem: Problem, draws: Values) -> Scores:
    """Score every row, from independent draws of the full posterior."""
    data = problem.data
    unsafe = np.zeros(len(data), dtype=bool)
    for row in np.union1d(_pivotal_rows(problem), _lone_rows(problem)):
        # Importance sampling cannot see parameter values that only the left-out unit forbids.
        unsafe[row] = _without_one_unit(problem, row).axes != problem.axes
    by_row = _mild_scores(problem, draws)
    left = np.flatnonzero(np.isnan(by_row))
    for rows in np.array_split(left, 1 + left.size // _ROWS_AT_ONCE) if left.size else ():
        by_row[rows], pareto_k = importance_scores(_life_terms(problem, rows, draws, None))
        if not all(sample.lifetimes for sample in problem.samples):
            # Leaving out the whole unit while scoring its life alone is a ratio of two such averages.
            others, other_k = importance_scores(_life_terms(problem, rows, draws, False))
            by_row[rows], pareto_k = by_row[rows] - others, np.maximum(pareto_k, other_k)
        unsafe[rows] |= ~(pareto_k <= LARGEST_PARETO_K)
    for row in np.flatnonzero(unsafe).tolist():
        by_row[row] = _refit(problem, row)
    return Scores(by_row, int(unsafe.sum()))


def _mild_scores(problem: Problem, draws: Values) -> np.ndarray:
    """Among many rows, the scores of those whose terms hardly vary, and NaN for the others.

    A few weighted draws give such a row the average that all the draws would. Rows held back verify that.
    """
    size, scores = len(problem.data), np.full(len(problem.data), np.nan)
    if size <= _ROWS_AT_ONCE or problem.lots:
        return scores
    flat = {name: np.ravel(x) for name, x in zip(draws, np.broadcast_arrays(*draws.values()), strict=True)}
    count = min(max(96, 2 * len(problem.axes) * (len(problem.axes) + 3)), size)
    sampled = np.unique(np.linspace(0, size - 1, count).astype(int))
    terms = _life_terms(problem, sampled, flat, None).T
    mild = terms[np.ptp(terms, axis=1) < _MILD]
    ratios = np.exp(mild.mean(axis=1, keepdims=True) - mild)
    if len(ratios) < count / 2:
        return scores
    fitted, draw_count = ratios[np.arange(len(ratios)) % 4 > 0], terms.shape[1]
    chosen, weights = recombined(lambda some: fitted[:, some] - 1, np.full(draw_count, 1 / draw_count))
    if not np.abs(ratios[:, chosen] @ weights - ratios.mean(axis=1)).mean() * size < 0.01:
        return scores
    few = {name: x[chosen] for name, x in flat.items()}
    for rows in np.array_split(np.arange(size), 1 + size // (10 * _ROWS_AT_ONCE)):
        terms = _life_terms(problem, rows, few, None)
        found = terms[0] - np.log(weights @ np.exp(terms[0] - terms))
        if not all(sample.lifetimes for sample in problem.samples):
            others = _life_terms(problem, rows, few, False)
            found -= others[0] - np.log(weights @ np.exp(others[0] - others))
        scores[rows] = np.where(np.ptp(terms, axis=0) < _MILD / 2, found, np.nan)
    return scores


def importance_scores(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's scores and Pareto k. Terms that hardly vary have no tail to fit, and need none."""
    lowest = log_likelihood.min(axis=(0, 1))
    scores = lowest - np.log(np.exp(lowest - log_likelihood).mean(axis=(0, 1)))
    pareto_k, varies = np.zeros(lowest.size), np.ptp(log_likelihood, axis=(0, 1)) > 0.5
    if varies.any():
        scores[varies], pareto_k[varies] = leave_one_out(log_likelihood[..., varies])
    return scores, pareto_k


def ranking(scores: dict[str, Scores], counts: np.ndarray) -> dict[str, list[float]]:
    """Best first: each total and its standard error, the gap to the best and its error, and the refits."""

    def total(by_row: np.ndarray) -> tuple[float, float]:
        whole = float(by_row @ counts)
        return whole, float(np.sqrt((by_row - whole / counts.sum()) ** 2 @ counts))

    ranked = sorted(scores.items(), key=lambda item: -np.nan_to_num(item[1].by_row @ counts, nan=-np.inf))
    return {
        label: [*total(own.by_row), *total(ranked[0][1].by_row - own.by_row), own.refits]
        for label, own in ranked
    }


def indistinct(gaps: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Which gaps in score are too small to tell two models apart."""
    return (gaps < 4) | (gaps < 2 * errors)


def stacking_weights(scores: dict[str, Scores], counts: np.ndarray) -> dict[str, float]:
    """The mixture of the models that best predicts the left-out units (Yao et al., 2018)."""
    from scipy.optimize import minimize

    usable = {label: own.by_row for label, own in scores.items() if not np.isnan(own.by_row).any()}
    logs = np.array(list(usable.values())).reshape(len(usable), counts.size)
    # A unit that every model rules out cannot tell them apart.
    if not (rows := (logs > -np.inf).any(axis=0)).any():
        return {}
    densities, units = np.exp(logs[:, rows] - logs[:, rows].max(axis=0)), counts[rows] / counts[rows].sum()

    # With the weights' sum as a penalty, they add up to 1 at the minimum, and need only be positive.
    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = weights @ densities + 1e-12
        return weights.sum() - units @ np.log(mixed), 1 - densities @ (units / mixed)

    start, options = np.full(len(usable), 1 / len(usable)), {"ftol": 1e-16, "maxiter": 1000}
    found = minimize(loss, start, jac=True, method="SLSQP", bounds=[(0, 1)] * start.size, options=options).x
    found[found < _LEAST_WEIGHT] = 0.0
    return dict(zip(usable, (found / found.sum()).tolist(), strict=True))
