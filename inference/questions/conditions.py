"""A regression's data by condition: where units were tested, their ages elsewhere, and their residuals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...models.core.quantities import Questions
from ...models.data.life_data import LifeData
from ...models.predictors.design import Design, table_of
from ..posterior import Posterior
from .lots import median_effects

MOST_TESTED = 12
_HALF = np.array([0.5])
_FARTHEST = 300.0  # in logs, so that a scaled age is neither 0 nor infinite

Given = dict[str, Any]


def columns_of(designs: Sequence[Design], data: LifeData) -> dict[str, np.ndarray]:
    """The columns that the terms of these formulas use, as numbers unless some term makes levels of them."""
    labels = {variable.column for design in designs for variable in design.levels}
    columns = {
        v.column: table_of(data, d.formula).columns[v.column] for d in designs for v in d.formula.variables
    }
    return {name: column if name in labels else column.astype(float) for name, column in columns.items()}


def tested(designs: Sequence[Design], data: LifeData) -> list[tuple[Given, np.ndarray]]:
    """Each distinct condition with its rows, or nothing if they are too many or too rarely repeated."""
    columns = columns_of(designs, data)
    if not columns:
        return [({}, np.arange(len(data)))]
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns.values()])
    _, first, which = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    if first.size > min(MOST_TESTED, data.n_units / 2):
        return []
    return [
        ({name: column[row].item() for name, column in columns.items()}, np.flatnonzero(which.ravel() == i))
        for i, row in enumerate(first)
    ]


def typical(designs: Sequence[Design], data: LifeData) -> Given:
    """The tested condition with most failures; if there is none, each median and commonest level."""
    if found := tested(designs, data):
        return max(found, key=lambda one: data.count[one[1]] @ data.event[one[1]])[0]
    labels, given = {variable.column for design in designs for variable in design.levels}, {}
    for name, column in columns_of(designs, data).items():
        values, which = np.unique(column, return_inverse=True)
        units = np.bincount(which, data.count)
        middle = np.searchsorted(np.cumsum(units), data.n_units / 2)
        given[name] = values[units.argmax() if name in labels else middle].item()
    return given


def rows_at(given: Mapping[str, Any], designs: Sequence[Design], data: LifeData) -> np.ndarray:
    """Whether each row has these values."""
    rows = np.ones(len(data), dtype=bool)
    for design in designs:
        own = {name: given[name] for name in design.formula.columns if name in given}
        if own:
            rows &= design.matching(design.conditions(own, data, whole=False)[0], data)
    return rows


def _median(posterior: Posterior, name: str) -> float:
    """That of a parameter's working value."""
    if name in posterior.problem.fixed:
        return posterior.problem.fixed[name]
    return posterior.quantiles(Questions(posterior.problem).parameter(name), _HALF, rough=True)[0]


def _slopes(posterior: Posterior) -> np.ndarray:
    design = posterior.problem.model.design
    assert design is not None
    return np.array([_median(posterior, name) for name in design.names[1:]], dtype=float)


def _scaled(data: LifeData, shift: np.ndarray, spread: float = 1.0) -> LifeData:
    """The rows with every log age less `shift` and over `spread`. Ages of 0 and inf stay as they are."""

    def scale(ages: np.ndarray) -> np.ndarray:
        real = (ages > 0) & np.isfinite(ages)
        logs = (np.log(np.where(real, ages, 1.0)) - shift) / spread
        return np.where(real, np.exp(logs.clip(-_FARTHEST, _FARTHEST)), ages)

    return data._with(lower=scale(data.lower), upper=scale(data.upper), entry=scale(data.entry))


def moved(posterior: Posterior, rows: np.ndarray, lot: int | None = None) -> LifeData:
    """The data as if each unit had run under a row of the design, and in any lot named, by medians."""
    problem = posterior.problem
    own = problem.samples[0].design
    assert own is not None
    between = 0.0 if lot is None else median_effects(posterior, lot)
    return _scaled(problem.data, (own - rows)[:, 1:] @ _slopes(posterior) + between)


class Residuals(NamedTuple):
    """Each row's fitted median life, and exp of its standardised residual, censored as its life is."""

    fitted: np.ndarray
    data: LifeData


def residuals(posterior: Posterior) -> Residuals:
    """(log age - location) / sigma, at the medians of sigma, of each effect and of the mean row's life."""
    problem = posterior.problem
    design, own, law = problem.model.design, problem.samples[0].design, problem.model.law
    assert design is not None and own is not None
    # The intercept's own median would not do: far from the data, it need not match the effects' medians.
    life = posterior.quantiles(Questions.typical(problem)[0].life(0.5), _HALF, rough=True)[0]
    fitted = life + (own - design.means)[:, 1:] @ _slopes(posterior) + median_effects(posterior)
    spread = {
        p.name: _median(posterior, p.name) for p in problem.model.parameters if p.name not in design.names
    }
    log_sigma = problem.model.arguments(dict.fromkeys(design.names, 0.0) | spread)[0]["log_sigma"]
    location = fitted - law.life(np.log(2), {"mu": 0.0, "log_sigma": log_sigma})
    lives = np.exp(fitted.clip(-_FARTHEST, _FARTHEST))
    return Residuals(lives, _scaled(problem.data, location, np.exp(log_sigma)))
