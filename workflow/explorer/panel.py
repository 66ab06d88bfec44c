"""The explorer's widgets, and what each of them does."""

import warnings
from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from html import escape
from time import perf_counter
from typing import Any, cast

import ipywidgets as widgets

from ...models.assembly.formula import under_formula
from ...models.assembly.judging import named_prior, prior_density, time_unit
from ...models.core.model import Model, Samples
from ...models.data.life_data import LifeData
from ...models.factory.public import ModelLike
from ...models.observations.lives import LIVES
from ...models.priors.named import OWN, Prior
from ...models.priors.text import as_prior
from ...models.support.errors import ConvergenceError, DataError, PosteriorWarning
from ...models.zoo import MODELS, model_named
from ..fitting.fit import Fit, fit
from ..plots.scene import Layer, brief_prior
from ..plots.style import COLOURS
from ..support.inputs import computing
from . import text as _text
from .canvas import Canvas
from .regression import TermPrior, condition, suits, term_priors
from .sliders import Control, Sliders

_SEED = 1


class Explorer(widgets.VBox):
    """The panel that `explore` returns.

    Attributes
    ----------
    fit : Fit or None
        What the panel shows; None while the choice has no posterior.
    code : str
        The line of Python that gives `fit`, with the data named ``data``.
    model_menu, prior_menu : ipywidgets.Dropdown
    sliders : dict
        The current prior's sliders, by hyperparameter.
    pinned : list of Fit
    """

    fit: Fit | None
    code: str
    _progress = False  # the panel has a status line of its own
    _quick: Model | None = None  # a model whose last fit was too quick to need the "Fitting." banner

    def __init__(
        self,
        data: LifeData,
        model: ModelLike | None,
        prior: Any,
        order: Sequence[Any] | None,
        formula: str | None = None,
        at: Any = None,
    ) -> None:
        self._data, self._order = data, None if order is None else list(order)
        given = as_prior(prior)
        named = None if model is None else model_named(model)
        observation = named.observation if named else LIVES  # another would read the rows differently
        self._formula, self._models = formula, dict[str, Model]()
        for name, one in MODELS.items():
            with suppress(ValueError):  # a model that cannot take this formula is not offered
                if one.observation is observation:
                    self._models[name] = under_formula(one, formula, data)
        if named or not self._models:  # the reason is raised, for the model named or else the usual one
            chosen = named or MODELS["weibull"]
            self._models[chosen.name] = under_formula(chosen, formula, data)
        self._samples = self._suitable_models()
        first = named or self._first_model(given)
        first = self._models.get(first.name, first)
        self._at, self._where = condition(first, data, at)
        first.samples(data, self._order_for(first))  # raises the reason if the model does not suit the data
        self._own = {first.name: given} if given and given.name == OWN else {}
        if self._own:
            prior_density(first, self._own[first.name])
            if formula is not None:  # a term means the same in every family
                self._own |= {
                    n: self._own[first.name]
                    for n, m in self._models.items()
                    if suits(m, self._own[first.name])
                }
        elif given:
            given = replace(given, name=named_prior(first, given.name).name)
        self._canvas, self._busy = Canvas(), False
        self._hyperparameters: Sliders | None = None
        self._current: tuple[Layer, _text.Rows] | None = None
        self._pins: list[tuple[Layer, _text.Rows]] = []
        super().__init__(self._lay_out(first))
        self.add_class("lifezoo")
        self._offer_priors(given)
        self.model_menu.observe(lambda _: self._change_model(), "value")
        self.prior_menu.observe(lambda _: self._offer_sliders(None), "value")

    @property
    def sliders(self) -> dict[str, Any]:
        return {name: control.slider for name, control in self._controls.items()}

    @property
    def _controls(self) -> dict[str, Control]:
        return self._hyperparameters.controls if self._hyperparameters else {}

    @property
    def pinned(self) -> list[Fit]:
        return [cast(Fit, layer.fit) for layer, _ in self._pins]

    def pin(self) -> None:
        """Keep the current fit overlaid. When the colours run out, the oldest pin gives way."""
        if self._current and not self._is_pinned():
            layer, rows = self._current
            kept = self._pins[2 - len(COLOURS) :]
            index = min(set(range(1, len(COLOURS))) - {pin.index for pin, _ in kept})
            self._pins = [*kept, (Layer(layer.fit, "pinned", index, quick=True), rows)]
            self._show()

    def clear_pins(self) -> None:
        """Remove every pinned fit."""
        self._pins = []
        self._show()

    def run_nuts(self) -> None:
        """Sample the current posterior, and show the check of the draws against the exact one."""
        if self.fit is not None:
            self._status.value = _text.banner("Sampling.")
            self._nuts.disabled = True
            self._refit("nuts")

    def _order_for(self, model: Model) -> Sequence[Any] | None:
        return self._order if model.groups > 1 else None

    def _suitable_models(self) -> dict[str, Samples]:
        found = {}
        for name, model in self._models.items():
            try:
                found[name] = model.samples(self._data, self._order_for(model))
            except DataError:
                continue
        return found

    def _first_model(self, prior: Prior | None) -> Model:
        models = [self._models[name] for name in self._samples]
        if self._order is not None:
            models.sort(key=lambda model: model.groups == 1)
        for model in models:
            if prior is None or any(entry.name == prior.name.lower() for entry in model.priors):
                return model
            if prior.name == OWN and prior.values.keys() & {parameter.name for parameter in model.parameters}:
                return model
        raise ValueError(f"Say which model the prior {prior} is for: lz.explore(data, model, prior).")

    def _lay_out(self, model: Model) -> list[Any]:
        menu = {"style": {"description_width": "54px"}, "layout": {"width": "240px"}}
        self.model_menu = widgets.Dropdown(
            options=list(self._samples), value=model.name, description="Model", **menu
        )
        self.prior_menu = widgets.Dropdown(description="Prior", **menu)
        self._pin = _button("Pin", "Keep this posterior overlaid, to compare others with it", self.pin)
        self._clear = _button("Clear pins", "Remove the overlaid posteriors", self.clear_pins)
        self._nuts = _button(
            "Run NUTS", "Sample this posterior, and check the draws against it", self.run_nuts
        )
        self._nuts.button_style = "primary"
        self._meaning, self._status, self._caption, self._summary, self._code = (
            widgets.HTML() for _ in range(5)
        )
        columns = "repeat(auto-fill, minmax(340px, 1fr))"
        self._slider_box = widgets.GridBox(layout={"grid_template_columns": columns, "grid_gap": "0 24px"})
        self._picture = widgets.Image(format="png", layout={"width": "100%", "margin": "8px 0 0 0"})
        buttons = widgets.HBox([self._pin, self._clear, self._nuts], layout={"margin": "0 0 0 auto"})
        bar = widgets.HBox([self.model_menu, self.prior_menu, buttons], layout={"flex_flow": "row wrap"})
        heading = widgets.HTML(f"{_text.STYLE}<b>{escape(model.observation.describe(self._data))}</b>")
        outputs = [self._picture, self._caption, self._status, self._summary, self._code]
        return [heading, bar, self._meaning, self._slider_box, *outputs]

    @property
    def _model(self) -> Model:
        return self._models[self.model_menu.value]

    @property
    def _term_priors(self) -> dict[str, TermPrior]:
        return term_priors(self._model, self._own.get(self._model.name))

    def _change_model(self) -> None:
        """A regression keeps its prior and sliders, so that only the family changes."""
        kept = self._hyperparameters.prior if self._hyperparameters else self._own.get(self._model.name)
        self._offer_priors(None if self._formula is None else kept)

    def _offer_priors(self, given: Prior | None) -> None:
        names = [entry.name for entry in self._model.priors]
        if self._model.name in self._own:
            names.append(OWN)
        names += self._term_priors
        self._busy = True  # new options change the menu's value on the way
        try:
            self.prior_menu.options = names
            self.prior_menu.value = given.name if given else names[0]
        finally:
            self._busy = False
        self._offer_sliders(given)

    def _offer_sliders(self, given: Prior | None) -> None:
        if self._busy:
            return
        old, self._hyperparameters = self._controls, None
        if self.prior_menu.value == OWN:
            meaning = str(self._own[self._model.name])
        else:
            term = self._term_priors.get(self.prior_menu.value)
            unit = time_unit(self._samples[self._model.name])
            entry = term.entry if term else named_prior(self._model, self.prior_menu.value)
            self._hyperparameters = Sliders(entry, unit, given or Prior(entry.name), self._refit)
            meaning = entry.meaning
        self._slider_box.children = [control.row for control in self._controls.values()]
        for control in old.values():
            control.close()
        self._meaning.value = _text.muted(f"{self._model.title}. Prior: {meaning}.")
        self._refit()

    @computing
    def _refit(self, method: str = "exact") -> None:
        model = self._model
        prior = self._hyperparameters.prior if self._hyperparameters else self._own[model.name]
        if term := self._term_priors.get(self.prior_menu.value):
            try:
                prior = term.prior(prior)
            except ValueError as error:
                self.fit = self._current = None
                self._show()
                self._status.value = _text.banner(str(error), "bad")
                return
        options: dict[str, Any] = {"order": self._order_for(model), "formula": self._formula}
        method = "nuts" if model.groupings[1:] else method  # several groupings have no exact method
        options |= {"method": method, "seed": _SEED}
        asked = model if model.definition else model.name
        self.code = _text.call(asked, prior, options)
        self._code.value = f"<code>{escape(self.code)}</code>"
        self.fit = self._current = None
        began = perf_counter()
        if method == "exact" and model is not self._quick:
            self._status.value = _text.banner("Fitting.")
        # What a callback raises or warns goes to a log that nobody reads, so it is shown here instead.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PosteriorWarning)
            try:
                result = fit(self._data, asked, prior, progress=False, **options)
                self.fit, self._current = result, (Layer(result, quick=True), _text.rows_of(result, self._at))
                self._show()
            except Exception as error:
                self.fit = self._current = None
                self._show()
                expected = isinstance(error, ValueError | ConvergenceError)
                self._status.value = _text.banner(str(error) if expected else repr(error), "bad")
                if expected:
                    return
                raise
        self._quick = model if method == "nuts" or perf_counter() - began < 1 else None
        verdict = result.check()
        warned = {str(w.message) for w in caught if w.category is PosteriorWarning} - {verdict.message}
        banners = [_text.banner(verdict.message, "good" if verdict.ok else "bad")] if method == "nuts" else []
        self._status.value = "".join(banners + [_text.banner(text, "bad") for text in sorted(warned)])

    def _shown(self) -> list[str] | None:
        """The quantities to draw for a regression: the B10 life, one term and the spread."""
        if self._at is None or not self._current:
            return None
        assert self._model.design is not None
        free, terms = self._current[0].state.problem.free, self._model.design.slopes
        chosen = self._term_priors.get(self.prior_menu.value)
        term = [chosen.term] if chosen else [name for name in free if name in terms][:1]
        return ["life(0.1)", *term, *(name for name in free if name not in terms and "intercept" not in name)]

    def _is_pinned(self) -> bool:
        now = self.fit and (self.fit.model, self.fit.prior)
        return any((pin.model, pin.prior) == now for pin in self.pinned)

    @computing
    def _show(self) -> None:
        self._pin.disabled = not self._current or self._is_pinned()
        self._clear.disabled, self._nuts.disabled = not self._pins, not self._current
        self._picture.layout.display = None if self._current else "none"
        if not self._current:
            self._summary.value = self._caption.value = ""
            return
        current = self._current[0]
        # With a label, colours tell the fits apart. Without one, they tell the groups apart.
        current.label = "current" if self._pins else ""
        self._picture.value = self._canvas.render(
            current, [layer for layer, _ in self._pins], self._at, self._shown()
        )
        self._caption.value = _text.caption(current.fit, bool(self._pins), self._where)
        entries = [self._current, *self._pins]
        mixed = len({layer.fit.model for layer, _ in entries}) > 1
        labelled = []
        for layer, rows in entries:
            prior = brief_prior(layer.state.problem)
            labelled.append((layer, f"{layer.fit.model}, {prior}" if mixed else prior, rows))
        self._summary.value = _text.summary_html(labelled)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Add the picture, for viewers that cannot show widgets."""
        bundle = super()._repr_mimebundle_(**options)
        return bundle | ({"image/png": b64encode(self._picture.value).decode()} if self.fit else {})

    def __repr__(self) -> str:
        return f"Explorer showing {self.code}"


def _button(text: str, tooltip: str, action: Any) -> Any:
    button = widgets.Button(description=text, tooltip=tooltip, layout={"width": "96px"})
    button.on_click(lambda _: action())
    return button
