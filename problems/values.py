"""Checks and converts what comes from outside: arrays of real numbers, Hessians and bounds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from an2c.problems.base import Matrix, Vector
from an2c.problems.forms import NO_BOUND

MOST_ASYMMETRY = 1e-2  # of the largest entry; differences of gradients leave far less


def real(value: ArrayLike, what: str, ndmin: int = 1) -> Vector:
    """Return a new array of doubles, or raise `ValueError` if `what` is complex."""
    if np.iscomplexobj(value):
        raise ValueError(f"{what} must be real, not complex")
    array = np.array(value, dtype=float, ndmin=ndmin, order="C")
    # The doubles of ctypes keep an explicit byte order, which a memoryview takes for another type.
    return array if array.dtype.byteorder == "=" else array.view(np.float64)


def real_matrix(given: ArrayLike | Matrix, what: str) -> Matrix:
    """Return a new matrix of doubles, in CSR form if it was sparse. A vector becomes one row."""
    from scipy import sparse

    if not sparse.issparse(given):
        return real(given, what, ndmin=2)
    matrix = sparse.csr_array(given, copy=True)
    matrix.data = real(matrix.data, what)
    return matrix if matrix.ndim == 2 else sparse.csr_array(matrix.reshape(1, -1))


def vector_for(name: str, n: int, given: ArrayLike) -> Vector:
    """Return any array-like or buffer as a problem's n doubles, or raise `ValueError`."""
    vector = real(given, f"a vector for {name}", ndmin=0)
    if vector.shape != (n,):
        raise ValueError(f"{name} takes vectors of {n} numbers, not shape {vector.shape}")
    return vector


class Hessians:
    """Checks the Hessians that one function returns, and makes them symmetric."""

    def __init__(self, n: int, what: str) -> None:
        self.n = n
        self.what = what  # the function, as messages name it
        # The largest entry so far: near a zero Hessian, asymmetry is judged by earlier ones.
        self._largest = 0.0

    def __call__(self, given: ArrayLike | Matrix) -> Matrix:
        """Return a new array, or a sparse one in canonical CSR form, with both triangles."""
        from scipy import sparse

        matrix = real_matrix(given, self.what)
        if matrix.shape != (self.n, self.n):
            raise ValueError(f"{self.what} must return shape {self.n, self.n}, not {matrix.shape}")
        matrix = self._symmetric(matrix)
        if sparse.issparse(matrix):
            matrix = sparse.csr_array(matrix)
            matrix.sum_duplicates()
        return matrix

    def _symmetric(self, matrix: Matrix) -> Matrix:
        """Mirror one triangle, or average away a slight asymmetry. Refuse a large one."""
        gaps = abs(matrix - matrix.T)
        self._largest = max(self._largest, abs(matrix).max())
        gap = gaps.max()
        if not 0 < gap < np.inf:  # what is not finite is left for the solver to report
            return matrix
        whole = _from_one_triangle(matrix)
        if whole is not None:
            return whole
        if gap > MOST_ASYMMETRY * self._largest:
            i, j = divmod(int(gaps.argmax()), self.n)
            found = f"H[{i}, {j}] = {matrix[i, j]:g} and H[{j}, {i}] = {matrix[j, i]:g}"
            raise ValueError(f"{self.what} must be symmetric or one triangle, but {found}")
        return (matrix + matrix.T) / 2


def _from_one_triangle(matrix: Matrix) -> Matrix | None:
    """Return the whole of a matrix that is given by one triangle, or None if it has both."""
    from scipy import sparse

    library = np if isinstance(matrix, np.ndarray) else sparse
    below = library.tril(matrix, -1)
    above = library.triu(matrix, 1)
    if abs(below).sum() and abs(above).sum():
        return None
    return matrix + (below + above).T


def box_of(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """Return the lower and upper bounds of n variables, or raise `ValueError`.

    `bounds` is as in SciPy: None, `Bounds`, or a pair (low, high) for each variable or for all.
    """
    try:
        if bounds is None:
            lows = highs = None
        elif hasattr(bounds, "lb"):
            lows, highs = bounds.lb, bounds.ub
        else:
            lows, highs = zip(*bounds, strict=True)
        lower = np.broadcast_to(side_of(lows, -np.inf), n).copy()
        upper = np.broadcast_to(side_of(highs, np.inf), n).copy()
    except (TypeError, ValueError):
        wanted = f"scipy.optimize.Bounds, or a pair (low, high) for each of the {n} variables"
        raise ValueError(f"bounds must be {wanted}") from None
    has_room = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not has_room.all():
        k = int(has_room.argmin())
        raise ValueError(
            f"bounds leave no room for variable {k}: from {lower[k]:g} to {upper[k]:g}"
        )
    return lower, upper


def side_of(given: ArrayLike | None, infinity: float) -> Vector:
    """Return one bound or several as a vector, with `infinity` for each None."""
    items = np.ravel(np.array(given, dtype=object))
    numbers = [infinity if item is None else np.asarray(item).item() for item in items]
    return real(numbers, "bounds")


def with_infinities(bounds: Vector) -> Vector:
    """Return CUTEst's bounds with true infinities in place of its large numbers."""
    return np.where(abs(bounds) < NO_BOUND, bounds, np.copysign(np.inf, bounds))
