"""Runs S2MPJ's element and group functions on traced values.

Plain statements are simply executed. An `if` on a traced value runs both branches and selects
between their results, so the outcome is straight-line code.
"""

import ast
import re
import textwrap
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

from an2c.native.tracing import Tracer, Value
from an2c.problems.compiled.constructor import arrset, without_imports

C_NAMES = {"absolute": "fabs", "abs": "fabs", "arctan2": "atan2"}
C_NAMES |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")}
C_NAMES |= {name: name for name in "sqrt exp log log10 sin cos tan sinh cosh tanh".split()}  # noqa: SIM905


def scalar(value: Any) -> Any:
    return value.flat[0] if isinstance(value, np.ndarray) else value


class TracedNumPy:
    """The part of NumPy that the functions use, for traced values and plain numbers alike."""

    arange = staticmethod(np.arange)
    array = list

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def apply(*given: Any) -> Any:
            arguments = [scalar(argument) for argument in given]
            if any(isinstance(argument, Value) for argument in arguments):
                return self.tracer.call(C_NAMES[name], *arguments)
            return getattr(np, name)(*arguments)

        return apply

    @staticmethod
    def zeros(shape: Any) -> Any:
        return np.full(shape, 0.0, dtype=object)

    def where(self, condition: Any, if_true: Any, if_false: Any) -> Any:
        if isinstance(condition, Value):
            return self.tracer.select(condition, if_true, if_false)
        return if_true if condition else if_false

    def sign(self, x: Any) -> Any:
        return self.where(x > 0, 1.0, self.where(x < 0, -1.0, x))

    def mod(self, x: Any, y: Any) -> Any:
        return x - y * self.tracer.call("floor", x / y)

    def both(self, *conditions: Any) -> Any:
        return reduce(lambda a, b: self.where(a, b, 0.0), conditions)

    def either(self, *conditions: Any) -> Any:
        return reduce(lambda a, b: self.where(a, 1.0, b), conditions)


class _LogicAsCalls(ast.NodeTransformer):
    """`and`, `or` and `not` cannot be overloaded, so they are rewritten."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        name = "both" if isinstance(node.op, ast.And) else "either"
        return ast.Call(
            ast.Attribute(ast.Name("np", ast.Load()), name, ast.Load()), node.values, []
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            return ast.Compare(node.operand, [ast.Eq()], [ast.Constant(0)])
        return node


class Functions:
    """The element and group functions in one problem's source."""

    def __init__(self, source: str) -> None:
        self.bodies: dict[str, list[ast.stmt]] = {}
        for text in re.split(r"^ +@staticmethod *$", source, flags=re.M)[1:]:
            code = re.sub(r"^\s*#.*$", "", without_imports(text), flags=re.M)
            tree = ast.fix_missing_locations(
                _LogicAsCalls().visit(ast.parse(textwrap.dedent(code)))
            )
            self.bodies[tree.body[0].name] = tree.body[0].body

    def call(self, tracer: Tracer, name: str, outputs: int, x: Any, parameters: list[Any]) -> Any:
        """f if `outputs` is 1, or (f, g, H) if it is 3."""
        numpy = TracedNumPy(tracer)
        scope = {
            "np": numpy,
            "self": SimpleNamespace(elpar=[parameters], grpar=[parameters]),
            "nargout": outputs,
            "args": (x, 0),
            "arrset": arrset,
            "to_scalar": scalar,
            "max": lambda a, b: numpy.where(a >= b, a, b),
            "min": lambda a, b: numpy.where(a <= b, a, b),
        }
        with np.errstate(all="ignore"):
            for constants in ("e_globs", "g_globs"):
                with suppress(NameError):  # they end by returning a name that does not exist
                    _run(self.bodies.get(constants, []), scope)
            return _run(self.bodies[name], scope)


def _evaluate(expression: ast.expr, scope: dict[str, Any]) -> Any:
    return eval(compile(ast.Expression(expression), "<element>", "eval"), scope)


def _run(statements: list[ast.stmt], scope: dict[str, Any]) -> Any:
    for statement in statements:
        if isinstance(statement, ast.Return) and statement.value:
            return _evaluate(statement.value, scope)
        if not isinstance(statement, ast.If):
            exec(compile(ast.Module([statement], []), "<element>", "exec"), scope)
            continue
        condition = scalar(_evaluate(statement.test, scope))
        if isinstance(condition, Value):
            _run_both(statement, condition, scope)
        elif (result := _run(statement.body if condition else statement.orelse, scope)) is not None:
            return result
    return None


def _run_both(statement: ast.If, condition: Value, scope: dict[str, Any]) -> None:
    def merged(if_true: Any, if_false: Any) -> Any:
        if isinstance(if_true, np.ndarray):
            pairs = zip(if_true.flat, if_false.flat, strict=True)
            return np.array([merged(*pair) for pair in pairs], object).reshape(if_true.shape)
        if if_true is if_false:
            return if_true
        return condition.tracer.select(condition, if_true, if_false)

    taken = {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in scope.items()}
    if _run(statement.body, taken) is not None or _run(statement.orelse, scope) is not None:
        raise NotImplementedError("a function returns under a condition on its variables")
    for name, value in taken.items():
        scope[name] = merged(value, scope.get(name, value))
