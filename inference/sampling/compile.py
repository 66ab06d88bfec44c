"""Compile a PyMC model of one free vector "z" and one data vector "numbers" for nutpie."""

import dataclasses
import warnings
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from ...models.threads import exclusively

Sampler = Callable[[np.ndarray, int], Any]  # from the numbers and z's length, gives what nutpie.sample takes

# nutpie's own wrappers take longer to compile than the model does, and are never cached. For the
# releases whose calling convention is known, the lean ones below take their place.
_KNOWN_NUTPIE = ("0.16.8", "0.16.11")


def any_size() -> bool:
    """Whether one compiled sampler serves every length of z."""
    return version("nutpie") in _KNOWN_NUTPIE


def compile_sampler(model: Any, when_slow: Callable[[], None]) -> Sampler:
    """Compile the model's log density and gradient. `when_slow` is called before a long wait."""
    with exclusively(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(BLAS|Cannot cache|object mode).*")
        if any_size():
            return _lean(model, when_slow)
        when_slow()
        return _standard(model)


def _standard(model: Any) -> Sampler:
    import nutpie

    compiled = nutpie.compile_pymc_model(model)
    return lambda numbers, _: compiled.with_data(numbers=numbers)


def _lean(model: Any, when_slow: Callable[[], None]) -> Sampler:
    import pytensor.tensor as pt
    from nutpie.compile_pymc import CompiledPyMCModel
    from pytensor.graph.replace import graph_replace

    (z,), numbers = model.value_vars, pt.dvector("numbers")
    logp = graph_replace(model.logp(), {model["numbers"]: numbers})
    graph = z, numbers, logp, pt.grad(logp, z)
    fields = {
        "compiled_logp_func": _logp_callback(graph, when_slow),
        "compiled_expand_func": _copy_callback(),
    }
    compiled = CompiledPyMCModel(
        **dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel)) | fields
    )
    return lambda values, size: dataclasses.replace(
        compiled,
        user_data=np.append(float(values.size), values),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        n_expanded=size,
        _n_dim=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        _shapes={"z": (size,)},
    )


def _logp_callback(graph: tuple[Any, ...], when_slow: Callable[[], None]) -> Any:
    from .native.callbacks import logp_callback
    from .native.emitter import Unsupported

    try:
        return logp_callback(*graph)
    except Unsupported:
        when_slow()
        return _by_numba(graph)


def _by_numba(graph: tuple[Any, ...]) -> Any:
    """PyTensor's own back end takes any graph, such as that of an unusual prior, but compiles slowly."""
    import numba
    import pymc as pm
    from numba import types

    jitted = pm.pytensorf.compile(graph[:2], list(graph[2:]), mode="NUMBA").vm.jit_fn
    doubles = types.CPointer(types.double)

    @numba.cfunc(types.int64(types.uint64, doubles, doubles, doubles, doubles))
    def callback(size: int, position: Any, gradient: Any, logp: Any, data: Any) -> int:
        try:
            value, slopes = jitted(numba.carray(position, size), numba.carray(data, int(data[0]) + 1)[1:])
        except Exception:
            return 1
        logp[0] = total = value.item()
        for i in range(size):
            gradient[i] = slopes[i]
            total += slopes[i]
        return 0 if total - total == 0 else 3  # a positive code is a divergence, not a failure

    return callback


@cache
def _copy_callback() -> Any:
    from .native.callbacks import copy_callback

    return copy_callback()
