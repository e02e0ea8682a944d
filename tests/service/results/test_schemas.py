"""What the queries and the responses say of themselves."""

import inspect
import json
import math
import zlib

import pytest

from an2c.model.conditions import CONDITIONS
from an2c.model.metrics import ALL_METRICS
from an2c.model.runs import COUNTERS
from an2c.service.schemas import queries
from an2c.service.schemas.responses import History, Run, Sweep
from an2c.solver import Iteration

QUERIES = [
    found
    for _, found in inspect.getmembers(queries, inspect.isclass)
    if found.__module__ == queries.__name__
]


@pytest.mark.parametrize("query", QUERIES)
def test_every_field_of_a_query_has_a_description(query):
    assert [name for name, field in query.model_fields.items() if not field.description] == []


def test_the_schema_offers_every_metric():
    choices, *_ = queries.Selection.model_json_schema()["properties"]["metric"]["anyOf"]
    assert choices["enum"] == list(ALL_METRICS)


def test_responses_show_every_condition_and_every_counter():
    assert {*CONDITIONS} < set(Sweep.model_fields)
    assert {*CONDITIONS, *COUNTERS} < set(Run.model_fields)


def test_a_stored_history_is_read_in_the_order_in_which_a_solver_reports_it():
    rows = [Iteration(f=4.0, gradient_norm=math.inf), Iteration(1.0, 2.0, 3.0, 0.5, "newton", True)]
    history = History.from_stored(zlib.compress(json.dumps(rows).encode()))
    for name in Iteration._fields:
        assert getattr(history, name) == [getattr(row, name) for row in rows]
