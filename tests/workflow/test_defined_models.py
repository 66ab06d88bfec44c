"""A model from text, wherever a model's name goes."""

import json
import pickle

import numpy as np
import pytest
from matplotlib import pyplot

import lifezoo as lz
from lifezoo.workflow.cli import main

TEXT = "1 - exp(-(t/scale)**shape)"
MODEL = lz.define("lognormal", cdf=TEXT)  # a Weibull under another's name, so that a look-up by name shows
BEARINGS = lz.dataset("bearings")
MIXED = lz.LifeData.from_intervals(
    [0, 2, 3, 4, 5, 6, 7, 9], [3, 2, 5, 4, np.inf, 6, 8, np.inf], entry=[0, 0, 0, 1, 2, 0, 3, 0]
)


@pytest.fixture(scope="module")
def fits():
    return [lz.fit(MIXED, model, method="exact", seed=1) for model in (MODEL, "weibull")]


@pytest.mark.parametrize(
    "ask", [lambda f: f.reliability([0, 5]), lambda f: f.hazard(4), lambda f: f.forecast(2)]
)
def test_questions_on_every_kind_of_censoring_match_the_built_in_model(fits, ask):
    found, right = (ask(fit)[["median", "lower", "upper"]].to_numpy(float) for fit in fits)
    assert found == pytest.approx(right, rel=1e-3)


def test_nuts_passes_its_check_and_the_fit_is_saved_with_its_definition(tmp_path):
    fit = lz.fit(MIXED, MODEL, seed=1, progress=False)
    assert fit.check().ok and TEXT in str(fit)
    fit.save(tmp_path / "fit.nc")
    for back in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert back.summary().equals(fit.summary())


def test_the_pymc_model_has_the_prior_as_a_potential():
    model = MODEL(BEARINGS, "jeffreys")
    assert {v.name for v in model.free_RVs} == {"shape", "scale"}
    assert [v.name for v in model.potentials] == ["jeffreys_prior"]


def test_comparisons_and_the_explorer_use_the_formula():
    scores = lz.compare_models(BEARINGS, [MODEL, "weibull"])["elpd_loo"]
    # Each score has a Monte Carlo error of 0.05, and their draws are independent.
    assert scores["lognormal"] == pytest.approx(scores["weibull"], abs=5 * 0.05 * 2**0.5)
    panel = lz.explore(BEARINGS, MODEL)
    assert TEXT in panel.code and set(panel.fit.summary().index) == {"shape", "scale"}
    pyplot.close("all")


def test_a_study_covers_as_that_of_the_built_in_model_does(monkeypatch):
    monkeypatch.setattr(
        "lifezoo.workflow.studies.simulation.fingerprint", lambda _: 1
    )  # the same samples for both
    found, right = (
        lz.simulate(model, {"shape": 2, "scale": 3}, 10, "reference", reps=4) for model in (MODEL, "weibull")
    )
    for column in ("coverage", "length"):  # the text names the scale first
        assert found[column].tolist() == pytest.approx(right[column].tolist()[::-1], rel=1e-3)


def test_the_command_line_takes_a_formula(tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("time\n1\n2\n5\n")
    assert main(["fit", str(path), "--survival", "exp(-rate*t)", "--method", "exact", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["rate"]["mean"] == pytest.approx(3 / 8, rel=1e-5)
