"""A method is put together from a step, a control and a feasible set."""

import math
from functools import partial

from an2c.solver.control.base import Control
from an2c.solver.core.point import Point
from an2c.solver.core.result import Stop
from an2c.solver.steps.base import FeasibleSet, Step, StepFunction, StepRule
from an2c.solver.steps.curvature import CurvatureTest
from an2c.solver.steps.second_order import SecondOrderStep


class Method:
    """The parts that the outer loop drives, with their state. Each run makes its own.

    Args:
        rule: Computes the step for a given σ.
        control: Holds σ and moves it, and decides which steps are accepted.
        feasible_set: Keeps the rule's steps feasible. Without one, the set is the whole space.
        curvature: The test of κ_C that the rule uses, if it uses one.
        second_order: Makes it SOAN2C, which stops only where λ_min ≥ −ε₂.
    """

    def __init__(
        self,
        rule: StepRule,
        control: Control,
        feasible_set: FeasibleSet | None = None,
        *,
        curvature: CurvatureTest | None = None,
        second_order: SecondOrderStep | None = None,
    ) -> None:
        self.rule = rule
        self.control = control
        self.curvature = curvature or CurvatureTest(math.inf)
        self.second_order = second_order
        self._feasible_step: StepFunction = (
            partial(feasible_set.step, rule) if feasible_set else rule.step
        )

    def step(self, point: Point) -> Step:
        """Return the trial step of Steps 2 to 4."""
        self.curvature.met_negative = False
        return self.control.propose(point, self._feasible_step)

    def escape(self, point: Point) -> Step:
        """Return SOAN2C's step from a stationary point that `is_minimiser` has turned down."""
        assert self.second_order is not None
        return self.control.propose_escape(point, self.second_order.step)

    def is_minimiser(self, point: Point) -> bool:
        """Return whether the second half of (4.1) holds, which a first-order method assumes."""
        return self.second_order is None or self.second_order.is_minimiser(point)

    def final_eigenvalue(self, point: Point) -> float | None:
        """Return λ_min at the last point, for a second-order method that can still compute it."""
        if self.second_order is None or not math.isfinite(point.gradient_norm):
            return None
        try:
            return self.second_order.eigenpair(point)[0]
        except Stop:
            return None
