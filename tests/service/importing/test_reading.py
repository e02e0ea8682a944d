"""From a file's bytes to records, with no store."""

import pytest

from an2c.model.conditions import Conditions
from an2c.model.metrics import METRICS
from an2c.service.errors import Invalid
from an2c.service.importing import values
from an2c.service.importing.columns import meanings
from an2c.service.importing.preview import preview
from an2c.service.importing.reading import read_import
from an2c.service.schemas.queries import ImportQuery
from an2c.service.settings import Settings


def read(text, like=None, **query):
    return read_import(text.encode(), ImportQuery(**query), Settings(), {}, like)


@pytest.mark.parametrize("metric", METRICS.values(), ids=list(METRICS))
def test_a_metric_is_known_by_its_column_its_name_and_its_aliases_in_that_order(metric):
    spellings = list(dict.fromkeys([metric.column, metric.name, *metric.aliases]))
    for start in range(len(spellings)):
        header = spellings[start:][::-1]
        assert meanings(header) == {metric.column: len(header) - 1}


@pytest.mark.parametrize(
    ("texts", "whole", "mark"),
    [
        (["1,234", "0,5"], False, ","),
        (["1,234"], True, "."),
        (["1.234.567"], False, ","),
        (["1,234"], False, None),
        (["1.000"], True, None),
        (["0.5", "0,5"], False, None),
    ],
)
def test_a_decimal_mark_is_taken_only_beyond_doubt(texts, whole, mark):
    assert values.decimal_mark(texts, ";", whole) == mark


def test_a_cost_that_can_be_read_in_two_ways_needs_the_users_word():
    text = "problem;time\nBEALE;1,234"
    with pytest.raises(Invalid, match=r"line 2: .* two ways"):
        read(text)
    assert read(text, decimal=",").runs[0].seconds == 1.234


def test_runs_point_at_their_configurations_whose_case_does_not_matter():
    imported = read("solver,problem,cost\nNewton,BEALE,7\ncg,BEALE,40\nNEWTON,CUBE,20")
    assert [configuration.label for configuration in imported.configurations] == ["Newton", "cg"]
    assert [run.config_id for run in imported.runs] == [0, 1, 0]


def test_a_run_may_be_repeated_but_not_contradicted():
    text = "solver,problem,cost\na,BEALE,7\na,beale,{}"
    assert len(read(text.format(7)).runs) == 1
    with pytest.raises(Invalid, match="line 3: a has another result for beale"):
        read(text.format(8))


def test_a_prefix_of_the_headings_names_the_solver():
    imported = read("problem,cat_status,cat_iterations\nBEALE,ok,7")
    assert imported.configurations[0].label == "cat"
    assert imported.runs[0].iterations == 7


def test_stated_conditions_override_those_of_a_like_sweep():
    like = Conditions(tolerance=1e-3, max_iterations=9).stated()
    imported = read("problem,a\nBEALE,7", like, tolerance=1e-5)
    assert imported.conditions.complete() == Conditions(tolerance=1e-5, max_iterations=9)


def test_an_export_without_a_stopping_rule_had_the_usual_one():
    imported = read(
        "sweep_id,config,variant,problem,status,backend,tolerance,max_iterations,time_limit,"
        "start_scale\n1,AN2CE,AN2CE,BEALE,solved,compiled,0.001,9,3600,1"
    )
    assert imported.conditions.complete() == Conditions(tolerance=1e-3, max_iterations=9)


def test_a_preview_counts_each_solvers_runs():
    shown = preview(read("problem,a,b\nBEALE,7,F\nCUBE,20,30"))
    assert shown.metrics == ["iterations"]
    assert {solver.solver: solver.solved for solver in shown.solvers} == {"a": 2, "b": 1}
    assert shown.first[0].costs == {"iterations": 7}
