"""Forecasts and remaining lives, held against fleets that are followed unit by unit."""

import json
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest
from margins import FALSE_ALARM
from oracles.fleets import Unit, failures, further_life, repairs
from scipy import optimize, stats

import lifezoo as lz
from lifezoo.workflow.cli import main

HOW = {"method": "exact", "seed": 1, "draws": 5000}
FUTURES = 20_000
Z = stats.norm.isf(FALSE_ALARM / 1000)  # a test makes up to some hundreds of comparisons
X, LOT, SEEN = np.tile([0.0, 1.0], 30), np.repeat(list("abc"), 20), np.resize([30.0, 60.0, 90.0], 60)
LIVES = np.sqrt(-np.log((np.arange(60) * 37 % 60 + 0.5) / 60)) * np.repeat([70, 100, 130], 20) / 1.6**X
TIME, FAILED = np.minimum(LIVES, SEEN), LIVES < SEEN
OWN = [Unit(*row) for row in zip(TIME[~FAILED], X[~FAILED], LOT[~FAILED], strict=True)]
FLEET = lz.LifeData(
    [0, 20, 50, 85, 10],
    event=[0, 0, 0, 0, 1],
    count=[5, 3, 2, 2, 4],
    covariates={"x": [0, 1, 1, 0, 0], "lot": list("abcca")},
)
OTHERS = [Unit(0, 0, "a")] * 5 + [Unit(20, 1, "b")] * 3 + [Unit(50, 1, "c"), Unit(85, 0, "c")] * 2
SALES, SOLD = {10: 4, 45: 3, 99: 6}, [Unit(x=1, start=10)] * 4 + [Unit(x=1, start=45)] * 3


def data(**columns):
    return lz.LifeData(TIME, FAILED, **columns)


def draws(fit, *names):
    return [fit.idata.posterior[name].to_numpy().reshape(FUTURES, -1).squeeze() for name in names]


def weibull(fit, rng):
    shape, scale = draws(fit, "shape", "scale")
    return lambda i, _: scale[i] * rng.weibull(shape[i])


def plain(rng):
    return (fit := lz.fit(data(), "weibull", **HOW)), weibull(fit, rng)


def sampled(rng):
    return (fit := lz.fit(data(), "weibull", **HOW | {"method": "nuts"})), weibull(fit, rng)


def cutoffs(rng):
    returns = lz.LifeData(TIME[FAILED], cutoff=SEEN[FAILED])
    fit = lz.fit(returns, "weibull", "shape=between(1, 3), scale=between(60, 150)", **HOW)
    return fit, weibull(fit, rng)


def log_linear(fit, rng):
    shape, a, b = draws(fit, "shape", "intercept", "x")
    return lambda i, unit: np.exp(a[i] + b[i] * unit.x) * rng.weibull(shape[i])


def regression(rng):
    return (fit := lz.fit(data(covariates={"x": X}), "weibull", formula="x", **HOW)), log_linear(fit, rng)


def written(rng):
    import pymc as pm

    with pm.Model() as model:
        scale = pm.math.exp(pm.Normal("intercept", 4, 2) + pm.Normal("slope") * pm.Data("x", X))
        lz.Lifetimes("life", "weibull", data(), shape=pm.Gamma("shape", 4, 2), scale=scale)
    fit = lz.from_pymc(model, **HOW)
    shape, a, b = draws(fit, "shape", "intercept", "slope")
    return fit, lambda i, unit: np.exp(a[i] + b[i] * unit.x) * rng.weibull(shape[i])


def stepped(rng):
    """The data's own units, which have no x here, go from 0 to 1 at the age of 40."""
    profile = lz.steps(until=[40, 70], x=[0, 1])
    fit = lz.fit(data(covariates=profile), "weibull", "weak", formula="x", **HOW)
    steady, (b,) = log_linear(fit, rng), draws(fit, "x")

    def life(i, unit):
        if unit.x is not None:
            return steady(i, unit)
        mild = steady(i, Unit())
        return np.where(mild < 40, mild, 40 + (mild - 40) * np.exp(b[i]))

    return fit, life


def pooled(rng):
    fit = lz.fit(data(covariates={"lot": LOT}), "weibull", formula="(1|lot)", **HOW)
    shape, a, sd, effects = draws(fit, "shape", "intercept", "sd(lot)", "effect(lot)")
    effect = dict(zip("abc", effects.T, strict=True)) | {None: rng.normal(0, sd)}
    return fit, lambda i, unit: np.exp(a[i] + effect[unit.lot][i]) * rng.weibull(shape[i])


def modes(rng):
    fit = lz.fit_modes(data(mode=np.where(FAILED, np.where(TIME < 45, "A", "B"), None)), "weibull", **HOW)
    first, second = (weibull(one, rng) for one in fit.modes.values())
    order = rng.permutation(FUTURES)
    return fit, lambda i, unit: np.minimum(first(i, unit), second(order[i], unit))


def mixture(rng):
    fit = lz.fit(data(), lz.mixture("exponential", "exponential"), **HOW)
    first, second, share = draws(fit, "rate_1", "rate_2", "fraction")
    return fit, lambda i, _: rng.exponential(1 / np.where(rng.random(i.size) < share[i], first[i], second[i]))


def immune(rng):
    fit = lz.fit(data(), "limited_failure", **HOW)
    weak, (share,) = weibull(fit, rng), draws(fit, "fraction")
    return fit, lambda i, unit: np.where(rng.random(i.size) < share[i], weak(i, unit), np.inf)


def average(rng):
    from lifezoo.workflow.studies.average import Average

    fits = {name: lz.fit(data(), name, **HOW) for name in ("weibull", "exponential")}
    wear, (rate,) = weibull(fits["weibull"], rng), draws(fits["exponential"], "rate")
    wears = rng.random(FUTURES) < 0.6
    return Average(fits, {"weibull": 0.6, "exponential": 0.4}), lambda i, unit: np.where(
        wears[i], wear(i, unit), rng.exponential(1 / rate[i])
    )


@cache
def made(kind):
    """The fit, its lives, and the condition of new units."""
    return *kind(np.random.default_rng(27)), {"x": 1} if kind in (regression, written, stepped) else None


def own(kind):
    return [unit._replace(x=None) for unit in OWN] if kind is stepped else OWN


SLOW = (sampled, written, stepped, modes, mixture, immune, average)
KINDS = [plain, regression, pooled, cutoffs, *(pytest.param(one, marks=pytest.mark.slow) for one in SLOW)]
WITH_SURVIVORS = [kind for kind in KINDS if kind is not cutoffs]


def margin(p):
    """For a share of the futures. A simulated answer has no more error than they have."""
    return Z * np.sqrt((p * (1 - p) + 1 / FUTURES) * 2 / FUTURES)


def assert_quantiles(row, values):
    for name, p in {"lower": 0.025, "median": 0.5, "upper": 0.975}.items():
        assert np.mean(values < row[name]) - margin(p) < p < np.mean(values <= row[name]) + margin(p), name


def assert_counts(table, counts, cost=1):
    for (_, row), values in zip(table.iterrows(), cost * counts.T, strict=True):
        assert_quantiles(row, values)
        assert abs(row["p_none"] - np.mean(values == 0)) < margin(row["p_none"])
        squares, error = (values - values.mean()) ** 2, Z * np.sqrt(2 / FUTURES)
        assert abs(row["mean"] - values.mean()) <= error * values.std()
        assert abs(row["sd"] ** 2 - squares.mean()) <= error * squares.std()


@pytest.mark.parametrize("kind", WITH_SURVIVORS)
def test_the_cost_of_the_survivors_in_warranty(kind):
    fit, life, _ = made(kind)
    counts = failures(life, FUTURES, own(kind), [15, 40], warranty=80)
    assert_counts(fit.forecast([15, 40], warranty=80, cost=2.5), counts, 2.5)


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_option_at_once(kind, replace):
    fit, life, at = made(kind)
    options = {"warranty": 80, "replace": replace}
    table = fit.forecast(70, period=30, fleet=FLEET, sales=SALES, cost=4, at=at, **options)
    units = [unit for unit in OTHERS if not at or unit.x == 1] + SOLD
    assert table.index.tolist() == [30, 60, 70]
    assert_counts(table, np.diff(failures(life, FUTURES, units, [30, 60, 70], **options), prepend=0), 4)


@pytest.mark.parametrize("kind", [plain, regression, pytest.param(pooled, marks=pytest.mark.slow)])
def test_replacements_fail_again_under_their_own_conditions(kind):
    fit, life, _ = made(kind)
    assert_counts(
        fit.forecast([50, 200], replace=True), failures(life, FUTURES, OWN, [50, 200], replace=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, {"shape": 2.0, "scale": lz.between(89, 91)}], ids=["vague", "sharp"])
def test_a_fleet_too_large_to_follow(prior):
    """Under the sharp prior nearly all the spread is chance, which is what this route approximates."""
    fit, ages = lz.fit(data(), "weibull", prior, **HOW), np.linspace(0, 70, 650)
    rng, (scale,) = np.random.default_rng(5), draws(fit, "scale")
    life = (lambda i, _: scale[i] * rng.weibull(2, i.size)) if prior else weibull(fit, rng)
    options = {"warranty": 200, "replace": True}
    table = fit.forecast(160, period=80, fleet=lz.LifeData(ages, event=0), **options)
    assert any("so large a fleet" in note for note in table.attrs["notes"])
    assert_counts(table, np.diff(failures(life, FUTURES, map(Unit, ages), [80, 160], **options), prepend=0))


@pytest.mark.slow
@pytest.mark.parametrize("ends", [[40], [10, 20, 30, 40]], ids=["recombined", "sampled"])
def test_a_large_fleet_with_a_condition_for_each_row(ends):
    fit, rng = made(regression)[0], np.random.default_rng(6)
    ages, x, count = rng.uniform(0, 90, 1200), rng.random(1200), rng.integers(1, 200, 1200)
    table = fit.forecast(ends, fleet=lz.LifeData(ages, event=0, count=count, covariates={"x": x}))
    assert any("simulated" in note for note in table.attrs["notes"]) == (len(ends) > 1)
    (shape, a, b), counts = draws(fit, "shape", "intercept", "x"), np.zeros((FUTURES, 1))
    for age, condition, units in zip(ages, x, count, strict=True):
        before, after = ((t / np.exp(a + b * condition)) ** shape for t in (age, age + 40))
        counts[:, 0] += rng.binomial(units, 1 - np.exp(before - after))
    assert_counts(table.tail(1), counts)


@pytest.mark.parametrize("kind", KINDS)
def test_remaining_lives(kind):
    fit, life, _ = made(kind)
    tables = [(fit.remaining_life(fleet=FLEET, within=20), [OTHERS[i] for i in (0, 5, 8, 9)])]
    if kind is not cutoffs:
        table = fit.remaining_life(within=20)
        assert table.index.tolist() == np.flatnonzero(~FAILED).tolist()
        tables.append((table[::4], own(kind)[::4]))
    for table, units in tables:
        for (_, row), unit in zip(table.iterrows(), units, strict=True):
            further = further_life(life, FUTURES, unit)
            assert row["age"] == unit.age
            assert_quantiles(row, further)
            assert abs(row["p_fail"] - np.mean(further <= 20)) < margin(row["p_fail"])


def test_many_survivors_keep_their_ids_and_their_accuracy():
    fit, life, _ = made(regression)
    ages, x = np.linspace(80, 1, 500), np.arange(500) * 7 % 11 / 10
    fleet = pd.DataFrame({"id": [f"u{i}" for i in range(500)], "time": ages, "failed": 0, "x": x})
    table = fit.remaining_life(fleet=lz.LifeData(ages, event=0, id=fleet["id"], covariates=fleet[["x"]]))
    for i in (0, 3, 250, 499):
        assert_quantiles(table.loc[f"u{i}"], further_life(life, FUTURES, Unit(ages[i], x[i])))


def test_the_life_from_an_age():
    fit, _, at = made(regression)
    shape, a, b = draws(fit, "shape", "intercept", "x")
    law = stats.weibull_min(shape, scale=np.exp(a + b))
    assert_quantiles(fit.life(0.1, age=40, at=at).iloc[0], law.isf(0.9 * law.sf(40)) - 40)


def test_a_tenth_of_the_units_of_an_age_fail_within_their_b10_life():
    """With the parameters all but known, one future is one unit."""
    fit = lz.fit(data(), "weibull", {"shape": 2.0, "scale": lz.between(89.99, 90.01)}, **HOW)
    rng = np.random.default_rng(3)
    further = further_life(lambda i, _: 90 * rng.weibull(2, i.size), FUTURES, Unit(70))
    assert abs(np.mean(further <= fit.life(0.1, age=70)["median"].item()) - 0.1) < margin(0.1)


@pytest.mark.slow
def test_the_life_from_an_age_under_two_modes():
    fit, *_ = made(modes)
    (k, s), (m, t) = (draws(one, "shape", "scale") for one in fit.modes.values())
    m, t = np.random.default_rng(0).permutation(np.column_stack([m, t])).T

    def excess(age):
        return (age / s) ** k + (age / t) ** m - (50 / s) ** k - (50 / t) ** m + np.log(0.9)

    assert_quantiles(fit.life(0.1, age=50).iloc[0], optimize.newton(excess, np.full(FUTURES, 60.0)) - 50)


@pytest.mark.parametrize("model", ["power_law_process", pytest.param("kijima2", marks=pytest.mark.slow)])
def test_repaired_systems(model):
    ages = [10, 25, 33, 47, 52, 60, 14, 30, 41, 45, 50, 8, 21, 27, 44, 49]
    events, systems = ~np.isin(ages, [60, 50]), np.repeat(list("abc"), [6, 5, 5])
    fit = lz.fit(lz.LifeData(ages, events, group=systems), model, **HOW)
    fleet = lz.LifeData([5, 20, 12], [1, 0, 1], group=list("ppq"))
    law = [*draws(fit, "shape", "scale"), *(draws(fit, "q") if model == "kijima2" else [1.0])]
    rng, counts, ends = np.random.default_rng(2), np.zeros((FUTURES, 2)), np.array([15, 30])
    running = [([5], Unit(20)), ([12], Unit(12))]
    for past, unit in [*running, *[([], Unit(start=10))] * 2]:
        for served in repairs(rng, *law, past, unit):
            counted = (unit.start + served[:, None] <= ends) & (unit.age + served[:, None] <= 40)
            counts += counted
            if not counted.any():
                break
    table = fit.forecast(30, period=15, warranty=40, fleet=fleet, sales={10: 2})
    assert_counts(table, np.diff(counts, prepend=0))
    for label, system in zip("pq", running, strict=True):
        assert_quantiles(fit.remaining_life(fleet=fleet).loc[label], next(repairs(rng, *law, *system)))
    with pytest.raises(ValueError, match="repaired, so every failure counts"):
        fit.forecast(30, replace=True)


def test_spares_for_the_shock_absorbers():
    fit = lz.fit(lz.dataset("shock_absorbers"), "weibull", **HOW)
    assert fit.forecast(30_000, interval="upper")["upper"].item() == 27
    stock = fit.forecast(30_000, replace=True, interval="upper")["upper"].item()
    units = map(Unit, np.repeat(fit.data.lower, fit.data.count * np.isinf(fit.data.upper)))
    needed = failures(weibull(fit, np.random.default_rng(4)), FUTURES, units, [30_000], replace=True)
    assert np.mean(needed < stock) - margin(0.95) < 0.95 < np.mean(needed <= stock) + margin(0.95)


def test_nothing_fails_outside_the_warranty_or_before_a_sale():
    fit, *_ = made(plain)
    for replace in (False, True):
        for options in ({"warranty": 30}, {"fleet": [], "sales": {50: 10}}):
            assert fit.forecast(50, replace=replace, **options).iloc[0].tolist() == [0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        (plain, {"cost": -1}, "cost must be one finite number above 0, not -1"),
        (plain, {"cost": [1, 2]}, "cost must be one"),
        (plain, {"warranty": 0}, "warranty must be one number above 0"),
        (plain, {"warranty": pd.Timedelta(days=9)}, "warranty"),
        (plain, {"period": 0.001}, "at most 400 periods"),
        (plain, {"sales": {-1: 5}}, "sales has the time -1"),
        (plain, {"sales": {1: 2.5}}, "sales has 2.5 units"),
        (plain, {"sales": [5, 5]}, "sales must be a dict"),
        (plain, {"replace": "no"}, "replace must be True or False"),
        (plain, {"fleet": []}, "The fleet is empty"),
        (plain, {"fleet": [10, 20]}, "No unit of the fleet is running"),
        (regression, {"fleet": lz.LifeData([5], event=0)}, "The fleet lacks x"),
        (regression, {"sales": {0: 5}}, "sales= needs the condition"),
        (pooled, {"fleet": lz.LifeData([5], event=0, covariates={"lot": ["z"]})}, "lot is 'z'"),
        (cutoffs, {"sales": {0: 5}}, "hold no survivors"),
    ],
)
def test_impossible_input_is_named(kind, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        made(kind)[0].forecast(10, **options)


def test_a_fleet_in_another_unit_of_time_is_refused():
    fit = lz.fit(pd.DataFrame({"hours": TIME, "failed": FAILED}), "exponential", method="exact")
    with pytest.raises(lz.DataError, match="hours, and these are in days"):
        fit.forecast(10, fleet=pd.DataFrame({"days": [3, 4], "failed": [0, 0]}))


OPTIONS = {"period": 30, "warranty": 100, "cost": 4, "fleet": FLEET, "sales": SALES, "replace": True}


def test_the_plot_shows_the_forecast():
    from matplotlib.figure import Figure

    fit, _, at = made(regression)
    ax = fit.plot("forecast", horizon=70, at=at, ax=Figure().add_subplot(), **OPTIONS)
    table = fit.forecast(70, at=at, **OPTIONS)
    points = ax.lines[0].get_xydata()[[1, 2, 4]]  # the line breaks before the short last period
    assert points.tolist() == table["mean"].reset_index().to_numpy().tolist()
    assert [bar.get_y() + bar.get_height() for bar in ax.patches] == table["upper"].tolist()
    assert ax.get_ylabel() == "cost in warranty, by period"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": TIME, "failed": FAILED, "x": X}).to_csv("data.csv", index=False)
    pd.DataFrame({"time": [1, 20, 50], "failed": 0, "x": [0, 1, 1]}).to_csv("fleet.csv", index=False)
    return lambda words: (main(words.split()), *capsys.readouterr())


@pytest.mark.slow
def test_the_command_line_and_its_report(command, tmp_path):
    flags = "--forecast 60 --period 30 --warranty 100 --cost 4 --fleet fleet.csv --sales 10=4 45=3 99=6"
    flags += " --replace --at x=1 --json"
    outputs = "--save fit.nc --report page.html --plot forecast=plot.png"
    _, out, _ = command(f"fit data.csv --formula x --method exact --seed 1 {flags} {outputs}")
    table = lz.load("fit.nc").forecast(60, at={"x": 1}, **OPTIONS | {"fleet": "fleet.csv"})
    for text in (out, command(f"ask fit.nc {flags}")[1]):
        answers = json.loads(text)["answers"]
        assert answers["cost from 30 to 60 at x=1"] == table.loc[60].to_dict()
    page = unescape((tmp_path / "page.html").read_text())
    assert all(words in page for words in ("Cost from 30 to 60", "at 4 for each failure", "each is replaced"))
    assert (tmp_path / "plot.png").stat().st_size


def test_the_command_line_forecasts_sales_alone(command):
    flags = "--ignore x --method exact --forecast 50 --forecast-warranty 20 --sales 0=100 --sales-only --json"
    found = json.loads(command(f"fit data.csv {flags}")[1])["answers"]["failures within 50"]["mean"]
    assert found == pytest.approx(100 * (1 - made(plain)[0].reliability(20)["mean"].item()), rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cost 3", "Give --forecast too"),
        ("--forecast 9 --cost -3", "cost must be"),
        ("--forecast 9 --cost 0", "cost must be"),
        ("--forecast 9 --sales-only", "needs --sales"),
        ("--forecast 9 --sales 0=1 0=2", "one time twice"),
        ("--forecast 9 --fleet fleet.csv --report fleet.csv", "is the data file"),
    ],
)
def test_impossible_flags_are_named(command, flags, words):
    status, _, error = command(f"fit data.csv --method exact {flags}")
    assert (status, words in error) == (1, True)


def test_a_report_names_a_slip_in_its_forecast(tmp_path):
    for forecast, words in (({"horizon": 5, "waranty": 9}, "warranty"), ({"cost": 9}, "needs a horizon")):
        with pytest.raises(ValueError, match=words):
            made(plain)[0].report(tmp_path / "page.html", forecast=forecast)
