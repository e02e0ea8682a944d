"""Gives a problem's constraints in the form that `scipy.optimize.minimize` takes."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from an2c.problems.base import Indices, Vector


class Constrained(Protocol):
    """The members of `Problem` that describe its constraints."""

    @property
    def n(self) -> int: ...
    @property
    def m(self) -> int: ...
    @property
    def x0(self) -> Vector: ...
    @property
    def constraint_lower(self) -> Vector: ...
    @property
    def constraint_upper(self) -> Vector: ...
    @property
    def constraint_is_linear(self) -> NDArray[np.bool_]: ...
    def cons(self, x: Vector) -> Vector: ...
    def cons_jacobian(self, x: Vector) -> csr_array: ...
    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array: ...


def rows_of_each(problem: Constrained) -> list[Indices]:
    """Return the numbers of the constraints in each item of `scipy_constraints`.

    Equalities are kept apart from inequalities, since SLSQP warns of an item that has both.
    """
    is_linear = problem.constraint_is_linear
    is_equality = problem.constraint_lower == problem.constraint_upper
    kinds = [
        is_linear & is_equality,
        is_linear & ~is_equality,
        ~is_linear & is_equality,
        ~is_linear & ~is_equality,
    ]
    return [np.flatnonzero(is_of_kind) for is_of_kind in kinds if is_of_kind.any()]


def scipy_constraints(problem: Constrained) -> list[LinearConstraint | NonlinearConstraint]:
    """Return one of SciPy's constraints for each kind of constraint that the problem has."""
    return [
        _linear(problem, rows)
        if problem.constraint_is_linear[rows[0]]
        else _nonlinear(problem, rows)
        for rows in rows_of_each(problem)
    ]


def _linear(problem: Constrained, rows: Indices) -> LinearConstraint:
    """Return linear rows as bounds on A x, with their constant terms moved into the bounds."""
    matrix = problem.cons_jacobian(problem.x0)[rows]
    constant = problem.cons(problem.x0)[rows] - matrix @ problem.x0
    lower = problem.constraint_lower[rows] - constant
    upper = problem.constraint_upper[rows] - constant
    return LinearConstraint(matrix, lower, upper)


def _nonlinear(problem: Constrained, rows: Indices) -> NonlinearConstraint:
    def values(x: Vector) -> Vector:
        return problem.cons(x)[rows]

    def jacobian(x: Vector) -> csr_array:
        whole = problem.cons_jacobian(x)
        return whole if len(rows) == problem.m else whole[rows]

    def hessian(x: Vector, multipliers: Vector) -> csr_array:
        y = np.zeros(problem.m)
        y[rows] = multipliers
        return problem.lagrangian_hess(x, y, 0.0)

    lower = problem.constraint_lower[rows]
    upper = problem.constraint_upper[rows]
    return NonlinearConstraint(values, lower, upper, jac=jacobian, hess=hessian)
