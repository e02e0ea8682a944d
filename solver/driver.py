"""Runs any variant, ours or an outside one, and reports in one way."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pkgutil import resolve_name
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.constraints.clock import JudgingClock
from an2c.solver.core.box import Box
from an2c.solver.core.context import RunContext
from an2c.solver.core.endings import RunEnd, with_remarks_on_bounds
from an2c.solver.core.loop import an2c
from an2c.solver.core.method import Method
from an2c.solver.core.objective import Objective, Preconditioner, constrained
from an2c.solver.core.point import Point
from an2c.solver.core.recorder import CheckpointRecorder
from an2c.solver.core.repeats import NoisyObjective
from an2c.solver.core.result import Counts, Limits, Observer, Publisher, SolverResult, Stop, Vector
from an2c.solver.core.saddles import has_loose_variable, has_negative_curvature
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.outside.constrained_judge import ConstrainedJudge
from an2c.solver.outside.counted import CountedObjective, OutsideSolver
from an2c.solver.outside.judge import Judge, uncounted_point
from an2c.solver.outside.recording import Recording
from an2c.solver.outside.running import OutsideRun
from an2c.solver.outside.watched import CALLS_TO_RETURN, FREE_CALLS, WatchedObjective
from an2c.solver.registry import DEFAULT, DEFAULT_KRYLOV, built_in
from an2c.solver.variant import Variant

_imported = cache(resolve_name)


class SolveOptions(NamedTuple):
    """What a run may have besides its objective, start, settings and limits."""

    box: Box | None = None

    seed: int = 0
    """For a random solver."""

    observe: Observer | None = None
    preconditioner: Preconditioner | None = None

    counts: Counts | None = None
    """The counts to add to, if the objective adds to them too."""

    publish: Publisher | None = None

    quiet_seconds: float = 0.0
    """For so long one of our methods publishes nothing, which spares a brief run the cost."""

    hints: bool = False
    """Whether to examine a solution that may well be a saddle point, and say if it is one."""

    start: Point | None = None
    """From `judged_start`, where many outside solvers' runs share it."""

    keep_point: Callable[[Vector], None] | None = None
    """Is told an outside solver's lowest point, just before an error ends its run."""

    recording: Recording | None = None
    """Receives what a user's solver records."""

    clock: JudgingClock | None = None
    """Times the judging of a constrained run, for those who hold the run to a limit of theirs."""


class UnfitProblemError(ValueError):
    """The problem has constraints, which the solver or the stopping rule cannot take."""


NO_OPTIONS = SolveOptions()


def implementation(variant: Variant) -> Callable[..., Any]:
    """Return the function that builds one of our methods, or that is an outside solver.

    The first call imports it, so it comes before the clock starts.
    """
    target: Any = variant.method or variant.solve
    return _imported(target) if isinstance(target, str) else target


@np.errstate(all="ignore")
def judged_start(objective: Objective, x0: Vector, box: Box | None) -> Point:
    """Return the start with its f and g, so that many runs can share one evaluation."""
    return uncounted_point(objective, _feasible(x0, box), box)


@np.errstate(all="ignore")
def solve(
    objective: Objective,
    x0: Vector,
    variant: Variant,
    settings: Parameters,
    limits: Limits,
    options: SolveOptions = NO_OPTIONS,
) -> SolverResult:
    """Run the variant from x₀, with the `settings` that `variant.settings` gave.

    If the objective has general constraints, the run is subject to them. Errors of the objective
    itself pass through.
    """
    code = implementation(variant)
    problem = constrained(objective.truth if isinstance(objective, NoisyObjective) else objective)
    if problem:
        _check_takes_constraints(getattr(problem, "name", "the problem"), variant, limits)
    if options.box and not variant.bounded:
        raise ValueError(f"{variant.name} takes no bounds; {DEFAULT} and {DEFAULT_KRYLOV} do")
    x0 = _feasible(x0, options.box)
    context, stopping = _start_clock(objective, limits.at_size(len(x0)), options)
    if variant.method:
        return _solve_by_method(code(settings), variant, x0, context, stopping, options)
    return _solve_outside(code, settings, variant, x0, context, stopping, options)


def _solve_outside(
    code: OutsideSolver,
    settings: Parameters,
    variant: Variant,
    x0: Vector,
    context: RunContext,
    stopping: StoppingTest,
    options: SolveOptions,
) -> SolverResult:
    """Run a rival or a user's solver on a counted objective."""
    truth = stopping.truth or context.objective
    clock = options.clock or JudgingClock()
    judge = Judge(truth, stopping)
    if problem := constrained(truth):
        judge = ConstrainedJudge(problem, stopping, len(x0), clock)
    is_users = not isinstance(variant.solve, str)
    shared = context, x0, judge, options.observe, options.seed
    free_calls = _free_calls(variant)
    counted = WatchedObjective(*shared, free_calls) if is_users else CountedObjective(*shared)
    counted.recording = options.recording
    counted.discount(clock.seconds)
    clock.discount = counted.discount
    clock.runs_clock = stopping.recorder.now
    run = OutsideRun(counted, context, judge, options.observe)
    try:
        end = run.run(code, settings, options.start)
    except Exception:
        if options.keep_point:
            options.keep_point(counted.lowest_point())
        raise
    result = _result(end, context, stopping)
    result.gradient_norm = judge.optimality(end.point)
    result.violation = judge.violation(end.point.x)
    result.iterations_returned = counted.returned_iterations is not None
    result.has_iterations = variant.iterates
    if is_users:
        has_told = result.iterations_returned or context.counts.iterations > 0
        result.has_iterations = has_told or (free_calls > 0 and not counted.was_started)
    if counted.uncounted_seconds:
        _shorten(result, counted.uncounted_seconds)
    result.limits_read = frozenset(counted.limits_read)
    return result


def _check_takes_constraints(problem: str, variant: Variant, limits: Limits) -> None:
    """Raise `UnfitProblemError` unless a problem with general constraints can be run so."""
    if not variant.spec.constrained:
        raise UnfitProblemError(f"{problem} has general constraints, and {variant.name} takes none")
    if limits.is_relative:
        rule = "stop: relative_gradient is not defined under general constraints"
        raise UnfitProblemError(f"{rule}, which {problem} has")


def _free_calls(variant: Variant) -> int:
    """Return how many calls a user's solver may make past its solution, to tell its iterations."""
    if variant.iterates:
        return FREE_CALLS
    spec = variant.declared_spec
    return CALLS_TO_RETURN if spec and spec.may_return_count else 0


def _shorten(result: SolverResult, seconds: float) -> None:
    """Take so many seconds off the end of a run, and off the checkpoints that fall in them."""
    result.seconds -= seconds
    log = result.checkpoints
    log.clocks = [min(clock, log.started + result.seconds) for clock in log.clocks]


def _feasible(x0: Vector, box: Box | None) -> Vector:
    """Return a copy of x₀ that is within the box."""
    return box.project(x0) if box else np.array(x0, dtype=float)


def _start_clock(
    objective: Objective, limits: Limits, options: SolveOptions
) -> tuple[RunContext, StoppingTest]:
    """Return the context and the stopping test of a run that starts at this moment."""
    counts = options.counts or Counts()
    truth = objective.truth if isinstance(objective, NoisyObjective) else None
    started = perf_counter()
    context = RunContext(
        objective,
        counts,
        deadline=started + (limits.time_limit or math.inf),
        preconditioner=options.preconditioner,
        publish=options.publish,
        publish_from=started + options.quiet_seconds,
        box=options.box,
        may_borrow_hessian=not (options.observe or options.preconditioner or options.box),
    )
    return context, StoppingTest(limits, options.box, truth, CheckpointRecorder(counts, started))


def _solve_by_method(
    method: Method,
    variant: Variant,
    x0: Vector,
    context: RunContext,
    stopping: StoppingTest,
    options: SolveOptions,
) -> SolverResult:
    """Run one of our methods on the outer loop."""
    end = an2c(context, x0, method, stopping, options.observe)
    stopping.recorder.finish()
    if options.hints and _may_be_saddle(end, method):
        end = end._replace(message=_saddle_hint(end.point, variant))
    lambda_min = method.final_eigenvalue(end.point)
    result = _result(end, context, stopping, is_noisy=True)
    result.lambda_min = lambda_min
    result.curvature_ratio = method.curvature.largest_ratio
    return result


def _may_be_saddle(end: RunEnd, method: Method) -> bool:
    """Return whether a first-order method solved the problem at once, or on negative curvature."""
    context = end.point.context
    if end.status is not Status.SOLVED or method.second_order:
        return False
    if has_loose_variable(end.point):
        return True
    return method.curvature.met_negative or not context.counts.iterations


def _saddle_hint(point: Point, variant: Variant) -> str:
    """Return a message that names a second-order method, if the curvature here is negative."""
    twin = built_in(f"SO{variant.name}")
    name = twin.name if twin else f"SO{DEFAULT}"
    advice = f"{name} would go on"
    if point.context.box:
        advice = f"start again a little way off, since {name} takes no bounds"
    with suppress(Stop):
        if has_negative_curvature(point, by_products=variant.needs == "hessp"):
            return f"but the curvature is negative, so this is no minimum; {advice}"
    return ""


def _result(
    end: RunEnd, context: RunContext, stopping: StoppingTest, is_noisy: bool = False
) -> SolverResult:
    """Stop the clock, and report the true values at the last point.

    `is_noisy` says that the point holds the values that the solver saw, with any noise.
    """
    log = stopping.recorder.log
    seconds = stopping.recorder.now() - log.started
    point = end.point
    f = point.f
    g = point.given_gradient()
    if is_noisy and stopping.truth:
        f = stopping.truth.fun(point.x)
        g = stopping.truth.grad(point.x)
    if not constrained(stopping.truth or context.objective):
        end = with_remarks_on_bounds(end, g, context, stopping)
    return SolverResult(
        status=end.status,
        message=end.message,
        x=point.x,
        f=f,
        gradient=g,
        gradient_norm=point.gradient_norm if stopping.is_plain else stopping.error(point.x, g),
        counts=context.counts,
        seconds=seconds,
        checkpoints=log,
    )
