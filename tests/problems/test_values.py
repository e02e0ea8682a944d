"""Users' bounds and Hessians are read, or refused with a reason."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds

from an2c.problems.values import Hessians, box_of

INF = np.inf


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (None, [-INF, -INF], [INF, INF]),
        ([(0, None)], [0, 0], [INF, INF]),
        ([(None, 1), (2, 2)], [-INF, 2], [1, 2]),
        (Bounds(0, [1, 2]), [0, 0], [1, 2]),
    ],
)
def test_each_way_to_give_bounds(bounds, lower, upper):
    found_lower, found_upper = box_of(bounds, 2)
    assert found_lower.tolist() == lower
    assert found_upper.tolist() == upper


@pytest.mark.parametrize("bounds", [3, [], [0, 1], [(0, 1, 2)], [(0, 1)] * 3, [(1j, 2)]])
def test_bounds_of_another_shape_are_refused(bounds):
    with pytest.raises(ValueError, match="for each of the 2 variables"):
        box_of(bounds, 2)


@pytest.mark.parametrize("pair", [(2, 1), (INF, INF), (np.nan, 1)])
def test_bounds_with_no_room_are_refused(pair):
    with pytest.raises(ValueError, match="no room for variable 1"):
        box_of([(0, 1), pair], 2)


def test_one_triangle_of_a_hessian_is_mirrored():
    triangle = np.array([[1.0, 2], [0, 3]])
    check = Hessians(2, "hess")
    assert check(triangle).tolist() == [[1, 2], [2, 3]]
    assert check(sparse.coo_array(triangle.T)).toarray().tolist() == [[1, 2], [2, 3]]


def test_asymmetry_is_judged_by_the_largest_hessian_so_far():
    lopsided = [[0.0, 1], [3, 0]]
    check = Hessians(2, "hess")
    with pytest.raises(ValueError, match=r"H\[0, 1\] = 1 and H\[1, 0\] = 3"):
        check(lopsided)
    check(1000 * np.eye(2))
    assert check(lopsided).tolist() == [[0, 2], [2, 0]]
