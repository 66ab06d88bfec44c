"""Where ArviZ would misread a fit, it must get the right values or nothing."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import lifezoo as lz

CURRENT = not az.__version__.startswith("0.")
only_current = pytest.mark.skipif(not CURRENT, reason="ArviZ 0.23 lacks this function")
LEUKEMIA, SHOCKS = lz.dataset("leukemia"), lz.dataset("shock_absorbers")


def exact(data, model="exponential", prior=None, **options):
    return lz.fit(data, model, prior, method="exact", seed=1, **options)


def loo_pit(idata):
    return az.loo_pit(idata)["time"].values if CURRENT else az.loo_pit(idata, y="time")


@pytest.mark.parametrize(
    ("data", "formula", "reason"),
    [
        (lz.LifeData.from_intervals([1, 2, 3], [1, 5, 3]), None, "interval-censored"),
        (lz.LifeData.from_intervals([1, 0, 3], [1, 5, 3]), None, "left-"),
        (lz.LifeData([2, 5, 3], entry=[0, 4, 1]), None, "late entry"),
        (lz.LifeData([1, 2, 5, 9], event=[1, 0, 1, 1], covariates={"x": [0, 0, 1, 1]}), "x", "unlike|0.23"),
    ],
)
def test_data_that_arviz_would_misread_are_withheld(data, formula, reason):
    with pytest.warns(UserWarning, match=f"no observed_data.*({reason})") as caught:
        idata = exact(data, formula=formula, draws=50).sample_posterior_predictive()
    assert caught[-1].filename == __file__
    assert not hasattr(idata, "observed_data")
    np.testing.assert_array_equal(idata.constant_data["upper"], data.upper)
    if CURRENT:
        with pytest.raises(KeyError, match="observed_data"):
            az.plot_ppc_censored(idata)


def test_intervals_are_never_recorded_as_failures_at_a_bound():
    assert not hasattr(exact(lz.LifeData.from_intervals([1, 2], [4, 5])).idata, "observed_data")


@pytest.mark.filterwarnings("ignore:idata has no observed_data")
def test_loo_pit_refuses_survivors_and_loo_is_unchanged():
    fit = exact(LEUKEMIA)
    before, idata = az.loo(fit.idata, pointwise=True), fit.sample_posterior_predictive()
    with pytest.raises((KeyError, AttributeError, ValueError), match="time|observed_data"):
        loo_pit(idata)
    assert str(az.loo(idata, pointwise=True)) == str(before)


def test_loo_pit_of_exact_failures_is_the_lomax():
    time = lz.dataset("mice").time
    expected = stats.lomax(time.size - 1, scale=time.sum() - time).cdf(time)
    # An entry's Monte Carlo error is at most 0.01.
    np.testing.assert_allclose(loo_pit(exact(time).sample_posterior_predictive()), expected, atol=0.05)


@only_current
def test_the_observed_curve_of_survivors_is_kaplan_meier():
    from arviz_stats.survival import kaplan_meier

    ages, curve = kaplan_meier(exact(SHOCKS, draws=50).sample_posterior_predictive(), "time")["time"].values
    censored = stats.CensoredData.right_censored(SHOCKS.time, ~SHOCKS.event)
    np.testing.assert_allclose(curve, stats.ecdf(censored).sf.evaluate(ages))


def test_the_log_likelihood_of_random_censoring_has_both_terms():
    idata, exposure = exact(LEUKEMIA, "random_censoring").idata, LEUKEMIA.time.sum()
    counts = {"mean_life": LEUKEMIA.event.sum(), "mean_censoring": (~LEUKEMIA.event).sum()}
    whole = sum(-n * np.log(idata.posterior[k]) - exposure / idata.posterior[k] for k, n in counts.items())
    assert np.ptp((idata.log_likelihood["time"].sum("unit") - whole).values) < 1e-9
    if CURRENT:
        assert (az.psense_summary(idata)["likelihood"].astype(float) > 0.03).all()


@only_current
@pytest.mark.parametrize("prior", ["gamma(a=1, b=1e-300)", "uniform"])
def test_power_scaling_a_flat_prior_changes_nothing(prior):
    import preliz as pz

    fit = exact(LEUKEMIA, prior={"rate": pz.Uniform(0.001, 1)} if prior == "uniform" else prior)
    assert az.psense_summary(fit.idata).loc["rate", "prior"] == 0


def test_rcparams_change_no_answer():
    def answers():
        fit = exact(SHOCKS, "weibull")
        return repr(lz.compare_models(SHOCKS, ["exponential", "weibull"])), repr(fit.check(fit.idata))

    settings = {"stats.ic_scale": "deviance", "stats.ic_pointwise": False, "data.index_origin": 1}
    settings |= {"stats.ci_prob": 0.5}
    settings |= {"data.sample_dims": ["sample"]} if CURRENT else {"data.log_likelihood": False}
    usual = answers()
    with az.rc_context(settings):
        assert answers() == usual
        assert az.rcParams["stats.ic_scale"] == "deviance"
