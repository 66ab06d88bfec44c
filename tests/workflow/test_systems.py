"""Systems of fits, contrasts and stress-strength, against closed forms and plain simulation."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracles import own_models
from scipy import integrate, special, stats

import lifezoo as lz

POINTS, LEVELS = ["median", "lower", "upper"], np.array([0.5, 0.025, 0.975])
N = 200_000
PUMPS = 1000 * np.random.default_rng(1).weibull(2.5, 20)
FANS = np.random.default_rng(2).exponential(2000, 12)
SEALS = np.random.default_rng(3).exponential(5000, 8)
CABLE = stats.lognorm(0.5, scale=2500)


def exact(data, model, **options):
    return lz.fit(data, model, method="exact", seed=1, **options)


@pytest.fixture(scope="module")
def pump():
    return exact(PUMPS, "weibull")


@pytest.fixture(scope="module")
def fan():
    return exact(FANS, "exponential")


@pytest.fixture(scope="module")
def seal():
    return exact(SEALS, "exponential")


@pytest.fixture(scope="module")
def plant(pump, fan):
    return lz.series(lz.k_of_n(2, *[lz.component(pump, "pump")] * 3), lz.parallel(fan, fan), CABLE, 0.99)


@cache
def parameters():
    """Draws under the reference priors. Given a Weibull's shape, scale**-shape has a gamma law."""
    rng, n, grid = np.random.default_rng(0), PUMPS.size, np.linspace(0.3, 9, 8000)
    logs = (n - 2) * np.log(grid) + grid * np.log(PUMPS).sum() - n * np.log((PUMPS ** grid[:, None]).sum(1))
    shape = rng.choice(grid, N, p=special.softmax(logs))
    scale = (rng.gamma(n, size=N) / (PUMPS ** shape[:, None]).sum(1)) ** (-1 / shape)
    return shape, scale, rng.gamma(FANS.size, size=N) / FANS.sum()


def plant_lives(seed):
    """One plant for each draw of the parameters, unit by unit."""
    rng, (shape, scale, rate) = np.random.default_rng(seed), parameters()
    pumps = np.median(scale * rng.weibull(shape, (3, N)), axis=0)
    fans = rng.exponential(1 / rate, (2, N)).max(axis=0)
    return np.min([pumps, fans, CABLE.rvs(N, random_state=rng)], axis=0) * (rng.random(N) < 0.99)


def plant_survival(t, pump=None, fan=None):
    shape, scale, rate = parameters()
    p = np.exp(-((t / scale) ** shape)) if pump is None else pump
    f = np.exp(-rate * t) if fan is None else fan
    return (3 * p**2 - 2 * p**3) * (2 * f - f**2) * CABLE.sf(t) * 0.99


def assert_levels(levels, size=N):
    """Five standard errors of the simulation, and the stated accuracy of the integration."""
    margin = 5 * np.sqrt(LEVELS * (1 - LEVELS) / size) + 0.001
    np.testing.assert_array_less(np.abs(levels - LEVELS), margin)


def assert_summarises(answer, draws, size=N):
    row = answer.iloc[0]
    assert_levels(np.array([np.mean(draws <= row[name]) for name in POINTS]), size)
    if np.isfinite(row["mean"]):
        assert row["mean"] == pytest.approx(draws.mean(), abs=draws.std() * (5 / np.sqrt(size) + 0.01))


def assert_share(found, events):
    assert found == pytest.approx(events.mean(), abs=5 * events.std() / np.sqrt(events.size))


def test_reliability_hazard_and_life_of_a_nested_system(plant):
    assert_share(plant.reliability(500)["mean"].item(), plant_lives(1) > 500)
    assert_summarises(plant.reliability(500), plant_survival(500))
    assert_summarises(plant.reliability(200, age=400), plant_survival(600) / plant_survival(400))
    assert_summarises(plant.hazard(500), np.log(plant_survival(499.5) / plant_survival(500.5)))
    assert_levels(np.array([np.mean(plant_survival(t) < 0.9) for t in plant.life(0.1)[POINTS].iloc[0]]))
    later = plant.life(0.1, age=400)[POINTS].iloc[0]
    assert_levels(np.array([np.mean(plant_survival(400 + t) < 0.9 * plant_survival(400)) for t in later]))


def test_any_expression_can_be_asked(plant):
    drop = plant_survival(300) - plant_survival(600)
    assert_summarises(plant.ask("reliability(300) - reliability(600)"), drop)
    assert_summarises(
        plant.ask("reliability(600) / reliability(300)"), plant_survival(600) / plant_survival(300)
    )
    known = lz.series(CABLE).ask("life(0.5) / life(0.1)")["median"].item()
    assert known == pytest.approx(CABLE.median() / CABLE.ppf(0.1))


@pytest.mark.slow
def test_predictions_and_the_mean_life(plant):
    lives = np.array([plant_lives(seed) for seed in range(4)])
    assert_summarises(plant.predict(), lives[0])
    assert_summarises(plant.predict(rank=2, of=4), np.sort(lives, axis=0)[1])
    assert_share(plant.mean_life()["mean"].item(), lives[0])


def test_a_forecast_for_new_systems(plant):
    counts = sum(plant_lives(seed) <= 400 for seed in range(6))
    row = plant.forecast(400, sales={0: 6}).iloc[0]
    assert_share(row["mean"], counts)
    assert_share(row["p_none"], counts == 0)
    assert row["sd"] == pytest.approx(counts.std(), rel=0.02)


@pytest.mark.slow
def test_the_age_of_replacement_has_the_least_cost(plant):
    row, ages = plant.replacement(planned=1, unplanned=6).iloc[0], np.linspace(1e-6, 800, 161)
    survival = np.array([plant_survival(t)[:20_000] for t in ages])
    rates = (6 - 5 * survival[1:]) / integrate.cumulative_trapezoid(survival, ages, axis=0)
    costs = rates.mean(axis=1)
    assert row["cost_rate"] == pytest.approx(costs.min(), abs=5 * rates[costs.argmin()].std() / 20_000**0.5)
    assert np.interp(row["age"], ages[1:], costs) == pytest.approx(costs.min(), rel=0.001)


def test_a_demonstration_of_a_system(fan, seal):
    row, rng = lz.series(fan, seal).plan_test(100, 0.9, prob=0.9).iloc[0], np.random.default_rng(0)
    rate = rng.gamma(FANS.size, size=N) / FANS.sum() + rng.gamma(SEALS.size, size=N) / SEALS.sum()
    good = np.exp(-100 * rate) > 0.9

    def shown(units):
        return np.average(good, weights=np.exp(-100 * units * rate))

    assert row["units"] > 0 and shown(row["units"]) > 0.9 - 0.005 and shown(row["units"] - 1) < 0.9 + 0.005


def test_one_fit_twice_shares_its_parameters_but_not_its_chance(fan):
    rate = stats.gamma(FANS.size, scale=1 / FANS.sum())
    assert_levels(rate.cdf(lz.series(fan, fan).hazard(1)[POINTS].iloc[0] / 2))
    assert_levels(rate.sf(1.5 / lz.parallel(fan, fan).mean_life()[POINTS].iloc[0]))
    named = lz.series(lz.component(fan, "left"), lz.series(lz.component(fan, "right")))
    assert_levels(rate.cdf(named.hazard(1)[POINTS].iloc[0] / 2))


@pytest.mark.parametrize("method", ["exact", pytest.param("nuts", marks=pytest.mark.slow)])
def test_two_fits_with_one_seed_are_independent(method):
    a, b = (lz.fit(FANS, "exponential", method=method, seed=1) for _ in range(2))
    size, n = N if method == "exact" else 1000, FANS.size
    answer = lz.series(a, b).hazard(1)
    assert_levels(stats.gamma(2 * n, scale=1 / FANS.sum()).cdf(answer[POINTS].iloc[0]), size)
    assert answer["sd"].item() == pytest.approx((2 * n) ** 0.5 / FANS.sum(), rel=0.15)  # if paired, 41% more
    assert any("mention one fit twice" in note for note in answer.attrs["notes"])
    assert_levels(stats.f(2 * n, 2 * n).cdf(lz.contrast(a, b)[POINTS].iloc[0]), size)


def test_a_reliability_near_one_has_its_mean_and_sd():
    """They come from far in the tail. Three lognormal lives in parallel, under the prior 1 / sigma."""
    logs, n = np.log(PUMPS), PUMPS.size
    fit = exact(PUMPS, "lognormal")
    sigma, z = np.geomspace(0.1, 6, 600)[:, None], np.linspace(-10, 10, 401)
    weights = special.softmax(-(n - 1) * np.log(sigma) - n * logs.var() / sigma**2 / 2 - z**2 / 2)
    fails = special.ndtr((np.log(250) - logs.mean()) / sigma - z / n**0.5) ** 3
    mean = (weights * fails).sum()
    row = lz.parallel(fit, fit, fit).reliability(250).iloc[0]
    assert 1 - row["mean"] == pytest.approx(mean, rel=0.02)
    assert row["sd"] == pytest.approx((weights * (fails - mean) ** 2).sum() ** 0.5, rel=0.06)


def test_conditions_of_one_regression_share_its_parameters():
    data = lz.LifeData(np.r_[FANS, SEALS], covariates={"make": ["a"] * FANS.size + ["b"] * SEALS.size})
    fit = exact(data, "weibull", formula="make")
    a, b = (lz.component(fit, at={"make": make}) for make in "ab")
    ratio = fit.acceleration({"make": "a"}, {"make": "b"})[POINTS].iloc[0]
    np.testing.assert_allclose(lz.contrast(a, b, "life(0.01)")[POINTS].iloc[0], ratio, rtol=0.01)
    assert list(lz.series(a, b, a).importance(500)["units"]) == [2, 1]


def _lots():
    data = lz.LifeData(PUMPS, covariates={"lot": list("ABCD") * 5})
    return exact(data, "weibull", formula="(1|lot)")


def _modes(labels):
    return lz.fit_modes(lz.LifeData(PUMPS, mode=labels * 5), "exponential", method="exact", seed=1)


KINDS = {
    "lot": lambda: (_lots(), {"lot": "B"}),
    "new lot": lambda: (_lots(), None),
    "modes": lambda: (_modes(["a", "b", "a", "a"]), None),
    "masked": lambda: (_modes(["a", "b", "a", {"a", "b"}]), None),
    "mixture": lambda: (exact(FANS, lz.mixture("exponential", "exponential")), None),
    "defined": lambda: (exact(PUMPS, lz.define(name="rayleigh", survival="exp(-(t/s)**2)")), None),
    "average": lambda: (lz.compare_models(PUMPS, ["weibull", "lognormal"]).average(), None),
    "pymc": lambda: (lz.from_pymc(own_models.oven(), method="exact", seed=1), {"celsius": 80}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_fit_is_a_component(kind, fan):
    fit, at = KINDS[kind]()
    part, own = lz.component(fit, at=at), fit.reliability(400, at=at).iloc[0]
    pair = lz.parallel(part, part)
    np.testing.assert_allclose(pair.reliability(400)[POINTS].iloc[0], 1 - (1 - own[POINTS]) ** 2, atol=0.004)
    both = 2 * own["mean"] - own["mean"] ** 2 - own["sd"] ** 2
    right = both * (1 + 400 / FANS.sum()) ** -FANS.size
    assert lz.series(fan, pair).reliability(400)["mean"].item() == pytest.approx(right, abs=0.002)
    assert lz.stress_strength(stress=400, strength=part)["mean"].item() == pytest.approx(
        own["mean"], abs=0.002
    )


def test_importance(plant):
    found, whole = plant.importance(500), plant_survival(500)
    shape, scale, rate = parameters()
    p, f = np.exp(-((500 / scale) ** shape)), np.exp(-500 * rate)
    fixed = plant_survival(500, pump=1.0), plant_survival(500, fan=1.0), whole / CABLE.sf(500), whole / 0.99
    np.testing.assert_allclose(
        found["share"], [1 - (1 - x.mean()) / (1 - whole.mean()) for x in fixed], atol=0.005
    )
    pumps, fans = 3 * p**2 - 2 * p**3, 2 * f - f**2
    given = np.array([pumps.var() * fans.mean() ** 2, fans.var() * pumps.mean() ** 2, 0, 0])
    np.testing.assert_allclose(found["uncertainty"], given / (pumps * fans).var(), atol=0.02)
    np.testing.assert_allclose(found["reliability"], [p.mean(), f.mean(), CABLE.sf(500), 0.99], atol=0.002)


def test_the_weakest_component_need_not_be_the_one_to_test(seal):
    known = exact(np.random.default_rng(0).exponential(1000, 5000), "exponential")
    notes = lz.series(lz.component(known, "belt"), lz.component(seal, "seal")).importance().attrs["notes"]
    assert "limited most by belt" in notes[0] and "test of seal" in notes[1]


@pytest.mark.slow
def test_means_that_do_not_exist_are_not_numbers(pump, fan):
    """After n failures an exponential's life has the moments below n. In series these orders add."""
    one, other = exact([700.0], "exponential"), exact([900.0], "exponential")
    for system in (lz.parallel(one, fan), lz.series(one, one), lz.parallel(pump, fan)):
        assert not np.isfinite(system.life(0.5)["mean"].item())
    assert not np.isfinite(lz.parallel(one, fan).mean_life()["mean"].item())
    mean, sd = lz.series(one, other).life(0.5)[["mean", "sd"]].iloc[0]
    assert not np.isfinite(sd)
    assert mean == pytest.approx(np.log(2) * np.log(900 / 700) / (1 / 700 - 1 / 900), rel=0.02)
    assert lz.contrast(one, fan)["mean"].item() == np.inf
    assert not np.isfinite(lz.contrast(fan, pump)["mean"].item())
    assert lz.parallel(fan, stats.pareto(0.5)).mean_life()["median"].item() == np.inf


@pytest.mark.slow
def test_a_failed_check_goes_with_every_answer(fan):
    with pytest.warns(lz.PosteriorWarning):
        short = lz.fit(SEALS, "exponential", seed=1, draws=10)
    part = lz.component(short, "hasty")
    system = lz.series(fan, lz.parallel(part, 0.5))
    assert not system.check().ok and "hasty" in system.check().message
    tables = system.life(), system.forecast(9, sales={0: 5}), system.replacement(1, 5), system.importance()
    tables += lz.contrast(system, fan), lz.stress_strength(stress=fan, strength=part)
    for notes in (system.notes, *(table.attrs["notes"] for table in tables)):
        assert any(f"hasty: {short.check().message}" in note for note in notes)
    assert short.check().message in " ".join(repr(system).split())


def test_a_contrast_of_exponentials_has_an_f_law(fan, seal):
    right = stats.f(2 * FANS.size, 2 * SEALS.size, scale=SEALS.mean() / FANS.mean())
    row = lz.contrast(seal, fan, "mean_life()").iloc[0]
    assert_levels(right.cdf(row[POINTS]))
    np.testing.assert_allclose(row[["mean", "sd"]], [right.mean(), right.std()], rtol=0.01)
    assert row["p_greater"] == pytest.approx(right.sf(1), abs=0.002)


def test_a_contrast_of_a_system_with_its_own_component(plant, pump):
    shape, scale, _ = parameters()
    ratio = plant_survival(700) / np.exp(-((700 / scale) ** shape))
    answer = lz.contrast(plant, pump, "reliability(700)")
    assert_summarises(answer, ratio)
    assert answer["p_greater"].item() == pytest.approx(np.mean(ratio > 1), abs=0.007)


def test_stress_and_strength_both_fitted(pump, fan, seal):
    odds = stats.f(2 * FANS.size, 2 * SEALS.size, scale=SEALS.mean() / FANS.mean())
    found = lz.stress_strength(stress=fan, strength=seal)[POINTS].iloc[0]
    assert_levels(odds.cdf(found / (1 - found)))
    rng, (shape, scale, rate) = np.random.default_rng(4), parameters()
    holds = scale * rng.weibull(shape) > rng.exponential(1 / rate)
    assert_share(lz.stress_strength(stress=fan, strength=pump)["mean"].item(), holds)


def test_a_fixed_stress_or_strength(pump):
    shape, scale, _ = parameters()
    holds = np.exp(-((400 / scale) ** shape))
    assert_summarises(lz.stress_strength(stress=400, strength=pump), holds)
    assert_summarises(lz.stress_strength(stress=pump, strength=400), 1 - holds)


@pytest.mark.parametrize("spread", [1e-3, 0.3, 1.0, 2.0, 50.0])
@pytest.mark.parametrize("margin", [-3.0, 0.0, 0.4, 5.0, 7.5, 12.0])
def test_two_normal_laws_keep_the_digits_of_a_small_chance(spread, margin):
    sides = {"stress": stats.norm(3, 1), "strength": stats.norm(3 + margin * np.hypot(1, spread), spread)}
    found = lz.stress_strength(**sides, failure=True)["median"].item()
    assert found == pytest.approx(special.ndtr(-margin), rel=2e-3, abs=0)


def test_laws_with_corners():
    found = lz.stress_strength(stress=stats.uniform(0, 10), strength=stats.uniform(9, 4), failure=True)
    assert found["median"].item() == pytest.approx(0.5 / 40, rel=1e-3)


@pytest.mark.slow
def test_a_saved_system_gives_the_same_answers(plant, fan, tmp_path):
    system = lz.series(plant, lz.component(fan, "spare"))
    system.save(tmp_path / "system.nc")
    for again in (lz.load(tmp_path / "system.nc"), pickle.loads(pickle.dumps(system))):
        assert list(again.components) == list(system.components)
        np.testing.assert_allclose(again.reliability(500), system.reliability(500), rtol=1e-9)


@pytest.mark.slow
def test_the_plot_shows_the_system_and_each_component(plant, fan):
    import matplotlib.pyplot as plt

    lines = {line.get_label(): line.get_data() for line in plant.plot("survival").lines}
    assert {"system", *plant.components} <= set(lines)
    assert np.interp(500, *lines["system"]) == pytest.approx(np.median(plant_survival(500)), abs=0.005)
    assert np.interp(500, *lines["lognorm"]) == pytest.approx(CABLE.sf(500), abs=0.001)
    assert len(lz.plot([plant, fan], "survival").lines) >= 2
    plt.close("all")


@pytest.mark.slow
def test_the_report_escapes_names(fan, seal, tmp_path):
    system = lz.series(lz.component(fan, "<b>$fan"), seal)
    system.report(tmp_path / "page.html", questions="life(0.5) - life(0.2)")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "limited most by &lt;b&gt;$fan" in page and "<b>$fan" not in page
    assert "life(0.5) - life(0.2)" in page


@pytest.mark.slow
def test_the_report_opens_with_the_answer_and_a_components_misfit(pump, tmp_path):
    two_kinds = exact(np.append(np.linspace(1, 3, 30), np.linspace(900, 1100, 30)), "weibull")
    system = lz.parallel(lz.component(pump, "pump"), lz.component(two_kinds, "valve"))
    assert system.adequacy().ok is False and system.adequacy().message.startswith("valve: ")
    system.report(tmp_path / "page.html")
    opening = (tmp_path / "page.html").read_text(encoding="utf-8").split("<header>")[1].split("</header>")[0]
    assert "10% of units fail by about" in opening and "Do not rely on this answer yet" in opening


def test_fits_in_different_units_are_refused():
    hours, days = (exact(pd.DataFrame({unit: FANS}), "exponential") for unit in ("hours", "days"))
    for join in (lz.series, lambda a, b: lz.contrast(a, b, "life(0.1)")):
        with pytest.raises(lz.DataError, match="are in hours, and another's are in days"):
            join(hours, days)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: lz.k_of_n(3, x, x), "k is 3, but the system has only 2 parts"),
        (lambda x: lz.k_of_n(0, x), "k must be"),
        (lambda x: lz.k_of_n(1.5, x, x), "k must be"),
        (lambda x: lz.k_of_n(x, x), "k must be"),
        (lambda x: lz.series(), "at least one part"),
        (lambda x: lz.series(x, 99), "not 99"),
        (lambda x: lz.series(x, "pump"), "not str"),
        (lambda x: lz.series(x, stats.poisson(3)), "continuous"),
        (lambda x: lz.series(x, stats.expon(scale=-1)), "not valid"),
        (lambda x: lz.component(0.9, at={"x": 1}), "are for a fit"),
        (lambda x: lz.series(x, x).life(at={"x": 1}), "lz.component"),
        (lambda x: lz.series(x, x).forecast(10), "fleet= or sales="),
        (lambda x: lz.series(x, x).importance(-1), "positive"),
        (lambda x: lz.series(x, x).summary(), "no parameters"),
        (lambda x: lz.series(x, x).data, "no data"),
        (lambda x: lz.contrast(x, 0.9), "two fits"),
        (lambda x: lz.contrast(x, x, "shape"), "shape"),
        (lambda x: lz.stress_strength(stress=1, strength=2), "Both"),
    ],
)
def test_impossible_input_is_named(call, words, fan):
    with pytest.raises((ValueError, TypeError, AttributeError), match=words):
        call(fan)
