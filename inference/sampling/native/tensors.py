"""PyTensor's operations on arrays, as loops. An array that is read once is computed where it is read.

Shapes, indices and assertions are checked on every call, because the code is reused with other data.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from math import inf
from typing import Any

import numpy as np
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import ancestors
from pytensor.tensor.subtensor import indices_from_subtensor
from pytensor.tensor.type_other import NoneTypeT

from .emitter import ONE, REAL, WHOLE, ZERO, Emitter, Tensor, Unsupported, Value, kind_of
from .scalars import apply, combine, scalar_name

Index = Sequence[Value]
Shape = tuple[Value, ...]
Selection = tuple[Shape, Callable[[Index], list[Value]]]  # a shape, and each element's source index
_NEUTRAL = {"Add": 0, "Mul": 1, "AND": 1, "OR": 0, "Maximum": -inf}
_VIEWS = ("Second", "DimShuffle", "Subtensor", "Alloc", "Reshape", "SpecifyShape")  # they compute nothing


class Translator:
    """Emits the code for a graph. The method `_Name` translates PyTensor's operation `Name`."""

    def __init__(self, emitter: Emitter) -> None:
        self.e, self.b = emitter, emitter.b

    def translate(self, inputs: dict[Any, Tensor], value: Any, slope: Any) -> list[Tensor]:
        graph = FunctionGraph(list(inputs), [value, slope], clone=True)
        MergeOptimizer().rewrite(graph)
        self._known = dict(zip(graph.inputs, inputs.values(), strict=True))
        self._in_value = set(ancestors(graph.outputs[:1]))
        nodes, reads = graph.toposort(), Counter(graph.outputs)
        for node in reversed(nodes):
            for variable, times in zip(node.inputs, self._reads(node, reads[node.outputs[0]]), strict=True):
                reads[variable] += times
        for node in nodes:
            if len(node.outputs) > 1:
                raise Unsupported(node.op)
            args = [None if isinstance(x.type, NoneTypeT) else self._tensor(x) for x in node.inputs]
            (output,), tensor = node.outputs, self._method(node)(node, *args)
            if all(getattr(output.type, "broadcastable", ())):
                element = self.e.cast(tensor.at([ZERO] * len(tensor.shape)), kind_of(output.type.dtype))
                tensor = Tensor((ONE,) * len(tensor.shape), lambda _, element=element: element)  # type: ignore[misc]
            elif reads[output] > 1 and scalar_name(node.op) not in _VIEWS:
                tensor = self.e.view(self.e.write(tensor, kind_of(output.type.dtype)), tensor.shape)
            self._known[output] = tensor
        return list(map(self._tensor, graph.outputs))

    def _method(self, node: Any) -> Callable[..., Tensor]:
        for kind in type(node.op).__mro__:
            if method := getattr(self, f"_{kind.__name__}", None):
                return method
        raise Unsupported(node.op)

    def _broadcast(self, x: Tensor, variable: Any, shape: Shape) -> Tensor:
        """As in PyTensor, an axis is repeated only if its type declares a length of one."""
        flags, added = variable.type.broadcastable, len(shape) - len(x.shape)
        for flag, length, wanted in zip(flags, x.shape, shape[added:], strict=True):
            self.e.require(length, "==", ONE if flag else wanted)
        return Tensor(shape, lambda i: x.at([ZERO if flag else i[added + k] for k, flag in enumerate(flags)]))

    def _reads(self, node: Any, own: int) -> list[int]:
        """How often a node reads each element of each input: never, once, or more."""
        name, output = scalar_name(node.op), getattr(node.outputs[0].type, "broadcastable", ())
        times = max(own, 1) if name in _VIEWS else 1
        reads = [
            2 if getattr(x.type, "broadcastable", ()).count(False) < output.count(False) else times
            for x in node.inputs
        ]
        if name in ("Second", "Shape", "Shape_i"):
            reads[0] = 0
        return [2] * len(reads) if name.startswith(("Advanced", "Dot", "Blockwise")) else reads

    def _tensor(self, variable: Any) -> Tensor:
        if variable not in self._known:
            if not isinstance(variable, Constant) or np.asarray(variable.data).dtype.kind not in "fiub":
                raise Unsupported(variable)
            self._known[variable] = self.e.constant(np.asarray(variable.data))
        return self._known[variable]

    def _Elemwise(self, node: Any, *args: Tensor) -> Tensor:
        given = list(zip(args, node.inputs, strict=True))
        shape = tuple(
            next((x.shape[k] for x, variable in given if not variable.type.broadcastable[k]), ONE)
            for k in range(node.out.type.ndim)
        )
        full = [self._broadcast(x, variable, shape) for x, variable in given]
        if scalar_name(node.op) == "Second":
            return full[1]
        op, dtype, in_gradient = node.op.scalar_op, node.out.dtype, node.out not in self._in_value
        return Tensor(shape, lambda i: apply(self.e, op, dtype, [x.at(i) for x in full], in_gradient))

    def _DisconnectedGrad(self, node: Any, x: Tensor) -> Tensor:
        return x

    def _SpecifyShape(self, node: Any, x: Tensor, *lengths: Tensor | None) -> Tensor:
        for length, wanted in zip(x.shape, lengths, strict=True):
            self.e.require(length, "==", wanted.at(()) if wanted else length)
        return x

    def _CheckAndRaise(self, node: Any, x: Tensor, *conditions: Tensor) -> Tensor:
        for condition in conditions:
            self.e.require(condition.at(()), "!=", ZERO)
        return x

    def _CheckParameterValue(self, node: Any, x: Tensor, *conditions: Tensor) -> Tensor:
        """PyMC's check of a distribution's parameters, which gives a log density of -inf if it fails."""
        if not node.op.can_be_replaced_by_ninf:
            return self._CheckAndRaise(node, x, *conditions)
        valid = reduce(self.b.and_, [condition.at(()) for condition in conditions], ONE)
        return Tensor(x.shape, lambda i: self.e.choose(valid, "!=", ZERO, x.at(i), REAL(-inf)))

    def _DimShuffle(self, node: Any, x: Tensor) -> Tensor:
        order = list(node.op.new_order)
        shape = tuple(ONE if k == "x" else x.shape[k] for k in order)
        return Tensor(
            shape, lambda i: x.at([i[order.index(k)] if k in order else ZERO for k in range(len(x.shape))])
        )

    def _CAReduce(self, node: Any, x: Tensor) -> Tensor:
        return self._reduced(x, scalar_name(node.op), node.op.axis, kind_of(node.out.dtype))

    def _reduced(self, x: Tensor, name: str, over: Sequence[int] | None, kind: Any) -> Tensor:
        axes = range(len(x.shape))
        gone = axes if over is None else over
        if name not in _NEUTRAL or (name == "Maximum" and kind != REAL):
            raise Unsupported(name)

        def at(kept: Index) -> Value:
            total, outer = self.e.variable(kind(_NEUTRAL[name])), iter(kept)
            with self.e.each([x.shape[k] for k in axes if k in gone]) as index:
                inner = iter(index)
                term = x.at([next(inner if k in gone else outer) for k in axes])
                term = self.e.choose(term, "!=", ZERO, ONE, ZERO) if name in ("AND", "OR") else term
                self.b.store(combine(self.e, name, self.b.load(total), self.e.cast(term, kind)), total)
            return self.b.load(total)

        return Tensor(tuple(x.shape[k] for k in axes if k not in gone), at)

    def _Dot(self, node: Any, x: Tensor, y: Tensor) -> Tensor:
        """The product of two matrices. PyTensor makes a vector a matrix of one row or column."""
        if scalar_name(getattr(node.op, "core_op", node.op)) != "Dot" or len(x.shape + y.shape) != 4:
            raise Unsupported(node.op)
        self.e.require(x.shape[1], "==", y.shape[0])

        def product(i: Index) -> Value:
            return self.b.fmul(self.e.cast(x.at(i[:2]), REAL), self.e.cast(y.at(i[1:]), REAL))

        return self._reduced(Tensor((*x.shape, y.shape[1]), product), "Add", [1], kind_of(node.out.dtype))

    def _MakeVector(self, node: Any, *items: Tensor) -> Tensor:
        return self._vector([self.e.cast(x.at(()), kind_of(node.out.type.dtype)) for x in items])

    def _vector(self, items: Sequence[Value]) -> Tensor:
        def at(index: Index) -> Value:
            found = items[0] if items else ZERO
            for place, item in enumerate(items[1:], start=1):
                found = self.e.choose(index[0], "==", WHOLE(place), item, found)
            return found

        return Tensor((WHOLE(len(items)),), at)

    def _Shape(self, node: Any, x: Tensor) -> Tensor:
        return self._vector(x.shape)

    def _Shape_i(self, node: Any, x: Tensor) -> Tensor:
        return Tensor((), lambda _: x.shape[node.op.i])

    def _counted(self, shape: Index) -> Shape:
        """Require lengths that are not negative, and whose product cannot overflow."""
        for k, length in enumerate(shape):
            self.e.require(self.b.or_(length, self.e.size(shape[: k + 1])), "<", WHOLE(2**31))
        return tuple(shape)

    def _Alloc(self, node: Any, x: Tensor, *lengths: Tensor) -> Tensor:
        return self._broadcast(x, node.inputs[0], self._counted([length.at(()) for length in lengths]))

    def _Reshape(self, node: Any, x: Tensor, *lengths: Tensor) -> Tensor:
        b, ndim = self.b, node.out.type.ndim
        if lengths and lengths[0].shape:  # one vector of lengths, or in newer PyTensors a scalar for each
            self.e.require(lengths[0].shape[0], "==", WHOLE(ndim))
            given = [lengths[0].at([WHOLE(k)]) for k in range(ndim)]
        else:
            given = [length.at(()) for length in lengths]
        known = self.e.size(self._counted([self.e.choose(n, "<", ONE, ONE, n) for n in given]))
        shape = [self.e.choose(n, "<", ZERO, b.sdiv(self.e.size(x.shape), known), n) for n in given]
        self.e.require(self.e.size(shape), "==", self.e.size(x.shape))

        def at(index: Index) -> Value:
            rest = self.e.offset(shape, index)
            places: list[Value] = []
            for length in x.shape[:0:-1]:
                rest, places = b.sdiv(rest, length), [b.srem(rest, length), *places]
            return x.at([rest, *places][: len(x.shape)])

        return Tensor(tuple(shape), at)

    def _sliced(self, x: Tensor, entries: Sequence[Any]) -> Selection:
        """Basic indexing: by single indices, and by slices with no step."""
        starts, shape, sliced = [], [], []
        for k, length in enumerate(x.shape):
            entry = entries[k] if k < len(entries) else slice(None)
            sliced.append(isinstance(entry, slice))
            if not sliced[-1]:
                starts.append(self.e.from_end(self._tensor(entry).at(()), length))
                self.e.require(starts[-1], "<", length)
                continue
            if entry.step is not None:
                raise Unsupported(entry)
            start, stop = (  # as in Python, a slice stops at the array's ends
                default if end is None else self.e.from_end(self._tensor(end).at(()), length)
                for end, default in ((entry.start, ZERO), (entry.stop, length))
            )
            start, stop = combine(self.e, "Maximum", start, ZERO), combine(self.e, "Minimum", stop, length)
            starts.append(start)
            shape.append(self.e.choose(stop, ">", start, self.b.sub(stop, start), ZERO))

        def place(index: Index) -> list[Value]:
            steps = iter(index)
            return [
                self.b.add(s, next(steps)) if moves else s for s, moves in zip(starts, sliced, strict=True)
            ]

        return tuple(shape), place

    def _gathered(self, x: Tensor, entries: Sequence[Any]) -> Selection:
        """Advanced indexing: by one array of integers, along the first axis."""
        if len(entries) != 1 or "int" not in str(getattr(getattr(entries[0], "type", None), "dtype", "")):
            raise Unsupported(entries)
        rows, used, length = self._tensor(entries[0]), entries[0].ndim, x.shape[0]
        with self.e.each(rows.shape) as index:
            self.e.require(self.e.from_end(rows.at(index), length), "<", length)
        return rows.shape + x.shape[1:], lambda i: [self.e.from_end(rows.at(i[:used]), length), *i[used:]]

    def _picked(self, node: Any, x: Tensor, first: int) -> Selection:
        """The elements of `x` that the node's inputs select, from its input number `first` on."""
        given, layout = node.inputs[first:], getattr(node.op, "idx_list", None)
        entries = given if layout is None else indices_from_subtensor(given, layout)
        return (self._gathered if scalar_name(node.op).startswith("Advanced") else self._sliced)(x, entries)

    def _Subtensor(self, node: Any, x: Tensor, *_: Tensor) -> Tensor:
        shape, place = self._picked(node, x, 1)
        return Tensor(shape, lambda index: x.at(place(index)))

    def _IncSubtensor(self, node: Any, x: Tensor, y: Tensor, *_: Tensor) -> Tensor:
        if getattr(node.op, "ignore_duplicates", False):
            raise Unsupported(node.op)
        kind, (shape, place) = kind_of(node.out.type.dtype), self._picked(node, x, 2)
        memory, y = self.e.write(x, kind), self._broadcast(y, node.inputs[1], shape)
        with self.e.each(shape) as index:
            cell, new = self.e.cell(memory, x.shape, place(index)), self.e.cast(y.at(index), kind)
            if not node.op.set_instead_of_inc:
                new = combine(self.e, "Add", self.b.load(cell), new)
            self.b.store(new, cell)
        return self.e.view(memory, x.shape)

    _ScalarFromTensor = _CheckAndRaise  # with no conditions, it passes its input on
    _Blockwise = _Dot  # the operator @
    _AdvancedSubtensor = _AdvancedSubtensor1 = _Subtensor
    _AdvancedIncSubtensor = _AdvancedIncSubtensor1 = _IncSubtensor
