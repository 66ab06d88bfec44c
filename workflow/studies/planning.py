"""plan_test: a demonstration test that is planned before there are any data."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...inference.checking.evidence import prior_alone
from ...inference.exact.posterior import ExactPosterior
from ...inference.questions.demonstration import FromPrior, worst_pass
from ...models.assembly.judging import why_no_mass
from ...models.core.questions import Questions
from ...models.priors.named import GeneralDensity, Prior
from ...models.support.errors import ImproperPosteriorError
from ...models.support.notes import Note
from ...models.zoo import model_named
from ..results.decisions import checked_test, plan_columns, planned
from ..support.inputs import as_problem, computing
from ..support.tables import table

if TYPE_CHECKING:
    import pandas as pd

    from ...models.factory.public import ModelLike


def _only_fixes_shape(prior: Any) -> bool:
    return isinstance(prior, Mapping) and list(prior) == ["shape"] and isinstance(prior["shape"], Real)


@computing
def plan_test(
    life: float,
    reliability: float,
    duration: float | None = None,
    failures: int = 0,
    prob: float = 0.9,
    *,
    units: int | None = None,
    model: ModelLike = "weibull",
    prior: Any = None,
) -> pd.DataFrame:
    """Plan a demonstration test from a prior alone.

    The target must follow even from a pass with all the allowed failures, as in the classical plans.

    Parameters
    ----------
    life, reliability, duration, failures, prob, units
        As for `Fit.plan_test`.
    model : str or model, default "weibull"
    prior : optional
        As for `fit`. For the Weibull, ``{"shape": 2}`` is taken as the prior ``weibayes``, which gives the
        classical sizes. A test that runs for just `life` needs no prior.

    Returns
    -------
    pandas.DataFrame
        As for `Fit.plan_test`. Under an improper prior, ``p_pass`` and ``p_now`` are NaN.

    Examples
    --------
    >>> lz.plan_test(life=1000, reliability=0.9, duration=1500, prior={"shape": 2})
    """
    given, law = checked_test(life, reliability, duration, failures, prob, units), model_named(model)
    law.require("life", "plan_test")
    notes = []
    if law.predictors[1:] or any(parameter.threshold for parameter in law.parameters):
        raise ValueError(f"{law.name} has a threshold or several groups. Plan from a fit, by fit.plan_test.")
    if prior is None:
        if law.name != "weibull" or units is not None or given[2] != given[0]:
            raise ValueError(
                "Another model, or a test of another length than life, needs a prior. For a Weibull of known "
                "shape, give one such as prior={'shape': 2}."
            )
        prior = Prior("weibayes", {"shape": 1.0})  # every shape gives the same answer
    elif law.name == "weibull" and _only_fixes_shape(prior):
        prior = Prior("weibayes", {"shape": float(prior["shape"])})
        notes.append(Note(f"The scale has the vague prior of the classical plans, {prior}.", "prior"))
    try:
        # Any default that is scaled to the data is settled here, so that it is the same for every test.
        first = as_problem(worst_pass(life, failures, failures + 1), law, prior, None)
    except ImproperPosteriorError as reason:
        raise ImproperPosteriorError(
            "A test shows only whether each unit lasted, which is too little for this prior. Give a proper "
            f"prior on every parameter, or a known Weibull shape. After the smallest test: {reason}"
        ) from None
    alone, density = prior_alone(first), first.prior_density
    proper = density.proper or (isinstance(density, GeneralDensity) and not why_no_mass(alone))
    if not proper:
        notes.append(Note("The prior is improper, so it gives no p_pass or p_now.", "prior"))
    if first.verdict.basis == "unknown":
        notes.append(Note(first.verdict.detail, "doubt"))
    before: Any = ExactPosterior(alone) if proper else None
    test = FromPrior(before, Questions(alone), *given, lambda data: as_problem(data, law, first.prior, None))
    row, found = planned(test, units)
    frame = table([np.array(row)], [("test",)], ["decision"], plan_columns(units))
    frame.attrs["notes"] = [*found, *notes]
    return frame
