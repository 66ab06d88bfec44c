"""The fewest units, or the shortest test, whose passing would demonstrate a reliability.

A pass is one more term in the likelihood. For each size of test that is tried, the posterior with that term
is integrated afresh, so the answer holds however far a pass would move it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special

from ...models.core.model import Shortcuts
from ...models.core.problem import Problem
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData
from ...models.numerics.backend import Array, Backend, Values
from ...models.priors.factors import Coupling
from ...models.support.errors import ConvergenceError
from ..exact.average import MixedModels
from ..exact.nodes import LAST_POWER, SCRAMBLINGS, mean_error
from ..exact.posterior import ExactPosterior
from ..exact.sobol import Sobol
from ..posterior import Posterior

MOST_UNITS = 10**9
_DOUBLINGS = 20  # of a test's length, from the life that it is to show
_SHORT_SUM = 30  # failures, up to which adding the terms is far quicker than the beta function
_MOST_NODES = SCRAMBLINGS * 2 ** (LAST_POWER - 2)


@dataclass(frozen=True, eq=False)
class Pass(Coupling):
    """The chance that at most `failures` of the units fail, joined to a prior's own coupling.

    If `barely`, it is the chance that just so many fail, up to a constant.
    """

    questions: Questions
    duration: float
    failures: int
    units: int
    barely: bool = False

    def log_chance(self, values: Values) -> Array:
        law, n, k = self.questions.law, self.units, self.failures
        hazard = np.exp(law.log_added_hazard(0.0, self.duration, self.questions.arguments(values)))
        if not k or n <= k:
            return -n * hazard if n > k else np.zeros(np.shape(hazard))
        fails = -np.expm1(-hazard)
        if self.barely:
            return k * np.log(fails) - (n - k) * hazard
        # Where the sum leaves the range of doubles, its last term is nearly all of it.
        last = k * np.log(fails) - (n - k) * hazard - np.log(n + 1) - special.betaln(k + 1, n - k + 1)
        if k <= _SHORT_SUM:
            odds, total = np.expm1(hazard), 1.0
            for j in range(k, 0, -1):
                total = 1 + total * odds * ((n - j + 1) / j)
            return np.where(total < np.inf, np.log(total) - n * hazard, last)
        chance = np.where(
            fails < 0.5, special.betaincc(k + 1, n - k, fails), special.betainc(n - k, k + 1, np.exp(-hazard))
        )
        return np.where(chance > 1e-290, np.log(chance), last)

    def log_density(self, values: Values, xp: Backend) -> Array:
        own = self.questions.problem.prior_density.coupling
        return self.log_chance(values) + (own.log_density(values, xp) if own else 0.0)

    def posterior(self) -> ExactPosterior:
        """The posterior after the pass, for which none of the model's shortcuts hold."""
        problem = self.questions.problem
        model = replace(problem.model, shortcuts=Shortcuts())
        prior = replace(problem.prior_density, coupling=self)
        return ExactPosterior(replace(problem, model=model, prior_density=prior))


@dataclass(frozen=True)
class Plan:
    """A test, or the lack of one.

    Attributes
    ----------
    units : 0 if the target is already shown, and infinite if no test shows it.
    shown : the probability of the target after a pass, or the most that any test reaches.
    tried : the largest test that was examined.
    duration : the least length of a test, if that was sought. It too can be 0 or infinite.
    plausible : the least and greatest sizes that the Monte Carlo error cannot tell from `units`.
    """

    units: float
    p_pass: float
    shown: float
    now: float
    tried: int = 0
    plausible: tuple[int, int] = (0, 0)
    duration: float = np.nan


@dataclass(eq=False)
class Demonstration:
    """Tests of one length, for the target that S(life) exceeds `reliability` with probability `prob`."""

    posterior: Posterior
    questions: Questions
    life: float
    reliability: float
    duration: float
    failures: int
    prob: float
    _shown: dict[int, float] = field(default_factory=dict, init=False)

    def _pass(self, units: int) -> Pass:
        return Pass(self.questions, self.duration, self.failures, units)

    def _near(self, units: int) -> tuple[Posterior, Pass]:
        """A posterior at or near that after a pass, and the pass that it is exactly after."""
        test = self._pass(units)
        return test.posterior() if units > self.failures else self.posterior, test

    def _met(self, values: Values) -> np.ndarray:
        target = self.questions.reliability(self.life)
        return target(values) > target.scale.working(np.array(self.reliability))

    def _probability(self, units: int) -> float:
        target = self.questions.reliability(self.life)
        below = self._near(units)[0].cdf(target, target.scale.working(np.array([self.reliability])))
        return 1 - float(below[0])

    def shown(self, units: int) -> float:
        """The probability of the target, given that this many units pass."""
        if units not in self._shown:
            self._shown[units] = self._probability(units)
        return self._shown[units]

    def _trial_sizes(self) -> Iterator[int]:
        spare = 1
        while self.failures + spare < MOST_UNITS:
            yield self.failures + spare
            spare *= 2 if spare < 1024 * (self.failures + 1) else 4
        yield max(MOST_UNITS, self.failures + 1)

    def _peak(self, low: int, best: int, high: int) -> int:
        """Narrow down on a maximum, until it reaches `prob` or plainly cannot."""
        while high - low > 2 and self.shown(best) < self.prob:
            if self.prob - self.shown(best) > self.shown(best) - min(self.shown(low), self.shown(high)):
                break
            trial = (low + best) // 2 if best - low > high - best else (best + high) // 2
            if self.shown(trial) > self.shown(best):
                low, best, high = (low, trial, best) if trial < best else (best, trial, high)
            else:
                low, high = (trial, high) if trial < best else (low, trial)
        return best

    def _bracket(self) -> tuple[int, int] | None:
        """A size that fails and the next that succeeds. More units can show less, so peaks are examined."""
        before = last = self.failures
        for units in self._trial_sizes():
            try:
                if self.shown(units) >= self.prob:
                    return last, units
            except ConvergenceError:
                if units < 1000 or not isinstance(self.posterior, ExactPosterior):
                    raise
                return None
            peaked = self.shown(before) < self.shown(last) > self.shown(units)
            if peaked and self.shown(best := self._peak(before, last, units)) >= self.prob:
                return before, best
            before, last = last, units
        return None

    def _crossing(self, low: int, high: int) -> int:
        """The least size that reaches `prob`, by false position, with a bisection when that gains little."""
        halve = False
        while (width := high - low) > 1:
            share = 0.5 if halve else (self.prob - self.shown(low)) / (self.shown(high) - self.shown(low))
            trial = int(np.clip(low + round(share * width), low + 1, high - 1))
            low, high = (low, trial) if self.shown(trial) >= self.prob else (trial, high)
            halve = not halve and high - low > width / 2
        return high

    def _refined(self, units: int) -> tuple[int, float, tuple[int, int]]:
        """Refine the size by reweighting one large set of points, so that nearby sizes share their error."""
        fewest = self.failures + (units - self.failures) * 3 // 4
        sizes = np.unique(np.linspace(fewest, 2 * units + 2, 40).astype(int))
        posterior, base = self._near(fewest)

        def evaluate(values: Values, weights: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
            # An error that is too large asks for more points, until there are as many as can be had.
            met, allowed = self._met(values), 1e-12 if weights.size < _MOST_NODES else 1.0
            return (values, weights, met), met[None] * 1.0, np.array([allowed])

        values, weights, met = posterior.average("the test plan", evaluate)
        start = base.log_chance(values)

        @cache
        def shown(size: int) -> tuple[float, float]:
            tilted = np.nan_to_num(weights * np.exp(self._pass(size).log_chance(values) - start))
            tilted /= tilted.sum()
            return float((tilted * met).sum()), float(mean_error(met, tilted))

        def first(level: float) -> int:
            index = next((i for i, size in enumerate(sizes) if shown(size)[0] >= level), sizes.size - 1)
            low, high = sizes[max(index - 1, 0)], sizes[index]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if shown(middle)[0] >= level else (middle, high)
            return max(int(high), self.failures + 1)

        found = first(self.prob)
        if (reached := shown(found))[0] < self.prob:  # a peak that only just reaches it
            return units, self.shown(units), (first(self.prob - 3 * reached[1]), MOST_UNITS)
        return found, reached[0], (first(self.prob - 3 * reached[1]), first(self.prob + 3 * reached[1]))

    def p_pass(self, units: int) -> float:
        test = self._pass(units)
        assert isinstance(self.posterior, ExactPosterior)
        if (chance := float(np.exp(test.posterior().log_evidence - self.posterior.log_evidence))) < 0.01:
            return chance  # the present posterior's nodes are sparse where so unlikely a pass is possible

        def evaluate(values: Values, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            by_node = np.nan_to_num(np.exp(test.log_chance(values))) + np.zeros(weights.shape)
            return float((by_node * weights).sum()), by_node[None], np.array([2e-6 * chance])

        return self.posterior.average("the chance of passing", evaluate)

    def plan(self) -> Plan:
        """The smallest test."""
        if (now := self.shown(self.failures)) >= self.prob:
            return Plan(0, 1.0, now, now)
        if (bracket := self._bracket()) is None:
            return Plan(np.inf, 0.0, max(self._shown.values()), now, max(self._shown))
        units = self._crossing(*bracket)
        shown, plausible = self.shown(units), (units, units)
        if not isinstance(self.posterior, ExactPosterior) or self.posterior.engine is Sobol:
            units, shown, plausible = self._refined(units)
        return Plan(units, self.p_pass(units), shown, now, units, plausible)

    def shortest(self, units: int) -> Plan:
        """The shortest test of so many units. Lengths are tried by factors of two from `life`."""
        if (now := self.shown(self.failures)) >= self.prob:
            return Plan(units, 1.0, now, now, duration=0.0)

        @cache
        def test(doublings: float) -> Demonstration:
            return replace(self, duration=self.life * 2.0**doublings)

        def gap(doublings: float) -> float:
            return test(doublings).shown(units) - self.prob

        end, best = 0, gap(0)
        while gap(end) < 0:
            if end == _DOUBLINGS:
                return Plan(units, 0.0, self.prob + best, now, duration=np.inf)
            best = max(best, gap(end := end + 1))
        while gap(end - 1) >= 0:
            if (end := end - 1) < -10 * _DOUBLINGS:
                raise ConvergenceError("Even the shortest test would show this target. Raise the target.")
        # The length is rounded up by the search's tolerance, so that it does reach `prob`.
        found = test(optimize.brentq(gap, end - 1, end, xtol=1e-6) + 2e-6)
        return Plan(units, found.p_pass(units), found.shown(units), now, duration=found.duration)


@dataclass(eq=False)
class FromPrior(Demonstration):
    """With no data. The target must follow from the worst pass, as it does in the classical plans.

    `pose` gives the problem of a test's results. `posterior` is the prior's, or None if that is improper.
    """

    pose: Callable[[LifeData], Problem]

    def _pass(self, units: int) -> Pass:
        return replace(super()._pass(units), barely=True)

    def _near(self, units: int) -> tuple[Posterior, Pass]:
        if units <= self.failures:
            return self.posterior, self._pass(units)
        problem = self.pose(worst_pass(self.duration, self.failures, units))
        return ExactPosterior(problem), self._pass(units)

    def _probability(self, units: int) -> float:
        return super()._probability(units) if self.posterior or units > self.failures else np.nan

    def _refined(self, units: int) -> tuple[int, float, tuple[int, int]]:
        if len(self.questions.problem.axes) > 2 and units > self.failures + 1:
            return super()._refined(units)
        return units, self.shown(units), (units, units)

    def p_pass(self, units: int) -> float:
        every = (getattr(self, one.name) for one in fields(Demonstration) if one.init)
        return Demonstration(*every).p_pass(units) if self.posterior else np.nan


def worst_pass(duration: float, failures: int, units: int) -> LifeData:
    """The results of a test in which so many units had failed by its end."""
    return LifeData.from_intervals([duration, 0.0], [np.inf, duration], count=[units - failures, failures])


class OverModels(Demonstration):
    """For an average of models. A pass updates each model's posterior, and shifts weight between them."""

    posterior: MixedModels

    def _after(self, units: int) -> tuple[list[ExactPosterior], np.ndarray]:
        """Each model's posterior after a pass, and the log of its weight times its chance of one."""
        before, problems, at = self.posterior.members, self.posterior.target.problems, self.questions.where
        each = (Questions(one, at=at.of(i)) for i, one in enumerate(problems))
        after = [replace(self._pass(units), questions=one).posterior() for one in each]
        chances = [new.log_evidence - old.log_evidence for new, old in zip(after, before, strict=True)]
        return after, np.log(self.posterior.shares) + chances

    def _near(self, units: int) -> tuple[Posterior, Pass]:
        if units <= self.failures:
            return self.posterior, self._pass(units)
        after, logs = self._after(units)
        return MixedModels(self.posterior.target, after, special.softmax(logs)), self._pass(units)

    def _refined(self, units: int) -> tuple[int, float, tuple[int, int]]:
        return units, self.shown(units), (units, units)

    def p_pass(self, units: int) -> float:
        return min(float(np.exp(self._after(units)[1]).sum()), 1.0)
