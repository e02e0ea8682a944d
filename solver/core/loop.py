"""The outer loop that all our methods share. Steps and equations are numbered as in the paper."""

import math
from time import perf_counter

from an2c.model.runs import Status
from an2c.solver.control.base import acceptance_ratio
from an2c.solver.core.context import RunContext
from an2c.solver.core.descent import MOST_IDLE_STEPS, DescentMonitor
from an2c.solver.core.endings import NOT_FINITE, RunEnd, out_of_precision, unbounded_below
from an2c.solver.core.landing import finite_start, may_land, note_trial, trial_point
from an2c.solver.core.method import Method
from an2c.solver.core.point import Point
from an2c.solver.core.result import Iteration, Observer, Stop, Vector
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.steps.base import Step

LARGEST_SIGMA = 1e300


def an2c(
    context: RunContext,
    x0: Vector,
    method: Method,
    stopping: StoppingTest,
    observe: Observer | None,
) -> RunEnd:
    """Run Algorithm 2.1 from x₀, or Algorithm 4.1 (SOAN2C) for a second-order method.

    A run that ends unsolved returns its best accepted point.
    """
    context.counts.function_evaluations += 1
    f = context.objective.fun(x0)
    try:
        start = finite_start(Point.at(context, x0, f), stopping.limits.max_evaluations)
    except Stop as stop:  # the budget does not cover one gradient by differences
        return RunEnd(Point.without_gradient(context, x0, f), stop.status, stop.message)
    loop = _OuterLoop(start, method, stopping, observe)
    del start  # so that its Hessian is freed once the run has moved on
    return loop.run()


class _OuterLoop:
    """The state of a run between its iterations."""

    def __init__(
        self, start: Point, method: Method, stopping: StoppingTest, observe: Observer | None
    ) -> None:
        self.context = start.context
        self.method = method
        self.stopping = stopping
        self.observe = observe
        self.descent = DescentMonitor(start)
        self.floor = unbounded_below(start.f)
        self.point = start
        self.error = stopping.judge(start, is_start=True)

    def run(self) -> RunEnd:
        """Iterate until the run is solved, or something ends it."""
        context = self.context
        try:
            if self.observe:
                self.observe(self.point.x, Iteration(self.point.f, self.error))
            while not self._is_solved():
                now = perf_counter()
                self._check_limits(now)
                if now >= context.publish_from and context.publish:
                    context.publish(context.counts, self.stopping.recorder.lowest_f, self.point.f)
                self._iterate()
        except Stop as stop:
            return RunEnd(self.descent.best or self.point, stop.status, stop.message)
        return RunEnd(self.point, Status.SOLVED)

    def _is_solved(self) -> bool:
        """Make the test of Step 1, of AN2C or of SOAN2C."""
        if not math.isfinite(self.error):
            raise Stop(Status.NUMERICAL_ERROR, NOT_FINITE)
        return self.error <= self.stopping.threshold and self.method.is_minimiser(self.point)

    def _check_limits(self, now: float) -> None:
        """End the run if it has met a limit, or can get no further."""
        counts = self.context.counts
        limits = self.stopping.limits
        if self.point.f < self.floor:
            raise Stop(Status.UNBOUNDED)
        if counts.iterations >= limits.max_iterations:
            raise Stop(Status.MAX_ITERATIONS)
        if counts.function_evaluations >= limits.max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS)
        if now > self.context.deadline:
            raise Stop(Status.TIME_LIMIT)
        if self.method.control.sigma > LARGEST_SIGMA:
            raise out_of_precision(self.point, "no step is short enough")
        if self.descent.idle_steps >= MOST_IDLE_STEPS:
            raise out_of_precision(self.point, "progress has ended")

    def _iterate(self) -> None:
        """Take Steps 2 to 6: compute a step, try it, and update σ."""
        here = self.point
        control = self.method.control
        if self.error > self.stopping.threshold:
            step = self.method.step(here)  # Steps 2 to 4
        else:
            step = self.method.escape(here)
        sigma = control.sigma  # the one that gave this step

        x, f = self._evaluate(step)  # Step 5
        rho = acceptance_ratio(here.f, f, step.decrease, control.rounding_guard(here.f))
        if control.accepts(here, step, f, rho) and not self._move_to(x, f, step):
            rho = -math.inf
        note_trial(here, step, x, f, is_accepted=self.point is not here)
        if self.point is here:
            self.context.counts.rejected_steps += 1

        control.update(here, step, rho, self.point)  # Step 6
        if self.descent.best and control.turns_back():
            self._go_back_to(self.descent.best)

        if self.observe:
            has_moved = self.point is not here
            iteration = Iteration(self.point.f, self.error, sigma, rho, step.kind, has_moved)
            self.observe(self.point.x, iteration)
        if f == here.f and control.sigma >= sigma and (x == here.x).all():
            raise out_of_precision(self.point, "the step no longer changes x")

    def _evaluate(self, step: Step) -> tuple[Vector, float]:
        """Return the trial point and f there, which counts as an iteration."""
        context = self.context
        x = trial_point(self.point, step)
        if context.counts.function_evaluations >= self.stopping.limits.max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS)  # the step has spent the rest, on differences
        f = context.objective.fun(x)
        context.counts.add_step(step.kind)
        return x, f

    def _move_to(self, x: Vector, f: float, step: Step) -> bool:
        """Make an accepted trial point the iterate, and return whether that could be done."""
        successor = Point.at(self.context, x, f)
        if not may_land(self.point, step, successor):
            return False
        self.error = self.stopping.judge(successor)
        self.descent.note(self.point, successor)
        self.point = successor
        self.method.rule.leave_point()
        return True

    def _go_back_to(self, best: Point) -> None:
        self.point = best
        self.error = self.stopping.judge(best)
        self.descent.resume(best)
