"""What the models of degradation share. Each takes its law's fixed numbers from the readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import isclose, log
from typing import Any

import numpy as np

from ...assembly.entry import ZooEntry
from ...core.density import Axis
from ...core.model import Model, Samples
from ...data.life_data import LifeData
from ...data.readings import Readings, start_of
from ...laws.degradation import Degradation, Process
from ...numerics.backend import Array, Values
from ...observations.readings import Measured
from ...priors.factors import Factor, Kernel, normal_kernel
from ...priors.named import NamedPrior, PriorDensity
from ...support.errors import DataError


@dataclass(frozen=True)
class _LogUniform(Kernel):
    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.uniform(self.low, self.high, size)


class DegradationEntry(ZooEntry):
    """As it stands in the zoo it is a template. `for_data` gives the model of some readings.

    `length` is their greatest age, and `rough` has a first guess at the scale, sigma and initial.
    """

    law: Degradation
    observation: Measured

    def __init__(
        self, law: Degradation | None = None, length: float = 1.0, rough: tuple[float, ...] = (1.0, 1.0, 0.0)
    ) -> None:
        self._given, self.law = (law, length, rough), law or self.law
        self._rough = dict(zip(("scale", "sigma", "initial"), rough, strict=True))
        self.for_data = None if law else self._for_data
        factors: dict[str, Factor] = {"scale": normal_kernel(log(10 * length), 3.5), "sigma": Kernel()}
        meaning = "the scale is lognormal, between 0.01 and 10,000 times the length of the test with "
        meaning += "probability 95%; flat in log sigma"
        if self.law.power is None:
            factors["power"] = _LogUniform(low=log(0.05), high=log(10))
            meaning += "; flat in log power from 0.05 to 10"
        if self.law.initial is None:
            factors["initial"], meaning = Kernel(), f"{meaning}; flat in initial"
        self.priors = (NamedPrior("weak", meaning, lambda: PriorDensity(dict(factors))),)

    def check(self, data: Readings) -> None:
        """Refuse readings that this model has no meaning for."""
        if data.id is None:
            raise DataError(
                f"{self.name} follows each unit over time, so give Readings an id=. If each reading destroys "
                "its unit, use destructive."
            )

    def _law_for(self, data: Readings) -> Degradation:
        initial = data.initial
        if not data.time.any():
            raise DataError("Every reading is at time 0, so they show no change. Add later ones.")
        if initial is None and isinstance(self.law, Process):
            if data.time.all():
                raise DataError(f"No reading is at time 0, so {self.name} needs Readings(..., initial=).")
            initial = start_of(data)
        return replace(self.law, threshold=data.threshold, initial=initial, power=data.power)

    def _for_data(self, data: LifeData) -> Model:
        assert isinstance(data, Readings)
        law, start = self._law_for(data), start_of(data)
        self.check(data)
        scale = float(np.exp(np.log(self.observation.rough_lives(data)).mean()))
        spread = float(data.value.std()) or abs(data.threshold - start)
        sigma = spread * (scale / data.time.max()) ** ((data.power or 1.0) / 2 * isinstance(law, Process))
        kind: Any = type(self)
        return _entry(kind, law, float(data.time.max()), (scale, float(sigma) / 3, start)).model

    def samples(self, data: LifeData, order: Sequence[Any] | None) -> Samples:
        self.observation.require_kind(data, self.name)
        assert isinstance(data, Readings)
        law = self._law_for(data)
        # A mean of equal readings at time 0 can differ from them in its last digit.
        if law.initial and self.law.initial and isclose(law.initial, self.law.initial, rel_tol=1e-12):
            law = replace(law, initial=self.law.initial)
        if law != self.law:
            raise DataError(f"This {self.name} model has another threshold, initial or power than the data.")
        self.observation.check(data, start_of(data))
        return super().samples(data, order)

    def axes(self, samples: Samples, prior: PriorDensity) -> tuple[tuple[Axis, ...], None]:
        def in_own_unit(axis: Axis) -> Axis:
            return Axis.over(axis.name, prior.factors[axis.name], self._rough["sigma"], linear=True)

        return tuple(in_own_unit(one) if one.linear else one for one in super().axes(samples, prior)[0]), None

    def guess(self, samples: Samples, name: str, known: Values) -> tuple[Array, Array]:
        value = self._rough.get(name, 1.0)
        return value if name == "initial" else log(value), 0.3

    def __reduce__(self) -> tuple[Any, ...]:
        return _entry, (type(self), *self._given)


@lru_cache(maxsize=32)
def _entry(kind: Any, *given: Any) -> DegradationEntry:
    return kind(*given)
