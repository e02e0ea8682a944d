"""What a solver may ask of the function that it minimises."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from an2c.solver.core.result import Vector

if TYPE_CHECKING:  # the service imports this module, and needs no linear algebra
    from scipy.sparse import csr_array

    from an2c.solver.linalg.hessian import GivenHessian, Matrix

Mask: TypeAlias = NDArray[np.bool_]
"""A choice of variables."""

Preconditioner: TypeAlias = Callable[[Vector, Vector], Vector]
"""(x, r) ↦ M⁻¹r."""


class Objective(Protocol):
    """A function and its derivatives. A solver calls only those that it needs.

    A sum of squares also has the methods of `SumOfSquares`. An objective that has
    `lend_hessian(x)` can give `hess_structured(x)` in its own work space, without a copy. One that
    has `offers` gives only the derivatives that this lists.
    """

    def fun(self, x: Vector) -> float: ...
    def grad(self, x: Vector) -> Vector: ...
    def hess(self, x: Vector) -> Matrix: ...
    def hessp(self, x: Vector, v: Vector) -> Vector: ...
    def hess_diagonal(self, x: Vector) -> Vector: ...
    def hess_structured(self, x: Vector) -> GivenHessian: ...


def lacks(objective: Objective, what: str) -> bool:
    """Return whether a user's problem has no "grad", "hess", "hessp" or "residuals"."""
    offers = getattr(objective, "offers", None)
    return offers is not None and what not in offers


class SumOfSquares(Objective, Protocol):
    """An objective with f = ‖r‖²."""

    def residuals(self, x: Vector) -> Vector: ...
    def jacobian(self, x: Vector) -> Matrix: ...


class ConstraintFunctions(Protocol):
    """The m constraints constraint_lower ≤ c(x) ≤ constraint_upper, as a `Problem` has them."""

    @property
    def m(self) -> int: ...
    @property
    def constraint_lower(self) -> Vector: ...
    @property
    def constraint_upper(self) -> Vector: ...
    @property
    def constraint_is_linear(self) -> Mask: ...
    def cons(self, x: Vector) -> Vector: ...
    def cons_jacobian(self, x: Vector) -> csr_array: ...
    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array: ...
    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector: ...


class ConstrainedObjective(Objective, ConstraintFunctions, Protocol):
    """An objective with general constraints."""


def has_estimated_jacobian(problem: ConstrainedObjective) -> bool:
    """Return whether the constraints' Jacobian comes from finite differences, ours or its own."""
    return lacks(problem, "grad") or getattr(problem, "estimates_jacobian", False)


def constrained(objective: Objective) -> ConstrainedObjective | None:
    """Return the objective if it has general constraints, and else None."""
    return cast(ConstrainedObjective, objective) if getattr(objective, "m", 0) else None
