"""Emits what Python's operators cannot: a kernel's loops, conditions, variables and calls."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from an2c.native.values import BOOL, DOUBLE, INT64, Floats, Scalar, Value

# The functions of the C maths library that LLVM knows, and so can simplify.
INTRINSICS = {"sqrt", "sin", "cos", "exp", "log", "log10", "fabs", "pow"}


class Tracer:
    """Emits the body of one LLVM function."""

    def __init__(self, function: ir.Function) -> None:
        self.function = function
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._loop_exits: list[ir.Block] = []  # of the loops that are being traced

    def operand(self, value: Scalar | NDArray[np.generic], kind: ir.Type = DOUBLE) -> ir.Value:
        """Return LLVM's form of a traced value, of a plain number, or of an array of one such."""
        scalar = value.item() if isinstance(value, np.ndarray) else value
        if not isinstance(scalar, Value):
            return ir.Constant(kind, float(scalar) if kind == DOUBLE else int(scalar))
        if scalar.code.type == BOOL and kind == DOUBLE:
            return self.builder.uitofp(scalar.code, DOUBLE)
        return scalar.code

    def range(self, start: Scalar, stop: Scalar) -> Iterator[Value]:
        """Emit a loop around the body of a `for`, which Python itself runs just once."""
        builder = self.builder
        before = builder.block
        first = self.operand(start, INT64)
        end = self.operand(stop, INT64)
        test = self.function.append_basic_block()
        body = self.function.append_basic_block()
        after = self.function.append_basic_block()

        builder.branch(test)
        builder.position_at_end(test)
        index = builder.phi(INT64)
        index.add_incoming(first, before)
        builder.cbranch(builder.icmp_signed("<", index, end), body, after)

        builder.position_at_end(body)
        self._loop_exits.append(after)
        yield Value(self, index)
        self._loop_exits.pop()
        index.add_incoming(builder.add(index, INT64(1)), builder.block)
        builder.branch(test)

        builder.position_at_end(after)

    def local_array(self, size: int) -> Floats:
        """Return an array on the stack, whose items are not yet set."""
        with self.builder.goto_entry_block():
            return Floats(self, self.builder.alloca(DOUBLE, size))

    def accumulator(self, start: Scalar) -> Floats:
        """Return a local array of one number, which can change from turn to turn of a loop."""
        with self.builder.goto_entry_block():  # only there does LLVM move it to a register
            local = Floats(self, self.builder.alloca(DOUBLE))
        local[0] = start
        return local

    def select(self, condition: Value, if_true: Scalar, if_false: Scalar) -> Value:
        """Return one of two doubles, by whether the condition is other than zero."""
        test = (condition != 0).code
        return Value(self, self.builder.select(test, self.operand(if_true), self.operand(if_false)))

    def larger(self, a: Value, b: Value) -> Value:
        """Return the larger of two indices, or of two doubles."""
        return Value(self, self.builder.select((a > b).code, a.code, b.code))

    def when(self, condition: Value) -> AbstractContextManager[ir.Block]:
        """Return a context whose traced body runs only if the comparison holds."""
        return self.builder.if_then(condition.code)

    def leave(self) -> None:
        """Emit a return from the kernel. It must be the last thing in a `when`."""
        self.builder.ret_void()

    def leave_loop(self) -> None:
        """Emit a `break`. It must be the last thing in a branch."""
        self.builder.branch(self._loop_exits[-1])

    def truncated(self, value: Value) -> Value:
        """Return a double's whole part, as an index."""
        return Value(self, self.builder.fptosi(value.code, INT64))

    def call(self, name: str, *arguments: Scalar) -> Value:
        """Emit a call of a function of the C maths library, and return its result."""
        module = self.function.module
        symbol = f"llvm.{name}.f64" if name in INTRINSICS else name
        if symbol not in module.globals:
            signature = ir.FunctionType(DOUBLE, [DOUBLE] * len(arguments))
            declared = ir.Function(module, signature, symbol)
            # It has no side effects, so LLVM may merge equal calls and drop unused ones.
            declared.attributes.add("readnone")
            declared.attributes.add("nounwind")
        operands = [self.operand(argument) for argument in arguments]
        return Value(self, self.builder.call(module.globals[symbol], operands))
