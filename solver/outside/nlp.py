"""A problem as IPOPT and Uno see it: two-sided bounds, fixed patterns and calls from C++."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn, ParamSpec, TypeVar

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.declared_pattern import DeclaredPattern, Widened

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class NonlinearProgram:
    """Minimise f(x) within bounds on x and on c(x), where c may have no components."""

    def __init__(self, objective: CountedObjective) -> None:
        self.objective = objective
        self.n = len(objective.x)
        self.m = objective.m
        box = objective.box
        self.lower: Vector = box.lower if box else np.full(self.n, -np.inf)
        self.upper: Vector = box.upper if box else np.full(self.n, np.inf)

        self.failure: BaseException | None = None
        """What a call raised. An exception cannot cross the solver's code, so it waits here."""

        # A pattern describes the problem, so the matrices that show it are not the solver's cost.
        counts = objective.counts
        spent = counts.jacobian_evaluations, counts.hessian_evaluations
        jacobian = objective.cons_jacobian(objective.x)
        hessian = self._hessian(objective.x, np.ones(self.m), 1.0)
        counts.jacobian_evaluations, counts.hessian_evaluations = spent
        self.jacobian_pattern = DeclaredPattern(jacobian, lower_only=False)
        self.hessian_pattern = DeclaredPattern(hessian, lower_only=True)

    def solve(self, attempt: Callable[[], Stop]) -> NoReturn:
        """Run a solver, and raise whatever ended it.

        `attempt` starts from the last iterate, and returns the solver's own account of its end.
        It is called again if a pattern has widened.
        """
        while True:
            self.failure = None
            with self._keeping_interrupts():
                ending = attempt()
            if not isinstance(self.failure, Widened):
                raise self.failure or ending

    def guarded(self, function: Callable[Arguments, Value]) -> Callable[Arguments, Value | None]:
        """Wrap a callback so that it raises nothing, and returns None once any call has failed."""

        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value | None:
            if self.failure is None:
                try:
                    return function(*args, **kwargs)
                except BaseException as error:
                    self.failure = self.failure or error  # an interrupt may have come first
            return None

        return call

    def point(self, x: Vector) -> Vector:
        """Return a copy of the solver's x, which rounding may have taken past a bound.

        With constraints it is left there, since moving it would change their values.
        """
        box = self.objective.box
        return box.project(x) if box and not self.m else x.copy()

    def jacobian_entries(self, x: Vector) -> Vector:
        """Return the Jacobian of c at the places of its pattern."""
        return self.jacobian_pattern.entries(self.objective.cons_jacobian(x))

    def hessian_entries(self, x: Vector, y: Vector, weight: float) -> Vector:
        """Return the Hessian of weight·f + yᵀc at the places of its pattern."""
        entries = self.hessian_pattern.entries(self._hessian(x, y, weight))
        if not np.isfinite(entries).all():
            raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")
        return entries

    def _hessian(self, x: Vector, y: Vector, weight: float) -> Matrix:
        if self.m:
            return self.objective.lagrangian_hess(x, y, weight)
        hessian = self.objective.hess(x)
        return hessian if weight == 1 else weight * hessian

    @contextmanager
    def _keeping_interrupts(self) -> Iterator[None]:
        """Make Ctrl-C a failure like any other.

        Python would raise it as a callback is entered, before any `try`, and it would be lost.
        """
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def keep(number: int, frame: FrameType | None) -> None:
            try:
                handler(number, frame)
            except BaseException as error:
                self.failure = error

        signal.signal(signal.SIGINT, keep)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
