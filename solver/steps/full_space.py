"""AN2CE and AN2CER: the subspace is the whole space (section 5.1)."""

import math

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import norm
from an2c.solver.steps.method import Method, Step, eigenvector_step, shifted_newton_step


def reg_step(point: Point, method: Method) -> Step | None:
    """Algorithm 2.2. Cholesky vouches for (2.7), and an exact solve for (2.9) and (2.10)."""
    p, hessian = method.p, point.hessian()
    shift = math.sqrt(p.kappa_a) * method.regularisation(point)
    if not hessian.factorise(shift):
        hessian.indefinite = True
        return None
    step = shifted_newton_step(hessian, point.g, shift, "regularised")
    longest = (1 + p.kappa_theta) / p.varsigma_1 * point.gradient_norm / shift  # (2.8)
    return step if norm(step[0]) <= longest else None


def newton_eigen_step(point: Point, method: Method) -> Step:
    """Algorithm 2.3."""
    hessian, regularisation = point.hessian(), method.regularisation(point)
    negative_part = hessian.negative_part()
    if not method.follows_curvature(negative_part, regularisation):
        shift = hessian.factorise_near(regularisation + negative_part)  # (2.11)
        return shifted_newton_step(hessian, point.g, shift, "newton")
    length = method.p.theta * method.p.kappa_C * regularisation / method.sigma  # (2.15)
    return eigenvector_step(point.g, *hessian.eigenpair(), length, "curvature")


class AN2CE(Method):
    def step(self, point: Point) -> Step:
        return newton_eigen_step(point, self)


class AN2CER(Method):
    def step(self, point: Point) -> Step:
        return reg_step(point, self) or newton_eigen_step(point, self)
