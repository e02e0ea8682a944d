"""The steps of TR2M and TR2K, which minimise the quadratic model within the radius 1/σ."""

from typing import TypedDict

from an2c.solver.core.point import Point
from an2c.solver.linalg.secular import more_sorensen
from an2c.solver.steps.accuracy import SUBSPACE_ACCURACY, subproblem_accuracy
from an2c.solver.steps.base import Step, StepRule, model_decrease


class MoreSorensenSettings(TypedDict):
    """The parameter of TR2M's step."""

    theta_sub: float | None


class LanczosTrustRegionSettings(TypedDict):
    """The parameters of TR2K's step."""

    forcing: float
    basis_memory: float


class MoreSorensenStep(StepRule):
    """Solves the subproblem in the whole space, by factorisations."""

    def __init__(self, settings: MoreSorensenSettings) -> None:
        self._theta_sub = settings["theta_sub"]

    def step(self, point: Point, sigma: float) -> Step:
        hessian = point.hessian()
        accuracy = subproblem_accuracy(self._theta_sub, len(point.x))
        s, _ = more_sorensen(hessian, point.g, 1 / sigma, 0.0, accuracy)
        return Step(s, model_decrease(hessian, point.g, s), "subproblem")


class LanczosTrustRegionStep(StepRule):
    """Solves the subproblem in growing Krylov spaces.

    It stops at ‖g + (H + λI)s‖ ≤ forcing·‖g‖, which by default is (6.2) inside the region.
    """

    def __init__(self, settings: LanczosTrustRegionSettings) -> None:
        self._forcing = settings["forcing"]
        self._basis_memory = settings["basis_memory"]

    def step(self, point: Point, sigma: float) -> Step:
        lanczos = point.lanczos(self._basis_memory)
        shift = 0.0  # each subspace starts from that of the one before
        for matrix, g, alpha in lanczos:
            y, shift = more_sorensen(matrix, g, 1 / sigma, 0.0, SUBSPACE_ACCURACY, shift)
            if alpha * abs(y.item(-1)) <= self._forcing * point.gradient_norm:
                break
        return Step(lanczos.combine(y), model_decrease(matrix, g, y), "subproblem")
