"""What a fit has computed, and how it is made. Users see it only through `Fit`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...inference.checking.check import (
    NOTHING_SAMPLED,
    Check,
    SearchResult,
    check,
    combined,
    prepare,
    search_for_mass,
)
from ...inference.exact.posterior import ExactPosterior
from ...inference.exact.product import Product
from ...inference.exact.sobol import Sobol
from ...inference.methods import why_no_exact_method
from ...inference.posterior import Posterior
from ...inference.sampling.draws import Draws
from ...inference.sampling.nuts import sample
from ...models.assembly.joint import competing_risks
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.core.quantities import Quantity
from ...models.core.questions import Questions
from ...models.data.life_data import LifeData
from ...models.numerics.backend import Values
from ...models.parts.law import joined
from ...models.parts.predictors import Condition
from ...models.priors.named import Prior
from ...models.support.errors import ConvergenceError, PosteriorWarning, unknown_name
from ...models.support.progress import is_shown
from ...models.support.threads import cached_property, exclusively
from ..support.inputs import as_problem, as_seed, computing
from ..support.streams import fingerprint, stream
from . import idata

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
    """A problem with its exact posterior, the sampler's draws, or both.

    Attributes
    ----------
    components : for a problem that factorises, each component's own fit, by label.
    """

    problem: Problem
    settings: Settings
    exact: ExactPosterior | None
    draws: Draws | None = None
    _progress: bool | None = None
    components: Mapping[Any, FitState] = field(default_factory=dict)
    _unlimited = True  # a check is part of the fit, whose time grows with the data, so it has no time limit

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
        if self.components:
            return joined([one.values for one in self.components.values()])
        assert self.exact is not None
        return self.exact.draw(self.rng(0), (self.settings.chains, self.settings.draws))

    @cached_property
    @computing
    def search(self) -> SearchResult | None:
        return search_for_mass(self.problem, self.exact, self.rng(4))

    @cached_property
    @computing
    def check(self) -> Check:
        if self.components:
            return combined({label: one.check for label, one in self.components.items()})
        if self.draws:
            return self.check_of_draws(self.draws) if self.given else check(self.draws, self.search)
        # Quadrature with one mode follows the posterior as far as it goes, and so can miss nothing.
        assert self.exact is not None
        can_miss = not self.exact.closed and (self.problem.may_have_modes or self.exact.engine is Sobol)
        search = self.search if can_miss else None
        return search.failure if search and search.fault else NOTHING_SAMPLED

    @computing
    def check_of(self, given: Any) -> Check:
        """The check of draws that were made elsewhere."""
        self.require_single("check(idata)")
        return self.check_of_draws(Draws(self.problem, *self.read_draws(given), self.exact))

    def read_draws(self, given: Any) -> tuple[Values, dict[str, np.ndarray]]:
        return idata.read_draws(self.problem, given)

    def check_of_draws(self, draws: Draws) -> Check:
        try:
            search = self.search
        except ConvergenceError:  # a closed form holds where the search has no quadrature to examine
            search = None
        first = Questions.typical(self.problem)[0]
        return check(draws, search, [first.named(first.problem.model.observation.headline)])

    def require_single(self, what: str) -> None:
        """Refuse for a system what only its modes can do."""
        if self.components:
            raise ValueError(f"{what} is for one mode at a time. Take a mode's fit from .modes[label].")

    @cached_property
    @computing
    def accuracy_warnings(self) -> list[str]:
        """Warnings that the model's formulas lose accuracy where this posterior lies."""
        return self.problem.model.shortcuts.accuracy_warnings(self.problem, lambda: self.values)

    @property
    def unverified(self) -> bool:
        """Whether a check failed, or was needed and could not be made."""
        return not self.check.ok and self.check is not NOTHING_SAMPLED

    def view(self, group: Any) -> FitState:
        """The fit as one about a single lifetime variable, which `group` names if there are several."""
        if group is not None:
            raise ValueError("Here group= names one of several lifetime variables, from lz.from_pymc.")
        return self

    @property
    def sampler(self) -> str:
        """What made the draws, in words."""
        return "NUTS"

    @property
    def given(self) -> bool:
        """Whether the draws were made elsewhere."""
        return False

    def groups(self) -> dict[str, Any]:
        """The groups of `idata` that a fit has without being asked."""
        self.require_single("idata")
        return idata.groups(self.problem, self.values, self.statistics, self.exact)

    def parameter_group(self, values: Values) -> Any:
        return idata.parameter_group(self.problem, values)

    def predictive_group(self, values: Values, rng: np.random.Generator) -> Any:
        return idata.predictive_group(self.problem, values, rng)

    def with_predictions(self, own: dict[str, Any], predictions: dict[str, Any]) -> dict[str, Any]:
        return idata.with_predictions(self.problem, own, predictions)

    def samples_of_lives(self) -> list[tuple[str, FitState, int]]:
        """Each mode, lifetime variable or group: its name, the fit that has it, and its place there."""
        problem = self.problem
        if parts := self.components or {name: self.view(name) for name in problem.views}:
            return [(str(label), part, 0) for label, part in parts.items()]
        return [(str(label), self, index) for index, label in enumerate(problem.order or [""])]

    def conditions(self, at: Any, argument: str = "at", *, whole: bool = True) -> list[Condition]:
        """The conditions that a user gave, under the fit's formula."""
        return self.problem.conditions(at, argument, whole=whole)

    def questions(self, group: Any = None, at: Any = None, *, whole: bool = True) -> list[Questions]:
        """The questions of each sample of lives or of the one named, or those of each condition."""
        problem, formulas = self.problem, [design.formula for design in self.problem.designs]
        only_pooled = any(one.columns for one in formulas) and not any(one.variables for one in formulas)
        if at is not None or (whole and only_pooled):
            conditions = self.conditions(at, whole=whole)
            if group is None:
                return [Questions(problem, at=condition) for condition in conditions]
        if group is None:
            return [Questions(problem, i) for i in range(problem.model.groups)]
        if self.components:
            raise ValueError("The system pools all rows, so it has no group=. For a mode, use .modes[label].")
        if problem.order is None:
            raise ValueError(f"{problem.model.name} pools all rows, so it has no group=. Use lz.fit_groups.")
        for index, label in enumerate(problem.order):
            if group == label or str(group) == str(label):
                return [Questions(problem, index)]
        raise unknown_name("group", group, problem.order)

    def named(self, name: str, at: Any = None) -> list[tuple[Quantity, Any]]:
        """A quantity with its group: once for each if it is a question about lives, and else with None."""
        asked = [questions.named(name) for questions in self.questions(at=at)]
        if asked[0].shared:
            return [(asked[0], None)]
        return list(zip(asked, self.problem.order or [None] * len(asked), strict=True))

    def by_label(self, name: str, at: Any = None) -> dict[str, Quantity]:
        """The quantities of `named`, each under its label and any group."""
        return {q.label if group is None else f"{q.label} of {group}": q for q, group in self.named(name, at)}

    def __reduce__(self) -> tuple[Any, ...]:
        if self.components:
            return system_of, (self.problem.data, self.components, self.settings)
        # An exact fit keeps any draws that it has: those from a file may not follow from its seed.
        problem, values = self.problem, self.draws.values if self.draws else vars(self).get("values")
        kept = (
            problem.data,
            problem.model,
            problem.prior,
            problem.order,
            self.settings,
            values,
            self.statistics,
        )
        return restore, kept


def system_of(data: LifeData, modes: Mapping[Any, FitState], settings: Settings) -> FitState:
    """The fit of a system, from those of its modes. Their draws are independent, and paired in order."""
    problem = competing_risks({label: one.problem for label, one in modes.items()}, data)
    exacts = [one.exact for one in modes.values() if one.exact]
    each = [one.draws for one in modes.values() if one.draws]
    exact, draws = None, None
    if len(exacts) == len(modes):
        exact = Product(problem, exacts, [Questions.typical(problem)[0].life(p) for p in (0.1, 0.5)])
    if each:
        diverging = np.array([one.statistics["diverging"] for one in each]).max(axis=0)
        draws = Draws(problem, joined([one.values for one in each]), {"diverging": diverging}, exact)
    return FitState(problem, settings, exact, draws, next(iter(modes.values()))._progress, modes)


def exact_for(problem: Problem, method: str) -> ExactPosterior | None:
    """The exact posterior, computed far enough to know that it converges. NUTS can do without it."""
    try:
        if reason := why_no_exact_method(problem):
            raise ConvergenceError(f"There is no exact method for {problem}: {reason}. Use method='nuts'.")
        exact = ExactPosterior(problem)
        if method == "nuts" or not exact.closed:
            exact.integrate()
    except ConvergenceError as error:
        if method == "exact" and problem.verdict.basis == "unknown" and not reason:
            raise ConvergenceError(f"{problem.verdict.detail} {error}") from None
        if method == "exact":
            raise
        return None
    return exact


@computing
def run(problem: Problem, settings: Settings, about: str = "", *, progress: bool | None) -> FitState:
    """Fit a problem that has been posed. Warnings start with `about`."""
    state = FitState(problem, settings, exact_for(problem, settings.method), _progress=progress)
    return warned(state if settings.method == "exact" else sampled(state), about)


def warned(result: FitState, about: str = "") -> FitState:
    """Warn of whatever makes a new fit doubtful."""
    problem = result.problem
    with exclusively():  # or else a compiler in another thread could record the warning as its own
        if problem.verdict.basis == "unknown":
            warnings.warn(about + problem.verdict.detail, PosteriorWarning, stacklevel=5)
        for message in result.accuracy_warnings:
            warnings.warn(about + message, PosteriorWarning, stacklevel=5)
        if result.unverified:
            warnings.warn(about + result.check.message, PosteriorWarning, stacklevel=5)
    return result


def sampled(result: FitState, draw: Callable[..., Draws] | None = None) -> FitState:
    """The fit with draws, by default from our own sampler. `draw` takes `seed` and `draws`."""
    settings, exact = result.settings, result.exact

    def meanwhile() -> None:
        if result.search and exact:
            prepare(exact, settings.chains * settings.draws)

    draw = draw or partial(
        sample,
        result.problem,
        exact,
        meanwhile=meanwhile,
        chains=settings.chains,
        tune=settings.tune,
        progress=is_shown(result._progress),
    )
    first_seed, second_seed = result.rng(3).integers(2**63, size=2).tolist()
    result.draws = draw(seed=first_seed, draws=settings.draws)
    if result.check.ok is not False or (result.search and result.search.fault):
        return result
    # Only a more powerful test may overrule a failure: a real bias doubles its z, and bad luck goes.
    longer = draw(seed=second_seed, draws=_LONGER * settings.draws)
    second = replace(result, draws=longer.thinned(_LONGER))
    second.search = result.search
    return result if False in (check(longer, result.search).ok, second.check.ok) else second


@computing
def restore(
    data: LifeData,
    model: Model,
    prior: Prior,
    order: Sequence[Any] | None,
    settings: Settings,
    values: Values | None,
    statistics: dict[str, np.ndarray] | None,
) -> FitState:
    """Rebuild a fit around draws that were kept."""
    return around(as_problem(data, model, prior, order), settings, values, statistics)


def around(
    problem: Problem, settings: Settings, values: Values | None, statistics: dict[str, np.ndarray] | None
) -> FitState:
    """The fit of a problem, with draws that were kept."""
    exact = exact_for(problem, settings.method)
    draws = Draws(problem, values, statistics, exact) if values and statistics else None
    result = FitState(problem, settings, exact, draws)
    if values:
        result.values = values
    return result
