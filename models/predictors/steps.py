"""Predictors for covariates that change in steps. Each later step is measured against the first."""

from collections.abc import Sequence

import numpy as np

from ..parts.law import MULTIPLIER
from ..parts.predictors import Predictor, Predictors
from ..parts.stepped import AGE, FACTOR, SPEED


def later_columns(starts: Sequence[np.ndarray], matrices: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each step after the first, its starting age and then the change in each column of the design."""
    changes = (matrix[:, 1:] - matrices[0][:, 1:] for matrix in matrices[1:])
    return [x for start, change in zip(starts[1:], changes, strict=True) for x in (start, *change.T)]


def later_predictors(
    steady: Predictors, parts: Sequence[str | None], width: int, size: int
) -> dict[str, Predictor]:
    """A `Stepped` law's further arguments, from `later_columns` that follow `width` others.

    `parts` are the parts of the formula that change during the `size` steps.
    """
    if fixed := [name for name in parts if name not in (None, "hazard")]:
        raise ValueError(
            f"A covariate that changes during a life can act on the time scale or the hazard, and not on "
            f"{fixed[0]}. Take it out of '{fixed[0]} ~ ...'."
        )
    law, found = steady.law, {}
    if parts and (law.signed or any(one.threshold for one in law.parameters)):
        raise ValueError(
            "Changing covariates need a law of positive lives with no threshold, such as weibull."
        )
    for k in range(2, size + 1 if parts else 0):
        start = (k - 1) * (width + 1) - 1
        found[AGE.format(k)] = Predictor(None, first=start, offset=start, later=True)
        for name in parts:
            key, own, power = FACTOR, steady.by_key.get(MULTIPLIER), 1
            if name is None and law.time_scale:
                key, own, power = SPEED, steady.by_key[law.time_scale[0]], -1
            assert own
            moved = own.renamed("", start + 1)
            zeros = (0,) * len(own.slopes)
            found[key.format(k)] = Predictor(
                None, own.slopes, power, moved.first, moved.offset, means=zeros, later=True
            )
    return found
