"""Every method of a problem takes any array-like or buffer, on both back ends."""

import array
import ctypes

import numpy as np
import pytest
from scipy import sparse

import an2c
from tests.problems.test_pycutest import needs_cutest


def c_doubles(x):
    return (ctypes.c_double * len(x))(*x)


def c_pointer(x):
    pointer = ctypes.cast(c_doubles(x), ctypes.POINTER(ctypes.c_double))
    return np.ctypeslib.as_array(pointer, x.shape).copy()


FORMS = [
    list,
    c_doubles,
    c_pointer,
    lambda x: np.ctypeslib.as_array(c_doubles(x)),
    lambda x: array.array("d", x),
    lambda x: memoryview(x).toreadonly(),
    lambda x: x.astype(">f8"),
    lambda x: x.astype(np.float32),
    lambda x: x.astype(int),
    lambda x: x.repeat(2)[::2],
]


@pytest.mark.parametrize(
    "backend", ["compiled", pytest.param("pycutest", marks=[needs_cutest, pytest.mark.slow])]
)
def test_the_form_of_a_vector_changes_no_value(backend):
    p = an2c.load_problem("BROYDN3D:10", backend)
    methods = [p.fun, p.grad, p.hess, p.hess_diagonal, p.residuals, p.jacobian]
    methods += [lambda x: p.hessp(x, x), lambda x: p.evaluate(x)[1]]
    x = np.arange(10.0)
    for method in methods:
        wanted = method(x)
        for form in FORMS:
            method(-x)
            gap = method(form(x)) - wanted
            assert not np.any(gap.data if sparse.issparse(gap) else gap)
