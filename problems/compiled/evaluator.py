"""A compiled problem behind the common interface."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from an2c.native.loading import Library
from an2c.problems.base import Matrix, Problem, Vector
from an2c.problems.compiled.copying import copier
from an2c.problems.compiled.layout import LOW_RANK_SHARE, Arrays
from an2c.problems.compiled.programs import Programs
from an2c.problems.compiled.squares import Squares, square_roots
from an2c.problems.errors import ProblemError
from an2c.problems.values import real

LARGE = 1000  # beyond this n a sparse U is handed over whatever its rank, for cheap products
UNFIT = TypeError, ValueError, NotImplementedError


def _viewing(parts: tuple[Vector, Any, Any], shape: tuple[int, int]) -> Any:
    matrix = csr_array(parts, shape=shape)
    matrix.data = parts[0]  # SciPy copies a small part of a larger array
    return matrix


class CompiledProblem(Problem):
    """Derivatives are kept with the point they belong to, so repeated products are cheap."""

    def __init__(self, name: str, arrays: Arrays, kernels: Library) -> None:
        self._work = work = Programs(arrays, kernels)
        plan = work.plan
        self.name, self.n = name, work.n
        self.x0 = plan.start[: self.n].copy()
        self.lower, self.upper = plan.lower.copy(), plan.upper.copy()
        self._x, self._v = work.z[: self.n].data, work.v.data
        self._gradient = work.multiplier[: self.n]
        self._value, self._derivatives, self._f = work.value, work.derivatives, work.f.item
        self._differentiated_at = bytearray(self._x.nbytes)
        self._kept = memoryview(self._differentiated_at).cast("d")
        self._is_stale, self._is_assembled = True, False
        self._rehearsed = set[bool]()
        self._is_dense, self._padded = plan.filled or plan.wide, plan.padded
        is_cheap = self.n >= LOW_RANK_SHARE * work.wide[0] or self.n > LARGE or plan.padded
        self._low_rank = plan.wide and not plan.filled and is_cheap
        if self._padded:
            self._u = work.jacobian[work.wide_start[0] :].reshape(-1, self.n)

    @cached_property
    def _pattern(self) -> Any:
        parts = self._work.entries, self._work.plan.hessian_column, self._work.plan.hessian_start
        return _viewing(parts, (self.n, self.n))

    @cached_property
    def _own_copy(self) -> Callable[[], Any]:
        return copier(self._pattern, self._work.entries)

    @cached_property
    def _shared_copy(self) -> Callable[[], Any]:
        return copier(self._pattern, self._work.entries, shared=True)

    def _checked(self, vector: Any) -> Any:
        """For what a buffer refuses. Its own check of type and length is the cheapest there is."""
        array = real(vector, f"a vector for {self.name}", ndmin=0)
        if array.shape != (self.n,):
            raise ValueError(
                f"{self.name} takes vectors of {self.n} numbers, not shape {array.shape}"
            )
        return array

    def _differentiate(self, x: Any) -> None:
        try:
            self._x[:] = x
        except UNFIT:
            self._x[:] = self._checked(x)
        if self._differentiated_at != self._x or self._is_stale:  # bit by bit, and with no copy
            self._derivatives()
            self._kept[:] = self._x
            self._is_stale = self._is_assembled = False

    def _assemble(self, x: Vector) -> None:
        self._differentiate(x)
        if not self._is_assembled:
            self._work.sparse_hessian()
            self._is_assembled = True

    def _wide_part(self) -> Matrix:
        if self._padded:
            return self._u
        rows, start, column, value = self._work.wide
        parts = value[start[0] :], column[start[0] :], start - start[0]
        return _viewing(parts, (rows, self.n))

    def _hessian(self) -> Matrix:
        work = self._work
        self._is_assembled = False
        if not self._is_dense:
            work.sparse_hessian()
            return self._own_copy()
        work.dense_hessian()
        if not self._padded:
            return work.dense.copy()
        hessian, bend = work.dense, work.wide_bend
        with np.errstate(all="ignore"):
            root = self._u * np.sqrt(np.abs(bend))[:, None]
            if bend.min() < 0:  # each product below is one symmetric rank-k update
                down, root = root[bend < 0], root[~(bend < 0)]
                hessian = hessian - down.T @ down
            square = root.T @ root
            square += hessian
        return square

    def fun(self, x: Any) -> float:
        try:
            self._x[:] = x
        except UNFIT:
            self._x[:] = self._checked(x)
        self._value()
        return self._f()

    def grad(self, x: Vector) -> Vector:
        self._differentiate(x)
        return self._gradient.copy()

    def hess(self, x: Vector) -> Matrix:
        self._differentiate(x)
        return self._hessian()

    def evaluate(self, x: Vector) -> tuple[float, Vector, Matrix]:
        self._is_stale = True  # f may be that of a later call of `fun`
        self._differentiate(x)
        return self._f(), self._gradient.copy(), self._hessian()

    def hessp(self, x: Vector, v: Any) -> Vector:
        work = self._work
        self._assemble(x)
        try:
            self._v[:] = v
        except UNFIT:
            self._v[:] = self._checked(v)
        work.multiply()
        if self._padded:
            return work.product + (work.wide_bend * self._u.dot(work.v)).dot(self._u)
        return work.product.copy()

    def hess_diagonal(self, x: Vector) -> Vector:
        work = self._work
        self._assemble(x)
        diagonal = work.lower[work.plan.diagonal_source]
        return diagonal + work.wide_bend @ self._wide_part() ** 2 if work.plan.wide else diagonal

    def hess_structured(self, x: Vector) -> Matrix | tuple[Matrix, Vector, Vector]:
        if self._is_dense and not self._low_rank:
            self._differentiate(x)
            return self._hessian()
        self._assemble(x)
        if not self._low_rank:
            return self._shared_copy()
        return self._shared_copy(), self._wide_part().copy(), self._work.wide_bend.copy()

    @cached_property
    def _lent(self) -> Any:
        if not self._low_rank:
            return self._pattern
        return self._pattern, self._wide_part(), self._work.wide_bend

    def lend_hessian(self, x: Vector) -> Matrix | tuple[Matrix, Vector, Vector]:
        """As `hess_structured`, but only to read, and only until H or J is next asked for."""
        if self._is_dense and not self._low_rank:
            return self.hess_structured(x)
        self._assemble(x)
        return self._lent

    def rehearse(self, with_hessian: bool) -> None:
        if with_hessian not in self._rehearsed:
            self._rehearsed.add(with_hessian)
            self._assemble(self.x0) if with_hessian else self._differentiate(self.x0)
            self._is_stale = True
            if with_hessian and not self._work.plan.filled:
                _ = self._pattern

    @cached_property
    def _squares(self) -> Squares:
        roots = None if self._work.plan.squared else square_roots(self._work)
        if roots is None and not self._work.plan.squared:
            raise ProblemError(f"{self.name} is not a sum of squares, so it has no residuals")
        return Squares(self._work, roots)

    def residuals(self, x: Any) -> Vector:
        try:
            self._x[:] = x
        except UNFIT:
            self._x[:] = self._checked(x)
        (squares := self._squares).values()
        return squares.r.copy()

    def jacobian(self, x: Any) -> Matrix:
        try:
            self._x[:] = x
        except UNFIT:
            self._x[:] = self._checked(x)
        self._is_stale, squares = True, self._squares
        squares.derivatives()
        return squares.jacobian()
