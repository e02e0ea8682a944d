"""AN2CKU and AN2CKYU: the subspace grows by Lanczos (section 5.2)."""

import math
from abc import abstractmethod

from scipy.linalg.blas import ddot

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.tridiagonal import Tridiagonal
from an2c.solver.steps.method import Method, Step, model_decrease, shifted_newton_step


def an2ck_step(point: Point, method: "AN2CK") -> Step:
    """Algorithm 5.1."""
    p, regularisation = method.p, method.regularisation(point)
    lanczos = point.lanczos(p.basis_memory, p.preconditioner)
    slack = math.sqrt(p.kappa_b - 1) * math.sqrt(p.kappa_b + 1)
    tolerated = method.tolerated_residual(point)
    for matrix, g, alpha in lanczos.skipping(regularisation, slack * regularisation, tolerated):
        negative_part = matrix.negative_part()
        shift = matrix.factorise_near(regularisation + negative_part)  # (5.5)
        y, decrease, kind = shifted_newton_step(matrix, g, shift, "newton")
        if negative_part and method.follows_curvature(negative_part, regularisation):
            length = p.theta * p.kappa_C * regularisation / method.sigma  # (5.9)
            y = length * method.direction(matrix, y)
            decrease, kind = model_decrease(matrix, g, y), "curvature"
            break
        residual = alpha * abs(y.item(-1))
        if residual <= tolerated or residual <= slack * shift * norm(y):  # (5.6), given (5.5)
            break
    return lanczos.combine(y), decrease, kind


def downhill_eigenpair(matrix: Tridiagonal) -> tuple[float, Vector]:
    eigenvalue, u = matrix.eigenpair()
    return eigenvalue, -u if u[0] > 0 else u


class AN2CK(Method):
    def step(self, point: Point) -> Step:
        return an2ck_step(point, self)

    def tolerated_residual(self, point: Point) -> float:
        """Lanczos stops at this residual, whatever (5.6) says. The paper tolerates none."""
        return 0.0

    @abstractmethod
    def direction(self, matrix: Tridiagonal, y: Vector) -> Vector:
        """A unit vector u that satisfies (5.8)."""


class AN2CKU(AN2CK):
    def direction(self, matrix: Tridiagonal, y: Vector) -> Vector:
        return downhill_eigenpair(matrix)[1]


class AN2CKYU(AN2CK):
    def direction(self, matrix: Tridiagonal, y: Vector) -> Vector:
        """y plus the least multiple of the eigenvector that brings its curvature to θλ_min."""
        eigenvalue, u = downhill_eigenpair(matrix)
        y = y / norm(y)
        excess = ddot(y, matrix.dot(y)) - self.p.theta * eigenvalue
        if excess <= 0:
            return y
        room, along = (self.p.theta - 1) * eigenvalue, ddot(u, y)
        if room <= 0:
            return u
        mixed = y + (math.sqrt(along * along + excess / room) - along) * u
        return mixed / norm(mixed)
