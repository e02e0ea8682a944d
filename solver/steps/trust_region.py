"""TR2M and TR2K. The loop's σ is the reciprocal of the radius."""

from collections.abc import Mapping
from typing import Any

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import TINY, norm
from an2c.solver.linalg.secular import more_sorensen
from an2c.solver.steps.cubic import SUBSPACE_ACCURACY, theta_sub
from an2c.solver.steps.method import Method, Step, model_decrease

LARGEST_RADIUS = 1e100


class TrustRegion(Method):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.sigma = 1 / self.p.radius_0

    def update(self, point: Point, step: Step, f: float, rho: float, successor: Point) -> None:
        radius = 1 / self.sigma
        length = min(radius, norm(step[0]))
        if rho >= self.p.eta_2:
            radius = min(max(radius, self.p.expand * length), LARGEST_RADIUS)
        elif successor is point:
            radius = length / self.p.shrink
        self.sigma = 1 / max(radius, TINY)


class TR2M(TrustRegion):
    def step(self, point: Point) -> Step:
        hessian = point.hessian()
        s, _ = more_sorensen(hessian, point.g, 1 / self.sigma, 0.0, theta_sub(self, point))
        return s, model_decrease(hessian, point.g, s), "subproblem"


class TR2K(TrustRegion):
    def step(self, point: Point) -> Step:
        """It stops at ‖g + (H + λI)s‖ ≤ ‖g‖/10, which is (6.2) inside the region."""
        lanczos, shift = point.lanczos(self.p.basis_memory), 0.0
        for matrix, g, alpha in lanczos:
            y, shift = more_sorensen(matrix, g, 1 / self.sigma, 0.0, SUBSPACE_ACCURACY, shift)
            if alpha * abs(y.item(-1)) <= self.p.forcing * point.gradient_norm:
                break
        return lanczos.combine(y), model_decrease(matrix, g, y), "subproblem"
