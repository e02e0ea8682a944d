"""Measures an S2MPJ problem from the outline of its constructor, without running that in full.

Each loop is run once, at its middle index, and counted as many times as it would turn. Only the
assignments to SIF parameters, which S2MPJ keeps in the dictionary `v_`, are executed.

Some constrained problems double their size at each turn of a loop, which no middle index shows. So
for a constrained problem the first turns of each outermost loop are run one by one.

A constraint is declared again for each of its linear terms. So a declaration counts only the turns
of the loops on which its name depends, and those that give the same name count once.
"""

import ast
import re
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from an2c.problems.catalogue import catalogue
from an2c.problems.forms import Form
from an2c.problems.locations import s2mpj_source

OUTLINE = re.compile(
    r"\n( +)("  # a line's indent, and then
    r"(?:for |if\b|elif\b|else:).*"  # the head of a loop or branch,
    r"|\[\w+,ix_,.*"  # the declaration of a variable,
    r"|cnames = arrset\(cnames,.*"  # that of a constraint,
    r"|v_\[.*(?:\n\1 +\S.*)*"  # or an assignment to a parameter, with the lines that continue it
    r")"
)
# What a statement may raise for want of those that the outline leaves out.
SKIPPED_ERRORS = (LookupError, ArithmeticError, NameError, ValueError, AttributeError)

SINGLE_TURNS = 40  # a problem that doubles so many times is beyond any limit

_one_at_a_time = threading.Lock()  # Python 3.11 cannot compile syntax trees in two threads


@dataclass(frozen=True)
class Size:
    """An estimate of how large a problem is."""

    variables: float = 0  # the fixed ones too
    steps: float = 0  # turns of the constructor's loops, which build time and memory follow
    constraints: float = 0


@lru_cache(maxsize=4096)
def outlined_size(name: str, arguments: tuple[float, ...]) -> Size:
    """Return the size of S2MPJ's problem `name`, with all its parameters in positional order."""
    walk = _Walk(arguments, is_constrained=catalogue()[name.upper()].form is Form.CONSTRAINED)
    with _one_at_a_time, np.errstate(all="ignore"):
        walk.through(_outline(name), turns=1.0)
    return Size(walk.variables, walk.steps, sum(walk.constraints.values()))


@lru_cache(maxsize=32)
def _outline(name: str) -> list[ast.stmt]:
    """Parse the outline alone: the rest would be most of the time that a submission takes."""
    before_functions = s2mpj_source(name).partition("@staticmethod")[0]
    constructor = before_functions.partition("def __init__")[2]
    lines = ["if True:"]  # which lets the rest keep its indent
    for indent, line in OUTLINE.findall(constructor):
        lines.append(indent + line)
        if not line.startswith(("v_[", "[", "cnames")):
            lines.append(f"{indent}    pass")  # its own body may have been left out
    return ast.parse("\n".join(lines)).body


class _Walk:
    """One pass through an outline, and what it has counted so far."""

    def __init__(self, arguments: tuple[float, ...], is_constrained: bool) -> None:
        self._is_constrained = is_constrained
        self.variables: float = 0
        self.steps: float = 0
        self.constraints: dict[str, float] = {}  # how many each name at the middle stands for
        self._open_loops: dict[str, int] = {}  # how many times each turns, by its index
        self._follows: dict[str, set[str]] = {}  # the indices that each parameter was made from
        self._scope: dict[str, Any] = {
            "np": np,
            "v_": {},
            "args": arguments,
            "nargin": len(arguments),
        }

    def through(self, body: list[ast.stmt], turns: float) -> None:
        """Count statements that the constructor would run so many times."""
        for node in body:
            with suppress(*SKIPPED_ERRORS):
                if isinstance(node, ast.If):
                    self.through(node.body if self._value(node.test) else node.orelse, turns)
                elif isinstance(node, ast.For):
                    self._loop(node, turns)
                elif isinstance(node, ast.Assign):
                    self._assignment(node, turns)

    def _loop(self, node: ast.For, turns: float) -> None:
        if not isinstance(node.target, ast.Name):
            return
        indices = self._value(node.iter)
        if self._is_constrained and not self._open_loops:
            for position in range(_length(indices[:SINGLE_TURNS])):
                self._at_middle(node, node.target.id, indices[position : position + 1], turns)
            indices = indices[SINGLE_TURNS:]
            if not indices:
                return
        self._at_middle(node, node.target.id, indices, turns)

    def _at_middle(self, loop: ast.For, index: str, indices: range, turns: float) -> None:
        """Run a loop's body once, for the middle one of these indices."""
        count = _length(indices)
        self._scope[index] = indices.start + count // 2 * indices.step
        self.steps += turns * count
        self._open_loops[index] = count
        self.through(loop.body, turns * count)
        self._open_loops.pop(index, None)

    def _assignment(self, node: ast.Assign, turns: float) -> None:
        target = node.targets[0]
        if isinstance(target, ast.Subscript) and _names(target.value) == {"v_"}:
            self._parameter(self._value(target.slice), node.value)
        elif isinstance(target, ast.List) and {"s2mpj_ii", "ix_"} <= _names(node.value):
            self.variables += turns
        elif self._is_constrained and turns and isinstance(node.value, ast.Call):
            self._constraint(node.value.args[-1])  # an outline has no other assignment

    def _parameter(self, key: str, expression: ast.expr) -> None:
        value = self._value(expression)
        if self._is_constrained and self._open_loops:
            self._follows[key] = self._indices_in(expression)
            if ast.unparse(expression) == f"1 + v_[{key!r}]":  # it counts the innermost turns
                *_, count = self._open_loops.values()
                value += count - 1
        else:
            self._follows.pop(key, None)
        self._scope["v_"][key] = value

    def _constraint(self, name: ast.expr) -> None:
        count = prod(float(self._open_loops[index]) for index in self._indices_in(name))
        text = self._value(name)
        self.constraints[text] = max(count, self.constraints.get(text, 0))

    def _indices_in(self, expression: ast.expr) -> set[str]:
        """Return the indices of the open loops that it depends on, perhaps through parameters."""
        indices = _names(expression)
        for part in ast.walk(expression):
            if isinstance(part, ast.Subscript) and isinstance(part.slice, ast.Constant):
                indices |= self._follows.get(str(part.slice.value), set())
        return indices & self._open_loops.keys()

    def _value(self, node: ast.expr) -> Any:
        return eval(compile(ast.Expression(node), "<constructor>", "eval"), self._scope)


def _length(indices: range) -> int:
    """Return what `len` would, but with no overflow on a huge range."""
    return max(0, -((indices.start - indices.stop) // indices.step))


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
