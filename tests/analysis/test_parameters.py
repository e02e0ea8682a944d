"""The dimensions of a search, and the importance of parameters."""

import numpy as np
import pytest

from an2c.analysis import importance
from an2c.model.dimensions import CategoricalDimension, NumericDimension
from an2c.model.ranges import Interval


def test_a_log_dimension_has_the_geometric_mean_in_its_middle():
    dimension = NumericDimension(Interval(1, 10_000, "log"))
    assert dimension.value_at(0.5) == 100
    assert dimension.position_of(100) == pytest.approx(0.5)
    assert dimension.position_of(0.1) == pytest.approx(-0.25)


@pytest.mark.parametrize(
    "dimension",
    [NumericDimension(Interval(1, 3, "linear"), whole=True), CategoricalDimension([1, 2, 3])],
)
def test_whole_numbers_and_choices_get_equal_parts(dimension):
    values = [dimension.value_at(position) for position in (0, 0.32, 0.34, 0.66, 0.68, 1)]
    assert values == [1, 1, 2, 2, 3, 3]


def test_a_grids_importances_are_shares_of_the_variance():
    points = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
    assert importance.in_a_grid("ab", points, [0, 1, 2, 3]) == pytest.approx({"a": 0.8, "b": 0.2})
    assert importance.in_a_grid("ab", points, [5, 5, 5, 5]) == {"a": 0, "b": 0}


def test_being_inactive_is_no_value_of_a_parameter():
    points = [{"a": 0}, {"a": 1, "b": 0}, {"a": 1, "b": 1}]
    assert importance.in_a_grid("ab", points, [0, 5, 5]) == {"a": 1, "b": 0}


def test_trials_that_crowd_at_the_best_values_give_the_shares_of_the_whole_ranges():
    ranges = dict.fromkeys(["steep", "gentle", "idle"], Interval(0, 1, "linear"))
    random = np.random.default_rng(0)
    positions = np.vstack([random.random((30, 3)), 0.02 * random.random((150, 3))])
    points = [dict(zip(ranges, position, strict=True)) for position in positions.tolist()]
    shares = importance.in_a_search(ranges, points, list(positions @ [3, 1, 0]))
    assert shares == pytest.approx({"steep": 0.9, "gentle": 0.1, "idle": 0}, abs=0.02)


def test_a_search_finds_the_parameter_that_matters_once_it_has_enough_trials():
    ranges = dict.fromkeys(["idle", "decisive"], Interval(0, 1, "linear"))
    positions = np.random.default_rng(0).random((48, 2)).tolist()
    points = [dict(zip(ranges, position, strict=True)) for position in positions]
    scores = [point["decisive"] for point in points]
    assert importance.in_a_search(ranges, points, scores)["decisive"] > 0.8
    assert importance.in_a_search(ranges, points[:7], scores[:7]) == {}
