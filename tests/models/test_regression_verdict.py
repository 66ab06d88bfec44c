"""A regression's verdict, against the one-sample verdict, integration outward and cases worked by hand."""

import numpy as np
import pytest
from oracles.random_designs import Case, compared, named_prior, random_case

import lifezoo as lz
from lifezoo.models.parts.predictors import Condition
from lifezoo.workflow.support.inputs import as_problem

pytestmark = pytest.mark.slow


def verdict(data, model, prior, formula):
    try:
        with np.errstate(all="ignore"):
            return as_problem(data, model, prior, None, formula).verdict
    except lz.ImproperPosteriorError:
        return None


@pytest.mark.parametrize("seed", range(15))
def test_the_intercept_alone_has_the_one_sample_verdict(seed):
    data, model = random_case(seed).data, ("weibull", "lognormal", "loglogistic")[seed % 3]
    spread = "sigma" if model == "lognormal" else "shape"
    own = ["1.5", "Uniform(0.7, 3)", "Gamma(3, 2)", "InverseGamma(3, 2)"]
    for prior in ["reference", "jeffreys", "weak", *(f"{spread}={one}" for one in own)]:
        one, other = (verdict(data, model, prior, formula) for formula in (None, "1"))
        assert (one is None) == (other is None), prior
        if one:
            orders = [
                [
                    v.high[spread],
                    v.low[spread],
                    v.life(at, 0.1),
                    v.moment(at, 1),
                    v.hazard(at, 11),
                    v.hazard(at, 0.3),
                ]
                for v, at in ((one, Condition()), (other, Condition()))
            ]
            assert orders[1] == pytest.approx(orders[0], abs=1e-4), prior


def test_random_designs_agree_with_integration_outward():
    assert {compared(random_case(seed)) for seed in range(12)} == {"proper", "improper"}


def test_a_heavy_tail_cannot_close_a_widening_cone():
    # The intercept has as much room as the slope is large, and a Cauchy has no mean.
    rows = np.array([[0, 2], [2, 0], [np.inf, 2], [0, 0]], dtype=float)
    case = Case("exponential", "cauchy", *rows, np.ones(2, dtype=int))
    assert compared(case) == "improper"
    assert verdict(case.data, "exponential", "x=StudentT(3, 0, 1)", "x").high["x"] == pytest.approx(2)
    assert verdict(case.data, "exponential", "x=HalfCauchy(1)", "x").high["x"] == np.inf


def test_late_lognormal_lives_shorten_at_a_linear_cost():
    data = lz.LifeData([3, 4, 5], entry=[0, 0, 2], covariates={"x": [0, 0, 1]})
    found = verdict(data, "lognormal", "sigma=0.5", "x")
    assert found.acceleration(*(Condition(row=np.array([1.0, x])) for x in (0, 1))) == pytest.approx(
        np.log(5 / 2) / 0.5**2
    )


@pytest.mark.parametrize("failed", [[0] * 6, [0, 0, 1, 1, 1, 1]])
def test_a_refusal_names_a_prior_that_works(failed):
    data = lz.LifeData([900, 900, 500, 700, 90, 200], failed, covariates={"c": [10, 10, 40, 40, 80, 80]})
    formula, reason = ("C(c)", "no unit failed at c = 10") if any(failed) else ("arrhenius(c)", "no unit has")
    with pytest.raises(lz.ImproperPosteriorError, match=reason) as refusal:
        lz.fit(data, "weibull", formula=formula, method="exact")
    fit = lz.fit(data, "weibull", named_prior(str(refusal.value)), formula=formula, method="exact")
    assert 200 < fit.life(0.5, at={"c": 10})["median"].item() < 1e6
