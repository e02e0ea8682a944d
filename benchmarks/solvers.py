"""Measures the time to solution against GALAHAD and SciPy, all on the compiled evaluator.

The runs go through a worker's supervisor, one at a time, since some rivals hang in native code.
"""

import math
from collections.abc import Iterator, Mapping
from statistics import geometric_mean
from typing import TypeAlias

from an2c import problems
from an2c.model.conditions import Conditions
from an2c.model.configurations import Configuration
from an2c.model.runs import RunRecord, Status
from an2c.solver.registry import built_in, find_variant
from an2c.workers.messages import Batch
from an2c.workers.node.children import stop_children
from an2c.workers.node.supervisor import supervise
from benchmarks.common import row, skipped

Times: TypeAlias = dict[str, float]
"""A solver's seconds by problem, for those that it solved."""

GALAHAD = [f"galahad-{name} {how}" for name in ("tru", "arc") for how in ("direct", "iterative")]
SPARSE_SCIPY = ["scipy-trust-krylov", "scipy-newton-cg"]
TIME_LIMITS = {"standard": 2.0, "medium": 2.0, "largish": 3.0}
REPEAT_BELOW = 0.05  # seconds; the best of three then counts
MEMORY_LIMIT = 8000  # MB
BUILD_LIMIT = 900  # seconds


def _runs(spec: problems.Spec, solver: str, time_limit: float, count: int) -> list[RunRecord]:
    """Run a solver `count` times. A word after its name is the value of `subproblem`."""
    name, _, subproblem = solver.partition(" ")
    settings = find_variant(name).settings({"subproblem": subproblem} if subproblem else {})
    batch = Batch(
        problem=spec.label,
        instance=spec.instance,
        conditions=Conditions(time_limit=time_limit, memory_limit=MEMORY_LIMIT),
        configurations=[
            Configuration(id=k, sweep_id=0, label=solver, variant=name, parameters=settings)
            for k in range(count)
        ],
        build_limit=BUILD_LIMIT,
    )
    return supervise(batch).computed


def _seconds(spec: problems.Spec, solver: str, time_limit: float) -> float | None:
    """Return the solver's best time, or None if it fails or the start is a solution already."""
    runs = _runs(spec, solver, time_limit, 1)
    if runs[0].status != Status.SOLVED or not runs[0].iterations:
        return None
    if runs[0].seconds < REPEAT_BELOW:
        runs += _runs(spec, solver, time_limit, 2)
    return min(run.seconds for run in runs if run.status == Status.SOLVED)


def times(problem_set: str, solvers: list[str]) -> dict[str, Times]:
    """Return each solver's times on a set."""
    found: dict[str, Times] = {solver: {} for solver in solvers}
    for spec in problems.problem_set(problem_set):
        for solver in solvers:
            seconds = _seconds(spec, solver, TIME_LIMITS[problem_set])
            if seconds is not None:
                found[solver][spec.label] = seconds
    stop_children()
    return found


def _fastest(found: Mapping[str, Times], solvers: list[str]) -> Times:
    """Return the time of the fastest of these solvers, problem by problem."""
    solved = {problem for solver in solvers for problem in found[solver]}
    return {
        problem: min(found[solver].get(problem, math.inf) for solver in solvers)
        for problem in solved
    }


def _ratio(ours: Times, theirs: Times) -> tuple[float, int]:
    """Return the mean ratio of the times on the problems that both solve, and their number."""
    both = ours.keys() & theirs.keys()
    return geometric_mean(ours[problem] / theirs[problem] for problem in both), len(both)


def _rows(
    what: str, ours: Times, found: Mapping[str, Times], rivals: list[str], target: float
) -> Iterator[str]:
    """Yield a row for the closest rival, and if there are several one for their best times."""
    (ratio, count), closest = max((_ratio(ours, found[rival]), rival) for rival in rivals)
    yield row(what, ratio, target, note=f"{closest}, {count} problems")
    if len(rivals) > 1:
        ratio, count = _ratio(ours, _fastest(found, rivals))
        what = "the same, taking the fastest rival on each problem"
        yield row(what, ratio, target, note=f"{count} problems")


def _on_standard(galahad: list[str]) -> Iterator[str]:
    found = times("standard", ["AN2CER", "AN2CX", "scipy-trust-exact", *galahad])
    an2cer = found["AN2CER"]
    what = "AN2CER's time on `standard` over"
    if galahad:
        yield from _rows(f"{what} the fastest GALAHAD solver's", an2cer, found, galahad, 0.5)
    else:
        yield skipped(f"{what} GALAHAD's", "galahad-optrove is not installed")
    yield from _rows(f"{what} SciPy's", an2cer, found, ["scipy-trust-exact"], 0.15)
    what = "AN2CX's time on `standard` over AN2CER's"
    yield from _rows(what, found["AN2CX"], found, ["AN2CER"], 0.8)


def _on_larger(problem_set: str, rivals: list[str]) -> Iterator[str]:
    ours = ["AN2CER", "AN2CKYU"]
    found = times(problem_set, ours + rivals)
    what = f"the faster of AN2CER and AN2CKYU on `{problem_set}` over the fastest rival"
    yield from _rows(what, _fastest(found, ours), found, rivals, 0.7)


def measure() -> Iterator[str]:
    """Yield the rows of the benchmarks' table."""
    galahad = GALAHAD if built_in("galahad-tru").version else []
    yield from _on_standard(galahad)
    for problem_set in ("medium", "largish"):
        yield from _on_larger(problem_set, galahad + SPARSE_SCIPY)
