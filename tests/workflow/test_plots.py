"""Plots must show the right numbers, readably, for any model and any data."""

from dataclasses import replace
from functools import cache

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from oracles import MODELS_OF_FAILURES, suited
from scipy import stats

import lifezoo as lz
from lifezoo.inference.questions.nonparametric import estimate
from lifezoo.models.data.life_data import data_from_table
from lifezoo.workflow.plots.ruler import roundest
from lifezoo.workflow.plots.style import COLOURS, tick_text

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

PE = "poisson_exponential"
MICE = lz.dataset("mice")
RATE = stats.gamma(MICE.n_failed, scale=1 / MICE.time.sum())  # the exponential's posterior


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@cache
def exact(dataset, model, prior=None):
    return lz.fit(lz.dataset(dataset), model, prior, method="exact")


def line(ax, label):
    (found,) = (one for one in ax.lines if one.get_label() == label)
    return np.asarray(found.get_xdata(), dtype=float), np.asarray(found.get_ydata(), dtype=float)


def band(ax):
    """The ages of the first band, with its two edges."""
    corners = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
    return corners.min().index.to_numpy(), corners.min().to_numpy(), corners.max().to_numpy()


def legend_of(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def assert_readable(axes):
    """Every axis has a label, and numbered ticks that do not touch."""
    axes = np.ravel(axes)
    axes[0].figure.draw_without_rendering()
    for ax in axes:
        assert ax.get_xlabel() and ax.get_ylabel()
        for axis in [ax.xaxis] if ax.get_ylabel() == "posterior density" else [ax.xaxis, ax.yaxis]:
            low, high = axis.get_view_interval()
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
            labels = [label for place, label in ticks if low <= place <= high]
            assert len({label.get_text() for label in labels}) == len(labels) >= 2
            boxes = [label.get_window_extent() for label in labels]
            assert not any(a.overlaps(b) for a, b in zip(boxes, boxes[1:], strict=False))


def test_survival_band_is_the_posterior_of_the_survival_function():
    ax = exact("mice", "exponential").plot(prob=0.9)
    ages, lower, upper = band(ax)
    np.testing.assert_allclose(lower, np.exp(-ages * RATE.ppf(0.95)), atol=1e-3)
    np.testing.assert_allclose(upper, np.exp(-ages * RATE.ppf(0.05)), atol=1e-3)
    np.testing.assert_allclose(line(ax, "posterior median")[1], np.exp(-ages * RATE.median()), atol=1e-3)
    assert ax.get_xlabel() == "time (hundreds of days)"
    assert "90% credible band" in legend_of(ax)


@pytest.mark.parametrize("kind", ["survival", "hazard", "probability"])
def test_bands_of_two_parameters_agree_with_the_exact_answers(kind):
    fit = exact("shock_absorbers", "weibull")
    ages, lower, upper = (column[20::40] for column in band(fit.plot(kind)))
    table = fit.hazard(ages) if kind == "hazard" else fit.reliability(ages)
    expected = table[["lower", "upper"]].to_numpy()
    expected = 1 - expected[:, ::-1] if kind == "probability" else expected
    gaps = np.abs(np.column_stack([lower, upper]) - expected)
    assert (gaps < 0.02 * np.diff(expected)).all()  # of the band's width


def test_a_model_is_a_straight_line_on_its_own_paper():
    def bend(ax):
        x, y = ax.transData.transform(np.column_stack(line(ax, "posterior median"))).T
        shown = (y > ax.bbox.y0) & (y < ax.bbox.y1)
        return np.abs(np.polyval(np.polyfit(x[shown], y[shown], 1), x) - y)[shown].max()

    fit = lz.fit(np.exp(np.random.default_rng(1).normal(size=500)), "lognormal", method="exact")
    assert bend(fit.plot("probability")) < 1  # pixels
    assert bend(fit.plot("probability", paper="weibull")) > 10


def test_plotting_positions_of_complete_data_are_hazens():
    ax = lz.fit([3, 1, 7, 12], "exponential", method="exact").plot("probability")
    ages, fractions = line(ax, "failures (Kaplan–Meier)")
    np.testing.assert_allclose([ages, fractions], [[1, 3, 7, 12], (np.arange(4) + 0.5) / 4])
    assert "Weibull paper" in ax.get_ylabel()


def test_kaplan_meier_counts_every_unit_of_a_row():
    data = lz.dataset("bearing_cage")
    units = stats.CensoredData.right_censored(data.time.repeat(data.count), ~data.event.repeat(data.count))
    found = estimate(data)
    np.testing.assert_allclose(found.survival, stats.ecdf(units).sf.evaluate(found.ages))
    assert found.failed.sum() == 6


def test_late_entrants_are_at_risk_only_once_they_have_entered():
    data = lz.LifeData([2, 5, 6, 7, 4], event=[1, 1, 1, 0, 0], entry=[0, 0, 3, 5.5, 4])
    np.testing.assert_allclose(estimate(data).survival, np.cumprod([1 / 2, 1 / 2, 1 / 2]))


def test_turnbull_of_yearly_inspections_is_the_life_table():
    found = estimate(lz.dataset("heat_exchangers"))
    assert found.name == "Turnbull"
    np.testing.assert_allclose([found.since, found.ages], [[0, 1, 2], [1, 2, 3]])
    np.testing.assert_allclose(found.survival, np.cumprod([296 / 300, 192 / 197, 95 / 97]), rtol=1e-7)


def test_turnbull_shares_out_overlapping_intervals_and_allows_late_entry():
    found = estimate(lz.LifeData.from_intervals([0, 1, 2], [1, 2, 3], count=[1, 1, 2], entry=[0, 0, 1]))
    np.testing.assert_allclose(found.survival, [1 / 2, 1 / 3, 0], atol=1e-6)
    found = estimate(lz.LifeData.from_intervals([0, 2, 0], [1, 3, 3], count=[1, 3, 9]))
    np.testing.assert_allclose(
        [found.since, found.ages, found.survival], [[0, 2], [1, 3], [0.75, 0]], atol=1e-6
    )


def test_observed_hazard_is_failures_over_time_at_risk():
    edges, rates = estimate(lz.LifeData([1, 2, 4, 8])).binned_hazard()
    np.testing.assert_allclose(edges, [0, 2, 8])
    np.testing.assert_allclose(rates, [2 / 7, 2 / 8])


def test_a_million_rows_make_a_light_and_accurate_plot():
    rng = np.random.default_rng(1)
    lives, ends = 100 * rng.weibull(2, 10**6), 200 * rng.random(10**6)
    ax = lz.fit(lz.LifeData(np.minimum(lives, ends), lives < ends), "exponential", method="exact").plot()
    ages, survival = line(ax, "Kaplan–Meier")
    assert ages.size < 2000
    assert np.abs(survival - np.exp(-((ages / 100) ** 2))).max() < 0.01


def test_marginal_is_the_exact_density_with_its_interval_and_prior():
    (ax,) = exact("mice", "exponential").plot("posterior")
    rates, density = line(ax, "exact posterior")
    np.testing.assert_allclose(density, RATE.pdf(rates), rtol=1e-6)
    np.testing.assert_allclose(
        line(ax, "median and 95% interval")[0], RATE.ppf([0.025, 0.5, 0.975]), rtol=3e-3
    )
    rates, shape = line(ax, "prior's shape")
    np.testing.assert_allclose(shape * rates, shape[0] * rates[0])  # Jeffreys' prior is 1/rate


def test_prior_shape_respects_a_hard_order():
    first, _ = exact("leukemia", "ordered_rates", "hard").plot("posterior", quantities=["rate_2", "ratio"])
    wrong = lz.fit(
        lz.dataset("leukemia"), "ordered_rates", "hard", order=["treated", "placebo"], method="exact"
    )
    rates, shape = line(wrong.plot("posterior")[0], "prior's shape")
    other = wrong.summary().loc["rate_2", "median"]
    assert (shape[rates < 0.99 * other] == 0).all() and (shape[rates > 1.01 * other] > 0).all()
    assert (line(first, "prior's shape")[1] > 0).all()


@pytest.mark.parametrize(("vagueness", "share"), [(0.01, 0.052), (0.001, 0.35)])
def test_the_shelf_shows_with_its_true_area(vagueness, share):
    ax, _ = exact("bearings", PE, lz.prior("gamma", a=vagueness, b=vagueness)).plot("posterior")
    places, density = line(ax, "exact posterior")
    valley = places[np.argmin(np.where(np.abs(places + 2) < 1, density, np.inf))]
    assert np.trapezoid(density, places) == pytest.approx(1, abs=0.005)
    assert np.trapezoid(density[places < valley], places[places < valley]) == pytest.approx(share, abs=0.006)
    assert ax.get_xlabel() == "theta (compressed log axis)"


def test_models_are_compared_by_their_lives_whether_or_not_those_can_be_negative():
    fits = [exact("shock_absorbers", model) for model in ("weibull", "shifted_exponential")]
    for ordered in (fits, fits[::-1]):
        ax = lz.plot(ordered, "posterior")[0]
        assert ax.get_xlabel() == "life(0.1)"
        for fit in fits:
            lives, density = (column[::25] for column in line(ax, fit.model))
            np.testing.assert_allclose(
                density, fit.marginal("life(0.1)").pdf(lives), atol=0.01 * density.max()
            )


@pytest.mark.parametrize("prior", ["reference", "gamma(a=0.001, b=0.001)"])
def test_joint_region_holds_its_probability(prior):
    from lifezoo.workflow.plots.ruler import ruler_for
    from lifezoo.workflow.plots.scene import Layer

    fit = lz.fit(lz.dataset("bearings"), PE, prior, method="exact", seed=1, draws=5000)
    outline = fit.plot("joint", prob=0.9).collections[0].get_paths()[0]
    columns = []
    for name in ("theta", "lam"):
        quantity = fit._state.problem.parameter(name)
        ruler = ruler_for(quantity.scale, [Layer(fit).of(quantity)])
        columns.append(ruler.data(ruler.place(fit._values[name].ravel())))
    assert outline.contains_points(np.column_stack(columns)).mean() == pytest.approx(0.9, abs=0.01)


def test_nuts_draws_lie_under_the_exact_curve():
    fit = lz.fit(lz.dataset("bearings"), PE, seed=1, progress=False)
    ax = fit.plot("posterior")[0]
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(
        np.cumsum(heights * np.diff(edges)), fit.marginal("theta").cdf(edges[1:]), atol=0.003
    )
    assert {"NUTS draws", "exact posterior"} <= set(legend_of(ax))
    assert np.isin(line(fit.plot("joint"), "NUTS draws")[0], fit.idata.posterior["theta"]).all()

    unchecked = lz.Fit(replace(fit._state, exact=None))
    for kind in ("survival", "posterior", "joint"):
        assert_readable(unchecked.plot(kind))


def test_forecast_shows_the_fits_own_counts():
    fit = exact("shock_absorbers", "exponential")
    ax = fit.plot("forecast", horizon=5300)
    horizons, means = (column[1:] for column in line(ax, "expected number"))
    table = fit.forecast(horizons)
    assert horizons[-1] == 5300
    np.testing.assert_allclose(means, table["mean"])
    bars = [(bar.get_y(), bar.get_y() + bar.get_height()) for bar in ax.patches]
    np.testing.assert_allclose(bars, table[["lower", "upper"]])
    assert_readable(ax)


def test_coverage_has_a_panel_for_each_parameter():
    study = pd.DataFrame(
        [(n, prior, name, 0.9 + n / 1000, 0.01) for n in (30, 10) for prior in "xy" for name in "ab"],
        columns=["n", "prior", "parameter", "coverage", "coverage_se"],
    )
    study.attrs["prob"] = 0.9
    axes = lz.plot(study)
    assert [ax.get_ylabel() for ax in axes] == ["coverage of a", "coverage of b"]
    assert legend_of(axes[0]) == ["nominal 90%", "x", "y"]
    points, _, (bars,) = axes[0].containers[0]
    np.testing.assert_allclose(points.get_ydata().astype(float), [0.91, 0.93])
    np.testing.assert_allclose(bars.get_segments()[0][:, 1], [0.89, 0.93])
    assert_readable(axes)


def test_overlays_are_labelled_by_what_differs():
    comparison = lz.compare_priors(MICE, "exponential", ["jeffreys", "gamma(a=11, b=4)"])
    ax = lz.plot(comparison)
    assert legend_of(ax) == ["jeffreys", "gamma(a=11, b=4)", "Kaplan–Meier"]
    assert [one.get_color() for one in ax.lines[:2]] == list(COLOURS[:2])
    assert legend_of(lz.plot([exact("mice", "exponential"), exact("mice", "weibull")]))[0] == "exponential"
    assert legend_of(exact("leukemia", "ordered_rates").plot())[:2] == ["placebo", "treated"]
    vague = [exact("bearings", PE, prior) for prior in ("gamma", "gamma(a=2)")]
    assert legend_of(lz.plot(vague, "joint")) == ["gamma", "gamma(a=2)"]


def test_fits_of_different_data_each_get_their_estimate():
    ax = lz.plot({"mice": exact("mice", "exponential"), "bearings": exact("bearings", "exponential")})
    assert [one.get_color() for one in ax.lines if one.get_label() == "Kaplan–Meier"] == list(COLOURS[:2])


def test_labels_are_never_read_as_mathematics():
    fit = lz.fit(data_from_table([1, 2], [1, 2], time_label=r"$\oops{$"), "exponential", method="exact")
    ax = lz.plot({r"$\bad{$": fit, "_hidden": fit})
    assert_readable(ax)
    assert len(legend_of(ax)) == 3


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS_OF_FAILURES)
def test_every_model_gets_every_plot(model):
    fit = lz.fit(suited(lz.dataset("leukemia"), model), model, method="exact")
    own = ["cumulative", "duane", "forecast"] if model == "power_law_process" else ["survival", "probability"]
    own = ["cumulative", "forecast"] if model.startswith("kijima") else [*own, "hazard"]
    kinds = [*own, "posterior"] + ["joint"] * (len(fit.summary()) > 1)
    for kind in kinds:
        assert_readable(fit.plot(kind))


HARD = {
    "shelf": (lz.dataset("bearings"), PE, "gamma(a=0.001, b=0.001)"),
    "theta beyond doubles": ([1000, 1001, 1000.5, 1002], PE, None),
    "two failures": ([3, 9], "weibull", None),
    "lives over ten decades": (np.geomspace(1e-4, 1e6, 9), "weibull", None),
    "tiny units": (1e-12 * MICE.time, "exponential", None),
    "no failures": (lz.LifeData([500, 800], [0, 0], count=[3000, 20]), "weibull", "weibayes(shape=2)"),
    "failure at zero": ([0, 0, 1, 3], "exponential", None),
    "inspections": (lz.dataset("heat_exchangers"), "lognormal", "weak"),
    "late entry": (lz.LifeData([5, 7, 8, 9], entry=[4, 4, 6, 5]), "exponential", None),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", HARD)
def test_hard_cases_stay_readable(case):
    fit = lz.fit(*HARD[case], method="exact")
    for kind in ("survival", "hazard", "probability"):
        assert_readable(fit.plot(kind))
    axes = fit.plot("posterior")
    assert_readable(axes)
    for ax in axes:
        x, density = line(ax, "exact posterior")
        x = np.log(x) if ax.get_xscale() == "log" else x
        assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
        assert np.ptp(x[density > density.max() / 2]) > 0.03 * np.ptp(x)  # a shape, and not a needle


@pytest.mark.slow
def test_the_density_across_a_ridge_is_smooth():
    fit = lz.fit(*HARD["theta beyond doubles"], method="exact")
    lam, density = (column[20:-20:8] for column in line(fit.plot("posterior")[1], "exact posterior"))
    cdf = fit.marginal("lam").cdf
    np.testing.assert_allclose(density, [(cdf(x + 0.01) - cdf(x - 0.01)) / 0.02 for x in lam], atol=0.01)


def test_given_axes_are_used_and_nothing_global_changes():
    before, figure = dict(matplotlib.rcParams), Figure()
    ax, *pair = figure.subplots(1, 3)
    fit = exact("shock_absorbers", "weibull")
    assert fit.plot(ax=ax, span=(100, 5e4), log=True) is ax
    assert (ax.get_xlim(), ax.get_xscale()) == ((100, 5e4), "log")
    assert list(fit.plot("posterior", ax=pair, legend=False)) == pair
    assert ax.get_legend() and not pair[1].get_legend() and not plt.get_fignums()
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("kind", "options", "error", "words"),
    [
        ("survivl", {}, ValueError, "Did you mean 'survival'"),
        ("coverage", {}, ValueError, "lz.simulate"),
        ("joint", {}, ValueError, "two free parameters"),
        ("forecast", {}, ValueError, "No unit is still running"),
        ("survival", {"prob": 95}, ValueError, "between 0 and 1"),
        ("survival", {"span": 5}, ValueError, "two ages"),
        ("probability", {"span": (0, 5)}, ValueError, "above 0"),
        ("probability", {"paper": "normal"}, ValueError, "lognormal"),
        ("posterior", {"quantities": "shape"}, ValueError, "Unknown quantity"),
        ("hazard", {"horizon": 3}, TypeError, "It takes: ax, prob, legend, span, log"),
        ("hazard", {"ax": "left"}, TypeError, "matplotlib axes"),
        ("hazard", {"ax": Figure().subplots(1, 2)}, ValueError, "has 1 panel, and ax holds 2"),
    ],
)
def test_bad_requests_say_the_way_out_and_leave_no_figure(kind, options, error, words):
    with pytest.raises(error, match=words):
        exact("mice", "exponential").plot(kind, **options)
    assert not plt.get_fignums()


def test_only_fits_and_studies_can_be_plotted():
    for wrong in (MICE, [1, 2], "weibull", MICE.to_frame(), pd.DataFrame({"n": [1]})):
        with pytest.raises(TypeError, match="Give a Fit"):
            lz.plot(wrong)
    with pytest.raises(ValueError, match="no fits"):
        lz.plot([])


def test_ticks_are_round_and_written_in_full():
    assert [roundest(*ends) for ends in ((0.93, 1.2), (12, 17), (-3, 1), (0.985, 0.994))] == [1, 15, 0, 0.99]
    assert [tick_text(x) for x in (25000.0, 1000.5, -0.3, 2e-9)] == ["25,000", "1,000.5", "−0.3", "2×10⁻⁹"]
    assert tick_text(5e-5, size=3e-4) == "0.00005"


def test_a_smoothed_joint_region_holds_its_probability(monkeypatch):
    fit = lz.fit(lz.dataset("shock_absorbers"), "lognormal", method="exact", seed=1, draws=5000)
    monkeypatch.setattr(type(fit._exact), "meshes", lambda *_: [])
    outline = fit.plot("joint", prob=0.9, quantities=["sigma", "mu"]).collections[0].get_paths()[0]
    draws = np.column_stack([fit.idata.posterior[name].values.ravel() for name in ("sigma", "mu")])
    assert outline.contains_points(draws).mean() == pytest.approx(0.9, abs=0.01)
    with pytest.raises(ValueError, match="two of mu, sigma"):
        fit.plot("joint", quantities="mu")


def test_a_prior_on_a_b_life_is_drawn_along_the_scale():
    fit = lz.fit([3.0, 5, 8, 13], "weibull", "shape=1, B10=Uniform(0.5, 1.5)", method="exact")
    x, height = line(fit.plot("posterior")[0], "prior's shape")
    ends = x[height > 0][[0, -1]]
    assert ends == pytest.approx(np.array([0.5, 1.5]) / -np.log(0.9), rel=0.02)
