"""From what a user gives to a problem, or to a refusal with advice."""

from collections.abc import Sequence
from typing import Any

from ..core.model import Model
from ..core.problem import Problem
from ..core.verdict import Improper
from ..data.life_data import LifeData, is_truncated
from ..priors.text import as_prior
from ..support.errors import ImproperPosteriorError
from .advice import advice
from .judging import complete_prior, judge


def pose(model: Model, data: LifeData, prior: Any = None, order: Sequence[Any] | None = None) -> Problem:
    """Resolve the prior and give the verdict.

    Raises
    ------
    ImproperPosteriorError
        With the reason, and a prior that works on these data.
    """
    if order is not None and model.groups == 1:
        raise ValueError(f"order= names the groups of a model that has several, and {model.name} has one.")
    model.observation.require_kind(data, model.name)
    samples = model.samples(data, order)
    chosen = complete_prior(model, samples, as_prior(prior))
    try:
        return judge(model, data, samples, chosen)
    except Improper as reason:
        cause = " Right-truncated data cannot rule out that nearly all units outlast their cutoffs."
        raise ImproperPosteriorError(
            f"The {model.name} model has no posterior under the prior {chosen} (it is improper): "
            f"{reason}.{cause * is_truncated(data)} {advice(model, data, samples, chosen)}"
        ) from None
