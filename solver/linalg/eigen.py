"""λ_min of a large matrix, from factorisations or from products alone."""

import math
from functools import lru_cache

import numpy as np

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, MOST_ATTEMPTS, TINY, Hessian, norm
from an2c.solver.linalg.lanczos import Lanczos, Operator

ACCURACY = 1e-8
STEPS_PER_SHIFT = 12


@lru_cache(maxsize=4)
def random_start(n: int) -> Vector:
    """Seeded, so that a run can be repeated."""
    return np.random.default_rng(0).standard_normal(n)


def _ritz(lanczos: Lanczos, steps: float, tolerance: float) -> tuple[float, Vector, float]:
    """The lowest Ritz value, its vector and its residual."""
    due = 4.0
    for p, (matrix, _, alpha) in enumerate(lanczos, 1):
        if p >= min(due, steps) or alpha <= tolerance:
            value, y = matrix.eigenpair()
            residual, due = alpha * abs(y.item(-1)), 1.2 * p + 3
            if p >= steps or residual <= tolerance + ACCURACY * abs(value):
                break
    u = lanczos.combine(y)
    return value, u / norm(u), residual


def lowest_by_products(
    product: Operator, n: int, tolerance: float, megabytes: float
) -> tuple[float, Vector]:
    """Lanczos from a random start: one from g would miss a saddle that g is orthogonal to."""
    return _ritz(Lanczos(product, random_start(n), megabytes), math.inf, tolerance)[:2]


def lowest_by_few_products(
    product: Operator, start: Vector, steps: int = STEPS_PER_SHIFT
) -> tuple[float, Vector]:
    """An upper bound on λ_min, and its vector."""
    return _ritz(Lanczos(product, start, math.inf), steps, 0)[:2]


def lowest_by_inversion(hessian: Hessian, n: int) -> tuple[float, Vector]:
    """Lanczos on (H + shift·I)⁻¹, with the shift closing in on −λ_min.

    A factorisation that succeeds bounds λ_min below, and a Ritz value bounds it above, so the
    answer is certified.
    """
    size = hessian.size()
    if not size:
        return 0.0, random_start(n) / norm(random_start(n))
    noise = 8 * EPS * size + TINY
    value, u, residual = _ritz(Lanczos(hessian.dot, random_start(n), math.inf), STEPS_PER_SHIFT, 0)
    safe = math.inf
    for _ in range(MOST_ATTEMPTS):
        tolerance = ACCURACY * abs(value) + noise
        margin = max(tolerance / 2, min(residual, (safe + value) / 2))
        for _ in range(MOST_ATTEMPTS):
            if hessian.factorise(margin - value):
                safe = margin - value
                break
            margin = min(8 * margin, (margin + safe + value) / 2)
        if safe + value <= tolerance:
            break
        inverse = Lanczos(lambda v: -hessian.solve(v), u, math.inf)
        inverted, u, error = _ritz(inverse, STEPS_PER_SHIFT, 0)
        gap = -1 / inverted
        value, residual = gap - safe, error * gap * gap
    return value, u
