"""Measures an S2MPJ problem from the outline of its constructor, without running that in full.

Each loop is run once, at its middle index, and counted as many times as it would turn. Only the
assignments to SIF parameters, which S2MPJ keeps in the dictionary `v_`, are executed.
"""

import ast
import re
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from an2c.problems.locations import s2mpj_source

OUTLINE = re.compile(
    r"\n( +)("  # a line's indent, and then
    r"(?:for |if\b|elif\b|else:).*"  # the head of a loop or branch,
    r"|\[\w+,ix_,.*"  # the declaration of a variable,
    r"|v_\[.*(?:\n\1 +\S.*)*"  # or an assignment to a parameter, with the lines that continue it
    r")"
)
# What a statement may raise for want of those that the outline leaves out.
SKIPPED_ERRORS = (LookupError, ArithmeticError, NameError, ValueError, AttributeError)

_one_at_a_time = threading.Lock()  # Python 3.11 cannot compile syntax trees in two threads


@dataclass(frozen=True)
class Size:
    """An estimate of how large a problem is."""

    variables: float = 0  # the fixed ones too
    steps: float = 0  # turns of the constructor's loops, which build time and memory follow


@lru_cache(maxsize=4096)
def outlined_size(name: str, arguments: tuple[float, ...]) -> Size:
    """Return the size of S2MPJ's problem `name`, with all its parameters in positional order."""
    walk = _Walk(arguments)
    with _one_at_a_time, np.errstate(all="ignore"):
        walk.through(_outline(name), turns=1.0)
    return Size(walk.variables, walk.steps)


@lru_cache(maxsize=32)
def _outline(name: str) -> list[ast.stmt]:
    """Parse the outline alone: the rest would be most of the time that a submission takes."""
    before_functions = s2mpj_source(name).partition("@staticmethod")[0]
    constructor = before_functions.partition("def __init__")[2]
    lines = ["if True:"]  # which lets the rest keep its indent
    for indent, line in OUTLINE.findall(constructor):
        lines.append(indent + line)
        if not line.startswith(("v_[", "[")):
            lines.append(f"{indent}    pass")  # its own body may have been left out
    return ast.parse("\n".join(lines)).body


class _Walk:
    """One pass through an outline, and what it has counted so far."""

    def __init__(self, arguments: tuple[float, ...]) -> None:
        self.variables: float = 0
        self.steps: float = 0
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
        # This is `len`, which would overflow on a huge range.
        count = max(0, -((indices.start - indices.stop) // indices.step))
        self._scope[node.target.id] = indices.start + count // 2 * indices.step
        self.steps += turns * count
        self.through(node.body, turns * count)

    def _assignment(self, node: ast.Assign, turns: float) -> None:
        target = node.targets[0]
        if isinstance(target, ast.Subscript) and _names(target.value) == {"v_"}:
            self._scope["v_"][self._value(target.slice)] = self._value(node.value)
        elif isinstance(target, ast.List) and {"s2mpj_ii", "ix_"} <= _names(node.value):
            self.variables += turns

    def _value(self, node: ast.expr) -> Any:
        return eval(compile(ast.Expression(node), "<constructor>", "eval"), self._scope)


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
