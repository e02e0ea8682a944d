"""What `minimize` relies on in SciPy's private `_numdiff`. A failure means that it changed."""

import numpy as np
import pytest

from an2c.optimize.scipy_numdiff import jacobian, jacobian_operator

A = np.array([[1.0, 2], [3, 4], [5, 6]])
X = np.array([10.0, 20.0])


class Recorded:
    """The function Ax, which keeps how far from X each call was."""

    def __init__(self):
        self.moves = []

    def __call__(self, x):
        self.moves.append(x - X)
        return A @ x


@pytest.mark.parametrize(("scheme", "calls"), [("2-point", 2), ("3-point", 4), ("cs", 2)])
def test_each_scheme_gives_the_jacobian_without_evaluating_a_known_value(scheme, calls):
    function = Recorded()
    assert jacobian(function, X, scheme, value=A @ X) == pytest.approx(A)
    assert len(function.moves) == calls


def test_a_function_of_one_number_gives_one_row():
    assert jacobian(lambda x: x @ x, X, "3-point") == pytest.approx(np.array([2 * X]))


@pytest.mark.parametrize(
    ("step", "moves"), [({"relative_step": 0.1}, [1, 2]), ({"absolute_step": 0.1}, [0.1, 0.1])]
)
def test_a_step_is_relative_to_x_or_absolute(step, moves):
    function = Recorded()
    jacobian(function, X, "2-point", value=A @ X, **step)
    assert np.array(function.moves) == pytest.approx(np.diag(moves))


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_no_point_beyond_a_bound_is_evaluated(scheme):
    function = Recorded()
    assert jacobian(function, X, scheme, bounds=(X - 1, X)) == pytest.approx(A)
    assert np.max(function.moves) <= 0


def test_the_operators_step_is_a_distance_whatever_the_sizes_of_x_and_v():
    function = Recorded()
    operator = jacobian_operator(function, X, "2-point", step=0.5, value=A @ X)
    function.moves.clear()
    v = np.array([300.0, 400.0])
    assert operator @ v == pytest.approx(A @ v)
    assert np.array(function.moves) == pytest.approx(np.array([[0.3, 0.4]]))
