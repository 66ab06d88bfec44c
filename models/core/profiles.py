"""A profile from `lz.steps` as the condition that a question is about."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.life_data import LifeData
from ..data.steps import split_profile
from ..numerics.backend import NUMPY, Values
from ..parts.law import Arguments, Law
from ..parts.predictors import Condition
from ..parts.stepped import PERIOD, Stepped
from ..predictors.steps import later_columns, later_predictors
from .model import Model


def conditions_of(
    model: Model, at: Any, data: LifeData, argument: str = "at", whole: bool = True
) -> list[Condition]:
    """The conditions that a user gave under a model's formula, which may be one profile."""
    (profile, others), design = split_profile(at), model.design
    assert design
    if not (profile and whole and argument == "at"):
        return design.conditions(at, data, argument, whole=whole)
    if any(np.ndim(value) for value in others.values()):
        raise ValueError("Beside lz.steps, at= takes one value of each other covariate.")
    each = design.conditions(others | {name: list(x) for name, x in profile.values}, data)
    parts = design.changed_parts([name for name, x in profile.values if len(set(x)) > 1])
    if profile.repeat and "hazard" in parts:
        raise ValueError("Under 'hazard ~' each cycle adds a different hazard. List them, without repeat=.")
    predictors = later_predictors(model.predictors[0], parts, design.means.size - 1, len(each))
    changes = later_columns(
        [np.array(age) for age in (0.0, *profile.until[:-1])], [one.row[None] for one in each]
    )
    columns = [*each[0].row[1:].tolist(), *(x.item() for x in changes)]

    def later(values: Values) -> Arguments:
        args = {key: predictor(values, columns, NUMPY) for key, predictor in predictors.items()}
        return args | {PERIOD: profile.until[-1]} if profile.repeat else args

    notes = tuple(dict.fromkeys(note for one in each for note in one.notes))
    given = {"profile": profile} | {name: each[0].given[name] for name in others if name in each[0].given}
    return [replace(each[0], given=given, notes=notes, listed=False, later=later if parts else None)]


def law_at(law: Law, at: Condition | None) -> Law:
    """The law that takes a condition's arguments."""
    if not (at and at.stepped) or isinstance(law, Stepped):
        return law
    if at.later:
        return Stepped(law)
    law = copy(law)
    law.components = tuple(law_at(one, at.of(i)) for i, one in enumerate(law.components))
    return law
