"""Takes in users' own problems: objects, and classes or functions that make them.

`given` is always whatever the user gave, which may have any type and any attributes.
"""

import inspect
import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from an2c.model.signatures import signature_of
from an2c.problems.base import Matrix, Problem, Vector
from an2c.problems.catalogue import DERIVATIVES_AND_RESIDUALS, Entry
from an2c.problems.errors import ProblemError
from an2c.problems.feasible_set import stated_bounds, stated_constraints
from an2c.problems.forms import Form, refusal
from an2c.problems.values import Hessians, real

VARIADIC = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
LONGEST_NAME = 100


class OwnProblem(Problem):
    """A user's object behind the common interface, with all that it returns checked.

    The object has `x0` and `fun`, and as solvers need them `grad` or `jac`, `hess` and `hessp`.
    `residuals` and `jacobian` can stand for `fun` and `grad`. `feasible_set` finds its bounds.
    Its functions get copies of their arguments, which they may change.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        self._given = given
        if remark := _remark_on_constraints(given):
            raise ProblemError(f"{refusal(name, Form.CONSTRAINED)}. {remark}")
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
        try:
            self.lower, self.upper = stated_bounds(given, self.n)
        except ValueError as error:
            raise ProblemError(f"the problem {name}: {error}") from None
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
        return all(callable(getattr(self._given, name, None)) for name in ("residuals", "jacobian"))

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


def _remark_on_constraints(given: Any) -> str | None:
    """Return a sentence that says where the object has general constraints, if it has any."""
    names = stated_constraints(given)
    return f"They are in its {' and '.join(names)}." if names else None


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
    if is_built(given) and (remark := _remark_on_constraints(given)):
        return Entry(name, None, Form.CONSTRAINED, {}, note=f"{remark} {note}".strip(), is_own=True)
    if is_built(given):
        problem = OwnProblem(name, given)
        return Entry(
            name=name,
            n=problem.n,
            form=Form.BOUNDED if problem.is_bounded else Form.OBJECTIVE,
            parameters={},
            note=note,
            is_own=True,
            offers=problem.offers,
            make=lambda: given,
        )
    if not callable(given):
        wanted = "a name, or an object with x0 and fun(x)"
        raise ProblemError(f"a problem is {wanted}, not {given!r:.60}")
    return _entry_of_maker(name, given, note)


def _entry_of_maker(name: str, maker: Callable[..., Any], note: str) -> Entry:
    """Return the entry for a class or function, whose numeric arguments are its parameters."""
    arguments = [p for p in signature_of(maker).parameters.values() if p.kind not in VARIADIC]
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
