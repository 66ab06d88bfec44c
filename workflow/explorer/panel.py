"""The explorer's widgets, and what each of them does."""

import warnings
from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from html import escape
from time import perf_counter
from typing import Any, cast

import ipywidgets as widgets

from ...inference.methods import best_method
from ...models.assembly.formula import under_formula
from ...models.assembly.judging import named_prior, time_unit
from ...models.core.model import Model, Samples
from ...models.data.readings import Readings
from ...models.factory.public import ModelLike
from ...models.priors.named import OWN, Prior
from ...models.priors.text import as_prior
from ...models.support.errors import ConvergenceError, DataError, PosteriorWarning
from ...models.zoo import MODELS, model_named
from ..fitting.fit import Fit, as_settings
from ..plots.scene import Layer
from ..plots.style import COLOURS
from ..results.state import run
from ..support.inputs import as_data, as_problem, computing, require_read
from . import text as _text
from .beliefs import Choice, carried, choice_of, suits, with_range
from .canvas import Canvas
from .code import Source, call, literal, notebook
from .entries import RangeControl, button, means, prior_text, text_box
from .regression import TermPrior, condition, drawn, term_priors
from .sliders import Control, Sliders

_SEED = 1
_DRAWS, _CHAINS = 1000, 4  # the defaults of `fit`, which the line of code leaves out


class Explorer(widgets.VBox):
    """The panel that `explore` returns.

    Attributes
    ----------
    fit : Fit or None
        What the panel shows; None while the choice has no posterior.
    code : str
        The line of Python that gives `fit`.
    model_menu, prior_menu : ipywidgets.Dropdown
    prior_field : ipywidgets.Text
        The prior, as any text that `lifezoo.fit` takes.
    sliders : dict
        The current prior's sliders, by hyperparameter.
    pinned : list of Fit
    """

    fit: Fit | None
    _asked: tuple[Model, Prior, str]  # the arguments in the line of code, with the method last
    _progress = False  # the panel has a status line of its own
    _quick: Model | None = None  # a model whose last fit was too quick to need the "Fitting." banner

    def __init__(
        self,
        source: Any,
        model: ModelLike | None,
        prior: Any,
        order: Sequence[Any] | None,
        formula: str | None = None,
        at: Any = None,
    ) -> None:
        named = None if model is None else model_named(model)
        if named:
            require_read(source, named)
        data = as_data(source, formula)
        self._source = Source(source, data)
        given = as_prior(prior)
        usual = MODELS["weibull"]
        if isinstance(data, Readings):
            usual = MODELS["destructive" if data.id is None else "wiener_process"]
        observation = (named or usual).observation  # another would read the rows differently
        data = observation.completed(data)
        self._data, self._order = data, None if order is None else list(order)
        self._formula, self._models = formula, dict[str, Model]()
        self._bases = MODELS | ({named.name: named} if named else {})
        for name, one in MODELS.items():
            with suppress(ValueError):  # a model that cannot take this formula is not offered
                if one.observation is observation or (isinstance(data, Readings) and one.for_data):
                    self._models[name] = under_formula(one, formula, data)
        if named or not self._models:  # the reason is raised, for the model named or else the usual one
            chosen = named or usual
            self._models[chosen.name] = under_formula(chosen, formula, data)
        self._samples = self._suitable_models()
        first = named or self._first_model(given)
        first = self._models.get(first.name, first)
        self._at, self._where = condition(first, data, at)
        first.samples(data, self._order_for(first))  # raises the reason if the model does not suit the data
        self._canvas, self._busy = Canvas(), False
        self._hyperparameters: Sliders | None = None
        self._current: tuple[Layer, _text.Rows] | None = None
        self._pins: list[tuple[Layer, _text.Rows]] = []
        self._own: Prior | None = None
        choice = self._choice_of(first, given)
        super().__init__(self._lay_out(first))
        self.add_class("lifezoo")
        self._choose(choice)
        self.model_menu.observe(self._change_model, "value")
        self.prior_menu.observe(self._picked, "value")
        self.prior_field.observe(self._typed, "value")
        if shell := notebook():  # any cell may give the variables in the line of code other values
            shell.events.register("post_run_cell", self._show_code)

    @property
    def code(self) -> str:
        model, prior, method = self._asked
        options = {"order": self._order_for(model), "formula": self._formula, "method": method, "seed": _SEED}
        return call(self._source, model, prior, options)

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
        if not self._nuts.disabled:
            self._refit(self._asked[1], "nuts")

    def close(self) -> None:
        """Release the panel."""
        if shell := notebook():
            with suppress(ValueError):  # it was closed before
                shell.events.unregister("post_run_cell", self._show_code)
        super().close()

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
            if prior is None or suits(model, self._samples[model.name], prior):
                return model
        raise ValueError(f"Say which model the prior {prior} is for: lz.explore(data, model, prior).")

    def _lay_out(self, model: Model) -> list[Any]:
        menu = {"style": {"description_width": "54px"}, "layout": {"width": "240px"}}
        self.model_menu = widgets.Dropdown(
            options=list(self._samples), value=model.name, description="Model", **menu
        )
        self.prior_menu = widgets.Dropdown(description="Prior", **menu)
        self._pin = button("Pin", "Keep this posterior overlaid, to compare others with it", self.pin)
        self._clear = button("Clear pins", "Remove the overlaid posteriors", self.clear_pins)
        self._nuts = button(
            "Run NUTS", "Sample this posterior, and check the draws against it", self.run_nuts
        )
        self._nuts.button_style = "primary"
        self.prior_field = text_box(
            "auto", description="As text", style=menu["style"], placeholder="shape=between(1.5, 3), B10=..."
        )
        self._range = RangeControl(self._set_range)
        self._meaning, self._notice, self._status, self._caption, self._summary, self._code = (
            widgets.HTML() for _ in range(6)
        )
        columns = "repeat(auto-fill, minmax(340px, 1fr))"
        self._slider_box = widgets.GridBox(layout={"grid_template_columns": columns, "grid_gap": "0 24px"})
        self._picture = widgets.Image(format="png", layout={"width": "100%", "margin": "8px 0 0 0"})
        buttons = widgets.HBox([self._pin, self._clear, self._nuts], layout={"margin": "0 0 0 auto"})
        bar = widgets.HBox([self.model_menu, self.prior_menu, buttons], layout={"flex_flow": "row wrap"})
        heading = widgets.HTML(f"{_text.STYLE}<b>{escape(model.observation.describe(self._data))}</b>")
        inputs = [bar, self._meaning, self._slider_box, self.prior_field, self._range.row, self._notice]
        return [heading, *inputs, self._picture, self._caption, self._status, self._summary, self._code]

    @property
    def _model(self) -> Model:
        return self._models[self.model_menu.value]

    @property
    def _term_priors(self) -> dict[str, TermPrior]:
        return term_priors(self._model, self._own)

    def _choice_of(self, model: Model, prior: Prior | None) -> Choice:
        samples = self._samples[model.name]
        return choice_of(model, samples, prior or Prior(model.priors[0].name), self._own)

    def _change_model(self, change: Any) -> None:
        self._offer(*carried(self._chosen, self._model, self._samples[change.new]))

    def _picked(self, change: Any) -> None:
        if not self._busy:
            self._choose(Choice(self._model, Prior(change.new), self._own))

    def _typed(self, change: Any) -> None:
        if self._busy:
            return
        try:
            choice = self._choice_of(self._model, as_prior(change.new.strip() or None))
        except ValueError as error:
            self._refuse(error)
        else:
            self._choose(choice)

    def _slid(self) -> None:
        assert self._hyperparameters
        self._chosen = Choice(self._model, self._hyperparameters.prior, self._own)
        self._follow()

    def _set_range(self) -> None:
        try:
            own, notice = with_range(
                self._model, self._asked[1], self._range.quantity.value, self._range.belief
            )
        except ValueError as error:
            self._refuse(error)
        else:
            self._choose(Choice(self._model, Prior(OWN), own), notice)

    def _refuse(self, error: ValueError) -> None:
        """Explain input that cannot be used. It stays in its box, to be corrected."""
        self._notice.value = _text.banner(f"{error} The prior is still {self._asked[1]}.", "bad")

    def _choose(self, choice: Choice, notice: str = "") -> None:
        """Each change of family starts from the user's last choice, so that a detour loses no belief."""
        self._chosen = choice
        self._offer(choice, notice)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """Set controls without taking that for the user's doing."""
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def _offer(self, choice: Choice, notice: str) -> None:
        """Make the controls show a choice, and fit it."""
        model, name, self._own = choice.model, choice.entry.name, choice.own
        terms = self._term_priors
        with self._quietly():
            self.prior_menu.options = [*(one.name for one in model.priors), *[OWN] * bool(self._own), *terms]
            self.prior_menu.value = name
        self._range.offer(model)
        old, self._hyperparameters = self._controls, None
        meaning = "your own"
        if self._own and self._own.name == OWN:
            meaning += f", and {model.priors[0].name} for any parameter that it leaves out"
        if name != OWN:
            entry = terms[name].entry if name in terms else named_prior(model, name)
            unit, meaning = time_unit(model, self._samples[model.name]), entry.meaning
            self._hyperparameters = Sliders(entry, unit, choice.entry, self._slid, self._refuse)
        self._slider_box.children = [control.row for control in self._controls.values()]
        for control in old.values():
            control.close()
        self._meaning.value = _text.muted(f"{model.title}. Prior: {meaning}.")
        self._follow(notice)

    def _follow(self, notice: str = "") -> None:
        """Fit the prior that the controls hold."""
        prior = self._hyperparameters.prior if self._hyperparameters else self._own
        assert prior
        self._notice.value = notice and _text.banner(notice)
        self.fit = self._current = None
        if term := self._term_priors.get(prior.name):
            try:
                prior = term.prior(prior)
            except ValueError as error:
                self._nuts.disabled, self._status.value = True, _text.banner(str(error), "bad")
                self._show()
                return
        if not means(self.prior_field.value, prior):
            with self._quietly():
                self.prior_field.value = prior_text(prior) or str(prior)
        self._refit(prior)

    @computing
    def _refit(self, prior: Prior, method: str | None = None) -> None:
        """Fit by the method given, or else by the best one. If that fails, any fit of this prior stays."""
        model, base = self._model, self._bases[self._model.name]
        kept = self.fit, self._current, self._asked if self.fit else (base, prior, method or "exact")
        self._nuts.disabled, problem, began = True, None, perf_counter()
        if model is not self._quick:
            self._status.value = _text.banner("Fitting.")
        # What a callback raises or warns goes to a log that nobody reads, so it is shown here instead.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PosteriorWarning)
            try:
                problem = as_problem(self._data, model, prior, self._order_for(model))
                method = method or best_method(problem)
                if method == "nuts":
                    self._status.value = _text.banner("Sampling. Interrupt the kernel to stop.")
                result = Fit(run(problem, as_settings(method, _SEED, _DRAWS, _CHAINS, None), progress=False))
                self.fit, self._asked = result, (base, prior, method)
                self._current = Layer(result, quick=True), _text.rows_of(result, self._at)
                self._show()
                status = _text.verdicts(result, caught)
                self._quick = model if perf_counter() - began < 1 else None
            except (Exception, KeyboardInterrupt) as error:
                self.fit, self._current, self._asked = kept
                status = _text.failure(error)
                self._show()
                if not isinstance(error, ValueError | ConvergenceError | KeyboardInterrupt):
                    raise
            finally:
                self._nuts.disabled, self._status.value = problem is None, status
                self._show_code()

    def _show_code(self, *_: Any) -> None:
        headline = self._model.observation.headline
        asked = f"{headline[:-1]}{'' if headline.endswith('()') else ', '}at={literal(self._at)})"
        hint = _text.muted(f"For the condition shown, ask that fit for .{asked}") if self._at else ""
        self._code.value = f"<code>{escape(self.code)}</code>{hint}"

    def _is_pinned(self) -> bool:
        now = self.fit and (self.fit.model, self.fit.prior, self.fit.method)
        return any((pin.model, pin.prior, pin.method) == now for pin in self.pinned)

    @computing
    def _show(self) -> None:
        self._pin.disabled = not self._current or self._is_pinned()
        self._clear.disabled = not self._pins
        self._picture.layout.display = None if self._current else "none"
        if not self._current:
            self._summary.value = self._caption.value = ""
            return
        current = self._current[0]
        # With a label, colours tell the fits apart. Without one, they tell the groups apart.
        current.label = "current" if self._pins else ""
        self._picture.value = self._canvas.render(
            current, [layer for layer, _ in self._pins], self._at, drawn(current.state.problem)
        )
        self._caption.value = _text.caption(current.fit, bool(self._pins), self._where)
        self._summary.value = _text.summary_html([self._current, *self._pins])

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Add the picture, for viewers that cannot show widgets."""
        bundle = super()._repr_mimebundle_(**options)
        return bundle | ({"image/png": b64encode(self._picture.value).decode()} if self.fit else {})

    def __repr__(self) -> str:
        return f"Explorer showing {self.code}"
