"""Imperfect repair, failures counted by period, and the MTBF at any age."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from oracles import calibration
from oracles.repairs import history, poisson_log_likelihood, weibull_kijima

import lifezoo as lz
from lifezoo.workflow.cli import main

EDGES, COUNTS = np.array([0, 40, 100, 220, 400, 500.0]), [12, 9, 0, 14, 0]
PERIODS = lz.LifeData.from_intervals(EDGES[:-1], EDGES[1:], count=COUNTS)
PAST = [3.1, 4.9, 6.0, 7.7, 8.3, 9.6]
PUMP = lz.LifeData([*PAST, 10.4], [1] * 6 + [0])
LONGER = lz.LifeData([3.1, 4.9, 5.2, 7.7, 8.3, 9.6, 9.85, 11.3, 12.1, 12.35, 13.8, 14.4])
TRUTH = {"shape": 2.5, "scale": 3.0, "q": 0.4}


def exact(data, model="power_law_process", *prior, **options):
    return lz.fit(data, model, *prior, method="exact", seed=1, **options)


def fleet(model, rng, size, end=10.0):
    each = [[*history(model, rng, end, **TRUTH), end] for _ in range(size)]
    ages, group = np.concatenate(each), np.repeat(range(size), list(map(len, each)))
    return lz.LifeData(ages, ages < end, group=group, covariates={"x": group % 2})


@pytest.fixture(scope="module")
def counted():
    return exact(PERIODS)


def test_counts_are_poisson_and_empty_periods_were_watched(counted):
    shape, total = np.meshgrid(np.geomspace(0.1, 1.5, 400), np.geomspace(10, 90, 300))
    scale = 500 / total ** (1 / shape)
    weights = np.exp(poisson_log_likelihood(EDGES, COUNTS, shape, scale)) / shape  # d log scale / d log total
    for t in (100, 500, 2000):
        mean = np.average(t / (shape * (t / scale) ** shape), weights=weights)
        assert counted.mtbf(t=t)["mean"].item() == pytest.approx(mean, rel=1e-4)
        assert counted.ask(f"mtbf({t})")["mean"].item() == pytest.approx(mean, rel=1e-4)
    further = np.average((700 / scale) ** shape - total, weights=weights)
    assert counted.forecast(200)["mean"].item() == pytest.approx(further, rel=1e-4)
    assert counted.mtbf().index.tolist() == [500]


def test_counts_get_no_verdict_that_was_derived_for_lives():
    # As lives, the second level's failures would all be left-censored, and its scale could fall to zero.
    data = lz.LifeData.from_intervals(
        [0, 5, 0], [5, 9, 9], count=[6, 7, 9], group=list("aab"), covariates={"x": [0, 0, 1]}
    )
    assert "numerical verdict" in repr(exact(data, formula="x"))
    with pytest.raises(lz.ImproperPosteriorError):
        exact(lz.LifeData.from_intervals([0], [50], count=[14]))


def test_duanes_points_are_age_over_failures(counted):
    (points,) = (x for x in counted.plot("duane", ax=Figure().add_subplot()).lines if x.get_marker() == "o")
    assert points.get_xydata() == pytest.approx(np.array([[40, 40 / 12], [100, 100 / 21], [400, 400 / 35]]))


@pytest.mark.parametrize("model", [1, 2])
def test_forecasts_and_mean_failures_follow_the_virtual_age(model):
    known = TRUTH | {"scale": lz.between(2.9999, 3.0001)}
    fit, rng = exact(PUMP, f"kijima{model}", known), np.random.default_rng(0)
    counts = np.array([len(history(model, rng, 13.4, **TRUTH, past=PAST, watched=10.4)) for _ in range(8000)])
    found, error = fit.forecast(3).iloc[0], np.sqrt(1 / 8000 + 1 / 40_000)
    assert found["mean"] == pytest.approx(counts.mean(), abs=5 * error * counts.std())
    assert found["p_none"] == pytest.approx(np.mean(counts == 0), abs=5 * error * 0.5)
    age, mean = fit.plot(ax=Figure().add_subplot()).lines[0].get_xydata()[-1]
    counts = np.array([len(history(model, rng, age, **TRUTH)) for _ in range(4000)])
    assert mean == pytest.approx(counts.mean(), abs=6 * counts.std() / np.sqrt(4000))


def test_a_long_history_has_the_oracles_likelihood():
    data = fleet(2, np.random.default_rng(0), 2, end=90.0)
    best = exact(data, "kijima2").mle()
    assert data.n_failed > 80
    assert best["log_likelihood"] == pytest.approx(weibull_kijima(2, data, **best[list(TRUTH)]))


@pytest.mark.parametrize(
    ("data", "formula", "words"),
    [
        (PERIODS, None, "known only to a period"),
        (lz.LifeData([3, 5], entry=[0, 4]), None, "not watched before its entry"),
        (lz.LifeData([3, 5], count=[1, 2]), None, "failed twice at the age 5"),
        (lz.LifeData([3, 5, 8], covariates={"x": [0, 1, 1]}), "q ~ x", "same covariates"),
    ],
)
def test_histories_without_a_virtual_age_are_refused(data, formula, words):
    with pytest.raises(lz.DataError, match=words):
        exact(data, "kijima1", formula=formula)


def test_a_study_takes_the_mtbf_at_the_end_of_its_watch():
    options = {"censoring": {"time": 100, "periods": 4}, "reps": 2, "workers": 1, "quantities": "mtbf()"}
    table = lz.simulate("power_law_process", {"shape": 0.5, "scale": 1}, 5, ["weak"], **options)
    assert table["truth"].tolist() == pytest.approx([0.5, 1, 20]) and not table["failed"].any()


@pytest.mark.slow
@pytest.mark.parametrize(("data", "model"), [(PERIODS, "power_law_process"), (LONGER, "kijima2")])
def test_from_a_file_to_a_report_and_a_saved_fit(data, model, tmp_path, capsys):
    periods = pd.DataFrame({"lower": EDGES[:-1], "upper": EDGES[1:], "count": COUNTS})
    (periods if data is PERIODS else data.to_frame()).to_csv(path := tmp_path / "rows.csv", index=False)
    assert main(["fit", str(path), "--model", model, "--method", "exact", "--forecast", "3"]) == 0
    assert "failures within 3" in capsys.readouterr().out
    fit = lz.fit(path, model, seed=1)
    assert fit.check().ok and fit.data == exact(data, model).data
    fit.save(tmp_path / "fit.nc")
    fit.report(tmp_path / "fit.html")
    pd.testing.assert_frame_equal(lz.load(tmp_path / "fit.nc").forecast(3), fit.forecast(3))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["kijima1", "kijima2", "power_law_process"])
def test_ranks_are_uniform(model, monkeypatch):
    prior = calibration.STUDIES["power_law_process"][1]
    monkeypatch.setitem(calibration.STUDIES, "power_law_process", (calibration.counted_by_period, prior))
    runs = (calibration.p_values(model, "exact", reps) for reps in (25, 100))
    assert any(min(found.values()) > calibration.LEVEL for found in runs)


def test_adequacy_sees_a_change_in_the_counts():
    edges = np.arange(0, 90, 10)
    data = lz.LifeData.from_intervals(edges[:-1], edges[1:], count=[20, 21, 19, 70, 75, 20, 22, 18])
    assert exact(data).adequacy().ok is False
