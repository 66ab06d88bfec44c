"""A new observation in one file: failures that are reported only if they come before a fixed age."""

import numpy as np

from lifezoo.models.data.life_data import with_columns
from lifezoo.models.numerics.backend import NUMPY
from lifezoo.models.parts.observation import Observation
from lifezoo.models.parts.terms import Block

CUTOFF = 3.5


def _reported(law, block, args, xp):
    return law.log_pdf(block.time, args, xp) - law.log_cdf(CUTOFF + 0 * block.time, args, xp)


class Reported(Observation):
    def blocks(self, law, sample):
        rows = np.arange(len(sample.data))
        return [(rows, Block.of(_reported, sample, rows, sample.data.lower))]

    def simulate(self, law, args, sample, rng):
        failed = rng.random(len(sample.data)) * np.exp(law.log_cdf(CUTOFF, args, NUMPY))
        life = law.life(-np.log1p(-failed), args)
        ages = life if law.signed else np.exp(life)
        return np.arange(ages.size), with_columns(sample.data, lower=ages, upper=ages)
