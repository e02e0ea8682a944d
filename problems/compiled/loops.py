"""Writes a problem's own kernels: a loop over the elements, or the groups, of each kind.

Each kind has one loop for the values and one for the derivatives too. All take the number of
members, the kind's `inputs` and its stored parameters, and then the arrays that they work on.
"""

from typing import NamedTuple

import numpy as np

from an2c.native.compiling import Kernel
from an2c.native.tracing import Tracer
from an2c.native.values import Count, Floats, Ints, Scalar, Value, is_constant
from an2c.problems.base import Vector
from an2c.problems.compiled.layout import Loop, Role, element_kernel, group_kernel
from an2c.problems.compiled.structure import IDENTITY, PRODUCT, Kind, Structure
from an2c.problems.compiled.symbolic import Functions, Scalars


class ParameterTable:
    """The parameters of a kind. A column that never varies is compiled in as a constant."""

    def __init__(self, table: Vector) -> None:
        self._first_row = table[0]
        self._varies = (table != table[0]).any(axis=0)
        self.stored = np.ascontiguousarray(table[:, self._varies])  # what the kernels load

    def row(self, stored: Floats, i: Value) -> list[Scalar]:
        """Return the parameters of member i: constants, and loads from `stored`."""
        width = self.stored.shape[1]
        loads = (stored[i * width + k] for k in range(width))
        columns = zip(self._varies, self._first_row, strict=True)
        return [next(loads) if varies else constant for varies, constant in columns]


class ElementLoops:
    """The kernels of one kind of element.

    Tracing `derivatives` finds which of those are not always zero, and only they are stored. So
    the two lists of them are empty until the kernels have been compiled.
    """

    def __init__(self, kind: Kind, functions: Functions) -> None:
        self.kind = kind
        self.parameters = ParameterTable(kind.parameters)
        self.gradient_entries: list[int] = []  # by position among the element's variables
        self.hessian_entries: list[tuple[int, int]] = []  # of the lower triangle
        self._functions = functions
        self._arity = kind.inputs.shape[1]

    def values(
        self, tracer: Tracer, count: Count, inputs: Ints, parameters: Floats, z: Floats, e: Floats
    ) -> None:
        """Store each element's value in `e`."""
        for i in tracer.range(0, count):
            x = self._variables(i, inputs, z)
            if self.kind.function == PRODUCT:
                e[i] = x[0, 0] * x[1, 0]
            else:
                row = self.parameters.row(parameters, i)
                e[i] = self._functions.value(tracer, self.kind.function, x, row)

    def derivatives(
        self,
        tracer: Tracer,
        count: Count,
        inputs: Ints,
        parameters: Floats,
        z: Floats,
        e: Floats,
        first: Floats,
        second: Floats,
    ) -> None:
        """Store each element's value in `e`, and its derivatives in `first` and `second`."""
        positions = range(self._arity)
        lower_triangle = [(a, b) for a in positions for b in range(a + 1)]
        for i in tracer.range(0, count):
            x = self._variables(i, inputs, z)
            if self.kind.function == PRODUCT:
                e[i], g, h = _product_derivatives(*x.flat)
            else:
                row = self.parameters.row(parameters, i)
                e[i], g, h = self._functions.element_derivatives(tracer, self.kind.function, x, row)
            self.gradient_entries = [a for a in positions if not is_constant(g[a], 0)]
            self.hessian_entries = [
                (a, b) for a, b in lower_triangle if not is_constant(h[a][b], 0)
            ]
            for k, a in enumerate(self.gradient_entries):
                first[i * len(self.gradient_entries) + k] = g[a]
            for k, (a, b) in enumerate(self.hessian_entries):
                second[i * len(self.hessian_entries) + k] = h[a][b]

    def _variables(self, i: Value, inputs: Ints, z: Floats) -> Scalars:
        """Load the variables of element i, as the column that S2MPJ's functions take."""
        return np.array([[z[inputs[i * self._arity + k]]] for k in range(self._arity)], object)


def _product_derivatives(u: Value, v: Value) -> tuple[Scalar, Scalars, Scalars]:
    """Return the value, gradient and Hessian of uv."""
    return u * v, np.array([v, u], object), np.array([[0.0, 1.0], [1.0, 0.0]], object)


class Derivatives(NamedTuple):
    """A function of one variable at a point."""

    value: Scalar
    slope: Scalar
    curvature: Scalar


class GroupLoops:
    """The kernels of one kind of group. Each finds the groups' arguments where it puts values.

    A group's term in f, or its value as a constraint, is γ/s. An equation's term is its square.
    """

    def __init__(self, kind: Kind, functions: Functions, scale: Vector, is_equations: bool) -> None:
        self.kind = kind
        self.is_equations = is_equations
        self.parameters = ParameterTable(np.column_stack([kind.parameters, scale[kind.inputs]]))
        self.is_curved = False  # whether the term is nonlinear; tracing `derivatives` finds out
        self._functions = functions

    def values(
        self, tracer: Tracer, count: Count, rows: Ints, parameters: Floats, term: Floats
    ) -> None:
        """Replace each group's argument by its term."""
        for i in tracer.range(0, count):
            row = rows[i]
            term[row] = self._term(i, parameters, term[row]).value  # LLVM drops the unused rest

    def derivatives(
        self,
        tracer: Tracer,
        count: Count,
        rows: Ints,
        parameters: Floats,
        term: Floats,
        slope: Floats,
        curvature: Floats,
    ) -> None:
        """Replace each group's argument by its term, and store that term's two derivatives."""
        for i in tracer.range(0, count):
            row = rows[i]
            found = self._term(i, parameters, term[row])
            term[row] = found.value
            slope[row] = found.slope
            curvature[row] = found.curvature
            self.is_curved = not is_constant(found.curvature, 0)

    def residuals(
        self, tracer: Tracer, count: Count, rows: Ints, parameters: Floats, r: Floats, slope: Floats
    ) -> None:
        """Replace each equation's argument by its residual γ/s, and store the derivative."""
        for i in tracer.range(0, count):
            row = rows[i]
            found = self._scaled(i, parameters, r[row])
            r[row] = found.value
            slope[row] = found.slope

    def _scaled(self, i: Value, parameters: Floats, argument: Value) -> Derivatives:
        """Trace γ/s for group i."""
        *row, scale = self.parameters.row(parameters, i)
        outputs: list[Scalar] = [argument, 1.0, 0.0]
        if self.kind.function != IDENTITY:
            outputs = self._functions.group_derivatives(i.tracer, self.kind.function, argument, row)
        return Derivatives(*(y if is_constant(y, 0) else y / scale for y in outputs))

    def _term(self, i: Value, parameters: Floats, argument: Value) -> Derivatives:
        """Trace the term in f of group i."""
        f, g, h = self._scaled(i, parameters, argument)
        if self.is_equations:
            return Derivatives(f * f, 2 * f * g, 2 * (g * g + f * h))
        return Derivatives(f, g, h)


class Loops:
    """The kernels of every kind of element and of group in one structure."""

    def __init__(self, structure: Structure, functions: Functions) -> None:
        self.elements = [ElementLoops(kind, functions) for kind in structure.elements]
        self.groups = [
            GroupLoops(kind, functions, structure.scale, structure.is_equations)
            for kind in structure.groups
        ]

    def kernels(self, role: Role) -> dict[str, Kernel]:
        """Return the kernels, by the names under which `programs` calls them."""
        kernels: dict[str, Kernel] = {}
        for k, element in enumerate(self.elements):
            kernels[element_kernel(role, k, Loop.VALUES)] = element.values
            kernels[element_kernel(role, k, Loop.DERIVATIVES)] = element.derivatives
        for k, group in enumerate(self.groups):
            kernels[group_kernel(role, k, Loop.VALUES)] = group.values
            kernels[group_kernel(role, k, Loop.DERIVATIVES)] = group.derivatives
            if group.is_equations:
                kernels[group_kernel(role, k, Loop.RESIDUALS)] = group.residuals
        return kernels
