"""One loop for the values, and one for the derivatives, of each kind of element and group."""

from collections.abc import Callable
from typing import Any

import numpy as np

from an2c.native.tracing import Count, Floats, Ints, Tracer, Value, is_constant
from an2c.problems.base import Vector
from an2c.problems.compiled.structure import IDENTITY, PRODUCT, Kind
from an2c.problems.compiled.symbolic import Functions, scalar


class Columns:
    """A table of parameters. A column that never varies is compiled in as a constant."""

    def __init__(self, table: Vector) -> None:
        self.first = table[0]
        self.varies = (table != table[0]).any(axis=0)
        self.stored = np.ascontiguousarray(table[:, self.varies])

    def row(self, stored: Floats, i: Value) -> list[Any]:
        width = self.stored.shape[1]
        loaded = (stored[i * width + k] for k in range(width))
        return [next(loaded) if v else c for v, c in zip(self.varies, self.first, strict=True)]


class ElementLoops:
    """Tracing `derivatives` finds which of them are not always zero; only those are stored."""

    def __init__(self, kind: Kind, functions: Functions) -> None:
        self.kind, self.functions = kind, functions
        self.columns = Columns(kind.parameters)
        self.gradient: list[int] = []
        self.hessian: list[tuple[int, int]] = []

    def _call(self, outputs: int, i: Value, inputs: Ints, parameters: Floats, z: Floats) -> Any:
        arity = self.kind.inputs.shape[1]
        x = np.array([[z[inputs[i * arity + k]]] for k in range(arity)], dtype=object)
        if self.kind.function == PRODUCT:
            u, v = x.flat
            return u * v if outputs == 1 else (u * v, [v, u], [[0.0, 1.0], [1.0, 0.0]])
        row = self.columns.row(parameters, i)
        return self.functions.call(i.tracer, self.kind.function, outputs, x, row)

    def values(
        self, t: Tracer, count: Count, inputs: Ints, parameters: Floats, z: Floats, e: Floats
    ) -> None:
        for i in t.range(0, count):
            e[i] = self._call(1, i, inputs, parameters, z)

    def derivatives(
        self,
        t: Tracer,
        count: Count,
        inputs: Ints,
        parameters: Floats,
        z: Floats,
        e: Floats,
        first: Floats,
        second: Floats,
    ) -> None:
        arity = range(self.kind.inputs.shape[1])
        for i in t.range(0, count):
            e[i], g, h = self._call(3, i, inputs, parameters, z)
            self.gradient = [a for a in arity if not is_constant(g[a], 0)]
            pairs = ((a, b) for a in arity for b in arity if b <= a)
            self.hessian = [(a, b) for a, b in pairs if not is_constant(h[a][b], 0)]
            for k, a in enumerate(self.gradient):
                first[i * len(self.gradient) + k] = g[a]
            for k, (a, b) in enumerate(self.hessian):
                second[i * len(self.hessian) + k] = h[a][b]


class GroupLoops:
    """γ/s and its two derivatives; for an equation, those of its square."""

    def __init__(self, kind: Kind, functions: Functions, scale: Vector, squared: bool) -> None:
        self.kind, self.functions, self.squared = kind, functions, squared
        self.columns = Columns(np.column_stack([kind.parameters, scale[kind.inputs]]))
        self.curved = False

    def _plain(self, i: Value, parameters: Floats, argument: Value) -> list[Any]:
        *row, scale = self.columns.row(parameters, i)
        outputs = (argument, 1.0, 0.0)
        if self.kind.function != IDENTITY:
            outputs = self.functions.call(i.tracer, self.kind.function, 3, argument, row)
        return [y if is_constant(y, 0) else y / scale for y in map(scalar, outputs)]

    def residuals(
        self, t: Tracer, count: Count, rows: Ints, parameters: Floats, r: Floats, slope: Floats
    ) -> None:
        for i in t.range(0, count):
            row = rows[i]
            r[row], slope[row], _ = self._plain(i, parameters, r[row])

    def _call(self, i: Value, parameters: Floats, argument: Value) -> list[Any]:
        f, g, h = self._plain(i, parameters, argument)
        return [f * f, 2 * f * g, 2 * (g * g + f * h)] if self.squared else [f, g, h]

    def values(self, t: Tracer, count: Count, rows: Ints, parameters: Floats, f: Floats) -> None:
        for i in t.range(0, count):
            row = rows[i]
            f[row] = self._call(i, parameters, f[row])[0]  # LLVM drops the unused rest

    def derivatives(
        self,
        t: Tracer,
        count: Count,
        rows: Ints,
        parameters: Floats,
        f: Floats,
        slope: Floats,
        curvature: Floats,
    ) -> None:
        for i in t.range(0, count):
            row = rows[i]
            f[row], slope[row], curvature[row] = outputs = self._call(i, parameters, f[row])
            self.curved = not is_constant(outputs[2], 0)


Named = dict[str, ElementLoops | GroupLoops]


def by_name(elements: list[ElementLoops], groups: list[GroupLoops]) -> Named:
    named: Named = {f"element{k}": loops for k, loops in enumerate(elements)}
    return named | {f"group{k}": loops for k, loops in enumerate(groups)}


def kernels_of(named: Named) -> dict[str, Callable[..., None]]:
    kernels: dict[str, Callable[..., None]] = {}
    for name, loops in named.items():
        kernels |= {f"{name}_values": loops.values, f"{name}_derivatives": loops.derivatives}
        if isinstance(loops, GroupLoops) and loops.squared:
            kernels[f"{name}_residuals"] = loops.residuals
    return kernels
