"""Each lot's integral against SciPy's distributions on a dense grid, and the verdict against the density."""

import numpy as np
import pytest
from scipy import special, stats

import lifezoo as lz
from lifezoo.models.core.effects import SCORE
from lifezoo.workflow.support.inputs import as_problem

LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
INF = np.inf
# Lot, lower, upper, entry, count and x. Lot 1 has no failure, lot 2 has no survivor, lot 3 entered late.
PLAIN = [(0, 1.0, 1.0, 0, 2, 0.5), (0, 2.0, INF, 0, 5, -1), (1, 1.5, INF, 0, 30, 0), (2, 0.1, 0.1, 0, 1, 1)]
PLAIN += [(3, 2.5, 2.5, 1.0, 1, 0), (3, 3.0, INF, 0.5, 2, 1), (0, 0.4, 0.4, 0, 1, 0), (0, 0.7, 0.7, 0, 1, 1)]
INSPECTED = [row for row in PLAIN if row[0] != 2] + [(2, 0, 0.5, 0, 3, 1), (0, 0.5, 1.5, 0.2, 2, 0)]


def posed(rows, model="weibull", prior="weak", formula="x + (1|lot)"):
    lot, lower, upper, entry, count, x = np.array(rows, dtype=float).T
    data = lz.LifeData.from_intervals(lower, upper, entry=entry, count=count, covariates={"x": x, "lot": lot})
    return as_problem(data, model, prior, None, formula)


def values(problem, sigma, sd, intercept=0.3, score=0.0):
    spread = {"sigma": np.log(sigma), "shape": -np.log(sigma)}
    return {"intercept": intercept, "x": 0.2, "sd(lot)": np.log(sd), SCORE: score} | spread


def on_a_grid(rows, law, sigma, sd, lot):
    """Effects, and the log of the mass of the data and each one."""
    u = np.linspace(-9 * sd - 4 * min(sd / sigma, 1), 9 * sd + 4 * min(sd / sigma, 1), 20_001)
    total = stats.norm.logpdf(u, 0, sd) + np.log(u[1] - u[0])
    for _, lower, upper, entry, count, x in (row for row in rows if row[0] == lot):
        low, high, start = ((np.log(t) - 0.3 - 0.2 * x - u) / sigma for t in (lower, upper, entry))
        if lower == upper:
            own = law.logpdf(low) - np.log(sigma * lower)
        else:
            own = law.logsf(low) + np.log(-np.expm1(law.logsf(high) - law.logsf(low)))
        total = total + count * np.fmax(own - law.logsf(start), -INF)
    return u, total


@pytest.mark.parametrize("rows", [PLAIN, INSPECTED], ids=["plain", "inspected"])
@pytest.mark.parametrize("model", LAWS)
@np.errstate(all="ignore")
def test_integrals_and_quantiles_are_those_of_a_dense_grid(model, rows):
    problem = posed(rows, model)
    for sigma, sd in [(0.5, 1e-3), (0.5, 0.4), (1.5, 3.0), (0.2, 0.65), (0.25, 3.5)]:
        grids, at = (
            [on_a_grid(rows, LAWS[model], sigma, sd, lot) for lot in range(4)],
            values(problem, sigma, sd),
        )
        right = sum(special.logsumexp(logs) for _, logs in grids)
        assert problem.density.likelihood(at) == pytest.approx(right, abs=1e-6)
        assert problem.condensed(1).likelihood(at) == pytest.approx(right, abs=1e-3)
        scores = np.array([-2.5, 0.0, 2.5])
        for lot, (u, logs) in enumerate(grids):
            mass = special.softmax(logs)
            points = np.interp(special.ndtr(scores), np.cumsum(mass) - mass / 2, u)
            found = problem.marginal.effect(at | {SCORE: scores}, lot)
            assert found == pytest.approx(points, abs=0.002 * np.ptp(points))


@np.errstate(all="ignore")
def test_large_lots_are_condensed_within_each_lot_and_never_across_them():
    rng, lot = np.random.default_rng(0), np.repeat([0, 1, 2], 1500)
    lives, ends = np.exp(lot + 0.5 * rng.standard_normal(lot.size)), rng.exponential(5, lot.size)
    data = lz.LifeData(np.minimum(lives, ends), lives < ends, covariates={"lot": lot})
    problem = as_problem(data, "lognormal", None, None, "(1|lot)")
    small, at = problem.condensed(1), values(problem, 0.5, 1.0)
    assert not problem.condensed_locally and small.likelihood.size < 1000
    assert sum(
        np.bincount(b.columns[-1].astype(int), b.weight) for b in small.likelihood.terms[0]
    ) == pytest.approx(1500)
    assert small.likelihood(at) == pytest.approx(problem.density.likelihood(at), abs=1e-3)


def exact_rows(*lots):
    return [(lot, t, t, 0, 1, 0) for lot, times in enumerate(lots) for t in times]


@pytest.mark.parametrize(
    "rows",
    [
        exact_rows([1], [2], [5], [3]),
        exact_rows([1, 1], [2], [5]),
        [*exact_rows([1], [2], [5]), (0, 0.5, INF, 0, 1, 0), (3, 9, INF, 0, 4, 0)],
        [*exact_rows([1], [2], [5]), (0, 0.5, 1.5, 0, 1, 0)],
    ],
    ids=["one each", "tied", "early survivors", "an interval round the failure"],
)
@np.errstate(all="ignore")
def test_effects_that_take_up_all_the_scatter_are_refused(rows):
    with pytest.raises(lz.ImproperPosteriorError, match="an effect for each lot can fit every row.*weak"):
        posed(rows, prior="reference", formula="(1|lot)")
    problem = posed(rows, formula="(1|lot)")
    heights = [problem.density.likelihood(values(problem, sigma, 1.0)) for sigma in (1e-2, 1e-4)]
    assert heights[1] > heights[0] - 0.05  # so a prior flat in log sigma has infinite mass there


@pytest.mark.parametrize(
    "extra", [(0, 1.2, 1.2, 0, 1, 0), (0, 1.2, INF, 0, 1, 0)], ids=["failure", "survivor"]
)
@np.errstate(all="ignore")
def test_one_unit_that_shows_scatter_within_a_lot_makes_it_proper(extra):
    problem = posed([*exact_rows([1], [2], [5]), extra], prior="reference", formula="(1|lot)")
    assert problem.verdict.basis == "derived"
    assert problem.density.likelihood(values(problem, 1e-3, 1.0)) < -100


@pytest.mark.parametrize("failing", [1, 2, 4])
@np.errstate(all="ignore")
def test_a_heavy_priors_orders_are_those_found_by_integrating_outward(failing):
    rows = [*exact_rows(*[[1, 2]] * failing), (9, 3, INF, 0, 2, 0)]
    problem = posed(rows, "exponential", "sd(lot)=HalfCauchy(1)", "(1|lot)")

    def log_evidence(sd):
        at = values(problem, 1.0, sd, intercept=sd * np.linspace(-8, 8, 801))
        return special.logsumexp(problem.density.likelihood(at)) + np.log(sd)

    fall = (log_evidence(1e3) - log_evidence(1e4)) / np.log(10)
    assert problem.verdict.high["sd(lot)"] == pytest.approx(1 + fall, abs=0.05)
    assert problem.verdict.high["intercept"] == pytest.approx(1 + fall, abs=0.05)


@pytest.mark.parametrize(
    ("formula", "lots", "error", "words"),
    [
        ("(1|lot)", np.zeros(6), lz.DataError, "nothing to pool"),
        ("(1|lot)", np.arange(2001), ValueError, "limit is 2,000"),
        ("(1|lot)", ["a", None, "b", "b"], lz.DataError, "lot is missing"),
        ("lot + (1|lot)", np.arange(6), ValueError, "both a term and the grouping"),
        ("(x|lot)", np.arange(6), ValueError, "random slopes"),
        ("(1|x) + (1|lot)", np.arange(101), ValueError, "limit is 100"),
    ],
)
def test_what_cannot_be_pooled_is_refused(formula, lots, error, words):
    x = np.arange(len(lots)) + 1.0
    with pytest.raises(error, match=words):
        lz.fit(lz.LifeData(x, covariates={"x": x, "lot": lots}), "weibull", formula=formula)
