"""Declares what a step needs of a symmetric matrix, whether it is dense, sparse or tridiagonal."""

import math
import sys
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dasum, ddot, dnrm2

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Indices: TypeAlias = NDArray[np.integer]
Matrix: TypeAlias = Union[NDArray[np.float64], "csr_array"]  # if sparse, in canonical form
# A Hessian as an objective returns it: a matrix, or (S, U, d) for S + Uᵀ diag(d) U.
GivenHessian: TypeAlias = Matrix | tuple["csr_array", Matrix, Vector]

EPS = sys.float_info.epsilon
TINY = sys.float_info.min
MOST_ATTEMPTS = 100  # of any search for a shift

# Between these a sum of squares has neither overflowed nor lost digits to underflow.
SMALLEST_SAFE_SQUARE = 1e-280
LARGEST_SAFE_SQUARE = 1e280

# The work of a step of Lanczos, in nominal seconds.
WORK_PER_ENTRY = 1e-9
WORK_PER_VARIABLE = 5e-9
WORK_PER_STEP = 2e-5


def norm(v: Vector) -> float:
    """Return ‖v‖₂, from a plain dot product where that is safe, as it is faster than `dnrm2`."""
    square = ddot(v, v)
    if SMALLEST_SAFE_SQUARE < square < LARGEST_SAFE_SQUARE or math.isnan(square):
        return math.sqrt(square)
    return dnrm2(v)


def check_finite(entries: Vector) -> None:
    """Stop the run if any of a Hessian's entries is infinite or NaN."""
    if entries.size and not math.isfinite(dasum(entries)):
        raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")


def product_work(entries: float, n: int) -> float:
    """Return the nominal seconds of a step of Lanczos on a matrix with so many entries.

    Work is counted and never timed, so that runs repeat.
    """
    return WORK_PER_ENTRY * entries + WORK_PER_VARIABLE * n + WORK_PER_STEP


class Hessian(ABC):
    """A symmetric matrix H that can be shifted and factorised.

    It holds one factorisation at a time, and remembers what it has learnt of λ_min.
    """

    indefinite: bool | None = None  # whether H is not positive definite, once that is known
    _eigenpair: tuple[float, Vector] | None = None

    @abstractmethod
    def factorise(self, shift: float) -> bool:
        """Factorise H + shift·I, and return whether it is positive definite."""

    @abstractmethod
    def solve(self, b: Vector) -> Vector:
        """Return (H + shift·I)⁻¹b, from the last factorisation."""

    @abstractmethod
    def dot(self, v: Vector) -> Vector:
        """Return H v."""

    @abstractmethod
    def size(self) -> float:
        """Return the order of magnitude of ‖H‖."""

    @abstractmethod
    def _compute_eigenpair(self) -> tuple[float, Vector]:
        """Return λ_min and a unit eigenvector."""

    def products_per_factorisation(self) -> float:
        """Return how many steps of Lanczos one factorisation is worth."""
        return 0.0

    def eigenpair(self) -> tuple[float, Vector]:
        """Return λ_min and a unit eigenvector. The first call may overwrite the factorisation."""
        if self._eigenpair is None:
            self._eigenpair = self._compute_eigenpair()
        return self._eigenpair

    def negative_part(self) -> float:
        """Return [−λ_min]₊, with no eigenvalue computed where Cholesky of H succeeds."""
        if self.indefinite is None:
            self.indefinite = not self.factorise(0.0)
        return max(0.0, -self.eigenpair()[0]) if self.indefinite else 0.0

    def factorise_near(self, shift: float) -> float:
        """Factorise at a shift that is safe but for rounding, and return the shift that served.

        It is raised as little as needed.
        """
        margin = 0.0
        for _ in range(MOST_ATTEMPTS):
            if self.factorise(shift + margin):
                return shift + margin
            margin = 4 * margin if margin else max(EPS * shift, EPS * self.size(), TINY)
        raise Stop(Status.NUMERICAL_ERROR, "no shift makes the Hessian positive definite")
