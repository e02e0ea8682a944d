"""The types of the arguments of `minimize`.

SciPy ships no types, so a checker would take anything for one of its classes. Where that matters,
a protocol stands for the class.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike
from scipy.sparse import sparray, spmatrix
from scipy.sparse.linalg import LinearOperator

from an2c.problems.base import Problem
from an2c.solver.core.result import Vector

DifferenceScheme: TypeAlias = Literal["2-point", "3-point", "cs"]
"""Forward differences, central differences, or the complex step."""

AnyMatrix: TypeAlias = ArrayLike | sparray | spmatrix | LinearOperator


class HessianUpdate(Protocol):
    """A `scipy.optimize.HessianUpdateStrategy`, such as `BFGS()` or `SR1()`."""

    def initialize(self, n: int, approx_type: Literal["hess", "inv_hess"], /) -> None:
        """Start an approximation in n variables."""

    def update(self, delta_x: Vector, delta_grad: Vector, /) -> None:
        """Take in a step, and the change in the gradient along it."""

    def get_matrix(self) -> ArrayLike:
        """Return the approximation."""


class BoundArrays(Protocol):
    """A `scipy.optimize.Bounds`."""

    @property
    def lb(self) -> ArrayLike:
        """The lower bounds."""

    @property
    def ub(self) -> ArrayLike:
        """The upper bounds."""


class BoundedValues(Protocol):
    """A `scipy.optimize.LinearConstraint` or `NonlinearConstraint`."""

    @property
    def keep_feasible(self) -> object:
        """Whether iterates must meet it, which must be false."""


# Each of these functions takes x, and at the end the `args` of `minimize`.
Fun: TypeAlias = Callable[..., ArrayLike | tuple[ArrayLike, ArrayLike]]
Jac: TypeAlias = Callable[..., ArrayLike] | bool | DifferenceScheme | None
Hess: TypeAlias = Callable[..., AnyMatrix] | DifferenceScheme | HessianUpdate | None
Hessp: TypeAlias = Callable[..., ArrayLike] | None

Bounds: TypeAlias = BoundArrays | Iterable[Iterable[float | None]] | None

Constraint: TypeAlias = BoundedValues | Mapping[str, object]
Constraints: TypeAlias = Constraint | Sequence[Constraint] | Problem | None

GivenPreconditioner: TypeAlias = AnyMatrix | Callable[[Vector, Vector], ArrayLike]
"""The matrix M, or else a `LinearOperator` or a function of (x, r) that applies M⁻¹."""

PreconditionerName: TypeAlias = Literal["none", "diagonal", "banded"]

Callback: TypeAlias = Callable[..., object]
"""It takes x, or the keyword `intermediate_result`. What it returns is ignored."""

Step: TypeAlias = ArrayLike | None
"""The step of a difference, for all variables or for each. None leaves it to SciPy."""
