"""The model of a mixture: its default prior, and the coordinates that order its components."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from math import inf, log
from typing import Any

from ..core.density import ORDER, Axis, GapAxis
from ..core.model import Model, PosteriorView, ProblemView, Samples
from ..core.reparameterisation import Coefficients, Reparameterisation
from ..core.verdict import Verdict
from ..data.life_data import LifeData
from ..laws.location_scale import LogLocationScale
from ..laws.mixture import Mixture, numbered
from ..numerics.backend import Array, Values
from ..observations.lives import LIVES, require_lived
from ..priors.factors import Factor, Fixed, Kernel, UnitUniform, Unstated, normal_kernel
from ..priors.named import Hyperparameter, NamedPrior, PriorDensity
from ..verdicts.numerical import mixture_verdict
from .entry import ZooEntry
from .ordering import MedianRatio, has_tabulated_median, scale_of

_SCALE_SD = 3.0  # in log life, so that a factor of 360 either way has probability 95%


def _default_factors(model: Model, life: float) -> list[Factor]:
    """One component's priors. Tied failures make the likelihood unbounded, which lognormal tails outweigh."""
    entry, law, found = model.priors[0], model.law, list[Factor]()
    usual = entry.density().factors if entry.name == "weak" and not entry.hyperparameters else {}
    for p in law.parameters:
        power = law.time_scale[1] if law.time_scale and law.time_scale[0] == p.key else p.time_power
        if power:
            found.append(normal_kernel(power * log(life), abs(power) * _SCALE_SD))
        elif p.upper == 1:
            found.append(UnitUniform())
        elif isinstance(own := usual.get(p.name), Kernel) and own.precision:
            found.append(own)
        else:
            found.append(normal_kernel(p.working(p.example), 1.0))
    return found


class Mixed(ZooEntry):
    """`mixed` holds the components' models."""

    further_priors = ()

    def __init__(self, mixed: tuple[Model, ...]) -> None:
        self.mixed, self.law = mixed, Mixture([one.law for one in mixed])
        self.name = f"mixture({', '.join(one.name for one in mixed)})"
        self.title = f"{self.name}: each unit is of one of these kinds"
        # The places of the components of each law that occurs more than once.
        places = {one.law: [i for i, other in enumerate(mixed) if other.law is one.law] for one in mixed}
        self._alike = {law: own for law, own in places.items() if own[1:]}
        meaning = "lognormal scales about life, with an sd of 3 in logs; lognormal shapes; uniform fractions"
        life = Hyperparameter("life", 1.0, (0.01, 100.0), time_power=1, positive=True)
        self.priors = (NamedPrior("weak", meaning, self._weak, (life,)),)

    def _weak(self, life: float) -> PriorDensity:
        factors = [factor for one in self.mixed for factor in _default_factors(one, life)]
        factors += [UnitUniform()] * (len(self.mixed) - 1)
        return PriorDensity({p.name: factor for p, factor in zip(self.parameters, factors, strict=True)})

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        require_lived(data, "mixture", "")
        return super().samples(data, order)

    def verdict(self, samples: Samples, prior: PriorDensity) -> Verdict | None:
        """A log-location-scale density is at most c / sigma, so the likelihood is at most a power of that.

        A proper prior then gives a proper posterior if it falls faster than any power of each shape.
        """
        bounded = all(isinstance(law, LogLocationScale) for law in self.law.components)
        if not (bounded and prior.proper) or prior.coupling or samples[0].data.entry.any():
            return None
        shapes = (
            numbered(p, i)
            for i, one in enumerate(self.mixed)
            for p in one.law.parameters
            if p is not scale_of(one.law)
        )
        if any(prior.factors[p.name].power(side) < inf for p in shapes for side in (-1, 1)):
            return None
        return replace(mixture_verdict(self.parameters, prior), basis="derived")

    def _ratios(self, factors: dict[str, Factor]) -> list[MedianRatio]:
        """The maps that order components of one law, outwards from the one that keeps its scale's axis."""
        ratios = []
        for law, places in self._alike.items():
            scale = scale_of(law)
            assert scale
            stated = (factors.get(numbered(p, i).name, Unstated()) for p in law.parameters for i in places)
            # A fixed or bounded scale must keep its axis.
            held = [i for i in places if not _unbounded(factors[numbered(scale, i).name])]
            if held[1:] or any(isinstance(factor, Unstated) for factor in stated):
                continue
            kept = places.index(held[0] if held else places[-1])
            for chain in (places[kept::-1], places[kept:]):
                ratios += [MedianRatio.of(law, place, other) for other, place in pairwise(chain)]
        return ratios

    def axes(
        self, samples: Samples, prior: PriorDensity
    ) -> tuple[tuple[Axis, ...], Reparameterisation | None]:
        maps = Coefficients({}, tuple(self._ratios(prior.factors)))
        ratios = {name: GapAxis(axis) for axis, name in maps.stand_ins.items()}
        scales = [numbered(p, i).name for i, one in enumerate(self.mixed) if (p := scale_of(one.law))]
        axes = sorted(
            super().axes(samples, prior)[0], key=lambda axis: (axis.name in scales, axis.name not in ratios)
        )
        return tuple(ratios.get(axis.name, axis) for axis in axes), maps if ratios else None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        (sample,) = samples
        spread = max((sample.failed + 1) ** -0.5, 0.2)
        if name.startswith(ORDER):
            return -2.0, spread
        if name not in (every := self._weak(sample.typical_time).factors) or isinstance(
            every[name], UnitUniform
        ):
            return log((sample.failed + 1) / (sample.data.n_units + 1) / 3), spread
        # Each component starts with lives that are shorter than the next one's.
        life = sample.typical_time * 7.0 ** (int(name[-1]) - len(self.mixed))
        factor = self._weak(life).factors[name]
        assert isinstance(factor, Kernel)
        return factor.centre, spread

    def notes(self, problem: ProblemView, posterior: PosteriorView) -> list[str]:
        notes = []
        if len(self._ratios(problem.factors)) < sum(len(places) - 1 for places in self._alike.values()):
            notes.append(
                "Under this prior no order is imposed, so the first component need not be the weak one."
            )
        for law in (law for law in self._alike if not has_tabulated_median(law)):
            scale = scale_of(law)
            notes.append(f"Components of one law are ordered by {scale and scale.name}, not by median life.")
        if not self.law.time_scale:
            notes.append(
                "A component has no pure time scale, so the default prior may vary with the unit of time."
            )
        return notes

    def __reduce__(self) -> tuple[Any, ...]:
        return mixed_entry, self.mixed


def _unbounded(factor: Factor) -> bool:
    return not isinstance(factor, Fixed) and factor.support == Kernel().support


@lru_cache(64)
def mixed_entry(*models: Model) -> Mixed:
    """The one entry for these components, so that its fits share a compiled sampler."""
    for one in models:
        law, thresholds = one.law, any(p.threshold for p in one.law.parameters)
        if one.mixed or one.predictors[1:] or one.observation is not LIVES or law.signed or thresholds:
            raise ValueError(
                f"{one.name} cannot be a component. Each must be one law of lives that start at age 0, with "
                "no threshold, such as weibull or lognormal."
            )
        if models.count(one) > 1 and (law.endless or not scale_of(law)):
            raise ValueError(
                f"Two {one.name} components cannot be put in order of life. Use another law for one."
            )
    return Mixed(models)
