"""Signs that a temperature is not in the unit that its formula takes it in."""

import re

import numpy as np

from .grammar import THERMAL, ZERO_CELSIUS, Variable

_WORDS = {
    "celsius": r"celsius|centigrade|℃|(deg|degrees|temp|t)?c",
    "kelvin": r"kelvins?|(deg|degrees|temp|t)?k",
    "fahrenheit": r"fahrenheit|℉|(deg|degrees|temp|t)?f",
}
_COLD_KELVIN = 200  # few tests are colder than this in kelvin, or all hotter than this in Celsius
_USUAL_KELVIN = 250  # use conditions in kelvin lie above this
# Degrees above the hottest test that raise no warning. More are allowed if Celsius is stated.
_ALLOWED_HOTTER = dict.fromkeys(THERMAL, 0) | {"celsius": 100}


def _named_unit(column: str) -> str | None:
    """The unit that the last such word of a name gives, as in temp_K, TempF or 'oven (°C)'."""
    column = re.sub("[ºᵒ⁰]", "°", column)  # typed for the degree sign, but letters or digits to Unicode
    words = re.findall(r"[℃℉]|[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", column).casefold())
    return next((u for word in words[::-1] for u, form in _WORDS.items() if re.fullmatch(form, word)), None)


def _are_round(celsius: np.ndarray) -> bool:
    return bool(np.allclose(celsius, 5 * np.round(celsius / 5), rtol=0, atol=1e-3))


def _likely_unit(column: str, values: np.ndarray) -> str:
    hot = values.min() > _COLD_KELVIN
    if hot and _are_round(values - ZERO_CELSIUS):
        return "kelvin"
    if named := _named_unit(column):
        return named
    if _are_round((values - 32) / 1.8) and not _are_round(values):
        return "fahrenheit"
    return "kelvin" if hot else "celsius"


def column_unit_warning(variable: Variable, values: np.ndarray) -> str | None:
    """A warning if a column with no stated unit does not seem to be in Celsius, or is too cold for kelvin."""
    is_kelvin = variable.functions[-1:] == ("kelvin",)
    if is_kelvin and values.min() < _COLD_KELVIN and _named_unit(variable.column) != "kelvin":
        return (
            f"kelvin({Variable(variable.column)}) takes the column in kelvin, but {values.min():g} K "
            f"is {values.min() - ZERO_CELSIUS:.0f} °C. Use celsius() or fahrenheit() if that is its unit. If "
            "the test was that cold, put the unit in the column's name, as in temp_K."
        )
    if not set(variable.functions[-1:]) & set(THERMAL):
        return None
    if (unit := _likely_unit(variable.column, values)) == "celsius":
        return None
    name, term = Variable(variable.column), variable.functions[-1]
    return (
        f"{term}({name}) takes degrees Celsius, but the column's name or values suggest {unit}. State the "
        f"unit: {term}(kelvin({name})), {term}(fahrenheit({name})) or {term}(celsius({name}))."
    )


def value_unit_warning(variable: Variable, value: float, low: float, high: float) -> str | None:
    """A warning if a condition seems to be in another unit than the data, which run from low to high."""
    unit = variable.functions[-1] if set(THERMAL) & set(variable.functions[-2:]) else None
    if unit == "kelvin" and value < _COLD_KELVIN < low:
        seems = "too cold for kelvin, and may be in Celsius or Fahrenheit"
    elif unit in _ALLOWED_HOTTER and value > max(_USUAL_KELVIN, high + _ALLOWED_HOTTER[unit]):
        seems = "hotter than any test in degrees Celsius, and may be in kelvin or Fahrenheit"
    else:
        return None
    return f"The {variable.column} asked about is {seems}. Give it in the unit of the data's column."
