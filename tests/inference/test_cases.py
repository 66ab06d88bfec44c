"""Every reference case, by both methods. The answers were computed independently of lifezoo."""

import json
from pathlib import Path

import numpy as np
import pytest
from oracles import errors_off

import lifezoo as lz
from lifezoo.models.core.questions import Questions

CASES = json.loads((Path(__file__).parents[1] / "data" / "cases.json").read_text())
LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
MONTE_CARLO_ERRORS = 4.5  # some 400 comparisons then raise a false alarm once in 400 seeds


def arguments(case):
    make = lz.LifeData.from_intervals if "lower" in case["data"] else lz.LifeData
    hyperparameters = dict(case["prior"])
    return make(**case["data"]), case["model"], lz.prior(hyperparameters.pop("name"), **hyperparameters)


def answer(fit, quantity):
    name, _, argument = quantity.rstrip(")").partition("(")
    return getattr(fit, name)(float(argument)).iloc[0] if argument else fit.summary().loc[name]


def cases(answered):
    chosen = [case for case in CASES if isinstance(case["expect"], dict) == answered]
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])


@cases(answered=False)
@pytest.mark.parametrize("door", [lz.build, lz.fit, lambda *given: lz.fit(*given, method="exact")])
def test_refusal(case, door):
    with pytest.raises({"improper": lz.ImproperPosteriorError, "data_error": lz.DataError}[case["expect"]]):
        door(*arguments(case))


@cases(answered=True)
def test_exact(case):
    fit = lz.fit(*arguments(case), method="exact")
    for quantity, expected in case["expect"].items():
        found = answer(fit, quantity)
        for statistic, value in expected.items():
            assert found[statistic] == pytest.approx(float(value), rel=1e-4, abs=0), (quantity, statistic)


@cases(answered=True)
def test_nuts(case):
    fit = lz.fit(*arguments(case), seed=1)
    assert fit.check().ok
    assert fit.summary()["r_hat"].max() < 1.01
    size = fit.summary()[["ess_bulk", "ess_tail"]].min().min()
    for quantity, expected in case["expect"].items():
        found = answer(fit, quantity)
        if "mean" in expected:
            assert abs(found["mean"] - expected["mean"]) < MONTE_CARLO_ERRORS * found["sd"] / np.sqrt(size)
        if quantity.startswith("forecast"):
            continue
        asked = Questions(fit._problem).named(quantity)
        draws = asked.scale.natural(fit._draws.of(asked))
        for statistic in LEVELS.keys() & expected.keys():
            assert errors_off(draws, expected[statistic], LEVELS[statistic]) < MONTE_CARLO_ERRORS
            below, above = (
                np.quantile(draws, LEVELS[statistic], method=side) for side in ("lower", "higher")
            )
            if not below <= found[statistic] <= above:  # then it must be the exact value, and say so
                assert found[statistic] == pytest.approx(expected[statistic], rel=1e-4)
                assert any("exact" in note for note in found.attrs["notes"])
        if expected.get("sd") == "inf":
            assert found["sd"] == np.inf
        elif "sd" in expected:
            error = np.std((draws - draws.mean()) ** 2) / (2 * expected["sd"] * np.sqrt(size))
            assert abs(found["sd"] - expected["sd"]) < MONTE_CARLO_ERRORS * error
