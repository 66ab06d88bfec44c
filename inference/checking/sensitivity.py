"""How far the choice of prior moves an answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.core.quantities import LOG, PROBABILITY, Quantity
from ...models.numerics.backend import NUMPY
from ..posterior import Posterior

_MATTERS = 0.15  # of an interval's width
LARGE_FACTOR = 2.0  # a positive quantity's shift that matters however wide its interval is

Asked = Sequence[tuple[Posterior, Quantity]]


class Shift(NamedTuple):
    """The largest move of a median or bound: as a share of a typical interval, and in logs as a factor."""

    share: float
    factor: float
    scale: str

    @property
    def matters(self) -> bool:
        return self.share > _MATTERS or self.factor > LARGE_FACTOR


def largest_shift(points: np.ndarray, asked: Asked, levels: np.ndarray) -> Shift:
    """Judge each posterior's row of median and bounds, which are its quantiles at `levels`."""
    table, scale = _on_fair_scale(points, asked, levels)
    width, shift = np.median(table[:, 2] - table[:, 1]), np.ptp(table, axis=0).max()
    share = np.nan_to_num(shift / width, nan=0.0 if width == 0 else np.inf)
    return Shift(share, np.exp(shift) if scale == "logs" else 1.0, scale)


def _on_fair_scale(points: np.ndarray, asked: Asked, levels: np.ndarray) -> tuple[np.ndarray, str]:
    """The points on a scale where equal shifts matter equally, and its name."""
    first = asked[0][1]
    if first.scale not in (LOG, PROBABILITY):
        positive_life = not first.parameter and (points > 0).all()
        return (np.log(points), "logs") if positive_life else (points, "")
    # Working values stay apart where the points themselves have rounded to 0, 1 or infinity.
    working = np.array(
        [
            np.log(row) if q.parameter in posterior.target.fixed else posterior.quantiles(q, levels)
            for row, (posterior, q) in zip(points, asked, strict=True)
        ]
    )
    if first.scale is LOG:
        return working, "logs"
    return -np.exp(-working) - NUMPY.log_gumbel_cdf(-working), "logits"
