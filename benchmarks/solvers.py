"""Time to solution against GALAHAD and SciPy, all on the compiled evaluator.

The runs go through a worker's supervisor, one at a time, since some rivals hang in native code.
"""

import math
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

from an2c import problems
from an2c.solver import Limits, find_variant, variants
from an2c.workers.messages import Batch, Configuration
from an2c.workers.node.children import stop_children
from an2c.workers.node.supervisor import supervise
from benchmarks.common import row, skipped

Times = dict[str, float]  # by problem, for those solved

GALAHAD = [f"galahad-{name} {how}" for name in ("tru", "arc") for how in ("direct", "iterative")]
SPARSE_SCIPY = ["scipy-trust-krylov", "scipy-newton-cg"]
SECONDS = {"standard": 2.0, "medium": 2.0, "largish": 3.0}
REPEAT_BELOW = 0.05  # seconds; the best of three then counts


def _runs(problem: str, solver: str, limit: float, count: int) -> list[dict[str, Any]]:
    name, _, how = solver.partition(" ")
    settings = find_variant(name).settings({"subproblem": how} if how else {})
    configurations = [Configuration(k, name, settings, "", None) for k in range(count)]
    batch = Batch(
        problem, "compiled", 1.0, Limits(time_limit=limit), 8000, 900, False, configurations, None
    )
    return supervise(batch).computed


def times(problem_set: str, solvers: list[str]) -> dict[str, Times]:
    found: dict[str, Times] = {solver: {} for solver in solvers}
    for spec in problems.problem_set(problem_set):
        for solver in solvers:
            runs = _runs(spec.label, solver, SECONDS[problem_set], 1)
            if runs[0]["status"] == "solved" and runs[0]["iterations"]:
                if runs[0]["seconds"] < REPEAT_BELOW:
                    runs += _runs(spec.label, solver, SECONDS[problem_set], 2)
                found[solver][spec.label] = min(
                    r["seconds"] for r in runs if r["status"] == "solved"
                )
    stop_children()
    return found


def _best(found: dict[str, Times], solvers: list[str]) -> Times:
    """Problem by problem."""
    solved = {problem for solver in solvers for problem in found[solver]}
    return {p: min(found[solver].get(p, math.inf) for solver in solvers) for p in solved}


def _ratio(ours: Times, theirs: Times) -> tuple[float, int]:
    both = ours.keys() & theirs.keys()
    return geometric_mean(ours[problem] / theirs[problem] for problem in both), len(both)


def _rows(
    what: str, ours: Times, found: dict[str, Times], rivals: list[str], target: float
) -> Iterator[str]:
    (ratio, count), rival = max((_ratio(ours, found[rival]), rival) for rival in rivals)
    yield row(what, ratio, target, note=f"{rival}, {count} problems")
    if rivals[1:]:
        ratio, count = _ratio(ours, _best(found, rivals))
        yield row(
            "the same, taking the fastest rival on each problem",
            ratio,
            target,
            note=f"{count} problems",
        )


def measure() -> Iterator[str]:
    galahad = GALAHAD if variants()["galahadtru"].version else []
    found = times("standard", ["AN2CER", "AN2CX", "scipy-trust-exact", *galahad])
    what = "AN2CER's time on `standard` over"
    if galahad:
        yield from _rows(
            f"{what} the fastest GALAHAD solver's", found["AN2CER"], found, galahad, 0.5
        )
    else:
        yield skipped(f"{what} GALAHAD's", "galahad-optrove is not installed")
    yield from _rows(f"{what} SciPy's", found["AN2CER"], found, ["scipy-trust-exact"], 0.15)
    yield from _rows(
        "AN2CX's time on `standard` over AN2CER's", found["AN2CX"], found, ["AN2CER"], 0.8
    )
    ours, rivals = ["AN2CER", "AN2CKYU"], galahad + SPARSE_SCIPY
    for name in ("medium", "largish"):
        found = times(name, ours + rivals)
        what = f"the faster of AN2CER and AN2CKYU on `{name}` over the fastest rival"
        yield from _rows(what, _best(found, ours), found, rivals, 0.7)
