"""The objective as a user's solver sees it, which we cannot trust to call back, or to stop."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple, TypeVar

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Setting
from an2c.solver.core.context import RunContext
from an2c.solver.core.result import Observer, Stop, Vector
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted import CountedObjective, OutsideSolver
from an2c.solver.outside.escaping import VALUES, Escape
from an2c.solver.outside.reported import ReportedPoint, iterations_in

FREE_CALLS = 20
"""The most calls that a solver may make, uncounted, between finding a solution and reporting it."""

CALLS_TO_RETURN = 10
"""The same for one that takes no callback, and so can report only by returning its `nit`."""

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
    it moves on.
    """

    def __init__(
        self,
        context: RunContext,
        x0: Vector,
        stopping: StoppingTest,
        observe: Observer | None,
        seed: int,
        most_free_calls: int,
    ) -> None:
        super().__init__(context, x0, stopping, observe, seed)
        self._most_free_calls = most_free_calls
        self._escape = Escape()
        self._last_gradient = _Judged(b"", math.inf)
        self._waiting: _Judged | None = None  # an iterate whose gradient is yet to be asked for
        self._solution: Vector | None = None
        self._is_unreported = False  # whether the solution is no iterate yet
        self._solved_at = 0.0  # by `perf_counter`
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
                self.uncounted_seconds = perf_counter() - self._solved_at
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

    def discount(self, seconds: float) -> None:
        super().discount(seconds)
        self._solved_at += seconds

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

    def iterate(self, x: ReportedPoint) -> None:
        self._escape.guard("callback", lambda: self._iterate(x))

    def _answer(self, name: str, counted: Callable[..., _Value], *vectors: Vector) -> _Value:
        """Answer a call of the function of this name. The first of the `vectors` is the point."""

        def answer() -> _Value:
            x = np.asarray(vectors[0], dtype=float)
            if self._waiting and self._waiting.at != x.tobytes():
                self._judge_waiting()
            if self._solution is not None and not self._waiting:
                self._allow_free_call(x, self._solution)
                free: _Value = getattr(self._objective, name)(*vectors)
                return free
            value = counted(*vectors)
            if name in ("grad", "jacobian") and not self.counts_trials:
                self._judge_gradient(x.ravel())
            return value

        return self._escape.guard(name, answer)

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

    def _iterate(self, x: ReportedPoint) -> None:
        self._judge_waiting()
        if self._solution is None:
            super().iterate(x)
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
            self._solved_at = perf_counter()
            if not self._most_free_calls:
                raise Stop(Status.SOLVED)

    def _is_downhill(self, x: Vector) -> bool:
        """Return whether f is no higher at x than at the start.

        To ask for the lowest f so far would hold back a nonmonotone solver that has no callback.
        """
        f = self._last_f if self._last_f_at == x.tobytes() else self._truth.fun(x)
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
