"""Times the compiled back end against S2MPJ's evaluator and against PyCUTEst."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from multiprocessing import get_context
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from an2c import problems
from an2c.problems import Problem, ProblemError, Spec
from an2c.problems.base import Vector
from an2c.problems.fortran.evaluator import FortranProblem
from an2c.problems.fortran.installation import unavailable
from benchmarks.common import empty_cache, fastest, row, skipped, timed
from tests.support.s2mpj import Reference

BUILD_SAMPLE = 8  # PyCUTEst's build is timed on one problem in this many
SQUARES_SAMPLE = 3  # and residuals on one system of equations in this many
PROBLEMS_PER_PROCESS = 30


def measure() -> Iterator[str]:
    """Yield the rows of this benchmark's table."""
    standard = problems.problem_set("standard")
    speed_up = median(map(_speed_up_over_s2mpj, standard))
    yield row("f, g and H: S2MPJ's time over ours, median of `standard`", speed_up, 500, least=True)
    if reason := unavailable():
        yield skipped("evaluation and first load against PyCUTEst", reason)
        return
    yield _squares_row()
    yield from _evaluation_rows("unconstrained")
    yield from _evaluation_rows("medium")
    yield _first_load_row(standard)


def _squares_row() -> str:
    specs = [s for s in problems.problem_set("least_squares") if s.entry.form == "equations"]
    ratios = _in_fresh_processes(_squares_over_cutest, specs[::SQUARES_SAMPLE]).values()
    what = "residuals and Jacobian over PyCUTEst, geometric mean"
    note = f"{len(ratios)} systems of equations, at worst {max(ratios):.2f}"
    return row(what, geometric_mean(ratios), 0.7, note=note)


def _evaluation_rows(set_name: str) -> Iterator[str]:
    specs = problems.problem_set(set_name)
    ratios = _in_fresh_processes(_evaluation_over_cutest, specs)
    what = f"f, g and H over PyCUTEst, `{set_name}`"
    note = f"{len(ratios)} of {len(specs)} problems"
    yield row(f"{what}, geometric mean", geometric_mean(ratios.values()), 0.7, note=note)
    worst = max(ratios, key=ratios.__getitem__)
    yield row(f"{what}, worst problem", ratios[worst], 3, note=worst)


def _first_load_row(specs: list[Spec]) -> str:
    with empty_cache():
        our_times = _in_fresh_processes(partial(_load_time, problems.load), specs)
        their_times = _in_fresh_processes(partial(_load_time, _on_cutest), specs[::BUILD_SAMPLE])
    ours = median(our_times.values())
    theirs = median(their_times.values())
    what = "first load over PyCUTEst's build, median of `standard`"
    return row(what, ours / theirs, 0.1, note=f"{ours * 1e3:.0f} ms against {theirs:.2f} s")


def _in_fresh_processes(
    function: Callable[[Spec], float | None], specs: list[Spec]
) -> dict[str, float]:
    """Return the function's results by label, less any None.

    The processes run one at a time, and are replaced because PyCUTEst never unloads a problem.
    """
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        results = pool.map(function, specs, chunksize=PROBLEMS_PER_PROCESS)
    return {spec.label: result for spec, result in zip(specs, results, strict=True) if result}


def _seconds_per_call(evaluate: Callable[[Vector], Any], x0: Vector) -> float:
    """Time a function at two points in turn, so that nothing is answered from memory."""
    points = cycle([x0 * (1 + 1e-3 * np.sin(np.arange(len(x0)) + k)) + 1e-4 * k for k in (1, 2)])
    return fastest(lambda: evaluate(next(points)))


def _on_cutest(spec: Spec) -> FortranProblem:
    return FortranProblem(problems.resolve(spec.instance, "pycutest", spec.ignore_bounds))


def _speed_up_over_s2mpj(spec: Spec) -> float:
    ours = problems.load(spec)
    theirs = Reference(spec)
    their_time = timed(lambda: theirs.problem.fgHx(theirs.full))
    return their_time / _seconds_per_call(ours.evaluate, ours.x0)


def _evaluation_over_cutest(spec: Spec) -> float | None:
    """Return our time for f, g and H over PyCUTEst's best, or None if it cannot build this."""
    ours = problems.load(spec)
    try:
        theirs = _on_cutest(spec)
    except ProblemError:
        return None
    raw = theirs.cutest
    if raw.m:  # it has no call of its own for a sum of squares
        ways = [theirs.evaluate]
    else:
        ways = [
            lambda x: (raw.obj(x), raw.gradhess(x)),
            lambda x: (raw.obj(x), raw.gradsphess(x)),
            lambda x: (raw.obj(x, gradient=True), raw.hess(x)),
        ]
    best = min(_seconds_per_call(way, theirs.x0) for way in ways)
    return _seconds_per_call(ours.evaluate, ours.x0) / best


def _squares_over_cutest(spec: Spec) -> float | None:
    """Return our time for residuals and Jacobian over PyCUTEst's best, if it has this problem."""
    ours = problems.load(spec)
    try:
        raw = _on_cutest(spec).cutest
    except ProblemError:
        return None
    if raw.n != ours.n:
        return None
    ways = [lambda x: raw.cons(x, gradient=True), lambda x: raw.scons(x, gradient=True)]
    best = min(_seconds_per_call(way, ours.x0) for way in ways)
    return _seconds_per_call(lambda x: (ours.residuals(x), ours.jacobian(x)), ours.x0) / best


def _load_time(load: Callable[[Spec], Problem], spec: Spec) -> float | None:
    try:
        return timed(lambda: load(spec))
    except ProblemError:
        return None
