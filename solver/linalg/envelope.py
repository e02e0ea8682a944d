"""LDLᵀ of a matrix whose rows start near the diagonal, but for a few full ones, which go last.

The factor fills each row from its first entry to the diagonal, and nothing else. On rows so short,
LAPACK's band routines and the sparse libraries spend most of their time on calls, so the loops are
our own. See chapter 4 of George and Liu (1981).
"""

from functools import cache, cached_property
from typing import Any

import numpy as np

from an2c.solver.core.result import Vector

LONGEST_ROW = 24  # beyond it LAPACK is the quicker
MOST_FULL_ROWS = 16


@cache
def kernels() -> Any:
    """The first call takes a tenth of a second, which small and dense problems are spared."""
    from an2c.solver.linalg.envelope_kernels import compiled

    return compiled()


class Envelope:
    """One pattern in one order, with room for a factor. A triangle of the pattern is enough."""

    speed = 3e9  # operations a second

    def __init__(self, matrix: Any, order: Any) -> None:
        self.n = n = len(order)
        self.order, place, self.first = order.astype(np.int64), np.empty(n, np.int64), np.arange(n)
        place[order] = self.first
        self._pattern = n, matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), place
        kernels().program([kernels().reach(*self._pattern, self.first)])()
        self.lengths = np.arange(1, n + 1) - self.first
        self.entries, self._values = int(self.lengths.sum()), np.empty(len(matrix.indices))
        self._state, self._x = np.zeros(2), np.empty(n)

    def is_thin(self, full_rows: int) -> bool:
        """Whether all rows are short, but for so many at the end."""
        return bool(self.lengths[: self.n - full_rows].max() <= LONGEST_ROW)

    @property
    def operations(self) -> float:
        return self.entries * float(np.minimum(self.lengths, LONGEST_ROW).mean() + 10)

    @cached_property
    def _programs(self) -> tuple[Any, Any]:
        do, n, slot = kernels(), self.n, np.empty(len(self._values), np.int64)
        base = self.lengths.cumsum() - self.lengths - self.first
        do.program([do.locate(*self._pattern, base, slot)])()
        factor = n, self.first, base, (a := np.empty(self.entries)), np.empty(n)
        fill = do.scatter(len(a), len(slot), slot, self._values, a)
        return (
            do.program([fill, do.eliminate(*factor, self._state)]),
            do.program([do.substitute(*factor, self.order, np.empty(n), self._x)]),
        )

    def factorise(self, values: Vector, shift: float = 0.0, negative: int = 0) -> bool:
        """Whether just so many pivots are negative, and none is zero."""
        self._values[:], self._state[:] = values, (shift, negative)
        self._programs[0]()
        return self._state.item(1) == 0

    def solve(self, b: Vector) -> Vector:
        self._x[:] = b
        self._programs[1]()
        return self._x.copy()


def thin_envelope(matrix: Any, lengths: Any) -> Envelope | None:
    """In the given order, the full rows apart. `lengths` counts entries in both triangles."""
    is_full = lengths > 2 * LONGEST_ROW
    if (full := np.flatnonzero(is_full)).size > min(MOST_FULL_ROWS, len(lengths) - 1):
        return None
    envelope = Envelope(matrix, np.append(np.flatnonzero(~is_full), full))
    return envelope if envelope.is_thin(len(full)) else None
