"""Which engine serves a target when nobody chose one."""

import numpy as np

from ..models.core.effects import SCORE, is_score
from ..models.core.target import Target
from ..models.support.errors import ConvergenceError
from .checking.check import check
from .exact.posterior import MOST_PARAMETERS, ExactPosterior
from .posterior import Posterior
from .sampling.nuts import sample


def why_no_exact_method(target: Target) -> str | None:
    """The reason that quasi-Monte Carlo cannot be relied on to reach its accuracy, if there is one."""
    if not target.continuous:
        return "it has discrete variables"
    if any(is_score(axis.name) and axis.name != SCORE for axis in target.axes):
        return "the effects of only one grouping can be integrated out"
    if len(target.axes) > MOST_PARAMETERS:
        return f"it has {len(target.axes)} dimensions, and the limit is {MOST_PARAMETERS}"
    return None


def best_method(target: Target) -> str:
    """The exact method where there is one, and otherwise NUTS."""
    return "nuts" if why_no_exact_method(target) else "exact"


def best_posterior(target: Target, rng: np.random.Generator) -> Posterior:
    """The exact posterior, or else draws with clean diagnostics. For one of many fits in a study."""
    if best_method(target) == "exact":
        exact = ExactPosterior(target)
        if not exact.closed:
            exact.integrate()
        return exact
    seed = int(rng.integers(2**63))
    draws = sample(
        target, None, seed=seed, draws=1000, chains=4, tune=None, progress=False, meanwhile=lambda: None
    )
    if (found := check(draws, None)).ok is False:
        raise ConvergenceError(found.message)
    return draws
