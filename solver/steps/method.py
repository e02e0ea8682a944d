"""What the outer loop asks of a method, with the paper's answers as the defaults."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

from scipy.linalg.blas import ddot, dscal

from an2c.solver.core.point import Point
from an2c.solver.core.result import Stop, Vector
from an2c.solver.linalg.eigen import lowest_by_products
from an2c.solver.linalg.hessian import EPS, TINY, Hessian

Step: TypeAlias = tuple[Vector, float, str]  # s, the decrease of the quadratic model, the kind

EIGENVALUE_ACCURACY = 1e-2  # of ε₂


def rounding_guard(f: float) -> float:
    """A change in f that may be mere rounding."""
    return 10 * EPS * max(1.0, abs(f))


def model_decrease(hessian: Hessian, g: Vector, s: Vector) -> float:
    return -(ddot(g, s) + ddot(s, hessian.dot(s)) / 2)


def shifted_newton_step(hessian: Hessian, g: Vector, shift: float, kind: str) -> Step:
    """With H + shift·I factorised. Its equation gives the decrease without a product."""
    s = dscal(-1.0, hessian.solve(g))
    return s, (shift * ddot(s, s) - ddot(g, s)) / 2, kind


def eigenvector_step(g: Vector, eigenvalue: float, u: Vector, length: float, kind: str) -> Step:
    """Downhill along the unit eigenvector u."""
    slope = ddot(g, u)
    decrease = length * (abs(slope) - eigenvalue * length / 2)
    return (-length if slope > 0 else length) * u, decrease, kind


class Method(ABC):
    """One run's parameters `p` and its σ."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.p = SimpleNamespace(**settings)
        self.sigma: float = settings.get("sigma_0", 1.0)
        self.epsilon_2: float | None = settings.get("epsilon_2")
        self.curvature_ratio = 0.0
        self.is_bent = False  # whether the last step met negative curvature
        self._examined: tuple[Point, tuple[float, Vector]] | None = None

    @abstractmethod
    def step(self, point: Point) -> Step:
        """Steps 2 to 4."""

    def escape(self, point: Point) -> Step:
        """SOAN2C's step from a saddle point or a maximum: (4.4) and (4.5)."""
        eigenvalue, u = self.eigenpair(point)
        return eigenvector_step(point.g, eigenvalue, u, -eigenvalue / self.sigma, "second_order")

    def accepts(self, point: Point, step: Step, f: float, rho: float) -> bool:
        """Step 5."""
        return rho >= self.p.eta_1

    def update(self, point: Point, step: Step, f: float, rho: float, successor: Point) -> None:
        """Step 6, at the lower end of each interval of (2.5)."""
        if rho >= self.p.eta_2:
            self.sigma = max(self.p.sigma_min, self.p.gamma_1 * self.sigma)
        elif not rho >= self.p.eta_1:
            self.sigma *= self.p.gamma_2

    def turns_back(self) -> bool:
        """Asked after each iteration that leaves the run above its best point."""
        return False

    def regularisation(self, point: Point) -> float:
        """√(σ‖g‖)."""
        return math.sqrt(self.sigma) * math.sqrt(point.gradient_norm) or TINY

    def follows_curvature(self, negative_part: float, regularisation: float) -> bool:
        """λ_min ≤ −κ_C·√(σ‖g‖). κ_C enters nowhere else but in the step that this test selects."""
        ratio, self.is_bent = negative_part / regularisation, negative_part > 0
        if ratio > self.curvature_ratio:
            self.curvature_ratio = ratio
        return ratio >= self.p.kappa_C

    def eigenpair(self, point: Point) -> tuple[float, Vector]:
        """λ_min of the whole Hessian, by products alone in a Krylov method."""
        if self._examined is None or self._examined[0] is not point:
            point.run.check_time()
            if hasattr(self.p, "basis_memory"):
                point.run.counts.eigenvalue_computations += 1
                budget = EIGENVALUE_ACCURACY * self.p.epsilon_2, self.p.basis_memory
                self._examined = point, lowest_by_products(point.product(), len(point.x), *budget)
            else:
                self._examined = point, point.hessian().eigenpair()
        return self._examined[1]

    def is_minimiser(self, point: Point) -> bool:
        """The second half of (4.1), which a first-order method takes for granted."""
        return self.epsilon_2 is None or self.eigenpair(point)[0] >= -self.epsilon_2

    def final_eigenvalue(self, point: Point) -> float | None:
        if self.epsilon_2 is None or not math.isfinite(point.gradient_norm):
            return None
        try:
            return self.eigenpair(point)[0]
        except Stop:
            return None
