"""The placeholders that a kernel computes with while it is traced."""

from functools import partialmethod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from llvmlite import ir

if TYPE_CHECKING:
    from an2c.native.tracing import Tracer

DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
BOOL = ir.IntType(1)

LARGEST_UNROLLED_POWER = 8  # whole powers up to this one become products


class Value:
    """A number, index or truth value that is known only when the kernel runs.

    Arithmetic on it emits an instruction, and returns the `Value` that stands for the result.
    """

    __array_ufunc__ = None  # NumPy scalars then leave mixed arithmetic to us

    def __init__(self, tracer: "Tracer", code: ir.Value) -> None:
        self.tracer = tracer
        self.code = code  # the instruction that computes it

    def _arithmetic(self, operation: str, left: "Scalar", right: "Scalar") -> "Value":
        """Emit an operation on integers or on doubles, whichever this value is."""
        tracer = self.tracer
        if self.code.type == INT64:
            kind = INT64
            emit = getattr(tracer.builder, operation)
        else:
            kind = DOUBLE
            emit = getattr(tracer.builder, "f" + operation)
        return Value(tracer, emit(tracer.operand(left, kind), tracer.operand(right, kind)))

    def _compare(self, operator: str, other: "Scalar") -> "Value":
        """Emit a comparison. As in Python, only `!=` holds of a NaN."""
        tracer = self.tracer
        builder = tracer.builder
        if self.code.type == INT64:
            right = tracer.operand(other, INT64)
            return Value(tracer, builder.icmp_signed(operator, self.code, right))
        emit = builder.fcmp_unordered if operator == "!=" else builder.fcmp_ordered
        return Value(tracer, emit(operator, tracer.operand(self), tracer.operand(other)))

    def __add__(self, other: "Scalar") -> "Value":
        if is_constant(other, 0):
            return self
        return self._arithmetic("add", self, other)

    def __mul__(self, other: "Scalar") -> "Scalar":
        if is_constant(other, 0):
            # Zeros stay plain numbers, which is how the structural zeros of a Hessian are found.
            return np.float64(0)
        if is_constant(other, 1):
            return self
        return self._arithmetic("mul", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: "Scalar") -> "Value":
        return self._arithmetic("sub", self, other)

    def __rsub__(self, other: "Scalar") -> "Value":
        return self._arithmetic("sub", other, self)

    def __truediv__(self, other: "Scalar") -> "Value":
        return self._arithmetic("div", self, other)

    def __rtruediv__(self, other: "Scalar") -> "Value":
        return self._arithmetic("div", other, self)

    def __neg__(self) -> "Value":
        return Value(self.tracer, self.tracer.builder.fneg(self.tracer.operand(self)))

    def __pos__(self) -> "Value":
        return self

    def __pow__(self, power: "Scalar") -> "Scalar":
        """Emit a small whole power as products, by repeated squaring, and any other as `pow`."""
        if isinstance(power, Value) or power % 1 or abs(power) > LARGEST_UNROLLED_POWER:
            return self.tracer.call("pow", self, power)
        if power == 0:
            return np.float64(1)
        if power < 0:
            return 1.0 / self**-power
        half = self ** (power // 2)
        square = half * half
        return square * self if power % 2 else square

    def __rpow__(self, base: "Scalar") -> "Value":
        return self.tracer.call("pow", base, self)

    def __lt__(self, other: "Scalar") -> "Value":
        return self._compare("<", other)

    def __le__(self, other: "Scalar") -> "Value":
        return self._compare("<=", other)

    def __gt__(self, other: "Scalar") -> "Value":
        return self._compare(">", other)

    def __ge__(self, other: "Scalar") -> "Value":
        return self._compare(">=", other)

    # These two return a `Value` as well, where `object` promises a bool.
    __eq__: Any = partialmethod(_compare, "==")
    __ne__: Any = partialmethod(_compare, "!=")

    def item(self) -> "Value":
        """Return the value itself, for code that takes it for a NumPy scalar."""
        return self

    def __bool__(self) -> bool:
        raise TypeError("a traced value has no truth value; use Tracer.select")


Scalar: TypeAlias = Value | float  # known when the kernel runs, or already while it is traced


def is_constant(value: Scalar, number: float) -> bool:
    """Return whether `value` is known, while tracing, to equal `number`."""
    return isinstance(value, int | float) and value == number


class Count(Value):
    """An integer argument of a kernel."""


class Array:
    """An array in a kernel. Reading an item emits a load, and assigning one a store."""

    item: ir.Type

    def __init__(self, tracer: "Tracer", pointer: ir.Value) -> None:
        self.tracer = tracer
        self.pointer = pointer

    def _address(self, index: Scalar) -> ir.Value:
        return self.tracer.builder.gep(self.pointer, [self.tracer.operand(index, INT64)])

    def __getitem__(self, index: Scalar) -> Value:
        builder = self.tracer.builder
        loaded = builder.load(self._address(index))
        if self.item == INT32:  # all arithmetic on indices is in 64 bits
            loaded = builder.sext(loaded, INT64)
        return Value(self.tracer, loaded)

    def __setitem__(self, index: Scalar, value: Scalar) -> None:
        self.tracer.builder.store(self.tracer.operand(value, self.item), self._address(index))


class Floats(Array):
    """A float64 array argument of a kernel."""

    item = DOUBLE


class Ints(Array):
    """An int32 array argument of a kernel, read only."""

    item = INT32


class Longs(Array):
    """An int64 array argument of a kernel."""

    item = INT64
