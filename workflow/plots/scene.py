"""What a plot shows: fits with their labels and colours, and the data behind them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...inference.questions.nonparametric import Estimate, estimate
from ...inference.questions.shapes import band
from ...models.backend import Array, Values
from ...models.core.problem import Problem, named_prior, time_unit
from ...models.core.quantities import Quantity, Questions
from ...models.data.life_data import LifeData
from ...models.families.family import Arguments, Family
from ...models.priors.named import OWN, Prior
from ..labels import distinct
from ..results.answers import Answers, record_of
from ..results.record import Record
from .style import COLOURS, INK, literal, pen

_POINTS = 1597  # a Fibonacci number, at which a lattice is at its most even


@dataclass(eq=False)
class Layer:
    """One fit in a plot."""

    fit: Answers
    label: str = ""
    index: int = 0

    @property
    def record(self) -> Record:
        return record_of(self.fit)

    @cached_property
    def values(self) -> Values:
        """Equally likely working values: the sampler's draws, or a lattice over the exact posterior."""
        return self.record.posterior.points(_POINTS)

    def of(self, quantity: Quantity) -> np.ndarray:
        """The quantity's working value at each of `values`."""
        return quantity(self.values) + np.zeros(next(iter(self.values.values())).size)


@dataclass(frozen=True, eq=False)
class Curve:
    """One sample of lives in one fit."""

    layer: Layer
    questions: Questions
    label: str
    pen: dict[str, Any]

    @property
    def data(self) -> LifeData:
        return self.questions.problem.samples[self.questions.sample].data

    @property
    def group(self) -> Any:
        return self.questions.problem.samples[self.questions.sample].group

    @property
    def family(self) -> Family:
        return self.questions.problem.model.family

    def band(self, formula: Callable[[Array, Arguments], Array], at: np.ndarray, prob: float) -> np.ndarray:
        """The lower bound, the median and the upper bound of a formula at each point."""
        arguments = self.questions.arguments(self.layer.values)
        return band(formula(at[:, None], arguments) + np.zeros((at.size, 1)), prob)


@dataclass(eq=False)
class Scene:
    """Layers, and the probability of their bands. `known` keeps estimates between scenes of the same data."""

    layers: list[Layer]
    prob: float
    known: list[tuple[LifeData, Estimate]] = field(default_factory=list)

    @cached_property
    def curves(self) -> list[Curve]:
        curves = []
        for layer in self.layers:
            asked = layer.record.questions()
            for number, questions in enumerate(asked):
                group = questions.problem.samples[questions.sample].group
                label = ", ".join(filter(None, [layer.label, literal(group) if len(asked) > 1 else ""]))
                # With several fits the colour stays the fit's, and dashes tell its groups apart.
                own = pen(number) if not layer.label else pen(layer.index + len(COLOURS) * number)
                curves.append(Curve(layer, questions, label, own))
        return curves

    @cached_property
    def observed(self) -> list[tuple[Estimate, str]]:
        """The estimate from each distinct set of lives, with its colour."""
        sharing: dict[int, list[Curve]] = {}
        for curve in self.curves:
            seen = [data is curve.data or data == curve.data for data, _ in self.known]
            if not any(seen):
                self.known.append((curve.data, estimate(curve.data)))
            sharing.setdefault([*seen, True].index(True), []).append(curve)
        own = len(sharing) == len({curve.pen["color"] for curve in self.curves}) == len(self.curves) > 1
        return [(self.known[i][1], curves[0].pen["color"] if own else INK) for i, curves in sharing.items()]

    @property
    def time_label(self) -> str:
        return literal(self.layers[0].fit.data._time_label)


def layers_of(what: Any) -> list[Layer]:
    """The layers for a fit, a comparison, or a list or dict of fits."""
    if isinstance(what, Answers):
        return [Layer(what)]
    fits = what.fits if isinstance(getattr(what, "fits", None), Mapping) else what
    listed = list(
        fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, Iterable) else [fits]
    )
    if not all(isinstance(fit, Answers) for fit in listed):
        raise TypeError(
            f"Cannot plot this {type(what).__name__}. Give a Fit, a list or dict of fits, the result of "
            "compare_priors or compare_models, or the table from simulate."
        )
    if not listed:
        raise ValueError("There are no fits to plot. If this is a comparison, its notes say why.")
    labels = list(fits) if isinstance(fits, Mapping) else _labels(listed)
    labels = distinct(
        literal(brief_prior(record_of(fit).problem) if label == str(fit.prior) else label)
        for label, fit in zip(labels, listed, strict=True)
    )
    return [Layer(fit, label, i) for i, (label, fit) in enumerate(zip(labels, listed, strict=True))]


def brief_prior(problem: Problem) -> str:
    """The prior without the hyperparameters that are at their defaults, to fit a legend."""
    prior = problem.prior
    if prior.name == OWN:
        return str(prior)
    unit, values = time_unit(problem.samples), dict(prior.values)
    chosen = {
        hyper.name: values[hyper.name]
        for hyper in named_prior(problem.model, prior.name).hyperparameters
        if hyper.name in values and (hyper.required or values[hyper.name] != hyper.example(values, unit))
    }
    return str(Prior(prior.name, chosen))


def _labels(fits: list[Answers]) -> list[str]:
    """Name the fits by the least that tells them apart."""
    choices = [
        [", ".join(str(getattr(fit, name)) for name in names) for fit in fits]
        for names in (["model"], ["prior"], ["method"], ["model", "prior"])
    ]
    best = max(choices, key=lambda labels: len(set(labels)))
    if len(set(best)) > 1 or len(fits) == 1:
        return best
    return [f"fit {number}" for number in range(1, len(fits) + 1)]
