"""A finite mixture (McLachlan and Peel, 2000): S(t) = w_1 S_1(t) + w_2 S_2(t) + ...

Each unit belongs to one component for life. The weights are w_1 = fraction and, with three components,
w_2 = (1 - fraction) fraction_of_rest. The last component has what is left.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ..numerics.backend import NUMPY, Array, Backend, Floats
from ..parts.law import Arguments, Law
from ..parts.parameter import Parameter

_STRETCH = "log_stretch"  # the log of a factor on every component's lives, which is 0 unless it is given
_FRACTIONS = (
    Parameter("fraction", "the share of units in the first component", upper=1.0, example=0.3),
    Parameter("fraction_of_rest", "the second component's share of the others", upper=1.0, example=0.5),
)


def numbered(parameter: Parameter, place: int) -> Parameter:
    """A component's parameter, under its name in the mixture."""
    meaning = f"{parameter.meaning}, in component {place + 1}"
    return replace(parameter, name=f"{parameter.name}_{place + 1}", meaning=meaning)


def _logaddexp(a: Floats, b: Floats) -> Floats:
    """NumPy's own is not vectorised, and takes three times as long on large arrays."""
    high = np.maximum(a, b)
    if high.size < 200:
        return np.logaddexp(a, b)
    with np.errstate(invalid="ignore"):
        return high + np.log1p(np.exp(np.fmax(np.minimum(a, b) - high, -700.0)))


class Mixture(Law):
    """None of the components may be signed."""

    multimodal = True

    def __init__(self, components: Sequence[Law]) -> None:
        self.components, self._fractions = tuple(components), _FRACTIONS[: len(components) - 1]
        each = [[numbered(one, place) for one in law.parameters] for place, law in enumerate(components)]
        self.parameters = *(one for own in each for one in own), *self._fractions
        self._keys = [[one.key for one in own] for own in each]
        self.endless = any(law.endless for law in components)
        self.time_scale = (_STRETCH, 1) if all(law.time_scale for law in components) else None

    def log_time_scale(self, args: Arguments) -> Array:
        return args.get(_STRETCH, 0.0)

    def stretched(self, args: Arguments, log_factor: Array) -> Arguments:
        return args | {_STRETCH: self.log_time_scale(args) + log_factor}

    def _each(self, args: Arguments, xp: Backend) -> Iterator[tuple[Law, Arguments, Array]]:
        """Each component with its own arguments and the log of its weight."""
        log_weights, log_rest = [], 0.0
        for one in self._fractions:
            log_weights.append(log_rest + args[one.key])
            log_rest = log_rest + xp.log1mexp(xp.minimum(args[one.key], -1e-300))
        for law, keys, log_weight in zip(self.components, self._keys, [*log_weights, log_rest], strict=True):
            own = {one.key: args[key] for one, key in zip(law.parameters, keys, strict=True)}
            yield law, law.stretched(own, args[_STRETCH]) if _STRETCH in args else own, log_weight

    def _weighted(self, term: Callable[[Law, Arguments], Array], args: Arguments, xp: Backend) -> list[Array]:
        return [log_weight + term(law, own) for law, own, log_weight in self._each(args, xp)]

    def _mixed(self, term: Callable[[Law, Arguments], Array], args: Arguments, xp: Backend) -> Array:
        return reduce(_logaddexp if xp is NUMPY else xp.logaddexp, self._weighted(term, args, xp))

    def log_shares(self, term: Callable[[Law, Arguments], Floats], args: Arguments) -> np.ndarray:
        """By component along a first axis, its log probability for a unit whose log likelihood is `term`."""
        logs = NUMPY.stack(self._weighted(term, args, NUMPY))
        logs -= logs.max(axis=0)  # first, since huge logs would round away the log of their sum
        return logs - np.logaddexp.reduce(logs)

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.minimum(self._mixed(lambda law, own: law.log_sf(t, own, xp), args, xp), 0.0)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return xp.minimum(self._mixed(lambda law, own: law.log_cdf(t, own, xp), args, xp), 0.0)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        return self._mixed(lambda law, own: law.log_pdf(t, own, xp), args, xp)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        return self._mixed(lambda law, own: law.log_interval(lower, upper, own, xp), args, xp)

    def log_cumulative_hazard(self, t: Floats, args: Arguments) -> Floats:
        hazard = -self.log_sf(t, args, NUMPY)  # which keeps its digits unless it is tiny
        return np.log(hazard) if np.all(hazard > 1e-8) else super().log_cumulative_hazard(t, args)

    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        # Some component has reached the fraction failed, and none has passed it with its own failures alone.
        log_failed, lives = NUMPY.log1mexp(-cumulative_hazard), []
        high: Floats = np.inf
        for law, own, log_weight in self._each(args, NUMPY):
            lives.append(law.life(cumulative_hazard, own))
            alone = law.life(-NUMPY.log1mexp(np.minimum(log_failed - log_weight, 0.0)), own)
            high = np.fmin(high, np.where(log_failed < log_weight, alone, np.inf))
        low, high = reduce(np.minimum, lives), np.minimum(high, reduce(np.maximum, lives))
        return self.life_between(low, high, cumulative_hazard, args)

    def moment(self, order: int, args: Arguments) -> Floats:
        return self._mixed(lambda law, own: law.moment(order, own), args, NUMPY)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        # The survivors' mean hazard. Far out, log density and log survival would be huge and cancel.
        top = reduce(np.maximum, self._weighted(lambda law, own: law.log_sf(t, own, NUMPY), args, NUMPY))

        def surviving(law: Law, own: Arguments) -> Floats:
            return law.log_sf(t, own, NUMPY) - top

        failing = self._mixed(
            lambda law, own: surviving(law, own) + np.minimum(law.log_hazard(t, own), 1e290), args, NUMPY
        )
        return failing - self._mixed(surviving, args, NUMPY)
