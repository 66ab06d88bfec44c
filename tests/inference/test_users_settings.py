"""The user's PyTensor flags, PyMC context and NumPy error handling must not disturb a fit or a model."""

import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest

import lifezoo as lz
from lifezoo import models

SHOCKS, FOUR = lz.dataset("shock_absorbers"), [12.0, 30.0, 45.0, 800.0]

IN_SINGLE_PRECISION = """
import numpy as np, pymc as pm, pytensor, lifezoo as lz
from lifezoo import models

bearings = lz.dataset("bearings")
assert lz.fit(bearings, "weibull", seed=1).check().ok
with pm.Model() as own:
    lz.PoissonExponential("free", theta=pm.LogNormal("theta"), lam=0.03)
    lz.PoissonExponential("seen", theta=2, lam=0.03, observed=[41.5, 68.6])

def builds():
    return [models.shifted_exponential(bearings), lz.build(bearings, "poisson_exponential")]

with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
    def heights(all_models):
        for model in all_models:
            model.logp_dlogp_function(ravel_inputs=True)  # as pm.sample does: it takes only floatX
        return [model.compile_logp()(model.initial_point()) for model in all_models]

    single = heights([*builds(), own])
    assert np.isfinite(single).all()
    with pytensor.config.change_flags(floatX="float64"):
        np.testing.assert_allclose(single[:2], heights(builds()), rtol=1e-5)
"""


@pytest.mark.slow
def test_single_precision():
    environment = os.environ | {"PYTENSOR_FLAGS": "floatX=float32"}
    result = subprocess.run([sys.executable, "-c", IN_SINGLE_PRECISION], env=environment, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


@pytest.mark.parametrize(
    "make",
    [
        lambda: models.weibull(SHOCKS),
        lambda: lz.build(SHOCKS, "weibull"),
        lambda: lz.build(FOUR, "threshold_weibull"),
    ],
)
def test_names_in_a_named_model(make):
    alone = set(make().named_vars)
    with pm.Model() as whole, pm.Model(name="a"):
        assert make()["scale"].name == "a::scale"
    assert set(whole.named_vars) == {f"a::{name}" for name in alone}


def test_a_fit_leaves_the_model_in_context_alone():
    with pm.Model(name="a") as model:
        fit = lz.fit(SHOCKS, "lognormal", {"sigma": pm.HalfCauchy.dist(1.0)}, seed=1)
        assert set(fit.idata.posterior.data_vars) == set(fit.summary().index)
    assert not model.named_vars


@pytest.mark.parametrize("show", [repr, lz.Fit._repr_html_])
def test_showing_a_fit_integrates_under_the_engines_own_error_handling(show):
    fit = lz.fit(FOUR, "threshold_weibull", method="exact", seed=1)
    with np.errstate(all="raise"):
        assert "threshold" in show(fit)
