"""The user's own priors in the explorer, and the line of code that must reproduce them."""

from html import unescape
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifezoo as lz

pytest.importorskip("ipywidgets")

MICE, SHOCKS = lz.dataset("mice"), lz.dataset("shock_absorbers")
ROWS = np.arange(24)
TABLE = pd.DataFrame(
    {
        "time": np.exp(0.3 * (ROWS % 3)) * stats.weibull_min(2).ppf((ROWS * 7 % 24 + 0.5) / 24),
        "x": ROWS % 3,
        "lot": ROWS // 6,
        "rig": ROWS % 4,
    }
)


@pytest.fixture
def variables(monkeypatch):
    """The variables of a notebook in which the panel runs."""
    shell = SimpleNamespace(user_ns={"lz": lz}, events=SimpleNamespace(register=lambda *_: None))
    for module in ("code", "panel"):
        monkeypatch.setattr(f"lifezoo.workflow.explorer.{module}.notebook", lambda: shell)
    return shell.user_ns


def assert_pasted_code_agrees(panel, variables=None):
    shown = unescape(panel._code.value.split("code>")[1][:-2])
    assert shown == panel.code
    assert eval(shown, variables or {"lz": lz}).summary().equals(panel.fit.summary())


def set_range(panel, name, lower, upper):
    control = panel._range
    control.quantity.value, control.lower.value, control.upper.value = name, lower, upper
    control.button.click()


def median_rate(panel):
    return panel.fit.summary().loc["rate", "median"]


@pytest.mark.parametrize("text", ["gamma(3.00000001, 4)", "rate ~ Gamma(3.00000001, 4)"])
def test_the_field_takes_a_prior_as_text(text):
    panel = lz.explore(MICE, "exponential")
    panel.prior_field.value = text
    assert median_rate(panel) == pytest.approx(stats.gamma(25).median() / (MICE.time.sum() + 4), rel=1e-5)
    assert "3.00000001" in panel.code
    assert_pasted_code_agrees(panel)
    panel.prior_field.value = " "
    assert panel.prior_field.value == panel.fit.prior.name == "jeffreys"


@pytest.mark.slow
def test_a_density_is_typed_pinned_and_dropped_where_it_has_no_meaning():
    panel = lz.explore(MICE, "exponential")
    panel.prior_field.value = "rate**2 * exp(-4*rate)"
    assert median_rate(panel) == pytest.approx(stats.gamma(25).median() / (MICE.time.sum() + 4), rel=1e-5)
    assert_pasted_code_agrees(panel)
    panel.pin()
    panel.model_menu.value = "weibull"
    assert "Dropped density(rate**2" in panel._notice.value and "density(rate**2" in panel._summary.value
    panel.prior_field.value = "density(1/(shape*scale + 1))"
    panel.model_menu.value = "loglogistic"
    assert panel.fit.prior == lz.prior(density="1/(shape*scale + 1)")
    set_range(panel, "shape", "1", "9")
    assert "Replaced the prior density" in panel._notice.value


def test_bad_input_is_explained_and_kept():
    panel = lz.explore(MICE, "exponential", "gamma(a=1, b=1)")
    before, field, box = panel.fit, panel.prior_field, panel._controls["a"].box
    for widget, text, words in [
        (box, "2,5", "no commas"),
        (box, "nan", "Cannot read"),
        (field, "<b>", "&lt;b&gt;"),
        (field, "jefreys", "Did you mean"),
        (field, "shape=2", "Unknown parameter"),
        (field, "gamma(c=1)", "Unknown hyperparameter"),
    ]:
        widget.value = text
        assert words in panel._notice.value and widget.value == text and panel.fit is before
    for lower, upper, words in [
        ("1,5", "3", "no commas"),
        ("3", "1", "lower &lt; upper"),
        ("", "", "lower end"),
    ]:
        set_range(panel, "rate", lower, upper)
        assert words in panel._notice.value and panel._range.lower.value == lower and panel.fit is before
    box.value = "2.5"
    assert (field.value, panel._notice.value) == ("gamma(a=2.5, b=1)", "")


@pytest.mark.slow
def test_ranges_add_up_and_say_what_they_displace():
    panel = lz.explore(SHOCKS, "weibull", "jeffreys")
    set_range(panel, "shape", "1.5", "3")
    assert "Replaced the prior jeffreys" in panel._notice.value
    set_range(panel, "scale", "2e4", "4e4")
    panel.pin()
    set_range(panel, "B10", "5000", "20000")
    assert panel.fit.prior.values == {"shape": lz.between(1.5, 3), "B10": lz.between(5e3, 2e4)}
    assert "Dropped scale=" in panel._notice.value and list(panel.pinned[0].prior.values) == [
        "shape",
        "scale",
    ]
    assert_pasted_code_agrees(panel)


def test_a_model_that_needs_both_ranges_waits_for_the_second():
    panel = lz.explore(lz.dataset("leukemia"), "ordered_rates")
    set_range(panel, "rate_1", "0.05", "0.2")
    assert panel.fit is None and "Give a prior for rate_2 too" in panel._status.value
    set_range(panel, "rate_2", "0.01", "0.1")
    assert_pasted_code_agrees(panel)


def test_a_change_of_family_keeps_what_applies_and_names_the_rest():
    panel = lz.explore(SHOCKS, "weibull", "shape=between(1.5, 3), B10=between(5000, 20000)")
    given = panel.fit.prior
    panel.model_menu.value = "lognormal"
    assert list(panel.fit.prior.values) == ["B10"] and "Dropped shape=between" in panel._notice.value
    panel.model_menu.value = "shifted_exponential"
    assert "B10=between" in panel._notice.value and "now reference" in panel._notice.value
    panel.model_menu.value = "weibull"
    assert (panel.fit.prior, panel._notice.value) == (given, "")


@pytest.mark.slow
def test_hyperparameters_are_not_carried_to_other_parameters():
    panel = lz.explore(MICE, "exponential", "gamma(a=11, b=4)")
    panel.model_menu.value = "poisson_exponential"  # whose gamma(a, b) is about theta
    assert panel.fit.prior.name == "reference" and "gamma(a=11, b=4)" in panel._notice.value
    panel.prior_menu.value = "jeffreys"
    panel.model_menu.value = "weibull"
    assert (panel.fit.prior.name, panel._notice.value) == ("jeffreys", "")


def test_the_code_names_only_a_variable_that_holds_the_data(variables):
    table = TABLE.copy()
    variables |= {"data": MICE, "_": table, "table": table}
    panel = lz.explore(table, "exponential", formula="x")
    assert panel.code.startswith("lz.fit(table, ")
    assert_pasted_code_agrees(panel, variables)
    table.loc[0, "time"] = 100.0
    panel._show_code()  # as after every cell
    assert panel.code.startswith("lz.fit(lz.LifeData(")
    assert_pasted_code_agrees(panel, variables)


def test_what_cannot_be_written_out_gets_a_new_variable(variables):
    variables["explored_data_1"] = "the user's"
    levels = pd.Categorical(TABLE["x"], [2, 0, 1], ordered=True)
    panel = lz.explore(TABLE.assign(x=levels), "exponential", formula="x")
    assert panel.code.startswith("lz.fit(explored_data_2, ") and variables["explored_data_1"] == "the user's"
    assert_pasted_code_agrees(panel, variables)


@pytest.mark.slow
def test_a_slider_beside_a_prior_that_has_no_text_is_in_the_code(variables):
    import pymc as pm

    variables["prior"] = prior = {"shape": pm.Wald.dist(2.0, 9.0)}
    panel = lz.explore(TABLE, "weibull", prior, formula="x")
    panel.prior_menu.value = "normal on x"
    panel.sliders["sd"].value = 0.01
    assert abs(panel.fit.summary().loc["x", "median"]) < 0.01
    assert_pasted_code_agrees(panel, variables)


def test_inexact_failures_and_files_are_in_the_code(tmp_path):
    data = lz.LifeData.from_intervals(
        [1, 2, 3, 4.5], [2, 2, 5, np.inf], entry=[0, 1, 0, 0], count=[1, 2, 3, 4]
    )
    assert_pasted_code_agrees(lz.explore(data, "exponential"))
    TABLE.to_csv(path := tmp_path / "it's.csv", index=False)
    assert_pasted_code_agrees(lz.explore(path, "exponential", formula="x"))


def test_a_term_with_a_slash_has_a_prior_as_text():
    panel = lz.explore(TABLE.assign(x=TABLE["x"] + 1), "exponential", formula="1/x")
    set_range(panel, "1/x", "-1", "0")
    assert '"1/x=between(-1, 0, prob=0.95)"' in panel.code
    assert_pasted_code_agrees(panel)


def test_an_interrupt_leaves_the_exact_fit(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    panel = lz.explore(MICE, "exponential")
    before = panel.fit
    monkeypatch.setattr("lifezoo.workflow.results.state.sampled", interrupted)
    panel._nuts.click()
    assert panel.fit is before and "Interrupted" in panel._status.value and not panel._nuts.disabled
    assert_pasted_code_agrees(panel)


@pytest.mark.slow
def test_long_labels_stay_within_their_strips():
    name = "temperature_of_the_oven"
    table = TABLE.assign(**{name: 80 + 20 * TABLE["x"]}).drop(columns=["x", "rig"])
    panel = lz.explore(table, "weibull", formula=f"arrhenius({name}) + (1|lot)")
    set_range(panel, "sd(lot)", "0.1", "0.5")
    axes = [strip.ax for strip in panel._canvas._strips]
    assert f"arrhenius({name})" in [ax.get_xlabel().replace("\n", "") for ax in axes]
    boxes = [ax.xaxis.label.get_window_extent() for ax in axes]
    assert all(box.x0 >= 0 and box.y0 >= 0 for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.slow
def test_too_many_parameters_for_the_exact_method_are_sampled(monkeypatch):
    monkeypatch.setattr("lifezoo.inference.methods.MOST_PARAMETERS", 0)  # in place of a slow model of 31
    panel = lz.explore(MICE, "exponential")
    assert panel.fit.method == "nuts" and "Exact" not in panel._caption.value
    assert_pasted_code_agrees(panel)


REPAIRS = lz.LifeData(
    [1, 3, 4, 6, 2, 5, 5.5, 7], [1, 1, 1, 0] * 2, group=list("aaaabbbb"), covariates={"x": [0] * 4 + [1] * 4}
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "model", "formula", "name", "method"),
    [
        (TABLE, {"cumulative_hazard": "rate*t"}, "x", "x", "exact"),
        (REPAIRS, "power_law_process", None, "shape", "exact"),
        (REPAIRS, "power_law_process", "x", "shape", "exact"),
        (TABLE.drop(columns="x"), "exponential", "(1|lot) + (1|rig)", "sd(rig)", "nuts"),
    ],
    ids=["defined", "repairs", "repairs with a formula", "two groupings"],
)
def test_every_kind_of_model_takes_a_range(data, model, formula, name, method):
    model = lz.define(**model) if isinstance(model, dict) else model
    panel = lz.explore(data, model, formula=formula)
    assert panel.fit, panel._status.value
    panel.pin()
    set_range(panel, name, "0.5", "2")
    assert panel.fit.method == method and panel.fit.prior.values == {name: lz.between(0.5, 2)}
    assert ('"tag">NUTS' in panel._summary.value) == (method == "nuts")
    assert_pasted_code_agrees(panel)
