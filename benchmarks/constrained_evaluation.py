"""Times the compiled back end on constrained problems: against PyCUTEst, and as they grow."""

import random
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import cycle
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import numpy as np

from an2c import problems
from an2c.problems import Problem, ProblemError
from an2c.problems.base import Vector
from an2c.problems.forms import Form
from an2c.problems.fortran.building import import_problem
from an2c.problems.fortran.installation import sif_names, unavailable
from an2c.problems.names import bare_name
from benchmarks.common import empty_cache, fastest, row, skipped, timed

SAMPLE_SIZE = 25  # PyCUTEst takes a second or two to build each
SCALABLE = [
    ("LUKVLE1:1000", "LUKVLE1:10000"),  # nonlinear equalities
    ("SVANBERG:1000", "SVANBERG:10000"),  # nonlinear inequalities, with bounds
    ("CVXQP1:1000", "CVXQP1:10000"),  # a quadratic program
]

Evaluation = Callable[[Vector, Vector], Any]  # of x and y


class Comparison(NamedTuple):
    """The seconds that one problem takes on each back end."""

    name: str
    our_load: float
    their_build: float
    our_evaluation: float
    their_dense_evaluation: float
    their_sparse_evaluation: float


def measure() -> Iterator[str]:
    """Yield the rows of this benchmark's table."""
    if reason := unavailable():
        yield skipped("constrained problems against PyCUTEst", reason)
    else:
        yield from _rows_against_cutest()
    for small, large in SCALABLE:
        yield from _growth_rows(small, large)


def _rows_against_cutest() -> Iterator[str]:
    names = [
        entry.name
        for entry in problems.catalogue().values()
        if entry.form is Form.CONSTRAINED and bare_name(entry.name) in sif_names()
    ]
    with empty_cache():
        sample = random.Random(0).sample(names, SAMPLE_SIZE)
        found = list(filter(None, map(_compare, sample)))

    ratios = {
        each.name: each.our_evaluation
        / min(each.their_dense_evaluation, each.their_sparse_evaluation)
        for each in found
    }
    worst = max(ratios, key=ratios.__getitem__)
    what = "f, g, c, J and the Lagrangian's Hessian over PyCUTEst"
    note = f"{len(found)} of {len(names)} problems; at worst {ratios[worst]:.2f}, on {worst}"
    mean = geometric_mean(ratios.values())
    yield row(f"{what}, dense or sparse as is faster, geometric mean", mean, 0.5, note=note)
    mean = geometric_mean(each.our_evaluation / each.their_sparse_evaluation for each in found)
    yield row(f"{what}, sparse like ours, geometric mean", mean, 0.5)

    ours = median(each.our_load for each in found)
    theirs = median(each.their_build for each in found)
    what = "first load of a constrained problem over PyCUTEst's build, median"
    yield row(what, ours / theirs, 0.1, note=f"{ours * 1e3:.0f} ms against {theirs:.2f} s")


def _compare(name: str) -> Comparison | None:
    """Time a problem on both back ends, if PyCUTEst can build it."""
    spec = problems.resolve(name)
    their_spec = problems.resolve(spec.instance, "pycutest")
    our_load = timed(lambda: problems.load(spec))
    try:
        their_build = timed(lambda: import_problem(their_spec))
    except ProblemError:
        return None
    ours = problems.load(spec)
    theirs = import_problem(their_spec)
    if (theirs.n, theirs.m) != (ours.n, ours.m):
        raise ValueError(f"{name} has another size in PyCUTEst")

    def their_way(derivatives: Callable[..., Any]) -> Evaluation:
        return lambda x, y: (theirs.objcons(x), derivatives(x, y, gradient_of_lagrangian=False))

    return Comparison(
        name,
        our_load,
        their_build,
        our_evaluation=_seconds_per_call(_everything(ours), ours),
        their_dense_evaluation=_seconds_per_call(their_way(theirs.gradhess), ours),
        their_sparse_evaluation=_seconds_per_call(their_way(theirs.gradsphess), ours),
    )


def _growth_rows(small_name: str, large_name: str) -> Iterator[str]:
    small = problems.load(problems.resolve(small_name))
    large = problems.load(problems.resolve(large_name))
    what = f"{large_name} over {small_name}"
    before, after = (_seconds_per_call(_everything(each), each) for each in (small, large))
    note = f"{after * 1e3:.2f} ms with n = {large.n:,} and m = {large.m:,}"
    yield row(f"{what}, time of an evaluation", after / before, 15, note=note)
    before, after = map(_peak_bytes, (small_name, large_name))
    yield row(f"{what}, memory", after / before, 15, note=f"{after / 1e6:.1f} MB")


def _everything(problem: Problem) -> Evaluation:
    """Return a function that evaluates f, g, c, J and the Hessian of the Lagrangian."""
    return lambda x, y: (
        problem.fun(x),
        problem.grad(x),
        problem.cons(x),
        problem.cons_jacobian(x),
        problem.lagrangian_hess(x, y),
    )


def _seconds_per_call(evaluate: Evaluation, problem: Problem) -> float:
    """Time a function at two points in turn, so that nothing is answered from memory."""
    i = np.arange(problem.n)
    points = cycle([problem.x0 * (1 + 1e-3 * np.sin(i + k)) + 1e-4 * k for k in (1, 2)])
    y = np.cos(np.arange(problem.m))
    evaluate(next(points), y)  # the first call finds the patterns
    return fastest(lambda: evaluate(next(points), y), budget=0.05)


def _peak_bytes(name: str) -> float:
    """Return the most memory that it takes to load a built problem and evaluate it once."""
    spec = problems.resolve(name)
    tracemalloc.start()
    problem = problems.load(spec)
    _everything(problem)(problem.x0, np.ones(problem.m))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
