"""Builds the problem that a checked name stands for, by whichever back end it asks for."""

import hashlib
from functools import cache
from importlib.metadata import version

import numpy as np

from an2c.problems.base import Problem
from an2c.problems.fortran.installation import sif_names
from an2c.problems.locations import s2mpj_source
from an2c.problems.names import bare_name
from an2c.problems.own import OwnProblem
from an2c.problems.spec import Spec

FINGERPRINT_LENGTH = 16


def load(spec: Spec) -> Problem:
    """Return a new problem, without its bounds if the spec ignores them."""
    problem = _from_back_end(spec)
    problem.spec = spec
    if spec.ignore_bounds:
        problem.lower = np.full(problem.n, -np.inf)
        problem.upper = np.full(problem.n, np.inf)
    return problem


def _from_back_end(spec: Spec) -> Problem:
    """Build the problem. A back end is slow to import, so that waits until it is needed."""
    arguments = list(spec.arguments.values())
    if spec.backend == "pycutest" and not spec.entry.is_own:
        from an2c.problems.fortran import evaluator

        return evaluator.load(spec)
    if spec.entry.make:
        return OwnProblem(spec.label, spec.entry.make(*arguments))
    from an2c.problems.compiled import build

    return build.load(spec.label, spec.entry.name, arguments)


def fingerprint(spec: Spec) -> str:
    """Return a digest that changes when the definition of a CUTEst problem does."""
    if spec.backend == "pycutest":
        sif_file = sif_names()[bare_name(spec.entry.name)]
        return _digest(version("pycutest") + sif_file.read_text("latin-1"))
    return _s2mpj_fingerprint(spec.entry.name)


@cache
def _s2mpj_fingerprint(name: str) -> str:
    return _digest(s2mpj_source(name))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:FINGERPRINT_LENGTH]
