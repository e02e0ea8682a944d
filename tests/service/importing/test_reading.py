"""From a file's bytes to records, with no store."""

import pytest

from an2c.model.conditions import Conditions
from an2c.model.metrics import METRICS
from an2c.service.errors import Invalid
from an2c.service.importing.columns import Vocabulary, preferred
from an2c.service.importing.preview import preview
from an2c.service.importing.reading import read_import
from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings


def read(text, like=None, **query):
    body = text if isinstance(text, bytes) else text.encode()
    return read_import(body, ImportQuery(**query), Settings(), {}, like)


def column_of(heading, cells):
    return "\n".join([f"problem;{heading}", *(f"P{k};{cell}" for k, cell in enumerate(cells))])


@pytest.mark.parametrize("metric", METRICS.values(), ids=list(METRICS))
def test_a_metric_is_known_by_its_column_its_name_and_its_aliases_in_that_order(metric):
    spellings = list(dict.fromkeys([metric.column, metric.name, *metric.aliases]))
    if metric.name == "constraints":  # as a heading, that is their number
        spellings.remove(metric.name)
    for start in range(len(spellings)):
        header = spellings[start:][::-1]
        (column,) = preferred(Vocabulary().columns(header)).values()
        assert (column.meaning, column.index) == (metric.column, len(header) - 1)


@pytest.mark.parametrize(
    ("heading", "cells", "cost"),
    [
        ("seconds", ["1,234", "0,5"], 1.234),
        ("iterations", ["1,234"], 1234),
        ("iterations", ["5.000", "7"], 5000),
        ("seconds", ["1.234.567"], 1234567),
    ],
)
def test_a_column_shows_its_decimal_mark(heading, cells, cost):
    assert getattr(read(column_of(heading, cells)).runs[0], heading) == cost


@pytest.mark.parametrize(
    "text",
    [
        column_of("seconds", ["1,234"]),
        column_of("iterations", ["1.000"]),
        column_of("seconds", ["1,234", "0.5", "0,5"]),
        "problem;n;iterations\nARWHEAD;5.000;6",
        "problem,n,iterations\nARWHEAD,5.000,6",
        "problem;n;time\nARWHEAD;5.000;0.5\nBEALE;2;0.5",
    ],
)
def test_a_decimal_mark_is_taken_only_beyond_doubt(text):
    with pytest.raises(Invalid, match=r"line 2: .* two ways"):
        read(text)


@pytest.mark.parametrize(
    ("size", "time", "n"),
    [("5.000", "0,25", 5000), ("5.000", "0.25", 5), ("5,000", "0.25", 5000), ("5,000", "0,25", 5)],
)
def test_the_rest_of_the_table_settles_a_columns_decimal_mark(size, time, n):
    assert read(f"problem;n;time\nARWHEAD;{size};{time}").runs[0].n == n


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


@pytest.mark.parametrize("repeat", ["1.5", "-1", "first", "1st"])
def test_a_bad_repeat_in_an_export_is_blamed_on_its_own_column(repeat):
    header = "sweep_id,config,variant,problem,status,tolerance,max_iterations,n,repeat"
    with pytest.raises(Invalid, match="line 2: repeat must be a"):
        read(f"{header}\n1,AN2CE,AN2CE,BEALE,solved,0.001,9,2,{repeat}")


@pytest.mark.parametrize("ending", ["\r", "\r\n"])
@pytest.mark.parametrize("header", ["---\nalgname: a\n---\n", "#Name a\n", ""])
def test_a_perprof_file_may_have_any_line_ends(header, ending):
    text = f"{header}BEALE c 0.5\nCUBE d 2\n"
    assert read(text.replace("\n", ending)).runs == read(text).runs


def test_an_unsolved_runs_cost_that_cannot_be_read_is_noted():
    table = "problem,status,nfev\nBEALE,solved,7\nCUBE,failed,{}"
    assert not read(table.format("-")).notes
    (note,) = read(table.format("about 30")).notes
    assert note.endswith("could not be read: 1, such as 'about 30' on line 3.")
