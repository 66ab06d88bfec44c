"""Simulation studies, against frequentist theory and against single fits."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import MODELS_OF_LIVES
from scipy import stats

import lifezoo as lz
from lifezoo.inference.exact.posterior import ExactPosterior
from lifezoo.inference.studies import spread as _spread
from lifezoo.inference.studies import study as _study
from lifezoo.inference.studies.designs import Design, draw, working_values
from lifezoo.models.zoo import MODELS
from lifezoo.workflow.support.streams import fingerprint

pytestmark = pytest.mark.slow

FIGURES = ["estimate", "bias", "mae", "mse", "coverage", "length", "median"]
RATE = {"rate": 2.0}


def sample(model, truth, n, replicate=0, design=None):
    """The sample that a study with seed 1 sees."""
    zoo_model = MODELS[model]
    rng = np.random.default_rng([fingerprint([1, zoo_model, truth]), n, replicate])
    return draw(zoo_model, working_values(zoo_model, truth), design or Design(), n, rng)


def test_every_figure_matches_the_exponentials_theory():
    n, reps = 12, 5000
    row = lz.simulate("exponential", RATE, n, ["jeffreys"], reps=reps, prob=0.9, workers=1).iloc[0]
    estimate = stats.invgamma(n, scale=2 * n)
    theory = {
        "estimate": estimate.mean(),
        "bias": estimate.mean() - 2,
        "mae": estimate.expect(lambda x: abs(x - 2)),
        "mse": estimate.expect(lambda x: (x - 2) ** 2),
        "coverage": 0.9,
        "length": np.ptp(stats.gamma(n).interval(0.9)) / n * estimate.mean(),
        "median": estimate.median(),
    }
    for figure, value in theory.items():  # squared errors are so skewed that four errors would be too few
        assert abs(row[figure] - value) < 5 * row[f"{figure}_se"], figure
    # Each of these two errors is itself good to 2%.
    assert row["estimate_se"] == pytest.approx(estimate.std() / reps**0.5, rel=0.1)
    assert row["coverage_se"] == pytest.approx((0.09 / reps) ** 0.5, rel=0.1)
    # The gap behind the median's error spans 140 samples, so it is good to about 8%.
    assert row["median_se"] == pytest.approx(0.5 / estimate.pdf(estimate.median()) / reps**0.5, rel=0.4)


def test_the_weibull_reference_prior_has_nominal_coverage_under_failure_censoring():
    options = {"censoring": {"failures": 3}, "quantities": "life(0.1)", "estimator": "median", "prob": 0.8}
    table = lz.simulate(
        "weibull", {"shape": 2, "scale": 50}, 12, ["reference", "jeffreys"], reps=600, **options
    )
    z = (table.set_index(["prior", "parameter"])["coverage"] - 0.8) / (0.8 * 0.2 / 600) ** 0.5
    assert not table[["improper", "failed"]].any(axis=None)
    assert (z["reference"].abs() < 4).all()
    assert z["jeffreys", "shape"] < -4  # so the test can fail


@pytest.mark.parametrize("estimator", ["mean", "median", "quadratic", "mle"])
@pytest.mark.parametrize(
    "model", [name for name, model in MODELS_OF_LIVES.items() if len(model.parameters) < 3]
)
def test_one_replicate_is_one_fit(model, estimator):
    truth = MODELS[model].example
    table = lz.simulate(model, truth, 15, [None], reps=1, estimator=estimator, prob=0.9).set_index(
        "parameter"
    )
    fit = lz.fit(sample(model, truth, 15), model, method="exact")
    losses = {"mean": "squared", "median": "absolute", "quadratic": "quadratic"}
    expected = (fit.mle() if estimator == "mle" else fit.estimate(losses[estimator]))[list(truth)]
    summary, true = fit.summary(0.9), pd.Series(truth)
    np.testing.assert_allclose(table["median"], expected, rtol=1e-4)
    np.testing.assert_allclose(table["bias"] + true, expected.where(np.isfinite(expected)), rtol=1e-4)
    np.testing.assert_allclose(table["length"], summary["upper"] - summary["lower"], rtol=1e-4)
    assert table["no_estimate"].tolist() == (~np.isfinite(expected)).tolist()
    assert table["coverage"].tolist() == true.between(summary["lower"], summary["upper"]).tolist()


def test_the_table_is_plain_and_keeps_the_priors_as_given():
    priors = ["jeffreys", "gamma(2, 3)", lz.prior("gamma", a=2, b=3), {"rate": (1, 3)}, "jeffreys"]
    table = lz.simulate("exponential", RATE, np.array([5, 9]), priors, reps=3, prob=0.5)
    assert type(table) is pd.DataFrame
    assert list(table) == [
        *("n", "prior", "parameter", "truth"),
        *FIGURES,
        *(f"{figure}_se" for figure in FIGURES),
        *("reps", "improper", "no_estimate", "failed"),
    ]
    assert table["n"].tolist() == [5] * 5 + [9] * 5
    assert table["prior"][[0, 1, 2, 4]].tolist() == [
        "jeffreys",
        "gamma(2, 3)",
        "gamma(a=2, b=3)",
        "jeffreys (5)",
    ]
    assert table.attrs == {"prob": 0.5, "seed": 1, "notes": []}
    assert table.loc[1, FIGURES].tolist() == table.loc[2, FIGURES].tolist()


def test_rows_depend_on_the_seed_alone():
    def run(n=8, priors="flat", **options):
        return lz.simulate("exponential", RATE, n, priors, reps=20, **options)

    wider = run([4, 8], None).query("n == 8 and prior == 'flat'").reset_index(drop=True)
    pd.testing.assert_frame_equal(run(), wider, check_exact=True)
    assert run()["estimate"][0] != run(seed=2)["estimate"][0]
    fresh = run(seed=None)
    pd.testing.assert_frame_equal(fresh, run(seed=fresh.attrs["seed"]), check_exact=True)


def test_samples_without_a_posterior_or_an_estimate_are_counted():
    options = {"reps": 200, "censoring": {"time": 0.1}, "quantities": "mean_life()"}
    table = lz.simulate("exponential", RATE, 5, ["jeffreys", "flat"], **options)
    failures = np.array([sample("exponential", RATE, 5, i, Design(time=0.1)).n_failed for i in range(200)])
    none, one = (failures == 0).sum(), (failures == 1).sum()
    assert table["improper"].tolist() == [none, none, 0, 0]
    assert table["no_estimate"].tolist() == [0, one, 0, none]
    assert np.isfinite(table["estimate"]).all()
    note, advice = table.attrs["notes"]
    assert "no finite estimate of mean_life()" in advice
    assert f"jeffreys: {none} of 200 samples had no posterior" in note and "no unit has failed" in note


def test_a_prior_that_is_always_improper_gives_a_row_of_counts():
    row = lz.simulate("poisson_exponential", {"theta": 5, "lam": 2}, 9, "box_tiao(0)", reps=3).iloc[0]
    assert row["improper"] == 3 and row[FIGURES].isna().all()


def test_a_missed_accuracy_is_counted_as_a_failure(monkeypatch):
    monkeypatch.setattr(ExactPosterior, "moments", lambda *_: warnings.warn("Off.", lz.PosteriorWarning, 1))
    table = lz.simulate("exponential", RATE, 5, "flat", reps=4, workers=1)
    assert table["failed"].tolist() == [4] and table.attrs["notes"][0].endswith("Off.")


def test_what_the_shared_grid_declines_is_computed_exactly(monkeypatch):
    def run():
        return lz.simulate("poisson_exponential", {"theta": 9, "lam": 2}, 4, reps=6, workers=1)

    shared = run()
    monkeypatch.setattr(_study, "summarise", lambda problems, *_, **__: [None] * len(problems))
    exact = run()
    assert not shared.equals(exact)
    pd.testing.assert_frame_equal(shared, exact, rtol=1e-4)


def test_the_designs_censor_as_they_say():
    lives = sample("exponential", RATE, 100).time
    by_time = sample("exponential", RATE, 100, design=Design(time=0.3))
    assert by_time == lz.LifeData(np.minimum(lives, 0.3), lives <= 0.3)
    for design in Design(failures=7), Design(failures=0.07), Design(failures=7, time=99):
        end = np.sort(lives)[6]
        assert sample("exponential", RATE, 100, design=design) == lz.LifeData(
            np.minimum(lives, end), lives <= end
        )
    # Each unit fails before it is lost with chance 2/7, so fewer than 7 do so with chance 2e-8.
    assert sample("exponential", RATE, 100, design=Design(failures=7, random=0.2)).n_failed == 7
    assert sample("exponential", RATE, 100, design=Design(failures=100, time=0.3)) == by_time
    for data in (
        sample("exponential", RATE, 10_000, design=Design(random=1.5)),
        sample("random_censoring", {"mean_life": 0.5, "mean_censoring": 1.5}, 10_000),
    ):
        assert stats.binomtest(data.n_failed, 10_000, 0.75).pvalue > 1e-4
        assert stats.kstest(data.time, stats.expon(scale=0.375).cdf).pvalue > 1e-4


def test_each_group_is_its_own_test_and_has_its_own_quantities():
    truth = {"rate_1": 4.0, "rate_2": 1.0}
    data = sample("ordered_rates", truth, 10, design=Design(failures=3))
    assert [(data.event[data.group == g].size, data.event[data.group == g].sum()) for g in (1, 2)] == [
        (10, 3)
    ] * 2
    table = lz.simulate("ordered_rates", truth, 2000, "soft", reps=2, quantities=["ratio", "mean_life()"])
    assert table["parameter"].tolist() == [*truth, "ratio", "mean_life() of 1", "mean_life() of 2"]
    np.testing.assert_allclose(table["truth"], [4, 1, 4, 0.25, 1])
    np.testing.assert_allclose(table["estimate"], table["truth"], rtol=0.1)


def test_a_fixed_parameter_covers_only_when_it_is_right():
    table = lz.simulate("weibull", {"shape": 3, "scale": 7}, 9, ["weibayes(3)", {"shape": 2}], reps=3)
    shapes = table[table["parameter"] == "shape"]
    np.testing.assert_allclose(shapes[["estimate", "coverage", "length"]], [[3, 1, 0], [2, 0, 0]])


def test_workers_give_the_same_table_to_a_script_with_no_guard(tmp_path):
    call = "lz.simulate('poisson_exponential', {'theta': 5, 'lam': 2}, [10, 40], reps=12, workers=WORKERS)"
    script = f"import lifezoo as lz\nprint('started')\n{call}.to_pickle('table.pickle')".replace(
        "WORKERS", "2"
    )
    (tmp_path / "study.py").write_text(script)
    here = lz.simulate("poisson_exponential", {"theta": 5, "lam": 2}, [10, 40], reps=12, workers=1)
    for source in ("study.py", "-"):
        run = subprocess.run(
            [sys.executable, source], input=script, cwd=tmp_path, capture_output=True, text=True
        )
        assert (run.returncode, run.stdout, run.stderr) == (0, "started\n", "")
        pd.testing.assert_frame_equal(pd.read_pickle(tmp_path / "table.pickle"), here, check_exact=True)
        (tmp_path / "table.pickle").unlink()


@pytest.mark.parametrize(("seconds", "pools"), [(0.01, []), (1.0, [3])])
def test_workers_start_only_when_the_work_is_long(monkeypatch, seconds, pools):
    started, clock = [], iter(np.arange(1000) * seconds)

    def pool(workers, **_):
        started.append(workers)
        return lambda calls: (function() for function, _, _ in calls)

    monkeypatch.setattr(_spread, "perf_counter", lambda: next(clock))
    monkeypatch.setattr("joblib.Parallel", pool)
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    tasks = [lambda i=i: i for i in range(40)]
    assert _spread.spread(tasks, [1] * 40, "", client=None, workers=None, progress=False) == list(range(40))
    assert started == pools


def test_progress_shows_only_when_wanted(capsys):
    lz.simulate("exponential", RATE, [4, 5], reps=6)
    assert capsys.readouterr() == ("", "")
    lz.simulate("exponential", RATE, [4, 5], reps=6, progress=True)
    assert "12/12" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "weibul"}, "Did you mean 'weibull'"),
        ({"truth": 2}, "truth must be a dict"),
        ({"truth": {}}, "no value for rate"),
        ({"truth": {"rate": 1, "shape": 2}}, "Unknown parameter"),
        ({"truth": {"rate": 0}}, "must be a positive number"),
        ({"truth": {"rate": np.nan}}, "must be a positive number"),
        ({"truth": {"rate": 1e-320}}, "beyond the range of doubles"),
        ({"model": "shifted_exponential", "truth": {"threshold": -1, "scale": 1}}, "as low as -1"),
        ({"n": []}, "n is empty"),
        ({"n": [5, 2.5]}, "n must be a whole number"),
        ({"reps": 0}, "reps must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"priors": []}, "priors is empty"),
        ({"priors": ["flat", "jefreys"]}, "Did you mean 'jeffreys'"),
        ({"priors": "gamma"}, "no default for a"),
        ({"priors": {"rate": 1}}, "fixes every parameter"),
        ({"censoring": 3}, "censoring must be a dict"),
        ({"censoring": {"times": 3}}, "Did you mean 'time'"),
        ({"censoring": {"time": 0}}, "must be a positive number"),
        ({"censoring": {"failures": 6}}, "smallest n, which is 5"),
        ({"censoring": {"failures": 2.5}}, "whole number"),
        (
            {
                "model": "random_censoring",
                "truth": MODELS["random_censoring"].example,
                "censoring": {"time": 1},
            },
            "Leave censoring= out",
        ),
        ({"estimator": "average"}, "Unknown estimator"),
        ({"quantities": "life(10)"}, "a fraction between 0 and 1"),
        ({"prob": 95}, "prob must lie"),
        ({"workers": 0}, "workers must be"),
        ({"client": "cluster"}, "must be a Dask Client or cluster"),
        ({"client": object(), "workers": 2}, "not both"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lz.simulate(**{"model": "exponential", "truth": RATE, "n": 5, "reps": 2} | change)
