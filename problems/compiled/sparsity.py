"""Works out, once for each problem, where each derivative lands in the gradient and the Hessian.

`layout` has the algebra and the terms used here. An entry (row, column) of a matrix with n columns
is handled as one integer *key*, row·n + column, so that sorted keys are in the order of compressed
rows. An entry's *slot* is its place in that order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from an2c.problems.base import ALWAYS_DENSE, Indices, Vector
from an2c.problems.compiled.layout import (
    LOW_RANK_SHARE,
    ArgumentMap,
    ConstraintLayout,
    ConstraintTable,
    ElementTable,
    GroupTable,
    HessianPattern,
    JacobianPattern,
    Layout,
    Overview,
)
from an2c.problems.compiled.loops import ElementLoops, Loops
from an2c.problems.compiled.structure import Constraints, Structure

# Rows that would be wide stay in a large S if they add fewer terms than both of these.
MOST_NARROW_TERMS = 2e7
MOST_NARROW_FILL = 1 / 8  # of n²
LONG_ROW = 48  # entries
BLAS_SPEED_UP = 16  # of a dense multiply-add over a scattered one
SMALLEST_BLAS_WORK = 4000  # multiply-adds


class FirstDerivatives(NamedTuple):
    """The elements' stored first derivatives, in their order in the work space."""

    element: Indices  # as an index into z
    variable: Indices


class SecondDerivatives(NamedTuple):
    """The elements' stored second derivatives, in their order in the work space."""

    element: Indices  # as an index into z
    row: Indices
    column: Indices
    counts_twice: Indices  # 1 if off the element's diagonal but on H's: one variable, given twice


class JacobianParts(NamedTuple):
    """The summands in some rows of J: first those from linear terms, then those from elements."""

    row: Indices  # as a position in the list of groups
    column: Indices
    constant: Vector  # the value of each summand from a linear term
    weight: Indices  # for each of the others, its entry of A
    derivative: Indices  # and the element's first derivative that this multiplies


def lay_out(structure: Structure, loops: Loops, may_pad: bool = True) -> Layout:
    """Return a structure's layout. Its loops must have been traced, which finds their zeros."""
    elements = loops.elements
    groups = loops.groups
    first = _first_derivatives(structure, elements)
    curved = np.sort(_joined([group.kind.inputs for group in groups if group.is_curved]))
    jacobian = _split_jacobian(structure, curved, first, may_pad)
    free = np.flatnonzero(first.variable < structure.n)
    matrix = structure.matrix
    return Layout(
        Overview(
            n=structure.n,
            start=structure.start,
            lower=structure.lower,
            upper=structure.upper,
            is_equations=structure.is_equations,
            gradient_terms=_terms(first.variable[free], first.element[free], free),
            element_kinds=len(elements),
            group_kinds=len(groups),
        ),
        ArgumentMap(matrix.indptr, matrix.indices, matrix.data.astype(float), structure.offset),
        jacobian,
        _hessian_pattern(structure.n, jacobian, _second_derivatives(structure, elements)),
        [_element_table(element) for element in elements],
        [GroupTable(group.kind.inputs, group.parameters.stored) for group in groups],
    )


def lay_out_constraints(constraints: Constraints, loops: Loops) -> ConstraintLayout:
    """Return the layout of constraints, whose loops must have been traced."""
    structure = constraints.structure
    groups = np.arange(len(structure.offset))
    parts = _jacobian_parts(structure, groups, _first_derivatives(structure, loops.elements))
    return ConstraintLayout(
        lay_out(structure, loops, may_pad=False),
        _jacobian_pattern(structure.n, groups, parts, narrow_rows=len(groups), is_padded=False),
        ConstraintTable(constraints.lower, constraints.upper, constraints.is_linear),
    )


def _element_table(loops: ElementLoops) -> ElementTable:
    return ElementTable(
        inputs=loops.kind.inputs,
        parameters=loops.parameters.stored,
        first_derivatives=len(loops.gradient_entries),
        second_derivatives=len(loops.hessian_entries),
    )


def _joined(parts: Sequence[Indices]) -> Indices:
    """Return the parts, of which there may be none, flattened and end to end."""
    return np.concatenate([np.empty(0, np.int64), *(np.ravel(part) for part in parts)])


def _terms(out: Indices, left: Indices, right: Indices) -> Indices:
    return np.column_stack([out, left, right]).astype(np.int32)


def _ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Return every (k, i) with starts[k] ≤ i < starts[k] + counts[k], as the ks and the is."""
    k = np.repeat(np.arange(len(counts)), counts)
    earlier = np.cumsum(counts) - counts
    return k, np.arange(len(k)) + (starts - earlier)[k]


def _places_in_z(structure: Structure, elements: list[ElementLoops]) -> list[Indices]:
    """Return, for each kind, the indices into z of its elements."""
    places: list[Indices] = []
    position = len(structure.start)
    for loops in elements:
        count = len(loops.kind.inputs)
        places.append(np.arange(position, position + count))
        position += count
    return places


def _first_derivatives(structure: Structure, elements: list[ElementLoops]) -> FirstDerivatives:
    owners = []
    variables = []
    for loops, places in zip(elements, _places_in_z(structure, elements), strict=True):
        owners.append(np.repeat(places, len(loops.gradient_entries)))
        variables.append(loops.kind.inputs[:, loops.gradient_entries])
    return FirstDerivatives(_joined(owners), _joined(variables))


def _second_derivatives(structure: Structure, elements: list[ElementLoops]) -> SecondDerivatives:
    owners = []
    rows = []
    columns = []
    counts_twice = []
    for loops, places in zip(elements, _places_in_z(structure, elements), strict=True):
        a, b = np.array(loops.hessian_entries, dtype=int).reshape(-1, 2).T
        row = loops.kind.inputs[:, a]
        column = loops.kind.inputs[:, b]
        owners.append(np.repeat(places, len(a)))
        rows.append(row)
        columns.append(column)
        counts_twice.append((row == column) & (a != b))
    return SecondDerivatives(
        _joined(owners), _joined(rows), _joined(columns), _joined(counts_twice)
    )


def _wide_rows(sizes: Indices, n: int) -> NDArray[np.bool_]:
    """Return which rows of J go to U. A row of k entries would add k² terms to S."""
    is_wide = sizes**2 > 2 * n
    added_terms = (sizes[is_wide] ** 2).sum()
    if n > ALWAYS_DENSE and added_terms < min(MOST_NARROW_FILL * n * n, MOST_NARROW_TERMS):
        is_wide[:] = False
    # A few long rows can hold most of H's entries, though they are far from filling it.
    is_long = sizes > LONG_ROW
    are_few = LOW_RANK_SHARE * is_long.sum() <= n
    hold_much = (sizes[is_long] ** 2).sum() > LONG_ROW * n
    return is_wide | is_long if are_few and hold_much else is_wide


def _is_worth_padding(wide_sizes: Indices, n: int) -> bool:
    """Return whether BLAS on a dense U would form Uᵀ diag(d) U sooner than a scattered loop."""
    scattered_work = int((wide_sizes**2).sum())
    dense_work = len(wide_sizes) * n * n
    return scattered_work > SMALLEST_BLAS_WORK and BLAS_SPEED_UP * scattered_work > dense_work


def _jacobian_parts(
    structure: Structure, groups: Indices, first: FirstDerivatives
) -> JacobianParts:
    """Return the summands in the rows of J for these groups."""
    n = structure.n
    matrix = structure.matrix

    # An entry of A in a free variable's column is a constant part of J.
    row, entry = _ranges(matrix.indptr[groups], np.diff(matrix.indptr)[groups])
    column = matrix.indices[entry]
    is_linear = column < n

    # One in an element's column adds a part for each derivative of that element by a free variable.
    counts = np.bincount(first.element, minlength=matrix.shape[1])
    starts = np.cumsum(counts) - counts
    use, derivative = _ranges(starts[column], counts[column])
    is_free = first.variable[derivative] < n
    use = use[is_free]
    derivative = derivative[is_free]
    return JacobianParts(
        row=np.concatenate([row[is_linear], row[use]]),
        column=np.concatenate([column[is_linear], first.variable[derivative]]),
        constant=matrix.data[entry[is_linear]],
        weight=entry[use],
        derivative=derivative,
    )


def _split_jacobian(
    structure: Structure, curved: Indices, first: FirstDerivatives, may_pad: bool
) -> JacobianPattern:
    """Return the pattern of J for the `curved` groups, with the narrow rows first."""
    n = structure.n
    parts = _jacobian_parts(structure, curved, first)
    sizes = np.bincount(np.unique(parts.row * n + parts.column) // n, minlength=len(curved))
    is_wide = _wide_rows(sizes, n)
    order = np.argsort(is_wide, kind="stable")
    return _jacobian_pattern(
        n,
        curved[order],
        parts._replace(row=np.argsort(order)[parts.row]),
        narrow_rows=int((~is_wide).sum()),
        is_padded=may_pad and _is_worth_padding(sizes[is_wide], n),
    )


def _jacobian_pattern(
    n: int, groups: Indices, parts: JacobianParts, narrow_rows: int, is_padded: bool
) -> JacobianPattern:
    """Return the pattern of J for these groups, and the sums that fill it."""
    keys = parts.row * n + parts.column
    pattern = np.unique(keys)
    if is_padded:
        all_wide_keys = np.arange(narrow_rows * n, len(groups) * n)
        pattern = np.append(pattern[pattern < narrow_rows * n], all_wide_keys)
    linear_slot, element_slot = np.split(np.searchsorted(pattern, keys), [len(parts.constant)])
    constant = np.zeros(len(pattern))
    constant[linear_slot] = parts.constant
    return JacobianPattern(
        groups=groups,
        start=np.searchsorted(pattern, np.arange(len(groups) + 1) * n),
        column=pattern % n,
        constant=constant,
        terms=_terms(element_slot, parts.weight, parts.derivative),
        narrow_rows=narrow_rows,
        is_padded=is_padded,
    )


def _hessian_pattern(
    n: int, jacobian: JacobianPattern, second: SecondDerivatives
) -> HessianPattern:
    """Return the pattern of S, which has the whole diagonal, and the sums that fill it."""
    # A term for each second derivative of an element by free variables.
    is_free = (second.row < n) & (second.column < n)
    derivative = np.repeat(np.arange(len(second.element)), (1 + second.counts_twice) * is_free)
    element_keys = (
        np.maximum(second.row, second.column)[derivative] * n
        + np.minimum(second.row, second.column)[derivative]
    )

    # A term for each pair of entries, right ≤ left, in a narrow row of J.
    start = jacobian.start[: jacobian.narrow_rows + 1]
    row, entry = _ranges(start[:-1], np.diff(start))
    left, right = _ranges(start[row], entry - start[row] + 1)
    group_keys = jacobian.column[left] * n + jacobian.column[right]

    diagonal_keys = np.arange(n) * (n + 1)
    triangle, slot = np.unique(
        np.concatenate([diagonal_keys, element_keys, group_keys]), return_inverse=True
    )
    diagonal_slot, element_slot, group_slot = np.split(slot, [n, n + len(derivative)])
    whole = _mirrored_slots(triangle, n)
    return HessianPattern(
        start=whole.indptr,
        column=whole.indices,
        source=whole.data - 1,
        diagonal_source=diagonal_slot,
        triangle_size=len(triangle),
        element_terms=_terms(element_slot, second.element[derivative], derivative),
        group_terms=_terms(group_slot, left, right),
        entry_groups=jacobian.groups[row],
    )


def _mirrored_slots(triangle: Indices, n: int) -> sparse.csr_array:
    """Return the symmetric matrix that holds, for each key of a lower triangle, its slot plus 1."""
    numbers = np.arange(1, len(triangle) + 1)  # from 1, since a sum would drop a zero
    lower = sparse.csr_array((numbers, divmod(triangle, n)), shape=(n, n))
    whole = (lower + sparse.tril(lower, -1).T).tocsr()
    whole.sort_indices()
    return whole
