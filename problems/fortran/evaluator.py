"""Puts a PyCUTEst problem behind the common interface.

PyCUTEst's `connames()` crashes on many problems, so constraints are known only by their order.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, eye_array

from an2c.problems.base import ALWAYS_DENSE, Matrix, Problem, Vector
from an2c.problems.errors import ProblemError
from an2c.problems.fixed_pattern import FixedPattern
from an2c.problems.forms import Form
from an2c.problems.fortran.building import import_problem
from an2c.problems.spec import Spec
from an2c.problems.values import vector_for, with_infinities

if TYPE_CHECKING:  # importing it fails where there is no CUTEst
    from pycutest import CUTEstProblem

DENSE_SHARE = 4  # a Hessian is returned dense if more than one entry in this many is stored

DROWNING = 2.0**200
"""Multipliers that are so many times larger leave the objective no part in a Hessian's rounding."""


def load(spec: Spec) -> Problem:
    """Return the problem that a Fortran CUTEst builds, or raise `ProblemError`."""
    cutest = import_problem(spec)
    if cutest.m and spec.entry.form is Form.CONSTRAINED:
        return ConstrainedFortranProblem(spec.label, cutest)
    if cutest.m and (not cutest.is_eq_cons.all() or _has_objective(cutest)):
        raise ProblemError(
            f"{spec.label} has an objective and general constraints, but the classification in "
            "its SIF file says otherwise; correct that"
        )
    return FortranProblem(spec.label, cutest)


def _has_objective(cutest: "CUTEstProblem") -> bool:
    """Return whether the objective has a slope at an arbitrary point near the start."""
    _, gradient = cutest.obj(_near_start(cutest), gradient=True)
    return bool(gradient.any())


def _near_start(cutest: "CUTEstProblem") -> Vector:
    return cutest.x0 + 0.01 * np.sin(np.arange(1, cutest.n + 1))


class FortranProblem(Problem):
    """A problem that a Fortran CUTEst evaluates. A system of equations c(x) = 0 is run as ‖c‖²."""

    def __init__(self, name: str, cutest: "CUTEstProblem") -> None:
        self.cutest = cutest
        self.name = name
        self.n = self.cutest.n
        self._is_equations = self.cutest.m > 0
        self.x0 = self.cutest.x0.copy()
        self.lower = with_infinities(self.cutest.bl)
        self.upper = with_infinities(self.cutest.bu)
        self._is_dense = self.n <= ALWAYS_DENSE or self._is_full(2 * self.cutest.nnzh)

    def fun(self, x: Vector) -> float:
        x = vector_for(self.name, self.n, x)
        if not self._is_equations:
            return float(self.cutest.obj(x))
        c = self.cutest.cons(x)
        return float(c @ c)

    def grad(self, x: Vector) -> Vector:
        x = vector_for(self.name, self.n, x)
        if not self._is_equations:
            _, gradient = self.cutest.obj(x, gradient=True)
            return np.asarray(gradient)
        return 2 * self.cutest.jprod(self.cutest.cons(x), transpose=True, x=x)

    def hess(self, x: Vector) -> Matrix:
        x = vector_for(self.name, self.n, x)
        if not self._is_equations:
            return self.cutest.hess(x) if self._is_dense else csr_array(self.cutest.sphess(x))
        c, jacobian = self.cutest.scons(x, gradient=True)
        hessian = 2 * csr_array(jacobian.T @ jacobian + self.cutest.sphess(x, c))
        return hessian.toarray() if self._is_dense or self._is_full(hessian.nnz) else hessian

    def hessp(self, x: Vector, v: Vector) -> Vector:
        x = vector_for(self.name, self.n, x)
        v = vector_for(self.name, self.n, v)
        cutest = self.cutest
        if not self._is_equations:
            return np.asarray(cutest.hprod(v, x))
        gauss_newton = cutest.jprod(cutest.jprod(v, x=x), transpose=True, x=x)
        return 2 * (gauss_newton + cutest.hprod(v, x, cutest.cons(x)))

    def residuals(self, x: Vector) -> Vector:
        self._require_equations()
        x = vector_for(self.name, self.n, x)
        return np.asarray(self.cutest.cons(x))

    def jacobian(self, x: Vector) -> Matrix:
        self._require_equations()
        x = vector_for(self.name, self.n, x)
        _, jacobian = self.cutest.scons(x, gradient=True)
        return csr_array(jacobian)

    def _require_equations(self) -> None:
        if not self._is_equations:
            raise ProblemError(
                f"pycutest gives residuals only for equations, and not for {self.name}"
            )

    def _is_full(self, entries: int) -> bool:
        """Return whether a Hessian with so many entries, in both triangles, is best dense."""
        return DENSE_SHARE * entries > self.n**2


class ConstrainedFortranProblem(FortranProblem):
    """A problem with general constraints that a Fortran CUTEst evaluates."""

    def __init__(self, name: str, cutest: "CUTEstProblem") -> None:
        super().__init__(name, cutest)
        self._is_equations = False
        self.m = cutest.m
        self.constraint_lower = with_infinities(cutest.cl)
        self.constraint_upper = with_infinities(cutest.cu)
        self.constraint_is_linear = np.array(cutest.is_linear_cons, dtype=bool)

    def hess(self, x: Vector) -> Matrix:
        x = vector_for(self.name, self.n, x)
        return self.cutest.ihess(x) if self._is_dense else csr_array(self.cutest.isphess(x))

    def hessp(self, x: Vector, v: Vector) -> Vector:
        return self.lagrangian_hessp(x, np.zeros(self.m), v)

    def cons(self, x: Vector) -> Vector:
        return np.asarray(self.cutest.cons(vector_for(self.name, self.n, x)))

    def cons_jacobian(self, x: Vector) -> csr_array:
        _, jacobian = self.cutest.scons(vector_for(self.name, self.n, x), gradient=True)
        pattern = self._jacobian_pattern
        return pattern.matrix(pattern.values(jacobian))

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array:
        x = vector_for(self.name, self.n, x)
        pattern = self._hessian_pattern
        values = self._weighted(lambda y: pattern.values(self.cutest.sphess(x, y)), y, weight)
        return pattern.matrix(values)

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        x = vector_for(self.name, self.n, x)
        v = vector_for(self.name, self.n, v)
        return self._weighted(lambda y: self.cutest.hprod(v, x, y), y, weight)

    def _weighted(
        self, of_lagrangian: Callable[[Vector], Vector], y: Vector, weight: float
    ) -> Vector:
        """Return a derivative of weight · f + yᵀc from that of f + yᵀc, which is PyCUTEst's."""
        y = vector_for(f"the Lagrangian of {self.name}", self.m, y)
        if weight:
            return weight * of_lagrangian(y / weight)
        return (of_lagrangian(DROWNING * y) - of_lagrangian(np.zeros(self.m))) / DROWNING

    @cached_property
    def _jacobian_pattern(self) -> FixedPattern:
        _, jacobian = self.cutest.scons(_near_start(self.cutest), gradient=True)
        return FixedPattern.covering((self.m, self.n), [jacobian])

    @cached_property
    def _hessian_pattern(self) -> FixedPattern:
        """CUTEst's, which follows from the problem's structure, and the whole diagonal."""
        hessian = self.cutest.sphess(_near_start(self.cutest), np.ones(self.m))
        return FixedPattern.covering((self.n, self.n), [hessian, eye_array(self.n)])
