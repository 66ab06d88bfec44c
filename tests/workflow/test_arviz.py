"""ArviZ must work on fit.idata as it stands, and give the right values."""

import arviz as az
import numpy as np
import pytest
from margins import FALSE_ALARM, follows
from matplotlib import pyplot as plt
from scipy import stats

import lifezoo as lz
from lifezoo.workflow.results.idata import MOST_POINTWISE

CURRENT = not az.__version__.startswith("0.")
only_current = pytest.mark.skipif(not CURRENT, reason="ArviZ 0.23 lacks this function")
MICE, LEUKEMIA = lz.dataset("mice"), lz.dataset("leukemia")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def sampled():
    return lz.fit(lz.dataset("bearings"), "poisson_exponential", seed=1, progress=False)


def exact(data, model, prior=None, **options):
    return lz.fit(data, model, prior, method="exact", seed=1, **options)


def has_group(idata, name):
    return name in (idata.children if CURRENT else idata.groups())


def drawn_axes():
    return [ax for ax in plt.gcf().axes if ax.has_data()]


def test_groups(sampled):
    for name in ("posterior", "sample_stats", "observed_data", "log_likelihood", "log_prior"):
        assert has_group(sampled.idata, name)
    assert dict(sampled.idata.posterior["theta"].sizes) == {"chain": 4, "draw": 1000}
    np.testing.assert_array_equal(sampled.idata.observed_data["time"], sampled.data.time)


def test_summary_agrees_with_the_fits(sampled):
    theirs, ours = az.summary(sampled.idata, round_to="none"), sampled.summary()
    for column in ("mean", "r_hat", "ess_bulk"):
        np.testing.assert_allclose(theirs.loc[ours.index, column], ours[column], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "panels"), [("plot_trace", 2), ("plot_rank", 2), ("plot_pair", 1), ("plot_energy", 1)]
)
def test_diagnostic_plots(sampled, name, panels):
    getattr(az, name)(sampled.idata)
    assert len(drawn_axes()) >= panels


def test_log_likelihood_has_an_entry_for_each_unit():
    data = lz.LifeData.from_intervals([2, 3, 0, 1], [2, np.inf, 4, 5], entry=[1, 0, 0, 0], count=[1, 3, 1, 2])
    idata = exact(data, "exponential").idata
    law = stats.expon(scale=1 / idata.posterior["rate"].values)
    rows = law.logpdf(2) - law.logsf(1), law.logsf(3), law.logcdf(4), np.log(law.sf(1) - law.sf(5))
    np.testing.assert_allclose(idata.log_likelihood["time"], np.stack(rows, -1).repeat(data.count, -1))


def test_loo_matches_exact_leave_one_out():
    result = az.loo(exact(LEUKEMIA, "exponential", draws=2000).idata, pointwise=True)
    others = stats.lomax(LEUKEMIA.n_failed - LEUKEMIA.event, scale=LEUKEMIA.time.sum() - LEUKEMIA.time)
    expected = np.where(LEUKEMIA.event, others.logpdf(LEUKEMIA.time), others.logsf(LEUKEMIA.time))
    # The largest Monte Carlo error of an entry is about 0.004.
    np.testing.assert_allclose(result.elpd_i if CURRENT else result.loo_i, expected, atol=0.025)


def test_random_censoring_is_scored_on_its_lives_alone():
    # Under these priors both models give the lives the same posterior.
    paired = exact(LEUKEMIA, "random_censoring", "inverse_gamma(a1=2, b1=30, a2=2, b2=30)", draws=2000).idata
    alone = exact(LEUKEMIA, "exponential", "gamma(a=2, b=30)").idata
    time, event, result = LEUKEMIA.time, LEUKEMIA.event, az.loo(paired, pointwise=True)
    others = stats.lomax(2 + event.sum() - event, scale=30 + time.sum() - time)
    expected = np.where(event, others.logpdf(time), others.logsf(time))
    np.testing.assert_allclose(result.elpd_i if CURRENT else result.loo_i, expected, atol=0.025)
    assert az.compare({"paired": paired, "alone": alone})["elpd_diff"].abs().max() < 0.2
    losses = stats.expon(scale=paired.posterior["mean_censoring"].values[..., None])
    rest = np.where(event, losses.logsf(time), losses.logpdf(time)).sum(-1)
    np.testing.assert_allclose(paired["log_likelihood_censoring"]["censoring"], rest)


def test_loo_of_a_sampled_fit(sampled):
    # Over seeds the longest life's k is 0.47 ± 0.09. At 1 its weights would have no mean.
    *others, largest = np.sort(az.loo(sampled.idata, pointwise=True).pareto_k)
    assert largest < 1 and np.median(others) < 0.5


def test_past_the_size_limit_the_log_likelihood_is_left_out_with_a_note():
    units = MOST_POINTWISE // 4000 + 1
    fit = exact(lz.LifeData([1, 2], event=[1, 0], count=[5, units - 5]), "exponential")
    assert not has_group(fit.idata, "log_likelihood")
    assert any("leaves out the pointwise log_likelihood" in note for note in fit.notes)
    with pytest.raises(ValueError, match="past the limit"):
        fit.sample_posterior_predictive()


def total_log_prior(idata):
    return sum(part.values for part in idata.log_prior.data_vars.values())


def test_log_prior_is_the_density_in_the_parameter():
    idata = exact(MICE, "exponential", "gamma(a=11, b=4)").idata
    assert (
        np.ptp(total_log_prior(idata) - stats.gamma(11, scale=1 / 4).logpdf(idata.posterior["rate"])) < 1e-9
    )


def test_log_prior_includes_the_potentials():
    beta, gamma, theta = 2.0, 3.0, 0.02
    prior = lz.prior("soft", beta=beta, gamma=gamma, theta=theta)
    idata = exact(LEUKEMIA, "ordered_rates", prior, order=["treated", "placebo"]).idata
    second = idata.posterior["rate_2"].values
    gap = idata.posterior["rate_1"].values - second
    expected = -beta * second + np.where(gap > 0, -gamma * gap / (1 - gamma * theta), gap / theta)
    assert gap.min() < 0 < gap.max()
    assert np.ptp(total_log_prior(idata) - expected) < 1e-9


@only_current
def test_power_scaling_tells_a_weak_prior_from_a_conflicting_one(sampled):
    def sensitivity(fit):
        return az.psense_summary(fit.idata)["prior"].astype(float)

    assert sensitivity(exact(MICE, "exponential", "gamma(a=1, b=0.1)"))["rate"] < 0.01
    assert sensitivity(exact(MICE, "exponential", "gamma(a=50, b=25)"))["rate"] > 0.2
    assert (sensitivity(sampled) > 0).all()  # the reference prior is all Potential


def test_posterior_predictive_is_the_lomax():
    lives = exact(MICE, "exponential", draws=1600).sample_posterior_predictive().posterior_predictive["time"]
    assert lives.shape == (4, 1600, 22)
    assert follows(lives.values[..., 0].ravel(), stats.lomax(22, scale=MICE.time.sum()).cdf)


def test_posterior_predictive_check(sampled):
    idata = sampled.sample_posterior_predictive()
    az.plot_ppc_dist(idata, num_samples=5) if CURRENT else az.plot_ppc(idata, num_pp_samples=5)
    assert drawn_axes()


@only_current
def test_predictive_check_of_censored_data():
    idata = exact(LEUKEMIA, "weibull", draws=50).sample_posterior_predictive()
    np.testing.assert_array_equal(idata.constant_data["time"], LEUKEMIA.event)
    az.plot_ppc_censored(idata, num_samples=5, extrapolation_factor=None)
    assert drawn_axes()


def test_prior_predictive_check():
    idata = exact(MICE, "exponential", "gamma(a=11, b=4)").sample_prior_predictive(3200)
    assert follows(idata.prior["rate"].values.ravel(), stats.gamma(11, scale=1 / 4).cdf)
    assert follows(idata.prior_predictive["time"].values[0, :, 0], stats.lomax(11, scale=4).cdf)
    if CURRENT:
        az.plot_ppc_dist(idata, group="prior_predictive", num_samples=5)
    else:
        az.plot_ppc(idata, group="prior", num_pp_samples=5)
    assert drawn_axes()


def test_prior_draws_respect_the_order():
    def wrong_order(prior):
        drawn = exact(LEUKEMIA, "ordered_rates", prior).sample_prior_predictive(36_000).prior
        assert (drawn["rate_1"] > 0).all()
        return int((drawn["rate_1"] < drawn["rate_2"]).sum())

    assert wrong_order("hard") == 0
    # The wrong order has mass gamma * theta, of which a share 1 / (1 + beta * theta) keeps rate_1 positive.
    kept = 0.3 / (1 + 2 * 0.1)
    assert (
        stats.binomtest(wrong_order("soft(beta=2, gamma=3, theta=0.1)"), 36_000, kept / (0.7 + kept)).pvalue
        > FALSE_ALARM
    )


def test_an_improper_prior_explains_why_it_has_no_draws(sampled):
    with pytest.raises(ValueError, match="improper.*nothing can be drawn.*proper prior"):
        sampled.sample_prior_predictive()
