"""AR2: the quadratic model plus σ‖s‖³/6, minimised over growing Krylov spaces."""

import math

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.secular import more_sorensen
from an2c.solver.steps.method import Method, Step, model_decrease

SUBSPACE_ACCURACY = 1e-10


def theta_sub(method: Method, point: Point) -> float:
    return method.p.theta_sub or (1e-3 if len(point.x) <= 100 else 1e-2)


class AR2(Method):
    def step(self, point: Point) -> Step:
        """It stops at ‖g + Hs‖ ≤ ½(1 + θ_sub)σ‖s‖², our reading of (6.1)."""
        lanczos, shift = point.lanczos(self.p.basis_memory), 0.0
        bound = (1 + theta_sub(self, point)) * self.sigma / 2
        for matrix, g, alpha in lanczos:
            y, shift = more_sorensen(matrix, g, 0.0, 2 / self.sigma, SUBSPACE_ACCURACY, shift)
            length = norm(y)
            if math.hypot(shift * length, alpha * y.item(-1)) <= bound * length * length:
                break
        return lanczos.combine(y), model_decrease(matrix, g, y), "subproblem"
