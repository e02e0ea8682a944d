"""The sparse kernels that assemble values and derivatives. They are the same for every problem.

They are traced and never run as Python: see `an2c.native`. A sparse matrix A comes in compressed
rows, where row i has `value[k]` in `column[k]` for each k from `start[i]` up to `start[i + 1]`.
"""

from an2c.native.compiling import Kernel
from an2c.native.tracing import Tracer
from an2c.native.values import Count, Floats, Ints, Scalar, Value


def clear(tracer: Tracer, count: Count, out: Floats) -> None:
    """Set out = 0."""
    for i in tracer.range(0, count):
        out[i] = 0.0


def copy(tracer: Tracer, count: Count, x: Floats, out: Floats) -> None:
    """Set out = x."""
    for i in tracer.range(0, count):
        out[i] = x[i]


def total(tracer: Tracer, count: Count, x: Floats, out: Floats) -> None:
    """Set out[0] to the sum of x, taken in order."""
    running = tracer.accumulator(0.0)
    for i in tracer.range(0, count):
        running[0] += x[i]
    out[0] = running[0]


def gather(tracer: Tracer, count: Count, source: Ints, x: Floats, out: Floats) -> None:
    """Set out = x[source]."""
    for i in tracer.range(0, count):
        out[i] = x[source[i]]


def scale(
    tracer: Tracer, count: Count, source: Ints, factor: Floats, x: Floats, out: Floats
) -> None:
    """Set out = factor[source] * x."""
    for i in tracer.range(0, count):
        out[i] = factor[source[i]] * x[i]


def add_scattered(
    tracer: Tracer, count: Count, target: Ints, weight: Floats, x: Floats, out: Floats
) -> None:
    """Add weight[0] * x to out[target]."""
    factor = weight[0]
    for i in tracer.range(0, count):
        out[target[i]] += factor * x[i]


def add_products(
    tracer: Tracer, count: Count, terms: Ints, left: Floats, right: Floats, out: Floats
) -> None:
    """Add left[a] * right[b] to out[k], for each row (k, a, b) of `terms`."""
    for i in tracer.range(0, count):
        out[terms[3 * i]] += left[terms[3 * i + 1]] * right[terms[3 * i + 2]]


def add_weighted_products(
    tracer: Tracer, count: Count, terms: Ints, owner: Ints, weight: Floats, x: Floats, out: Floats
) -> None:
    """Add weight[owner[a]] * x[a] * x[b] to out[k], for each row (k, a, b) of `terms`."""
    for i in tracer.range(0, count):
        left = terms[3 * i + 1]
        out[terms[3 * i]] += weight[owner[left]] * x[left] * x[terms[3 * i + 2]]


def _row_sum(
    tracer: Tracer, i: Value, start: Ints, column: Ints, value: Floats, x: Floats, first: Scalar
) -> Value:
    """Return `first` plus row i of A times x."""
    running = tracer.accumulator(first)
    for k in tracer.range(start[i], start[i + 1]):
        running[0] += value[k] * x[column[k]]
    return running[0]


def matvec(
    tracer: Tracer, rows: Count, start: Ints, column: Ints, value: Floats, x: Floats, out: Floats
) -> None:
    """Set out = A x."""
    for i in tracer.range(0, rows):
        out[i] = _row_sum(tracer, i, start, column, value, x, 0.0)


def affine(
    tracer: Tracer,
    rows: Count,
    start: Ints,
    column: Ints,
    value: Floats,
    x: Floats,
    offset: Floats,
    out: Floats,
) -> None:
    """Set out = offset + A x."""
    for i in tracer.range(0, rows):
        out[i] = _row_sum(tracer, i, start, column, value, x, offset[i])


def add_transposed(
    tracer: Tracer, rows: Count, start: Ints, column: Ints, value: Floats, x: Floats, out: Floats
) -> None:
    """Add Aᵀ x to `out`."""
    for i in tracer.range(0, rows):
        factor = x[i]
        for k in tracer.range(start[i], start[i + 1]):
            out[column[k]] += value[k] * factor


def add_to_dense(
    tracer: Tracer, n: Count, start: Ints, column: Ints, source: Ints, value: Floats, out: Floats
) -> None:
    """Add A to a dense n × n `out`, where entry k of A is value[source[k]]."""
    for i in tracer.range(0, n):
        for k in tracer.range(start[i], start[i + 1]):
            out[i * n + column[k]] += value[source[k]]


def add_outer(
    tracer: Tracer,
    rows: Count,
    start: Ints,
    column: Ints,
    value: Floats,
    weight: Floats,
    n: Count,
    out: Floats,
) -> None:
    """Add Aᵀ diag(weight) A to a dense n × n `out`."""
    for i in tracer.range(0, rows):
        first = start[i]
        last = start[i + 1]
        factor = weight[i]
        for a in tracer.range(first, last):
            row = column[a] * n
            entry = value[a]
            for b in tracer.range(first, last):
                # The brackets keep the result symmetric to the last bit.
                out[row + column[b]] += factor * (entry * value[b])


def add_sparse_outer(
    tracer: Tracer,
    n: Count,
    transposed_start: Ints,
    transposed_column: Ints,
    transposed_source: Ints,
    start: Ints,
    column: Ints,
    value: Floats,
    diagonal: Floats,
    weight: Floats,
    zeros: Floats,
    out_start: Ints,
    out_column: Ints,
    out: Floats,
) -> None:
    """Add weight[0] * Aᵀ diag(diagonal) A to a sparse `out`, whose pattern must hold it.

    Entry k of Aᵀ is value[transposed_source[k]]. Each row of the product is summed in `zeros`,
    which has n entries and is left as it was found.
    """
    for i in tracer.range(0, n):
        for k in tracer.range(transposed_start[i], transposed_start[i + 1]):
            row = transposed_column[k]
            factor = diagonal[row]
            entry = value[transposed_source[k]]
            for b in tracer.range(start[row], start[row + 1]):
                zeros[column[b]] += factor * (entry * value[b])
        for k in tracer.range(out_start[i], out_start[i + 1]):
            out[k] += weight[0] * zeros[out_column[k]]
            zeros[out_column[k]] = 0.0


_ALL: list[Kernel] = [
    clear,
    copy,
    total,
    gather,
    scale,
    add_scattered,
    add_products,
    add_weighted_products,
    matvec,
    affine,
    add_transposed,
    add_to_dense,
    add_outer,
    add_sparse_outer,
]
KERNELS = {kernel.__name__: kernel for kernel in _ALL}
