"""The evidence, which is the integral of likelihood times prior, and O'Hagan's (1995) fractional evidence.

Likelihoods have all their constants, and priors have none. So the evidence is the posterior's mass over the
prior's, and the fractional evidence is its mass over the mass with the likelihood raised to the fraction.
"""

import warnings
from dataclasses import dataclass, fields, replace
from math import inf, log, pi
from typing import Self

import numpy as np
from scipy import special

from ...models.assembly.judging import why_no_mass
from ...models.core.density import Axis
from ...models.core.effects import SCORE, MarginalLikelihood
from ...models.core.likelihood import Likelihood
from ...models.core.model import Shortcuts
from ...models.core.problem import Problem
from ...models.numerics.backend import NUMPY, Array, Backend, Values, shape_of
from ...models.priors.factors import Fixed
from ...models.priors.mass import has_finite_mass, log_mass
from ...models.priors.named import GeneralDensity
from ...models.support.errors import ConvergenceError, ImproperPosteriorError, PosteriorWarning, listed
from ...models.support.threads import cached_property
from ..exact.posterior import MOST_PARAMETERS, ExactPosterior
from ..exact.sobol import Sobol
from .check import search_for_mass

_ROUGH = 0.025  # the standard error of a log mass, above which a warning states it


@dataclass(frozen=True, eq=False)
class _Power(Likelihood):
    """A likelihood raised to a power. The score of a random effect keeps its standard normal density."""

    whole: Likelihood
    power: float

    def __call__(self, values: Values, xp: Backend = NUMPY, effects: Array = None) -> Array:
        score = -(values.get(SCORE, 0.0) ** 2) / 2
        return score + (
            self.power * (self.whole(values) - score) if self.power else np.zeros(shape_of(values))
        )

    def condensed(self, fineness: int) -> Likelihood:
        small = self.whole.condensed(fineness) if self.power else self.whole
        return self if small is self.whole else replace(self, terms=small.terms, whole=small)

    def entry_rounding(self, values: Values) -> Array:
        return self.power * self.whole.entry_rounding(values) if self.power else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class _Tempered(Problem):
    """A problem with its likelihood raised to a power, for which none of the model's shortcuts hold."""

    whole: Problem
    power: float

    @classmethod
    def of(cls, whole: Problem, power: float) -> Self:
        own = {field.name: getattr(whole, field.name) for field in fields(Problem)}
        return replace(
            cls(**own, whole=whole, power=power), model=replace(whole.model, shortcuts=Shortcuts())
        )

    def __str__(self) -> str:
        return f"{self.whole} at the fraction {self.power:g}" if self.power else f"the prior {self.prior}"

    @cached_property
    def likelihood(self) -> Likelihood:
        whole = self.whole.likelihood
        return _Power(whole.predictors, whole.terms, whole, self.power)

    @property
    def marginal(self) -> MarginalLikelihood | None:
        return self.whole.marginal

    @property
    def free(self) -> list[str]:
        return self.whole.free

    @property
    def has_guess(self) -> bool:
        return self.whole.has_guess

    @property
    def multimodal(self) -> bool:
        return self.whole.multimodal

    @property
    def condensed_locally(self) -> bool:
        return False

    def guess(self, name: str, known: Values) -> tuple[Array, Array]:
        return self.whole.guess(name, known)


def _log_integral(problem: Problem, exact: ExactPosterior | None, rng: np.random.Generator) -> float:
    """From the exact posterior, or else from the independent importance sample."""
    search = search_for_mass(problem, exact, rng) if not exact or problem.may_have_modes else None
    if search and search.fault:
        raise ConvergenceError(f"The evidence of {problem} cannot be trusted. {search.failure.message}")
    if exact:
        errors = [p.integral.nodes().relative_error if isinstance(p, Sobol) else 0.0 for p in exact.parts]
        found, error = exact.log_evidence, exact.shares @ errors
    elif search:
        found, error = special.logsumexp(search.sample.log_weights), search.sample.effective_size**-0.5
    else:
        raise ConvergenceError(
            f"The evidence of {problem} cannot be computed: it has no exact posterior, and importance "
            "sampling did not cover it. Use fewer parameters, or compare models by leave-one-out."
        )
    if error > _ROUGH:
        message = f"The log evidence of {problem} is rough: its standard error is {error:.2g}."
        warnings.warn(message, PosteriorWarning, stacklevel=2)
    return float(found) - (log(2 * pi) / 2 if problem.marginal else 0.0)  # the score's normal constant


def _improper(problem: Problem, fault: str) -> ImproperPosteriorError:
    subject = f"The prior {problem.prior}" if problem.model.priors else "This model's prior"
    return ImproperPosteriorError(
        f"{subject} {fault}, so its constant is arbitrary and there is no evidence. Give every parameter a "
        "proper prior, or use fraction= for the fractional evidence."
    )


def _separate_log_mass(problem: Problem) -> float:
    """The mass of a prior whose factors are independent, each cut to its parameter's range."""
    known = (*problem.model.law.parameters, *problem.model.parameters)
    tops = {one.name: one.working(one.upper) for one in known}
    each = [(name, f, tops.get(name, inf)) for name, f in problem.factors.items() if not isinstance(f, Fixed)]
    if loose := [name for name, factor, top in each if not has_finite_mass(factor, top)]:
        raise _improper(problem, f"is improper in {listed(loose)}")
    return sum(log_mass(*one) for one in each)


def prior_alone(problem: Problem) -> Problem:
    """The prior as a problem. The data bound a threshold, and the prior's mass goes on past that bound."""
    thresholds = {
        p.name: not p.positive for p in problem.model.law.parameters if p.threshold and problem.model.priors
    }
    axes = (
        Axis.over(one.name, problem.factors[one.name], linear=thresholds[one.name])
        if one.name in thresholds
        else one
        for one in problem.axes
    )
    return replace(_Tempered.of(problem, 0.0), axes=tuple(axes))


def _log_prior_mass(problem: Problem, integrable: bool, rng: np.random.Generator) -> float:
    prior = problem.prior_density
    if not problem.model.priors:  # they are part of a user's PyMC model
        if not prior.proper:
            raise _improper(problem, "has a flat variable or a Potential")
        if prior.normalised:
            return 0.0
    elif not (prior.coupling or problem.ordered):
        return _separate_log_mass(problem)
    elif not (prior.proper or isinstance(prior, GeneralDensity)):
        raise _improper(problem, "is improper")
    alone = prior_alone(problem)
    if not prior.proper and why_no_mass(alone):
        raise _improper(problem, "is improper, or falls too slowly to be shown proper")
    return _log_integral(alone, ExactPosterior(alone) if integrable else None, rng)


def _log_fractional_mass(
    problem: Problem, fraction: float, integrable: bool, rng: np.random.Generator
) -> float:
    if problem.model.groupings[1:]:
        raise ValueError(
            "fraction= needs the likelihood with every lot's effect integrated out, which is possible for "
            "only one grouping. Give every parameter a proper prior, and leave fraction= out."
        )
    tempered = _Tempered.of(problem, fraction)
    # Under a proper prior it is finite, by Jensen's inequality.
    if not problem.prior_density.proper and (fault := why_no_mass(tempered)):
        raise ImproperPosteriorError(
            f"There is no evidence at fraction={fraction:g}. With that share of the data, the integral of "
            f"likelihood times prior {fault}. Use a larger fraction, or a proper prior."
        )
    return _log_integral(tempered, ExactPosterior(tempered) if integrable else None, rng)


def log_evidence(
    problem: Problem, exact: ExactPosterior | None, fraction: float | None, rng: np.random.Generator
) -> float:
    """The log evidence of a problem that has no components, or with a fraction the fractional one."""
    if not problem.continuous or len(problem.axes) > MOST_PARAMETERS:
        raise ConvergenceError(
            f"The evidence of {problem} cannot be computed: that needs continuous variables, and at most "
            f"{MOST_PARAMETERS} of them. Compare models by leave-one-out instead."
        )
    if problem.verdict.basis == "unknown":
        raise ConvergenceError(f"The evidence may be infinite. {problem.verdict.detail}")
    if fraction is None:
        base = _log_prior_mass(problem, exact is not None, rng)
    else:
        base = _log_fractional_mass(problem, fraction, exact is not None, rng)
    return _log_integral(problem, exact, rng) - base
