"""The objective as a user's solver sees it, which we cannot trust to call back, or to stop."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from an2c.model.runs import Status
from an2c.model.values import Setting
from an2c.solver.core.context import RunContext
from an2c.solver.core.result import Observer, Stop, Vector
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted import CountedObjective, OutsideSolver
from an2c.solver.outside.escaping import VALUES, Escape
from an2c.solver.outside.judge import Judge
from an2c.solver.outside.reported import ReportedPoint, iterations_in

FREE_CALLS = 20
"""The most calls that a solver may make, uncounted, between finding a solution and reporting it."""

CALLS_TO_RETURN = 10
"""The same for one that takes no callback, and so can report only by returning its `nit`."""

OF_CONSTRAINTS = ("cons", "cons_jacobian", "lagrangian_hess", "lagrangian_hessp")

ROUNDING = 1e-12  # of f, relative to its size

_Value = TypeVar("_Value")


class _Judged(NamedTuple):
    """The bytes of a point, and the error there."""

    at: bytes
    error: float


class WatchedObjective(CountedObjective):
    """Judges every gradient, so that a solver costs the same with a callback and without.

    The run is solved at the first gradient that meets the tolerance, unless f is higher there than
    at the start: a line search may overshoot onto a plateau. Nothing later is counted.
    An iterate that is reported before its gradient is judged as the solver asks for that, or as
    it moves on. Under constraints, a point is judged once the solver has its Jacobian too.
    """

    def __init__(
        self,
        context: RunContext,
        x0: Vector,
        judge: Judge,
        observe: Observer | None,
        seed: int,
        most_free_calls: int,
    ) -> None:
        super().__init__(context, x0, judge, observe, seed)
        # With constraints, each step takes twice as many calls.
        self._most_free_calls = 2 * most_free_calls if self.m else most_free_calls
        self._escape = Escape()
        self._last_gradient = _Judged(b"", math.inf)
        self._waiting: _Judged | None = None  # an iterate whose gradient is yet to be asked for
        self._solution: Vector | None = None
        self._is_unreported = False  # whether the solution is no iterate yet
        self._solved_at = 0.0  # by the recorder's clock
        self._free_calls = 0
        self._went_past_solution = False
        self._met_from: int | None = None  # this iteration's first checkpoint in ‖g‖

    def run(self, solve: OutsideSolver, settings: dict[str, Setting]) -> "ReportedPoint | None":
        """Call the solver, and raise what ended its run even if it swallowed that."""
        returned = None
        try:
            returned = self._escape.run(lambda: solve(self, self.x.copy(), settings))
        except Exception:
            if self._solution is None:  # without a callback it would have been stopped by now
                raise
        finally:
            self._judge_waiting()
            if self._is_unreported and not self.counts.iterations:
                self.uncounted_seconds = self._stopping.recorder.now() - self._solved_at
        if not self.counts.iterations:
            self.returned_iterations = iterations_in(returned)
        if self._solution is not None:
            self._stop_at(self._solution)
        return returned

    def final_point(self, returned: "ReportedPoint | None") -> Vector:
        return super().final_point(returned) if self._solution is None else self._solution

    def unanswered_error(self) -> Exception | None:
        failures = self._escape.failures
        return next((failures[name] for name in failures if name not in VALUES), None)

    def overcounts_iterations(self) -> bool:
        return self._went_past_solution and self.returned_iterations is not None

    def remark(self) -> str:
        if self._escape.last_failure is None:
            return super().remark()
        name, error = self._escape.last_failure
        return f"the solver caught an error of {name} ({type(error).__name__}: {error})"

    def fun(self, x: Vector) -> float:
        return self._answer("fun", super().fun, x)

    def residuals(self, x: Vector) -> Vector:
        return self._answer("residuals", super().residuals, x)

    def grad(self, x: Vector) -> Vector:
        return self._answer("grad", super().grad, x)

    def jacobian(self, x: Vector) -> Matrix:
        return self._answer("jacobian", super().jacobian, x)

    def hess(self, x: Vector) -> Matrix:
        return self._answer("hess", super().hess, x)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        return self._answer("hessp", super().hessp, x, v)

    def cons(self, x: Vector) -> Vector:
        return self._answer("cons", super().cons, x)

    def cons_jacobian(self, x: Vector) -> csr_array:
        return self._answer("cons_jacobian", super().cons_jacobian, x)

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array:
        return self._answer("lagrangian_hess", super().lagrangian_hess, x, y, weight)

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self._answer("lagrangian_hessp", super().lagrangian_hessp, x, y, v, weight)

    def iterate(self, x: ReportedPoint, y: ArrayLike | None = None) -> None:
        self._escape.guard("callback", lambda: self._iterate(x, y))

    def _answer(self, name: str, counted: Callable[..., _Value], *arguments: Any) -> _Value:
        """Answer a call of the function of this name. The first argument is the point."""

        def answer() -> _Value:
            x = np.asarray(arguments[0], dtype=float)
            if self._waiting and self._waiting.at != x.tobytes():
                self._judge_waiting()
            if self._solution is not None and not self._waiting:
                self._allow_free_call(x, self._solution)
                source = self._constraints if name in OF_CONSTRAINTS else self._objective
                free: _Value = getattr(source, name)(*arguments)
                return free
            value = counted(*arguments)
            if self._completes_derivatives(name, x) and not self.counts_trials:
                self._judge_gradient(x.ravel())
            return value

        return self._escape.guard(name, answer)

    def _completes_derivatives(self, name: str, x: Vector) -> bool:
        """Return whether the call just made leaves the solver with its first derivatives at x.

        One that has stopped asking for Jacobians, as it may if they are constant, needs none.
        """
        if not self.m:
            return name in ("grad", "jacobian")
        if name not in ("grad", "cons_jacobian") or self._last_g_at != x.tobytes():
            return False
        jacobians = self.counts.jacobian_evaluations
        has_stopped = jacobians < 2 < self.counts.gradient_evaluations
        return has_stopped or self._last_jacobian_at == self._last_g_at

    def _allow_free_call(self, x: Vector, solution: Vector) -> None:
        """End a solved run, unless its solver may be about to report the solution.

        Before its first report only waiting can tell whether it counts iterations at all.
        """
        self._free_calls += 1
        is_elsewhere = x.tobytes() != solution.tobytes()
        self._went_past_solution |= is_elsewhere
        has_moved_on = self.counts.iterations and is_elsewhere
        if has_moved_on or not self._is_unreported or self._free_calls > self._most_free_calls:
            self._stop_at(solution)

    def _stop_at(self, solution: Vector) -> None:
        """End the run as solved, counting the iteration that found the solution."""
        if self._is_unreported and self.counts.iterations:
            self._iterate(solution)
        raise Stop(Status.SOLVED)

    def _iterate(self, x: ReportedPoint, y: ArrayLike | None = None) -> None:
        self._judge_waiting()
        if self._solution is None:
            super().iterate(x, y)
        elif self._is_unreported:
            self._is_unreported = False
            super().iterate(self._solution)
        else:
            raise Stop(Status.SOLVED)

    def _judge_gradient(self, x: Vector) -> None:
        """Judge a point at which the solver has just had a gradient."""
        here = x.tobytes()
        if self._waiting:
            self._last_gradient = self._waiting
            self._judge_waiting()
            if self._solution is not None:
                raise Stop(Status.SOLVED)
            return
        error = self._error_at(x)
        self._last_gradient = _Judged(here, error)
        recorder = self._stopping.recorder
        is_solved = error <= self._stopping.threshold
        if not (is_solved or recorder.is_progress(error)) or not self._is_downhill(x):
            return
        if self._met_from is None:
            self._met_from = len(recorder.log)
        recorder.note(math.nan, error)
        if is_solved:
            self._solution = x.copy()
            self._is_unreported = True
            self._solved_at = recorder.now()
            if not self._most_free_calls:
                raise Stop(Status.SOLVED)

    def _is_downhill(self, x: Vector) -> bool:
        """Return whether f is no higher at x than at the start, if that was feasible.

        To ask for the lowest f so far would hold back a nonmonotone solver that has no callback.
        """
        f = self._last_f if self._last_f_at == x.tobytes() else self._judge.value(x)
        return -math.inf < f <= self.first_f + ROUNDING * abs(self.first_f)

    def _error_at(self, x: Vector) -> float:
        if self._last_gradient.at == x.tobytes():
            return self._last_gradient.error
        return super()._error_at(x)

    def _judge_iterate(self, f: float, error: float) -> None:
        recorder = self._stopping.recorder
        if self._met_from is not None:
            recorder.count_iteration_from(self._met_from)
            self._met_from = None
        here = self.x.tobytes()
        uses_gradients = self.counts.gradient_evaluations and not self.counts_trials
        if not uses_gradients or self._last_gradient.at == here:
            super()._judge_iterate(f, error)
            return
        recorder.note(f)
        self.publish()
        self._waiting = _Judged(here, error)
        if error <= self._stopping.threshold:
            self._solution = self.x

    def _judge_waiting(self) -> None:
        """Note the error at the last iterate, if that has waited for the solver's gradient."""
        if self._waiting:
            self._stopping.recorder.note(math.nan, self._waiting.error)
            self._waiting = None
