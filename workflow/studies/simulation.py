"""Simulation studies of priors under a user's own design."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...inference.questions.losses import LOSSES, check_loss
from ...inference.studies.designs import example_problem, working_values
from ...inference.studies.performance import bound_ratio, calibration, has_heavy_tail, performance
from ...inference.studies.spread import batches, spread
from ...inference.studies.study import ESTIMATORS, FAILED, IMPROPER, Estimand, Outcomes, Study
from ...models.assembly.formula import under_formula
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.data.columns import refuse_durations
from ...models.data.life_data import LifeData
from ...models.data.readings import Readings, last_readings
from ...models.parts.predictors import Condition
from ...models.priors.text import as_prior
from ...models.support.errors import unknown_name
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
from .schemes import is_number, scheme

if TYPE_CHECKING:
    import pandas as pd

    from ...models.factory.public import ModelLike


class _Arm(NamedTuple):
    """A study of one size or design, and the labels of its rows. `values` is the truth, if that is given."""

    keys: dict[str, Any]
    study: Study
    example: Problem
    values: dict[str, float]
    priors: list[str]
    targets: list[str]

    def rows(self, outcomes: Outcomes) -> Iterator[dict[str, Any]]:
        study, reps = self.study, len(outcomes.status)
        each = study.truths(range(reps if study.model.groupings or not self.values else 1))
        truths = {name: np.array([one[name] for one in each]) for name in each[0]}
        for (k, prior), (j, name) in product(enumerate(self.priors), enumerate(self.targets)):
            quantity, own = (
                study.targets[j].of(self.example),
                (outcomes.points[:, k, j], outcomes.status[:, k, j]),
            )
            working = np.broadcast_to(quantity(truths), reps)
            true = (
                np.full(reps, self.values[name]) if name in self.values else quantity.scale.natural(working)
            )
            figures = performance(*own, true, working, quantity.scale)
            figures |= bound_ratio(*own, quantity.scale) if study.units else {}
            figures |= {} if self.values else calibration(*own)
            yield self.keys | {"prior": prior, "parameter": name, "truth": float(np.median(true))} | figures

    def notes(self, outcomes: Outcomes) -> Iterator[str]:
        where, reps = self.keys.get("design", f"n={self.keys['n']}"), len(outcomes.status)
        for k, prior in enumerate(self.priors):
            for status, words in ((IMPROPER, "had no posterior"), (FAILED, "could not be computed")):
                if count := (outcomes.status[:, k] == status).any(axis=1).sum():
                    reason = outcomes.reasons[k, status]
                    yield f"{where}, {prior}: {count} of {reps} samples {words}. The first: {reason}"
            for j, name in enumerate(self.targets):
                if has_heavy_tail(outcomes.points[:, k, j], outcomes.status[:, k, j]):
                    yield (
                        f"{where}, {prior}: the estimates of {name} have so heavy a tail that their true "
                        "mse, and even their average, may be infinite. Go by the column median."
                    )


@computing
def simulate(
    model: ModelLike,
    truth: Mapping[str, float] | str,
    n: int | Sequence[int] | None = None,
    priors: Any = None,
    *,
    reps: int = 1000,
    seed: int | None = 1,
    censoring: Mapping[str, Any] | None = None,
    estimator: str = "mean",
    c: float | None = None,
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
    truth : dict or "prior"
        The true value of every parameter. "prior" draws each sample's from the prior that analyses it,
        which must be proper. The result then gains ``calibration_p``, the p-value of a test that the
        posterior probabilities below the truths are uniform.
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
        censoring time with mean m. With several keys, whichever comes first applies, but
        ``"whichever": "last"`` waits for both the time and the failure. ``{"progressive": [2, 0, 5]}``
        withdraws that many survivors at each failure in turn. ``{"records": "upper"}`` sees only n
        successive record lives. ``{"cutoff": t}`` sees n failures, right-truncated at age t.
        Repairable systems need a "time", and ``"periods": k`` counts their
        failures in k equal periods.
    estimator : str, default "mean"
        The posterior "mean" or "median", the Bayes estimate under any loss of `Fit.estimate`, or "mle",
        the maximum likelihood estimate. The intervals are always the posterior's.
    c : float, optional
        The constant of the loss "linex" or "entropy".
    quantities : str or list of str, optional
        Targets besides the parameters, as `Fit.marginal` names them, such as ``"life(0.1)"``.
    prob : float, default 0.95
        The probability of the equal-tailed intervals.
    design : DataFrame or dict, optional
        In place of ``n``: a row for each condition, with its covariates and its number of ``units``; or a
        dict of such tables by name. Each condition is censored as a test of its own. The result gains
        ``design``, and ``ratio``, the median of upper / lower for a positive quantity. For a model of
        degradation it is a `Readings`, whose values each sample replaces, and it needs no formula.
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
    estimator, prob, seed, arms = _estimator(estimator, c), probability(prob), as_seed(seed), []
    for keys, units in _plans(zoo_model, n, design, formula):
        chosen = under_formula(zoo_model, formula, units) if units else zoo_model
        values = {} if isinstance(truth, str) and truth == "prior" else _truth(chosen, truth)
        labelled = _priors(chosen, priors, drawn=not values)
        example = example_problem(chosen, units, next(iter(labelled.values())))
        if values and example.out_of_order(working_values(chosen, values)):
            raise ValueError(
                "In the truth, a mixture's components of one law must be in order of median life."
            )
        targets = _targets(example, quantities, estimator, one_condition(chosen, at, example.data))
        sizes = [keys["n"]]
        if units and units.group is not None:
            sizes = np.unique(units.group, return_counts=True)[1].tolist()
        if censoring is not None and chosen.observation.takes_readings:
            raise ValueError("The design's times say when the readings end. Leave censoring out.")
        ends = scheme(chosen, censoring, sizes)
        if chosen.observation.answers("mtbf"):  # with no age, it is that at the end of the simulated watch
            now = partial(re.sub, r"\bmtbf\b\s*(\(\s*\)|(?!\s*\())", f"mtbf({ends.time})")
            targets = {label: one._replace(name=now(one.name)) for label, one in targets.items()}
        # A prior that gives the truths has samples of its own.
        for group in [labelled] if values else [{label: prior} for label, prior in labelled.items()]:
            study = Study(
                chosen,
                working_values(chosen, values) if values else None,
                ends,
                tuple(group.values()),
                tuple(targets.values()),
                estimator,
                prob,
                # Priors, censoring schemes and designs are compared on the same random numbers.
                fingerprint([seed, chosen, values]),
                units,
                c,
            )
            arms.append(_Arm(keys, study.rehearsed(keys["n"]), example, values, list(group), list(targets)))
    runs = batches(reps, reps * len(arms))
    results = spread(
        [partial(arm.study.run, arm.keys["n"], run) for arm in arms for run in runs],
        [len(run) for run in runs] * len(arms),
        "samples",
        client=client,
        workers=workers,
        progress=progress,
    )
    rows, notes = list[dict[str, Any]](), list[str]()
    for i, arm in enumerate(arms):
        outcomes = _joined(results[i * len(runs) : (i + 1) * len(runs)])
        rows += arm.rows(outcomes)
        notes += arm.notes(outcomes)
    frame = pd.DataFrame(rows)
    if lacking := list(dict.fromkeys(str(row["parameter"]) for row in rows if row["no_estimate"])):
        advice = "" if estimator == "median" else " The estimator 'median' always exists."
        notes.append(f"Some samples had no finite estimate of {', '.join(lacking)}: see no_estimate.{advice}")
    frame.attrs = {"prob": prob, "seed": seed, "notes": notes}
    return frame


def _estimator(estimator: Any, c: Any) -> str:
    if estimator not in ESTIMATORS:
        raise unknown_name("estimator", estimator, ESTIMATORS)
    if estimator in LOSSES:
        check_loss(estimator, c)
    elif c is not None:
        raise ValueError(f"The estimator {estimator!r} has no constant. Leave c out.")
    return {"squared": "mean", "absolute": "median"}.get(estimator, estimator)


def _plans(
    model: Model, n: Any, design: Any, formula: str | None
) -> list[tuple[dict[str, Any], LifeData | None]]:
    """For each test to simulate, the columns that name it, and its units if it has a design."""
    if model.observation.takes_readings:
        tests = design if isinstance(design, Mapping) else {"design": design}
        if n is not None or not (tests and all(isinstance(one, Readings) for one in tests.values())):
            raise ValueError(
                f"To simulate {model.name}, leave n out and give design=lz.Readings(...), or a dict of them. "
                "Each sample has the same units, read at the same times, with new values."
            )
        return [({"design": str(label), "n": last_readings(x).size}, x) for label, x in tests.items()]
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


def _truth(model: Model, truth: Any) -> dict[str, float]:
    names = [parameter.name for parameter in model.parameters]
    if not hasattr(truth, "keys"):
        raise TypeError(
            f"truth must be a dict of the parameters' values, such as {model.example}, or 'prior'."
        )
    given = dict(truth)
    for name in given:
        if name not in names:
            raise unknown_name(f"parameter of {model.name}", name, names)
    for parameter in model.parameters:
        if parameter.name not in given:
            raise ValueError(f"truth has no value for {parameter.name}. Give each of: {', '.join(names)}.")
        value = given[parameter.name]
        refuse_durations(f"The true {parameter.name}", value)
        if not is_number(value) or (parameter.positive and value <= 0):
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


def _priors(model: Model, priors: Any, *, drawn: bool) -> dict[str, Any]:
    """Each prior by its label, which is the text that the user gave if there was one."""
    if priors is None and drawn:
        raise ValueError("truth='prior' needs priors=, with the proper priors to draw the truths from.")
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
        elif model.groups == 1:
            targets[name] = Estimand(name, at=at)
        else:
            targets |= {f"{name} of {group + 1}": Estimand(name, group) for group in range(model.groups)}
    return targets


def _joined(parts: list[Outcomes]) -> Outcomes:
    reasons = {key: reason for part in reversed(parts) for key, reason in part.reasons.items()}
    return Outcomes(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.status for part in parts]),
        reasons,
    )
