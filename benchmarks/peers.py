"""Compares the rivals for constraints with the same solvers run on their own on Fortran CUTEst.

`python -m benchmarks.peers [SOLVER ...] [--sample N]` prints the table of docs/constraints.md.

constrained_peers.csv holds the reference: the values of f that IPOPT 3.14.19, Uno's filtersqp and
SLSQP used on Fortran CUTEst 2.7.1, and their final f. A blank is a failure. There each solver ran
to its own stop, and its last point was then judged by our rule.
"""

import argparse
import csv
import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean
from time import process_time
from typing import NamedTuple

from an2c import problems
from an2c.model.runs import Status
from an2c.solver import Limits, find_variant
from an2c.solver.core.box import Box
from an2c.solver.driver import SolveOptions, implementation, solve
from an2c.solver.registry import built_in
from benchmarks.common import row, skipped, table
from benchmarks.processor_time import stopping_after

REFERENCE = Path(__file__).with_name("constrained_peers.csv")
COLUMNS = {"ipopt": "ipopt", "uno-filtersqp": "filtersqp", "scipy-slsqp": "slsqp"}
"""The solvers that the reference has, each with the start of its columns' names."""

LIMITS = Limits(tolerance=1e-6, max_iterations=3000)
SECONDS = 5.0  # of the processor, judging included
SHIFT = 10
FAILURE_COST = 10_000
MOST_LOST = 5  # problems, against the reference


class Outcome(NamedTuple):
    """How one run ended."""

    status: Status
    message: str
    evaluations: int
    seconds: float


def reference() -> dict[str, dict[str, str]]:
    """Return the reference's rows by problem."""
    with REFERENCE.open(encoding="utf-8") as file:
        return {line["problem"]: line for line in csv.DictReader(file)}


def run(solver: str, name: str) -> Outcome:
    """Run a solver with its defaults on one problem."""
    variant = find_variant(solver)
    implementation(variant)  # importing it is not part of its time
    problem = problems.load(problems.resolve(name))
    problem.rehearse(True)
    started = process_time()
    options = SolveOptions(Box.of(problem.lower, problem.upper), publish=stopping_after(SECONDS))
    result = solve(problem, problem.x0, variant, variant.settings({}), LIMITS, options)
    evaluations = result.counts.function_evaluations
    return Outcome(result.status, result.message, evaluations, process_time() - started)


def mean_cost(evaluations: Sequence[float], count: int) -> float:
    """Return the shifted geometric mean over so many problems, given the costs of those solved."""
    costs = [*evaluations, *[FAILURE_COST] * (count - len(evaluations))]
    return geometric_mean(cost + SHIFT for cost in costs) - SHIFT


def solved_in_reference(solver: str, names: Sequence[str]) -> dict[str, float]:
    """Return the values of f that the solver used on each of these problems that it solved."""
    lines = reference()
    cells = {name: lines[name][f"{COLUMNS[solver]}_evaluations"] for name in names}
    return {name: float(cell) for name, cell in cells.items() if cell}


def measure() -> Iterator[str]:
    """Yield the rows of this benchmark's table."""
    names = list(reference())
    for solver in COLUMNS:
        what = f"problems that {solver} solves, of {len(names)} with constraints"
        if (variant := built_in(solver)) and variant.version is None:
            yield skipped(what, f"{variant.package} is not installed")
            continue
        solved = sum(run(solver, name).status is Status.SOLVED for name in names)
        theirs = len(solved_in_reference(solver, names))
        yield row(what, solved, theirs - MOST_LOST, note=f"{theirs} on its own", least=True)


def compare(solver: str, names: Sequence[str]) -> list[str]:
    """Return a solver's row of the table, having printed where it departs from the reference."""
    outcomes = {name: run(solver, name) for name in names}
    ours = {name: end.evaluations for name, end in outcomes.items() if end.status is Status.SOLVED}
    statuses = Counter(str(end.status) for end in outcomes.values())
    seconds = math.fsum(end.seconds for end in outcomes.values())
    print(f"{solver} took {seconds:.0f} s: {dict(statuses.most_common())}")
    cells = [solver, str(len(ours)), f"{mean_cost(list(ours.values()), len(names)):.1f}"]
    if solver not in COLUMNS:
        return [*cells, "", ""]
    theirs = solved_in_reference(solver, names)
    print("  solved only here:", *sorted(ours.keys() - theirs.keys()))
    for name in sorted(theirs.keys() - ours.keys()):
        print(f"  not solved here: {name}, {outcomes[name].status}. {outcomes[name].message}")
    return [*cells, str(len(theirs)), f"{mean_cost(list(theirs.values()), len(names)):.1f}"]


def main() -> None:
    """Print the table for the solvers and the sample that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(COLUMNS))
    parser.add_argument("--sample", type=int, help="run only so many problems, drawn with seed 0")
    arguments = parser.parse_args()
    names = list(reference())
    if arguments.sample:
        names = sorted(random.Random(0).sample(names, arguments.sample))
    rows = [compare(solver, names) for solver in arguments.solvers]
    headings = [f"solved, of {len(names)}", "mean values of f"]
    table(["solver", *headings, "solved on its own", "mean on its own"], rows)


if __name__ == "__main__":
    main()
