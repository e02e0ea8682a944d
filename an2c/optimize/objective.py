"""A user's own functions, in SciPy's conventions, as the objective that the solvers expect."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator, factorized

from an2c.optimize.approximations import SCHEMES, Differences, QuasiNewton
from an2c.problems.values import Hessians, real
from an2c.solver.core.result import Counts, Status, Stop, Vector


def _check(jac: Any, hess: Any, hessp: Any) -> None:
    schemes = ", ".join(map(repr, SCHEMES))
    if not (callable(jac) or jac is None or isinstance(jac, bool) or str(jac) in SCHEMES):
        raise ValueError(f"jac must be a function, True if fun returns (f, g), or one of {schemes}")
    is_approximate = isinstance(hess, HessianUpdateStrategy) or str(hess) in SCHEMES
    if not (callable(hess) or hess is None or is_approximate):
        wanted = f"a function, BFGS(), SR1() or one of {schemes}"
        raise ValueError(f"hess must be {wanted}, not {hess!r:.40}")
    if hessp is not None and not callable(hessp):
        raise ValueError(f"hessp must be a function, not {hessp!r:.40}")


class UserObjective:
    """It checks all that comes back, and shares no array with the user's code.

    A derivative that is not given is approximated, and what that evaluates is added to `counts`.
    """

    def __init__(
        self,
        n: int,
        functions: tuple[Any, Any, Any, Any],
        args: tuple[Any, ...],
        differences: Differences,
        budget: float,
    ) -> None:
        fun, jac, hess, hessp = functions
        _check(jac, hess, hessp)
        self.n, self.counts, self.hessian_calls = n, Counts(), 0
        self._args, self._differences, self._budget = args, differences, budget
        self._fun, self._jac, self._hessp = fun, jac or "3-point", hessp
        self._hess = (lambda x, *_: hess) if isinstance(hess, LinearOperator) else hess
        if isinstance(hess, HessianUpdateStrategy):
            self._hess = QuasiNewton(hess, n)
        self._checked, self._kept = Hessians(n, "hess"), dict[str, tuple[bytes, Any]]()

    @property
    def is_quasi_newton(self) -> bool:
        return isinstance(self._hess, QuasiNewton)

    def _once(self, what: str, function: Callable[[Vector], Any], x: Vector) -> Any:
        if self._kept.get(what, [None])[0] != x.tobytes():
            self._kept[what] = x.tobytes(), function(x)
        return self._kept[what][1]

    def _call(self, x: Vector) -> Any:
        return self._fun(x.copy(), *self._args)

    def _vector(self, value: Any, name: str) -> Vector:
        vector = real(value, name).ravel()
        if len(vector) != self.n:
            raise ValueError(f"{name} must return {self.n} numbers, not shape {np.shape(value)}")
        return vector

    def fun(self, x: Vector) -> float:
        x = real(x, "x")
        value = self._once("pair", self._call, x)[0] if self._jac is True else self._call(x)
        if np.size(value) != 1:
            raise ValueError(f"fun must return one number, not shape {np.shape(value)}")
        return float(real(value, "fun").item())

    def _spend(self) -> None:
        if self.counts.function_evaluations >= self._budget:
            raise Stop(Status.MAX_EVALUATIONS)
        self.counts.function_evaluations += 1

    def _extra_value(self, x: Vector) -> Any:
        self._spend()
        return np.asarray(self._call(x)).item() if np.iscomplexobj(x) else self.fun(x)

    def _gradient(self, x: Vector) -> Any:
        if isinstance(self._jac, str):
            return self._differences.gradient(self._extra_value, x, self._jac)
        if self._jac is True:
            return self._once("pair", self._call, x)[1]
        return self._jac(x.copy(), *self._args)

    def _extra_gradient(self, x: Vector) -> Any:
        if self._jac is True:
            self._spend()
        self.counts.gradient_evaluations += 1
        g = self._gradient(x)
        return np.ravel(g) if np.iscomplexobj(x) else self._vector(g, "jac")

    def grad(self, x: Vector) -> Vector:
        x = real(x, "x")
        self._kept["grad"] = x.tobytes(), self._vector(self._gradient(x), "jac")
        return self._kept["grad"][1].copy()

    def _known_gradient(self, x: Vector) -> Vector:
        return np.asarray(self._once("grad", self._extra_gradient, x))

    def _second(self, x: Vector, as_operator: bool) -> Any:
        """The Hessian from whatever there is: a checked matrix, or a LinearOperator."""
        if isinstance(self._hess, QuasiNewton):
            return self._checked(self._hess.at(x, self._known_gradient(x)))
        if callable(self._hess):
            self.hessian_calls += 1
            given = self._hess(x.copy(), *self._args)
            return given if isinstance(given, LinearOperator) else self._checked(given)
        if self._hess is None and self._hessp:
            return LinearOperator((self.n, self.n), lambda v: self.hessp(x, v.ravel()), dtype=float)
        known = self._extra_gradient, x, self._known_gradient(x), self._hess or "2-point"
        return self._differences.hessian(*known, as_operator, isinstance(self._jac, str))

    def operator(self, x: Vector) -> Any:
        """The Hessian in the form that is cheapest for products, kept until x changes."""
        return self._once("hess", lambda x: self._second(x, as_operator=True), x)

    def hess(self, x: Vector) -> Any:
        at, kept = self._kept.pop("hess", (b"", None))
        given = kept if at == x.tobytes() else self._second(x, as_operator=False)
        if isinstance(given, LinearOperator):
            self.counts.products += self.n
            columns = np.array([self._vector(given @ v, "hess") for v in np.eye(self.n)])
            return (columns + columns.T) / 2
        return given

    hess_structured = hess

    def hessp(self, x: Vector, v: Vector) -> Vector:
        if self._hessp is None:
            return self._vector(self.operator(x) @ v.copy(), "hess times a vector")
        return self._vector(self._hessp(x.copy(), v.copy(), *self._args), "hessp")

    def hess_diagonal(self, x: Vector) -> Vector:
        if isinstance(self.operator(x), LinearOperator):
            raise ValueError("a preconditioner that is built from H needs hess to return a matrix")
        return self._vector(self.operator(x).diagonal(), "the diagonal of hess")

    def inverse_of(self, given: Any) -> Callable[[Vector, Vector], Vector]:
        """A matrix is M itself. A LinearOperator, or a function of (x, r), applies M⁻¹."""
        if callable(given) and not isinstance(given, LinearOperator):
            return lambda x, r: self._vector(given(x.copy(), r.copy()), "preconditioner")
        if np.shape(given) != (self.n, self.n):
            raise ValueError(
                f"preconditioner must have shape {self.n, self.n}, not {np.shape(given)}"
            )
        if isinstance(given, LinearOperator):
            return self.inverse_of(lambda x, r: given @ r)
        if sparse.issparse(given):
            solve = factorized(sparse.csc_array(given, dtype=float))
            return lambda x, r: solve(r)
        try:
            factor = linalg.cho_factor(given)
        except linalg.LinAlgError:
            raise ValueError("preconditioner must be positive definite") from None
        return lambda x, r: linalg.cho_solve(factor, r, check_finite=False)
