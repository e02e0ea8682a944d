"""Factorises dense Hessians, with LAPACK."""

import numpy as np
from scipy.linalg.blas import daxpy, dcopy
from scipy.linalg.lapack import dpotrf, dpotrs, dsyevr

from an2c.model.runs import Status
from an2c.solver.core.result import Counts, Stop, Vector
from an2c.solver.linalg.eigen import lowest_by_inversion
from an2c.solver.linalg.hessian import Hessian, check_finite, product_work

DENSE_SPEED = 3e10  # operations a second
LARGEST_REDUCTION = 600  # beyond this n a few factorisations beat a reduction to tridiagonal form


def cholesky_work(n: int) -> float:
    """Return the nominal seconds of a dense factorisation."""
    return n**3 / 3 / DENSE_SPEED


class DenseSpace:
    """Room for one factor, shared by the Hessians of a run."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.ones = np.ones(n)
        self.factor = np.empty((n, n), order="F")
        self.flat = self.factor.reshape(-1, order="F")  # the same memory, for BLAS


class DenseHessian(Hessian):
    """A Hessian that is an n × n array."""

    def __init__(self, matrix: Vector, space: DenseSpace, counts: Counts) -> None:
        self.matrix = matrix
        self.space = space
        self.counts = counts
        self._flat = matrix.ravel()
        check_finite(self._flat)

    def factorise(self, shift: float) -> bool:
        space = self.space
        self.counts.factorisations += 1
        dcopy(self._flat, space.flat)
        daxpy(space.ones, space.flat, space.n, shift, 0, 1, 0, space.n + 1)  # onto the diagonal
        _, failed = dpotrf(space.factor, 1, 0, 1)  # lower, not cleaned, in place
        return not failed

    def solve(self, b: Vector) -> Vector:
        x, _ = dpotrs(self.space.factor, b, 1)  # lower
        return x

    def dot(self, v: Vector) -> Vector:
        return self.matrix.dot(v)

    def size(self) -> float:
        return float(np.abs(self._flat).max())

    def products_per_factorisation(self) -> float:
        n = self.space.n
        return cholesky_work(n) / product_work(n * n / 2, n)

    def _compute_eigenpair(self) -> tuple[float, Vector]:
        self.counts.eigenvalue_computations += 1
        if self.space.n > LARGEST_REDUCTION:
            return lowest_by_inversion(self, self.space.n)
        values, vectors, found, _, failed = dsyevr(self.matrix.T, range="I", il=1, iu=1, lower=1)
        if failed or not found:
            raise Stop(Status.NUMERICAL_ERROR, "the eigenvalue computation failed")
        return values.item(0), vectors[:, 0]
