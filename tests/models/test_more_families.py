"""The gamma, Gompertz, Birnbaum-Saunders, threshold Weibull and limited failure models."""

import warnings

import mpmath
import numpy as np
import pytest
from contract import faults_of_verdict
from oracles import LAWS, MIXED, brute_force, log_likelihood
from scipy import optimize, special, stats

import lifezoo as lz
from lifezoo.models.assembly.posing import pose
from lifezoo.models.numerics.backend import NUMPY, tensor_backend
from lifezoo.models.numerics.incomplete_gamma import log_tails, summed_log_tails
from lifezoo.models.parts.predictors import Condition
from lifezoo.models.priors.text import as_prior
from lifezoo.models.zoo import MODELS

INF = np.inf
SHAPES = np.array([1e-12, 0.003, 0.4, 1.0, 2.5, 30.0, 900.0])
GAMMA_POINTS = np.log(
    [(a, x) for a in SHAPES for x in (1e-200, 0.02, 1.9, 2.1, 0.97 * a, 1.1 * a, 40.0, 5e3)]
).T
UNTIED = lz.LifeData.from_intervals(MIXED.lower, MIXED.upper, entry=MIXED.entry, count=[1, *MIXED.count[1:]])
CIRCUITS = lz.LifeData([1, 2, 3, 5, 8, 11, 14, 200], [1] * 7 + [0], count=[1] * 7 + [63])


def true_tails(log_a, log_x):
    a, x = mpmath.exp(log_a), mpmath.exp(log_x)
    lower, upper = (mpmath.gammainc(a, *ends, regularized=True) for ends in ((0, x), (x, mpmath.inf)))
    return (
        (mpmath.log(lower), mpmath.log1p(-lower))
        if lower < 0.5
        else (mpmath.log1p(-upper), mpmath.log(upper))
    )


@mpmath.workdps(50)
def test_the_incomplete_gamma_and_its_gradient_match_high_precision():
    import pytensor
    import pytensor.tensor as pt

    step, points = mpmath.mpf("1e-12"), [[mpmath.mpf(w) for w in point] for point in GAMMA_POINTS.T]
    here, by_a, by_x = (
        np.array([true_tails(a + da, x + dx) for a, x in points]).T
        for da, dx in ((0, 0), (step, 0), (0, step))
    )
    a, x = pt.dvector(), pt.dvector()
    tails = log_tails(a, x, tensor_backend())
    outputs = [*tails, *(pt.grad(tail.sum(), wrt) for wrt in (a, x) for tail in tails)]
    mode = pytensor.compile.mode.Mode(linker="py", optimizer=None)
    found = np.array(pytensor.function([a, x], outputs, mode=mode)(*GAMMA_POINTS))
    for values in (found[:2], log_tails(*GAMMA_POINTS, NUMPY), summed_log_tails(*GAMMA_POINTS, NUMPY)):
        np.testing.assert_allclose(values, here.astype(float), rtol=1e-10, atol=1e-299)
    slopes = (np.vstack([by_a - here, by_x - here]) / step).astype(float)
    assert (
        np.abs(found[2:] - slopes)
        <= 1e-7 * np.abs(slopes) + 1e-10 * np.abs(np.tile(found[:2], (2, 1))) + 1e-299
    ).all()


def weak(lower, upper):
    law = stats.lognorm(np.log(upper / lower) / 2 / stats.norm.ppf(0.975), scale=np.sqrt(lower * upper))
    return lambda shape, scale, **_: law.logpdf(shape) - np.log(scale)


def logs(lower, upper, count=160):
    return np.geomspace(lower, upper, count)


def middles(top, count):
    return (np.arange(count) + 0.5) * top / count


@pytest.mark.parametrize(
    ("name", "prior", "log_prior", "axes"),
    [
        (
            "gamma",
            "reference",
            lambda shape, scale: np.log(special.polygamma(1, shape) - 1 / shape) / 2 - np.log(scale),
            {"shape": logs(0.1, 40), "scale": logs(0.05, 200)},
        ),
        (
            "gamma",
            "jeffreys",
            lambda shape, scale: np.log(shape * special.polygamma(1, shape) - 1) / 2 - np.log(scale),
            {"shape": logs(0.1, 40), "scale": logs(0.05, 200)},
        ),
        (
            "gamma",
            {"B10": (0.5, 1.5), "shape": (1, 6)},
            lambda shape, scale: (
                weak(1, 6)(shape, scale)
                + weak(0.5, 1.5)(life := stats.gamma.ppf(0.1, shape) * scale, 1 / life)
            ),
            {"shape": logs(0.3, 30), "scale": logs(0.05, 30)},
        ),
        ("gompertz", "weak", weak(1e-5, 10), {"shape": logs(1e-4, 1e4, 300), "scale": logs(0.3, 5e4, 300)}),
        ("birnbaum_saunders", "weak", weak(0.05, 3), {"shape": logs(0.15, 8), "scale": logs(0.3, 50)}),
        (
            "threshold_weibull",
            "weak",
            weak(0.2, 10),
            {"shape": logs(0.15, 8, 40), "scale": logs(0.3, 30, 50), "threshold": middles(1.2, 100)},
        ),
        (
            "limited_failure",
            "weak",
            weak(0.2, 10),
            {"shape": logs(0.3, 10, 40), "scale": logs(0.8, 30, 60), "fraction": middles(1, 60)},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_posteriors_match_a_grid_over_scipys_laws(name, prior, log_prior, axes):
    law, points, weights = brute_force(name, UNTIED, log_prior, **axes)
    fit = lz.fit(UNTIED, name, prior, method="exact")
    for age in (1.6, 4.0):
        mean = (weights * law.sf(age)).sum()
        sd = np.sqrt((weights * (law.sf(age) - mean) ** 2).sum())
        assert fit.reliability(age).iloc[0][["mean", "sd"]].tolist() == pytest.approx(
            [mean, sd], abs=0.01 * sd
        )


@pytest.mark.parametrize("name", ["gamma", "gompertz", "birnbaum_saunders", "limited_failure"])
def test_the_maximum_likelihood_matches_a_search_on_scipys_law(name):
    def depth(working):
        return -log_likelihood(LAWS[name](*np.exp(working)), MIXED)

    start = np.log(list(MODELS[name].example.values()))
    bounds = [(None, 0 if p.upper == 1 else None) for p in MODELS[name].parameters]
    best = optimize.minimize(
        depth, start + [0, 1, 0][: start.size], method="Nelder-Mead", bounds=bounds, tol=1e-6
    )
    found = lz.fit(MIXED, name, method="exact").mle()
    assert found.tolist() == pytest.approx([*np.exp(best.x), -best.fun], rel=1e-4)


def test_the_threshold_weibull_has_no_maximum_at_an_exact_first_failure():
    with pytest.raises(ValueError, match="grows without bound as the threshold"):
        lz.fit(UNTIED, "threshold_weibull", method="exact").mle()
    assert 0 < lz.fit(UNTIED, "threshold_weibull", {"shape": 1.5}, method="exact").mle()["threshold"] < 1.2


def test_mass_closer_to_the_first_failure_than_doubles_resolve_is_kept():
    # With the threshold in (0, 1), a failure at 1 has the probability F(1), of which 12% is that close.
    data, shape, scale = lz.LifeData([1.0, 1e9], [1, 0]), 0.08, 50.0
    fit = lz.fit(data, "threshold_weibull", {"shape": shape, "scale": scale}, method="exact")
    law = stats.weibull_min(shape, scale=scale)
    assert fit.marginal("threshold").cdf(0.999) == pytest.approx(1 - law.cdf(0.001) / law.cdf(1), rel=2e-3)


@pytest.mark.parametrize("name", ["gamma", "gompertz", "birnbaum_saunders"])
def test_a_life_stands_in_for_the_scale(name):
    shapes = logs(0.02, 500, 40)
    found = (
        MODELS[name].coordinates.scale_from("B1").derive({"shape": np.log(shapes), "B1": 2.0}, NUMPY)["scale"]
    )
    assert found == pytest.approx(2 - np.log(LAWS[name](shapes, 1.0).ppf(0.01)), rel=1e-9, abs=1e-9)


def test_lives_beyond_the_fraction_that_can_fail_are_infinite():
    fit = lz.fit(CIRCUITS, "limited_failure", method="exact")
    lives = fit.life([0.02, 0.13, 0.9])
    assert np.isinf(lives[["median", "lower", "upper"]]).sum(axis=1).tolist() == [0, 2, 3]
    assert fit.marginal("life(0.13)").cdf(1e200) == pytest.approx(
        1 - fit.marginal("fraction").cdf(0.13), abs=2e-3
    )
    for table in (lives, fit.mean_life(), fit.predict()):
        assert any("never fail" in note for note in table.attrs["notes"])
    assert fit.predict(0.99).iloc[0]["lower"] < INF == fit.predict().iloc[0]["median"]
    with warnings.catch_warnings():  # the mean, about 0.01, rests on the thin ridge and may be called rough
        warnings.filterwarnings("ignore", "Quasi-Monte Carlo did not reach .* forecast")
        count = fit.forecast(100, 0.8).iloc[0]
    assert count["upper"] == 0 and 0.98 < count["p_none"] < 1


TIED, ALONE = lz.LifeData([3, 3, 5, 9]), lz.LifeData([2, 3], [0, 1])
FOUND_FAILED = lz.LifeData.from_intervals([0, 0, 5], [2, 4, INF])


@pytest.mark.parametrize(
    ("data", "name", "prior", "words"),
    [
        (MIXED, "birnbaum_saunders", "reference", "positive constant.*weak works"),
        (MIXED, "birnbaum_saunders", "jeffreys", "positive constant"),
        (TIED, "threshold_weibull", "weak", "2 failures are tied"),
        (TIED, "threshold_weibull", "shape=Uniform(0.5, 4)", "tied"),
        (ALONE, "threshold_weibull", "weak", "beyond the latest possible threshold"),
        (FOUND_FAILED, "limited_failure", "weak", "scale of zero"),
        (ALONE, "gamma", "reference", "1 failure"),
        (ALONE, "gompertz", "reference", "one and the same age"),
    ],
)
def test_refusals(data, name, prior, words):
    with pytest.raises(lz.ImproperPosteriorError, match=words):
        lz.fit(data, name, prior, method="exact")


def test_tied_first_failures_need_a_shape_above_a_half():
    assert pose(MODELS["threshold_weibull"], TIED, "shape=Uniform(0.51, 4)").verdict.high["threshold"] == INF


LATE = ([1.0, 1.5, 2.2, 3.0], [1.0, 1.9, 2.2, INF], [0.5, 0.4, 1.0, 2.0])
FEW = ([0.6, 1.0, 2.3], [INF, 1.0, INF], [0, 0, 0])
TOUCHING = ([0.0, 1.0], [1.0, 2.0], [0, 0])


@pytest.mark.parametrize(
    ("name", "rows"), [("gamma", LATE), ("gamma", TOUCHING), ("gompertz", LATE), ("gompertz", FEW)]
)
def test_verdicts_under_heavy_tailed_priors_match_the_posterior_integrated_outward(name, rows):
    data, model = lz.LifeData.from_intervals(rows[0], rows[1], entry=rows[2]), MODELS[name]
    priors = ["shape=Gamma(1.5, 1)", "shape=InverseGamma(2.5, 1), scale=InverseGamma(1.2, 1)"]
    priors += ["shape=InverseGamma(1.5, 1), scale=Gamma(0.8, 1)"]
    with np.errstate(all="ignore"):
        faults = [
            f"{fault} ({prior})"
            for prior in priors
            for fault in faults_of_verdict(model, data, model.samples(data, None), as_prior(prior))
        ]
    assert faults == []


@pytest.mark.parametrize(("scale_tail", "failures"), [(1.2, 1), (0.3, 2)])
def test_birnbaum_saunders_moments_level_off_at_their_orders(scale_tail, failures):
    data = lz.LifeData([1.0, 2.3], [1, 0], count=[failures, 1])
    prior = f"shape=InverseGamma(2.5, 1), scale=InverseGamma({scale_tail}, 1)"
    verdict = pose(MODELS["birnbaum_saunders"], data, prior).verdict
    shape, scale = np.exp([[20.0], [21.0]]), np.exp(np.arange(-5, 50, 0.05))
    law = stats.fatiguelife(shape, scale=scale)
    mass = log_likelihood(law, data) - 2.5 * np.log(shape) - scale_tail * np.log(scale) - 1 / scale
    for x, order in [
        (shape, verdict.high["shape"]),
        (scale, verdict.high["scale"]),
        (law.ppf(0.9), verdict.life(Condition(), 0.9)),
    ]:
        near, far = special.logsumexp(mass + order * np.log(x), axis=1)
        assert far == pytest.approx(near, abs=0.01)


def test_touching_intervals_leave_a_gompertz_a_power_of_log_shape():
    data = lz.LifeData.from_intervals(*TOUCHING[:2])
    depth, scale = np.array([[200.0], [400.0]]), logs(1e-3, 1e-2, 5000)
    with np.errstate(all="ignore"):
        masses = special.logsumexp(log_likelihood(stats.gompertz(np.exp(-depth), scale=scale), data), axis=1)
    # The reference prior, 1/depth, cancels the Jacobian of log depth, and 1/scale grows like the depth.
    order = (masses[0] - masses[1]) / np.log(2)
    assert pose(MODELS["gompertz"], data).verdict.low["scale"] == pytest.approx(order, abs=0.01)


@pytest.mark.parametrize("name", ["threshold_weibull", "limited_failure"])
@pytest.mark.parametrize("count", [1, 2])
def test_the_order_of_a_small_shape_matches_the_slope_of_its_marginal(name, count):
    """Integrate over z, the log cumulative hazard at age 4, and over the third parameter."""
    data = lz.LifeData([1.0, 2.0, 4.0], [1, 1, 0], count=[1, count, 2])
    z, u = np.linspace(-25, 5, 300)[:, None], middles(1, 200)

    def marginal(k):
        # With gap = u**(1/k) below the first failure, that failure's pole cancels against the Jacobian.
        gap, fraction = (u ** (1 / k), 1.0) if name == "threshold_weibull" else (1.0, u)
        first, second, last = (np.exp(z) * ((t - 1 + gap) / 4) ** k for t in (1, 2, 4))
        first = np.exp(z) * u * 4**-k if name == "threshold_weibull" else first
        pole = np.exp(z) * 4**-k if name == "threshold_weibull" else k * first
        density = (
            fraction * pole * np.exp(-first) * (fraction * k * second / (1 + gap) * np.exp(-second)) ** count
        )
        return (density * (1 - fraction + fraction * np.exp(-last)) ** 2).sum() / k * k**1.5

    slope = np.log(marginal(1e-4) / marginal(1e-5)) / np.log(10)
    assert pose(MODELS[name], data, "shape=Gamma(1.5, 1)").verdict.low["shape"] == pytest.approx(
        slope, abs=0.01
    )


def test_a_study_of_units_that_never_fail_needs_an_end():
    truth = MODELS["limited_failure"].example
    table = lz.simulate("limited_failure", truth, 30, reps=1, censoring={"time": 3}, estimator="median")
    assert table["parameter"].tolist() == list(truth) and np.isfinite(table["median"]).all()
    with pytest.raises(ValueError, match="never fail"):
        lz.simulate("limited_failure", truth, 30, reps=1)


def test_a_reliability_that_is_almost_surely_one_has_its_small_moments():
    times = np.round(90 + 100 * stats.weibull_min.ppf((np.arange(50) + 0.5) / 50, 1.4), 1)
    ages, n = np.array([0.0, 30, 60]), times.size
    # Given the threshold and the shape, the hazard accumulated by an age is a gamma variable.
    shapes, cells = np.geomspace(0.5, 8, 200), (np.arange(600) + 0.5) / 600
    thresholds = times[0] * (1 - cells**3)
    gaps = times - thresholds[:, None]
    totals = (gaps[..., None] ** shapes).sum(axis=1)
    logs = (n - 1) * np.log(shapes) + np.outer(np.log(gaps).sum(axis=1), shapes - 1) - n * np.log(totals)
    logs += stats.norm.logpdf(np.log(shapes), np.log(2) / 2, np.log(50) / 3.92) + 2 * np.log(cells)[:, None]
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    spent = np.maximum(ages[:, None] - thresholds, 0)[..., None] ** shapes / totals
    first, second = ((-np.expm1(-n * np.log1p(k * spent)) * weights).sum(axis=(1, 2)) for k in (1, 2))

    found = lz.fit(times, "threshold_weibull", method="exact").reliability(ages)
    assert (1 - found["mean"]).tolist() == pytest.approx(first, rel=0.05, abs=0)
    assert found["sd"].tolist() == pytest.approx(np.sqrt(2 * first - second - first**2), rel=0.05, abs=0)
