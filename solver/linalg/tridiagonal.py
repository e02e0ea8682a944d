"""Factorises the Lanczos matrix T_p of the paper's (5.4), with LAPACK."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs, dstebz, dstein

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.linalg.hessian import Hessian, Indices

BY_INDEX = 2  # has `dstebz` find eigenvalues by their place in order, and not in an interval


class _Bisection(NamedTuple):
    """What `dstebz` finds of λ_min, in the order in which `dstein` takes it to find the vector."""

    value: Vector  # of one number
    block: Indices  # which of the unreduced blocks of T has it
    block_ends: Indices


class Tridiagonal(Hessian):
    """A symmetric tridiagonal matrix, of which it is known whether it is definite."""

    def __init__(self, diagonal: Vector, beside: Vector, indefinite: bool) -> None:
        self.diagonal = diagonal
        self.beside = beside  # SciPy's wrappers want one entry even when p = 1, and do not read it
        self.indefinite = indefinite
        self._bisection: _Bisection | None = None

    def factorise(self, shift: float) -> bool:
        # The 1 lets it overwrite the shifted diagonal.
        self._pivots, self._multipliers, failed = dpttrf(self.diagonal + shift, self.beside, 1)
        return not failed

    def solve(self, b: Vector) -> Vector:
        x, _ = dpttrs(self._pivots, self._multipliers, b)
        return x

    def dot(self, v: Vector) -> Vector:
        product = self.diagonal * v
        product[1:] += self.beside * v[:-1]
        product[:-1] += self.beside * v[1:]
        return product

    def size(self) -> float:
        return float(np.abs(self.diagonal).max() + np.abs(self.beside).max())

    def negative_part(self) -> float:
        """Return [−λ_min]₊, without the cost of its eigenvector."""
        return max(0.0, -self._bisect().value.item()) if self.indefinite else 0.0

    def _compute_eigenpair(self) -> tuple[float, Vector]:
        if len(self.diagonal) == 1:
            return self.diagonal.item(), np.ones(1)
        bisection = self._bisect()
        vectors, _ = dstein(self.diagonal, self.beside, *bisection)
        return bisection.value.item(), vectors[:, 0]

    def _bisect(self) -> _Bisection:
        """Find λ_min by bisection, once."""
        if self._bisection is None:
            # No interval; from the first to the first; LAPACK's own tolerance; in order of blocks.
            found, values, block, block_ends, failed = dstebz(
                self.diagonal, self.beside, BY_INDEX, 0, 0, 1, 1, 0, "B"
            )
            if failed or not found:
                raise Stop(Status.NUMERICAL_ERROR, "the eigenvalue computation failed")
            self._bisection = _Bisection(values[:1], block, block_ends)
        return self._bisection
