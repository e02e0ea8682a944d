"""Chooses, by fill, how each Hessian of a run is factorised."""

import numpy as np
from scipy.sparse import csr_array

from an2c.solver.core.result import Counts, Vector
from an2c.solver.linalg.banded import Band, BandedHessian, narrow_band
from an2c.solver.linalg.dense import DenseHessian, DenseSpace
from an2c.solver.linalg.envelope import Envelope
from an2c.solver.linalg.hessian import GivenHessian, Hessian, Indices, Matrix
from an2c.solver.linalg.sparse import Pattern, SparseHessian


class Forms:
    """Makes the `Hessian`s of one run, which share their work space and analysis."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._space: DenseSpace | None = None
        # The plan for the last sparse Hessian, and the pattern of S and U that it holds for.
        self._plan: Envelope | Band | Pattern | None = None
        self._rank = 0
        self._index_arrays: list[Indices] = []

    def of(self, given: GivenHessian) -> Hessian:
        """Return a Hessian, as the objective gave it, in the form that suits its pattern."""
        if isinstance(given, np.ndarray):
            if self._space is None:
                self._space = DenseSpace(len(given))
            return DenseHessian(given, self._space, self._counts)
        if isinstance(given, tuple):
            return self._sparse(*given)
        return self._sparse(given, np.empty((0, given.shape[0])), np.empty(0))

    def _sparse(self, s: csr_array, u: Matrix, d: Vector) -> Hessian:
        rank = len(d)
        index_arrays = [s.indptr, s.indices]
        if not isinstance(u, np.ndarray):
            index_arrays += [u.indptr, u.indices]
        if self._plan is None or not self._is_planned(rank, index_arrays):
            self._plan = None  # so that two are never held
            self._rank = rank
            self._index_arrays = index_arrays
            band = None if rank else narrow_band(s)
            self._plan = band or Pattern(s, u)
        if isinstance(self._plan, Pattern):
            return SparseHessian((s, u, d), self._plan, self._counts, self.of)
        return BandedHessian(s, self._plan, self._counts)

    def _is_planned(self, rank: int, index_arrays: list[Indices]) -> bool:
        """Return whether this is the pattern of the last sparse Hessian."""
        if rank != self._rank or len(index_arrays) != len(self._index_arrays):
            return False
        pairs = zip(index_arrays, self._index_arrays, strict=True)
        return all(new is old or np.array_equal(new, old) for new, old in pairs)
