"""Adds the Hessians of the objective and of yᵀc into one sparse matrix of a fixed pattern.

Each is held as S + Uᵀ diag(d) U: see `layout`. The pattern of the sum is not part of a build, since
a wide row of U can make it far larger than the problem, and products do not need it.
"""

import numpy as np
from scipy.sparse import csr_array

from an2c.native.loading import Step
from an2c.problems.base import Indices, Vector
from an2c.problems.compiled.copying import copier
from an2c.problems.compiled.programs import Programs

MOST_ENTRIES = np.iinfo(np.int32).max  # that the kernels can index


class LagrangianHessian:
    """The programs for the sum. Each part's `derivatives` must have run before it is added."""

    def __init__(self, objective: Programs, constraints: Programs) -> None:
        pattern = _pattern_of(objective) + _pattern_of(constraints)
        if pattern.nnz > MOST_ENTRIES:
            raise MemoryError(f"the Hessian of the Lagrangian has {pattern.nnz:,} entries")
        pattern.sort_indices()
        self._start = pattern.indptr.astype(np.int32, copy=False)
        self._column = pattern.indices.astype(np.int32, copy=False)
        self._entries = np.zeros(pattern.nnz)
        weight = np.ones(1)
        self.weight = weight.data.cast("B").cast("d")  # the objective's; a view is quicker to set

        shared = objective.shared
        keys = _keys(self._start, self._column)
        clear = shared.step("clear", len(self._entries), self._entries)
        add_constraints = self._adding_steps(constraints, keys, np.ones(1))
        add_objective = self._adding_steps(objective, keys, weight)
        self.compute = shared.program([clear, *add_constraints, *add_objective])
        self.compute_without_objective = shared.program([clear, *add_constraints])
        matrix = csr_array((self._entries, self._column, self._start), pattern.shape)
        self.copy = copier(matrix, self._entries)

    def _adding_steps(self, work: Programs, keys: Indices, weight: Vector) -> list[Step]:
        """Return the steps that compute one part's Hessian, and add it times `weight[0]`."""
        step = work.shared.step
        s = work.layout.hessian
        slots = np.searchsorted(keys, _keys(s.start, s.column)).astype(np.int32)
        steps = work.sparse_hessian_steps()
        steps.append(step("add_scattered", len(slots), slots, weight, work.entries, self._entries))
        if work.u.rows:
            u = work.u.start, work.u.column, work.u.value
            factors = work.wide_curvature, weight
            out = np.zeros(work.n), self._start, self._column, self._entries
            steps.append(step("add_sparse_outer", work.n, *_transposed_u(work), *u, *factors, *out))
        return steps


def _pattern_of(work: Programs) -> csr_array:
    """Return a Boolean matrix that marks the entries of S + Uᵀ diag(d) U."""
    s = work.layout.hessian
    pattern = _marks(s.start, s.column, work.n)
    if not work.u.rows:
        return pattern
    first = work.u.start[0]
    u = _marks(work.u.start - first, work.u.column[first:], work.n)
    return pattern + u.T @ u


def _marks(start: Indices, column: Indices, n: int) -> csr_array:
    return csr_array((np.ones(len(column), bool), column, start), shape=(len(start) - 1, n))


def _keys(start: Indices, column: Indices) -> Indices:
    """Return row·n + column for each entry of a square matrix in compressed rows."""
    n = len(start) - 1
    keys = np.repeat(np.arange(n, dtype=np.int64) * n, np.diff(start))
    keys += column
    return keys


def _transposed_u(work: Programs) -> list[Indices]:
    """Return the starts and columns of Uᵀ, and the place in `work.u.value` of each entry."""
    u = work.u
    first = u.start[0]
    column = u.column[first:]
    order = np.argsort(column, kind="stable")
    start = np.searchsorted(column[order], np.arange(work.n + 1))
    row = np.repeat(np.arange(u.rows), np.diff(u.start))
    return [indices.astype(np.int32) for indices in (start, row[order], first + order)]
