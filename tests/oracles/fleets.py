"""Fleets followed unit by unit, with one future for each draw of the parameters.

A `life(which, unit)` gives a new life of that unit in each of the futures `which`.
"""

from typing import NamedTuple

import numpy as np


class Unit(NamedTuple):
    age: float = 0.0
    x: float = 0.0
    lot: str | None = None
    start: float = 0.0


def further_life(life, futures, unit):
    """Draw whole lives until each outlasts the unit's age."""
    lives, short = np.zeros(futures), np.arange(futures)
    while short.size:
        lives[short] = life(short, unit)
        short = short[lives[short] <= unit.age]
    return lives - unit.age


def failures(life, futures, units, ends, warranty=np.inf, replace=False):
    """By future, the failures up to each of the times `ends`."""
    counts = np.zeros((futures, len(ends)))
    for unit in units:
        which, served = np.arange(futures), further_life(life, futures, unit)
        while which.size:
            counted = (unit.start + served <= max(ends)) & (unit.age + served <= warranty)
            which, served = which[counted], served[counted]
            counts[which] += unit.start + served[:, None] <= np.array(ends)
            if not replace:
                break
            served = served + life(which, unit)
    return counts


def repairs(rng, shape, scale, q, past, unit):
    """Yield a system's next failure in every future, as times since its age, under Kijima's second model."""
    virtual, clock = 0.0 * shape, 0.0
    for time in past:
        virtual, clock = q * (virtual + time - clock), time
    virtual, served = virtual + unit.age - clock, 0.0
    while True:
        reached = scale * ((virtual / scale) ** shape + rng.exponential(size=shape.size)) ** (1 / shape)
        virtual, served = q * reached, served + reached - virtual
        yield served
