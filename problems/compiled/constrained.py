"""Runs the programs of a compiled problem's constraints behind the common interface."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from an2c.problems.base import Vector
from an2c.problems.compiled.copying import copier
from an2c.problems.compiled.evaluator import BUFFER_ERRORS, LARGE, CompiledProblem
from an2c.problems.compiled.lagrangian import LagrangianHessian
from an2c.problems.compiled.programs import ConstraintPrograms, Programs
from an2c.problems.values import real


class ConstrainedProblem(CompiledProblem):
    """A compiled problem with general constraints, which have a work space of their own.

    Their derivatives are kept with the point and the multipliers that they belong to.
    """

    def __init__(self, name: str, objective: Programs, constraints: ConstraintPrograms) -> None:
        super().__init__(name, objective)
        self.m = constraints.m
        self.constraint_lower = constraints.table.lower.copy()
        self.constraint_upper = constraints.table.upper.copy()
        self.constraint_is_linear = constraints.table.is_linear.copy()

        self._constraints = constraints
        # As in the base class, look-ups and calls are most of a small problem's time.
        self._constraint_values = constraints.value
        self._constraint_derivatives = constraints.derivatives
        self._constraint_jacobian = constraints.constraint_jacobian
        self._constraints_x = constraints.z[: self.n].data
        self._constraints_v = constraints.v.data
        self._y = constraints.y.data
        self._constraints_differentiated_at = b""  # the bytes of x
        self._constraints_weighted_by = b""  # those of y, if the Hessian of yᵀc is up to date

    def cons(self, x: Any) -> Vector:
        try:
            self._constraints_x[:] = x
        except BUFFER_ERRORS:
            self._constraints_x[:] = self._as_doubles(x)
        self._constraint_values()
        return self._constraints.term.copy()

    def cons_jacobian(self, x: Any) -> csr_array:
        try:
            self._constraints_x[:] = x
        except BUFFER_ERRORS:
            self._constraints_x[:] = self._as_doubles(x)
        self._constraint_jacobian()
        self._constraints_differentiated_at = self._constraints_x.tobytes()
        self._constraints_weighted_by = b""
        return self._copy_jacobian()

    def lagrangian_hess(self, x: Vector, y: Any, weight: float = 1.0) -> csr_array:
        self._differentiate_constraints(x)
        try:
            self._y[:] = y
        except BUFFER_ERRORS:
            self._y[:] = self._as_multipliers(y)
        self._constraints_weighted_by = b""
        hessian = self._lagrangian
        if weight == 0:  # the objective need not even be defined at x
            hessian.compute_without_objective()
        else:
            self._differentiate(self._constraints_x)
            hessian.weight[0] = weight
            hessian.compute()
        return hessian.copy()

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Any, weight: float = 1.0) -> Vector:
        self._assemble_constraints(x, y)
        try:
            self._constraints_v[:] = v
        except BUFFER_ERRORS:
            self._constraints_v[:] = self._as_doubles(v)
        self._constraints.multiply()
        if weight == 0:
            return self._constraints.product.copy()
        return weight * self.hessp(x, v) + self._constraints.product

    def rehearse(self, with_hessian: bool) -> None:
        if with_hessian in self._rehearsed:
            return
        self.cons(self.x0)
        self.cons_jacobian(self.x0)
        if with_hessian:
            self._assemble_constraints(self.x0, np.zeros(self.m))
            has_wide_rows = self._work.u.rows or self._constraints.u.rows
            if self.n <= LARGE or not has_wide_rows:  # or it may be huge, and never be asked for
                _ = self._lagrangian
        self._constraints_differentiated_at = b""  # the solver pays for its own first evaluation
        super().rehearse(with_hessian)

    def _differentiate_constraints(self, x: Any) -> None:
        """Make the derivatives of the constraints' elements and groups those at x."""
        try:
            self._constraints_x[:] = x
        except BUFFER_ERRORS:
            self._constraints_x[:] = self._as_doubles(x)
        point = self._constraints_x.tobytes()
        if point != self._constraints_differentiated_at:
            self._constraint_derivatives()
            self._constraints_differentiated_at = point
            self._constraints_weighted_by = b""

    def _assemble_constraints(self, x: Vector, y: Any) -> None:
        """Make the constraints' S, U and d those of yᵀc at x."""
        self._differentiate_constraints(x)
        try:
            self._y[:] = y
        except BUFFER_ERRORS:
            self._y[:] = self._as_multipliers(y)
        multipliers = self._y.tobytes()
        if multipliers != self._constraints_weighted_by:
            self._constraints.sparse_hessian()
            self._constraints_weighted_by = multipliers

    def _as_multipliers(self, given: ArrayLike) -> memoryview:
        """Convert what a memoryview has refused, or raise `ValueError` with the reason."""
        y = real(given, f"y for {self.name}", ndmin=0)
        if y.shape != (self.m,):
            wanted = f"one number for each constraint, {self.m} in all"
            raise ValueError(f"y for {self.name} must have {wanted}, not shape {y.shape}")
        return y.data

    @cached_property
    def _copy_jacobian(self) -> Callable[[], csr_array]:
        entries = self._constraints.jacobian_entries
        pattern = self._constraints.pattern
        return copier(
            csr_array((entries, pattern.column, pattern.start), (self.m, self.n)), entries
        )

    @cached_property
    def _lagrangian(self) -> LagrangianHessian:
        return LagrangianHessian(self._work, self._constraints)
