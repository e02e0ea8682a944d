"""Traces kernels into an LLVM module, optimises it, and returns its object code.

Every compiled kernel has the same C signature, `void kernel(int64 *words)`. Each word is one of
its arguments: a count, or the address of an array. So one small function, the *runner*, can call
any list of kernels.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias

import llvmlite.binding as llvm
from llvmlite import ir

from an2c.native.tracing import Tracer
from an2c.native.values import INT64, Array, Count, Longs

Kernel: TypeAlias = Callable[..., None]  # of a `Tracer`, and then of counts and arrays

RUNNER = "run_steps"
POINTER = INT64.as_pointer()
KERNEL_SIGNATURE = ir.FunctionType(ir.VoidType(), [POINTER])
OPTIMISATION_LEVEL = 2


def compile_kernels(kernels: Mapping[str, Kernel], with_runner: bool = False) -> bytes:
    """Return the object code of the kernels, each under its name.

    Only code with a runner can make programs, though these may hold steps of any other code.
    """
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    for name, kernel in kernels.items():
        _add_kernel(module, name, kernel)
    if with_runner:
        _add_runner(module)
    return _object_code(module)


def target_machine() -> llvm.TargetMachine:
    """Return LLVM's description of this architecture, with no feature of a particular CPU."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(opt=OPTIMISATION_LEVEL, jit=True)


def _add_kernel(module: ir.Module, name: str, kernel: Kernel) -> None:
    """Trace a kernel, on placeholders of the classes that its annotations name."""
    tracer = Tracer(ir.Function(module, KERNEL_SIGNATURE, name))
    words = Longs(tracer, tracer.function.args[0])
    _, *parameters = inspect.signature(kernel).parameters.values()
    arguments: list[Count | Array] = []
    for position, parameter in enumerate(parameters):
        kind = parameter.annotation
        word = words[position].code
        if kind is not Count:
            word = tracer.builder.inttoptr(word, kind.item.as_pointer())
        arguments.append(kind(tracer, word))
    kernel(tracer, *arguments)
    tracer.builder.ret_void()


def _add_runner(module: ir.Module) -> None:
    """Emit a function for CPython that calls kernels in turn, without the interpreter's lock.

    Its `self` is a bytes object of words: a count, and so many pairs of a kernel's address and
    the address of its arguments. It returns False, as it must return some object.
    """
    tracer = Tracer(ir.Function(module, ir.FunctionType(POINTER, [POINTER, POINTER]), RUNNER))
    builder = tracer.builder

    def call_cpython(name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return builder.call(ir.Function(module, signature, name), arguments)

    words = Longs(tracer, call_cpython("PyBytes_AsString", POINTER, tracer.function.args[0]))
    thread = call_cpython("PyEval_SaveThread", POINTER)
    for i in tracer.range(0, words[0]):
        kernel = builder.inttoptr(words[2 * i + 1].code, KERNEL_SIGNATURE.as_pointer())
        arguments = builder.inttoptr(words[2 * i + 2].code, POINTER)
        builder.call(kernel, [arguments])
    call_cpython("PyEval_RestoreThread", ir.VoidType(), thread)
    builder.ret(call_cpython("PyBool_FromLong", POINTER, INT64(0)))


def _object_code(module: ir.Module) -> bytes:
    """Optimise a module, and return its machine code."""
    machine = target_machine()
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=OPTIMISATION_LEVEL)
    # These two are slow to compile, and gain nothing.
    tuning.loop_unrolling = False
    tuning.loop_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))
