"""Separate a record's numbers from its structure, so that one compiled sampler serves many fits."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from lifezoo.models._backend import Array
from lifezoo.models._own_factor import OwnFactor


def _walk(record: Any, leaf: Callable[[Any], Any], rebuild: bool) -> Any:
    """Visit every float and array in nested dataclasses, tuples and dicts."""
    if isinstance(record, float | np.ndarray):
        return leaf(record)
    if isinstance(record, tuple):
        return tuple(_walk(item, leaf, rebuild) for item in record)
    if isinstance(record, dict):
        items = tuple((key, _walk(item, leaf, rebuild)) for key, item in record.items())
        return dict(items) if rebuild else items
    # A library's distribution keeps its numbers: it is compiled for them.
    if dataclasses.is_dataclass(record) and not isinstance(record, OwnFactor | type):
        fields = tuple(
            _walk(getattr(record, field.name), leaf, rebuild) for field in dataclasses.fields(record)
        )
        return type(record)(*fields) if rebuild else (type(record), fields)
    return record


def split(record: Any) -> tuple[Hashable, dict[str, np.ndarray]]:
    """Return the record's structure, and its contents as named arrays."""
    numbers: list[float] = []
    arrays: dict[str, np.ndarray] = {}

    def collect(value: Any) -> int:
        if isinstance(value, float):
            numbers.append(value)
        else:
            arrays[f"array_{len(arrays)}"] = value
        return np.ndim(value)

    structure = _walk(record, collect, rebuild=False)
    return structure, arrays | {"numbers": np.array(numbers)}


def fill(record: Any, variables: dict[str, Array]) -> Any:
    """Return the record with variables, named as `split` names its contents, in place of them."""
    used = {"numbers": 0, "arrays": 0}

    def substitute(value: Any) -> Array:
        kind = "numbers" if isinstance(value, float) else "arrays"
        index, used[kind] = used[kind], used[kind] + 1
        return variables["numbers"][index] if kind == "numbers" else variables[f"array_{index}"]

    return _walk(record, substitute, rebuild=True)
