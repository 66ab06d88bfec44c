"""Simulation studies of priors under a user's own design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from math import inf, isfinite
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.studies.designs import Design, censors_itself, example_problem, working_values
from ...inference.studies.performance import bound_ratio, performance
from ...inference.studies.spread import batches, spread
from ...inference.studies.study import ESTIMATORS, FAILED, IMPROPER, Estimand, Outcomes, Study
from ...models.assembly.formula import under_formula
from ...models.assembly.posing import pose
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.data.columns import refuse_durations
from ...models.data.life_data import LifeData
from ...models.parts.predictors import Condition
from ...models.priors.text import as_prior
from ...models.support.errors import DataError, ImproperPosteriorError, unknown_name
from ...models.zoo import model_named
from ..support.inputs import (
    as_seed,
    computing,
    one_condition,
    probability,
    refuse_prior_durations,
    whole_number,
)
from ..support.streams import fingerprint
from .allocations import allocations

if TYPE_CHECKING:
    import pandas as pd

    from ...models.factory.public import ModelLike


@computing
def simulate(
    model: ModelLike,
    truth: Mapping[str, float],
    n: int | Sequence[int] | None = None,
    priors: Any = None,
    *,
    reps: int = 1000,
    seed: int | None = 1,
    censoring: Mapping[str, float] | None = None,
    estimator: str = "mean",
    quantities: str | Sequence[str] = (),
    prob: float = 0.95,
    design: Any = None,
    formula: str | None = None,
    at: Any = None,
    client: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Measure how priors perform on samples drawn from known parameters, by exact posteriors.

    Every prior sees the same samples, and a seed gives the same table however the work is spread.

    Parameters
    ----------
    model : str or model
        As for `fit`.
    truth : dict
        The true value of every parameter.
    n : int or list of int
        The sample sizes. In a model of several groups, each group has this many units.
    priors : list, optional
        Any priors that `fit` takes. By default, the model's named priors that need no values.
    reps : int, default 1000
        The samples of each size.
    seed : int or None, default 1
        None makes one up, and ``attrs["seed"]`` keeps it.
    censoring : dict, optional
        ``{"time": t}`` ends the test at age t. ``{"failures": r}`` ends it at the r-th failure, or for
        r below 1 when that fraction has failed. ``{"random": m}`` gives each unit an exponential
        censoring time with mean m. With several keys, whichever comes first applies.
    estimator : {"mean", "median", "quadratic", "mle"}
        The posterior mean or median, the Bayes estimate under quadratic loss (see `Fit.estimate`), or
        the maximum likelihood estimate. The intervals are always the posterior's.
    quantities : str or list of str, optional
        Targets besides the parameters, as `Fit.marginal` names them, such as ``"life(0.1)"``.
    prob : float, default 0.95
        The probability of the equal-tailed intervals.
    design : DataFrame or dict, optional
        In place of ``n``: a row for each condition, with its covariates and its number of ``units``; or a
        dict of such tables by name. Each condition is censored as a test of its own. The result gains
        ``design``, and ``ratio``, the median of upper / lower for a positive quantity.
    formula : str, optional
        With a design, as for `fit`. ``truth`` then has a value for each row of that fit's summary. Under
        a grouping each sample has fresh random effects. A quantity is judged against its value in that
        sample's lot, and the table's ``truth`` is the median of those values.
    at : dict, optional
        With a design, the one condition that the quantities are about.
    client : dask.distributed.Client or cluster, optional
        Where to run. A worker process does one task at a time, so start one per core, with one thread.
    workers : int, optional
        The number of local processes. By default, all cores once the job proves long enough.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal or in a notebook.

    Returns
    -------
    pandas.DataFrame
        A row for each ``n``, ``prior`` and ``parameter``, with its ``truth``. The average ``estimate``,
        the ``median`` of the estimates, ``bias``, mean absolute error ``mae``, ``mse``, ``coverage`` and
        the average interval ``length`` each have a Monte Carlo error, such as ``coverage_se``. Of the
        ``reps`` samples, ``improper`` had no posterior and ``failed`` could not be computed: both are
        left out of every figure. Another ``no_estimate`` had no finite estimate, and are left out of
        the averages of estimates. ``attrs`` holds ``prob``, ``seed``, and ``notes`` with the reasons.

    Examples
    --------
    >>> lz.simulate("weibull", {"shape": 2, "scale": 100}, n=[10, 30], censoring={"failures": 5})
    """
    import pandas as pd

    zoo_model, reps = model_named(model), whole_number("reps", reps, 1)
    zoo_model.require("life", "lz.simulate")
    if estimator not in ESTIMATORS:
        raise unknown_name("estimator", estimator, ESTIMATORS)
    prob, seed, arms = probability(prob), as_seed(seed), []
    for keys, units in _plans(n, design, formula):
        chosen = under_formula(zoo_model, formula, units) if units else zoo_model
        values, example = _truth(chosen, truth), example_problem(chosen, units)
        labelled = _priors(chosen, priors)
        targets = _targets(example, quantities, estimator, one_condition(chosen, at, example.data))
        least = keys["n"]
        if units and units.group is not None:
            least = np.unique(units.group, return_counts=True)[1].min()
        study = Study(
            chosen,
            working_values(chosen, values),
            _design(chosen, censoring, int(least)),
            tuple(labelled.values()),
            tuple(targets.values()),
            estimator,
            prob,
            # Priors, censoring schemes and designs are compared on the same random numbers.
            fingerprint([seed, chosen, values]),
            units,
        )
        _try_priors(study, keys["n"])
        arms.append((keys, study, example, values, targets))
    runs = batches(reps, reps * len(arms))
    results = spread(
        [partial(study.run, keys["n"], run) for keys, study, *_ in arms for run in runs],
        [len(run) for run in runs] * len(arms),
        "samples",
        client=client,
        workers=workers,
        progress=progress,
    )
    rows, notes = [], []
    for i, (keys, study, example, values, targets) in enumerate(arms):
        outcomes = _joined(results[i * len(runs) : (i + 1) * len(runs)])
        where = keys.get("design", f"n={keys['n']}")
        each = [study.truth_in(replicate) for replicate in range(reps)] if example.model.groupings else []
        truths = {name: np.array([one[name] for one in each]) for name in each[0]} if each else study.truth
        for k, prior in enumerate(labelled):
            for j, (name, target) in enumerate(targets.items()):
                quantity, own = target.of(example), (outcomes.points[:, k, j], outcomes.status[:, k, j])
                working = np.broadcast_to(quantity(truths), reps)
                true = np.full(reps, values[name]) if name in values else quantity.scale.natural(working)
                figures = performance(*own, true, working, quantity.scale)
                figures |= bound_ratio(*own, quantity.scale) if study.units else {}
                rows.append(
                    keys | {"prior": prior, "parameter": name, "truth": float(np.median(true))} | figures
                )
            for status, words in ((IMPROPER, "had no posterior"), (FAILED, "could not be computed")):
                if count := (outcomes.status[:, k] == status).any(axis=1).sum():
                    reason = outcomes.reasons[k, status]
                    notes.append(f"{where}, {prior}: {count} of {reps} samples {words}. The first: {reason}")
    frame = pd.DataFrame(rows)
    if lacking := list(dict.fromkeys(str(row["parameter"]) for row in rows if row["no_estimate"])):
        advice = "" if estimator == "median" else " The estimator 'median' always exists."
        notes.append(f"Some samples had no finite estimate of {', '.join(lacking)}: see no_estimate.{advice}")
    frame.attrs = {"prob": prob, "seed": seed, "notes": notes}
    return frame


def _plans(n: Any, design: Any, formula: str | None) -> list[tuple[dict[str, Any], LifeData | None]]:
    """For each test to simulate, the columns that name it, and its units if it has a design."""
    if design is not None or formula is not None:
        plans = allocations(design, formula)
        if n is not None:
            raise ValueError("A design has its own numbers of units. Leave n out.")
        return [({"design": label, "n": len(units)}, units) for label, units in plans.items()]
    if not (sizes := dict.fromkeys(whole_number("n", size, 1) for size in _listed(n))):
        raise ValueError("n is empty. List at least one sample size.")
    return [({"n": size}, None) for size in sizes]


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def _truth(model: Model, truth: Any) -> dict[str, float]:
    names = [parameter.name for parameter in model.parameters]
    if not hasattr(truth, "keys"):
        raise TypeError(f"truth must be a dict of the parameters' values, such as {model.example}.")
    given = dict(truth)
    for name in given:
        if name not in names:
            raise unknown_name(f"parameter of {model.name}", name, names)
    for parameter in model.parameters:
        if parameter.name not in given:
            raise ValueError(f"truth has no value for {parameter.name}. Give each of: {', '.join(names)}.")
        value = given[parameter.name]
        refuse_durations(f"The true {parameter.name}", value)
        if not _is_number(value) or (parameter.positive and value <= 0):
            kind = "positive" if parameter.positive else "finite"
            raise ValueError(f"The true {parameter.name} must be a {kind} number, not {value!r}.")
        if value > parameter.upper:
            raise ValueError(f"The true {parameter.name} must be at most {parameter.upper:g}, not {value!r}.")
    values = {name: float(given[name]) for name in names}
    if (earliest := min((values[p.name] for p in model.parameters if p.threshold), default=0.0)) < 0:
        raise ValueError(
            f"This truth gives lives as low as {earliest:g}. Choose one under which none is negative."
        )
    return values


def _priors(model: Model, priors: Any) -> dict[str, Any]:
    """Each prior by its label, which is the text that the user gave if there was one."""
    if priors is None:
        priors = [entry.name for entry in model.priors if not any(h.required for h in entry.hyperparameters)]
    labelled: dict[str, Any] = {}
    for place, given in enumerate(_listed(priors), 1):
        refuse_prior_durations(given)
        prior = as_prior(given)
        label = given if isinstance(given, str) else str(prior or model.priors[0].name)
        labelled[f"{label} ({place})" if label in labelled else label] = prior
    if not labelled:
        raise ValueError("priors is empty. List at least one, or leave it out to study the named priors.")
    return labelled


def _targets(example: Problem, quantities: Any, estimator: str, at: Condition | None) -> dict[str, Estimand]:
    """The parameters, and then each further quantity for each group, by label."""
    model = example.model
    targets = {parameter.name: Estimand(parameter.name) for parameter in model.parameters}
    if (
        estimator == "mle"
        and at
        and any(at.given.keys() & one.levels.keys() for one in example.model.groupings)
    ):
        raise ValueError(
            "Maximum likelihood estimates no lot's effect. Leave the lot out of at=, or use the median."
        )
    for name in _listed(() if quantities is None else quantities):
        if parameter := Estimand(name, at=at).of(example).parameter:
            targets[parameter] = Estimand(parameter)
        elif estimator == "quadratic":
            raise ValueError(
                f"The quadratic estimator is for parameters. For {name}, use the mean or the median."
            )
        elif model.groups == 1:
            targets[name] = Estimand(name, at=at)
        else:
            targets |= {f"{name} of {group + 1}": Estimand(name, group) for group in range(model.groups)}
    return targets


def _design(model: Model, censoring: Any, least_n: int) -> Design:
    if censoring is None:
        return Design()
    if not isinstance(censoring, Mapping):
        raise TypeError(
            f"censoring must be a dict such as {{'time': 100}}, {{'failures': 5}} or {{'random': 200}}, "
            f"not {censoring!r}."
        )
    if censoring and censors_itself(model):
        raise ValueError(f"{model.name} draws its censoring times from the truth. Leave censoring= out.")
    for kind, value in censoring.items():
        if kind not in ("time", "failures", "random"):
            raise unknown_name("kind of censoring", kind, ("time", "failures", "random"))
        refuse_durations(f"censoring[{kind!r}]", value)
        if not _is_number(value) or value <= 0:
            raise ValueError(f"censoring[{kind!r}] must be a positive number, not {value!r}.")
    design = Design(**{kind: float(value) for kind, value in censoring.items()})
    if 1 < design.failures < inf and (design.failures % 1 or design.failures > least_n):
        fewest = "fewest units at a condition" if model.design else "smallest n"
        raise ValueError(
            f"censoring['failures'] is {design.failures:g}. Give a whole number up to the {fewest}, "
            f"which is {least_n}, or a fraction below 1."
        )
    return design


def _try_priors(study: Study, n: int) -> None:
    """Raise now for a prior that no sample could use. What depends on the sample is counted instead."""
    data = study.sample(n, 0)
    for prior in study.priors:
        with suppress(ImproperPosteriorError, DataError):
            pose(study.model, data, prior)


def _joined(parts: list[Outcomes]) -> Outcomes:
    reasons = {key: reason for part in reversed(parts) for key, reason in part.reasons.items()}
    return Outcomes(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.status for part in parts]),
        reasons,
    )
