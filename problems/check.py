"""Checks the derivatives of a problem's objective and constraints against finite differences."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from an2c.problems.base import Problem, Vector

TOLERANCE = 1e-5
STEPS = 10.0 ** -np.arange(1, 13)
DISTANCE = 0.01  # of the points from the start, relative to each of its entries
SMALLEST_SCALE = 1e-13  # a smaller entry of the start stands for zero, as 1e-30 does in CUTEst


@dataclass(frozen=True)
class Check:
    """The relative errors of a problem's derivatives."""

    gradient: float  # `grad` and `cons_jacobian`, against differences of `fun` and `cons`
    hessian: float  # `hess` and `lagrangian_hess`, against differences of those
    product: float  # `hessp` and `lagrangian_hessp`, against the Hessians

    @property
    def passed(self) -> bool:
        return all(error <= TOLERANCE for error in astuple(self))


def check_derivatives(problem: Problem, directions: int = 3) -> Check:
    """Return the worst errors along a few random directions, at random points near the start."""
    random = np.random.default_rng(0)
    start = np.clip(problem.x0, problem.lower, problem.upper)
    scale = np.where(np.abs(start) < SMALLEST_SCALE, 1.0, np.abs(start))
    errors = []
    with np.errstate(all="ignore"):
        for _ in range(directions):
            x = _moved(problem, start, DISTANCE * scale * random.uniform(-1, 1, problem.n))
            v = scale * random.uniform(-1, 1, problem.n)
            errors.append(astuple(_check_along(problem, x, v)))
            if problem.m:
                y = random.uniform(-1, 1, problem.m)
                errors.append(astuple(_check_constraints_along(problem, x, y, v)))
    return Check(*np.max(errors, axis=0).tolist())


def _moved(problem: Problem, start: Vector, step: Vector) -> Vector:
    """Return start + step, but turn back where that would leave the bounds and f's domain."""
    is_inside = (problem.lower <= start + step) & (start + step <= problem.upper)
    return np.clip(np.where(is_inside, start + step, start - step), problem.lower, problem.upper)


def _check_along(problem: Problem, x: Vector, v: Vector) -> Check:
    product = problem.hess(x) @ v
    return Check(
        gradient=_derivative_error(problem.fun, x, v, problem.grad(x) @ v),
        hessian=_derivative_error(problem.grad, x, v, product),
        product=_relative_error(problem.hessp(x, v), product),
    )


def _check_constraints_along(problem: Problem, x: Vector, y: Vector, v: Vector) -> Check:
    """Check the constraints alone, so that a large objective hides no error in them."""

    def weighted_gradient(point: Vector) -> Vector:
        return problem.cons_jacobian(point).T @ y

    product = problem.lagrangian_hess(x, y, 0.0) @ v
    return Check(
        gradient=_derivative_error(problem.cons, x, v, problem.cons_jacobian(x) @ v),
        hessian=_derivative_error(weighted_gradient, x, v, product),
        product=_relative_error(problem.lagrangian_hessp(x, y, v, 0.0), product),
    )


def _derivative_error(
    function: Callable[[Vector], float | Vector], x: Vector, v: Vector, claimed: float | Vector
) -> float:
    """Return how far the claimed derivative along v is from a fourth-order difference."""

    def difference(h: float) -> float | Vector:
        near = function(x + h * v) - function(x - h * v)
        far = function(x + 2 * h * v) - function(x - 2 * h * v)
        return (8 * near - far) / (12 * h)

    # No one step suits every scaling, so the best of many counts.
    return min(_relative_error(difference(h), claimed) for h in STEPS)


def _relative_error(value: float | Vector, exact: float | Vector) -> float:
    """Return the difference over the larger norm, or infinity in place of NaN."""
    scale = max(np.linalg.norm(exact), np.linalg.norm(value), np.finfo(float).tiny)
    return float(np.nan_to_num(np.linalg.norm(value - exact) / scale, nan=np.inf))
