"""A formula through comparisons, groups, studies, ArviZ and the command line.

With a rate for each level, the exponential's posteriors are gammas, so the right values are closed forms.
"""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz
from lifezoo.workflow.cli import main

FRAME = pd.DataFrame(
    {
        "hours": [30, 50, 90, 100, 3, 8, 12, 20],
        "failed": [1, 1, 1, 0] * 2,
        "count": [2, 1, 3, 2, 3, 2, 2, 1],
        "oven": ["cool/dry"] * 4 + ["hot"] * 4,
    }
)
FAILURES = (FRAME.failed * FRAME["count"]).groupby(FRAME.oven).sum()
EXPOSURE = (FRAME.hours * FRAME["count"]).groupby(FRAME.oven).sum()
B10 = -np.log(0.9) * EXPOSURE / stats.gamma(FAILURES).median()


def test_leave_one_out_with_counts():
    table = lz.compare_models(FRAME, "exponential", formula=[None, "oven"])
    r, total = FRAME.oven.map(FAILURES) - FRAME.failed, FRAME.oven.map(EXPOSURE) - FRAME.hours
    lomax = stats.lomax(r, scale=total)
    right = np.where(FRAME.failed, lomax.logpdf(FRAME.hours), lomax.logsf(FRAME.hours)) @ FRAME["count"]
    assert table.index.tolist() == ["exponential ~ oven", "exponential"]
    assert table.elpd_loo.iloc[0] == pytest.approx(right, abs=5 * 0.038)  # five Monte Carlo errors


def test_a_level_s_only_failure_among_many_rows_leaves_no_score():
    data = lz.LifeData([*range(1, 251), 99.5], covariates={"lot": ["b"] * 250 + ["a"]})
    note = lz.compare_models(data, "exponential", formula="lot").note.iloc[0]
    assert "Without the failure at 99.5 (lot=a)" in note


def test_priors_and_groups_answer_at_a_condition():
    asked = {"formula": "oven", "at": {"oven": "hot"}}
    table = lz.compare_priors(FRAME, "exponential", ["reference", "weak"], **asked)
    assert table.loc[("life(0.1) at oven=hot", "reference"), "median"] == pytest.approx(B10["hot"], rel=1e-3)
    sites = pd.concat([FRAME.assign(group="x"), FRAME[:4].assign(group="y")], ignore_index=True)
    lives = lz.fit_groups(sites, "exponential", workers=1, **asked).xs("life(0.1)", level="quantity")
    assert lives.loc["x", "median"] == pytest.approx(B10["hot"], rel=1e-3)
    assert "in every row" in lives.loc["y", "note"]


def test_arviz_gets_each_unit_s_covariates_likelihood_and_lives():
    fit = lz.fit(FRAME, "exponential", formula="oven", method="exact", seed=1)
    idata, units = fit.sample_posterior_predictive(), FRAME.loc[FRAME.index.repeat(FRAME["count"])]
    assert idata.constant_data["oven"].values.tolist() == units.oven.tolist()
    first = idata.posterior.isel(chain=0, draw=0)
    log_life = float(first["intercept"]) + float(first["oven[hot]"]) * (units.oven == "hot")
    right = -units.failed * log_life - units.hours / np.exp(log_life)
    assert idata.log_likelihood["time"].values[0, 0] == pytest.approx(right.to_numpy())
    medians = stats.lomax(units.oven.map(FAILURES), scale=units.oven.map(EXPOSURE)).median()
    share_below = (idata.posterior_predictive["time"].values < medians).mean(axis=(0, 1))
    assert share_below == pytest.approx(0.5, abs=5 * 0.5 / np.sqrt(4000))


@pytest.mark.slow
def test_two_allocations_give_the_intervals_of_their_failures():
    plans = {name: {"oven": ["a", "b"], "units": n} for name, n in {"even": [8, 8], "cool": [12, 4]}.items()}
    options = {"design": plans, "formula": "oven", "at": {"oven": "a"}, "quantities": "life(0.1)", "reps": 12}
    options |= {"priors": "reference", "censoring": {"failures": 0.5}}
    truth = {"intercept": 9, "oven[b]": -6}
    table = lz.simulate("exponential", truth, workers=1, **options)
    lives, ends = table[table.parameter == "life(0.1)"], stats.gamma([4, 6]).interval(0.95)
    assert lives.ratio.tolist() == pytest.approx(ends[1] / ends[0], rel=1e-3)
    assert lives.truth.tolist() == pytest.approx([-np.log(0.9) * np.exp(9)] * 2)
    # With 6 and 2 failures an estimate has variance 0.18 + 0.64, so 1.5 is over five errors of their average.
    assert table[table.parameter == "oven[b]"].estimate.tolist() == pytest.approx([-6, -6], abs=1.5)
    assert lz.simulate("exponential", truth, workers=2, **options).equals(table)


def test_the_command_line(tmp_path, capsys):
    FRAME.to_csv(path := tmp_path / "test.csv", index=False)
    command = ["fit", str(path), "--model", "exponential", "--method", "exact", "--formula", "oven", "--json"]
    assert main(command) == 0
    result = json.loads(capsys.readouterr().out)
    medians = {label: row["median"] for label, row in result["answers"].items()}
    assert medians == pytest.approx(
        {f"B10 life at oven={oven}": life for oven, life in B10.items()}, rel=1e-3
    )
    assert any("tested conditions" in note for note in result["notes"])
    assert main([*command, "--at", "oven=cool/dry", "--acceleration", "oven=hot"]) == 0
    factor = json.loads(capsys.readouterr().out)["answers"]["acceleration of oven=hot over oven=cool/dry"]
    right = stats.betaprime(*FAILURES[::-1]).median() * EXPOSURE["cool/dry"] / EXPOSURE["hot"]
    assert factor["median"] == pytest.approx(right, rel=1e-3)
    assert main([*command, "--at", "oven=warm"]) == 1
    assert "a level that the data lack" in capsys.readouterr().err
    assert main(["compare", str(path), "--models", "exponential", "--formula", "oven", "--formula", "1"]) == 0
    assert "exponential ~ oven predicts best" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("heat", "damp", "noted"),
    [(60, 60, True), (65, 65, True), (85, 60, False), (80, 75, False), (85, 85, False)],
)
def test_a_corner_that_no_test_reached_is_an_extrapolation(heat, damp, noted):
    cells = {"heat": [85, 85, 60] * 4, "damp": [85, 60, 85] * 4}
    data = lz.LifeData(np.arange(1.0, 13), covariates=cells)
    fit = lz.fit(data, "exponential", formula="heat + damp", method="exact")
    notes = fit.life(0.1, at={"heat": heat, "damp": damp}).attrs["notes"]
    assert any("outside the tested combinations" in note for note in notes) == noted
