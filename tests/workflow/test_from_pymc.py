"""lz.from_pymc, against closed forms and plain grids."""

import pickle

import numpy as np
import pymc as pm
import pytest
from oracles import own_models
from scipy import special, stats

import lifezoo as lz
from lifezoo.inference.stack import inference_data, is_current
from lifezoo.workflow.results.idata import by_draw

SHOCKS = lz.dataset("shock_absorbers")
POINTS = ["median", "lower", "upper"]
LEVELS = [0.5, 0.025, 0.975]


def as_idata(**arrays):
    return inference_data({"posterior": by_draw(arrays)})


@pytest.fixture(scope="module")
def oven():
    return lz.from_pymc(own_models.oven(), method="exact", seed=1)


@pytest.fixture(scope="module")
def oven_grid():
    """Points and weights of the oven model's posterior, by importance sampling with SciPy."""
    data, rng = own_models.oven_data(), np.random.default_rng(0)
    proposal = stats.multivariate_t([6.2, -0.04, 0.7], np.diag([0.2, 0.012, 0.25]) ** 2, df=5, seed=rng)
    points = proposal.rvs(100_000)
    middle, slope, shape = points[:, :1], points[:, 1:2], np.exp(points[:, 2:])
    z = shape * (np.log(data.time) - middle - slope * (own_models.CELSIUS - 80))
    logs = (data.event * (z + np.log(shape)) - np.exp(np.minimum(z, 50))).sum(axis=1, keepdims=True)
    logs += stats.norm(6, 2).logpdf(middle) + stats.norm(0, 0.1).logpdf(slope) + 4 * np.log(shape) - 2 * shape
    return middle[:, 0], slope[:, 0], shape[:, 0], special.softmax(logs[:, 0] - proposal.logpdf(points))


def test_at_sets_the_data_and_keeps_their_centre(oven, oven_grid):
    middle, slope, shape, weights = oven_grid
    logs = middle + slope * (30 - 80) + np.log(-np.log(0.9)) / shape
    right, answer = (
        np.quantile(logs, LEVELS, weights=weights, method="inverted_cdf"),
        oven.life(at={"celsius": 30}),
    )
    # The oracle has over 10,000 effective points, so a bound's error is under 0.7% of the width.
    np.testing.assert_allclose(np.log(answer[POINTS].iloc[0]), right, atol=0.035 * np.ptp(right))
    assert "outside the tested range" in answer.attrs["notes"][0]
    assert list(oven.summary().index) == ["middle", "slope", "shape"]


def test_a_forecast_uses_each_survivors_own_row(oven, oven_grid):
    middle, slope, shape, weights = (x[:, None] for x in oven_grid)
    scale = np.exp(middle + slope * (own_models.CELSIUS[~oven.data.event] - 80))
    right = (weights * -np.expm1((900 / scale) ** shape - (1200 / scale) ** shape)).sum()
    assert oven.forecast(300)["mean"].iloc[0] == pytest.approx(right, rel=0.02)


def test_bad_conditions_are_explained(oven):
    with pytest.raises(ValueError, match="depends on celsius"):
        oven.life()
    with pytest.raises(ValueError, match=r"kelvin.*celsius"):
        oven.life(at={"kelvin": 300})
    with pytest.raises(ValueError, match="Change them there"):
        oven.with_prior("weak")
    with pytest.raises(TypeError, match=r"fit\.save"):
        pickle.dumps(oven)


def test_rows_that_no_data_describe_have_a_forecast_and_no_life(tmp_path):
    data, load = lz.LifeData([2.0, 3, 4, 5], event=[1, 1, 0, 0], count=[1, 2, 3, 4]), np.array([1.0, 2, 1, 3])
    with pm.Model() as model:
        lz.Lifetimes("life", "exponential", data, rate=pm.Gamma("base", 2, 1) * load)
    fit = lz.from_pymc(model, method="exact")
    with pytest.raises(ValueError, match=r"rate of life differs from row to row.*pm\.Data"):
        fit.life()
    rate = 1 + (data.time * data.count * load).sum()
    right = data.count[2:] @ (1 - (rate / (rate + 6 * load[2:])) ** 5)
    assert fit.forecast(6)["mean"].iloc[0] == pytest.approx(right, rel=1e-4)
    fit.report(tmp_path / "page.html")
    assert "differs from row to row" in (tmp_path / "page.html").read_text()


def test_several_variables_share_a_posterior_and_a_later_change_of_data_is_not_seen(tmp_path):
    with pm.Model() as model:
        rate, harshness = pm.Gamma("rate", 2, 1), pm.Data("harshness", 3.0)
        pm.Deterministic("low", rate < 0.3)
        lz.Lifetimes("field", "exponential", lz.LifeData([4.0, 6], event=[1, 0]), rate=rate)
        lz.Lifetimes("rig", "weibull", [1.0, 2], shape=1, scale=1 / (harshness * rate))
        pm.Poisson("repairs", 5 * rate, observed=3)
        fit = lz.from_pymc(model, method="exact")
        pm.set_data({"harshness": 100.0})
    right = stats.gamma(2 + 3 + 3, scale=1 / (1 + 10 + 9 + 5))
    np.testing.assert_allclose(fit.hazard(1)[POINTS], np.outer([1, 3], right.ppf(LEVELS)), rtol=1e-4)
    assert list(fit.hazard(1).index.get_level_values("group")) == ["field", "rig"]
    harsher = fit.hazard(1, group="rig", at={"harshness": 7})
    np.testing.assert_allclose(harsher[POINTS].iloc[0], 7 * right.ppf(LEVELS), rtol=1e-4)
    assert fit.summary().loc["low", "mean"] == pytest.approx(right.cdf(0.3), abs=1e-4)
    assert set(fit.idata.log_likelihood.data_vars) == {"field", "rig", "repairs"}
    with pytest.raises(ValueError, match="several lifetime variables"):
        fit.hazard(1, at={"harshness": 7})
    assert {"field", "rig"} <= {line.get_label() for line in fit.plot().lines}


def test_whole_numbers_are_not_rounded_in_silence():
    with pm.Model() as model:
        lz.Lifetimes(
            "life", "exponential", [1.0, 2, 3], rate=pm.Gamma("b", 2, 1) * pm.Data("volts", [1, 2, 3])
        )
    with pytest.raises(ValueError, match=r"whole numbers, so it cannot be 1\.5"):
        lz.from_pymc(model, method="exact").life(at={"volts": 1.5})


def test_a_matrix_is_set_by_its_labels_and_an_index_by_its_dimensions():
    with pm.Model(coords={"term": ["heat", "load"], "lots": ["A", "B", "C"]}) as model:
        x = pm.Data("x", [[1.0, 2], [2, 1], [3, 3]], dims=(None, "term"))
        factors = pm.Deterministic("factors", pm.Gamma("rate", 2, 1) * np.array([1.0, 2, 5]), dims="lots")
        rate = pm.math.dot(x, np.array([1.0, 10])) * factors[pm.Data("lot", [0, 0, 1])]
        lz.Lifetimes("life", "exponential", [1.0, 2, 3], rate=rate)
    fit, median = lz.from_pymc(model, method="exact"), stats.gamma(5, scale=1 / (1 + 21 + 24 + 198)).median()
    for at, factor in (
        ({"x": {"load": 1, "heat": 3}, "lot": "C"}, 13 * 5),
        ({"x": [3, 1], "lot": 1}, 13 * 2),
    ):
        assert fit.hazard(1, at=at)["median"].iloc[0] == pytest.approx(factor * median, rel=1e-4)
    with pytest.raises(ValueError, match=r"100.00% of the posterior gives rate a value"):
        fit.hazard(1, at={"x": [1, -1], "lot": 0})


def test_a_ratio_with_a_pole_has_no_plain_mean():
    with pm.Model() as model:
        slope = pm.Normal("slope", 1, 0.1)
        pm.Deterministic("halving", np.log(2) / slope)
        lz.Lifetimes("life", "exponential", [1.0, 2], log_rate=slope)
    means = lz.from_pymc(model, method="exact").summary()["mean"]
    assert means.isna().tolist() == [False, True]


def test_flat_priors_get_the_numerical_verdict():
    def flat(data):
        with pm.Model() as model:
            lz.Lifetimes(
                "life", "exponential", data, rate=1 / pm.Deterministic("mean", pm.math.exp(pm.Flat("log")))
            )
        return lz.from_pymc(model, method="exact")

    with pytest.raises(lz.ImproperPosteriorError, match="upper limit on log"):
        flat(lz.LifeData([5.0, 6], event=[0, 0]))
    # The mean life is InverseGamma(2, 11), which has a mean and no sd.
    mean, sd = flat([5.0, 6]).summary().loc["mean", ["mean", "sd"]]
    assert mean == pytest.approx(11, rel=1e-3)
    assert not np.isfinite(sd)


def test_a_saved_fit_reopens_with_its_model_and_no_other(oven, tmp_path):
    oven.save(path := tmp_path / "fit.nc")
    with pytest.raises(lz.DataError, match=r"lz\.from_pymc\(model, path\)"):
        lz.load(path)
    again = lz.from_pymc(own_models.oven(), path)
    assert again.idata.posterior["slope"].equals(oven.idata.posterior["slope"])
    with own_models.oven() as other:
        pm.Potential("more", -other["shape"])
    with pytest.raises(lz.DataError, match="not of this model"):
        lz.from_pymc(other, path)


def exact_lot_draws(count, seed=0):
    """Independent draws of `own_models.lots`, by linear algebra."""
    lot, lives = own_models.lot_data(count)
    design = np.column_stack([np.ones(lot.size), 0.6 * np.eye(count)[lot]])
    covariance = np.linalg.inv(design.T @ design / 0.64 + np.diag([0.25, *np.ones(count)]))
    mean = covariance @ design.T @ (np.log(lives) - 7) / 0.64
    draws = np.random.default_rng(seed).multivariate_normal(mean, covariance, (4, 1000))
    return {"mu": 7 + draws[..., 0], "z": draws[..., 1:]}


@pytest.mark.slow
def test_a_dozen_variables_are_held_against_a_search_from_the_prior():
    model, draws = own_models.lots(), exact_lot_draws(10)
    fit = lz.from_pymc(model, as_idata(**draws), seed=1)
    assert fit.check().basis == "independent"
    assert np.abs(fit.check().table["z"]).max() < 5  # over 99 quantiles, once in 20,000
    assert fit.summary().loc["effect[L3]", "sd"] == pytest.approx(0.6 * draws["z"][..., 3].std(), rel=1e-3)
    median = np.exp(np.median(draws["mu"] + 0.6 * draws["z"][..., 3]))
    assert fit.life(0.5, at={"lot": 3})["median"].iloc[0] == pytest.approx(median, rel=1e-6)
    assert fit.check(as_idata(**draws | {"mu": draws["mu"] + 0.06})).ok is False  # a quarter of an sd
    with pytest.raises(ValueError, match="level that the data lack"):
        fit.life(at={"lot": 10})


@pytest.mark.slow
def test_many_variables_never_pass_a_check():
    with pytest.warns(lz.PosteriorWarning, match="Not checked beyond"):
        fit = lz.from_pymc(own_models.lots(32), as_idata(**exact_lot_draws(32)))
    assert (fit.check().ok, fit.check().basis) == (None, "diagnostics")
    assert "Check passed" not in repr(fit)
    assert np.isnan(fit.life(0.9, at={"lot": 0})["mean"].iloc[0])


@pytest.mark.slow
def test_a_discrete_variable_is_sampled_and_not_checked():
    with pm.Model() as model:
        lz.Lifetimes("life", "exponential", [1.0, 2], rate=0.5 + pm.Bernoulli("harsh", 0.5))
    with pytest.raises(lz.ConvergenceError, match="discrete"):
        lz.from_pymc(model, method="exact")
    with pytest.warns(lz.PosteriorWarning, match="Not checked beyond"):
        fit = lz.from_pymc(model, seed=1, chains=2, draws=3000)
    mean, error = fit.summary().loc["harsh", ["mean", "mcse_mean"]]
    assert mean == pytest.approx(special.expit(2 * np.log(3) - 3), abs=4.5 * error)


@pytest.mark.slow
@pytest.mark.parametrize("lots", [0, 12])
def test_chains_in_a_mode_of_no_mass_fail_with_clean_diagnostics(lots):
    model = own_models.conflict(lots)
    start = {"shape": 0.1, "log_scale": 15.0}
    idata = pm.sample(2000, model=model, chains=2, cores=1, initvals=start, random_seed=1, progressbar=False)
    with pytest.warns(lz.PosteriorWarning, match="draws of (shape|log_scale) lie below"):
        fit = lz.from_pymc(model, idata, seed=1)
    assert fit.check().basis == ("independent" if lots else "exact")
    assert fit.check().table.loc[("log_scale", 0.5), "exact"] == pytest.approx(4.5, abs=0.3)


@pytest.mark.slow
def test_our_sampler_finds_the_shelf_and_draws_without_it_fail():
    fit = lz.from_pymc(own_models.shelf(), seed=1)
    assert (fit.check().ok, fit.check().basis) == (True, "exact")
    assert fit.marginal("theta").cdf(0.1) == pytest.approx(0.052, abs=0.025)  # 4.5 errors at an ESS of 1,600
    draws = {name: fit.idata.posterior[name].to_numpy().ravel() for name in ("theta", "lam")}
    kept = np.flatnonzero(draws["theta"] > 0.1)[:3200].reshape(4, -1)
    assert fit.check(as_idata(**{name: x[kept] for name, x in draws.items()})).ok is False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "formula", "at"),
    [
        ("poisson_exponential", None, None),
        ("weibull", "arrhenius(celsius); shape ~ celsius", {"celsius": 50}),
        ("lognormal", "C(celsius)", {"celsius": 80}),
    ],
)
@pytest.mark.parametrize("built", [False, True])
@pytest.mark.filterwarnings("ignore:Plain NUTS")
def test_a_factorys_model_gives_the_fit_of_the_zoo(name, formula, at, built):
    rows = own_models.oven_data()
    data = lz.LifeData(rows.time, event=rows.event, covariates={"celsius": own_models.CELSIUS})
    model = (
        lz.build(data, name, formula=formula) if built else getattr(lz.models, name)(data, formula=formula)
    )
    ours, right = (
        np.log(fit.life(0.1, at=at)[POINTS].iloc[0])
        for fit in (lz.from_pymc(model, method="exact"), lz.fit(data, name, formula=formula, method="exact"))
    )
    np.testing.assert_allclose(ours, right, atol=0.02 * np.ptp(right))  # each is within 1% of the width


@pytest.mark.slow
def test_a_warped_model_with_a_parameter_set_by_do():
    data = lz.dataset("bearing_cage")
    ours = lz.from_pymc(pm.do(lz.build(data, "weibull"), {"shape": 2.0}), method="exact").life(0.1)
    # Given the shape, scale^-2 is Gamma(failures, the sum of the squared ages).
    rates = stats.gamma(6, scale=1 / (data.count @ data.time**2)).isf(LEVELS)
    np.testing.assert_allclose(ours[POINTS].iloc[0], np.sqrt(-np.log(0.9) / rates), rtol=0.01)


@pytest.mark.slow
def test_the_draws_of_a_warped_model_go_out_and_come_back():
    data = lz.dataset("bearing_cage")
    model, theirs = lz.build(data, "weibull"), lz.fit(data, "weibull", method="exact", seed=1)
    ours = lz.from_pymc(model, theirs.idata, seed=1)
    assert list(ours.summary().index) == ["shape", "scale"]
    assert np.abs(ours.check().table["z"]).max() < 4.6
    for name in ("z", "scale"):
        np.testing.assert_allclose(
            ours.idata.posterior[name], theirs.idata.posterior[name], rtol=1e-5, atol=1e-6
        )


@pytest.mark.slow
def test_power_scaling_sees_a_factorys_potential():
    fit = lz.from_pymc(lz.models.poisson_exponential(lz.dataset("bearings"), "mdip"), method="exact", seed=1)
    theta, lam = (fit.idata.posterior[name].to_numpy()[0, :50] for name in ("theta", "lam"))
    series = np.array([(special.expi(-x) * -1 + np.log(x) + np.euler_gamma) / x for x in theta])
    right = np.log(lam * theta / -np.expm1(-theta)) + theta / np.expm1(-theta) * (series - np.exp(-theta))
    assert np.ptp(fit.idata.log_prior["mdip_prior"].to_numpy()[0, :50] - right) < 1e-8
    if is_current():
        import arviz as az

        assert (az.psense_summary(fit.idata)["prior"] > 0.01).all()


@pytest.mark.slow
def test_every_plot_decision_and_the_report(oven, tmp_path):
    at = {"celsius": 50}
    for kind in ("survival", "hazard", "probability", "posterior", "joint", "stress"):
        assert np.ravel(oven.plot(kind, at=at))[0].has_data()
    assert all(ax.has_data() for ax in [*oven.plot("residuals"), oven.plot("forecast")])
    # Conditions only stretch time, so the best age moves nearly as the lives do.
    ages = oven.replacement(1, 5, at={"celsius": [70, 90]})["age"].to_numpy()
    factor = oven.acceleration({"celsius": 70}, {"celsius": 90})["median"].iloc[0]
    assert ages[0] / ages[1] == pytest.approx(factor, rel=0.05)
    assert oven.plan_test(300, 0.9, at=at)["p_after"].iloc[0] >= 0.9
    oven.report(tmp_path / "page.html", at=at)
    assert "celsius=50" in (tmp_path / "page.html").read_text()
    assert oven.sample_posterior_predictive().posterior_predictive["life"].shape == (4, 1000, 36)
    slopes = oven.sample_prior_predictive(500).prior["slope"].to_numpy().ravel()
    assert stats.kstest(slopes, stats.norm(0, 0.1).cdf).pvalue > 1e-5


def test_models_and_draws_that_cannot_be_used(oven):
    with pm.Model() as model:
        pm.Weibull("life", 2, pm.HalfNormal("scale"), observed=[1.0])
    with pytest.raises(ValueError, match=r"no lifetime variable.*lz\.Lifetimes"):
        lz.from_pymc(model)
    with pytest.raises(ValueError, match="lack slope and shape"):
        oven.check(as_idata(middle=np.ones((2, 500))))
    with pytest.raises(ValueError, match="shape are missing, or outside its support"):
        oven.check(as_idata(**dict.fromkeys(["middle", "slope", "shape"], -np.ones((2, 500)))))
    with pytest.raises(lz.DataError, match="no longer those"):
        lz.from_pymc(pm.observe(own_models.oven(), {"life": np.ones(36)}))
