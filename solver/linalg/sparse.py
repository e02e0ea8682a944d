"""Factorises Hessians S + Uᵀ diag(d) U with a sparse S, where U may have no rows.

Products keep to the parts, and need no analysis of the pattern.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.bordered import Analysis, Bordered, stored_entries
from an2c.solver.linalg.dense import DENSE_SPEED, cholesky_work
from an2c.solver.linalg.eigen import lowest_by_inversion
from an2c.solver.linalg.hessian import Hessian, Matrix, check_finite, product_work

LARGEST_DENSE = 12_000  # the n beyond which H is not made dense, however its factor fills in
LOW_RANK_SHARE = 20  # a dense U with a row for fewer variables than this is not worth bordering
ANALYSIS_WORK = 1e-7  # nominal seconds for each entry
SPARSE_FORMING_WORK = 5e-9  # nominal seconds for each term of a sparse Uᵀ diag(d) U
ANALYSES_SPARED = 4  # products may cost so many analyses in all, before one is made

# What an entry of U costs in a product, where one of S costs 1.
DENSE_ENTRY_COST = 0.5
SPARSE_ENTRY_COST = 2


class Pattern:
    """What a run's Hessians share: the analysis of their pattern, and estimates of work.

    The analysis waits for a factorisation, or until products have proved dear.
    """

    def __init__(self, s: csr_array, u: Matrix) -> None:
        rank, n = u.shape
        self.n = n
        self.products = 0  # how many the run has made
        self._s = s
        self._u = u
        if isinstance(u, np.ndarray):
            entry_cost = DENSE_ENTRY_COST
            forming_work = rank * n * n / DENSE_SPEED
        else:
            entry_cost = SPARSE_ENTRY_COST
            forming_work = SPARSE_FORMING_WORK * np.square(np.diff(u.indptr), dtype=float).sum()

        # All work is in nominal seconds.
        self._product_work = product_work(s.nnz + entry_cost * u.size, n)
        self._analysis_work = ANALYSIS_WORK * (s.nnz + stored_entries(u).size)
        self._dense_work = cholesky_work(n) + forming_work
        self._factorisation_work: float | None = None  # known once the analysis is settled
        if isinstance(u, np.ndarray) and LOW_RANK_SHARE * rank > n:
            self.analysis = None
            self._factorisation_work = self._dense_work

    @cached_property
    def analysis(self) -> Analysis | None:
        """That of the bordered matrix, or None where its factor would be nearly full."""
        analysis = Analysis(self._s, self._u)
        work = analysis.engine.operations / analysis.engine.speed
        if self.n <= LARGEST_DENSE and work > self._dense_work:
            self._factorisation_work = self._dense_work
            return None
        self._factorisation_work = work
        return analysis

    def products_per_factorisation(self) -> float:
        """Return how many steps of Lanczos one factorisation is worth, as far as is known."""
        products_per_analysis = self._analysis_work / self._product_work
        have_proved_dear = self.products > ANALYSES_SPARED * products_per_analysis
        if self._factorisation_work is None and have_proved_dear:
            _ = self.analysis
        if self._factorisation_work is None:
            return products_per_analysis  # the first factorisation costs at least that
        return self._factorisation_work / self._product_work


class SparseHessian(Hessian):
    """A Hessian in parts, which is factorised as a bordered matrix or, if that fills in, dense."""

    def __init__(
        self,
        parts: tuple[csr_array, Matrix, Vector],
        plan: Pattern,
        counts: Counts,
        dense_hessian: Callable[[Vector], Hessian],
    ) -> None:
        """`parts` are S, U and d. `dense_hessian` makes a `Hessian` of an n × n array."""
        self._s, self._u, self._d = parts
        self._u_transposed = self._u.T
        self.plan = plan
        self.counts = counts
        self._dense_hessian = dense_hessian
        check_finite(self._s.data)
        check_finite(stored_entries(self._u))
        check_finite(self._d)

    @cached_property
    def factor(self) -> Bordered | Hessian:
        """What is factorised in its place."""
        if analysis := self.plan.analysis:
            return Bordered(self._s, self._u, self._d, analysis)
        return self._dense_hessian(self._whole())

    def factorise(self, shift: float) -> bool:
        if isinstance(self.factor, Bordered):  # a dense Hessian counts its own
            self.counts.factorisations += 1
        return self.factor.factorise(shift)

    def solve(self, b: Vector) -> Vector:
        return self.factor.solve(b)

    def dot(self, v: Vector) -> Vector:
        self.plan.products += 1
        product = self._s @ v
        if self._d.size:
            return product + self._u_transposed @ (self._d * (self._u @ v))
        return product

    def size(self) -> float:
        low_rank = (np.abs(self._d) @ self._u**2).sum()
        return float(np.abs(self._s.data).max(initial=0) + low_rank)

    def products_per_factorisation(self) -> float:
        return self.plan.products_per_factorisation()

    def _compute_eigenpair(self) -> tuple[float, Vector]:
        if isinstance(self.factor, Hessian):
            return self.factor.eigenpair()
        self.counts.eigenvalue_computations += 1
        return lowest_by_inversion(self, self.plan.n)

    def _whole(self) -> Vector:
        """Return H as an n × n array."""
        whole = self._s.toarray()
        if not self._d.size:
            return whole
        if not isinstance(self._u, np.ndarray):
            whole += csr_array((self._u_transposed * self._d) @ self._u).toarray()
        elif self._d.min() >= 0:
            root = self._u * np.sqrt(self._d)[:, None]  # for a symmetric update, at half the cost
            whole += root.T @ root
        else:
            whole += (self._u_transposed * self._d) @ self._u
        return whole
