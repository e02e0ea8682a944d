"""Measures building and loading the large problems, and how cost grows with n."""

import resource
import sys
from collections.abc import Callable, Iterator, Sequence
from multiprocessing import get_context
from statistics import median
from typing import NamedTuple, TypeVar

import an2c
from an2c.problems import Problem
from benchmarks.common import empty_cache, row, timed

Measured = TypeVar("Measured")

GROWING = "ARWHEAD:10000", "ARWHEAD:100000"
VARIANTS = "AN2CER", "AN2CKYU"
BORDERED = "YATP1LS:110", "YATP1LS:350"
TURNS = 15
BEST_OF = 5  # runs
MOST_GROWTH = 15  # of a cost, for ten times n


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure() -> Iterator[str]:
    """Yield the rows of this benchmark's table."""
    names = an2c.problem_set("medium") + an2c.problem_set("largish")
    with empty_cache():
        builds = _each_in_a_process(_load, names)
        loads = _each_in_a_process(_load, names)
        small, large = _each_in_a_process(_build_and_solve, GROWING).values()
        growth = _each_in_a_process(_growth_of_an_iteration, VARIANTS)

    sets = "`medium` and `largish`"
    seconds, name = max((cost.seconds, name) for name, cost in builds.items())
    yield row(f"longest build, {sets}", seconds, 300, " s", name)
    megabytes, name = max((cost.megabytes, name) for name, cost in builds.items())
    yield row(f"most memory for a build, {sets}", megabytes, 4000, " MB", name)
    seconds, name = max((cost.seconds, name) for name, cost in loads.items())
    yield row(f"longest load from the cache, {sets}", seconds, 2, " s", name)

    yield row("memory to build and solve ARWHEAD:100000", large.megabytes, 1000, " MB")
    sizes = "ARWHEAD, n = 100,000 over n = 10,000"
    yield row(f"the build of {sizes}", large.seconds / small.seconds, MOST_GROWTH)
    for variant, ratios in growth.items():
        spread = f"from {min(ratios):.1f} to {max(ratios):.1f}"
        yield row(f"an iteration of {variant} on {sizes}", median(ratios), MOST_GROWTH, note=spread)
    yield from bordered()


def bordered() -> Iterator[str]:
    """Yield the rows on a problem whose Hessian is sparse plus low-rank."""
    _each_in_a_process(_load, BORDERED)  # so that no build is counted
    (small_n, small), (large_n, large) = _each_in_a_process(_ten_iterations, BORDERED).values()
    sizes = f"YATP1LS, n = {large_n:,} over n = {small_n:,}"
    yield row(f"an iteration of AN2CX on {sizes}", large.seconds / small.seconds, MOST_GROWTH)
    yield row(f"the memory of AN2CX on {sizes}", large.megabytes / small.megabytes, MOST_GROWTH)


def _each_in_a_process(
    function: Callable[[str], Measured], names: Sequence[str]
) -> dict[str, Measured]:
    """Call the function on each name in a fresh process, which has a peak of memory of its own."""
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return dict(zip(names, pool.map(function, names, chunksize=1), strict=True))


def _peak_megabytes() -> float:
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def _load(name: str) -> Cost:
    """Return the time to load a problem, and the process's peak of memory."""
    an2c.load_problem("ROSENBR")  # the imports are not part of a build
    seconds = timed(lambda: an2c.load_problem(name, ignore_bounds=True))
    return Cost(seconds, _peak_megabytes())


def _iteration_seconds(p: Problem, variant: str) -> float:
    """Return the time of an iteration, in the best of several runs."""
    runs = [
        an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, variant=variant) for _ in range(BEST_OF)
    ]
    if not runs[0].success:
        raise RuntimeError(f"{variant} does not solve {p.name}: {runs[0].message}")
    return float(min(run.seconds / run.nit for run in runs))


def _build_and_solve(name: str) -> Cost:
    """Return the time of the build, and the peak of memory in building and solving."""
    build = _load(name)
    problem = an2c.load_problem(name)
    for variant in VARIANTS:
        _iteration_seconds(problem, variant)
    return Cost(build.seconds, _peak_megabytes())


def _growth_of_an_iteration(variant: str) -> list[float]:
    """Return, for each turn, an iteration's time on the larger problem over the smaller."""
    small, large = map(an2c.load_problem, GROWING)
    return [
        _iteration_seconds(large, variant) / _iteration_seconds(small, variant)
        for _ in range(TURNS)
    ]


def _ten_iterations(name: str) -> tuple[int, Cost]:
    """Return n, the time of an iteration, and the memory that loading and solving add."""
    before = _load("BEALE").megabytes
    p = an2c.load_problem(name)
    run = an2c.minimize(p.fun, p.x0, jac=p.grad, hess=p.hess, max_iterations=10)
    return p.n, Cost(run.seconds / run.nit, _peak_megabytes() - before)
