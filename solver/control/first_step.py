"""The first σ where `sigma_0` is unset, taken from g and H so that the unit of f plays no part.

The first step is all but Newton's, unless the model curves downwards along that or it is longer
than x₀ itself. The search that shortens any step raises σ in the second case.
"""

from scipy.linalg.blas import ddot

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import TINY, norm
from an2c.solver.steps.base import Step

FIRST_SHIFT = 1e-6  # times the shift that would by itself keep the step within its limit
CURVATURE_SHARE = 0.3  # the least first √(σ‖g‖), over the negative curvature along the step


def first_length(x: Vector) -> float:
    """Return the length that the first step from x must not pass."""
    return max(1.0, norm(x))


def lowest_first_sigma(point: Point, longest: float) -> float:
    """Return a σ that hardly shortens a step of up to this length.

    With bounds, where each try at a step is costly, return one that keeps it within that length.
    """
    share = 1.0 if point.context.box else FIRST_SHIFT
    return max((share / longest) ** 2 * point.gradient_norm, TINY)


def sigma_for_curvature(point: Point, step: Step) -> float:
    """Return the σ that the model's negative curvature along a step calls for, or zero."""
    length = norm(step.s)
    if not length:
        return 0.0
    negative_part = 2 * (step.decrease + ddot(point.g, step.s)) / length / length
    shift = CURVATURE_SHARE * negative_part
    return shift / point.gradient_norm * shift if shift > 0 else 0.0
