"""Declares all that the evaluator needs of a problem but its code, and stores it as named arrays.

With z = (variables, values of the elements), the groups' arguments are t = A z + offset. Let
λ = Aᵀγ′ be the *multipliers*, which are the derivatives of f by z, and let J = ∂t/∂x. Then

    g = λ[:n] + Σⱼ λⱼ ∇eⱼ        H = Σⱼ λⱼ ∇²eⱼ + Jᵀ diag(γ″) J.

H is held as S + Uᵀ diag(d) U. The rows of J that would fill H in are *wide*, and make up U. The
others are *narrow*: they and the elements are summed into the sparse S.

Constraints have a layout of their own. With each group's γ′ and γ″ multiplied by its yᵢ, the same
formula gives the Hessian of yᵀc. Their Jacobian is diag(γ′) J.

Each sum is a table of *terms*. A row (k, i, j) of it stands for `out[k] += left[i] * right[j]`,
and is written below as (out, left, right).
"""

from enum import StrEnum
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from an2c.problems.base import ALWAYS_DENSE, Indices, Vector
from an2c.problems.compiled.cache import Arrays

LOW_RANK_SHARE = 20  # U counts as low-rank with at most one row for this many variables
DENSE_SHARE = 4  # S counts as full if more than one entry in this many is stored


class Loop(StrEnum):
    """What one of a problem's own kernels computes."""

    VALUES = "values"
    DERIVATIVES = "derivatives"
    RESIDUALS = "residuals"  # only for groups that are equations


class Role(StrEnum):
    """What a layout describes. It starts the names of its kernels and of its stored arrays."""

    OBJECTIVE = "objective"
    CONSTRAINTS = "constraints"


def element_kernel(role: Role, kind: int, loop: Loop) -> str:
    """Return the name, in a problem's object code, of a loop over the elements of one kind."""
    return f"{role}_element{kind}_{loop}"


def group_kernel(role: Role, kind: int, loop: Loop) -> str:
    """Return the name, in a problem's object code, of a loop over the groups of one kind."""
    return f"{role}_group{kind}_{loop}"


class Overview(NamedTuple):
    """The variables, and what else belongs to no one part."""

    n: int  # the number of free variables
    start: Vector  # of all variables, the free ones first
    lower: Vector  # of the free variables
    upper: Vector
    is_equations: bool  # the groups are equations, and f is the sum of their squares
    gradient_terms: Indices  # (g, λ, the elements' first derivatives)
    element_kinds: int  # how many there are
    group_kinds: int


class ArgumentMap(NamedTuple):
    """The map t = A z + offset, with A in compressed rows."""

    start: Indices
    column: Indices
    value: Vector
    offset: Vector


class JacobianPattern(NamedTuple):
    """The rows of J for the groups with γ″ ≠ 0, compressed, and with the narrow ones first."""

    groups: Indices  # the group of each row
    start: Indices
    column: Indices
    constant: Vector  # each entry's part from the linear terms
    terms: Indices  # its part from the elements: (J, A, the elements' first derivatives)
    narrow_rows: int
    is_padded: bool  # the wide rows are filled with zeros, so that U is a dense matrix for BLAS


class HessianPattern(NamedTuple):
    """S, in compressed rows. The sums go to its lower triangle, which is then mirrored."""

    start: Indices
    column: Indices
    source: Indices  # the place in the lower triangle of each entry
    diagonal_source: Indices  # and of each diagonal entry
    triangle_size: int
    element_terms: Indices  # (the lower triangle, λ, the elements' second derivatives)
    group_terms: Indices  # (the lower triangle, J, J), each times the γ″ of its group
    entry_groups: Indices  # the group of each entry in the narrow rows of J


class ElementTable(NamedTuple):
    """What the loops over one kind of element read, with a row for each element."""

    inputs: Indices  # its variables, as indices into z
    parameters: Vector  # those that are not compiled in
    first_derivatives: int  # how many each element stores
    second_derivatives: int


class GroupTable(NamedTuple):
    """What the loops over one kind of group read, with a row for each group."""

    inputs: Indices  # its number
    parameters: Vector  # those that are not compiled in


class ConstraintTable(NamedTuple):
    """What is known of each constraint."""

    lower: Vector
    upper: Vector
    is_linear: NDArray[np.bool_]


Part = TypeVar(
    "Part",
    Overview,
    ArgumentMap,
    JacobianPattern,
    HessianPattern,
    ElementTable,
    GroupTable,
    ConstraintTable,
)


class Layout(NamedTuple):
    """A problem's data, and where each derivative lands in the gradient and the Hessian."""

    overview: Overview
    arguments: ArgumentMap
    jacobian: JacobianPattern
    hessian: HessianPattern
    elements: list[ElementTable]  # in the order of their values in z
    groups: list[GroupTable]

    @property
    def wide_groups(self) -> Indices:
        """The group of each row of U."""
        return self.jacobian.groups[self.jacobian.narrow_rows :]

    @property
    def is_filled(self) -> bool:
        """Whether S alone is so full, or so small, that H is best held dense."""
        n = self.overview.n
        return n <= ALWAYS_DENSE or DENSE_SHARE * len(self.hessian.column) > n * n

    def to_arrays(self, role: Role) -> Arrays:
        """Return each field of each part as an array. Integers become int32, for the kernels."""
        arrays = _stored(f"{role}.overview", self.overview)
        arrays |= _stored(f"{role}.arguments", self.arguments)
        arrays |= _stored(f"{role}.jacobian", self.jacobian)
        arrays |= _stored(f"{role}.hessian", self.hessian)
        for k, elements in enumerate(self.elements):
            arrays |= _stored(f"{role}.element{k}", elements)
        for k, groups in enumerate(self.groups):
            arrays |= _stored(f"{role}.group{k}", groups)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, role: Role) -> "Layout":
        """Return the layout that `to_arrays` stored. Only such a one is fit for the kernels."""
        overview = _restored(f"{role}.overview", Overview, arrays)
        element_kinds = range(overview.element_kinds)
        group_kinds = range(overview.group_kinds)
        return cls(
            overview,
            _restored(f"{role}.arguments", ArgumentMap, arrays),
            _restored(f"{role}.jacobian", JacobianPattern, arrays),
            _restored(f"{role}.hessian", HessianPattern, arrays),
            [_restored(f"{role}.element{k}", ElementTable, arrays) for k in element_kinds],
            [_restored(f"{role}.group{k}", GroupTable, arrays) for k in group_kinds],
        )


class ConstraintLayout(NamedTuple):
    """The data of a problem's constraints, and where each of their derivatives lands."""

    layout: Layout  # with a group for each constraint; its U is never padded
    jacobian: JacobianPattern  # of all those groups, in their order
    table: ConstraintTable

    def to_arrays(self) -> Arrays:
        """Return each field of each part as an array."""
        arrays = self.layout.to_arrays(Role.CONSTRAINTS)
        arrays |= _stored("constraint_jacobian", self.jacobian)
        arrays |= _stored("constraint_table", self.table)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ConstraintLayout | None":
        """Return what `to_arrays` stored, or None for a problem with no constraints."""
        if "constraint_table.lower" not in arrays:
            return None
        return cls(
            Layout.from_arrays(arrays, Role.CONSTRAINTS),
            _restored("constraint_jacobian", JacobianPattern, arrays),
            _restored("constraint_table", ConstraintTable, arrays),
        )


def _stored(name: str, part: Part) -> Arrays:
    arrays: Arrays = {}
    for field, value in part._asdict().items():
        array = np.asarray(value, order="C")
        arrays[f"{name}.{field}"] = array.astype(np.int32) if array.dtype.kind == "i" else array
    return arrays


def _restored(name: str, kind: type[Part], arrays: Arrays) -> Part:
    fields = [arrays[f"{name}.{field}"] for field in kind._fields]
    return kind._make([array if array.ndim else array.item() for array in fields])
