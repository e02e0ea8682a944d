"""Flattens S2MPJ's description of a problem into arrays.

Everything is indexed by z = (free variables, fixed variables, values of the elements), so that
the groups' arguments are one sparse product: t = matrix @ z + offset. A quadratic term ½xᵀQx
becomes one more group, whose elements are products of two variables.

A constrained problem has two structures over the same variables. The objective is the sum of the
groups in one, and each group in the other is a constraint.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from an2c.problems.base import Indices, Vector
from an2c.problems.compiled.description import Description
from an2c.problems.errors import ProblemError
from an2c.problems.forms import NO_BOUND, Form
from an2c.problems.values import with_infinities

Item = TypeVar("Item")
Number = TypeVar("Number", bound=np.generic)

IDENTITY = "TRIVIAL"  # S2MPJ's name for the group function γ(t) = t
PRODUCT = "PRODUCT"  # ours for the element function e(u, v) = uv
SMALLEST_SCALE = 1e-15  # S2MPJ takes a scale no larger than this for none


class Variables(NamedTuple):
    """The bounds and start of all variables, in S2MPJ's order. Equal bounds fix a variable."""

    lower: Vector
    upper: Vector
    start: Vector


@dataclass(frozen=True)
class Kind:
    """The elements, or the groups, that share one function. Each has a row in both arrays."""

    function: str  # the name of a static method of the problem, or IDENTITY or PRODUCT
    inputs: Indices  # an element's variables as indices into z, or a group's own number
    parameters: Vector


@dataclass(frozen=True)
class Structure:
    """An objective, or a list of constraints, as flat arrays."""

    n: int  # the number of free variables
    start: Vector  # of all variables, the free ones first
    lower: Vector  # of the free variables
    upper: Vector
    matrix: sparse.csr_array  # the groups' arguments are matrix @ z + offset
    offset: Vector
    scale: Vector  # what each group's value is divided by
    elements: list[Kind]  # in the order of their values in z
    groups: list[Kind]
    is_equations: bool = False  # the groups are equations, and f is the sum of their squares


@dataclass(frozen=True)
class Constraints:
    """The constraints of a problem, in the order in which its SIF file declares them."""

    structure: Structure  # with a group for each
    lower: Vector
    upper: Vector
    is_linear: NDArray[np.bool_]


def variables(problem: Description) -> Variables:
    """Return the problem's variables, the late ones too."""
    late_lower, late_upper, late_start = np.reshape(problem.late_variables, (-1, 3)).T
    # A constructor may make x0 anew, with room for the late variables that it has met by then.
    late_start = late_start[np.size(problem.x0) - np.size(problem.xlower) :]
    return Variables(
        lower=np.append(problem.xlower, late_lower).astype(float),
        upper=np.append(problem.xupper, late_upper).astype(float),
        start=np.append(problem.x0, late_start).astype(float),
    )


def is_bounded(problem: Description) -> bool:
    """Return whether any free variable has a finite bound."""
    lower, upper, _ = variables(problem)
    has_bound = (lower > -NO_BOUND) | (upper < NO_BOUND)
    return bool((has_bound & (lower != upper)).any())


def form_of(problem: Description) -> Form:
    """Return the form that the problem's bounds and constraints give it."""
    if not len(problem.congrps):
        return Form.BOUNDED if is_bounded(problem) else Form.OBJECTIVE
    if problem.nle or problem.nge or _has_objective(problem):
        return Form.CONSTRAINED
    return Form.BOUNDED_EQUATIONS if is_bounded(problem) else Form.EQUATIONS


def flatten(name: str, problem: Description) -> tuple[Structure, Constraints | None]:
    """Return the problem's objective and any constraints, or raise `ProblemError`."""
    lower, upper, _ = variables(problem)
    if (lower == upper).all():
        raise ProblemError(f"{name} has no free variable at this size")
    form = form_of(problem)
    if form in (Form.EQUATIONS, Form.BOUNDED_EQUATIONS):
        return replace(_structure(problem, problem.congrps), is_equations=True), None
    objective = _structure(problem, problem.objgrps, quadratic=problem.H)
    return objective, _constraints(problem) if form is Form.CONSTRAINED else None


def _structure(
    problem: Description, numbers: Iterable[int], quadratic: sparse.csr_array | None = None
) -> Structure:
    """Return the structure of the groups with these numbers, and of any term ½xᵀQx."""
    lower, upper, start = variables(problem)
    is_fixed = lower == upper
    order = np.argsort(is_fixed, kind="stable")  # the variable at each place in z
    place = np.argsort(order)  # the place in z of each variable

    groups = [int(i) for i in numbers]
    elements, weights = _elements(problem, groups, place)
    structure = Structure(
        n=len(order) - int(is_fixed.sum()),
        start=np.where(is_fixed, lower, start)[order],
        lower=with_infinities(lower)[~is_fixed],
        upper=with_infinities(upper)[~is_fixed],
        matrix=sparse.hstack([_linear_terms(problem, groups, order), weights], format="csr"),
        offset=-np.array(_picked(np.ravel(problem.gconst).tolist(), groups, 0.0), dtype=float),
        scale=_scales(problem, groups),
        elements=elements,
        groups=_group_kinds(problem, groups),
    )
    if quadratic is not None:
        structure = _with_quadratic_term(structure, quadratic.tocoo(), place)
    structure.matrix.sum_duplicates()
    return structure


def _constraints(problem: Description) -> Constraints:
    """Return the constraints. As in CUTEst, a linear one has no element and no group function."""
    order = np.argsort(problem.congrps)  # S2MPJ sorts them by their sense
    groups = np.asarray(problem.congrps)[order].tolist()
    has_elements = np.array([len(used) > 0 for used in _picked(problem.grelt, groups, ())])
    has_function = np.array(_picked(problem.grftype, groups, IDENTITY)) != IDENTITY
    return Constraints(
        structure=_structure(problem, groups),
        lower=with_infinities(np.ravel(problem.clower)[order]),
        upper=with_infinities(np.ravel(problem.cupper)[order]),
        is_linear=~has_elements & ~has_function,
    )


def _has_objective(problem: Description) -> bool:
    """Return whether the objective is more than a constant."""
    groups = list(problem.objgrps)
    if problem.H is not None:
        return True
    if problem.A is not None and groups and problem.A[groups].count_nonzero():
        return True
    return any(_picked(problem.grelt, groups, ()))


def _picked(items: Sequence[Item | None], indices: Iterable[int], default: Item) -> list[Item]:
    """Return the items at these indices, with the default where S2MPJ left one out or None."""
    size = len(items)
    found = [items[i] if i < size else None for i in indices]
    return [default if item is None else item for item in found]


def _positions_by_name(names: Iterable[str]) -> dict[str, list[int]]:
    """Return where each name stands, in the order of their first appearance."""
    positions: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        positions.setdefault(name, []).append(i)
    return positions


def _table(
    rows: Sequence[Sequence[float] | None], members: list[int], dtype: type[Number]
) -> NDArray[Number]:
    """Return the members' rows as a matrix, which has no column if they have none."""
    return np.array(_picked(rows, members, ()), dtype=dtype).reshape(len(members), -1)


def _weights(problem: Description, groups: list[int]) -> sparse.csr_array:
    """Return the matrix of the wᵢⱼ, with the elements in S2MPJ's order."""
    uses = _picked(problem.grelt, groups, ())
    stated = _picked(problem.grelw, groups, ())
    weights = (given or [1.0] * len(used) for given, used in zip(stated, uses, strict=True))
    start = np.append(0, np.cumsum([len(used) for used in uses], dtype=np.int64))
    values = np.fromiter(chain.from_iterable(weights), float)
    columns = np.fromiter(chain.from_iterable(uses), np.int64)
    return sparse.csr_array((values, columns, start), shape=(len(groups), len(problem.elftype)))


def _elements(
    problem: Description, groups: list[int], place: Indices
) -> tuple[list[Kind], sparse.csr_array]:
    """Return the kinds of the elements that the groups use, and their weights in that order."""
    weights = _weights(problem, groups)
    used = np.unique(weights.indices)
    functions = [problem.elftype[element] for element in used.tolist()]
    kinds = []
    in_order: list[int] = []
    for function, positions in _positions_by_name(functions).items():
        members = used[positions].tolist()
        inputs = place[_table(problem.elvar, members, np.int64)]
        kinds.append(Kind(function, inputs, _table(problem.elpar, members, np.float64)))
        in_order += members
    return kinds, weights[:, in_order]


def _linear_terms(problem: Description, groups: list[int], order: Indices) -> sparse.csr_array:
    """Return the matrix of the aᵢ, with the variables in the order of z."""
    if problem.A is None:
        return sparse.csr_array((len(groups), len(order)))
    return problem.A[groups][:, order]


def _scales(problem: Description, groups: list[int]) -> Vector:
    scale = np.array(_picked(problem.gscale, groups, 1.0), dtype=float)
    scale[np.abs(scale) <= SMALLEST_SCALE] = 1.0
    return scale


def _group_kinds(problem: Description, groups: list[int]) -> list[Kind]:
    """Return the kinds of the groups, which are numbered by their rows in the matrix."""
    kinds = []
    for function, rows in _positions_by_name(_picked(problem.grftype, groups, IDENTITY)).items():
        parameters = _table(problem.grpar, [groups[row] for row in rows], np.float64)
        kinds.append(Kind(function, np.array(rows), parameters))
    return kinds


def _with_quadratic_term(structure: Structure, q: sparse.coo_array, place: Indices) -> Structure:
    """Return the structure with a last group for ½xᵀQx, and an element for each entry of Q."""
    products = Kind(PRODUCT, place[np.column_stack(q.coords)], np.empty((q.nnz, 0)))
    weights = sparse.csr_array(q.data[None] / 2)
    last_row = np.array([len(structure.offset)])
    return replace(
        structure,
        matrix=sparse.block_diag([structure.matrix, weights], format="csr"),
        offset=np.append(structure.offset, 0.0),
        scale=np.append(structure.scale, 1.0),
        elements=[*structure.elements, products],
        groups=[*structure.groups, Kind(IDENTITY, last_row, np.empty((1, 0)))],
    )
