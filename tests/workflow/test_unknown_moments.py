"""A moment that is not known is NaN with a note. inf is kept for one that is shown not to exist."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lifezoo as lz
from lifezoo.models.assembly import judging
from lifezoo.models.core.verdict import TailIndexBetween
from lifezoo.workflow.cli import main

LIVES = [0.8, 1.3, 2.1, 2.4, 3.0, 4.2]
TEXT = "exp(-t/s)"


@pytest.fixture(params=[(0.0, np.inf, [np.nan, np.nan]), (0.9, 1.1, [np.nan, np.inf])])
def missing(request, monkeypatch):
    """Makes every order lie between two bounds, and gives the mean and sd that must then be shown."""
    *bounds, shown = request.param
    honest, order = judging.numerical_verdict, TailIndexBetween(*bounds)
    orders = {
        "high": {"s": order},
        "low": {"s": TailIndexBetween(0.0)},
        "life": lambda i, p: order,
        "hazard": lambda i, t: order,
        "moment": lambda i, k: TailIndexBetween(bounds[0] / k, bounds[1] / k),
        "followed": lambda log: TailIndexBetween(0.0),
    }
    monkeypatch.setattr(judging.judge, "__defaults__", (lambda posed: replace(honest(posed), **orders),))
    return shown


def says_unknown(notes):
    return any("not known" in note for note in notes)


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_every_answer_of_a_fit(missing, method):
    fit = lz.fit(LIVES, lz.define(survival=TEXT), method=method, seed=1)
    for answer in (fit.summary(), fit.life(0.1), fit.hazard(1.0), fit.mean_life(), fit.predict()):
        np.testing.assert_equal(answer[["mean", "sd"]].to_numpy()[0], missing)
        assert says_unknown(answer.attrs["notes"])
    for name in ("s", "life(0.1)", "predict()"):
        marginal = fit.marginal(name)
        assert np.isnan(marginal.mean()) and says_unknown(marginal.attrs["notes"])
        np.testing.assert_equal(marginal.sd(), missing[1])
    for loss in ("squared", "quadratic"):
        estimate = fit.estimate(loss)
        assert estimate.isna().all() and says_unknown(estimate.attrs["notes"])
    assert says_unknown(fit.notes) and "NaN" in repr(fit).partition("Notes:")[0]
    assert np.isfinite(fit.reliability(1.0)[["mean", "sd"]].to_numpy()).all()


def test_comparisons_groups_and_systems(missing):
    model = lz.define(survival=TEXT)
    data = lz.LifeData(LIVES * 2, group=[1] * 6 + [2] * 6, mode=["a"] * 6 + ["b"] * 6)
    tables = lz.compare_priors(LIVES, model, ["reference", "jeffreys"]), lz.fit_groups(data, model, workers=1)
    for table in tables:
        np.testing.assert_equal(table[["mean", "sd"]].to_numpy(), [missing] * len(table))
        assert all("not known" in note for note in table["note"])
    hazard = lz.fit_modes(data, model, method="exact").hazard(1.0)
    np.testing.assert_equal(hazard[["mean", "sd"]].to_numpy()[0], missing)


def test_json_explains_its_nulls(missing, tmp_path, capsys):
    (path := tmp_path / "lives.csv").write_text("\n".join(map(str, ["time", *LIVES])))
    assert main(["fit", str(path), "--survival", TEXT, "--method", "exact", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["summary"]["s"]["mean"] is None and says_unknown(result["notes"])
