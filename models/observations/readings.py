"""Readings of degradation: normal about a path, or the running total of independent increments.

A term's `upper` is a reading or an increment. Many are replaced by one, with their sufficient statistics.
"""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from math import log, pi
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from ..data.life_data import LifeData
from ..data.readings import last_readings, previous, side_of, start_of, unit_numbers, unit_of, with_values
from ..data.sample import Sample
from ..numerics.backend import NUMPY, Array, Backend
from ..parts.law import Arguments, Law
from ..parts.observation import Observation
from ..parts.terms import Block, Terms
from ..support.errors import DataError

# The laws here are of `laws/degradation.py`, and the data are `Readings`.
Degradation: TypeAlias = Any
Readings: TypeAlias = Any

_FROM_NEW = -1e6  # the log of the ratio of an increment's two ages, if the first is zero


def about_line(law: Degradation, block: Block, args: Arguments, xp: Backend, drift: Array = None) -> Array:
    """Normal readings whose mean change is x times the `drift`, which by default is that at `time`.

    The marks are the mean and variance of x, the readings' slope on x, and their variance about that line.
    """
    x, spread, slope, variance = block.marks
    drift = law.drift(block.time, args, xp) if drift is None else drift
    square = (block.upper - law.start(args) - drift * x) ** 2 + spread * (slope - drift) ** 2 + variance
    return -args["log_sigma"] - (log(2 * pi) + square * xp.capped_exp(-2 * args["log_sigma"])) / 2


def log_step(law: Degradation, block: Block, args: Arguments, xp: Backend = NUMPY) -> Array:
    """The log of the progress over an increment. Its first mark is the log of the ratio of its two ages."""
    return law.log_progress(block.time, args, xp) + xp.log(-xp.expm1(law.exponent(args, xp) * block.marks[0]))


def _normal_increment(law: Degradation, block: Block, args: Arguments, xp: Backend) -> Array:
    """The second mark is the variance of the increments."""
    log_u = log_step(law, block, args, xp)
    log_sd = args["log_sigma"] + log_u / 2
    # Each is capped only where it makes the density nil, so that no false peak arises far out.
    per_sd, mean = (xp.exp(xp.minimum(x, 300.0)) for x in (-log_sd, log_u - log_sd))
    square = (block.upper * per_sd - abs(law.distance(args)) * mean) ** 2 + block.marks[1] * per_sd**2
    return -log_sd - (log(2 * pi) + square) / 2


def _gamma_increment(law: Degradation, block: Block, args: Arguments, xp: Backend) -> Array:
    """The second mark is the mean log of the increments."""
    log_distance, mean_log = xp.log(abs(law.distance(args))), block.marks[1]
    log_rate = log_distance - 2 * args["log_sigma"]
    log_shape = xp.minimum(log_step(law, block, args, xp) + log_distance + log_rate, 600.0)
    shape, scaled = xp.exp(log_shape), xp.capped_exp(log_rate + xp.log(block.upper))
    return shape * (log_rate + mean_log) - xp.gammaln(shape + 1) + log_shape - scaled - mean_log


def _alike(block: Block, *keys: np.ndarray) -> tuple[Block, np.ndarray, Callable[[Array], Array]]:
    """A term for each set with equal columns and keys, each term's set, and a function for means by set."""
    table = np.column_stack([*block.columns[::-1], *keys, np.zeros(block.time.size)])
    _, first, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    sizes = np.bincount(which := which.ravel()) * 1.0
    sets = Block(block.kind, block.time[first], sizes, None, tuple(x[first] for x in block.columns))
    return sets, which, lambda x: np.bincount(which, x) / sizes


class Measured(Observation):
    """What all readings share. Arguments are shared or by row, and hold any effect of the row's unit."""

    subject = "readings of degradation"
    variable, entry_name = "value", "reading"
    takes_readings = uses_groups = True
    steady = "initial", "power", "hazard"
    plots = ("paths", *Observation.plots)

    @abstractmethod
    def residuals(self, law: Degradation, args: Arguments, data: Readings) -> np.ndarray:
        """By row, a score that is standard normal and independent of the rest, or NaN if it has none."""

    @abstractmethod
    def shift(self, law: Degradation, args: Arguments, data: Readings, change: Callable[..., Array]) -> Array:
        """By row, roughly how far its score moves if this function of the age is added to the path."""

    def simulate(
        self, law: Law, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        data: Readings = sample.data
        return np.arange(len(data)), with_values(data, self.lives(law, data, args, rng, (len(data),)))

    def is_lives(self, sample: Sample) -> bool:
        return False

    def observed(self, data: Readings) -> np.ndarray:
        return data.value

    def rough_lives(self, data: Readings) -> np.ndarray:
        """The line through a unit's last reading, carried on to the threshold."""
        last, start = last_readings(data)[unit_numbers(data)], start_of(data)
        shares, ages = (data.value[last] - start) / (data.threshold - start), data.time[last]
        least = max(np.abs(shares).max() / 30, 1e-9)
        lives = ages * np.maximum(shares, least) ** -min(1 / (data.power or 1.0), 10.0)
        return np.where(ages > 0, lives, np.median(lives[ages > 0]))

    def check(self, data: Readings, initial: float) -> None:
        """Refuse readings that cannot arise."""

    def as_fitted(self, law: Degradation, data: Readings, fitted: Readings) -> LifeData:
        """The power and the direction are the fit's, since a few readings say little about either."""
        if data.id is None:
            raise DataError("The fleet's readings need id=, to say which are of the same unit.")
        if data.threshold != law.threshold:
            raise DataError(
                f"The fleet's threshold is {data.threshold:g}. Give it the fit's, {law.threshold:g}."
            )
        if law.initial is not None and data.initial not in (None, law.initial):
            raise DataError(
                f"The fleet's initial is {data.initial:g}. Give it the fit's, {law.initial:g}, or none."
            )
        data = copy(data)
        data._side = side_of(fitted)  # noqa: SLF001
        self.check(data, law.initial)
        return data

    def at_risk(self, data: Readings) -> np.ndarray:
        """The last reading of each unit that is short of the threshold. A fleet may have only ages."""
        if not hasattr(data, "value"):
            return super().at_risk(data)
        rows = np.zeros(len(data), dtype=bool)
        rows[last_readings(data)] = True
        return rows & (side_of(data) * (data.threshold - data.value) > 0)


class NormalReadings(Measured):
    """Independent normal readings about the mean path."""

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        data: Readings = sample.data
        marks = (data.time > 0) * 1.0, *[np.zeros(len(data))] * 3
        block = Block(about_line, data.time, data.count * 1.0, data.value, sample.columns, marks)
        return [(np.arange(len(data)), block)]

    def terms(self, law: Degradation, sample: Sample) -> Terms:
        ((_, rows),) = self.blocks(law, sample)
        sets, which, mean = _alike(rows, *[rows.time] * (law.power is None))
        np.maximum.at(sets.time, which, rows.time)
        x = (rows.time / np.maximum(sets.time, 1e-300)[which]) ** (law.power or 1.0)
        dx, dy = x - mean(x)[which], rows.upper - mean(rows.upper)[which]
        slope = mean(dx * dy) / np.maximum(mean(dx**2), 1e-20)
        marks = mean(x), mean(dx**2), slope, mean((dy - slope[which] * dx) ** 2)
        return (Block(about_line, sets.time, sets.weight, mean(rows.upper), sets.columns, marks),)

    def lives(
        self, law: Degradation, data: LifeData, args: Arguments, rng: np.random.Generator, size: Array
    ) -> np.ndarray:
        return law.mean(data.time, args) + np.exp(args["log_sigma"]) * rng.standard_normal(size)

    def residuals(self, law: Degradation, args: Arguments, data: Readings) -> np.ndarray:
        return (data.value - law.mean(data.time, args)) * np.exp(-args["log_sigma"])

    def shift(self, law: Degradation, args: Arguments, data: Readings, change: Callable[..., Array]) -> Array:
        return change(data.time) * np.exp(-args["log_sigma"])


class DestructiveReadings(NormalReadings):
    """One reading of each unit, which then runs no more."""

    subject = "units that their one reading destroys"
    questions = Observation.questions[:-1]

    def at_risk(self, data: Readings) -> np.ndarray:
        return super().at_risk(data) & (not hasattr(data, "value"))


class Increments(Measured):
    """Each unit's changes from one reading to the next, towards the threshold. One at age 0 adds no term."""

    def __init__(self, gamma: bool) -> None:
        self._gamma = gamma

    def check(self, data: Readings, initial: float) -> None:
        ages, values = previous(data, initial)
        wrong = (side_of(data) * (data.value - values) <= 0) & (data.time > 0) & self._gamma
        for row in np.flatnonzero(wrong)[:1]:
            raise DataError(
                f"Under gamma_process every step is towards the threshold, but {unit_of(data, row)} goes "
                f"from {values[row]:g} at time {ages[row]:g} to {data.value[row]:g} at {data.time[row]:g}. "
                "wiener_process and degradation_path allow a step backwards or of zero."
            )

    def log_hazard_ahead(
        self, law: Degradation, data: Readings, rows: np.ndarray, span: Array, args: Arguments
    ) -> Array:
        """The process starts afresh at the last reading, with a shorter way to go."""
        age = data.time[rows]
        left = np.log((law.threshold - data.value[rows]) / law.distance(args))
        gained = np.log(-np.expm1(-law.exponent(args) * np.log1p(span / age)))
        x = law.log_progress(age + span, args) + gained - left
        return law.standard_log_cumulative_hazard(x, law.log_noise(args) - left / 2)

    def _steps(self, law: Degradation, data: Readings, columns: tuple[Array, ...] = ()) -> Block:
        ages, values = previous(data, law.initial)
        steps = side_of(data) * (data.value - values)
        with np.errstate(all="ignore"):
            ratios = np.where(ages > 0, np.log1p((ages - data.time) / data.time), _FROM_NEW)
        steps = np.maximum(steps, 1e-300) if self._gamma else steps  # a simulated step can round to zero
        kind, mark = (_gamma_increment, np.log(steps)) if self._gamma else (_normal_increment, 0 * steps)
        return Block(kind, data.time, data.count * 1.0, steps, columns, (ratios, mark))

    def blocks(self, law: Law, sample: Sample) -> list[tuple[np.ndarray, Block]]:
        rows = np.flatnonzero(sample.data.time > 0)
        return [(rows, self._steps(law, sample.data, sample.columns).take(rows))]

    def terms(self, law: Degradation, sample: Sample) -> Terms:
        ((_, rows),) = self.blocks(law, sample)
        ages, ratios = rows.time, rows.marks[0]
        if law.power:  # a step is then as one from new with the same progress
            logs = log_step(law, rows, {"log_scale": 0.0}) / law.power
            ages, ratios = np.exp(logs.round(11)), np.full(ages.size, _FROM_NEW)
        sets, which, mean = _alike(rows, ages, ratios)
        size = mean(rows.upper)
        mark = mean(rows.marks[1] if self._gamma else (rows.upper - size[which]) ** 2)
        return (Block(rows.kind, mean(ages), sets.weight, size, sets.columns, (mean(ratios), mark)),)

    def _moments(self, law: Degradation, args: Arguments, data: Readings) -> tuple[Array, Array]:
        """The mean and the variance of each row's increment."""
        u = np.exp(log_step(law, self._steps(law, data), args))
        return abs(law.distance(args)) * u, np.exp(2 * args["log_sigma"]) * u

    def lives(
        self, law: Degradation, data: Readings, args: Arguments, rng: np.random.Generator, size: Array
    ) -> np.ndarray:
        """Each reading again, given the one before it."""
        mean, variance = self._moments(law, args, data)
        if self._gamma:
            rate = abs(law.distance(args)) * np.exp(-2 * args["log_sigma"])
            steps = rng.standard_gamma(mean * rate, size) / rate
        else:
            steps = mean + np.sqrt(variance) * rng.standard_normal(size)
        return np.where(data.time > 0, previous(data, law.initial)[1] + side_of(data) * steps, data.value)

    def simulate(
        self, law: Degradation, args: Arguments, sample: Sample, rng: np.random.Generator
    ) -> tuple[np.ndarray, LifeData]:
        data: Readings = sample.data
        order = np.lexsort([data.time, units := unit_numbers(data)])
        steps = (self.lives(law, data, args, rng, (len(data),)) - previous(data, law.initial)[1])[order]
        totals = np.concatenate(list(map(np.cumsum, np.split(steps, np.cumsum(np.bincount(units))[:-1]))))
        return np.arange(len(data)), with_values(data, law.initial + totals[np.argsort(order)])

    def residuals(self, law: Degradation, args: Arguments, data: Readings) -> np.ndarray:
        steps, (mean, variance) = self._steps(law, data).upper, self._moments(law, args, data)
        with np.errstate(all="ignore"):
            scores = (steps - mean) / np.sqrt(variance)
            if self._gamma:
                given = mean**2 / variance, steps * mean / variance
                below, above = special.gammainc(*given), special.gammaincc(*given)
                scores = np.sign(above - below) * special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
        return np.where(data.time > 0, scores, np.nan)

    def shift(self, law: Degradation, args: Arguments, data: Readings, change: Callable[..., Array]) -> Array:
        before = previous(data, law.initial)[0]
        return (change(data.time) - change(before)) / np.sqrt(self._moments(law, args, data)[1])

    def at_risk(self, data: Readings) -> np.ndarray:
        """A unit that has once been past the threshold has failed, even if it came back."""
        if not hasattr(data, "value"):
            return super().at_risk(data)
        units, past = unit_numbers(data), side_of(data) * (data.threshold - data.value) <= 0
        return super().at_risk(data) & (np.bincount(units, past) == 0)[units]
