"""A sparse matrix as a list of places that is declared once, which is how IPOPT and Uno take it."""

import numpy as np
from numpy.typing import NDArray

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import Matrix

DENSE_FROM = 8  # a pattern that outgrows one in this many of all the entries takes them all


class Widened(Exception):
    """A matrix had an entry outside its pattern, so the solver must be told the pattern anew."""


class DeclaredPattern:
    """The places at which a run's Jacobians, or its Hessians, may have entries."""

    def __init__(self, first: Matrix, lower_only: bool) -> None:
        """Take the places of this matrix, or only those on and below its diagonal."""
        self._shape = first.shape
        self._lower_only = lower_only
        self._places, self._kept = self._locate(first)
        self._usual_layout = _layout(first)

    def __len__(self) -> int:
        return len(self._places)

    def coordinates(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the row and the column of each place, counted from 0."""
        return np.divmod(self._places, self._shape[1])

    def entries(self, matrix: Matrix) -> Vector:
        """Return the matrix's value at each place.

        A user's function may leave out entries that are zero, and so bring new ones later. Then
        the pattern takes them in, and `Widened` is raised.
        """
        stored = matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data
        if _layout(matrix) == self._usual_layout:
            return stored[self._kept]
        places, kept = self._locate(matrix)
        values = stored[kept]
        places = places[values != 0]
        if not np.isin(places, self._places).all():
            self._widen(places)
            raise Widened
        entries = np.zeros(len(self))
        entries[np.searchsorted(self._places, places)] = values[values != 0]
        return entries

    def _widen(self, places: NDArray[np.intp]) -> None:
        self._places = np.union1d(self._places, places)
        self._usual_layout = None
        if DENSE_FROM * len(self) > np.prod(self._shape):
            self._places, _ = self._locate(np.empty(self._shape))

    def _locate(self, matrix: Matrix) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the matrix's places, counted along its rows, and where it stores each."""
        height, width = self._shape
        if isinstance(matrix, np.ndarray):
            rows, columns = np.divmod(np.arange(matrix.size), width)
        else:
            rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
            columns = matrix.indices
        kept = np.flatnonzero(columns <= rows) if self._lower_only else np.arange(len(rows))
        return (rows * width + columns)[kept], kept


def _layout(matrix: Matrix) -> tuple[bytes, ...] | None:
    """Return something that is equal for two matrices only if they store the same places."""
    if isinstance(matrix, np.ndarray):
        return ()
    return matrix.indptr.tobytes(), matrix.indices.tobytes()
