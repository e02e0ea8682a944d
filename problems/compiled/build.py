"""Takes a problem from its name to its evaluator, through the cache. The package tells how."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np

from an2c.native.compiling import Kernel, compile_kernels
from an2c.native.loading import Library
from an2c.problems.catalogue import catalogue
from an2c.problems.compiled.cache import Arrays, cached
from an2c.problems.compiled.constrained import ConstrainedProblem
from an2c.problems.compiled.description import run_constructor
from an2c.problems.compiled.evaluator import CompiledProblem
from an2c.problems.compiled.kernels import KERNELS
from an2c.problems.compiled.layout import ConstraintLayout, Layout, Role
from an2c.problems.compiled.loops import Loops
from an2c.problems.compiled.programs import ConstraintPrograms, Programs
from an2c.problems.compiled.sparsity import lay_out, lay_out_constraints
from an2c.problems.compiled.structure import flatten
from an2c.problems.compiled.symbolic import Functions
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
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
    own = _library(arrays)
    shared = _shared_kernels()
    objective = Programs(Layout.from_arrays(arrays, Role.OBJECTIVE), own, shared)
    constraints = ConstraintLayout.from_arrays(arrays)
    if constraints is None:
        return CompiledProblem(label, objective)
    listed = catalogue().get(name.upper())
    if listed and listed.form not in (Form.CONSTRAINED, Form.BROKEN):
        # Its solver was chosen by the catalogue, and might ignore them.
        raise ProblemError(f"{label} has general constraints, which its default size has not")
    return ConstrainedProblem(label, objective, ConstraintPrograms(constraints, own, shared))


def build(name: str, source: str, arguments: Sequence[float]) -> Arrays:
    """Return a problem's layouts and object code, as the cache keeps them."""
    with _no_garbage_collection():  # a constructor makes millions of lists and no cycle
        objective, constraints = flatten(name, run_constructor(name, source, arguments))
    functions = Functions(source)
    loops = Loops(objective, functions)
    kernels = loops.kernels(Role.OBJECTIVE)
    if constraints:
        constraint_loops = Loops(constraints.structure, functions)
        kernels |= constraint_loops.kernels(Role.CONSTRAINTS)
    arrays = _compiled(kernels)  # first, for a layout needs the zeros that tracing finds
    arrays |= lay_out(objective, loops).to_arrays(Role.OBJECTIVE)
    if constraints:
        arrays |= lay_out_constraints(constraints, constraint_loops).to_arrays()
    return arrays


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
