"""What a lifetime distribution must supply, and what follows from that."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..numerics.backend import NUMPY, Array, Backend, Values
from ..numerics.derivative import differentiate
from ..support.progress import count_step
from .parameter import Parameter

# The working values of a law's parameters, each under its `key`.
Arguments = dict[str, Array]

MULTIPLIER = "log_hazard multiplier"  # a key. The space keeps it apart from any parameter of a baseline.
SPREAD = "log_sd of the effects"  # a key, for a law that `includes_effect`

# Below this gap between two log probabilities, the midpoint rule beats their difference.
_NARROW = 1e-5
_LOG_AGES = 700.0
_STEPS = np.linspace(-11, 11, 265)


class Law(ABC):
    """A lifetime distribution. Only `parameters` and `log_sf` are needed.

    A formula for any other method is quicker and keeps more digits. The methods that take a backend also
    build the PyMC model.

    Attributes
    ----------
    components : the laws that a law of laws combines. Its arguments are theirs, `joined`.
    time_scale : the key of the argument that sets the unit of time, and its multiple of the log of that unit:
        1 for a scale and -1 for a rate. A formula acts on it.
    signed : whether lives can be negative. If not, `life` and `moment` return logs.
    endless : whether some units never fail, so that their lives are infinite.
    memoryless : whether the hazard is the same at every age.
    multimodal : whether its likelihood may have several modes under any prior.
    includes_effect : whether each unit has a random effect that is part of the law of a new unit's life.
        Given that effect, its arguments lack `SPREAD`.
    """

    parameters: tuple[Parameter, ...]
    components: tuple["Law", ...] = ()
    time_scale: tuple[str, float] | None = None
    signed = False
    endless = False
    memoryless = False
    multimodal = False
    includes_effect = False

    def arguments(self, values: Values) -> Arguments:
        """The arguments for working values that are keyed by the parameters' names."""
        return {parameter.key: values[parameter.name] for parameter in self.parameters}

    def log_time_scale(self, args: Arguments) -> Array:
        assert self.time_scale
        key, power = self.time_scale
        return args[key] if power == 1 else args[key] / power

    def stretched(self, args: Arguments, log_factor: Array) -> Arguments:
        """The arguments with the time scale multiplied by a factor."""
        assert self.time_scale
        key, power = self.time_scale
        return args | {key: args[key] + (log_factor if power == 1 else power * log_factor)}

    def location_and_log_spread(self, args: Arguments) -> tuple[Array, Array]:
        """The mu and log sigma of log life, or those of the Weibull that matches two early quantiles."""
        early, late = (self.life(np.exp(log_hazard), args) for log_hazard in (-2.0, -1.0))
        return 2 * late - early, np.log(late - early)

    @abstractmethod
    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """Log survival function."""

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """Log density."""
        log_sf, slope = differentiate(self.log_sf, t, args, xp)
        return log_sf + xp.log(-slope)

    def log_pdf_from_hazard(self, t: Array, args: Arguments) -> Array:
        """log h + log S. Near overflow log S is capped, so log h is held lower, or the sum could be large."""
        return np.minimum(self.log_hazard(t, args), 1e290) + self.log_sf(t, args, NUMPY)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """Log distribution function."""
        return xp.log1mexp(self.log_sf(t, args, xp))

    def log_pdf_of_log(self, log_t: Array, args: Arguments) -> Array:
        """Log density of the log of a life."""
        return self.log_pdf(np.exp(log_t), args, NUMPY) + log_t

    def rounding(self, t: float, args: Arguments) -> Array:
        """The rounding error of `log_pdf`, in a law whose terms can be huge and cancel."""
        return 0.0

    def life(self, cumulative_hazard: Array, args: Arguments) -> Array:
        """The age at which the cumulative hazard is reached, by bisection: its log, unless `signed`."""
        log_age = np.zeros(np.broadcast(cumulative_hazard, *args.values()).shape)
        step = _LOG_AGES
        for _ in range(52):
            step /= 2
            reached = ~(self.log_sf(np.exp(log_age), args, NUMPY) > -cumulative_hazard)
            log_age = np.where(reached, log_age - step, log_age + step)
        return np.where(np.abs(log_age) < _LOG_AGES - 1, log_age, np.sign(log_age) * np.inf)

    def life_between(self, low: Array, high: Array, cumulative_hazard: Array, args: Arguments) -> Array:
        """`life` by Chandrupatla's (1997) root finder, given log ages that bracket it."""
        from scipy.optimize.elementwise import find_root

        def excess(log_age: Array, wanted: Array, *columns: Array) -> Array:
            reached = self.log_cumulative_hazard(np.exp(log_age), dict(zip(args, columns, strict=True)))
            return np.clip(reached - wanted, -1e3, 1e3)

        ends = np.clip(low, -_LOG_AGES, _LOG_AGES), np.clip(high, -_LOG_AGES, _LOG_AGES)
        given = np.log(cumulative_hazard), *args.values()
        root = find_root(excess, ends, args=given, tolerances={"xatol": 1e-11, "fatol": 1e-12})
        return np.where(root.success, root.x, np.where(root.f_bracket[0] >= 0, low, high))

    def moment(self, order: int, args: Arguments) -> Array:
        """The raw moment of order 1, 2 or 3: its log, unless `signed`. A heavy tail makes it infinite."""
        # The integral of order * t**order * S(t) over log t, on nodes that thin out away from the bulk.
        middle, late = (np.asarray(self.life(hazard, args))[..., None] for hazard in (1.0, 3.0))
        width = np.minimum(late - middle, 1.0)
        columns = {key: np.asarray(arg)[..., None] for key, arg in args.items()}
        log_age = middle + width * np.sinh(_STEPS)
        logs = self.log_sf(np.exp(np.clip(log_age, -_LOG_AGES, _LOG_AGES)), columns, NUMPY) + order * log_age
        logs = np.where(
            log_age < _LOG_AGES, np.fmax(logs, -np.inf) + np.log(width * np.cosh(_STEPS)), -np.inf
        )
        total = special.logsumexp(logs, axis=-1) + np.log(order * (_STEPS[1] - _STEPS[0]))
        beyond = self.log_sf(np.exp(_LOG_AGES), args, NUMPY) + order * _LOG_AGES
        return np.where((beyond > total - 15) | (late[..., 0] == np.inf), np.inf, total)

    def corners(self, args: Arguments) -> list[Array]:
        """The ages at which the hazard jumps, where an integral over age should be cut."""
        return []

    def summed_log_pdf(self, t: np.ndarray, weight: np.ndarray, args: Arguments) -> Array | None:
        """The weighted sum of `log_pdf` over times, where sufficient statistics make it cheap on a grid."""
        return None

    def summed_terms(self, t: np.ndarray, weight: np.ndarray, args: Arguments, failed: bool) -> Array:
        """The weighted sum of `log_pdf` or of `log_sf`. The arguments' last axis runs over the times."""
        return (self.log_pdf if failed else self.log_sf)(t, args, NUMPY) @ weight

    def log_tails(self, t: Array, args: Arguments, xp: Backend) -> tuple[Array, Array]:
        """Log cdf and log survival, the one near zero taken from the other so that it keeps its digits."""
        log_cdf, log_sf = self.log_cdf(t, args, xp), self.log_sf(t, args, xp)
        early = log_cdf < -0.7
        other = xp.log1mexp(xp.where(early, log_cdf, log_sf))
        return xp.where(early, log_cdf, other), xp.where(early, other, log_sf)

    def log_hazard(self, t: Array, args: Arguments) -> Array:
        """Log hazard rate."""
        return self.log_pdf(t, args, NUMPY) - self.log_sf(t, args, NUMPY)

    def log_cumulative_hazard(self, t: Array, args: Arguments) -> Array:
        """log(-log S), from whichever tail is accurate."""
        log_cdf, log_sf = self.log_tails(t, args, NUMPY)
        return np.where(log_cdf < -37, log_cdf, np.log(-log_sf))

    def log_added_hazard(self, age: Array, span: Array, args: Arguments) -> Array:
        """Log of the hazard that a unit of this age accumulates over the span. Age 0 is a new unit."""
        end = self.log_cumulative_hazard(age + span, args)
        if not np.any(age):
            return end
        start = np.where(age > 0, self.log_cumulative_hazard(age, args), -np.inf)
        return np.where(start < end, end + NUMPY.log1mexp(start - end), -np.inf)

    def log_interval(self, lower: Array, upper: Array, args: Arguments, xp: Backend) -> Array:
        """Log probability of failing between two positive times."""
        cdf_upper, sf_lower = self.log_cdf(upper, args, xp), self.log_sf(lower, args, xp)
        early = cdf_upper < -0.7
        gap = xp.where(
            early, self.log_cdf(lower, args, xp) - cdf_upper, self.log_sf(upper, args, xp) - sf_lower
        )
        difference = xp.where(early, cdf_upper, sf_lower) + xp.log1mexp(xp.minimum(gap, -_NARROW / 2))
        log_width = xp.log1p((upper - lower) / lower)
        middle = lower * xp.exp(log_width / 2)
        midpoint = self.log_pdf(middle, args, xp) + xp.log(middle * log_width)
        return xp.where(gap < -_NARROW, difference, midpoint)

    def draw(self, entry: Array, args: Arguments, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Draw lives of units known to have reached the age `entry`."""
        with np.errstate(all="ignore"):
            spent = np.where(entry > 0, -self.log_sf(entry, args, NUMPY), 0.0) if np.any(entry) else 0.0
            life = self.life(spent + rng.standard_exponential(size), args)
            return life if self.signed else np.exp(life)


@np.errstate(all="ignore")
def draw_before(
    law: Law, entry: Array, last: Array, args: Arguments, rng: np.random.Generator, size: tuple[int, ...]
) -> Array:
    """Draw lives that end after the age `entry` and by the age `last`."""
    if np.isinf(last).all():
        return law.draw(entry, args, rng, size)
    spent = np.where(entry > 0, -law.log_sf(entry, args, NUMPY), 0.0)
    chance = np.where(last < np.inf, -np.expm1(-np.exp(law.log_added_hazard(entry, last - entry, args))), 1.0)
    life = law.life(spent - np.log1p(-chance * rng.random(size)), args)
    return np.minimum(life if law.signed else np.exp(np.maximum(life, -700.0)), last)


def weighted_sum(x: Array, weight: np.ndarray) -> Array:
    """The sum over a last axis, along which x may be constant."""
    return x @ weight if np.shape(x)[-1:] == weight.shape else np.atleast_1d(x)[..., 0] * weight.sum()


def at_rows(args: Arguments, rows: np.ndarray) -> Arguments:
    """Some rows' arguments, from arguments that are shared or by row."""
    return {key: x[rows] if np.size(x) > 1 else x for key, x in args.items()}


def joined(each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The components' values or arguments as one mapping, each name after its component's place."""
    return {f"{place}:{name}": value for place, own in enumerate(each) for name, value in own.items()}


def own(whole: Mapping[str, Any], place: int) -> dict[str, Any]:
    """One component's part of what was `joined`."""
    prefix = f"{place}:"
    return {name.removeprefix(prefix): value for name, value in whole.items() if name.startswith(prefix)}


class Combination(Law):
    """A law of laws. A subclass says how its components combine, in `log_sf`.

    Attributes
    ----------
    rules : by question, whether the answer is the "sum" or the "product" of the components' own answers, or
        at most the "least" of them. Knowing that makes its moments quicker and surer.
    """

    rules: Mapping[str, str] = {}

    def __init__(self, components: Sequence[Law]) -> None:
        self.components = tuple(components)
        self.multimodal = any(law.multimodal for law in components)
        each = joined([{one.name: one for one in law.parameters} for law in components])
        self.parameters = tuple(replace(one, name=name) for name, one in each.items())

    def log_odds(self, t: float, args: Arguments) -> np.ndarray:
        """Along a last axis, the log odds that a unit which has failed by age t did so by each component."""
        raise NotImplementedError

    def each(self, args: Arguments) -> list[tuple[Law, Arguments]]:
        """Each component with its own arguments."""
        count_step()
        return [(law, own(args, place)) for place, law in enumerate(self.components)]
