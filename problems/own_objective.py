"""Puts the objective and the bounds of a user's problem behind the common interface.

`given` is always whatever the user gave, which may have any type and any attributes.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from an2c.problems.base import Matrix, Problem, Vector
from an2c.problems.errors import ProblemError
from an2c.problems.feasible_set import stated_bounds
from an2c.problems.values import Hessians, real


class OwnObjective(Problem):
    """The objective and the bounds of a user's object, with all that it returns checked.

    The object has `x0` and `fun`, and as solvers need them `grad` or `jac`, `hess` and `hessp`.
    `residuals` and `jacobian` can stand for `fun` and `grad`. `feasible_set` finds its bounds.
    Its functions get copies of their arguments, which they may change.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        self._given = given
        fun = _function(given, "fun", name)
        if fun is None and callable(getattr(given, "residuals", None)):
            fun = self._sum_of_squares
        if fun is None or not hasattr(given, "x0"):
            raise ProblemError(f"the problem {name} needs x0 and fun(x)")
        self._fun: Callable[[Vector], ArrayLike] = fun
        self._grad = _function(given, "grad", name) or _function(given, "jac", name)
        if self._grad is None and self._has_residuals():
            self._grad = self._gradient_of_squares
        self._hess = _function(given, "hess", name)
        self._hessp = _function(given, "hessp", name)
        self.x0 = real(given.x0, f"x0 of {name}").ravel()
        self.n = len(self.x0)
        with naming_problem(name):
            self.lower, self.upper = stated_bounds(given, self.n)
        self._checked_hessian = Hessians(self.n, f"hess(x) of {name}")

    @property
    def offers(self) -> tuple[str, ...]:
        """What solvers can ask of it besides f, as an `Entry` lists that."""
        if self._grad is None:
            return ()
        offers = ["grad"]
        if self._hess:
            offers.append("hess")
        if self._hess or self._hessp:
            offers.append("hessp")
        if self._has_residuals():
            offers.append("residuals")
        return tuple(offers)

    def fun(self, x: Vector) -> float:
        return float(self._checked_vector(self._fun(real(x, "x")), "fun(x)", 1)[0])

    def grad(self, x: Vector) -> Vector:
        if self._grad is None:
            raise self._lacks("grad(x) or jac(x)")
        return self._checked_vector(self._grad(real(x, "x")), "grad(x)", self.n)

    def hess(self, x: Vector) -> Matrix:
        if self._hess is None:
            raise self._lacks("hess(x)")
        return self._checked_hessian(self._hess(real(x, "x")))

    def hessp(self, x: Vector, v: Vector) -> Vector:
        v = real(v, "v")
        if self._hessp is None:
            return np.asarray(self.hess(x) @ v)
        return self._checked_vector(self._hessp(real(x, "x"), v), "hessp(x, v)", self.n)

    def residuals(self, x: Vector) -> Vector:
        if not callable(getattr(self._given, "residuals", None)):
            return super().residuals(x)
        return real(self._given.residuals(real(x, "x")), f"residuals(x) of {self.name}").ravel()

    def jacobian(self, x: Vector) -> Matrix:
        from scipy import sparse

        if not self._has_residuals():
            return super().jacobian(x)
        jacobian = self._given.jacobian(real(x, "x"))
        if not sparse.issparse(jacobian):
            jacobian = real(jacobian, "jacobian(x)", ndmin=2)
        return sparse.csr_array(jacobian)

    def _lacks(self, what: str) -> ProblemError:
        return ProblemError(f"the problem {self.name} has no {what}, and this solver needs it")

    def _has_residuals(self) -> bool:
        """Return whether it has both functions. Those that a `Problem` inherits only raise."""
        residuals = getattr(self._given, "residuals", None)
        if getattr(residuals, "__func__", None) is Problem.residuals:
            return False
        if isinstance(owner := getattr(residuals, "__self__", None), OwnObjective):
            return owner._has_residuals()
        return callable(residuals) and callable(getattr(self._given, "jacobian", None))

    def _sum_of_squares(self, x: Vector) -> float:
        return np.sum(self.residuals(x) ** 2)

    def _gradient_of_squares(self, x: Vector) -> Vector:
        return 2 * (self.residuals(x) @ self.jacobian(x))

    def _checked_vector(self, value: ArrayLike, what: str, length: int) -> Vector:
        vector = real(value, f"{what} of {self.name}").ravel()
        if len(vector) != length:
            raise ValueError(f"{what} of {self.name} must have length {length}, not {len(vector)}")
        return vector


def _function(given: Any, attribute: str, name: str) -> Callable[..., ArrayLike] | None:
    """Return one of the problem's functions, or None if it lacks that."""
    function = getattr(given, attribute, None)
    # An `optiprofiler.Problem` has every method, and keeps None behind those that it was not given.
    is_hollow = hasattr(given, "ptype") and getattr(given, f"_{attribute}", function) is None
    if function is None or function is False or is_hollow:
        return None
    if not callable(function):
        raise ProblemError(f"{attribute} of {name} must be a function, not {function!r:.40}")
    return function


@contextmanager
def naming_problem(name: str) -> Iterator[None]:
    """Turn a `ValueError` into a `ProblemError` that names the problem."""
    try:
        yield
    except ValueError as error:
        raise ProblemError(f"the problem {name}: {error}") from error
