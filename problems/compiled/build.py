"""From a problem's name to its evaluator."""

import gc
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from an2c.native.loading import Library
from an2c.native.tracing import compile_kernels
from an2c.problems.compiled.cache import cached
from an2c.problems.compiled.constructor import construct
from an2c.problems.compiled.evaluator import CompiledProblem
from an2c.problems.compiled.kernels import KERNELS
from an2c.problems.compiled.layout import Arrays, lay_out
from an2c.problems.compiled.lowering import ElementLoops, GroupLoops, by_name, kernels_of
from an2c.problems.compiled.structure import flatten
from an2c.problems.compiled.symbolic import Functions
from an2c.problems.errors import ProblemError
from an2c.problems.locations import s2mpj_source


def _code(kernels: Any, with_runner: bool = False) -> Arrays:
    return {"code": np.frombuffer(compile_kernels(kernels, with_runner), np.uint8)}


@cache
def _shared_kernels() -> Library:
    return Library(cached("kernels", "", lambda: _code(KERNELS, True))["code"].tobytes())


def build(name: str, source: str, arguments: Sequence[float]) -> Arrays:
    collecting = gc.isenabled()
    gc.disable()  # a constructor makes millions of lists and no cycle
    try:
        structure = flatten(name, construct(name, source, arguments))
    finally:
        if collecting:
            gc.enable()
    functions = Functions(source)
    elements = [ElementLoops(kind, functions) for kind in structure.elements]
    groups = [
        GroupLoops(k, functions, structure.scale, structure.squared) for k in structure.groups
    ]
    code = _code(kernels_of(by_name(elements, groups)))
    return lay_out(structure, elements, groups) | code


def load(label: str, name: str, arguments: Sequence[float]) -> CompiledProblem:
    source = s2mpj_source(name)
    try:
        key = f"{tuple(arguments)} {source}"
        arrays = cached(name, key, lambda: build(name, source, arguments))
    except (ProblemError, MemoryError):
        raise
    except Exception as error:  # a SIF file does not check its parameters; it just breaks
        cause = f"{type(error).__name__}: {error}"
        raise ProblemError(f"{label} cannot be built; check its parameters ({cause})") from error
    return CompiledProblem(label, arrays, _shared_kernels())
