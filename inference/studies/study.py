"""A simulation study's replicates: each is one sample, analysed under every prior."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...models.assembly.rehearsal import Survey, pose_guided, rehearse
from ...models.core.effects import SCORE
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData
from ...models.numerics.backend import Values
from ...models.parts.law import Law
from ...models.parts.predictors import Condition
from ...models.parts.terms import exact
from ...models.priors.named import Prior
from ...models.support.errors import DataError, ImproperPosteriorError
from ..exact.modes import find_cells
from ..methods import best_posterior
from ..posterior import Posterior
from ..questions.losses import LOSSES, bayes_estimate
from ..questions.mle import maximum_likelihood
from .designs import Design, draw, draw_allocated, prior_problem, with_effects
from .lattice import LatticePosterior
from .shared_grid import Summary, summarise
from .spread import CANNOT_COMPUTE, strictly

ESTIMATORS = ("mean", "median", "mle", *LOSSES)
DONE, IMPROPER, FAILED = range(3)

_REHEARSALS = 9
_PASSES_PER_PRIOR = 3  # over the shared grid, which cost about as much as one posterior on its own


class Estimand(NamedTuple):
    """A quantity by its name, and the sample or condition that it is about."""

    name: str
    sample: int = 0
    at: Condition | None = None

    def of(self, problem: Problem) -> Quantity:
        return Questions(problem, self.sample, self.at).named(self.name)


class Outcomes(NamedTuple):
    """Results by replicate, prior and target.

    Attributes
    ----------
    points : the estimate on its natural scale, then the interval's ends on the working scale, then the
        posterior probability below the truth, if that was drawn from the prior.
    status : `DONE`, `IMPROPER` or `FAILED`.
    reasons : the first message for each prior's number and status.
    """

    points: np.ndarray
    status: np.ndarray
    reasons: dict[tuple[int, int], str]


@dataclass(frozen=True)
class Study:
    """Everything that a worker needs to run any of the replicates."""

    model: Model
    truth: Values | None  # None draws each replicate's from the study's one prior
    design: Design
    priors: tuple[Prior | None, ...]
    targets: tuple[Estimand, ...]
    estimator: str
    prob: float
    seed: int
    units: LifeData | None = None  # under a formula: a row for each, grouped by condition
    c: float | None = None  # the constant of the estimator's loss
    guides: dict[int, Survey] = field(default_factory=dict)  # by prior, where verdicts are numerical

    def truths(self, replicates: range) -> list[Values]:
        """The true values, with each replicate's own random effects."""
        streams = [np.random.default_rng([self.seed, 0, replicate]) for replicate in replicates]
        if self.truth is not None:
            return [with_effects(self.model, self.truth, rng) for rng in streams]
        source = prior_problem(self.model, self.units, self.priors[0])
        drawn = ({k: float(np.ravel(x)[0]) for k, x in source.draw_prior(rng, 1).items()} for rng in streams)
        return [with_effects(self.model, truth, rng) for truth, rng in zip(drawn, streams, strict=True)]

    def sample(self, n: int, replicate: int, truth: Values) -> LifeData:
        """Each replicate has its own random stream, so it is the same wherever and whenever it is run."""
        rng = np.random.default_rng([self.seed, n, replicate])
        if self.units:
            return draw_allocated(self.model, truth, self.design, self.units, rng)
        return draw(self.model, truth, self.design, n, rng)

    @np.errstate(all="ignore")
    def rehearsed(self, n: int) -> "Study":
        """The study with its guides, from a sample with a usual number of failures.

        Raises now for a prior that no sample could use. What depends on the sample is counted instead.
        """
        samples, guides = [], {}
        for replicate, truth in enumerate(self.truths(range(_REHEARSALS))):
            try:
                samples.append(self.sample(n, replicate, truth))
            except DataError:
                if self.truth is not None and not replicate:
                    raise
        samples.sort(key=lambda one: one.n_failed)
        for k, prior in enumerate(self.priors if samples else ()):
            with suppress(ImproperPosteriorError, DataError):
                problem, guide = rehearse(self.model, samples[len(samples) // 2], prior)
                if guide and len(find_cells(problem)) == 1:
                    guides[k] = guide
        return replace(self, guides=guides)

    @property
    def _levels(self) -> np.ndarray:
        tail = (1 - self.prob) / 2
        return np.array([tail, 1 - tail, 0.5] if self.estimator == "median" else [tail, 1 - tail])

    def run(self, n: int, replicates: range) -> Outcomes:
        shape = (len(replicates), len(self.priors), len(self.targets))
        outcomes = Outcomes(np.full((*shape, 4), np.nan), np.full(shape, DONE, dtype=np.int8), {})
        with strictly():
            for row, truth in enumerate(self.truths(replicates)):
                own = Outcomes(outcomes.points[row], outcomes.status[row], outcomes.reasons)
                self._replicate(n, replicates[row], truth, own)
        return outcomes

    def _replicate(self, n: int, replicate: int, truth: Values, into: Outcomes) -> None:
        def give_up(k: int, targets: int | slice, reason: Exception) -> None:
            status = IMPROPER if isinstance(reason, ImproperPosteriorError) else FAILED
            into.status[k, targets] = status
            into.reasons.setdefault((k, status), str(reason))

        data, problems, surveys = None, {}, {}
        for k in range(len(self.priors)):
            try:
                data = data or self.sample(n, replicate, truth)
                problems[k], surveys[k] = pose_guided(self.model, data, self.priors[k], self.guides.get(k))
            except CANNOT_COMPUTE as reason:
                give_up(k, slice(None), reason)
        maxima: dict[frozenset[tuple[str, float]], Values | None] = {}
        for (k, problem), shared in zip(problems.items(), self._shared(list(problems.values())), strict=True):
            posterior: Posterior | None = LatticePosterior(problem, own) if (own := surveys[k]) else None
            fixed = frozenset(problem.fixed.items())
            if self.estimator == "mle" and fixed not in maxima:
                maxima[fixed] = _maximum(problem)
            for j, target in enumerate(self.targets):
                try:
                    if shared and target.name in shared:
                        mean, points = shared[target.name]
                        estimate = np.exp(points[2]) if self.estimator == "median" else mean
                    else:
                        posterior = posterior or best_posterior(
                            problem, np.random.default_rng([self.seed, n, replicate, 1])
                        )
                        quantity = target.of(problem)
                        estimate, points = self._exactly(problem, posterior, quantity)
                        if self.truth is None and points[0] < points[1]:
                            into.points[k, j, 3] = posterior.cdf(quantity, np.ravel(quantity(truth)))[0]
                except CANNOT_COMPUTE as reason:
                    give_up(k, j, reason)
                    continue
                if (maximum := maxima.get(fixed)) is not None:
                    quantity = target.of(problem)
                    estimate = quantity.scale.natural(quantity.formula(maximum))
                into.points[k, j, :3] = estimate, points[0], points[1]

    def _shared(self, problems: list[Problem]) -> list[dict[str, Summary] | None]:
        """Summaries from one grid, where that is quicker than a posterior at a time."""
        names = {parameter.name for parameter in self.model.parameters}
        if (
            not problems
            or self.units
            or self.guides
            or self.truth is None
            or self.estimator not in ("mean", "median", "mle")
            or any(target.name not in names for target in self.targets)
            or _passes(problems[0]) > _PASSES_PER_PRIOR * len(problems)
            or all(_is_quick(problem) for problem in problems)
        ):
            return [None] * len(problems)
        return summarise(problems, self._levels, means=self.estimator == "mean")

    def _exactly(
        self, problem: Problem, posterior: Posterior, quantity: Quantity
    ) -> tuple[float, np.ndarray]:
        """The Bayes estimate, and the quantiles on the working scale."""
        if quantity.parameter in problem.fixed:
            value = problem.fixed[quantity.parameter]
            return quantity.scale.natural(value), np.full(2, value)
        points = posterior.quantiles(quantity, self._levels)
        if self.estimator == "median":
            return quantity.scale.natural(points[2]), points
        if self.estimator == "mle":
            return np.nan, points
        loss = "squared" if self.estimator == "mean" else self.estimator
        return bayes_estimate(posterior, quantity, loss, self.c), points


def _passes(problem: Problem) -> int:
    """How many times a grid must be gone over to give the likelihood."""
    sums = type(problem.model.law).summed_log_pdf is not Law.summed_log_pdf
    blocks = [block for terms in problem.density.likelihood.terms for block in terms]
    return sum(1 if sums and block.kind is exact else block.time.size for block in blocks)


def _is_quick(problem: Problem) -> bool:
    """Whether a posterior needs no quadrature in two dimensions."""
    return (
        len(problem.axes) == 1
        or len(problem.closed_forms()) == 2
        or bool(problem.conditional(problem.density))
    )


def _maximum(problem: Problem) -> Values | None:
    """The working values at which the likelihood is greatest, if there are any."""
    try:
        estimates = maximum_likelihood(problem)
    except ValueError:
        return None
    # A new lot's effects are estimated by zero.
    effects = {name: 0.0 for one in problem.model.groupings for name in (SCORE, one.keys("effect")[-1])}
    return effects | {
        p.name: np.log(estimates[p.name]) if p.positive else estimates[p.name]
        for p in problem.model.parameters
    }
