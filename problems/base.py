"""The interface that every back end gives a problem."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from an2c.problems.errors import ProblemError

if TYPE_CHECKING:  # SciPy is slow to import, and naming a problem does not need it
    from scipy.optimize import Bounds
    from scipy.sparse import csr_array

    from an2c.problems import Backend, Spec

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer]
Matrix: TypeAlias = Union[NDArray[np.float64], "csr_array"]
StructuredHessian: TypeAlias = Matrix | tuple[Matrix, Matrix, Vector]  # H, or (S, U, d)

ALWAYS_DENSE = 100  # up to this n a dense Hessian is as fast to factorise as a sparse one


class Problem(ABC):
    """A smooth function to minimise, perhaps within bounds. `an2c.load_problem` returns one.

    A problem holds work space, so keep it to one thread. A copy, or an unpickled problem, has
    work space of its own.

    Attributes:
        name: Its name, with any parameters that were given, as in `ARWHEAD:500`.
        n: The number of variables. Those that CUTEst fixes have been removed.
        x0: The standard starting point.
        lower: The lower bounds, with −∞ where there is none.
        upper: The upper bounds, with +∞ where there is none.
        spec: The checked name that it was loaded from, or None if it was made directly.

    Example:
        >>> import an2c
        >>> problem = an2c.load_problem("ROSENBR")
        >>> problem.x0.tolist()
        [-1.2, 1.0]
        >>> round(problem.fun(problem.x0), 6)
        24.2
        >>> problem.grad(problem.x0).round(6).tolist()
        [-215.6, -88.0]
        >>> problem.hess(problem.x0).shape
        (2, 2)
    """

    name: str
    """Its name, with any parameters that were given, as in `ARWHEAD:500`."""
    n: int
    """The number of variables. Those that CUTEst fixes have been removed."""
    x0: Vector
    """The standard starting point."""
    lower: Vector
    """The lower bounds, with −∞ where there is none."""
    upper: Vector
    """The upper bounds, with +∞ where there is none."""
    spec: "Spec | None" = None
    """The checked name that it was loaded from, or None if it was made directly."""

    @property
    def bounds(self) -> "Bounds | None":
        """`lower` and `upper` as a `scipy.optimize.Bounds`, or None if no bound is finite."""
        from scipy.optimize import Bounds

        return Bounds(self.lower, self.upper) if self.is_bounded else None

    @property
    def is_bounded(self) -> bool:
        """Whether any variable has a finite bound."""
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @abstractmethod
    def fun(self, x: Vector) -> float:
        """Evaluate the objective.

        Args:
            x: A point, of n numbers.

        Returns:
            f(x).
        """

    @abstractmethod
    def grad(self, x: Vector) -> Vector:
        """Evaluate the gradient.

        Args:
            x: A point, of n numbers.

        Returns:
            A new array of n numbers.
        """

    # Not typed `Matrix`, or a user who knows which kind it is would have to prove that to mypy.
    @abstractmethod
    def hess(self, x: Vector) -> Any:
        """Evaluate the Hessian.

        Args:
            x: A point, of n numbers.

        Returns:
            A new n × n matrix with both triangles: an ndarray, or a SciPy sparse array where that
            pays.
        """

    @abstractmethod
    def hessp(self, x: Vector, v: Vector) -> Vector:
        """Multiply a vector by the Hessian.

        Args:
            x: The point at which the Hessian is taken.
            v: A vector of n numbers.

        Returns:
            H(x) v, as a new array.
        """

    def evaluate(self, x: Vector) -> tuple[float, Vector, Any]:
        """Evaluate the objective, gradient and Hessian together, which may save work.

        Args:
            x: A point, of n numbers.

        Returns:
            What `fun`, `grad` and `hess` return, in that order.
        """
        return self.fun(x), self.grad(x), self.hess(x)

    def hess_diagonal(self, x: Vector) -> Vector:
        """Evaluate the diagonal of the Hessian.

        Args:
            x: A point, of n numbers.

        Returns:
            A new array of n numbers.
        """
        return np.array(self.hess(x).diagonal())

    def hess_structured(self, x: Vector) -> StructuredHessian:
        """Evaluate the Hessian in the form that is cheapest to factorise.

        Args:
            x: A point, of n numbers.

        Returns:
            A matrix, or a tuple (S, U, d) that stands for S + Uᵀ diag(d) U with a sparse S. The
            values are the caller's to change, but sparse results may share their index arrays.
        """
        return self.hess(x)

    def residuals(self, x: Vector) -> Vector:
        """Evaluate the residuals of a sum of squares.

        Args:
            x: A point, of n numbers.

        Returns:
            A new array r, where f = ‖r‖² with no factor ½.

        Raises:
            ValueError: The problem is not a sum of squares.
        """
        raise ProblemError(f"{self.name} is not a sum of squares, so it has no residuals")

    def jacobian(self, x: Vector) -> "csr_array":
        """Evaluate the Jacobian of the residuals.

        Args:
            x: A point, of n numbers.

        Returns:
            A SciPy sparse array, with a row for each residual and a column for each variable.

        Raises:
            ValueError: The problem is not a sum of squares.
        """
        return self.residuals(x)  # which raises the error

    def rehearse(self, with_hessian: bool) -> None:  # noqa: B027
        """Pay any costs of a first evaluation in advance, so that they fall on no solver's time.

        Args:
            with_hessian: Whether the solver will ask for the Hessian or its products too.
        """

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """Pickle a loaded problem as its name, from which a copy is loaded again."""
        spec = self.spec
        if spec is None:
            return super().__reduce_ex__(protocol)
        naming = spec.label, spec.backend, spec.ignore_bounds
        return _reloaded, (*naming, self.x0, self.lower, self.upper)

    def __repr__(self) -> str:
        return f"<Problem {self.name}, n={self.n}>"


def _reloaded(
    name: str, backend: "Backend", ignore_bounds: bool, x0: Vector, lower: Vector, upper: Vector
) -> Problem:
    """Load a problem again, with the start and bounds that its user may have changed."""
    from an2c.problems import load, resolve

    problem = load(resolve(name, backend, ignore_bounds))
    problem.x0 = x0
    problem.lower = lower
    problem.upper = upper
    return problem
