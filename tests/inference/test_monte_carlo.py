"""Answers from draws state their Monte Carlo errors, and give way to exact values where those are large."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import lifezoo as lz
from lifezoo.inference.sampling.draws import Draws
from lifezoo.workflow.fitting.fit import Fit
from lifezoo.workflow.results.state import FitState, Settings

FAILED, RUNNING = 40, 5000
FLEET = lz.fit(lz.LifeData([1.0, 1.0], [1, 0], count=[FAILED, RUNNING]), "exponential", method="exact")
RATE = stats.gamma(FAILED, scale=1 / (FAILED + RUNNING))
LIFE = stats.lomax(FAILED, scale=FAILED + RUNNING)


def chains(seed, memory=0.0):
    """A fit whose draws follow the gamma posterior, with this correlation between neighbours."""
    noise = np.random.default_rng(seed).standard_normal((4, 1100))
    scores = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 100:]
    values = {"rate": np.log(RATE.ppf(stats.norm.cdf(scores)))}
    draws = Draws(FLEET._problem, values, {"diverging": np.zeros((4, 1000), bool)}, FLEET._exact)
    return Fit(FitState(FLEET._problem, Settings("nuts", seed), FLEET._exact, draws))


@pytest.fixture(scope="module")
def runs():
    # The sd of 120 runs has a relative error of 1 / sqrt(238), so 0.7 and 1.4 are over 4.6 errors from 1.
    return [chains(seed, memory=0.5) for seed in range(120)]


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.life(0.1),
        lambda fit: fit.hazard(1, 0.8, interval="hdi"),
        lambda fit: fit.reliability(50),
        lambda fit: fit.predict(),
        lambda fit: fit.forecast(60).drop(columns="p_none"),
    ],
)
def test_errors_are_the_scatter_between_runs(runs, ask):
    tables = [ask(fit) for fit in runs]
    assert not any(table.attrs["notes"] for table in tables)
    stated = pd.concat(pd.DataFrame(table.attrs["mcse"]) for table in tables).mean()
    ratios = (pd.concat(tables).std() / stated).dropna()
    assert len(ratios) == 5 and ratios.between(0.7, 1.4).all(), ratios


def test_a_marginal_s_errors_are_the_scatter_between_runs(runs):
    for quantity, ask in [
        ("rate", lambda m: m.cdf(0.007)),
        ("rate", lambda m: m.skewness()),
        ("predict()", lambda m: m.pdf(50)),
    ]:
        marginals = [fit.marginal(quantity) for fit in runs]
        scatter = np.std([ask(marginal) for marginal in marginals])
        assert 0.7 < scatter / np.mean([marginal.attrs["mcse"] for marginal in marginals]) < 1.4


def test_ordinary_answers_come_from_the_draws():
    fit = chains(0)
    rates, table = np.exp(fit._draws.values["rate"]), fit.summary()
    expected = [*np.quantile(rates, [0.5, 0.025, 0.975]), rates.mean(), rates.std()]
    assert table.iloc[0, :5].tolist() == pytest.approx(expected, rel=1e-6)
    assert table.attrs["notes"] == []
    assert table.attrs["mcse"]["mean"] == pytest.approx([RATE.std() / np.sqrt(4000)], rel=0.2)
    assert fit.estimate().attrs["mcse"] == table.attrs["mcse"]["mean"]


@pytest.mark.parametrize(
    ("ask", "column", "expected"),
    [
        (lambda fit: fit.summary(0.9999), "upper", RATE.isf(5e-5)),
        (lambda fit: fit.life(0.1, 0.999, interval="lower"), "lower", -np.log(0.9) / RATE.isf(1e-3)),
        (lambda fit: fit.mean_life(0.999, interval="upper"), "upper", 1 / RATE.ppf(1e-3)),
        (lambda fit: fit.reliability(5000), "mean", LIFE.sf(5000)),
        (lambda fit: fit.reliability(5000), "lower", np.exp(-5000 * RATE.isf(0.025))),
        (lambda fit: fit.predict(0.99999), "upper", LIFE.isf(5e-6)),
        (lambda fit: fit.forecast(60, 0.9999), "upper", FLEET.forecast(60, 0.9999)["upper"].iloc[0]),
    ],
)
def test_far_in_a_tail_the_exact_value_is_shown(ask, column, expected):
    table = ask(chains(0))
    assert table[column].iloc[0] == pytest.approx(expected, rel=1e-4, abs=0)
    assert table.attrs["mcse"][column] == [0]
    assert "The exact value is shown" in table.attrs["notes"][-1]


def test_a_marginal_is_exact_far_in_its_tails():
    marginal, p = chains(0).marginal("rate"), np.linspace(1e-5, 0.02, 400)
    assert marginal.cdf(RATE.ppf(1e-6)) == pytest.approx(1e-6)
    assert "cdf at" in marginal.attrs["notes"][0]
    assert marginal.quantile(1e-5) == pytest.approx(RATE.ppf(1e-5))
    assert (np.diff(marginal.quantile(p)) >= 0).all()
    assert np.diff(RATE.cdf(marginal.interval(0.9999, interval="hdi"))) == pytest.approx(0.9999, abs=1e-7)
    marginal.mean()
    assert marginal.attrs["notes"] == []


def test_with_no_exact_posterior_the_doubt_is_still_said():
    fit = chains(0)
    table = Fit(replace(fit._state, exact=None, draws=replace(fit._draws, exact=None))).life(0.1, 0.9999)
    assert table.attrs["mcse"]["lower"] == [np.inf]
    assert "use more draws" in table.attrs["notes"][0]


def test_attrs_are_plain_values():
    first, second = (chains(0).reliability([0, 10, 1e6], prob=0.9999) for _ in range(2))
    assert pd.concat([first, second]).attrs == first.attrs == json.loads(json.dumps(second.attrs))


def test_the_shock_absorbers_bound_and_the_report(tmp_path):
    shocks = lz.dataset("shock_absorbers")
    bound = lz.fit(shocks, "weibull", seed=1).life(0.001, prob=0.999, interval="lower")
    assert bound["lower"].iloc[0] == pytest.approx(110, abs=0.5)
    fit = chains(0)
    Fit(replace(fit._state, draws=fit._draws.thinned(40))).report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert all(f"error of {name}" in page for name in ("rate", "life(0.01)", "forecast("))
    assert "The same holds for life(0.1)" in page and "error of life(0.1)" not in page
