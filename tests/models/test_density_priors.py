"""Priors that are written as the formula of their density."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.priors.text import parse_prior

BEARINGS = lz.dataset("bearings")
JOINT = lz.prior(density="1/(shape + scale/50)**3")


def exact(model, density, data=BEARINGS, **options):
    return lz.fit(data, model, lz.prior(density=density), method="exact", **options)


@pytest.mark.parametrize(
    ("text", "density"),
    [
        ("1/(shape + scale/50)**3", lambda k, s: (k + s / 50) ** -3),
        ("shape**3*exp(-2*shape - 500/scale)/scale**4", lambda k, s: k**3 * np.exp(-2 * k - 500 / s) / s**4),
        ("(shape - 2)**2/(1 + scale**2)", lambda k, s: (k - 2) ** 2 / (1 + s**2)),
    ],
)
def test_the_posterior_is_that_of_a_plain_grid(text, density):
    shape, scale = np.linspace(0.4, 5, 300)[:, None], np.linspace(30, 200, 300)
    mass = density(shape, scale) * stats.weibull_min.pdf(BEARINGS.lower[:, None, None], shape, 0, scale).prod(
        0
    )
    mean = exact("weibull", text).summary().loc["shape", "mean"]
    assert mean == pytest.approx((mass * shape).sum() / mass.sum(), rel=1e-4)


def test_a_derived_verdict_serves_only_the_priors_that_it_was_derived_for():
    assert "numerical verdict" not in str(exact("weibull", "1/(shape*scale)"))
    assert "numerical verdict" in str(exact("weibull", "1/(sqrt(shape)*scale)"))


@pytest.mark.parametrize("size", [20, 3000])
def test_a_prior_flat_in_the_weibulls_scale_is_refused_however_remote_its_infinite_mass(size):
    with pytest.raises(lz.ImproperPosteriorError, match="upper limit on scale"):
        exact("weibull", "1/shape", np.random.default_rng(0).weibull(2, size))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shape - 1", "negative"),
        ("-1/scale", "negative"),
        ("log(scale)", "negative"),
        ("sqrt(1000 - shape*scale)", "negative"),
        ("1/(shape - 2)**2", "infinite at shape = 2"),
        ("0", "zero everywhere"),
        ("1/shap", "Did you mean 'shape'"),
        ("1/t", "Unknown parameter"),
        ("open(scale)", "Unknown function"),
    ],
)
def test_what_is_no_density_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        exact("weibull", text)


def test_it_survives_text_and_saving(tmp_path):
    text = JOINT.values["density"]
    assert {parse_prior(form) for form in (str(JOINT), text, f"density={text}", f'density="{text}"')} == {
        JOINT
    }
    assert parse_prior("density=Normal(0, 1)").name == "own"
    fit = lz.fit(BEARINGS, "weibull", JOINT, method="exact")
    fit.save(tmp_path / "fit.nc")
    assert lz.load(tmp_path / "fit.nc").summary().equals(fit.summary())


def test_under_a_formula_it_may_name_coefficients_or_the_scale():
    rng = np.random.default_rng(0)
    x = rng.normal(size=30)
    rows = pd.DataFrame({"time": np.exp(x) * rng.weibull(2, 30), "x": x})
    for text, same in [("1/(shape*scale)", "reference"), ("exp(-50*x**2)/shape", "x=Normal(0, 0.1)")]:
        right = lz.fit(rows, "weibull", same, formula="x", method="exact").summary()
        found = exact("weibull", text, rows, formula="x").summary()
        assert (np.abs(found["median"] - right["median"]) < 0.01 * (right["upper"] - right["lower"])).all()


def test_each_failure_mode_keeps_its_joint_prior():
    data = lz.LifeData(BEARINGS.lower, mode=np.array(["a", "b"])[np.arange(23) % 2])
    problem = lz.fit_modes(data, "weibull", JOINT, method="exact")._state.problem
    values = {"0:shape": 0.0, "0:scale": np.log(50), "1:shape": 0.0, "1:scale": np.log(100)}
    assert problem.prior_density.log_parts(values, NUMPY)["joint"] == pytest.approx(-3 * np.log(2 * 3))


@pytest.mark.slow
def test_nuts_and_the_pymc_model_have_the_same_density():
    assert lz.fit(BEARINGS, "weibull", JOINT, seed=1).check().ok
    logp, gaps = lz.models.weibull(BEARINGS, JOINT).compile_logp(jacobian=False), []
    for shape, scale in [(1.5, 60.0), (2.5, 90.0)]:
        right = stats.weibull_min.logpdf(BEARINGS.lower, shape, 0, scale).sum() - 3 * np.log(
            shape + scale / 50
        )
        gaps.append(logp({"shape_log__": np.log(shape), "scale_log__": np.log(scale)}) - right)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)
