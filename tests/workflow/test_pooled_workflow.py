"""Lots in questions, plots, PyMC models, reports, the command line and the explorer."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifezoo as lz
from lifezoo import models
from lifezoo.inference.questions.conditions import residuals
from lifezoo.workflow.cli import main
from lifezoo.workflow.results.answers import state_of

POINTS, LABELS = ["median", "lower", "upper"], ["<b>A", "B$", "C", "D"]


@pytest.fixture(scope="module")
def rows():
    """Each lot's lives are evenly spaced quantiles, so that none fails in the last lot."""
    lot, x = np.repeat(np.arange(4), 12), np.tile([-1.0, 1.0], 24)
    scatter = np.tile(stats.weibull_min(3).ppf((np.arange(12) + 0.5) / 12), 4)
    lives = np.exp(4 + 0.2 * x + np.array([-1.0, 0, 0.3, 2.5])[lot]) * scatter
    return pd.DataFrame(
        {"time": np.minimum(lives, 70), "failed": lives < 70, "x": x, "lot": np.take(LABELS, lot)}
    )


@pytest.fixture(scope="module")
def fit(rows):
    return lz.fit(rows, "weibull", formula="x + (1|lot)", method="exact", seed=1, draws=250)


def test_a_question_is_about_the_lot_named_or_says_that_it_is_about_a_new_one(fit):
    new, known = fit.life(0.1, at={"x": 0}), fit.life(0.1, at={"x": 0, "lot": "C"})
    assert ["new lot" in " ".join(table.attrs["notes"]) for table in (new, known)] == [True, False]
    assert new["lower"].iloc[0] < known["lower"].iloc[0] < known["upper"].iloc[0] < new["upper"].iloc[0]
    table = fit.lots(at={"x": 0})
    assert (
        table.index.tolist() == LABELS and table.loc["C", POINTS].tolist() == known.iloc[0][POINTS].tolist()
    )


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.life(0.1, at={"x": 0, "lot": "c"}), "a level that the data lack"),
        (lambda fit: fit.life(0.1, at={"x": 0, "Lot": "C"}), "Did you mean 'lot'"),
        (lambda fit: fit.life(0.1, at=pd.DataFrame({"x": [0], "lots": ["C"]})), "Did you mean 'lot'"),
        (lambda fit: fit.lots(), "Life depends on x"),
        (lambda fit: fit.lots(at={"x": 0, "lot": "C"}), "no lot"),
        (lambda fit: fit.lots("shape", at={"x": 0}), "All the lots share shape"),
        (lambda fit: lz.fit([1, 2, 3], "exponential", method="exact").lots(), "pools no lots"),
        (lambda fit: lz.plot([fit, fit], "forest"), "one fit"),
    ],
)
def test_a_question_that_cannot_be_meant_is_refused(fit, ask, words):
    with pytest.raises(ValueError, match=words):
        ask(fit)


def test_the_forest_shows_each_lot_alone_beside_its_pooled_answer(rows):
    fit = lz.fit(rows, "exponential", formula="(1|lot)", method="exact")
    ax = fit.plot("forest", quantity="mean_life()", ax=Figure().add_subplot())
    alone, pooled, new = (np.log(line.get_xdata()) for line in ax.lines)
    totals = rows.groupby("lot")[["time", "failed"]].sum()
    own = stats.invgamma(totals["failed"][:3], scale=totals["time"][:3])
    assert alone[:3] == pytest.approx(np.log(own.median()), abs=0.01) and np.isnan(alone[3])
    ends = np.array([segment[:, 0] for segment in ax.collections[0].get_segments()[:3]]).T
    assert ends == pytest.approx(np.array(own.interval(0.95)), rel=0.02)
    assert pooled == pytest.approx(np.log(fit.lots("mean_life()")["median"]), abs=0.04)
    assert new == pytest.approx(np.log(fit.mean_life()["median"]), abs=0.04)
    assert [text.get_text() for text in ax.get_yticklabels()][-2:] == ["D (0/12)", "new"]


def test_residuals_leave_out_each_lots_effect(fit, rows):
    found = residuals(state_of(fit).problem, state_of(fit).posterior, standardised=True).data
    assert np.abs(pd.Series(np.log(found.lower)[:36]).groupby(rows["lot"]).median()).max() < 1.2


def weibull_terms(rows, draw):
    scale = np.exp(
        draw["intercept"].item()
        + draw["x"].item() * rows["x"]
        + draw["effect(lot)"].sel(lot=rows["lot"].tolist()).values
    )
    law = stats.weibull_min(draw["shape"].item(), scale=scale)
    return np.where(rows["failed"], law.logpdf(rows["time"]), law.logsf(rows["time"]))


def test_idata_holds_the_likelihood_and_new_lives_under_each_units_own_lot(fit, rows):
    draw = fit.idata.posterior.isel(chain=1, draw=7)
    assert fit.idata.log_likelihood["time"][1, 7].values == pytest.approx(weibull_terms(rows, draw))
    lives = fit.sample_posterior_predictive().posterior_predictive["time"].values
    right = fit.predict(at={"x": -1, "lot": LABELS[:2]})["median"].tolist()
    share_below = (lives[..., [0, 12]] < right).mean(axis=(0, 1))
    assert share_below == pytest.approx(0.5, abs=4.5 * 0.5 / np.sqrt(1000))


@pytest.mark.parametrize("built", [True, False], ids=["build", "factory"])
def test_the_pymc_model_has_normal_effects_and_each_units_own_lot(fit, rows, built):
    import pytensor

    options = {"formula": fit.formula}
    model = lz.build(fit.data, "weibull", **options) if built else models.weibull(fit.data, **options)
    assert list(model.coords["lot"]) == LABELS
    (effects,) = model.replace_rvs_by_values([model["effect(lot)"]])
    terms = model.logp([model["z(lot)"]]), model.logp([model["time"]]), effects
    compiled = pytensor.function(model.value_vars, terms, pytensor.Mode("py", None), on_unused_input="ignore")
    for index in range(3):
        draw = fit.idata.posterior.isel(chain=0, draw=index)
        sd, u = draw["sd(lot)"].item(), draw["effect(lot)"].values
        point = {name: array.values for name, array in draw.data_vars.items()}
        point |= {f"{name}_log__": np.log(point[name]) for name in ("shape", "sd(lot)")}
        point |= {} if built else {"z(lot)": u / sd}
        prior, likelihood, found = compiled(*(point[v.name] for v in model.value_vars))
        moved = compiled(*(point[v.name] + 1e-6 * (v.name == "z(lot)") for v in model.value_vars))[2]
        assert found == pytest.approx(u, abs=1e-6)
        assert likelihood == pytest.approx(weibull_terms(rows, draw).sum(), abs=1e-4)
        slopes = (moved - found) / 1e-6
        assert prior == pytest.approx((stats.norm.logpdf(u, 0, sd) + np.log(slopes)).sum(), abs=1e-4)


@pytest.mark.slow
def test_the_command_line_answers_for_every_lot_and_writes_a_report(rows, tmp_path, capsys):
    rows.to_csv(file := tmp_path / "lots.csv", index=False)
    words = ["fit", file, "--formula", "(1|lot)", "--method", "exact", "--lots", "--json"]
    assert main(list(map(str, [*words, "--report", tmp_path / "r.html", "--save", tmp_path / "f.nc"]))) == 0
    answers, table = json.loads(capsys.readouterr().out)["answers"], lz.load(tmp_path / "f.nc").lots()
    assert list(answers) == ["B10 life", *(f"B10 life at lot={name}" for name in LABELS)]
    assert [row["median"] for row in answers.values()][1:] == pytest.approx(table["median"].tolist())
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(text in page for text in ("For a new lot", "forest plot", "&lt;b&gt;A")) and "<b>A" not in page


def test_priors_are_compared_and_explored_for_one_lot(fit):
    at = {"x": 0, "lot": "D"}
    priors = ["reference", "sd(lot)=Exponential(20)"]
    assert "matters" in lz.compare_priors(fit.data, "weibull", priors, formula=fit.formula, at=at).conclusion
    pytest.importorskip("ipywidgets")
    panel = lz.explore(fit.data, "weibull", formula=fit.formula, at=at)
    assert panel.fit.summary().equals(fit.summary()) and "lot=D" in panel._where
