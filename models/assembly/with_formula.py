"""The model that a formula asks for."""

from ..core.model import Model
from ..data.life_data import LifeData
from ..predictors.grammar import parse_formula
from ..zoo.bases.location_scale import LocationScaleModel
from .formula import FAMILIES, Regression
from .pooled import Pooled


def with_formula(model: Model, formula: str | None, data: LifeData) -> Model:
    """The model under a formula for these data's covariates, or itself if there is none."""
    if formula is None:
        return model
    parsed = parse_formula(formula)
    if model.name not in FAMILIES or not (model.paper or isinstance(model, LocationScaleModel)):
        raise ValueError(f"{model.name} takes no formula. Use one of {', '.join(FAMILIES)}.")
    return (Regression if parsed.grouping is None else Pooled)(model, parsed, data)
