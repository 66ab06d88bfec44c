"""fit.check(idata) holds anyone's draws against the exact posterior."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lifezoo as lz
from lifezoo.inference.stack import inference_data

BEARINGS = lz.dataset("bearings")
LIVES = np.array([3.0, 5, 8, 13, 21, 34])


def idata_of(diverging=None, **variables):
    def group(arrays):
        return xr.Dataset({k: (("chain", "draw", "more")[: v.ndim], v) for k, v in arrays.items()})

    statistics = {} if diverging is None else {"sample_stats": group({"diverging": diverging})}
    return inference_data({"posterior": group(variables), **statistics})


def even_levels(shape):
    """Two arrays of uniforms that cover the square evenly, in random order.

    Independent draws would fail the check by chance once in 1,000.
    """
    points = stats.qmc.Halton(2, scramble=False).random(np.prod(shape) + 1)[1:]
    return np.random.default_rng(1).permutation(points).T.reshape(2, *shape)


def normal_draws(shape):
    """The textbook posterior of a normal sample's mean and sd under 1/sigma."""
    logs, (first, second) = np.log(LIVES), even_levels(shape)
    sigma = np.sqrt(logs.var() * logs.size / stats.chi2.ppf(first, logs.size - 1))
    return {"mu": stats.norm.ppf(second, logs.mean(), sigma / np.sqrt(logs.size)), "sigma": sigma}


@pytest.fixture(scope="module")
def fit():
    return lz.fit(LIVES, "lognormal", "reference", method="exact", seed=1)


@pytest.mark.parametrize("shape", [(4, 1000), (1, 4001)])
def test_right_draws_pass(fit, shape):
    check = fit.check(idata_of(**normal_draws(shape)))
    assert check.ok and "independent search" in check.message
    assert list(check.table.index.unique(0)) == ["mu", "sigma"]
    assert fit.check().ok is None


def test_jeffreys_draws_pass_a_jeffreys_fit_and_mdip_draws_fail_it():
    import pymc as pm

    from lifezoo.models import poisson_exponential

    model = poisson_exponential(BEARINGS, "jeffreys")
    draws = pm.sample(2000, chains=2, cores=1, model=model, random_seed=1, progressbar=False)
    jeffreys, mdip = (
        lz.fit(BEARINGS, "poisson_exponential", prior, method="exact", seed=1)
        for prior in ("jeffreys", "mdip")
    )
    assert jeffreys.check(draws).ok
    assert mdip.check(draws).ok is False and jeffreys.check(mdip.idata).ok is False


def test_a_sampled_fit_judges_the_draws_given_and_not_its_own():
    fit = lz.fit(LIVES, "exponential", "jeffreys", seed=1)
    right, wrong = (
        stats.gamma(count, scale=1 / LIVES.sum()).ppf(even_levels((4, 1000))[0]) for count in (6, 7)
    )
    assert [fit.check(idata_of(rate=rate)).ok for rate in (right, wrong)] == [True, False]
    assert fit.check().ok


def test_right_marginals_with_the_wrong_dependence_fail(fit):
    sorted_together = {name: np.sort(value, axis=None) for name, value in normal_draws((4, 1000)).items()}
    order = np.random.default_rng(2).permutation(4000).reshape(4, 1000)
    check = fit.check(idata_of(**{name: value[order] for name, value in sorted_together.items()}))
    assert check.ok is False and "life(0.1)" in check.message and check.table["z"].abs().max() < 4


def test_draws_without_power_do_not_pass(fit):
    sticky = {name: np.repeat(value, 50, axis=1) for name, value in normal_draws((4, 40)).items()}
    stuck = {name: np.full((4, 1000), 1.0) for name in sticky}
    for draws, reason in [
        (normal_draws((2, 50)), "too few"),
        (normal_draws((500, 2)), "too few"),
        (sticky, "effective draws"),
        (stuck, "Monte Carlo errors off"),
    ]:
        check = fit.check(idata_of(**draws))
        assert check.ok is False and reason in check.message


def test_divergences_count(fit):
    diverging = np.arange(4000).reshape(4, 1000) % 20 == 0
    assert "200 transitions diverged" in fit.check(idata_of(diverging, **normal_draws((4, 1000)))).message


def test_draws_beyond_the_doubles_are_read_from_their_logs():
    fit = lz.fit(BEARINGS, "poisson_exponential", "gamma(a=0.001, b=0.001)", method="exact", seed=1)
    assert (fit.idata.posterior["theta"] == 0).any() and fit.check(fit.idata).ok


def test_unusable_draws_are_explained(fit):
    mu, sigma = normal_draws((4, 100)).values()
    for draws, words in [
        (idata_of(mu=mu, sd=sigma), "lack sigma: they hold mu, sd"),
        (idata_of(mu=mu, sigma=np.log(sigma)), "sigma are missing or negative"),
        (idata_of(mu=mu * np.nan, sigma=sigma), "mu are missing"),
        (idata_of(mu=np.dstack([mu, mu]), sigma=sigma), "one number for each chain and draw"),
        (idata_of(np.zeros((4, 7), bool), mu=mu, sigma=sigma), "different draws"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit.check(draws)
    with pytest.raises(TypeError, match="Fit has no posterior group"):
        fit.check(fit)
    with pytest.raises(ValueError, match="fixes sigma"):
        fit.with_prior({"sigma": 1}).check(idata_of(mu=mu, sigma=sigma))
