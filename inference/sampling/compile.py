"""Compile a PyMC model of one free vector "z" and one data vector "numbers" for nutpie."""

import dataclasses
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from ...models.support.threads import exclusively

Sampler = Callable[[np.ndarray, int], Any]  # from the numbers and z's length, gives what nutpie.sample takes

_LOGP_SIGNATURE = "(uint64, float64*, float64*, float64*, void*) -> int64"
_STORE_SIGNATURE = "(uint64, uint64, float64*, float64*, void*) -> int64"


@cache
def any_size() -> bool:
    """Whether nutpie can call our own callbacks, so that one compiled sampler serves every length of z.

    Its own wrappers take longer to compile than the model does. The probe samples a half-normal, whose bound
    tests the rejection of steps. It has one dimension, so that swapped pointers could overrun no array.
    """
    with exclusively(), suppress(Exception):
        import nutpie
        import pytensor.tensor as pt
        from nutpie.compile_pymc import _make_c_expand_func, _make_c_logp_func

        from .native.callbacks import logp_callback

        unused: Any = abs, np.zeros(()), [], {}  # these calls return a C signature, and compile nothing
        signatures = str(_make_c_logp_func(1, *unused)[1]), str(_make_c_expand_func(1, 1, *unused)[1])
        if signatures != (_LOGP_SIGNATURE, _STORE_SIGNATURE):
            return False
        z, numbers = pt.dvectors(2)
        callback = logp_callback(z, numbers, pt.where(z > 0, -numbers * z**2, -np.inf)[0], -2 * numbers * z)
        settings = {"draws": 20, "tune": 20, "chains": 1, "seed": 1, "progress_bar": False}
        trace = nutpie.sample(_sampler(callback)(np.array([3.0]), 1), return_raw_trace=True, **settings)
        (draws,), (statistics,) = trace.get_arrow_trace()
        x, logp = np.ravel(draws.column("z").to_pylist()), statistics.column("logp").to_pylist()
        return bool(np.ptp(x) > 0 and np.allclose(logp, -3 * x**2))
    return False


def compile_sampler(model: Any, when_slow: Callable[[], None]) -> Sampler:
    """Compile the model's log density and gradient. `when_slow` is called before a long wait."""
    with exclusively(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(BLAS|Cannot cache|object mode).*")
        if any_size():
            return _sampler(_logp_callback(model, when_slow))
        when_slow()
        import nutpie

        compiled = nutpie.compile_pymc_model(model)
    return lambda numbers, _: compiled.with_data(numbers=numbers)


def _sampler(logp: Any) -> Sampler:
    """Fill in nutpie's record of a compiled model, with our callbacks in place of its own."""
    from nutpie.compile_pymc import CompiledPyMCModel

    from .native.callbacks import copy_callback

    blank = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    return lambda values, size: dataclasses.replace(
        CompiledPyMCModel(**blank),
        compiled_logp_func=logp,
        compiled_expand_func=copy_callback(),
        user_data=np.append(float(values.size), values),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        n_expanded=size,
        _n_dim=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        _shapes={"z": (size,)},
    )


def _logp_callback(model: Any, when_slow: Callable[[], None]) -> Any:
    """Our own machine code if it compiles and passes its check, and otherwise PyTensor's."""
    import pytensor.tensor as pt
    from pytensor.graph.replace import graph_replace

    from .native.callbacks import logp_callback
    from .native.verify import agrees

    (z,), numbers = model.value_vars, pt.dvector("numbers")
    logp = graph_replace(model.logp(), {model["numbers"]: numbers})
    graph = z, numbers, logp, pt.grad(logp, z)
    with suppress(Exception):  # a fault in the model itself is raised again below
        if agrees(callback := logp_callback(*graph), graph, model):
            return callback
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
