"""A user's functions under general constraints in SciPy's forms."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from an2c.model.runs import Status
from an2c.optimize.approximations import Differences
from an2c.optimize.objective import UserFunctions, UserObjective
from an2c.problems.base import Matrix, Vector
from an2c.problems.own_constraints import OwnConstraints
from an2c.problems.stated_constraints import Block
from an2c.problems.values import real, real_matrix, vector_for
from an2c.solver.core.result import Stop


class ConstrainedUserObjective(UserObjective):
    """A `UserObjective` with constraints. Their missing derivatives come from differences too.

    All blocks are differenced at the same points, so the evaluations of only one are counted.
    """

    def __init__(
        self,
        x0: Vector,
        functions: UserFunctions,
        differences: Differences,
        max_evaluations: int,
        blocks: list[Block],
    ) -> None:
        n = len(x0)
        super().__init__(n, functions, differences, max_evaluations)
        without_jacobian = [block for block in blocks if block.jacobian is None]
        without_hessian = [b for b in blocks if b.hessian is None and not b.is_linear.all()]
        self.estimates_jacobian = bool(without_jacobian)
        self._counts_values_of = without_jacobian[0] if without_jacobian else None
        self._counts_jacobians_of = without_hessian[0] if without_hessian else None

        # To find a pattern, the Hessian would be taken at trial points, and update the matrix.
        patterns = SimpleNamespace(
            lagrangian_hess_pattern=np.ones((n, n)) if self.is_quasi_newton else None
        )
        box = differences.box
        sides = (box.lower, box.upper) if box else (np.full(n, -np.inf), np.full(n, np.inf))
        completed = [self._completed(block) for block in blocks]
        self._constraints = OwnConstraints("the problem", patterns, completed, x0, sides)
        self.m = self._constraints.m
        self.constraint_lower = self._constraints.lower
        self.constraint_upper = self._constraints.upper
        self.constraint_is_linear = self._constraints.is_linear

    def cons(self, x: Vector) -> Vector:
        """Return c(x)."""
        return self._constraints.values(x)

    def cons_jacobian(self, x: Vector) -> csr_array:
        """Return the Jacobian of c."""
        return self._constraints.jacobian(x)

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array:
        """Return the Hessian of weight · f + yᵀc."""
        y = vector_for("the Lagrangian", self.m, y)
        return self._constraints.summed(self._hessian_terms, real(x, "x"), y, weight)

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        """Return that Hessian times v."""
        y = vector_for("the Lagrangian", self.m, y)
        product = weight * self.hessp(x, v) if weight else np.zeros(self.n)
        for hessian in self._constraints.hessians(x, y):
            product += hessian @ v
        return product

    def _hessian_terms(self, x: Vector, y: Vector, weight: float) -> list[Matrix]:
        terms = list(self._constraints.hessians(x, y))
        return [*terms, weight * self.hess(x)] if weight else terms

    def _completed(self, block: Block) -> Block:
        """Return a block that has both derivatives."""
        jacobian = block.jacobian or self._jacobian_by_differences(block)
        if block.hessian or block.is_linear.all():
            return replace(block, jacobian=jacobian)
        hessian = self._hessian_by_differences(block, jacobian)
        return replace(block, jacobian=jacobian, hessian=hessian)

    def _jacobian_by_differences(self, block: Block) -> Callable[[Vector], Vector]:
        def values(x: Vector) -> Vector:
            if block is self._counts_values_of:
                if self.counts.constraint_evaluations >= self._max_evaluations:
                    raise Stop(Status.MAX_EVALUATIONS)
                self.counts.constraint_evaluations += 1
            return real(block.values(x.copy()), f"fun of {block.what}").ravel()

        return lambda x: self._differences.jacobian(values, x, values(x))

    def _hessian_by_differences(
        self, block: Block, jacobian: Callable[[Vector], Any]
    ) -> Callable[[Vector, Vector], Any]:
        def hessian(x: Vector, y: Vector) -> Any:
            def gradient(x: Vector) -> Vector:
                if block is self._counts_jacobians_of:
                    self.counts.jacobian_evaluations += 1
                matrix = real_matrix(jacobian(x.copy()), f"jac of {block.what}")
                return np.ravel(y @ matrix.reshape(len(y), self.n))

            is_rough = block.jacobian is None
            return self._differences.hessian(gradient, x, gradient(x), "2-point", False, is_rough)

        return hessian
