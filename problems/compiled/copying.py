"""Copies of a sparse array, without SciPy's constructor, which takes longer than an evaluation."""

from collections.abc import Callable
from typing import Any

from scipy.sparse import csr_array

from an2c.problems.base import Vector

STATE = {"_shape", "maxprint", "data", "indices", "indptr"}


def copier(pattern: Any, entries: Vector, shared: bool = False) -> Callable[[], Any]:
    """Each call gives `entries` as they then are. If `shared`, all have the same index arrays."""
    new, shape, indices, indptr = object.__new__, pattern.shape, pattern.indices, pattern.indptr
    if vars(pattern).keys() != STATE:  # a SciPy that keeps something else
        return lambda: csr_array((entries, indices, indptr), shape, copy=True)
    maxprint = pattern.maxprint

    def copy() -> Any:
        matrix: Any = new(csr_array)
        matrix._shape, matrix.maxprint, matrix.data = shape, maxprint, entries.copy()
        matrix.indices = indices if shared else indices.copy()
        matrix.indptr = indptr if shared else indptr.copy()
        return matrix

    return copy
