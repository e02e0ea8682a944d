"""The interface that every back end gives a problem."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from an2c.problems.errors import ProblemError

if TYPE_CHECKING:  # SciPy is slow to import, and naming a problem does not need it
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
    from scipy.sparse import csr_array

    from an2c.problems import Backend, Spec

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer]
Matrix: TypeAlias = Union[NDArray[np.float64], "csr_array"]
StructuredHessian: TypeAlias = Matrix | tuple[Matrix, Matrix, Vector]  # H, or (S, U, d)

ALWAYS_DENSE = 100  # up to this n a dense Hessian is as fast to factorise as a sparse one


class Problem(ABC):
    """A smooth function to minimise, perhaps under constraints. `an2c.load_problem` returns one.

    The problem is to minimise f(x) subject to the bounds `lower` ≤ x ≤ `upper` and the m
    constraints `constraint_lower` ≤ c(x) ≤ `constraint_upper`.

    A problem has work arrays of its own, so use it from only one thread at a time. A copy, or an
    unpickled problem, has separate work arrays.

    Attributes:
        name: Its name, with any parameters that were given, as in `ARWHEAD:500`.
        n: The number of variables. Those that CUTEst fixes have been removed.
        x0: The standard starting point.
        lower: The lower bounds, with −∞ where there is none.
        upper: The upper bounds, with +∞ where there is none.
        m: The number of constraints, not counting bounds. It is 0 for a system of equations,
            which is run as a sum of squares.
        constraint_lower: The lower bound of each constraint, with −∞ where there is none.
        constraint_upper: The upper bound of each constraint, with +∞ where there is none. The two
            bounds of an equality are equal.
        constraint_is_linear: Whether each constraint is known to be linear.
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
        >>> problem = an2c.load_problem("HS71")
        >>> problem.m
        2
        >>> problem.cons(problem.x0).tolist()
        [0.0, 12.0]
        >>> problem.constraint_upper.tolist()
        [inf, 0.0]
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
    m: int = 0
    """The number of constraints, not counting bounds."""
    constraint_lower: Vector = np.empty(0)
    """The lower bound of each constraint, with −∞ where there is none."""
    constraint_upper: Vector = np.empty(0)
    """The upper bound of each constraint, with +∞ where there is none."""
    constraint_is_linear: NDArray[np.bool_] = np.empty(0, dtype=bool)
    """Whether each constraint is known to be linear."""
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

    @property
    def constraints(self) -> "list[LinearConstraint | NonlinearConstraint]":
        """The constraints as `scipy.optimize.minimize` takes them; an empty list if m is 0.

        The list has at most four items: the linear equalities, the linear inequalities, the
        nonlinear equalities and the nonlinear inequalities, in that order. Matrices are sparse.
        """
        from an2c.problems.scipy_constraints import scipy_constraints

        return vars(self)["constraints"] if "constraints" in vars(self) else scipy_constraints(self)

    @constraints.setter
    def constraints(self, stated: "list[LinearConstraint | NonlinearConstraint]") -> None:
        """Let a subclass state its constraints as any other problem of a user's does."""
        vars(self)["constraints"] = stated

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
            A new n × n matrix with both triangles: an ndarray, or a SciPy sparse array if that is
            more efficient.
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
            A matrix, or a tuple (S, U, d) that stands for S + Uᵀ diag(d) U with a sparse S. You may
            change the values, but sparse results may share their index arrays.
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

    def cons(self, x: Vector) -> Vector:
        """Evaluate the constraints.

        Args:
            x: A point, of n numbers.

        Returns:
            c(x), as a new array of m numbers.
        """
        return np.empty(0)

    def cons_jacobian(self, x: Vector) -> "csr_array":
        """Evaluate the Jacobian of the constraints.

        Args:
            x: A point, of n numbers.

        Returns:
            A new m × n SciPy sparse array. Its indices are sorted, and are the same at every
            point, so some of the stored entries may be zero.
        """
        from scipy.sparse import csr_array

        return csr_array((0, self.n))

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> "csr_array":
        """Evaluate the Hessian of the Lagrangian, weight · f + yᵀc.

        Args:
            x: A point, of n numbers.
            y: The multipliers, one for each constraint.
            weight: The factor of the objective.

        Returns:
            A new n × n SciPy sparse array with both triangles. Its indices are sorted, and are the
            same for all arguments, so some of the stored entries may be zero.
        """
        from scipy.sparse import csr_array

        self._check_no_multipliers(y)
        hessian = self.hess(x)
        if not isinstance(hessian, np.ndarray):
            return csr_array(hessian) * weight
        whole = csr_array(np.ones(hessian.shape))
        whole.data = weight * hessian.ravel()
        return whole

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        """Multiply a vector by the Hessian of the Lagrangian, weight · f + yᵀc.

        Args:
            x: The point at which the Hessian is taken.
            y: The multipliers, one for each constraint.
            v: A vector of n numbers.
            weight: The factor of the objective.

        Returns:
            The product, as a new array.
        """
        if self.m:
            return self.lagrangian_hess(x, y, weight) @ v
        self._check_no_multipliers(y)
        return weight * self.hessp(x, v)

    def _check_no_multipliers(self, y: Vector) -> None:
        if np.size(y):
            raise ValueError(f"{self.name} has no constraints, so y must be empty")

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
        constraint_bounds = {
            "constraint_lower": self.constraint_lower,
            "constraint_upper": self.constraint_upper,
        }
        return _reloaded, (*naming, self.x0, self.lower, self.upper), constraint_bounds

    def __repr__(self) -> str:
        constraints = f", m={self.m}" if self.m else ""
        return f"<Problem {self.name}, n={self.n}{constraints}>"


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
