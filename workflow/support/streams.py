"""Random number generators, each seeded by a hash of the user's seed and of its purpose.

Two fits that took the same random numbers would have correlated draws, and any quantity computed from both
would have the wrong spread. So the data, model and prior are hashed with the seed.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ...models.core.model import Model
from ...models.data.life_data import LifeData, covariates_of
from ...models.data.readings import Readings
from ...models.priors.distributions import Opaque


def stream(*key: Any) -> np.random.Generator:
    """A generator that is the same for equal keys, in any process, and independent for any others."""
    return np.random.default_rng(fingerprint(key))


def fingerprint(value: Any) -> int:
    """A digest of data, models, priors and plain values, which saving and loading them leaves unchanged."""
    return int(hashlib.sha256(repr(_canonical(value)).encode()).hexdigest(), 16)


def _canonical(value: Any) -> Any:
    """Nested lists of plain values, in which equal things look alike."""
    match value:
        case np.ndarray() if value.dtype.kind in "OU":
            return fingerprint(repr(value.tolist()))
        case np.ndarray():
            return hashlib.sha256((value.astype("<f8") + 0.0).tobytes()).hexdigest()  # -0.0 + 0.0 is 0.0
        case np.generic():
            return _canonical(value.item())
        case float() if value.is_integer():
            return int(value)
        case list() | tuple():
            return [_canonical(item) for item in value]
        case Mapping():
            return _canonical(sorted(value.items()))
        case LifeData():
            stored = covariates_of(value)
            covariates = stored and (stored.columns, sorted(stored.categories))
            columns = value.lower, value.upper, value.entry, value.count, value.group, value.mode
            more = [] if value.cutoff is None else [value.cutoff]
            more += [value.value] if isinstance(value, Readings) else []
            return _canonical([*columns, covariates, *more])
        case Model():
            return _canonical(
                [
                    value.name,
                    value.definition or value.mixed or None,
                    value.design and str(value.design.formula),
                ]
            )
        case Opaque():
            return _canonical(value.sample)  # its label may be the same for two distributions
        case _ if is_dataclass(value):
            return _canonical([getattr(value, field.name) for field in fields(value)])
    return value
