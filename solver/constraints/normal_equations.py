"""Factorises AᵀA + D for some of the columns of A, where D is diagonal and not negative.

Columns may be dependent, so a little is added to D. The factor is therefore only approximate, and
serves as a preconditioner.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse import csc_matrix, csr_array

from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.engines import Engine, engine_for

Inverse: TypeAlias = Callable[[Vector], Vector]
"""Solves the equations of the chosen columns, and gives zero for the others."""

REGULARISATIONS = (1e-12, 1e-10, 1e-7, 1e-3)
"""What is added to D, for columns of unit length. Each is tried if rounding defeats the last."""


class NormalEquations(Protocol):
    """The equations of one matrix A, which is given by its transpose."""

    def inverse(self, chosen: Mask, diagonal: Vector) -> Inverse:
        """Factorise for the `chosen` columns. The result is valid until the next call."""


class DenseEquations:
    """Forms AᵀA, and factorises a part of it by Cholesky's method."""

    def __init__(self, transposed: Vector) -> None:
        self._products = transposed @ transposed.T

    def inverse(self, chosen: Mask, diagonal: Vector) -> Inverse:
        indices = np.flatnonzero(chosen)
        if not len(indices):
            return np.zeros_like
        for regularisation in REGULARISATIONS:
            matrix = self._products.take(indices, axis=0).take(indices, axis=1)
            matrix.flat[:: len(indices) + 1] += diagonal[indices] + regularisation
            factor, failed_pivot = dpotrf(matrix.T, overwrite_a=True, clean=False)
            if not failed_pivot:
                break

        def solve(right: Vector) -> Vector:
            solution = np.zeros(len(right))
            solution[indices] = dpotrs(factor, right[indices])[0]
            return solution

        return solve


class AugmentedPattern:
    """The analysis of the pattern of [I A; Aᵀ −D], which serves all matrices A of one pattern."""

    def __init__(self, transposed: csr_array) -> None:
        columns, n = transposed.shape
        self._indptr = transposed.indptr
        self._indices = transposed.indices

        # In the upper triangle, each column of A is followed by its entry of −D.
        ends = n + transposed.indptr[1:] + np.arange(1, columns + 1)
        self.diagonal_places = ends - 1
        is_of_a = np.ones(n + transposed.nnz + columns, dtype=bool)
        is_of_a[:n] = False
        is_of_a[self.diagonal_places] = False
        self.entry_places = np.flatnonzero(is_of_a)

        rows = np.empty(len(is_of_a), dtype=np.int32)
        rows[is_of_a] = transposed.indices
        rows[~is_of_a] = np.arange(n + columns)
        starts = np.concatenate([np.arange(n + 1), ends]).astype(np.int32)
        identity = csc_matrix(((~is_of_a).astype(float), rows, starts), shape=(n + columns,) * 2)
        self.engine: Engine = engine_for(identity)

    def fits(self, transposed: csr_array) -> bool:
        """Return whether another matrix has this pattern."""
        has_same_lengths = np.array_equal(transposed.indptr, self._indptr)
        return has_same_lengths and np.array_equal(transposed.indices, self._indices)


class SparseEquations:
    """Factorises [I A; Aᵀ −D], which stays sparse even if A has a full row or column."""

    def __init__(self, transposed: csr_array, pattern: AugmentedPattern) -> None:
        self._transposed = transposed
        self._pattern = pattern

    def inverse(self, chosen: Mask, diagonal: Vector) -> Inverse:
        transposed = self._transposed
        pattern = self._pattern
        columns, n = transposed.shape
        values = np.ones(n + transposed.nnz + columns)
        values[pattern.entry_places] = transposed.data * chosen.repeat(np.diff(transposed.indptr))
        for regularisation in REGULARISATIONS:
            values[pattern.diagonal_places] = -np.where(chosen, diagonal + regularisation, 1.0)
            if pattern.engine.factorise(values, negative=columns):
                break

        def solve(right: Vector) -> Vector:
            return pattern.engine.solve(np.concatenate([np.zeros(n), -right * chosen]))[n:]

        return solve
