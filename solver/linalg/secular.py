"""The Moré–Sorensen iteration, for trust-region and for cubic subproblems.

Both look for the λ ≥ [−λ_min]₊ at which s = −(H + λI)⁻¹g has the length `radius + slope·λ`:
a trust region has no slope, and the model with σ‖s‖³/6 has no radius and the slope 2/σ.
"""

import math

from scipy.linalg.blas import ddot

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, MOST_ATTEMPTS, Hessian, norm


def _newton(shift: float, length: float, curvature: float, radius: float, slope: float) -> float:
    """Solve with 1/‖s‖ linearised at `shift`. It is concave, so this never passes the root."""
    a, b = slope, radius + slope * (1 / curvature - shift)
    c = radius * (1 / curvature - shift) - length / curvature
    if not a:
        return -c / b
    root = math.sqrt(max(0.0, b * b - 4 * a * c))
    return -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)


def _to_length(s: Vector, u: Vector, target: float) -> Vector:
    """The hard case: the least move along the eigenvector that gives s its length."""
    along, lack = ddot(s, u), target * target - ddot(s, s)
    if along * along + lack <= 0:
        return s * (target / norm(s))
    return s + lack / (along + math.copysign(math.sqrt(along * along + lack), along)) * u


def more_sorensen(
    hessian: Hessian, g: Vector, radius: float, slope: float, accuracy: float, guess: float = 0.0
) -> tuple[Vector, float]:
    """The step and its multiplier λ."""
    floor = hessian.negative_part()
    wanted, was_long = max(floor, guess), False
    for attempt in range(MOST_ATTEMPTS):
        shift = hessian.factorise_near(wanted)
        s = -hessian.solve(g)
        length, target = norm(s), radius + slope * shift
        if abs(length - target) <= accuracy * target or not length:
            return s, shift
        if length < target and wanted == floor:
            if not floor:
                return s, shift  # inside the trust region
            break
        curvature = ddot(s / length, hessian.solve(s / length))
        if not 0 < curvature < math.inf:  # H + λI is singular to working precision
            wanted = max(2 * shift, 1e-100)
            continue
        wanted = max(floor, _newton(shift, length, curvature, radius, slope))
        if length > target:  # near the hard case, Newton's correction is lost in rounding
            wanted, was_long = max(wanted, shift + EPS * shift * 2 ** (attempt + 2)), True
        elif attempt and (wanted > floor or (floor and was_long)):
            break  # only rounding can have carried λ past the root
    return (
        _to_length(s, hessian.eigenpair()[1], target) if floor else s * (target / length)
    ), shift
