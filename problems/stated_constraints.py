"""Reads the general constraints of a user's problem, in each form that is taken.

No function of the user's is called here. Every fault is a `ValueError` that names the attribute.
`given` is the user's object, which may have any type and any attributes.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from an2c.model.signatures import signature_of
from an2c.problems.base import Matrix, Problem, Vector
from an2c.problems.values import real, real_matrix, side_of

SCIPY_LISTS = (
    *("constraints", "constraint", "cons", "linear_constraints", "nonlinear_constraints"),
    *("equality_constraints", "eq_constraints", "inequality_constraints", "ineq_constraints"),
)
"""The attributes that may hold constraints in SciPy's forms."""

MATRICES = (
    ("A_ub", "b_ub", False),  # linprog
    ("A_eq", "b_eq", True),
    ("aub", "bub", False),  # OptiProfiler
    ("aeq", "beq", True),
)
"""The names of A and b, and whether they mean A x = b rather than A x ≤ b."""

OPTIPROFILER_FUNCTIONS = (("cub", "m_nonlinear_ub", False), ("ceq", "m_nonlinear_eq", True))
"""The names of c and of its length, and whether they mean c(x) = 0 rather than c(x) ≤ 0."""

NOT_READ = (
    *("nonlcon", "eqcons", "ieqcons", "f_eqcons", "f_ieqcons", "cub", "ceq", "cineq"),
    *("c_ub", "c_eq", "c_ineq", "Aub", "Aeq", "Aineq", "A_ineq"),
)
"""Other usual names for constraints. They are refused, since conventions for their signs differ."""

SIDES = ("constraint_lower", "constraint_upper")
WITH_CONS = (*SIDES, "cons_jacobian", "constraint_is_linear")
DICT_KEYS = ("type", "fun", "jac", "args")

HOW_TO_STATE = (
    "give cons(x) with constraint_lower and constraint_upper, or constraints in SciPy's forms"
)


@dataclass(frozen=True, kw_only=True)
class Block:
    """Some constraints lower ≤ c(x) ≤ upper that a user has stated together."""

    attribute: str
    """The attribute that holds them."""

    what: str
    """What messages call them, such as `constraints[2]`."""

    rows: int | None
    """How many they are, or None if only a call of `values` tells."""

    lower: Vector
    upper: Vector
    is_linear: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """These three have one entry for each row, or one for all."""

    values: Callable[[Vector], Any]
    jacobian: Callable[[Vector], Any] | None = None

    hessian: Callable[[Vector, Vector], Any] | None = None
    """That of yᵀc, given x and y."""

    matrix: Matrix | None = None
    """A, if they were given as bounds on A x."""

    def __post_init__(self) -> None:
        lengths = {len(self.lower), len(self.upper), len(self.is_linear), self.rows or 1} - {1}
        if len(lengths) > 1 or (lengths and self.rows == 1):
            raise ValueError(f"{self.what} must have one bound for each constraint, or one for all")
        lower, upper = np.broadcast_arrays(self.lower, self.upper)
        has_room = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
        if not has_room.all():
            k = int(has_room.argmin())
            raise ValueError(
                f"the bounds of {self.what} leave no room in row {k}: "
                f"from {lower[k]:g} to {upper[k]:g}"
            )


@dataclass(frozen=True)
class LagrangianFunction:
    """A user's `lagrangian_hess` or `lagrangian_hessp`, which need not take the weight of f."""

    call: Callable[..., Any]
    takes_weight: bool

    def weighted(self, evaluate: Callable[..., Any], y: Vector, weight: float) -> Any:
        """Return its value for any weight, where `evaluate` calls it with y and perhaps that."""
        if self.takes_weight:
            return evaluate(y, weight)
        if weight:
            return weight * evaluate(y / weight)
        return evaluate(y) - evaluate(np.zeros_like(y))


@dataclass(frozen=True)
class Statement:
    """All that a user's problem says about general constraints."""

    blocks: list[Block]

    repeated: list[Block]
    """These must turn out to be the same constraints, stated again in another form.

    An object that passes on all the attributes of a `Problem` has both `cons` and `constraints`.
    """

    lagrangian_hess: LagrangianFunction | None = None
    lagrangian_hessp: LagrangianFunction | None = None

    @cached_property
    def without_jacobian(self) -> str | None:
        """The first block that has no Jacobian, as messages call it."""
        return next((block.what for block in self.blocks if block.jacobian is None), None)

    @cached_property
    def without_hessian(self) -> str | None:
        """The first block that is not linear and has no Hessian of its own."""
        nonlinear = (block for block in self.blocks if not block.is_linear.all())
        return next((block.what for block in nonlinear if block.hessian is None), None)

    def count(self, test: Callable[[Block], Any]) -> int | None:
        """Return how many rows pass a test of a block's arrays, or None if only a call tells."""
        total = 0
        for block in self.blocks:
            passes = test(block)
            if np.any(passes):
                if block.rows is None:
                    return None
                total += int(np.broadcast_to(passes, block.rows).sum())
        return total


def attribute_of(given: Any, name: str) -> Any:
    """Return an attribute, or None if it is missing or only the default of the class `Problem`."""
    is_inherited = isinstance(given, Problem) and name not in vars(given)
    if is_inherited and inspect.getattr_static(given, name, None) is vars(Problem).get(name):
        return None
    return getattr(given, name, None)


def _function_of(given: Any, name: str) -> Callable[..., Any] | None:
    """Return one of the constraints' functions, or None if the problem lacks it."""
    function = attribute_of(given, name)
    if function is not None and not callable(function):
        raise ValueError(f"{name} must be a function, not {function!r:.40}")
    return function


def stated_constraints(given: Any, n: int) -> Statement:
    """Return what a problem with n variables states, which has no blocks if that is nothing."""
    is_optiprofilers = hasattr(given, "m_nonlinear_ub")
    for name in NOT_READ:
        is_read = is_optiprofilers and name in ("cub", "ceq")
        if not is_read and _is_filled(getattr(given, name, None)):
            raise ValueError(f"{name} seems to hold constraints, but is not read; {HOW_TO_STATE}")
    others = [*_in_scipys_forms(given, n), *_as_matrices(given, n)]
    if is_optiprofilers:
        others += _of_optiprofiler(given)
    ours = _by_our_names(given)
    if not ours:
        _check_strays(given, has_constraints=bool(others))
    blocks, repeated = ([ours], others) if ours else (others, [])
    if not blocks:
        return Statement([], [])
    hess = _lagrangian_function(given, "lagrangian_hess", ("x", "y"))
    hessp = _lagrangian_function(given, "lagrangian_hessp", ("x", "y", "v"))
    attributes = list(dict.fromkeys(block.attribute for block in blocks))
    if (hess or hessp) and len(attributes) > 1:
        raise ValueError(
            f"the order of the Lagrangian's multipliers is unclear, with constraints in "
            f"{' and '.join(attributes)}; put them all in one list"
        )
    return Statement(blocks, repeated, hess, hessp)


def _lagrangian_function(
    given: Any, name: str, arguments: tuple[str, ...]
) -> LagrangianFunction | None:
    function = _function_of(given, name)
    if function is None:
        return None
    try:
        signature = signature_of(function)
    except (TypeError, ValueError):  # compiled code may show no signature
        return LagrangianFunction(function, takes_weight=True)

    def accepts(*positional: str, **named: float) -> bool:
        with suppress(TypeError):
            return bool(signature.bind(*positional, **named))
        return False

    if accepts(*arguments, "weight"):
        return LagrangianFunction(function, takes_weight=True)
    if accepts(*arguments, weight=1.0):
        return LagrangianFunction(lambda *given: function(*given[:-1], weight=given[-1]), True)
    if accepts(*arguments):
        return LagrangianFunction(function, takes_weight=False)
    raise ValueError(f"{name} must take ({', '.join(arguments)}), and perhaps the weight of f")


def _is_filled(value: Any) -> bool:
    if (shape := getattr(value, "shape", None)) is not None:
        return 0 not in shape
    return len(value) > 0 if isinstance(value, Sized) else bool(value)


def _check_strays(given: Any, has_constraints: bool) -> None:
    """Refuse the companions of `cons` in a problem that lacks it, or else warn of them.

    Without other constraints, and without a bound other than 0, they may be a part of an objective.
    """
    for name in WITH_CONS:
        value = attribute_of(given, name)
        if value is None or not np.size(value):
            continue
        fault = f"{name} is given, but there is no function cons(x)"
        if has_constraints or (name in SIDES and _is_filled(value)):
            raise ValueError(fault)
        warnings.warn(f"{fault}, so the problem is run without constraints", stacklevel=2)


def _by_our_names(given: Any) -> Block | None:
    """Return what `cons` and its companions state, if `cons` is a function."""
    cons = attribute_of(given, "cons")
    found = {name: attribute_of(given, name) for name in WITH_CONS}
    lower = found["constraint_lower"]
    upper = found["constraint_upper"]
    if not callable(cons):
        return None
    if lower is None and upper is None:
        if not isinstance(given, Problem):
            raise ValueError("cons(x) needs constraint_lower, constraint_upper or both")
        lower = upper = ()  # a loaded problem has the method even if it has no constraints
    said_linear = found["constraint_is_linear"]
    is_linear = np.asarray(False if said_linear is None else said_linear)
    if is_linear.size and (is_linear.dtype != bool or is_linear.ndim > 1):
        raise ValueError("constraint_is_linear must be True or False, for all or for each")
    lengths = [len(each) for each in (lower, upper, is_linear) if _is_a_row(each)]
    if len(set(lengths)) > 1:
        names = "constraint_lower, constraint_upper and any constraint_is_linear"
        raise ValueError(f"{names} must have the same length, not {lengths}")
    return Block(
        attribute="cons",
        what="cons",
        rows=lengths[0] if lengths else None,
        lower=_side(lower, -np.inf, "constraint_lower"),
        upper=_side(upper, np.inf, "constraint_upper"),
        is_linear=is_linear.astype(bool).ravel(),
        values=cons,
        jacobian=_function_of(given, "cons_jacobian"),
    )


def _is_a_row(value: Any) -> bool:
    return np.array(value, dtype=object).ndim > 0


def _side(given: Any, infinity: float, what: str) -> Vector:
    try:
        return side_of(given, infinity)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be real numbers, not {given!r:.40}") from None


def _in_scipys_forms(given: Any, n: int) -> Iterator[Block]:
    """Yield the items of each list in order. One that two attributes share counts once."""
    seen: list[Any] = []
    for name in SCIPY_LISTS:
        held = attribute_of(given, name)
        if not _is_filled(held) or (name == "cons" and callable(held)):
            continue
        is_list = isinstance(held, list | tuple)
        items = list(held) if is_list else [held]
        for k, item in enumerate(items):
            if not any(item is earlier for earlier in seen):
                yield _from_scipy(item, name, f"{name}[{k}]" if is_list else name, n)
        seen += items


def _from_scipy(item: Any, attribute: str, what: str, n: int) -> Block:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    if isinstance(item, Mapping):
        return _from_dict(item, attribute, what)
    if callable(item):
        raise ValueError(f"{what} is a function, which does not tell its bounds; {HOW_TO_STATE}")
    if not isinstance(item, LinearConstraint | NonlinearConstraint):
        wanted = "a LinearConstraint, a NonlinearConstraint or a dict with type and fun"
        raise ValueError(f"{what} must be {wanted}, not {item!r:.40}")
    if np.any(item.keep_feasible):
        raise ValueError(f"{what} sets keep_feasible, which is not passed on to solvers")
    lower = _side(item.lb, -np.inf, f"lb of {what}")
    upper = _side(item.ub, np.inf, f"ub of {what}")
    if isinstance(item, LinearConstraint):
        return _linear(item.A, lower, upper, attribute, what, n)
    if not callable(item.fun):
        raise ValueError(f"fun of {what} must be a function, not {item.fun!r:.40}")
    longest = max(len(lower), len(upper))
    return Block(
        attribute=attribute,
        what=what,
        rows=longest if longest > 1 else None,
        lower=lower,
        upper=upper,
        values=item.fun,
        # SciPy's defaults, "2-point" and BFGS(), mean that the user has no derivative to give.
        jacobian=item.jac if callable(item.jac) else None,
        hessian=item.hess if callable(item.hess) else None,
    )


def _from_dict(item: Mapping[str, Any], attribute: str, what: str) -> Block:
    """Return SLSQP's kind of constraint: fun(x, *args) = 0 for "eq", and ≥ 0 for "ineq"."""
    for key in item:
        if key not in DICT_KEYS:
            advice = "; a NonlinearConstraint takes a Hessian" if key == "hess" else ""
            keys = ", ".join(DICT_KEYS)
            raise ValueError(f"{what} has the key {key!r:.40}, which is none of {keys}{advice}")
    kind = str(item.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"type of {what} must be 'eq' or 'ineq', not {item.get('type')!r:.40}")
    fun = item.get("fun")
    jac = item.get("jac")
    args = item.get("args", ())
    if not callable(fun):
        raise ValueError(f"fun of {what} must be a function, not {fun!r:.40}")
    if jac is not None and not callable(jac):
        raise ValueError(f"jac of {what} must be a function, not {jac!r:.40}")
    if not isinstance(args, tuple | list | np.ndarray):
        raise ValueError(f"args of {what} must be a tuple, not {args!r:.40}")
    return Block(
        attribute=attribute,
        what=what,
        rows=None,
        lower=np.zeros(1),
        upper=np.zeros(1) if kind == "eq" else np.full(1, np.inf),
        values=lambda x: fun(x, *args),
        jacobian=None if jac is None else lambda x: jac(x, *args),
    )


def _as_matrices(given: Any, n: int) -> Iterator[Block]:
    for name, right_side, is_equality in MATRICES:
        matrix = getattr(given, name, None)
        if not _is_filled(matrix):
            continue
        if getattr(given, right_side, None) is None:
            raise ValueError(f"{name} needs its right-hand side, {right_side}")
        upper = _side(getattr(given, right_side), np.inf, right_side)
        lower = upper if is_equality else np.full(1, -np.inf)
        yield _linear(matrix, lower, upper, name, name, n)


def _linear(given: Any, lower: Vector, upper: Vector, attribute: str, what: str, n: int) -> Block:
    from scipy.sparse import csr_array

    matrix = csr_array(real_matrix(given, f"the matrix of {what}"))
    if matrix.shape[1] != n:
        raise ValueError(f"the matrix of {what} must have {n} columns, not {matrix.shape[1]}")
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"the matrix of {what} must be finite")
    return Block(
        attribute=attribute,
        what=what,
        rows=matrix.shape[0],
        lower=lower,
        upper=upper,
        is_linear=np.ones(1, dtype=bool),
        values=matrix.dot,
        jacobian=lambda x: matrix,
        matrix=matrix,
    )


def _of_optiprofiler(given: Any) -> Iterator[Block]:
    """Yield the nonlinear constraints of an `optiprofiler.Problem`.

    It has every method, and keeps None behind those that it was not given.
    """
    for name, count, is_equality in OPTIPROFILER_FUNCTIONS:
        if rows := getattr(given, count, 0):
            has_jacobian = getattr(given, f"_j{name}", None) is not None
            has_hessians = getattr(given, f"_h{name}", None) is not None
            yield Block(
                attribute=name,
                what=name,
                rows=rows,
                lower=np.zeros(1) if is_equality else np.full(1, -np.inf),
                upper=np.zeros(1),
                values=getattr(given, name),
                jacobian=getattr(given, f"j{name}") if has_jacobian else None,
                hessian=_weighted_sum(getattr(given, f"h{name}")) if has_hessians else None,
            )


def _weighted_sum(hessians: Callable[[Vector], Any]) -> Callable[[Vector, Vector], Vector]:
    """Return the Hessian of yᵀc, given a function that lists the Hessian of each constraint."""
    return lambda x, y: np.tensordot(y, real(hessians(x), "the constraints' Hessians"), 1)
