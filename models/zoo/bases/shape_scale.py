"""What the models with a shape and a scale share."""

from collections.abc import Sequence
from math import log, log1p
from typing import Any

from ...assembly.entry import ZooEntry
from ...core.model import Samples, life_probability
from ...core.verdict import NO_EXPOSURE, NO_FAILURES, Improper
from ...data.life_data import LifeData
from ...data.sample import Sample
from ...numerics.backend import Floats
from ...observations.lives import require_lived
from ...priors.distributions import between
from ...priors.factors import Factor, Kernel, normal_kernel
from ...priors.named import NamedPrior, PriorDensity


def flat_in_log_scale(shape: Factor, **others: Factor) -> PriorDensity:
    return PriorDensity({"shape": shape, "scale": Kernel(), **others})


def weak_prior(lower: float, upper: float, meaning: str = "", **others: Factor) -> NamedPrior:
    """Flat in log scale, with a lognormal shape. `meaning` describes the `others`."""
    return NamedPrior(
        "weak",
        f"flat in log scale{meaning}; the shape is lognormal, between {lower:g} and {upper:g} with "
        "probability 95%",
        lambda: flat_in_log_scale(normal_kernel(*between(lower, upper).normal(log)), **others),
    )


def require_both_limits(sample: Sample, scale: Factor) -> None:
    """Raise unless the data or the prior limit the scale on each side."""
    if not scale.proper and not (sample.failed and sample.exposure):
        raise Improper(NO_EXPOSURE if sample.failed else NO_FAILURES)


class ShapeScaleEntry(ZooEntry):
    """A model whose density at age zero is zero or unbounded, so that it refuses a failure there."""

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        require_lived(data, self.name, ", or use the exponential model")
        return (Sample(data),)

    def located(self, sample: Sample, name: str, log_shape: Floats) -> Floats:
        """A guess at the log of the scale or of a life quantile, given the shape's working value."""
        standard = self.law.arguments(
            {p.name: 0.0 if p.name == self.scale_name else log_shape for p in self.parameters}
        )
        failed = min((sample.failed + 0.5) / (sample.data.n_units + 1), 0.5)
        p = life_probability(name)
        anchor = 0.0 if p is None else self.law.life(-log1p(-p), standard)
        return log(sample.typical_time) + anchor - self.law.life(-log1p(-failed), standard)
