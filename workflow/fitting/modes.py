"""fit_modes: a fit for each way of failing, and the system that they make up."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...models.core.problem import Problem
from ...models.data.life_data import LifeData, is_truncated
from ...models.observations.causes import by_mode, masked
from ...models.observations.lives import LIVES
from ...models.priors.named import Prior
from ...models.support.errors import DataError, ImproperPosteriorError, listed, plural
from ...models.zoo import model_named
from ..results.masked import run_modes
from ..results.modes import label_among
from ..support.inputs import as_data, as_problem
from .fit import Fit, as_settings


def fit_modes(
    data: Any,
    model: Any,
    prior: Any = None,
    *,
    formula: Any = None,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit each failure mode and their system: jointly, if a failure is masked or known only to an interval.

    Parameters
    ----------
    data : LifeData, DataFrame or path
        Each failure has a mode, a set of candidates, or none. A table needs a column called ``mode``;
        ``lz.read(source, mode="cause")`` names another.
    model : str, model or dict
        One model for all, or a dict with each mode's.
    prior : optional
        One prior for all, as for `fit`, or a dict from modes to priors. A mode left out has its default.
    formula : str or dict, optional
        One formula for all, as for `fit`, or a dict from modes to formulas. A mode left out has none.
    method, seed, draws, chains, tune, progress
        As for `fit`.

    Returns
    -------
    Fit
        Its questions and decisions are the system's. ``modes`` has each mode's own fit.

    Raises
    ------
    DataError
        If no failure has a mode.
    ImproperPosteriorError
        If a mode has too few failures for its prior. The message names it, and a prior that works.

    Examples
    --------
    >>> modes = lz.fit_modes(lz.LifeData(time, event=failed, mode=labels), "weibull")
    >>> modes.without("Surge").life(0.1)
    """
    formulas = formula.values() if isinstance(formula, Mapping) else [formula]
    settings, data = as_settings(method, seed, draws, chains, tune), as_data(data, *formulas, mode="mode")
    if is_truncated(data):
        raise DataError("fit_modes cannot allow for a cutoff, which ties the modes together. Use lz.fit.")
    return Fit(run_modes(_mode_problems(data, model, prior, formula), data, settings, progress))


def _keyed(given: Mapping[Any, Any], labels: list[Any]) -> dict[Any, Any]:
    return {label_among(key, labels): value for key, value in given.items()}


def _is_by_mode(prior: Any, labels: list[Any], parameters: set[str]) -> bool:
    """Whether a dict's keys are modes. A mode can be called "scale", and then its value tells."""
    names = set(map(str, labels)) - parameters
    return isinstance(prior, Mapping) and any(
        str(key) in names or isinstance(value, Mapping | Prior) for key, value in prior.items()
    )


def _mode_problems(data: LifeData, model: Any, prior: Any, formula: Any) -> dict[Any, Problem]:
    """Every mode's problem, or one refusal that names all the modes with no posterior."""
    labels = list(parts := by_mode(data))
    given = _keyed(model, labels) if isinstance(model, Mapping) else dict.fromkeys(labels, model)
    if missing := [label for label in labels if label not in given]:
        raise ValueError(f"There is no model for {listed(missing)}. Give one for each mode, or one for all.")
    models = {label: model_named(one) for label, one in given.items()}
    formulas = _keyed(formula, labels) if isinstance(formula, Mapping) else dict.fromkeys(labels, formula)
    parameters = {name for one in models.values() for name in one.example}
    priors = _keyed(prior, labels) if _is_by_mode(prior, labels, parameters) else dict.fromkeys(labels, prior)
    problems, refusals = {}, {}
    for label, part in parts.items():
        one = models[label]
        if one.observation is not LIVES or one.predictors[1:] or one.law.signed:
            raise ValueError(
                f"{one.name} cannot describe a failure mode, which needs one law of positive lives that says "
                "nothing of the survivors. Use a model such as weibull, lognormal or exponential."
            )
        try:
            problems[label] = as_problem(part, one, priors.get(label), None, formulas.get(label))
        except ImproperPosteriorError as reason:
            sole = " for which it is the sole candidate" if masked(data).any() else ""
            refusals[label] = f"Mode {label!r} has {plural(part.n_failed, 'failure')}{sole}. {reason}"
        except ValueError as error:
            raise type(error)(f"For mode {label!r}: {error}") from None
    if refusals:
        way = f"Give a mode its own prior with prior={{{next(iter(refusals))!r}: ...}}."
        raise ImproperPosteriorError("\n".join([*refusals.values(), way]))
    return problems
