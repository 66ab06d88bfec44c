"""Posing many similar samples, of which one is rehearsed to guide the numerical verdicts of the rest."""

from dataclasses import replace

from ..core.model import Model
from ..core.problem import Problem
from ..core.verdict import Improper
from ..data.life_data import LifeData
from ..priors.named import Prior
from ..support.errors import ImproperPosteriorError
from ..verdicts.guided import Survey, followed, survey
from ..verdicts.numerical import UNKNOWN, numerical_verdict, undecided, verdict_along
from .judging import complete_prior, judge
from .posing import pose

__all__ = ["Survey", "pose_guided", "pose_unjudged", "rehearse"]


def _unexamined(model: Model, data: LifeData, prior: Prior | None) -> Problem:
    """The problem, with the verdict `UNKNOWN` if it would have to be found numerically."""
    samples = model.samples(data, None)
    try:
        return judge(model, data, samples, complete_prior(model, samples, prior), lambda _: UNKNOWN)
    except Improper as reason:
        if model.definition:  # advice would cost a numerical verdict for each named prior
            raise _refusal(reason) from None
        return pose(model, data, prior)  # which raises, with advice


def _refusal(reason: Improper) -> ImproperPosteriorError:
    return ImproperPosteriorError(f"The posterior is improper: {reason}.")


def pose_unjudged(model: Model, data: LifeData, prior: Prior | None) -> Problem:
    """A problem that serves only for its prior and its questions' formulas."""
    return replace(_unexamined(model, data, prior), verdict=undecided(model))


def rehearse(model: Model, data: LifeData, prior: Prior | None) -> tuple[Problem, Survey | None]:
    """The problem, and its survey if its verdict is numerical and it can guide others."""
    problem = _unexamined(model, data, prior)
    return problem, survey(problem) if problem.verdict is UNKNOWN else None


def pose_guided(
    model: Model, data: LifeData, prior: Prior | None, guide: Survey | None
) -> tuple[Problem, Survey | None]:
    """The problem with its verdict, and its own survey if the guide led to one."""
    problem = _unexamined(model, data, prior)
    if problem.verdict is not UNKNOWN:
        return problem, None
    try:
        own = followed(problem, guide) if guide else None
        verdict = verdict_along(problem, problem.density, *own) if own else numerical_verdict(problem)
    except Improper as reason:
        raise _refusal(reason) from None
    return replace(problem, verdict=verdict), own
