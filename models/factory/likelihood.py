"""A factory's likelihood: the variable behind `Lifetimes`, with the law's arguments from the predictors."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.likelihood import Likelihood
from ..core.model import Model
from ..core.problem import Problem
from ..data.covariates import Covariates
from ..data.life_data import covariate_table
from ..numerics.backend import Array, Values, tensor_backend
from .observed import Observed
from .variable import COLUMN, ObservedLives


def _columns(model: Model, order: Sequence[Any] | None, table: Covariates) -> list[np.ndarray]:
    """What the predictors take of each row. In a model of several groups, that is the group's number."""
    if order:
        return [np.argmax(table.columns["group"][:, None].astype(str) == np.array(order, str), axis=1) * 1.0]
    assert model.design
    return model.design.predictor_columns(table)


def add_lifetimes(problem: Problem, values: Values, effects: Array) -> None:
    """Add the observed lives to the PyMC model in context, and any other terms as a Potential."""
    import pymc as pm
    import pytensor.tensor as pt

    model, data, xp = problem.model, problem.data, tensor_backend()
    columns = partial(_columns, model, problem.order) if model.design or problem.order else None
    found = columns(covariate_table(data)) if columns else []
    constants = [pt.constant(x, name=f"{COLUMN}{place}", dtype="float64") for place, x in enumerate(found)]
    each = [one.arguments(values, constants, effects, xp) for one in model.predictors[: model.groups]]
    args = each[0]
    if problem.order:
        args = {key: xp.stack([own[key] for own in each])[constants[0].astype("int64")] for key in args}
    if others := model.predictors[model.groups :]:
        terms = (model.observation.terms(model.law, sample) for sample in problem.samples[model.groups :])
        pm.Potential("censoring", xp.asarray(Likelihood(others, tuple(terms))(values, xp)))
    ObservedLives(model, data, Observed.of(problem).by_unit, columns).register(
        model.observation.variable, args
    )
