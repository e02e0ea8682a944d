"""What every back end gives its user."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.problems.errors import ProblemError

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # an ndarray or a SciPy sparse array

ALWAYS_DENSE = 100  # up to this n a dense Hessian is as fast to factorise as a sparse one


class Problem(ABC):
    """A smooth problem, perhaps with bounds. It holds work space, so keep it to one thread."""

    name: str
    n: int
    x0: Vector
    lower: Vector  # −∞ where there is no bound
    upper: Vector
    spec: Any = None  # what it was loaded from

    @property
    def bounds(self) -> Any:
        """As `scipy.optimize.Bounds`, or None if none is finite."""
        from scipy.optimize import Bounds

        return Bounds(self.lower, self.upper) if self.is_bounded else None

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def residuals(self, x: Vector) -> Vector:
        """r, where f = ‖r‖² with no factor ½. Only a sum of squares has them."""
        raise ProblemError(f"{self.name} is not a sum of squares, so it has no residuals")

    def jacobian(self, x: Vector) -> Matrix:
        """That of the residuals, with a row for each."""
        return self.residuals(x)

    @abstractmethod
    def fun(self, x: Vector) -> float:
        """The objective."""

    @abstractmethod
    def grad(self, x: Vector) -> Vector:
        """The gradient."""

    @abstractmethod
    def hess(self, x: Vector) -> Matrix:
        """The Hessian, both triangles: an ndarray, or a SciPy sparse array where that pays."""

    @abstractmethod
    def hessp(self, x: Vector, v: Vector) -> Vector:
        """The Hessian times `v`."""

    def evaluate(self, x: Vector) -> tuple[float, Vector, Matrix]:
        """The objective, gradient and Hessian together."""
        return self.fun(x), self.grad(x), self.hess(x)

    def hess_diagonal(self, x: Vector) -> Vector:
        """The diagonal of the Hessian."""
        return np.array(self.hess(x).diagonal())

    def hess_structured(self, x: Vector) -> Matrix | tuple[Matrix, Vector, Vector]:
        """The Hessian as is cheapest to factorise: a matrix, or (S, U, d) for S + Uᵀ diag(d) U.

        The values are the caller's to change, but sparse results may share their index arrays.
        """
        return self.hess(x)

    def rehearse(self, with_hessian: bool) -> None:  # noqa: B027
        """Pay any costs of a first evaluation now, so that they fall on no solver's time."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A copy is loaded again by its name, and so has work space of its own."""
        if (spec := self.spec) is None:
            return super().__reduce_ex__(protocol)
        return _reloaded, (
            spec.label,
            spec.backend,
            spec.ignore_bounds,
            self.x0,
            self.lower,
            self.upper,
        )

    def __repr__(self) -> str:
        return f"<Problem {self.name}, n={self.n}>"


def _reloaded(name: str, backend: Any, ignore_bounds: bool, *vectors: Vector) -> Problem:
    from an2c.problems import load, resolve

    problem = load(resolve(name, backend, ignore_bounds))
    problem.x0, problem.lower, problem.upper = vectors
    return problem
