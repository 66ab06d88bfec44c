"""The line of Python that gives the explorer's fit, wherever in the notebook it is pasted."""

import os
import sys
from contextlib import suppress
from copy import deepcopy
from itertools import count
from math import isfinite
from typing import Any

import numpy as np

from ...models.core.model import Model
from ...models.data.life_data import LifeData
from ...models.data.readings import Readings
from ...models.priors.named import Prior
from ...models.zoo import MODELS
from ..datasets import name_of_dataset
from .entries import is_numeric, prior_text

_MOST_ROWS = 60  # of data that are written out in a notebook


def notebook() -> Any:
    """The running IPython shell, if there is one."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def _variables() -> dict[str, Any]:
    return shell.user_ns if (shell := notebook()) else vars(sys.modules["__main__"])


def _holder(value: object) -> str | None:
    """The user's variable that holds this very object. IPython rebinds those that start with "_"."""
    return next((name for name, held in _variables().items() if held is value and name[0] != "_"), None)


def _variable(value: object, stem: str) -> str:
    """A variable for what cannot be written out. If the user has none, a new one is made."""
    variables = _variables()
    unused = (name for number in count(1) if (name := f"explored_{stem}_{number}") not in variables)
    name = _holder(value) or next(unused)
    variables[name] = value
    return name


def literal(value: object) -> str:
    """Python for a number, a text, or a list or dict of them."""
    if isinstance(value, np.ndarray | np.generic):
        return literal(value.tolist())
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    text = repr(value)
    if isinstance(value, float):
        return text.removesuffix(".0") if isfinite(value) else f'float("{text}")'
    return text if '"' in text or "\\" in text else text.replace("'", '"')


def _keywords(values: dict[str, Any]) -> list[str]:
    return [f"{name}={literal(value)}" for name, value in values.items() if value is not None]


def _written_out(data: LifeData) -> str | None:
    """The call that makes these data, unless plain lists would lose something, such as an order of levels."""
    if isinstance(data, Readings):
        return None
    frame, covariates = data.to_frame(), data.covariates
    own = frame.columns[: frame.shape[1] - (0 if covariates is None else covariates.shape[1])]
    columns: dict[str, Any] = {name: frame[name].tolist() for name in own}
    if covariates is not None:
        if any(column.dtype.kind in "mM" for _, column in covariates.items()):
            return None
        columns["covariates"] = covariates.to_dict("list")
    make: Any = LifeData if "time" in columns else LifeData.from_intervals
    with suppress(ValueError):
        if make(**columns) == data:
            return f"lz.{make.__qualname__}({', '.join(_keywords(columns))})"
    return None


class Source:
    """The data as the user gave them, and as they were read."""

    def __init__(self, given: Any, data: LifeData) -> None:
        self._given, self._data = given, data
        self._copy = deepcopy(given) if hasattr(given, "equals") else None  # a table can be edited in place
        self._standalone = None
        if isinstance(given, str | os.PathLike):
            self._standalone = literal(os.fspath(given))
        elif name := name_of_dataset(data):
            self._standalone = f"lz.dataset({literal(name)})"
        elif len(data) <= _MOST_ROWS or not notebook():
            self._standalone = _written_out(data)

    @property
    def code(self) -> str:
        """A notebook's variable that holds the data now, or else an expression that needs none."""
        unchanged = self._given is self._data or (self._copy is not None and self._copy.equals(self._given))
        held = _holder(self._given) if unchanged and notebook() else None
        return held or self._standalone or _variable(self._data, "data")


def _model_code(model: Model) -> str:
    if model.mixed:
        return f"lz.mixture({', '.join(map(_model_code, model.mixed))})"
    if model.definition:
        return f"lz.define({', '.join(_keywords(model.definition))})"
    return literal(model.name) if MODELS.get(model.name) is model else _variable(model, "model")


def _prior_code(prior: Prior) -> str:
    if prior.values and is_numeric(prior):
        return f"lz.prior({', '.join([literal(prior.name), *_keywords(dict(prior.values))])})"
    text = prior_text(prior)
    return _variable(prior, "prior") if text is None else literal(text)


def call(source: Source, model: Model, prior: Prior, options: dict[str, Any]) -> str:
    """The call of `fit`, for a model that is not yet under its formula."""
    return f"lz.fit({', '.join([source.code, _model_code(model), _prior_code(prior), *_keywords(options)])})"
