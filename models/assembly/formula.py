"""A model under a formula: some of its law's parameters get linear predictors in place of constants."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..core.model import Model, Samples
from ..data.life_data import LifeData, covariates_of
from ..data.pieces import look_like_pieces
from ..data.readings import UNIT
from ..data.steps import changing
from ..effects.likelihood import LotLikelihood
from ..effects.readings import ReadingsLikelihood
from ..laws.proportional_hazards import KEY, ProportionalHazards
from ..observations.lives import require_lived
from ..parts.law import Law
from ..parts.observation import require_steady
from ..parts.parameter import Parameter
from ..parts.predictors import Predictor, Predictors
from ..parts.stepped import Stepped
from ..predictors.design import Design
from ..predictors.grammar import Formula, Part, parse_formula
from ..predictors.linear import INTERCEPT, Linear
from ..predictors.steps import later_predictors
from ..predictors.variables import table_of
from ..support.errors import DataError, listed, warn_of_data
from ..verdicts.formulas import FormulaShortcuts
from .coordinates import CentredCoordinates
from .formula_priors import formula_priors

_RESERVED = INTERCEPT, "time", "prior", "unit", "jacobian", "chain", "draw"
_HAZARD = "hazard"
_PIECES = (
    "Rows enter at the ages where others are censored, with other covariates, as pieces of lives do. Each is "
    "fitted as a unit that had always run under its own conditions, so earlier damage is forgotten. If they "
    "are pieces, name each row's unit with id= (--id)."
)


def under_formula(base: Model, text: str | None, data: LifeData) -> Model:
    """The model under a formula for these data's covariates, or `base` if there is none."""
    base.observation.require_kind(data, base.name)
    base = base.for_data(data) if base.for_data else base
    if text is None and (base.design or not base.law.includes_effect):
        return base
    written = parse_formula(f"(1|{UNIT})" if text is None else text)
    if base.predictors[1:]:  # a model of several samples already says how its rows differ
        raise ValueError(
            f"{base.name} takes no formula: its lives are exponential, and its prior is about a pair of "
            "rates. Use exponential, with the same formula, and with C(group) for any groups."
        )
    parts = sorted(
        (_resolved(base, part) for part in written.parts), key=lambda part: part.parameter is not None
    )
    names = [part.parameter or "the time scale" for part in parts]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"The formula has two parts for {twice[0]}. Join their terms with +.")
    if base.law.includes_effect:  # its grouping comes first, and so is the one that is integrated out
        first = parts.pop(0) if parts[0].parameter is None else Part(None, ())
        parts.insert(0, replace(first, groupings=tuple(dict.fromkeys([(UNIT,), *first.groupings]))))
    formula = Formula(tuple(parts))
    for name in set(formula.grouping_columns) & set(formula.covariates):
        raise ValueError(
            f"{name} is both a term and the grouping, so a question could not name a new "
            "level of it. Copy the column under another name, and pool over that."
        )
    design, scale = Design.of(formula, data), _time_scale(base)
    if scale and scale.time_power < 0 and scale.name in (part.parameter for part in written.parts):
        note = f"The effects are on log life, as in a plain formula, so a positive one lowers {scale.name}."
        design = replace(design, notes=(*design.notes, note))
    if design.steps > 1:
        base.require("life", "A covariate that changes during a life")
    elif _forgets_damage(base, design, data):
        warn_of_data(_PIECES)
    return _composed(base, design, design.changed_parts(changing(covariates_of(data))))


def without_formula(model: Model) -> Model:
    """The model that a formula was put on, so that it can be put on again for other data."""
    return without_formula(model.recipe[1][0]) if model.design else model


def _forgets_damage(base: Model, design: Design, data: LifeData) -> bool:
    """Whether the rows look like pieces of lives under changing covariates, and the law has a memory."""
    if not data.entry.any() or base.law.memoryless or not base.observation.answers("life"):
        return False
    return look_like_pieces(data.entry, data.lower, data.upper, design.matrix(table_of(data, design.formula)))


def _time_scale(model: Model) -> Parameter | None:
    key = model.law.time_scale[0] if model.law.time_scale else None
    return next((parameter for parameter in model.parameters if parameter.key == key), None)


def _resolved(base: Model, part: Part) -> Part:
    """The part, with no name if it is the time scale's. Raises if it can have no meaning for this model."""
    scale = _time_scale(base)
    names = list(dict.fromkeys([*(p.name for p in base.parameters if not p.threshold), _HAZARD]))
    names = [name for name in names if name not in base.observation.steady]
    possible = f"A part can name {listed(names, 'or')}, as in '{names[-1]} ~ x'"
    possible += "; one with no name acts on the time scale." if base.law.time_scale else "."
    if part.parameter is None and not base.law.time_scale:
        raise ValueError(f"{base.name} has no pure scale or rate for a plain formula to act on. {possible}")
    if part.parameter is None or (scale and part.parameter == scale.name):
        return replace(part, parameter=None)
    if part.parameter not in names:
        fault = "is the same at all conditions" if part.parameter in base.example else "is no parameter"
        raise ValueError(f"In {base.name}, {part.parameter!r} {fault}, so it takes no formula. {possible}")
    if part.groupings or any("eyring" in variable.functions for term in part.terms for variable in term):
        raise ValueError(
            f"Groupings and eyring() act only on the time scale. Take them out of {str(part)!r}."
        )
    if not part.terms and part.parameter not in base.example:
        raise ValueError(f"{str(part)!r} has no term, and the hazard has no intercept. Leave that part out.")
    return part


def _predictor(design: Design, part: Linear, parameter: Parameter | None, law: Law) -> Predictor:
    slopes, width = part.names[1:], len(design.slopes)
    linear = Predictor(part.names[0], slopes, first=list(design.slopes).index(slopes[0]) if slopes else 0)
    if parameter is None:  # the hazard, or a mixture's common time scale, which are 1 at the mean row
        offset = [float(design.offset_in(design.means))] if design.eyring and not part.parameter else []
        linear = replace(linear, intercept=None, means=(*part.means[1:].tolist(), *offset))
    if part.parameter is not None:
        return replace(linear, logit=bool(parameter and parameter.upper == 1))
    assert law.time_scale
    effects = tuple(enumerate((one.keys("effect") for one in design.sampled), width + bool(design.eyring)))
    return replace(linear, power=law.time_scale[1], offset=width if design.eyring else None, effects=effects)


def _coefficients(part: Linear, parameter: Parameter | None, predictor: Predictor) -> list[Parameter]:
    if part.parameter is None or parameter is None:
        scale = "log life" if part.parameter is None else "the log of the hazard"
    elif predictor.logit:
        scale = f"logit {parameter.name}"
    else:
        scale = f"log {parameter.name}" if parameter.positive else parameter.name
    meanings = dict.fromkeys(filter(None, [predictor.intercept]), f"{scale} where every term is 0")
    meanings |= dict.fromkeys(predictor.slopes, f"its effect on {scale}")
    return [Parameter(name, meaning, positive=False, example=0.0) for name, meaning in meanings.items()]


def _composed(base: Model, design: Design, changed: Sequence[str | None] = ()) -> Model:
    by_name: dict[str | None, Parameter | None] = {p.name: p for p in base.parameters}
    by_name[None], law, by_key = _time_scale(base), base.law, dict(base.predictors[0].by_key)
    predicted, rows = {}, {None: list[Parameter]()} | {p.name: [p] for p in base.parameters}
    for name, part in design.parts.items():
        parameter = by_name.get(name)
        key = law.time_scale[0] if name is None and law.time_scale else parameter.key if parameter else KEY
        predictor = by_key[key] = _predictor(design, part, parameter, law)
        predicted[parameter.name if parameter else name or key] = part, predictor
        rows |= {parameter.name: []} if parameter else {}
        rows[name] = _coefficients(part, parameter, predictor)
    sds = [Parameter(one.sd, "the sd of the effects on log life", example=0.5) for one in design.groupings]
    parameters = *(row for own in rows.values() for row in own), *sds
    _require_distinct(base, design)
    integrated, likelihood = design.integrated, base.likelihood
    if integrated:
        centre = tuple(design.means[1:].tolist())
        own: dict[str, Any] = {"grouping": integrated.name, "labels": integrated.labels, "centre": centre}
        kind = ReadingsLikelihood if base.observation.takes_readings else LotLikelihood
        likelihood = partial(kind, observation=base.observation, **own)
    law = ProportionalHazards(law) if KEY in by_key else law
    by_key |= later_predictors(Predictors(law, by_key), changed, design.means.size - 1, design.steps)
    law = Stepped(law) if changed else law
    return replace(
        base,
        predictors=(Predictors(law, by_key, integrated.sd if integrated else None),),
        parameters=parameters,
        priors=formula_priors(base, design, predicted),
        further_priors=formula_priors(base, design, predicted, further=True),
        samples=partial(_samples, base, design),
        coordinates=CentredCoordinates(base, design, predicted),
        shortcuts=FormulaShortcuts(base, design),
        recipe=(_composed, (base, design, changed)),
        scale_name=None,
        design=design,
        likelihood=likelihood,
    )


def _require_distinct(base: Model, design: Design) -> None:
    taken = [*_RESERVED, *base.example, *(part.names[0] for part in design.parts.values())]
    taken += [f"{word}({one.name})" for one in design.groupings for word in ("sd", "effect", "z")]
    slopes = [name for part in design.parts.values() for name in part.names[1:]]
    if clashes := [name for name in slopes if name in taken or slopes.count(name) > 1]:
        raise DataError(
            f"The covariate {clashes[0]!r} has the name of a part of the model. Rename the column."
        )


def _samples(base: Model, design: Design, data: LifeData, order: Sequence[Any] | None) -> Samples:
    if base.law.memoryless:  # alone, the exponential allows a failure at age zero
        require_lived(data, f"{base.name} regression's", "")
    samples = tuple(map(design.applied, base.samples(data, order)))
    if base.observation.has_memory or (base.observation.takes_readings and data.group is not None):
        require_steady(samples[0], base.name)
    return samples
