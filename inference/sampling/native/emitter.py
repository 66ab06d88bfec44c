"""LLVM's instructions in the terms that array code needs: numbers, loops, scratch memory and calls."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir

Value = Any  # one of LLVM's: a double, or a 64-bit integer, which also stands for a boolean
REAL, WHOLE = ir.DoubleType(), ir.IntType(64)
ZERO, ONE = WHOLE(0), WHOLE(1)
OUT_OF_SCRATCH = -1


class Unsupported(Exception):
    """The graph has something that is not translated here."""


@dataclass(frozen=True)
class Tensor:
    """A shape, and a function that writes the code for one element wherever that is wanted."""

    shape: tuple[Value, ...]
    at: Callable[[Sequence[Value]], Value]


def kind_of(dtype: str) -> Any:
    return REAL if np.dtype(dtype).kind == "f" else WHOLE


class Emitter:
    """Writes the body of a function whose last two arguments are scratch memory and its number of cells."""

    def __init__(self, function: Any) -> None:
        self.module, self._entry = function.module, ir.IRBuilder(function.append_basic_block())
        self.b = ir.IRBuilder(function.append_basic_block())
        self._entry.position_before(self._entry.branch(self.b.block))
        *_, self._scratch, self._capacity = function.args
        self._used = ZERO

    def cast(self, x: Value, kind: Any) -> Value:
        if x.type == kind:
            return x
        return self.b.sitofp(x, REAL) if kind == REAL else self.call("llvm.fptosi.sat.i64.f64", x, kind=WHOLE)

    def holds(self, x: Value, sign: str, y: Value) -> Value:
        """A comparison, as LLVM's one bit."""
        if REAL not in (x.type, y.type):
            return self.b.icmp_signed(sign, x, y)
        compare = self.b.fcmp_unordered if sign == "!=" else self.b.fcmp_ordered
        return compare(sign, self.cast(x, REAL), self.cast(y, REAL))

    def choose(self, x: Value, sign: str, y: Value, yes: Value, no: Value) -> Value:
        return self.b.select(self.holds(x, sign, y), yes, no)

    def clamp(self, x: Value, low: Value, high: Value) -> Value:
        x = self.choose(x, ">", high, high, x)
        return self.choose(x, "<", low, low, x)

    def call(self, name: str, *args: Value, kind: Any = REAL) -> Value:
        """Call an intrinsic, or a function of C's mathematics."""
        if name not in self.module.globals:
            function = ir.Function(self.module, ir.FunctionType(kind, [x.type for x in args]), name)
            function.attributes.add("readnone")
            function.attributes.add("nounwind")
        # The flag lets a constant power become products and a square root.
        return self.b.call(self.module.globals[name], args, fastmath=("afn",) * name.startswith("llvm.pow"))

    def special(self, name: str, *args: Value) -> Value:
        """Call a function of scipy.special."""
        from scipy.special import cython_special

        wanted = f"double ({'double, ' * len(args)}int __pyx_skip_dispatch)".encode()
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        for key, capsule in cython_special.__pyx_capi__.items():
            if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name and wanted.decode() in repr(
                capsule
            ):
                binding.add_symbol(
                    f"scipy_{name}", unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, wanted)
                )
                return self.call(f"scipy_{name}", *args, ir.IntType(32)(0))
        raise Unsupported(name)

    @contextmanager
    def _loop(self, count: Value) -> Iterator[Value]:
        b, before = self.b, self.b.block
        test, body, after = (b.append_basic_block() for _ in range(3))
        b.branch(test)
        b.position_at_end(test)
        index = b.phi(WHOLE)
        index.add_incoming(ZERO, before)
        b.cbranch(b.icmp_signed("<", index, count), body, after)
        b.position_at_end(body)
        yield index
        index.add_incoming(b.add(index, ONE), b.block)
        b.branch(test)
        b.position_at_end(after)

    @contextmanager
    def each(self, shape: Sequence[Value]) -> Iterator[list[Value]]:
        """Loop over every index of a shape."""
        with ExitStack() as loops:
            yield [loops.enter_context(self._loop(count)) for count in shape]

    def variable(self, start: Value) -> Value:
        """A place for a running total."""
        place = self._entry.alloca(start.type)
        self.b.store(start, place)
        return place

    def size(self, shape: Sequence[Value]) -> Value:
        return reduce(self.b.mul, shape, ONE)

    def offset(self, shape: Sequence[Value], index: Sequence[Value]) -> Value:
        total = ZERO
        for count, place in zip(shape, index, strict=True):
            total = self.b.add(self.b.mul(total, count), place)
        return total

    def cell(self, memory: Value, shape: Sequence[Value], index: Sequence[Value]) -> Value:
        return self.b.gep(memory, [self.offset(shape, index)])

    def view(self, memory: Value, shape: Sequence[Value]) -> Tensor:
        return Tensor(tuple(shape), lambda index: self.b.load(self.cell(memory, shape, index)))

    def write(self, tensor: Tensor, kind: Any) -> Value:
        """Compute every element into scratch memory, and return where. The function ends if that runs out."""
        memory = self.b.bitcast(self.b.gep(self._scratch, [self._used]), kind.as_pointer())
        self._used = self.b.add(self._used, self.size(tensor.shape))
        with self.b.if_then(self.b.icmp_unsigned(">=", self._used, self._capacity), likely=False):
            self.b.ret(WHOLE(OUT_OF_SCRATCH))
        with self.each(tensor.shape) as index:
            self.b.store(self.cast(tensor.at(index), kind), self.cell(memory, tensor.shape, index))
        return memory

    def constant(self, array: np.ndarray) -> Tensor:
        kind, shape = kind_of(array.dtype.name), tuple(map(WHOLE, array.shape))
        numbers = array.astype(float if kind == REAL else np.int64).ravel().tolist()
        if len(numbers) == 1:
            return Tensor(shape, lambda _: kind(numbers[0]))
        table = ir.GlobalVariable(
            self.module, ir.ArrayType(kind, len(numbers)), self.module.get_unique_name("c")
        )
        table.initializer, table.global_constant, table.linkage = table.value_type(numbers), True, "private"
        return self.view(self.b.bitcast(table, kind.as_pointer()), shape)
