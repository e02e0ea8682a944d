"""The stopping rule, which is the same for every solver and sees only true values."""

import math

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.box import Box
from an2c.solver.core.objective import Objective
from an2c.solver.core.point import Point
from an2c.solver.core.recorder import CheckpointRecorder
from an2c.solver.core.result import Limits, Vector
from an2c.solver.linalg.hessian import norm


class StoppingTest:
    """Measures a point's error, and holds the threshold within which the run is solved.

    The error is the norm of the true gradient, projected if there are bounds.
    """

    def __init__(
        self, limits: Limits, box: Box | None, truth: Objective | None, recorder: CheckpointRecorder
    ) -> None:
        self.limits = limits
        self.box = box
        self.recorder = recorder
        self.threshold = limits.tolerance

        self.truth = truth
        """The objective without its noise, if it has any."""

        self.is_plain = limits.norm == 2 and box is None and truth is None
        """Whether an iterate's error is simply its `gradient_norm`."""

    def error(self, x: Vector, g: Vector) -> float:
        """Return the error at x from its true gradient; outside the box it is infinite."""
        if self.box and not self.box.holds(x):
            return math.inf
        return self._error_inside(x, g)

    def _error_inside(self, x: Vector, g: Vector) -> float:
        if self.box:
            g = self.box.finite_gradient(x, g)
            if math.isfinite(dasum(g)):
                g = self.box.projected_gradient(x, g)
        return self.size(g)

    def size(self, g: Vector) -> float:
        """Return the norm of a gradient that the rule uses."""
        return norm(g) if self.limits.norm == 2 else float(np.abs(g).max())

    def begin(self, first_error: float) -> None:
        """Set the threshold, which under a relative tolerance depends on the error at the start."""
        is_relative = self.limits.is_relative and math.isfinite(first_error)
        unit = first_error if is_relative else 1.0
        self.threshold = self.limits.tolerance * unit
        self.recorder.begin(unit, self.threshold)

    def judge(self, point: Point, is_start: bool = False) -> float:
        """Return the error at an iterate of our own loop, and tell the recorder of it."""
        f = point.f
        error = point.gradient_norm
        if not self.is_plain and math.isfinite(error):
            g = point.g
            if self.truth:
                f = self.truth.fun(point.x)
                g = self.truth.grad(point.x)
            error = self._error_inside(point.x, g)
        if is_start:
            self.begin(error)
        self.recorder.note_iterate(f, error)
        return float(error)
