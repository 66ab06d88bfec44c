"""Reports, files, comparisons, the explorer and the command line, under each kind of formula."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import lifezoo as lz
from lifezoo.workflow.cli import main

pytestmark = pytest.mark.slow

ROWS = np.arange(36)
X, LOT = np.tile([1.0, 2, 3], 12), ROWS // 9
LIVES = np.exp(3 - 0.5 * X + 0.2 * LOT) * (-np.log((ROWS * 0.381966 + 0.01) % 1)) ** 0.5
TABLE = pd.DataFrame({"time": np.minimum(LIVES, 15), "failed": (LIVES < 15) * 1, "x": X, "lot": LOT})
TABLE["mode"] = np.where(LIVES < 15, np.where(ROWS % 2, "wear", "surge"), None)
DATA = lz.read(TABLE, covariates=["x", "lot"], mode="mode")
REPAIRS = lz.LifeData(
    np.tile([2.0, 5, 7, 9, 10], 4) * np.repeat([1, 0.5, 1.2, 0.4], 5),
    event=np.tile([1, 1, 1, 1, 0], 4),
    group=np.repeat(list("abcd"), 5),
    covariates={"x": np.repeat([1, 3, 1, 3], 5)},
)
FITS = {
    "varying shape": (lz.fit, DATA, "weibull", "x; shape ~ x", "log life ~ x and shape ~ x"),
    "hazard": (lz.fit, DATA, "exponential", "hazard ~ x", "hazard ~ x"),
    "repairs": (lz.fit, REPAIRS, "power_law_process", "x + (1|group)", "log time scale ~ x + (1|group)"),
    "modes": (lz.fit_modes, DATA, "exponential", {"wear": "x"}, "with log life ~ x"),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_printed_reported_and_saved(name, tmp_path):
    function, data, model, formula, words = FITS[name]
    fit, at = function(data, model, formula=formula, method="exact", seed=1), {"x": 1.5}
    assert words in " ".join(repr(fit).split())
    fit.report(tmp_path / "page.html", at=at, acceleration={"x": 3})
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "At x=1.5" in page and ("x=3 over x=1.5, in B10 life" in page) == (name != "repairs")
    fit.save(tmp_path / "fit.nc")
    for copy in (lz.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.hazard(4, at=at), fit.hazard(4, at=at))


def test_a_system_is_drawn_with_its_modes_at_one_condition():
    system = lz.fit_modes(DATA, "exponential", formula={"wear": "x"}, method="exact")
    for x in (1, 3):
        lines = {line.get_label(): line.get_ydata()[-1] for line in system.plot("hazard", at={"x": x}).lines}
        wanted = [system.hazard(1, at={"x": x}), system.modes["wear"].hazard(1, at={"x": x})]
        assert [lines["system"], lines["wear"]] == pytest.approx([t["median"].item() for t in wanted], 0.03)


def test_other_laws_have_cox_snell_residuals():
    fit = lz.fit(DATA, "exponential", formula="hazard ~ x", method="exact")
    assert fit.plot("residuals")[0].get_xlabel() == "log Cox-Snell residual"


def test_comparisons_sample_where_there_is_no_exact_method():
    data = lz.read(TABLE.assign(rig=ROWS % 4), covariates=["x", "lot", "rig"])
    formulas = ["x + (1|lot) + (1|rig)", "x; shape ~ x", None]
    models = lz.compare_models(data, "weibull", formula=formulas)
    assert models["elpd_loo"].notna().all() and models.index[-1] == "weibull"
    assert sorted(fit.method for fit in models.fits.values()) == ["exact", "exact", "nuts"]


def test_the_explorer_offers_the_models_that_take_the_formula():
    panel = lz.explore(DATA, formula="x; shape ~ x", at={"x": 2})
    assert {"weibull", "gamma"} <= set(panel.model_menu.options) <= set(lz.models.__all__) - {"lognormal"}
    assert "shape_x" in panel.fit.summary().index


def test_the_command_line_gives_each_mode_a_formula(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "test.csv", index=False)
    words = "--model exponential --mode mode --mode-formula wear x --at x=1 --acceleration x=3 --method exact"
    assert main(["fit", str(tmp_path / "test.csv"), *words.split(), "--json"]) == 0
    answers = json.loads(capsys.readouterr().out)["answers"]
    system = lz.fit_modes(DATA, "exponential", formula={"wear": "x"}, method="exact")
    wanted = system.acceleration({"x": 1}, {"x": 3}, p=0.1)["median"].item()
    assert answers["acceleration of x=3 over x=1, in B10 life"]["median"] == pytest.approx(wanted, rel=1e-3)


def test_a_forecast_selects_survivors_by_covariates_that_the_formula_lacks():
    data = lz.LifeData(
        [1, 2, 3, 4, 5, 5, 5],
        [1, 1, 1, 1, 0, 0, 0],
        count=[1, 1, 1, 1, 2, 30, 400],
        covariates={"x": [0, 1, 0, 1, 0, 0, 0], "oven": list("aabbaab"), "volts": [1, 1, 1, 1, 1, 2, 2]},
    )
    fit = lz.fit(data, "exponential", formula="x", method="exact")
    places = {"x": 0}, {"x": 0, "oven": "a"}, {"oven": "a", "volts": 1}
    assert [fit.forecast(1e12, at=at)["median"].item() for at in places] == [432, 32, 2]


def test_a_stress_plot_shows_the_lives_of_a_law_with_a_threshold():
    fit = lz.fit(DATA, "shifted_exponential", "reference(threshold_min=0)", formula="x", method="exact")
    (line,) = (line for line in fit.plot("stress").lines if line.get_label() == "B50 life")
    assert line.get_ydata()[0] == pytest.approx(fit.life(0.5, at={"x": 1})["median"].item(), rel=0.02)


def test_an_acceleration_within_one_new_lot_claims_no_spread_between_lots():
    fit = lz.fit(DATA, "exponential", formula="x + (1|lot)", method="exact")
    within, across = (
        fit.acceleration({"x": 1}, test).attrs["notes"] for test in ({"x": 3}, {"x": 3, "lot": 0})
    )
    assert "effect cancels" in within[-1] and not any("includes the spread" in note for note in within)
    assert any("includes the spread" in note for note in across)
