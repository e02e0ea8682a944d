"""Chooses, by fill, how each Hessian of a run is factorised."""

from typing import Any

import numpy as np

from solver.linalg.dense import DenseHessian, DenseSpace
from solver.linalg.hessian import Hessian
from solver.linalg.sparse import Analysis, SparseHessian
from solver.result import Counts, Vector


class Forms:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.space: DenseSpace | None = None
        self.analysis: Analysis | None = None

    def of(self, given: Any) -> Hessian:
        """`given` is an array, a sparse array in canonical CSR form, or a tuple (S, U, d)."""
        if isinstance(given, np.ndarray):
            if self.space is None:
                self.space = DenseSpace(len(given))
            return DenseHessian(given, self.space, self.counts)
        if isinstance(given, tuple):
            return self._sparse(*given)
        return self._sparse(given, np.empty((0, given.shape[0])), np.empty(0))

    def _sparse(self, matrix: Any, u: Vector, d: Vector) -> Hessian:
        if self.analysis is None or not self.analysis.fits(matrix, len(d)):
            self.analysis = Analysis(matrix, len(d))
        if self.analysis.fills_in:
            return self.of(matrix.toarray() + (u.T * d) @ u if len(d) else matrix.toarray())
        return SparseHessian(matrix, u, d, self.analysis, self.counts)
