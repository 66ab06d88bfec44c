"""Laws given as text: their formulas against SciPy's, their refusals, and their verdicts."""

import numpy as np
import pytest
from scipy import special, stats

import lifezoo as lz
from lifezoo.models.assembly.posing import pose
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.parts.predictors import Condition

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")]
BEARINGS, SHOCKS = lz.dataset("bearings"), lz.dataset("shock_absorbers")
WEIBULL = {"cdf": "1 - exp(-(t/scale)**shape)"}
LOMAX = {"cdf": "1 - (s/(s + t))**a"}
FATIGUE = {"cdf": "Phi((sqrt(t/scale) - sqrt(scale/t))/shape)"}
LOGNORMAL = {"cdf": "Phi((log(t) - mu)/sigma)", "real": "mu"}
POISSON = {"cdf": "(exp(-theta*exp(-lam*t)) - exp(-theta))/(1 - exp(-theta))"}

LAWS = [
    (WEIBULL, [3, 1.7], stats.weibull_min(1.7, scale=3), ("scale", 1)),
    (LOMAX, [2e9, 4e9], stats.lomax(4e9, scale=2e9), ("s", 1)),
    (FATIGUE, [7, 0.4], stats.fatiguelife(0.4, scale=7), ("scale", 1)),
    (LOGNORMAL, [-2, 0.5], stats.lognorm(0.5, scale=np.exp(-2)), ("mu", 1)),
    ({"cdf": "(1 - exp(-lambda*t))^a"}, [2, 5], stats.exponweib(5, 1, scale=0.5), ("lambda", -1)),
    ({"cdf": "1 - (1 + (t/s)**c)**-k"}, [2, 3, 4], stats.burr12(3, 4, scale=2), ("s", 1)),
    ({"cdf": "t**b/(a**b + t**b)"}, [3, 2], stats.burr12(3, 1, scale=2), ("a", 1)),
    ({"survival": "exp(-t**2/theta)"}, [8], stats.rayleigh(scale=2), ("theta", 2)),
    ({"cumulative_hazard": "a/b*(exp(b*t) - 1)"}, [1, 4], stats.gompertz(0.25, scale=0.25), None),
]


@pytest.mark.parametrize(("text", "values", "law", "scale"), LAWS)
def test_both_far_tails_and_the_scale_are_right(text, values, law, scale):
    model = lz.define(**text)
    family = model.law
    args = family.arguments({p.name: p.working(v) for p, v in zip(model.parameters, values, strict=True)})
    t = np.array([law.ppf(1e-30), law.median(), law.isf(1e-100)])
    assert family.log_pdf(t, args, NUMPY) == pytest.approx(law.logpdf(t), rel=1e-8)
    assert family.log_cdf(t[0], args, NUMPY) == pytest.approx(np.log(1e-30), rel=1e-8)
    assert family.log_sf(t[2], args, NUMPY) == pytest.approx(np.log(1e-100), rel=1e-8)
    assert family.life(np.array([1e-30, np.log(2), np.log(1e100)]), args) == pytest.approx(np.log(t))
    assert np.exp(family.moment(1, args)) == pytest.approx(law.mean(), rel=1e-5)
    keys = {parameter.name: parameter.key for parameter in model.parameters}
    assert family.time_scale == (scale and (keys[scale[0]], scale[1]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ({"survival": "__import__('os')"}, "cannot contain"),
        ({"survival": "np.exp(-t/s)"}, "write exp, not np.exp"),
        ({"survival": "exp(-2t/s)"}, "each product with"),
        ({"survival": "zeta(t/s)"}, "Unknown function"),
        ({"survival": "e**(-t/s)"}, "a number or a parameter"),
        ({"survival": "exp(-x/s)"}, "must be called t"),
        ({"survival": "exp(-t/z)"}, "another meaning"),
        ({"survival": "exp(-t)"}, "from 1 to 6 parameters"),
        ({"survival": "exp(-t/s)", "real": "m"}, "Unknown parameter"),
        ({"survival": "exp(-t/s)", "cdf": "t"}, "exactly one"),
        ({"survival": "t+" * 300 + "s"}, "limit is 500"),
        ({"survival": "-" * 30 + "t"}, "nested more than"),
        ({"survival": "9**9**9**9*exp(-t/s)"}, "not a lifetime"),
        ({"cdf": "exp(-t/s)"}, "t = 1, s = 1, the probability of survival rises"),
        ({"cdf": "tanh(" * 12 + "t/s" + ")" * 12}, "more than 300 parts"),
        ({"survival": "exp(-t/s)*(1 + 0.3*exp(-(30*(t/s - 1.234))**2))"}, "t = 1.1.*rises with age"),
        ({"cdf": "t/b"}, "t = 1.5, b = 1, the probability of survival is -0.5"),
        ({"survival": "(1 - t/b)**a"}, "no real value"),
        ({"survival": "(1 + a*t)*exp(-t/s)"}, "t = 1, a = .*survival is 1.[0-9]"),
        ({"cdf": "Phi((t - m)/s)"}, "m = 1, s = 1, a fraction 0.159 has failed"),
        ({"survival": "1 - p + p*exp(-t/s)", "fraction": "p"}, "0.5 still survives.*limited_failure"),
    ],
)
def test_bad_text_is_refused_with_its_cause(text, words):
    with pytest.raises(ValueError, match=words):
        lz.define(**text)


@pytest.mark.parametrize(
    ("name", "text", "data", "prior"),
    [
        *(("poisson_exponential", POISSON, BEARINGS, prior) for prior in ("reference", "jeffreys", "mdip")),
        ("poisson_exponential", POISSON, [20, 21, 22, 23.5, 25, 26, 27, 29], "reference"),
        *(("weibull", WEIBULL, SHOCKS, prior) for prior in ("reference", "jeffreys")),
        ("lognormal", LOGNORMAL, SHOCKS, "jeffreys"),
    ],
)
def test_a_built_in_model_is_reproduced_from_its_text(name, text, data, prior):
    fits = [lz.fit(data, model, prior, method="exact") for model in (lz.define(name, **text), name)]
    found, right = (fit.summary().sort_index() for fit in fits)
    assert found.to_numpy() == pytest.approx(right.to_numpy(), rel=1e-3)
    assert fits[0].life(0.1).to_numpy() == pytest.approx(fits[1].life(0.1).to_numpy(), rel=1e-3)


def test_a_law_of_one_shape_has_the_root_of_its_information_as_prior():
    lindley = lz.define(cdf="1 - (1 + theta + theta*t)/(1 + theta)*exp(-theta*t)")
    t, theta = BEARINGS.time, np.linspace(0.005, 0.08, 4001)
    weights = np.exp(t.size * np.log(theta**2 / (1 + theta)) - theta * t.sum())
    weights *= np.sqrt(2 / theta**2 - 1 / (1 + theta) ** 2)
    mean = lz.fit(BEARINGS, lindley, "jeffreys", method="exact").summary()["mean"].item()
    assert mean == pytest.approx(weights @ theta / weights.sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "data", "prior", "words"),
    [
        (FATIGUE, BEARINGS, "jeffreys", "an upper limit on shape"),
        (WEIBULL, BEARINGS, "mdip", "a lower limit on shape"),
        (LOMAX, BEARINGS, "mdip", "an upper limit on a"),
        (LOMAX, lz.LifeData([5, 6, 3], [1, 0, 0]), "reference", "a lower limit on"),  # on a curved ridge
        (POISSON, lz.LifeData([1, 2], [0, 0]), "jeffreys", "limit on"),  # level in every direction
        (WEIBULL, lz.LifeData([5, 5, 5]), "reference", "an upper limit on shape"),  # too thin for doubles
    ],
)
def test_an_improper_posterior_is_refused(text, data, prior, words):
    with pytest.raises(lz.ImproperPosteriorError, match=words):
        pose(lz.define(**text).model, data, prior)


def test_other_laws_ask_for_the_users_priors():
    model = lz.define(cumulative_hazard="lam*t**k")
    with pytest.raises(ValueError, match="neither is a pure scale.*own prior for lam and k"):
        lz.fit(BEARINGS, model)
    with pytest.raises(ValueError, match="own prior for lam,"):
        lz.fit(BEARINGS, model, {"k": 2})
    fit = lz.fit(BEARINGS, model, "k=2, lam=Gamma(1, 50)", method="exact")
    assert fit.summary().loc["lam", "mean"] == pytest.approx(24 / (50 + (BEARINGS.time**2).sum()), rel=1e-5)


def test_a_formula_that_loses_its_digits_warns():
    # Far out, erf rounds to 1 inside a sum that no rewriting takes apart.
    model = lz.define(cdf="log(1 + erf(t/s))/log(2)")
    with pytest.warns(lz.PosteriorWarning, match="loses its digits: at t = "):
        fit = lz.fit(BEARINGS, model, method="exact")
    assert any("loses its digits" in note for note in fit.notes)


@pytest.mark.parametrize("shape", ["0.05", "w"])
def test_both_modes_of_a_likelihood_are_found(shape):
    # Lives near s or near 200 s, so data near 10 leave s near 10 or near 0.05.
    model = lz.define(survival=f"(Phi(log(s/t)/{shape}) + Phi(log(200*s/t)/{shape}))/2")
    prior = None if shape == "0.05" else "w=between(0.04, 0.06), s=between(1e-6, 5e5)"
    fit = lz.fit([9.5, 9.8, 10.0, 10.3, 10.6], model, prior, method="exact")
    row = fit.summary().loc["s"]
    assert row["upper"] / row["lower"] == pytest.approx(200, rel=0.1)
    assert fit.reliability(100)["mean"].item() == pytest.approx(0.25, abs=1e-3)


def test_the_independent_search_reports_a_mode_that_the_engine_is_made_to_miss(monkeypatch):
    monkeypatch.setattr("lifezoo.inference.exact.modes._scattered", lambda problem: [])
    model = lz.define(survival="(Phi(log(s/t)/0.05) + Phi(log(200*s/t)/0.05))/2")
    with pytest.warns(lz.PosteriorWarning):
        fit = lz.fit([9.5, 9.8, 10.0, 10.3, 10.6], model, method="exact", seed=1)
    assert fit.check().ok is False


def test_a_mean_that_only_remote_shapes_make_infinite_is_known_to_be():
    data = lz.LifeData(np.random.default_rng(0).weibull(2, 2000))
    assert pose(lz.define(**WEIBULL).model, data, None).verdict.life(Condition(), 0.1) < 1
    assert pose(lz.define(**WEIBULL).model, data, "shape=Uniform(1, 3)").verdict.life(Condition(), 0.1) > 3


def test_a_fraction_keeps_its_digits_along_a_ridge_that_ends_at_one():
    # The exponential-geometric tends to a Lomax as p rises to 1 and b falls with 1 - p.
    model = lz.define(survival="(1 - p)*exp(-b*t)/(1 - p*exp(-b*t))", fraction="p")
    t = np.array([0.1, 0.4, 0.5, 1.1, 2.0, 3.5, 9.0, 40.0])
    fit = lz.fit(t, model, "p=Beta(1, 0.5)", method="exact")
    odds, log_ratio = np.meshgrid(
        np.arange(-20, 60, 0.1), np.arange(-12, 6, 0.05), indexing="ij", sparse=True
    )
    q = special.expit(-odds)
    b = q * np.exp(log_ratio)
    logs = sum(np.log(b * q) - b * x - 2 * np.log(q * np.exp(-b * x) - np.expm1(-b * x)) for x in t)
    weights = (np.exp(logs) * (1 - q) * np.sqrt(q)).sum(axis=1)
    median = np.interp(0.5, (weights.cumsum() - weights / 2) / weights.sum(), odds[:, 0])
    assert special.logit(fit.marginal("p").quantile(0.5)) == pytest.approx(median, abs=2e-3)
