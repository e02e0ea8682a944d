"""The words that pages and papers use for the API's names."""

import pytest

from an2c.model.conditions import CONDITIONS
from an2c.model.runs import Status
from an2c.service.words import cost_in_words, in_words, value_in_words, without_field_names


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("max_iterations is 15 in sweep 1", "the iteration limit is 15 in sweep 1"),
        ("search.ranges.kappa_a: too low", "the range of kappa_a: too low"),
        ("search.ranges: it is empty", "the ranges: it is empty"),
        ("search.budget: too low", "the search's budget: too low"),
        ("that is no search. Try a grid", "that is no search. Try a grid"),
        ("my_time_limit is unknown", "my_time_limit is unknown"),
    ],
)
def test_field_names_in_a_message_become_words(message, wanted):
    assert without_field_names(message) == wanted


@pytest.mark.parametrize("name", CONDITIONS)
def test_no_condition_shows_an_underscore_on_a_page(name):
    assert "_" not in without_field_names(name)


def test_a_metric_has_its_label_and_any_other_column_its_name():
    assert cost_in_words("time") == "seconds"
    assert cost_in_words("weighted") == "weighted cost"
    assert cost_in_words("gradient_norm") == "gradient_norm"


def test_a_status_reads_the_same_as_text_and_as_a_member():
    assert in_words("max_iterations") == "iteration limit"
    assert in_words(Status.MAX_ITERATIONS) == "iteration limit"
    assert in_words(Status.TIME_LIMIT) == "time limit"


def test_a_value_is_short_or_unset():
    assert value_in_words(1e5) == "1e5"
    assert value_in_words(None) == "unset"
