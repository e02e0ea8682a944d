"""Stores matrices in one sparsity pattern, whichever of their entries happen to be zero."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from an2c.problems.base import Indices, Matrix, Vector

Shape = tuple[int, int]


class OutsidePattern(ValueError):
    """A matrix has a nonzero entry for which the pattern has no place."""

    def __init__(self, row: int, column: int) -> None:
        super().__init__(f"the entry [{row}, {column}] is outside the sparsity pattern")
        self.row = row
        self.column = column


class FixedPattern:
    """The entries that a sequence of sparse matrices all store, as solvers such as IPOPT need."""

    def __init__(self, shape: Shape, places: Indices) -> None:
        """Take the entries by their `places` in the flattened matrix, in rising order."""
        self.shape = shape
        self.size = len(places)
        self._places = places
        rows, columns = np.divmod(places, shape[1])
        self._template = csr_array((np.ones(self.size), (rows, columns)), shape=shape)

    @classmethod
    def full(cls, shape: Shape) -> Self:
        """Return the pattern that has every entry."""
        return cls(shape, np.arange(shape[0] * shape[1]))

    @classmethod
    def covering(cls, shape: Shape, matrices: Iterable[Matrix]) -> Self:
        """Return the pattern of all that these matrices store. A dense one stores every entry."""
        places: list[Indices] = [np.empty(0, dtype=np.int64)]
        for matrix in matrices:
            if isinstance(matrix, np.ndarray):
                return cls.full(shape)
            places.append(_places_of(matrix.tocoo()))
        return cls(shape, np.unique(np.concatenate(places)))

    @classmethod
    def stacked(cls, patterns: "list[FixedPattern]") -> Self:
        """Return these patterns one above the other. Its values are theirs, end to end."""
        columns = patterns[0].shape[1]
        rows = 0
        places = []
        for pattern in patterns:
            places.append(pattern._places + rows * columns)
            rows += pattern.shape[0]
        return cls((rows, columns), np.concatenate(places))

    def values(self, matrix: Matrix) -> Vector:
        """Return a matrix's value at each entry of the pattern, or raise `OutsidePattern`."""
        if isinstance(matrix, np.ndarray) and matrix.size == self.size:
            return matrix.ravel()
        entries = coo_array(matrix)
        is_nonzero = entries.data != 0
        places = _places_of(entries)[is_nonzero]
        slots = np.searchsorted(self._places, places)
        is_outside = np.append(self._places, -1)[slots] != places
        if is_outside.any():
            raise OutsidePattern(*divmod(int(places[is_outside][0]), self.shape[1]))
        sums = np.bincount(slots, entries.data[is_nonzero], minlength=self.size)
        return sums.astype(float, copy=False)  # they are integers if there is no entry

    def matrix(self, values: Vector) -> csr_array:
        """Return a new sparse array that has these values at the pattern's entries."""
        template = self._template
        parts = values, template.indices.copy(), template.indptr.copy()
        return csr_array(parts, shape=self.shape)


def _places_of(entries: coo_array) -> Indices:
    return entries.row.astype(np.int64) * entries.shape[1] + entries.col
