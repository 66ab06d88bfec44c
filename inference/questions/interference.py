"""Stress-strength interference (Kotz, Lumelskii and Pensky, 2003): P(one value < another).

It is the mean of the first's cdf over the second's normal scores, or the like with the two exchanged. The
trapezoid rule settles it where that is smooth. Elsewhere, the cdf only rises, so its values at a panel's ends
bound the panel's error, and the panel with the widest bound is halved again and again.
"""

import numpy as np
from scipy import special

from ...models.numerics.backend import NUMPY, Floats
from ...models.parts.law import Arguments, Law, joined, own
from ...models.parts.panels import in_blocks

Side = tuple[Law, Arguments]

_SCORES = np.array([-9.0, -3, -1, 1, 3, 8, 16, 37])
_EVEN = np.linspace(-8, 8, 33)
_AGREEMENT = 3e-4  # with the rule of twice the step, whose error is far larger
_HALVINGS = 26
_POINTS, _WEIGHTS = special.roots_sh_legendre(4)


def log_tails_at(x: Floats, law: Law, args: Arguments) -> tuple[Floats, Floats]:
    """`Law.log_tails` at a value of any sign."""
    if law.signed:
        return law.log_tails(x, args, NUMPY)
    below, above = law.log_tails(np.clip(x, 1e-300, 1e300), args, NUMPY)
    return np.where(x < 0, -np.inf, below), np.where(x < 0, 0.0, above)


def _log_tails(first: Side, second: Side, z: np.ndarray) -> tuple[Floats, Floats]:
    """Those of the first, at the second's normal scores."""
    x = second[0].life(-special.log_ndtr(-z), second[1])
    return log_tails_at(x if second[0].signed else np.exp(x), *first)


def _smooth(first: Side, second: Side) -> np.ndarray:
    """The log chances that the first is below the second and above it, or NaN where they are in doubt."""
    terms = np.exp(np.array(_log_tails(first, second, _EVEN))) * special.softmax(-(_EVEN**2) / 2)
    sums = terms.sum(axis=-1)
    doubt = np.abs(2 * terms[..., ::2].sum(axis=-1) - sums) + 10 * (terms[..., 0] + terms[..., -1])
    logs = np.where(sums < 0.5, np.log(sums), np.log1p(-sums[::-1]))
    return np.where((doubt < _AGREEMENT * sums).all(axis=0), logs, np.nan).T


def _log_below(first: Side, second: Side) -> np.ndarray:
    """The log chance that the first is below the second, for columns of arguments."""

    def cdf(z: np.ndarray) -> np.ndarray:
        return np.exp(_log_tails(first, second, z)[0])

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


def _adaptive(first: Side, second: Side) -> np.ndarray:
    """As `_smooth`, for any laws."""
    below = _log_below(first, second)
    above = NUMPY.log1mexp(below)
    if (late := below > -0.7).any():
        above[late] = _log_below(_rows(second, late), _rows(first, late))
    return np.stack([np.where(late, NUMPY.log1mexp(above), below), above], axis=-1)


def _rows(side: Side, kept: np.ndarray) -> Side:
    return side[0], {key: x[kept] for key, x in side[1].items()}


def log_chances(first: Side, second: Side) -> tuple[np.ndarray, np.ndarray]:
    """The log chances that the first is below the second, and above it. The smaller keeps its digits."""
    if second[0].components and not first[0].components:
        above, below = log_chances(second, first)  # since a combination's lives take a search
        return below, above

    def both(args: Arguments) -> np.ndarray:
        sides = (first[0], own(args, 0)), (second[0], own(args, 1))
        found = _smooth(*sides)
        for rule in (lambda x, y: _smooth(y, x)[:, ::-1], _adaptive):
            if (left := np.isnan(found[:, 0])).any():
                found[left] = rule(*(_rows(side, left) for side in sides))
        return found

    found = in_blocks(both, joined([first[1], second[1]]))
    return found[..., 0], found[..., 1]
