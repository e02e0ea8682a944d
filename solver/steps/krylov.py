"""The step of AN2CKU and AN2CKYU, whose subspace grows by Lanczos (section 5.2)."""

import math
from collections.abc import Callable
from typing import TypeAlias, TypedDict

from scipy.linalg.blas import ddot

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.tridiagonal import Tridiagonal
from an2c.solver.steps.base import (
    Step,
    StepRule,
    model_decrease,
    regularisation,
    shifted_newton_step,
)
from an2c.solver.steps.curvature import CurvatureTest
from an2c.solver.steps.forcing import Forcing

CurvatureDirection: TypeAlias = Callable[[Tridiagonal, Vector, float], Vector]
"""Given T_p, the Newton step y in the subspace and θ, gives a unit vector that satisfies (5.8)."""


class KrylovSettings(TypedDict):
    """The parameters of AN2CKStep."""

    kappa_C: float
    kappa_b: float
    theta: float
    preconditioner: str
    basis_memory: float


class AN2CKStep(StepRule):
    """Algorithm 5.1: NewtonEigenStep in Krylov spaces that grow until the residual is small.

    With a `forcing`, Lanczos also stops at the residual which that tolerates, whatever (5.6) says.
    The paper has none.
    """

    def __init__(
        self,
        settings: KrylovSettings,
        curvature: CurvatureTest,
        direction: CurvatureDirection,
        forcing: Forcing | None = None,
    ) -> None:
        self._theta = settings["theta"]
        self._preconditioner = settings["preconditioner"]
        self._basis_memory = settings["basis_memory"]
        # Given (5.5), the test (5.6) allows a residual of √(κ_b² − 1) times shift·‖y‖.
        self._slack = math.sqrt(settings["kappa_b"] - 1) * math.sqrt(settings["kappa_b"] + 1)
        self._curvature = curvature
        self._direction = direction
        self._forcing = forcing

    def step(self, point: Point, sigma: float) -> Step:
        root = regularisation(point, sigma)
        lanczos = point.lanczos(self._basis_memory, self._preconditioner)
        tolerated = self._forcing.residual(point.gradient_norm) if self._forcing else 0.0
        for matrix, g, alpha in lanczos.skipping(root, self._slack * root, tolerated):
            negative_part = matrix.negative_part()
            shift = matrix.factorise_near(root + negative_part)  # (5.5)
            small = shifted_newton_step(matrix, g, shift, "newton")
            if negative_part and self._curvature.follows_curvature(negative_part, root):
                length = self._theta * self._curvature.kappa_C * root / sigma  # (5.9)
                y = length * self._direction(matrix, small.s, self._theta)
                small = Step(y, model_decrease(matrix, g, y), "curvature")
                break
            residual = alpha * abs(small.s.item(-1))
            if residual <= tolerated or residual <= self._slack * shift * norm(small.s):  # (5.6)
                break
        return Step(lanczos.combine(small.s), small.decrease, small.kind)


def _downhill_eigenpair(matrix: Tridiagonal) -> tuple[float, Vector]:
    """Return λ_min of T_p, and its eigenvector signed against the gradient α₁e₁."""
    eigenvalue, u = matrix.eigenpair()
    return eigenvalue, -u if u[0] > 0 else u


def eigenvector_direction(matrix: Tridiagonal, y: Vector, theta: float) -> Vector:
    """Return AN2CKU's direction: the eigenvector itself."""
    _, u = _downhill_eigenpair(matrix)
    return u


def mixed_direction(matrix: Tridiagonal, y: Vector, theta: float) -> Vector:
    """Return AN2CKYU's: y plus the least multiple of the eigenvector with the curvature θλ_min."""
    eigenvalue, u = _downhill_eigenpair(matrix)
    y = y / norm(y)
    excess = ddot(y, matrix.dot(y)) - theta * eigenvalue
    if excess <= 0:
        return y
    room = (theta - 1) * eigenvalue
    if room <= 0:
        return u
    along = ddot(u, y)
    mixed = y + (math.sqrt(along * along + excess / room) - along) * u
    return mixed / norm(mixed)
