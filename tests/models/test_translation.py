"""The prior that is used is the prior that was given: PreliZ's and PyMC's distributions, against SciPy's."""

from inspect import signature

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from preliz.internal import distribution_helper
from scipy import special, stats
from test_own_priors import FEW, SHOCKS, TABLE

import lifezoo as lz
from lifezoo.models.priors import distributions as _distributions
from lifezoo.models.priors import libraries as _libraries
from lifezoo.models.priors.graphs import python_mode
from lifezoo.models.priors.text import as_prior

pytestmark = pytest.mark.filterwarnings("ignore:.*RandomVariable.*rng:DeprecationWarning")

RATES = (np.arange(300_000) + 0.5) / 100_000
GAMMA, WALD = stats.gamma(3, scale=1 / 7), stats.invgauss(0.2, scale=2)
OTHERS = {
    "AsymmetricLaplace": ({"kappa": 2, "mu": 0.4, "b": 0.1}, stats.laplace_asymmetric(2, 0.4, 0.1).pdf),
    "BetaPrime": ({"alpha": 2, "beta": 6}, stats.betaprime(2, 6).pdf),
    "BetaScaled": ({"alpha": 2, "beta": 3, "lower": 0.1, "upper": 0.9}, stats.beta(2, 3, 0.1, 0.8).pdf),
    "ChiSquared": ({"nu": 3}, stats.chi2(3).pdf),
    "ExGaussian": ({"mu": 0.3, "sigma": 0.1, "nu": 0.2}, stats.exponnorm(2, 0.3, 0.1).pdf),
    "Frechet": ({"alpha": 3, "sigma": 0.3}, stats.invweibull(3, scale=0.3).pdf),
    "Kumaraswamy": ({"a": 2, "b": 5}, lambda x: x * np.maximum(1 - x**2, 0) ** 4),
    "LogLogistic": ({"alpha": 0.3, "beta": 4}, stats.fisk(4, scale=0.3).pdf),
    "LogitNormal": (
        {"mu": -1, "sigma": 0.5},
        lambda x: np.nan_to_num(stats.norm(-1, 0.5).pdf(special.logit(x)) / (x * (1 - x))),
    ),
    "Moyal": ({"mu": 0.3, "sigma": 0.1}, stats.moyal(0.3, 0.1).pdf),
    "Rice": ({"nu": 0.3, "sigma": 0.1}, stats.rice(3, scale=0.1).pdf),
    "SkewNormal": ({"mu": 0.2, "sigma": 0.2, "alpha": 3}, stats.skewnorm(3, 0.2, 0.2).pdf),
    "SkewStudentT": ({"mu": 0.3, "sigma": 0.1, "a": 3, "b": 2}, stats.jf_skew_t(3, 2, 0.3, 0.1).pdf),
    "VonMises": ({"mu": 0.4, "kappa": 30}, stats.vonmises(30, 0.4).pdf),
    "Wald": ({"mu": 0.4, "lam": 2}, WALD.pdf),
}


@pytest.fixture(autouse=True)
def preliz_compiles_nothing(monkeypatch):
    """PreliZ takes seconds to compile each density, and Python evaluates the same graph at once."""

    def function(inputs, output, **_):
        return pytensor.function(inputs, output, mode=python_mode(), on_unused_input="ignore")

    monkeypatch.setattr(distribution_helper, "function", function, raising=False)


def fitted(belief):
    return lz.fit(FEW, "exponential", {"rate": belief}, method="exact")


def assert_posterior(belief, pdf):
    weights = pdf(RATES) * RATES**3 * np.exp(-18.8 * RATES)
    found = fitted(belief).summary().loc["rate", "mean"]
    assert found == pytest.approx(weights @ RATES / weights.sum(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("family", OTHERS)
def test_each_family_outside_the_table(family):
    values, pdf = OTHERS[family]
    if hasattr(pz, family):
        assert_posterior(getattr(pz, family)(**values), pdf)
    if hasattr(pm, family):
        as_rate = {"b": 1 / values["b"]} if family == "AsymmetricLaplace" else {}
        assert_posterior(getattr(pm, family).dist(**values | as_rate), pdf)


def test_the_two_laplaces_agree():
    one, other = (
        lz.fit(SHOCKS, "weibull", {"shape": belief}, method="exact").summary().loc["shape"].to_numpy()
        for belief in (pz.AsymmetricLaplace(kappa=1, mu=2, b=0.1), pz.Laplace(2, 0.1))
    )
    assert one == pytest.approx(other, rel=1e-5) and one[0] == pytest.approx(2.03, abs=0.005)


OTHER_PARAMETERS = [
    ("Normal", {"mu": 1, "tau": 4}),
    ("HalfNormal", {"tau": 4}),
    ("Gamma", {"mu": 2, "sigma": 0.5}),
    ("InverseGamma", {"mu": 2, "sigma": 0.5}),
    ("Exponential", {"scale" if "scale" in signature(pz.Exponential).parameters else "beta": 4}),
    ("Beta", {"mu": 0.3, "sigma": 0.1}),
    ("Beta", {"mu": 0.3, "nu": 8}),
    ("StudentT", {"nu": 3, "mu": 1, "lam": 4}),
    ("HalfStudentT", {"nu": 3, "lam": 4}),
]


@pytest.mark.parametrize(("family", "values"), [(k, v[0]) for k, v in TABLE.items()] + OTHER_PARAMETERS)
def test_the_table_has_preliz_s_own_densities(family, values):
    given = getattr(pz, family)(**values)
    assert as_prior({"x": given}).values["x"].matches(given.logpdf)


def wald_logp(x, mu, lam):
    return pm.logp(pm.Wald.dist(mu, lam), x)


def custom(**parts):
    return pm.CustomDist.dist(0.4, 2.0, class_name="Gamma", **parts)


def mixed(x):
    return 0.4 * GAMMA.pdf(x) + 0.6 * WALD.pdf(x)


def within(low, high):
    return lambda x: ((low < x) & (x < high)) / (high - low)


RIGHT = {
    "truncated": (
        lambda: pz.Truncated(pz.Weibull(3, 0.4), 0.1, 0.5),
        lambda x: TABLE["Weibull"][1].pdf(x) * within(0.1, 0.5)(x),
    ),
    "truncated in PyMC": (
        lambda: pm.Truncated.dist(pm.Gamma.dist(3, 7), 0.1, 0.5),
        lambda x: GAMMA.pdf(x) * within(0.1, 0.5)(x),
    ),
    "mixture": (lambda: pz.Mixture([pz.Gamma(3, 7), pz.Wald(0.4, 2)], [2, 3]), mixed),
    "mixture in PyMC": (
        lambda: pm.Mixture.dist([0.4, 0.6], [pm.Gamma.dist(3, 7), pm.Wald.dist(0.4, 2)]),
        mixed,
    ),
    "draws that underflow": (
        lambda: pz.Mixture([pz.Gamma(0.001, 0.001), pz.Gamma(3, 7)], [0.5, 0.5]),
        lambda x: stats.gamma(0.001, scale=1000).pdf(x) + GAMMA.pdf(x),
    ),
    "components that touch": (
        lambda: pm.Mixture.dist([0.3, 0.7], pm.Uniform.dist([0.1, 0.25], [0.25, 0.5])),
        lambda x: 0.3 * within(0.1, 0.25)(x) + 0.7 * within(0.25, 0.5)(x),
    ),
    "a rare component": (
        lambda: pm.Mixture.dist([1e-6, 1 - 1e-6], pm.Uniform.dist([0.1, 2.0], [0.2, 2.5])),
        lambda x: 1e-6 * within(0.1, 0.2)(x) + within(2, 2.5)(x),
    ),
    "censored where it has no mass": (lambda: pz.Censored(pz.Gamma(3, 7), 0, None), GAMMA.pdf),
    "censored where it is cut off": (
        lambda: pz.Censored(pz.Normal(0.2, 0.3), -0.1),
        stats.norm(0.2, 0.3).pdf,
    ),
    "misnamed": (lambda: custom(dist=lambda mu, lam, size: pm.Wald.dist(mu, lam, size=size)), WALD.pdf),
    "misnamed and unnormalised": (
        lambda: custom(logp=lambda *a: wald_logp(*a) - 3, random=lambda *a, rng, size: rng.wald(*a, size)),
        WALD.pdf,
    ),
    "shifted": (lambda: pt.random.halfnormal(0.2, 0.1), stats.halfnorm(0.2, 0.1).pdf),
    "not shifted": (lambda: pt.random.halfcauchy(0, 0.1), stats.halfcauchy(0, 0.1).pdf),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", RIGHT)
def test_wrapped_and_misnamed_distributions(case):
    assert_posterior(RIGHT[case][0](), RIGHT[case][1])


def spiked(weight):
    return pm.Mixture.dist([weight, 1 - weight], [pm.DiracDelta.dist(0.3), pm.Gamma.dist(3, 7)])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: spiked(0.5), "point mass at 0.3"),
        (lambda: spiked(1e-6), "point mass at 0.3"),
        (lambda: pm.DiracDelta.dist(0.3), "point mass at 0.3"),
        (lambda: pz.Hurdle(pz.Gamma(3, 7), 0.7), "point mass at 0,"),
        (lambda: pm.HurdleLogNormal.dist(1 - 1e-6, -1, 0.5), "point mass at 0,"),
        (lambda: pz.Censored(pz.Normal(0.2, 0.3), 0, None), "point mass at 0,"),
        (lambda: pm.Censored.dist(pm.Normal.dist(0.2, 0.1), None, 0.7), "point mass at 0.7"),
        (lambda: pm.Wald.dist(mu=pm.Gamma.dist(3, 7), lam=2), "another random variable"),
        (lambda: pm.Gamma.dist(3, 1 + pm.Bernoulli.dist(1e-9)), "another random variable"),
        (lambda: pm.Mixture.dist(pm.Dirichlet.dist([1, 1]), pm.Gamma.dist([2, 3], 7)), "another random"),
        (lambda: custom(logp=wald_logp, random=lambda *a, rng, size: rng.gamma(*a, size)), "its own draws"),
        (lambda: custom(logp=wald_logp), "both logp= and random="),
        (lambda: pt.random.halfcauchy(0.2, 0.1), "cannot give both the density"),
        (lambda: pz.Truncated(pz.AsymmetricLaplace(2, 0.4, 0.1), 0.1), "has a logcdf"),
        (lambda: pz.Wald([1, 2], 3), "one number"),
    ],
)
def test_what_a_density_cannot_hold_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        fitted(make())


@pytest.mark.parametrize(
    "planted",
    [
        lambda: pm.Wald.dist(0.4, 2.02),
        lambda: pm.Wald.dist(0.4, 2.0, alpha=0.001),
        lambda: pm.Truncated.dist(pm.Wald.dist(0.4, 2.0), upper=1.6),
    ],
)
def test_a_wrong_translation_from_preliz_is_caught(planted, monkeypatch):
    monkeypatch.setattr(_libraries, "_preliz_variable", lambda _: planted())
    with pytest.raises(ValueError, match="PreliZ and PyMC disagree"):
        fitted(pz.Wald(0.4, 2))


def test_a_wrong_row_of_the_table_is_not_used(monkeypatch):
    row = _distributions.FAMILIES["Gamma"]._replace(from_operator=lambda shape, scale: (shape, 1.01 / scale))
    monkeypatch.setitem(_distributions.FAMILIES, "Gamma", row)
    assert_posterior(pm.Gamma.dist(3, 7), GAMMA.pdf)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("Gamma", (1e6, 3e6)),
        ("Gamma", (0.001, 0.001)),
        ("InverseGamma", (0.001, 0.001)),
        ("Beta", (3000, 7000)),
        ("Weibull", (100, 3)),
        ("LogNormal", (0, 100)),
        ("Normal", (1e9, 1)),
        ("Uniform", (0, 1e12)),
    ],
)
def test_extreme_members_of_the_table_stay_in_it(family, values):
    found = as_prior({"x": getattr(pm, family).dist(*values)}).values["x"]
    assert found.family == family and found.values == pytest.approx(values)


def test_what_reduces_to_the_table_can_be_saved(tmp_path):
    for belief, text in [
        (pz.ChiSquared(3), "rate=Gamma(1.5, 0.5)"),
        (pz.Truncated(pz.Normal(0.3, 0.1), 0.1), "rate=TruncatedNormal(0.3, 0.1, 0.1, inf)"),
        (pz.Truncated(pz.Normal(0, 0.01), 0.2), "rate=TruncatedNormal(0, 0.01, 0.2, inf)"),
    ]:
        fitted(belief).save(tmp_path / "fit.nc")
        assert lz.load(tmp_path / "fit.nc").prior == as_prior(text)


def test_a_prior_does_not_move_with_its_data_container():
    mu = pytensor.shared(0.4)
    prior = as_prior({"rate": pm.Wald.dist(mu, 2.0)})
    mu.set_value(2.0)
    assert_posterior(prior.values["rate"], WALD.pdf)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_derived_density_stays_tied_to_a_built_model():
    cut_at_zero = pz.BetaScaled(2, 3, -1, 2)
    model = lz.build(FEW, "exponential", {"rate": cut_at_zero})
    log_density, (value,) = model.compile_logp(jacobian=False, mode=python_mode()), model.value_vars
    rates = np.array([0.2, 0.9])
    found = [log_density({value.name: special.logit(rate / 2)}) for rate in rates]  # sampled on (0, 2)
    expected = stats.beta(2, 3, -1, 3).logpdf(rates) + 3 * np.log(rates) - 18.8 * rates
    assert np.diff(found) == pytest.approx(np.diff(expected))


def test_preliz_works_inside_a_model():
    with pm.Model():
        assert_posterior(pz.Wald(0.4, 2), WALD.pdf)


def test_priors_print_with_their_parameters_and_keep_their_rows():
    priors = [{"shape": pz.Truncated(pz.LogNormal(0, 1), *ends)} for ends in ((0.2, 0.8), (2, 4))]
    table = lz.compare_models(SHOCKS, [("weibull", prior) for prior in priors])
    assert table["prior"].tolist() == [
        "shape=Truncated(LogNormal(mu=0, sigma=1), lower=2, upper=4)",
        "shape=Truncated(LogNormal(mu=0, sigma=1), lower=0.2, upper=0.8)",
    ]
    assert all(label in repr(table) and label in table._repr_html_() for label in table.index)
    in_pymc = pm.Truncated.dist(pm.LogNormal.dist(0, 1), 2, 4)
    assert str(as_prior({"shape": in_pymc})) == table["prior"].iloc[0]


def test_a_family_of_the_table_compiles_nothing(monkeypatch):
    monkeypatch.setattr(distribution_helper, "function", None, raising=False)
    monkeypatch.setattr(pm.pytensorf, "compile", None)
    assert_posterior(pz.Gumbel(0.3, 0.1), TABLE["Gumbel"][1].pdf)
