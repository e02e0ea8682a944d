"""Computes LDLᵀ of matrices with one sparse pattern, by whichever engine suits its fill.

An engine is made from `upper`: the identity, stored in the pattern's upper triangle in CSC form.
"""

import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np
import qdldl
from scipy.sparse import csc_matrix

from an2c.solver.core.result import Vector
from an2c.solver.linalg.envelope import thin_envelope

if TYPE_CHECKING:
    from rslab import Ldlt

LARGEST_UNEXAMINED = 400  # up to this n even a full factor costs qdldl no more than a look would
THIN = 60  # operations for each entry of the factor, below which supernodes gain nothing
FULL_ROW = 10  # times √n entries

_Value = TypeVar("_Value")

# rslab keeps a worker thread for each thread that calls it. A fork leaves the worker behind, and
# the caller would then wait for it for ever. A new thread gets a new worker.
_may_have_lost_worker = "rslab" in sys.modules  # a parent may have used it without us


def _note_fork() -> None:
    global _may_have_lost_worker
    _may_have_lost_worker = "rslab" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


class Engine(Protocol):
    """A way to factorise matrices of one pattern. It holds one factor at a time."""

    speed: float  # operations a second; only the ratios between such figures count

    @property
    def operations(self) -> float:
        """How many one factorisation takes."""

    def factorise(self, values: Vector, *, negative: int) -> bool:
        """Factorise, and return whether just so many pivots are negative, and none is zero."""

    def solve(self, b: Vector) -> Vector:
        """Solve with the last factorisation."""


class Simplicial:
    """The engine qdldl, which works column by column, with next to no overhead."""

    speed = 1.5e9

    def __init__(self, upper: csc_matrix) -> None:
        self._upper = upper
        self._solver = qdldl.Solver(upper, upper=True)
        factor, _, _ = self._solver.factors()
        heights = np.diff(factor.indptr).astype(float)
        self.operations = heights @ heights

    def factorise(self, values: Vector, negative: int) -> bool:
        self._upper.data[:] = values
        try:
            self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):  # some releases raise on a zero pivot
            return False
        _, pivots, _ = self._solver.factors()
        return bool(np.count_nonzero(pivots < 0) == negative and np.abs(pivots).min() > 0)

    def solve(self, b: Vector) -> Vector:
        return self._solver.solve(b)


class Supernodal:
    """The engine rslab, which works in dense blocks. It tells the fill before any arithmetic."""

    speed = 1.2e10

    def __init__(self, upper: csc_matrix) -> None:
        import rslab

        # It takes the lower triangle. Transposing the entries' numbers gives their order there.
        numbered = upper.copy()
        numbered.data = np.arange(len(upper.data), dtype=float) + 1
        lower = numbered.T.tocsc()
        self._order = lower.data.astype(np.int64) - 1
        lower.data = upper.data[self._order]

        self._thread = ThreadPoolExecutor(1) if _may_have_lost_worker else None
        self._symbolic = self._call(
            lambda: rslab.analyze(lower, path="ldlt", threads=1, ordering="amd")
        )
        width, height = np.array(self._symbolic.front_dims, dtype=float).reshape(-1, 2).T
        self.entries = float(self._symbolic.factor_nnz)
        self.operations = float(np.sum(height**3 - (height - width) ** 3) / 3)
        self._factor: Ldlt | None = None

    def factorise(self, values: Vector, negative: int) -> bool:
        self._factor = None  # so that two are never held
        try:
            factor = self._call(lambda: self._symbolic.factor(values[self._order]))
        except RuntimeError:
            return False
        self._factor = factor
        _, negatives, zeros = factor.inertia
        return negatives == negative and zeros == 0

    def solve(self, b: Vector) -> Vector:
        factor = self._factor
        assert factor is not None, "the last factorisation failed"
        return np.asarray(self._call(lambda: factor.solve(b)))

    def _call(self, work: Callable[[], _Value]) -> _Value:
        """Call into rslab, from a thread whose worker is alive."""
        return self._thread.submit(work).result() if self._thread else work()


def engine_for(upper: csc_matrix) -> Engine:
    """Return the engine that suits a pattern."""
    if envelope := thin_envelope(upper, np.bincount(upper.indices) + np.diff(upper.indptr)):
        return envelope
    if not _is_surely_thin(upper):
        supernodal = Supernodal(upper)
        if supernodal.operations > THIN * supernodal.entries:
            return supernodal
    return Simplicial(upper)


def _is_surely_thin(upper: csc_matrix) -> bool:
    """Return whether a pattern is small, or is a narrow band with a few full rows."""
    n = upper.shape[0]
    if n <= LARGEST_UNEXAMINED:
        return True
    rows = upper.indices
    columns = np.repeat(np.arange(n), np.diff(upper.indptr))
    lengths = np.bincount(rows, minlength=n) + np.diff(upper.indptr)
    is_full = lengths > FULL_ROW * math.sqrt(n)
    is_in_band = ~(is_full[rows] | is_full[columns])
    bandwidth = (columns - rows)[is_in_band].max(initial=0)
    return bool(bandwidth + is_full.sum() <= THIN)
