"""From a model, its samples and a prior as a user gave it, to a problem with its verdict."""

from collections.abc import Callable, Container
from dataclasses import replace

from ..core.model import Model, Samples
from ..core.problem import Problem
from ..core.verdict import Improper, Verdict
from ..data.life_data import LifeData
from ..predictors.linear import INTERCEPT
from ..priors.factors import Factor, Kernel
from ..priors.named import DENSITY, OWN, GeneralDensity, NamedPrior, PowerPrior, Prior, PriorDensity
from ..priors.own_factor import OwnFactor, own_factor
from ..support.errors import unknown_name
from ..verdicts.degradation import degradation_verdict
from ..verdicts.numerical import (
    UNKNOWN,
    numerical_verdict,
    refuse_if_level,
    refuse_if_rising,
    with_followed_tails,
)
from .formula_priors import shared_factors
from .power_prior import power_density
from .truncation import with_truncation

Examine = Callable[[Problem], Verdict]  # gives the verdict where none is derived


def judge(
    model: Model, data: LifeData, samples: Samples, prior: Prior, examine: Examine = numerical_verdict
) -> Problem:
    """The problem under a completed prior. Raises `Improper`, with no advice."""
    model, density = with_truncation(model, data), prior_density(model, prior, time_unit(model, samples))
    verdict = None if isinstance(density, GeneralDensity) else model.shortcuts.verdict(samples, density)
    axes, reparameterisation = model.coordinates.axes(samples, density)
    if not axes:
        raise ValueError("The prior fixes every parameter, which leaves nothing to fit. Leave one free.")
    problem = Problem(density, axes, reparameterisation, model, data, samples, prior, verdict or UNKNOWN)
    if verdict is None:
        if isinstance(density, GeneralDensity) and not density.proper:
            refuse_if_rising(problem)
        if model.observation.takes_readings:
            return replace(problem, verdict=degradation_verdict(problem, examine))
        if model.observation.allows_cutoffs:
            refuse_if_level(problem)
        return replace(problem, verdict=examine(problem))
    problem = with_followed_tails(problem)
    if examined := [name for name, factor in density.factors.items() if isinstance(factor, OwnFactor)]:
        detail = (
            f"No analytic condition covers your prior on {' and '.join(examined)}, so its tails were "
            "examined numerically to decide that the posterior is proper and which moments exist."
        )
        return replace(problem, verdict=replace(problem.verdict, basis="numerical", detail=detail))
    return problem


def _unexamined(problem: Problem) -> Verdict:
    return UNKNOWN


def why_no_mass(problem: Problem) -> str | None:
    """Whether its density's integral "is infinite" or "may be infinite", and why, from its tails alone."""
    try:
        refuse_if_rising(problem)
        known = numerical_verdict(problem).basis != "unknown"
    except Improper as reason:
        return f"is infinite: {reason}"
    return None if known else "may be infinite: a tail falls too slowly to tell"


def time_unit(model: Model, samples: Samples) -> float:
    """The pooled rough mean life, which defaults with units of time are scaled by."""
    if model.mixed:  # under heavy censoring, the mean life is far beyond a weak component's
        return samples[0].typical_time
    lives = [sample for sample in samples if sample.lifetimes]
    exposure = sum(sample.exposure for sample in lives) or lives[0].typical_time
    return exposure / max(sum(sample.failed for sample in lives), 1)


def named_prior(model: Model, name: str, values: Container[str] = ()) -> NamedPrior:
    """Look a prior up by its name, and by whether its values name a parameter of interest."""
    entries = (*model.priors, *model.further_priors)
    if found := [entry for entry in entries if entry.name == name.lower()]:
        return found[-1 if "interest" in values else 0]
    raise unknown_name(f"prior for {model.name}", name, dict.fromkeys(entry.name for entry in entries))


def example_priors(model: Model, samples: Samples) -> list[Prior]:
    """Every named prior, with example values for the hyperparameters that have no default."""
    return [
        entry.complete(Prior(entry.name), time_unit(model, samples), examples=True) for entry in model.priors
    ]


def complete_prior(model: Model, samples: Samples, prior: Prior | None) -> Prior:
    """Return the prior with its defaults filled in."""
    prior = prior or Prior(model.priors[0].name)
    if prior.name in (OWN, DENSITY) or isinstance(prior, PowerPrior):
        return prior
    return named_prior(model, prior.name, prior.values).complete(prior, time_unit(model, samples))


def _at_defaults(entry: NamedPrior, unit: float = 1.0) -> PriorDensity:
    return entry.density(**entry.complete(Prior(entry.name), unit).values)


def _with_shortcuts(model: Model, density: PriorDensity) -> PriorDensity:
    """A general density as an ordinary one, if it is among those that the model's shortcuts were derived for.

    Those are its named priors, and its default with proper beliefs in place of some factors.
    """
    if not isinstance(density, GeneralDensity) or density.coupling or model.definition:
        return density
    for entry in model.priors if all(isinstance(f, Kernel) for f in density.factors.values()) else ():
        if entry.hyperparameters or (named := _at_defaults(entry)).coupling:
            continue
        if named.factors.keys() == density.factors.keys() and all(
            factor == named.factors[name] or (factor.proper and entry is model.priors[0])
            for name, factor in density.factors.items()
        ):
            return PriorDensity(density.factors)
    return density


def _written_density(model: Model, text: str) -> PriorDensity:
    """Under a formula, the text may also name a law's parameter, for its value at the mean row."""
    from ..priors.joint_density import joint_density  # SymPy is slow to import

    predicted = {
        p: one.intercept
        for p in (model.law.parameters if model.design else ())
        if (one := model.predictors[0].by_key[p.key]).intercept and p.name not in model.example
    }
    written = joint_density(text, (*model.parameters, *predicted))
    factors: dict[str, Factor] = {p.name: Kernel(slope=float(p.positive)) for p in model.parameters}
    factors |= (shared_factors(model, model.design) if model.design else {}) | written.factors
    for p, intercept in predicted.items():
        if p.name in written.factors and intercept in written.factors:
            raise ValueError(f"{p.name} and {intercept} both set {p.name}. Write the density in one of them.")
        if p.name in written.factors:
            del factors[intercept]
            if intercept == INTERCEPT and not written.coupling and factors[p.name] == Kernel():
                factors[INTERCEPT] = factors.pop(p.name)  # flat at the mean row is flat anywhere
    return _with_shortcuts(model, GeneralDensity(factors, written.coupling))


def prior_density(model: Model, prior: Prior, unit: float = 1.0) -> PriorDensity:
    """Return the factors of a completed prior. `unit` scales the defaults that fill gaps in a user's own."""
    if isinstance(prior, PowerPrior):
        old = judge(prior.model, prior.data, prior.model.samples(prior.data, None), prior.prior, _unexamined)
        return power_density(model, old, prior.values["weight"])
    if prior.name == DENSITY:
        return _written_density(model, prior.values[DENSITY])
    if prior.name != OWN:
        return _with_shortcuts(model, named_prior(model, prior.name, prior.values).density(**prior.values))
    parameters = {parameter.name: parameter for parameter in model.parameters}
    if model.definition and not model.design and prior.values.keys() == parameters.keys():
        # The default plays no part, and deriving it can take a long time.
        return PriorDensity({k: own_factor(k, prior.values[k], p.positive) for k, p in parameters.items()})
    base = _at_defaults(model.priors[0], unit)
    # Under a formula, the default prior may be on a parameter's value at the mean row, not on its intercept.
    predictors = ((p.name, model.predictors[0].by_key.get(p.key)) for p in model.law.parameters)
    centred = {one.intercept: name for name, one in predictors if one and name in base.factors}
    stand_ins: dict[str | None, str] = {}
    for name in prior.values:
        p = model.life_probability(name) if model.scale_name else None
        if p is None and name not in parameters and name not in centred.values():
            others = ["life(p)"] if model.scale_name and model.observation.answers("life") else []
            raise unknown_name(f"parameter of {model.name}", name, [*parameters, *others])
        if p is not None and not 0 < p < 1:
            raise ValueError(f"{name} is no life quantile: the fraction failed must lie between 0 and 1.")
        replaced = centred.get(name, name) if p is None else model.scale_name
        if replaced in stand_ins:
            what = "the scale" if replaced == model.scale_name else replaced
            raise ValueError(
                f"{name} and {stand_ins[replaced]} both set {what}. Give a prior for one of them."
            )
        stand_ins[replaced] = name
    missing = [name for name in parameters if name not in stand_ins]
    if missing and base.coupling:
        raise ValueError(
            f"The default prior of {model.name} ties its parameters together, so {missing[0]} cannot keep "
            f"its share of it. Give a prior for {missing[0]} too."
        )
    factors = {}
    for slot, factor in base.factors.items():
        name = stand_ins.get(slot, slot)
        if slot in stand_ins:
            factors[name] = own_factor(name, prior.values[name], model.positive(name))
        else:
            factors[name] = factor
    return PriorDensity(factors)
