"""The answers, against brute-force grids, closed forms and published fits."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from oracles import MIXED, brute_force
from scipy import stats

import lifezoo as lz

MICE, SHOCKS = lz.dataset("mice"), lz.dataset("shock_absorbers")
POINTS = ["median", "lower", "upper"]
LEVELS = [0.5, 0.025, 0.975]
SHAPE, SCALE = stats.gamma(9, scale=1 / 4), stats.lognorm(0.5, scale=3)


def in_logs(low, high):
    return np.geomspace(low, high, 901)


def log_shape_and_scale(shape, scale):
    return SHAPE.logpdf(shape) + SCALE.logpdf(scale)


BOTH = {"shape": in_logs(0.1, 12), "scale": in_logs(0.5, 60)}
BELIEFS = f"shape=Gamma(9, 4), scale=LogNormal({np.log(3)}, 0.5)"
GRIDS = {
    "exponential": ("jeffreys", lambda rate: -np.log(rate), {"rate": np.geomspace(0.01, 3, 400_001)}),
    "shifted_exponential": (
        "jeffreys(threshold_min=0)",
        lambda threshold, scale: -2 * np.log(scale),
        {"threshold": (np.arange(1200) + 0.5) / 1000, "scale": in_logs(0.3, 60)},
    ),
    "poisson_exponential": (
        "gamma(3, 1, 2, 2)",
        lambda theta, lam: 2 * np.log(theta) - theta + np.log(lam) - 2 * lam,
        {"theta": in_logs(0.005, 40), "lam": in_logs(0.03, 5)},
    ),
    "weibull": (BELIEFS, log_shape_and_scale, BOTH),
    "loglogistic": (BELIEFS, log_shape_and_scale, BOTH),
    "lognormal": (
        "jeffreys",
        lambda mu, sigma: -2 * np.log(sigma),
        {"mu": np.linspace(-2, 5, 901), "sigma": in_logs(0.1, 12)},
    ),
}


def exact(*arguments):
    return lz.fit(*arguments, method="exact")


@pytest.fixture(scope="module", params=GRIDS)
def mixed(request):
    """A fit to every kind of row at once, with the same posterior on a dense grid."""
    prior, log_prior, axes = GRIDS[request.param]
    law, _, weights = brute_force(request.param, MIXED, log_prior, **axes)
    return exact(MIXED, request.param, prior), law, weights


def test_intervals_hold_their_probability(mixed):
    fit, law, weights = mixed
    with np.errstate(all="ignore"):
        answers = [
            (fit.life(0.1), law.ppf(0.1)),
            (fit.reliability(2.0), law.sf(2.0)),
            (fit.reliability(1.0, age=2.5), law.sf(3.5) / law.sf(2.5)),
            (fit.hazard(2.0), law.pdf(2.0) / law.sf(2.0)),
        ]
    for table, values in answers:
        shares = [weights[values <= point].sum() for point in table[POINTS].iloc[0]]
        assert shares == pytest.approx(LEVELS, abs=4e-3)  # a step is as coarse as the brute-force grid


def test_moments_of_the_reliability(mixed):
    fit, law, weights = mixed
    mean = (weights * law.sf(2.0)).sum()
    sd = np.sqrt((weights * (law.sf(2.0) - mean) ** 2).sum())
    assert fit.reliability(2.0)[["mean", "sd"]].iloc[0].tolist() == pytest.approx([mean, sd], rel=1e-4)


def test_a_new_unit(mixed):
    fit, law, weights = mixed
    points = fit.predict()[POINTS].iloc[0]
    with np.errstate(divide="ignore"):
        shares = [1 - (weights * law.sf(t)).sum() for t in points]
    assert shares == pytest.approx(LEVELS, rel=1e-4)
    assert fit.marginal("predict()").pdf(2.0) == pytest.approx((weights * law.pdf(2.0)).sum(), rel=1e-4)


def test_the_forecast_is_a_mixture_of_sums_of_binomials(mixed):
    fit, law, weights = mixed
    kept, running = weights > 1e-14, MIXED.upper == np.inf
    pmf = np.eye(1, MIXED.count[running].sum() + 1) * weights[kept, None]
    for age in np.repeat(MIXED.lower[running], MIXED.count[running]):
        lasts = (law.sf(age + 1.5)[kept] / law.sf(age)[kept])[:, None]
        pmf = pmf * lasts + np.roll(pmf, 1, axis=1) * (1 - lasts)
    count = stats.rv_discrete(values=(np.arange(pmf.shape[1]), pmf.sum(axis=0) / pmf.sum()))
    expected = [*count.ppf(LEVELS), count.mean(), count.std(), count.pmf(0)]
    assert fit.forecast(1.5).iloc[0].tolist() == pytest.approx(expected, rel=1e-4)


def test_highest_density_intervals_have_equal_heights(mixed):
    fit = mixed[0]
    marginal = fit.marginal("life(0.5)")
    ends = fit.life(0.5, 0.9, interval="hdi")[["lower", "upper"]].iloc[0].to_numpy()
    assert np.diff(marginal.cdf(ends))[0] == pytest.approx(0.9, abs=1e-5)
    assert marginal.pdf(ends[0]) == pytest.approx(marginal.pdf(ends[1]), rel=1e-3)


@pytest.mark.parametrize("model", GRIDS)
def test_no_interval_is_shorter_than_the_highest_density_one(model):
    data = lz.LifeData(
        [410, 780, 1150, 1320, 1900, 2000, 1500], [1] * 5 + [0] * 2, count=[1, 1, 1, 2, 1, 30, 10]
    )
    fit, below = exact(data, model), np.geomspace(1e-6, 0.025, 9)
    below = np.concatenate([below, 0.05 - below])
    for quantity in ("reliability(200)", "reliability(20000)", "hazard(100)", "life(0.01)"):
        marginal = fit.marginal(quantity)
        others = marginal.quantile(below + 0.95) - marginal.quantile(below)
        assert np.diff(marginal.interval(interval="hdi"))[0] <= others.min() * (1 + 1e-4), quantity


@pytest.mark.parametrize("running", [50, 5000, 1_000_000])
def test_a_forecast_for_a_fleet_of_any_size(running):
    data = lz.LifeData([1.0, 1.0], [1, 0], count=[40, running])
    rate = stats.gamma(40, scale=1 / (40 + running))
    horizon = 0.3 / rate.mean()
    chance = -np.expm1(-horizon * rate.ppf((np.arange(200_000) + 0.5) / 200_000))
    row = exact(data, "exponential").forecast(horizon).iloc[0]
    assert row["mean"] == pytest.approx(running * chance.mean(), rel=1e-5)
    for point, level in zip(row[POINTS], LEVELS, strict=True):
        before, at = (stats.binom.cdf(k, running, chance).mean() for k in (point - 1, point))
        assert before - 1e-5 < level < at + 1e-5


def test_with_no_unit_running_none_can_fail():
    assert exact(MICE, "weibull").forecast(10).iloc[0].tolist() == pytest.approx([0, 0, 0, 0, 0, 1])


def test_radha_s_estimates_and_intervals():
    fit = exact(MICE, "exponential", "gamma(11, 4)")
    law = stats.gamma(33, scale=1 / (MICE.time.sum() + 4))
    estimates = [fit.estimate(loss)["rate"] for loss in ("squared", "absolute", "quadratic")]
    assert estimates == pytest.approx([law.mean(), law.median(), 0.471053], rel=2e-6)
    assert fit.marginal("rate").interval(interval="hdi") == pytest.approx((0.336303, 0.675259), rel=2e-6)
    assert fit.marginal("rate").skewness() == pytest.approx(law.stats("s"))
    life = stats.lomax(33, scale=MICE.time.sum() + 4)
    assert fit.predict().iloc[0].tolist() == pytest.approx([*life.ppf(LEVELS), life.mean(), life.std()])
    mean_life = stats.invgamma(33, scale=MICE.time.sum() + 4)
    expected = [*mean_life.ppf(LEVELS), mean_life.mean(), mean_life.std()]
    assert fit.mean_life().iloc[0].tolist() == pytest.approx(expected)


def test_one_sided_bounds_leave_the_other_end_open():
    fit = exact(SHOCKS, "weibull")
    lower, upper = fit.life(0.1, 0.8)[["lower", "upper"]].iloc[0]
    ends = [fit.life(0.1, 0.9, interval=side)[["lower", "upper"]].iloc[0] for side in ("lower", "upper")]
    assert np.ravel(ends) == pytest.approx([lower, np.inf, 0, upper])
    assert fit.reliability(1e4, interval="lower")["upper"].iloc[0] == 1


@pytest.mark.slow
@pytest.mark.parametrize("model", ["weibull", "lognormal", "poisson_exponential"])
def test_the_mean_life_is_the_area_under_the_survival_curve(model):
    prior = {"weibull": "shape=Uniform(1, 6)", "lognormal": "sigma=Uniform(0.2, 1)"}.get(model)
    fit, t = exact(MICE, model, prior), np.geomspace(1e-3, 400, 64)
    area = np.trapezoid(fit.reliability(t)["mean"] * t, np.log(t)) + t[0]
    assert fit.mean_life()["mean"].iloc[0] == pytest.approx(area, rel=1e-4)
    assert fit.predict()["mean"].iloc[0] == pytest.approx(area, rel=1e-4)


def test_the_published_maximum_likelihood_fits_of_the_shock_absorbers():
    weibull, lognormal = (exact(SHOCKS, model).mle() for model in ("weibull", "lognormal"))
    assert [np.log(weibull["scale"]), 1 / weibull["shape"]] == pytest.approx([10.22986, 0.31641], abs=1e-5)
    assert weibull["log_likelihood"] == pytest.approx(-123.9954, abs=1e-4)
    assert lognormal[["mu", "sigma"]].tolist() == pytest.approx([10.14477, 0.53007], abs=1e-5)


def test_a_maximum_on_the_boundary_is_a_limit():
    spread_out = [0.1, 0.2, 1, 9, 30]
    estimates = exact(spread_out, "poisson_exponential").mle()
    assert estimates[["theta", "lam"]].tolist() == pytest.approx([0, 1 / np.mean(spread_out)], rel=1e-6)


def test_groups_get_a_row_each():
    fit = exact(lz.dataset("leukemia"), "ordered_rates")
    both = fit.life([0.1, 0.5])
    assert both.index.tolist() == [("placebo", 0.1), ("placebo", 0.5), ("treated", 0.1), ("treated", 0.5)]
    assert fit.life([0.1, 0.5], group="treated").equals(both.loc["treated"])
    median_rate = fit.summary().loc["rate_2", "median"]
    assert both.loc[("treated", 0.5), "median"] == pytest.approx(np.log(2) / median_rate)


def test_every_infinite_answer_has_a_note():
    fit = exact(SHOCKS, "weibull")
    for table in (fit.life(0.1), fit.mean_life(), fit.predict()):
        assert table["mean"].iloc[0] == np.inf
        assert "do not exist" in table.attrs["notes"][0]
    assert fit.reliability(1e4).attrs["notes"] == fit.forecast(1e3).attrs["notes"] == []


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.life(10), "such as 0.1 for the B10 life"),
        (lambda fit: fit.life("ten"), "p must be a number"),
        (lambda fit: fit.reliability(-1), "t must be finite and at least 0"),
        (lambda fit: fit.reliability([1, 2], age=[1, 2, 3]), "as many of each"),
        (lambda fit: fit.hazard(np.nan), "none missing"),
        (lambda fit: fit.forecast(np.inf), "horizon must be finite"),
        (lambda fit: fit.summary(95), "such as 0.95"),
        (lambda fit: fit.summary(interval="hpd"), "equal-tailed, hdi, lower, upper"),
        (lambda fit: fit.life(group="a"), "fit_groups"),
        (lambda fit: fit.marginal("shape"), r"rate, life\(p\)"),
    ],
)
def test_a_bad_question_is_explained(ask, words):
    with pytest.raises(ValueError, match=words):
        ask(exact(MICE, "exponential"))


@pytest.mark.parametrize(
    ("failed", "running", "share", "prob"),
    [
        (40, 50, 0.3, 0.95),
        (3, 20, 3, 0.9),
        (200, 400, 0.2, 0.5),
        (10, 5000, 0.3, 0.95),
        (5, 10**6, 0.3, 0.95),
    ],
)
def test_a_forecast_s_shortest_interval_holds_its_probability(failed, running, share, prob):
    rate = stats.gamma(failed, scale=1 / (failed + running))
    horizon = share / rate.mean()
    fit = exact(lz.LifeData([1.0, 1.0], [1, 0], count=[failed, running]), "exponential")
    low, high = fit.forecast(horizon, prob, interval="hdi")[["lower", "upper"]].iloc[0]
    chance = -np.expm1(-horizon * rate.ppf((np.arange(20_000) + 0.5) / 20_000))

    def mass(first, last):
        return (stats.binom.cdf(last, running, chance) - stats.binom.cdf(first - 1, running, chance)).mean()

    assert mass(low, high) >= prob
    step = 1 + (high - low) // 100
    assert all(mass(low + k * step, high + (k - 1) * step) < prob for k in range(-2, 4))


DURATIONS = [
    timedelta(days=30),
    pd.Timedelta(days=30),
    np.timedelta64(30, "D"),
    np.timedelta64(30, "ns"),
    [1.0, np.timedelta64(30, "ns")],
    pd.Series(pd.to_timedelta([30], unit="D")),
    pd.Series(pd.to_datetime(["2020-01-01"], utc=True)),
    np.datetime64("2020-01-01"),
    date(2020, 1, 1),
]


@pytest.mark.parametrize("duration", DURATIONS, ids=repr)
def test_a_duration_never_loses_its_unit(duration):
    fit = exact(MICE, "exponential")
    for ask in (
        fit.reliability,
        fit.hazard,
        fit.forecast,
        fit.marginal("predict()").cdf,
        lz.LifeData,
        lambda age: fit.reliability(1, age),
        lambda value: exact(MICE, "weibull", {"scale": value}),
        lambda value: lz.simulate("weibull", {"shape": 1, "scale": value}, 5),
        lambda value: lz.simulate("exponential", {"rate": 1}, 5, censoring={"time": value}),
    ):
        with pytest.raises(ValueError, match="dates or durations"):
            ask(duration)


def test_times_and_ages_are_matched_by_index():
    fit, t, age = exact(MICE, "weibull"), pd.Series({"a": 1.0, "b": 2.0}), pd.Series({"b": 0.5, "a": 3.0})
    assert fit.reliability(t, age).index.tolist() == [(1, 3), (2, 0.5)]
    assert fit.reliability(t, age.reset_index(drop=True)).index.tolist() == [(1, 0.5), (2, 3)]
