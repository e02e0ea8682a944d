"""Checks a problem's derivatives against finite differences."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from an2c.problems.base import Problem, Vector

TOLERANCE = 1e-5
STEPS = 10.0 ** -np.arange(1, 13)
DISTANCE = 0.01  # of the points from the start, relative to each of its entries


@dataclass(frozen=True)
class Check:
    """The relative errors of a problem's derivatives."""

    gradient: float  # `grad` against differences of `fun`
    hessian: float  # `hess` against differences of `grad`
    product: float  # `hessp` against `hess`

    @property
    def passed(self) -> bool:
        return all(error <= TOLERANCE for error in astuple(self))


def check_derivatives(problem: Problem, directions: int = 3) -> Check:
    """Return the worst errors along a few random directions, at random points near the start."""
    random = np.random.default_rng(0)
    scale = np.where(problem.x0 == 0, 1.0, np.abs(problem.x0))
    errors = []
    with np.errstate(all="ignore"):
        for _ in range(directions):
            x = problem.x0 + DISTANCE * scale * random.uniform(-1, 1, problem.n)
            v = scale * random.uniform(-1, 1, problem.n)
            errors.append(astuple(_check_along(problem, x, v)))
    return Check(*np.max(errors, axis=0).tolist())


def _check_along(problem: Problem, x: Vector, v: Vector) -> Check:
    product = problem.hess(x) @ v
    return Check(
        gradient=_derivative_error(problem.fun, x, v, problem.grad(x) @ v),
        hessian=_derivative_error(problem.grad, x, v, product),
        product=_relative_error(problem.hessp(x, v), product),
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
