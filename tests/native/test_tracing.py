"""Traced kernels compute what the same Python would."""

import doctest
import math
import operator

import numpy as np
import pytest

from an2c import native
from an2c.native.compiling import compile_kernels
from an2c.native.loading import Library
from an2c.native.tracing import Tracer
from an2c.native.values import Count, Floats, Ints, Longs, Value, is_constant

POINTS = np.array([-2.5, -1.0, 0.3, 1.0, 7.0])


def run(kernel, *arguments):
    library = Library(compile_kernels({"kernel": kernel}, with_runner=True))
    library.program([library.step("kernel", *arguments)])()


def mapped(function, points=POINTS):
    """Return `function(x)` for each point, as compiled code computes it."""

    def kernel(tracer: Tracer, count: Count, x: Floats, out: Floats):
        for i in tracer.range(0, count):
            out[i] = function(x[i])

    out = np.empty(len(points))
    run(kernel, len(points), points, out)
    return out.tolist()


def test_the_example_in_the_packages_docstring_runs():
    failed, attempted = doctest.testmod(native)
    assert attempted
    assert not failed


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("constant", [3, np.float64(0.7)])
def test_arithmetic_rounds_as_numpy_does_with_a_constant_on_either_side(operation, constant):
    assert mapped(lambda x: operation(x, constant)) == operation(POINTS, constant).tolist()
    assert mapped(lambda x: operation(constant, x)) == operation(constant, POINTS).tolist()


def test_a_product_and_a_sum_are_not_fused():
    x = 1 + 2.0**-30  # its square needs more bits than a double has
    assert mapped(lambda y: y * y - (1 + 2.0**-29), np.array([x])) == [0.0]


@pytest.mark.parametrize("power", [-3, -1, 0, 1, 2, 5, 8, 9, 0.5, -1.5])
def test_powers(power):
    points = np.abs(POINTS)
    assert mapped(lambda x: x**power, points) == pytest.approx(points**power, rel=1e-15)


@pytest.mark.parametrize("name", ["lt", "le", "gt", "ge", "eq", "ne"])
def test_comparisons_treat_nan_as_python_does(name):
    compare = getattr(operator, name)
    points = np.append(POINTS, np.nan)
    assert mapped(lambda x: compare(x, 1.0), points) == compare(points, 1.0).tolist()


@pytest.mark.parametrize("name", ["sin", "tanh"])
def test_a_call_of_the_maths_library(name):
    wanted = [getattr(math, name)(x) for x in POINTS]
    assert mapped(lambda x: x.tracer.call(name, x)) == pytest.approx(wanted, rel=1e-15)


def test_select_chooses_between_values():
    assert mapped(lambda x: x.tracer.select(x < 0, -x, 10.0)) == [2.5, 1, 10, 10, 10]


def test_a_product_with_zero_is_known_to_be_zero_while_tracing():
    def kernel(tracer: Tracer, x: Floats):
        assert is_constant(0.0 * x[0], 0)
        assert not is_constant(x[0] - x[0], 0)
        assert isinstance(1.0 * x[0], Value)

    compile_kernels({"kernel": kernel})


def test_a_python_if_on_a_traced_value_is_refused():
    with pytest.raises(TypeError, match=r"use Tracer\.select"):
        mapped(lambda x: 1.0 if x > 0 else 0.0)


def test_nested_loops_with_bounds_from_an_array_may_be_empty():
    def row_sums(tracer: Tracer, rows: Count, start: Ints, x: Floats, out: Floats):
        for i in tracer.range(0, rows):
            total = tracer.accumulator(0.0)
            for k in tracer.range(start[i], start[i + 1]):
                total[0] += x[k]
            out[i] = total[0]

    out = np.empty(3)
    run(row_sums, 3, np.array([0, 2, 2, 3], np.int32), np.array([1.0, 2.0, 4.0]), out)
    assert out.tolist() == [3, 0, 4]


def test_a_kernel_can_leave_a_loop_early():
    def running_maximum(tracer: Tracer, count: Count, x: Longs):
        for i in tracer.range(1, count):
            with tracer.when(x[i] < 0):
                tracer.leave()
            x[i] = tracer.larger(x[i - 1], x[i])

    x = np.array([2**40, 1, 2**41, -1, 0], np.int64)
    run(running_maximum, len(x), x)
    assert x.tolist() == [2**40, 2**40, 2**41, -1, 0]
