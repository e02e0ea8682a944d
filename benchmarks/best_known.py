"""Rewrites problems/data/best_known.csv: `python -m benchmarks.best_known`.

It takes every problem that can be run at its default size, and every member of a named set, and
runs several local solvers on it from x₀. So a value is one that a local solver does reach from
there, and need not be the global minimum. With `--missing` it keeps the file's lines, and runs only
the problems that have none.
"""

import argparse
import csv
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from an2c.model.runs import Status
from an2c.problems.base import Problem
from an2c.problems.best_known import FILE, BestKnown, all_best_known
from an2c.problems.catalogue import catalogue
from an2c.problems.forms import refusal
from an2c.problems.loading import load
from an2c.problems.sets import SETS, problem_set
from an2c.problems.spec import Spec, resolve
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits, Stop
from an2c.solver.driver import SolveOptions, implementation, judged_start, solve
from an2c.solver.linalg import envelope
from an2c.solver.registry import find_variant
from an2c.solver.variant import Variant
from benchmarks.processor_time import stopping_after

LIMITS = Limits(tolerance=1e-9, max_iterations=3000)

SMALL = 100  # variables
SECONDS_IF_SMALL = 0.3  # of the processor, for one run
SECONDS_IF_LARGE = 0.8
SECONDS_IF_CONSTRAINED = 1.0  # since judging the iterates takes time too

SAME_VALUE = 1e-3
"""Two solvers agree if they differ by at most this share of the fall in f."""

MOST_VARIABLES = {
    "AN2CX": math.inf,
    "AN2CKX": math.inf,
    "scipy-lbfgsb": math.inf,
    "SOAN2CER": SMALL,
    "TR2M": SMALL,
    "scipy-least-squares": SMALL,
    "scipy-nelder-mead": 10,
}
"""The solvers, each with the size of the largest problem that it is given."""

MOST_VARIABLES_IF_CONSTRAINED = {"ipopt": math.inf, "uno-filtersqp": SMALL, "scipy-slsqp": SMALL}


class Attempt(NamedTuple):
    """Where one solver ended on one problem."""

    solver: str
    status: Status
    f: float


def surveyed() -> list[Spec]:
    """Return the problems at their default sizes and in the named sets, as they are run."""
    entries = catalogue().values()
    specs = [resolve(entry.name) for entry in entries if not refusal(entry.name, entry.form)]
    for name in SETS:
        specs += problem_set(name)
    distinct = {(spec.instance, spec.keeps_bounds): spec for spec in specs}
    return [distinct[key] for key in sorted(distinct)]


def survey(spec: Spec) -> BestKnown | None:
    """Return a problem's line of the file, or None if it has no value to give."""
    problem = load(spec)
    problem.rehearse(True)
    f0 = float(judged_start(problem, problem.x0, Box.of(problem.lower, problem.upper)).f)
    found = attempts(spec, problem)
    if not math.isfinite(f0) or not found or seems_unbounded(found, f0):
        return None
    lowest = min(found, key=lambda attempt: attempt.f)
    bounds = ""
    if spec.entry.has_bounds:
        bounds = "kept" if spec.keeps_bounds else "ignored"
    return BestKnown(spec.instance, bounds, problem.n, f0, lowest.f, lowest.solver)


def seems_unbounded(found: Sequence[Attempt], f0: float) -> bool:
    """Return whether the lowest f tells only how far a solver got down a slope with no end.

    That is so if a run says it. It is also taken to be so if no run converged, and the lowest was
    cut short at a negative value that no other reached.
    """
    statuses = {attempt.status for attempt in found}
    if Status.UNBOUNDED in statuses:
        return True
    lowest, *others = sorted(found, key=lambda attempt: attempt.f)
    was_cut_short = lowest.status in (Status.TIME_LIMIT, Status.MAX_ITERATIONS)
    is_alone = all(other.f - lowest.f > SAME_VALUE * (f0 - lowest.f) for other in others)
    return Status.SOLVED not in statuses and was_cut_short and lowest.f < 0 and is_alone


def attempts(spec: Spec, problem: Problem) -> list[Attempt]:
    """Run each solver that suits a problem, and return those that end at a feasible point."""
    box = Box.of(problem.lower, problem.upper)
    seconds = SECONDS_IF_SMALL if problem.n <= SMALL else SECONDS_IF_LARGE
    if problem.m:
        seconds = SECONDS_IF_CONSTRAINED
    found = []
    for variant in _solvers_for(spec, problem):
        implementation(variant)  # importing it is not part of its time
        settings = variant.settings({})
        try:
            options = SolveOptions(box, publish=stopping_after(seconds))
            result = solve(problem, problem.x0, variant, settings, LIMITS, options)
        except (Exception, Stop) as error:
            print(f"{variant.name} gave no point on {spec.instance}: {error!r}")
            continue
        if result.violation is None:
            is_feasible = box is None or box.holds(result.x)
        else:
            is_feasible = result.violation <= LIMITS.tolerance
        if is_feasible and not math.isnan(result.f):
            found.append(Attempt(variant.name, result.status, float(result.f)))
    return found


def _solvers_for(spec: Spec, problem: Problem) -> Iterator[Variant]:
    solvers = MOST_VARIABLES_IF_CONSTRAINED if problem.m else MOST_VARIABLES
    for name, most_variables in solvers.items():
        variant = find_variant(name)
        has_what_it_needs = variant.needs == "fun" or variant.needs in spec.entry.offers
        keeps_any_bounds = variant.bounded or not problem.is_bounded
        if problem.n <= most_variables and has_what_it_needs and keeps_any_bounds:
            yield variant


def main() -> None:
    """Survey the problems, and only then replace the file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missing", action="store_true", help="run only problems with no line")
    kept = all_best_known() if parser.parse_args().missing else []
    lines = {(known.instance, known.bounds == "kept"): known for known in kept}
    envelope.kernels()  # compiling them is not part of any run's time
    rows = []
    with threadpool_limits(1):
        for spec in surveyed():
            if known := lines.get((spec.instance, spec.keeps_bounds)) or survey(spec):
                rows.append(known)
            else:
                print(f"{spec.instance} has no value", flush=True)
    with FILE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(BestKnown._fields)
        writer.writerows(rows)


if __name__ == "__main__":
    main()
