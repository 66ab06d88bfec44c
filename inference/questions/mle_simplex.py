"""The maximum of a likelihood that has no smooth, sharp peak.

Nelder and Mead's simplex climbs, and the profile likelihood of each axis tells a peak from a limit, a ridge
or a stall.
"""

from dataclasses import dataclass

import numpy as np

from ...models.core.density import Axis, Density
from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import uncensored
from ...models.data.sample import Sample
from ...models.numerics.backend import NUMPY
from ...models.support.threads import cached_property

_FAR = 7.0  # a profile that stays level this far past the top and the first guess stays so for good
_SHARPEST = 1e-14  # no distribution that doubles can hold is narrower than this, relative to its times
NARROWEST = 1e-12  # a peak with a relative spread below this is an artefact of rounding
_RESTARTS = 6


def no_maximum(reason: str) -> ValueError:
    return ValueError(
        f"The likelihood of these data has no maximum: {reason}. This happens when they fit every unit "
        "failing at one age, or say too little about a parameter. Use the posterior, or fix a parameter "
        "in the prior."
    )


def _fits_one_age(sample: Sample) -> bool:
    return bool(sample.exact) and sample.oldest <= sample.first_failure


@dataclass(frozen=True)
class _ProfileEnd:
    """How a profile ends on one side: it "falls" from a peak or at an "edge", stays "level", or "rises"."""

    ending: str
    point: np.ndarray


@dataclass(frozen=True, eq=False)
class LikelihoodSurface:
    """The log likelihood over the coordinates of the free parameters."""

    problem: Problem
    density: Density
    guess: np.ndarray

    @cached_property
    def ceiling(self) -> float:
        """The height at which every exact failure has a spike of density to itself."""
        total = 1.0
        for sample in self.problem.samples:
            rows = uncensored(sample.data)
            times, counts = sample.data.lower[rows], sample.data.count[rows]
            total -= counts @ np.log(_SHARPEST * np.where(times > 0, times, sample.typical_time))
        return total

    def height(self, point: np.ndarray) -> float:
        height = float(self.density.likelihood(self.density.values(*point)))
        return height if -1e300 < height < np.inf else -1e300

    def maximise(self, point: np.ndarray, held: int | None = None) -> tuple[np.ndarray, float]:
        """The top that one simplex reaches, with an axis held if one is named."""
        from scipy.optimize import minimize

        moving = np.arange(point.size) != held
        point, height = point.copy(), self.height(point)

        def depth(x: np.ndarray) -> float:
            point[moving] = x
            if (found := self.height(point)) > self.ceiling:
                raise no_maximum("it grows without bound")
            return -found

        if not moving.any():
            return point, height
        x = point[moving]
        tolerance = 1e-13 * (1 + min(abs(height), 1e3 * self.problem.data.n_units))
        options = {
            "initial_simplex": x + (0.3 + 1e-3 * np.abs(x)) * np.vstack([np.zeros(x.size), np.eye(x.size)]),
            "xatol": 1e-9 if held is None else 1e-5,
            "fatol": tolerance if held is None else 10 * tolerance,
            "maxiter": 500 * x.size if held is None else 150 * x.size,
        }
        result = minimize(depth, x, method="Nelder-Mead", options=options)
        point[moving] = result.x
        return point, -float(result.fun)

    def profile(self, top: np.ndarray, height: float, index: int, side: int) -> _ProfileEnd:
        """Follow one axis's profile likelihood from the top, in growing steps."""
        tolerance = 1e-8 + 1e-11 * abs(height)
        end = max(side * top[index], side * self.guess[index])
        end += _FAR + 0.1 * abs(end)
        point, slope, step = top, np.zeros(top.size), 1e-3
        while side * point[index] < end:
            step = min(step, end + 0.1 - side * point[index])
            starts = np.stack([point, point + slope * step, self.guess])
            starts[:, index] = point[index] + side * step
            found, reached = max(((x, self.height(x)) for x in starts), key=lambda pair: pair[1])
            if abs(reached - height) > tolerance / 100:
                found, reached = self.maximise(found, held=index)
            if reached > height + tolerance:
                return _ProfileEnd("rises", self._ascend(found, reached, index, side))
            if reached < height - tolerance:
                # From a smooth peak, a step four times as long falls only sixteen times as far.
                abrupt = point is not top and reached < height - 1e3 * tolerance
                return _ProfileEnd("edge" if abrupt else "falls", found)
            point, slope = found, (found - point) / step
            step = min(4 * step, 2 + abs(point[index] - self.guess[index]) / 2 + 0.05 * abs(point[index]))
        return _ProfileEnd("level", point)

    def _ascend(self, point: np.ndarray, height: float, index: int, side: int) -> np.ndarray:
        """Go up a profile, which can follow a narrow, bending ridge where a simplex cannot."""
        for _ in range(40):
            ahead, reached = self.maximise(point + 0.5 * side * np.eye(point.size)[index], held=index)
            if reached <= height:
                break
            point, height = ahead, reached
        return point

    def maximum(self) -> tuple[dict[str, float], float]:
        """Each axis's working value at the maximum, and the height there."""
        top, height = self.maximise(self.guess)
        for _ in range(_RESTARTS):  # a simplex can collapse on a ridge, so restart it until it gains nothing
            before, (top, height) = height, self.maximise(top)
            if height - before > 1e-9 + 1e-13 * abs(height):
                continue
            profiles = [[self.profile(top, height, i, side) for side in (-1, 1)] for i in range(top.size)]
            higher = [profile.point for pair in profiles for profile in pair if profile.ending == "rises"]
            if not higher:
                self._refuse_spike(top)
                return self._read(top, height, profiles), height
            top, height = self.maximise(max(higher, key=self.height))
        # Along a bending ridge to a limit, the gains dwindle but never cease.
        sides = np.where(np.abs(top - self.guess) > _FAR, np.sign(top - self.guess), 0.0)
        if height - before > 1e-3 or not sides.any() or any(map(_fits_one_age, self.problem.samples)):
            raise no_maximum("it keeps rising as far as it can be followed")
        at_top = self.density.values(*top)
        return {
            axis.name: self._limit(axis, side) if side else float(at_top[axis.name])
            for axis, side in zip(self.density.axes, sides, strict=True)
        }, height

    def _refuse_spike(self, top: np.ndarray) -> None:
        law, values = self.problem.model.law, self.density.values(*top)
        for questions in Questions.typical(self.problem):
            sample, args = self.problem.samples[questions.sample], questions.arguments(values)
            first = sample.first_failure
            spread = law.life(2.0, args) - law.life(0.1, args)  # in logs, unless lives are signed
            if _fits_one_age(sample) and spread < NARROWEST * (first if law.signed else 1):
                raise no_maximum("it grows without bound")

    def _read(self, top: np.ndarray, height: float, profiles: list[list[_ProfileEnd]]) -> dict[str, float]:
        endings = [[profile.ending for profile in pair] for pair in profiles]
        for index, both in enumerate(profiles):
            # A top so far out that doubles can go no further, with a level way back, is a limit too.
            outwards = int(top[index] > self.guess[index])
            back = abs(both[1 - outwards].point[index] - top[index])
            if abs(top[index] - self.guess[index]) > _FAR and back > 3 + 0.01 * abs(top[index]):
                endings[index][outwards] = "level"
        ridge = ["level"] * 2 in endings
        loose = [pair == ["level"] * 2 or ("level" not in pair and "edge" in pair) for pair in endings]
        values, at_top = {}, self.density.values(*top)
        for index, (axis, pair) in enumerate(zip(self.density.axes, endings, strict=True)):
            values[axis.name] = np.nan if loose[index] else float(at_top[axis.name])
            if "level" in pair and not loose[index]:
                side = 1 if pair[1] == "level" else -1
                # Where a ridge carries it outwards, it has a limit only if it can go there alone.
                alone = self.height(top + 40.0 * side * np.eye(top.size)[index]) > height - 1e-7
                values[axis.name] = self._limit(axis, side) if alone or not ridge else np.nan
        return values

    @staticmethod
    def _limit(axis: Axis, side: int) -> float:
        near, far = (float(axis.value(np.float64(side * u), NUMPY)[0]) for u in (300, 600))
        return far if np.isclose(near, far, rtol=1e-9, atol=1e-100) else np.sign(far - near) * np.inf
