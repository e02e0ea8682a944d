"""What a step needs of a symmetric matrix, whether it is dense, sparse or tridiagonal."""

import math
import sys
from abc import ABC, abstractmethod

from scipy.linalg.blas import dasum, ddot, dnrm2

from an2c.solver.core.result import Status, Stop, Vector

EPS, TINY = sys.float_info.epsilon, sys.float_info.min
MOST_ATTEMPTS = 100


def norm(v: Vector) -> float:
    square = ddot(v, v)
    return math.sqrt(square) if 1e-280 < square < 1e280 or square != square else dnrm2(v)


def check_finite(entries: Vector) -> None:
    if entries.size and not math.isfinite(dasum(entries)):
        raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")


def product_work(entries: float, n: int) -> float:
    """A step of Lanczos, in nominal seconds. Work is counted and never timed, so runs repeat."""
    return 1e-9 * entries + 5e-9 * n + 2e-5


class Hessian(ABC):
    """It holds one factorisation at a time, and remembers what it has learnt of λ_min."""

    indefinite: bool | None = None
    _eigenpair: tuple[float, Vector] | None = None

    @abstractmethod
    def factorise(self, shift: float) -> bool:
        """Factorise H + shift·I, and say whether it is positive definite."""

    @abstractmethod
    def solve(self, b: Vector) -> Vector:
        """Solve with the last factorisation."""

    @abstractmethod
    def dot(self, v: Vector) -> Vector:
        """H v."""

    @abstractmethod
    def size(self) -> float:
        """The order of magnitude of ‖H‖."""

    @abstractmethod
    def _lowest(self) -> tuple[float, Vector]: ...

    def products_per_factorisation(self) -> float:
        """How many steps of Lanczos one factorisation is worth."""
        return 0.0

    def eigenpair(self) -> tuple[float, Vector]:
        """λ_min and a unit eigenvector. It may overwrite the factorisation."""
        if self._eigenpair is None:
            self._eigenpair = self._lowest()
        return self._eigenpair

    def negative_part(self) -> float:
        """[−λ_min]₊, with no eigenvalue computed where Cholesky of H succeeds."""
        if self.indefinite is None:
            self.indefinite = not self.factorise(0.0)
        return max(0.0, -self.eigenpair()[0]) if self.indefinite else 0.0

    def factorise_near(self, shift: float) -> float:
        """Factorise at a shift that is safe but for rounding, raising it as little as needed."""
        margin = 0.0
        for _ in range(MOST_ATTEMPTS):
            if self.factorise(shift + margin):
                return shift + margin
            margin = 4 * margin or max(EPS * shift, EPS * self.size(), TINY)
        raise Stop(Status.NUMERICAL_ERROR, "no shift makes the Hessian positive definite")
