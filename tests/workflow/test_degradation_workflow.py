"""Seeing, checking, comparing, saving and updating fits of degradation."""

import json
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import lifezoo as lz
from lifezoo.workflow.cli import main
from tests.oracles.path_misfits import FAULTS, RIGHT, fitted, readings

QUICK = "gamma", "destructive, accelerated"
EACH = [*QUICK, *(pytest.param(case, marks=pytest.mark.slow) for case in ("wiener, accelerated", "path"))]


@cache
def fit_of(case):
    return fitted(case, np.random.default_rng(3), units=9, times=5)


def drawn(fit, kind=None, **options):
    return lz.plot(fit, kind, ax=Figure().add_subplot(), **options)


@pytest.mark.parametrize(
    "fault", [pytest.param(x, marks=[pytest.mark.slow] * ("path" in FAULTS[x][0])) for x in FAULTS]
)
def test_adequacy_finds_each_planted_fault(fault):
    case, test = FAULTS[fault]
    found = fitted(case, np.random.default_rng(0), fault=fault, units=60).adequacy()
    assert found.ok is False
    assert not found.table.loc[test, "ok"]
    if test == "shape of the path":
        assert "ransform the readings" in found.message and "PyMC" in found.message


@pytest.mark.parametrize("case", EACH)
def test_adequacy_passes_a_right_model(case):
    table = fit_of(case).adequacy().table
    assert {"shape of the path", "scatter along the path", "shape of the scatter"} <= set(table.index)
    assert table["p"].min() > 1e-4 / len(table)


def test_the_test_of_the_path_is_the_classical_one():
    rng, t = np.random.default_rng(0), np.repeat([1.0, 2, 3, 4, 5, 6], 5)
    y = t + 0.05 * t**2 + rng.normal(0, 0.3, t.size)
    fit = lz.fit(lz.Readings(y, t, threshold=20), "destructive", method="exact")
    columns = np.column_stack([t**0, t, t * np.log(t), t**2])
    line, full = (np.linalg.lstsq(columns[:, :k], y)[1][0] for k in (2, 4))
    row = fit.adequacy().table.loc["shape of the path"]
    assert row["p"] == pytest.approx(stats.f.sf((line - full) / 2 / (full / 26), 2, 26), rel=1e-4)
    few = lz.Readings(y[::5], t[::5], threshold=20)
    assert lz.fit(few, "destructive", method="exact").adequacy().ok is None


@pytest.mark.parametrize("side", [1, -1])
def test_the_paths_plot_of_a_known_process(side):
    t = np.tile([100.0, 200], 3)
    data = lz.Readings(side * t / 100, t, np.repeat([1, 2, 3], 2), threshold=10 * side, initial=0)
    prior = {"scale": lz.between(999.9, 1000.1), "sigma": 1.5}
    ax = drawn(lz.fit(data, "wiener_process", prior, method="exact"))
    shapes = {one.get_label(): one.get_paths()[0].vertices for one in ax.collections}
    x, y = shapes["95% of readings"].T
    edges = np.minimum(x / 100 + np.outer([-1.96, 1.96], 1.5 * np.sqrt(x / 1000)), 10)
    assert np.abs(side * y - edges).min(axis=0).max() < 0.02
    x, y = shapes["density of life"].T
    life, up = stats.invgauss(0.0225, scale=1000 / 0.0225), side * y > 10.01
    heights = side * y[up] - 10
    assert heights / heights.max() == pytest.approx(life.pdf(x[up]) / life.pdf(x).max(), abs=0.01)
    assert ax.get_xlim()[1] > life.ppf(0.98)
    path = next(line for line in ax.lines if line.get_label() == "median path")
    assert path.get_xydata()[-1] == pytest.approx([1000, 10 * side], rel=1e-3)


@pytest.mark.parametrize("case", [QUICK[0], pytest.param(QUICK[1], marks=pytest.mark.slow)])
def test_no_plot_takes_readings_for_survivors(case):
    fit = fit_of(case)
    for kind in ("survival", "hazard", "density", "probability", *["stress"] * ("accelerated" in case)):
        labels = drawn(fit, kind).get_legend_handles_labels()[1]
        assert labels and not any("Kaplan" in label or "running" in label for label in labels)
    scores = drawn(fit, "residuals")[0].lines[0].get_ydata()
    assert 0.5 < np.nanstd(scores) < 1.5
    with pytest.raises(ValueError, match="plot 'paths'"):
        drawn(fit, "predictive")


@pytest.mark.parametrize("case", EACH)
def test_saving(case, tmp_path):
    fit = fit_of(case)
    fit.save(tmp_path / "fit.nc")
    again = lz.load(tmp_path / "fit.nc")
    assert isinstance(again.data, lz.Readings) and again.data == fit.data
    assert again.summary()["median"].tolist() == pytest.approx(fit.summary()["median"].tolist(), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("case", [*QUICK, "path"])
def test_the_report_and_the_explorer(case, tmp_path):
    fit, (model, formula, _) = fit_of(case), RIGHT[case]
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "carried on to the threshold" in page
    assert ("remaining life of each unit" in page) == (model != "destructive")
    panel = lz.explore(fit.data, model, formula=formula)
    assert panel.fit.model == model and "weibull" not in panel.model_menu.options
    assert ("wiener_process" in panel.model_menu.options) == (model != "destructive")


@pytest.mark.slow
def test_models_are_scored_on_the_same_readings():
    """With the parameters all but known, a unit's score is the joint density of its later readings."""
    frame = readings("gamma", np.random.default_rng(1), units=5, times=3).to_frame()
    data = lz.Readings(frame["value"], frame["time"], frame["unit"], threshold=12, initial=2)
    y, u = frame["value"].to_numpy().reshape(5, 4)[:, 1:] - 2, np.arange(1, 4) / 6
    known = {"scale": lz.between(999.9, 1000.1), "sigma": 1.4}
    path = {"intercept": lz.between(np.log(999.9), np.log(1000.1)), "sigma": 0.5, "sd(unit)": 0.3}
    table = lz.compare_models(
        data, {"gamma_process": known, "wiener_process": known, "degradation_path": path}
    )
    z = np.linspace(-8, 8, 4001)
    means = 10 * u * np.exp(-0.3 * z)[:, None, None]
    weights = stats.norm.pdf(z)[:, None] * (z[1] - z[0])
    right = {
        "gamma_process": stats.gamma(100 / 1.96 / 6, scale=0.196).logpdf(np.diff(y, prepend=0)).sum(),
        "wiener_process": stats.multivariate_normal(10 * u, 1.96 * np.minimum.outer(u, u)).logpdf(y).sum(),
        "degradation_path": special.logsumexp(stats.norm(means, 0.5).logpdf(y).sum(2), 0, weights).sum(),
    }
    assert table["elpd_loo"].to_dict() == pytest.approx(right, abs=0.01)
    assert "bayes_factor" not in table
    with pytest.raises(ValueError, match="cannot be averaged"):
        table.average()


@pytest.mark.slow
def test_a_left_out_unit_has_its_predictive_density_even_if_refitted():
    """One unit is so odd that importance sampling cannot leave it out."""
    steps = np.array([[1.0, 1.1, 0.9], [0.9, 1.0, 1.2], [1.1, 0.8, 1.0], [3.0, 3.3, 2.8]])
    data = lz.Readings(
        steps.cumsum(1).ravel(), [1, 2, 3] * 4, np.repeat(range(4), 3), threshold=10, initial=0
    )
    row = lz.compare_models(data, {"wiener_process": {"sigma": 0.6}}).iloc[0]
    scale = np.geomspace(2, 50, 20001)[:, None, None]
    each = stats.norm(10 / scale, 0.6 / scale**0.5).logpdf(steps).sum(2)
    whole = each.sum(1, keepdims=True) + stats.norm(np.log(30), 3.5).logpdf(np.log(scale[:, 0]))
    right = (special.logsumexp(whole) - special.logsumexp(whole - each, axis=0)).sum()
    assert row["refits"] > 0
    assert row["elpd_loo"] == pytest.approx(right, abs=0.3)


def test_updating_is_fitting_all_the_readings(tmp_path):
    whole = fit_of("gamma")
    frame = whole.data.to_frame()
    early = lz.fit(lz.read(frame[frame["time"] <= 300], threshold=12), "gamma_process", method="exact")
    frame[frame["time"] >= 300].to_csv(tmp_path / "later.csv", index=False)
    updated = early.update(tmp_path / "later.csv")
    assert len(updated.data) == len(frame) and "9 repeated an earlier reading" in updated.data.notes[-1]
    assert updated.life(0.1).to_numpy() == pytest.approx(whole.life(0.1).to_numpy(), rel=1e-4)
    with pytest.raises(lz.DataError, match="Unit 0 had another reading"):
        early.update(frame.assign(value=frame["value"] * 1.01))
    with pytest.raises(lz.DataError, match="these are lifetimes"):
        early.update([1.0, 2.0])


def test_the_command_line(tmp_path, capsys):
    fit, file = fit_of("gamma"), str(tmp_path / "wear.csv")
    fit.data.to_frame().pivot(index="unit", columns="time", values="value").to_csv(file)
    flags = ["--threshold", "12", "--method", "exact", "--json", "--plot", str(tmp_path / "paths.png")]
    assert main(["fit", file, "--model", "gamma_process", *flags]) == 0
    scale = json.loads(capsys.readouterr().out)["summary"]["scale"]["median"]
    assert scale == pytest.approx(fit.summary().loc["scale", "median"], rel=1e-6)
    assert main(["fit", file, *flags]) != 0
    assert "Readings need a --model" in capsys.readouterr().err
    with pytest.raises(lz.DataError, match=r"lz.read\(data, threshold=\)"):
        lz.fit(file, "gamma_process")


def test_a_fit_is_a_component_of_a_system(tmp_path):
    fit, other = fit_of("gamma"), lz.fit([900.0, 1500, 2100], "exponential", method="exact")
    system = lz.series(fit, other)
    right = fit.reliability(900)["mean"].item() * other.reliability(900)["mean"].item()
    assert system.reliability(900)["mean"].item() == pytest.approx(right, rel=0.01)
    assert drawn(system).lines
    system.save(tmp_path / "system.nc")
    assert lz.load(tmp_path / "system.nc").reliability(900)["mean"].item() == pytest.approx(right, rel=0.01)


AGES = np.arange(0, 2001, 250.0)


def paths(values, **options):
    ids = np.repeat(np.arange(len(values)), AGES.size)
    return lz.Readings(values.ravel(), np.tile(AGES, len(values)), ids, threshold=10, **options)


def gamma_paths(rng, scales):
    """They reach 10 at about these ages, with a sigma of 0.5."""
    return np.pad(rng.gamma(400 * np.diff(AGES) / scales[:, None], 0.025).cumsum(axis=1), ((0, 0), (1, 0)))


@pytest.mark.parametrize(
    ("model", "shift", "spread", "words"),
    [
        ("gamma_process", 0, 0, None),
        ("gamma_process", 3, 0, "average 3, but initial is 0"),
        ("wiener_process", 0, 1, "start at different values"),
        pytest.param("degradation_path", 0, 1, "start at different values", marks=pytest.mark.slow),
    ],
)
def test_starting_values_that_contradict_the_model_are_told(model, shift, spread, words):
    starts = shift + spread * np.linspace(-1.5, 1.5, 12)[:, None]
    values = gamma_paths(np.random.default_rng(1), np.full(12, 5000.0)) + starts
    fit = lz.fit(paths(values, initial=0), model, method="exact", seed=1)
    told = [note for note in fit.notes if "start" in note or "time 0" in note]
    assert len(told) == bool(words)
    if words:
        assert words in told[0] and words in fit.adequacy().message and fit.adequacy().ok is False


@pytest.mark.filterwarnings("error::lifezoo.DataWarning")
@pytest.mark.parametrize("model", ["gamma_process", pytest.param("degradation_path", marks=pytest.mark.slow)])
def test_a_fleet_in_another_unit_of_measure_is_warned_of(model):
    values = gamma_paths(np.random.default_rng(1), np.full(12, 5000.0))
    fit = lz.fit(paths(values), model, method="exact", seed=1)
    usual = values.mean(axis=0, keepdims=True)
    assert len(fit.remaining_life(fleet=paths(usual))) == 1
    for ask in (fit.remaining_life, lambda fleet: fit.forecast(500, fleet=fleet)):
        with pytest.warns(lz.DataWarning, match="readings of unit 0 are far from any"):
            ask(fleet=paths(usual / 100))


@pytest.mark.slow
def test_unlike_units_get_the_populations_b10_and_no_place_in_a_system(tmp_path):
    scales = 5000 * np.exp(0.4 * special.ndtri((np.arange(20) + 0.5) / 20))
    data = paths(gamma_paths(np.random.default_rng(1), scales))
    fit = lz.fit(data, "gamma_process", formula="(1|unit)", method="exact", seed=1)
    fit.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    headline = float(page.split("of all units are expected to fail by about ")[1].split()[0].replace(",", ""))
    # The speeds are at fixed quantiles, so only the process's scatter, of about 2%, is left to chance.
    assert headline == pytest.approx(5000 * np.exp(0.4 * special.ndtri(0.1)), rel=0.15)
    assert "have failed)" not in page and "typical unit" in " ".join(fit.life(0.1).attrs["notes"])
    with pytest.raises(ValueError, match="each has its own speed"):
        lz.series(fit, fit)
