"""Solves (AᵀA + D)w = b for some of the columns of A, where D is diagonal and not negative.

Columns may be dependent, so a little is added to D. A solution is therefore only approximate, and
serves as a preconditioner. The quick ways need much of that, since they square A's condition.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtpqrt
from scipy.sparse import block_array, csc_matrix, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.engines import FULL_ROW, Engine, engine_for

Inverse: TypeAlias = Callable[[Vector], Vector]
"""Solves the equations of the chosen columns, and gives zero for the others."""

REGULARISATIONS = (1e-12, 1e-10, 1e-7, 1e-3)
"""What a quick way adds to D, for columns of unit length. Rounding may defeat the first ones."""

QR_BLOCK = 16
FULL_ROW_SCALE = 2.0**-60


class NormalEquations(Protocol):
    """The equations of one matrix A. Each inverse is valid until the next is asked for."""

    def quick_inverse(self, chosen: Mask, diagonal: Vector) -> Inverse:
        """Factorise in a way that is accurate if the `chosen` columns are well conditioned."""

    def stable_inverse(self, chosen: Mask, diagonal: Vector, regularisation: float) -> Inverse:
        """Factorise in a way that stays accurate with a very small `regularisation`."""


class DenseEquations:
    """Factorises AᵀA + D by Cholesky's method, or stably [√D; A] by Householder's."""

    def __init__(self, transposed: Vector) -> None:
        self._transposed = transposed

    def quick_inverse(self, chosen: Mask, diagonal: Vector) -> Inverse:
        if not chosen.any():
            return np.zeros_like
        rows = self._transposed[chosen]
        for regularisation in REGULARISATIONS:
            matrix = rows @ rows.T
            matrix.flat[:: len(rows) + 1] += diagonal[chosen] + regularisation
            factor, failed_pivot = dpotrf(matrix.T, overwrite_a=True, clean=False)
            if not failed_pivot:
                break
        return _by_triangle(factor, chosen)

    def stable_inverse(self, chosen: Mask, diagonal: Vector, regularisation: float) -> Inverse:
        if not chosen.any():
            return np.zeros_like
        roots = np.sqrt(diagonal[chosen] + regularisation)
        block = min(QR_BLOCK, len(roots))
        factor, *_ = dtpqrt(0, block, np.diag(roots).T, self._transposed[chosen].T, True, True)
        return _by_triangle(factor, chosen)


def _by_triangle(factor: Vector, chosen: Mask) -> Inverse:
    """Return the inverse of RᵀR, for an upper triangular R."""

    def solve(right: Vector) -> Vector:
        solution = np.zeros(len(right))
        solution[chosen] = dpotrs(factor, right[chosen])[0]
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
    """Factorises [I A; Aᵀ −D], which stays sparse even if A has a full row or column.

    The quick way is LDLᵀ in a fixed order, and the stable one LU with partial pivoting.
    """

    def __init__(self, transposed: csr_array, pattern: AugmentedPattern) -> None:
        self._transposed = transposed
        self._pattern = pattern

    def quick_inverse(self, chosen: Mask, diagonal: Vector) -> Inverse:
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

    def stable_inverse(self, chosen: Mask, diagonal: Vector, regularisation: float) -> Inverse:
        if not chosen.any():
            return np.zeros_like
        rows = self._transposed[chosen]
        n = rows.shape[1]
        # Björck's scaling of the two diagonal blocks gives the condition of A, and not its square.
        scale = math.sqrt(regularisation)
        lower = diags_array(-(diagonal[chosen] + regularisation) / scale)
        matrix = block_array([[scale * eye_array(n), rows.T], [rows, lower]], format="csr")
        # A full row that became a pivot early would fill the whole factor.
        lengths = np.diff(matrix.indptr)
        row_scales = np.where(lengths > FULL_ROW * math.sqrt(len(lengths)), FULL_ROW_SCALE, 1.0)
        matrix.data *= row_scales.repeat(lengths)
        try:
            factor = splu(matrix.tocsc(), options={"Equil": False})
        except RuntimeError:  # a pivot is zero by rounding
            return self.quick_inverse(chosen, diagonal)

        def solve(right: Vector) -> Vector:
            whole = row_scales * np.concatenate([np.zeros(n), -right[chosen] / scale])
            first = factor.solve(whole)
            solution = np.zeros(len(right))
            solution[chosen] = (first + factor.solve(whole - matrix @ first))[n:]
            return solution

        return solve
