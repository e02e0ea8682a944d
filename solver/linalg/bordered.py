"""Factorises H = S + Uᵀ diag(d) U without forming it.

H is the Schur complement in the bordered matrix

    [ S      Uᵀ√|d|  ]
    [ √|d|U  −sign d ]

so it is positive definite just when that matrix has no more negative pivots than its corner.
"""

from typing import Any

import numpy as np
from scipy import sparse

from an2c.solver.core.result import Vector
from an2c.solver.linalg.engines import engine_for


def row_entries(u: Any) -> tuple[Any, Any, Vector]:
    """The row starts, columns and values of U, which is dense or in CSR form."""
    if isinstance(u, np.ndarray):
        rank, n = u.shape
        return np.arange(rank + 1) * n, np.tile(np.arange(n), rank), u.ravel()
    return u.indptr, u.indices, u.data


class Analysis:
    """The ordering and symbolic factorisation of one pattern, shared by the Hessians of a run."""

    def __init__(self, matrix: Any, u: Any) -> None:
        self.rank, self.n = rank, n = u.shape
        rows, (u_starts, u_columns, _) = (
            np.repeat(np.arange(n), np.diff(matrix.indptr)),
            row_entries(u),
        )
        # Rows of the lower triangle are columns of the upper one. Each ends on its diagonal.
        self.below = np.flatnonzero(matrix.indices < rows)
        self.on = np.flatnonzero(matrix.indices == rows)
        sizes = np.append(np.bincount(rows[self.below], minlength=n), np.diff(u_starts))
        starts = np.append(0, np.cumsum(sizes.astype(int) + 1))
        self.diagonal, self.corner = np.split(starts[1:] - 1, [n])
        self.below_to = np.arange(len(self.below)) + rows[self.below]
        self.on_to = self.diagonal[rows[self.on]]
        self.u_rows = np.repeat(np.arange(rank), np.diff(u_starts))
        self.u_to = starts[n] + np.arange(len(u_columns)) + self.u_rows

        self.size = starts[-1]
        indices, values = np.empty(self.size, dtype=np.int64), np.zeros(self.size)
        indices[self.below_to], indices[self.u_to] = matrix.indices[self.below], u_columns
        indices[starts[1:] - 1], values[starts[1:] - 1] = np.arange(n + rank), 1.0
        self.engine = engine_for(sparse.csc_matrix((values, indices, starts), (n + rank,) * 2))


class Bordered:
    def __init__(self, matrix: Any, u: Any, d: Vector, plan: Analysis) -> None:
        self.matrix, self.u, self.plan = matrix, u, plan
        self.root, self.corner, self.shift = np.sqrt(np.abs(d)), np.where(d < 0, 1.0, -1.0), 0.0
        self.values = values = np.zeros(plan.size)
        values[plan.below_to] = matrix.data[plan.below]
        values[plan.on_to] = matrix.data[plan.on]
        values[plan.u_to] = row_entries(u)[2] * self.root[plan.u_rows]
        values[plan.corner] = self.corner

    def factorise(self, shift: float) -> bool:
        shifted, self.shift = self.values.copy(), shift
        shifted[self.plan.diagonal] += shift
        return self.plan.engine.factorise(shifted, negative=int(np.count_nonzero(self.corner < 0)))

    def solve(self, b: Vector) -> Vector:
        n, solve = self.plan.n, self.plan.engine.solve
        if not self.plan.rank:
            return solve(b)
        # Where the low-rank term dwarfs S, the first solution loses digits; refine it once.
        both = solve(right := np.concatenate([b, np.zeros(self.plan.rank)]))
        x, y = both[:n], both[n:]
        right[:n] -= self.matrix @ x + self.shift * x + self.u.T @ (self.root * y)
        right[n:] -= self.root * (self.u @ x) + self.corner * y
        return x + solve(right)[:n]
