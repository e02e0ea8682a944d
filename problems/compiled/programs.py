"""A problem's work space, and the lists of kernel calls that fill it. `layout` has the algebra."""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from an2c.native.loading import Library, Step
from an2c.problems.base import Vector
from an2c.problems.compiled.layout import Arrays

Program = Callable[[], Any]


class Programs:
    """Each program needs the one before it to have run: derivatives, curvature, then the rest."""

    def __init__(self, arrays: Arrays, kernels: Library) -> None:
        self.arrays, self.kernels = arrays, kernels
        self.own = Library(arrays["code"].tobytes())
        self.plan = plan = SimpleNamespace(
            **{name: array if array.ndim else array.item() for name, array in arrays.items()}
        )
        self.n, groups = plan.n, len(plan.offset)
        counts, firsts, seconds = plan.element_sizes.T.astype(np.int64)
        self.z = np.append(plan.start, np.zeros(counts.sum()))
        self.first, self.second = np.zeros(counts @ firsts), np.zeros(counts @ seconds)
        self.term, self.slope, self.bend = np.zeros((3, groups))
        self.f, self.multiplier = np.zeros(1), np.zeros(len(self.z))
        self.jacobian = np.zeros(len(plan.jacobian_column))
        self.lower = np.zeros(plan.lower_size)
        self.entries = np.zeros(len(plan.hessian_column))
        self.wide_start = plan.jacobian_start[plan.narrow :]
        self.wide_bend = np.zeros(len(self.wide_start) - 1)
        self.v, self.product = np.zeros((2, self.n))
        self.matrix = groups, plan.matrix_start, plan.matrix_column, plan.matrix_value
        self.wide = len(self.wide_bend), self.wide_start, plan.jacobian_column, self.jacobian

    def _loop(self, kind: str, suffix: str, *arrays: Any) -> Step:
        inputs, parameters = self.arrays[f"{kind}_inputs"], self.arrays[f"{kind}_parameters"]
        return Step(self.own, f"{kind}_{suffix}", len(inputs), inputs, parameters, *arrays)

    def _sum(self, terms: Any, left: Vector, right: Vector, out: Vector) -> Step:
        return self.kernels.add_products(len(terms), terms, left, right, out)

    def arguments(self, suffix: str, out: Vector) -> list[Step]:
        """The elements, and from them each group's argument."""
        plan, do, steps = self.plan, self.kernels, []
        e, first, second = self.z[len(plan.start) :], self.first, self.second
        for k, (count, firsts, seconds) in enumerate(plan.element_sizes.tolist()):
            steps.append(self._loop(f"element{k}", suffix, self.z, e, first, second))
            e, first, second = e[count:], first[count * firsts :], second[count * seconds :]
        return [*steps, do.affine(*self.matrix, self.z, plan.offset, out)]

    def group_loops(self, suffix: str, *outputs: Vector) -> list[Step]:
        """Each group's value replaces its argument, in the first of the outputs."""
        return [self._loop(f"group{k}", suffix, *outputs) for k in range(self.plan.group_kinds)]

    def jacobian_of_arguments(self) -> list[Step]:
        plan, jacobian = self.plan, self.jacobian
        return [
            self.kernels.copy(len(jacobian), plan.jacobian_constant, jacobian),
            self._sum(plan.jacobian_terms, plan.matrix_value, self.first, jacobian),
        ]

    def _forward(self, suffix: str) -> list[Step]:
        return [
            *self.arguments(suffix, self.term),
            *self.group_loops(suffix, self.term, self.slope, self.bend),
            self.kernels.total(len(self.term), self.term, self.f),
        ]

    def _derivatives(self) -> list[Step]:
        return [
            *self._forward("derivatives"),
            self.kernels.clear(len(self.multiplier), self.multiplier),
            self.kernels.add_transposed(*self.matrix, self.slope, self.multiplier),
            self._sum(self.plan.gradient_terms, self.multiplier, self.first, self.multiplier),
        ]

    def _curvature(self) -> list[Step]:
        plan, do, jacobian = self.plan, self.kernels, self.jacobian
        terms, owners = plan.group_terms, plan.narrow_groups
        wide_groups = plan.jacobian_groups[plan.narrow :]
        return [
            *self.jacobian_of_arguments(),
            do.clear(len(self.lower), self.lower),
            self._sum(plan.element_terms, self.multiplier, self.second, self.lower),
            do.add_weighted_products(len(terms), terms, owners, self.bend, jacobian, self.lower),
            do.gather(len(wide_groups), wide_groups, self.bend, self.wide_bend),
        ]

    @cached_property
    def value(self) -> Program:
        """f. It leaves the derivatives of an earlier point in place."""
        return self.kernels.program(self._forward("values"))

    @cached_property
    def derivatives(self) -> Program:
        """f, the gradient (the head of `multiplier`), and each element's and group's Hessian."""
        return self.kernels.program(self._derivatives())

    @cached_property
    def sparse_hessian(self) -> Program:
        """`entries` of S, and U with its weights `wide_bend`."""
        source = self.plan.hessian_source
        mirror = self.kernels.gather(len(source), source, self.lower, self.entries)
        return self.kernels.program([*self._curvature(), mirror])

    @cached_property
    def dense(self) -> Vector:
        return np.zeros((self.n, self.n))

    @cached_property
    def dense_hessian(self) -> Program:
        """`dense` becomes H; or S alone if U is padded, for BLAS to finish."""
        plan, do = self.plan, self.kernels
        pattern = plan.hessian_start, plan.hessian_column, plan.hessian_source
        steps = [
            *self._curvature(),
            do.clear(self.n**2, self.dense),
            do.add_to_dense(self.n, *pattern, self.lower, self.dense),
        ]
        if not plan.padded:
            steps.append(do.add_outer(*self.wide, self.wide_bend, self.n, self.dense))
        return self.kernels.program(steps)

    @cached_property
    def multiply(self) -> Program:
        """After `sparse_hessian`, `product` becomes H `v`; or S `v` alone if U is padded."""
        plan, do = self.plan, self.kernels
        part = self.n, plan.hessian_start, plan.hessian_column, self.entries
        steps = [do.matvec(*part, self.v, self.product)]
        if plan.wide and not plan.padded:
            inner, groups = np.zeros(len(self.wide_bend)), plan.jacobian_groups[plan.narrow :]
            steps += [
                do.matvec(*self.wide, self.v, inner),
                do.scale(len(inner), groups, self.bend, inner, inner),
                do.add_transposed(*self.wide, inner, self.product),
            ]
        return self.kernels.program(steps)
