"""Runs a compiled problem's programs behind the common interface. `layout` tells of S, U and d."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from an2c.problems.base import Indices, Matrix, Problem, StructuredHessian, Vector
from an2c.problems.compiled.copying import copier
from an2c.problems.compiled.layout import LOW_RANK_SHARE
from an2c.problems.compiled.programs import Programs
from an2c.problems.compiled.squares import Squares, squares_of
from an2c.problems.errors import ProblemError
from an2c.problems.values import vector_for

LARGE = 1000  # beyond this n a sparse U is handed over whatever its rank, for cheap products

# What a memoryview raises when it is assigned anything but doubles of its own shape.
BUFFER_ERRORS = (TypeError, ValueError, NotImplementedError, BufferError)


def _sparse_view(value: Vector, column: Indices, start: Indices, n: int) -> csr_array:
    """Return a sparse array of n columns whose entries are `value` itself, and change with it."""
    matrix = csr_array((value, column, start), shape=(len(start) - 1, n))
    matrix.data = value  # SciPy copies a small part of a larger array
    return matrix


class CompiledProblem(Problem):
    """A problem that is evaluated by machine code.

    Derivatives are kept with the point that they belong to, so repeated products are cheap.
    """

    def __init__(self, name: str, work: Programs) -> None:
        layout = work.layout
        self.name = name
        self.n = work.n
        self.x0 = layout.overview.start[: self.n].copy()
        self.lower = layout.overview.lower.copy()
        self.upper = layout.overview.upper.copy()

        self._work = work
        # These are looked up once, since a small problem's f takes only 0.3 µs.
        self._value = work.value
        self._derivatives = work.derivatives
        self._read_f = work.f.item
        self._gradient = work.multiplier[: self.n]

        # Input is copied through memoryviews, whose check of type and length is the cheapest.
        # Each method does so itself: a shared one would add 15% to the time of a small f.
        self._x = work.z[: self.n].data
        self._v = work.v.data

        # The point of the derivatives in the work space: as bytes to compare, as doubles to set.
        self._differentiated_at = bytearray(self._x.nbytes)
        self._differentiated_at_doubles = memoryview(self._differentiated_at).cast("d")
        self._is_stale = True  # the derivatives must be computed again, even at that point
        self._is_assembled = False  # S, U and d are those of that point too
        self._rehearsed: set[bool] = set()  # the arguments that `rehearse` has had

        rank = work.u.rows
        self._is_padded = layout.jacobian.is_padded
        self._is_dense = layout.is_filled or rank > 0  # as `hess` returns it
        is_u_cheap = self.n >= LOW_RANK_SHARE * rank or self.n > LARGE or self._is_padded
        self._is_split = rank > 0 and not layout.is_filled and is_u_cheap  # into (S, U, d)

    def fun(self, x: Any) -> float:
        try:
            self._x[:] = x
        except BUFFER_ERRORS:
            self._x[:] = self._as_doubles(x)
        self._value()
        return self._read_f()

    def grad(self, x: Vector) -> Vector:
        self._differentiate(x)
        return self._gradient.copy()

    def hess(self, x: Vector) -> Matrix:
        self._differentiate(x)
        return self._whole_hessian()

    def evaluate(self, x: Vector) -> tuple[float, Vector, Matrix]:
        self._is_stale = True  # f may be that of a later call of `fun`
        self._differentiate(x)
        return self._read_f(), self._gradient.copy(), self._whole_hessian()

    def hessp(self, x: Vector, v: Any) -> Vector:
        work = self._work
        self._assemble(x)
        try:
            self._v[:] = v
        except BUFFER_ERRORS:
            self._v[:] = self._as_doubles(v)
        work.multiply()
        if self._is_padded:
            u = self._dense_u
            return work.product + (work.wide_curvature * u.dot(work.v)).dot(u)
        return work.product.copy()

    def hess_diagonal(self, x: Vector) -> Vector:
        work = self._work
        self._assemble(x)
        diagonal = work.triangle[work.layout.hessian.diagonal_source]
        if work.u.rows:
            return diagonal + work.wide_curvature @ self._u_view() ** 2
        return diagonal

    def hess_structured(self, x: Vector) -> StructuredHessian:
        if self._is_dense and not self._is_split:
            self._differentiate(x)
            return self._whole_hessian()
        self._assemble(x)
        s = self._copy_s_sharing_indices()
        if self._is_split:
            return s, self._u_view().copy(), self._work.wide_curvature.copy()
        return s

    def lend_hessian(self, x: Vector) -> StructuredHessian:
        """Return what `hess_structured` does, but with no sparse part copied.

        The result is only to be read, and only until a Hessian or a Jacobian is next asked for.
        """
        if self._is_dense and not self._is_split:
            return self.hess_structured(x)
        self._assemble(x)
        return self._lent_hessian

    def residuals(self, x: Any) -> Vector:
        try:
            self._x[:] = x
        except BUFFER_ERRORS:
            self._x[:] = self._as_doubles(x)
        squares = self._squares
        squares.compute_residuals()
        return squares.residuals.copy()

    def jacobian(self, x: Any) -> Matrix:
        try:
            self._x[:] = x
        except BUFFER_ERRORS:
            self._x[:] = self._as_doubles(x)
        self._is_stale = True  # it overwrites the elements' derivatives
        squares = self._squares
        squares.compute_jacobian()
        return squares.copy_jacobian()

    def rehearse(self, with_hessian: bool) -> None:
        if with_hessian in self._rehearsed:
            return
        self._rehearsed.add(with_hessian)
        if with_hessian:
            self._assemble(self.x0)
        else:
            self._differentiate(self.x0)
        self._is_stale = True  # the solver pays for its own first evaluation
        if with_hessian and not self._work.layout.is_filled:
            _ = self._s_view

    def _as_doubles(self, vector: ArrayLike) -> memoryview:
        """Convert what a memoryview has refused, or raise `ValueError` with the reason."""
        return vector_for(self.name, self.n, vector).data

    def _differentiate(self, x: Any) -> None:
        """Make the gradient, and the derivatives of the elements and groups, those at x."""
        try:
            self._x[:] = x
        except BUFFER_ERRORS:
            self._x[:] = self._as_doubles(x)
        if self._is_stale or self._differentiated_at != self._x:  # bit by bit, and with no copy
            self._derivatives()
            self._differentiated_at_doubles[:] = self._x
            self._is_stale = False
            self._is_assembled = False

    def _assemble(self, x: Vector) -> None:
        """Make S, U and d those at x."""
        self._differentiate(x)
        if not self._is_assembled:
            self._work.sparse_hessian()
            self._is_assembled = True

    def _whole_hessian(self) -> Matrix:
        """Return H as one new matrix, at the point that was last differentiated."""
        work = self._work
        self._is_assembled = False
        if not self._is_dense:
            work.sparse_hessian()
            return self._copy_s()
        work.dense_hessian()
        if self._is_padded:
            return _plus_low_rank(work.dense, self._dense_u, work.wide_curvature)
        return work.dense.copy()

    def _u_view(self) -> Matrix:
        """Return U, as a view of the work space."""
        if self._is_padded:
            return self._dense_u
        u = self._work.u
        first = u.start[0]
        return _sparse_view(u.value[first:], u.column[first:], u.start - first, self.n)

    @cached_property
    def _dense_u(self) -> Vector:
        """A padded U, as a view of the work space."""
        u = self._work.u
        return u.value[u.start[0] :].reshape(-1, self.n)

    @cached_property
    def _s_view(self) -> csr_array:
        """S, as a view of the work space."""
        pattern = self._work.layout.hessian
        return _sparse_view(self._work.entries, pattern.column, pattern.start, self.n)

    @cached_property
    def _copy_s(self) -> Callable[[], csr_array]:
        return copier(self._s_view, self._work.entries)

    @cached_property
    def _copy_s_sharing_indices(self) -> Callable[[], csr_array]:
        return copier(self._s_view, self._work.entries, share_indices=True)

    @cached_property
    def _lent_hessian(self) -> StructuredHessian:
        if self._is_split:
            return self._s_view, self._u_view(), self._work.wide_curvature
        return self._s_view

    @cached_property
    def _squares(self) -> Squares:
        squares = squares_of(self._work)
        if squares is None:
            raise ProblemError(f"{self.name} is not a sum of squares, so it has no residuals")
        return squares


def _plus_low_rank(s: Vector, u: Vector, d: Vector) -> Vector:
    """Return S + Uᵀ diag(d) U for dense matrices, by a symmetric update for each sign of d."""
    with np.errstate(all="ignore"):
        root = u * np.sqrt(np.abs(d))[:, None]
        if d.min() < 0:
            is_negative = d < 0
            negative_root = root[is_negative]
            s = s - negative_root.T @ negative_root
            root = root[~is_negative]
        hessian = root.T @ root
        hessian += s
    return hessian
