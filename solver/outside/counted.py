"""The objective as an outside solver sees it."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from an2c.model.runs import Status
from an2c.model.values import Setting
from an2c.solver.core.context import RunContext
from an2c.solver.core.result import UNLIMITED, Observer, Stop, Vector
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted_constraints import CountedConstraints
from an2c.solver.outside.judge import Judge
from an2c.solver.outside.recording import Recording
from an2c.solver.outside.reported import ReportedPoint, as_multipliers, as_point, multipliers_in

if TYPE_CHECKING:
    from scipy.optimize import Bounds, OptimizeResult

OutsideSolver: TypeAlias = Callable[
    ["CountedObjective", Vector, dict[str, Setting]], "ReportedPoint | None"
]
"""`solve(objective, x0, parameters)`."""

LOOK_SPACING = 1.02  # of the iterations at which we evaluate f for a solver that does not


class ValueAt(NamedTuple):
    """A point and the value of f there."""

    f: float
    x: Vector


class CountedObjective(CountedConstraints):
    """Counts a solver's evaluations, judges its iterates, and holds it to the limits.

    It ends a run by raising `Stop` through the solver. It is the first argument of a `Variant`'s
    `solve(objective, x0, parameters)`, so users' code may rely on its public members.
    """

    def __init__(
        self,
        context: RunContext,
        x0: Vector,
        judge: Judge,
        observe: Observer | None,
        seed: int,
    ) -> None:
        super().__init__(context, judge.truth, x0, judge.stopping.limits)
        self.box = context.box
        self.seed = seed

        self.x = x0
        """The last iterate."""

        self.first_f = math.inf
        """f at the start, once that is judged and if it is feasible."""

        self.best = ValueAt(math.inf, x0)
        """The lowest of the feasible iterates whose f is known."""

        self.counts_trials = False
        """Set by a solver without a callback: each value of f after the first is an iteration."""

        self.limits_read: set[str] = set()
        """The limits that the solver has asked for, and so may have steered by."""

        self.was_started = False

        self.recording: Recording | None = None
        """Where `record` puts its values, if anyone will read them."""

        self.returned_iterations: int | None = None
        """The `nit` that a user's solver returned, if it never called back."""

        self.uncounted_seconds = 0.0
        """The time for which it went on past its solution, to return that count."""

        self._judge = judge
        self._stopping = judge.stopping
        self._observe = observe
        self._objective: Any = context.objective  # which has residuals only if a solver needs them
        self._has_gradient = not self.lacks("grad")

        # The last f and g, each with the bytes of its x, so that judging an iterate is free.
        self._last_f = math.nan
        self._last_f_at = b""
        self._last_g = x0
        self._last_g_at = b""

        self._latest_f = math.nan  # at the last iterate, or if that is unknown, the last trial
        self._latest_violation = math.nan  # there
        self._has_iterate_f = False

        self._lowest_tried_f = math.inf
        self._lowest_tried_x: Vector | None = None  # the answer of a solver that has no iterates
        self._looked_at = 0  # the last iteration at which we evaluated f ourselves

    @property
    def tolerance(self) -> float:
        """The error at which the run is solved, which without constraints is ‖g‖."""
        return self._stopping.threshold

    @property
    def max_iterations(self) -> int:
        """The iteration limit."""
        self.limits_read.add("max_iterations")
        return self.limits.max_iterations

    @property
    def max_evaluations(self) -> int | None:
        """The most values of f, and the most gradients, on this problem; None if there is none."""
        most = self.limits.max_evaluations
        return None if most == UNLIMITED else most

    @property
    def seconds_left(self) -> float:
        """The time until the run is ended."""
        self.limits_read.add("time_limit")
        return self._context.deadline - perf_counter()

    @property
    def deadline(self) -> float:
        """When the run is ended, by `perf_counter`. A solver that steers reads `seconds_left`."""
        return self._context.deadline

    @property
    def bounds(self) -> "Bounds | None":
        """A copy of the bounds in SciPy's form."""
        from scipy.optimize import Bounds

        return Bounds(self.box.lower.copy(), self.box.upper.copy()) if self.box else None

    def fun(self, x: Vector) -> float:
        """Return f."""
        self._spend_value()
        f = self._objective.fun(x)
        self._note_value(x, f)
        return float(f)

    def residuals(self, x: Vector) -> Vector:
        """Return r, which counts as a value of f."""
        self._spend_value()
        r: Vector = self._objective.residuals(x)
        self._note_value(x, float(r @ r))
        return r

    def grad(self, x: Vector) -> Vector:
        """Return the gradient."""
        self._spend_gradient()
        g: Vector = self._objective.grad(x)
        self._last_g = g.copy()
        self._last_g_at = np.asarray(x, dtype=float).tobytes()
        return g

    def jacobian(self, x: Vector) -> Matrix:
        """Return the Jacobian of r, which counts as a gradient."""
        self._spend_gradient()
        return self._objective.jacobian(x)

    def hess(self, x: Vector) -> Matrix:
        """Return the Hessian."""
        self._spend_hessian(x)
        return self._objective.hess(x)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        """Return the Hessian times v."""
        self._context.check_time()
        self.counts.products += 1
        return np.asarray(self._objective.hessp(x, v))

    def callback(
        self,
        x: "ReportedPoint | None" = None,
        *_: Any,
        intermediate_result: "OptimizeResult | None" = None,
        y: ArrayLike | None = None,
    ) -> None:
        """Call `iterate`, in any of the ways that SciPy's methods call back."""
        self.iterate(intermediate_result if x is None else x, y)

    def record(self, /, **values: float) -> None:
        """Note numbers of the solver's own. The last under each name stays with the run."""
        if self.recording is not None:
            self.recording.add(self.counts.iterations, values)

    def iterate(self, x: ReportedPoint, y: ArrayLike | None = None) -> None:
        """Count an iteration that ended at x, and end the run if it is solved or out of steps.

        `y` may hold the solver's multipliers, for f + yᵀc, from which the judge starts its own fit.
        """
        self.counts.iterations += 1
        error = self.reached(x, y)
        if self.counts.iterations >= self.limits.max_iterations:
            raise Stop(Status.MAX_ITERATIONS)
        if not math.isfinite(error) and not np.isfinite(self.x).all():
            raise Stop(Status.NUMERICAL_ERROR)
        self._context.check_time()

    def reached(self, x: ReportedPoint, y: ArrayLike | None = None) -> float:
        """Judge an iterate without counting an iteration. Return its error, unless it is solved."""
        judge = self._judge
        self.x = as_point(x, len(self.x))
        self._suggest(x, y)
        error = math.inf
        f = math.nan
        if judge.can_evaluate(self.x):
            error = self._error_at(self.x)
            f = self._last_f if self._last_f_at == self.x.tobytes() else self._look_at_f()
        self._has_iterate_f = not math.isnan(f)
        if self._has_iterate_f:
            self._show(self.x, f)
        is_best = -math.inf < f < self.best.f and judge.is_feasible(self.x)
        if is_best:
            self.best = ValueAt(f, self.x)
        if self._observe and self.counts.iterations:
            self._observe(self.x, judge.iteration(self.x, f, error))
        self._judge_iterate(f if is_best else math.nan, error)
        return error

    def start_at(self, x0: Vector) -> None:
        """Take this as the start, before the solver is called."""
        self.x = x0
        self._x0 = x0
        self.best = ValueAt(math.inf, x0)

    def run(self, solve: OutsideSolver, settings: dict[str, Setting]) -> "ReportedPoint | None":
        """Call the solver on this objective."""
        return solve(self, self.x.copy(), settings)

    def unanswered_error(self) -> Exception | None:
        """Return an error that the solver caught in a derivative, and never had a value after."""
        return None

    def overcounts_iterations(self) -> bool:
        """Return whether `returned_iterations` includes steps that went past the solution."""
        return False

    def remark(self) -> str:
        """Return whatever else may explain why the run is not solved."""
        return ""

    def lowest_point(self) -> Vector:
        """Return the lowest of the feasible points whose f is known, or else the start."""
        known = [ValueAt(self.first_f, self._x0), self.best]
        if self._lowest_tried_x is not None:
            known.append(ValueAt(self._lowest_tried_f, self._lowest_tried_x))
        return min(known, key=lambda point: point.f).x

    def final_point(self, returned: "ReportedPoint | None") -> Vector:
        """Return what the solver returned; else its last iterate; else the best that it tried."""
        if returned is not None:
            self._suggest(returned, None)
            return as_point(returned, len(self.x))
        if self.counts.iterations or (self.m and self.x is not self._x0):
            return self.x
        goes_by_values = self.counts.function_evaluations >= self.counts.gradient_evaluations
        if goes_by_values and self._lowest_tried_x is not None:
            return self._lowest_tried_x
        return np.frombuffer(self._last_g_at).copy() if self._last_g_at else self.x

    def discount(self, seconds: float) -> None:
        """Leave the last so many seconds out of the run's time, as if they had not passed."""
        self._context.deadline += seconds
        self._stopping.recorder.discount(seconds)

    def publish(self) -> None:
        """Tell whoever watches the run how far it has got."""
        if self._context.publish:
            lowest_f = self._stopping.recorder.lowest_f
            self._context.publish(self.counts, lowest_f, self._latest_f, self._latest_violation)

    def _show(self, x: Vector, f: float) -> None:
        """Make this the point that `publish` tells of."""
        self._latest_f = f
        if self.m and self._context.publish:
            self._latest_violation = self._judge.violation(x) or 0.0

    def _suggest(self, reported: ReportedPoint, y: ArrayLike | None) -> None:
        """Give the judge the solver's multipliers: `y`, or any that it reported with its point."""
        if self.m:
            y = multipliers_in(reported) if y is None else y
            if y is not None:
                self._judge.suggest(as_multipliers(y, self.m))

    def _error_at(self, x: Vector) -> float:
        """Return the error at x, from the solver's own gradient if that is the true one there."""
        if not self._has_gradient:
            return math.nan
        is_known = self._last_g_at == x.tobytes() and not self._stopping.truth
        return self._judge.error(x, self._last_g if is_known else None)

    def _judge_iterate(self, f: float, error: float) -> None:
        """Note the last iterate, and end the run if it is solved there."""
        self._stopping.recorder.note(f, error)
        self.publish()
        if error <= self._stopping.threshold:
            raise Stop(Status.SOLVED)

    def _spend_value(self) -> None:
        """Count a value of f, or end the run if the limits allow no more."""
        counts = self.counts
        self._check_limits(counts.function_evaluations)
        if self.counts_trials and counts.function_evaluations:
            if counts.iterations >= self.limits.max_iterations:
                raise Stop(Status.MAX_ITERATIONS)
            counts.iterations += 1
        counts.function_evaluations += 1

    def _spend_gradient(self) -> None:
        """Count a gradient, or end the run if the limits allow no more."""
        self._check_limits(self.counts.gradient_evaluations)
        self.counts.gradient_evaluations += 1
        self.publish()

    def _note_value(self, x: Vector, f: float) -> None:
        """Remember the true f at a point that the solver tried, where it was told `f`."""
        x = np.asarray(x, dtype=float)
        if self._stopping.truth:
            f = self._judge.value(x)
        self._last_f = f
        if not self._has_iterate_f:
            self._show(x, f)
        self._last_f_at = x.tobytes()
        if -math.inf < f < self._lowest_tried_f and self._judge.is_feasible(x):
            self._lowest_tried_f = f
            self._lowest_tried_x = x.copy()
            self._stopping.recorder.note(f)
        self.publish()

    def _look_at_f(self) -> float:
        """Return f at an iterate where the solver did not ask for it, or NaN to spare the cost.

        For a solver that works without f we look ever more seldom, but always for an observer.
        """
        is_due = self.counts.iterations > LOOK_SPACING * self._looked_at
        if self._observe or (is_due and self._lowest_tried_x is None):
            self._looked_at = self.counts.iterations
            return self._judge.value(self.x)
        return math.nan
