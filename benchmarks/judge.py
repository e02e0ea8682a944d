"""Measures what the judge of constrained runs costs beside the solver, which is IPOPT."""

from collections.abc import Iterator
from time import process_time
from typing import NamedTuple

from an2c import load_problem
from an2c.problems import Problem, load
from an2c.problems.sets import problem_set
from an2c.solver.constraints.clock import JudgingClock
from an2c.solver.constraints.multipliers import MultiplierFitter, Optimality
from an2c.solver.constraints.sides import Sides, slacks_of
from an2c.solver.core.box import Box
from an2c.solver.core.result import Limits, SolverResult, Vector
from an2c.solver.driver import SolveOptions, solve
from an2c.solver.registry import built_in
from benchmarks.common import row, skipped

EVERY = 8  # of the problems in `constrained`
LIMITS = Limits(max_iterations=3000, time_limit=20)

LARGE = (
    "LUKVLE1:10000",  # equalities alone
    "SVANBERG:10000",  # inequalities and bounds, many of them active
    "SOSQP1:5000",  # degenerate, with a full row
    "LISWET1:10000,2",  # second differences, whose condition number is 10⁷
)


class _Run(NamedTuple):
    result: SolverResult
    judging_seconds: float


def _run(problem: Problem) -> _Run:
    ipopt = built_in("ipopt")
    assert ipopt is not None
    clock = JudgingClock()
    options = SolveOptions(box=Box.of(problem.lower, problem.upper), clock=clock)
    result = solve(problem, problem.x0, ipopt, ipopt.settings({}), LIMITS, options)
    return _Run(result, clock.seconds)


def _cold_fit(problem: Problem, x: Vector) -> tuple[Optimality, float]:
    """Return the fit at x with no multipliers to start from, and its seconds of the processor."""
    sides = Sides.of(problem, Box.of(problem.lower, problem.upper), problem.n)
    slacks = slacks_of(sides.excesses(x, problem.cons(x)))
    arguments = problem.grad(x), problem.cons_jacobian(x), slacks
    started = process_time()
    optimality = MultiplierFitter(sides).measure(*arguments)
    return optimality, process_time() - started


def measure() -> Iterator[str]:
    what = "the judge's time over IPOPT's"
    ipopt = built_in("ipopt")
    if ipopt is None or ipopt.version is None:
        yield skipped(what, "casadi is not installed")
        return
    _run(load_problem("HS71"))  # which imports all that the others need
    runs = [_run(load(spec)) for spec in problem_set("constrained")[::EVERY]]
    judging = sum(run.judging_seconds for run in runs)
    note = f"{1000 * judging / len(runs):.1f} ms for a run"
    ratio = judging / sum(run.result.seconds for run in runs)
    yield row(f"{what}, on {len(runs)} problems of `constrained`", ratio, 1, note=note)
    for name in LARGE:
        problem = load_problem(name)
        result, judging = _run(problem)
        optimality, seconds = _cold_fit(problem, result.x)
        verified = "verified" if optimality.is_verified else "**not verified**"
        note = (
            f"{result.status} in {result.seconds:.2f} s; "
            f"one fit from no start takes {seconds:.2f} s, gives {optimality.error:.1e} "
            f"beside the run's {result.gradient_norm:.1e}, and is {verified}"
        )
        sizes = f"n = {problem.n:,} and m = {problem.m:,}"
        yield f"| {what}, on {name} with {sizes} | {judging / result.seconds:.3g} ({note}) | | |"
