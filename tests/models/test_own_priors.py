"""Priors given by parameter: libraries' distributions, intervals, fixed values and text."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from oracles import MODELS_OF_FAILURES, brute_force, model_log_likelihood, suited
from scipy import stats

import lifezoo as lz
from lifezoo.models.priors.distributions import FAMILIES
from lifezoo.models.zoo import MODELS

FEW = lz.LifeData([1.2, 2.5, 3.1, 4.0], [1, 1, 1, 0], count=[1, 1, 1, 3])
SHOCKS = lz.dataset("shock_absorbers")

TABLE = {
    "Normal": ({"mu": 0.2, "sigma": 0.3}, stats.norm(0.2, 0.3)),
    "LogNormal": ({"mu": -1, "sigma": 0.7}, stats.lognorm(0.7, scale=np.exp(-1))),
    "HalfNormal": ({"sigma": 0.2}, stats.halfnorm(0, 0.2)),
    "TruncatedNormal": (
        {"mu": 0.3, "sigma": 0.1, "lower": 0.1, "upper": 0.6},
        stats.truncnorm(-2, 3, 0.3, 0.1),
    ),
    "Gamma": ({"alpha": 3, "beta": 7}, stats.gamma(3, scale=1 / 7)),
    "InverseGamma": ({"alpha": 3, "beta": 0.7}, stats.invgamma(3, scale=0.7)),
    "Exponential": ({"lam": 9}, stats.expon(scale=1 / 9)),
    "Weibull": ({"alpha": 3, "beta": 0.4}, stats.weibull_min(3, scale=0.4)),
    "Uniform": ({"lower": 0.1, "upper": 0.3}, stats.uniform(0.1, 0.2)),
    "Triangular": ({"lower": 0.1, "c": 0.2, "upper": 0.5}, stats.triang(0.25, 0.1, 0.4)),
    "Beta": ({"alpha": 2, "beta": 5}, stats.beta(2, 5)),
    "Cauchy": ({"alpha": 0.4, "beta": 0.1}, stats.cauchy(0.4, 0.1)),
    "HalfCauchy": ({"beta": 0.1}, stats.halfcauchy(0, 0.1)),
    "StudentT": ({"nu": 3, "mu": 0.4, "sigma": 0.1}, stats.t(3, 0.4, 0.1)),
    "Laplace": ({"mu": 0.3, "b": 0.1}, stats.laplace(0.3, 0.1)),
    "Logistic": ({"mu": 0.3, "s": 0.1}, stats.logistic(0.3, 0.1)),
    "Gumbel": ({"mu": 0.3, "beta": 0.1}, stats.gumbel_r(0.3, 0.1)),
    "Pareto": ({"alpha": 2, "m": 0.1}, stats.pareto(2, scale=0.1)),
    "HalfStudentT": ({"nu": 3, "sigma": 0.1}, stats.t(3, 0, 0.1)),
}
RATES = (np.arange(300_000) + 0.5) / 100_000


def exact(*arguments):
    return lz.fit(*arguments, method="exact")


def mean_rate(log_prior):
    _, points, weights = brute_force("exponential", FEW, lambda rate: log_prior(rate), rate=RATES)
    return (points["rate"] * weights).sum()


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_from_pymc_preliz_and_text(family, tmp_path):
    values, law = TABLE[family]
    text = f"rate={family}({', '.join(f'{key}={value}' for key, value in values.items())})"
    for prior in (
        {"rate": getattr(pm, family).dist(**values)},
        {"rate": getattr(pz, family)(**values)},
        text,
    ):
        fit = exact(FEW, "exponential", prior)
        assert fit.summary().loc["rate", "mean"] == pytest.approx(mean_rate(law.logpdf), rel=1e-6)
    fit.save(tmp_path / "fit.nc")
    assert lz.load(tmp_path / "fit.nc").prior == fit.prior


def test_any_other_distribution_is_fitted_and_examined_but_not_saved(tmp_path):
    prior = {"rate": pm.Wald.dist(mu=0.4, lam=2.0)}
    fit = exact(FEW, "exponential", prior)
    expected = mean_rate(stats.invgauss(0.4 / 2, scale=2).logpdf)
    assert fit.summary().loc["rate", "mean"] == pytest.approx(expected, rel=1e-6)
    assert any("examined numerically" in note for note in fit.notes)
    assert lz.fit(FEW, "exponential", prior, seed=1).check().ok
    with pytest.raises(ValueError, match="cannot be saved as a family name"):
        fit.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("model", MODELS_OF_FAILURES)
def test_every_model_takes_a_distribution_on_each_parameter(model):
    counts = None if model == "power_law_process" else FEW.count  # a system has one end
    data = lz.LifeData(FEW.time, FEW.event, count=counts, group=[0, 1, 0, 1])
    data = suited(data, model) if model.startswith("kijima") else data
    prior = {parameter.name: pz.Gamma(alpha=3, beta=2) for parameter in MODELS[model].parameters}
    fit = exact(data, model, prior)
    first = MODELS[model].parameters[0].name
    # The prior's draws, weighted by the likelihood, are the posterior.
    draws = {name: np.random.default_rng([i, 7]).gamma(3, 1 / 2, 400_000) for i, name in enumerate(prior)}
    weights = np.exp(model_log_likelihood(model, data, draws))
    share = weights[draws[first] < fit.summary().loc[first, "median"]].sum() / weights.sum()
    assert abs(share - 0.5) < 4 * 0.5 * np.sqrt((weights**2).sum()) / weights.sum()


def test_nuts_samples_a_library_s_density():
    fit = lz.fit(SHOCKS, "weibull", {"shape": pz.Uniform(1, 3)}, seed=1)
    assert fit.check().ok and fit.idata.posterior["shape"].max() <= 3
    assert "scale keeps its factor of the default prior, reference." in fit.notes


def test_tails_are_examined_numerically():
    survivors = lz.LifeData([5.0], [0])
    for nu, existing in ((0.8, 0), (1.5, 1), (2.5, 2)):
        fit = exact(survivors, "weibull", {"shape": 2, "scale": pz.HalfStudentT(nu=nu, sigma=5)})
        assert np.isfinite(fit.summary().loc["scale", ["mean", "sd"]]).sum() == existing
    with pytest.raises(lz.ImproperPosteriorError):
        exact(survivors, "weibull", {"shape": pz.HalfNormal(2)})


def test_an_interval_holds_its_probability():
    unseen = lz.LifeData([1e-30], [0])
    prior = {"shape": lz.between(1.5, 3), "B10": lz.between(200, 900, prob=0.8)}
    fit = exact(unseen, "weibull", prior)
    assert fit.marginal("shape").interval() == pytest.approx((1.5, 3), rel=1e-6)
    assert fit.marginal("life(0.1)").interval(0.8) == pytest.approx((200, 900), rel=1e-6)


@pytest.mark.parametrize("model", ["weibull", "loglogistic"])
def test_a_prior_on_a_life_quantile(model):
    z = {"weibull": np.log(-np.log(0.9)), "loglogistic": np.log(1 / 9)}[model]

    def log_prior(shape, scale):  # the map from log scale to log life is a shift
        return (
            stats.gamma(9, scale=1 / 4).logpdf(shape)
            + stats.norm(0, 0.5).logpdf(np.log(scale) + z / shape)
            - np.log(scale)
        )

    axes = {"shape": np.geomspace(0.1, 12, 900), "scale": np.geomspace(0.3, 3000, 900)}
    law, _, weights = brute_force(model, FEW, log_prior, **axes)
    prior = "shape=Gamma(9, 4), life(0.1)=LogNormal(0, 0.5)"
    found = exact(FEW, model, prior).reliability(3.0)["mean"].iloc[0]
    assert found == pytest.approx((weights * law.sf(3.0)).sum(), rel=1e-5)


def test_a_belief_that_the_data_overrule_gets_a_note():
    def conflicts(bounds):
        return sum(
            "conflict with your prior on mu" in note
            for note in exact(SHOCKS, "lognormal", {"mu": bounds}).notes
        )

    assert (conflicts([9, 11]), conflicts((10_000, 30_000))) == (0, 1)


def test_a_prior_that_is_nearly_all_cut_off_still_has_notes():
    assert (
        "rate is positive, so its prior was cut at zero."
        in exact(FEW, "exponential", "rate=Normal(-5, 1)").notes
    )


def test_a_number_fixes_a_parameter():
    fixed, plain = exact(FEW, "weibull", {"shape": 1}), exact(FEW, "exponential")
    assert fixed.summary().loc["shape"].tolist() == [1, 1, 1, 1, 0]
    assert fixed.life(0.1).to_numpy() == pytest.approx(plain.life(0.1).to_numpy())


@pytest.mark.parametrize(
    ("model", "prior", "words"),
    [
        ("weibul", None, "weibull"),
        ("weibull", "flat", "reference, jeffreys, weak, weibayes"),
        ("weibull", "weibayes", r"weibayes\(shape=\.\.\.\)"),
        ("weibull", {"beta": 2}, "shape, scale"),
        ("weibull", {"shape": -1}, "must be positive"),
        ("weibull", {"shape": 2, "scale": 3}, "nothing to fit"),
        ("weibull", {"scale": (1, 2), "B10": (1, 2)}, "both set the scale"),
        ("weibull", {"shape": (0, 2)}, "above zero"),
        ("weibull", {"shape": pz.Poisson(2)}, "continuous"),
        ("weibull", {"shape": pz.Gamma()}, "no parameter values"),
        ("weibull", {"shape": pm.HalfFlat.dist()}, "improper"),
        ("random_censoring", {"mean_life": (1, 9)}, "Give a prior for mean_censoring too"),
        ("exponential", "gamma(a=1, c=2)", "a, b"),
        ("exponential", "gamma(-1, 2)", "at least 0"),
        ("exponential", "jeffreys(2)", "no hyperparameters"),
    ],
)
def test_a_bad_prior_is_explained(model, prior, words):
    with pytest.raises(ValueError, match=words):
        exact(FEW, model, prior)


@pytest.mark.parametrize(
    "text", ["gamma(1 + 1, 2)", "gamma(a=open({path!r}, 'w'), b=1)", "open({path!r}, 'w')", ""]
)
def test_prior_text_is_never_evaluated(text, tmp_path):
    with pytest.raises(ValueError, match="Cannot read the prior"):
        exact(FEW, "exponential", text.format(path=str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())
