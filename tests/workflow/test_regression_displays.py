"""A regression's plots, report and explorer, against the lognormal's closed form and direct counts."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import lifezoo as lz

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

RNG = np.random.default_rng(5)
CELSIUS, VOLTS = np.repeat([60.0, 90.0, 120.0], 12), np.tile([10.0, 20.0], 18)
FORMULA, USE = "arrhenius(celsius) + log(volts)", {"celsius": 40, "volts": 10}
KINDS = ("survival", "hazard", "probability", "posterior", "joint", "forecast", "stress")


def rows(celsius, volts):
    return np.column_stack(np.broadcast_arrays(1.0, 11604.518 / (celsius + 273.15), np.log(volts)))


X = rows(CELSIUS, VOLTS)
LIVES = np.exp(X @ [-10, 0.6, -1] + 0.5 * RNG.normal(size=36))
BETA, (SQUARES,), *_ = np.linalg.lstsq(X, np.log(LIVES), rcond=None)
SIGMA = np.sqrt(SQUARES / stats.chi2(33).median())


def log_life(p, celsius, volts, level):
    """Under the reference prior a log quantile is a noncentral t."""
    x = rows(celsius, volts)
    root = np.sqrt(np.sum(x @ np.linalg.inv(X.T @ X) * x, axis=1))
    return x @ BETA + np.sqrt(SQUARES / 33) * root * stats.nct.ppf(level, 33, stats.norm.ppf(p) / root)


def fitted(data, model="lognormal", formula=FORMULA):
    return lz.fit(data, model, formula=formula, method="exact", seed=1)


@pytest.fixture(scope="module")
def fit():
    return fitted(lz.LifeData(LIVES, covariates={"celsius": CELSIUS, "volts": VOLTS}))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, label):
    (found,) = (one for one in ax.lines if one.get_label() == label)
    return found.get_xydata().T


def test_stress_plot_has_the_closed_form_lines_and_bands_on_reciprocal_kelvin(fit):
    ax = fit.plot("stress", at=USE)
    for p, band in zip((0.1, 0.5), ax.collections, strict=False):
        x, y = line(ax, f"B{100 * p:g} life")
        assert np.log(y) == pytest.approx(log_life(p, x, 10, 0.5), abs=0.015)
        corners = band.get_paths()[0].vertices
        at_use = np.log(corners[np.isclose(corners[:, 0], 40), 1])
        ends = [log_life(p, 40, 10, level)[0] for level in (0.025, 0.975)]
        assert [at_use.min(), at_use.max()] == pytest.approx(ends, abs=0.03)
    places = ax.xaxis.get_transform().transform(np.array([40.0, 60.0, 120.0]))
    assert np.corrcoef(places, 1 / np.array([313.15, 333.15, 393.15]))[0, 1] == pytest.approx(-1, abs=1e-12)
    assert fit.plot("stress", stress="volts").get_xscale() == "log"


def test_only_units_at_other_values_are_moved(fit):
    ax, held = fit.plot("stress", at=USE), VOLTS == 10
    assert np.sort(line(ax, "failed")[1]) == pytest.approx(np.sort(LIVES[held]))
    assert np.sort(line(ax, "failed, moved")[1]) == pytest.approx(
        np.sort(LIVES[~held]) / 2 ** BETA[2], rel=0.005
    )
    assert "volts=10" in ax.get_title("left") and "moved" in ax.get_title("left")


def test_probability_plot_has_each_condition_and_a_band_only_at_use(fit):
    ax = fit.plot("probability", at=USE)
    points = [one.get_xydata().T for one in ax.lines if one.get_label().startswith("failures")]
    assert len(points) == 6 and len(ax.collections) == 1
    assert points[0][0] == pytest.approx(np.sort(LIVES[(CELSIUS == 60) & (VOLTS == 10)]))
    assert points[0][1] == pytest.approx((np.arange(6) + 0.5) / 6)
    x, y = line(ax, "celsius=40, volts=10")
    assert np.interp(0.1, y, np.log(x)) == pytest.approx(log_life(0.1, 40, 10, 0.5)[0], abs=0.015)


def test_residuals_are_those_of_least_squares(fit):
    paper, against = fit.plot("residuals")
    z = (np.log(LIVES) - X @ BETA) / SIGMA
    assert line(paper, "failures (Kaplan–Meier)")[0] == pytest.approx(np.sort(z), abs=0.02)
    assert np.log(line(against, "failed")[0]) == pytest.approx(np.sort(X @ BETA), abs=0.01)


def test_residuals_allow_for_censoring_and_late_entry():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=3000)
    life, entry = np.exp(2 * x + rng.normal(size=3000)), rng.uniform(0, 3, 3000) * (rng.random(3000) < 0.8)
    seen = life > entry
    time = np.minimum(life, entry + 5)[seen]
    data = lz.LifeData(time, time == life[seen], entry=entry[seen], covariates={"x": x[seen]})
    fit = fitted(data, formula="x")
    z, failed = line(fit.plot("residuals")[0], "failures (Kaplan–Meier)")
    assert np.abs(failed - stats.norm.cdf(z))[z < 1.5].max() < 0.06
    assert "typical" in fit.plot("survival").get_title("left")


@pytest.mark.slow
def test_every_kind_serves_several_formulas_and_keeps_labels_literal(tmp_path):
    name, levels = r"$\bad{$ <b>", np.tile([r"$\oops$", "_<script>"], 18)
    data = lz.LifeData(np.minimum(LIVES, 2000), LIVES < 2000, covariates={"celsius": CELSIUS, name: levels})
    fit, at = fitted(data, "weibull", f"`{name}` + celsius"), {"celsius": 60, name: levels[0]}
    for kind in KINDS:
        for what in (
            fit,
            [fit, fit.with_prior("weak") if kind == "joint" else fitted(data, formula="celsius")],
        ):
            np.ravel(lz.plot(what, kind, at=at))[0].figure.draw_without_rendering()  # mathtext would raise
    bars = fit.plot("forecast", at={"celsius": 60}, horizon=500)
    assert line(bars, "expected number")[1][-1] == pytest.approx(
        fit.forecast(500, at={"celsius": 60})["mean"].iloc[0]
    )
    fit.report(tmp_path / "fit.html")
    for page in ((tmp_path / "fit.html").read_text("utf-8"), fit._repr_html_()):
        assert "<script>" not in page and name not in page and "_&lt;script&gt;" in page


def test_bad_requests_say_why(fit):
    plain = lz.fit(LIVES, "weibull", method="exact")
    for what, kind, options, message in (
        (plain, "stress", {}, "formula="),
        (plain, "survival", {"at": USE}, "no formula"),
        (fit, "stress", {"stress": "volt"}, "volts"),
        (fit, "stress", {"p": 10}, "between 0 and 1"),
        (fit, "survival", {"at": {"celsius": 40}}, "depends on volts"),
        (fit, "forecast", {"at": USE}, "No unit is still running"),
    ):
        with pytest.raises(ValueError, match=message):
            what.plot(kind, **options)


def test_report_answers_at_the_use_condition(fit, tmp_path):
    fit.report(tmp_path / "fit.html", at=USE)
    page = (tmp_path / "fit.html").read_text("utf-8")
    shown = page.split("B10 life (10% have failed)")[1].split("<td>")[1].split("<")[0]
    assert np.log(float(shown.replace(",", ""))) == pytest.approx(log_life(0.1, 40, 10, 0.5)[0], abs=0.005)
    assert "extrapolation" in page and "for life(0.1) at celsius=40, volts=10" in page


def test_explorer_slides_a_terms_prior_and_keeps_it_across_families(fit):
    pytest.importorskip("ipywidgets")
    panel = lz.explore(fit.data, "lognormal", formula=FORMULA, at=USE)
    panel.pin()
    panel.prior_menu.value = "normal on arrhenius(celsius)"
    panel.sliders["mean"].value, panel.sliders["sd"].value = 0.7, 0.01
    panel.model_menu.value = "weibull"
    assert panel.fit.model == "weibull"
    assert panel.fit.summary().loc["arrhenius(celsius)", "median"] == pytest.approx(0.7, abs=0.02)
    assert eval(panel.code, {"lz": lz, "data": fit.data}).summary().equals(panel.fit.summary())
    with pytest.raises(ValueError, match="one condition"):
        lz.explore(fit.data, formula=FORMULA, at={"celsius": [30, 40], "volts": 10})
