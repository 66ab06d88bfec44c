"""Check compiled code against PyTensor's Python implementation of each operation."""

import ctypes
from typing import Any

import numpy as np

from ....models.numerics.graphs import Function

_POINTS, _MOST_POINTS = 3, 12


def called(callback: Any, z: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The compiled value and then its gradient, as nutpie gets them, or NaNs if the step is rejected."""
    function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(callback.address)
    result = np.full(1 + z.size, np.nan)
    arrays = z, result[1:], result[:1], np.append(float(numbers.size), numbers)
    return result * np.nan if function(z.size, *(array.ctypes.data for array in arrays)) else result


def _interpreted(outputs: list[Any], given: dict[Any, Any]) -> np.ndarray:
    """The outputs in one flat array, computed node by node with no rewriting of the graph."""
    return np.hstack(Function(list(given), outputs)(*given.values()))


def agrees(callback: Any, graph: tuple[Any, ...], model: Any) -> bool:
    """Whether the value and gradient are right at a few points, with the model's present data."""
    (z, numbers, *outputs), data, flat = graph, model["numbers"].get_value(), model["z"].owner
    (size,), agreed = _interpreted([flat.op.size_param(flat)], {model["numbers"]: data}), 0
    for point in np.random.default_rng(0).standard_normal((_MOST_POINTS, size)):
        found, right = called(callback, point, data), _interpreted(outputs, {z: point, numbers: data})
        if np.isfinite(right).all() and np.allclose(found, right, rtol=1e-7, atol=1e-6):
            if (agreed := agreed + 1) == _POINTS:
                return True
        # Where only PyTensor's gradient is NaN, a branch not taken may be the cause, so try another point.
        elif np.isfinite(right).all() or (np.isfinite(found[0]) and not np.isclose(found[0], right[0])):
            return False
    return False
