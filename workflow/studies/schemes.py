"""A study's censoring scheme, from what a user gave."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np

from ...inference.studies.designs import Design, censors_itself
from ...models.core.model import Model
from ...models.data.columns import refuse_durations
from ...models.support.errors import unknown_name
from ..support.inputs import whole_number

_KINDS = tuple(field.name for field in fields(Design))


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def scheme(model: Model, censoring: Any, sizes: Sequence[int]) -> Design:
    """Check a scheme against the number of units in each test that it governs."""
    kinds, repaired = (
        set(censoring) if isinstance(censoring, Mapping) else set(),
        model.observation.counts == "poisson",
    )
    if "periods" in kinds and (model.observation.has_memory or not repaired):
        raise ValueError(f"{model.name} takes no failures counted by period. Leave 'periods' out.")
    if repaired and kinds - {"periods"} != {"time"}:
        raise ValueError(
            "For systems that are repaired, give the age up to which each is watched, as in "
            "censoring={'time': 100}, and no other end."
        )
    if censoring is None:
        return Design()
    if not isinstance(censoring, Mapping):
        raise TypeError(
            f"censoring must be a dict such as {{'time': 100}}, {{'failures': 5}} or {{'random': 200}}, "
            f"not {censoring!r}."
        )
    if censoring and censors_itself(model):
        raise ValueError(f"{model.name} draws its censoring times from the truth. Leave censoring= out.")
    design = Design(**{kind: _checked(kind, value) for kind, value in censoring.items()})
    if 1 < design.failures < inf and (design.failures % 1 or design.failures > min(sizes)):
        fewest = "fewest units at a condition" if model.design else "smallest n"
        raise ValueError(
            f"censoring['failures'] is {design.failures:g}. Give a whole number up to the {fewest}, "
            f"which is {min(sizes)}, or a fraction below 1."
        )
    if "whichever" in censoring and not {"time", "failures"} <= censoring.keys():
        raise ValueError("censoring['whichever'] chooses between a 'time' and 'failures'. Give both.")
    failed, withdrawn = len(design.progressive), sum(design.progressive)
    if failed and (wrong := set(sizes) - {failed + withdrawn}):
        raise ValueError(
            f"censoring['progressive'] has {failed} failures and {withdrawn} withdrawals, so a test needs "
            f"{failed + withdrawn} units, not {min(wrong)}. Run a study for each size."
        )
    if "cutoff" in censoring and (len(censoring) > 1 or model.groups > 1):
        raise ValueError("A cutoff gives n failures of one law, and no survivors. Give no other censoring.")
    if design.records and (len(censoring) > 1 or model.design):
        raise ValueError("Records are one sequence of complete lives. Give no other censoring and no design.")
    if design.records and model.law.endless:
        raise ValueError(
            f"Under {model.name} some units never fail, so its records come to an end. Use lives."
        )
    return design


def _checked(kind: str, value: Any) -> Any:
    label = f"censoring[{kind!r}]"
    if kind not in _KINDS:
        raise unknown_name("kind of censoring", kind, _KINDS)
    if words := {"whichever": ("first", "last"), "records": ("upper",)}.get(kind):
        if not (isinstance(value, str) and value in words):
            raise ValueError(f"{label} must be {' or '.join(map(repr, words))}, not {value!r}.")
        return value
    if kind == "periods":
        return whole_number(label, value, 1)
    if kind == "progressive":
        if np.asarray(value, dtype=object).ndim != 1 or not len(value):
            raise ValueError(f"{label} must list the units withdrawn at each failure, such as [2, 0, 5].")
        return tuple(whole_number(f"Each of {label}", count, 0) for count in value)
    refuse_durations(label, value)
    if not is_number(value) or value <= 0:
        raise ValueError(f"{label} must be a positive number, not {value!r}.")
    return float(value)
