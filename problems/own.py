"""Takes in users' own problems: objects, and classes or functions that make them.

`given` is always whatever the user gave, which may have any type and any attributes.
"""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

import numpy as np

from an2c.model.signatures import signature_of
from an2c.problems.base import Matrix, Vector
from an2c.problems.catalogue import DERIVATIVES_AND_RESIDUALS, Entry
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
from an2c.problems.own_objective import OwnObjective, naming_problem
from an2c.problems.stated_constraints import HOW_TO_STATE, Statement, stated_constraints
from an2c.problems.values import Hessians, real

if TYPE_CHECKING:  # SciPy is slow to import, and naming a problem does not need it
    from scipy.sparse import csr_array

VARIADIC = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
LONGEST_NAME = 100


class OwnProblem(OwnObjective):
    """A user's object behind the common interface, with any general constraints that it states."""

    def __init__(self, name: str, given: Any) -> None:
        super().__init__(name, given)
        with naming_problem(name):
            self._stated = stated_constraints(given, self.n)
            if self._stated.blocks:
                self._take_constraints(given)

    def _take_constraints(self, given: Any) -> None:
        from an2c.problems.own_constraints import OwnConstraints

        stated = self._stated
        setting = self.x0, (self.lower, self.upper)
        self._constraints = found = OwnConstraints(self.name, given, stated.blocks, *setting)
        if stated.repeated:
            again = OwnConstraints(self.name, None, stated.repeated, *setting)
            if not found.is_same_as(again):
                other = stated.repeated[0].attribute
                raise ValueError(f"cons and {other} give different constraints; {HOW_TO_STATE}")
        self.m = found.m
        self.constraint_lower = found.lower
        self.constraint_upper = found.upper
        self.constraint_is_linear = found.is_linear
        self._checked_lagrangian = Hessians(self.n, f"lagrangian_hess(x, y) of {self.name}")

    @property
    def offers(self) -> tuple[str, ...]:
        """What solvers can ask of it besides f and c, as an `Entry` lists that."""
        return _offers(super().offers, self._stated) if self.m else super().offers

    def hess(self, x: Vector) -> Matrix:
        if self.m and self._hess is None and self._stated.lagrangian_hess:
            return self._hessian_terms(x, np.zeros(self.m), 1.0)[0]
        return super().hess(x)

    def hessp(self, x: Vector, v: Vector) -> Vector:
        if self.m and self._hessp is None and self._stated.lagrangian_hessp:
            return self.lagrangian_hessp(x, np.zeros(self.m), v)
        return super().hessp(x, v)

    def cons(self, x: Vector) -> Vector:
        return self._constraints.values(x) if self.m else super().cons(x)

    def cons_jacobian(self, x: Vector) -> "csr_array":
        if not self.m:
            return super().cons_jacobian(x)
        if lacking := self._stated.without_jacobian:
            raise self._lacks(f"Jacobian for {lacking}")
        return self._constraints.jacobian(x)

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> "csr_array":
        if not self.m:
            return super().lagrangian_hess(x, y, weight)
        y = self._checked_vector(y, "y", self.m)
        return self._constraints.summed(self._hessian_terms, x, y, weight)

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        if not self.m:
            return super().lagrangian_hessp(x, y, v, weight)
        y = self._checked_vector(y, "y", self.m)
        v = real(v, "v")
        if function := self._stated.lagrangian_hessp:

            def product(y: Vector, *weight: float) -> Vector:
                value = function.call(real(x, "x"), y.copy(), v.copy(), *weight)
                return self._checked_vector(value, "lagrangian_hessp(x, y, v)", self.n)

            return function.weighted(product, y, weight)
        if self._stated.lagrangian_hess:
            return np.asarray(self._hessian_terms(x, y, weight)[0] @ v)
        products = [matrix @ v for matrix in self._hessians_of_blocks(x, y)]
        return np.sum([weight * self.hessp(x, v) if weight else np.zeros(self.n), *products], 0)

    def rehearse(self, with_hessian: bool) -> None:
        """Find the sparsity patterns, for which the user's functions may be called."""
        if self.m and "grad" in self.offers:
            start = np.clip(self.x0, self.lower, self.upper)
            self.cons_jacobian(start)
            if with_hessian and "hess" in self.offers:
                self.lagrangian_hess(start, np.ones(self.m))

    def _hessian_terms(self, x: Vector, y: Vector, weight: float) -> list[Matrix]:
        """Return matrices whose sum is the Hessian of weight · f + yᵀc."""
        if function := self._stated.lagrangian_hess:

            def hessian(y: Vector, *weight: float) -> Matrix:
                return self._checked_lagrangian(function.call(real(x, "x"), y.copy(), *weight))

            return [function.weighted(hessian, y, weight)]
        terms = self._hessians_of_blocks(x, y)
        # Where the weight is 0, a Hessian of f that is not finite must leave no trace.
        return [*terms, weight * self.hess(x)] if weight else terms

    def _hessians_of_blocks(self, x: Vector, y: Vector) -> list[Matrix]:
        if lacking := self._stated.without_hessian:
            raise self._lacks(f"Hessian for {lacking}")
        return list(self._constraints.hessians(x, y))


def _offers(of_objective: Sequence[str], stated: Statement) -> tuple[str, ...]:
    """Return what a constrained problem offers: each derivative that f and all of c have."""
    if "grad" not in of_objective or stated.without_jacobian:
        return ()
    offers = set(of_objective)
    if stated.without_hessian:
        offers -= {"hess", "hessp"}
    if stated.lagrangian_hess:
        offers |= {"hess", "hessp"}
    if stated.lagrangian_hessp:
        offers.add("hessp")
    return tuple(derivative for derivative in DERIVATIVES_AND_RESIDUALS if derivative in offers)


def _lacking(of_objective: Sequence[str], stated: Statement) -> str:
    """Return the lowest derivative that a constrained problem lacks, in words for a refusal."""
    if "grad" not in of_objective:
        return "grad(x)"
    if stated.without_jacobian:
        return f"the Jacobian of {stated.without_jacobian}"
    if "hess" in _offers(of_objective, stated):
        return ""
    of_what = stated.without_hessian or "f"
    return f"the Hessian of {of_what}, or else lagrangian_hess(x, y, weight)"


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
        return _entry_of_object(name, given, note)
    if not callable(given):
        wanted = "a name, or an object with x0 and fun(x)"
        raise ProblemError(f"a problem is {wanted}, not {given!r:.60}")
    return _entry_of_maker(name, given, note)


def _entry_of_object(name: str, given: Any, note: str) -> Entry:
    """Return the entry for a built problem.

    None of its functions is called, since that might change the object, and with it its version.
    So its constraints are counted only if their bounds tell how many they are.
    """
    objective = OwnObjective(name, given)
    with naming_problem(name):
        stated = stated_constraints(given, objective.n)
    entry = Entry(
        name=name,
        n=objective.n,
        form=Form.BOUNDED if objective.is_bounded else Form.OBJECTIVE,
        parameters={},
        note=note,
        is_own=True,
        offers=objective.offers,
        make=lambda: given,
    )
    if all(block.rows == 0 for block in stated.blocks):
        return entry
    lacking = _lacking(objective.offers, stated)
    return replace(
        entry,
        form=Form.CONSTRAINED,
        note=f"It lacks {lacking}. {note}".strip() if lacking else note,
        offers=_offers(objective.offers, stated),
        m=stated.count(lambda block: True),
        equalities=stated.count(lambda block: block.lower == block.upper),
        nonlinear=stated.count(lambda block: ~block.is_linear),
    )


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
        m=None,
        equalities=None,
        nonlinear=None,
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
