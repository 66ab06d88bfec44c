"""The explorer, driven from Python. end_to_end/test_browser.py drives it from a browser."""

import sys
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread
from oracles import MODELS_OF_LIVES, NEVER_PROPER
from scipy import stats

import lifezoo as lz

widgets = pytest.importorskip("ipywidgets")

PE = "poisson_exponential"
MICE, BEARINGS, LEUKEMIA = map(lz.dataset, ("mice", "bearings", "leukemia"))


def picture(panel):
    return imread(BytesIO(panel._picture.value))


def assert_code_gives_the_fit(panel):
    again = eval(panel.code, {"lz": lz})
    assert (again.model, again.prior, again.method) == (panel.fit.model, panel.fit.prior, panel.fit.method)
    assert again.summary().equals(panel.fit.summary())


def test_a_slider_moves_the_fit_the_table_and_the_picture():
    panel = lz.explore(MICE, "exponential", "gamma(a=11, b=4)")
    assert panel.fit.prior == lz.prior("gamma", a=11, b=4)  # though neither is on a notch
    before = picture(panel)
    panel.sliders["a"].value = 30
    law = stats.gamma(22 + 30, scale=1 / (MICE.time.sum() + 4))
    assert panel.fit.summary().loc["rate", "median"] == pytest.approx(law.median())
    assert f"<td>{law.median():.4g}</td><td>{law.ppf(0.025):.4g}</td>" in panel._summary.value
    assert panel.code == (
        'lz.fit(lz.dataset("mice"), "exponential", lz.prior("gamma", a=30, b=4), method="exact", seed=1)'
    )
    assert not np.array_equal(picture(panel), before)


def test_a_kept_frame_leaves_no_trace_of_earlier_pictures():
    panel = lz.explore(MICE, "exponential", "gamma(a=1, b=1)")
    first = picture(panel)
    for a in (1.2, 100, 1):
        panel.sliders["a"].value = a
    np.testing.assert_array_equal(picture(panel), first)


def test_notches_are_round_and_typed_values_are_kept():
    panel = lz.explore(MICE, "exponential", "gamma(a=1, b=1)")
    panel.sliders["a"].value = 10**0.35
    panel._controls["b"].box.value = "123456.789"
    assert panel.fit.prior == lz.prior("gamma", a=2.24, b=123456.789)
    fit = panel.fit
    panel.sliders["a"].value *= 1 + 1e-12  # a browser sends back its own rounding
    assert panel.fit is fit


def test_sliders_are_in_the_datas_units():
    def reach(scale):
        slider = lz.explore(scale * MICE.time, "exponential", "gamma").sliders["b"]
        return np.array([slider.min, np.log10(slider.value), slider.max])

    np.testing.assert_allclose(reach(1e6), reach(1) + 6)


def test_untouched_sliders_follow_their_defaults():
    panel = lz.explore(BEARINGS, PE, "gamma")
    panel.sliders["a"].value = 1
    assert panel.sliders["a_lam"].value == panel.fit.prior.values["a_lam"] == 1
    panel.sliders["a_lam"].value = 2
    panel.sliders["a"].value = 3
    assert panel.fit.prior.values["a_lam"] == 2


def test_an_optional_bound_can_be_switched_on_and_off():
    panel = lz.explore(lz.dataset("carriers"), "shifted_exponential")
    assert not panel.fit.prior.values
    panel._controls["threshold_min"].switch.value = True
    assert panel.fit.prior.values == {"threshold_min": 0}
    panel._controls["threshold_min"].switch.value = False
    assert not panel.fit.prior.values


@pytest.mark.slow
def test_every_model_and_prior_shows_and_its_code_reproduces_it():
    panel = lz.explore(LEUKEMIA)
    assert list(panel.model_menu.options) == list(MODELS_OF_LIVES)
    for name, model in MODELS_OF_LIVES.items():
        panel.model_menu.value = name
        for entry in model.priors:
            panel.prior_menu.value = entry.name
            assert list(panel.sliders) == [hyper.name for hyper in entry.hyperparameters]
            if (
                name,
                entry.name,
            ) in NEVER_PROPER or name == "threshold_weibull":  # its first failures are tied
                assert "improper" in panel._status.value
                continue
            assert (panel.fit.model, panel.fit.prior.name, panel._status.value) == (name, entry.name, "")
            assert_code_gives_the_fit(panel)


def test_models_that_do_not_suit_the_data_are_not_offered():
    assert "ordered_rates" not in lz.explore(MICE).model_menu.options
    with pytest.raises(lz.DataError, match="two groups"):
        lz.explore(MICE, "ordered_rates")


def test_order_and_prior_choose_the_first_model():
    panel = lz.explore(LEUKEMIA, order=["treated", "placebo"])
    assert panel.fit.model == "ordered_rates"
    assert_code_gives_the_fit(panel)
    panel.model_menu.value = "exponential"
    assert "order" not in panel.code
    assert lz.explore(MICE, prior="weibayes(shape=3)").fit.model == "weibull"


def test_a_prior_of_ones_own_stays_on_the_menu():
    panel = lz.explore(MICE, "weibull", {"shape": lz.between(1.5, 3)})
    panel.prior_menu.value = "weak"
    panel.prior_menu.value = "own"
    assert '"shape=between(1.5, 3, prob=0.95)"' in panel.code
    assert_code_gives_the_fit(panel)
    prior = {"shape": 1.23456789}  # more digits than a prior prints
    assert_code_gives_the_fit(lz.explore(MICE, "weibull", prior))


def test_an_improper_choice_gives_its_reason_and_the_panel_lives_on():
    panel = lz.explore(lz.LifeData([5, 8], event=[0, 0]), "exponential")
    assert panel.fit is None and "no unit has failed" in panel._status.value
    assert panel._picture.layout.display == "none" and panel._nuts.disabled
    panel.pin()
    panel.run_nuts()
    panel.prior_menu.value = "flat"
    assert panel.fit.summary().loc["rate", "mean"] == pytest.approx(1 / 13)
    assert (panel._status.value, panel._picture.layout.display, panel.pinned) == ("", None, [])


def test_a_value_that_the_prior_refuses_is_explained():
    panel = lz.explore(LEUKEMIA, "ordered_rates")
    panel._controls["gamma"].box.value = "0"
    assert panel.fit is None and "gamma must be positive" in panel._status.value
    panel.sliders["gamma"].value = 1
    assert panel.fit.prior.values["theta"] == 0.05


def test_pins_stay_across_priors_and_models():
    def has_orange():
        return (np.abs(picture(panel)[..., :3] * 255 - [0xD5, 0x5E, 0]).max(axis=-1) < 2).any()

    panel = lz.explore(MICE, "exponential")
    panel._pin.click()
    panel.pin()
    panel.prior_menu.value = "flat"
    assert [str(fit.prior) for fit in panel.pinned] == ["jeffreys"] and has_orange()
    panel.model_menu.value = "weibull"
    assert "exponential, jeffreys" in panel._summary.value and has_orange()
    panel._clear.click()
    assert not panel.pinned and not has_orange()


def test_the_oldest_pin_gives_way():
    panel = lz.explore(MICE, "exponential", "gamma")
    for a in range(2, 10):
        panel.sliders["a"].value = a
        panel.pin()
    assert [fit.prior.values["a"] for fit in panel.pinned] == [4, 5, 6, 7, 8, 9]
    assert len({layer.index for layer, _ in panel._pins}) == 6


def test_the_nuts_button_shows_the_check():
    panel = lz.explore(BEARINGS, PE)
    panel._nuts.click()
    assert panel.fit.check().ok and "Check passed" in panel._status.value
    assert_code_gives_the_fit(panel)
    panel.prior_menu.value = "jeffreys"
    assert (panel.fit.method, panel._status.value, panel._nuts.disabled) == ("exact", "", False)


def test_labels_are_escaped():
    panel = lz.explore(lz.LifeData([1, 2, 3, 9], group=["<i>$\\a{$", "<i>$\\a{$", "b", "b"]), "ordered_rates")
    shown = "".join(child.value for child in panel.children if isinstance(child, widgets.HTML))
    assert "<i>" not in shown and "&lt;i&gt;" in shown


def test_changing_the_prior_leaks_no_widgets():
    from ipywidgets.widgets.widget import _instances

    panel = lz.explore(MICE, "exponential")
    before = set(_instances)
    panel.prior_menu.value = "gamma"
    panel.prior_menu.value = "flat"
    assert set(_instances) == before


def test_mistakes_in_the_call_raise():
    with pytest.raises(ValueError, match="Did you mean 'jeffreys'"):
        lz.explore(MICE, "exponential", "jefreys")
    with pytest.raises(ValueError, match="Unknown parameter"):
        lz.explore(MICE, "exponential", {"shape": 2})
    with pytest.raises(ValueError, match="Say which model"):
        lz.explore(MICE, prior="nonesuch")


def test_without_ipywidgets_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match="pip install ipywidgets"):
        lz.explore(MICE)
