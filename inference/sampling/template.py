"""Separate a record's numbers from its structure, so that one compiled sampler serves many fits."""

import dataclasses
import itertools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ...models.numerics.backend import Array
from ...models.priors.own_factor import OwnFactor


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


def pack(record: Any) -> tuple[Hashable, np.ndarray]:
    """Return the record's structure, and all its numbers in one vector.

    The vector starts with the floats and each flat array's bounds, and the arrays follow. It is one
    vector because nutpie spends most of a second compiling the access to each data variable.
    """
    leaves: list[Any] = []

    def collect(value: Any) -> bool:
        leaves.append(value)
        return isinstance(value, float)

    structure = _walk(record, collect, rebuild=False)
    arrays = [leaf for leaf in leaves if not isinstance(leaf, float)]
    header: list[float] = []
    end = len(leaves) + len(arrays)
    for leaf in leaves:
        header += [leaf] if isinstance(leaf, float) else [end, end := end + leaf.size]
    return structure, np.concatenate([header, *arrays])


def unpack(record: Any, vector: Array) -> Any:
    """Return the record with its numbers taken from a PyTensor vector, laid out as `pack` does."""
    places = itertools.count()

    def substitute(value: Any) -> Array:
        if isinstance(value, float):
            return vector[next(places)]
        return vector[vector[next(places)].astype("int64") : vector[next(places)].astype("int64")]

    return _walk(record, substitute, rebuild=True)


def with_constants(record: Any, constant: Callable[[Any], Array]) -> Any:
    """Return the record with each of its numbers and arrays made a PyTensor constant."""
    return _walk(record, constant, rebuild=True)
