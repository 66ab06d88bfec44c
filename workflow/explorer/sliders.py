"""A named prior's hyperparameters as sliders."""

from collections.abc import Callable
from functools import partial
from math import ceil, floor, inf, log10
from typing import Any

import ipywidgets as widgets

from ...models.priors.named import Hyperparameter, NamedPrior, Prior
from ..plots.style import COLOURS
from .entries import digits, number, text_box

_NOTCHES = 20  # to a decade


class Control:
    """A slider, and a box with the value itself: a browser moves every slider to its nearest notch.

    A hyperparameter that is absent by default also has a switch that brings it in.
    """

    def __init__(
        self,
        hyper: Hyperparameter,
        unit: float,
        optional: bool,
        choose: Callable[[float | None], None],
        refuse: Callable[[ValueError], None],
    ) -> None:
        low, high = (end * unit**hyper.time_power for end in hyper.span)
        self._choose, self._log, self._showing = choose, low > 0, False
        self._refuse = refuse
        look = {
            "description": hyper.name,
            "readout": False,
            "style": {"description_width": f"{max(54, 8 * len(hyper.name))}px", "handle_color": COLOURS[0]},
            "layout": {"width": "auto", "flex": "1 1 auto"},
        }
        # Ends and steps are round, so that the notches are the numbers that people would type.
        if self._log:
            ends = {"min": floor(log10(low) + 1e-9), "max": ceil(log10(high) - 1e-9)}
            self.slider = widgets.FloatLogSlider(10.0 ** ends["min"], step=1 / _NOTCHES, **ends, **look)
        else:
            step = 10.0 ** floor(log10((high - low) / 50))
            self.slider = widgets.FloatSlider(
                0, min=floor(low / step) * step, max=ceil(high / step) * step, step=step, **look
            )
        self.box = text_box("88px", value="0")
        self.switch = widgets.Checkbox(description="apply", indent=False, layout={"width": "64px"})
        self.row = widgets.HBox([self.slider, self.box, self.switch] if optional else [self.slider, self.box])
        for widget, handler in (
            (self.slider, self._slid),
            (self.box, self._typed),
            (self.switch, self._switched),
        ):
            widget.observe(handler, "value")

    def _notch(self, value: float) -> float:
        """Where a value lies along the slider, in steps."""
        return (log10(value) if self._log else value) / self.slider.step

    def _slid(self, change: Any) -> None:
        notch = self._notch(change.new)
        if self._showing or abs(notch - self._notch(change.old)) < 1e-6:  # the browser's own rounding
            return
        if abs(notch - round(notch)) > 1e-6:  # set from Python, and meant as it is
            self._choose(change.new)
        else:
            self._choose(
                float(f"{change.new:.3g}" if self._log else f"{round(notch) * self.slider.step:.12g}")
            )

    def _typed(self, change: Any) -> None:
        if self._showing:
            return
        try:
            value = number(self.slider.description, self.box.value)
        except ValueError as error:
            self._refuse(error)
        else:
            self._choose(value)

    def _switched(self, change: Any) -> None:
        if change.new:
            self._typed(change)
        elif not self._showing:
            self._choose(None)

    def show(self, value: float, chosen: bool) -> None:
        """Show the value in force, without reporting it as a choice."""
        self._showing = True
        try:
            self.switch.value = chosen
            if abs(value) < inf:
                self.box.value = digits(value if chosen else float(f"{value:.4g}"))
                steps = round(self._notch(max(value, 1e-300) if self._log else value))
                place = min(max(steps * self.slider.step, self.slider.min), self.slider.max)
                if abs(place / self.slider.step - self._notch(self.slider.value)) > 1e-6:
                    self.slider.value = 10.0**place if self._log else place
        finally:
            self._showing = False

    def close(self) -> None:
        """Release the widgets, which the kernel would otherwise keep for good."""
        inputs = self.slider, self.box, self.switch
        for widget in (self.row, self.row.layout, *(part for w in inputs for part in (w, w.layout, w.style))):
            widget.close()


class Sliders:
    """A prior's controls. One that the user has not touched shows its default, which may follow another."""

    def __init__(
        self,
        entry: NamedPrior,
        unit: float,
        given: Prior,
        on_change: Callable[[], None],
        refuse: Callable[[ValueError], None],
    ) -> None:
        self._entry, self._unit, self._on_change = entry, unit, on_change
        values = dict(entry.complete(given, unit, examples=True).values)
        named = [*given.values, *(hyper.name for hyper in entry.hyperparameters[: len(given._unnamed)])]
        self._chosen = {h.name: float(f"{values[h.name]:.3g}") for h in entry.hyperparameters if h.required}
        self._chosen |= {name: values[name] for name in named if name in values}
        self.controls = {
            h.name: Control(
                h, unit, abs(h.example(values, unit)) == inf, partial(self._choose, h.name), refuse
            )
            for h in entry.hyperparameters
        }
        self._show()

    @property
    def prior(self) -> Prior:
        """The prior with the values that are not defaults."""
        return Prior(
            self._entry.name, {key: self._chosen[key] for key in self.controls if key in self._chosen}
        )

    def _choose(self, name: str, value: float | None) -> None:
        if value is None:
            self._chosen.pop(name, None)
        else:
            self._chosen[name] = float(value)
        self._show()
        self._on_change()

    def _show(self) -> None:
        values: dict[str, float] = {}
        for hyper in self._entry.hyperparameters:
            name, chosen = hyper.name, hyper.name in self._chosen
            try:
                values[name] = self._chosen[name] if chosen else hyper.example(values, self._unit)
            except (ArithmeticError, ValueError):  # it follows a value that the fit is about to refuse
                values[name] = inf
            self.controls[name].show(values[name], chosen)
