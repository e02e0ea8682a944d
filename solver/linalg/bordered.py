"""Factorises H = S + Uᵀ diag(d) U without forming it.

H is the Schur complement in the bordered matrix

    [ S      Uᵀ√|d|  ]
    [ √|d|U  −sign d ]

so it is positive definite just when that matrix has no more negative pivots than its corner.
"""

import numpy as np
from scipy.sparse import csc_matrix, csr_array

from an2c.solver.core.result import Vector
from an2c.solver.linalg.engines import engine_for
from an2c.solver.linalg.hessian import Indices, Matrix


def stored_entries(u: Matrix) -> Vector:
    """Return the entries of a dense or sparse U, row after row."""
    return u.ravel() if isinstance(u, np.ndarray) else u.data


def _row_pattern(u: Matrix) -> tuple[Indices, Indices]:
    """Return where each row of U starts among its stored entries, and the column of each."""
    if isinstance(u, np.ndarray):
        rank, n = u.shape
        return np.arange(rank + 1) * n, np.tile(np.arange(n), rank)
    return u.indptr, u.indices


class Analysis:
    """The ordering and symbolic factorisation of one pattern, shared by the Hessians of a run.

    The bordered matrix is stored by the rows of its lower triangle, which are the columns of the
    upper one. Each row ends on its diagonal. A *slot* is a place in that storage.
    """

    def __init__(self, s: csr_array, u: Matrix) -> None:
        rank, n = u.shape
        self.rank = rank
        self.n = n
        s_rows = np.repeat(np.arange(n), np.diff(s.indptr))
        u_starts, u_columns = _row_pattern(u)

        self.below = np.flatnonzero(s.indices < s_rows)  # the entries of S below its diagonal
        self.on = np.flatnonzero(s.indices == s_rows)  # and those on it, where some may be missing
        self.u_rows = np.repeat(np.arange(rank), np.diff(u_starts))  # the row of each entry of U

        off_diagonal = np.append(np.bincount(s_rows[self.below], minlength=n), np.diff(u_starts))
        starts = np.append(0, np.cumsum(off_diagonal.astype(int) + 1))
        row_ends = starts[1:] - 1
        self.size = starts[-1]
        self.diagonal_slots, self.corner_slots = np.split(row_ends, [n])
        self.on_slots = self.diagonal_slots[s_rows[self.on]]
        # An entry off the diagonal follows the earlier ones, and one diagonal for each earlier row.
        self.below_slots = np.arange(len(self.below)) + s_rows[self.below]
        self.u_slots = starts[n] + np.arange(len(u_columns)) + self.u_rows

        columns = np.empty(self.size, dtype=np.int64)
        columns[self.below_slots] = s.indices[self.below]
        columns[self.u_slots] = u_columns
        columns[row_ends] = np.arange(n + rank)
        identity = np.zeros(self.size)
        identity[row_ends] = 1.0
        self.engine = engine_for(csc_matrix((identity, columns, starts), (n + rank, n + rank)))


class Bordered:
    """The bordered matrix of one Hessian."""

    def __init__(self, s: csr_array, u: Matrix, d: Vector, plan: Analysis) -> None:
        self.plan = plan
        self._s = s
        self._u = u
        self._root = np.sqrt(np.abs(d))
        self._corner = np.where(d < 0, 1.0, -1.0)
        self._shift = 0.0  # of the last factorisation
        self._values = np.zeros(plan.size)
        self._values[plan.below_slots] = s.data[plan.below]
        self._values[plan.on_slots] = s.data[plan.on]
        self._values[plan.u_slots] = stored_entries(u) * self._root[plan.u_rows]
        self._values[plan.corner_slots] = self._corner

    def factorise(self, shift: float) -> bool:
        """Factorise with S + shift·I, and return whether H + shift·I is positive definite."""
        self._shift = shift
        shifted = self._values.copy()
        shifted[self.plan.diagonal_slots] += shift
        return self.plan.engine.factorise(shifted, negative=int(np.count_nonzero(self._corner < 0)))

    def solve(self, b: Vector) -> Vector:
        """Return (H + shift·I)⁻¹b, from the last factorisation."""
        n = self.plan.n
        solve = self.plan.engine.solve
        if not self.plan.rank:
            return solve(b)
        right = np.concatenate([b, np.zeros(self.plan.rank)])
        solution = solve(right)
        x, y = solution[:n], solution[n:]
        # Where the low-rank term dwarfs S, the first solution loses digits; refine it once.
        right[:n] -= self._s @ x + self._shift * x + self._u.T @ (self._root * y)
        right[n:] -= self._root * (self._u @ x) + self._corner * y
        return x + solve(right)[:n]
