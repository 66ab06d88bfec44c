"""What has been released keeps working: names, arguments, flags, priors and saved fits.

The table and the files were written by version 0.1.0, at commit 1d22de0.
"""

import json
from pathlib import Path

import pytest
from released import breaks, interface

import lifezoo as lz

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "released.json").read_text("utf-8"))
ANSWERS = json.loads((DATA / "released_fits" / "answers.json").read_text("utf-8"))


def test_every_released_name_takes_its_released_arguments():
    now = interface()
    assert [name for name in RELEASED if name not in now] == []
    assert [f"{name}: {fault}" for name, old in RELEASED.items() for fault in breaks(old, now[name])] == []


EITHER = "positional_or_keyword"
OLD = {"a": EITHER, "b": f"{EITHER} = 1", "c": "keyword_only = 2"}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (OLD | {"a": f"{EITHER} = 0", "c": f"{EITHER} = 2", "d": "keyword_only = 3"}, None),
        ({"a": OLD["a"], "b": OLD["b"]}, "c is gone"),
        ({"a": OLD["a"], "d": f"{EITHER} = 0"} | OLD, "b has moved"),
        (OLD | {"b": "keyword_only = 1"}, f"b was {EITHER}, and is keyword_only"),
        (OLD | {"c": "keyword_only = 3"}, "c had the default 2, and has 3"),
        (OLD | {"c": "keyword_only"}, "c had the default 2, and has none"),
        (OLD | {"d": "keyword_only"}, "d is new and required"),
    ],
)
def test_what_counts_as_a_break(new, fault):
    assert list(breaks(OLD, new)) == ([fault] if fault else [])


@pytest.mark.parametrize("model", ANSWERS)
def test_a_released_file_loads_and_gives_the_answers_that_it_gave(model):
    fit, then = lz.load(DATA / "released_fits" / f"{model}.nc"), ANSWERS[model]
    assert [fit.model, fit.method, fit.seed, str(fit.prior), fit.data.n_units] == [model, *then["fit"]]
    for table, values in (fit.summary(), then["summary"]), (fit.life(0.1), then["life"]):
        assert table[["median", "lower", "upper"]].to_numpy().ravel() == pytest.approx(values, rel=1e-4)
    assert {name: float(fit.idata.posterior[name].mean()) for name in then["draws"]} == pytest.approx(
        then["draws"]
    )


def test_a_file_of_format_2_loads_with_its_formula_and_covariates():
    fit = lz.load(DATA / "fit_v2_regression.nc")
    covariates = {"steel": ["a/b", "a/b", "é", "é"], "volts": [1.5, None, 2, 3]}
    assert (fit.formula, fit.data) == ("steel", lz.LifeData([3, 5, 20, 40], covariates=covariates))
    assert fit.idata.posterior["steel[é]"].shape == (2, 50)
    # With two failures at each level, the ratio of their rates has the median that their total times give.
    factor = fit.acceleration({"steel": "é"}, {"steel": "a/b"})
    assert factor["median"].item() == pytest.approx(60 / 8, rel=1e-3)
