"""A model for right-truncated rows."""

from dataclasses import replace
from functools import partial

from ..core.model import Model, PosteriorView, ProblemView, Shortcuts
from ..data.life_data import LifeData, is_truncated
from ..support.errors import DataError


class _Underived(Shortcuts):
    """Nothing that was derived without cutoffs holds with them. Doubts about the law's formulas still do."""

    def __init__(self, base: Shortcuts) -> None:
        self.accuracy_warnings = base.accuracy_warnings  # type: ignore[method-assign]

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        return [
            "Right-truncated data do not show how many units outlast the cutoffs. That share, and so every "
            "life and reliability, rests on the law and can lean on the prior: see compare_priors."
        ]


def with_truncation(model: Model, data: LifeData) -> Model:
    """The model that allows for these data's cutoffs, if they have any."""
    if not is_truncated(data) or model.observation.allows_cutoffs:
        return model
    if not isinstance(model.truncated, type(model.observation)) or model.predictors[1:]:
        raise DataError(
            f"This {model.name} model cannot allow for a cutoff. Right truncation needs one law of lives "
            "that end in one failure, such as weibull."
        )
    return _truncated(model)


def _truncated(model: Model) -> Model:
    assert model.truncated
    return replace(
        model,
        observation=model.truncated,
        shortcuts=_Underived(model.shortcuts),
        likelihood=partial(model.likelihood, **({"observation": model.truncated} if model.groupings else {})),
        recipe=(_truncated, (model,)),
    )
