"""Solves trust-region and cubic subproblems by the Moré–Sorensen iteration.

Both look for the λ ≥ [−λ_min]₊ at which s = −(H + λI)⁻¹g has the length `radius + slope·λ`:
a trust region has no slope, and the model with σ‖s‖³/6 has no radius and the slope 2/σ.
"""

import math

from scipy.linalg.blas import ddot

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, MOST_ATTEMPTS, Hessian, norm

SMALLEST_SHIFT = 1e-100  # to try where H itself is singular


def more_sorensen(
    hessian: Hessian, g: Vector, radius: float, slope: float, accuracy: float, guess: float = 0.0
) -> tuple[Vector, float]:
    """Return the step, with its length within a relative `accuracy`, and its multiplier λ."""
    floor = hessian.negative_part()
    wanted = max(floor, guess)  # the λ to try next
    was_long = False  # whether any step so far has been too long
    for attempt in range(MOST_ATTEMPTS):
        shift = hessian.factorise_near(wanted)
        s = -hessian.solve(g)
        length = norm(s)
        target = radius + slope * shift
        if abs(length - target) <= accuracy * target or not length:
            return s, shift
        if length < target and wanted == floor:
            if not floor:
                return s, shift  # inside the trust region
            break  # the hard case
        direction = s / length
        curvature = ddot(direction, hessian.solve(direction))
        if not 0 < curvature < math.inf:  # H + λI is singular to working precision
            wanted = max(2 * shift, SMALLEST_SHIFT)
            continue
        wanted = max(floor, _newton_shift(shift, length, curvature, radius, slope))
        if length > target:
            # Near the hard case Newton's correction is lost in rounding, so force a growing one.
            wanted = max(wanted, shift + EPS * shift * 2 ** (attempt + 2))
            was_long = True
        elif attempt and (wanted > floor or (floor and was_long)):
            break  # only rounding can have carried λ past the root
    if floor:
        _, eigenvector = hessian.eigenpair()
        return _moved_to_length(s, eigenvector, target), shift
    return s * (target / length), shift


def _newton_shift(
    shift: float, length: float, curvature: float, radius: float, slope: float
) -> float:
    """Return the next λ, with 1/‖s‖ linearised at `shift`.

    That function is concave, so this never passes the root. Its slope is `curvature` / ‖s‖.
    """
    # λ is the larger root of aλ² + bλ + c.
    a = slope
    b = radius + slope * (1 / curvature - shift)
    c = radius * (1 / curvature - shift) - length / curvature
    if not a:
        return -c / b
    root = math.sqrt(max(0.0, b * b - 4 * a * c))
    return -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)  # whichever does not cancel


def _moved_to_length(s: Vector, u: Vector, target: float) -> Vector:
    """Return s after the least move along the unit vector u that gives it the target length."""
    along = ddot(s, u)
    lack = target * target - ddot(s, s)
    discriminant = along * along + lack
    if discriminant <= 0:  # no move does, so scale it
        return s * (target / norm(s))
    return s + lack / (along + math.copysign(math.sqrt(discriminant), along)) * u
