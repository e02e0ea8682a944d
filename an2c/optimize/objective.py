"""A user's own functions, in SciPy's conventions, as the objective that the solvers expect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from an2c.model.runs import Status
from an2c.optimize.approximations import Differences, QuasiNewton
from an2c.optimize.argument_types import DifferenceScheme, Fun, Hess, Hessp, Jac
from an2c.problems.values import Hessians, real
from an2c.solver.core.result import Counts, Stop, Vector
from an2c.solver.linalg.hessian import Matrix

SCHEMES = get_args(DifferenceScheme)

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class UserFunctions:
    """The arguments of `minimize` that describe f. Making this checks the kind of each."""

    fun: Fun
    jac: Jac
    hess: Hess
    hessp: Hessp

    args: tuple[Any, ...]
    """What each function takes after its other arguments."""

    def __post_init__(self) -> None:
        schemes = ", ".join(map(repr, SCHEMES))
        if not (_is_function_or_scheme(self.jac) or isinstance(self.jac, bool)):
            wanted = f"a function, True if fun returns (f, g), or one of {schemes}"
            raise ValueError(f"jac must be {wanted}")
        if not (_is_function_or_scheme(self.hess) or isinstance(self.hess, HessianUpdateStrategy)):
            wanted = f"a function, BFGS(), SR1() or one of {schemes}"
            raise ValueError(f"hess must be {wanted}, not {self.hess!r:.40}")
        if self.hessp is not None and not callable(self.hessp):
            raise ValueError(f"hessp must be a function, not {self.hessp!r:.40}")

    @property
    def has_only_products(self) -> bool:
        """Whether the Hessian is given by its products alone."""
        return self.hess is None and self.hessp is not None


def _is_function_or_scheme(derivative: Jac | Hess) -> bool:
    """Return whether a derivative is a function, or is left to differences."""
    return derivative is None or callable(derivative) or str(derivative) in SCHEMES


def checked_vector(value: ArrayLike, n: int, source: str) -> Vector:
    """Return a copy of what a user's function returned, which must be n real numbers."""
    vector = real(value, source).ravel()
    if len(vector) != n:
        raise ValueError(f"{source} must return {n} numbers, not shape {np.shape(value)}")
    return vector


class _LastValue(Generic[_Value]):
    """Remembers a function's value at the last point, so that it is not evaluated there twice."""

    def __init__(self) -> None:
        self._last: tuple[bytes, _Value] | None = None

    def at(self, x: Vector, function: Callable[[Vector], _Value]) -> _Value:
        """Return the value at x, calling the function only if that is not remembered."""
        point = x.tobytes()
        if self._last is None or self._last[0] != point:
            self._last = point, function(x)
        return self._last[1]

    def remember(self, x: Vector, value: _Value) -> None:
        """Take in a value that was evaluated elsewhere."""
        self._last = x.tobytes(), value

    def forget(self) -> None:
        """Let go of the value, since its new owner may change it."""
        self._last = None


class UserObjective:
    """The solvers' `Objective`, made of a user's functions.

    It checks all that comes back, and shares no array with the user's code. A derivative that is
    not given is approximated.

    Attributes:
        counts: The run's counts. The solver adds what it asks for, and this adds what the
            approximations evaluate besides.
        hessian_calls: How often the user's `hess` was called, which may be just for products.
    """

    def __init__(
        self, n: int, functions: UserFunctions, differences: Differences, max_evaluations: int
    ) -> None:
        self.n = n
        self.counts = Counts()
        self.hessian_calls = 0
        self._functions = functions
        self._differences = differences
        self._max_evaluations = max_evaluations
        self._jac = functions.jac or "3-point"
        self._checked_hessian = Hessians(n, "hess")
        self._quasi_newton = None
        if isinstance(functions.hess, HessianUpdateStrategy):
            self._quasi_newton = QuasiNewton(functions.hess, n)
        self._last_pair: _LastValue[tuple[ArrayLike, ArrayLike]] = _LastValue()
        self._last_gradient: _LastValue[Vector] = _LastValue()
        self._last_hessian: _LastValue[Matrix | LinearOperator] = _LastValue()

    @property
    def is_quasi_newton(self) -> bool:
        """Whether the Hessian comes from quasi-Newton updates."""
        return self._quasi_newton is not None

    # What the solvers call

    def fun(self, x: Vector) -> float:
        """Return f(x)."""
        x = real(x, "x")
        value = self._pair(x)[0] if self._jac is True else self._call_fun(x)
        if np.size(value) != 1:
            raise ValueError(f"fun must return one number, not shape {np.shape(value)}")
        return float(real(value, "fun").item())

    def grad(self, x: Vector) -> Vector:
        """Return the gradient at x."""
        x = real(x, "x")
        g = checked_vector(self._unchecked_gradient(x), self.n, "jac")
        self._last_gradient.remember(x, g)
        return g.copy()

    def hess(self, x: Vector) -> Matrix:
        """Return the Hessian at x as a matrix, made of n products if there is no other way."""
        hessian = self._last_hessian.at(x, lambda x: self._hessian(x, as_operator=False))
        self._last_hessian.forget()
        if not isinstance(hessian, LinearOperator):
            return hessian
        self.counts.products += self.n
        columns = np.array([checked_vector(hessian @ v, self.n, "hess") for v in np.eye(self.n)])
        return (columns + columns.T) / 2

    def hess_structured(self, x: Vector) -> Matrix:
        """Return `hess(x)`, since a user's Hessian has no structure that we know of."""
        return self.hess(x)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        """Return the product of the Hessian at x with v."""
        hessp = self._functions.hessp
        if hessp is None:
            return checked_vector(self.operator(x) @ v.copy(), self.n, "hess times a vector")
        return checked_vector(hessp(x.copy(), v.copy(), *self._functions.args), self.n, "hessp")

    def hess_diagonal(self, x: Vector) -> Vector:
        """Return the diagonal of the Hessian at x."""
        hessian = self.operator(x)
        if isinstance(hessian, LinearOperator):
            raise ValueError("a preconditioner that is built from H needs hess to return a matrix")
        return checked_vector(hessian.diagonal(), self.n, "the diagonal of hess")

    def operator(self, x: Vector) -> Matrix | LinearOperator:
        """Return the Hessian in the form that is cheapest for products, kept until x changes."""
        return self._last_hessian.at(x, lambda x: self._hessian(x, as_operator=True))

    # The user's functions, or what stands in for them

    def _call_fun(self, x: Vector) -> Any:
        """Return whatever `fun` does: f, or with `jac=True` the pair (f, g)."""
        return self._functions.fun(x.copy(), *self._functions.args)

    def _pair(self, x: Vector) -> tuple[ArrayLike, ArrayLike]:
        return self._last_pair.at(x, self._call_fun)

    def _unchecked_gradient(self, x: Vector) -> ArrayLike:
        if isinstance(self._jac, str):
            return self._differences.gradient(self._extra_value, x, self._jac)
        if self._jac is True:
            return self._pair(x)[1]
        return self._jac(x.copy(), *self._functions.args)

    def _hessian(self, x: Vector, as_operator: bool) -> Matrix | LinearOperator:
        """Return the Hessian from whatever there is, as a checked matrix or as an operator."""
        if self._quasi_newton:
            return self._checked_hessian(self._quasi_newton.at(x, self._known_gradient(x)))
        hess = self._functions.hess
        if callable(hess):
            self.hessian_calls += 1
            if isinstance(hess, LinearOperator):  # the same at every x
                return hess
            given = hess(x.copy(), *self._functions.args)
            return given if isinstance(given, LinearOperator) else self._checked_hessian(given)
        if self._functions.has_only_products:
            return LinearOperator((self.n, self.n), lambda v: self.hessp(x, v.ravel()), dtype=float)
        return self._differences.hessian(
            self._extra_gradient,
            x,
            self._known_gradient(x),
            scheme=hess if isinstance(hess, str) else "2-point",
            as_operator=as_operator,
            is_rough=isinstance(self._jac, str),
        )

    # Evaluations for approximations, which the solver does not see and so cannot count.
    # Under the scheme "cs", x is complex, and so is the answer.

    def _count_extra_value(self) -> None:
        if self.counts.function_evaluations >= self._max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS)
        self.counts.function_evaluations += 1

    def _extra_value(self, x: Vector) -> complex:
        self._count_extra_value()
        if np.iscomplexobj(x):
            return np.asarray(self._call_fun(x)).item()
        return self.fun(x)

    def _extra_gradient(self, x: Vector) -> Vector:
        if self._jac is True:  # then f comes with it
            self._count_extra_value()
        self.counts.gradient_evaluations += 1
        g = self._unchecked_gradient(x)
        return np.ravel(g) if np.iscomplexobj(x) else checked_vector(g, self.n, "jac")

    def _known_gradient(self, x: Vector) -> Vector:
        """Return the gradient at x, for which the solver has usually asked just before."""
        return self._last_gradient.at(x, self._extra_gradient)
