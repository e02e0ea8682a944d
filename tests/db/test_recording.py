"""What is stored of a run comes back as it was, on SQLite and Postgres."""

import math

import pytest

from an2c.db import configurations, runs
from an2c.db.tables import runs as runs_table
from an2c.model.runs import RunRecord
from tests.support.store import add, changing, drain, planned, read, stored


def test_a_record_has_every_column_that_the_store_does_not_fill_in():
    assert {*RunRecord._fields, "id", "sweep_id", "name"} == set(runs_table.c.keys())


def test_a_run_comes_back_with_its_parameters_its_point_and_its_versions(store):
    drain(store, add(store), lambda outcome: outcome.versions.update(numpy="1"))
    listed = stored(store, names=["ROSENBR"])
    run = read(store, runs.get, next(r.id for r in listed if r.configuration.kappa_C == math.inf))
    assert run.configuration.parameters["kappa_C"] == math.inf
    assert run.configuration.parameters["sigma_min"] == 1e-8
    assert len(run.record.x) == 16
    assert run.versions == {"numpy": "1"}


def test_configurations_come_back_as_they_were_planned(store):
    fields = {"kappa_C": [1e30, "inf"], "repeats": 2, "noise": 0.1}
    back = read(store, configurations.of_sweeps, [add(store, **fields)])
    for found, wanted in zip(back, planned(**fields).configurations, strict=True):
        assert vars(found).items() >= vars(wanted).items()
        assert type(found.parameters["kappa_C"]) is float


@pytest.mark.parametrize(
    ("value", "wanted"),
    [(math.inf, math.inf), (-math.inf, -math.inf), (math.nan, None), (5e-324, 5e-324)],
)
def test_extreme_numbers_come_back_alike(store, value, wanted):
    drain(store, add(store), changing(f=value))
    assert {run.record.f for run in stored(store)} == {wanted}
