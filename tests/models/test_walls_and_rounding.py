"""Tails where Laplace's approximation or rounding would mislead: ridges against a wall, and differences."""

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.models.assembly.posing import pose
from lifezoo.models.priors.text import as_prior
from lifezoo.models.zoo import model_named

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*encountered in:RuntimeWarning")]
BEARINGS = lz.dataset("bearings")
EXPONENTIATED_WEIBULL = {"cdf": "(1-exp(-(t/s)**a))**k"}
GENERALISED_GAMMA = {"pdf": "a/gamma(k)/s*(t/s)**(a*k-1)*exp(-(t/s)**a)"}


def weibull_weights(shape, scale, log_prior):
    """The bearings' posterior on a grid."""
    z = shape[..., None] * np.log(np.asarray(BEARINGS.time) / scale[..., None])
    logs = (np.log(shape)[..., None] + z - np.exp(z)).sum(axis=-1) + log_prior
    return np.exp(logs) / np.exp(logs).sum()


@pytest.mark.parametrize(
    ("law", "prior"), [(EXPONENTIATED_WEIBULL, "density(1/(a*k*s))"), (GENERALISED_GAMMA, "jeffreys")]
)
def test_a_level_ridge_against_a_wall_is_not_called_proper(law, prior):
    # As a grows with a*k fixed, the law tends to a power function on (0, s). The prior is level in log a.
    data = lz.LifeData(10 * np.random.default_rng(1).weibull(2, 200))
    try:
        basis = pose(model_named(lz.define(**law)), data, as_prior(prior)).verdict.basis
    except lz.ImproperPosteriorError:
        basis = "improper"
    assert basis in ("unknown", "improper")


def test_a_failed_integral_says_that_the_posterior_may_not_exist():
    with pytest.raises(
        (lz.ConvergenceError, lz.ImproperPosteriorError), match=r"not established|no posterior"
    ):
        lz.fit(BEARINGS, lz.define(**EXPONENTIATED_WEIBULL), "density(1/(a*k*s))", method="exact")


def test_a_reliability_that_rounds_to_one_hides_no_moment():
    shape, scale = np.linspace(0.2, 6, 300)[:, None], np.geomspace(20, 400, 300)
    weights, spent = weibull_weights(shape, scale, -np.log(shape)), (50 / scale) ** shape
    fit = lz.fit(BEARINGS, "weibull", method="exact")
    for name, x in {
        "log(1-reliability(50))": np.log(-np.expm1(-spent)),
        "log(1-reliability(50)**2)": np.log(-np.expm1(-2 * spent)),
        "log(-log(reliability(50)))": np.log(spent),
    }.items():
        mean = (weights * x).sum()
        expected = [mean, np.sqrt((weights * (x - mean) ** 2).sum())]
        assert fit.ask([name])[["mean", "sd"]].iloc[0].tolist() == pytest.approx(expected, rel=1e-4)
    found = fit.estimate("entropy", c=1, quantity="1-reliability(50)").iloc[0]
    assert found == pytest.approx(1 / (weights / -np.expm1(-spent)).sum(), rel=1e-4)


def test_a_gap_to_a_bound_that_rounds_to_zero_hides_no_moment():
    shape, scale = 1 + (np.arange(1000)[:, None] + 0.5) / 200, np.linspace(20, 250, 200)
    weights = weibull_weights(shape, scale, 4 * np.log(scale) - 0.08 * scale)
    fit = lz.fit(BEARINGS, "weibull", "shape=Uniform(1,6), scale=Gamma(5,0.08)", method="exact")
    found = fit.ask(["log(shape-1)", "(shape-1)**-0.25", "(shape-1)**-2"])["mean"].tolist()
    expected = [(weights * x).sum() for x in (np.log(shape - 1), (shape - 1) ** -0.25)]
    assert found == pytest.approx([*expected, np.inf], abs=1e-4)
