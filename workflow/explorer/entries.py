"""What users type into the explorer: numbers, priors as text, and ranges."""

from collections.abc import Callable
from math import isfinite
from typing import Any

import ipywidgets as widgets

from ...models.core.model import Model
from ...models.priors.distributions import Between, Distribution, between
from ...models.priors.named import OWN, Prior
from ...models.priors.text import parse_prior

_B_LIVES = "B1", "B5", "B10", "B50"


def number(name: str, text: str) -> float:
    """The number in a box. A browser's own box for numbers would drop the comma of "2,5"."""
    try:
        value = float(text)
    except ValueError:
        value = float("nan")
    if not isfinite(value):
        raise ValueError(
            f"Cannot read {text!r} as a number for {name}. Write it like 2.5, 25000 or 2.5e4, with no commas."
        )
    return value


def digits(value: float) -> str:
    """The shortest text that gives a number back."""
    return repr(float(value)).removesuffix(".0")


def _in_full(value: Any) -> str:
    if isinstance(value, Between):
        return f"between({digits(value.lower)}, {digits(value.upper)}, prob={digits(value.prob)})"
    if isinstance(value, Distribution):
        return f"{value.family}({', '.join(f'{k}={digits(v)}' for k, v in value.parameters.items())})"
    return digits(value) if isinstance(value, float) else str(value)


def is_numeric(prior: Prior) -> bool:
    """Whether it is a name with only numbers, which sliders can hold."""
    return prior.name != OWN and not any(isinstance(value, str) for value in prior.values.values())


def means(text: str, prior: Prior) -> bool:
    """Whether the text is read as exactly this prior."""
    try:
        return parse_prior(text) == prior
    except ValueError:
        return False


def prior_text(prior: Prior) -> str | None:
    """The prior as text with every digit, if text can hold it."""
    listed = ", ".join(f"{name}={_in_full(value)}" for name, value in prior.values.items())
    full = listed if prior.name == OWN else f"{prior.name}({listed})"
    return next((text for text in (str(prior), full) if means(text, prior)), None)


def text_box(width: str, **options: Any) -> Any:
    """A box that reports its text on Enter, or when it is left."""
    return widgets.Text(continuous_update=False, layout={"width": width, "flex": "none"}, **options)


def button(text: str, tooltip: str, action: Callable[[], None]) -> Any:
    """A button that calls `action`."""
    made = widgets.Button(description=text, tooltip=tooltip, layout={"width": "96px"})
    made.on_click(lambda _: action())
    return made


class RangeControl:
    """A sentence to fill in: a quantity lies between two bounds, with a probability."""

    def __init__(self, apply: Callable[[], None]) -> None:
        look = {"style": {"description_width": "initial"}}
        self.quantity = widgets.Dropdown(
            description="Range", style={"description_width": "54px"}, layout={"width": "240px"}
        )
        self.lower = text_box("140px", description="from", **look)
        self.upper = text_box("120px", description="to", **look)
        self.prob = text_box("170px", description="with probability", value="0.95", **look)
        self.button = button("Set range", "Add this belief to the prior", apply)
        parts = [self.quantity, self.lower, self.upper, self.prob, self.button]
        self.row = widgets.HBox(parts, layout={"flex_flow": "row wrap", "grid_gap": "0 8px"})

    def offer(self, model: Model) -> None:
        """List what this model's prior can name."""
        lives = _B_LIVES if model.scale_name and model.observation.answers("life") else ()
        names, before = list(dict.fromkeys([*model.example, *lives])), self.quantity.value
        self.quantity.options = names
        self.quantity.value = before if before in names else names[0]

    @property
    def belief(self) -> Between:
        lower, upper = number("the lower end", self.lower.value), number("the upper end", self.upper.value)
        return between(lower, upper, number("the probability", self.prob.value))
