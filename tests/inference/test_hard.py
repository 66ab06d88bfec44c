"""Posteriors on which plain sampling or a fixed grid goes wrong."""

import mpmath as mp
import numpy as np
import pytest
from oracles import MODELS_OF_FAILURES, errors_off, lead_answer, suited
from scipy import special, stats
from scipy.integrate import quad

import lifezoo as lz
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.models.zoo import MODELS

pytestmark = pytest.mark.slow

BEARINGS = lz.dataset("bearings")


def least_ess(fit):
    """A floor that the bulk ESS of 4,000 draws stays above for almost any seed.

    Over seeds its log has an sd of 0.14. With two parameters its median is at least 2,600, and the floor is
    five sd lower. With three the map is rougher: the median can be 2,100, with a long tail that takes seven.
    """
    return 1300 if len(fit.summary()) < 3 else 800


def sampled(*arguments):
    fit = lz.fit(*arguments, seed=6)
    assert fit.check().ok
    assert fit.summary()["r_hat"].max() < 1.01
    assert fit.summary()["ess_bulk"].min() > least_ess(fit)
    return fit


@pytest.mark.parametrize(("vague", "mass", "digits"), [(0.01, 0.052, 3), (0.001, 0.35, 2)])
def test_nuts_visits_the_shelf_in_proportion(vague, mass, digits):
    arguments = BEARINGS, "poisson_exponential", lz.prior("gamma", a=vague, b=vague)
    exact, fit = lz.fit(*arguments, method="exact").marginal("theta").cdf(0.1), sampled(*arguments)
    assert round(exact, digits) == mass
    assert errors_off(fit.idata.posterior["theta"], 0.1, exact) < 4
    assert any(f"{exact:.1%}" in note and "shelf" in note for note in fit.notes)
    assert np.isfinite(fit.idata.posterior["log_theta"]).all()


def test_theta_beyond_the_range_of_doubles():
    times = np.array([1000, 1000.5, 1001, 1002])
    fit = sampled(times, "poisson_exponential")
    assert fit.summary().loc["theta", ["upper", "mean"]].tolist() == [np.inf, np.inf]
    assert any("beyond the range of doubles" in note for note in fit.notes)
    assert fit.idata.posterior["log_theta"].max() > 2000
    assert "log_theta" in fit.check().table.index.get_level_values("parameter")

    # Out here the model is a Gumbel, whose location integrates out, and the prior is 1 / (lam log theta).
    def density(lam):
        return lam**2 * np.exp(-lam * (times - 1000).sum() - 4 * special.logsumexp(-lam * (times - 1000)))

    median = lz.fit(times, "poisson_exponential", method="exact").summary().loc["lam", "median"]
    assert quad(density, 0, median)[0] / quad(density, 0, 60)[0] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("times", [BEARINGS.time + 200, [10, 14, 16.5], [5, 9], [0, 3, 4]])
def test_large_theta_power_tails_and_tiny_samples(times):
    sampled(times, "poisson_exponential")


def test_a_mean_without_a_variance_is_the_exact_one():
    arguments = [10, 11, 12, 13, 14, 15], "poisson_exponential"
    fit = sampled(*arguments)
    assert (
        fit.summary().loc["theta", "mean"]
        == lz.fit(*arguments, method="exact").summary().loc["theta", "mean"]
    )
    assert any("the mean shown is the exact one" in note for note in fit.notes)


# An interval too narrow to matter forces quadrature on what is still an inverse gamma.
FORCED = lz.LifeData.from_intervals([1, 2, 4], [1, 2 + 1e-10, np.inf])


@pytest.mark.parametrize("c", [0.1, 1.1, 2.1])
def test_a_posterior_or_a_moment_that_barely_exists(c):
    closed, numeric = (
        lz.fit(lives, "shifted_exponential", lz.prior("power", c=c), method="exact").summary().to_numpy()
        for lives in (lz.LifeData([1, 2, 4], [1, 1, 0]), FORCED)
    )
    assert numeric == pytest.approx(closed, rel=1e-4)


def test_a_moment_that_draws_on_values_beyond_doubles_is_declined():
    fit = lz.fit(FORCED, "shifted_exponential", "power(2.02)", method="exact")
    with pytest.warns(lz.PosteriorWarning, match="did not converge for a moment of threshold"):
        assert np.isnan(fit.marginal("threshold").sd())


def two_groups(n1, total1, n2, total2):
    return lz.LifeData([total1 / n1, total2 / n2], count=[n1, n2], group=[1, 2])


def equation_4(n1, x, n2, y, beta, gamma, theta):
    """The posterior mean of rate_1, as Nagatsuka and Kamakura print it."""
    x, y, beta, gamma, theta = map(mp.mpf, (x, y, beta, gamma, theta))
    slope, f = gamma / (1 - gamma * theta), mp.factorial

    def integral(n):
        total = f(n) / (x + slope) ** (n + 1) * f(n2) / (y - slope + beta) ** (n2 + 1)
        for k in range(n2 + 1):
            gap = (y + 1 / theta + beta) ** (k - n2 - 1) - (y - slope + beta) ** (k - n2 - 1)
            total += f(n2) / f(k) * f(n + k) / (x + y + beta) ** (n + k + 1) * gap
        return total

    return float(integral(n1 + 1) / integral(n1))


@pytest.mark.parametrize(
    "totals",
    [(21, 182, 9, 1), (21, 182, 9, 10 / 0.95 - 10 + 1e-9), (21, 200, 9, 359), (3000, 60000, 2000, 10000)],
    ids=["cancels", "first pole", "second pole", "thousands against the order"],
)
def test_ordered_rates_against_the_closed_form_in_high_precision(totals):
    arguments = two_groups(*totals), "ordered_rates", lz.prior("soft", beta=10, gamma=10, theta=0.005)
    with mp.workdps(400):
        expected = equation_4(*totals, 10, 10, 0.005)
    assert lz.fit(*arguments, method="exact").summary().loc["rate_1", "mean"] == pytest.approx(
        expected, rel=1e-6
    )
    sampled(*arguments)


def test_a_hard_order_against_thousands_of_failures_pools_the_rates():
    fit = sampled(two_groups(3000, 60000, 2000, 10000), "ordered_rates", "hard")
    assert (fit.idata.posterior["rate_1"] >= fit.idata.posterior["rate_2"]).all()
    assert fit.summary()["median"].to_numpy() == pytest.approx(5000 / 70000, rel=2e-3)
    assert any("against the claimed order" in note for note in fit.notes)


@pytest.mark.parametrize(("order", "expected"), [(None, 0.999976), (["treated", "placebo"], 0.170104)])
def test_the_probability_of_the_order(order, expected):
    fit = lz.fit(lz.dataset("leukemia"), "ordered_rates", "soft(10, 10, 0.005)", method="exact", order=order)
    assert 1 - fit.marginal("ratio").cdf(1) == pytest.approx(expected, abs=1e-6)
    assert f"P(rate_1 > rate_2) = {expected}" in fit.notes[0]


@pytest.mark.parametrize("model", MODELS_OF_FAILURES)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_neither_the_answer_nor_the_diagnostics(model, unit):
    base = suited(lz.dataset("leukemia"), model)
    scaled = lz.LifeData(base.time * unit, base.event, group=base.group)
    expected = lead_answer(lz.fit(base, model, method="exact"), [0.1, 0.9]).to_numpy() * unit
    assert lead_answer(lz.fit(scaled, model, method="exact"), [0.1, 0.9]).to_numpy() == pytest.approx(
        expected, rel=1e-5 if len(MODELS[model].parameters) < 3 else 0.01, abs=0
    )
    # A Gompertz's parameters have no sd under its default prior.
    fit = sampled(scaled, model, "shape=between(0.5, 2)" if model == "gompertz" else None)
    table = fit.summary()
    finite = table[np.isfinite(table["sd"])]
    assert len(finite) and (finite["mcse_mean"] / finite["sd"]).between(0.01, least_ess(fit) ** -0.5).all()


def test_zero_failures_by_weibayes_gives_the_customary_bound():
    lives = lz.LifeData([100, 150, 200], [0, 0, 0], count=[4, 2, 1])
    customary = ((4 * 100**2.5 + 2 * 150**2.5 + 200**2.5) / -np.log(0.1)) ** 0.4
    arguments = lives, "weibull", lz.prior("weibayes", shape=2.5)
    table = lz.fit(*arguments, method="exact").summary(0.9, interval="lower")
    assert table.loc["scale", ["lower", "upper"]].tolist() == pytest.approx([customary, np.inf])
    assert table.loc["shape"].tolist() == [2.5, 2.5, 2.5, 2.5, 0]
    assert errors_off(lz.fit(*arguments, seed=6).idata.posterior["scale"], customary, 0.1) < 4


def test_a_vague_gamma_with_no_failures_underflows_with_a_note():
    arguments = lz.LifeData([10], [0]), "exponential", "gamma(0.001, 0.001)"
    for fit in (lz.fit(*arguments, method="exact"), sampled(*arguments)):
        assert fit.summary().loc["rate", "lower"] == 0
        assert any("beyond the range of doubles" in note for note in fit.notes)
    mean = lz.fit(*arguments, method="exact").reliability(1e4)["mean"].iloc[0]
    assert mean == pytest.approx(stats.lomax(0.001, scale=10.001).sf(1e4), rel=1e-7)


def test_quadrature_says_when_it_cannot_converge():
    arguments = FORCED, "shifted_exponential", "power(0.001)"  # half the mass lies below -1e300
    with pytest.raises(lz.ConvergenceError, match="did not converge"):
        lz.fit(*arguments, method="exact")


def test_clean_draws_pass_only_against_an_independent_answer(monkeypatch):
    def unconverged(*_, **__):
        raise lz.ConvergenceError("Quadrature did not converge.")

    arguments = lz.dataset("leukemia"), "exponential"
    assert lz.fit(*arguments, seed=1).check().ok is True
    monkeypatch.setattr(ExactPosterior, "__init__", unconverged)
    check = lz.fit(*arguments, seed=1).check()
    assert check.ok and check.basis == "independent"
    monkeypatch.setattr("lifezoo.inference.checking.check.pareto_k", lambda _: 1.0)
    with pytest.warns(lz.PosteriorWarning, match="Not checked"):
        assert lz.fit(*arguments, seed=1).check().ok is None
