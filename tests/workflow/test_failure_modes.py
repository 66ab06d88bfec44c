"""Failure modes, against closed forms and a brute force that share no code with lifezoo."""

import io
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

import lifezoo as lz
from lifezoo.models.laws.lognormal import LogNormalLaw
from lifezoo.models.laws.series import Series
from lifezoo.models.laws.weibull import WeibullLaw
from lifezoo.models.parts.law import joined
from lifezoo.workflow.cli import main

LEVELS = [0.5, 0.025, 0.975]
POINTS = ["median", "lower", "upper"]
# Three modes with 4, 3 and 1 failures, in counts and with late entry.
TIME = np.array([3.0, 8, 5, 11, 7, 12, 15])
ENTRY = np.array([0.0, 2, 0, 4, 0, 0, 9])
COUNT = np.array([3, 1, 2, 1, 1, 4, 2])
MODE = ["a", "a", "b", "b", "c", None, None]
RATES = lz.LifeData(TIME, event=[1, 1, 1, 1, 1, 0, 0], entry=ENTRY, count=COUNT, mode=MODE)
EXPOSURE = (TIME - ENTRY) @ COUNT


def assert_follows(row, points, share=0.01, scale=np.log):
    points = scale(np.asarray(points))
    assert np.abs(scale(row[POINTS].to_numpy(float)) - points).max() < share * (points[2] - points[1])


def assert_law(row, law):
    assert_follows(row, law.ppf(LEVELS))
    assert row[["mean", "sd"]].tolist() == pytest.approx([law.mean(), law.std()], rel=0.005)


@pytest.fixture(scope="module")
def rates():
    return lz.fit_modes(RATES, "exponential", "jeffreys", method="exact", seed=1)


def test_exponential_modes_add_up_to_a_gamma_rate(rates):
    total = stats.gamma(8, scale=1 / EXPOSURE)
    assert_law(rates.hazard(4).iloc[0], total)
    assert_law(rates.mean_life().iloc[0], stats.invgamma(8, scale=EXPOSURE))
    assert_law(rates.life(0.1).iloc[0], stats.invgamma(8, scale=-np.log(0.9) * EXPOSURE))
    assert_law(rates.predict().iloc[0], stats.lomax(8, scale=EXPOSURE))
    assert_law(rates.without("b").mean_life().iloc[0], stats.invgamma(5, scale=EXPOSURE))
    lasts = rates.marginal("reliability(6, age=3)")
    first, second, third = ((1 + 6 * k / EXPOSURE) ** -8 for k in (1, 2, 3))
    sd = np.sqrt(second - first**2)
    skewness = (third - 3 * first * second + 2 * first**3) / sd**3
    assert [lasts.mean(), lasts.sd(), lasts.skewness()] == pytest.approx([first, sd, skewness], rel=1e-3)
    assert_follows(rates.reliability(6).iloc[0], np.exp(-6 * total.isf(LEVELS)))


def test_a_shortest_interval_has_equal_heights(rates):
    law = stats.gamma(8, scale=1 / EXPOSURE)
    below = optimize.brentq(lambda p: np.diff(law.pdf(law.ppf([p, p + 0.95])))[0], 1e-6, 0.04)
    assert_follows(
        rates.hazard(4, interval="hdi").iloc[0], law.ppf([0.5, below, below + 0.95]), scale=np.array
    )


def test_exponential_modes_share_the_failures_as_a_dirichlet(rates):
    shares = rates.without("c").shares()
    for label, failures in {"a": 4, "b": 3}.items():
        assert_law(shares.loc[label], stats.beta(failures, 7 - failures))


def test_the_forecast_counts_only_units_that_are_running(rates):
    def chance(k, failures):
        law = stats.gamma(failures, scale=1 / EXPOSURE)
        return law.expect(lambda rate: stats.binom.pmf(k, 6, -np.expm1(-5 * rate)))

    for system, failures in ((rates, 8), (rates.without("a"), 4)):
        row = system.forecast(5).iloc[0]
        assert row["mean"] == pytest.approx(6 * (1 - (1 + 5 / EXPOSURE) ** -failures), rel=1e-3)
        assert row["p_none"] == pytest.approx(chance(0, failures), rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("failures", "reliability"), [(0, 0.95), (3, 0.95), (40, 0.93)])
def test_a_system_s_test_is_that_of_its_total_rate(rates, failures, reliability):
    rate = np.linspace(1e-6, 0.25, 50_001)
    before = stats.gamma.pdf(rate, 8, scale=1 / EXPOSURE)

    def after(units):
        joint = before * stats.binom.cdf(failures, units, -np.expm1(-4 * rate))
        return joint[rate < -np.log(reliability)].sum() / joint.sum(), joint.sum() / before.sum()

    row = rates.plan_test(1.0, reliability, 4.0, failures).iloc[0]
    assert after(row["units"] - 1)[0] - 2e-3 < 0.9 < after(row["units"])[0] + 2e-3
    assert row[["p_after", "p_pass"]].tolist() == pytest.approx(after(row["units"]), rel=3e-3)


def test_a_moment_exists_as_the_failures_of_all_modes_together_allow():
    def mean_life(modes):
        data = lz.LifeData(np.arange(1.0, len(modes) + 1), mode=list(modes))
        return lz.fit_modes(data, "exponential", method="exact").mean_life().iloc[0]

    two = mean_life("ab")  # neither mode has a mean of its own
    assert two["mean"] == pytest.approx(3, rel=0.01) and two["sd"] == np.inf


@pytest.fixture(scope="module")
def field():
    """Each mode's lives are evenly spaced quantiles. Steps of 11 pair them evenly too."""
    hazards = -np.log((np.arange(40) + 0.5) / 40)
    early, wear = 900 * hazards ** (1 / 0.7), 300 * hazards[11 * np.arange(40) % 40] ** (1 / 3.5)
    lives = np.array([early, wear, np.full(40, 280.0)])
    cause = np.array(["<early>", "wear", ""])[lives.argmin(axis=0)]
    return pd.DataFrame({"time": lives.min(axis=0).round(2), "mode": cause})


@pytest.fixture(scope="module")
def weibulls(field):
    return lz.fit_modes(field, "weibull", method="exact", seed=1)


@pytest.fixture(scope="module")
def brute(field):
    """By mode, shapes from a fine grid and rates from their gamma, under the reference prior.

    A million draws give an sd to about 0.08%, which is a sixth of the tightest margin below.
    """
    rng, time, size = np.random.default_rng(0), field["time"].to_numpy() / 300, 1_000_000
    shapes, drawn = np.geomspace(0.02, 30, 20_000), []
    sums = (time ** shapes[:, None]).sum(axis=1)
    for label in ("<early>", "wear"):
        own = time[field["mode"] == label]
        logs = (own.size - 1) * np.log(shapes) + shapes * np.log(own).sum() - own.size * np.log(sums)
        weights = np.exp(logs - logs.max())
        picked = rng.choice(shapes.size, size, p=weights / weights.sum())
        drawn.append((shapes[picked], rng.gamma(own.size, size=size) / sums[picked]))
    return drawn


def spent(drawn, t):
    return sum(rate * (t / 300) ** shape for shape, rate in drawn)


def test_weibull_modes_agree_with_a_brute_force(weibulls, brute):
    lasts = np.exp(spent(brute, 100) - spent(brute, 250))
    row = weibulls.reliability(150, age=100).iloc[0]
    assert_follows(row, np.quantile(lasts, LEVELS))
    assert row[["mean", "sd"]].tolist() == pytest.approx([lasts.mean(), lasts.std()], rel=0.005)
    # The life is below an age just when the hazard spent by then is above its own.
    lives = [
        optimize.brentq(lambda t, p=p: (spent(brute, t) > -np.log(0.7)).mean() - p, 1, 500, xtol=0.01)
        for p in LEVELS
    ]
    assert_follows(row := weibulls.life(0.3).iloc[0], lives)
    assert row["mean"] == np.inf
    assert_follows(
        weibulls.without("wear").reliability(200).iloc[0], np.quantile(np.exp(-spent(brute[:1], 200)), LEVELS)
    )
    rng = np.random.default_rng(1)
    early, wear = (300 * (rng.exponential(size=rate.size) / rate) ** (1 / shape) for shape, rate in brute)
    assert weibulls.shares().loc["wear", "mean"] == pytest.approx((wear < early).mean(), abs=0.003)


def test_the_system_s_replacement_age_has_the_least_mean_cost(weibulls, brute):
    ages = 600 * np.linspace(0, 1, 401) ** 2
    lasts = np.exp(-spent([(shape[:8000], rate[:8000]) for shape, rate in brute], ages[:, None]))
    costs = ((lasts + 8 * (1 - lasts))[1:] / integrate.cumulative_trapezoid(lasts, ages, axis=0)).mean(axis=1)
    row = weibulls.replacement(planned=1, unplanned=8).iloc[0]
    assert row["age"] == pytest.approx(ages[1 + costs.argmin()], rel=0.02)
    assert row["cost_rate"] == pytest.approx(costs.min(), rel=0.01)


def test_a_test_of_weibull_modes_agrees_with_a_brute_force(weibulls, brute):
    row = weibulls.plan_test(100, 0.8, 150, failures=1).iloc[0]
    chance = stats.binom.cdf(1, row["units"], -np.expm1(-spent(brute, 150)))
    met = spent(brute, 100) < -np.log(0.8)
    expected = chance.mean(), met.mean(), chance @ met / chance.sum()
    assert row["units"] > 5 and row[["p_pass", "p_now", "p_after"]].tolist() == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize(("shape", "sigma"), [(0.3, 0.05), (25.0, 2.0), (2.0, 0.5)])
def test_a_system_s_formulas_hold_however_unlike_its_modes_are(shape, sigma):
    first, second = stats.weibull_min(shape, scale=100), stats.lognorm(sigma, scale=80)
    family = Series([WeibullLaw(), LogNormalLaw()])
    args = joined(
        [
            {"log_scale": np.log(100), "log_shape": np.log(shape)},
            {"mu": np.log(80), "log_sigma": np.log(sigma)},
        ]
    )

    def total(f, end=1e4):
        breaks = np.log([t for t in (1, 60, 70, 80, 90, 100, 110) if t < end])
        return integrate.quad(lambda x: f(np.exp(x)) * np.exp(x), -80, np.log(end), points=breaks, limit=200)[
            0
        ]

    with np.errstate(all="ignore"):
        life = np.exp(family.life(0.9, args))
        assert first.sf(life) * second.sf(life) == pytest.approx(np.exp(-0.9))
        assert np.exp(family.moment(1, args)) == pytest.approx(
            total(lambda t: first.sf(t) * second.sf(t)), 1e-5
        )
        for end in (85, 1e4):
            odds = total(lambda t: first.pdf(t) * second.sf(t), end) / total(
                lambda t: second.pdf(t) * first.sf(t), end
            )
            assert np.exp(family.log_odds(end, args)[0]) == pytest.approx(odds, rel=2e-3)


def test_shares_hold_for_the_most_modes_allowed():
    shapes, scales = np.geomspace(0.3, 40, 20), np.random.default_rng(2).uniform(100, 300, 20)
    args = joined(
        [{"log_scale": np.log(b), "log_shape": np.log(a)} for a, b in zip(shapes, scales, strict=True)]
    )
    hazards = (np.geomspace(1e-25, 400, 200_001)[:, None] / scales) ** shapes
    shares = np.exp(-hazards.sum(axis=1)) @ (shapes * hazards)
    with np.errstate(all="ignore"):
        odds = np.exp(Series([WeibullLaw()] * 20).log_odds(np.inf, args))
    assert odds / (1 + odds) == pytest.approx(shares / shares.sum(), rel=5e-3, abs=1e-5)


def test_a_late_life_can_have_a_mean_that_no_mode_s_has(field):
    """With bounded scales, each mode has spent a hazard of 1 by the bound however small its shape is."""
    system = lz.fit_modes(field, "weibull", "scale=Uniform(100, 3000)", method="exact")
    assert all(fit.life(0.8)["mean"].item() == np.inf for fit in system.modes.values())
    assert system.life(0.8)["mean"].item() < 3000  # a hazard of 1.6
    assert system.life(0.9)["mean"].item() == np.inf  # and of 2.3


def test_paired_draws_are_independent_and_follow_the_closed_form():
    system = lz.fit_modes(RATES, "exponential", "jeffreys", seed=3)
    assert system.check().ok and len(system.check().table) == 27
    draws = [
        fit.idata.posterior.to_dataset()
        if hasattr(fit.idata.posterior, "to_dataset")
        else fit.idata.posterior
        for fit in system.modes.values()
    ]
    name = system.summary().index[0][1]
    assert abs(stats.spearmanr(*(np.ravel(one[name]) for one in draws[:2])).statistic) < 0.08
    table = system.hazard(1)
    errors = np.ravel([table.attrs["mcse"][point] for point in POINTS])
    gaps = table.iloc[0][POINTS] - stats.gamma.ppf(LEVELS, 8, scale=1 / EXPOSURE)
    assert (errors > 0).all() and (abs(gaps) < 4 * errors).all()


def test_one_mode_s_bad_draws_fail_the_system_s_check():
    with pytest.warns(lz.PosteriorWarning, match="Mode [abc]: Check FAILED"):
        system = lz.fit_modes(RATES, "exponential", "jeffreys", seed=3, draws=20)
    assert system.check().ok is False and "Mode a" in system.check().message


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, "", " ", "-", "n/a", "Censored", 0, "a"])
def test_a_survivor_has_no_mode(blank):
    assert lz.LifeData([1, 2], event=[1, 0], mode=["a", blank]).mode.tolist() == ["a", None]


def test_numbered_modes_stay_whole_numbers():
    data = lz.LifeData([1, 2, 3, 4], event=[1, 0, 1, 1], count=[1, 1, 1, 0], mode=[2.0, np.nan, 10.0, 3.0])
    system = lz.fit_modes(data, {"2": "exponential", 10: "exponential"}, method="exact")
    assert repr(list(system.modes)) == "[2, 10]" and list(system.without("10").modes) == [2]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lz.LifeData([1, 2]), "no failure modes"),
        (lz.LifeData([1, 2, 3], mode="?"), "No failure has a mode"),
        (lz.LifeData(np.ones(21), mode=np.arange(1, 22)), "21 failure modes, and the limit is 20"),
        (lz.LifeData([1, 2], event=0, mode=""), "No unit has failed"),
    ],
)
def test_data_without_usable_modes_are_refused(data, message):
    with pytest.raises(lz.DataError, match=message):
        lz.fit_modes(data, "exponential", method="exact")


def test_a_mode_with_too_few_failures_is_named_with_a_prior_that_works():
    with pytest.raises(lz.ImproperPosteriorError, match=r"^Mode 'c' has 1 failure") as refusal:
        lz.fit_modes(RATES, "weibull", method="exact")
    (advised,) = re.findall(r'a prior like "(.*)" works', str(refusal.value))
    models = {"a": "exponential", "b": "exponential", "c": "weibull"}
    system = lz.fit_modes(RATES, models, {"c": advised}, method="exact")
    alone = lz.LifeData(TIME, event=[m == "c" for m in MODE], entry=ENTRY, count=COUNT)
    assert system.modes["c"].summary().equals(lz.fit(alone, "weibull", advised, method="exact").summary())


def test_a_mode_can_share_its_name_with_a_parameter():
    data = lz.LifeData([1, 2, 3, 4], mode=["shape", "leak"] * 2)
    both = lz.fit_modes(data, "weibull", {"shape": 2}, method="exact").prior
    one = lz.fit_modes(data, "weibull", {"shape": {"shape": 2}}, method="exact").prior
    assert both["leak"] == both["shape"] == one["shape"] != one["leak"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.without("d"), "Unknown mode 'd'"),
        (lambda s: s.without("a", "b", "c"), "no mode is left"),
        (lambda s: s.life(at={"volts": 1}), "no formula"),
        (lambda s: lz.fit_modes(RATES, "power_law_process"), "cannot describe a failure mode"),
        (lambda s: s.shares(0), "above 0"),
        (lambda s: s.plot("joint", ax=Figure().add_subplot()), "no joint plot"),
        (lambda s: lz.fit_modes(RATES, "weibull", formula="volts"), "needs the column"),
        (lambda s: lz.fit_modes(RATES, {"a": "weibull"}), "no model for b and c"),
        (lambda s: lz.fit_modes(RATES, "weibull", {"a": "weak", "z": "weak"}), "Unknown mode 'z'"),
        (lambda s: lz.fit_modes(RATES, "random_censoring"), "cannot describe a failure mode"),
        (lambda s: lz.fit_modes(RATES, "shifted_exponential"), "cannot describe a failure mode"),
    ],
)
def test_a_request_with_no_meaning_is_refused(rates, call, message):
    with pytest.raises(ValueError, match=message):
        call(rates)


def test_the_reader_takes_a_mode_only_when_it_is_named():
    text = "hours,failed,mode\n1,1,Seal\n2,0,-\n3,1,seal\n4,1,Seal\n5,1,Gear\n6,0,Gear\n"
    assert lz.read(io.StringIO(text)).mode is None
    assert lz.read(io.StringIO(text), mode="mode").mode.tolist() == [
        "Seal",
        None,
        "Seal",
        "Seal",
        "Gear",
        None,
    ]
    assert lz.read(RATES.to_frame(), mode="mode") == RATES


def test_with_no_status_the_modes_say_which_units_failed():
    data = lz.read(io.StringIO("hours,cause\n1,2\n2,\n3,10\n4,Suspended\n5,0\n6,unknown\n"), mode="cause")
    assert data.event.tolist() == [True, False, True, False, False, True]
    assert data.mode.tolist() == [2, None, 10, None, None, None]
    assert "running if 'cause' holds" in data.notes[1]
    letters = "hours,cause\n1,A\n2,C\n3,S\n"
    with pytest.raises(lz.DataError, match="could be a mode or a survivor"):
        lz.read(io.StringIO(letters), mode="cause")
    assert lz.read(io.StringIO(letters), mode="cause", event="cause", failed="A,C").mode.tolist() == [
        "A",
        "C",
        None,
    ]


def test_a_saved_or_pickled_system_answers_the_same(rates, tmp_path):
    system = rates.without("b")
    system.save(tmp_path / "system.nc")
    for copy in (lz.load(tmp_path / "system.nc"), pickle.loads(pickle.dumps(system))):
        assert copy.data == RATES and copy.notes == system.notes and copy.life().equals(system.life())


def test_the_plot_shows_the_system_below_its_modes(weibulls):
    ax = weibulls.plot("survival", ax=Figure().add_subplot())
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    for label, fit in {"system": weibulls, **weibulls.modes}.items():
        age, height = lines[label][120]
        assert height == pytest.approx(fit.reliability(age)["median"].item(), abs=0.005)


def test_the_command_line_fits_modes_and_writes_their_report(field, weibulls, tmp_path, capsys):
    field.to_csv(file := tmp_path / "field.csv", index=False)
    start = ["fit", str(file), "--mode", "mode", "--method", "exact", "--json"]
    assert main([*start, "--report", str(tmp_path / "page.html")]) == 0
    result, page = json.loads(capsys.readouterr().out), (tmp_path / "page.html").read_text("utf-8")
    assert result["answers"]["B10 life"]["median"] == weibulls.life(0.1)["median"].item()
    assert result["summary"]["shape of wear"]["median"] == weibulls.summary().loc[("wear", "shape"), "median"]
    assert "share of wear by 280" in result["answers"]
    assert "without &lt;early&gt;" in page and "<early>" not in page
    assert main([*start, "--without", "<early>", "--mode-prior", "wear", "shape=3"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["shape of wear"]["median"] == pytest.approx(3)
    assert main(["fit", str(file), "--without", "wear"]) == 1
    assert "needs --mode" in capsys.readouterr().err


def test_one_modes_forecast_is_for_the_units_that_still_run(tmp_path):
    """Mode b has 3 failures in 100 hours, so each of the three survivors lasts 50 more with (100/150)³."""
    data = lz.LifeData([10, 15, 20, 5], [1, 1, 1, 0], count=[3, 1, 2, 3], mode=["a", "b", "b", None])
    system = lz.fit_modes(data, "exponential", method="exact")
    system.save(tmp_path / "system.nc")
    system.modes["b"].save(tmp_path / "mode.nc")
    copies = lz.load(tmp_path / "system.nc").modes["b"], lz.load(tmp_path / "mode.nc")
    for mode in (system.modes["b"], pickle.loads(pickle.dumps(system.modes["b"])), *copies):
        assert mode.forecast(50)["mean"].item() == pytest.approx(3 * (1 - (100 / 150) ** 3), rel=1e-4)
