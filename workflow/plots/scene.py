"""What a plot shows: fits with their labels and colours, and the data behind them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...inference.questions.conditions import moved
from ...inference.questions.nonparametric import Estimate, estimate
from ...inference.questions.shapes import band
from ...models.assembly.judging import named_prior, time_unit
from ...models.assembly.system import SystemProblem
from ...models.core.problem import Problem
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData, subset, time_label_of, with_columns
from ...models.data.modes import distinct_modes
from ...models.data.readings import Readings
from ...models.laws.k_of_n import Block
from ...models.numerics.backend import Array, Values
from ...models.parts.law import Arguments, Law
from ...models.predictors.design import Design
from ...models.priors.named import DENSITY, EARLIER, OWN, Prior
from ...models.support.threads import cached_property
from ..results.answers import Answers, state_of
from ..results.masked import COMPLETED
from ..results.state import FitState
from ..support.labels import distinct
from .settings import Setting, asked_settings, heading, usual_settings
from .style import COLOURS, INK, condition_pen, literal, pen

_POINTS = 1597  # a Fibonacci number, at which a lattice is at its most even
_MORE_POINTS = 10946  # for a regression, whose points are less even in its many dimensions
_MOST_ROWS = 300  # beyond which they cost too much, and the bands are too narrow to gain
_MOST_BANDS, _MOST_PARTS = 4, 8


@dataclass(eq=False)
class Layer:
    """One fit in a plot."""

    fit: Answers
    label: str = ""
    index: int = 0
    quick: bool = False  # for a picture that must follow a slider

    @property
    def state(self) -> FitState:
        return state_of(self.fit)

    @property
    def all_data(self) -> LifeData:
        return self.state.problem.data

    @property
    def designs(self) -> list[Design]:
        """The designs of its formulas under which life depends on a covariate or on the lot."""
        return [design for design in self.state.problem.designs if design.settable]

    @cached_property
    def data(self) -> LifeData:
        """The rows to draw. A system's failures are those of the modes that it has."""
        problem = self.state.problem
        if not problem.components:
            return problem.samples[0].data
        assert problem.data.mode is not None
        if len(each := [one.data for one in problem.components.values()]) == len(
            distinct_modes(problem.data.mode)
        ):
            return with_columns(problem.data)
        return with_columns(each[0], upper=np.min([one.upper for one in each], axis=0))

    @cached_property
    def values(self) -> Values:
        """Equally likely working values: the sampler's draws, or a lattice over the exact posterior."""
        more = self.designs and not self.quick and len(self.all_data) <= _MOST_ROWS
        more = more and not isinstance(self.data, Readings)  # whose laws are slow to evaluate
        return self.state.posterior.points(_MORE_POINTS if more else _POINTS)

    def of(self, quantity: Quantity) -> np.ndarray:
        """The quantity's working value at each of `values`."""
        return quantity(self.values) + np.zeros(next(iter(self.values.values())).size)


@dataclass(frozen=True, eq=False)
class Curve:
    """One sample of lives in one fit, or one condition, at which there may be no data."""

    layer: Layer
    questions: Questions
    label: str
    pen: dict[str, Any]
    data: LifeData | None
    banded: bool = True
    beyond: bool = False  # whether it was asked for at a condition where no unit was seen to fail

    @property
    def group(self) -> Any:
        return self.questions.problem.samples[self.questions.sample].group

    @property
    def law(self) -> Law:
        return self.questions.law

    def band(self, formula: Callable[[Array, Arguments], Array], at: np.ndarray, prob: float) -> np.ndarray:
        """The lower bound, the median and the upper bound of a formula at each point."""
        arguments = self.questions.arguments(self.layer.values)
        return band(formula(at[:, None], arguments) + np.zeros((at.size, 1)), prob)


@dataclass(eq=False)
class Scene:
    """Layers, and the probability of their bands.

    Attributes
    ----------
    known : keeps estimates between scenes of the same data.
    at : the conditions that the user asked about, for the layers that have a formula.
    with_tested : whether a lone regression shows its data's own conditions beside those.
    with_modes : whether a lone system shows its failure modes.
    """

    layers: list[Layer]
    prob: float
    known: list[tuple[LifeData, Estimate]] = field(default_factory=list)
    at: Any = None
    with_tested: bool = False
    with_modes: bool = False

    def __post_init__(self) -> None:
        if self.at is not None and not any(layer.state.problem.designs for layer in self.layers):
            self.layers[0].state.conditions(self.at)  # raises, since no fit has a formula

    def designs(self, layer: Layer) -> list[Design]:
        """The formulas of the fits to a layer's data, which share their conditions."""
        return [design for one in self.layers if one.all_data == layer.all_data for design in one.designs]

    def settings(self, layer: Layer, *, single: bool = False) -> list[Setting]:
        """The conditions at which to show a regression. `single` allows only one by default."""
        designs, alone = self.designs(layer), len(self.layers) == 1
        asked = [] if self.at is None else asked_settings(self.at, designs, layer.data)
        if asked and not (self.with_tested and alone):
            return asked
        usual = usual_settings(designs, layer.data, single or not alone)
        if not self._mover(layer):
            usual = [replace(one, moves=False) for one in usual]
        return [one for one in usual if one.name not in [other.name for other in asked]] + asked

    @cached_property
    def curves(self) -> list[Curve]:
        return [curve for layer in self.layers for curve in self._curves_of(layer)]

    def _mover(self, layer: Layer) -> Layer | None:
        """The fit that moves the data to equivalent ages: the first of the same data with one formula."""
        same = (one for one in self.layers if one.all_data == layer.all_data)
        single = (one for one in same if one.state.problem.model.parameters and not one.state.components)
        return next((one for one in single if one.designs and not isinstance(one.data, Readings)), None)

    def _curves_of(self, layer: Layer) -> list[Curve]:
        curves = self._by_condition(layer) if layer.designs else _by_group(layer)
        if layer.state.problem.model.observation.takes_readings:
            curves = [replace(curve, beyond=True) for curve in curves]
        if isinstance(layer.state.problem, SystemProblem):
            return _with_parts(curves[0], layer.state.problem, self.with_modes and len(self.layers) == 1)
        if self.with_modes and len(layer.state.components) > 1 and len(self.layers) == len(curves) == 1:
            return _with_modes(curves[0])
        return curves

    def _by_condition(self, layer: Layer) -> list[Curve]:
        settings, mover, curves = self.settings(layer), self._mover(layer), []
        asked = [setting for setting in settings if setting.asked]
        for number, setting in enumerate(settings):
            data = setting.data
            if mover and setting.moves:
                data = moved(mover.state.problem, mover.state.posterior, setting.given)
            own = pen(layer.index + len(COLOURS) * number) if layer.label else condition_pen(number)
            if not layer.label and len(asked) == 1 < len(settings) and setting.asked:
                own["color"] = INK
            label = ", ".join(filter(None, [layer.label, literal(setting.name) if len(settings) > 1 else ""]))
            banded = len(asked or settings) <= _MOST_BANDS and (setting.asked or not asked)
            beyond = setting.asked and not (data and data.n_failed)
            (questions,) = layer.state.questions(at=setting.given)
            curves.append(Curve(layer, questions, label, own, data, banded, beyond))
        return curves

    @property
    def heading(self) -> str:
        """Which conditions the curves are for, in plain text."""
        text = next((heading(self.settings(layer)) for layer in self.layers if layer.designs), "")
        drawn = any(COMPLETED in curve.layer.all_data.notes for curve in self.curves)
        return "\n".join(filter(None, [text, drawn * "A mode's points draw each uncertain cause and age."]))

    @cached_property
    def observed(self) -> list[tuple[Estimate, str]]:
        """The estimate from each distinct set of lives, with its colour."""
        sharing: dict[int, list[Curve]] = {}
        for curve in self.curves:
            if curve.data is None or isinstance(curve.data, Readings):
                continue
            seen = [data is curve.data or data == curve.data for data, _ in self.known]
            if not any(seen):
                self.known.append((curve.data, estimate(curve.data)))
            sharing.setdefault([*seen, True].index(True), []).append(curve)
        own = len({curve.pen["color"] for curve in self.curves}) == len(self.curves) > 1
        own &= all(len(curves) == 1 for curves in sharing.values())
        return [(self.known[i][1], curves[0].pen["color"] if own else INK) for i, curves in sharing.items()]

    @property
    def time_label(self) -> str:
        return literal(time_label_of(self.layers[0].all_data))


def _by_group(layer: Layer) -> list[Curve]:
    asked, curves = layer.state.questions(), []
    for number, questions in enumerate(asked):
        sample = questions.problem.samples[questions.sample]
        label = ", ".join(filter(None, [layer.label, literal(sample.group) if len(asked) > 1 else ""]))
        # With several fits the colour stays the fit's, and dashes tell its groups apart.
        own = pen(number) if not layer.label else pen(layer.index + len(COLOURS) * number)
        curves.append(Curve(layer, questions, label, own, sample.data if len(asked) > 1 else layer.data))
    return curves


def _with_modes(system: Curve) -> list[Curve]:
    """The system's curve, and each mode's over its own failures, at the same condition."""
    curves, at = [replace(system, label="system", pen=pen(0) | {"color": INK})], system.questions.at
    for place, (label, mode) in enumerate(system.layer.state.components.items()):
        data = mode.problem.data
        if at:
            data = subset(data, np.flatnonzero(system.questions.problem.rows_at(at, data)))
        questions = Questions(mode.problem, at=at.of(place) if at else None)
        shown = None if system.data is None else data
        curves.append(
            Curve(Layer(Answers(mode)), questions, literal(label), condition_pen(place), shown, False)
        )
    return curves


def _with_parts(system: Curve, problem: SystemProblem, shown: bool) -> list[Curve]:
    """The curve of a system of fits, which has no data, and if `shown` that of one unit of each part."""
    if not (shown and len(problem.block.units) > 1 and len(problem.parts) <= _MOST_PARTS):
        return [replace(system, data=None)]
    curves = [replace(system, label="system", pen=pen(0) | {"color": INK}, data=None)]
    for place, part in enumerate(problem.parts):
        alone = Questions(SystemProblem.of(Block(1, ((0, 1),)), [part], problem.data))
        curves.append(Curve(system.layer, alone, literal(part.name), condition_pen(place), None, False))
    return curves


def layers_of(what: Any, group: Any = None, whole: bool = False) -> list[Layer]:
    """The layers for a fit, a comparison, or a list or dict of fits.

    Each lifetime variable of a written model is a layer, unless `group` picks one or the fit stays `whole`.
    """
    layers = _layers_of(what)
    if group is not None:
        return [replace(layer, fit=Answers(layer.state.view(group))) for layer in layers]
    pairs = [
        (Answers(layer.state.view(name)), ", ".join(filter(None, [layer.label, literal(name)])))
        if name
        else (layer.fit, layer.label)
        for layer in layers
        for name in ({} if whole else layer.state.problem.views) or [""]
    ]
    return [Layer(fit, label, index) for index, (fit, label) in enumerate(pairs)]


def _layers_of(what: Any) -> list[Layer]:
    if isinstance(what, Answers):
        return [Layer(what)]
    fits = what.fits if isinstance(getattr(what, "fits", None), Mapping) else what
    if isinstance(fits, Mapping):
        listed = list(fits.values())
    else:
        listed = list(fits) if isinstance(fits, Iterable) else [fits]
    if not all(isinstance(fit, Answers) for fit in listed):
        raise TypeError(
            f"Cannot plot this {type(what).__name__}. Give a Fit, a list or dict of fits, the result of "
            "compare_priors or compare_models, or the table from simulate."
        )
    if not listed:
        raise ValueError("There are no fits to plot. If this is a comparison, its notes say why.")
    labels = list(fits) if isinstance(fits, Mapping) else _labels(listed)
    labels = distinct(
        literal(brief_prior(state_of(fit).problem) if label == str(getattr(fit, "prior", None)) else label)
        for label, fit in zip(labels, listed, strict=True)
    )
    return [Layer(fit, label, i) for i, (label, fit) in enumerate(zip(labels, listed, strict=True))]


def brief_prior(problem: Problem) -> str:
    """The prior without the hyperparameters that are at their defaults, to fit a legend."""
    prior = problem.prior
    if prior.name in (OWN, DENSITY, EARLIER) or "interest" in prior.values or not problem.model.priors:
        return str(prior)
    unit, values = time_unit(problem.model, problem.samples), dict(prior.values)
    chosen = {
        hyper.name: values[hyper.name]
        for hyper in named_prior(problem.model, prior.name).hyperparameters
        if hyper.name in values and (hyper.required or values[hyper.name] != hyper.example(values, unit))
    }
    return str(Prior(prior.name, chosen))


def _labels(fits: list[Answers]) -> list[str]:
    """Name the fits by the least that tells them apart."""
    choices = [
        [", ".join(str(getattr(fit, name, fit.model) or "no formula") for name in names) for fit in fits]
        for names in (["model"], ["prior"], ["method"], ["formula"], ["model", "prior"], ["model", "formula"])
    ]
    best = max(choices, key=lambda labels: len(set(labels)))
    if len(set(best)) > 1 or len(fits) == 1:
        return best
    return [f"fit {number}" for number in range(1, len(fits) + 1)]
