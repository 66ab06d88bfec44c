"""Temperatures in kelvin or Fahrenheit are converted if that is stated, and doubted if it is not."""

import numpy as np
import pytest

import lifezoo as lz

pytestmark = pytest.mark.filterwarnings("error::lifezoo.DataWarning")
CELSIUS = np.array([85.0, 105, 125])
LIVES = np.exp(0.7 / 8.617333e-5 / (CELSIUS + 273.15) - 15)


def fitted(name, values, formula=None):
    data = lz.LifeData(LIVES, count=[20] * 3, covariates={name: values})
    return lz.fit(data, "exponential", formula=formula or f"arrhenius(`{name}`)", method="exact", seed=1)


@pytest.mark.parametrize(
    ("unit", "values", "use"),
    [("celsius", CELSIUS, 55), ("kelvin", CELSIUS + 273.15, 328.15), ("fahrenheit", [185, 221, 257], 131)],
)
def test_a_stated_unit_gives_the_activation_energy(unit, values, use, tmp_path):
    term = f"arrhenius({unit}(temp))"
    fitted("temp", values, term).save(tmp_path / "fit.nc")
    fit = lz.load(tmp_path / "fit.nc")
    assert fit.mle()[term] == pytest.approx(0.7, rel=1e-4)
    assert fit.with_prior(f"{term}=0.7").acceleration({"temp": use}, {"temp": values[0]})["median"].iloc[
        0
    ] == pytest.approx(np.exp(0.7 / 8.617333e-5 * (1 / 328.15 - 1 / 358.15)), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "values", "unit"),
    [
        *[(name, CELSIUS, "kelvin") for name in ("kelvin", "temp_K", "TempK", "T (K)", "degk")],
        *[(name, CELSIUS, "fahrenheit") for name in ("Fahrenheit", "temp_f", "oven °F", "oven ℉")],
        ("temp", [358, 378, 398], "kelvin"),
        ("celsius", CELSIUS + 273.15, "kelvin"),
        ("temp", [185, 221, 257], "fahrenheit"),
    ],
)
def test_another_unit_brings_a_warning_and_a_note(name, values, unit):
    with pytest.warns(lz.DataWarning, match=f"suggest {unit}"):
        assert f"suggest {unit}" in " ".join(repr(fitted(name, values)).split())


def test_a_doubted_fit_still_loads(tmp_path):
    with pytest.warns(lz.DataWarning):
        (fit := fitted("kelvin", CELSIUS + 273.15)).save(tmp_path / "fit.nc")
        assert lz.load(tmp_path / "fit.nc").summary().equals(fit.summary())


@pytest.mark.parametrize(("name", "formula"), [("temp_C", None), ("temp", "arrhenius(celsius(temp))")])
def test_hot_tests_in_celsius_pass(name, formula):
    assert fitted(name, [250, 325, 400], formula).life(at={name: 300}).attrs["notes"] == []


@pytest.mark.parametrize(
    ("values", "formula", "use"), [(CELSIUS, None, 328), (CELSIUS + 273, "arrhenius(kelvin(temp))", 55)]
)
def test_a_condition_in_another_unit_warns(values, formula, use):
    fit = fitted("temp", values, formula)
    with pytest.warns(lz.DataWarning, match="unit of the data's column"):
        fit.life(at={"temp": use})


def test_a_unit_stands_only_inside_arrhenius():
    with pytest.raises(ValueError, match="directly inside arrhenius"):
        fitted("temp", CELSIUS, "log(kelvin(temp))")
