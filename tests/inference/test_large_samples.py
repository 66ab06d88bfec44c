"""Large samples of intervals and covariates, whose condensed answers must be those of every row."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifezoo as lz
from lifezoo.inference.checking import loo
from lifezoo.inference.questions.forecast import Count
from lifezoo.models.core import recombine
from lifezoo.workflow.results.answers import state_of

pytestmark = pytest.mark.slow

LEVELS = [0.5, 0.025, 0.975]
POINTS = ["median", "lower", "upper"]


def terms_used(fit):
    return sum(block.time.size for block in state_of(fit).exact.density.likelihood.terms[0])


def lognormal_lives(n, rare=0):
    rng = np.random.default_rng(n)
    x = pd.DataFrame({"a": rng.normal(size=n), "b": rng.exponential(size=n)})
    if rare:
        x["rare"] = np.arange(n) < rare
    return lz.LifeData(np.exp(3 + 0.5 * x["a"] - 0.2 * x["b"] + 0.7 * rng.normal(size=n)), covariates=x)


def assert_closed_form(data, fit):
    x, y = np.column_stack([np.ones(len(data)), data.covariates.astype(float)]), np.log(data.time)
    centres, (squares,), *_ = np.linalg.lstsq(x, y)
    freedom = len(y) - x.shape[1]
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / freedom)
    right = np.vstack(
        [
            centres[:, None] + errors[:, None] * stats.t.ppf(LEVELS, freedom),
            np.sqrt(squares / stats.chi2.isf(LEVELS, freedom)),
        ]
    )
    assert (0.01 * (right[:, 2] - right[:, 1]) > np.abs(fit.summary()[POINTS] - right).T).all(axis=None)


@pytest.mark.parametrize("rare", [0, 2])
def test_a_large_regression_has_its_closed_form(rare):
    data = lognormal_lives(20_000, rare)
    fit = lz.fit(data, "lognormal", formula=" + ".join(data.covariates), method="exact")
    assert terms_used(fit) < 1000
    assert_closed_form(data, fit)


def test_a_wrong_stand_in_is_noticed_and_not_used(monkeypatch):
    monkeypatch.setattr(recombine, "recombined", lambda _, w: (np.arange(0, w.size, 10), 10 * w[::10]))
    data = lognormal_lives(700)
    fit = lz.fit(data, "lognormal", formula="a + b", method="exact")
    assert terms_used(fit) == 700
    assert_closed_form(data, fit)


def intervals(n):
    rng = np.random.default_rng(3)
    lives = 100 * rng.weibull(2, n)
    return lives * rng.uniform(0.5, 1, n), lives * rng.uniform(1, 1.5, n)


def test_many_intervals_match_a_dense_grid():
    lower, upper = intervals(2000)
    shape, scale = np.meshgrid(np.linspace(1.8, 2.5, 50), np.linspace(88, 106, 50), indexing="ij")
    law = stats.weibull_min(shape[..., None], scale=scale[..., None])
    weights = special.softmax(np.log(law.sf(lower) - law.sf(upper)).sum(axis=-1) - np.log(shape * scale))
    fit = lz.fit(lz.LifeData.from_intervals(lower, upper), "weibull", method="exact")
    assert terms_used(fit) < 100
    for name, x in {"shape": shape, "reliability(100)": law.sf(100)[..., 0]}.items():
        mean = (weights * x).sum()
        right = [mean, np.sqrt((weights * (x - mean) ** 2).sum())]
        assert [fit.marginal(name).mean(), fit.marginal(name).sd()] == pytest.approx(right, rel=1e-4)


def test_two_modes_of_many_intervals_are_weighed_by_every_row():
    lower, upper = intervals(700)
    rate = np.geomspace(1e-6, 0.1, 20_001)
    likelihood = np.array([(-r * lower + np.log(-np.expm1(-r * (upper - lower)))).sum() for r in rate])
    # The prior on the median life is as wide as makes the two modes about equally high.
    life, data = np.log(2) / rate, lz.LifeData.from_intervals(lower, upper)

    def weights(sd):
        return special.softmax(likelihood + stats.norm.logpdf(life, 4000, sd) + np.log(life))

    sd = min(np.linspace(55, 65, 1001), key=lambda sd: abs(weights(sd)[life < 1000].sum() - 0.5))
    share = weights(sd)[life < 1000].sum()
    fit = lz.fit(data, "exponential", f"B50=Normal(4000, {sd})", method="exact")
    assert 0.1 < share < 0.9
    assert fit.marginal("life(0.5)").cdf(1000) == pytest.approx(share, rel=1e-3)


def test_a_large_fleet_with_covariates_has_the_forecast_of_a_direct_sum():
    rng = np.random.default_rng(5)
    x = rng.normal(size=3000)
    lives, ages = np.exp(6 + 0.5 * x) * rng.weibull(2, x.size), rng.uniform(0, 150, x.size)
    fit = lz.fit(
        lz.LifeData(np.minimum(lives, ages), lives < ages, covariates={"x": x}),
        "weibull",
        formula="x",
        method="exact",
        seed=1,
    )
    draws = {name: np.ravel(fit.idata.posterior[name])[:, None] for name in ("intercept", "x", "shape")}
    scale, age = np.exp(draws["intercept"] + draws["x"] * x[lives >= ages]), ages[lives >= ages]
    chance = -np.expm1((age / scale) ** draws["shape"] - ((age + 40) / scale) ** draws["shape"])
    counts, found = (rng.random(chance.shape) < chance).sum(axis=1), fit.forecast(40).iloc[0]
    assert found["mean"] == pytest.approx(counts.mean(), abs=4 * counts.std() / counts.size**0.5)
    assert found["sd"] == pytest.approx(counts.std(), rel=0.05)
    # A 2.5% point of 4,000 draws has an error of 0.042 sd. Allow five, and the rounding to a whole count.
    assert found[POINTS].tolist() == pytest.approx(np.quantile(counts, LEVELS), abs=0.21 * counts.std() + 1)


def test_many_rows_get_the_exponentials_own_leave_one_out_score():
    times = np.random.default_rng(7).exponential(50, 3000)
    rest = times.sum() - times
    right = stats.lomax(times.size - 1, scale=rest).logpdf(times)
    fit = lz.fit(times, "exponential", method="exact", seed=0)
    quick = loo._mild_scores(state_of(fit).problem, state_of(fit).values)
    assert np.isnan(quick).mean() < 0.05
    assert np.nanmax(np.abs(quick - right)) < 0.005
    # A draw z sd from the centre lowers the total by z² / 4,000, so its error is sqrt(2 / 4,000) = 0.022.
    assert lz.compare_models(times, ["exponential"])["elpd_loo"].iloc[0] == pytest.approx(
        right.sum(), abs=5 * 0.022
    )


def test_the_series_for_a_count_stays_within_its_stated_error():
    rng, shares = np.random.default_rng(0), []
    for kinds in rng.integers(1, 5, 200):
        units, hazards = np.ceil(np.exp(rng.uniform(0, 6, kinds))), np.exp(rng.uniform(-6, 2, kinds))
        each = (
            stats.binom.pmf(np.arange(n + 1), n, -np.expm1(-h)) for n, h in zip(units, hazards, strict=True)
        )
        right, count = reduce(np.convolve, each).cumsum(), Count(np.ones(1), units, hazards[None])
        shares.append(
            np.abs(count.series_by_node(np.arange(right.size))[:, 0] - right).max() / count.series_error
        )
        p = np.array([0.005, 0.025, 0.5, 0.975])
        assert (count.quantiles(p) == np.searchsorted(right, p)).all()
    assert 0.05 < max(shares) < 0.5
