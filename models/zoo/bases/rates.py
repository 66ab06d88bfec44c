"""What the models of exponential samples share."""

from math import inf, log

import numpy as np

from ...assembly.entry import ZooEntry
from ...core.closed_forms import ClosedForm, GammaPosterior
from ...core.model import ProblemView, Samples
from ...data.sample import Sample
from ...laws.exponential import ExponentialLaw
from ...parts.terms import Block, Terms, entry, interval, left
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


def exposure_terms(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights whose weighted sum is the exposure: ages at entry count negatively."""
    times = np.concatenate([block.time for block in terms] or [[]])
    return times, np.concatenate([-b.weight if b.kind is entry else b.weight for b in terms] or [[]])


def _rate_posterior(sample: Sample, factor: Factor | None, direction: float) -> GammaPosterior | None:
    """The posterior of rate**direction, where the data and its factor are conjugate."""
    if not (sample.plain and isinstance(factor, Kernel) and factor.conjugate(direction)):
        return None
    shape = sample.failed + factor.slope * direction
    return GammaPosterior(shape, log(sample.exposure + factor.rate), direction)


class RateEntry(ZooEntry):
    """A model whose samples are each exponential, with a parameter for each: its rate or its mean."""

    law = ExponentialLaw()

    def sufficient(self, sample: Sample, terms: Terms) -> Terms:
        return tuple(map(pool, terms))

    def closed_forms(self, problem: ProblemView) -> dict[str, ClosedForm]:
        """These hold where the prior does not tie the parameters together."""
        found = {
            p.name: _rate_posterior(sample, problem.factors.get(p.name), -float(p.time_power))
            for p, sample in zip(self.parameters, problem.samples, strict=True)
        }
        return {name: law for name, law in found.items() if law}

    def mle(self, samples: Samples) -> dict[str, float] | None:
        if not all(sample.plain for sample in samples):
            return None
        rates = [sample.failed / sample.exposure if sample.exposure else inf for sample in samples]
        pairs = zip(self.parameters, rates, strict=True)
        return {p.name: rate if p.time_power < 0 else 1 / rate if rate else inf for p, rate in pairs}
