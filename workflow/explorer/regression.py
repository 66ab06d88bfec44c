"""What a formula adds to the explorer: a condition to follow, and a normal prior on each term."""

from dataclasses import dataclass
from math import inf
from typing import Any

from ...models.assembly.judging import prior_density
from ...models.core.model import Model
from ...models.core.problem import Problem
from ...models.data.life_data import LifeData
from ...models.priors.distributions import Distribution
from ...models.priors.named import OWN, Hyperparameter, NamedPrior, Prior, PriorDensity, own_prior
from ..plots.settings import asked_settings, heading, usual_settings

_USUAL_SD, _REACH = 2.5, 5.0  # in log life over one sd of the term's column


def condition(model: Model, data: LifeData, at: Any) -> tuple[dict[str, Any] | None, str]:
    """The one condition to follow, and a sentence that names it."""
    if not (model.design and model.design.formula.columns):
        if at is not None:
            raise ValueError("at= needs a formula with covariates. Give formula= too.")
        return None, ""
    designs = [model.design]
    settings = usual_settings(designs, data, True) if at is None else asked_settings(at, designs, data)
    if len(settings) > 1:
        raise ValueError("The explorer follows one condition. Give at= one value of each covariate.")
    where = heading(settings).splitlines()[0]
    bare = " No data are drawn there." if settings[0].data is None else ""
    return settings[0].given, f"Life and survival: {where[0].lower()}{where[1:]}.{bare}"


def drawn(problem: Problem) -> list[str] | None:
    """What to draw for a regression, by priority: the headline, what the prior names, a term, the spreads."""
    model = problem.model
    if model.design is None:
        return None
    free, slopes = [name for name in model.example if name in problem.free], model.design.slopes
    believed = [name for name in free if name in problem.prior.values]
    term = [name for name in (*believed, *free) if name in slopes][:1]
    spreads = [name for name in free if name not in slopes and "intercept" not in name]
    return list(dict.fromkeys([model.observation.headline, *believed, *term, *spreads]))


@dataclass(frozen=True)
class TermPrior:
    """A normal prior on one term, beside the user's other beliefs."""

    model: Model
    term: str
    spread: float
    beliefs: dict[str, Any]

    @property
    def entry(self) -> NamedPrior:
        """Its sliders. They start from the user's own normal prior on the term, or else from a weak one."""
        own, unit = self.beliefs.get(self.term), 1 / self.spread
        normal = isinstance(own, Distribution) and own.family == "Normal"
        mean, sd = own.values if own and normal else (0.0, _USUAL_SD * unit)
        hyperparameters = (
            Hyperparameter(
                "mean", mean, (mean - _REACH * unit, mean + _REACH * unit), required=True, bounds=(-inf, inf)
            ),
            Hyperparameter("sd", sd, (min(sd, unit / 100), max(sd, 10 * unit)), required=True, positive=True),
        )
        rest = "you gave them" if self.beliefs else "by default"
        meaning = f"Normal(mean, sd) on {self.term}, and the rest as {rest}"
        return NamedPrior(f"normal on {self.term}", meaning, self._density, hyperparameters)

    def _density(self, **values: float) -> PriorDensity:
        return prior_density(self.model, self.prior(Prior("", values)))

    def prior(self, chosen: Prior) -> Prior:
        """The prior for the sliders' values."""
        normal = Distribution.named("Normal", chosen.values["mean"], chosen.values["sd"])
        return own_prior(self.beliefs | {self.term: normal})


def term_priors(model: Model, own: Prior | None) -> dict[str, TermPrior]:
    """One for each term, by its name in the menu."""
    if model.design is None:
        return {}
    beliefs = dict(own.values) if own and own.name == OWN else {}
    priors = [TermPrior(model, term, spread, beliefs) for term, (_, spread) in model.design.slopes.items()]
    return {prior.entry.name: prior for prior in priors}
