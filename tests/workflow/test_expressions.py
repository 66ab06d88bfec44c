"""Quantities written as text, Bayes estimates and ranked failures, against closed forms and plain sums."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize, special, stats

import lifezoo as lz
from lifezoo.workflow.cli import main

LIVES = np.array([12.0, 25, 31, 44, 52, 60, 71, 83, 97, 120, 141, 188])
N, TOTAL = LIVES.size, LIVES.sum()
RATE = stats.gamma(N, scale=1 / TOTAL)  # the exponential's posterior under Jeffreys' prior
LEVELS = np.array([0.5, 0.025, 0.975])
POINTS = ["median", "lower", "upper"]
RATIO = np.log(np.log(0.5) / np.log(0.9))  # a Weibull's B50/B10 is exp(RATIO / shape)


@pytest.fixture(scope="module")
def exponential():
    return lz.fit(LIVES, "exponential", "jeffreys", method="exact")


@pytest.fixture(scope="module")
def weibull():
    return lz.fit(LIVES, "weibull", "reference", method="exact")


def shape_density(k):
    """The Weibull's posterior under 1/(shape scale), with the scale integrated out. Not normalised."""
    return np.exp((N - 2) * np.log(k) + k * np.log(LIVES).sum() - N * special.logsumexp(k * np.log(LIVES)))


def shape_mean(function, top=30.0):
    return (
        integrate.quad(lambda k: function(k) * shape_density(k), 0, top, epsabs=0)[0]
        / (integrate.quad(shape_density, 0, 30, epsabs=0)[0])
    )


def shape_quantile(p):
    return optimize.brentq(lambda top: shape_mean(lambda k: 1.0, top) - p, 0.1, 10)


@pytest.mark.parametrize(
    ("text", "function", "rises"),
    [
        ("1/rate", lambda r: 1 / r, False),
        ("variance()", lambda r: r**-2, False),
        ("life(0.9) - B10", lambda r: np.log(9) / r, False),
        ("-log(rate)*2 + pi", lambda r: np.pi - 2 * np.log(r), False),
        ("1 - reliability(t=50, age=3)", lambda r: -np.expm1(-50 * r), True),
        ("sqrt(hazard(5))^3", lambda r: r**1.5, True),
        ("2**(100*rate)", lambda r: 2 ** (100 * r), True),
        ("gamma(2 + Phi(50*rate))", lambda r: special.gamma(2 + special.ndtr(50 * r)), True),
    ],
)
def test_expressions_of_a_gamma_posterior(exponential, text, function, rises):
    found = exponential.ask(text).iloc[0]
    np.testing.assert_allclose(found[POINTS], function(RATE.ppf(LEVELS if rises else 1 - LEVELS)), rtol=1e-5)
    mean = RATE.expect(function, lb=0, ub=0.2)
    sd = RATE.expect(lambda r: (function(r) - mean) ** 2, lb=0, ub=0.2) ** 0.5
    np.testing.assert_allclose(found[["mean", "sd"]], [mean, sd], rtol=1e-4)


@pytest.mark.slow
def test_a_ratio_in_which_the_scale_cancels(weibull):
    found = weibull.ask("life(0.5)/life(0.1)")
    expected = [np.exp(RATIO / shape_quantile(1 - p)) for p in LEVELS]
    np.testing.assert_allclose(found.iloc[0][POINTS], expected, rtol=1e-5)
    assert found["mean"].item() == np.inf and "do not exist" in found.attrs["notes"][0]
    x, k = 3.0, RATIO / np.log(3.0)
    density = shape_density(k) / integrate.quad(shape_density, 0, 30, epsabs=0)[0] * k / (x * np.log(x))
    assert weibull.marginal("B50/B10").pdf(x) == pytest.approx(density, rel=1e-4)


def test_moments_that_are_missing_or_in_doubt(exponential, weibull):
    means = exponential.ask([f"rate**-{N - 1}", f"rate**-{N}", f"-rate**-{N}", "exp(1/rate)"])["mean"]
    np.testing.assert_allclose(
        means, [TOTAL ** (N - 1) / special.gamma(N), np.inf, -np.inf, np.inf], rtol=1e-3
    )
    for pole in (
        "1/(shape - 1)",
        "1/(shape - 1)**2",
        "1/log(shape)",
        "gamma(1 + shape/9)",
        "1/(shape*shape - 2*shape + 1)",
    ):
        found = weibull.ask(pole)
        assert np.isnan(found["mean"].item()) and "not known" in found.attrs["notes"][0]
    assert np.isnan(weibull.ask("B50 - B10")["mean"].item())  # its sign is not known from its form


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "Unknown quantity"),
        ("shape.real", "Cannot use"),
        ("shap*2", "Did you mean 'shape'"),
        ("2 shape", "Cannot read"),
        ("shape # scale", "Cannot read"),
        ("2", "names no parameter"),
        ("shape/0", "divides by zero"),
        ("9**9**9*shape", "not a finite number"),
        ("log(shape - 1)", "below 0"),
        ("(shape - 1)**0.5", "below 0"),
        ("life(shape)", "takes numbers"),
        ("life(0.1, 2, 3)", r"Write it as life\(p, age\)"),
        ("shape > 1", "cdf"),
        ("+".join(["shape"] * 120), "too many operations"),
    ],
)
def test_bad_text(weibull, text, message):
    with pytest.raises(ValueError, match=message):
        weibull.ask(text)


def test_text_with_no_value_is_refused():
    fit = lz.fit(LIVES, "shifted_exponential", method="exact")
    with pytest.raises(ValueError, match="0/0"):
        fit.ask("hazard(8)/hazard(5)")


def test_names_that_are_not_identifiers():
    data = pd.DataFrame({"time": LIVES, "volts": [3.0, 2, 1] * 4, "lot": list("ab") * 6})
    fit = lz.fit(data, "exponential", formula="log(volts) + lot", method="exact")
    summary = fit.summary()
    for name in summary.index:
        np.testing.assert_allclose(
            fit.ask(f"2*{name}").iloc[0][POINTS], 2 * summary.loc[name, POINTS], rtol=0.02
        )
    at = {"volts": [1, 2], "lot": "a"}
    np.testing.assert_allclose(fit.ask("B10/2", at=at)[POINTS], fit.life(0.1, at=at)[POINTS] / 2, rtol=0.02)


@pytest.mark.parametrize(
    ("loss", "c", "expected"),
    [
        ("linex", 300, N / 300 * np.log1p(300 / TOTAL)),
        ("linex", -300, N / -300 * np.log1p(-300 / TOTAL)),
        ("linex", -1.2 * TOTAL, np.nan),
        ("entropy", 1, (N - 1) / TOTAL),
        ("entropy", -2, np.sqrt(N * (N + 1)) / TOTAL),
        ("entropy", N, np.nan),
        ("quadratic", None, (N - 2) / TOTAL),
        ("mode", None, (N - 1) / TOTAL),
    ],
)
def test_estimates_of_a_gamma_posterior(exponential, loss, c, expected):
    found = exponential.estimate(loss, c=c)
    assert found["rate"] == pytest.approx(expected, rel=1e-4, nan_ok=True)
    assert ["does not exist" in note for note in found.attrs["notes"]] == [True] * int(np.isnan(expected))


def test_estimates_of_other_quantities(exponential, weibull):
    assert exponential.estimate("mode", quantity="mean_life").item() == pytest.approx(
        TOTAL / (N + 1), rel=1e-4
    )
    assert np.isnan(exponential.estimate("linex", c=-1e-6, quantity="mean_life()").item())
    assert np.isnan(weibull.estimate("entropy", c=1, quantity="shape - 1").item())
    expected = -np.log(shape_mean(lambda k: np.exp(-2 * np.exp(np.minimum(RATIO / k, 50))))) / 2
    assert weibull.estimate("linex", c=2, quantity="B50/B10").item() == pytest.approx(expected, rel=1e-4)


def test_linex_ends_at_the_rate_of_an_exponential_tail(weibull):
    rate = np.log(LIVES.max() / LIVES).sum()  # from `shape_density`, at a large shape
    found = [weibull.estimate("linex", c=-share * rate)["shape"] for share in (0.5, 1.2)]
    expected = np.log(shape_mean(lambda k: np.exp(rate * k / 2))) / (rate / 2)
    np.testing.assert_allclose(found, [expected, np.nan], rtol=1e-4)


@pytest.mark.parametrize(
    ("loss", "options", "message"),
    [
        ("linex", {}, "needs c"),
        ("entropy", {"c": 0}, "needs c"),
        ("mode", {"c": 1}, "Leave c out"),
        ("squared", {"group": 1}, "quantity="),
    ],
)
def test_bad_losses(exponential, loss, options, message):
    with pytest.raises(ValueError, match=message):
        exponential.estimate(loss, **options)


def test_a_ranked_failure_of_exponential_units():
    """Lives have no memory, so units still running are like new ones, and the gaps are exponential."""
    data = lz.LifeData([*LIVES, 30, 30, 80, 150, 200], event=[True] * N + [False] * 5)
    fit, exposure, sizes = (
        lz.fit(data, "exponential", "jeffreys", method="exact"),
        TOTAL + 490,
        np.array([5, 4, 3]),
    )
    mean = exposure / (N - 1) * (1 / sizes).sum()
    square = exposure**2 / (N - 1) / (N - 2) * ((1 / sizes).sum() ** 2 + (1 / sizes**2).sum())
    for of in (5, "running"):
        found = fit.predict(rank=3, of=of).loc[3]
        rate = stats.gamma(N, scale=1 / exposure)
        levels = [
            rate.expect(lambda r, t=t: stats.binom.sf(2, 5, -np.expm1(-r * t)), ub=0.2) for t in found[POINTS]
        ]
        np.testing.assert_allclose(levels, LEVELS, rtol=1e-4)
        np.testing.assert_allclose(found[["mean", "sd"]], [mean, np.sqrt(square - mean**2)], rtol=1e-3)
        whole = fit.marginal(f"predict(rank=3, of={of!r})")
        assert whole.pdf(100.0) == pytest.approx(np.diff(whole.cdf([99.9, 100.1])).item() / 0.2, rel=1e-4)


@pytest.mark.parametrize("ages", [[200.0, 200, 200], [40.0, 120, 200]])
def test_the_next_failures_depend_on_the_survivors_ages(ages):
    ages = np.array(ages)
    fit = lz.fit(
        lz.LifeData([*LIVES, *ages], event=[True] * N + [False] * 3), "weibull", {"shape": 2}, method="exact"
    )
    rate = stats.gamma(N, scale=1 / ((LIVES**2).sum() + (ages**2).sum()))  # of scale**-2

    def cdf(t, rank):
        def given(r):
            p = -np.expm1(-r * ((ages + t) ** 2 - ages**2))
            return sum(np.where(x, p, 1 - p).prod() for x in product([0, 1], repeat=3) if sum(x) >= rank)

        return integrate.quad(lambda u: given(rate.ppf(u)), 0, 1, epsabs=1e-6)[0]

    found = fit.predict(rank=[1, 2, 3], of="running")
    for rank, median in found["median"].items():
        assert cdf(median, rank) == pytest.approx(0.5, abs=1e-4)
    first = integrate.quad(
        lambda t: (1 + rate.mean() / N * ((ages + t) ** 2 - ages**2).sum()) ** -N, 0, np.inf
    )
    assert found.loc[1, "mean"] == pytest.approx(first[0], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 2}, "Give both"),
        ({"rank": 2, "of": "all"}, "Give both"),
        ({"rank": 4, "of": 3}, "at most"),
        ({"rank": 1.5, "of": 3}, "whole number"),
        ({"rank": 1, "of": "running"}, "0 units still running"),
    ],
)
def test_bad_ranks(exponential, options, message):
    with pytest.raises(ValueError, match=message):
        exponential.predict(**options)


def test_the_density_plot_has_the_histogram_and_the_fit(exponential):
    ax = exponential.plot("density", ax=Figure().add_subplot())
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(heights, np.histogram(LIVES, edges, density=True)[0])
    t, median = ax.lines[0].get_data()
    late = t > 150  # where the density falls with the rate, so that its median is at the rate's
    np.testing.assert_allclose(median[late], stats.expon.pdf(t[late], scale=1 / RATE.median()), rtol=0.02)


@pytest.mark.slow
def test_the_same_text_serves_elsewhere(weibull, tmp_path, capsys):
    text, median = "B50/B10", pytest.approx(np.exp(RATIO / shape_quantile(0.5)), rel=1e-4)
    assert (
        lz.compare_priors(LIVES, "weibull", ["reference", "weak"], quantity=text).loc[text, "median"].iloc[0]
        == median
    )
    groups = lz.fit_groups(
        lz.LifeData([*LIVES] * 2, group=[1] * N + [2] * N), "weibull", quantities=text, workers=1
    )
    assert groups.loc[(2, text), "median"] == median
    (ax,) = weibull.plot("posterior", quantities=text, ax=Figure().add_subplot())
    assert ax.lines[0].get_ydata().max() > 0
    (path := tmp_path / "lives.csv").write_text("\n".join(map(str, ["time", *LIVES])))
    assert main(["fit", str(path), "--method", "exact", "--json", "--ask", text, "1/shape"]) == 0
    assert json.loads(capsys.readouterr().out)["answers"][text]["median"] == median


@pytest.mark.slow
def test_names_in_a_pymc_model():
    import pymc as pm

    with pm.Model(name="a", coords={"term": ["x", "y"]}) as model:
        beta = pm.Normal("beta", 4.0, 1.0, dims="term")
        lz.Lifetimes("life", "exponential", LIVES, rate=pm.math.exp(-beta[0]))
    fit = lz.from_pymc(model, method="exact")
    found = fit.ask(["exp(a::beta[y] - 4)", "B50/exp(a::beta[x])"])
    np.testing.assert_allclose(found["mean"], [np.exp(0.5), np.log(2)], rtol=1e-3)
    assert fit.estimate("linex", c=2)["a::beta[y]"] == pytest.approx(3.0, rel=1e-3)  # mean - c variance / 2


@pytest.mark.slow
def test_draws_give_the_same_answers(weibull):
    fit = lz.fit(LIVES, "weibull", "reference", seed=1)
    for ask in (lambda one: one.ask(["B50/B10", "log(scale)/shape"]), lambda one: one.predict(rank=2, of=5)):
        found = ask(fit)
        assert (
            np.abs(found["median"] - ask(weibull)["median"]) <= 5 * np.array(found.attrs["mcse"]["median"])
        ).all()
    assert fit.estimate("linex", c=2)["shape"] == pytest.approx(
        -np.log(shape_mean(lambda k: np.exp(-2 * k))) / 2
    )
