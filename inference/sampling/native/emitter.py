"""LLVM's instructions in the terms that array code needs: numbers, loops, scratch memory and calls."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir

Value = Any  # an LLVM value: a double, or a 64-bit integer, which also stands for a boolean
REAL, WHOLE = ir.DoubleType(), ir.IntType(64)
ZERO, ONE = WHOLE(0), WHOLE(1)
OUT_OF_SCRATCH = -1
FAILURE, DIVERGENCE = 1, 3  # nutpie rejects the step on any positive code


class Unsupported(Exception):
    """The graph has something that is not translated here."""


@dataclass(frozen=True)
class Tensor:
    """A lazy array: its shape, and a function that emits the code for the element at an index."""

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

    def require(self, x: Value, sign: str, y: Value) -> None:
        """End the function with FAILURE unless two integers compare so. A negative one counts as huge."""
        if sign != "==" or x != y:
            with self.b.if_then(self.b.not_(self.b.icmp_unsigned(sign, x, y)), likely=False):
                self.b.ret(WHOLE(FAILURE))

    def cast(self, x: Value, kind: Any) -> Value:
        if x.type == kind:
            return x
        if kind == REAL:
            return self.b.sitofp(x, REAL)
        # LLVM turns NaN into 0, which would pass for a valid index.
        return self.choose(x, "!=", x, WHOLE(-(2**63)), self.call("llvm.fptosi.sat.i64.f64", x, kind=WHOLE))

    def holds(self, x: Value, sign: str, y: Value) -> Value:
        """Compare two numbers. With NaN, only "!=" holds."""
        if REAL not in (x.type, y.type):
            return self.b.icmp_signed(sign, x, y)
        compare = self.b.fcmp_unordered if sign == "!=" else self.b.fcmp_ordered
        return compare(sign, self.cast(x, REAL), self.cast(y, REAL))

    def choose(self, x: Value, sign: str, y: Value, yes: Value, no: Value) -> Value:
        return self.b.select(self.holds(x, sign, y), yes, no)

    def from_end(self, place: Value, length: Value) -> Value:
        return self.choose(place, "<", ZERO, self.b.add(place, length), place)

    def call(self, name: str, *args: Value, kind: Any = REAL) -> Value:
        """Call an intrinsic, or a function of C's maths library."""
        if name not in self.module.globals:
            function = ir.Function(self.module, ir.FunctionType(kind, [x.type for x in args]), name)
            function.attributes.add("readnone")
            function.attributes.add("nounwind")
        flags = ("afn",) if name.startswith("llvm.pow") else ()  # lets a constant power become products
        return self.b.call(self.module.globals[name], args, fastmath=flags)

    def special(self, name: str, *args: Value) -> Value:
        """Call a function of scipy.special, at the address that its Cython interface exports."""
        from scipy.special import cython_special

        wanted = f"double ({'double, ' * len(args)}int __pyx_skip_dispatch)"
        signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address_in = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
        for key, capsule in cython_special.__pyx_capi__.items():
            if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name and wanted in repr(capsule):
                binding.add_symbol(f"scipy_{name}", address_in(capsule, wanted.encode()))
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
        """A local variable, such as a running total."""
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
        used = self.b.add(self._used, self.size(tensor.shape))
        # Empty assembly hides the sum from LLVM's loop strength reduction, which would spend seconds on it.
        self._used = self.b.asm(ir.FunctionType(WHOLE, [WHOLE]), "", "=r,0", [used], side_effect=False)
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
