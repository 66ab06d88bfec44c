"""Maximum likelihood estimates, which the papers compare their Bayes estimates with.

Newton's method finds a smooth, sharp peak in any number of dimensions. Where there is none, Nelder and Mead's
simplex takes over, and the profile likelihood of each axis tells a peak from a limit, a ridge or a stall.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...models.core.density import Axis, Density
from ...models.core.effects import SCORE, is_score
from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import uncensored
from ...models.data.sample import Sample
from ...models.numerics.backend import NUMPY, Values
from ...models.numerics.newton import maximise
from ...models.support.threads import cached_property
from ..exact.slices import start

_FAR = 7.0  # a profile that stays level this far past the top and the first guess stays so for good
_SHARPEST = 1e-14  # no distribution that doubles can hold is narrower than this, relative to its times
_NARROWEST = 1e-12  # a peak with a relative spread below this is an artefact of rounding
_RESTARTS = 6
_STEP = 1e-3  # of Newton's last differences, in standard errors
_WIDEST = 100.0  # a peak with a standard error above this, in logs, is a level stretch
_NO_SD, _NO_GAIN = -30.0, 1e-6  # the log of an sd that is as good as 0, and a gain that is none
_LAPLACE_GAIN = 1e-3
_MOST_SIMPLEX = 6  # dimensions


def maximum_likelihood(problem: Problem) -> dict[str, float]:
    """Return the estimates, NaN where they are not unique, and the log likelihood there.

    Of the prior, only fixed values count. Raises ValueError if there is no maximum.
    """
    model, fixed = problem.model, problem.fixed
    if reason := model.shortcuts.why_no_maximum(problem.samples, fixed):
        raise _no_maximum(reason)
    if not fixed and (estimates := model.shortcuts.mle(problem.samples)):
        return _from_closed_form(problem, estimates)
    values, height = _maximum(problem, fixed)
    natural = {
        p.name: float(np.exp(values[p.name]) if p.positive else values[p.name]) for p in model.parameters
    }
    return natural | {"log_likelihood": height}


def _maximum(problem: Problem, fixed: dict[str, float]) -> tuple[Values, float]:
    """The working values at the maximum, and the log likelihood there."""
    model, flat = problem.model, problem.flat(fixed)
    sampled = np.array([is_score(axis.name) and axis.name != SCORE for axis in flat.axes])
    point, height, regular = _by_laplace(flat, sampled) if sampled.any() else _by_newton(flat)
    # The maximum often lies on a boundary where the lots of some grouping do not differ at all.
    for sd in (grouping.sd for grouping in model.groupings if grouping.sd not in fixed):
        alike, level = _maximum(problem, fixed | {sd: _NO_SD})
        if level > height - (_LAPLACE_GAIN if sampled.any() else _NO_GAIN):
            return alike | {sd: -np.inf}, level
    # A threshold is often as late as it can be, at the first failure.
    for edge in (p for p in model.parameters if p.threshold and p.name not in fixed and model.design):
        with suppress(ValueError):
            at_first_failure = {edge.name: edge.working(problem.samples[0].first_failure)}
            latest, level = _maximum(problem, fixed | at_first_failure)
            if level > height - _NO_GAIN:
                return latest, level
    if regular:
        return flat.density.values(*point), height
    if model.design or len(flat.axes) > _MOST_SIMPLEX:  # the simplex reads limits off single parameters
        raise _no_maximum("it keeps rising, or stays level, as the spread of lives widens")
    guess = np.array([start(flat, axis, {}, 1)[0][0] for axis in flat.axes])
    free, height = _Surface(flat, flat.density, guess).maximum()
    return flat.density.complete(free), height


def _by_newton(problem: Problem) -> tuple[np.ndarray, float, bool]:
    """Where Newton's method ends, the log likelihood there, and whether that is a smooth, sharp peak."""

    def heights(density: Density, points: np.ndarray) -> np.ndarray:
        found = density.likelihood(density.values(*np.moveaxis(points, -1, 0)))
        return np.where(found < np.inf, found, -np.inf)

    centre, spread = problem.guessed({})
    peak = maximise(lambda _, x: heights(problem.condensed(1), x), centre[None], np.diag(spread)[None], 200)
    point, scale, moved = peak.points[0], peak.scales[0], np.zeros(centre.size)
    # The optimiser's stencil is wide, which leaves it a little off the top of a skewed peak.
    for _ in range(50):
        ahead, behind = (heights(problem.density, point + side * _STEP * scale.T) for side in (1, -1))
        move = (ahead - behind) / (2 * _STEP)
        if not np.abs(moved := moved + move).max() < 1 or np.abs(move).max() < 1e-7:
            break
        point = point + scale @ move
    sharp = peak.spreads.min() > _NARROWEST and peak.spreads.max() < _WIDEST and np.abs(move).max() < 1e-6
    # A wide stencil sees curvature along a level ridge that bends, so it is measured again with a narrow one.
    steps = 10 * _STEP * scale.T
    pairs = steps[:, None] - steps, steps[:, None] + steps, -steps[:, None] - steps
    across, along, back = heights(
        problem.density if problem.marginal else problem.condensed(4), point + np.array(pairs)
    )
    curvature = (across + across.T - along - back) / (20 * _STEP) ** 2
    regular = sharp and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0.05
    return point, float(heights(problem.density, point)), bool(regular)


def _by_laplace(problem: Problem, sampled: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """As `_by_newton`, with the `sampled` axes, which are effects, integrated out by Laplace's method."""
    density, (centre, spread), size = problem.condensed(4), problem.guessed({}), int(sampled.sum())

    def marginal(_: np.ndarray, outer: np.ndarray) -> np.ndarray:
        held = outer.reshape(-1, outer.shape[-1])

        def joint(rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
            points = np.zeros((*scores.shape[:-1], sampled.size))
            points[..., ~sampled] = held[rows, None]
            # An intercept's axis moves with the effects' mean, but the intercept itself must be held.
            still = density.values(*np.moveaxis(points.copy(), -1, 0))
            points[..., sampled] = scores
            values = density.values(*np.moveaxis(points, -1, 0)) | {
                name: still[name] for name in problem.free
            }
            found = density.likelihood(values) - (scores**2).sum(axis=-1) / 2
            return np.where(found < np.inf, found, -np.inf)

        scales = np.tile(np.eye(size), (len(held), 1, 1))
        inner = maximise(joint, np.zeros((len(held), size)), scales, gain=1e-6)
        return inner.log_integrals.reshape(outer.shape[:-1])

    peak = maximise(marginal, centre[None, ~sampled], np.diag(spread[~sampled])[None], gain=1e-5)
    point = np.zeros(centre.size)
    point[~sampled] = peak.points[0]
    return point, float(peak.heights[0]), bool(peak.spreads.max() < _WIDEST)


def _no_maximum(reason: str) -> ValueError:
    return ValueError(
        f"The likelihood of these data has no maximum: {reason}. This happens when they fit every unit "
        "failing at one age, or say too little about a parameter. Use the posterior, or fix a parameter "
        "in the prior."
    )


def _fits_one_age(sample: Sample) -> bool:
    return bool(sample.exact) and sample.oldest <= sample.first_failure


def _from_closed_form(problem: Problem, estimates: dict[str, float]) -> dict[str, float]:
    working = {
        p.name: np.log(estimates[p.name]) if p.positive else estimates[p.name]
        for p in problem.model.parameters
    }

    def height(far: float, mirrored: str = "") -> float:
        """With each infinite working value brought in to `far`, and one of them on the other side."""
        values = {name: np.sign(w) * far if np.isinf(w) else w for name, w in working.items()}
        return float(problem.density.likelihood({n: -w if n == mirrored else w for n, w in values.items()}))

    top = height(700.0)
    if np.isinf(list(working.values())).any() and not top < height(600.0) + 1:
        raise _no_maximum("it grows without bound")
    level = {name: np.nan for name, w in working.items() if np.isinf(w) and height(700.0, name) > top - 1e-9}
    return estimates | level | {"log_likelihood": top}


@dataclass(frozen=True)
class _ProfileEnd:
    """How a profile ends on one side: it "falls" from a peak or at an "edge", stays "level", or "rises"."""

    ending: str
    point: np.ndarray


@dataclass(frozen=True, eq=False)
class _Surface:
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
                raise _no_maximum("it grows without bound")
            return -found

        if not moving.any():
            return point, height
        x = point[moving]
        options = {
            "initial_simplex": x + (0.3 + 1e-3 * np.abs(x)) * np.vstack([np.zeros(x.size), np.eye(x.size)]),
            "xatol": 1e-9 if held is None else 1e-5,
            "fatol": 1e-13
            * (1 + min(abs(height), 1e3 * self.problem.data.n_units))
            * (1 if held is None else 10),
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
            ahead, reached = self.maximise(point + 0.5 * side * (np.arange(point.size) == index), held=index)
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
        sides = np.sign(top - self.guess) * (np.abs(top - self.guess) > _FAR)
        if height - before > 1e-3 or not sides.any() or any(map(_fits_one_age, self.problem.samples)):
            raise _no_maximum("it keeps rising as far as it can be followed")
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
            if _fits_one_age(sample) and spread < _NARROWEST * (first if law.signed else 1):
                raise _no_maximum("it grows without bound")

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
                alone = self.height(top + 40.0 * side * (np.arange(top.size) == index)) > height - 1e-7
                values[axis.name] = self._limit(axis, side) if alone or not ridge else np.nan
        return values

    @staticmethod
    def _limit(axis: Axis, side: int) -> float:
        near, far = (float(axis.value(np.float64(side * u), NUMPY)[0]) for u in (300, 600))
        return far if np.isclose(near, far, rtol=1e-9, atol=1e-100) else np.sign(far - near) * np.inf
