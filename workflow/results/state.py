"""The engines' view of a fit, and how one is made. Users see it only through `Fit`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...inference.checking.check import NOTHING_SAMPLED, Check, SearchResult, check, prepare, search_for_mass
from ...inference.exact.modes import may_have_modes
from ...inference.exact.posterior import ExactPosterior
from ...inference.posterior import Posterior
from ...inference.sampling.draws import Draws
from ...inference.sampling.nuts import sample
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.core.quantities import Quantity, Questions
from ...models.data.life_data import LifeData
from ...models.numerics.backend import Values
from ...models.predictors.design import Condition
from ...models.priors.named import Prior
from ...models.support.errors import ConvergenceError, PosteriorWarning, unknown_name
from ...models.support.progress import is_shown
from ...models.support.threads import cached_property, exclusively
from ...models.zoo import MODELS
from ..support.inputs import as_problem, as_seed, computing
from ..support.streams import fingerprint, stream
from .idata import read_draws

_LONGER = 4  # the length of the run that decides whether a failed check was chance


@dataclass(frozen=True)
class Settings:
    """How a fit was made."""

    method: str
    seed: int
    draws: int = 1000
    chains: int = 4
    tune: int | None = None


@dataclass(eq=False)
class FitState:
    """A problem with its exact posterior, the sampler's draws, or both."""

    problem: Problem
    settings: Settings
    exact: ExactPosterior | None
    draws: Draws | None = None
    _progress: bool | None = None

    @property
    def posterior(self) -> Posterior:
        """What answers come from: the draws if there are any."""
        posterior = self.draws or self.exact
        assert posterior is not None
        return posterior

    @property
    def statistics(self) -> dict[str, np.ndarray] | None:
        return self.draws.statistics if self.draws else None

    @cached_property
    def _fingerprint(self) -> int:
        problem = self.problem
        return fingerprint([problem.data, problem.model, problem.prior, problem.order])

    def rng(self, purpose: int, seed: Any = None) -> np.random.Generator:
        """This problem's own random stream for one purpose, from the fit's seed unless another is given."""
        return stream(self.settings.seed if seed is None else as_seed(seed), self._fingerprint, purpose)

    @cached_property
    @computing
    def values(self) -> Values:
        """Working values by chain and draw."""
        if self.draws:
            return self.draws.values
        assert self.exact is not None
        return self.exact.draw(self.rng(0), (self.settings.chains, self.settings.draws))

    @cached_property
    @computing
    def search(self) -> SearchResult | None:
        return search_for_mass(self.exact, self.rng(4)) if self.exact else None

    @cached_property
    @computing
    def check(self) -> Check:
        if self.draws:
            return check(self.draws, self.search)
        # The witness is worth its time only where modes can hide.
        assert self.exact is not None
        search = self.search if may_have_modes(self.problem) and not self.exact.closed else None
        return search.failure if search and search.fault else NOTHING_SAMPLED

    @computing
    def check_of(self, idata: Any) -> Check:
        """The check of draws that were made elsewhere."""
        draws = Draws(self.problem, *read_draws(self.problem, idata), self.exact)
        try:
            search = self.search
        except ConvergenceError:  # a closed form holds where the witness has no quadrature to examine
            search = None
        return check(draws, search, foreign=True)

    @cached_property
    @computing
    def accuracy_warnings(self) -> list[str]:
        """What the model has to say against its own formulas, where this posterior lies."""
        return self.problem.model.accuracy_warnings(self.problem, lambda: self.values)

    @property
    def unverified(self) -> bool:
        """Whether a check failed, or was needed and could not be made."""
        return not self.check.ok and self.check is not NOTHING_SAMPLED

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        """The conditions that a user gave, under the fit's formula."""
        if (design := self.problem.model.design) is None:
            raise ValueError(f"This fit has no formula, so it takes no {argument}=. Fit with formula=.")
        return design.conditions(at, self.problem.data, argument, whole=whole)

    def questions(self, group: Any = None, at: Any = None, *, whole: bool = True) -> list[Questions]:
        """The questions of each sample of lives or of the one named, or those of each condition."""
        problem, design = self.problem, self.problem.model.design
        if at is not None or (whole and design and problem.lots and not design.formula.variables):
            conditions = self.conditions(at, whole=whole)
            if group is None:
                return [Questions(problem, at=condition) for condition in conditions]
        if group is None:
            return [Questions(problem, i) for i, sample in enumerate(problem.samples) if sample.lifetimes]
        if problem.order is None:
            raise ValueError(f"{problem.model.name} pools all rows, so it has no group=. Use lz.fit_groups.")
        for index, label in enumerate(problem.order):
            if group == label or str(group) == str(label):
                return [Questions(problem, index)]
        raise unknown_name("group", group, problem.order)

    def named(self, name: str, at: Any = None) -> list[tuple[Quantity, Any]]:
        """A quantity with its group: once for each if it is a question about lives, and else with None."""
        asked = [questions.named(name) for questions in self.questions(at=at)]
        if asked[0].parameter:
            return [(asked[0], None)]
        return list(zip(asked, self.problem.order or [None] * len(asked), strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        # An exact fit keeps any draws that it has: those from a file may not follow from its seed.
        problem, values = self.problem, self.draws.values if self.draws else vars(self).get("values")
        model = problem.model.name if problem.model in MODELS.values() else problem.model
        kept = problem.data, model, problem.prior, problem.order, self.settings, values, self.statistics
        return restore, kept


def _exact_for(problem: Problem, method: str) -> ExactPosterior | None:
    """The exact posterior, computed far enough to know that it converges. NUTS can do without it."""
    try:
        exact = ExactPosterior(problem)
        if method == "nuts" or not exact.closed:
            exact.integrate()
    except ConvergenceError:
        if method == "exact":
            raise
        return None
    return exact


@computing
def run(problem: Problem, settings: Settings, about: str = "", *, progress: bool | None) -> FitState:
    """Fit a problem that has been posed. Warnings start with `about`."""
    exact = _exact_for(problem, settings.method)
    if settings.method == "exact":
        result = FitState(problem, settings, exact, _progress=progress)
    else:
        result = _sampled(problem, settings, exact, progress)
    with exclusively():  # or else a compiler in another thread could record the warning as its own
        if problem.verdict.basis == "unknown":
            warnings.warn(about + problem.verdict.detail, PosteriorWarning, stacklevel=4)
        for doubt in result.accuracy_warnings:
            warnings.warn(about + doubt, PosteriorWarning, stacklevel=4)
        if result.unverified:
            warnings.warn(about + result.check.message, PosteriorWarning, stacklevel=4)
    return result


def _sampled(
    problem: Problem, settings: Settings, exact: ExactPosterior | None, progress: bool | None
) -> FitState:
    result = FitState(problem, settings, exact, None, progress)

    def meanwhile() -> None:
        if result.search and exact:
            prepare(exact, settings.chains * settings.draws)

    draw = partial(
        sample,
        problem,
        exact,
        meanwhile=meanwhile,
        chains=settings.chains,
        tune=settings.tune,
        progress=is_shown(progress),
    )
    first_seed, second_seed = result.rng(3).integers(2**63, size=2).tolist()
    result.draws = draw(seed=first_seed, draws=settings.draws)
    if result.check.ok or not result.search or result.search.fault:
        return result
    # Only a more powerful test may overrule a failure: a real bias doubles its z, and bad luck goes.
    longer = draw(seed=second_seed, draws=_LONGER * settings.draws)
    second = FitState(problem, settings, exact, longer.thinned(_LONGER), progress)
    second.search = result.search
    return second if check(longer, result.search).ok and second.check.ok else result


@computing
def restore(
    data: LifeData,
    model: str | Model,
    prior: Prior,
    order: Sequence[Any] | None,
    settings: Settings,
    values: Values | None,
    statistics: dict[str, np.ndarray] | None,
) -> FitState:
    """Rebuild a fit around draws that were kept."""
    problem = as_problem(data, model, prior, order)
    exact = _exact_for(problem, settings.method)
    draws = Draws(problem, values, statistics, exact) if values and statistics else None
    result = FitState(problem, settings, exact, draws)
    if values:
        result.values = values
    return result
