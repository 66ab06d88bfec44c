"""Check and convert the arguments of public functions: data, seeds and probabilities."""

import os
import secrets
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ...models.assembly.formula import under_formula
from ...models.assembly.posing import pose
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.core.profiles import conditions_of
from ...models.data.columns import refuse_durations
from ...models.data.life_data import LifeData, time_label_of
from ...models.data.merging import share_units
from ...models.parts.predictors import Condition
from ...models.predictors.grammar import parse_formula
from ...models.priors.named import PowerPrior
from ...models.priors.text import as_prior
from ...models.support.errors import DataError, warn_of_data
from ...models.support.progress import waiting
from ...models.support.threads import one_blas_thread
from ...models.support.time_limit import time_limit
from ...models.zoo import model_named

P = ParamSpec("P")
T = TypeVar("T")


def computing(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public computation: silence floating-point warnings, use one BLAS thread, show progress.

    The engines work in logs, where overflow and log(0) are expected. Progress follows the call's `progress`
    argument, or else the `_progress` of its first argument. What is asked of a fit has a time limit.
    """

    @wraps(function)
    def entered(*args: P.args, **kwargs: P.kwargs) -> T:
        progress: Any = kwargs.get("progress", getattr(args[0], "_progress", None) if args else None)
        asked = args and hasattr(args[0], "_progress") and not hasattr(args[0], "_unlimited")
        limit = time_limit(f"{function.__name__.lstrip('_')}()") if asked else nullcontext()
        with np.errstate(all="ignore"), one_blas_thread(), waiting(progress), limit:
            return function(*args, **kwargs)

    return entered


_TABLES = {
    "pandas": ("DataFrame",),
    "polars": ("DataFrame", "LazyFrame"),
    "pyarrow": ("Table", "RecordBatch"),
}


class Usual(str):
    """Marks an argument left at its default for lifetimes, which repairable systems replace by their own."""


USUAL_LIFE, USUAL_PLOT = Usual("life(0.1)"), Usual("survival")


def _is_table(data: Any) -> bool:
    """Whether this has named columns. A library that is not imported yet cannot have made it."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return any(
        isinstance(data, getattr(sys.modules.get(library), name, ()))
        for library, names in _TABLES.items()
        for name in names
    )


def formula_columns(*formulas: str | None) -> list[str]:
    """The columns that any of the formulas names."""
    named = (parse_formula(formula).columns for formula in formulas if formula is not None)
    return list(dict.fromkeys(name for columns in named for name in columns))


def as_data(data: Any, *formulas: str | None, mode: str | None = None) -> LifeData:
    """Convert failure times, a table or a file to LifeData, keeping the columns that the formulas name."""
    if isinstance(data, LifeData):
        return data
    if data is None:
        raise DataError("There are no data. Give failure times, a LifeData, a DataFrame or a file's path.")
    if isinstance(getattr(data, "data", None), LifeData):
        raise DataError("This is a fit, where data are wanted. Give fit.data.")
    if _is_table(data) or isinstance(data, str | os.PathLike):
        from ..reading import read

        return read(data, covariates=formula_columns(*formulas), mode=mode)
    return LifeData(data)


def require_read(data: Any, model: Model) -> None:
    """Raise if a model of degradation is given a table, which says nothing of the threshold."""
    if model.observation.takes_readings and (_is_table(data) or isinstance(data, str | os.PathLike)):
        raise DataError(f"{model.name} needs the value at which a unit fails: lz.read(data, threshold=).")


def require_same_unit(
    old: LifeData, new: LifeData, whose: str = "The earlier fit's", others: str = "these"
) -> None:
    """Raise if data that are to join a fit's state another unit of time."""
    from ..reading.names import unit_of

    first, second = (unit_of(time_label_of(one)) for one in (old, new))
    if first and second and first != second:
        raise DataError(f"{whose} times are in {first}, and {others} are in {second}. Convert them.")


@computing
def as_problem(
    data: Any, model: object, prior: Any, order: Sequence[Any] | None, formula: str | None = None
) -> Problem:
    """Combine the data, model and prior, and raise if the posterior is improper."""
    refuse_prior_durations(prior)
    model = model_named(model)
    require_read(data, model)
    data = as_data(data, formula)
    data = model.observation.completed(data)
    if isinstance(prior := as_prior(prior), PowerPrior):
        require_same_unit(prior.data, data)
        if share_units(data, prior.data):
            warn_of_data(
                "The prior was fitted to the same rows or ids. If these are its units, they count twice, "
                "which fit.update avoids."
            )
    return pose(under_formula(model, formula, data), data, prior, order)


def one_condition(model: Model, at: Any, data: LifeData) -> Condition | None:
    """The covariate values at which a study's quantities are evaluated, if ``at`` gives any."""
    if at is None:
        return None
    if model.design is None:
        raise ValueError("at= gives values to the covariates of a formula. Give formula= too.")
    first, *others = conditions_of(model, at, data)
    if others:
        raise ValueError("Here at= is one condition. Give one value of each covariate.")
    return first


def refuse_prior_durations(prior: Any) -> None:
    """Raise if a dict of priors fixes a value at a date or a duration."""
    for name, value in prior.items() if isinstance(prior, Mapping) else ():
        if not hasattr(value, "owner"):  # NumPy cannot look into a PyMC distribution
            refuse_durations(f"The prior on {name}", value)


def as_seed(seed: Any) -> int:
    """Return a whole-number seed, making one up if there is none so that the result can be repeated."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    refuse_durations("seed", seed)
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise ValueError(f"seed must be a whole number from 0 to 2**63 - 1, not {seed!r}.")
    return int(seed)


def whole_number(name: str, value: Any, least: int) -> int:
    """Return the value if it is a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool | np.timedelta64) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probability(prob: Any) -> float:
    """Return an interval's probability."""
    if not isinstance(prob, Real) or isinstance(prob, np.timedelta64) or not 0 < float(prob) < 1:
        raise ValueError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")
    return float(prob)


def numbers(name: str, values: Any) -> np.ndarray:
    """Return one number or several as a flat array."""
    refuse_durations(name, values)
    try:
        array = np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or a list of numbers, not {values!r}.") from None
    if not array.size or np.isnan(array).any():
        raise ValueError(f"{name} must be a number or a list of numbers, with none missing.")
    return array
