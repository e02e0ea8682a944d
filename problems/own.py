"""Takes in users' own problems: objects, and classes or functions that make them.

`given` is always whatever the user gave, which may have any type and any attributes.
"""

import inspect
import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from an2c.problems.base import Matrix, Problem, Vector
from an2c.problems.catalogue import DERIVATIVES_AND_RESIDUALS, Entry
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
from an2c.problems.values import Hessians, box_of, real

VARIADIC = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
LONGEST_NAME = 100


class OwnProblem(Problem):
    """A user's object behind the common interface, with all that it returns checked.

    The object has `x0`, `fun`, `grad` or `jac`, and as solvers need them `hess` and `hessp`.
    `residuals` and `jacobian` can stand for `fun` and `grad`. Its bounds are `lower` and `upper`,
    or `bounds` as in SciPy. Its functions get copies of their arguments, which they may change.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        self._given = given
        fun = getattr(given, "fun", None)
        grad = getattr(given, "grad", None) or getattr(given, "jac", None)
        if self._has_residuals():
            fun = fun or self._sum_of_squares
            grad = grad or self._gradient_of_squares
        if not (hasattr(given, "x0") and callable(fun) and grad):
            raise ProblemError(f"the problem {name} needs x0, fun(x), and grad(x) or jac(x)")
        self._fun: Callable[[Vector], ArrayLike] = fun
        self._grad: Callable[[Vector], ArrayLike] = grad
        self.x0 = real(given.x0, f"x0 of {name}").ravel()
        self.n = len(self.x0)
        self.lower, self.upper = self._stated_bounds()
        self._checked_hessian = Hessians(self.n, f"hess(x) of {name}")

    def fun(self, x: Vector) -> float:
        return float(self._checked_vector(self._fun(real(x, "x")), "fun(x)", 1)[0])

    def grad(self, x: Vector) -> Vector:
        return self._checked_vector(self._grad(real(x, "x")), "grad(x)", self.n)

    def hess(self, x: Vector) -> Matrix:
        if not getattr(self._given, "hess", None):
            raise ProblemError(f"the problem {self.name} has no hess(x), and this solver needs it")
        return self._checked_hessian(self._given.hess(real(x, "x")))

    def hessp(self, x: Vector, v: Vector) -> Vector:
        if hessp := getattr(self._given, "hessp", None):
            product = hessp(real(x, "x"), real(v, "v"))
            return self._checked_vector(product, "hessp(x, v)", self.n)
        return np.asarray(self.hess(x) @ v)

    def residuals(self, x: Vector) -> Vector:
        if not self._has_residuals():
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

    def _offers(self) -> tuple[str, ...]:
        """Return what solvers can ask of it, as an `Entry` lists that."""
        offers = ["grad"]
        if getattr(self._given, "hess", None):
            offers += ["hess", "hessp"]
        elif getattr(self._given, "hessp", None):
            offers.append("hessp")
        if self._has_residuals():
            offers.append("residuals")
        return tuple(offers)

    def _has_residuals(self) -> bool:
        return all(callable(getattr(self._given, name, None)) for name in ("residuals", "jacobian"))

    def _sum_of_squares(self, x: Vector) -> float:
        return np.sum(self.residuals(x) ** 2)

    def _gradient_of_squares(self, x: Vector) -> Vector:
        return 2 * (self.residuals(x) @ self.jacobian(x))

    def _stated_bounds(self) -> tuple[Vector, Vector]:
        """Return the object's `bounds`, or else its `lower` and `upper`."""
        bounds = getattr(self._given, "bounds", None)
        if bounds is None:
            bounds = SimpleNamespace(
                lb=getattr(self._given, "lower", None), ub=getattr(self._given, "upper", None)
            )
        try:
            return box_of(bounds, self.n)
        except ValueError as error:
            raise ProblemError(f"the problem {self.name}: {error}") from None

    def _checked_vector(self, value: ArrayLike, what: str, length: int) -> Vector:
        vector = real(value, f"{what} of {self.name}").ravel()
        if len(vector) != length:
            raise ValueError(f"{what} of {self.name} must have length {length}, not {len(vector)}")
        return vector


def is_built(given: Any) -> bool:
    """Return whether this is a problem already, and not a class or function that makes one."""
    return (
        not inspect.isclass(given)
        and hasattr(given, "x0")
        and (hasattr(given, "fun") or hasattr(given, "residuals"))
    )


def name_of(given: Any, variable: str | None = None) -> str:
    """Return its `name`, else the variable's or the class's, fit to stand in a list of names."""
    stated = getattr(given, "name", None)
    if isinstance(stated, str) and stated:
        name = stated
    else:
        name = variable or getattr(given, "__name__", type(given).__name__)
    return re.sub(r"[^\w.+-]+", "_", name)[:LONGEST_NAME]


def own_entry(name: str, given: Any, note: str = "") -> Entry:
    """Return the entry for a problem or its maker, or raise `ProblemError` if it is neither."""
    if is_built(given):
        problem = OwnProblem(name, given)
        return Entry(
            name=name,
            n=problem.n,
            form=Form.BOUNDED if problem.is_bounded else Form.OBJECTIVE,
            parameters={},
            note=note,
            is_own=True,
            offers=problem._offers(),
            make=lambda: given,
        )
    if not callable(given):
        wanted = "a name, or an object with x0, fun(x) and grad(x)"
        raise ProblemError(f"a problem is {wanted}, not {given!r:.60}")
    return _entry_of_maker(name, given, note)


def _entry_of_maker(name: str, maker: Callable[..., Any], note: str) -> Entry:
    """Return the entry for a class or function, whose numeric arguments are its parameters."""
    arguments = [p for p in inspect.signature(maker).parameters.values() if p.kind not in VARIADIC]
    for argument in arguments:
        if argument.default is argument.empty:
            raise ProblemError(
                f"the argument {argument.name} of the problem {name} needs a default"
            )
    numeric = [p for p in arguments if isinstance(p.default, int | float)]

    def make(*values: float) -> Any:
        come_first = numeric == arguments[: len(numeric)]
        if come_first and all(p.kind != p.KEYWORD_ONLY for p in numeric):
            return maker(*values)
        return maker(**{p.name: value for p, value in zip(numeric, values, strict=True)})

    return Entry(
        name=name,
        n=None,
        form=Form.OBJECTIVE,
        parameters={p.name.upper(): p.default for p in numeric},
        note=note,
        is_own=True,
        offers=DERIVATIVES_AND_RESIDUALS,  # only the built problem can deny any
        make=make,
    )


def broken_entry(name: str, note: str) -> Entry:
    """Return the entry for a user's problem that does not load, with the reason as its note."""
    return Entry(name, None, Form.BROKEN, {}, note=note, is_own=True)


@cache
def plugins() -> dict[str, Entry]:
    """Return installed packages' problems by upper-case name, as this process first found them."""
    entries = {}
    for point in entry_points(group="an2c.problems"):
        name = point.name.upper()
        try:
            entries[name] = own_entry(name, point.load(), f"From {point.value}.")
        except Exception as error:  # one broken package must not hide the other problems
            entries[name] = broken_entry(name, f"{point.value} does not load: {error}")
    return entries
