"""Reading runs whole, and reading only their costs."""

from an2c.db import runs, searches
from tests.support.store import add, changing, drain, read, stored


def test_a_listed_run_lacks_only_its_details(store):
    drain(store, add(store, tolerance=1e-4))
    listed = stored(store)[0]
    whole = read(store, runs.get, listed.id)
    assert whole.record.x is not None
    assert listed.record == whole.record._replace(**dict.fromkeys(runs.DETAILS))
    assert listed.configuration == whole.configuration
    assert listed.conditions.tolerance == 1e-4


def test_there_is_no_run_with_an_unused_id(store):
    assert read(store, runs.get, 1) is None


def test_a_cost_is_the_weighted_sum_and_unknown_if_any_term_is(store):
    sweep = drain(store, add(store, reuse=False), changing(0, iterations=None))
    rows = read(store, runs.costs, [sweep], {"iterations": 0.1, "gradient_evaluations": 3.0})
    totals = {(row.config_id, row.instance): row.total for row in rows}
    assert list(totals.values()).count(None) == 2
    for record in (run.record for run in stored(store) if run.record.iterations is not None):
        wanted = 0.1 * record.iterations + 3.0 * record.gradient_evaluations
        assert totals[record.config_id, record.instance] == wanted


def test_checkpoints_are_read_only_when_asked_for(store):
    sweep = drain(store, add(store))
    assert not any(row.checkpoints for row in read(store, runs.costs, [sweep], {"seconds": 1.0}))
    rows = read(store, runs.costs, [sweep], {"seconds": 1.0}, with_checkpoints=True)
    assert [bool(row.checkpoints) for row in rows] == [True] * 8


def test_each_problem_is_named_once_without_its_size(store):
    assert read(store, runs.problem_names) == []
    drain(store, add(store))
    assert read(store, runs.problem_names) == ["ROSENBR", "WOODS"]


def test_a_grid_is_not_among_the_searches(store):
    assert read(store, searches.kept_by_searches, ["AN2CER"], add(store)) == []
