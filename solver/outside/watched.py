"""The objective as an outside solver sees it."""

import math
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

import numpy as np

from an2c.solver.core.box import Box
from an2c.solver.core.loop import UNBOUNDED, Observer
from an2c.solver.core.point import Objective, Point, Run
from an2c.solver.core.result import Counts, Iteration, Status, Stop, Vector
from an2c.solver.core.stopping import Goal


class Watched:
    """Counts evaluations and holds the solver to the limits, by raising through it."""

    def __init__(
        self, run: Run, x0: Vector, goal: Goal, observe: Observer | None, seed: int
    ) -> None:
        self._run, self._goal, self._observe = run, goal, observe
        self._objective: Any = run.objective
        self._truth = goal.truth or run.objective
        self.counts, self.x, self.limits, self.box, self.seed = (
            run.counts,
            x0,
            goal.limits,
            run.box,
            seed,
        )
        self.limits_read: set[str] = set()
        self.was_started = self.was_stopped = False
        self.counts_trials = False  # whether each value of f after the first is an iteration
        self._last_value, self._last_gradient = (b"", math.nan), (b"", x0)
        self._tried: tuple[float, Vector | None] = math.inf, None  # the best, until it has iterates
        self.best = math.inf, x0  # of the iterates whose f is known
        self._looked_at = 0  # the last iteration at which we looked at f ourselves

    @property
    def tolerance(self) -> float:
        return self._goal.threshold

    @property
    def max_iterations(self) -> int:
        self.limits_read.add("max_iterations")
        return self.limits.max_iterations

    @property
    def seconds_left(self) -> float:
        self.limits_read.add("time_limit")
        return self._run.deadline - perf_counter()

    @property
    def bounds(self) -> Any:
        from scipy.optimize import Bounds

        return Bounds(self.box.lower.copy(), self.box.upper.copy()) if self.box else None

    def publish(self) -> None:
        if self._run.publish:
            self._run.publish(self.counts, self._goal.lowest)

    def _spend_value(self) -> None:
        counts = self.counts
        if counts.function_evaluations >= self.limits.max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS)
        self._run.check_time()
        if self.counts_trials and counts.function_evaluations:
            if counts.iterations >= self.limits.max_iterations:
                raise Stop(Status.MAX_ITERATIONS)
            counts.iterations += 1
        counts.function_evaluations += 1

    def _spend_gradient(self) -> None:
        if self.counts.gradient_evaluations >= self.limits.max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS)
        self._run.check_time()
        self.counts.gradient_evaluations += 1
        self.publish()

    def _saw(self, x: Any, f: float) -> None:
        x = np.asarray(x, dtype=float)
        f = self._truth.fun(x) if self._goal.truth else f
        self._last_value = x.tobytes(), f
        if -math.inf < f < self._tried[0] and (not self.box or self.box.holds(x)):
            self._tried = f, x.copy()
            self._goal.visit(f)
        self.publish()

    def fun(self, x: Vector) -> float:
        self._spend_value()
        self._saw(x, f := self._objective.fun(x))
        return float(f)

    def residuals(self, x: Vector) -> Vector:
        self._spend_value()
        r: Vector = self._objective.residuals(x)
        self._saw(x, float(r @ r))
        return r

    def grad(self, x: Vector) -> Vector:
        self._spend_gradient()
        g: Vector = self._objective.grad(x)
        self._last_gradient = np.asarray(x, dtype=float).tobytes(), g.copy()
        return g

    def jacobian(self, x: Vector) -> Any:
        self._spend_gradient()
        return self._objective.jacobian(x)

    def hess(self, x: Vector) -> Any:
        self._run.check_time()
        self.counts.hessian_evaluations += 1
        return self._objective.hess(x)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        self._run.check_time()
        self.counts.products += 1
        return np.asarray(self._objective.hessp(x, v))

    def _value_here(self, here: bytes) -> float:
        """For a solver that works without f, we look ourselves, ever more seldom."""
        if self._last_value[0] == here:
            return self._last_value[1]
        if self._observe or (
            self.counts.iterations > 1.02 * self._looked_at and self._tried[1] is None
        ):
            self._looked_at = self.counts.iterations
            return float(self._truth.fun(self.x))
        return math.nan

    def reached(self, x: Any) -> float:
        """Judge an iterate, and end the run if it is solved."""
        self.x = self._point(x)
        here, (at, g), goal = self.x.tobytes(), self._last_gradient, self._goal
        is_inside = not self.box or self.box.holds(self.x)
        is_known = at == here and not goal.truth
        error = (
            goal.error(self.x, g if is_known else self._truth.grad(self.x))
            if is_inside
            else math.inf
        )
        f = self._value_here(here) if is_inside else math.nan
        if -math.inf < f < self.best[0]:
            self.best = f, self.x
        goal.visit(f, error)
        self.publish()
        if self._observe and self.counts.iterations:
            self._observe(self.x, Iteration(f, error))
        if error <= goal.threshold:
            raise Stop(Status.SOLVED)
        return error

    def iterate(self, x: Vector) -> None:
        """To be called after each iteration. It ends the run once it is solved or out of steps."""
        self.counts.iterations += 1
        error = self.reached(x)
        if self.counts.iterations >= self.limits.max_iterations:
            raise Stop(Status.MAX_ITERATIONS)
        if not math.isfinite(error) and not np.isfinite(self.x).all():
            raise Stop(Status.NUMERICAL_ERROR)
        self._run.check_time()

    def callback(self, x: Any = None, *_: Any, intermediate_result: Any = None) -> None:
        """`iterate`, in any of the ways that SciPy's methods call back."""
        self.iterate(intermediate_result if x is None else x)

    def _point(self, given: Any) -> Vector:
        x = np.asarray(getattr(given, "x", given))
        if x.size != len(self.x) or x.dtype.kind not in "fiu":
            wanted = f"x, which is {len(self.x)} real numbers, or an OptimizeResult"
            raise ValueError(
                f"a solver must return, and call back with, {wanted}; not {given!r:.60}"
            )
        return x.astype(float).ravel()

    def final_point(self, returned: Any) -> Vector:
        """What the solver returned; else its last iterate; else the best point that it tried."""
        if returned is not None:
            return self._point(returned)
        if self.counts.iterations:
            return self.x
        lowest, graded, counts = self._tried[1], self._last_gradient[0], self.counts
        if lowest is not None and counts.function_evaluations >= counts.gradient_evaluations:
            return lowest
        return np.frombuffer(graded).copy() if graded else self.x


def examined(objective: Objective, x: Vector, box: Box | None) -> Point:
    """With f and g, which are counted against no solver."""
    f = objective.fun(x) if not box or box.holds(x) else math.nan
    return Point(Run(objective, Counts(), math.inf), x, f)


def _ending(
    point: Point, error: float, first: float, run: Run, goal: Goal
) -> tuple[Status, str] | None:
    """As far as the last point and the limits tell."""
    iterations, limits = run.counts.iterations, goal.limits
    if run.box and np.isfinite(point.x).all() and not run.box.holds(point.x):
        return Status.STALLED, "it ended outside the bounds"
    if not math.isfinite(error):
        return Status.NUMERICAL_ERROR, "the objective or its gradient is not finite"
    if error <= goal.threshold and iterations <= limits.max_iterations:
        return Status.SOLVED, ""
    if point.f < UNBOUNDED * max(1.0, abs(first)):
        return Status.UNBOUNDED, ""
    if iterations >= limits.max_iterations:
        return Status.MAX_ITERATIONS, ""
    return (Status.TIME_LIMIT, "") if perf_counter() > run.deadline else None


def run_outside(
    watched: Watched,
    run: Run,
    goal: Goal,
    solve: Callable[..., Any],
    settings: Mapping[str, Any],
    observe: Observer | None,
    start: Point | None,
) -> tuple[Point, Status, str]:
    """Whatever the solver claims, our own uncounted evaluation at its last point decides.

    If that is unsolved, and the solver returned none, an iterate known to be lower takes its place.
    """
    truth, x0 = goal.truth or run.objective, watched.x
    start = start or examined(truth, x0, run.box)
    status, message, returned = Status.STALLED, "", None
    goal.begin(error := start.gradient_norm if goal.is_plain else goal.error(x0, start.g))
    goal.visit(start.f, error)
    watched.publish()
    try:
        if observe:
            observe(start.x, Iteration(start.f, error))
        if goal.threshold < error < math.inf and goal.limits.max_iterations:
            watched.was_started = True
            returned = solve(watched, start.x.copy(), dict(settings))
            message = str(getattr(returned, "message", ""))
    except Stop as stop:
        status, message, watched.was_stopped = stop.status, stop.message, True
    if (last := watched.final_point(returned)) is x0:
        point = start
    else:
        point = examined(truth, last, run.box)
        goal.visit(point.f, error := goal.error(last, point.g))
    unexplained = Status.STALLED if status is Status.SOLVED else status
    status, message = _ending(point, error, start.f, run, goal) or (unexplained, message)
    if status is not Status.SOLVED and returned is None and not point.f <= watched.best[0]:
        point = examined(truth, watched.best[1], run.box) if watched.best[0] < math.inf else point
    return point, status, message
