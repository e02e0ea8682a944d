"""The stopping rule, which is the same for every solver and sees only true values."""

import math
from time import perf_counter
from typing import Any

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.box import Box
from an2c.solver.core.checkpoints import Visit, counts_of
from an2c.solver.core.result import Counts, Limits, Vector
from an2c.solver.linalg.hessian import norm

POWERS = [float(f"1e-{k}") for k in range(251)]
SPACING = 1.05  # of the iterations at which our methods note a fall of f


class Goal:
    """It also notes each point that has the lowest f so far, or meets a further power of ten."""

    def __init__(self, limits: Limits, counts: Counts, box: Box | None, truth: Any = None) -> None:
        """`truth` is the objective without its noise, if it has any."""
        self.limits, self.counts, self.box, self.truth = limits, counts, box, truth
        self.is_plain = limits.norm == 2 and box is None and truth is None
        self.threshold, self.lowest = limits.tolerance, math.inf
        self.visits: list[Visit] = []
        self._unit, self._met, self._next = 1.0, 0, 1.0  # `_met` powers, from 10⁰ down
        self._noted, self._due = math.inf, 0.0

    def error(self, x: Vector, g: Vector, is_inside: bool = False) -> float:
        """From the true gradient. A point outside the box is infinitely wrong."""
        if self.box:
            if not (is_inside or self.box.holds(x)):
                return math.inf
            g = self.box.projected_gradient(x, g) if math.isfinite(dasum(g)) else g
        return norm(g) if self.limits.norm == 2 else float(np.abs(g).max())

    def begin(self, error: float) -> None:
        if self.limits.is_relative and math.isfinite(error):
            self._unit = self._next = error
            self.threshold = self.limits.tolerance * error

    def visit(self, f: float, error: float = math.inf) -> None:
        if self.lowest > f != -math.inf:
            self.lowest = f
        if error <= self._next:
            while error <= self._next and self._met < 250:
                self._met += 1
                is_needed = self._next > self.threshold
                self._next = POWERS[self._met] * self._unit if is_needed else -1.0
        elif self.lowest == self._noted:
            return
        self._noted = self.lowest
        self.visits.append((self.lowest, self._met, perf_counter(), counts_of(self.counts)))

    def judge(self, point: Any, is_start: bool = False) -> float:
        """The error at an iterate of ours. In a long run a fall of f is noted only now and then."""
        f, error = point.f, point.gradient_norm
        if not self.is_plain and math.isfinite(error):
            f, g = (
                (self.truth.fun(point.x), self.truth.grad(point.x)) if self.truth else (f, point.g)
            )
            error = self.error(point.x, g, is_inside=True)
        if is_start:
            self.begin(error)
        if error <= self._next or self.counts.iterations >= self._due:
            self.visit(f, error)
            self._due = self.counts.iterations * SPACING
        elif self.lowest > f != -math.inf:
            self.lowest = f
        return float(error)

    def end(self) -> None:
        """Notes a last fall of f that `judge` passed over."""
        self.visit(self.lowest)
