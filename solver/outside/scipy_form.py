"""Puts counted constraints in the form that `scipy.optimize.minimize` takes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from scipy.sparse import csr_array

from an2c.solver.core.objective import ConstraintFunctions, Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import Matrix

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

_Value = TypeVar("_Value")


class _Remembered(Generic[_Value]):
    """A function that answers again for free at the point of its last call."""

    def __init__(self, function: Callable[[Vector], _Value]) -> None:
        self._function = function
        self._last: tuple[bytes, _Value] | None = None

    def __call__(self, x: Vector) -> _Value:
        x = np.asarray(x, dtype=float)
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._function(x)
        return self._last[1]


class ScipyForm:
    """Splits the constraints by their kinds, as `Problem.constraints` does.

    All the items share one evaluation at each point, so the split adds nothing to a run's counts.
    """

    def __init__(
        self,
        cons: Callable[[Vector], Vector],
        jacobian: Callable[[Vector], csr_array] | None,
        curvature: Callable[[Vector, Vector], csr_array] | None,
        dense: bool,
    ) -> None:
        """`curvature(x, y)` is the Hessian of yᵀc. SciPy approximates a derivative that is None."""

        def matrix(x: Vector) -> Matrix:
            assert jacobian is not None, "only a problem with a Jacobian is asked for it"
            return jacobian(x).toarray() if dense else jacobian(x)

        self._cons = _Remembered(cons)
        self._jacobian = _Remembered(matrix)
        self._has_jacobian = jacobian is not None
        self._curvature = curvature

    def items(
        self, problem: ConstraintFunctions, x0: Vector
    ) -> "list[LinearConstraint | NonlinearConstraint]":
        """Return the linear equalities and inequalities, and then the nonlinear ones."""
        is_linear = problem.constraint_is_linear & self._has_jacobian
        is_equality = problem.constraint_lower == problem.constraint_upper
        linear = [is_linear & is_equality, is_linear & ~is_equality]
        nonlinear = [~is_linear & is_equality, ~is_linear & ~is_equality]
        return [
            *(self._linear(problem, rows, x0) for rows in linear if rows.any()),
            *(self._nonlinear(problem, rows) for rows in nonlinear if rows.any()),
        ]

    def _linear(self, problem: ConstraintFunctions, rows: Mask, x0: Vector) -> "LinearConstraint":
        from scipy.optimize import LinearConstraint

        matrix = self._jacobian(x0)[rows]
        constant = self._cons(x0)[rows] - matrix @ x0
        lower = problem.constraint_lower[rows] - constant
        upper = problem.constraint_upper[rows] - constant
        return LinearConstraint(matrix, lower, upper)

    def _nonlinear(self, problem: ConstraintFunctions, rows: Mask) -> "NonlinearConstraint":
        from scipy.optimize import NonlinearConstraint

        derivatives: dict[str, Any] = {}
        if self._has_jacobian:
            derivatives["jac"] = lambda x: self._jacobian(x)[rows]
        if curvature := self._curvature:
            derivatives["hess"] = lambda x, multipliers: curvature(x, _spread(multipliers, rows))
        return NonlinearConstraint(
            lambda x: self._cons(x)[rows],
            problem.constraint_lower[rows],
            problem.constraint_upper[rows],
            **derivatives,
        )


def _spread(multipliers: Vector, rows: Mask) -> Vector:
    """Return the multipliers of some rows, with zeros for the others."""
    y = np.zeros(len(rows))
    y[rows] = multipliers
    return y
