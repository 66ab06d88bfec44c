"""The exact answers under several priors, and what they come to in words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...inference.checking.sensitivity import LARGE_FACTOR, Asked, largest_shift
from ...inference.methods import best_method
from ...models.assembly.judging import complete_prior, example_priors
from ...models.core.model import Model, Samples
from ...models.data.life_data import LifeData
from ...models.priors.distributions import Distribution
from ...models.priors.named import OWN, PowerPrior, Prior
from ...models.priors.text import as_prior
from ...models.support.errors import (
    ConvergenceError,
    DataError,
    ImproperPosteriorError,
    UnderivedPriorError,
    listed,
)
from ..support.inputs import as_problem
from ..support.labels import distinct
from ..support.tables import STATISTICS, Interval, number_text, statistics
from .notes import unknown_note
from .state import FitState, Settings, run

_EXAMPLE = "These values are only an example scaled to the data, and are left out of the conclusion."
_USUAL_SD, *_OTHER_SDS = (Distribution("Exponential", (rate,)) for rate in (1.0, 4.0, 0.25))
_WIDER = 10  # how many times the default's sd the wider prior on an effect has


def _shared_beliefs(model: Model) -> dict[str, Distribution]:
    """What all named priors share, by name: priors on the lots' sds and on other parts' effects."""
    parts = [part for name, part in model.design.parts.items() if name] if model.design else []
    return dict.fromkeys((one.sd for one in model.groupings), _USUAL_SD) | {
        name: Distribution.named("Normal", 0.0, float(1 / spread))
        for part in parts
        for name, spread in zip(part.names[1:], part.spreads[1:], strict=True)
    }


def varied_priors(model: Model, prior: Prior | None = None) -> list[Prior]:
    """The user's beliefs, with narrower and wider priors on the lots' sds, and wider ones on effects.

    An earlier fit is given half its weight instead.
    """
    if isinstance(prior, PowerPrior):
        return [replace(prior, values={"weight": prior.values["weight"] / 2})]
    shared, sds = _shared_beliefs(model), [grouping.sd for grouping in model.groupings]
    changes = [dict.fromkeys(sds, sd) for sd in _OTHER_SDS]
    widths = {name: float(f"{_WIDER * one.values[1]:.2g}") for name, one in shared.items() if name not in sds}
    changes.append({name: Distribution.named("Normal", 0.0, width) for name, width in widths.items()})
    kept = prior.values if prior and prior.name == OWN else {}
    return [Prior(OWN, {**kept, **change}) for change in changes if change]


def _unvaried(model: Model, priors: list[Prior]) -> str:
    """Words for the beliefs that named priors leave alone, and that all of these share."""
    beliefs = {
        name: [p.values.get(name, usual) for p in priors] for name, usual in _shared_beliefs(model).items()
    }
    shared = [name for name, each in beliefs.items() if all(belief == each[0] for belief in each)]
    return f", apart from that of {listed(shared)}, which was not varied," if shared else ""


def _candidates(model: Model, samples: Samples, priors: Any) -> dict[str, tuple[Prior, str]]:
    """Each prior with its note, by label."""
    if priors is None:
        pairs = zip(model.priors, example_priors(model, samples), strict=True)
        found = []
        for entry, prior in pairs:
            needs_values = any(hyper.required for hyper in entry.hyperparameters)
            found.append((prior, _EXAMPLE if needs_values else ""))
        found += [(prior, "") for prior in varied_priors(model)]
    else:
        listed = [priors] if isinstance(priors, str | Mapping) or not isinstance(priors, Iterable) else priors
        found = [(complete_prior(model, samples, as_prior(prior)), "") for prior in listed]
    if not found:
        raise ValueError(
            "priors is empty. List at least one, or leave it out to compare the model's named priors."
        )
    return dict(zip(distinct(str(prior) for prior, _ in found), found, strict=True))


def side_by_side(
    data: LifeData,
    model: Model,
    priors: Any,
    quantity: str,
    prob: float,
    order: Sequence[Any] | None,
    at: Any = None,
) -> tuple[pd.DataFrame, str, dict[str, FitState]]:
    """The table of `compare_priors`, its conclusion, and the fits by label."""
    interval, candidates = Interval(prob), _candidates(model, model.samples(data, order), priors)
    states, notes = {}, {}
    for label, (prior, notes[label]) in candidates.items():
        try:
            problem = as_problem(data, model, prior, order)
            states[label] = run(problem, Settings(best_method(problem), 0), progress=False)
        except (ImproperPosteriorError, UnderivedPriorError, DataError, ConvergenceError) as reason:
            notes[label] = str(reason)
    rows: dict[str, dict[str, list[float]]] = {parameter.name: {} for parameter in model.parameters}
    unknown = {}
    for label, state in states.items():
        parameters = {p.name: state.problem.parameter(p.name) for p in model.parameters}
        for name, asked in (parameters | state.by_label(quantity, at)).items():
            rows.setdefault(name, {})[label] = statistics(state.posterior, asked, interval)
            unknown[name, label] = unknown_note(name, asked.tail_index)
    keys = [(name, label) for name in rows for label in candidates]
    said = {key: " ".join(filter(None, [notes[key[1]], unknown.get(key)])) for key in keys}
    frame = pd.DataFrame(
        [[*rows[name].get(label, [np.nan] * len(STATISTICS)), said[name, label]] for name, label in keys],
        pd.MultiIndex.from_tuples(keys, names=["quantity", "prior"]),
        [*STATISTICS, "note"],
    )
    judged = [label for label in states if not notes[label]]
    sentences = [
        conclusion_on(
            name,
            np.array([rows[name][label][:3] for label in judged]),
            [(states[label].posterior, states[label].by_label(quantity, at)[name]) for label in judged],
            interval,
            _unvaried(model, [candidates[label][0] for label in judged]),
        )
        for name in (list(states[judged[0]].by_label(quantity, at)) if judged else [quantity])
    ]
    return frame, " ".join(sentences), states


def conclusion_on(name: str, points: np.ndarray, asked: Asked, interval: Interval, unvaried: str) -> str:
    if len(points) < 2:
        count = "only one" if len(points) else "no"
        return f"Nothing can be compared for {name}: {count} prior gives a posterior to judge."
    share, factor, scale = shift = largest_shift(points, asked, interval.levels)
    ranges = [" to ".join(_point_text(end, scale) for end in (min(ends), max(ends))) for ends in points.T]
    verdict = " matters" if shift.matters else f"{unvaried} makes little difference"
    size = (f"{share:.0%} of" if share < 10 else "many times") + " a typical interval's width"
    if scale:
        size += f", in {scale}"
    if LARGE_FACTOR < factor < np.inf:
        size += f": a factor of {number_text(factor, 3)}"
    return (
        f"The choice of prior{verdict} for {name}: its median runs from {ranges[0]}, its lower bound from "
        f"{ranges[1]} and its upper bound from {ranges[2]}. The largest shift is {size}."
    )


def _point_text(value: float, scale: str) -> str:
    """A probability near 1 keeps two digits beyond its nines."""
    nines = int(-np.log10(1 - value)) if scale == "logits" and value < 1 else 0
    return number_text(value, min(max(4, nines + 2), 16))
