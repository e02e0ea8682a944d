"""What columns are taken to hold, and which runs are taken for solved."""

import io
from pathlib import Path

import pytest
from pydantic import ValidationError

from an2c.model.conditions import Conditions
from an2c.service.errors import Invalid
from an2c.service.importing.headings import columns_of
from an2c.service.schemas.imports import ImportQuery
from an2c.service.settings import Settings
from tests.service.importing.test_reading import read

INPUTS = Path(__file__).parents[2] / "data" / "imports"
FOREIGN = "Aufgabe;Verfahren;gelöst;Dauer\nBEALE;a;ja;250\nCUBE;a;nein;900"


def sample(name):
    return (INPUTS / f"{name}.csv").read_text()


def rows(text, *fields, **query):
    """Returns these fields of each run, where `solver` is its configuration's label."""
    imported = read(text, **query)
    labels = [configuration.label for configuration in imported.configurations]
    runs = [{"solver": labels[run.config_id], **run._asdict()} for run in imported.runs]
    return [tuple(run[field] for field in fields) for run in runs]


def statuses(text, **query):
    return [status for (status,) in rows(text, "status", **query)]


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        ("converged", "problem status", [("BEALE", "solved"), ("ROSENBR", "failed")]),
        ("milliseconds", "seconds", [(0.25,)]),
        ("thousands", "problem iterations", [("ARWHEAD:5000", 6), ("BEALE", 1250)]),
        ("m_column", "solver iterations", [("A", 7), ("B", 9), ("A", 21), ("B", 25)]),
        ("optimizer", "solver seconds iterations", [("BFGS", 0.1, 12), ("CG", 0.2, 30)]),
        ("settings", "solver status", [("a default", "solved"), ("a tight", "failed")]),
        (
            "total_headings",
            "status seconds f function_evaluations gradient_evaluations",
            [("solved", 0.5, 0, 9, 8), ("stalled", 1.5, 2.5, 30, 20)],
        ),
    ],
)
def test_a_sample_is_read_rightly(name, fields, expected):
    assert rows(sample(name), *fields.split()) == expected


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Solved?", "yes", "no"),
        ("found", "1", "0"),
        ("is_converged", "T", "F"),
        ("failed", "false", "true"),
        ("problem_status", "solved", "failed"),
        ("solver_status", "OPTIMAL", "SUBPROBLEM_ERROR"),
    ],
)
def test_a_status_has_many_headings(heading, good, bad):
    text = f"problem,{heading},cost\nBEALE,{good},7\nCUBE,{bad},9"
    assert statuses(text) == ["solved", "failed"]


@pytest.mark.parametrize("cells", [("true", "false"), ("1", "0"), ("ok", "maxiter"), ("no", "")])
def test_an_unread_column_that_may_be_the_status_is_refused(cells):
    with pytest.raises(Invalid, match="good=status, or else to good=ignore"):
        read("problem,good,iterations\nBEALE,{},7\nCUBE,{},9".format(*cells))


def test_a_column_of_booleans_is_not_taken_for_a_solver():
    with pytest.raises(Invalid, match="'good' may say which runs were solved"):
        read("problem,A,good\nBEALE,7,true\nCUBE,9,false")


@pytest.mark.parametrize(("meaning", "second"), [("status", "failed"), ("ignore", "solved")])
def test_the_user_says_whether_booleans_are_the_status(meaning, second):
    text = "problem,good,iterations\nBEALE,true,7\nCUBE,false,9"
    assert statuses(text, column=f"good={meaning}") == ["solved", second]


def test_a_boolean_serves_beside_exit_codes():
    text = "problem,status,success,nit\nBEALE,0,True,7\nCUBE,2,False,9"
    assert statuses(text) == ["solved", "failed"]


def test_two_statuses_must_agree():
    with pytest.raises(Invalid, match="line 2: the columns 'status' and 'converged' disagree"):
        read("problem,status,converged,nit\nBEALE,ok,false,7")


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        ("time [min]", 120),
        ("minutes", 120),
        ("time_ms", 0.002),
        ("elapsedMillis", 0.002),
        ("CPU time in µs", 2e-6),
        ("total_time/h", 7200),
        ("cost (ms)", 0.002),
        ("time (wall, s)", 2),
        ("Newton (ms)", 0.002),
    ],
)
def test_a_time_is_read_in_its_headings_unit(heading, seconds):
    assert rows(f"problem;{heading}\nBEALE;2", "seconds") == [(seconds,)]


@pytest.mark.parametrize(
    "headings", ["time (ticks);x", "time (m);x", "iter (x1000);x", "time_min;time_max"]
)
def test_a_unit_is_never_guessed(headings):
    with pytest.raises(Invalid, match=r"the unit in the heading .* is unknown"):
        read(f"problem;{headings}\nBEALE;2;3")


@pytest.mark.parametrize(
    "text",
    [
        "problem,time\nBEALE,250 ms",
        "problem,time\n,[ms]\nBEALE,250",
        "problem,time\nＢＥＡＬＥ,０．２５",
        "problem,time\n\x1b[32mBEALE\x1b[0m,0.25",
        "```csv\nproblem,time\nBEALE.,0.25\n```",
        "time,problem,solver\n0.25,BEALE,a\n0.25,,Total",
    ],
)
def test_a_table_is_read_however_it_was_typed_or_pasted(text):
    assert rows(text, "problem", "seconds") == [("BEALE", 0.25)]


def test_a_run_without_a_problem_is_not_taken_for_a_summary():
    with pytest.raises(Invalid, match="line 3: the problem ''"):
        read("problem,status,cost\nBEALE,solved,7\n,solved,9")


def test_two_ways_to_write_an_accent_name_one_solver():
    assert len(read("solver,problem,cost\né,BEALE,7\ne\u0301,CUBE,9").configurations) == 1


def test_a_largest_cost_that_recurs_gets_a_notice():
    (note,) = read(sample("penalty")).notes
    assert note.startswith("The largest cost, 200001 iterations, recurs in 2 runs")


def test_a_tie_beside_a_status_gets_no_notice():
    assert read("problem,status,iter\nBEALE,ok,9\nCUBE,ok,30\nBOX3,ok,30").notes == []


@pytest.mark.parametrize(
    ("query", "failure"),
    [
        ({"failure_cost": 200001}, "failed"),
        ({"max_iterations": 100_000}, "max_iterations"),
        ({"like": Conditions().stated()}, "max_iterations"),
        ({"metric": "gradients", "max_evaluations": 25}, "max_evaluations"),
        ({"metric": "time", "time_limit": 3600}, "time_limit"),
    ],
)
def test_a_penalty_is_a_failure_if_it_is_named_or_passes_a_limit(query, failure):
    assert statuses(sample("penalty"), **query) == ["solved", failure, failure, "solved"]


def test_a_failures_cost_is_named_in_the_files_own_unit_and_may_be_huge():
    text = "problem,status,iter,time (ms)\nBEALE,ok,7,250\nCUBE,ok,9,1e20"
    found = rows(text, "status", "seconds", failure_cost=1e20)
    assert found == [("solved", 0.25), ("failed", None)]


@pytest.mark.parametrize(
    ("query", "note"),
    [({"failure_cost": 8}, "No run has the cost 8"), ({"solved": ["0"]}, "`solved` was not used")],
)
def test_an_option_that_changes_nothing_gets_a_notice(query, note):
    assert note in read("problem,A\nBEALE,7", **query).notes[0]


def test_columns_that_describe_a_problem_are_named_and_not_read_as_solvers():
    imported = read("problem,n,M,nnz,f,E,F,best\nBEALE,2,0,3,0.5,7,9,7")
    assert [configuration.label for configuration in imported.configurations] == ["E", "F"]
    assert imported.notes == ["Columns that were not read as solvers: M, nnz, f, best."]


def test_the_user_may_have_a_solver_called_m():
    assert ("m",) in rows(sample("m_column"), "solver", column="m=solver_costs")


def test_settings_that_tell_no_runs_apart_stay_out_of_the_name():
    text = "problem,solver,options,cost\nBEALE,a,x,7\nCUBE,a,y,9"
    assert rows(text, "solver") == [("a",), ("a",)]


def test_seeds_become_repeats():
    imported = read("problem,seed,cost\nBEALE,10,7\nBEALE,9,8")
    repeats = [imported.configurations[run.config_id].repeat for run in imported.runs]
    assert repeats == [1, 0]


def test_any_heading_can_be_given_a_meaning():
    column = {"aufgabe": "Problem", "Verfahren": "solver", "gelöst": "status"}
    column["Dauer"] = "milliseconds"
    found = rows(FOREIGN, "solver", "problem", "status", "seconds", column=column, solved=["ja"])
    assert found == [("a", "BEALE", "solved", 0.25), ("a", "CUBE", "failed", 0.9)]


def test_a_given_meaning_outranks_a_known_heading():
    text = "problem,iterations,outer\nBEALE,70,7"
    assert rows(text, "iterations", column="outer=iterations") == [(7,)]


def test_a_column_without_a_heading_can_hold_the_problems():
    assert rows(",A\nBEALE,7", "solver", "problem", column="=problem") == [("A", "BEALE")]


@pytest.mark.parametrize(
    ("column", "complaint"),
    [
        (["Optimiser=solver"], "no column 'Optimiser'; did you mean 'Optimizer'"),
        (["Optimizer=solvr"], "did you mean solver"),
        (["Optimizer"], "write HEADING=MEANING"),
        (["Time=cost", "time=ignore"], "two meanings"),
        (["Time=f", "Iterations=f"], "2 columns are given the meaning f"),
    ],
)
def test_a_bad_mapping_is_refused(column, complaint):
    with pytest.raises((Invalid, ValidationError), match=complaint):
        read(sample("optimizer"), column=column)


@pytest.mark.parametrize(
    ("text", "meanings"),
    [
        (sample("milliseconds"), ["problem", "status", "iterations", "milliseconds"]),
        (sample("m_column"), ["problem", "n", None, "solver_costs", "solver_costs"]),
        (FOREIGN, [None] * 4),
    ],
)
def test_columns_are_listed_with_their_meanings(text, meanings):
    listed = columns_of(io.BytesIO(text.encode()), ImportQuery(), Settings())
    assert [column.meaning for column in listed.columns] == meanings
