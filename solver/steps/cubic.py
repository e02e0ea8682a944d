"""AR2's step."""

import math
from typing import TypedDict

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import norm
from an2c.solver.linalg.secular import more_sorensen
from an2c.solver.steps.accuracy import SUBSPACE_ACCURACY, subproblem_accuracy
from an2c.solver.steps.base import Step, StepRule, model_decrease


class CubicSettings(TypedDict):
    """The parameters of AR2's step."""

    theta_sub: float | None
    basis_memory: float


class CubicStep(StepRule):
    """Minimises the quadratic model plus σ‖s‖³/6 over growing Krylov spaces.

    It stops at ‖g + Hs‖ ≤ ½(1 + θ_sub)σ‖s‖², our reading of (6.1).
    """

    def __init__(self, settings: CubicSettings) -> None:
        self._theta_sub = settings["theta_sub"]
        self._basis_memory = settings["basis_memory"]

    def step(self, point: Point, sigma: float) -> Step:
        lanczos = point.lanczos(self._basis_memory)
        bound = (1 + subproblem_accuracy(self._theta_sub, len(point.x))) * sigma / 2
        shift = 0.0  # each subspace starts from that of the one before
        for matrix, g, alpha in lanczos:
            y, shift = more_sorensen(matrix, g, 0.0, 2 / sigma, SUBSPACE_ACCURACY, shift)
            length = norm(y)
            if math.hypot(shift * length, alpha * y.item(-1)) <= bound * length * length:
                break
        return Step(lanczos.combine(y), model_decrease(matrix, g, y), "subproblem")
