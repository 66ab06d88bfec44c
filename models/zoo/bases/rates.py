"""What the models of exponential samples share."""

from math import inf, log

import numpy as np

from ...assembly.entry import ZooEntry
from ...core.closed_forms import GammaPosterior
from ...data.sample import Sample
from ...laws.exponential import ExponentialLaw
from ...parts.terms import Block, Terms, interval, left
from ...priors.factors import Factor, Kernel


def pool(block: Block, after: float = -inf) -> Block:
    """Replace the times beyond `after`, in which the log likelihood is linear, by their mean.

    The times must be sorted.
    """
    first = int(np.searchsorted(block.time, after, side="right"))
    if block.kind in (left, interval) or block.time.size - first < 2:
        return block
    weight = block.weight[first:].sum()
    mean = np.einsum("i,i", block.time[first:], block.weight[first:]) / weight
    return Block(block.kind, np.append(block.time[:first], mean), np.append(block.weight[:first], weight))


def rate_posterior(sample: Sample, factor: Factor | None, direction: float = 1.0) -> GammaPosterior | None:
    """The posterior of rate**direction, where the data and its factor are conjugate."""
    if not (sample.plain and isinstance(factor, Kernel) and factor.conjugate(direction)):
        return None
    return GammaPosterior(
        sample.failed + factor.slope * direction, log(sample.exposure + factor.rate), direction
    )


def rate_mle(sample: Sample) -> float:
    """Failures over exposure."""
    return sample.failed / sample.exposure if sample.exposure else inf


class RateEntry(ZooEntry):
    """A model whose samples are each exponential."""

    law = ExponentialLaw()

    def sufficient(self, sample: Sample, terms: Terms) -> Terms:
        return tuple(map(pool, terms))
