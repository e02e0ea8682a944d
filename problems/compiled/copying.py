"""Makes sparse arrays of one pattern without running SciPy's constructor for each.

The constructor checks its arguments, which takes 10 to 20 µs: several times all the rest of a
small problem's residuals and Jacobian. So it runs once, and each result is a shallow copy of that
array with its own `data`, `indices` and `indptr`. This names nothing private, but it does rely on
those three being all of a CSR array's state that can change. tests/problems/test_copying.py fails
if SciPy comes to keep more.
"""

from collections.abc import Callable

from scipy.sparse import csr_array

from an2c.problems.base import Vector

ARRAYS = ("data", "indices", "indptr")


def copier(
    pattern: csr_array, entries: Vector, share_indices: bool = False
) -> Callable[[], csr_array]:
    """Return a function that makes an array of this pattern, with `entries` as they then are."""
    state = vars(csr_array(pattern))
    constants = [(name, value) for name, value in state.items() if name not in ARRAYS]
    new = object.__new__
    indices = pattern.indices
    indptr = pattern.indptr

    def copy() -> csr_array:
        # `copy.copy` would do the same, and add over half to a small Jacobian's time.
        matrix = new(csr_array)
        for name, value in constants:
            setattr(matrix, name, value)
        matrix.data = entries.copy()
        matrix.indices = indices if share_indices else indices.copy()
        matrix.indptr = indptr if share_indices else indptr.copy()
        return matrix

    return copy
