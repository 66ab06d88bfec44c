"""Any law under conditions that change in steps.

A change of time scale follows cumulative exposure (Nelson, 1980): S(t) = S_1(u), where S_1 is the law in the
first step, and u is the integral up to t of (the first step's scale / the present one). A change of hazard
multiplier multiplies the hazard while its step lasts.
"""

from itertools import count, pairwise, takewhile

import numpy as np

from ..numerics.backend import LARGEST_EXPONENT, NUMPY, Array, Backend, Floats
from .law import Arguments, Law
from .panels import integrated_moment

# The keys of a later step's arguments: its starting age, and two logs of ratios to the first step.
AGE, SPEED, FACTOR = "step {} age", "step {} speed", "step {} factor"
PERIOD = "step period"  # the age at which the steps start again, if they do
_AVERAGED = "step averaged"  # the age from which exposure is averaged over a cycle

_NOTHING = -1e300  # log 0, with finite differences and gradients
_MOST_CYCLES = 30.0  # in logs. Beyond that, a part of a cycle no longer counts.
_CYCLES, _MOST_CORNERS = 12, 100  # that an integral over age follows one by one


def _later(args: Arguments, key: str) -> list[Array]:
    return [args[key.format(k)] for k in takewhile(lambda k: key.format(k) in args, count(2))]


def _integral(x: Array, knots: list[Array], rates: list[Array], xp: Backend) -> Array:
    """The integral up to x of a rate that starts at 1 and changes at the knots. All are logs."""
    ends = [*(xp.minimum(x, knot) for knot in knots), x]
    total = ends[0]
    for start, end, rate in zip(ends[:-1], ends[1:], rates, strict=True):
        piece = rate + end + xp.log1mexp(xp.where(end > start, start - end, -1.0))
        total = xp.logaddexp(total, xp.where(end > start, piece, _NOTHING))
    return total


def _inverse(y: Floats, knots: list[Floats], rates: list[Floats]) -> Floats:
    """The x whose `_integral` is y."""
    x, reached = y, knots[0]
    for start, end, rate in zip(knots, [*knots[1:], np.inf], rates, strict=True):
        x = np.where(y > reached, np.logaddexp(start, y + NUMPY.log1mexp(reached - y) - rate), x)
        reached = np.logaddexp(reached, rate + end + NUMPY.log1mexp(start - end))
    return x


def _present(t: Array, args: Arguments, key: str, xp: Backend) -> Array:
    """One of the ratios, in the step that holds at age t."""
    t, value = _within_cycle(t, args)[1], 0.0
    for age, ratio in zip(_later(args, AGE), _later(args, key), strict=False):
        value = xp.where(t > age, ratio, value)
    return value


def _within_cycle(t: Array, args: Arguments) -> tuple[Array, Array]:
    """The number of cycles that ended before age t, and the time since."""
    if PERIOD not in args:
        return 0.0, t
    cycles = np.maximum(np.ceil(t / args[PERIOD]) - 1, 0.0)
    return cycles, np.clip(t - cycles * args[PERIOD], 1e-300, args[PERIOD])


class Stepped(Law):
    """Its arguments are the baseline's in the first step, and those of any number of later steps."""

    def __init__(self, baseline: Law) -> None:
        self.baseline, self.parameters, self.time_scale = baseline, baseline.parameters, baseline.time_scale
        self.signed, self.endless, self.multimodal = baseline.signed, baseline.endless, baseline.multimodal

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stepped) and other.baseline == self.baseline

    def __hash__(self) -> int:
        return hash(self.baseline)

    def stretched(self, args: Arguments, log_factor: Array) -> Arguments:
        return self.baseline.stretched(args, log_factor)

    def rounding(self, t: float, args: Arguments) -> Array:
        return self.baseline.rounding(t, args)

    def _exposed(self, t: Array, args: Arguments, xp: Backend) -> tuple[Arguments, Array]:
        """The steady arguments that give the same exposure by age t, and the log factor on their hazard."""
        if not (speeds := _later(args, SPEED)):
            return args, 0.0
        age, knots = xp.minimum(xp.maximum(t, 1e-300), 1e300), [xp.log(x) for x in _later(args, AGE)]
        cycles, rest = _within_cycle(age, args)
        exposure = _integral(xp.log(rest), knots, speeds, xp)
        if PERIOD in args:
            whole = _integral(np.log(args[PERIOD]), knots, speeds, xp)
            exposure = np.logaddexp(exposure, np.log(cycles) + whole)
        if _AVERAGED in args:
            ends = [0.0, *_later(args, AGE), period := args[PERIOD]]
            middles = (
                ((b - a), _integral(np.log((a + b) / 2), knots, speeds, xp)) for a, b in pairwise(ends)
            )
            lead = sum(span * np.exp(middle - whole) for span, middle in middles) / period - 0.5
            exposure = np.where(age > args[_AVERAGED], whole + np.log(np.abs(age / period + lead)), exposure)
        mean_speed = exposure - xp.log(age)
        return self.stretched(args, -mean_speed), _present(age, args, SPEED, xp) - mean_speed

    def _unmultiplied(self, t: Array, args: Arguments, xp: Backend) -> Array:
        """The log cumulative hazard if the first step's multiplier held throughout."""
        steady = self._exposed(t, args, xp)[0]
        if xp is NUMPY:
            return self.baseline.log_cumulative_hazard(t, steady)
        return xp.log(xp.maximum(-self.baseline.log_sf(t, steady, xp), 1e-300))

    def log_cumulative_hazard(self, t: Array, args: Arguments, xp: Backend = NUMPY) -> Array:
        factors = _later(args, FACTOR)
        knots = [self._unmultiplied(age, args, xp) for age in _later(args, AGE) if factors]
        unmultiplied = self._unmultiplied(t, args, xp)
        total = _integral(unmultiplied, knots, factors, xp)
        if xp is not NUMPY or not factors:
            return total
        # A step's share can round to nothing, or overflow, before it is multiplied. Its hazard stands in.
        ages = _later(args, AGE)
        for start, end, first, last in zip(ages, [*ages[1:], t], knots, [*knots[1:], np.inf], strict=True):
            end, last = np.minimum(end, t), np.minimum(last, unmultiplied)
            if np.any(lost := (end > start) & ((last <= first) | (last > LARGEST_EXPONENT - 10))):
                with np.errstate(all="ignore"):
                    share = self.log_hazard(end, args) + np.log(end - start)
                total = np.where(lost, np.logaddexp(total, share), total)
        return total

    def log_sf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        if _later(args, FACTOR):
            return -xp.capped_exp(self.log_cumulative_hazard(t, args, xp))
        return self.baseline.log_sf(t, self._exposed(t, args, xp)[0], xp)

    def log_cdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        if _later(args, FACTOR):
            return xp.log_gumbel_cdf(self.log_cumulative_hazard(t, args, xp))
        return self.baseline.log_cdf(t, self._exposed(t, args, xp)[0], xp)

    def log_pdf(self, t: Array, args: Arguments, xp: Backend) -> Array:
        if xp is NUMPY and _later(args, FACTOR):
            return self.log_pdf_from_hazard(t, args)
        steady, factor = self._exposed(t, args, xp)
        log_pdf = self.baseline.log_pdf(t, steady, xp) + factor
        if not _later(args, FACTOR):
            return log_pdf
        log_hazard = log_pdf - self.baseline.log_sf(t, steady, xp) + _present(t, args, FACTOR, xp)
        return log_hazard + self.log_sf(t, args, xp)

    def log_hazard(self, t: Floats, args: Arguments) -> Floats:
        steady, factor = self._exposed(t, args, NUMPY)
        return self.baseline.log_hazard(t, steady) + factor + _present(t, args, FACTOR, NUMPY)

    @np.errstate(all="ignore")
    def life(self, cumulative_hazard: Floats, args: Arguments) -> Floats:
        ages, speeds = _later(args, AGE), _later(args, SPEED)
        if factors := _later(args, FACTOR):
            knots = [self._unmultiplied(age, args, NUMPY) for age in ages]
            cumulative_hazard = np.exp(_inverse(np.log(cumulative_hazard), knots, factors))
        exposure, knots = self.baseline.life(cumulative_hazard, args), [np.log(age) for age in ages]
        if PERIOD not in args:
            return _inverse(exposure, knots, speeds) if speeds else exposure
        period = np.log(args[PERIOD])
        whole = _integral(period, knots, speeds, NUMPY)
        cycles, part = np.divmod(np.exp(exposure - whole), 1.0)
        age = np.logaddexp(np.log(cycles) + period, _inverse(np.log(part) + whole, knots, speeds))
        return np.where(exposure - whole < _MOST_CYCLES, age, exposure - whole + period)

    def corners(self, args: Arguments) -> list[Floats]:
        ages = _later(args, AGE)
        if PERIOD in args:
            ages = [n * args[PERIOD] + age for n in range(_CYCLES) for age in (*ages, args[PERIOD])]
        return ages[:_MOST_CORNERS]

    @np.errstate(all="ignore")
    def moment(self, order: int, args: Arguments) -> Floats:
        if not (corners := self.corners(args)):
            return self.baseline.moment(order, args)
        # A rule that fell at random places within later cycles would be rough in the parameters.
        smooth = {_AVERAGED: corners[-1]} if PERIOD in args else {}
        found = integrated_moment(self, order, args | smooth)
        if _later(args, FACTOR) or self.endless:
            return found
        # Where the integral overflows, the first step's moment says whether it is truly infinite.
        stretch = self.life(1.0, args) - self.baseline.life(1.0, args)
        return np.where(found < np.inf, found, self.baseline.moment(order, args) + order * stretch)
