"""The outer loop that all our methods share."""

import math
from collections.abc import Callable
from time import perf_counter

from an2c.solver.core.endings import PATIENCE, Progress, out_of_precision
from an2c.solver.core.point import Point, Run
from an2c.solver.core.result import Iteration, Status, Stop, Vector
from an2c.solver.core.stopping import Goal
from an2c.solver.steps.method import Method, rounding_guard

Observer = Callable[[Vector, Iteration], None]

UNBOUNDED = -1e20  # times max(1, |f(x₀)|)
LARGEST_SIGMA = 1e300


def acceptance_ratio(f: float, trial: float, decrease: float) -> float:
    """ρ of (2.4). Where both decreases are lost in the rounding of f, the guard makes it one."""
    guard = rounding_guard(f)
    if not (math.isfinite(trial) and 0 < decrease + guard < math.inf):
        return -math.inf
    return (f - trial + guard) / (decrease + guard)


def termination(
    point: Point, error: float, method: Method, goal: Goal, floor: float
) -> Status | None:
    """Step 1, of AN2C or of SOAN2C, and the limits."""
    limits = goal.limits
    if not math.isfinite(error):
        raise Stop(Status.NUMERICAL_ERROR, "the objective or its gradient is not finite")
    if error <= goal.threshold and method.is_minimiser(point):
        return Status.SOLVED
    if point.f < floor:
        return Status.UNBOUNDED
    if point.run.counts.iterations >= limits.max_iterations:
        return Status.MAX_ITERATIONS
    if point.run.counts.function_evaluations >= limits.max_evaluations:
        return Status.MAX_EVALUATIONS
    if perf_counter() > point.run.deadline:
        return Status.TIME_LIMIT
    if method.sigma > LARGEST_SIGMA:
        raise Stop(Status.STALLED, out_of_precision(point, "no step is short enough"))
    return None


def an2c(
    run: Run, x0: Vector, method: Method, goal: Goal, observe: Observer | None
) -> tuple[Point, Status, str]:
    """Algorithm 2.1, and Algorithm 4.1 (SOAN2C) for a method that has an ε₂.

    A run that ends unsolved returns its best accepted point.
    """
    fun, counts, limits, box = run.objective.fun, run.counts, goal.limits, run.box
    counts.function_evaluations += 1
    f = fun(x0)
    try:
        point = Point(run, x0, f)
    except Stop as stop:  # the budget does not cover one gradient by differences
        return Point(run, x0, f, differentiate=False), stop.status, stop.message
    floor, progress, message = UNBOUNDED * max(1.0, abs(point.f)), Progress(point), ""
    error = goal.judge(point, is_start=True)
    try:
        if observe:
            observe(point.x, Iteration(point.f, error))
        while (status := termination(point, error, method, goal, floor)) is None:
            if progress.idle >= PATIENCE:
                raise Stop(Status.STALLED, out_of_precision(point, "progress has ended"))
            if run.publish:
                run.publish(counts, goal.lowest)
            method.is_bent = False
            if error > goal.threshold:
                s, decrease, kind = step = method.step(point)  # Steps 2 to 4
            else:
                s, decrease, kind = step = method.escape(point)
            here, sigma = point, method.sigma
            x = box.move(point.x, s) if box else point.x + s  # Step 5
            if counts.function_evaluations >= limits.max_evaluations:  # a step may have spent some
                raise Stop(Status.MAX_EVALUATIONS)
            f = fun(x)
            counts.add_step(kind)
            rho = acceptance_ratio(point.f, f, decrease)
            if method.accepts(point, step, f, rho):
                point = Point(run, x, f)
                if box and not math.isfinite(point.gradient_norm):  # as √x has on its bound
                    point, rho = here, -math.inf
            if point is here:
                counts.rejected_steps += 1
            else:
                error = goal.judge(point)
                progress.note(here, point)
            method.update(here, step, f, rho, point)  # Step 6
            if progress.best and method.turns_back():
                error = goal.judge(point := progress.best)
                progress.resume(point)
            if observe:
                outcome = sigma, rho, kind, point is not here
                observe(point.x, Iteration(point.f, error, *outcome))
            if f == here.f and method.sigma >= sigma and (x == here.x).all():
                raise Stop(Status.STALLED, out_of_precision(point, "the step no longer changes x"))
    except Stop as stop:
        status, message = stop.status, stop.message
    return point if status is Status.SOLVED else progress.best or point, status, message
