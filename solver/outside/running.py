"""Runs an outside solver, and decides how its run ended."""

import math
from time import perf_counter

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.core.box import START_INSIDE
from an2c.solver.core.context import RunContext
from an2c.solver.core.endings import MOVED_START, NOT_FINITE, RunEnd, unbounded_below
from an2c.solver.core.point import Point
from an2c.solver.core.result import UNLIMITED, Observer, Stop, Vector
from an2c.solver.outside.counted import CountedObjective, OutsideSolver
from an2c.solver.outside.judge import Judge
from an2c.solver.outside.reported import declares_infeasible

BY_DIFFERENCES = "the problem has no gradient, so ‖g‖ is from differences at the last point"
NIT_PAST_SOLUTION = "its nit includes steps that it took after it had met the tolerance"
CONSTRAINTS_NOT_FINITE = "the objective, the constraints or their derivatives are not finite"
FEASIBLE_AFTER_ALL = "it declared infeasibility, but its last point is feasible"


class OutsideRun:
    """One run of an outside solver.

    Whatever the solver claims, our own uncounted evaluation at its last point decides.
    """

    def __init__(
        self,
        counted: CountedObjective,
        context: RunContext,
        judge: Judge,
        observe: Observer | None,
    ) -> None:
        self._counted = counted
        self._context = context
        self._judge = judge
        self._stopping = judge.stopping
        self._observe = observe

    def run(self, solve: OutsideSolver, settings: Parameters, start: Point | None) -> RunEnd:
        """Call the solver unless there is nothing to do. `start` is x₀, if already evaluated."""
        counted = self._counted
        start = self._finite_start(start or self._evaluate(counted.x))
        x0 = counted.x
        error = self._judge_start(start)

        returned = None
        has_ended_itself = False
        claimed = Status.STALLED
        message = ""
        try:
            if self._observe:
                self._observe(start.x, self._judge.iteration(start.x, start.f, error, start.g))
            if self._judge.may_start(error) and counted.limits.max_iterations:
                counted.was_started = True
                returned = counted.run(solve, dict(settings))
                message = str(getattr(returned, "message", ""))
                has_ended_itself = True
                if counted.m and declares_infeasible(returned):
                    claimed = Status.INFEASIBLE
        except Stop as stop:
            message = stop.message
            if stop.status is not Status.SOLVED:  # which only the verdict below may say
                claimed = stop.status

        last = start
        x = counted.final_point(returned)
        if x is not x0:
            last = self._evaluate(x)
            error = self._error(last)
            self._stopping.recorder.note(last.f if self._judge.is_feasible(x) else math.nan, error)
        if counted.returned_iterations is not None:
            counted.counts.iterations = counted.returned_iterations
        end = self._verdict(last, error, start.f) or self._own_end(last, claimed, message)
        caught = counted.unanswered_error()
        if caught and has_ended_itself and end.status is not Status.SOLVED:
            raise caught
        return self._with_remarks(self._at_best_iterate(end) if returned is None else end)

    def _with_remarks(self, end: RunEnd) -> RunEnd:
        """Add to the message what the solver's own account leaves out."""
        remarks = [end.message]
        if end.status is not Status.SOLVED:
            remarks += [self._counted.remark(), self._judge.remark()]
        elif self._counted.overcounts_iterations():
            remarks.append(NIT_PAST_SOLUTION)
        if self._counted.lacks("grad"):
            remarks.append(BY_DIFFERENCES)
        if self._counted.m and self._context.has_moved_start:
            remarks.append(MOVED_START)
        return end._replace(message="; ".join(filter(None, remarks)))

    def _evaluate(self, x: Vector) -> Point:
        try:
            return self._judge.point(x)
        except Stop:  # the differences of `minimize` are counted, and have met the run's limit
            counts = self._context.counts
            spent = counts.function_evaluations
            counts.function_evaluations = -UNLIMITED
            try:
                return self._judge.point(x)
            finally:
                counts.function_evaluations = spent

    def _finite_start(self, start: Point) -> Point:
        """Move a start a little inside if f or g is not finite on its bounds, as our loop does."""
        box = self._context.box
        if box is None or math.isfinite(self._error(start)):
            return start
        inside = self._evaluate(box.inside(start.x, START_INSIDE))
        if not math.isfinite(self._error(inside)):
            return start
        self._context.has_moved_start = True
        self._counted.start_at(inside.x)
        return inside

    def _error(self, point: Point) -> float:
        return max(self._judge.optimality(point), self._judge.violation(point.x) or 0.0)

    def _judge_start(self, start: Point) -> float:
        """Return the error at the start, having set the threshold and the first checkpoint."""
        recorder = self._stopping.recorder
        error = self._error(start)
        self._stopping.begin(error)
        if not self._counted.m or (self._judge.is_feasible(start.x) and math.isfinite(start.f)):
            recorder.note(start.f, error)
            self._counted.first_f = start.f
        else:
            recorder.note_infeasible_start(error)
        self._counted.publish()
        return error

    def _verdict(self, last: Point, error: float, first_f: float) -> RunEnd | None:
        """Return how the run ended, as far as its last point and the limits tell.

        A limit goes before infeasibility, since a run that is cut short may yet become feasible.
        """
        iterations = self._context.counts.iterations
        most_iterations = self._stopping.limits.max_iterations
        if np.isfinite(last.x).all() and not self._judge.can_evaluate(last.x):
            return RunEnd(last, Status.STALLED, "it ended outside the bounds")
        if not math.isfinite(error):
            cause = CONSTRAINTS_NOT_FINITE if self._counted.m else NOT_FINITE
            return RunEnd(last, Status.NUMERICAL_ERROR, cause)
        if error <= self._stopping.threshold and iterations <= most_iterations:
            return RunEnd(last, Status.SOLVED)
        if last.f < unbounded_below(first_f) and self._judge.is_feasible(last.x):
            return RunEnd(last, Status.UNBOUNDED)
        if iterations >= most_iterations:
            return RunEnd(last, Status.MAX_ITERATIONS)
        if perf_counter() > self._context.deadline:
            return RunEnd(last, Status.TIME_LIMIT)
        return None

    def _own_end(self, last: Point, claimed: Status, message: str) -> RunEnd:
        """Return the end that the solver gave. Whether it is infeasible is for the point to say."""
        if claimed not in (Status.STALLED, Status.INFEASIBLE):
            return RunEnd(last, claimed, message)
        if not self._judge.is_feasible(last.x):
            return RunEnd(last, Status.INFEASIBLE, message)
        if claimed is Status.INFEASIBLE:
            message = "; ".join(filter(None, [message, FEASIBLE_AFTER_ALL]))
        return RunEnd(last, Status.STALLED, message)

    def _at_best_iterate(self, end: RunEnd) -> RunEnd:
        """Put an iterate that is known to be better in the place of an unsolved last point.

        An infeasible run keeps the point that shows it.
        """
        best = self._counted.best
        if end.status in (Status.SOLVED, Status.INFEASIBLE) or best.f == math.inf:
            return end
        if end.point.f <= best.f and self._judge.is_feasible(end.point.x):
            return end
        return end._replace(point=self._evaluate(best.x))
