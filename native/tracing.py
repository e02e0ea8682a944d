"""Kernels written as ordinary Python, and traced into LLVM.

A kernel is a function of a `Tracer` and of arguments annotated `Count`, `Ints` or `Floats`.
Running it once emits its code: arithmetic on a `Value` emits an instruction, and a `for` over
`Tracer.range` emits a loop. The code targets the generic CPU and never fuses or reorders
arithmetic, so that every machine of a cluster rounds alike.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partialmethod
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

DOUBLE, INT32, INT64, BOOL = ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(1)
KERNEL = ir.FunctionType(ir.VoidType(), [INT64.as_pointer()])
INTRINSICS = {"sqrt", "sin", "cos", "exp", "log", "log10", "fabs", "pow"}
LARGEST_UNROLLED_POWER = 8


class Value:
    """A number, index or truth value that is known only when the kernel runs."""

    __array_ufunc__ = None  # NumPy scalars then leave mixed arithmetic to us

    def __init__(self, tracer: "Tracer", code: Any) -> None:
        self.tracer, self.code = tracer, code

    def _emit(self, operation: str, left: Any, right: Any) -> "Value":
        kind = INT64 if self.code.type == INT64 else DOUBLE
        emit = getattr(self.tracer.builder, operation if kind == INT64 else "f" + operation)
        return Value(self.tracer, emit(self.tracer.code(left, kind), self.tracer.code(right, kind)))

    def _compare(self, operator: str, other: Any) -> "Value":
        tracer, builder = self.tracer, self.tracer.builder
        if self.code.type == INT64:
            return Value(
                tracer, builder.icmp_signed(operator, self.code, tracer.code(other, INT64))
            )
        emit = builder.fcmp_unordered if operator == "!=" else builder.fcmp_ordered
        return Value(tracer, emit(operator, tracer.code(self), tracer.code(other)))

    def __add__(self, other: Any) -> "Value":
        return self if is_constant(other, 0) else self._emit("add", self, other)

    def __mul__(self, other: Any) -> Any:
        """Zeros stay plain numbers, which is how structural zeros of a Hessian are found."""
        if is_constant(other, 0):
            return np.float64(0)
        return self if is_constant(other, 1) else self._emit("mul", self, other)

    def __sub__(self, other: Any) -> "Value":
        return self._emit("sub", self, other)

    def __rsub__(self, other: Any) -> "Value":
        return self._emit("sub", other, self)

    def __truediv__(self, other: Any) -> "Value":
        return self._emit("div", self, other)

    def __rtruediv__(self, other: Any) -> "Value":
        return self._emit("div", other, self)

    def __neg__(self) -> "Value":
        return Value(self.tracer, self.tracer.builder.fneg(self.tracer.code(self)))

    def __pos__(self) -> "Value":
        return self

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, Value) or power % 1 or abs(power) > LARGEST_UNROLLED_POWER:
            return self.tracer.call("pow", self, power)
        if power <= 0:
            return 1.0 / self**-power if power else np.float64(1)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def __rpow__(self, base: Any) -> "Value":
        return self.tracer.call("pow", base, self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value has no truth value; use Tracer.select")

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = partialmethod(_compare, "<"), partialmethod(_compare, "<=")
    __gt__, __ge__ = partialmethod(_compare, ">"), partialmethod(_compare, ">=")
    __eq__: Any = partialmethod(_compare, "==")
    __ne__: Any = partialmethod(_compare, "!=")


def is_constant(value: Any, number: float) -> bool:
    return isinstance(value, int | float) and value == number


class Count(Value):
    """An integer argument of a kernel."""


class Floats:
    """A float64 array argument of a kernel."""

    item = DOUBLE

    def __init__(self, tracer: "Tracer", pointer: Any) -> None:
        self.tracer, self.pointer = tracer, pointer

    def _address(self, index: Any) -> Any:
        return self.tracer.builder.gep(self.pointer, [self.tracer.code(index, INT64)])

    def __getitem__(self, index: Any) -> Value:
        builder = self.tracer.builder
        loaded = builder.load(self._address(index))
        return Value(self.tracer, builder.sext(loaded, INT64) if self.item == INT32 else loaded)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.tracer.builder.store(self.tracer.code(value, self.item), self._address(index))


class Ints(Floats):
    """An int32 array argument of a kernel, read only."""

    item = INT32


class Longs(Floats):
    """An int64 array argument of a kernel."""

    item = INT64


class Tracer:
    """Emits the body of one kernel."""

    def __init__(self, module: Any, name: str, kind: Any = KERNEL) -> None:
        self.function = ir.Function(module, kind, name)
        self.block = self.function.args[0]
        self.builder = ir.IRBuilder(self.function.append_basic_block())

    def word(self, index: Any) -> Any:
        """One word of the block of arguments."""
        address = self.builder.gep(self.block, [self.code(index, INT64)])
        return self.builder.load(address)

    def code(self, value: Any, kind: Any = DOUBLE) -> Any:
        if isinstance(value, np.ndarray):
            value = value.item()
        if not isinstance(value, Value):
            return ir.Constant(kind, float(value) if kind == DOUBLE else int(value))
        if value.code.type == BOOL and kind == DOUBLE:
            return self.builder.uitofp(value.code, DOUBLE)
        return value.code

    def range(self, start: Any, stop: Any) -> Iterator[Value]:
        builder, before = self.builder, self.builder.block
        first, last = self.code(start, INT64), self.code(stop, INT64)
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(INT64)
        index.add_incoming(first, before)
        builder.cbranch(builder.icmp_signed("<", index, last), body, after)
        builder.position_at_end(body)
        yield Value(self, index)
        index.add_incoming(builder.add(index, INT64(1)), builder.block)
        builder.branch(test)
        builder.position_at_end(after)

    def accumulator(self, start: Any) -> Floats:
        """A local array of one number."""
        with self.builder.goto_entry_block():
            local = Floats(self, self.builder.alloca(DOUBLE))
        local[0] = start
        return local

    def select(self, condition: Value, if_true: Any, if_false: Any) -> Value:
        test = (condition != 0).code
        return Value(self, self.builder.select(test, self.code(if_true), self.code(if_false)))

    def larger(self, a: Value, b: Value) -> Value:
        return Value(self, self.builder.select((a > b).code, a.code, b.code))

    def when(self, condition: Value) -> AbstractContextManager[Any]:
        """What is traced within it runs only if the condition holds."""
        block: AbstractContextManager[Any] = self.builder.if_then(condition.code)
        return block

    def leave(self) -> None:
        """Return from the kernel, at the end of a `when`."""
        self.builder.ret_void()

    def call(self, name: str, *arguments: Any) -> Value:
        """A function of the C maths library."""
        module = self.function.module
        symbol = f"llvm.{name}.f64" if name in INTRINSICS else name
        if symbol not in module.globals:
            declared = ir.Function(
                module, ir.FunctionType(DOUBLE, [DOUBLE] * len(arguments)), symbol
            )
            declared.attributes.add("readnone")
            declared.attributes.add("nounwind")
        codes = [self.code(argument) for argument in arguments]
        return Value(self, self.builder.call(module.globals[symbol], codes))


def add_runner(module: Any) -> None:
    """`run_steps`, a function for CPython that calls kernels without the interpreter's lock.

    Its `self` is bytes: a count, and so many pairs of (code, arguments). It returns False.
    """
    pointer, void = INT64.as_pointer(), ir.VoidType()
    tracer = Tracer(module, "run_steps", ir.FunctionType(pointer, [pointer, pointer]))
    builder = tracer.builder

    def python(name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return builder.call(ir.Function(module, kind, name), arguments)

    tracer.block = python("PyBytes_AsString", pointer, tracer.block)
    thread = python("PyEval_SaveThread", pointer)
    for i in tracer.range(0, Value(tracer, tracer.word(0))):
        kernel = builder.inttoptr(tracer.word(2 * i + 1), KERNEL.as_pointer())
        builder.call(kernel, [builder.inttoptr(tracer.word(2 * i + 2), pointer)])
    python("PyEval_RestoreThread", void, thread)
    builder.ret(python("PyBool_FromLong", pointer, INT64(0)))


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=2, jit=True)


def compile_kernels(kernels: Mapping[str, Callable[..., None]], with_runner: bool = False) -> bytes:
    """Trace the kernels and return their object code. Only one with a runner makes programs."""
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    for name, kernel in kernels.items():
        tracer = Tracer(module, name)
        arguments: list[Any] = []
        for i, parameter in enumerate(list(inspect.signature(kernel).parameters.values())[1:]):
            kind, word = parameter.annotation, tracer.word(i)
            if kind is not Count:
                word = tracer.builder.inttoptr(word, kind.item.as_pointer())
            arguments.append(kind(tracer, word))
        kernel(tracer, *arguments)
        tracer.builder.ret_void()
    if with_runner:
        add_runner(module)
    machine, parsed = target_machine(), llvm.parse_assembly(str(module))
    parsed.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = False  # slow to compile, and no gain
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))
