"""fit.adequacy(), and the plots that go with it."""

import numpy as np
import pymc as pm
import pytest
from oracles.misfits import CENSORING, misfit
from scipy import stats

import lifezoo as lz
from lifezoo.inference.checking.replicates import Replicates
from lifezoo.models.data.sample import Sample
from lifezoo.models.zoo import MODELS

# Evenly spread quantiles fit their own law as well as data can, and leave nothing to chance.
HAZARDS = -np.log1p(-(np.arange(60) + 0.5) / 60)
WEIBULL, TWO_KINDS = HAZARDS**0.5, np.append(0.02 * HAZARDS[::3] ** 0.5, HAZARDS ** (1 / 6))


def exact(data, model="weibull", prior=None, **options):
    return lz.fit(data, model, prior, method="exact", seed=1, **options)


def test_a_mixture_is_rejected_under_heavy_censoring_with_counts_in_the_users_terms():
    failed = TWO_KINDS[TWO_KINDS < 0.95]
    data = lz.LifeData([*failed, 0.95], event=[*[1] * failed.size, 0], count=[*[1] * failed.size, 400])
    found = exact(data).adequacy()
    assert found.ok is False
    assert "shape of the weibull law" in found.message
    assert "mixture" in found.message
    assert exact(WEIBULL).adequacy().ok is True


def test_a_fixed_shape_is_tested_and_a_prior_that_only_shifts_the_scale_is_not():
    assert "fixes shape" in exact(WEIBULL, prior={"shape": 1}).adequacy().message
    assert exact(WEIBULL, prior={"scale": lz.between(1.1, 1.3)}).adequacy().ok is True


def test_few_failures_or_few_ages_tell_nothing():
    found = exact(lz.LifeData([3, 5, 8, 9], event=[1, 1, 1, 0], count=[1, 1, 1, 500])).adequacy()
    assert found.ok is None
    assert "3 failures" in found.message
    twice = lz.LifeData.from_intervals([0, 1, 2], [1, 2, np.inf], count=[20, 30, 50])
    assert exact(twice, prior="weak").adequacy().ok is None


@pytest.mark.parametrize(
    ("lives", "test", "advice"),
    [
        (lambda x: np.exp(x**2 - x) * WEIBULL, "curvature in x", "square(x)"),
        (lambda x: np.exp(-x) * WEIBULL ** np.exp(-0.7 * x), "spread along x", "shape ~ x"),
    ],
)
def test_each_fault_along_a_term_is_named_and_its_cure_works(lives, test, advice):
    x = np.array([-1.0, 0, 1])
    data = lz.LifeData(lives(x[:, None]).ravel(), covariates={"x": np.repeat(x, 60)})
    found = exact(data, formula="x").adequacy()
    assert (found.ok, found.table.loc[test, "ok"]) == (False, False)
    assert advice in found.message
    assert (
        exact(data, formula="x + square(x)" if "square" in advice else "x; shape ~ x").adequacy().ok is True
    )


def test_a_process_whose_rate_jumps_is_rejected():
    steady = np.arange(1, 41) * 10.0
    assert exact(steady, "power_law_process").adequacy().ok is True
    assert exact(np.append(steady, 400 + np.arange(1, 61)), "power_law_process").adequacy().ok is False


def test_each_mode_is_tested_by_itself():
    lives = np.concatenate([WEIBULL, 0.05 * HAZARDS[::2] ** 0.1, 1.5 * HAZARDS[::2] ** 0.1])
    data = lz.LifeData(lives, mode=["worn"] * 60 + ["cracked"] * 60)
    found = lz.fit_modes(data, "weibull", method="exact").adequacy()
    assert not found.table.loc["cracked: shape of the law", "ok"]
    assert "lz.fit_modes" in exact(data).adequacy().message


def test_a_million_units_in_two_rows_and_many_failures():
    lives = (-np.log1p(-(np.arange(5000) + 0.5) / 1_000_000)) ** 0.5
    data = lz.LifeData([*lives, lives[-1]], event=[*[1] * 5000, 0], count=[*[1] * 5000, 995_000])
    assert exact(data).adequacy().ok is True
    assert exact(data, "exponential").adequacy().ok is False


def test_copies_are_watched_as_the_data_were():
    rng = np.random.default_rng(0)
    lives, ends = rng.exponential(size=4000), rng.uniform(0, 2, 4000)
    sample, model = Sample(lz.LifeData(np.minimum(lives, ends), event=lives < ends)), MODELS["exponential"]
    with np.errstate(all="ignore"):
        copies = Replicates.draw(model.observation, model.law, {"log_rate": np.log(3.0)}, sample, 20, rng)
    # Under a tripled rate, the share seen to fail is the mean of 1 - exp(-3 c) over the true ends c.
    # The ends are known only through a sample of 4,000, whose error is about 0.005.
    assert copies.sample.failed / 80_000 == pytest.approx(1 - -np.expm1(-6) / 6, abs=0.022)


def test_the_predictive_band_is_that_of_a_beta_binomial():
    data = lz.LifeData([*HAZARDS[:30], HAZARDS[30]], event=[*[1] * 30, 0], count=[*[1] * 30, 30])
    ax = exact(data, "exponential", "jeffreys").plot("predictive")
    band = ax.collections[0].get_paths()[0].vertices
    rates = stats.gamma(30, scale=1 / (data.time @ data.count)).ppf((np.arange(500) + 0.5) / 500)
    cdf = stats.binom(60, -np.expm1(-rates[:, None] * HAZARDS[30])).cdf(np.arange(61)).mean(axis=0)
    # From 400 copies, a 2.5% point's error is about 0.7 of a failure.
    ends = band[band[:, 0] == band[:, 0].max(), 1]
    assert [ends.min(), ends.max()] == pytest.approx(np.searchsorted(cdf, [0.025, 0.975]), abs=3.5)


def test_censoring_alone_tilts_the_residuals_but_not_their_medians():
    x = np.repeat([0.0, 1, 2], 60)
    lives = np.exp(-0.7 * x) * np.tile(WEIBULL, 3)
    fit = exact(lz.LifeData(np.minimum(lives, 0.5), event=lives < 0.5, covariates={"x": x}), formula="x")
    lines = {line.get_label(): line.get_ydata() for line in fit.plot("residuals")[1].lines}
    assert np.ptp(lines["still running"]) > 2
    assert lines["median, allowing for censoring"] == pytest.approx([np.log(np.log(2))] * 3, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("censoring", CENSORING)
def test_right_models_have_uniform_p_values(censoring):
    rng = np.random.default_rng(1)
    p = np.concatenate([misfit("right line", censoring, rng).adequacy().table["p"] for _ in range(8)])
    # Of 24 right tests, five or more fall below 0.02 once in 10,000 runs, were they independent.
    assert (p < 0.02).sum() < 5
    assert 0.25 < p.mean() < 0.8


@pytest.mark.slow
def test_lots_a_defined_law_and_a_users_model():
    lot, scales = np.repeat(np.arange(6), 80), np.exp([-1, -0.5, 0, 0.2, 0.5, 1])
    for lives, right in ((np.append(WEIBULL, WEIBULL[1::3]), True), (TWO_KINDS, False)):
        data = lz.LifeData(np.outer(scales, lives).ravel(), covariates={"lot": lot})
        assert exact(data, formula="(1|lot)").adequacy().ok is right
        assert exact(lives, lz.define(survival="exp(-(t/s)**a)")).adequacy().ok is right
        with pm.Model() as model:
            scale = pm.LogNormal("scale") * pm.Data("size", scales[lot])
            lz.Lifetimes("life", "weibull", data, shape=pm.LogNormal("shape"), scale=scale)
        assert lz.from_pymc(model, method="exact").adequacy().ok is right


def test_the_advice_leads_with_the_likeliest_cause(tmp_path):
    far = "shape=between(1.5, 3), scale=between(14, 16)"
    assert "Your prior on" in exact(WEIBULL, prior=far).adequacy().message
    days = np.ceil(-3 * np.log1p(-(np.arange(600) + 0.5) / 600))
    assert "give them as intervals" in exact(days, "exponential").adequacy().message
    ovens = lz.LifeData(TWO_KINDS, covariates={"oven": np.arange(80) < 20})
    assert "may depend on oven" in exact(ovens).adequacy().message
    assert "fails its adequacy()" in lz.compare_models(TWO_KINDS, ["weibull", "lognormal"]).conclusion
    exact(lz.dataset("heat_exchangers")).report(tmp_path / "page.html", life=[0.5])
    assert "no unit was seen beyond age 3" in (tmp_path / "page.html").read_text()
