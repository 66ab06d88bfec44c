"""Several groupings, against the multivariate normal that complete lognormal lives then follow."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import lifezoo as lz

LOT, RIG = np.repeat(np.arange(6), 8), np.tile(np.arange(4), 12)
NOISE = special.ndtri((np.arange(48) * 0.381966 + 0.01) % 1)
Y = 5 + np.array([-0.9, 0.4, 0.1, 0.8, -0.3, 0.0])[LOT] + np.array([0.5, -0.4, 0.1, -0.2])[RIG] + 0.4 * NOISE
DATA = lz.LifeData(np.exp(Y), covariates={"lot": LOT, "rig": RIG})
CROSSED = "(1|lot) + (1|rig)"


def covariance(sigma, first, second, other=RIG):
    sigma, first, second = (np.asarray(sd)[..., None, None] ** 2 for sd in (sigma, first, second))
    return sigma * np.eye(48) + first * (LOT[:, None] == LOT) + second * (other[:, None] == other)


def profile(matrix):
    """The best intercept, its precision, and the log density of the logs there."""
    ones, ys = np.moveaxis(np.linalg.solve(matrix, np.column_stack([np.ones(48), Y])), -1, 0)
    precision, mean = ones.sum(axis=-1), ys.sum(axis=-1) / ones.sum(axis=-1)
    squares = ys @ Y - precision * mean**2
    return mean, precision, -(np.linalg.slogdet(matrix)[1] + squares + 48 * np.log(2 * np.pi)) / 2


@pytest.fixture(scope="module")
def fit():
    return lz.fit(DATA, "lognormal", formula=CROSSED, seed=1)


def test_crossed_effects_have_the_posterior_of_a_dense_grid(fit):
    logs = np.meshgrid(*map(np.linspace, (-1.6, -2.5, -3.5), (-0.2, 1.8, 1.8), [17] * 3), indexing="ij")
    sigma, lot, rig = np.exp(logs)
    mean, precision, height = profile(covariance(sigma, lot, rig))
    height += -np.log(precision) / 2 + logs[1] - lot + logs[2] - rig
    weights, summary = np.exp(height - special.logsumexp(height)), fit.summary()
    for name, values in (("intercept", mean), ("sigma", sigma), ("sd(lot)", lot), ("sd(rig)", rig)):
        error = summary.loc[name, "sd"] / np.sqrt(summary.loc[name, "ess_bulk"])
        assert fit.idata.posterior[name].mean() == pytest.approx((weights * values).sum(), abs=6 * error)
    # A new lot on a new rig: the log of a life is normal, given the sds.
    chances = special.ndtr((mean - 4) / np.sqrt(1 / precision + sigma**2 + lot**2 + rig**2))
    found = fit.reliability(np.exp(4)).iloc[0]
    assert found["mean"] == pytest.approx((weights * chances).sum(), abs=6 * found["sd"] / np.sqrt(400))
    assert fit.check().basis == "independent"


def test_the_maximum_is_the_multivariate_normals(fit):
    best = optimize.minimize(lambda logs: -profile(covariance(*np.exp(logs)))[2], [-1.0, -1.0, -1.0])
    wanted = [*np.exp(best.x), -best.fun - Y.sum()]
    found = fit.mle()[["sigma", "sd(lot)", "sd(rig)", "log_likelihood"]]
    assert found.tolist() == pytest.approx(wanted, abs=5e-3)
    assert "Laplace" in found.attrs["notes"][0]


@pytest.mark.parametrize(("grouping", "labels"), [("lot", LOT), ("rig", RIG)])
def test_each_grouping_has_its_table_and_its_effects(fit, grouping, labels):
    table, means = fit.lots("life(0.5)", grouping=grouping), pd.Series(Y).groupby(labels).mean()
    assert table.index.tolist() == means.index.tolist() and (table["units"] == 48 // len(means)).all()
    effects = fit.idata.posterior[f"effect({grouping})"].mean(["chain", "draw"])
    assert np.corrcoef([means, np.log(table["median"]), effects]).min() > 0.98
    assert len(fit.plot("forest", grouping=grouping).get_yticklabels()) == len(means) + 1


def test_naming_both_levels_narrows_the_answer(fit):
    widths = [
        np.log(row["upper"] / row["lower"])
        for at in (None, {"lot": 3}, {"lot": 3, "rig": 0})
        for row in [fit.life(0.5, at=at).iloc[0]]
    ]
    assert widths[0] > 1.2 * widths[1] > 3 * widths[2]
    with pytest.raises(ValueError, match="grouping= 'lot' or 'rig'"):
        fit.lots()


def test_there_is_no_exact_method():
    with pytest.raises(lz.ConvergenceError, match=r"no exact method.*method='nuts'"):
        lz.fit(DATA, "lognormal", formula=CROSSED, method="exact")


def test_a_saved_fit_keeps_every_groupings_effects(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    at = {"lot": 1, "rig": 2}
    pd.testing.assert_frame_equal(lz.load(tmp_path / "fit.nc").life(0.1, at=at), fit.life(0.1, at=at))


def test_the_pymc_model_has_the_joint_density():
    from lifezoo.models import lognormal

    model = lognormal(DATA, formula=CROSSED)
    scores = {"z(lot)": NOISE[:6], "z(rig)": NOISE[6:10]}
    logs = {"sigma_log__": -1.0, "sd(lot)_log__": -0.5, "sd(rig)_log__": -1.5}
    centre = 5 + np.exp(-0.5) * NOISE[:6][LOT] + np.exp(-1.5) * NOISE[6:10][RIG]
    wanted = -(((Y - centre) * np.e) ** 2).sum() / 2 + 48 - 24 * np.log(2 * np.pi) - Y.sum()
    density = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")
    assert density({"intercept": 5.0} | logs | scores) == pytest.approx(wanted)


@pytest.mark.slow
def test_nested_lots_may_reuse_their_labels():
    data = lz.LifeData(np.exp(Y), covariates={"lot": LOT, "half": RIG % 2})
    nested = lz.fit(data, "lognormal", formula="(1|lot/half)", seed=1)
    assert list(nested.summary().index[-2:]) == ["sd(lot)", "sd(lot:half)"]
    assert nested.lots(grouping="lot:half")["units"].tolist() == [4] * 12
    with pytest.raises(ValueError, match="known only as a lot:half"):
        nested.life(0.1, at={"half": 0})


def test_a_study_judges_each_sample_by_its_own_effects():
    """Lots differ far more than a lot's interval is wide, so a fixed truth would seldom be covered."""
    study = lz.simulate(
        "exponential",
        {"intercept": 3, "sd(lot)": 2},
        priors="reference",
        design={"lot": list("abcdef"), "units": 60},
        formula="(1|lot)",
        quantities="life(0.5)",
        at={"lot": "c"},
        estimator="median",
        reps=12,
        workers=1,
    ).set_index("parameter")
    assert study.loc["life(0.5)", "coverage"] > 0.55  # at 95%, six misses in 12 have a chance of 1e-5
    assert study.loc["life(0.5)", "ratio"] < 2
    assert 0.9 < study.loc["sd(lot)", "median"] < 4


def test_a_density_from_few_draws_says_so(fit):
    sigma = fit.marginal("sigma")
    low, middle, high = sigma.quantile([0.25, 0.5, 0.75])
    assert sigma.pdf(middle) == pytest.approx(0.54 / (high - low), rel=0.3)  # as for a normal
    assert not sigma.attrs["notes"] and sigma.attrs["mcse"] > 0
    sigma.pdf(sigma.quantile(0.99) * 1.15)
    assert "Monte Carlo error" in sigma.attrs["notes"][0]


@pytest.mark.slow
def test_a_study_samples_under_several_groupings():
    truth = {"intercept": 3, "sigma": 0.5, "sd(lot)": 0.6, "sd(rig)": 0.4}
    design = {"lot": LOT, "rig": RIG, "units": 1}
    options = {"design": design, "formula": CROSSED, "estimator": "median", "quantities": "life(0.5)"}
    study = lz.simulate("lognormal", truth, priors="reference", reps=3, workers=1, **options)
    # With 39 degrees of freedom, each of the three estimates of sigma has a relative error of 11%.
    assert study.set_index("parameter").loc["sigma", "median"] == pytest.approx(0.5, rel=0.45)
