"""The loops of `envelope`, for the compiler."""

from typing import Any

from an2c.native.loading import Library
from an2c.native.tracing import Count, Floats, Longs, Tracer, compile_kernels
from an2c.solver.linalg.hessian import TINY


def reach(t: Tracer, n: Count, start: Longs, column: Longs, place: Longs, first: Longs) -> None:
    """Lowers `first`, each reordered row's first column."""
    for i in t.range(0, n):
        for k in t.range(start[i], start[i + 1]):
            a, b = place[i], place[column[k]]
            row = t.larger(a, b)
            with t.when(a + b - row < first[row]):
                first[row] = a + b - row


def locate(
    t: Tracer, n: Count, start: Longs, column: Longs, place: Longs, base: Longs, slot: Longs
) -> None:
    """Entry (i, j) of the reordered lower triangle is at base[i] + j."""
    for i in t.range(0, n):
        for k in t.range(start[i], start[i + 1]):
            a, b = place[i], place[column[k]]
            row = t.larger(a, b)
            slot[k] = base[row] + a + b - row


def scatter(t: Tracer, size: Count, count: Count, slot: Longs, values: Floats, out: Floats) -> None:
    for k in t.range(0, size):
        out[k] = 0.0
    for k in t.range(0, count):
        out[slot[k]] = values[k]


def eliminate(
    t: Tracer, n: Count, first: Longs, base: Longs, a: Floats, inverse: Floats, state: Floats
) -> None:
    """In place, with D⁻¹ in `inverse`. `state` is the shift, and how many more pivots may be
    negative. That falls below zero, and the work ends, at one too many or at a zero."""
    shift = state[0]
    for i in t.range(0, n):
        left, row = first[i], base[i]
        pivot = t.accumulator(a[row + i] + shift)
        for j in t.range(left + 1, i):
            entry, other = t.accumulator(a[row + j]), base[j]
            for k in t.range(t.larger(left, first[j]), j):
                entry[0] -= a[row + k] * a[other + k]
            a[row + j] = entry[0]
        for j in t.range(left, i):
            unscaled = a[row + j]
            a[row + j] = scaled = unscaled * inverse[j]
            pivot[0] -= unscaled * scaled
        inverse[i] = 1.0 / pivot[0]
        with t.when(t.select(pivot[0] > TINY, 0.0, 1.0) > 0):
            state[1] = t.select(pivot[0] < -TINY, state[1] - 1, -1.0)
            with t.when(state[1] < 0):
                t.leave()


def substitute(
    t: Tracer,
    n: Count,
    first: Longs,
    base: Longs,
    a: Floats,
    inverse: Floats,
    order: Longs,
    y: Floats,
    x: Floats,
) -> None:
    """The solution replaces the right-hand side in x."""
    carried = t.accumulator(0.0)  # from one row to the next, where memory would be slower
    for i in t.range(0, n):
        entry, row = t.accumulator(x[order[i]]), base[i]
        for j in t.range(first[i], i - 1):
            entry[0] -= a[row + j] * y[j]
        with t.when(first[i] < i):
            entry[0] -= a[row + i - 1] * carried[0]
        y[i] = carried[0] = entry[0]
    for i in t.range(0, n):
        y[i] *= inverse[i]
    carried[0] = 0.0
    for back in t.range(0, n):
        i = n - 1 - back
        x[order[i]] = known = y[i] - carried[0]
        row, carried[0] = base[i], 0.0
        for j in t.range(first[i], i - 1):
            y[j] -= a[row + j] * known
        with t.when(first[i] < i):
            carried[0] = a[row + i - 1] * known


def compiled() -> Library:
    every: list[Any] = [reach, locate, scatter, eliminate, substitute]
    return Library(compile_kernels({kernel.__name__: kernel for kernel in every}, with_runner=True))
