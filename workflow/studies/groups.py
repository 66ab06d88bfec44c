"""One fit for each part number, site or batch."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.methods import best_posterior
from ...inference.studies.designs import example_problem
from ...inference.studies.spread import CANNOT_COMPUTE, batches, spread, strictly
from ...models.assembly.formula import under_formula
from ...models.assembly.posing import pose
from ...models.core.model import Model
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData, subset
from ...models.parts.predictors import Condition
from ...models.predictors.design import Design
from ...models.priors.named import Prior
from ...models.priors.text import as_prior
from ...models.support.errors import DataError, ImproperPosteriorError
from ...models.zoo import model_named
from ..results.notes import unknown_note
from ..support.inputs import USUAL_LIFE, as_data, computing, one_condition
from ..support.streams import fingerprint
from ..support.tables import STATISTICS, Interval, statistics

if TYPE_CHECKING:
    import pandas as pd

    from ...models.factory.public import ModelLike


@computing
def fit_groups(
    data: Any,
    model: ModelLike,
    prior: Any = None,
    *,
    quantities: str | Sequence[str] = USUAL_LIFE,
    prob: float = 0.95,
    formula: str | None = None,
    at: Any = None,
    client: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit each group of the data on its own, by the exact method where there is one, and give one table.

    Parameters
    ----------
    data : LifeData, DataFrame or path
        With a group for each row. ``lz.read(source, group="site")`` names the column.
    model, prior, formula
        As for `fit`.
    quantities : str or list of str, default "life(0.1)"
        What to estimate besides the parameters, as `Fit.marginal` names it.
    prob : float, default 0.95
        The probability of the equal-tailed intervals.
    at : dict, optional
        With a formula, the one condition that the quantities are about.
    client, workers, progress
        As for `simulate`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``group`` and ``quantity``: the columns of `Fit.summary`, the group's ``units`` and
        ``failures``, and a ``note``. Where a group cannot be fitted, its statistics are NaN and the note
        gives the reason. Otherwise the note is empty.

    Raises
    ------
    DataError
        If the data have no groups.

    Examples
    --------
    >>> table = lz.fit_groups(lz.dataset("leukemia"), "weibull")
    >>> table.xs("life(0.1)", level="quantity")
    """
    import pandas as pd

    data, zoo_model = as_data(data, formula), model_named(model)
    data = zoo_model.observation.completed(data)
    chosen, interval = as_prior(prior), Interval(prob)
    if zoo_model.groups > 1:
        raise ValueError(f"{zoo_model.name} fits its groups together. Use lz.fit, or a model of one sample.")
    if data.group is None:
        raise DataError(
            "The data have no groups. Name the column with lz.read(source, group=...), "
            "or give LifeData a group= label for each row."
        )
    whole = under_formula(zoo_model, formula, data)
    condition = one_condition(whole, at, data)
    if whole.design and condition and condition.given.keys() & whole.design.formula.grouping_columns:
        raise ValueError(
            "Each group has lots of its own, so the answers are for a new one. Leave it out of at=."
        )
    names = [parameter.name for parameter in whole.parameters]
    asked = [quantities] if isinstance(quantities, str) else list(() if quantities is None else quantities)
    asked = [zoo_model.observation.headline] if quantities is USUAL_LIFE else asked
    names = list(dict.fromkeys(names + asked))
    _try_request(whole, data, chosen, names, condition)
    labels, which, rows = np.unique(data.group, return_inverse=True, return_counts=True)
    parts = [subset(data, own) for own in np.split(np.argsort(which, kind="stable"), np.cumsum(rows)[:-1])]
    runs = batches(len(parts), len(parts))
    results = spread(
        [
            partial(
                _fit_each,
                parts[run.start : run.stop],
                zoo_model,
                chosen,
                names,
                interval,
                whole.design,
                condition,
            )
            for run in runs
        ],
        [len(run) for run in runs],
        "groups",
        client=client,
        workers=workers,
        progress=progress,
    )
    frame = pd.DataFrame(
        [row for result in results for row in result],
        pd.MultiIndex.from_product([labels.tolist(), names], names=["group", "quantity"]),
        [*STATISTICS, "units", "failures", "note"],
    )
    frame.attrs["prob"] = float(prob)
    return frame


def _try_request(
    model: Model, data: LifeData, prior: Prior | None, names: list[str], at: Condition | None
) -> None:
    """Raise now for a prior or a quantity that no group could use."""
    example = example_problem(model, data)
    for name in names:
        Questions(example, at=at).named(name)
    with suppress(ImproperPosteriorError, DataError):
        pose(model, example.data, prior)


def _own_model(model: Model, whole: Design | None, part: LifeData) -> Model:
    """The model for one group, whose coefficients must mean what they do in the others."""
    own = under_formula(model, str(whole.formula) if whole else None, part)
    if (
        whole
        and own.design
        and any(own.design.levels[v].size < known.size for v, known in whole.levels.items())
    ):
        raise DataError("This group lacks a level that others have. Fit it alone, with lz.fit.")
    return own


def _fit_each(
    parts: list[LifeData],
    model: Model,
    prior: Prior | None,
    names: list[str],
    interval: Interval,
    design: Design | None,
    at: Condition | None,
) -> list[list[Any]]:
    rows, missing = [], [np.nan] * len(STATISTICS)
    with strictly():
        for part in parts:
            counts = part.n_units, part.n_failed
            try:
                problem = pose(_own_model(model, design, part), part, prior)
                posterior = best_posterior(problem, np.random.default_rng(fingerprint([part])))
            except CANNOT_COMPUTE as reason:
                rows += [[*missing, *counts, str(reason)] for _ in names]
                continue
            for name in names:
                try:
                    quantity = Questions(problem, at=at).named(name)
                    found = statistics(posterior, quantity, interval)
                    rows.append([*found, *counts, str(unknown_note(name, quantity.tail_index) or "")])
                except CANNOT_COMPUTE as reason:
                    rows.append([*missing, *counts, str(reason)])
    return rows
