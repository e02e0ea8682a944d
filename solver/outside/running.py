"""Runs an outside solver, and decides how its run ended."""

import math
from time import perf_counter

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.core.box import Box
from an2c.solver.core.context import RunContext
from an2c.solver.core.endings import NOT_FINITE, RunEnd, unbounded_below
from an2c.solver.core.objective import Objective, lacks
from an2c.solver.core.point import Point
from an2c.solver.core.result import UNLIMITED, Counts, Iteration, Observer, Stop, Vector
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.outside.counted import CountedObjective, OutsideSolver
from an2c.solver.outside.differences import estimated_gradient

BY_DIFFERENCES = "the problem has no gradient, so ‖g‖ is from differences at the last point"
NIT_PAST_SOLUTION = "its nit includes steps that it took after it had met the tolerance"


def uncounted_point(objective: Objective, x: Vector, box: Box | None) -> Point:
    """Return x with f and g, which are counted against no solver, and are NaN outside the box."""
    f = objective.fun(x) if not box or box.holds(x) else math.nan
    context = RunContext(objective, Counts(), math.inf)
    if math.isfinite(f) and lacks(objective, "grad"):
        return Point(context, x, f, estimated_gradient(objective.fun, x, f, box))
    return Point.at(context, x, f)


class OutsideRun:
    """One run of an outside solver.

    Whatever the solver claims, our own uncounted evaluation at its last point decides.
    """

    def __init__(
        self,
        counted: CountedObjective,
        context: RunContext,
        stopping: StoppingTest,
        observe: Observer | None,
    ) -> None:
        self._counted = counted
        self._context = context
        self._stopping = stopping
        self._observe = observe

    def run(self, solve: OutsideSolver, settings: Parameters, start: Point | None) -> RunEnd:
        """Call the solver unless there is nothing to do. `start` is x₀, if already evaluated."""
        counted = self._counted
        x0 = counted.x
        start = start or self._evaluate(x0)
        error = self._judge_start(start)

        returned = None
        has_ended_itself = False
        claimed = Status.STALLED
        message = ""
        try:
            if self._observe:
                self._observe(start.x, Iteration(start.f, error))
            if self._stopping.threshold < error < math.inf and counted.limits.max_iterations:
                counted.was_started = True
                returned = counted.run(solve, dict(settings))
                message = str(getattr(returned, "message", ""))
                has_ended_itself = True
        except Stop as stop:
            message = stop.message
            if stop.status is not Status.SOLVED:  # which only the verdict below may say
                claimed = stop.status

        last = start
        x = counted.final_point(returned)
        if x is not x0:
            last = self._evaluate(x)
            error = self._stopping.error(x, last.g)
            self._stopping.recorder.note(last.f, error)
        if counted.returned_iterations is not None:
            counted.counts.iterations = counted.returned_iterations
        end = self._verdict(last, error, start.f) or RunEnd(last, claimed, message)
        caught = counted.unanswered_error()
        if caught and has_ended_itself and end.status is not Status.SOLVED:
            raise caught
        return self._with_remarks(self._at_best_iterate(end) if returned is None else end)

    def _with_remarks(self, end: RunEnd) -> RunEnd:
        """Add to the message what the solver's own account leaves out."""
        remarks = [end.message]
        if end.status is not Status.SOLVED:
            remarks.append(self._counted.remark())
        elif self._counted.overcounts_iterations():
            remarks.append(NIT_PAST_SOLUTION)
        if self._counted.lacks("grad"):
            remarks.append(BY_DIFFERENCES)
        return end._replace(message="; ".join(filter(None, remarks)))

    def _evaluate(self, x: Vector) -> Point:
        truth = self._stopping.truth or self._context.objective
        try:
            return uncounted_point(truth, x, self._context.box)
        except Stop:  # the differences of `minimize` are counted, and have met the run's limit
            counts = self._context.counts
            spent = counts.function_evaluations
            counts.function_evaluations = -UNLIMITED
            try:
                return uncounted_point(truth, x, self._context.box)
            finally:
                counts.function_evaluations = spent

    def _judge_start(self, start: Point) -> float:
        """Return the error at the start, having set the threshold and the first checkpoint."""
        stopping = self._stopping
        error = start.gradient_norm if stopping.is_plain else stopping.error(start.x, start.g)
        stopping.begin(error)
        stopping.recorder.note(start.f, error)
        self._counted.first_f = start.f
        self._counted.publish()
        return error

    def _verdict(self, last: Point, error: float, first_f: float) -> RunEnd | None:
        """Return how the run ended, as far as its last point and the limits tell."""
        box = self._context.box
        iterations = self._context.counts.iterations
        most_iterations = self._stopping.limits.max_iterations
        if box and np.isfinite(last.x).all() and not box.holds(last.x):
            return RunEnd(last, Status.STALLED, "it ended outside the bounds")
        if not math.isfinite(error):
            return RunEnd(last, Status.NUMERICAL_ERROR, NOT_FINITE)
        if error <= self._stopping.threshold and iterations <= most_iterations:
            return RunEnd(last, Status.SOLVED)
        if last.f < unbounded_below(first_f):
            return RunEnd(last, Status.UNBOUNDED)
        if iterations >= most_iterations:
            return RunEnd(last, Status.MAX_ITERATIONS)
        if perf_counter() > self._context.deadline:
            return RunEnd(last, Status.TIME_LIMIT)
        return None

    def _at_best_iterate(self, end: RunEnd) -> RunEnd:
        """Put an iterate that is known to be lower in the place of an unsolved last point."""
        best = self._counted.best
        if end.status is Status.SOLVED or best.f == math.inf or end.point.f <= best.f:
            return end
        return end._replace(point=self._evaluate(best.x))
