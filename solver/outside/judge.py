"""Evaluates an outside solver's points for ourselves, without counting that against the solver."""

import math

from an2c.solver.core.box import Box
from an2c.solver.core.context import RunContext
from an2c.solver.core.objective import Objective, lacks
from an2c.solver.core.point import Point
from an2c.solver.core.result import Counts, Iteration, Vector
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.outside.differences import estimated_gradient


def uncounted_point(objective: Objective, x: Vector, box: Box | None) -> Point:
    """Return x with f and g, which are counted against no solver, and are NaN outside the box."""
    f = objective.fun(x) if not box or box.holds(x) else math.nan
    context = RunContext(objective, Counts(), math.inf)
    if math.isfinite(f) and lacks(objective, "grad"):
        return Point(context, x, f, estimated_gradient(objective.fun, x, f, box))
    return Point.at(context, x, f)


class Judge:
    """Measures the points of a problem without general constraints, by its true values.

    `ConstrainedJudge` does the same under constraints.
    """

    def __init__(self, truth: Objective, stopping: StoppingTest) -> None:
        self.truth = truth
        """The problem without any noise."""

        self.stopping = stopping

    def can_evaluate(self, x: Vector) -> bool:
        """Return whether we may evaluate the problem at x."""
        box = self.stopping.box
        return not box or box.holds(x)

    def is_feasible(self, x: Vector) -> bool:
        """Return whether the value of f at x counts."""
        return self.can_evaluate(x)

    def violation(self, x: Vector) -> float | None:
        """Return the largest violation at x, or None if there are no general constraints."""
        return None

    def value(self, x: Vector) -> float:
        """Return f."""
        return float(self.truth.fun(x))

    def point(self, x: Vector) -> Point:
        """Return x with f and g."""
        return uncounted_point(self.truth, x, self.stopping.box)

    def suggest(self, y: Vector) -> None:
        """Take note of a solver's own multipliers."""

    def error(self, x: Vector, g: Vector | None = None) -> float:
        """Return what the tolerance bounds, at an iterate. `g` is its true gradient, if known.

        An error that can make neither a checkpoint nor a solution may be understated.
        """
        if g is None:
            if not self.can_evaluate(x):
                return math.inf
            g = self.truth.grad(x)
        return self.stopping.error(x, g)

    def optimality(self, point: Point) -> float:
        """Return the exact error at a point apart from its violation, as a run reports it."""
        if self.stopping.is_plain:
            return point.gradient_norm
        return self.stopping.error(point.x, point.g)

    def may_start(self, error: float) -> bool:
        """Return whether a solver has anything to do from a start with this error."""
        return self.stopping.threshold < error < math.inf

    def iteration(self, x: Vector, f: float, error: float, g: Vector | None = None) -> Iteration:
        """Return the row of a history for a point that has been judged."""
        return Iteration(f, error)

    def remark(self) -> str:
        """Return whatever casts doubt on the last `optimality`."""
        return ""
