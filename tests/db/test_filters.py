"""Filters on runs and pages of them, alike on SQLite and Postgres."""

import math
from importlib import import_module

import pytest
import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from an2c.db import filters, runs
from an2c.db.filters import ParameterRange, ParameterWord, RunFilter
from an2c.db.runs import Position
from tests.support.store import add, changing, drain, read, stored


@pytest.mark.parametrize("sort", ["id", "name", "iterations", "f"])
@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("wanted", [RunFilter(), RunFilter(n_min=1)], ids=["walking", "sorting"])
def test_pages_hold_each_run_once_in_order_with_unknown_values_last(
    store, sort, descending, wanted
):
    drain(store, add(store, reuse=False), changing(1, f=None, iterations=None))
    found = []
    after = None
    while page := read(store, runs.page, wanted, 3 if found else 1, sort, descending, after):
        found += page
        after = Position.after(page[-1], sort)
    values = [run.id if sort == "id" else getattr(run.record, sort) for run in found]
    known = sorted((value for value in values if value is not None), reverse=descending)
    assert values == known + [None] * (8 - len(known))
    assert len({run.id for run in found}) == 8


def test_a_walk_by_name_finds_every_size_even_in_a_store_that_predates_sizes(store, monkeypatch):
    monkeypatch.setattr(filters, "FEW_RUNS", 0)

    def names(**wanted):
        return [run.record.name for run in read(store, runs.page, RunFilter(**wanted), 99, "name")]

    drain(store, add(store, problems=["ARWHEAD:3", "ARWHEAD:9", "BEALE", "WOODS:2"]))
    assert names(n_min=8) == ["ARWHEAD"] * 4 + ["WOODS"] * 4
    with store.write() as connection, Operations.context(MigrationContext.configure(connection)):
        connection.execute(sa.text("DROP TABLE sizes"))
        import_module("an2c.db.migrations.versions.0002_faster_filters").upgrade()
    assert names(n_max=3) == ["ARWHEAD"] * 4 + ["BEALE"] * 4
    assert names(n_min=10) == []


@pytest.mark.parametrize("few", [0, 5, 20_000])  # each leads to other plans
def test_filters(store, monkeypatch, few):
    monkeypatch.setattr(filters, "FEW_RUNS", few)
    drain(store, add(store))
    other = drain(
        store, add(store, variant="AN2CKU", kappa_a=None, parameters={"preconditioner": "diagonal"})
    )
    around_ten = ParameterRange("kappa_a", 5, 50)
    for wanted, count in (
        ({"sweeps": [other]}, 4),
        ({"variants": ["AN2CER"], "n_min": 3}, 4),
        ({"n_max": 2, "statuses": ["solved", "crashed"]}, 6),
        ({"statuses": ["crashed"]}, 0),
        ({"ranges": [around_ten]}, 4),
        ({"ranges": [ParameterRange("kappa_a", 10, 10)]}, 4),
        ({"ranges": [ParameterRange("kappa_C", math.inf, math.inf)]}, 6),
        ({"ranges": [ParameterRange("kappa_C", 11, math.inf)], "sweeps": [other]}, 2),
        ({"ranges": [around_ten, ParameterRange("kappa_C", -math.inf, 1e300)]}, 2),
        ({"words": [ParameterWord("preconditioner", "diagonal")]}, 4),
        ({"instances": ["WOODS:2"]}, 6),
        ({"instances": ["WOODS:3"], "names": ["ROSENBR"]}, 6),
        ({"set_members": ["ROSENBR"], "labels": ["AN2CER kappa_C=10 kappa_a=10"]}, 1),
        ({"labels": ["'; DROP TABLE runs; --"]}, 0),
    ):
        assert len(stored(store, **wanted)) == count, wanted


def test_a_range_passes_over_a_parameter_that_is_a_word(store):
    drain(store, add(store, variant="AN2CKU", kappa_a=None))
    any_number = ParameterRange("preconditioner", -math.inf, math.inf)
    assert stored(store, ranges=[any_number], not_always_numbers=["preconditioner"]) == []
    infinite = ParameterRange("kappa_C", 1e300, math.inf)
    assert len(stored(store, ranges=[infinite], not_always_numbers=["kappa_C"])) == 2
