"""SOAN2C's test for a saddle point or a maximum, and its step away from one (section 4)."""

from collections.abc import Callable
from typing import NotRequired, TypeAlias, TypedDict

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.eigen import lowest_by_products
from an2c.solver.steps.base import Step, StepRule, eigenvector_step

Eigenpair: TypeAlias = tuple[float, Vector]

EIGENVALUE_ACCURACY = 1e-2  # of ε₂


class SecondOrderSettings(TypedDict):
    """Only the second-order form of a method has an ε₂."""

    epsilon_2: NotRequired[float]


class SecondOrderStep(StepRule):
    """Follows the eigenvector of the whole Hessian's λ_min, where that is below −ε₂."""

    def __init__(self, epsilon_2: float, lowest: Callable[[Point], Eigenpair]) -> None:
        self._epsilon_2 = epsilon_2
        self._lowest = lowest
        self._examined: tuple[Point, Eigenpair] | None = None

    def eigenpair(self, point: Point) -> Eigenpair:
        """Return λ_min and a unit eigenvector, which are computed once for each point."""
        if self._examined is None or self._examined[0] is not point:
            point.context.check_time()
            self._examined = point, self._lowest(point)
        return self._examined[1]

    def is_minimiser(self, point: Point) -> bool:
        """Return whether the second half of (4.1) holds."""
        eigenvalue, _ = self.eigenpair(point)
        return eigenvalue >= -self._epsilon_2

    def step(self, point: Point, sigma: float) -> Step:
        """Return the step of (4.4) and (4.5)."""
        eigenvalue, u = self.eigenpair(point)
        return eigenvector_step(point.g, eigenvalue, u, -eigenvalue / sigma, "second_order")


def second_order_by_matrix(settings: SecondOrderSettings) -> SecondOrderStep | None:
    """Return the step for a method that forms H, or None if the method is of the first order."""
    if "epsilon_2" not in settings:
        return None
    return SecondOrderStep(settings["epsilon_2"], lambda point: point.hessian().eigenpair())


def second_order_by_products(
    settings: SecondOrderSettings, basis_memory: float
) -> SecondOrderStep | None:
    """Return the step for a Krylov method, or None if the method is of the first order."""
    if "epsilon_2" not in settings:
        return None
    accuracy = EIGENVALUE_ACCURACY * settings["epsilon_2"]

    def lowest(point: Point) -> Eigenpair:
        point.context.counts.eigenvalue_computations += 1
        return lowest_by_products(point.product(), len(point.x), accuracy, basis_memory)

    return SecondOrderStep(settings["epsilon_2"], lowest)
