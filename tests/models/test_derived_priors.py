"""Derived priors of any law against closed forms from the literature, and the verdicts that they get."""

import numpy as np
import pytest
from scipy.special import digamma, gammaln, polygamma

import lifezoo as lz
from lifezoo.models.assembly.judging import prior_density
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.priors.objective import unsure_shares
from lifezoo.models.zoo import MODELS

EULER, slow = np.euler_gamma, pytest.mark.slow
BEARINGS = lz.dataset("bearings")
FRECHET = {"cdf": "exp(-lam*t**-a)"}
BURR = {"survival": "(1 + t**c)**-k"}
WALD = {"cdf": "Phi(sqrt(lam/t)*(t/mu - 1)) + exp(2*lam/mu)*Phi(-sqrt(lam/t)*(t/mu + 1))"}
NAKAGAMI = {"pdf": "2/gamma(m) * (m/w)**m * t**(2*m - 1) * exp(-m*t**2/w)"}
LINDLEY = {"pdf": "b**(c + 1)/((b + c)*gamma(c)) * t**(c - 1) * (1 + t) * exp(-b*t)"}
STACY = {"pdf": "p/(s*gamma(k)) * (t/s)**(p*k - 1) * exp(-(t/s)**p)"}


def trigamma(x):
    return polygamma(1, x)


def reference(interest):
    return lz.prior("reference", interest=interest)


def lindley_jeffreys(b, c):
    """The information of an exponential family is the Hessian of its log normaliser."""
    shared = (b + c) ** -2
    return np.log(((c + 1) / b**2 - shared) * (trigamma(c) - shared) - (1 / b + shared) ** 2) / 2


def burr_jeffreys(c, k):
    """With x = t^c, the scores in log c and log k are moments of the log odds of a Beta(1, k) variable."""
    on_c = 1 + k / (k + 2) * ((digamma(2) - digamma(k + 1)) ** 2 + trigamma(2) + trigamma(k + 1))
    shared = k / (k + 1) * (digamma(2) - digamma(k))
    return np.log(np.sqrt(on_c - shared**2) / (c * k))


CLOSED_FORMS = [
    # Sun (1997), Yang and Berger (1998), and Moala, Ramos and Achcar (2013)
    ("weibull", lz.prior("mdip"), lambda shape, scale: np.log(shape / scale) + EULER / shape),
    ("weibull", reference("scale"), lambda shape, scale: -np.log(shape * scale)),
    ("lognormal", lz.prior("mdip"), lambda mu, sigma: -mu - np.log(sigma)),
    ("gamma", reference("scale"), lambda shape, scale: np.log(np.sqrt(trigamma(shape)) / scale)),
    (
        "gamma",
        lz.prior("mdip"),
        lambda shape, scale: (shape - 1) * digamma(shape) - shape - gammaln(shape) - np.log(scale),
    ),
    # Abbas and Tang (2015)
    (FRECHET, lz.prior("jeffreys"), lambda lam, a: -np.log(a * lam)),
    (FRECHET, lz.prior("mdip"), lambda lam, a: np.log(a) - (np.log(lam) + EULER) / a),
    (
        FRECHET,
        reference("lam"),
        lambda lam, a: -np.log(a * lam * np.sqrt((1 - EULER - np.log(lam)) ** 2 + np.pi**2 / 6)),
    ),
    (BURR, lz.prior("jeffreys"), burr_jeffreys),
    (BURR, lz.prior("mdip"), lambda c, k: np.log(c * k) - (1 - 1 / c) * (digamma(k) + EULER) - 1 / k),
    # Banerjee and Bhattacharyya (1979), and Liseo (1993)
    pytest.param(WALD, lz.prior("jeffreys"), lambda lam, mu: -np.log(mu**3 * lam) / 2, marks=slow),
    pytest.param(WALD, reference("lam"), lambda lam, mu: -np.log(mu**1.5 * lam), marks=slow),
    # Ramos, Louzada and Ramos (2018), and van Noortwijk (2001)
    pytest.param(
        NAKAGAMI, lz.prior("jeffreys"), lambda m, w: np.log(np.sqrt(m * trigamma(m) - 1) / w), marks=slow
    ),
    pytest.param(LINDLEY, lz.prior("jeffreys"), lindley_jeffreys, marks=slow),
    pytest.param(
        STACY,
        lz.prior("jeffreys"),
        lambda p, s, k: np.log(np.sqrt((k * trigamma(k)) ** 2 - trigamma(k) - 1) / s),
        marks=slow,
    ),
]


@pytest.mark.parametrize(("law", "prior", "right"), CLOSED_FORMS)
def test_a_derived_prior_matches_its_closed_form(law, prior, right):
    model = MODELS[law] if isinstance(law, str) else lz.define(**law).model
    rng = np.random.default_rng(0)
    working = {p.name: rng.uniform(-1.5, 3, 200) for p in model.parameters}
    logged = [p.name for p in model.parameters if p.positive]
    found = sum(prior_density(model, prior).log_parts(working, NUMPY).values())
    expected = right(**working | {name: np.exp(working[name]) for name in logged})
    errors = found - sum(working[name] for name in logged) - expected
    assert np.abs(errors - np.median(errors)).max() < 3e-3


def test_a_surface_says_where_it_is_only_extrapolated():
    density = prior_density(lz.define(**BURR).model, lz.prior("mdip"))
    spread = np.linspace(-1, 1, 50)
    assert unsure_shares(density, {"c": spread, "k": spread}) == {"c and k": 0.0}
    assert unsure_shares(density, {"c": spread - 60, "k": spread})["c and k"] > 0.5


@pytest.mark.parametrize("model", ["weibull", "gamma", "lognormal"])
def test_an_mdip_that_explodes_as_lives_spread_is_refused_on_any_amount_of_data(model):
    with pytest.raises(lz.ImproperPosteriorError):
        lz.fit(np.random.default_rng(0).weibull(2, 2000), model, "mdip", method="exact")


def test_the_parameter_of_interest_survives_text_and_saving(tmp_path):
    fit = lz.fit(BEARINGS.lower[::4], "gamma", "reference(interest=scale)", method="exact")
    assert fit.prior == reference("scale")
    assert "numerical verdict" in str(fit)
    fit.save(tmp_path / "fit.nc")
    assert lz.load(tmp_path / "fit.nc").prior == fit.prior
    usual, named = (
        lz.fit(BEARINGS, "gamma", p, method="exact").summary() for p in (None, reference("shape"))
    )
    assert usual.equals(named)


@pytest.mark.parametrize(
    ("model", "prior", "message"),
    [
        ("gamma", reference("rate"), "Unknown parameter of interest"),
        ("gamma", lz.prior("jeffreys", interest="scale"), "takes no interest"),
        ("threshold_weibull", "mdip", "Unknown prior"),
        (FRECHET, None, "needs a parameter of interest"),
    ],
)
def test_a_prior_that_cannot_be_derived_says_why(model, prior, message):
    with pytest.raises(ValueError, match=message):
        lz.fit(BEARINGS, model if isinstance(model, str) else lz.define(**model), prior, method="exact")


@slow
def test_rounding_along_the_burrs_ridge_is_not_taken_for_a_light_tail():
    # Towards the Pareto limit, c k is constant and the prior falls like the root of k.
    assert (
        lz.fit(BEARINGS, lz.define(**BURR), "jeffreys", method="exact").summary().loc["c", "mean"] == np.inf
    )


@slow
def test_nuts_samples_under_a_prior_that_is_a_surface():
    assert lz.fit(BEARINGS, lz.define(**LINDLEY), "jeffreys", seed=1).check().ok
