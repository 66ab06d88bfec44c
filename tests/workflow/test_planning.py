"""Tests that are planned from a prior, held against the classical formulas and plain simulation."""

import numpy as np
import pytest
from scipy import stats

import lifezoo as lz

BELIEFS = {"shape": lz.between(1.5, 3), "life(0.1)": lz.between(500, 4000)}


@pytest.mark.parametrize(("failures", "units"), [(0, 22), (1, 38), (2, 52)])
def test_the_success_run_sizes(failures, units):
    plan = lz.plan_test(1000, 0.9, failures=failures).iloc[0]
    assert plan["units"] == units
    assert plan["p_after"] == pytest.approx(stats.binom.sf(failures, units, 0.1), abs=1e-5)
    assert np.isnan(plan[["p_pass", "p_now"]]).all()


@pytest.mark.parametrize("failures", [0, 1])
def test_a_longer_test_of_known_shape(failures):
    def confidence(units, duration):
        return stats.binom.sf(failures, units, 1 - 0.95 ** (duration / 1000) ** 2)

    given = {"failures": failures, "prior": {"shape": 2}}
    units = lz.plan_test(1000, 0.95, 1500, **given)["units"].item()
    assert confidence(units - 1, 1500) < 0.9 <= confidence(units, 1500)
    for units in (5, 500):
        duration = lz.plan_test(1000, 0.95, units=units, **given)["duration"].item()
        assert confidence(units, duration) == pytest.approx(0.9, abs=1e-5)


def test_a_proper_prior_against_simulated_tests():
    rng, size = np.random.default_rng(0), 400_000
    shape, b10 = (
        rng.lognormal(np.log(low * high) / 2, np.log(high / low) / 3.92, size)
        for low, high in ((1.5, 3), (500, 4000))
    )
    plan = lz.plan_test(1000, 0.9, units=6, failures=1, prior=BELIEFS).iloc[0]
    failed = rng.binomial(6, 1 - 0.9 ** (plan["duration"] / b10) ** shape)
    for name, seen in (("p_now", b10 > 1000), ("p_pass", failed <= 1), ("p_after", b10[failed == 1] > 1000)):
        assert plan[name] == pytest.approx(seen.mean(), abs=5 * seen.std() / seen.size**0.5)
    assert lz.plan_test(1000, 0.9, plan["duration"] * 1.001, 1, prior=BELIEFS)["units"].item() == 6


def test_a_fit_finds_the_duration():
    fit = lz.fit([900, 1500, 2600], "exponential", method="exact")
    duration = fit.plan_test(100, 0.97, units=10)["duration"].item()
    assert stats.gamma.cdf(-np.log(0.97) / 100, 3, scale=1 / (5000 + 10 * duration)) == pytest.approx(
        0.9, 1e-5
    )
    assert fit.plan_test(100, 0.5, units=10)["duration"].item() == 0


def test_a_target_out_of_reach():
    plan = lz.plan_test(1000, 0.9, units=1, prior={"shape": 0.1})
    assert plan["duration"].item() == np.inf
    assert "No test of 1 unit" in plan.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 1500}, "needs a prior"),
        ({"duration": 1500, "units": 5}, "not both"),
        ({"units": 1, "failures": 1}, "units must be a whole number of at least 2"),
        ({"prior": "reference"}, "too little for this prior"),
        ({"model": "power_law_process"}, "no meaning"),
    ],
)
def test_impossible_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        lz.plan_test(1000, 0.9, **options)
