"""LDLᵀ of matrices with one sparse pattern, by whichever engine suits its fill.

An engine's `factorise` says whether just so many pivots are negative, and none is zero.
"""

import math
from typing import Any

import numpy as np
import qdldl

from an2c.solver.core.result import Vector
from an2c.solver.linalg.envelope import Envelope, thin_envelope

LARGEST_UNEXAMINED = 400  # up to this n even a full factor costs qdldl no more than a look would
THIN = 60  # operations for each entry of the factor, below which supernodes gain nothing


class Simplicial:
    """qdldl: column by column, with next to no overhead."""

    speed = 1.5e9  # operations a second; only the ratios between such figures count

    def __init__(self, upper: Any) -> None:
        self.upper, self.solver = upper, qdldl.Solver(upper, upper=True)
        heights = np.diff(self.solver.factors()[0].indptr).astype(float)
        self.entries, self.operations = heights.sum() + len(heights), heights @ heights
        self.solve = self.solver.solve

    def factorise(self, values: Vector, negative: int) -> bool:
        self.upper.data[:] = values
        try:
            self.solver.update(self.upper, upper=True)
        except (RuntimeError, ValueError):  # some releases raise on a zero pivot
            return False
        pivots = self.solver.factors()[1]
        return bool(np.count_nonzero(pivots < 0) == negative and np.abs(pivots).min() > 0)


class Supernodal:
    """rslab: in dense blocks. Its analysis tells the fill before any arithmetic is done."""

    speed = 1.2e10

    def __init__(self, upper: Any) -> None:
        import rslab

        numbered = upper.copy()
        numbered.data = np.arange(len(upper.data), dtype=float) + 1
        lower = numbered.T.tocsc()
        self.order = lower.data.astype(np.int64) - 1
        lower.data = upper.data[self.order]
        self.symbolic = rslab.analyze(lower, path="ldlt", threads=1, ordering="amd")
        width, height = np.array(self.symbolic.front_dims, dtype=float).reshape(-1, 2).T
        self.entries = float(self.symbolic.factor_nnz)
        self.operations = float(np.sum(height**3 - (height - width) ** 3) / 3)
        self.factor: Any = None

    def factorise(self, values: Vector, negative: int) -> bool:
        self.factor = None  # so that two are never held
        try:
            self.factor = self.symbolic.factor(values[self.order])
        except RuntimeError:
            return False
        return tuple(self.factor.inertia[1:]) == (negative, 0)

    def solve(self, b: Vector) -> Vector:
        return np.asarray(self.factor.solve(b))


def _is_surely_thin(upper: Any) -> bool:
    """Whether it is a narrow band with a few full rows, or is small."""
    n = upper.shape[0]
    rows, columns = upper.indices, np.repeat(np.arange(n), np.diff(upper.indptr))
    is_full = np.bincount(rows, minlength=n) + np.diff(upper.indptr) > 10 * math.sqrt(n)
    reach = (columns - rows)[~(is_full[rows] | is_full[columns])].max(initial=0)
    return bool(n <= LARGEST_UNEXAMINED or reach + is_full.sum() <= THIN)


def engine_for(upper: Any) -> Envelope | Simplicial | Supernodal:
    """`upper` is the identity, in the pattern's upper triangle in CSC form."""
    if thin := thin_envelope(upper, np.bincount(upper.indices) + np.diff(upper.indptr)):
        return thin
    if not _is_surely_thin(upper):
        supernodal = Supernodal(upper)
        if supernodal.operations > THIN * supernodal.entries:
            return supernodal
    return Simplicial(upper)
