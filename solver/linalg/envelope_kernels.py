"""The loops of `envelope`. They are traced and never run as Python: see `an2c.native`.

Row i of the reordered lower triangle runs from column first[i] to the diagonal, and its entry in
column j is lower[base[i] + j].
"""

from collections.abc import Iterator

from an2c.native.compiling import Kernel, compile_kernels
from an2c.native.loading import Library
from an2c.native.tracing import Tracer
from an2c.native.values import Count, Floats, Longs, Value
from an2c.solver.linalg.hessian import TINY


def _reordered_entries(
    tracer: Tracer, n: Count, start: Longs, column: Longs, place: Longs
) -> Iterator[tuple[Value, Value, Value]]:
    """Loop over a pattern's entries: the number of each, and its row and column once reordered."""
    for i in tracer.range(0, n):
        for k in tracer.range(start[i], start[i + 1]):
            a, b = place[i], place[column[k]]
            row = tracer.larger(a, b)
            yield k, row, a + b - row


def find_first_columns(
    tracer: Tracer, n: Count, start: Longs, column: Longs, place: Longs, first: Longs
) -> None:
    """Lower each first[i] to the first column of the reordered row i."""
    for _, i, j in _reordered_entries(tracer, n, start, column, place):
        with tracer.when(j < first[i]):
            first[i] = j


def find_slots(
    tracer: Tracer, n: Count, start: Longs, column: Longs, place: Longs, base: Longs, slot: Longs
) -> None:
    """Store in `slot` where each entry of the pattern goes in `lower`."""
    for k, i, j in _reordered_entries(tracer, n, start, column, place):
        slot[k] = base[i] + j


def scatter(
    tracer: Tracer, size: Count, count: Count, slot: Longs, values: Floats, lower: Floats
) -> None:
    """Clear `lower`, and put each value in its slot."""
    for k in tracer.range(0, size):
        lower[k] = 0.0
    for k in tracer.range(0, count):
        lower[slot[k]] = values[k]


def eliminate(
    tracer: Tracer,
    n: Count,
    first: Longs,
    base: Longs,
    lower: Floats,
    inverse_pivots: Floats,
    state: Floats,
) -> None:
    """Replace `lower` by L, row by row, and store D⁻¹.

    `state` is the shift, and how many more pivots may be negative. That falls below zero, and the
    work ends, at one too many or at a zero.
    """
    shift = state[0]
    for i in tracer.range(0, n):
        left = first[i]
        row = base[i]
        pivot = tracer.accumulator(lower[row + i] + shift)
        # First the row of LD,
        for j in tracer.range(left + 1, i):
            entry = tracer.accumulator(lower[row + j])
            other_row = base[j]
            for k in tracer.range(tracer.larger(left, first[j]), j):
                entry[0] -= lower[row + k] * lower[other_row + k]
            lower[row + j] = entry[0]
        # and from it the row of L and the pivot.
        for j in tracer.range(left, i):
            unscaled = lower[row + j]
            scaled = unscaled * inverse_pivots[j]
            lower[row + j] = scaled
            pivot[0] -= unscaled * scaled
        inverse_pivots[i] = 1.0 / pivot[0]
        is_not_positive = tracer.select(pivot[0] > TINY, 0.0, 1.0) > 0  # which holds of NaN too
        with tracer.when(is_not_positive):
            state[1] = tracer.select(pivot[0] < -TINY, state[1] - 1, -1.0)
            with tracer.when(state[1] < 0):
                tracer.leave()


def substitute(
    tracer: Tracer,
    n: Count,
    first: Longs,
    base: Longs,
    lower: Floats,
    inverse_pivots: Floats,
    order: Longs,
    y: Floats,
    x: Floats,
) -> None:
    """Replace the right-hand side in `x` by the solution, with `y` as work space."""
    carried = tracer.accumulator(0.0)  # from one row to the next, where memory would be slower

    # Solve with L. What is carried is y[i − 1].
    for i in tracer.range(0, n):
        entry = tracer.accumulator(x[order[i]])
        row = base[i]
        for j in tracer.range(first[i], i - 1):
            entry[0] -= lower[row + j] * y[j]
        with tracer.when(first[i] < i):
            entry[0] -= lower[row + i - 1] * carried[0]
        y[i] = carried[0] = entry[0]

    # Solve with D.
    for i in tracer.range(0, n):
        y[i] *= inverse_pivots[i]

    # Solve with Lᵀ. What is carried is the part of row i + 1 that is still to come off y[i].
    carried[0] = 0.0
    for back in tracer.range(0, n):
        i = n - 1 - back
        known = y[i] - carried[0]
        x[order[i]] = known
        row = base[i]
        carried[0] = 0.0
        for j in tracer.range(first[i], i - 1):
            y[j] -= lower[row + j] * known
        with tracer.when(first[i] < i):
            carried[0] = lower[row + i - 1] * known


def compiled() -> Library:
    """Compile the kernels, and load them."""
    kernels: list[Kernel] = [find_first_columns, find_slots, scatter, eliminate, substitute]
    by_name = {kernel.__name__: kernel for kernel in kernels}
    return Library(compile_kernels(by_name, with_runner=True))
