"""Programs run their steps, and own what those need."""

import gc
import weakref

import numpy as np
import pytest

from an2c.native.compiling import compile_kernels
from an2c.native.loading import Library
from an2c.native.tracing import Tracer
from an2c.native.values import Count, Floats


def copy(tracer: Tracer, count: Count, x: Floats, out: Floats):
    for i in tracer.range(0, count):
        out[i] = x[i]


def double(tracer: Tracer, count: Count, x: Floats):
    for i in tracer.range(0, count):
        x[i] *= 2


def copying_library():
    return Library(compile_kernels({"copy": copy}, with_runner=True))


def test_a_program_runs_steps_of_several_libraries_in_order_on_the_arrays_as_they_then_are():
    library = copying_library()
    other = Library(compile_kernels({"double": double}))
    x, out = np.zeros((2, 3))
    program = library.program([library.step("copy", 3, x, out), other.step("double", 2, out)])
    x[:] = 1, 2, 3
    program()
    assert out.tolist() == [2, 4, 3]


def test_a_step_takes_arrays_that_are_read_only_or_empty():
    library = copying_library()
    source = np.frombuffer(np.array([5.0]).tobytes())
    out = np.zeros(1)
    steps = [library.step("copy", 1, source, out), library.step("copy", 0, np.empty(0), out)]
    library.program(steps)()
    assert out.tolist() == [5]


def test_a_program_keeps_its_code_and_arrays_alive_and_then_lets_them_go():
    library = copying_library()
    source = np.array([1.0, 2.0, 3.0])
    out = np.zeros(3)
    program = library.program([library.step("copy", 3, source, out)])
    watch = weakref.ref(source)
    del library, source
    gc.collect()
    program()
    assert out.tolist() == [1, 2, 3]
    del program
    assert watch() is None


def test_a_missing_kernel_or_runner_is_an_error_and_not_a_crash():
    library = Library(compile_kernels({"double": double}))
    with pytest.raises(LookupError, match="no function triple"):
        library.step("triple")
    with pytest.raises(LookupError, match="no function run_steps"):
        library.program([])
