"""lz.build gives a model that PyMC's own tools take as it stands."""

import numpy as np
import pymc as pm
import pytest
from margins import follows
from oracles import MIXED, errors_off, interpreted
from scipy import stats

import lifezoo as lz

BEARINGS = lz.dataset("bearings")
SAMPLE = {"chains": 4, "cores": 1, "random_seed": 1, "progressbar": False, "nuts_sampler": "nutpie"}


def assert_matches(posterior, exact, name):
    for p in (0.025, 0.5, 0.975):
        assert errors_off(posterior[name], exact.marginal(name).quantile(p), p) < 4


@pytest.mark.slow
def test_sampling_log_likelihood_predictions_and_an_added_variable():
    with lz.build(MIXED, "weibull", "weak") as model:
        assert [rv.name for rv in model.free_RVs] == ["shape", "scale"]
        pm.Deterministic("median_life", model["scale"] * np.log(2) ** (1 / model["shape"]))
        idata = pm.sample(**SAMPLE)
        pm.compute_log_likelihood(idata, progressbar=False)
        lives = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False).posterior_predictive
    exact, posterior = lz.fit(MIXED, "weibull", "weak", method="exact"), idata.posterior
    assert_matches(posterior, exact, "shape")
    assert errors_off(posterior["median_life"], exact.life(0.5)["median"].iloc[0], 0.5) < 4
    first = stats.weibull_min(posterior["shape"], scale=posterior["scale"]).logpdf(MIXED.lower[0])
    assert idata.log_likelihood["time"].shape == lives["time"].shape == (4, 1000, MIXED.n_units)
    assert idata.log_likelihood["time"][..., 0].to_numpy() == pytest.approx(first)
    assert errors_off(lives["time"][..., 0], exact.predict()["median"].iloc[0], 0.5) < 4
    assert (lives["time"] > np.repeat(MIXED.entry, MIXED.count)).all()


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["mdip", "gamma"])
def test_plain_pm_sample_gets_the_poisson_exponential_right_even_on_the_shelf(prior):
    with lz.build(BEARINGS, "poisson_exponential", prior) as model:
        posterior = pm.sample(**SAMPLE).posterior
    assert "prior" in [potential.name for potential in model.potentials]
    exact = lz.fit(BEARINGS, "poisson_exponential", prior, method="exact")
    for name in ("theta", "lam"):
        assert_matches(posterior, exact, name)


def test_a_proper_prior_is_a_distribution_that_pymc_can_draw_from():
    (rate,) = lz.build(BEARINGS, "exponential", "gamma(11, 4)").free_RVs
    draws = pm.draw(rate, 3200, random_seed=1, mode="FAST_COMPILE")
    assert follows(draws, stats.gamma(11, scale=1 / 4).cdf)


def test_the_observed_variable_of_random_censoring_scores_the_lives_alone():
    data = lz.dataset("leukemia")
    model = lz.build(data, "random_censoring")
    evaluate = interpreted(model, [model.logp(model["time"], sum=False)[0], model["mean_life"]])
    by_unit, mean_life = evaluate(model.initial_point())
    law = stats.expon(scale=mean_life)
    assert by_unit == pytest.approx(np.where(data.event, law.logpdf(data.time), law.logsf(data.time)))
