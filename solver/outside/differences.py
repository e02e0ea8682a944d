"""Estimates derivatives that a problem lacks, to judge the first and last point of a run."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from an2c.solver.core.box import Box
from an2c.solver.core.result import Vector

RELATIVE_STEP = 6e-6  # ∛ε

_Value = TypeVar("_Value", float, Vector)


def estimated_gradient(
    fun: Callable[[Vector], float], x: Vector, f: float, box: Box | None
) -> Vector:
    """Return second-order differences at x, where the value is f, from points within the box."""
    return np.array([_slope(fun, x, f, box, k) for k in range(len(x))])


def estimated_jacobian(
    cons: Callable[[Vector], Vector], x: Vector, c: Vector, box: Box | None
) -> Vector:
    """Return the same for each of the constraints, whose values at x are c."""
    return np.column_stack([_slope(cons, x, c, box, k) for k in range(len(x))])


def _slope(
    fun: Callable[[Vector], _Value], x: Vector, f: _Value, box: Box | None, k: int
) -> _Value:
    """Return one derivative: central, or from one side at a bound or at the edge of the domain."""
    step = RELATIVE_STEP * max(1.0, abs(float(x[k])))
    if box:
        step = min(step, float(box.upper[k] - box.lower[k]) / 4)
    if not step:  # the variable is fixed
        return abs(f) * 0.0

    def value(steps: int) -> _Value:
        moved = x.copy()
        moved[k] += steps * step
        return fun(moved) if not box or box.holds(moved) else f * math.nan

    ahead = value(1)
    behind = value(-1)
    if not np.isfinite(behind).all():
        return (4 * ahead - 3 * f - value(2)) / (2 * step)
    if not np.isfinite(ahead).all():
        return (3 * f - 4 * behind + value(-2)) / (2 * step)
    return (ahead - behind) / (2 * step)
