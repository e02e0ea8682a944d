"""Estimates the gradient of a problem that has none, to judge the first and last point of a run."""

import math
from collections.abc import Callable

import numpy as np

from an2c.solver.core.box import Box
from an2c.solver.core.result import Vector

RELATIVE_STEP = 6e-6  # ∛ε


def estimated_gradient(
    fun: Callable[[Vector], float], x: Vector, f: float, box: Box | None
) -> Vector:
    """Return second-order differences at x, where the value is f, from points within the box."""
    return np.array([_slope(fun, x, f, box, k) for k in range(len(x))])


def _slope(fun: Callable[[Vector], float], x: Vector, f: float, box: Box | None, k: int) -> float:
    """Return one entry: central, or from one side at a bound or at the edge of f's domain."""
    step = RELATIVE_STEP * max(1.0, abs(x[k]))
    if box:
        step = min(step, (box.upper[k] - box.lower[k]) / 4)
    if not step:  # the variable is fixed
        return 0.0

    def value(steps: int) -> float:
        moved = x.copy()
        moved[k] += steps * step
        return fun(moved) if not box or box.holds(moved) else math.nan

    ahead = value(1)
    behind = value(-1)
    if not math.isfinite(behind):
        return (4 * ahead - 3 * f - value(2)) / (2 * step)
    if not math.isfinite(ahead):
        return (3 * f - 4 * behind + value(-2)) / (2 * step)
    return (ahead - behind) / (2 * step)
