"""The rule by which a run under general constraints is solved.

The violation of constraints and bounds, the stationarity and the complementarity must each meet
the tolerance. All three follow from x alone, so no solver gains by what it claims or hands over.
"""

import math
from typing import NamedTuple

import numpy as np

from an2c.solver.constraints.clock import JudgingClock
from an2c.solver.constraints.multipliers import MultiplierFitter, Optimality
from an2c.solver.constraints.sides import Sides, slacks_of, violation_of
from an2c.solver.core.objective import ConstrainedObjective, has_estimated_jacobian, lacks
from an2c.solver.core.point import Point
from an2c.solver.core.result import ConstrainedIteration, Iteration, Vector
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.differences import estimated_jacobian
from an2c.solver.outside.judge import Judge, uncounted_point

NOT_VERIFIED = "the fit of multipliers was not shown to be the best, so the error may be overstated"


class _Feasibility(NamedTuple):
    """The constraints at a point, which is given by its bytes."""

    at: bytes
    c: Vector
    excesses: Vector
    violation: float


class _Fitted(NamedTuple):
    at: bytes
    optimality: Optimality


class ConstrainedJudge(Judge):
    """Measures the points of one run. All of its work is on the `clock`, and not the solver's.

    The bounds are constraints like the others: a point may pass them by the tolerance.
    """

    truth: ConstrainedObjective

    def __init__(
        self, truth: ConstrainedObjective, stopping: StoppingTest, n: int, clock: JudgingClock
    ) -> None:
        super().__init__(truth, stopping)
        self._clock = clock
        with clock:
            self._sides = Sides.of(truth, stopping.box, n)
        self._fitter = MultiplierFitter(self._sides, has_estimated_jacobian(truth))
        self._suggested: Vector | None = None
        self._last_feasibility: _Feasibility | None = None
        self._last_fit = _Fitted(b"", Optimality(math.inf))

    def can_evaluate(self, x: Vector) -> bool:
        return bool(np.isfinite(x).all())

    def is_feasible(self, x: Vector) -> bool:
        return self.violation(x) <= self.stopping.threshold

    def violation(self, x: Vector) -> float:
        with self._clock:
            return self._feasibility(x).violation if self.can_evaluate(x) else math.inf

    def value(self, x: Vector) -> float:
        with self._clock:
            return super().value(x)

    def point(self, x: Vector) -> Point:
        with self._clock:
            box = self.stopping.box
            return uncounted_point(self.truth, x, box if box and box.holds(x) else None)

    def suggest(self, y: Vector) -> None:
        self._suggested = y

    def error(self, x: Vector, g: Vector | None = None) -> float:
        needed = max(self.stopping.recorder.next_error, self.stopping.threshold)
        violation = self.violation(x)
        if violation > needed:
            return violation
        return max(violation, self._optimality(x, g, needed))

    def optimality(self, point: Point) -> float:
        return self._optimality(point.x, point.g) if math.isfinite(point.f) else math.inf

    def may_start(self, error: float) -> bool:
        # An interior-point solver first moves off the bounds, on which f may well be singular.
        return error > self.stopping.threshold

    def iteration(self, x: Vector, f: float, error: float, g: Vector | None = None) -> Iteration:
        is_known = g is not None or not lacks(self.truth, "grad")
        row = ConstrainedIteration(f, self._optimality(x, g) if is_known else math.nan)
        row.violation = self.violation(x)
        return row

    def remark(self) -> str:
        return "" if self._last_fit.optimality.is_verified else NOT_VERIFIED

    def _feasibility(self, x: Vector) -> _Feasibility:
        last = self._last_feasibility
        if last is None or last.at != x.tobytes():
            c = self.truth.cons(x)
            excesses = self._sides.excesses(x, c)
            last = _Feasibility(x.tobytes(), c, excesses, violation_of(excesses))
            self._last_feasibility = last
        return last

    def _optimality(self, x: Vector, g: Vector | None, needed: float = math.inf) -> float:
        """Return the error apart from the violation, or a lower bound that is above `needed`."""
        at, known = self._last_fit
        if at == x.tobytes() and (known.error > needed or not known.is_lower_bound):
            return known.error
        if self.violation(x) == math.inf:
            return math.inf
        with self._clock:
            feasibility = self._feasibility(x)
            g = self.truth.grad(x) if g is None else g
            jacobian = self._jacobian(x, feasibility.c)
            slacks = slacks_of(feasibility.excesses)
            self._clock.suspend_limit()
            found = self._fitter.measure(g, jacobian, slacks, self._suggested, needed)
        self._suggested = None
        self._last_fit = _Fitted(feasibility.at, found)
        return found.error

    def _jacobian(self, x: Vector, c: Vector) -> Matrix:
        if not lacks(self.truth, "grad"):
            return self.truth.cons_jacobian(x)
        box = self.stopping.box
        return estimated_jacobian(self.truth.cons, x, c, box if box and box.holds(x) else None)
