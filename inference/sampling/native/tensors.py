"""PyTensor's operations on arrays, as loops. An array that is read once is computed where it is read."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import ancestors
from pytensor.tensor.subtensor import indices_from_subtensor

from .emitter import ONE, REAL, WHOLE, ZERO, Emitter, Tensor, Unsupported, Value, kind_of
from .scalars import apply, combine

Index = Sequence[Value]
_NEUTRAL = {"Add": 0, "Mul": 1, "AND": 1, "OR": 0, "Maximum": -inf, "Minimum": inf}


def _spread(tensor: Tensor, variable: Any) -> Callable[[Index], Value]:
    """Reads a tensor at an index of the larger shape that it is broadcast to."""
    flags = variable.type.broadcastable
    return lambda index: tensor.at(
        [ZERO if flag else i for flag, i in zip(flags, index[len(index) - len(flags) :], strict=True)]
    )


class Translator:
    """Writes a graph's outputs from its inputs. A method for each operation takes its node and arguments."""

    def __init__(self, emitter: Emitter) -> None:
        self.e, self.b = emitter, emitter.b
        self._known: dict[Any, Tensor] = {}
        self._exact: set[Any] = set()

    def translate(self, inputs: dict[Any, Tensor], value: Any, slope: Any) -> list[Tensor]:
        graph = FunctionGraph(list(inputs), [value, slope], clone=True)
        MergeOptimizer().rewrite(graph)
        self._known |= dict(zip(graph.inputs, inputs.values(), strict=True))
        self._exact |= set(ancestors(graph.outputs[:1]))
        nodes, reads = graph.toposort(), Counter(graph.outputs)
        for node in reversed(nodes):
            for variable, times in zip(node.inputs, self._reads(node, reads[node.outputs[0]]), strict=True):
                reads[variable] += times
        for node in nodes:
            if len(node.outputs) > 1:
                raise Unsupported(node.op)
            (output,), tensor = node.outputs, self._method(node)(node, *map(self._tensor, node.inputs))
            if all(getattr(output.type, "broadcastable", ())):
                element = self.e.cast(tensor.at([ZERO] * len(tensor.shape)), kind_of(output.type.dtype))
                tensor = Tensor((ONE,) * len(tensor.shape), lambda _, element=element: element)  # type: ignore[misc]
            elif reads[output] > 1 and not self._is_view(node):
                tensor = self.e.view(self.e.write(tensor, kind_of(output.type.dtype)), tensor.shape)
            self._known[output] = tensor
        return list(map(self._tensor, graph.outputs))

    def _method(self, node: Any) -> Callable[..., Tensor]:
        for kind in type(node.op).__mro__:
            if method := getattr(self, f"_{kind.__name__}", None):
                return method
        raise Unsupported(node.op)

    @staticmethod
    def _name(node: Any) -> str:
        return type(getattr(node.op, "scalar_op", node.op)).__name__.replace("ScalarM", "M")

    def _is_view(self, node: Any) -> bool:
        return self._name(node) in ("Second", "DimShuffle", "Subtensor", "Alloc", "Reshape", "SpecifyShape")

    def _reads(self, node: Any, own: int) -> list[int]:
        """How often a node reads each element of each input: never, once, or more."""
        name, output = self._name(node), getattr(node.outputs[0].type, "broadcastable", ())
        times = max(own, 1) if self._is_view(node) else 1
        reads = [
            2 if getattr(x.type, "broadcastable", ()).count(False) < output.count(False) else times
            for x in node.inputs
        ]
        if name in ("Second", "Shape", "Shape_i"):
            reads[0] = 0
        return [2] * len(reads) if name.startswith(("Advanced", "Dot")) else reads

    def _tensor(self, variable: Any) -> Tensor:
        if variable not in self._known:
            if not isinstance(variable, Constant) or np.asarray(variable.data).dtype.kind not in "fiub":
                raise Unsupported(variable)
            self._known[variable] = self.e.constant(np.asarray(variable.data))
        return self._known[variable]

    def _Elemwise(self, node: Any, *args: Tensor) -> Tensor:
        (output,), readers = node.outputs, list(map(_spread, args, node.inputs))
        lengths = [
            next(
                (x.shape[k] for x, v in zip(args, node.inputs, strict=True) if not v.type.broadcastable[k]),
                ONE,
            )
            for k in range(output.type.ndim)
        ]
        if self._name(node) == "Second":
            return Tensor(tuple(lengths), readers[1])
        op, slope = node.op.scalar_op, output not in self._exact
        return Tensor(
            tuple(lengths),
            lambda i: apply(self.e, op, output.type.dtype, [at(i) for at in readers], slope=slope),
        )

    def _ScalarOp(self, node: Any, *args: Tensor) -> Tensor:
        return Tensor(
            (), lambda i: apply(self.e, node.op, node.out.type.dtype, [x.at(i) for x in args], slope=False)
        )

    def _same(self, node: Any, x: Tensor, *_: Tensor) -> Tensor:
        return x

    _ScalarFromTensor = _TensorFromScalar = _SpecifyShape = _ViewOp = _CheckAndRaise = _same

    def _CheckParameterValue(self, node: Any, x: Tensor, *conditions: Tensor) -> Tensor:
        valid = ONE
        for condition in conditions:
            valid = self.b.and_(valid, condition.at(()))
        return Tensor(
            x.shape, lambda i: self.e.choose(valid, "!=", ZERO, self.e.cast(x.at(i), REAL), REAL(-inf))
        )

    def _DimShuffle(self, node: Any, x: Tensor) -> Tensor:
        order = list(node.op.new_order)
        shape = tuple(ONE if k == "x" else x.shape[k] for k in order)
        return Tensor(
            shape, lambda i: x.at([i[order.index(k)] if k in order else ZERO for k in range(len(x.shape))])
        )

    def _CAReduce(self, node: Any, x: Tensor) -> Tensor:
        name, kind, axes = self._name(node), kind_of(node.out.type.dtype), range(len(x.shape))
        gone = axes if node.op.axis is None else node.op.axis
        if name not in _NEUTRAL or (kind == WHOLE and abs(_NEUTRAL[name]) == inf):
            raise Unsupported(node.op)

        def at(kept: Index) -> Value:
            total, outer = self.e.variable(kind(_NEUTRAL[name])), iter(kept)
            with self.e.each([x.shape[k] for k in axes if k in gone]) as index:
                inner = iter(index)
                term = x.at([next(inner if k in gone else outer) for k in axes])
                term = self.e.choose(term, "!=", ZERO, ONE, ZERO) if name in ("AND", "OR") else term
                self.b.store(combine(self.e, name, self.b.load(total), self.e.cast(term, kind)), total)
            return self.b.load(total)

        return Tensor(tuple(x.shape[k] for k in axes if k not in gone), at)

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

    def _Alloc(self, node: Any, x: Tensor, *lengths: Tensor) -> Tensor:
        return Tensor(tuple(length.at(()) for length in lengths), _spread(x, node.inputs[0]))

    def _Reshape(self, node: Any, x: Tensor, *lengths: Tensor) -> Tensor:
        b, ndim = self.b, node.out.type.ndim
        given = (
            [lengths[0].at([WHOLE(k)]) for k in range(ndim)]
            if lengths and lengths[0].shape
            else [n.at(()) for n in lengths]
        )
        known = self.e.size([self.e.choose(n, "<", ONE, ONE, n) for n in given])
        shape = [self.e.choose(n, "<", ZERO, b.sdiv(self.e.size(x.shape), known), n) for n in given]

        def at(index: Index) -> Value:
            rest = self.e.offset(shape, index)
            places: list[Value] = []
            for length in x.shape[:0:-1]:
                rest, places = b.sdiv(rest, length), [b.srem(rest, length), *places]
            return x.at([rest, *places][: len(x.shape)])

        return Tensor(tuple(shape), at)

    def _wrapped(self, place: Value, length: Value, last: Value) -> Value:
        """A place that may count from the end, kept inside the array."""
        return self.e.clamp(self.e.choose(place, "<", ZERO, self.b.add(place, length), place), ZERO, last)

    def _window(
        self, x: Tensor, entries: Sequence[Any]
    ) -> tuple[list[Value], Callable[[Index], list[Value]]]:
        """The shape that indices and plain slices pick, and the index in `x` of each of its elements."""
        starts, shape, sliced = [], [], []
        for k, length in enumerate(x.shape):
            entry = entries[k] if k < len(entries) else slice(None)
            sliced.append(isinstance(entry, slice))
            if not sliced[-1]:
                starts.append(self._wrapped(self._tensor(entry).at(()), length, self.b.sub(length, ONE)))
                continue
            if entry.step is not None:
                raise Unsupported(entry)
            start, stop = (
                default if end is None else self._wrapped(self._tensor(end).at(()), length, length)
                for end, default in ((entry.start, ZERO), (entry.stop, length))
            )
            starts.append(start)
            shape.append(self.e.clamp(self.b.sub(stop, start), ZERO, length))

        def place(index: Index) -> list[Value]:
            steps = iter(index)
            return [
                self.b.add(s, next(steps)) if moves else s for s, moves in zip(starts, sliced, strict=True)
            ]

        return shape, place

    def _gathered(
        self, x: Tensor, entries: Sequence[Any]
    ) -> tuple[list[Value], Callable[[Index], list[Value]]]:
        """As `_window`, for one array of whole numbers that picks along the first axis."""
        if len(entries) != 1 or "int" not in str(getattr(getattr(entries[0], "type", None), "dtype", "")):
            raise Unsupported(entries)
        rows, last = self._tensor(entries[0]), self.b.sub(x.shape[0], ONE)
        used = len(rows.shape)
        return [*rows.shape, *x.shape[1:]], lambda i: [
            self._wrapped(rows.at(i[:used]), x.shape[0], last),
            *i[used:],
        ]

    def _picked(self, node: Any, x: Tensor, first: int) -> tuple[list[Value], Callable[[Index], list[Value]]]:
        given, layout = node.inputs[first:], getattr(node.op, "idx_list", None)
        entries = given if layout is None else indices_from_subtensor(given, layout)
        return (self._gathered if self._name(node).startswith("Advanced") else self._window)(x, entries)

    def _Subtensor(self, node: Any, x: Tensor, *_: Tensor) -> Tensor:
        shape, place = self._picked(node, x, 1)
        return Tensor(tuple(shape), lambda index: x.at(place(index)))

    def _IncSubtensor(self, node: Any, x: Tensor, y: Tensor, *_: Tensor) -> Tensor:
        if getattr(node.op, "ignore_duplicates", False):
            raise Unsupported(node.op)
        kind, (shape, place) = kind_of(node.out.type.dtype), self._picked(node, x, 2)
        memory = self.e.write(x, kind)
        with self.e.each(shape) as index:
            cell, new = (
                self.e.cell(memory, x.shape, place(index)),
                self.e.cast(_spread(y, node.inputs[1])(index), kind),
            )
            self.b.store(
                new if node.op.set_instead_of_inc else combine(self.e, "Add", self.b.load(cell), new), cell
            )
        return self.e.view(memory, x.shape)

    _AdvancedSubtensor = _AdvancedSubtensor1 = _Subtensor
    _AdvancedIncSubtensor = _AdvancedIncSubtensor1 = _IncSubtensor
