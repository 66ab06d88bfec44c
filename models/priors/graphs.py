"""Reading PyTensor graphs without a native compilation, which a few dozen calls would not repay."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def python_mode() -> Any:
    """The mode that evaluates a graph in Python."""
    from pytensor.compile.mode import Mode

    return Mode(linker="py", optimizer="fast_compile")


def evaluated(variable: Any) -> np.ndarray:
    """The value of a graph with no inputs."""
    from pytensor.compile.mode import Mode

    return variable.data if hasattr(variable, "data") else variable.eval(mode=Mode("py", optimizer=None))


def ancestors(variable: Any, *, inner: bool = False) -> Iterator[Any]:
    """The variables whose values, not just shapes, go into this one; with `inner`, inside operators too."""
    from pytensor.tensor.shape import Shape, Shape_i

    waiting, seen = [variable], set()
    while waiting:
        if (current := waiting.pop()) in seen:
            continue
        seen.add(current)
        yield current
        if current.owner and not isinstance(current.owner.op, Shape | Shape_i):
            waiting += current.owner.inputs
            waiting += getattr(current.owner.op, "inner_outputs", []) if inner else []


def varies(variable: Any) -> bool:
    """Whether the value depends on a random draw."""
    from pytensor.tensor.random.type import RandomType

    return any(isinstance(source.type, RandomType) for source in ancestors(variable))


def constants(variable: Any) -> np.ndarray:
    """Zero and the finite numbers in a graph: wherever a distribution may have a bound or a point mass."""
    arrays = [np.ravel(v.data) for v in ancestors(variable, inner=True) if hasattr(v, "data")]
    numbers = np.concatenate([[0.0], *(array for array in arrays if array.dtype.kind in "iuf")])
    return np.unique(numbers[np.isfinite(numbers)])


def frozen(variable: Any) -> Any:
    """The variable with its pm.Data at their present values, which must not move under a finished fit."""
    import pytensor.tensor as pt
    from pytensor.graph import clone_replace

    shared = [v for v in ancestors(variable) if isinstance(v, pt.sharedvar.TensorSharedVariable)]
    swaps = {v: v.type.filter_variable(pt.constant(v.get_value())) for v in shared}
    return clone_replace(variable, swaps) if swaps else variable
