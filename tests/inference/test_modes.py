"""Priors that disagree with the data: every mode is found, by both methods, and a lost one is noticed."""

from datetime import timedelta

import numpy as np
import pymc as pm
import pytest
from oracles import conflicts, dense_grids, planted_faults
from oracles.planted_faults import LIGHT_MODE, TWO_MODES, even_sample
from scipy import stats

import lifezoo as lz
from lifezoo.inference.exact import posterior as _exact
from lifezoo.models.numerics.newton import maximise

pytestmark = pytest.mark.slow

BEARINGS = lz.dataset("bearings")
FAR_PRIORS = [
    TWO_MODES,
    LIGHT_MODE,
    (even_sample(200, 4), "weibull", "scale=between(0.8, 1.6)"),
    (even_sample(20, 1), "exponential", "B10=Normal(1e6, 5e4)"),
    (lz.dataset("mice"), "weibull", "B10=Normal(20, 1)"),
    (BEARINGS, "weibull", "B10=Normal(2000, 100)"),
    (BEARINGS, "lognormal", "mu=Normal(30, 1.5)"),
]


def exact(*arguments):
    return lz.fit(*arguments, method="exact")


def notes_with(word, fit):
    return [note for note in fit.notes if word in note]


@pytest.mark.parametrize("problem", FAR_PRIORS, ids=lambda problem: problem[2])
def test_both_methods_match_dense_grids(problem):
    data, model, prior = problem
    truth = dense_grids.posterior(data if isinstance(data, lz.LifeData) else lz.LifeData(data), model, prior)
    for method in ("exact", "nuts"):
        fit = lz.fit(*problem, method=method, seed=1)
        assert conflicts.compare(fit, truth) == []
        assert notes_with("conflict", fit)
    assert fit.check().ok


@pytest.mark.parametrize(
    "index", [*range(12), 52, 60, 73, 84, 99, 108, 111, 146, 158, 162, 177, 237, 273, 358]
)
def test_a_part_of_the_sweep(index):
    """The first cases, and some in which a plain search loses a mode or a moment its digits."""
    verdict = conflicts.judge(index)
    assert (verdict.outcome, verdict.details) == (conflicts.RIGHT, [])


def test_every_question_mixes_the_modes():
    lives = even_sample(30, 4)
    shape, b10 = np.meshgrid(np.geomspace(0.05, 12, 700), np.geomspace(250, 3e6, 2500), indexing="ij")
    law = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
    logs = sum(map(law.logpdf, lives)) + stats.gamma(25, scale=1 / 4.1667e-5).logpdf(b10) + np.log(b10)
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    fit, far = exact(*TWO_MODES), weights[b10 > 1e4].sum()
    assert fit.reliability(1500)["mean"].iloc[0] == pytest.approx((weights * law.sf(1500)).sum(), rel=1e-5)
    assert fit.marginal("predict()").cdf(900) == pytest.approx((weights * law.cdf(900)).sum(), rel=1e-5)
    assert 1 - fit.marginal("B10").cdf(1e4) == pytest.approx(far, rel=1e-5)
    assert np.diff(fit.marginal("shape").cdf(fit.marginal("shape").interval(0.6, interval="hdi"))) == (
        pytest.approx(0.6, abs=1e-5)
    )
    assert (fit.idata.posterior["shape"] < 1).mean() == pytest.approx(far, abs=4 * 0.5 / np.sqrt(4000))
    (note,) = notes_with("two modes", fit)
    assert f"{100 * far:.3g}% of it near shape = 0.16" in note


def test_a_built_model_warns_of_modes_that_its_chains_cannot_cross():
    with pytest.warns(lz.PosteriorWarning, match="several modes.*lz.fit"):
        lz.build(*TWO_MODES)


def test_a_narrow_light_spike_of_a_prior_is_found():
    spike = [pm.LogNormal.dist(np.log(0.5), 0.3), pm.LogNormal.dist(np.log(0.013), 1e-4)]
    fit = exact(BEARINGS, "exponential", {"rate": pm.Mixture.dist([0.98, 0.02], spike)})
    assert fit.summary().loc["rate", "median"] == pytest.approx(0.013, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "prior", "named"),
    [
        ("weibull", "scale=between(1000, 1300)", ["scale"]),  # the prior wins
        ("weibull", "scale=StudentT(3, 1000, 10), shape=between(1.5, 3)", ["scale"]),  # the data win
        ("weibull", "scale=Uniform(1000, 1300)", ["scale"]),
        ("weibull", {"shape": 9}, ["shape"]),
        ("exponential", "gamma(400, 400)", ["rate"]),
        ("weibull", "scale=between(70, 100), shape=between(1.5, 3)", []),
        ("weibull", {"shape": 2}, []),
        ("poisson_exponential", "gamma", []),
    ],
)
def test_a_conflict_is_noted_whichever_side_wins(model, prior, named):
    notes = notes_with("conflict", exact(BEARINGS, model, prior))
    assert [note.partition("prior on ")[2].partition(":")[0] for note in notes] == named


@pytest.mark.parametrize("fault", planted_faults.FAULTS)
def test_a_fault_planted_in_the_exact_engine_fails_the_check(fault):
    assert planted_faults.is_caught(fault, seed=1)


def test_an_exact_fit_that_lost_a_mode_warns_too():
    with planted_faults.dropped_mode(0), pytest.warns(lz.PosteriorWarning, match="independent search"):
        fit = exact(*TWO_MODES)
    assert fit.check().ok is False and "Check FAILED" in repr(fit)


def test_a_mean_further_than_one_sd_from_the_median_is_never_shown(monkeypatch):
    monkeypatch.setattr(_exact.Quadrature, "moments", lambda *_: (0.336, 0.1, 0.0))
    with pytest.warns(lz.PosteriorWarning, match="contradict its median"):
        row = exact(BEARINGS, "weibull").summary().loc["shape"]
    assert np.isnan(row["mean"]) and np.isnan(row["sd"])


@pytest.mark.parametrize("size", [1, 3, 12])
def test_the_climb_finds_a_far_skewed_peak_in_any_dimension(size):
    rng = np.random.default_rng(size)
    mix = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(0.1, 30, size)
    peak = rng.normal(0, 0.5, size)

    def surface(_, points):
        z = (points - peak) @ mix
        return 50 * (z - np.exp(np.minimum(z, 700))).sum(axis=-1)

    found = maximise(surface, np.zeros((1, size)), np.eye(size)[None])
    assert np.abs((found.points[0] - peak) @ mix).max() < 0.02  # the sd along each is 0.14
    assert found.log_integrals[0] == pytest.approx(
        -size * (50 + np.log(50) / 2) - np.linalg.slogdet(mix)[1], abs=0.2
    )


def test_a_prior_whose_density_at_zero_is_beyond_rounding_is_proper():
    fit = exact(BEARINGS, "poisson_exponential", "theta=Gumbel(781420, 9444)")
    assert 7e5 < fit.summary().loc["theta", "median"] < 8e5


@pytest.mark.parametrize("duration", [np.timedelta64(30, "ns"), timedelta(days=30)])
def test_a_prior_or_a_plot_refuses_a_duration(duration):
    fit = exact(lz.dataset("shock_absorbers"), "weibull")
    for use in (
        lambda: lz.prior("gamma", a=1, b=duration),
        lambda: lz.between(duration, 2 * duration),
        lambda: exact(BEARINGS, "weibull", {"scale": duration}),
        lambda: fit.plot(span=(duration, 2 * duration)),
        lambda: fit.plot("forecast", horizon=duration),
        lambda: lz.PoissonExponentialLaw(5).cdf(duration),
    ):
        with pytest.raises(ValueError, match="durations"):
            use()
