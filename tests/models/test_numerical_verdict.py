"""The numerical verdict, against derived verdicts and closed forms, where its tails are hard to read."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.models.assembly import advice, judging
from lifezoo.models.assembly.formula import under_formula
from lifezoo.models.assembly.posing import pose
from lifezoo.models.core.model import Shortcuts
from lifezoo.models.core.verdict import Improper, exceeds, is_unknown, upper_bound
from lifezoo.models.parts.predictors import Condition
from lifezoo.models.priors.text import as_prior
from lifezoo.models.verdicts import numerical
from lifezoo.models.verdicts.numerical import UNKNOWN
from lifezoo.models.zoo import MODELS, model_named

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")]
BEARINGS = lz.dataset("bearings")
WEIBULL = {"survival": "exp(-(t/scale)**shape)"}
LOGLOGISTIC = {"survival": "1/(1 + (t/scale)**shape)"}
POISSON = {"cdf": "(exp(-theta*exp(-lam*t)) - exp(-theta))/(1 - exp(-theta))"}
INVERSE_GAUSSIANS = [
    "Phi(sqrt(k*m/t)*(t/m - 1)) + exp(2*k)*Phi(-sqrt(k*m/t)*(t/m + 1))",
    "Phi((sqrt(t/m) - sqrt(m/t))/c) + exp(2/c**2)*Phi(-(sqrt(t/m) + sqrt(m/t))/c)",
]


def late_entrants(size, entry, from_new=0):
    """Weibull lives of shape 3 and scale 100, given that they outlast their entry."""
    entries = np.where(np.arange(size) < from_new, 0.0, entry)
    spent = (entries / 100) ** 3 + np.random.default_rng(0).exponential(size=size)
    return lz.LifeData(100 * spent ** (1 / 3), entry=entries)


def underived(name):
    return replace(MODELS[name], shortcuts=Shortcuts())


def judged(model, data, prior):
    model = model_named(model)
    samples = model.samples(data, None)
    try:
        found = judging.judge(model, data, samples, judging.complete_prior(model, samples, as_prior(prior)))
    except Improper:
        return "improper"
    return "unknown" if found.verdict.basis == "unknown" else "proper"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("weibull", WEIBULL),
        ("weibull", {"survival": "exp(-(r*t)**(1/b))"}),
        ("loglogistic", LOGLOGISTIC),
        ("lognormal", {"cdf": "Phi((log(t) - mu)/sigma)", "real": "mu"}),
        ("lognormal", {"cdf": "Phi(k*log(t/s))"}),
    ],
)
@pytest.mark.parametrize("rows", [(60, 10), (300, 10), (300, 0.01), (300, 90), (20000, 10), (300, 10, 3)])
def test_late_entry_gets_the_derived_verdict(name, text, rows):
    data, model = late_entrants(*rows), lz.define(**text)
    assert judged(model, data, "reference") == judged(MODELS[name], data, "reference")
    # Under jeffreys the Weibull's density only levels off, which a walk can end too early to show.
    right = judged(MODELS[name], data, "jeffreys")
    assert judged(model, data, "jeffreys") in ({right} if right == "proper" else {right, "unknown"})


@pytest.mark.parametrize(
    ("name", "lives"),
    [
        ("shifted_exponential", [1, 1]),  # rounding of the threshold makes a false mode
        ("gamma", [0.8, 1.3, 2.1]),  # and so does overflow of the shape
    ],
)
def test_a_false_mode_does_not_decide(name, lives):
    data = lz.LifeData(lives)
    assert judged(underived(name), data, "reference") == judged(MODELS[name], data, "reference")


def test_a_wide_lognormal_prior_is_not_refused_where_the_density_still_rises():
    data, prior = late_entrants(60, 10), "shape=LogNormal(0, 6)"
    assert judged(MODELS["weibull"], data, prior) == "proper"
    assert judged(lz.define(**WEIBULL), data, prior) != "improper"


@pytest.mark.parametrize("size", [60, 300])
def test_a_refusal_advises_a_proper_prior(size):
    data = late_entrants(size, 10)
    with pytest.raises(lz.ImproperPosteriorError) as refusal:
        pose(lz.define(**WEIBULL).model, data)
    (advised,) = re.findall(r'prior (?:like )?"?([^"]+)"? works', str(refusal.value).partition("On these")[2])
    assert judged(MODELS["weibull"], data, advised) == "proper"


def test_a_prior_that_could_not_be_judged_is_not_advised(monkeypatch):
    model = lz.define(**WEIBULL).model
    monkeypatch.setattr(numerical, "verdict_along", lambda *_: UNKNOWN)
    assert "works" not in advice.advice(model, BEARINGS, model.samples(BEARINGS, None), as_prior("mdip"))


def test_vague_gamma_priors_give_the_means():
    prior = "theta=Gamma(0.01, 0.01), lam=Gamma(0.01, 0.01)"
    summary = lz.fit(BEARINGS, lz.define(**POISSON), prior, method="exact").summary()
    assert summary.loc[["theta", "lam"], "mean"].tolist() == pytest.approx([6.7045, 0.03364], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "data", "prior"),
    [
        (POISSON, BEARINGS, "theta=Gamma(0.001, 0.001)"),
        (POISSON, BEARINGS, "theta=LogNormal(0, 100), lam=LogNormal(0, 100)"),
        ({"survival": "(1 + t/s)**-a"}, BEARINGS, "a=InverseGamma(0.01, 0.01), s=InverseGamma(0.01, 0.01)"),
        (WEIBULL, late_entrants(60, 10), "shape=Gamma(0.01, 0.01), scale=InverseGamma(0.01, 0.01)"),
        (WEIBULL, lz.LifeData([5, 6], [0, 0]), "shape=Gamma(0.001, 0.001), scale=Gamma(0.001, 0.001)"),
        (LOGLOGISTIC, late_entrants(300, 10), "shape=Gamma(0.01, 0.01), scale=Gamma(0.01, 0.01)"),
    ],
)
def test_a_proper_prior_with_a_bounded_likelihood_is_proper(text, data, prior):
    assert judged(lz.define(**text), data, prior) == "proper"


def test_a_proper_prior_with_an_unbounded_likelihood_is_not_taken_on_trust():
    data, prior = lz.LifeData([5, 5, 5]), "shape=InverseGamma(0.5, 1), scale=LogNormal(0, 2)"
    assert judged(MODELS["weibull"], data, prior) == "improper"
    assert judged(lz.define(**WEIBULL), data, prior) != "proper"


def test_a_moment_is_infinite_only_where_that_is_shown():
    model, data = lz.define(survival="exp(-t/s)"), lz.LifeData([5, 6], [0, 0])
    # With no failures the scale keeps its prior's tail: a power, or one lighter than any power.
    tie, close, light = (
        pose(model_named(model), data, f"s={prior}").verdict.high["s"]
        for prior in ("InverseGamma(1, 1)", "InverseGamma(1.01, 1)", "LogNormal(0, 30)")
    )
    assert not exceeds(upper_bound(tie), 1)
    assert is_unknown(close, 1) and not is_unknown(close, 2)
    assert exceeds(upper_bound(light), 2)


@pytest.mark.parametrize("name", ["weibull", "lognormal"])
def test_a_slope_that_cancels_along_the_profile_keeps_its_moments(name):
    x = np.repeat([0.0, 1, 2], 10)
    lives = np.exp(3 - x) * np.random.default_rng(1).weibull(2, 30)
    data = lz.LifeData(lives, event=np.arange(30) % 5 == 0, covariates={"x": x})
    derived = under_formula(MODELS[name], "x", data)
    numerical = replace(derived, shortcuts=Shortcuts())
    found, right = (pose(model, data, "reference").verdict.high["x"] for model in (numerical, derived))
    assert found == pytest.approx(right, rel=0.05)


@pytest.mark.parametrize("text", INVERSE_GAUSSIANS)
def test_the_inverse_gaussians_mean_life_is_its_scale(text):
    model = lz.define(cdf=text)
    fit = lz.fit(BEARINGS, model, "jeffreys", method="exact")
    assert fit.mean_life().to_numpy()[0] == pytest.approx(fit.summary().loc["m"].to_numpy(), rel=1e-4)
    assert fit.mean_life()["mean"].item() == fit.predict()["mean"].item() == np.inf
    # The likelihood levels off as m grows, and the prior of log m falls like m**-0.5.
    order = pose(model.model, late_entrants(300, 0), "jeffreys").verdict.moment(Condition(), 1)
    assert upper_bound(order) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("k", [1, 2])
def test_a_moment_holds_a_tail_that_barely_converges(k):
    excess = np.array([1e-5, 0.01, 0.05, 3, 1e4])
    family, shapes = lz.define(**LOGLOGISTIC).law, k * (1 + excess)
    found = np.exp(family.moment(k, {"log_shape": np.log(shapes), "log_scale": 0.0}))
    assert found == pytest.approx(stats.fisk(shapes).moment(k), rel=1e-6)
    assert (family.moment(k, {"log_shape": np.log([0.5 * k, k]), "log_scale": 0.0}) == np.inf).all()


def test_a_heavy_tailed_mean_life_is_the_built_in_models():
    models = lz.define(**LOGLOGISTIC), "loglogistic"
    found, right = (lz.fit(BEARINGS, model, "shape=1.01", method="exact").mean_life() for model in models)
    assert found.to_numpy() == pytest.approx(right.to_numpy(), rel=1e-5)
    assert found["median"].item() == pytest.approx(6365, abs=0.5)
