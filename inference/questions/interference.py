"""Stress-strength interference (Kotz, Lumelskii and Pensky, 2003): P(one value < another).

It is the mean of the first's cdf over the second's normal scores. That cdf only rises, so its values at a
panel's ends bound the panel's error, and the panel with the widest bound is halved again and again.
"""

import numpy as np
from scipy import special

from ...models.numerics.backend import NUMPY, Floats
from ...models.parts.law import Arguments, Law, joined, own
from ...models.parts.panels import in_blocks

Side = tuple[Law, Arguments]

_SCORES = np.array([-9.0, -3, -1, 1, 3, 8, 16, 37])
_HALVINGS = 26
_POINTS, _WEIGHTS = special.roots_sh_legendre(4)


def log_tails_at(x: Floats, law: Law, args: Arguments) -> tuple[Floats, Floats]:
    """`Law.log_tails` at a value of any sign."""
    if law.signed:
        return law.log_tails(x, args, NUMPY)
    below, above = law.log_tails(np.clip(x, 1e-300, 1e300), args, NUMPY)
    return np.where(x < 0, -np.inf, below), np.where(x < 0, 0.0, above)


def _log_below(first: Side, second: Side) -> np.ndarray:
    """The log chance that the first is below the second, for columns of arguments."""

    def cdf(z: np.ndarray) -> np.ndarray:
        x = second[0].life(-special.log_ndtr(-z), second[1])
        return np.exp(log_tails_at(x if second[0].signed else np.exp(x), *first)[0])

    heights = cdf(_SCORES)
    cuts, rows = _SCORES + np.zeros(heights.shape), np.arange(len(heights))
    for _ in range(_HALVINGS):
        worst = (np.diff(heights) * -np.diff(special.ndtr(-cuts))).argmax(axis=1)
        middle = (cuts[rows, worst] + cuts[rows, worst + 1])[:, None] / 2
        cuts, heights = np.sort(np.hstack([cuts, middle])), np.sort(np.hstack([heights, cdf(middle)]))
    z = cuts[:, :-1, None] + np.diff(cuts)[..., None] * _POINTS
    weights = special.softmax(np.log(_WEIGHTS) - z * z / 2, axis=-1)
    means = (cdf(z.reshape(len(z), -1)).reshape(z.shape) * weights).sum(axis=-1)
    return np.log((means * -np.diff(special.ndtr(-cuts))).sum(axis=1))


def log_chances(first: Side, second: Side) -> tuple[np.ndarray, np.ndarray]:
    """The log chances that the first is below the second, and above it. The smaller keeps its digits."""

    def both(args: Arguments) -> np.ndarray:
        below = _log_below((first[0], own(args, 0)), (second[0], own(args, 1)))
        above = NUMPY.log1mexp(below)
        if (late := below > -0.7).any():
            args = {key: x[late] for key, x in args.items()}
            above[late] = _log_below((second[0], own(args, 1)), (first[0], own(args, 0)))
        return np.stack([np.where(late, NUMPY.log1mexp(above), below), above], axis=-1)

    found = in_blocks(both, joined([first[1], second[1]]))
    return found[..., 0], found[..., 1]
