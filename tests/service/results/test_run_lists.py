"""Pages of runs, and the cursors between them."""

import math

import pytest

from an2c.db.runs import Position
from an2c.service.errors import Invalid
from an2c.service.results.cursors import cursor_after, position
from an2c.service.schemas.queries import RunsQuery
from tests.support.store import add, drain


@pytest.mark.parametrize(
    ("sort", "value"), [("id", 7), ("-f", -math.inf), ("f", None), ("problem", "κ")]
)
def test_a_cursor_gives_back_its_position(sort, value):
    assert position(cursor_after(sort, value, 7), sort) == Position(value, 7)


@pytest.mark.parametrize(
    ("cursor", "sort"),
    [
        ("not a cursor", "f"),
        (cursor_after("-f", 1.0, 7), "f"),
        (cursor_after("f", math.nan, 7), "f"),
        (cursor_after("f", "text", 7), "f"),
        (cursor_after("f", 1.0, 2**63), "f"),
        (cursor_after("problem", "\0", 7), "problem"),
    ],
)
def test_a_cursor_that_no_page_in_this_order_gave_is_refused(cursor, sort):
    with pytest.raises(Invalid, match="cursor: "):
        position(cursor, sort)


def test_only_the_last_page_has_no_cursor(store, results):
    sweep = drain(store, add(store))
    first = results.runs_of_sweep(sweep, RunsQuery(limit=4, sort="-problem"))
    last = results.runs_of_sweep(sweep, RunsQuery(limit=4, sort="-problem", cursor=first.next))
    assert [run.problem for run in first.items] == ["WOODS:2"] * 4
    assert [run.problem for run in last.items] == ["ROSENBR"] * 4
    assert last.next is None


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ({"parameter": ["κ_a=10"]}, 4),
        ({"parameter": ["kappa_C:11..", "kappa_a:..50"]}, 2),
        ({"problem": ["woods"]}, 4),
        ({"problem": ["woods:3"]}, 0),
        ({"variant": ["an2cer"]}, 8),
    ],
)
def test_filters_take_any_spelling(store, results, query, count):
    drain(store, add(store))
    assert len(results.runs(RunsQuery(**query), []).items) == count


def test_a_filter_takes_a_truth_value_of_a_built_in_solver(store, results):
    solver = {"variant": "scipy-nelder-mead", "kappa_C": None, "kappa_a": None}
    drain(store, add(store, **solver, parameters={"adaptive": [False, True]}, max_iterations=3))
    found = results.runs(RunsQuery(parameter=["adaptive:true"]), []).items
    assert [run.parameters["adaptive"] for run in found] == [True, True]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"parameter": ["kappa_a:5..1"]}, "write kappa_a:VALUE or kappa_a:LOW..HIGH"),
        ({"parameter": ["kapa_a:5"]}, "unknown parameter 'kapa_a'; did you mean kappa_a"),
        ({"variant": ["scipy-bfg"]}, "unknown variant 'scipy-bfg'; did you mean scipy-bfgs"),
    ],
)
def test_a_filter_that_could_match_nothing_is_refused(results, query, message):
    with pytest.raises(Invalid, match=message):
        results.runs(RunsQuery(**query), [])
