"""Faults to plant in the exact engine, and problems on which the check must catch them."""

import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy import stats

import lifezoo as lz
from lifezoo.inference.exact import posterior as _exact
from lifezoo.inference.exact.modes import find_cells
from lifezoo.models.core.density import Density
from lifezoo.models.core.questions import Questions


def even_sample(size: int, shape: float) -> np.ndarray:
    """Weibull lives at evenly spaced probabilities."""
    return np.round(1000 * stats.weibull_min.ppf((np.arange(size) + 0.5) / size, shape))


def _part(problem, cell):
    return _exact.ExactPosterior(problem).engine(problem, cell)


def dropped_mode(rank: int):
    """The search loses the mode of this rank in mass."""

    def faulty(problem):
        cells = sorted(find_cells(problem), key=lambda cell: -_part(problem, cell).log_evidence)
        return cells[:rank] + cells[rank + 1 :]

    return patch.object(_exact, "find_cells", faulty)


def cut_tail(share: float):
    """The range of the first axis stops short of this share of the mass."""

    def faulty(problem):
        (cell,) = find_cells(problem)
        first = Questions(problem).named(cell.axes[0].name)
        end = cell.axes[0].coordinate(_part(problem, cell).quantiles(first, np.array([share]), rough=True)[0])
        return [replace(cell, axes=(cell.axes[0].within(end, np.inf), *cell.axes[1:]))]

    return patch.object(_exact, "find_cells", faulty)


def missing_jacobian():
    """The engine integrates over the log of the first parameter as if it were the parameter."""
    honest = Density.log_posterior
    return patch.object(Density, "log_posterior", lambda self, *at: honest(self, *at) - at[0])


TWO_MODES = even_sample(30, 4), "weibull", "B10=Gamma(25, 4.1667e-5)"
LIGHT_MODE = even_sample(30, 4), "weibull", "B10=Gamma(25, 2.3e-5)"
SHELF = lz.dataset("bearings"), "poisson_exponential", "gamma"
PLAIN = lz.dataset("shock_absorbers"), "weibull", "reference"
FAULTS = {
    "The heavier of two modes dropped": (TWO_MODES, lambda: dropped_mode(0)),
    "The lighter of two modes dropped": (TWO_MODES, lambda: dropped_mode(1)),
    "A very light mode dropped": (LIGHT_MODE, lambda: dropped_mode(1)),
    "A tail of 0.2% cut": (PLAIN, lambda: cut_tail(0.002)),
    "Half of the shelf cut": (SHELF, lambda: cut_tail(0.025)),
    "A Jacobian left out": (PLAIN, missing_jacobian),
}


def is_caught(name: str, seed: int) -> bool:
    """Whether a fit with this fault fails its check and warns."""
    problem, planted = FAULTS[name]
    with planted(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = lz.fit(*problem, seed=seed, progress=False)
    return fit.check().ok is False and any("Check FAILED" in str(warning.message) for warning in caught)
