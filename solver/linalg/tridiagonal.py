"""The Lanczos matrix T_p of (5.4)."""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs, dstebz, dstein

from an2c.solver.core.result import Status, Stop, Vector
from an2c.solver.linalg.hessian import Hessian


class Tridiagonal(Hessian):
    def __init__(self, diagonal: Vector, beside: Vector, indefinite: bool) -> None:
        """SciPy's wrappers want one entry in `beside` even when p = 1; they do not read it."""
        self.diagonal, self.beside, self.indefinite = diagonal, beside, indefinite
        self._bisected: tuple[Vector, Vector, Vector] | None = None

    def factorise(self, shift: float) -> bool:
        self._d, self._e, failed = dpttrf(self.diagonal + shift, self.beside, 1)
        return not failed

    def solve(self, b: Vector) -> Vector:
        return dpttrs(self._d, self._e, b)[0]

    def dot(self, v: Vector) -> Vector:
        product = self.diagonal * v
        product[1:] += self.beside * v[:-1]
        product[:-1] += self.beside * v[1:]
        return product

    def size(self) -> float:
        return float(np.abs(self.diagonal).max() + np.abs(self.beside).max())

    def _bisect(self) -> tuple[Vector, Vector, Vector]:
        if self._bisected is None:
            found, values, *blocks, failed = dstebz(
                self.diagonal, self.beside, 2, 0, 0, 1, 1, 0, "B"
            )
            if failed or not found:
                raise Stop(Status.NUMERICAL_ERROR, "the eigenvalue computation failed")
            self._bisected = values[:1], blocks[0], blocks[1]
        return self._bisected

    def negative_part(self) -> float:
        return max(0.0, -self._bisect()[0].item()) if self.indefinite else 0.0

    def _lowest(self) -> tuple[float, Vector]:
        if len(self.diagonal) == 1:
            return self.diagonal.item(), np.ones(1)
        value, *blocks = self._bisect()
        return value.item(), dstein(self.diagonal, self.beside, value, *blocks)[0][:, 0]
