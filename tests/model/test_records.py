"""The shared records: what follows from their declarations, and how they are stored."""

import json
import math
from dataclasses import fields, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from an2c.model.conditions import CONDITIONS, Conditions, Role, StatedConditions, names_with
from an2c.model.metrics import METRICS
from an2c.model.plans import CodeVersions, PlannedProblem, SweepPlan
from an2c.model.ranges import Interval
from an2c.model.runs import COUNTERS, RunRecord
from an2c.model.values import from_json, shortest_spelling, to_json
from an2c.solver import Counts


def other_value(condition):
    if condition.about.choices:
        return next(choice for choice in condition.about.choices if choice != condition.default)
    return 0.5 if condition.kind is float else 7


@pytest.mark.parametrize("name", CONDITIONS)
def test_a_condition_changes_the_task_unless_it_is_a_limit_or_the_seed(name):
    changed = replace(Conditions(), **{name: other_value(CONDITIONS[name])})
    assert (changed.task() != Conditions().task()) == (name in names_with(Role.TASK))


def test_the_task_is_the_same_however_a_number_was_written():
    assert repr(Conditions(start_scale=10).task()) == repr(Conditions(start_scale=10.0).task())


def test_conditions_that_an_import_leaves_out_are_never_filled_in():
    stated = StatedConditions({"tolerance": 1e-3})
    assert stated.tolerance == 1e-3
    assert stated.max_iterations is None
    with pytest.raises(ValueError, match="does not state its backend"):
        stated.complete()


def test_a_run_keeps_each_count_of_a_solver():
    assert tuple(field.name for field in fields(Counts)) == COUNTERS


def test_each_metric_is_a_field_of_a_run():
    assert {metric.column for metric in METRICS.values()} <= set(RunRecord._fields)


@given(st.floats(allow_nan=False))
def test_a_number_survives_json_and_its_shortest_spelling(value):
    assert from_json(json.loads(json.dumps(to_json(value), allow_nan=False))) == value
    assert float(shortest_spelling(value)) == value


def test_a_plan_comes_back_from_json_as_it_was():
    plan = SweepPlan(
        request={"name": "mine"},
        problems=[PlannedProblem("ARWHEAD", "ARWHEAD:10", 0.001)],
        code=CodeVersions(solvers={"mine": "abc"}),
        defaults={"mine": {"radius": math.inf}},
        bounded=["HS1"],
        held_out=["BEALE"],
        lag=3,
        versions={"optuna": "4"},
    )
    assert SweepPlan.from_json(json.loads(json.dumps(plan.to_json(), allow_nan=False))) == plan


def test_a_plan_of_the_first_release_says_what_it_does_not_know():
    span = {"low": 1, "high": 9, "scale": "log"}
    search = {"method": "tpe", "budget": 9, "seed": 0, "metric": "time", "ranges": {"a": span}}
    request = {"grids": [{"variant": "AN2CER", "parameters": {}}], "search": search}
    plan = SweepPlan.from_json({"request": request, "targets": []})
    assert plan.code is None
    assert plan.bounded is None
    assert plan.repeats == 1
    assert plan.search.test is None
    assert plan.search.variants[0].ranges == {"a": Interval(1, 9, "log")}
