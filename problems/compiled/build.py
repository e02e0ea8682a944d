"""Takes a problem from its name to its evaluator, through the cache. The package tells how."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np

from an2c.native.compiling import Kernel, compile_kernels
from an2c.native.loading import Library
from an2c.problems.compiled.cache import Arrays, cached
from an2c.problems.compiled.description import run_constructor
from an2c.problems.compiled.evaluator import CompiledProblem
from an2c.problems.compiled.kernels import KERNELS
from an2c.problems.compiled.layout import Layout
from an2c.problems.compiled.loops import ElementLoops, GroupLoops, kernels_of
from an2c.problems.compiled.programs import Programs
from an2c.problems.compiled.sparsity import lay_out
from an2c.problems.compiled.structure import flatten
from an2c.problems.compiled.symbolic import Functions
from an2c.problems.errors import ProblemError
from an2c.problems.locations import s2mpj_source

CODE = "code"  # the name of the array that holds object code


def load(label: str, name: str, arguments: Sequence[float]) -> CompiledProblem:
    """Return S2MPJ's problem `name` with these parameters, under the name `label`."""
    source = s2mpj_source(name)
    key = f"{tuple(arguments)} {source}"
    try:
        arrays = cached(name, key, lambda: build(name, source, arguments))
    except (ProblemError, MemoryError):
        raise
    except Exception as error:  # a SIF file does not check its parameters; it just breaks
        cause = f"{type(error).__name__}: {error}"
        raise ProblemError(f"{label} cannot be built; check its parameters ({cause})") from error
    programs = Programs(Layout.from_arrays(arrays), _library(arrays), _shared_kernels())
    return CompiledProblem(label, programs)


def build(name: str, source: str, arguments: Sequence[float]) -> Arrays:
    """Return a problem's layout and object code, as the cache keeps them."""
    with _no_garbage_collection():  # a constructor makes millions of lists and no cycle
        structure = flatten(name, run_constructor(name, source, arguments))
    functions = Functions(source)
    elements = [ElementLoops(kind, functions) for kind in structure.elements]
    groups = [
        GroupLoops(kind, functions, structure.scale, structure.is_equations)
        for kind in structure.groups
    ]
    code = _compiled(kernels_of(elements, groups))  # first, for the layout needs the zeros it finds
    return lay_out(structure, elements, groups).to_arrays() | code


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compiled(kernels: Mapping[str, Kernel], with_runner: bool = False) -> Arrays:
    return {CODE: np.frombuffer(compile_kernels(kernels, with_runner), np.uint8)}


def _library(arrays: Arrays) -> Library:
    return Library(arrays[CODE].tobytes())


@cache
def _shared_kernels() -> Library:
    """Return the kernels that all problems share, with the runner of their programs."""
    return _library(cached("kernels", "", lambda: _compiled(KERNELS, with_runner=True)))
