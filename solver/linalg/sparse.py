"""Hessians S + Uᵀ diag(d) U with a sparse S. Products keep to the parts, and need no analysis."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.bordered import Analysis, Bordered
from an2c.solver.linalg.dense import DENSE_SPEED
from an2c.solver.linalg.eigen import lowest_by_inversion
from an2c.solver.linalg.hessian import Hessian, check_finite, product_work

LARGEST_DENSE = 12_000
LOW_RANK_SHARE = 20  # a dense U with a row for fewer variables than this is not worth bordering
ANALYSIS_WORK = 1e-7  # nominal seconds for each entry
ANALYSES_SPARED = 4  # products may cost so many analyses in all, before one is made


def _entries(u: Any) -> Vector:
    return u.ravel() if isinstance(u, np.ndarray) else u.data


class Pattern:
    """What the Hessians of a run share. It is analysed only once products have proved dear."""

    def __init__(self, matrix: Any, u: Any) -> None:
        self._parts, (rank, n), is_dense = (matrix, u), u.shape, isinstance(u, np.ndarray)
        self.n, self.products, self._entries = n, 0, matrix.nnz + _entries(u).size
        self.product_work = product_work(matrix.nnz + (0.5 if is_dense else 2) * u.size, n)
        forming = (
            rank * n * n / DENSE_SPEED
            if is_dense
            else 5e-9 * np.square(np.diff(u.indptr), dtype=float).sum()
        )
        self.work: float | None = None  # of a factorisation
        self._dense_work = n**3 / 3 / DENSE_SPEED + forming
        if is_dense and LOW_RANK_SHARE * rank > n:
            self.work, self.analysis = self._dense_work, None

    @cached_property
    def analysis(self) -> Analysis | None:
        """None where the factor would be nearly full."""
        found = Analysis(*self._parts)
        work = found.engine.operations / found.engine.speed
        fills_in = self.n <= LARGEST_DENSE and work > self._dense_work
        self.work = self._dense_work if fills_in else work
        return None if fills_in else found

    def products_per_factorisation(self) -> float:
        """The first factorisation costs at least the analysis."""
        spared = ANALYSIS_WORK * self._entries / self.product_work
        if self.work is None and self.products > ANALYSES_SPARED * spared:
            _ = self.analysis
        return spared if self.work is None else self.work / self.product_work


class SparseHessian(Hessian):
    def __init__(
        self,
        parts: tuple[Any, Any, Vector],
        plan: Pattern,
        counts: Counts,
        form: Callable[[Vector], Hessian],
    ) -> None:
        """`form` makes a Hessian of a dense matrix."""
        (self.matrix, self.u, self.d), self.plan = parts, plan
        self.counts, self._form, self._u_transposed = counts, form, self.u.T
        for entries in (self.matrix.data, _entries(self.u), self.d):
            check_finite(entries)

    @cached_property
    def factor(self) -> Bordered | Hessian:
        if analysis := self.plan.analysis:
            return Bordered(self.matrix, self.u, self.d, analysis)
        whole = self.matrix.toarray()
        if isinstance(self.u, np.ndarray) and self.d.min(initial=0) >= 0:
            root = self.u * np.sqrt(self.d)[:, None]  # for a symmetric update, at half the cost
            whole += root.T @ root if len(root) else 0
        else:
            low_rank = (self._u_transposed * self.d) @ self.u
            whole += low_rank.toarray() if sparse.issparse(low_rank) else low_rank
        return self._form(whole)

    def factorise(self, shift: float) -> bool:
        self.counts.factorisations += isinstance(self.factor, Bordered)  # a Hessian counts its own
        return self.factor.factorise(shift)

    def solve(self, b: Vector) -> Vector:
        return self.factor.solve(b)

    def dot(self, v: Vector) -> Vector:
        self.plan.products += 1
        product = self.matrix @ v
        return product + self._u_transposed @ (self.d * (self.u @ v)) if self.d.size else product

    def size(self) -> float:
        low_rank = (np.abs(self.d) @ self.u**2).sum()
        return float(np.abs(self.matrix.data).max(initial=0) + low_rank)

    def products_per_factorisation(self) -> float:
        return self.plan.products_per_factorisation()

    def _lowest(self) -> tuple[float, Vector]:
        if isinstance(self.factor, Hessian):
            return self.factor.eigenpair()
        self.counts.eigenvalue_computations += 1
        return lowest_by_inversion(self, self.plan.n)
