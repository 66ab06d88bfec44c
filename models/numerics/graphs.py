"""Evaluate a PyTensor graph at many points at once, with nothing to compile.

PyTensor vectorises the graph, and each operation then runs by its own Python implementation, on whole arrays.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from .backend import NUMPY, Array

# PyTensor's Python implementations of these take one element at a time.
_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Softplus": NUMPY.softplus,
    "Log1mexp": NUMPY.log1mexp,
    "Second": lambda shape, x: np.broadcast_arrays(shape, x)[1],
    "Clip": np.clip,
    "Reciprocal": lambda x: 1 / x,
    "Identity": np.asarray,
    "Cast": np.asarray,
}


def nodes_of(outputs: Sequence[Array], inputs: Collection[Array] = ()) -> list[Any]:
    """The operations between the inputs and the outputs, each after those that it needs."""
    from pytensor.graph.traversal import toposort

    return list(toposort(outputs, blockers=inputs))


def roots_of(outputs: Sequence[Array], inputs: Collection[Array] = ()) -> list[Array]:
    """The variables that the outputs are computed from: inputs, data and constants."""
    from pytensor.graph.traversal import graph_inputs

    return list(graph_inputs(outputs, blockers=inputs))


def substituted(
    outputs: Sequence[Array], new: Mapping[Array, Array], kept: Collection[Any] = ()
) -> list[Array]:
    """The outputs with some variables replaced, except where they feed the nodes that are `kept`."""
    found = dict(new)
    for node in nodes_of(outputs, new):
        if node not in kept and any(x in found for x in node.inputs):
            clone = node.clone_with_new_inputs([found.get(x, x) for x in node.inputs], strict=False)
            found |= {old: x for old, x in zip(node.outputs, clone.outputs, strict=True) if old not in new}
    return [found.get(x, x) for x in outputs]


def data_of(outputs: Sequence[Array]) -> dict[Array, np.ndarray]:
    """A copy of the present value of each shared variable that holds numbers, such as a pm.Data."""
    shared = (x for x in roots_of(outputs) if hasattr(x, "get_value") and hasattr(x, "dtype"))
    return {x: np.array(x.get_value()) for x in shared}


def frozen(outputs: Sequence[Array], data: Mapping[Array, np.ndarray] | None = None) -> list[Array]:
    """The outputs with their shared variables as constants, by default at their present values."""
    import pytensor.tensor as pt

    data = data_of(outputs) if data is None else data
    return substituted(outputs, {x: pt.constant(value, dtype=x.dtype) for x, value in data.items()})


def stabilised(outputs: Sequence[Array]) -> list[Array]:
    """As PyMC compiles them: an invalid parameter gives -inf, and log(exp(x)) cannot overflow."""
    from pymc.logprob.utils import local_check_parameter_to_ninf_switch
    from pytensor.graph.fg import FunctionGraph
    from pytensor.graph.rewriting.basic import in2out
    from pytensor.graph.rewriting.utils import rewrite_graph

    graph = FunctionGraph(outputs=list(outputs), clone=True, copy_inputs=False)
    in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
    rewrite_graph(graph, include=("canonicalize", "stabilize"))
    return list(graph.outputs)


@cache
def _named_function(name: str) -> Callable[..., Array]:
    from importlib import import_module

    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module or "numpy"), attribute)


def _implementation(node: Any) -> Callable[..., Sequence[Array]]:
    scalar = getattr(node.op, "scalar_op", None) if type(node.op).__name__ == "Elemwise" else None
    function = _ELEMENTWISE.get(type(scalar).__name__)
    if not function and (spec := getattr(scalar, "nfunc_spec", None)) and spec[1] == len(node.inputs):
        function = _named_function(spec[0])
    if function:
        return lambda *inputs: [np.asarray(function(*inputs), node.outputs[0].dtype)]

    def perform(*inputs: Array) -> list[Array]:
        cells = [[None] for _ in node.outputs]
        node.op.perform(node, list(inputs), cells)
        return [cell[0] for cell in cells]

    def look_up(table: np.ndarray, places: np.ndarray) -> list[Array]:
        return [table[0][places]] if len(table) == 1 else perform(table, places)

    # PyTensor would look each point's index up in a table by itself.
    core: Any = getattr(node.op, "core_op", None)
    plain = type(core).__name__ == "Subtensor" and [isinstance(x, slice) for x in core.idx_list] == [False]
    return look_up if plain else perform


class Function:
    """Some outputs of a graph, as a function of some inputs."""

    def __init__(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        self._inputs, self._outputs = inputs, outputs
        self._steps = [(node, _implementation(node)) for node in nodes_of(outputs, inputs)]
        constants = (x for x in roots_of(outputs, inputs) if hasattr(x, "data"))
        # NumPy would compute the log of an 8-bit integer, as in PyMC's log(2), in half precision.
        self._constants = {
            x: x.data.astype(np.int64) if getattr(x, "dtype", None) == "int8" else x.data for x in constants
        }

    @classmethod
    def of_points(
        cls, varied: Sequence[Array], outputs: Sequence[Array], held: Sequence[Array] = ()
    ) -> "Function":
        """The function of `varied` inputs with a new first axis, and then of `held` ones without.

        An output has that axis too, of length one if it depends on none of them.
        """
        import pytensor.tensor as pt
        from pytensor.graph.replace import vectorize_graph

        batched = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in varied}
        found = vectorize_graph(list(outputs), batched) if outputs else []
        padded = [x if x.ndim > old.ndim else x[None] for x, old in zip(found, outputs, strict=True)]
        return cls([*batched.values(), *held], padded)

    @np.errstate(all="ignore")
    def trace(self, *inputs: Array) -> dict[Array, Array]:
        """The value of every variable in the graph."""
        known = self._constants | dict(zip(self._inputs, inputs, strict=True))
        for node, run in self._steps:
            known.update(zip(node.outputs, run(*(known[x] for x in node.inputs)), strict=True))
        return known

    def __call__(self, *inputs: Array) -> list[np.ndarray]:
        known = self.trace(*inputs)
        return [known[x] for x in self._outputs]


def scalar_name(node: Any) -> str:
    """The name of a node's operation: that of its scalar one, if it acts on each element or reduces them."""
    return type(getattr(node.op, "scalar_op", node.op)).__name__


_REARRANGING = ("DimShuffle", "ViewOp", "Identity", "Cast", "SpecifyShape", "Reshape", "Alloc", "Subtensor")


def operands(node: Any) -> Iterator[Array]:
    """The inputs whose values reach a node's output, as opposed to shapes, indices and conditions."""
    name = scalar_name(node)
    if name.removeprefix("Advanced").removesuffix("1") in _REARRANGING:
        return iter(node.inputs[:1])
    return iter(node.inputs[1:] if name in ("Switch", "Second") else node.inputs)


def is_rearrangement(node: Any) -> bool:
    """Whether each element of a node's output is an element of one of its `operands`."""
    return len(list(operands(node))) < len(node.inputs) or scalar_name(node) in (*_REARRANGING, "MakeVector")


def is_positive(x: Array) -> bool:
    """Whether a variable is positive whatever the inputs are, by the form of its graph."""
    if x.owner is None:
        return hasattr(x, "data") and bool(np.all(x.data > 0))
    name = scalar_name(x.owner)
    if name in ("Exp", "Sigmoid", "Softplus"):
        return True
    if name in ("Pow", "Sqrt", "Sqr", "Reciprocal"):
        return is_positive(x.owner.inputs[0])
    keeps_sign = name in ("Add", "Mul", "TrueDiv") or is_rearrangement(x.owner)
    return keeps_sign and all(map(is_positive, operands(x.owner)))
