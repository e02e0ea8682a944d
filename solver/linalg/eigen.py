"""Finds λ_min of a large matrix, from factorisations or from products alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, MOST_ATTEMPTS, TINY, Hessian, norm
from an2c.solver.linalg.lanczos import Lanczos, Operator

ACCURACY = 1e-8  # relative, of an eigenvalue
STEPS_PER_SHIFT = 12
ROUNDING = 8 * EPS  # of ‖H‖: no eigenvalue is known more closely
MARGIN_GROWTH = 8

# A Ritz value costs more than a step, so after one at step p the next is at 1.2p + 3.
FIRST_RITZ_STEP = 4.0
RITZ_GROWTH = 1.2
RITZ_GAP = 3


class RitzPair(NamedTuple):
    """An approximate eigenpair, from the Lanczos process."""

    value: float
    vector: Vector  # of unit length
    residual: float  # ‖Hu − value·u‖


@lru_cache(maxsize=4)
def random_start(n: int) -> Vector:
    """Return a random vector that is always the same, so that a run can be repeated."""
    return np.random.default_rng(0).standard_normal(n)


def lowest_by_products(
    product: Operator, n: int, tolerance: float, megabytes: float
) -> tuple[float, Vector]:
    """Return λ_min and its vector, by Lanczos with a basis of at most so many megabytes."""
    # The start is random, since one from g would miss a saddle that g is orthogonal to.
    lanczos = Lanczos(product, random_start(n), megabytes)
    value, vector, _ = _lowest_ritz_pair(lanczos, math.inf, tolerance)
    return value, vector


def lowest_by_few_products(
    product: Operator, start: Vector, steps: int = STEPS_PER_SHIFT
) -> tuple[float, Vector]:
    """Return an upper bound on λ_min, and its vector, from at most so many products."""
    value, vector, _ = _short_lanczos(product, start, steps)
    return value, vector


def lowest_by_inversion(hessian: Hessian, n: int) -> tuple[float, Vector]:
    """Return λ_min and its vector, by Lanczos on (H + shift·I)⁻¹ as the shift closes in on −λ_min.

    A factorisation that succeeds bounds λ_min below, and a Ritz value bounds it above, so the
    answer is certified.
    """
    size = hessian.size()
    start = random_start(n)
    if not size:
        return 0.0, start / norm(start)
    noise = ROUNDING * size + TINY
    value, u, residual = _short_lanczos(hessian.dot, start)
    safe_shift = math.inf  # the last that succeeded, so that −safe_shift < λ_min ≤ value
    for _ in range(MOST_ATTEMPTS):
        tolerance = ACCURACY * abs(value) + noise
        margin = max(tolerance / 2, min(residual, (safe_shift + value) / 2))
        safe_shift = _factorise_below(hessian, value, margin, safe_shift)
        if safe_shift + value <= tolerance:
            break
        # The lowest eigenvalue of −(H + shift·I)⁻¹ is −1 / (λ_min + shift).
        inverted, u, inverted_residual = _short_lanczos(lambda v: -hessian.solve(v), u)
        gap = -1 / inverted
        value = gap - safe_shift
        residual = inverted_residual * gap * gap
    return value, u


def _factorise_below(hessian: Hessian, value: float, margin: float, safe_shift: float) -> float:
    """Factorise at the shift `margin` − `value`, or else nearer the safe one. Return the shift."""
    for _ in range(MOST_ATTEMPTS):
        if hessian.factorise(margin - value):
            return margin - value
        margin = min(MARGIN_GROWTH * margin, (margin + safe_shift + value) / 2)
    return safe_shift


def _short_lanczos(product: Operator, start: Vector, steps: int = STEPS_PER_SHIFT) -> RitzPair:
    return _lowest_ritz_pair(Lanczos(product, start, math.inf), steps, tolerance=0)


def _lowest_ritz_pair(lanczos: Lanczos, steps: float, tolerance: float) -> RitzPair:
    """Run the process until the lowest Ritz pair is within the tolerance, or for so many steps."""
    next_test = FIRST_RITZ_STEP
    for p, (matrix, _, alpha) in enumerate(lanczos, 1):
        if p >= min(next_test, steps) or alpha <= tolerance:
            value, y = matrix.eigenpair()
            residual = alpha * abs(y.item(-1))
            if p >= steps or residual <= tolerance + ACCURACY * abs(value):
                break
            next_test = RITZ_GROWTH * p + RITZ_GAP
    u = lanczos.combine(y)
    return RitzPair(value, u / norm(u), residual)
