"""A Hessian's diagonal, and its product with diagonal matrices, in any form that it is given in."""

from copy import copy

import numpy as np
from scipy.sparse import csr_array

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import GivenHessian


def diagonal_of(hessian: GivenHessian) -> Vector:
    """Return the diagonal of H."""
    if isinstance(hessian, tuple):
        sparse_part, u, weights = hessian
        return sparse_part.diagonal() + weights @ u**2
    return hessian.diagonal()


def scaled(hessian: GivenHessian, d: Vector) -> GivenHessian:
    """Return DHD for D = diag(d). A dense H is overwritten."""
    if isinstance(hessian, tuple):
        sparse_part, u, weights = hessian
        u = u * d if isinstance(u, np.ndarray) else _times_entries(u, d.take(u.indices))
        return scaled(sparse_part, d), u, weights
    if isinstance(hessian, np.ndarray):
        hessian *= d
        hessian *= d[:, None]
        return hessian
    row_lengths = hessian.indptr[1:] - hessian.indptr[:-1]
    return _times_entries(hessian, d.take(hessian.indices) * d.repeat(row_lengths))


def _times_entries(matrix: csr_array, factors: Vector) -> csr_array:
    """Return a matrix that shares this one's pattern, with each entry multiplied by its factor."""
    other = copy(matrix)
    other.data = matrix.data * factors
    return other
