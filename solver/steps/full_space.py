"""The steps of AN2CE and AN2CER, whose subspace is the whole space (section 5.1)."""

import math
from typing import TypedDict

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import norm
from an2c.solver.steps.base import (
    Step,
    StepRule,
    eigenvector_step,
    regularisation,
    shifted_newton_step,
)
from an2c.solver.steps.curvature import CurvatureTest


class NewtonEigenSettings(TypedDict):
    """The parameters of NewtonEigenStep."""

    kappa_C: float
    theta: float


class RegStepSettings(TypedDict):
    """The parameters of RegStep."""

    kappa_a: float
    kappa_theta: float
    varsigma_1: float


class NewtonEigenStep(StepRule):
    """Algorithm 2.3: a Newton step shifted past −λ_min, or a step along its eigenvector."""

    def __init__(self, settings: NewtonEigenSettings, curvature: CurvatureTest) -> None:
        self._theta = settings["theta"]
        self._curvature = curvature

    def step(self, point: Point, sigma: float) -> Step:
        hessian = point.hessian()
        root = regularisation(point, sigma)
        negative_part = hessian.negative_part()
        if not self._curvature.follows_curvature(negative_part, root):
            shift = hessian.factorise_near(root + negative_part)  # (2.11)
            return shifted_newton_step(hessian, point.g, shift, "newton")
        eigenvalue, u = hessian.eigenpair()
        length = self._theta * self._curvature.kappa_C * root / sigma  # (2.15)
        return eigenvector_step(point.g, eigenvalue, u, length, "curvature")


class RegStep(StepRule):
    """Algorithm 2.2: a regularised Newton step that needs no eigenvalue, or else the fallback's."""

    def __init__(self, settings: RegStepSettings, fallback: StepRule) -> None:
        self._root_kappa_a = math.sqrt(settings["kappa_a"])
        self._length_factor = (1 + settings["kappa_theta"]) / settings["varsigma_1"]
        self._fallback = fallback

    def shift(self, point: Point, sigma: float) -> float:
        """Return √(κ_a·σ‖g‖)."""
        return self._root_kappa_a * regularisation(point, sigma)

    def attempt(self, point: Point, sigma: float) -> Step | None:
        """Return the regularised step, or None if H is too indefinite or the step too long.

        Cholesky vouches for (2.7), and an exact solve for (2.9) and (2.10).
        """
        hessian = point.hessian()
        shift = self.shift(point, sigma)
        if not hessian.factorise(shift):
            hessian.indefinite = True
            return None
        step = shifted_newton_step(hessian, point.g, shift, "regularised")
        longest = self._length_factor * point.gradient_norm / shift  # (2.8)
        return step if norm(step.s) <= longest else None

    def step(self, point: Point, sigma: float) -> Step:
        return self.attempt(point, sigma) or self._fallback.step(point, sigma)
