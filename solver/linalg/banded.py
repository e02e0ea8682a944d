"""Sparse Hessians that fit a thin envelope or a band, as they are or reordered."""

from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.eigen import lowest_by_inversion
from an2c.solver.linalg.envelope import Envelope, thin_envelope
from an2c.solver.linalg.hessian import Hessian, check_finite

MOST_FILL = 12  # entries of the band for each entry of the matrix


class Band:
    """A pattern in LAPACK's band storage, with room for a factor."""

    def __init__(self, matrix: Any, order: Any, height: int) -> None:
        self.n, self.order, self.place, self.height = len(order), order, np.argsort(order), height
        rows, columns = self.place.repeat(np.diff(matrix.indptr)), self.place[matrix.indices]
        self._lower = np.flatnonzero(rows >= columns)
        self._slots = (columns * (height - 1) + rows)[self._lower]
        self._ones, self._flat = np.ones(self.n), np.empty(self.n * height)
        self._factor = self._flat.reshape(self.n, height).T

    def factorise(self, values: Vector, shift: float) -> bool:
        self._flat.fill(0)
        self._flat[self._slots] = values.take(self._lower)
        daxpy(self._ones, self._flat, self.n, shift, 0, 1, 0, self.height)  # onto the diagonal
        return not dpbtrf(self._factor, lower=1, overwrite_ab=1)[1]

    def solve(self, b: Vector) -> Vector:
        return dpbtrs(self._factor, b.take(self.order), 1)[0].take(self.place)


def narrow_band(matrix: Any) -> Envelope | Band | None:
    n, lengths = matrix.shape[0], np.diff(matrix.indptr)
    if thin := thin_envelope(matrix, lengths):
        return thin
    tallest = min(MOST_FILL * matrix.nnz / n + 2, n / 4)
    if lengths.max() > 2 * tallest:  # no order makes it narrow
        return None
    firsts = matrix.indices.take(matrix.indptr[:-1], mode="clip")
    is_narrow = (np.arange(n) - firsts)[lengths > 0].max() < tallest
    order = np.arange(n) if is_narrow else reverse_cuthill_mckee(matrix, symmetric_mode=True)
    envelope = Envelope(matrix, order)
    if envelope.is_thin(0):
        return envelope
    height = int(envelope.lengths.max())
    return Band(matrix, envelope.order, height) if height <= tallest else None


class BandedHessian(Hessian):
    def __init__(self, matrix: Any, plan: Envelope | Band, counts: Counts) -> None:
        self.matrix, self.plan, self.counts = matrix, plan, counts
        check_finite(matrix.data)

    def factorise(self, shift: float) -> bool:
        self.counts.factorisations += 1
        return self.plan.factorise(self.matrix.data, shift)

    def solve(self, b: Vector) -> Vector:
        return self.plan.solve(b)

    def dot(self, v: Vector) -> Vector:
        return self.matrix @ v

    def size(self) -> float:
        return float(np.abs(self.matrix.data).max(initial=0))

    def _lowest(self) -> tuple[float, Vector]:
        self.counts.eigenvalue_computations += 1
        return lowest_by_inversion(self, self.plan.n)
