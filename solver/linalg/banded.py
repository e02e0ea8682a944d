"""Factorises sparse Hessians that fit a thin envelope or a band, as they are or reordered."""

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.eigen import lowest_by_inversion
from an2c.solver.linalg.envelope import Envelope, thin_envelope
from an2c.solver.linalg.hessian import Hessian, Indices, check_finite

MOST_FILL = 12  # entries of the band for each entry of the matrix
TALLEST_SHARE = 1 / 4  # of n, for a band's height


class Band:
    """A pattern in LAPACK's band storage, with room for a factor."""

    def __init__(self, matrix: csr_array, order: Indices, height: int) -> None:
        """In this `order` of the variables, `height` diagonals hold the lower triangle."""
        self.n = len(order)
        self._height = height
        self._order = order
        self._place = np.argsort(order)
        rows = self._place.repeat(np.diff(matrix.indptr))
        columns = self._place[matrix.indices]
        self._lower = np.flatnonzero(rows >= columns)  # the entries that are stored,
        self._slots = (columns * (height - 1) + rows)[self._lower]  # and where in `_flat`
        self._ones = np.ones(self.n)
        self._flat = np.empty(self.n * height)
        self._factor = self._flat.reshape(self.n, height).T

    def factorise(self, values: Vector, shift: float) -> bool:
        """Factorise the matrix with these entries, shifted. Return whether that is definite."""
        self._flat.fill(0)
        self._flat[self._slots] = values.take(self._lower)
        daxpy(self._ones, self._flat, self.n, shift, 0, 1, 0, self._height)  # onto the diagonal
        _, failed = dpbtrf(self._factor, lower=1, overwrite_ab=1)
        return not failed

    def solve(self, b: Vector) -> Vector:
        """Solve with the last factorisation."""
        x, _ = dpbtrs(self._factor, b.take(self._order), 1)
        return x.take(self._place)


def narrow_band(matrix: csr_array) -> Envelope | Band | None:
    """Return the envelope or band that suits a pattern, or None if neither does."""
    n = matrix.shape[0]
    lengths = np.diff(matrix.indptr)
    if thin := thin_envelope(matrix, lengths):
        return thin
    tallest = min(MOST_FILL * matrix.nnz / n + 2, TALLEST_SHARE * n)
    if lengths.max() > 2 * tallest:  # no order makes it narrow
        return None
    first_columns = matrix.indices.take(matrix.indptr[:-1], mode="clip")
    is_narrow = (np.arange(n) - first_columns)[lengths > 0].max() < tallest
    order = np.arange(n) if is_narrow else reverse_cuthill_mckee(matrix, symmetric_mode=True)
    envelope = Envelope(matrix, order)
    if envelope.is_thin(full_rows=0):
        return envelope
    height = int(envelope.lengths.max())
    return Band(matrix, envelope.order, height) if height <= tallest else None


class BandedHessian(Hessian):
    """A sparse Hessian that is factorised in an envelope or band, which a run's Hessians share."""

    def __init__(self, matrix: csr_array, plan: Envelope | Band, counts: Counts) -> None:
        self.matrix = matrix
        self.plan = plan
        self.counts = counts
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

    def _compute_eigenpair(self) -> tuple[float, Vector]:
        self.counts.eigenvalue_computations += 1
        return lowest_by_inversion(self, self.plan.n)
