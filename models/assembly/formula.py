"""A model under a formula: its time scale gets a linear predictor, and its priors their further factors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..core.likelihood import Likelihood
from ..core.model import Model, Samples
from ..data.life_data import LifeData
from ..effects.likelihood import LotLikelihood
from ..laws.location_scale import LogLocationScale
from ..observations.lives import LIVES, require_lived
from ..parts.parameter import Parameter
from ..parts.predictors import Predictor, Predictors
from ..predictors.design import INTERCEPT, Design, table_of
from ..predictors.grammar import parse_formula
from ..priors.factors import Factor, Kernel, gamma_kernel, normal_kernel
from ..priors.named import NamedPrior, PriorDensity
from ..support.errors import DataError
from ..verdicts.formulas import RegressionShortcuts
from .coordinates import CentredCoordinates

_WEAK_EFFECT = 2.5  # the sd of the change in log life over one sd of a column
_RESERVED = INTERCEPT, "time", "prior", "unit", "jacobian", "chain", "draw"


def takes_formula(model: Model) -> bool:
    return isinstance(model.law, LogLocationScale) and model.observation is LIVES and not model.predictors[1:]


def under_formula(base: Model, text: str | None, data: LifeData) -> Model:
    """The accelerated failure time model for these data's covariates, or `base` if there is no formula."""
    if text is None:
        return base
    formula = parse_formula(text)
    if not takes_formula(base):
        raise ValueError(
            f"{base.name} takes no formula. Use one of exponential, weibull, lognormal, loglogistic."
        )
    if formula.grouping in [variable.column for variable in formula.variables]:
        raise ValueError(
            f"{formula.grouping} is both a term and the grouping, so a question could not name a new "
            "level of it. Copy the column under another name, and pool over that."
        )
    return _composed(base, Design.of(formula, data))


def _composed(base: Model, design: Design) -> Model:
    assert base.law.time_scale
    (predictors,), (key, power), grouping = base.predictors, base.law.time_scale, design.formula.grouping
    scale, sd = predictors.by_key[key].intercept, None if grouping is None else f"sd({grouping})"
    kept = [parameter for parameter in base.parameters if parameter.name != scale]
    taken = {*_RESERVED, *(p.name for p in kept), *(f"{word}({grouping})" for word in ("sd", "effect", "z"))}
    if clashes := [name for name in design.names[1:] if name in taken]:
        raise DataError(
            f"The covariate {clashes[0]!r} has the name of a part of the model. Rename the column."
        )
    linear = Predictor(INTERCEPT, design.names[1:], power)
    parameters = (
        Parameter(INTERCEPT, "log life where every term is 0", positive=False, example=0.0),
        *(Parameter(name, "its effect on log life", positive=False, example=0.0) for name in linear.slopes),
        *kept,
        *([Parameter(sd, "the sd of the effects on log life", example=0.5)] if sd else []),
    )
    lots = {"grouping": grouping, "labels": design.lots.tolist(), "centre": tuple(design.means[1:].tolist())}
    return replace(
        base,
        predictors=(Predictors(base.law, predictors.by_key | {key: linear}, sd),),
        parameters=parameters,
        priors=_priors(base, design, kept[0].name if kept else None, sd),
        samples=partial(_samples, base, design),
        coordinates=CentredCoordinates(base, design, scale, power, sd),
        shortcuts=RegressionShortcuts(base.law, design, kept[0].name if kept else None, sd),
        recipe=(_composed, (base, design)),
        scale_name=None,
        design=design,
        likelihood=partial(LotLikelihood, observation=base.observation, **lots) if sd else Likelihood,
    )


def _samples(base: Model, design: Design, data: LifeData, order: Sequence[Any] | None) -> Samples:
    require_lived(data, f"{base.name} regression's", "")
    (sample,) = base.samples(data, order)
    matrix = design.matrix(table_of(sample.data, design.formula))
    return (
        replace(sample, design=matrix, lots=design.lot_numbers(sample.data) if design.lots.size else None),
    )


def _priors(base: Model, design: Design, spread: str | None, sd: str | None) -> tuple[NamedPrior, ...]:
    size, by_name = len(design.names), {entry.name: entry for entry in base.priors}
    slopes = zip(design.names[1:], design.spreads[1:], strict=True)
    weak = {name: normal_kernel(0, _WEAK_EFFECT / column) for name, column in slopes}
    meanings = {
        "reference": ("flat in the coefficients", f" and in log {spread}"),
        "jeffreys": ("flat in the coefficients", f", times sigma^-{size + 1}"),
        "weak": ("Normal(0, 2.5 / its column's sd) on each effect", "; the shape as for one sample"),
    }

    def named(name: str, coefficients: str, shape: str) -> NamedPrior:
        factors: dict[str, Factor] = {
            **dict.fromkeys(design.names, Kernel()),
            **(weak if name == "weak" else {}),
        }
        if spread:
            factors[spread] = own = by_name[name].density().factors[spread]
            if name == "jeffreys" and isinstance(own, Kernel):
                factors[spread] = Kernel(slope=size * own.slope)
        factors |= {sd: gamma_kernel(1, 1)} if sd else {}
        meaning = coefficients + (shape if spread else "") + (f"; {sd} is Exponential(1)" if sd else "")
        return NamedPrior(name, meaning, partial(PriorDensity, factors))

    return tuple(named(name, *words) for name, words in meanings.items())
