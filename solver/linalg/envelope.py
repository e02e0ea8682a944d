"""Computes LDLᵀ of a matrix whose rows start near the diagonal, but for a few full ones, put last.

The factor fills each row from its first entry to the diagonal, and nothing else. On rows so short,
LAPACK's band routines and the sparse libraries spend most of their time on calls, so the loops are
our own, in `envelope_kernels`. See chapter 4 of George and Liu (1981).
"""

from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_array

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import Indices

if TYPE_CHECKING:
    from an2c.native.loading import Library, Program

LONGEST_ROW = 24  # beyond it LAPACK is the quicker
MOST_FULL_ROWS = 16
OVERHEAD = 10  # operations for each entry of the factor, besides its inner product


@cache
def kernels() -> "Library":
    """Return the compiled loops.

    The first call takes a tenth of a second, which small and dense problems are spared.
    """
    from an2c.solver.linalg.envelope_kernels import compiled

    return compiled()


class _ReorderedPattern(NamedTuple):
    """A pattern and an order of its variables, as the kernels take them."""

    n: int
    start: Indices
    column: Indices
    place: Indices  # of each variable in the order


class _Programs(NamedTuple):
    factorise: "Program"
    solve: "Program"


class Envelope:
    """One pattern in one order, with room for a factor. A triangle of the pattern is enough."""

    speed = 3e9  # operations a second

    def __init__(self, matrix: csr_array | csc_matrix, order: Indices) -> None:
        n = len(order)
        self.n = n
        self.order = order.astype(np.int64)
        place = np.empty(n, np.int64)
        place[order] = np.arange(n)
        self._pattern = _ReorderedPattern(
            n, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), place
        )
        self._first = np.arange(n)  # the first column of each reordered row
        library = kernels()
        library.program([library.step("find_first_columns", *self._pattern, self._first)])()
        self.lengths = np.arange(1, n + 1) - self._first  # of the factor's rows
        self.entries = int(self.lengths.sum())

        # The programs' input and output.
        self._values = np.empty(len(matrix.indices))
        self._state = np.zeros(2)  # the shift, and how many more pivots must be negative
        self._x = np.empty(n)

    def is_thin(self, full_rows: int) -> bool:
        """Return whether all rows are short, but for so many at the end."""
        return bool(self.lengths[: self.n - full_rows].max() <= LONGEST_ROW)

    @property
    def operations(self) -> float:
        """About how many one factorisation takes."""
        return self.entries * float(np.minimum(self.lengths, LONGEST_ROW).mean() + OVERHEAD)

    def factorise(self, values: Vector, shift: float = 0.0, negative: int = 0) -> bool:
        """Factorise, and return whether just so many pivots are negative, and none is zero."""
        self._values[:] = values
        self._state[:] = shift, negative
        self._programs.factorise()
        return self._state.item(1) == 0

    def solve(self, b: Vector) -> Vector:
        """Solve with the last factorisation."""
        self._x[:] = b
        self._programs.solve()
        return self._x.copy()

    @cached_property
    def _programs(self) -> _Programs:
        """The programs, with the factor's memory, which an envelope that is not thin never gets."""
        library = kernels()
        n = self.n
        base = self.lengths.cumsum() - self.lengths - self._first
        slot = np.empty(len(self._values), np.int64)
        library.program([library.step("find_slots", *self._pattern, base, slot)])()

        lower = np.empty(self.entries)
        inverse_pivots = np.empty(n)
        rows = n, self._first, base
        scatter = library.step("scatter", len(lower), len(slot), slot, self._values, lower)
        eliminate = library.step("eliminate", *rows, lower, inverse_pivots, self._state)
        substitute = library.step(
            "substitute", *rows, lower, inverse_pivots, self.order, np.empty(n), self._x
        )
        return _Programs(library.program([scatter, eliminate]), library.program([substitute]))


def thin_envelope(matrix: csr_array | csc_matrix, lengths: Indices) -> Envelope | None:
    """Return the envelope in the given order but with the full rows last, if that is thin.

    `lengths` counts each row's entries in both triangles.
    """
    is_full = lengths > 2 * LONGEST_ROW
    full = np.flatnonzero(is_full)
    if len(full) > min(MOST_FULL_ROWS, len(lengths) - 1):
        return None
    envelope = Envelope(matrix, np.append(np.flatnonzero(~is_full), full))
    return envelope if envelope.is_thin(len(full)) else None
