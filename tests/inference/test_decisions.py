"""Replacement ages and test plans, against closed forms and dense grids."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import MODELS_OF_LIVES, brute_force, suited
from scipy import integrate, optimize, special, stats

import lifezoo as lz
from lifezoo.models.zoo import MODELS
from lifezoo.workflow.cli import main

SHOCK = lz.dataset("shock_absorbers")
FEW = lz.LifeData([2.0, 5, 9, 11, 12], [1, 1, 1, 0, 0])  # 3 failures in a total time of 39


def exact(data, model="weibull", prior=None, **options):
    return lz.fit(data, model, prior, method="exact", **options)


def row(table):
    return table.iloc[0].to_dict() | {"notes": " ".join(table.attrs["notes"])}


def weibull_cost(age, shape, scale, planned=1, unplanned=5):
    spent = (age / scale) ** shape
    length = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, spent)
    return (planned * np.exp(-spent) - unplanned * np.expm1(-spent)) / length


def least(cost, low, high):
    found = optimize.minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-6 * low})
    return found.x, found.fun


def test_a_known_weibull_is_replaced_at_the_textbook_age():
    known = exact(lz.LifeData([1000.0], count=[10**8]), prior={"shape": 2.5})
    found = row(known.replacement(planned=1, unplanned=5))
    assert found["age"] == pytest.approx(493.047, abs=1e-3)
    assert found["cost_rate"] == pytest.approx(weibull_cost(493.047, 2.5, 1000), rel=1e-6)
    assert found["run_to_failure"] == pytest.approx(5 / (1000 * special.gamma(1.4)), rel=1e-6)
    assert found["saving"] == pytest.approx(1 - found["cost_rate"] / found["run_to_failure"])


def test_the_age_has_the_least_posterior_mean_cost():
    axes = {"shape": np.geomspace(0.4, 12, 300), "scale": np.geomspace(1.2e4, 2e6, 900)}
    _, points, weights = brute_force("weibull", SHOCK, lambda shape, scale: -np.log(shape * scale), **axes)
    age, cost = least(lambda a: (weights * weibull_cost(a, **points)).sum(), 5e3, 3e4)
    found = row(exact(SHOCK).replacement(1, 5))
    assert (found["age"], found["cost_rate"]) == pytest.approx((age, cost), rel=2e-5)
    below = [weights[weibull_cost(age, **points) < found[end]].sum() for end in ("lower", "upper")]
    assert below == pytest.approx([0.025, 0.975], abs=5e-4)


def test_nodes_of_no_density_do_not_swamp_the_cost_where_the_scale_has_a_long_tail():
    times = np.array([120.0, 300, 310])
    found = row(
        exact(lz.LifeData([*times, 400], [1, 1, 1, 0], count=[1, 1, 1, 30]), "gamma").replacement(1, 20)
    )
    # A grid over log shape and sinh-spaced log scale, under the reference prior.
    steps = np.linspace(-2, 7, 700)
    shape, log_scale = np.geomspace(1e-3, 40, 300)[:, None], 6 + np.sinh(steps)
    scale = np.exp(log_scale)
    logs = sum(stats.gamma.logpdf(t, shape, scale=scale) for t in times)
    logs += 30 * np.log(special.gammaincc(shape, 400 / scale) + 1e-300)
    weights = (
        np.exp(logs - logs.max()) * np.cosh(steps) * shape * np.sqrt(special.polygamma(1, shape) - 1 / shape)
    )
    weights /= weights.sum()

    def cost(age):
        failed = special.gammainc(shape, age / scale)
        length = age * (1 - failed) + shape * scale * special.gammainc(shape + 1, age / scale)
        return (weights * (1 + 19 * failed) / length).sum()

    assert found["run_to_failure"] == pytest.approx((weights * 20 / (shape * scale)).sum(), rel=1e-4)
    assert found["cost_rate"] == pytest.approx(cost(found["age"]), rel=1e-4)
    assert cost(found["age"]) < min(cost(found["age"] * 0.99), cost(found["age"] * 1.01))


def test_a_defined_laws_mean_that_is_lost_at_remote_values_does_not_make_the_cost_huge():
    times = np.array([150.0, 260, 330, 380])
    data = lz.LifeData([*times, 400], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 36])
    law = lz.define(cdf="(1 - exp(-lam*t))**alpha")
    found = row(exact(data, law, lz.prior(density="1/(alpha*lam)")).replacement(1, 20))
    steps = np.linspace(-7, 2, 900)
    alpha, lam = np.geomspace(1e-3, 300, 400)[:, None], np.exp(np.sinh(steps) - 6)
    log_base = np.log(-np.expm1(-lam * np.append(times, 400)[:, None, None]))
    logs = 4 * np.log(alpha * lam) - lam * times.sum() + (alpha - 1) * log_base[:4].sum(axis=0)
    weights = np.exp(logs) * np.expm1(alpha * log_base[4]) ** 36 * np.cosh(steps)
    rates = lam / (special.digamma(alpha + 1) + np.euler_gamma)
    assert found["run_to_failure"] == pytest.approx(20 * (weights * rates).sum() / weights.sum(), rel=1e-4)


def test_a_threshold_is_a_corner_that_the_best_age_sits_on():
    fit = exact([103.0, 108, 120], "shifted_exponential", {"threshold": 100.0})
    assert [row(fit.replacement(1, 5))[name] for name in ("age", "cost_rate")] == pytest.approx([100, 0.01])


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS_OF_LIVES)
def test_every_model_of_lives_decides_alike_in_any_unit(model):
    base = lz.dataset("leukemia")
    tables = []
    for unit in (1.0, 1e-6):
        fit = exact(suited(lz.LifeData((base.time + 9) * unit, base.event, group=base.group), model), model)
        tables.append(fit.replacement(1, 8).to_numpy() * [1 / unit, *[unit] * 4, 1])
    assert tables[0] == pytest.approx(tables[1], rel=2e-3)
    assert len(tables[0]) == MODELS[model].groups and (tables[0][:, 1] <= tables[0][:, 4]).all()
    group = base.group[0] if MODELS[model].groups > 1 else None
    target = fit.reliability(12e-6, group=group)["median"].iloc[0]
    plan = row(fit.plan_test(12e-6, min(target, 0.99), 20e-6, prob=0.7, group=group))
    assert plan["p_after"] >= 0.7 and (plan["p_now"] < 0.7) == (plan["units"] > 0)


def test_replacing_does_not_pay_without_wear_or_without_a_dearer_failure():
    found = row(exact(FEW, "exponential").replacement(1, 50))
    assert (found["age"], found["saving"]) == (np.inf, 0) and "does not pay" in found["notes"]
    assert found["cost_rate"] == pytest.approx(50 * 3 / 39)
    found = row(exact(SHOCK).replacement(5, 5))
    assert found["age"] == np.inf and "no less than a failure" in found["notes"]


STRESS = np.repeat([1.0, 2, 3], 6)
LIVES = np.exp(5 - STRESS) * stats.weibull_min(2.5).ppf(np.tile(np.arange(0.5, 6) / 6, 3))
TESTED = lz.LifeData(LIVES, covariates={"x": STRESS})


@pytest.mark.parametrize(
    ("model", "prior", "x", "has_mean"),
    [
        ("weibull", None, 1.5, True),
        ("weibull", None, 0.9, False),
        ("weibull", "weak", -3, True),
        # The leverage, 1/18 + (x - 2)² / 12, reaches 1 at x = -1.37.
        ("lognormal", None, -1.3, True),
        ("lognormal", None, -1.4, False),
        # The likelihood of a rate that rises at x < 1 falls as its power 18 / (1 - x).
        ("exponential", None, -16, True),
        ("exponential", None, -18, False),
    ],
)
def test_the_tails_say_whether_the_cost_has_a_mean(model, prior, x, has_mean):
    (questions,) = lz.fit(TESTED, model, prior, formula="x", method="exact")._state.questions(at={"x": x})
    assert (questions.renewal_tail_index > 1) == has_mean


def test_beyond_the_tested_range_the_median_cost_is_least():
    fit = exact(TESTED, formula="x", draws=25_000, seed=1)
    draws = {name: values.ravel() for name, values in fit._values.items()}
    shape, scale = np.exp(draws["shape"]), np.exp(draws["intercept"])
    found = row(fit.replacement(1, 5, at={"x": 0}))
    assert "posterior median" in found["notes"] and "extrapolation" in found["notes"]
    medians = [np.median(weibull_cost(found["age"] * k, shape, scale)) for k in (0.9, 1, 1.1)]
    share_below = (weibull_cost(found["age"], shape, scale) < found["cost_rate"]).mean()
    assert share_below == pytest.approx(0.5, abs=5 * 0.5 / np.sqrt(shape.size))
    assert medians[0] == pytest.approx(medians[2], rel=4e-3) and medians[1] < min(medians[::2])


@pytest.mark.parametrize(("reliability", "duration"), [(0.9, 4.0), (0.99, 0.5), (0.9999, 1.0)])
def test_the_exponential_s_zero_failure_test(reliability, duration):
    """A pass adds units * duration to the gamma's rate."""
    units = np.ceil((stats.gamma.ppf(0.9, 3) / -np.log(reliability) - 39) / duration)
    found = row(exact(FEW, "exponential").plan_test(1.0, reliability, duration))
    assert found["units"] == units
    assert found["p_pass"] == pytest.approx((39 / (39 + units * duration)) ** 3, rel=1e-5)


def test_a_test_that_allows_failures():
    def mass(units, top):
        def density(rate):
            return stats.gamma.pdf(rate, 3, scale=1 / 39) * stats.binom.cdf(2, units, -np.expm1(-4 * rate))

        return integrate.quad(density, 0, top)[0]

    found = row(exact(FEW, "exponential").plan_test(1.0, 0.95, 4.0, failures=2))
    fewer, enough = (mass(n, -np.log(0.95)) / mass(n, 2) for n in found["units"] - np.array([1, 0]))
    assert fewer < 0.9 <= enough
    assert (found["p_after"], found["p_pass"]) == pytest.approx((enough, mass(found["units"], 2)), rel=1e-5)


def shown_after(data, life, reliability, duration, units):
    """By size, for a Weibull under the reference prior: given the shape, scale**-shape is a gamma."""
    shape = np.geomspace(1e-4, 60, 1000)[:, None]
    total = ((data.time / life) ** shape) @ data.count[:, None] + units * (duration / life) ** shape
    failed, logs = data.n_failed, np.log(data.time / life) @ (data.count * data.event)
    weights = special.softmax((failed - 1) * np.log(shape) + shape * logs - failed * np.log(total), axis=0)
    return (weights * special.gammainc(failed, -np.log(reliability) * total)).sum(axis=0)


@pytest.mark.parametrize(("life", "reliability", "duration"), [(1e4, 0.94, 1.5e4), (1e4, 0.94, 2e3)])
def test_units_are_exactly_the_least(life, reliability, duration):
    shown = shown_after(SHOCK, life, reliability, duration, np.arange(2000))
    assert row(exact(SHOCK).plan_test(life, reliability, duration))["units"] == np.argmax(shown >= 0.9) > 0


def test_a_short_test_can_show_less_with_more_units():
    shown = shown_after(FEW, 12, 0.5, 2, np.arange(600))
    prob = shown.max() - 2e-5
    assert max(shown[[0, 64, 128, -1]]) < prob  # so the peak lies between the sizes that are tried first
    assert row(exact(FEW).plan_test(12, 0.5, 2, prob=prob))["units"] == np.argmax(shown >= prob)


def test_a_target_that_is_shown_already_or_cannot_be():
    fit = exact(SHOCK)
    found = row(fit.plan_test(5e3, 0.9))
    assert (found["units"], found["p_pass"]) == (0, 1) and "already shows" in found["notes"]
    found = row(fit.plan_test(3e4, 0.9, 3e3))
    assert found["units"] == np.inf and "No test of length 3000 can show" in found["notes"]


def test_a_regression_s_test_runs_at_the_condition():
    """With a level for each stress and a known shape, each level is a sample of its own."""
    fit = exact(TESTED, "exponential", formula="C(x)")
    units = np.ceil((stats.gamma.ppf(0.9, 6) * 2 / -np.log(0.95) - LIVES[6:12].sum()) / 30)
    assert row(fit.plan_test(2, 0.95, 30, at={"x": 2}))["units"] == units


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("replacement", (-1, 5), "planned must be one positive"),
        ("replacement", (1, np.nan), "unplanned must be one positive"),
        ("plan_test", (10, 94), "reliability must lie between 0 and 1"),
        ("plan_test", (10, 0.9, 0), "duration must be one positive"),
        ("plan_test", (10, 0.9, 10, 0.5), "failures must be a whole number"),
        ("plan_test", (10, 0.9, 10, 0, 1), "prob must lie between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(name, arguments, words):
    with pytest.raises(ValueError, match=words):
        getattr(exact(FEW, "exponential"), name)(*arguments)


def test_the_plot_shows_the_cost_at_each_age():
    known = exact(lz.LifeData([1000.0], count=[10**8]), prior={"shape": 2.5})
    curve, _, best = known.plot("replacement", planned=1, unplanned=5, ax=Figure().add_subplot()).lines
    assert curve.get_ydata() == pytest.approx(weibull_cost(curve.get_xdata(), 2.5, 1000), rel=1e-5)
    assert best.get_xdata()[0] == pytest.approx(493.047, abs=1e-3)


def test_the_command_line_and_the_report_decide(tmp_path, capsys):
    FEW.to_frame().to_csv(file := tmp_path / "few.csv", index=False)
    start = ["fit", str(file), "--model", "exponential", "--method", "exact", "--prob", "0.8"]
    asked = "--replacement planned=1 unplanned=50 --plan-test life=1 reliability=0.9 duration=4 failures=0"
    assert main([*start, *asked.split(), "--json", "--report", str(tmp_path / "few.html")]) == 0
    found, page = json.loads(capsys.readouterr().out)["decisions"], (tmp_path / "few.html").read_text("utf-8")
    assert found["plan_test"]["test"]["units"] == np.ceil((stats.gamma.ppf(0.9, 3) / -np.log(0.9) - 39) / 4)
    cost = found["replacement"]["replacement"]
    assert cost["age"] is None and cost["upper"] == pytest.approx(stats.gamma.ppf(0.9, 3) * 50 / 39, rel=1e-4)
    assert "does not pay" in page and "How many to test (life=1, reliability=0.9, duration=4" in page
    assert main([*start, *asked.split()]) == 0 and "does not pay" in capsys.readouterr().out
    for words, message in {
        "planned=1": "needs planned and unplanned",
        "planned=1 planned=2": "twice",
    }.items():
        assert main([*start, "--replacement", *words.split()]) == 1 and message in capsys.readouterr().err
