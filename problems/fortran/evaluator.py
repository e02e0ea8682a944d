"""Puts a PyCUTEst problem behind the common interface."""

import numpy as np
from scipy.sparse import csr_array

from an2c.problems.base import ALWAYS_DENSE, Matrix, Problem, Vector
from an2c.problems.errors import ProblemError
from an2c.problems.forms import NO_BOUND, Form, refusal
from an2c.problems.fortran.building import import_problem
from an2c.problems.spec import Spec
from an2c.problems.values import vector_for, with_infinities

DENSE_SHARE = 4  # a Hessian is returned dense if more than one entry in this many is stored


class FortranProblem(Problem):
    """A problem that a Fortran CUTEst evaluates. A system of equations c(x) = 0 is run as ‖c‖²."""

    def __init__(self, spec: Spec) -> None:
        self.cutest = import_problem(spec)
        self.name = spec.label
        self.n = self.cutest.n
        self._is_equations = self.cutest.m > 0
        if reason := refusal(spec.label, self._form()):
            raise ProblemError(reason)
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

    def _form(self) -> Form:
        """Return the form of the built problem, which its classification only suggests."""
        cutest = self.cutest
        is_bounded = (cutest.bl > -NO_BOUND).any() or (cutest.bu < NO_BOUND).any()
        if not cutest.m:
            return Form.BOUNDED if is_bounded else Form.OBJECTIVE
        if not cutest.is_eq_cons.all() or self._has_objective():
            return Form.CONSTRAINED
        return Form.BOUNDED_EQUATIONS if is_bounded else Form.EQUATIONS

    def _has_objective(self) -> bool:
        """Return whether the objective has a slope at an arbitrary point near the start."""
        probe = self.cutest.x0 + 0.01 * np.sin(np.arange(1, self.n + 1))
        _, gradient = self.cutest.obj(probe, gradient=True)
        return bool(gradient.any())
