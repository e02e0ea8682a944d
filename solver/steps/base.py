"""What a step is, what computes one, and the two forms that most steps take."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from scipy.linalg.blas import ddot, dscal

from an2c.solver.core.point import Point
from an2c.solver.core.result import StepKind, Vector
from an2c.solver.linalg.hessian import TINY, Hessian


@dataclass(slots=True)
class Step:
    """A trial step."""

    s: Vector

    decrease: float
    """That of the quadratic model, −gᵀs − ½sᵀHs."""

    kind: StepKind


StepFunction: TypeAlias = Callable[[Point, float], Step]
"""Gives the step from an iterate for a value of σ."""


class StepRule(ABC):
    """One way to compute steps, with its parameters."""

    @abstractmethod
    def step(self, point: Point, sigma: float) -> Step:
        """Return the step from this point for this σ. A larger σ gives a shorter one."""

    def leave_point(self) -> None:  # noqa: B027
        """Free what is kept for further steps from the last point, which the run has left."""


class FeasibleSet(Protocol):
    """Makes feasible steps out of those of a rule that knows of no constraint."""

    def step(self, rule: StepRule, point: Point, sigma: float) -> Step:
        """Return a step from this point that ends within the set."""


def regularisation(point: Point, sigma: float) -> float:
    """Return √(σ‖g‖), and never zero."""
    return math.sqrt(sigma) * math.sqrt(point.gradient_norm) or TINY


def model_decrease(hessian: Hessian, g: Vector, s: Vector) -> float:
    """Return −gᵀs − ½sᵀHs."""
    return -(ddot(g, s) + ddot(s, hessian.dot(s)) / 2)


def shifted_newton_step(hessian: Hessian, g: Vector, shift: float, kind: StepKind) -> Step:
    """Return −(H + shift·I)⁻¹g, where that matrix is the one last factorised."""
    s = dscal(-1.0, hessian.solve(g))
    decrease = (shift * ddot(s, s) - ddot(g, s)) / 2  # its equation spares a product with H
    return Step(s, decrease, kind)


def eigenvector_step(
    g: Vector, eigenvalue: float, u: Vector, length: float, kind: StepKind
) -> Step:
    """Return the step of this length that goes downhill along the unit eigenvector u."""
    slope = ddot(g, u)
    decrease = length * (abs(slope) - eigenvalue * length / 2)
    return Step((-length if slope > 0 else length) * u, decrease, kind)
