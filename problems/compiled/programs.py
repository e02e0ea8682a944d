"""Holds a problem's work space, and lists the kernel calls that fill it.

`layout` has the algebra. A program is made when it is first asked for, since most runs need only
some. Each reads the point from the head of `z`, and leaves its results in the work space.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from an2c.native.loading import Library, Program, Step
from an2c.problems.base import Indices, Vector
from an2c.problems.compiled.layout import (
    ConstraintLayout,
    JacobianPattern,
    Layout,
    Loop,
    Role,
    element_kernel,
    group_kernel,
)


class CompressedRows(NamedTuple):
    """A sparse matrix, in the order in which the kernels take one."""

    rows: int
    start: Indices
    column: Indices
    value: Vector


class Programs:
    """The work space of one objective, and the programs that compute in it."""

    role = Role.OBJECTIVE

    def __init__(self, layout: Layout, own: Library, shared: Library) -> None:
        """`own` has the problem's `loops`, and `shared` the `kernels` and the runner."""
        self.layout = layout
        self.shared = shared
        self._own = own
        self.n = layout.overview.n
        groups = len(layout.arguments.offset)
        elements = sum(len(kind.inputs) for kind in layout.elements)
        firsts = sum(len(kind.inputs) * kind.first_derivatives for kind in layout.elements)
        seconds = sum(len(kind.inputs) * kind.second_derivatives for kind in layout.elements)

        # Filled by `value` and by `derivatives`:
        self.z = np.append(layout.overview.start, np.zeros(elements))
        self.term = np.zeros(groups)  # each group's argument, and then its term in f
        self.f = np.zeros(1)

        # Filled by `derivatives`:
        self.first = np.zeros(firsts)  # the elements' first derivatives
        self.second = np.zeros(seconds)
        self.slope = np.zeros(groups)  # γ′
        self.curvature = np.zeros(groups)  # γ″
        self.multiplier = np.zeros(len(self.z))  # λ, whose first n become the gradient

        # Filled by the programs for the Hessian:
        self.jacobian = np.zeros(len(layout.jacobian.column))  # the entries of J, and so of U
        self.triangle = np.zeros(layout.hessian.triangle_size)  # the lower one of S
        self.entries = np.zeros(len(layout.hessian.column))  # all of S
        self.wide_curvature = np.zeros(len(layout.wide_groups))  # d

        # The input and output of `multiply`:
        self.v = np.zeros(self.n)
        self.product = np.zeros(self.n)

        arguments = layout.arguments
        self._a = CompressedRows(groups, arguments.start, arguments.column, arguments.value)
        wide_start = layout.jacobian.start[layout.jacobian.narrow_rows :]  # not from zero
        self.u = CompressedRows(
            len(self.wide_curvature), wide_start, layout.jacobian.column, self.jacobian
        )

    @cached_property
    def dense(self) -> Vector:
        """Room for H as a dense matrix, which a large sparse problem never asks for."""
        return np.zeros((self.n, self.n))

    @cached_property
    def value(self) -> Program:
        """Computes f. It leaves the derivatives of an earlier point in place."""
        return self.shared.program(self._objective_steps(Loop.VALUES))

    @cached_property
    def derivatives(self) -> Program:
        """Computes f, the gradient, and the derivatives of each element and group."""
        multiplier = self.multiplier
        terms = self.layout.overview.gradient_terms
        return self.shared.program(
            [
                *self._objective_steps(Loop.DERIVATIVES),
                *self._multiplier_steps(),
                self._sum_step(terms, multiplier, self.first, multiplier),
            ]
        )

    @cached_property
    def sparse_hessian(self) -> Program:
        """After `derivatives`, computes the `entries` of S, and U and d."""
        return self.shared.program(self.sparse_hessian_steps())

    @cached_property
    def dense_hessian(self) -> Program:
        """After `derivatives`, makes `dense` H; or S alone if U is padded, for BLAS to finish."""
        step = self.shared.step
        s = self.layout.hessian
        steps = [
            *self._hessian_steps(),
            step("clear", self.n**2, self.dense),
            step("add_to_dense", self.n, s.start, s.column, s.source, self.triangle, self.dense),
        ]
        if not self.layout.jacobian.is_padded:
            steps.append(step("add_outer", *self.u, self.wide_curvature, self.n, self.dense))
        return self.shared.program(steps)

    @cached_property
    def multiply(self) -> Program:
        """After `sparse_hessian`, makes `product` H v; or S v alone if U is padded."""
        step = self.shared.step
        s = self.layout.hessian
        steps = [step("matvec", self.n, s.start, s.column, self.entries, self.v, self.product)]
        if self.u.rows and not self.layout.jacobian.is_padded:
            inner = np.zeros(self.u.rows)
            steps += [
                step("matvec", *self.u, self.v, inner),
                step("scale", len(inner), self.layout.wide_groups, self.curvature, inner, inner),
                step("add_transposed", *self.u, inner, self.product),
            ]
        return self.shared.program(steps)

    def argument_steps(self, loop: Loop, out: Vector) -> list[Step]:
        """Return the steps that compute the elements, and then each group's argument in `out`."""
        steps = []
        # Each kind writes from where the last one ended.
        values = self.z[len(self.layout.overview.start) :]
        first = self.first
        second = self.second
        for k, kind in enumerate(self.layout.elements):
            count = len(kind.inputs)
            table = count, kind.inputs, kind.parameters
            kernel = element_kernel(self.role, k, loop)
            steps.append(self._own.step(kernel, *table, self.z, values, first, second))
            values = values[count:]
            first = first[count * kind.first_derivatives :]
            second = second[count * kind.second_derivatives :]
        offset = self.layout.arguments.offset
        return [*steps, self.shared.step("affine", *self._a, self.z, offset, out)]

    def group_steps(self, loop: Loop, *outputs: Vector) -> list[Step]:
        """Return the steps that replace each group's argument, in the first output, by a value."""
        return [
            self._own.step(
                group_kernel(self.role, k, loop), len(inputs), inputs, parameters, *outputs
            )
            for k, (inputs, parameters) in enumerate(self.layout.groups)
        ]

    def jacobian_steps(self, pattern: JacobianPattern, out: Vector) -> list[Step]:
        """Return the steps that compute rows of J from the elements' first derivatives."""
        return [
            self.shared.step("copy", len(out), pattern.constant, out),
            self._sum_step(pattern.terms, self._a.value, self.first, out),
        ]

    def sparse_hessian_steps(self) -> list[Step]:
        """Return the steps of `sparse_hessian`."""
        source = self.layout.hessian.source
        mirror = self.shared.step("gather", len(source), source, self.triangle, self.entries)
        return [*self._hessian_steps(), mirror]

    def _sum_step(self, terms: Indices, left: Vector, right: Vector, out: Vector) -> Step:
        return self.shared.step("add_products", len(terms), terms, left, right, out)

    def _multiplier_steps(self) -> list[Step]:
        """Return the steps that compute λ from the groups' slopes."""
        return [
            self.shared.step("clear", len(self.multiplier), self.multiplier),
            self.shared.step("add_transposed", *self._a, self.slope, self.multiplier),
        ]

    def _objective_steps(self, loop: Loop) -> list[Step]:
        """Return the steps that compute f. A loop for values ignores the room for derivatives."""
        return [
            *self.argument_steps(loop, self.term),
            *self.group_steps(loop, self.term, self.slope, self.curvature),
            self.shared.step("total", len(self.term), self.term, self.f),
        ]

    def _hessian_steps(self) -> list[Step]:
        """Return the steps that compute J, the lower triangle of S, and d."""
        step = self.shared.step
        s = self.layout.hessian
        return [
            *self.jacobian_steps(self.layout.jacobian, self.jacobian),
            step("clear", len(self.triangle), self.triangle),
            self._sum_step(s.element_terms, self.multiplier, self.second, self.triangle),
            step(
                "add_weighted_products",
                len(s.group_terms),
                s.group_terms,
                s.entry_groups,
                self.curvature,
                self.jacobian,
                self.triangle,
            ),
            step(
                "gather", self.u.rows, self.layout.wide_groups, self.curvature, self.wide_curvature
            ),
        ]


class ConstraintPrograms(Programs):
    """The work space of a problem's constraints, in which the Hessian is that of yᵀc.

    `value` and `derivatives` leave c in `term`, and `sparse_hessian` reads the multipliers in `y`.
    """

    role = Role.CONSTRAINTS

    def __init__(self, constraints: ConstraintLayout, own: Library, shared: Library) -> None:
        super().__init__(constraints.layout, own, shared)
        self.table = constraints.table
        self.pattern = constraints.jacobian
        self.m = len(self.term)
        self.y = np.zeros(self.m)
        self.jacobian_entries = np.zeros(len(self.pattern.column))
        # These are γ′ and γ″, which times y are `slope` and `curvature`.
        self._unweighted_slope = np.zeros(self.m)
        self._unweighted_curvature = np.zeros(self.m)

    @cached_property
    def value(self) -> Program:
        """Computes c. It leaves the derivatives of an earlier point in place."""
        return self.shared.program(self._constraint_steps(Loop.VALUES))

    @cached_property
    def derivatives(self) -> Program:
        """Computes c, and the derivatives of each element and group."""
        return self.shared.program(self._constraint_steps(Loop.DERIVATIVES))

    @cached_property
    def constraint_jacobian(self) -> Program:
        """Does what `derivatives` does, and then computes the `jacobian_entries`."""
        entries = self.jacobian_entries
        rows = np.repeat(self.pattern.groups, np.diff(self.pattern.start))
        scale = self.shared.step("scale", len(rows), rows, self._unweighted_slope, entries, entries)
        derivatives = self._constraint_steps(Loop.DERIVATIVES)
        return self.shared.program(
            [*derivatives, *self.jacobian_steps(self.pattern, entries), scale]
        )

    def sparse_hessian_steps(self) -> list[Step]:
        """Return the steps that multiply each group by its entry of `y`, and then sum them."""
        step = self.shared.step
        each = self.m, self.pattern.groups, self.y
        return [
            step("scale", *each, self._unweighted_slope, self.slope),
            step("scale", *each, self._unweighted_curvature, self.curvature),
            *self._multiplier_steps(),
            *super().sparse_hessian_steps(),
        ]

    def _constraint_steps(self, loop: Loop) -> list[Step]:
        outputs = self.term, self._unweighted_slope, self._unweighted_curvature
        return [*self.argument_steps(loop, self.term), *self.group_steps(loop, *outputs)]
