"""The sparse kernels that assemble f, g and H. They are the same for every problem."""

from collections.abc import Callable

from an2c.native.tracing import Count, Floats, Ints, Tracer, Value


def clear(t: Tracer, count: Count, out: Floats) -> None:
    for i in t.range(0, count):
        out[i] = 0.0


def copy(t: Tracer, count: Count, x: Floats, out: Floats) -> None:
    for i in t.range(0, count):
        out[i] = x[i]


def total(t: Tracer, count: Count, x: Floats, out: Floats) -> None:
    running = t.accumulator(0.0)
    for i in t.range(0, count):
        running[0] += x[i]
    out[0] = running[0]


def gather(t: Tracer, count: Count, source: Ints, x: Floats, out: Floats) -> None:
    for i in t.range(0, count):
        out[i] = x[source[i]]


def scale(t: Tracer, count: Count, source: Ints, factor: Floats, x: Floats, out: Floats) -> None:
    for i in t.range(0, count):
        out[i] = factor[source[i]] * x[i]


def add_products(
    t: Tracer, count: Count, terms: Ints, left: Floats, right: Floats, out: Floats
) -> None:
    """Each term is a triple of indices: into `out`, `left` and `right`."""
    for i in t.range(0, count):
        out[terms[3 * i]] += left[terms[3 * i + 1]] * right[terms[3 * i + 2]]


def add_weighted_products(
    t: Tracer, count: Count, terms: Ints, owner: Ints, weight: Floats, x: Floats, out: Floats
) -> None:
    """As `add_products` of x with itself, the left factor times the weight of its owner."""
    for i in t.range(0, count):
        left = terms[3 * i + 1]
        out[terms[3 * i]] += weight[owner[left]] * x[left] * x[terms[3 * i + 2]]


def _row_sum(
    t: Tracer, i: Value, start: Ints, column: Ints, value: Floats, x: Floats, first: Value | float
) -> Value:
    running = t.accumulator(first)
    for k in t.range(start[i], start[i + 1]):
        running[0] += value[k] * x[column[k]]
    return running[0]


def matvec(
    t: Tracer, rows: Count, start: Ints, column: Ints, value: Floats, x: Floats, out: Floats
) -> None:
    """out = A x, for A in compressed rows."""
    for i in t.range(0, rows):
        out[i] = _row_sum(t, i, start, column, value, x, 0.0)


def affine(
    t: Tracer,
    rows: Count,
    start: Ints,
    column: Ints,
    value: Floats,
    x: Floats,
    offset: Floats,
    out: Floats,
) -> None:
    """out = offset + A x."""
    for i in t.range(0, rows):
        out[i] = _row_sum(t, i, start, column, value, x, offset[i])


def add_transposed(
    t: Tracer, rows: Count, start: Ints, column: Ints, value: Floats, x: Floats, out: Floats
) -> None:
    """out += Aᵀ x."""
    for i in t.range(0, rows):
        factor = x[i]
        for k in t.range(start[i], start[i + 1]):
            out[column[k]] += value[k] * factor


def add_to_dense(
    t: Tracer, n: Count, start: Ints, column: Ints, source: Ints, value: Floats, out: Floats
) -> None:
    """out += A, for a dense n × n `out`; entry k of A is value[source[k]]."""
    for i in t.range(0, n):
        for k in t.range(start[i], start[i + 1]):
            out[i * n + column[k]] += value[source[k]]


def add_outer(
    t: Tracer,
    rows: Count,
    start: Ints,
    column: Ints,
    value: Floats,
    weight: Floats,
    n: Count,
    out: Floats,
) -> None:
    """out += Aᵀ diag(weight) A, for a dense n × n `out`, symmetric to the last bit."""
    for i in t.range(0, rows):
        first, last, factor = start[i], start[i + 1], weight[i]
        for a in t.range(first, last):
            row, entry = column[a] * n, value[a]
            for b in t.range(first, last):
                out[row + column[b]] += factor * (entry * value[b])


_ALL: list[Callable[..., None]] = [
    clear,
    copy,
    total,
    gather,
    scale,
    add_products,
    add_weighted_products,
    matvec,
    affine,
    add_transposed,
    add_to_dense,
    add_outer,
]
KERNELS = {kernel.__name__: kernel for kernel in _ALL}
