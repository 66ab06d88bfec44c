"""Coordinates that straighten the ridge between each failure mode's spread and its time scale.

The exact method follows one curved ridge, and a joint posterior has one for each mode. So a log time scale
is written as log(a typical age) + sigma * z, in which z is nearly independent of sigma.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.density import Axis
from ..core.problem import Problem
from ..core.reparameterisation import Reparameterisation
from ..laws.location_scale import LogLocationScale
from ..numerics.backend import Array, Backend, Values

_Z = ":standardised"


@dataclass(frozen=True, eq=False)
class _Straight(Reparameterisation):
    """Each ridge is its two axes' names, the power of the first that is sigma, and the log typical age."""

    ridges: tuple[tuple[str, str, int, float], ...]
    then: Reparameterisation

    def derive(self, values: Values, xp: Backend) -> Values:
        found = {
            scale: centre + xp.capped_exp(power * values[shape]) * values[scale + _Z]
            for shape, scale, power, centre in self.ridges
        }
        return found | self.then.derive(values | found, xp)

    def log_volume(self, values: Values, xp: Backend) -> Array:
        return sum(power * values[shape] for shape, _, power, _ in self.ridges)


@dataclass(frozen=True, eq=False)
class Straightened(Problem):
    def guess(self, name: str, known: Values) -> tuple[Array, Array]:
        centre, spread = super().guess(name.removesuffix(_Z), known)
        for shape, scale, power, typical in getattr(self.reparameterisation, "ridges", ()):
            if name == scale + _Z:
                sigma = np.exp(power * known.get(shape, 0.0))
                return (centre - typical) / sigma, spread / sigma
        return centre, spread

    @classmethod
    def of(cls, whole: Problem) -> Problem:
        """A proper prior on the scale ends the ridge, and such a mode keeps its own axes."""
        ridges = []
        for place, mode in enumerate(whole.components.values()):
            law, shape, scale = mode.model.law, mode.axes[0].name, mode.axes[-1].name
            flat = not all(factor.proper for name, factor in mode.factors.items() if name != shape)
            spreads = [one.name for one in law.parameters if law.time_scale and one.key != law.time_scale[0]]
            if isinstance(law, LogLocationScale) and flat and spreads == [shape] != [scale]:
                power = int(law.log_sigma({one.key: 1 for one in law.parameters}))
                narrow = mode.density.values(*mode.guessed({})[0]) | {shape: -20.0 * power}
                typical = float(mode.guess(scale, narrow)[0])
                if mode.axes[-1].range == (-np.inf, np.inf):
                    ridges.append((f"{place}:{shape}", f"{place}:{scale}", power, typical))
        assert whole.reparameterisation
        scales, maps = [ridge[1] for ridge in ridges], _Straight(tuple(ridges), whole.reparameterisation)
        axes = tuple(Axis(a.name + _Z, linear=True) if a.name in scales else a for a in whole.axes)
        return cls(**vars(replace(whole, axes=axes, reparameterisation=maps)))
