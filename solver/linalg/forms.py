"""Chooses, by fill, how each Hessian of a run is factorised."""

from typing import Any

import numpy as np

from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.banded import Band, BandedHessian, narrow_band
from an2c.solver.linalg.dense import DenseHessian, DenseSpace
from an2c.solver.linalg.envelope import Envelope
from an2c.solver.linalg.hessian import Hessian
from an2c.solver.linalg.sparse import Pattern, SparseHessian


class Forms:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.space: DenseSpace | None = None
        self.plan: Envelope | Band | Pattern | None = None
        self.pattern: list[Any] = []

    def of(self, given: Any) -> Hessian:
        """`given` is an array, a sparse array in canonical CSR form, or a tuple (S, U, d)."""
        if isinstance(given, np.ndarray):
            if self.space is None:
                self.space = DenseSpace(len(given))
            return DenseHessian(given, self.space, self.counts)
        if isinstance(given, tuple):
            return self._sparse(*given)
        return self._sparse(given, np.empty((0, given.shape[0])), np.empty(0))

    def _is_familiar(self, pattern: list[Any]) -> bool:
        return len(pattern) == len(self.pattern) and all(
            new is old or np.array_equal(new, old)
            for new, old in zip(pattern, self.pattern, strict=True)
        )

    def _sparse(self, matrix: Any, u: Any, d: Vector) -> Hessian:
        pattern = [matrix.indptr, matrix.indices, len(d)]
        pattern += [] if isinstance(u, np.ndarray) else [u.indptr, u.indices]
        if self.plan is None or not self._is_familiar(pattern):
            self.pattern, self.plan = pattern, None
            self.plan = (None if len(d) else narrow_band(matrix)) or Pattern(matrix, u)
        if isinstance(self.plan, Pattern):
            return SparseHessian((matrix, u, d), self.plan, self.counts, self.of)
        return BandedHessian(matrix, self.plan, self.counts)
