"""Runs S2MPJ's element and group functions on traced values, so that they emit their own code.

Such a function is a static method `name(self, nargout, *args)`, where `args` holds its variables
and the number of its element or group. It returns its value if `nargout` is 1, and its value,
gradient and Hessian if that is 3. S2MPJ has written the derivatives out; none is derived here.

The statements are executed one by one. An `if` on a traced value runs both branches and selects
between their results, so the outcome is straight-line code.
"""

import ast
import re
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.native.tracing import Tracer
from an2c.native.values import Scalar, Value
from an2c.problems.compiled.description import arrset, without_imports
from an2c.problems.compiled.external import ExternalFunction

Scalars: TypeAlias = NDArray[np.object_]  # an array of traced values and plain numbers
Scope: TypeAlias = dict[str, Any]  # the variables of a function that is being run

# The C maths library's name for each function of NumPy, or of `scipy.special`.
C_NAMES = {
    "abs": "fabs",
    "absolute": "fabs",
    "arccos": "acos",
    "arcsin": "asin",
    "arctan": "atan",
    "arctan2": "atan2",
    "cos": "cos",
    "cosh": "cosh",
    "erf": "erf",
    "exp": "exp",
    "log": "log",
    "log10": "log10",
    "sin": "sin",
    "sinh": "sinh",
    "sqrt": "sqrt",
    "tan": "tan",
    "tanh": "tanh",
}
CONSTANT_SETTERS = ("e_globs", "g_globs")  # the methods that set constants for all the others
EXTERNAL = "extfunc"  # the method that stands for a Fortran routine in the SIF file
STATIC_METHOD = re.compile(r"^ +@staticmethod *$", re.M)
COMMENT_LINE = re.compile(r"^\s*#.*$", re.M)


def scalar(value: Scalar | Scalars) -> Scalar:
    """Return a scalar as it is, or the first item of an array. S2MPJ mixes the two freely."""
    if isinstance(value, np.ndarray):
        return value.ravel()[0]
    return value


class TracedNumPy:
    """The part of NumPy that the functions use, for traced values and plain numbers alike."""

    arange = staticmethod(np.arange)
    array = list

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer

    def __getattr__(self, name: str) -> Callable[..., Scalar]:
        """Return a function such as `sin`, which emits a call only if an argument is traced."""

        def apply(*given: Scalar | Scalars) -> Scalar:
            arguments = [scalar(argument) for argument in given]
            if any(isinstance(argument, Value) for argument in arguments):
                return self.tracer.call(C_NAMES[name], *arguments)
            return getattr(np, name)(*arguments)

        return apply

    @staticmethod
    def zeros(shape: int | tuple[int, ...]) -> Scalars:
        return np.full(shape, 0.0, dtype=object)

    def where(self, condition: Scalar, if_true: Scalar, if_false: Scalar) -> Scalar:
        if isinstance(condition, Value):
            return self.tracer.select(condition, if_true, if_false)
        return if_true if condition else if_false

    def sign(self, x: Scalar) -> Scalar:
        return self.where(x > 0, 1.0, self.where(x < 0, -1.0, x))

    def mod(self, x: Scalar, y: Scalar) -> Scalar:
        return x - y * self.tracer.call("floor", x / y)

    def both(self, *conditions: Scalar) -> Scalar:
        """Stand for `and`."""
        return reduce(lambda a, b: self.where(a, b, 0.0), conditions)

    def either(self, *conditions: Scalar) -> Scalar:
        """Stand for `or`."""
        return reduce(lambda a, b: self.where(a, 1.0, b), conditions)


class _LogicAsCalls(ast.NodeTransformer):
    """Rewrites `and`, `or` and `not`, which cannot be overloaded, as what can."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        name = "both" if isinstance(node.op, ast.And) else "either"
        function = ast.Attribute(ast.Name("np", ast.Load()), name, ast.Load())
        return ast.Call(function, node.values, [])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            return ast.Compare(node.operand, [ast.Eq()], [ast.Constant(0)])
        return node


class Functions:
    """The element and group functions in one problem's source."""

    def __init__(self, source: str) -> None:
        self._bodies: dict[str, list[ast.stmt]] = {}
        self._external: ExternalFunction | None = None
        _constructor, *methods = STATIC_METHOD.split(source)
        for text in methods:
            code = textwrap.dedent(COMMENT_LINE.sub("", without_imports(text)))
            tree = ast.fix_missing_locations(_LogicAsCalls().visit(ast.parse(code)))
            definition = tree.body[0]
            self._bodies[definition.name] = definition.body
            if definition.name == EXTERNAL:
                self._external = ExternalFunction(definition, TracedNumPy)

    def value(self, tracer: Tracer, name: str, x: Scalars, parameters: Sequence[Scalar]) -> Scalar:
        """Trace an element function's value, at a column of variables."""
        return self._call(tracer, name, 1, x, parameters)

    def element_derivatives(
        self, tracer: Tracer, name: str, x: Scalars, parameters: Sequence[Scalar]
    ) -> tuple[Scalar, Scalars, Scalars]:
        """Trace an element function's value, gradient and Hessian."""
        return self._call(tracer, name, 3, x, parameters)

    def group_derivatives(
        self, tracer: Tracer, name: str, t: Value, parameters: Sequence[Scalar]
    ) -> list[Scalar]:
        """Trace a group function's value, and its first and second derivatives."""
        return [scalar(output) for output in self._call(tracer, name, 3, t, parameters)]

    def _call(
        self,
        tracer: Tracer,
        name: str,
        outputs: int,
        x: Value | Scalars,
        parameters: Sequence[Scalar],
    ) -> Any:
        """Run a function as if for element or group 0 of a problem that has just the one."""
        numpy = TracedNumPy(tracer)
        problem = SimpleNamespace(elpar=[parameters], grpar=[parameters])
        if external := self._external:
            problem.extfunc = lambda _self, *arguments: external.call(tracer, *arguments)
        scope = {
            "np": numpy,
            "special": numpy,
            "self": problem,
            "nargout": outputs,
            "args": (x, 0),
            "arrset": arrset,
            "to_scalar": scalar,
            "int": lambda a: tracer.truncated(a) if isinstance(a, Value) else int(a),
            "max": lambda a, b: numpy.where(a >= b, a, b),
            "min": lambda a, b: numpy.where(a <= b, a, b),
        }
        with np.errstate(all="ignore"):
            for setter in CONSTANT_SETTERS:
                with suppress(NameError):  # they end by returning a name that does not exist
                    _run(self._bodies.get(setter, []), scope)
            return _run(self._bodies[name], scope)


def _evaluate(expression: ast.expr, scope: Scope) -> Any:
    return eval(compile(ast.Expression(expression), "<element>", "eval"), scope)


def _run(statements: list[ast.stmt], scope: Scope) -> Any:
    """Execute statements. Return what they return, or None if they reach their end."""
    for statement in statements:
        if isinstance(statement, ast.Return) and statement.value:
            return _evaluate(statement.value, scope)
        if not isinstance(statement, ast.If):
            exec(compile(ast.Module([statement], []), "<element>", "exec"), scope)
            continue
        condition = scalar(_evaluate(statement.test, scope))
        if isinstance(condition, Value):
            _run_both_branches(statement, condition, scope)
            continue
        result = _run(statement.body if condition else statement.orelse, scope)
        if result is not None:
            return result
    return None


def _run_both_branches(statement: ast.If, condition: Value, scope: Scope) -> None:
    """Run each branch on variables of its own, and merge those into `scope`."""
    if_true = {
        name: value.copy() if isinstance(value, np.ndarray) else value
        for name, value in scope.items()
    }
    if _run(statement.body, if_true) is not None or _run(statement.orelse, scope) is not None:
        raise NotImplementedError("a function returns under a condition on its variables")
    for name, value in if_true.items():
        scope[name] = _merged(condition, value, scope.get(name, value))


def _merged(condition: Value, if_true: Any, if_false: Any) -> Any:
    """Return a variable as it is after an `if`: selected, item by item, where branches differ."""
    if isinstance(if_true, np.ndarray):
        pairs = zip(if_true.flat, if_false.flat, strict=True)
        items = [_merged(condition, *pair) for pair in pairs]
        return np.array(items, object).reshape(if_true.shape)
    if if_true is if_false:
        return if_true
    return condition.tracer.select(condition, if_true, if_false)
