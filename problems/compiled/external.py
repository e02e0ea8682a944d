"""Compiles the helper, `extfunc`, that a few of S2MPJ's problems call from their elements.

A helper stands for the Fortran routine at the end of a SIF file. It has long loops, and loops that
end on a condition, so it cannot be unrolled as `symbolic` unrolls an element. Here its loops and
branches become those of one LLVM function, and its variables live on the stack.
"""

import ast
from collections.abc import Iterator, Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

from an2c.native.tracing import Tracer
from an2c.native.values import DOUBLE, Floats, Scalar, Value

Shape: TypeAlias = tuple[int, ...]

SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 2)  # the inputs and the outputs


class StackArray:
    """An array in memory, whose indices may be traced. As in S2MPJ, one item is a scalar."""

    def __init__(self, items: Floats, shape: Shape, first: Scalar = 0) -> None:
        self.items = items
        self.shape = shape
        self.first = first  # the place in `items` at which it starts

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Scalar | tuple[Scalar, ...]) -> "Value | StackArray":
        part = self._part(index)
        return self.items[part.first] if prod(part.shape) == 1 else part

    def __setitem__(self, index: Scalar | tuple[Scalar, ...], value: Scalar) -> None:
        part = self._part(index)
        if prod(part.shape) != 1:
            raise NotImplementedError("an external function assigns to a whole row")
        self.items[part.first] = value

    def _part(self, index: Scalar | tuple[Scalar, ...]) -> "StackArray":
        indices = index if isinstance(index, tuple) else (index,)
        first = self.first
        for axis, position in enumerate(indices):
            first = first + position * prod(self.shape[axis + 1 :])
        return StackArray(self.items, self.shape[len(indices) :], first)


class ExternalFunction:
    """A helper, which is compiled into the module of the first kernel that calls it."""

    def __init__(self, definition: ast.FunctionDef, maths: Any) -> None:
        """`maths(tracer)` must give NumPy's functions of scalars, for traced values."""
        self._definition = definition
        self._maths = maths
        self._compiled: dict[tuple[Shape, ...], tuple[ir.Function, list[Shape]]] = {}

    def call(self, tracer: Tracer, *arguments: Any) -> tuple[Value | StackArray, ...]:
        """Emit a call with these scalars and arrays of scalars, and return its results."""
        shapes = tuple(np.shape(argument) for argument in arguments)
        if shapes not in self._compiled:
            self._compiled[shapes] = self._compile(tracer.function.module, shapes)
        function, result_shapes = self._compiled[shapes]
        inputs = tracer.local_array(sum(map(prod, shapes)))
        outputs = tracer.local_array(sum(map(prod, result_shapes)))
        for k, item in enumerate(item for argument in arguments for item in np.ravel(argument)):
            inputs[k] = item
        tracer.builder.call(function, [inputs.pointer, outputs.pointer])
        return tuple(_unpacked(outputs, result_shapes))

    def _compile(
        self, module: ir.Module, shapes: Sequence[Shape]
    ) -> tuple[ir.Function, list[Shape]]:
        """Emit the function for arguments of these shapes. Return it, and its results' shapes."""
        function = ir.Function(module, SIGNATURE, module.get_unique_name(self._definition.name))
        function.attributes.add("noinline")
        tracer = Tracer(function)
        inputs, outputs = (Floats(tracer, pointer) for pointer in function.args)
        body = _Body(tracer, self._maths(tracer))
        _self, *parameters = self._definition.args.args
        for parameter, argument in zip(parameters, _unpacked(inputs, shapes), strict=True):
            body[parameter.arg] = argument
        *statements, last = self._definition.body
        if not isinstance(last, ast.Return) or last.value is None:
            raise NotImplementedError("an external function does not end by returning its results")
        body.emit(statements)
        result_shapes = _pack(tracer, body.evaluate(last.value), outputs)
        tracer.builder.ret_void()
        return function, result_shapes


def _unpacked(items: Floats, shapes: Sequence[Shape]) -> Iterator[Value | StackArray]:
    """Yield the scalars and arrays of these shapes that lie end to end in `items`."""
    first = 0
    for shape in shapes:
        yield StackArray(items, shape, first) if shape else items[first]
        first += prod(shape)


def _pack(tracer: Tracer, results: Sequence[Value | StackArray], items: Floats) -> list[Shape]:
    """Store scalars and arrays end to end in `items`, and return their shapes."""
    shapes: list[Shape] = []
    for result in results:
        first = sum(map(prod, shapes))
        if isinstance(result, StackArray):
            for k in tracer.range(0, prod(result.shape)):
                items[k + first] = result.items[k + result.first]
            shapes.append(result.shape)
        else:
            items[first] = result
            shapes.append(())
    return shapes


class _StackNumPy:
    """NumPy, with arrays that are made on the stack."""

    def __init__(self, tracer: Tracer, maths: Any) -> None:
        self._tracer = tracer
        self._maths = maths

    def __getattr__(self, name: str) -> Any:
        return getattr(self._maths, name)

    def zeros(self, shape: int | Shape) -> StackArray:
        shape = shape if isinstance(shape, tuple) else (shape,)
        items = self._tracer.local_array(prod(shape))
        for k in self._tracer.range(0, prod(shape)):
            items[k] = 0.0
        return StackArray(items, shape)

    def array(self, numbers: Sequence[Scalar]) -> StackArray:
        items = self._tracer.local_array(len(numbers))
        for k, number in enumerate(numbers):
            items[k] = number
        return StackArray(items, (len(numbers),))


class _Body:
    """Emits a helper's statements. It is also the mapping in which Python looks up their names."""

    def __init__(self, tracer: Tracer, maths: Any) -> None:
        self._tracer = tracer
        self._reals: dict[str, Floats] = {}  # the cell of each variable that holds a double
        self._others: dict[str, Any] = {
            "np": _StackNumPy(tracer, maths)
        }  # arrays, sizes and the indices of loops

    def __getitem__(self, name: str) -> Any:
        return self._reals[name][0] if name in self._reals else self._others[name]

    def __setitem__(self, name: str, value: Any) -> None:
        is_traced_real = isinstance(value, Value) and value.code.type == DOUBLE
        if name in self._reals:
            self._reals[name][0] = value
        elif is_traced_real or isinstance(value, float):
            self._reals[name] = self._tracer.accumulator(value)
        else:
            self._others[name] = value

    def evaluate(self, expression: ast.expr) -> Any:
        return self._run(ast.Expression(expression), "eval")

    def emit(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if isinstance(statement, ast.For):
                self._loop(statement)
            elif isinstance(statement, ast.If):
                self._branches(statement)
            elif isinstance(statement, ast.Break):
                self._tracer.leave_loop()
            elif isinstance(statement, ast.Assign | ast.Pass):
                self._run(ast.Module([statement], []), "exec")
            else:
                raise NotImplementedError(f"an external function has `{ast.unparse(statement)}`")

    def _run(self, code: ast.Expression | ast.Module, mode: str) -> Any:
        names: Any = self  # any object with these two methods will do for a mapping
        return eval(compile(code, "<external function>", mode), {}, names)

    def _loop(self, loop: ast.For) -> None:
        """Emit a loop over `range` or `np.arange`, whose step must be 1 or −1."""
        if not isinstance(loop.iter, ast.Call) or not isinstance(loop.target, ast.Name):
            raise NotImplementedError("an external function loops over what is not a range")
        limits = [self.evaluate(argument) for argument in loop.iter.args]
        start, stop, step = {1: [0, *limits, 1], 2: [*limits, 1], 3: limits}[len(limits)]
        if step not in (1, -1):
            raise NotImplementedError("an external function loops with a step other than 1 or −1")
        for turn in self._tracer.range(0, (stop - start) * step):
            self[loop.target.id] = turn * step + start
            self.emit(loop.body)

    def _branches(self, statement: ast.If) -> None:
        condition = self.evaluate(statement.test)
        if not isinstance(condition, Value):
            self.emit(statement.body if condition else statement.orelse)
            return
        with self._tracer.builder.if_else(condition.code) as (if_true, if_false):
            with if_true:
                self.emit(statement.body)
            with if_false:
                self.emit(statement.orelse)
