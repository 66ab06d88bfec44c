"""The two C functions that nutpie calls, as machine code."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding, ir

from .emitter import DIVERGENCE, FAILURE, ONE, OUT_OF_SCRATCH, REAL, WHOLE, ZERO, Emitter
from .tensors import Translator

_DOUBLES = REAL.as_pointer()
_FIRST_CELLS = 8192
_MANY_LOOPS = 100


@dataclass(frozen=True)
class Callback:
    """A function's address, and the engine that must outlive every call of it."""

    address: int
    engine: Any


def _body(module: Any, z: Any, numbers: Any, logp: Any, slopes: Any) -> Any:
    """The function that stores the log density and its gradient, and returns 0 if all are finite."""
    function = ir.Function(module, ir.FunctionType(WHOLE, [WHOLE, *[_DOUBLES] * 5, WHOLE]), "body")
    size, position, gradient, height, data, *_ = function.args
    for pointer in function.args[1:-1]:
        pointer.add_attribute("noalias")
    e = Emitter(function)
    e.require(size, "==", size if z.type.shape[0] is None else WHOLE(z.type.shape[0]))
    count = e.cast(e.b.load(data), WHOLE)
    given = {z: e.view(position, [size]), numbers: e.view(e.b.gep(data, [ONE]), [count])}
    value, slope = Translator(e).translate(given, logp, slopes)
    e.require(slope.shape[0], "==", size)
    e.b.store(value.at(()), height)
    total = e.variable(value.at(()))
    with e.each([size]) as index:
        e.b.store(one := slope.at(index), e.b.gep(gradient, index))
        e.b.store(e.b.fadd(e.b.load(total), one), total)
    found = e.b.load(total)
    e.b.ret(e.choose(e.b.fsub(found, found), "==", ZERO, ZERO, WHOLE(DIVERGENCE)))
    return function


def _with_scratch(module: Any, body: Any) -> None:
    """Add the function "logp", which retries the body with more scratch memory until that is enough."""
    allocate = ir.Function(module, ir.FunctionType(_DOUBLES, [WHOLE]), "malloc")
    release = ir.Function(module, ir.FunctionType(ir.VoidType(), [_DOUBLES]), "free")
    function = ir.Function(module, ir.FunctionType(WHOLE, [WHOLE, *[_DOUBLES] * 4]), "logp")
    b = ir.IRBuilder(start := function.append_basic_block())
    first = b.add(b.mul(b.fptosi(b.load(function.args[-1]), WHOLE), WHOLE(4)), WHOLE(_FIRST_CELLS))
    b.branch(attempt := function.append_basic_block())
    b.position_at_end(attempt)
    cells = b.phi(WHOLE)
    cells.add_incoming(first, start)
    scratch = b.call(allocate, [b.mul(cells, WHOLE(8))])
    with b.if_then(b.icmp_unsigned("==", b.ptrtoint(scratch, WHOLE), ZERO)):
        b.ret(WHOLE(FAILURE))
    code = b.call(body, [*function.args, scratch, cells])
    b.call(release, [scratch])
    with b.if_then(b.icmp_signed("!=", code, WHOLE(OUT_OF_SCRATCH))):
        b.ret(code)
    cells.add_incoming(b.mul(cells, WHOLE(8)), b.block)
    b.branch(attempt)


def _compiled(module: Any, name: str) -> Callback:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(opt=1, jit=True)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = binding.parse_assembly(text := str(module))
    parsed.verify()
    options = binding.create_pipeline_tuning_options(speed_level=1)
    # Unrolled and vectorised, a long function of many loops takes several times as long to compile.
    if text.count(" = phi ") > _MANY_LOOPS:
        options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(parsed, passes)
    engine = binding.create_mcjit_compiler(parsed, machine)
    engine.finalize_object()
    return Callback(engine.get_function_address(name), engine)


def logp_callback(z: Any, numbers: Any, logp: Any, slopes: Any) -> Callback:
    """The log density and its gradient. Its data are the count of the numbers, and then the numbers.

    Raises `Unsupported` for a graph that it cannot translate.
    """
    module = ir.Module()
    _with_scratch(module, _body(module, z, numbers, logp, slopes))
    return _compiled(module, "logp")


@cache
def copy_callback() -> Callback:
    """The function that nutpie calls to store a draw. It copies z."""
    function = ir.Function(ir.Module(), ir.FunctionType(WHOLE, [WHOLE, WHOLE, *[_DOUBLES] * 3]), "store")
    (size, _, position, stored, _), e = function.args, Emitter(function)
    with e.each([size]) as index:
        e.b.store(e.b.load(e.b.gep(position, index)), e.b.gep(stored, index))
    e.b.ret(ZERO)
    return _compiled(function.module, "store")
