"""lz.Lifetimes, against SciPy."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.models.numerics.graphs import Function, data_of

LOWER, UPPER = np.array([3.0, 5, 0, 2, 4, 6]), np.array([3.0, np.inf, 2, 4, 4, np.inf])
ENTRY, COUNT = np.array([0, 0, 0, 1, 2, 5.0]), np.array([1, 3, 2, 1, 1, 2])
ROWS = lz.LifeData.from_intervals(LOWER, UPPER, entry=ENTRY, count=COUNT)
SCALES = np.linspace(3, 8, 6)


def evaluated(x):
    data = data_of([x])
    return Function(list(data), [x])(*data.values())[0]


def pointwise(model):
    return evaluated(model.logp(model.observed_RVs, sum=False)[0])


def by_scipy(law):
    with np.errstate(divide="ignore"):
        terms = np.where(LOWER == UPPER, law.logpdf(LOWER), np.log(law.sf(LOWER) - law.sf(UPPER)))
    return terms - law.logsf(ENTRY)


@pytest.mark.parametrize(
    ("law", "parameters", "oracle"),
    [
        ("weibull", {"shape": 1.5, "scale": SCALES}, stats.weibull_min(1.5, scale=SCALES)),
        ("weibull", {"shape": SCALES, "log_scale": 2.0}, stats.weibull_min(SCALES, scale=np.exp(2))),
        ("lognormal", {"mu": SCALES / 4, "sigma": 0.7}, stats.lognorm(0.7, scale=np.exp(SCALES / 4))),
        ("gamma", {"shape": 2.0, "scale": 3.0}, stats.gamma(2, scale=3)),
        ({"survival": "(1 + t/s)**-a"}, {"a": 2.0, "s": SCALES}, stats.lomax(2, scale=SCALES)),
    ],
)
def test_each_unit_has_its_own_term(law, parameters, oracle):
    with pm.Model() as model:
        lz.Lifetimes("life", lz.define(**law) if isinstance(law, dict) else law, ROWS, **parameters)
    np.testing.assert_allclose(pointwise(model), np.repeat(by_scipy(oracle), COUNT), rtol=1e-9)


def test_a_dimension_of_rows_weights_each_by_its_count():
    with pm.Model(coords={"batch": list("abcdef")}) as model:
        lz.Lifetimes("life", "weibull", ROWS, shape=1.5, scale=pm.Data("scale", SCALES), dims="batch")
    np.testing.assert_allclose(pointwise(model), COUNT * by_scipy(stats.weibull_min(1.5, scale=SCALES)))


def test_it_is_finite_in_a_far_tail_and_impossible_outside_the_domain():
    with pm.Model() as model:
        scale = pm.Data("scale", 1.0)
        lz.Lifetimes("life", "weibull", lz.LifeData([100.0], event=[0]), shape=3, scale=scale)
        assert pointwise(model) == pytest.approx(-1e6)
        pm.set_data({"scale": -1.0})
        assert pointwise(model) == -np.inf


def test_draws_follow_the_law_given_entry_in_a_nested_model_under_do():
    with pm.Model() as model, pm.Model("a"):
        scale = pm.Deterministic("scale", pm.math.exp(pm.Normal("log_scale")))
        lz.Lifetimes("life", "weibull", ROWS, shape=1.5, scale=scale * SCALES)
    lives = pm.draw(pm.do(model, {"a::scale": 2.0})["a::life"], 500, random_seed=1, mode="FAST_COMPILE")
    law = stats.weibull_min(1.5, scale=2 * np.repeat(SCALES, COUNT))
    assert stats.kstest((law.sf(lives) / law.sf(np.repeat(ENTRY, COUNT))).ravel(), "uniform").pvalue > 1e-5


@pytest.mark.parametrize(
    ("law", "parameters", "message"),
    [
        ("weibull", {"alpha": 2, "scale": 3}, "alpha.*shape"),
        ("weibull", {"shape": 2}, "scale is missing"),
        ("weibull", {"shape": 2, "scale": 3, "log_scale": 1}, "scale is given twice"),
        ("weibull", {"shape": 2, "scale": np.ones(10)}, "6 rows.*count takes one value"),
        ("weibull", {"shape": 2, "scale": np.ones((6, 1))}, r"shape \(6, 1\)"),
        ("weibull", {"shape": -2, "scale": 1}, "shape must be finite and positive"),
        ("weibull", {"shape": 2, "scale": 1, "observed": [1]}, "no observed="),
        ("limited_failure", {"shape": 2, "scale": 1, "fraction": 2}, "at most 1"),
        ("ordered_rates", {"rate": 2}, "several samples"),
    ],
)
def test_a_wrong_parameter_is_named(law, parameters, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        lz.Lifetimes("life", law, ROWS, **parameters)


def test_the_length_of_a_random_parameter_is_found_without_drawing_it():
    with pm.Model(coords={"lot": "abc"}), pytest.raises(ValueError, match=r"shape \(3,\).*effect\[lot\]"):
        lz.Lifetimes("life", "exponential", ROWS, log_rate=pm.Flat("effect", dims="lot"))
