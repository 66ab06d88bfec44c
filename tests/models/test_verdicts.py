"""Propriety and moments: at their boundaries, and against the tails of the density itself."""

import re

import numpy as np
import pytest
from scipy.integrate import quad

import lifezoo as lz
from lifezoo.inference.exact.modes import NO_STARTS
from lifezoo.inference.exact.slices import slices_of
from lifezoo.models.assembly.judging import complete_prior, prior_density
from lifezoo.models.core.problem import Problem
from lifezoo.models.priors.text import as_prior
from lifezoo.models.zoo import MODELS

INF = np.inf
data, intervals = lz.LifeData, lz.LifeData.from_intervals
NO_FAILURES = data([5, 6, 7], [0, 0, 0])
INSPECTED_ONCE = intervals([0, 0, 1, 3, 0, 4], [2, 5, INF, INF, 3, INF])
ALL_LATE = data([2, 3, 5, 7], entry=[1, 1, 2, 3])
TOUCHING = intervals([1, 1, 2, 2], [2, 2, 3, 3])

IMPROPER = [
    (NO_FAILURES, "exponential", "jeffreys"),
    (data([0, 0]), "exponential", "flat"),
    (intervals([0, 0], [1, 2]), "exponential", "jeffreys"),
    (NO_FAILURES, "shifted_exponential", "jeffreys(threshold_min=0)"),
    (data([3]), "shifted_exponential", "reference"),
    (data([3, 4]), "shifted_exponential", "flat"),
    (data([3, 4], [1, 0]), "shifted_exponential", "reference"),
    (ALL_LATE, "shifted_exponential", "reference"),
    (data([1, 2]), "random_censoring", "inverse_gamma(0, 0, 0, 0)"),
    (NO_FAILURES, "poisson_exponential", "reference"),
    (NO_FAILURES, "poisson_exponential", "mdip"),
    (data([5, 5, 5]), "poisson_exponential", "reference"),
    (data([5]), "poisson_exponential", "jeffreys"),
    (data([10, 14, 16]), "poisson_exponential", "mdip"),
    (data([10, 14, 19]), "poisson_exponential", "gamma(a=0, b=1)"),
    (TOUCHING, "poisson_exponential", "jeffreys"),
    (NO_FAILURES, "weibull", "weak"),
    (NO_FAILURES, "weibull", "shape=2"),
    (data([5, 5, 5]), "lognormal", "reference"),
    (data([1, 5, 5], [0, 1, 1]), "loglogistic", "jeffreys"),
    (data([3, 4], [1, 0]), "weibull", "reference"),
    (INSPECTED_ONCE, "weibull", "reference"),
    (INSPECTED_ONCE, "lognormal", "jeffreys"),
    (ALL_LATE, "weibull", "reference"),
    (ALL_LATE, "weibull", "jeffreys"),
    (ALL_LATE, "loglogistic", "weak"),
    (TOUCHING, "weibull", "jeffreys"),
    (intervals([1, 1.5], [2, 3]), "weibull", "reference"),
]


@pytest.mark.parametrize(("lives", "model", "prior"), IMPROPER)
def test_a_refusal_names_a_prior_that_works(lives, model, prior):
    with pytest.raises(lz.ImproperPosteriorError) as caught:
        lz.fit(lives, model, prior, method="exact")
    named = re.search(r'the prior (\w+)(?: or \w+)* works|a prior like "(.+)" works', str(caught.value))
    assert np.isfinite(lz.fit(lives, model, named[1] or named[2], method="exact").summary()["median"]).all()


def moments(lives, model, prior, name):
    fit = lz.fit(lives, model, prior, method="exact")
    row = fit.summary().loc[name]
    existing = int(np.isfinite(row[["mean", "sd"]]).sum())
    assert (existing < 2) == any(
        re.search(rf"of {name} do|same holds for [^.]*\b{name}\b", n) for n in fit.notes
    )
    return existing


@pytest.mark.parametrize(
    ("lives", "model", "prior", "name", "existing"),
    [
        (data([1, 2]), "shifted_exponential", "reference", "scale", 0),
        (data([1, 2, 4]), "shifted_exponential", "reference", "threshold", 1),
        (data([1, 2, 4, 5]), "shifted_exponential", "reference", "threshold", 2),
        (data([1, 2]), "shifted_exponential", "reference(threshold_min=0)", "scale", 1),
        (NO_FAILURES, "random_censoring", "jeffreys", "mean_life", 0),
        (data([5, 6, 7], [1, 0, 0]), "random_censoring", "jeffreys", "mean_life", 1),
        (data([10, 14, 16]), "poisson_exponential", "reference", "theta", 0),
        (data([10, 14, 16.5]), "poisson_exponential", "reference", "theta", 1),
        (data([10, 20, 21]), "poisson_exponential", "jeffreys", "theta", 2),
        (data([10, 20, 21]), "poisson_exponential", "mdip", "theta", 1),
        (data([10, 14, 30], [1, 1, 0]), "poisson_exponential", "reference", "theta", 2),
        (data([5, 5, 5]), "poisson_exponential", "gamma", "theta", 2),
        (data([1, 2]), "lognormal", "reference", "mu", 0),
        (data([1, 2, 4]), "lognormal", "reference", "sigma", 1),
        (data([1, 2, 4]), "lognormal", "jeffreys", "sigma", 2),
        (TOUCHING, "weibull", "reference", "shape", 0),
        (INSPECTED_ONCE, "weibull", "weak", "shape", 2),
        (ALL_LATE, "weibull", "weak", "scale", 0),
        (data(np.arange(1, 40)), "weibull", "reference", "scale", 0),
        (data([1, 2, 4]), "weibull", "shape=Uniform(0.3, 5)", "scale", 0),
        (data([1, 2, 4]), "weibull", "shape=Uniform(0.4, 5)", "scale", 1),
        (data([1, 2, 4]), "weibull", "shape=Uniform(0.7, 5)", "scale", 2),
        (NO_FAILURES, "weibull", "weibayes(2)", "scale", 1),
    ],
)
def test_which_moments_exist(lives, model, prior, name, existing):
    assert moments(lives, model, prior, name) == existing


TEN = [12, 19, 25, 31, 38, 44, 52, 63, 80, 110]
UNFAILED = data([1000], [0], count=[10])


# The finite values are from dense grids that share no code with lifezoo.
@pytest.mark.parametrize(
    ("lives", "model", "prior", "quantity", "moment", "expected"),
    [
        (TEN, "lognormal", "mu=Normal(3, 2), sigma=HalfNormal(1)", "mean_life()", "mean", 54.97862),
        (TEN, "lognormal", "mu=Normal(3, 2), sigma=HalfNormal(1.01)", "mean_life()", "mean", INF),
        (TEN, "lognormal", "mu=Normal(3, 2), sigma=Normal(0.2, 1)", "mean_life()", "mean", INF),
        (TEN, "lognormal", "mu=Normal(3, 2), sigma=HalfNormal(0.5)", "predict()", "sd", 51.41612),
        ([12, 25, 44, 80], "lognormal", "sigma=HalfNormal(1)", "life(0.1)", "sd", 6.28981),
        ([12, 25, 44, 80], "lognormal", "sigma=HalfNormal(1)", "life(0.5)", "sd", 30.4889),
        ([12, 25, 44, 80], "lognormal", "sigma=HalfNormal(1)", "life(0.6)", "sd", INF),
        (TEN, "loglogistic", "shape=Triangular(1, 2, 4)", "mean_life()", "mean", 58.7492),
        (TEN, "loglogistic", "shape=Uniform(1, 4)", "mean_life()", "mean", INF),
        ([30, 50], "weibull", "shape=Triangular(1, 2, 4)", "scale", "sd", 31.028),
        ([30, 50], "weibull", "shape=Uniform(1, 4)", "scale", "sd", INF),
        (UNFAILED, "lognormal", "mu=Normal(8, 1), sigma=HalfNormal(1)", "hazard(1000)", "mean", 5.8155e-5),
        (UNFAILED, "lognormal", "mu=Normal(8, 1), sigma=HalfNormal(1)", "hazard(1000)", "sd", INF),
        (TEN, "lognormal", "mu=StudentT(3, 3, 2), sigma=HalfNormal(0.7)", "mean_life()", "sd", INF),
        ([12000, 25000, 44000], "lognormal", "mu=Gamma(10, 1)", "life(0.5)", "mean", INF),
        (data(TEN, entry=np.divide(TEN, 2)), "lognormal", "sigma=InverseGamma(3, 1)", "mu", "mean", -INF),
    ],
)
def test_moments_at_and_around_an_order(lives, model, prior, quantity, moment, expected):
    marginal = lz.fit(lives, model, prior, method="exact").marginal(quantity)
    assert getattr(marginal, moment)() == pytest.approx(expected, rel=1e-4)


def test_the_shifted_hazard_at_the_end_of_a_test_with_no_failures():
    # Given the scale s, the thresholds below 1,000 have the total likelihood s / 10 (1 - exp(-10,000 / s)).
    def passed(s):
        return np.exp(-s / 1000) * s / 10 * -np.expm1(-1e4 / s)

    expected = quad(lambda s: passed(s) / s, 0, 4e4)[0] / (quad(passed, 0, 4e4)[0] + 1000 * 1000)
    prior = "threshold=Uniform(0, 2000), scale=Exponential(0.001)"
    found = lz.fit(UNFAILED, "shifted_exponential", prior, method="exact").marginal("hazard(1000)")
    assert (found.mean(), found.sd()) == pytest.approx((expected, INF), rel=1e-4)


def test_the_threshold_without_a_mean_is_minus_infinity():
    assert lz.fit([1, 2], "shifted_exponential", method="exact").summary().loc["threshold", "mean"] == -INF


def tail_slope(lives, name, prior, points):
    """The slope of the first coordinate's log marginal between two far points, whatever the verdict."""
    model = MODELS[name]
    samples = model.samples(lives, None)
    chosen = complete_prior(model, samples, as_prior(prior))
    factors = prior_density(model, chosen)
    axes, link = model.coordinates.axes(samples, factors)
    problem = Problem(factors, axes, link, model, lives, samples, chosen, None)
    with np.errstate(all="ignore"):
        heights = slices_of(problem, problem.density, NO_STARTS).cut(np.array(points, float), None)[0]
    return np.diff(heights)[0] / abs(np.diff(points)[0])


@pytest.mark.parametrize(
    ("lives", "model", "prior", "points", "order"),
    [
        (data([10, 14, 19]), "poisson_exponential", "reference", (1e4, 2e4), 1.3),
        (data([10, 14, 16]), "poisson_exponential", "mdip", (1e4, 2e4), 0.0),
        (
            data([4, 10, 14, 30], [0, 1, 1, 0], entry=[0, 0, 12, 0]),
            "poisson_exponential",
            "jeffreys",
            (1e4, 2e4),
            2.2,
        ),
        (intervals([0, 8, 30], [10, 20, 40]), "poisson_exponential", "jeffreys", (1e4, 2e4), 2.0),
        (data([1, 2, 4]), "weibull", "reference", (-12, -16), 2.0),
        (INSPECTED_ONCE, "weibull", "jeffreys", (-12, -16), 0.0),
        (INSPECTED_ONCE, "loglogistic", "reference", (-12, -16), -1.0),
        (ALL_LATE, "weibull", "reference", (-12, -16), -1.0),
        (ALL_LATE, "lognormal", "jeffreys", (5, 7), -1.0),
        (TOUCHING, "weibull", "reference", (8, 12), 1.0),
        (data([5, 5, 5]), "weibull", "reference", (8, 12), -2.0),
        (data([1, 2, 4]), "shifted_exponential", "reference", (15, 20), 2.0),
        (intervals([0, 2, 4, 5], [3, 2, 4, 5]), "shifted_exponential", "reference", (15, 20), 2.0),
    ],
)
def test_the_verdict_matches_the_slope_of_the_tail(lives, model, prior, points, order):
    assert tail_slope(lives, model, prior, points) == pytest.approx(-order, abs=2e-3)
    if order <= 0:
        with pytest.raises(lz.ImproperPosteriorError):
            lz.fit(lives, model, prior, method="exact")
    else:
        problem = lz.fit(lives, model, prior, method="exact")._problem
        side = problem.verdict.high if points[0] > 0 else problem.verdict.low
        assert side[problem.axes[0].name] == pytest.approx(order)


def test_the_weibull_hazard_has_no_mean_far_beyond_the_data():
    table = lz.fit([1, 2, 4], "weibull", method="exact").hazard([3, 10, 20, 33])
    assert np.isfinite(table[["mean", "sd"]]).sum(axis=1).tolist() == [
        2,
        2,
        1,
        0,
    ]  # the order is log 8 / log(t / 4)
    assert len(table.attrs["notes"]) == 2


def test_box_tiao_says_how_far_the_answer_moves_with_the_cut():
    fit = lz.fit(lz.dataset("bearings"), "poisson_exponential", "box_tiao", method="exact")
    assert re.search(r"improper.*mean moves from 7\.125 to 6\.\d+", fit.notes[0])
    deep = fit.with_prior(lz.prior("box_tiao", theta_min=np.exp(-300)))
    assert deep.summary().loc["theta", "mean"] == pytest.approx(6.15, abs=0.005)


@pytest.mark.parametrize(
    ("lives", "model", "prior", "words"),
    [
        (data([0, 1, 2]), "weibull", None, "row 1.*time zero"),
        (data([5], count=[200]), "weibull", "weak", "give each as an interval"),
        (data([3, 4, 5]), "shifted_exponential", "reference(threshold_min=3)", "had failed by 3"),
        (data([3, 4, 5]), "ordered_rates", None, "two groups"),
    ],
)
def test_data_that_a_model_cannot_take(lives, model, prior, words):
    with pytest.raises(lz.DataError, match=words):
        lz.fit(lives, model, prior, method="exact")
