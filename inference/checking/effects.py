"""The check of sampled random effects, by the probability integral transform given the parameters.

With the parameters' own check this covers how the effects depend on them, as well as their marginals.
"""

from typing import Any

import numpy as np
from scipy import special

from ...models.core.effects import effect_key
from ...models.support.errors import label
from ..sampling.draws import Draws

_INTEGRALS = 16_000  # the draws are thinned to about this many effects in all
_LEAST_DRAWS = 160
_RUNS = 40


def _error(by_draw: np.ndarray, variance: float | np.ndarray) -> np.ndarray:
    """The batch-means error of means along the first axis, but never less than for independent draws."""
    means = np.array([run.mean(axis=0) for run in np.array_split(by_draw, min(_RUNS, len(by_draw)))])
    return np.sqrt(np.maximum(means.var(axis=0, ddof=1) / len(means), variance / len(by_draw)))


def check_effects(draws: Draws, p: np.ndarray, limit: float) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Faults, and rows of the check's table for the normal scores of all the effects together."""
    if not ((marginal := draws.target.marginal) and effect_key(0) in draws.values):
        return [], []
    name, lots = marginal.grouping, marginal.labels
    step = max(int(np.prod(draws.shape)) // max(_INTEGRALS // len(lots), _LEAST_DRAWS), 1)
    scores = marginal.scores({key: value[:, ::step].ravel() for key, value in draws.values.items()})
    faults = []
    below = (scores[..., None] <= special.ndtri(p)).mean(axis=1)
    shares, errors = below.mean(axis=0), _error(below, p * (1 - p) / len(lots))
    z = (shares - p) / errors
    if not abs(z[worst := np.abs(z).argmax()]) < limit:
        faults.append(
            f"{shares[worst]:.2%} of the draws of effect({name}) lie below their exact {100 * p[worst]:g}% "
            f"points, {abs(z[worst]):.1f} Monte Carlo errors off"
        )
    gaps = special.ndtr(scores) - 0.5
    # Bonferroni's correction, for two tests of each lot.
    shared_limit = -special.ndtri(special.ndtr(-limit) / (2 * len(lots)))
    for what, by_draw, variance in (("centre", gaps, 1 / 12), ("spread", gaps**2 - 1 / 12, 1 / 180)):
        off = np.abs(by_draw.mean(axis=0)) / _error(by_draw, variance)
        if not off[lot := off.argmax()] < shared_limit:
            faults.append(
                f"the draws of the effect of {name} {label(lots[lot])} have the wrong {what}, "
                f"{off[lot]:.1f} Monte Carlo errors off"
            )
    columns = p, special.ndtri(p), np.quantile(scores, p), shares, errors, z
    return faults, [(f"effect({name}), as scores", *row) for row in np.column_stack(columns).tolist()]
