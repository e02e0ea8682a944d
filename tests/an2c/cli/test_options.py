"""How the options of a command become a query."""

import pytest

from an2c.cli.connecting import open_source
from an2c.cli.options import query_from


def test_a_field_that_is_set_twice_has_a_list():
    query = query_from(["config=a=1", "config=b", "failure-cost=9"])
    assert query == {"config": ["a=1", "b"], "failure_cost": "9"}


def test_set_overrides_an_option():
    assert query_from(["by=mean"], by="pi", metric="time") == {"by": "mean", "metric": "time"}


@pytest.mark.parametrize("name", ["sweep", "source", "to", "path"])
def test_set_cannot_reach_an_argument_that_is_no_field(name):
    with pytest.raises(ValueError, match=f"{name}: unknown field"):
        query_from([f"{name}=1"])


def test_set_needs_a_value():
    with pytest.raises(ValueError, match="--set takes FIELD=VALUE, not 'shift'"):
        query_from(["shift"])


def test_a_store_and_a_service_cannot_both_be_given():
    with pytest.raises(ValueError, match="either --db or --url"):
        open_source("127.0.0.1:1", "an2c.db")
